//! The limits that keep values, and the instances of generic functions, few enough to compile.

use crate::{Code, Diagnostic};
use lolcat_ir::{Definitions, FuncId, Function, Program, Referent, Span, Type, specialise};
use rustc_hash::FxHashSet;

/// How many enums may lie inside each other in one value.
const MAX_ENUM_DEPTH: usize = 256;
/// How many parts a value may have, over all of its variants.
const MAX_VALUE_PARTS: usize = 50_000;

/// Enums and tuples are values, laid out in place, so one that contains itself has no size.
pub(crate) fn endless_value(definitions: &Definitions, ty: &Type, span: Span) -> Option<Diagnostic> {
    parts_left(definitions, ty, 0, MAX_VALUE_PARTS).is_none().then(|| {
        Diagnostic::new(Code::Endless, span, "a value of this type would be endless, or too large to hold")
            .note("an enum is a value, with its payload in place, so it cannot contain itself")
            .help("put the inner part in a struct, which is held by reference")
    })
}

fn parts_left(definitions: &Definitions, ty: &Type, depth: usize, budget: usize) -> Option<usize> {
    let budget = budget.checked_sub(1)?;
    match ty.unlent() {
        Type::Tuple(components) => {
            components.iter().try_fold(budget, |budget, part| parts_left(definitions, part, depth, budget))
        }
        Type::Enum(..) if depth == MAX_ENUM_DEPTH => None,
        Type::Enum(id, args) => (definitions.enums[*id].variants.keys())
            .flat_map(|variant| definitions.payload_types(*id, args, variant))
            .try_fold(budget, |budget, part| parts_left(definitions, &part, depth + 1, budget)),
        _ => Some(budget),
    }
}

/// What shows only once type arguments are put in: instances without end, or a value that is too large.
pub(crate) fn endless_program(program: &Program) -> Option<Diagnostic> {
    let is_generic = |function: &Function| !function.generics.is_empty();
    if !program.functions.values().any(|function| is_generic(function) && function.body.is_some()) {
        return oversized_instance(program);
    }
    let roots: Vec<FuncId> =
        program.functions.iter().filter(|(_, function)| !is_generic(function)).map(|(id, _)| id).collect();
    let endless = match specialise(program, &roots) {
        Ok((specialised, _)) => return oversized_instance(&specialised),
        Err(endless) => endless,
    };
    let message = format!("this call of `{}` needs specialising without end", endless.function);
    Some(
        Diagnostic::new(Code::Endless, endless.span, message)
            .note(
                "a generic function is compiled once for each set of type arguments, so there must be \
                 finitely many",
            )
            .help("make the recursive call with the function's own type parameters"),
    )
}

/// Looks at each local, and at the fields or elements of what it refers to.
fn oversized_instance(program: &Program) -> Option<Diagnostic> {
    let (definitions, mut seen) = (&program.definitions, FxHashSet::default());
    let bodies = program.functions.values().filter_map(|function| function.body.as_ref());
    let mut locals = bodies.flat_map(|body| body.locals.values());
    locals.find_map(|local| {
        let ty = local.ty.unlent();
        if ty.children().next().is_none() || !seen.insert(ty) {
            return None;
        }
        let endless = |ty: &Type| endless_value(definitions, ty, local.span);
        let error = match ty {
            Type::Ref(referent @ Referent::Struct(id, _), _) => (definitions.structs[*id].fields.keys())
                .find_map(|field| endless(&definitions.field_type(referent, field))),
            Type::Ref(..) | Type::Function(_) => ty.children().find_map(endless),
            _ => endless(ty),
        };
        Some(error?.note(format!("with its type arguments put in, it has over {MAX_VALUE_PARTS} parts")))
    })
}

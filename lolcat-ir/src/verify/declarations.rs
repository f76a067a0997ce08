//! Checks that types, definitions, signatures and tables are whole, so that later checks can index freely.

use super::{Checked, VerifyError, ensure};
use crate::{
    Definitions, EnumId, FieldId, Fields, FuncId, Function, Implementation, Implementor, Linkage, Modifier,
    ParamDef, ParamId, Program, Referent, Rights, Span, Type,
};
use cranelift_entity::SecondaryMap;

/// Gathers the first fault of each item.
#[derive(Default)]
pub struct Faults(pub Vec<VerifyError>);

impl Faults {
    pub fn note(&mut self, item: &str, span: Span, checked: Checked) {
        self.0.extend(checked.err().map(|message| VerifyError { item: item.into(), span, message }));
    }
}

pub fn check(program: &Program) -> Vec<VerifyError> {
    let Program { definitions, functions, .. } = program;
    let mut faults = Faults::default();
    for def in definitions.structs.values() {
        let checked = Scope::open(definitions, &def.params).and_then(|scope| scope.check_fields(&def.fields));
        faults.note(&def.name, def.span, checked);
    }
    for def in definitions.enums.values() {
        let checked = Scope::open(definitions, &def.params).and_then(|scope| {
            ensure!(!def.variants.is_empty(), "an enum needs a variant");
            def.variants.values().flat_map(|variant| &variant.payload).try_for_each(|ty| scope.check_type(ty))
        });
        faults.note(&def.name, def.span, checked);
    }
    for function in functions.values() {
        faults.note(&function.name, function.span, check_header(definitions, function));
    }
    if faults.0.is_empty() {
        let mut inlining = SecondaryMap::new();
        for (id, def) in &definitions.enums {
            faults.note(&def.name, def.span, inline_params(definitions, id, &mut inlining).map(drop));
        }
        faults.note("the program", Span::default(), check_tables(program));
    }
    faults.0
}

/// The type parameters that a type may name.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub definitions: &'a Definitions,
    pub params: &'a [ParamId],
}

impl<'a> Scope<'a> {
    /// Checks the parameters themselves.
    fn open(definitions: &'a Definitions, params: &'a [ParamId]) -> Checked<Self> {
        let scope = Scope { definitions, params };
        ensure!(params.iter().all(|&id| definitions.params.is_valid(id)), "a type parameter does not exist");
        for def in params.iter().map(|&id| &definitions.params[id]) {
            let rest =
                def.fields.get(FieldId::CONTENTS).filter(|field| &*field.name == ParamDef::UNKNOWN_FIELDS);
            let has_rest = rest.is_some_and(|field| field.modifier == Modifier::Var);
            ensure!(
                has_rest != def.copy,
                "`{}` must have unknown fields exactly if it is not `Copy`",
                def.name
            );
            scope.check_fields(&def.fields)?;
        }
        Ok(scope)
    }

    fn check_fields(self, fields: &Fields) -> Checked {
        for field in fields.values() {
            self.check_type(&field.ty)?;
            ensure!(can_hold(field.modifier, &field.ty), "`{}` cannot hold a value of its type", field.name);
            if let Modifier::Claim(by) = field.modifier {
                let by =
                    fields.get(by).filter(|by| by.modifier == Modifier::Spec && by.ty.referent().is_some());
                ensure!(by.is_some(), "`{}` must be claimed by a `spec` reference field", field.name);
            }
        }
        Ok(())
    }

    pub fn check_type(self, ty: &Type) -> Checked {
        let Definitions { structs, enums, .. } = self.definitions;
        match ty {
            Type::Phantom(..) => return Err("an owner or an effect was not erased".into()),
            Type::Hole(_) => return Err("a type was left to be inferred".into()),
            Type::Enum(id, args) => check_arity(enums.get(*id).map(|def| &*def.params), args)?,
            Type::Ref(Referent::Struct(id, args), _) => {
                check_arity(structs.get(*id).map(|def| &*def.params), args)?
            }
            Type::Ref(Referent::Param(id), _) => ensure!(self.params.contains(id), "{id} is not in scope"),
            Type::Ref(Referent::Array(modifier, element), _) => {
                let allowed = matches!(modifier, Modifier::Var | Modifier::Val | Modifier::Spec);
                ensure!(allowed && can_hold(*modifier, element), "an array cannot hold elements of its type");
            }
            _ => {}
        }
        if let Type::Ref(referent, Some(rights)) = ty {
            self.check_rights(referent, rights)?;
        }
        ty.children().try_for_each(|child| self.check_type(child))
    }

    fn check_rights(self, referent: &Referent, rights: &Rights) -> Checked {
        let fields = self.definitions.fields(referent);
        let exists = |field| fields.map_or(field == FieldId::CONTENTS, |fields| fields.is_valid(field));
        let is_var = |field| self.definitions.modifier(referent, field) == Modifier::Var;
        let Rights { owned, strong, stable, tentative, spent, .. } = rights;
        let mut barred = owned.iter().chain(strong.iter());
        ensure!(barred.all(|field| exists(field) && is_var(field)), "a type owns what is no `var` field");
        let mut marked = stable.iter().chain(tentative.iter()).chain(spent.iter());
        ensure!(
            marked.all(|field| exists(field) && !is_var(field)),
            "a type has `~` on a `var` field, or on none"
        );
        Ok(())
    }

    /// Checks that the function exists, and is given its type arguments.
    pub fn check_instance(self, program: &Program, function: FuncId, args: &[Type]) -> Checked {
        check_arity(program.functions.get(function).map(|function| &*function.generics), args)?;
        args.iter().try_for_each(|arg| self.check_type(arg))
    }
}

fn check_arity(params: Option<&[ParamId]>, args: &[Type]) -> Checked {
    let needed = params.ok_or("an item is named that does not exist")?.len();
    ensure!(needed == args.len(), "{needed} type arguments are needed, and {} given", args.len());
    Ok(())
}

fn can_hold(modifier: Modifier, ty: &Type) -> bool {
    match modifier {
        Modifier::Spec => matches!(ty, Type::Int | Type::Bool | Type::Ref(..)),
        Modifier::Once => matches!(ty, Type::Ref(..)),
        Modifier::Var | Modifier::Val | Modifier::Claim(_) | Modifier::Guarded => true,
    }
}

fn check_header(definitions: &Definitions, function: &Function) -> Checked {
    let Function { generics, signature, linkage, body, .. } = function;
    let scope = Scope::open(definitions, generics)?;
    ensure!(*linkage == Linkage::Internal || generics.is_empty(), "C knows no type parameters");
    ensure!(*linkage != Linkage::Extern || body.is_none(), "an `extern` function has no body");
    signature.params.iter().chain([&signature.result]).try_for_each(|ty| scope.check_type(ty))
}

/// How far the search for an enum that contains itself has come with one enum.
#[derive(Clone, Default)]
enum Inlining {
    #[default]
    Unseen,
    Open,
    /// A value of the enum holds its arguments for these parameters, not just references to them.
    Done(Vec<ParamId>),
}

fn inline_params(
    definitions: &Definitions,
    id: EnumId,
    progress: &mut SecondaryMap<EnumId, Inlining>,
) -> Checked<Vec<ParamId>> {
    let def = &definitions.enums[id];
    match &progress[id] {
        Inlining::Unseen => progress[id] = Inlining::Open,
        Inlining::Open => return Err(format!("`{}` contains itself", def.name)),
        Inlining::Done(params) => return Ok(params.clone()),
    }
    let mut pending: Vec<&Type> = def.variants.values().flat_map(|variant| &variant.payload).collect();
    let mut params = Vec::new();
    while let Some(ty) = pending.pop() {
        match ty {
            Type::Ref(Referent::Param(param), _) if !params.contains(param) => params.push(*param),
            Type::Tuple(_) | Type::Lent(..) => pending.extend(ty.children()),
            Type::Enum(inner, args) => {
                let held = inline_params(definitions, *inner, progress)?;
                let given = definitions.enums[*inner].params.iter().zip(args.iter());
                pending.extend(given.filter(|(param, _)| held.contains(param)).map(|(_, arg)| arg));
            }
            _ => {}
        }
    }
    progress[id] = Inlining::Done(params.clone());
    Ok(params)
}

fn check_cell(definitions: &Definitions) -> Checked {
    let Some(id) = definitions.shared else { return Ok(()) };
    let is_cell = definitions.structs.get(id).is_some_and(|def| {
        match (&def.params[..], def.fields.values().as_slice()) {
            (&[param], [field]) => {
                field.modifier == Modifier::Val && field.ty.referent() == Some(&Referent::Param(param))
            }
            _ => false,
        }
    });
    ensure!(is_cell, "a cell has one type parameter, and one `val` field of that type");
    Ok(())
}

fn check_tables(program: &Program) -> Checked {
    check_cell(&program.definitions)?;
    let result_of = |id| {
        let function = program.functions.get(id).filter(|function| function.body.is_some())?;
        (function.generics.is_empty() && function.signature.params.is_empty())
            .then_some(&function.signature.result)
    };
    let gives_status = |main| result_of(main).is_some_and(|result| result.is_void() || *result == Type::Int);
    ensure!(program.main.is_none_or(gives_status), "`main` must take nothing, and give `void` or `int`");
    for test in &program.tests {
        ensure!(result_of(test.function).is_some_and(Type::is_void), "a test must take and give nothing");
    }
    program.implementations.iter().try_for_each(|(&key, found)| check_implementation(program, key, found))
}

fn check_implementation(
    program: &Program,
    (method, implementor): (FuncId, Implementor),
    found: &Implementation,
) -> Checked {
    let Program { definitions, functions, .. } = program;
    let params = match implementor {
        Implementor::Struct(id) => definitions.structs.get(id).map(|def| &*def.params),
        _ => Some(&[][..]),
    };
    let (Some(params), Some(method), Some(function)) =
        (params, functions.get(method), functions.get(found.function))
    else {
        return Err("an implementation names an item that does not exist".into());
    };
    let own = function.generics.len().checked_sub(found.type_args.len());
    let fits = own.is_some_and(|own| own < method.generics.len())
        && function.signature.params.len() == method.signature.params.len();
    ensure!(fits, "`{}` cannot stand for `{}`", function.name, method.name);
    found.type_args.iter().try_for_each(|ty| Scope { definitions, params }.check_type(ty))
}

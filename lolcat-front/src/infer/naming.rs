//! Gives names to what types and effects must speak of, and sketches the body for the effect checker.

use super::{Expect, Inference};
use crate::declarations::Obligation;
use crate::owners::{CallSite, Step, Target, names};
use crate::typed::{Callee, Expr, ExprKind};
use crate::{Code, Diagnostic};
use cranelift_entity::SecondaryMap;
use lolcat_ir::*;
use rustc_hash::FxHashMap;

/// What is kept about names while a body is inferred.
#[derive(Default)]
pub(super) struct Naming {
    /// The variables of the open scopes, those that are only names included.
    pub in_scope: Vec<Local>,
    /// For a variable whose scope has ended, the first variable declared after that.
    pub scope_ends: SecondaryMap<Local, Option<Local>>,
    /// The name that an expression with no final path was given, by its span.
    fresh: FxHashMap<Span, Local>,
    /// Types that may name a field of a variable, each with the expression that has it.
    pub named: Vec<(Type, Span)>,
    /// Each `x.f` that is a final path and is assigned, as it may be while `x` is pristine, in order.
    pub assigned: Vec<Type>,
}

impl Inference<'_> {
    /// `this`, a variable that is not `var`, `local`, or a `val` field of a final path.
    pub(super) fn final_path(&self, expr: &Expr) -> Option<Type> {
        match &expr.kind {
            ExprKind::Variable(variable) if !self.mutable.contains(*variable) => {
                Some(self.variable_name(*variable))
            }
            // A `shared` value and the object that it stands for have one name.
            ExprKind::Field(cell, _)
                if self.declarations.definitions.shared_value(self.holes.shallow(&cell.ty)).is_some() =>
            {
                self.final_path(cell)
            }
            ExprKind::Field(base, field) if self.modifier_of(expr) == Some(Modifier::Val) => {
                let name = self
                    .declarations
                    .definitions
                    .field_name(self.holes.shallow(&base.ty).referent()?, *field);
                Some(names::field(self.final_path(base)?, &name.into()))
            }
            ExprKind::Call(call) if matches!(call.callee, Callee::Direct(function, _) if function == self.declarations.prelude_function("localLock")) => {
                Some(names::phantom(Phantom::Local))
            }
            ExprKind::Error(_) => Some(Type::ERROR),
            _ => None,
        }
    }

    pub(super) fn variable_name(&self, variable: Local) -> Type {
        let LocalDef { name, span, .. } = &self.variables[variable];
        names::phantom(Phantom::Variable(
            variable,
            name.clone().unwrap_or_else(|| self.declarations.brief(*span).into()),
        ))
    }

    /// Any other expression than a final path gets a fresh name, as if by `let`.
    pub(super) fn name_of(&mut self, expr: &Expr) -> Type {
        if !self.declarations.uses_owners || self.holes.shallow(&expr.ty).is_plain() {
            return Type::void();
        }
        self.final_path(expr).unwrap_or_else(|| {
            let variable = self
                .naming
                .fresh
                .get(&expr.span)
                .copied()
                .unwrap_or_else(|| self.fresh_variable(&expr.ty, expr.span));
            self.naming.fresh.insert(expr.span, variable);
            self.variable_name(variable)
        })
    }

    pub(super) fn fresh_name(&mut self, ty: &Type, span: Span) -> Type {
        if !self.declarations.uses_owners {
            return Type::void();
        }
        let variable = self.fresh_variable(ty, span);
        self.variable_name(variable)
    }

    fn fresh_variable(&mut self, ty: &Type, span: Span) -> Local {
        let variable = self.variables.push(LocalDef { name: None, ty: ty.clone(), span });
        self.naming.in_scope.push(variable);
        variable
    }

    /// The type of a field of the object that `base` gives.
    pub(super) fn seen_through(&mut self, declared: Type, base: &Expr) -> Type {
        if !names::names_this(&declared) {
            return declared;
        }
        let ty = names::with_this(&declared, &self.name_of(base), &[]);
        self.note_names(&ty, base.span);
        ty
    }

    /// Notes a type that an expression has or relies on. If it names `x.f`, `x` stops being pristine there.
    pub(super) fn note_names(&mut self, ty: &Type, span: Span) {
        if self.declarations.uses_owners {
            self.naming.named.push((ty.clone(), span));
        }
    }

    pub(super) fn note_assigned(&mut self, place: &Expr) {
        if self.declarations.uses_owners {
            self.naming.assigned.extend(self.final_path(place));
        }
    }

    /// A callee's effects may name any argument, and two that have one name must be one object. So an
    /// argument counts as named if its path is among those assigned after the first `earlier`.
    pub(super) fn keep_name(&mut self, name: &Type, earlier: usize, span: Span) {
        if self.naming.assigned[earlier..].iter().any(|assigned| name.any(&|part| part == assigned)) {
            self.note_names(name, span);
        }
    }

    /// Records the effect of reading a place, or of writing it, if its path goes through a guarded field.
    pub(super) fn touch(&mut self, place: &Expr, writes: bool) {
        let mut step = place;
        loop {
            match (&step.kind, self.modifier_of(step)) {
                (ExprKind::Field(object, field), Some(Modifier::Guarded)) => {
                    // The place was inferred as a read before it turned out to be written.
                    let is_the_read = |step: &&mut Step| matches!(step, Step::Access { object_span, .. } if *object_span == object.span);
                    if writes
                        && let Some(Step::Access { writes, .. }) =
                            self.sketch.steps.iter_mut().rfind(is_the_read)
                    {
                        *writes = true;
                        return;
                    }
                    let name = self
                        .holes
                        .shallow(&object.ty)
                        .referent()
                        .map_or("", |it| self.declarations.definitions.field_name(it, *field))
                        .into();
                    let access = Step::Access {
                        object: self.name_of(object),
                        field: (*field, name),
                        writes,
                        object_span: object.span,
                        span: place.span,
                    };
                    return self.sketch.steps.push(access);
                }
                (ExprKind::Field(base, _) | ExprKind::Element(base, _), Some(Modifier::Var))
                | (ExprKind::Component(base, _), _)
                    if writes =>
                {
                    step = base
                }
                _ => return,
            }
        }
    }

    /// Nothing if the call can have no effect and no bound on owners.
    pub(super) fn call_site(
        &mut self,
        callee: &Callee,
        signature: &Signature,
        names: Vec<Type>,
        span: Span,
    ) -> Option<CallSite> {
        let target = match callee {
            Callee::Direct(function, args) | Callee::Method(function, args) => {
                Target::Function(*function, args.clone())
            }
            Callee::Indirect(_) => Target::Value(signature.effects.clone()),
            Callee::Intrinsic(_) => return None,
        };
        let is_bounded = matches!(&target, Target::Function(function, _) if self.has_owner_bounds(self.declarations.functions[*function].generics()));
        (self.declarations.uses_owners || is_bounded).then_some(CallSite { target, names, span })
    }

    /// Whether a parameter has a bound that only the effect checker can see all of.
    fn has_owner_bounds(&self, params: &[ParamId]) -> bool {
        params
            .iter()
            .map(|&param| &self.declarations.params[param])
            .any(|info| info.is_sharable || info.bounds.iter().any(|bound| !bound.args.is_empty()))
    }

    /// Notes that a generic struct or enum is used with these arguments.
    pub(super) fn applied(&mut self, params: &[ParamId], args: &[Type], span: Span) {
        if self.has_owner_bounds(params) {
            self.sketch.steps.push(Step::Applied { params: params.to_vec(), args: args.to_vec(), span });
        }
    }

    /// A function as a value. It has the effects of the type that is expected, and must keep within them.
    pub(super) fn function_value(
        &mut self,
        function: FuncId,
        args: Vec<Type>,
        expect: Expect,
        span: Span,
    ) -> Expr {
        let mut signature = self.declarations.instantiate(function, &args);
        if let Some(Type::Function(expected)) = expect.ty().map(|ty| self.holes.shallow(ty)) {
            signature.effects = expected.effects.clone();
        }
        let mut params: Vec<Type> = Vec::new();
        for (ty, param) in signature.params.iter().zip(&self.declarations.functions[function].syntax.params) {
            params.push(self.fresh_name(&names::open(ty, &params), param.name.span));
        }
        let allowed = signature.effects.iter().map(|effect| names::open(effect, &params)).collect();
        let call = self.call_site(&Callee::Direct(function, args.clone()), &signature, params, span);
        self.sketch.steps.extend(call.map(|call| Step::StandsIn { call, allowed }));
        Expr { kind: ExprKind::Function(function, args), ty: Type::Function(signature.into()), span }
    }

    /// Runs `inside`, and gives the steps that it adds to the sketch.
    pub(super) fn sketched<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> (T, Vec<Step>) {
        let outer = std::mem::take(&mut self.sketch.steps);
        let result = inside(self);
        (result, std::mem::replace(&mut self.sketch.steps, outer))
    }

    /// Checks that no type outlives a variable that it names. Gives, for each expression that names a
    /// field of a variable, those variables.
    pub(super) fn finish_naming(&mut self) -> FxHashMap<Span, Vec<Local>> {
        for obligation in std::mem::take(&mut self.obligations) {
            if let Obligation::Bounds { params, args, span } = obligation {
                self.applied(&params, &args, span);
            }
        }
        let mut holders: FxHashMap<Span, Vec<Local>> = FxHashMap::default();

        for (variable, def) in
            self.variables.iter().filter(|(_, def)| def.name.is_some() && self.declarations.uses_owners)
        {
            let is_gone = |named: Local| {
                named >= variable || self.naming.scope_ends[named].is_some_and(|end| end <= variable)
            };
            let ty = self.holes.resolve(&def.ty);
            if let Some((named, _)) = names::variables_in(&ty).into_iter().find(|&(named, _)| is_gone(named))
            {
                let (name, gone) = (self.declarations.text(def.span), self.variables[named].span);
                let message = format!(
                    "the type of `{name}` is `{}`, and would outlive `{}`",
                    self.show(&ty),
                    self.declarations.brief(gone)
                );
                self.errors.push(
                    Diagnostic::new(Code::Outlives, def.span, message)
                        .label(gone, format!("this is not in scope for all of `{name}`'s life"))
                        .note("without the name, nothing could say which lock guards the object")
                        .help("declare the owner first, or keep the lock and its data together in a struct"),
                );
            }
        }
        for (ty, span) in &self.naming.named {
            let through_field =
                names::variables_in(&self.holes.resolve(ty)).into_iter().filter(|&(_, is_field)| is_field);
            for (variable, _) in
                through_field.filter(|&(variable, _)| self.variables[variable].name.is_some())
            {
                holders.entry(*span).or_default().push(variable);
            }
        }
        holders
    }
}

pub(super) fn named_field_error(field: &str, span: Span) -> Diagnostic {
    Diagnostic::new(
        Code::NamedField,
        span,
        format!("a type names `{field}`, so it is set only in `new`, once, from a final path"),
    )
    .note(format!(
        "the other fields' types say that `{field}` guards them, which must be true of what they were given"
    ))
    .help(format!("put the value in a `let` variable `x`, and write `new …({field} = x, …)`"))
}

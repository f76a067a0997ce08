//! The checks that wait for the end of a body, when every type is known.

use super::Inference;
use super::holes::{MAX_TYPE_SIZE, Reason};
use crate::declarations::has_error;
use crate::record::Fact;
use crate::typed::{Body, Expr};
use crate::{Code, Diagnostic};
use lolcat_ir::{Referent, Span, Type};

#[derive(Clone, Copy)]
pub(super) enum Deferred {
    /// `null` has this type.
    Nullable,
    Printable,
    /// It is compared by `==` or `!=`.
    Equatable,
    /// It is compared by `<`, `<=`, `>` or `>=`.
    Ordered,
    /// A value of this type is made.
    Finite,
}

impl Inference<'_> {
    pub(super) fn defer(&mut self, check: Deferred, ty: &Type, span: Span) {
        self.deferred.push((check, ty.clone(), span));
    }

    pub(super) fn finish(mut self, root: Expr) -> Option<Body> {
        // After another error, the use that would have decided a type may be the very one that is wrong.
        let is_clean = self.errors.len() == self.errors_before;
        for (reason, span) in self.holes.close().into_iter().filter(|_| is_clean) {
            self.errors.push(self.cannot_infer(reason, span));
        }
        self.errors.extend(self.holes.overgrown().map(too_large));
        self.declarations.discharge(&self.obligations, self.errors);
        for (check, ty, span) in std::mem::take(&mut self.deferred) {
            if self.errors.last().is_some_and(|error| error.code == Code::Endless) {
                break;
            }
            let ty = self.holes.resolve(ty.unlent());
            self.errors.extend(if has_error(&ty) { None } else { self.fault(check, &ty, span) });
        }
        if self.errors[self.errors_before..].iter().any(|error| error.code == Code::Endless) {
            return None;
        }
        for variable in self.variables.values().filter(|variable| variable.name.is_some()) {
            self.declarations.record(|| Fact::Variable(variable.span, self.holes.resolve(&variable.ty)));
        }
        let holders = self.finish_naming();
        let used = self.used.into_inner();
        let unused = self.variables.iter().filter(|(variable, def)| {
            def.name.is_some() && !used.contains(*variable) && !self.holds.contains(*variable)
        });
        let unused = unused.map(|(variable, _)| variable).collect();
        self.errors.append(&mut self.warnings);
        Some(Body {
            unused,
            variables: self.variables,
            changing: self.changing,
            root,
            holes: self.holes,
            sketch: self.sketch,
            holders,
        })
    }

    fn cannot_infer(&self, reason: Reason, span: Span) -> Diagnostic {
        match reason {
            Reason::Argument(param) => {
                let name = &self.declarations.definitions.params[param].name;
                let help = match self.declarations.params[param].is_owner {
                    true => {
                        "write the owner: `<local>` for this thread's use, or `<gate>` after `let gate = new \
                         Lock`"
                    }
                    false => "write the type argument, as in `f<int>(…)`, or give the variable a type",
                };
                Diagnostic::new(Code::CannotInfer, span, format!("nothing says what `{name}` is here"))
                    .help(help)
            }
            Reason::Null | Reason::Unconstrained => untyped_null(span),
        }
    }

    fn fault(&self, check: Deferred, ty: &Type, span: Span) -> Option<Diagnostic> {
        let declarations = self.declarations;
        let has = |name: &str| declarations.trait_arguments(ty, declarations.prelude_trait(name)).is_some();
        let shown = || self.show(ty);
        let is_param = matches!(ty.referent(), Some(Referent::Param(_)));
        let incomparable = |how: &str, bound: &str| {
            let error =
                Diagnostic::new(Code::BadOperand, span, format!("values of type `{}` {how}", shown()));
            if is_param { error.help(format!("add the bound `{} : {bound}`", shown())) } else { error }
        };
        match check {
            Deferred::Finite => crate::finite::endless_value(&declarations.definitions, ty, span),
            Deferred::Nullable if !self.has_identity(ty) => Some(
                Diagnostic::new(Code::TypeMismatch, span, format!("expected `{}`, found `null`", shown()))
                    .note("only a reference can be `null`")
                    .help("for a value that may be missing, use an `Option`"),
            ),
            Deferred::Printable if !matches!(ty, Type::Int | Type::Float | Type::Bool | Type::String) => {
                Some(
                    Diagnostic::new(
                        Code::BadFormat,
                        span,
                        format!("a value of type `{}` cannot be printed", shown()),
                    )
                    .note("a `{}` takes an `int`, a `float`, a `bool` or a `string`"),
                )
            }
            Deferred::Equatable if !(has("Eq") || has("Ord") || self.compares_by_content(ty)) => {
                Some(incomparable("cannot be compared", "Eq"))
            }
            Deferred::Ordered if !has("Ord") => Some(incomparable("have no order", "Ord")),
            _ => None,
        }
    }

    fn has_identity(&self, ty: &Type) -> bool {
        match ty {
            Type::Ref(Referent::Param(param), _) => self.declarations.is_struct_like(*param),
            _ => matches!(ty, Type::Ref(..) | Type::Function(_)),
        }
    }

    /// Whether `==` can be had without a trait.
    fn compares_by_content(&self, ty: &Type) -> bool {
        let definitions = &self.declarations.definitions;
        match ty {
            Type::Tuple(components) => components.iter().all(|component| self.compares_by_content(component)),
            Type::Enum(id, args) => (definitions.enums[*id].variants.keys()).all(|variant| {
                definitions.payload_types(*id, args, variant).iter().all(|ty| self.compares_by_content(ty))
            }),
            _ => ty.is_plain() || self.has_identity(ty),
        }
    }
}

pub(super) fn untyped_null(span: Span) -> Diagnostic {
    Diagnostic::new(Code::CannotInfer, span, "nothing says which type this `null` has")
        .help("give the variable a type, as in `let x : Node = null;`")
}

pub(super) fn too_large(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Endless, span, format!("the type of this has more than {MAX_TYPE_SIZE} parts"))
        .help("put some of the parts in a struct")
}

//! Which types have which traits, and whether type arguments meet their bounds.

use super::*;
use crate::{Code, Diagnostic};

impl Declarations<'_> {
    /// The traits that a type has, whatever its restrictions.
    pub fn traits_of(&self, ty: &Type) -> Vec<TraitRef> {
        match ty.unlent() {
            Type::Ref(Referent::Param(param), _) => self.params[*param].bounds.clone(),
            Type::Ref(Referent::Struct(id, args), _) => {
                let params = &self.definitions.structs[*id].params;
                self.structs[*id]
                    .traits
                    .iter()
                    .map(|declared| self.substitute_in(declared, params, args))
                    .collect()
            }
            Type::Int | Type::Float | Type::Bool | Type::String => {
                let ids = ["Eq", "Ord", "Hash"].map(|name| self.prelude_trait(name));
                ids.map(|id| TraitRef { id, args: Vec::new(), span: self.traits[id].span }).into()
            }
            _ => Vec::new(),
        }
    }

    /// The type arguments with which a type has a trait, if it does.
    pub fn trait_arguments(&self, ty: &Type, id: TraitId) -> Option<Vec<Type>> {
        self.traits_of(ty).into_iter().find(|had| had.id == id).map(|had| had.args)
    }

    pub fn substitute_in(&self, bound: &TraitRef, params: &[ParamId], args: &[Type]) -> TraitRef {
        TraitRef {
            args: bound.args.iter().map(|arg| self.definitions.substitute(arg, params, args)).collect(),
            ..*bound
        }
    }

    /// The names and types of the fields that a trait requires of `itself`.
    pub(super) fn required_fields(&self, bound: &TraitRef, itself: &Type) -> Vec<(Name, Type)> {
        let info = &self.traits[bound.id];
        let args = bound.with_self(itself);
        let typed = |field: &FieldDef| {
            (field.name.clone(), self.definitions.substitute(&field.ty, &info.generics, &args))
        };
        info.fields.values().map(typed).collect()
    }

    /// The first bound that the arguments do not meet.
    pub fn unmet_bound(&self, params: &[ParamId], args: &[Type], span: Span) -> Option<Diagnostic> {
        params.iter().zip(args).find_map(|(&param, arg)| {
            if args.iter().any(has_error) {
                return None;
            }
            let def = &self.definitions.params[param];
            if !can_be_kept(arg) {
                let message =
                    format!("`{}` would be `{}`, which no type argument can be", def.name, self.show(arg));
                let error = Diagnostic::new(Code::BadFieldType, span, message);
                return Some(error.note("a type argument is never pristine, and has no `~` or `||`"));
            }
            if def.copy && self.definitions.is_linear(arg) {
                return Some(self.not_copy(def, arg, span));
            }
            self.params[param]
                .bounds
                .iter()
                .find_map(|bound| self.lacks_trait(def, arg, &self.substitute_in(bound, params, args), span))
        })
    }

    fn not_copy(&self, param: &ParamDef, arg: &Type, span: Span) -> Diagnostic {
        let shown = self.show(arg);
        let help = match arg.referent() {
            Some(Referent::Param(_)) => format!("add the bound `{shown} : Copy`"),
            Some(Referent::Struct(..) | Referent::Array(..)) => {
                format!("use its alias, `{}`, which copies freely", self.show(&arg.alias()))
            }
            _ => "use a type that owns nothing".to_owned(),
        };
        Diagnostic::new(Code::UnmetBound, span, format!("`{shown}` is linear, so it is not `Copy`"))
            .label(param.span, format!("`{}` must be `Copy`", param.name))
            .note("a copy of a linear value would be a second owner")
            .help(help)
    }

    pub fn lacks_trait(
        &self,
        param: &ParamDef,
        arg: &Type,
        bound: &TraitRef,
        span: Span,
    ) -> Option<Diagnostic> {
        let has_it = self.traits_of(arg).iter().any(|had| had.id == bound.id && had.args == bound.args);
        let unrestricted = match arg {
            Type::Ref(referent, Some(_)) => self.definitions.owner(referent.clone()),
            _ => arg.clone(),
        };
        if has_it && *arg == unrestricted || bound.args.iter().any(has_error) {
            return None;
        }
        let (shown, name) = (self.show(arg), self.show_trait(bound));
        let error =
            Diagnostic::new(Code::UnmetBound, span, format!("`{shown}` does not meet the bound `{name}`"))
                .label(bound.span, format!("required of `{}` here", param.name));
        Some(match arg.referent() {
            _ if has_it => error
                .note(
                    "only an unrestricted type meets a trait bound, since the trait's methods may use every \
                     field",
                )
                .help(format!("use `{}`, and pass an owner with `consume`", self.show(&unrestricted))),
            Some(Referent::Param(_)) => error.help(format!("add the bound `{shown} : {name}`")),
            Some(Referent::Struct(id, _)) => error.help(format!(
                "declare it: `struct {} : {name} {{ … }}`",
                self.definitions.structs[*id].name
            )),
            _ => error,
        })
    }

    pub(super) fn show_trait(&self, bound: &TraitRef) -> String {
        let name = &self.traits[bound.id].name;
        let args: Vec<String> = bound.args.iter().map(|arg| self.show(arg)).collect();
        if args.is_empty() { name.to_string() } else { format!("{name}<{}>", args.join(", ")) }
    }
}

impl TraitRef {
    /// The arguments for all of the trait's parameters.
    pub fn with_self(&self, itself: &Type) -> Vec<Type> {
        [itself].into_iter().chain(&self.args).cloned().collect()
    }
}

/// Whether an error has been reported against the type or a part of it.
pub(crate) fn has_error(ty: &Type) -> bool {
    ty.any(&|part| *part == Type::ERROR)
}

/// Whether a `val` field could have this type. An inferred type argument may come from where more is
/// allowed, such as the result of a thread.
fn can_be_kept(ty: &Type) -> bool {
    match ty {
        Type::Tuple(components) => components.iter().all(can_be_kept),
        Type::Ref(_, Some(rights)) => **rights == Rights { owned: rights.owned.clone(), ..Rights::default() },
        _ => ty.loan().is_none(),
    }
}

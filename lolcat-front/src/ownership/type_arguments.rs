//! The restrictions of type arguments that were left out.
//!
//! Inference has found each one's shape. Its rights are the value's own, less `pristine` and `~`, and
//! only this analysis knows those. Whatever is chosen here, the arguments must then flow, so a poor
//! choice can refuse a program but never let a race through.

use super::state::meet;
use crate::declarations::Declarations;
use lolcat_ir::{Definitions, ParamId, Referent, Rights, Type, Types};

/// Fills in open rights in `args` from pairs of a declared type and the type of the value given for it.
pub(super) fn refine<'t>(
    declarations: &Declarations,
    params: &[ParamId],
    args: &[Type],
    given: impl Iterator<Item = (&'t Type, &'t Type)>,
) -> Vec<Type> {
    if !args.iter().any(|arg| arg.any(&|part| matches!(part, Type::Ref(_, None)))) {
        return args.to_vec();
    }
    let mut evidence =
        Evidence { declarations, params, exact: args.to_vec(), values: vec![None; params.len()] };
    given.for_each(|(declared, actual)| evidence.gather(declared, actual, false));
    // A bound such as `S : Pushing<T>` tells exactly what `T` is.
    for (position, &param) in params.iter().enumerate() {
        for bound in declarations.params[param].bounds.iter().filter(|bound| !bound.args.is_empty()) {
            let had = declarations.trait_arguments(&evidence.best(position), bound.id).unwrap_or_default();
            bound
                .args
                .iter()
                .zip(&had)
                .for_each(|(declared, actual)| evidence.gather(declared, actual, true));
        }
    }
    (0..params.len()).map(|position| evidence.best(position)).collect()
}

/// Makes whatever is still open unrestricted.
pub(super) fn closed(definitions: &Definitions, ty: &Type) -> Type {
    match ty.map_children(|child| closed(definitions, child)) {
        Type::Ref(referent, None) => definitions.owner(referent),
        other => other,
    }
}

pub(super) fn close(definitions: &Definitions, args: &[Type]) -> Types {
    args.iter().map(|arg| closed(definitions, arg)).collect()
}

struct Evidence<'a> {
    declarations: &'a Declarations<'a>,
    params: &'a [ParamId],
    /// What each argument must be, since it stands where types match exactly.
    exact: Vec<Type>,
    /// What holds for all the values that are given as that parameter.
    values: Vec<Option<Type>>,
}

impl Evidence<'_> {
    fn best(&self, position: usize) -> Type {
        self.values[position].iter().fold(self.exact[position].clone(), |exact, value| fill(&exact, value))
    }

    fn gather(&mut self, declared: &Type, actual: &Type, is_exact: bool) {
        let (declared, actual) = (declared.unlent(), actual.unlent());
        let Some((position, &param)) = self
            .params
            .iter()
            .enumerate()
            .find(|(_, it)| declared.referent() == Some(&Referent::Param(**it)))
        else {
            if declared.same_constructor(actual) {
                let is_value = matches!(declared, Type::Tuple(_))
                    || self.declarations.definitions.shared_value(declared).is_some();
                let is_exact = is_exact || !is_value;
                declared
                    .children()
                    .zip(actual.children())
                    .for_each(|(declared, actual)| self.gather(declared, actual, is_exact));
            }
            return;
        };
        // Only an unrestricted type meets a trait bound, so a value tells no more than its type arguments.
        let has_trait = !self.declarations.params[param].bounds.is_empty();
        if is_exact {
            self.exact[position] = fill(&self.exact[position], actual);
        } else {
            let own = actual.map_rights(&|referent, rights| {
                let owned = if has_trait {
                    self.declarations.definitions.var_fields(referent)
                } else {
                    rights.owned.clone()
                };
                Some(Rights { owned, ..Rights::default() })
            });
            let earlier = self.values[position].take();
            self.values[position] =
                Some(earlier.map_or(own.clone(), |earlier| meet(&earlier, &own).unwrap_or(earlier)));
        }
    }
}

/// `ty`, with its open rights taken from `source`.
fn fill(ty: &Type, source: &Type) -> Type {
    if !ty.same_constructor(source) {
        return ty.clone();
    }
    let mut sources = source.children();
    let filled =
        ty.map_children(|child| sources.next().map_or_else(|| child.clone(), |source| fill(child, source)));
    match (ty, source) {
        (Type::Ref(_, None), Type::Ref(_, Some(rights))) => filled.with_rights(Rights::clone(rights)),
        _ => filled,
    }
}

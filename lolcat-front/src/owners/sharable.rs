//! Which types may go to another thread: those with no way to this thread's `local` objects.

use super::forest::{Forest, Root};
use super::names;
use crate::Diagnostic;
use crate::declarations::Declarations;
use lolcat_ir::{Body, ParamId, Phantom, Referent, Span, Type};
use rustc_hash::FxHashSet;

/// The type's own arguments that must be `Sharable`.
pub(super) fn bounded_arguments<'t>(
    declarations: &'t Declarations,
    ty: &'t Type,
) -> impl Iterator<Item = (ParamId, &'t Type)> {
    let params = match ty {
        Type::Ref(Referent::Struct(id, _), _) => &declarations.definitions.structs[*id].params[..],
        Type::Enum(id, _) => &declarations.definitions.enums[*id].params[..],
        _ => &[],
    };
    params.iter().copied().zip(ty.children()).filter(|(param, _)| declarations.params[*param].is_sharable)
}

/// The `Sharable` bounds that the types of fields and payloads do not meet.
pub(super) fn unmet_in_definitions(declarations: &Declarations, errors: &mut Vec<Diagnostic>) {
    let this = names::phantom(Phantom::Variable(Body::param(0), "this".into()));
    for (id, def) in &declarations.definitions.structs {
        let forest = Forest::of_declaration(declarations, [declarations.self_type(id)].into_iter().collect());
        errors.extend(
            def.fields.values().filter_map(|field| {
                forest.unmet_bound_in(&names::with_this(&field.ty, &this, &[]), field.span)
            }),
        );
    }
    let forest = Forest::of_declaration(declarations, Default::default());
    for variant in declarations.definitions.enums.values().flat_map(|def| def.variants.values()) {
        errors.extend(variant.payload.iter().find_map(|ty| forest.unmet_bound_in(ty, variant.span)));
    }
}

impl Forest<'_> {
    /// Why the type, or the owner, is not `Sharable`, and the mend.
    pub(super) fn unsharable(&self, ty: &Type) -> Option<(String, String)> {
        let show = |ty: &Type| self.declarations.show(&ty.shape());
        match ty.unlent() {
            // Its owners are checked where it is called.
            Type::Function(signature) => {
                let owners = signature
                    .types()
                    .flat_map(|part| part.children().chain([part]))
                    .flat_map(names::owners_in);
                owners
                    .filter(|owner| !names::names_outer_parameter(owner))
                    .find_map(|owner| self.unsharable(&owner))
            }
            owner @ (Type::Phantom(..) | Type::Ref(Referent::Param(_), _)) => {
                self.unsharable_owner(&owner.shape())
            }
            whole => match self.local_part(whole) {
                Some(part) => {
                    Some((format!("it can hold `{}`", show(&part)), "use a `Lock` in its place".to_owned()))
                }
                None => whole.children().find_map(|child| self.unsharable(child)),
            },
        }
    }

    /// The first `Sharable` bound that a struct or an enum within the type does not meet.
    pub(super) fn unmet_bound_in(&self, ty: &Type, span: Span) -> Option<Diagnostic> {
        let own = bounded_arguments(self.declarations, ty).find_map(|(param, arg)| {
            // What a function type's own parameter owns is checked where the function is called.
            self.unsharable_error(arg, span, Some(param)).filter(|_| !names::names_outer_parameter(arg))
        });
        own.or_else(|| ty.children().find_map(|child| self.unmet_bound_in(child, span)))
    }

    fn unsharable_owner(&self, owner: &Type) -> Option<(String, String)> {
        let is_bounded = |ty: &Type| matches!(ty.referent(), Some(Referent::Param(param)) if self.declarations.params[*param].is_sharable);
        // An `inside` clause speaks of the owners in a type's arguments, and not of what its fields hold.
        let is_type = matches!(owner.referent(), Some(Referent::Param(param)) if !self.declarations.params[*param].is_owner);
        let ancestors = self.ancestors(owner);
        let ancestors = &ancestors[..if is_type { 1 } else { ancestors.len() }];
        let top = ancestors[ancestors.len() - 1].0.clone();
        let name = self.declarations.show(&top);
        let use_a_lock = "give the objects a `Lock` for their root".to_owned();
        match self.kind(&top) {
            _ if top == Type::ERROR || ancestors.iter().any(|(ancestor, _)| is_bounded(ancestor)) => None,
            Root::Lock => None,
            Root::Local => {
                Some(("`local` owns objects that only this thread may touch".to_owned(), use_a_lock))
            }
            Root::AnyLock => Some((format!("`{name}` is an `AnyLock`, so it may be `local`"), use_a_lock)),
            Root::Unknown => Some((
                format!("`{name}` could stand for something thread-local"),
                format!("add the bound `{name} : Sharable`"),
            )),
        }
    }

    /// An `AnyLock` or a `local` among the declared fields and payloads of a type, however deep.
    fn local_part(&self, ty: &Type) -> Option<Type> {
        let definitions = &self.declarations.definitions;
        let (mut structs, mut enums) = (FxHashSet::default(), FxHashSet::default());
        let mut waiting = vec![(ty, false)];
        while let Some((part, is_declared)) = waiting.pop() {
            match part {
                _ if self.declarations.is_prelude(part, "AnyLock") => return Some(part.clone()),
                Type::Phantom(Phantom::Local, _) => return Some(part.clone()),
                Type::Function(_)
                    if !part.any(&|inner| matches!(inner, Type::Phantom(Phantom::Local, _))) =>
                {
                    continue;
                }
                Type::Ref(Referent::Struct(id, _), _) if structs.insert(*id) => {
                    waiting.extend(definitions.structs[*id].fields.values().map(|field| (&field.ty, true)));
                }
                Type::Enum(id, _) if enums.insert(*id) => {
                    waiting.extend(
                        definitions.enums[*id]
                            .variants
                            .values()
                            .flat_map(|variant| &variant.payload)
                            .map(|ty| (ty, true)),
                    );
                }
                _ => {}
            }
            waiting.extend(part.children().filter(|_| is_declared).map(|child| (child, true)));
        }
        None
    }
}

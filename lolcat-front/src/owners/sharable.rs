//! Which types may go to another thread: those with no way to this thread's `local` objects.

use super::forest::{Forest, Root};
use super::names;
use lolcat_ir::{Phantom, Referent, Type};
use rustc_hash::FxHashSet;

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

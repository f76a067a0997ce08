//! Reading, moving and writing.

use super::explain::Destination;
use super::flow::{self, Lack, without_pristineness};
use super::state::{Binding, Origin, Story};
use super::{Checker, Operand};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

/// A field or element, and the reference that it is reached through.
pub(super) struct Slot {
    pub base: Operand,
    pub referent: Referent,
    pub field: FieldId,
    pub modifier: Modifier,
    pub ty: Type,
}

impl Slot {
    /// Whether the base's rights pass a test. A null base passes all, since the access traps.
    pub fn allows(&self, test: impl Fn(&Rights) -> bool) -> bool {
        let ty = self.base.ty();
        ty.rights().is_none_or(|rights| {
            if ty.loan() == Some(Loan::Glance) { test(&rights.alias()) } else { test(rights) }
        })
    }

    fn is_pristine(&self) -> bool {
        self.base.ty().loan().is_none() && self.allows(|rights| rights.pristine)
    }
}

impl Checker<'_> {
    /// Nothing if the base has an error against it.
    pub(super) fn slot(&mut self, place: &Place) -> Option<Slot> {
        let base = self.get(place.base());
        self.slot_in(base, place.field()?)
    }

    pub(super) fn slot_in(&self, base: Operand, field: FieldId) -> Option<Slot> {
        let referent = base.ty().referent()?.clone();
        let (modifier, ty) =
            (self.definitions().modifier(&referent, field), self.definitions().field_type(&referent, field));
        Some(Slot { base, referent, field, modifier, ty })
    }

    pub(super) fn read(&mut self, access: &mut Access, place: &Place) -> Binding {
        match place {
            Place::Local(local) => self.read_local(access, *local, &[]),
            Place::Part(local, path) => self.read_local(access, *local, path),
            Place::Field(..) | Place::Element(..) => match self.slot(place) {
                Some(slot) => self.read_slot(*access, &slot),
                None => self.made(Type::ERROR, Origin::Other),
            },
        }
    }

    pub(super) fn made(&self, ty: Type, origin: Origin) -> Binding {
        Binding::new(ty, Story::new(origin, self.span))
    }

    /// Reads a local, or the part of it at the end of `path`.
    fn read_local(&mut self, access: &mut Access, local: Local, path: &[Part]) -> Binding {
        let whole = self.get(local);
        let loan = whole.ty().loan();
        let ty = self.definitions().part_type(whole.ty(), path).unwrap_or(Type::ERROR);
        let is_linear = loan.is_none() && self.definitions().is_linear(&ty);
        if *access == Access::Move && self.marks.implicit_moves.contains(&self.span) {
            match is_linear {
                true => self.errors.extend(self.marks.races_if_moved.get(&self.span).cloned()),
                false => *access = Access::Alias,
            }
        }
        if *access == Access::View && matches!(ty, Type::Tuple(_)) {
            // Whoever has the view can take aliases of the components.
            self.end_pristineness(local, path);
        }
        let inherited = |ty: Type| Binding::new(ty, whole.binding.story.clone());
        match (*access, loan) {
            (Access::Glance, _) => inherited(Type::lent(Loan::Glance, ty)),
            (Access::View | Access::Advance, _) => {
                inherited(Type::lent(loan.unwrap_or(Loan::Borrow), without_pristineness(&ty)))
            }
            (Access::Alias, Some(Loan::Read)) => inherited(Type::lent(Loan::Read, ty)),
            (Access::Alias, Some(Loan::Borrow)) if path.is_empty() => {
                self.errors.push(self.borrow_copied(&whole));
                self.made(ty.shape(), Origin::Refused)
            }
            (Access::Move, Some(_)) => {
                self.errors.push(self.escape(&whole, "consumed"));
                self.made(ty.shape(), Origin::Refused)
            }
            (Access::Move, None) if path.is_empty() => {
                self.consume(local);
                inherited(ty)
            }
            (Access::Move, None) => {
                self.update(local, |binding| binding.ty = change_component(&binding.ty, path, &Type::shape));
                inherited(ty)
            }
            (Access::Alias, _) => {
                if let Some((referent, field)) = tentative_field(&ty) {
                    let message =
                        format!("`{}` has a tentative field, so it can have no alias", self.text(whole.span));
                    let error = Diagnostic::new(Code::AliasOfTentative, whole.span, message);
                    self.errors.push(self.explain(error, &whole, Lack::Tentative(field), referent));
                    return inherited(ty.shape());
                }
                self.end_pristineness(local, path);
                let alias = self.alias_of(&ty, is_linear);
                if self.marks.implicit_moves.contains(&self.span)
                    && !path.is_empty()
                    && self.definitions().is_linear(&ty)
                {
                    self.made(alias, Origin::Matched)
                } else if is_linear && self.locals[local].name.is_some() {
                    self.made(alias, Origin::AliasOfOwner(ty))
                } else {
                    inherited(alias)
                }
            }
        }
    }

    pub(super) fn end_pristineness(&mut self, local: Local, path: &[Part]) {
        let (Some(old), span) = (self.state.get(local), self.span) else { return };
        let ty = change_component(&old.ty, path, &without_pristineness);
        if ty != old.ty {
            self.update(local, |binding| (binding.ty, binding.story.aliased_at) = (ty, Some(span)));
        }
    }

    fn read_slot(&mut self, access: Access, slot: &Slot) -> Binding {
        let is_linear = self.definitions().is_linear(&slot.ty);
        if is_linear
            && slot.modifier == Modifier::Var
            && matches!(slot.base.binding.story.origin, Origin::Refused)
            && slot.base.ty().rights().is_none()
        {
            return self.made(slot.ty.shape(), Origin::Refused);
        }
        match slot.modifier {
            Modifier::Var => {
                self.require_owned(slot, access == Access::Move);
                // That it has no alias either would be a second error.
                if access == Access::Alias
                    && !slot.allows(|rights| rights.owns(slot.field))
                    && self.part_without_alias(&slot.ty).is_some()
                {
                    return self.made(Type::ERROR, Origin::Other);
                }
            }
            Modifier::Guarded => self.guarded.push((slot.base.span, slot.is_pristine())),
            Modifier::Claim(_) if (is_linear || access == Access::Move) && !slot.is_pristine() => {
                self.errors.push(self.claimed(slot));
                return self.made(slot.ty.clone(), Origin::Other);
            }
            Modifier::Claim(_) if access == Access::Move => {}
            _ if access == Access::Move => {
                self.errors.push(self.not_consumable(slot));
                return self.made(slot.ty.shape(), Origin::Other);
            }
            Modifier::Once if !slot.allows(|rights| rights.stable.contains(slot.field)) => {
                self.errors.push(self.once_read(slot))
            }
            _ => {}
        }
        let is_owned =
            is_linear && matches!(slot.modifier, Modifier::Var | Modifier::Guarded | Modifier::Claim(_));
        let is_read_only = slot.base.ty().loan() == Some(Loan::Read) && slot.modifier != Modifier::Guarded;
        let full = slot.ty.clone();
        let ty = match access {
            Access::Move => full,
            Access::Glance => Type::lent(Loan::Glance, full),
            _ if is_owned && is_read_only => Type::lent(Loan::Read, full),
            Access::Advance => Type::lent(Loan::Borrow, full),
            Access::View if is_owned => Type::lent(Loan::Borrow, full),
            Access::View if self.part_without_alias(&full).is_some() => Type::lent(Loan::Glance, full),
            Access::View | Access::Alias => self.alias_of(&full, is_owned),
        };
        let origin = match slot.modifier {
            _ if self.definitions().shared_value(slot.base.ty()).is_some() => Origin::Unlocked,
            Modifier::Spec => Origin::Speculation(slot.ty.clone()),
            Modifier::Val | Modifier::Once => Origin::SharedField(slot.modifier),
            _ if is_owned && is_read_only => return Binding::new(ty, slot.base.binding.story.clone()),
            _ if is_owned && access == Access::Alias => Origin::AliasOfOwner(slot.ty.clone()),
            _ => Origin::Other,
        };
        self.made(ty, origin)
    }

    /// A `var` field is reached only through a place that owns it.
    fn require_owned(&mut self, slot: &Slot, changes_it: bool) {
        if !slot.allows(|rights| rights.owns(slot.field)) {
            self.errors.push(self.not_owned(slot));
        } else if changes_it && slot.base.ty().loan() == Some(Loan::Read) {
            self.errors.push(self.read_only(&slot.base, self.span, "changed"));
        }
    }

    fn alias_of(&mut self, ty: &Type, is_consumable: bool) -> Type {
        // A trait's method may take an alias of its receiver, whichever struct that is.
        let is_receiver =
            matches!(ty.referent(), Some(Referent::Param(_))) && self.marks.receivers.contains(&self.span);
        match self.part_without_alias(ty).filter(|_| !is_receiver) {
            Some(part) => {
                self.errors.push(self.no_alias(part, is_consumable));
                Type::ERROR
            }
            None => ty.alias(),
        }
    }

    /// A linear enum or a value of a type parameter, at the top of a type or in a tuple.
    fn part_without_alias<'t>(&self, ty: &'t Type) -> Option<&'t Type> {
        match ty {
            Type::Tuple(components) => {
                components.iter().find_map(|component| self.part_without_alias(component))
            }
            Type::Ref(Referent::Param(param), _) if self.declarations.params[*param].is_self => None,
            Type::Enum(..) | Type::Ref(Referent::Param(_), _) => {
                self.definitions().is_linear(ty).then_some(ty)
            }
            _ => None,
        }
    }

    /// Tells whether the object is pristine.
    pub(super) fn store(&mut self, place: &Place, value: Local) -> bool {
        let value = self.give_up(value);
        let Some(slot) = self.slot(place) else { return false };
        let (is_pristine, span) = (slot.is_pristine(), self.span);
        if let Some(is_tentative) = self.write(&slot, &value) {
            self.update(place.base(), |binding| {
                record_write(binding, slot.field, is_tentative, span.to(value.span))
            });
        }
        is_pristine
    }

    /// Checks a write. If it is one that only a pristine reference may make, tells whether the field
    /// becomes tentative.
    pub(super) fn write(&mut self, slot: &Slot, value: &Operand) -> Option<bool> {
        match slot.modifier {
            Modifier::Var => self.require_owned(slot, true),
            Modifier::Claim(_) if !slot.is_pristine() => self.errors.push(self.claimed(slot)),
            Modifier::Claim(_) => {}
            Modifier::Guarded => self.guarded.push((slot.base.span, slot.is_pristine())),
            Modifier::Spec if slot.ty.is_plain() => {}
            Modifier::Once => {
                self.errors.push(self.once_write(slot, value));
                return None;
            }
            Modifier::Val | Modifier::Spec if !slot.is_pristine() => {
                self.errors.push(self.write_needs_pristine(slot));
                return None;
            }
            Modifier::Val | Modifier::Spec => {
                let is_tentative =
                    flow::flows(value.ty(), &slot.ty).is_err() && self.can_be_tentative(slot, value.ty());
                if !is_tentative {
                    self.require_flow(value, &slot.ty, Destination::Slot(slot));
                }
                return Some(is_tentative);
            }
        }
        self.require_flow(value, &slot.ty, Destination::Slot(slot));
        None
    }

    fn can_be_tentative(&self, slot: &Slot, value: &Type) -> bool {
        let (Type::Ref(_, Some(given)), Type::Ref(_, Some(declared))) = (value, &slot.ty) else {
            return false;
        };
        !matches!(slot.referent, Referent::Array(..))
            && self.declarations.is_object(&slot.ty)
            && !given.is_linear()
            && given.tentative.is_empty()
            && declared.strong.is_empty()
            && flow::is_same_struct(value, &slot.ty)
    }
}

/// A write by a pristine reference clears the field's mark.
pub(super) fn record_write(binding: &mut Binding, field: FieldId, is_tentative: bool, span: Span) {
    binding.ty = flow::edit_rights(&binding.ty, &|rights| {
        rights.stable.remove(field);
        if is_tentative { rights.tentative.insert(field) } else { rights.tentative.remove(field) }
    });
    if is_tentative {
        binding.story.obliged_at = Some(span);
    }
}

pub(super) fn tentative_field(ty: &Type) -> Option<(&Referent, FieldId)> {
    match ty {
        Type::Tuple(components) => components.iter().find_map(tentative_field),
        _ => Some((ty.referent()?, ty.rights()?.tentative.first()?)),
    }
}

/// Changes the type of a part. What lies in an enum has no type of its own to change.
fn change_component(whole: &Type, path: &[Part], change: &dyn Fn(&Type) -> Type) -> Type {
    match (whole, path.split_first()) {
        (_, None) => change(whole),
        (Type::Tuple(components), Some((Part::Component(chosen), rest))) => {
            let changed = |(component, index): (&Type, u32)| {
                if index == *chosen { change_component(component, rest, change) } else { component.clone() }
            };
            Type::Tuple(components.iter().zip(0..).map(changed).collect())
        }
        _ => whole.clone(),
    }
}

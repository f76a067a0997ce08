//! Reading and writing places.

use super::super::ensure;
use super::lattice::{self, Relation, ZERO, any_rights, has_alias, is_zero, with_pristine};
use super::state::{Path, Step, Value};
use super::tasks::Touch;
use super::{Checker, Derived, Stop};
use crate::{Access, FieldId, Loan, Local, Modifier, Part, Place, Referent, Rights, Type};

/// A reference that is used to reach a field.
pub struct Object {
    pub referent: Referent,
    /// What it may do here: a scoped reference is never pristine, and a glance owns nothing.
    pub rights: Rights,
    pub loan: Option<Loan>,
}

/// A place that its base may read.
struct Located {
    ty: Type,
    base: Value,
    /// Its contents belong to the base alone, and so can be viewed.
    exclusive: bool,
    modifier: Option<Modifier>,
}

impl Located {
    fn path(&self, place: &Place) -> Path {
        let mut path = self.base.path(place.base()).to(place);
        path.through_claim |= matches!(self.modifier, Some(Modifier::Claim(_)));
        path.through_guard |= self.is_guarded();
        path
    }

    fn is_guarded(&self) -> bool {
        self.modifier == Some(Modifier::Guarded)
    }
}

impl Checker<'_> {
    pub(super) fn object(&self, base: Local) -> Derived<Object> {
        let ty = self.value(base)?.ty;
        let Type::Ref(referent, Some(rights)) = ty.unlent() else { return Err(Stop::Traps) };
        let rights = match ty.loan() {
            None => Rights::clone(rights),
            Some(Loan::Borrow | Loan::Read) => Rights { pristine: false, ..Rights::clone(rights) },
            Some(Loan::Glance) => self.check_aliasable(base, &ty, ty.loan()).map(|()| rights.alias())?,
        };
        Ok(Object { referent: referent.clone(), rights, loan: ty.loan() })
    }

    fn field_name<'a>(&'a self, object: &Object, field: FieldId) -> &'a str {
        self.definitions.field_name(&object.referent, field)
    }

    fn check_owns(&self, base: Local, object: &Object, field: FieldId) -> Derived {
        ensure!(
            object.rights.owns(field),
            "{} does not own `{}`",
            self.name(base),
            self.field_name(object, field)
        );
        Ok(())
    }

    /// Checks that the base may write the field plainly, with nobody else looking.
    fn check_writes(&self, base: Local, object: &Object, field: FieldId) -> Derived {
        match self.definitions.modifier(&object.referent, field) {
            Modifier::Var => {}
            Modifier::Guarded => return Ok(()),
            _ => return self.check_pristine(base, object),
        }
        self.touch(&self.value(base)?.path(base).to(&Place::Field(base, field)), Touch::Write);
        ensure!(object.loan != Some(Loan::Read), "{} may only be read", self.name(base));
        self.check_owns(base, object, field)
    }

    pub(super) fn check_pristine(&self, base: Local, object: &Object) -> Derived {
        ensure!(object.rights.pristine, "{} is not pristine", self.name(base));
        Ok(())
    }

    pub(super) fn check_stable(&self, base: Local, object: &Object, field: FieldId) -> Derived {
        let stable = object.rights.stable.contains(field);
        ensure!(stable, "`{}` of {} is not known stable", self.field_name(object, field), self.name(base));
        Ok(())
    }

    fn locate(&self, place: &Place) -> Derived<Located> {
        let base = self.value(place.base())?;
        let Some(field) = place.field() else {
            // Only the parts of a zero are missing, since shapes are checked first.
            let ty = self.definitions.place_type(&base.ty, place).unwrap_or(ZERO);
            return Ok(Located { ty, exclusive: base.ty.loan() != Some(Loan::Glance), modifier: None, base });
        };
        let object = self.object(place.base())?;
        let ty = self.definitions.field_type(&object.referent, field);
        let modifier = self.definitions.modifier(&object.referent, field);
        let exclusive = matches!(modifier, Modifier::Var | Modifier::Claim(_) | Modifier::Guarded)
            && self.definitions.is_linear(&ty);
        match modifier {
            Modifier::Var => {
                self.touch(&base.path(place.base()).to(place), Touch::Read);
                self.check_owns(place.base(), &object, field)?
            }
            Modifier::Claim(_) if exclusive => self.check_pristine(place.base(), &object)?,
            Modifier::Once => self.check_stable(place.base(), &object, field)?,
            Modifier::Claim(_) | Modifier::Val | Modifier::Spec | Modifier::Guarded => {}
        }
        Ok(Located { ty, base, exclusive, modifier: Some(modifier) })
    }

    pub(super) fn read(
        &mut self,
        access: Access,
        place: &Place,
        dest: Local,
        claimed: &Type,
    ) -> Derived<Value> {
        let located = self.locate(place)?;
        if is_zero(&located.ty) {
            return Ok(ZERO.into());
        }
        match (access, claimed.loan()) {
            (Access::Move, _) => self.move_out(place, located),
            (Access::Glance, _) | (_, Some(Loan::Glance)) => Ok(glance(place, &located).into()),
            (Access::Alias, Some(Loan::Read)) if located.exclusive => self.share(place, located),
            (Access::View, Some(_)) if located.exclusive => Ok(view(place, &located)),
            (Access::Advance, Some(_)) if located.exclusive => {
                let view = view(place, &located);
                let along_own_path = view.view_of.as_ref().is_none_or(|path| path.root == dest);
                ensure!(along_own_path, "{} advances along a path that is not its own", self.name(dest));
                Ok(view)
            }
            _ => self.alias(place, &located).map(Value::from),
        }
    }

    /// An alias of what a local holds.
    pub(super) fn alias_local(&mut self, local: Local) -> Derived<Type> {
        let place = Place::Local(local);
        self.alias(&place, &self.locate(&place)?)
    }

    fn alias(&mut self, place: &Place, located: &Located) -> Derived<Type> {
        let base = place.base();
        let in_local = place.field().is_none();
        self.check_aliasable(base, &located.ty, located.base.ty.loan())?;
        ensure!(!is_on_loan(place, located), "{} is scoped, and has no plain alias", self.name(base));
        if in_local && any_rights(&located.ty, &|rights| rights.pristine) {
            self.end_pristineness(&located.path(place));
        }
        Ok(located.ty.alias())
    }

    /// Checks that `ty`, which lies in or behind `base`, has an alias.
    fn check_aliasable(&self, base: Local, ty: &Type, loan: Option<Loan>) -> Derived {
        ensure!(has_alias(self.definitions, ty), "a linear enum has no alias");
        let tentative = any_rights(ty, &|rights| !rights.tentative.is_empty());
        ensure!(!tentative, "{} has a tentative field, and so has no alias", self.name(base));
        let hidden = loan == Some(Loan::Glance) && any_rights(ty, &|rights| rights.pristine);
        ensure!(!hidden, "{} is a glance at what may be pristine", self.name(base));
        Ok(())
    }

    /// Another reference now exists to whatever lies at `path`.
    pub(super) fn end_pristineness(&mut self, path: &Path) {
        if path.steps.is_empty() {
            self.state.expose_claims(path.root);
        }
        self.state
            .retype(path.root, |whole| change_part(whole, &path.steps, &|part| with_pristine(part, false)));
    }

    /// A `read` reference that may outlast its path. If the base has more rights than that, it is a
    /// variable that is `read` on some other path to here, and it gives up the rest on this one too.
    fn share(&mut self, place: &Place, located: Located) -> Derived<Value> {
        if located.base.ty.loan() == Some(Loan::Read) || located.ty.is_plain() || located.is_guarded() {
            return Ok(view(place, &located));
        }
        let root = located.path(place).root;
        let frozen = |ty: &Type| Type::lent(Loan::Read, with_pristine(ty, false));
        self.state.expose_claims(root);
        for (view, ty) in self.state.views(|view| view.root == root) {
            self.state.set(view, Ok(frozen(&ty).into()));
        }
        self.state.retype(root, frozen);
        Ok(view(place, &self.locate(place)?))
    }

    fn move_out(&mut self, place: &Place, located: Located) -> Derived<Value> {
        let (base, path) = (place.base(), located.path(place));
        match (place, place.field()) {
            (_, Some(field)) => {
                self.check_writes(base, &self.object(base)?, field)?;
                self.state.disturb(|view| path.contains(view));
            }
            (Place::Local(_), _) => {
                ensure!(located.base.ty.loan() != Some(Loan::Borrow), "{} is scoped", self.name(base));
                self.assign(base, ZERO.into());
                return Ok(located.base);
            }
            _ => {
                // A view of a tuple or enum is a copy, which zeroing a part of another does not reach.
                self.unscoped(base)?;
                self.state.disturb(|view| path.overlaps(view));
                self.state.retype(base, |whole| change_part(whole, &path.steps, &|_| ZERO));
            }
        }
        Ok(located.ty.into())
    }

    pub(super) fn store(&mut self, place: &Place, value: Local, pristine: bool) -> Derived {
        let (base, field) = (place.base(), place.field().expect("shapes are checked first"));
        let referent = self.object(base)?.referent;
        let tentative = self.flow_into_field(&referent, field, value)?;
        // Giving up the value may have cost the base its rights.
        let mut object = self.object(base)?;
        let atomic =
            self.definitions.modifier(&referent, field) == Modifier::Spec && self.scalar(value).is_some();
        if !pristine && atomic {
            return Ok(());
        } else if !pristine {
            let is_var =
                matches!(self.definitions.modifier(&referent, field), Modifier::Var | Modifier::Guarded);
            ensure!(
                is_var,
                "`{}` is written only while its object is pristine",
                self.field_name(&object, field)
            );
            return self.check_writes(base, &object, field);
        }
        self.check_pristine(base, &object)?;
        record_write(&mut object.rights, field, tentative);
        self.state.disturb(|view| view.root == base && view.steps.is_empty());
        self.state.retype(base, |_| Type::Ref(referent, Some(object.rights.into())));
        Ok(())
    }

    pub(super) fn new_object(&mut self, referent: Referent, stores: &[(FieldId, Local)]) -> Derived<Type> {
        let owned = self.definitions.var_fields(&referent);
        let mut rights = Rights { pristine: true, owned, ..Rights::default() };
        for &(field, value) in stores {
            record_write(&mut rights, field, self.flow_into_field(&referent, field, value)?);
        }
        Ok(Type::Ref(referent, Some(rights.into())))
    }

    /// Gives a value to a field, and tells whether that leaves the field tentative.
    fn flow_into_field(&mut self, referent: &Referent, field: FieldId, value: Local) -> Derived<bool> {
        let wanted = self.definitions.field_type(referent, field);
        let may_speculate = !matches!(referent, Referent::Array(..))
            && matches!(self.definitions.modifier(referent, field), Modifier::Val | Modifier::Spec)
            && wanted.rights().is_some_and(|rights| rights.strong.is_empty());
        let tentative = may_speculate
            && lattice::fit(self.definitions, &self.value(value)?.ty, &wanted, Relation::Flow).is_err();
        self.flow(value, &if tentative { wanted.alias() } else { wanted })?;
        Ok(tentative)
    }
}

/// Whether the place is a lent reference itself, whose lender may count on its staying pristine.
fn is_on_loan(place: &Place, Located { base, .. }: &Located) -> bool {
    matches!(place, Place::Local(_))
        && matches!(base.ty.loan(), Some(Loan::Borrow | Loan::Read))
        && base.ty.rights().is_some()
        && base.view_of.as_ref().is_none_or(|path| path.steps.is_empty())
}

fn glance(place: &Place, located: &Located) -> Type {
    let ty = if is_on_loan(place, located) { with_pristine(&located.ty, true) } else { located.ty.clone() };
    Type::lent(Loan::Glance, ty)
}

fn view(place: &Place, located: &Located) -> Value {
    let read_only = located.base.ty.loan() == Some(Loan::Read) && !located.is_guarded();
    let ty = Type::lent(if read_only { Loan::Read } else { Loan::Borrow }, located.ty.clone());
    let can_be_disturbed = ty.loan().is_some() && (!read_only || located.base.view_of.is_some());
    Value { ty, view_of: can_be_disturbed.then(|| located.path(place).into()) }
}

fn record_write(rights: &mut Rights, field: FieldId, tentative: bool) {
    for set in [&mut rights.stable, &mut rights.tentative, &mut rights.spent] {
        set.remove(field);
    }
    if tentative {
        rights.tentative.insert(field);
    }
}

/// `whole` with the component at `steps` changed. The types of payloads and fields never change.
fn change_part(whole: &Type, steps: &[Step], change: &impl Fn(&Type) -> Type) -> Type {
    match (whole, steps) {
        (_, []) => change(whole),
        (Type::Tuple(components), [Step::Part(Part::Component(index)), rest @ ..]) => {
            let mut components = components.to_vec();
            components[*index as usize] = change_part(&components[*index as usize], rest, change);
            Type::Tuple(components.into())
        }
        _ => whole.clone(),
    }
}

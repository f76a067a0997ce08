//! Types, and the rights that a reference has over its object.

use crate::{EnumId, FieldId, FieldSet, Modifier, ParamId, Phantom, StructId};
use std::sync::Arc;

pub type Types = Arc<[Type]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Int,
    Float,
    Bool,
    String,
    /// `void` is the tuple of nothing.
    Tuple(Types),
    Enum(EnumId, Types),
    /// A reference. Its rights are *open* (`None`) where the type gives only a shape, as a local's
    /// does, and where no object stands behind it, as in the type of `null` or of `None`.
    Ref(Referent, Option<Arc<Rights>>),
    /// A top-level function, or null.
    Function(Arc<Signature>),
    /// A scoped value. At run time it is the value itself.
    Lent(Loan, Arc<Type>),
    /// A type that the front end is still inferring, or [`Type::ERROR`]. Checked IR has none.
    Hole(u32),
    /// Checked IR has none of these either.
    Phantom(Phantom, Types),
}

/// What a reference points to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Referent {
    Struct(StructId, Types),
    /// A `var` array counts as having one `var` field, [`FieldId::CONTENTS`].
    Array(Modifier, Arc<Type>),
    /// A thread with this result. To own [`FieldId::CONTENTS`] is to have the right to join it.
    Thread(Arc<Type>),
    /// A type parameter, checked as a struct of which only some fields are known. Specialisation
    /// replaces it by any type, a reference or not.
    Param(ParamId),
}

/// What one reference may do with its object, and what it knows about it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rights {
    /// No other reference to the object exists.
    pub pristine: bool,
    /// The `var` fields that it owns. The rest are written `| f`, unless they are `strong`.
    pub owned: FieldSet,
    /// `|| f`: the `var` fields that nobody owns.
    pub strong: FieldSet,
    /// The fields known never to change again. A `val` field is stable whether or not it is here.
    pub stable: FieldSet,
    /// The fields that hold a speculation, not what their type says.
    pub tentative: FieldSet,
    /// The fields whose ownership has moved on.
    pub spent: FieldSet,
}

/// How a scoped value may be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Loan {
    /// Read and write, by one thread.
    Borrow,
    /// Read only.
    Read,
    /// Compare, measure or match, and no more. No program writes this one.
    Glance,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub params: Vec<Type>,
    pub result: Type,
    /// Each a [`Phantom::Effect`], so there are none in checked IR.
    pub effects: Vec<Type>,
}

impl Signature {
    pub fn new(params: Vec<Type>, result: Type) -> Signature {
        Signature { params, result, effects: Vec::new() }
    }

    /// The parameters, the result and the effects.
    pub fn types(&self) -> impl Iterator<Item = &Type> {
        self.params.iter().chain([&self.result]).chain(&self.effects)
    }

    /// Replaces each of its [`types`](Signature::types), in order.
    pub fn map(&self, mut change: impl FnMut(&Type) -> Type) -> Signature {
        let (params, result) = (self.params.iter().map(&mut change).collect(), change(&self.result));
        Signature { params, result, effects: self.effects.iter().map(change).collect() }
    }
}

impl Rights {
    pub fn is_linear(&self) -> bool {
        self.pristine || !self.owned.is_empty() || !self.strong.is_empty()
    }

    /// The rights of an alias: knowledge is kept, ownership and obligations are not.
    pub fn alias(&self) -> Rights {
        Rights { stable: self.stable.clone(), ..Rights::default() }
    }

    /// The fields that a type writes with `~`.
    pub fn tilde(&self) -> FieldSet {
        self.stable.union(&self.tentative).union(&self.spent)
    }

    pub fn owns(&self, field: FieldId) -> bool {
        self.owned.contains(field)
    }
}

impl Type {
    /// The type of something that already has an error against it. It fits everywhere.
    pub const ERROR: Type = Type::Hole(u32::MAX);

    pub fn void() -> Type {
        Type::Tuple(Types::default())
    }

    pub fn is_void(&self) -> bool {
        matches!(self, Type::Tuple(components) if components.is_empty())
    }

    /// Whether values of this type copy freely and carry no rights, even when lent.
    pub fn is_plain(&self) -> bool {
        matches!(self, Type::Int | Type::Float | Type::Bool | Type::String | Type::Function(_))
            || self.is_void()
    }

    /// `ty` under a loan, which replaces any that it had. A plain type is lent by copying it.
    pub fn lent(loan: Loan, ty: Type) -> Type {
        match ty {
            Type::Lent(_, inner) => Type::Lent(loan, inner),
            Type::Hole(_) if ty == Type::ERROR => ty,
            _ if ty.is_plain() => ty,
            _ => Type::Lent(loan, Arc::new(ty)),
        }
    }

    pub fn loan(&self) -> Option<Loan> {
        match self {
            Type::Lent(loan, _) => Some(*loan),
            _ => None,
        }
    }

    /// The type under any loan.
    pub fn unlent(&self) -> &Type {
        match self {
            Type::Lent(_, inner) => inner,
            _ => self,
        }
    }

    /// What this points to, if it is a reference, lent or not.
    pub fn referent(&self) -> Option<&Referent> {
        match self.unlent() {
            Type::Ref(referent, _) => Some(referent),
            _ => None,
        }
    }

    /// The rights of a reference, lent or not, unless they are open.
    pub fn rights(&self) -> Option<&Rights> {
        match self.unlent() {
            Type::Ref(_, rights) => rights.as_deref(),
            _ => None,
        }
    }

    /// Changes the rights of a reference, or of each reference in a tuple. Type arguments keep theirs.
    pub fn map_rights(&self, change: &impl Fn(&Referent, &Rights) -> Option<Rights>) -> Type {
        match self {
            Type::Ref(referent, Some(rights)) => {
                Type::Ref(referent.clone(), change(referent, rights).map(Arc::new))
            }
            Type::Tuple(components) if !components.is_empty() => {
                Type::Tuple(components.iter().map(|component| component.map_rights(change)).collect())
            }
            Type::Lent(loan, inner) => Type::Lent(*loan, Arc::new(inner.map_rights(change))),
            _ => self.clone(),
        }
    }

    /// The same reference with other rights. Any other type stays as it is.
    pub fn with_rights(&self, rights: Rights) -> Type {
        match self {
            Type::Ref(referent, _) => Type::Ref(referent.clone(), Some(Arc::new(rights))),
            _ => self.clone(),
        }
    }

    /// `alias(T)`. It is for the caller to know that the type has one.
    pub fn alias(&self) -> Type {
        self.map_rights(&|_, rights| Some(rights.alias()))
    }

    /// What stays the same as a variable's type follows the flow: no loan, and open rights.
    pub fn shape(&self) -> Type {
        self.unlent().map_rights(&|_, _| None)
    }

    /// The types that stand directly in this one.
    pub fn children(&self) -> impl Iterator<Item = &Type> {
        let (several, one): (&[Type], Option<&Type>) = match self {
            Type::Tuple(types)
            | Type::Enum(_, types)
            | Type::Phantom(_, types)
            | Type::Ref(Referent::Struct(_, types), _) => (types, None),
            Type::Ref(Referent::Array(_, inner) | Referent::Thread(inner), _) | Type::Lent(_, inner) => {
                (&[], Some(inner))
            }
            Type::Function(signature) => (&signature.params, Some(&signature.result)),
            _ => (&[], None),
        };
        let effects = if let Type::Function(signature) = self { &signature.effects[..] } else { &[] };
        several.iter().chain(one).chain(effects)
    }

    /// This type with each of its [`children`](Type::children) replaced, in order.
    pub fn map_children(&self, mut change: impl FnMut(&Type) -> Type) -> Type {
        match self {
            _ if self.children().next().is_none() => self.clone(),
            Type::Tuple(types) => Type::Tuple(types.iter().map(change).collect()),
            Type::Enum(id, types) => Type::Enum(*id, types.iter().map(change).collect()),
            Type::Ref(referent, rights) => {
                let referent = match referent {
                    Referent::Struct(id, types) => Referent::Struct(*id, types.iter().map(change).collect()),
                    Referent::Array(modifier, element) => {
                        Referent::Array(*modifier, Arc::new(change(element)))
                    }
                    Referent::Thread(result) => Referent::Thread(Arc::new(change(result))),
                    Referent::Param(_) => referent.clone(),
                };
                Type::Ref(referent, rights.clone())
            }
            Type::Function(signature) => Type::Function(Arc::new(signature.map(change))),
            Type::Phantom(phantom, types) => {
                Type::Phantom(phantom.clone(), types.iter().map(change).collect())
            }
            Type::Lent(loan, inner) => Type::lent(*loan, change(inner)),
            Type::Int | Type::Float | Type::Bool | Type::String | Type::Hole(_) => self.clone(),
        }
    }

    /// Whether this type, or any inside it, passes the test.
    pub fn any(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self) || self.children().any(|child| child.any(test))
    }

    /// Whether the two are built the same way at the top, whatever their rights and children.
    pub fn same_constructor(&self, other: &Type) -> bool {
        match (self, other) {
            (Type::Tuple(ours), Type::Tuple(theirs)) => ours.len() == theirs.len(),
            (Type::Enum(ours, _), Type::Enum(theirs, _)) => ours == theirs,
            (Type::Ref(ours, _), Type::Ref(theirs, _)) => match (ours, theirs) {
                (Referent::Struct(ours, _), Referent::Struct(theirs, _)) => ours == theirs,
                (Referent::Array(ours, _), Referent::Array(theirs, _)) => ours == theirs,
                (Referent::Thread(_), Referent::Thread(_)) => true,
                (Referent::Param(ours), Referent::Param(theirs)) => ours == theirs,
                _ => false,
            },
            (Type::Function(ours), Type::Function(theirs)) => {
                (ours.params.len(), ours.effects.len()) == (theirs.params.len(), theirs.effects.len())
            }
            (Type::Phantom(ours, _), Type::Phantom(theirs, _)) => ours == theirs,
            (Type::Lent(ours, _), Type::Lent(theirs, _)) => ours == theirs,
            _ => self.children().next().is_none() && self == other,
        }
    }

    /// Whether the two are the same once all rights and loans are erased.
    pub fn same_shape(&self, other: &Type) -> bool {
        let (ours, theirs) = (self.unlent(), other.unlent());
        ours.same_constructor(theirs) && ours.children().zip(theirs.children()).all(|(a, b)| a.same_shape(b))
    }

    /// Whether writing the type out takes more than `limit` names. Types share their parts, so one
    /// can be exponentially larger than the text that made it; this stops at the limit.
    pub fn is_larger_than(&self, limit: usize) -> bool {
        fn spend(ty: &Type, budget: usize) -> Option<usize> {
            ty.children().try_fold(budget.checked_sub(1)?, |budget, child| spend(child, budget))
        }
        spend(self, limit).is_none()
    }
}

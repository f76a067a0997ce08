//! The structs, enums and type parameters of a program, and what follows from them about types.

use crate::{FieldSet, Referent, Rights, Span, Type};
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use std::sync::Arc;

pub type Name = Arc<str>;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StructId(u32);
entity_impl!(StructId, "struct");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EnumId(u32);
entity_impl!(EnumId, "enum");

/// A type parameter. Each generic item has its own; a method has copies of its struct's.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ParamId(u32);
entity_impl!(ParamId, "param");

/// A field's position in its struct.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FieldId(u32);
entity_impl!(FieldId, "field");

impl FieldId {
    /// The `var` field that stands for the items of an array, the result of a thread, or whatever a
    /// type parameter that is not `Copy` may own beyond its known fields.
    pub const CONTENTS: FieldId = FieldId(0);
}

/// A variant's position in its enum, which is also its tag.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariantId(u32);
entity_impl!(VariantId, "variant");

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Modifier {
    Var,
    Val,
    Spec,
    Once,
    /// Goes to whoever sets the mark of this `spec` field.
    Claim(FieldId),
    /// A `var` field of a guarded struct. Nobody owns it: any reference, scoped or not, may read it,
    /// write it, move from it and view it. These are plain accesses, under locks that the front end
    /// has checked. A view gives a `borrow` of a linear value, which is never lent.
    Guarded,
}

impl Modifier {
    pub fn keyword(self) -> &'static str {
        match self {
            Modifier::Var | Modifier::Guarded => "var",
            Modifier::Val => "val",
            Modifier::Spec => "spec",
            Modifier::Once => "once",
            Modifier::Claim(_) => "claim",
        }
    }
}

#[derive(Clone, Debug)]
pub struct FieldDef {
    pub name: Name,
    pub modifier: Modifier,
    pub ty: Type,
    /// It has a cache line of its own.
    pub padded: bool,
    pub span: Span,
}

pub type Fields = PrimaryMap<FieldId, FieldDef>;

#[derive(Clone, Debug)]
pub struct StructDef {
    /// As the source has it, so two modules may use one name.
    pub name: Name,
    pub params: Vec<ParamId>,
    pub fields: Fields,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct EnumDef {
    pub name: Name,
    pub params: Vec<ParamId>,
    /// Never empty. The first, with a zero payload, is the enum's zero.
    pub variants: PrimaryMap<VariantId, VariantDef>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct VariantDef {
    pub name: Name,
    pub payload: Vec<Type>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct ParamDef {
    pub name: Name,
    /// It admits only types that are not linear.
    pub copy: bool,
    /// [`FieldId::CONTENTS`] unless it is `Copy`, then the fields that its traits require.
    pub fields: Fields,
    pub span: Span,
}

impl ParamDef {
    /// The name of the field that stands for all unknown ones. No program can write it.
    pub const UNKNOWN_FIELDS: &str = "..";

    /// A parameter whose bounds require no field.
    pub fn new(name: Name, copy: bool, span: Span) -> ParamDef {
        let name_of_rest = Self::UNKNOWN_FIELDS.into();
        let rest =
            FieldDef { name: name_of_rest, modifier: Modifier::Var, ty: Type::void(), padded: false, span };
        ParamDef { name, copy, fields: (!copy).then_some(rest).into_iter().collect(), span }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Definitions {
    pub structs: PrimaryMap<StructId, StructDef>,
    pub enums: PrimaryMap<EnumId, EnumDef>,
    pub params: PrimaryMap<ParamId, ParamDef>,
    /// The prelude's `struct Shared<T> { val value : T }`, the *cell* that holds a shared variable's
    /// lock. The type `shared T` is a `read` loan of a `Shared<T>`. Here `T` may carry `~`, and
    /// `shared A` is lent as `shared B` where a place of type `A` could be lent as `borrow B`. The
    /// field owns nothing, and is read only by a glance or a view, which give a glance or an alias.
    pub shared: Option<StructId>,
}

impl Definitions {
    /// The `T` of `shared T`, or of the cell behind it.
    pub fn shared_value<'a>(&self, ty: &'a Type) -> Option<&'a Type> {
        match ty.referent()? {
            Referent::Struct(id, args) if Some(*id) == self.shared => args.first(),
            _ => None,
        }
    }

    /// The fields of a struct or type parameter, as declared.
    pub fn fields(&self, referent: &Referent) -> Option<&Fields> {
        match referent {
            Referent::Struct(id, _) => Some(&self.structs[*id].fields),
            Referent::Param(id) => Some(&self.params[*id].fields),
            Referent::Array(..) | Referent::Thread(_) => None,
        }
    }

    pub fn field_named(&self, referent: &Referent, name: &str) -> Option<FieldId> {
        self.fields(referent)?.iter().find(|(_, field)| &*field.name == name).map(|(id, _)| id)
    }

    pub fn field_name(&self, referent: &Referent, field: FieldId) -> &str {
        match referent {
            Referent::Struct(id, _) => &self.structs[*id].fields[field].name,
            Referent::Param(id) => &self.params[*id].fields[field].name,
            Referent::Array(..) => "items",
            Referent::Thread(_) => "result",
        }
    }

    /// The modifier of a field, or of an array's elements as [`FieldId::CONTENTS`].
    pub fn modifier(&self, referent: &Referent, field: FieldId) -> Modifier {
        match referent {
            Referent::Struct(id, _) => self.structs[*id].fields[field].modifier,
            Referent::Param(id) => self.params[*id].fields[field].modifier,
            Referent::Array(modifier, _) => *modifier,
            Referent::Thread(_) => Modifier::Var,
        }
    }

    /// The type of a field under the referent's type arguments, or of its [`FieldId::CONTENTS`].
    pub fn field_type(&self, referent: &Referent, field: FieldId) -> Type {
        match referent {
            Referent::Struct(id, args) => {
                let def = &self.structs[*id];
                self.substitute(&def.fields[field].ty, &def.params, args)
            }
            Referent::Param(id) => self.params[*id].fields[field].ty.clone(),
            Referent::Array(_, contents) | Referent::Thread(contents) => Type::clone(contents),
        }
    }

    pub fn payload_types(&self, id: EnumId, args: &[Type], variant: VariantId) -> Vec<Type> {
        let def = &self.enums[id];
        def.variants[variant].payload.iter().map(|ty| self.substitute(ty, &def.params, args)).collect()
    }

    pub fn var_fields(&self, referent: &Referent) -> FieldSet {
        let count = self.fields(referent).map_or(1, Fields::len);
        (0..count)
            .map(FieldId::new)
            .filter(|&field| self.modifier(referent, field) == Modifier::Var)
            .collect()
    }

    /// The unrestricted reference type: it owns every `var` field.
    pub fn owner(&self, referent: Referent) -> Type {
        let rights = Rights { owned: self.var_fields(&referent), ..Rights::default() };
        Type::Ref(referent, Some(Arc::new(rights)))
    }

    /// The type of a new object.
    pub fn pristine(&self, referent: Referent) -> Type {
        let rights = Rights { pristine: true, owned: self.var_fields(&referent), ..Rights::default() };
        Type::Ref(referent, Some(Arc::new(rights)))
    }

    /// Whether at most one value of this type may stand for an object. Open rights and loans are not.
    pub fn is_linear(&self, ty: &Type) -> bool {
        match ty {
            Type::Ref(_, rights) => rights.as_deref().is_some_and(Rights::is_linear),
            Type::Tuple(components) => components.iter().any(|component| self.is_linear(component)),
            Type::Enum(id, args) => (self.enums[*id].variants.keys())
                .any(|variant| self.payload_types(*id, args, variant).iter().any(|ty| self.is_linear(ty))),
            _ => false,
        }
    }

    /// `ty` with each of `params` replaced by the type at its position in `args`.
    pub fn substitute(&self, ty: &Type, params: &[ParamId], args: &[Type]) -> Type {
        if params.is_empty() {
            return ty.clone();
        }
        if let Type::Ref(Referent::Param(param), rights) = ty
            && let Some(position) = params.iter().position(|candidate| candidate == param)
        {
            return match rights {
                Some(rights) => self.restrict_argument(*param, rights, &args[position]),
                None => args[position].shape(),
            };
        }
        ty.map_children(|child| self.substitute(child, params, args))
    }

    /// Carries the restrictions written on a parameter, as in `Self | count ~ next`, to its argument.
    fn restrict_argument(&self, param: ParamId, rights: &Rights, argument: &Type) -> Type {
        let abstract_struct = Referent::Param(param);
        let all = self.var_fields(&abstract_struct);
        if *rights == (Rights { owned: all.clone(), ..Rights::default() }) {
            return argument.clone();
        }
        argument.map_rights(&|referent, given| {
            let by_name = |set: &FieldSet| -> FieldSet {
                let names = set.iter().map(|field| self.field_name(&abstract_struct, field));
                let known = names.filter(|name| *name != ParamDef::UNKNOWN_FIELDS);
                known.filter_map(|name| self.field_named(referent, name)).collect()
            };
            let owned = match rights.owns(FieldId::CONTENTS) {
                true => given.owned.difference(&by_name(&all.difference(&rights.owned))),
                false => given.owned.intersection(&by_name(&rights.owned)),
            };
            let mut restricted = Rights {
                pristine: rights.pristine,
                owned,
                strong: by_name(&rights.strong),
                stable: by_name(&rights.stable),
                tentative: by_name(&rights.tentative),
                spent: by_name(&rights.spent),
            };
            if !restricted.is_linear() {
                restricted.spent = FieldSet::default();
            }
            Some(restricted)
        })
    }
}

//! Final paths as types.
//!
//! A signature names its own parameters by position, so that substituting a caller's variables into
//! it captures nothing. A field's type names `this`. A body names its variables.

use crate::syntax::ast;
use lolcat_ir::{Body, Local, Name, Phantom, Type, Types};

pub(crate) fn phantom(leaf: Phantom) -> Type {
    Type::Phantom(leaf, Types::default())
}

pub(crate) fn field(base: Type, name: &Name) -> Type {
    Type::Phantom(Phantom::Field(name.clone()), [base].into())
}

/// What a body calls its parameters.
pub(crate) fn of_parameters(params: &[ast::Param]) -> Vec<Type> {
    let name = |(position, param): (usize, &ast::Param)| {
        phantom(Phantom::Variable(Body::param(position), param.name.name.clone()))
    };
    params.iter().enumerate().map(name).collect()
}

/// A part of a signature, with these names for the signature's parameters.
pub(crate) fn open(ty: &Type, names: &[Type]) -> Type {
    fn at_depth(ty: &Type, names: &[Type], outward: u32) -> Type {
        match ty {
            Type::Phantom(Phantom::Parameter { depth, position }, _) if *depth == outward => {
                names.get(*position as usize).cloned().unwrap_or(Type::ERROR)
            }
            _ => ty.map_children(|child| {
                at_depth(child, names, outward + u32::from(matches!(ty, Type::Function(_))))
            }),
        }
    }
    if ty.any(&|part| matches!(part, Type::Phantom(..))) { at_depth(ty, names, 0) } else { ty.clone() }
}

/// An effect of a body as its signature would have it. Its only variables are the parameters.
pub(super) fn close(effect: &Type) -> Type {
    match effect {
        Type::Phantom(Phantom::Variable(variable, _), _) => {
            phantom(Phantom::Parameter { depth: 0, position: variable.as_u32() })
        }
        _ => effect.map_children(close),
    }
}

/// Whether the type names a parameter of a signature that it is not within.
pub(crate) fn names_outer_parameter(ty: &Type) -> bool {
    fn beyond(ty: &Type, signatures: u32) -> bool {
        matches!(ty, Type::Phantom(Phantom::Parameter { depth, .. }, _) if *depth >= signatures)
            || ty
                .children()
                .any(|child| beyond(child, signatures + u32::from(matches!(ty, Type::Function(_)))))
    }
    beyond(ty, 0)
}

pub(crate) fn names_this(ty: &Type) -> bool {
    ty.any(&|part| matches!(part, Type::Phantom(Phantom::This, _)))
}

/// A field's type, for the object called `this` whose fields in `given` were set from those paths.
pub(crate) fn with_this(ty: &Type, this: &Type, given: &[(Name, Type)]) -> Type {
    let initial = field_of_this(ty).and_then(|field| given.iter().find(|(set, _)| set == field));
    match (ty, initial) {
        (_, Some((_, path))) => path.clone(),
        (Type::Phantom(Phantom::This, _), _) => this.clone(),
        _ => ty.map_children(|child| with_this(child, this, given)),
    }
}

fn field_of_this(ty: &Type) -> Option<&Name> {
    match ty {
        Type::Phantom(Phantom::Field(field), base) if matches!(base[0], Type::Phantom(Phantom::This, _)) => {
            Some(field)
        }
        _ => None,
    }
}

/// Each `f` for which the type names `this.f`.
pub(crate) fn fields_of_this(ty: &Type) -> Vec<&Name> {
    field_of_this(ty).into_iter().chain(ty.children().flat_map(fields_of_this)).collect()
}

/// The variable that a path starts at, and how many fields follow it.
pub(super) fn start_of(path: &Type) -> Option<(Local, usize)> {
    match path {
        Type::Phantom(Phantom::Variable(variable, _), _) => Some((*variable, 0)),
        Type::Phantom(Phantom::Field(..), base) => {
            start_of(&base[0]).map(|(variable, fields)| (variable, fields + 1))
        }
        _ => None,
    }
}

/// Each variable that the type names, and whether it names a field of it.
pub(crate) fn variables_in(ty: &Type) -> Vec<(Local, bool)> {
    match start_of(ty) {
        Some((variable, fields)) => vec![(variable, fields > 0)],
        None => ty.children().flat_map(variables_in).collect(),
    }
}

/// The owners and the type parameters that stand in a type, which is what it means as a region.
pub(crate) fn owners_in(ty: &Type) -> Vec<Type> {
    match ty {
        Type::Phantom(Phantom::Effect { .. }, _) | Type::Function(_) => Vec::new(),
        Type::Phantom(..) => vec![ty.clone()],
        Type::Ref(lolcat_ir::Referent::Param(_), _) => vec![ty.shape()],
        _ => ty.children().flat_map(owners_in).collect(),
    }
}

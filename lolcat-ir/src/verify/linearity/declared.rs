//! The rights that a written type may have, by where it stands.

use super::super::declarations::Faults;
use super::super::{Checked, VerifyError, ensure};
use crate::{
    Definitions, FieldId, Fields, Loan, Modifier, ParamId, Program, Referent, Rights, Signature, Type,
};

/// Where a type stands.
#[derive(Clone, Copy, PartialEq)]
pub enum Position {
    Parameter,
    /// What a parameter is lent.
    Lent,
    /// A result, or a part of a parameter.
    Passed,
    /// In a field or element. A type argument or payload counts as in a `val` field.
    Stored(Modifier),
}

pub const ARGUMENT: Position = Position::Stored(Modifier::Val);

pub fn check_declarations(program: &Program) -> Vec<VerifyError> {
    let Program { definitions, functions, .. } = program;
    let check_member = |ty: &Type, position| {
        ensure!(
            !has_alias_of_parameter(definitions, ty, &|_| true),
            "no alias of a type parameter is stored"
        );
        check_written(definitions, ty, position)
    };
    let mut faults = Faults::default();
    for def in definitions.structs.values() {
        faults.note(&def.name, def.span, each_field(&def.fields, check_member));
    }
    for def in definitions.enums.values() {
        let mut payloads = def.variants.values().flat_map(|variant| &variant.payload);
        faults.note(&def.name, def.span, payloads.try_for_each(|ty| check_member(ty, ARGUMENT)));
    }
    for def in definitions.params.values() {
        faults.note(
            &def.name,
            def.span,
            each_field(&def.fields, |ty, position| check_written(definitions, ty, position)),
        );
    }
    for function in functions.values() {
        faults.note(&function.name, function.span, check_signature(definitions, &function.signature));
    }
    faults.0
}

fn each_field(fields: &Fields, check: impl Fn(&Type, Position) -> Checked) -> Checked {
    fields.values().try_for_each(|field| check(&field.ty, Position::Stored(field.modifier)))
}

fn check_signature(definitions: &Definitions, signature: &Signature) -> Checked {
    signature.params.iter().try_for_each(|param| check_written(definitions, param, Position::Parameter))?;
    check_written(definitions, &signature.result, Position::Passed)
}

pub fn check_written(definitions: &Definitions, ty: &Type, position: Position) -> Checked {
    let within = if position == Position::Parameter { Position::Passed } else { position };
    match ty {
        Type::Lent(loan, inner) => {
            ensure!(
                position == Position::Parameter && *loan != Loan::Glance,
                "only a parameter may be scoped"
            );
            check_written(definitions, inner, Position::Lent)
        }
        Type::Tuple(components) => {
            components.iter().try_for_each(|component| check_written(definitions, component, within))
        }
        Type::Enum(_, args) => args.iter().try_for_each(|arg| check_written(definitions, arg, ARGUMENT)),
        Type::Function(signature) => check_signature(definitions, signature),
        Type::Ref(referent, rights) => {
            check_rights(rights.as_ref().ok_or("a written type cannot leave its rights open")?, position)?;
            check_referent(definitions, referent)
        }
        Type::Int | Type::Float | Type::Bool | Type::String | Type::Hole(_) | Type::Phantom(..) => Ok(()),
    }
}

pub fn check_referent(definitions: &Definitions, referent: &Referent) -> Checked {
    match referent {
        Referent::Struct(id, args) if Some(*id) == definitions.shared => {
            args.iter().try_for_each(|arg| check_written(definitions, arg, Position::Lent))
        }
        Referent::Struct(_, args) => {
            args.iter().try_for_each(|arg| check_written(definitions, arg, ARGUMENT))
        }
        Referent::Array(modifier, element) => {
            check_written(definitions, element, Position::Stored(*modifier))
        }
        Referent::Thread(result) => check_written(definitions, result, Position::Passed),
        Referent::Param(_) => Ok(()),
    }
}

fn check_rights(rights: &Rights, position: Position) -> Checked {
    match position {
        Position::Parameter | Position::Passed => {}
        Position::Lent => {
            ensure!(!rights.pristine && rights.tentative.is_empty(), "nothing is lent as pristine")
        }
        Position::Stored(modifier) => {
            ensure!(
                !rights.pristine && rights.tilde().is_empty(),
                "a stored type is not pristine and has no `~`"
            );
            let takes_residuals = matches!(modifier, Modifier::Spec | Modifier::Var | Modifier::Guarded);
            ensure!(
                takes_residuals || rights.strong.is_empty(),
                "only a `spec` or `var` field may have `||`"
            );
        }
    }
    Ok(())
}

/// Whether `ty` names an alias of a linear type parameter that `chosen` accepts. Substituting an enum
/// there would give the enum itself, with all that it owns.
pub fn has_alias_of_parameter(
    definitions: &Definitions,
    ty: &Type,
    chosen: &impl Fn(ParamId) -> bool,
) -> bool {
    ty.any(&|part| match part {
        Type::Ref(Referent::Param(id), Some(rights)) => {
            chosen(*id) && !definitions.params[*id].copy && !rights.owns(FieldId::CONTENTS)
        }
        _ => false,
    })
}

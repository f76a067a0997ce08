//! What matters of a body for its effects. Its types may have holes.

use cranelift_entity::EntitySet;
use lolcat_ir::{FieldId, FuncId, Local, Name, ParamId, Span, Type};

#[derive(Default)]
pub(crate) struct Sketch {
    pub steps: Vec<Step>,
    /// The variables that a `let` sets to a `new`. No two of them are one object.
    pub created: EntitySet<Local>,
}

/// The order of steps has no meaning, and neither does the control flow between them.
pub(crate) enum Step {
    /// A `var` field of a guarded object is touched. `object_span` is where the object is named.
    Access {
        object: Type,
        field: (FieldId, Name),
        writes: bool,
        object_span: Span,
        span: Span,
    },
    Call(CallSite),
    Fork(CallSite),
    /// A function stands in for one that may have only the `allowed` effects.
    StandsIn {
        call: CallSite,
        allowed: Vec<Type>,
    },
    Sync {
        key: Type,
        body: Vec<Step>,
    },
    /// Each branch, with the first variable that is declared in it.
    Par(Vec<(Local, Vec<Step>)>),
    /// A generic struct or enum is used with these arguments.
    Applied {
        params: Vec<ParamId>,
        args: Vec<Type>,
        span: Span,
    },
    /// A value of this type goes to another thread, or comes from one.
    Crosses(Type, Span),
}

pub(crate) struct CallSite {
    pub target: Target,
    /// The name of each argument that a type or an effect could name.
    pub names: Vec<Type>,
    pub span: Span,
}

pub(crate) enum Target {
    Function(FuncId, Vec<Type>),
    /// A function value, with the effects of its type.
    Value(Vec<Type>),
}

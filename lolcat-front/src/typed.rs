//! A function body with its names resolved and its shapes inferred.
//!
//! Restrictions follow the control flow, so they are not known here: only the shape of a type in this
//! tree has meaning, and the rights in an inferred type argument are left open.

use crate::declarations::ConstId;
use crate::infer::Holes;
use crate::owners::Sketch;
use crate::syntax::ast::Operator;
use cranelift_entity::{EntitySet, PrimaryMap};
use lolcat_ir::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub(crate) struct Body {
    /// The parameters, then every other variable. One with no name only stands for an expression in types.
    pub variables: PrimaryMap<Local, LocalDef>,
    /// The variables that are declared `var`, or consumed somewhere.
    pub changing: EntitySet<Local>,
    /// The variables that nothing names.
    pub unused: Vec<Local>,
    pub root: Expr,
    /// What each hole in the tree's types stands for.
    pub holes: Holes,
    pub sketch: Sketch,
    /// The variables whose fields an expression names as owners or locks, by the expression's span.
    pub holders: FxHashMap<Span, Vec<Local>>,
}

pub(crate) struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

pub(crate) enum ExprKind {
    /// An error has been reported. The operands can still be checked.
    Error(Vec<Expr>),
    Const(Constant),
    Named(ConstId),
    Variable(Local),
    Field(Box<Expr>, FieldId),
    Element(Box<Expr>, Box<Expr>),
    Component(Box<Expr>, u32),
    Consume(Box<Expr>),
    Function(FuncId, Vec<Type>),
    Tuple(Vec<Expr>),
    Variant(VariantId, Vec<Expr>),
    New(Vec<(FieldId, Expr)>),
    NewArray(Box<Expr>),

    Unary(UnaryOp, Box<Expr>),
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Compare(Box<Expr>, BinaryOp, Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Len(Box<Expr>),

    Call(Call),
    Fork(Call),
    Join(Box<Expr>),
    Print(Vec<Piece>),
    Format(Vec<Piece>),
    Assert(Box<Expr>, Option<Box<Expr>>),
    Panic(Option<Box<Expr>>),
    Exit(Box<Expr>),

    Assign {
        place: Box<Expr>,
        operator: Option<Operator>,
        value: Box<Expr>,
    },
    FetchAdd(Box<Expr>, Box<Expr>),
    Contend(Box<Contend>),

    /// With no last expression, it is `void` or never ends.
    Block(Vec<Statement>, Option<Box<Expr>>),
    /// Its type is `void` if the values of its branches are dropped.
    If(Vec<(Expr, Expr)>, Option<Box<Expr>>),
    While(Box<Expr>, Box<Expr>),
    For {
        variable: Local,
        from: Box<Expr>,
        to: Box<Expr>,
        body: Box<Expr>,
    },
    Match(Box<Expr>, Vec<(Pattern, Expr)>),
    Par {
        forked: bool,
        branches: Vec<Expr>,
    },
    Hold(Box<Hold>),
    Break,
    Continue,
    Return(Option<Box<Expr>>),
}

pub(crate) enum Statement {
    Let { pattern: Pattern, annotation: Option<Type>, value: Expr },
    Expr(Expr),
}

pub(crate) enum Piece {
    Text(Arc<str>),
    Value(Expr),
}

pub(crate) struct Call {
    pub callee: Callee,
    pub args: Vec<Expr>,
    /// The first argument stands before a dot.
    pub has_receiver: bool,
    pub span: Span,
}

pub(crate) enum Callee {
    Direct(FuncId, Vec<Type>),
    /// A trait's method, on a type parameter or a primitive.
    Method(FuncId, Vec<Type>),
    Indirect(Box<Expr>),
    Intrinsic(Intrinsic),
}

pub(crate) struct Contend {
    /// A field or an element.
    pub target: Expr,
    pub kind: ContendKind,
    pub installed: Option<Local>,
    pub takes: Vec<(FieldId, Local)>,
}

pub(crate) enum ContendKind {
    /// `CAT`, in whichever shape its operands give it.
    Cat(Expr, Expr),
    Try(Expr),
    Fix(Option<Expr>),
    IsStable,
}

/// A block that holds a loan or a lock.
pub(crate) struct Hold {
    pub kind: HoldKind,
    /// What is shared or locked.
    pub header: Span,
    pub body: Expr,
}

/// `variable` is what the name in the header means inside the block.
pub(crate) enum HoldKind {
    Share {
        source: Local,
        variable: Local,
    },
    /// It `upgrades` the read lock whose variable that is.
    Lock {
        cell: Local,
        variable: Local,
        reads: bool,
        upgrades: Option<Local>,
    },
    Sync {
        key: Expr,
        may_be_local: bool,
    },
}

pub(crate) enum Pattern {
    Any,
    Bind(Local),
    Equals(Constant, Span),
    Tuple(Vec<Pattern>),
    Variant(EnumId, VariantId, Vec<Pattern>),
}

impl Expr {
    pub fn error(span: Span, operands: Vec<Expr>) -> Expr {
        Expr { kind: ExprKind::Error(operands), ty: Type::ERROR, span }
    }

    pub fn variable(&self) -> Option<Local> {
        match self.kind {
            ExprKind::Variable(variable) => Some(variable),
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.kind, ExprKind::Const(Constant::Zero))
    }
}

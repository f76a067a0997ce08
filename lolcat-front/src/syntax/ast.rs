//! The syntax tree. Chains of operators and of `else if` are flat, so that only true nesting is deep.

use super::token::Tokens;
use lolcat_ir::{BinaryOp, Loan, Modifier, Name, Span, UnaryOp};
use std::sync::Arc;

#[derive(Debug, Default)]
pub(crate) struct Module {
    pub items: Vec<Item>,
    pub tokens: Tokens,
    /// The names in text that could not be parsed. Any of them may have been declared there.
    pub unparsed_names: Vec<Name>,
    /// It has an owner parameter, or a clause about owners or effects.
    pub uses_owners: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Ident {
    pub name: Name,
    pub span: Span,
}

/// Names joined by dots. The first may be `this`.
pub(crate) type Path = Vec<Ident>;

#[derive(Debug)]
pub(crate) struct Item {
    pub public: bool,
    pub kind: ItemKind,
}

#[derive(Debug)]
pub(crate) enum ItemKind {
    Import(Import),
    Struct(Aggregate),
    Trait(Aggregate),
    Enum(Enum),
    Function(Function),
    Const(Const),
    /// A function with no parameters, whose name is the test's title.
    Test(Function),
}

#[derive(Debug)]
pub(crate) struct Import {
    pub path: Path,
    pub alias: Option<Ident>,
    pub span: Span,
}

/// A struct or a trait. A trait's fields are requirements, and so are its methods that have no body.
#[derive(Debug)]
pub(crate) struct Aggregate {
    pub lockfree: bool,
    pub name: Ident,
    pub generics: Vec<GenericParam>,
    pub traits: Vec<NamedType>,
    pub fields: Vec<Field>,
    pub methods: Vec<Method>,
}

#[derive(Debug)]
pub(crate) struct Field {
    pub public: bool,
    pub padded: bool,
    pub modifier: FieldModifier,
    pub name: Ident,
    pub ty: Type,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum FieldModifier {
    Plain(Modifier),
    /// `claim … by next`
    Claim(Ident),
}

#[derive(Debug)]
pub(crate) struct Method {
    pub public: bool,
    pub function: Function,
}

#[derive(Debug)]
pub(crate) struct Enum {
    pub name: Ident,
    pub generics: Vec<GenericParam>,
    pub variants: Vec<Variant>,
}

#[derive(Debug)]
pub(crate) struct Variant {
    pub name: Ident,
    pub payload: Vec<Type>,
}

#[derive(Debug)]
pub(crate) struct Const {
    pub name: Ident,
    pub ty: Type,
    pub value: Expr,
}

#[derive(Debug)]
pub(crate) struct Function {
    pub linkage: lolcat_ir::Linkage,
    pub is_test: bool,
    pub name: Ident,
    pub generics: Vec<GenericParam>,
    pub params: Vec<Param>,
    pub result: Option<Type>,
    /// `where V : Copy`
    pub bounds: Vec<GenericParam>,
    /// `where T inside k`
    pub containments: Vec<(Ident, Path)>,
    pub effects: Option<Vec<Effect>>,
    pub body: Option<Block>,
    /// The body has a syntax error, so what is left of it proves nothing.
    pub is_broken: bool,
}

#[derive(Debug)]
pub(crate) struct GenericParam {
    pub is_owner: bool,
    pub name: Ident,
    pub bounds: Vec<NamedType>,
}

/// `guard :: … :: read region`
#[derive(Debug)]
pub(crate) struct Effect {
    pub guards: Vec<Guard>,
    pub writes: bool,
    pub region: Region,
}

#[derive(Debug)]
pub(crate) struct Guard {
    /// It is written in brackets.
    pub is_structural: bool,
    pub key: Region,
}

/// `path+depth`
#[derive(Debug)]
pub(crate) struct Region {
    pub path: Path,
    pub depth: u32,
}

#[derive(Debug)]
pub(crate) struct Param {
    pub mutable: bool,
    pub name: Ident,
    pub ty: ParamType,
}

#[derive(Debug)]
pub(crate) enum ParamType {
    Written(Type),
    /// `this`
    AliasOfSelf,
    /// `read this`, `borrow this`
    LentSelf(Loan),
    /// `consume this`
    ConsumedSelf,
}

#[derive(Debug)]
pub(crate) struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum TypeKind {
    Named(NamedType),
    Tuple(Vec<Type>),
    Array(Modifier, Box<Type>),
    Function { params: Vec<(Option<Ident>, Type)>, result: Option<Box<Type>>, effects: Vec<Effect> },
    Shared(Box<Type>),
    Lent(Loan, Box<Type>),
    Restricted { pristine: bool, base: Box<Type>, restrictions: Vec<Restriction> },
}

#[derive(Debug)]
pub(crate) struct NamedType {
    pub path: Path,
    pub args: Vec<Type>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Restriction {
    pub kind: RestrictionKind,
    pub field: Ident,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RestrictionKind {
    /// `| f`
    Weak,
    /// `|| f`
    Strong,
    /// `~ f`
    Tilde,
}

#[derive(Debug)]
pub(crate) struct Block {
    pub statements: Vec<Statement>,
    /// The last expression, if no `;` follows it.
    pub value: Option<Box<Expr>>,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Let(Let),
    Expr(Expr),
}

#[derive(Debug)]
pub(crate) struct Let {
    pub mutable: bool,
    pub pattern: Pattern,
    pub ty: Option<Type>,
    pub value: Expr,
}

#[derive(Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum ExprKind {
    Literal(Literal),
    /// A name, `this` included, with any type arguments.
    Name(Ident, Vec<Type>),
    /// A field, method, variant or item of a module, with any type arguments.
    Member(Box<Expr>, Ident, Vec<Type>),
    Component(Box<Expr>, u32),
    Index(Box<Expr>, Box<Expr>),
    Call(Box<Expr>, Vec<Expr>),
    Paren(Box<Expr>),
    Tuple(Vec<Expr>),
    New(NamedType, Vec<(Ident, Expr)>),
    NewArray(Type, Box<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Consume(Box<Expr>),
    Speculate(Box<Expr>),
    Fork(Box<Expr>),
    Join(Box<Expr>),
    /// Operators of one precedence, which apply from the left.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Compare(Box<Expr>, Operator, Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Assign {
        place: Box<Expr>,
        operator: Option<Operator>,
        value: Box<Expr>,
    },
    Try {
        target: Box<Expr>,
        value: Box<Expr>,
    },
    /// `operation => takes as installed`
    Bind {
        operation: Box<Expr>,
        takes: Vec<Ident>,
        installed: Option<Ident>,
    },
    Block(Block),
    If {
        arms: Vec<(Expr, Block)>,
        otherwise: Option<Block>,
    },
    While(Box<Expr>, Block),
    For {
        variable: Ident,
        from: Box<Expr>,
        to: Box<Expr>,
        body: Block,
    },
    Match(Box<Expr>, Vec<(Pattern, Expr)>),
    Par {
        forked: bool,
        branches: Vec<Block>,
    },
    Share(Ident, Block),
    Lock {
        reads: bool,
        variable: Ident,
        body: Block,
    },
    Sync(Box<Expr>, Block),
    Break,
    Continue,
    Return(Option<Box<Expr>>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Operator {
    pub op: BinaryOp,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Literal {
    Int(i64),
    Float(f64),
    Bool(bool),
    String(Arc<str>),
    Null,
    /// The parser has reported it.
    Invalid,
}

#[derive(Debug)]
pub(crate) struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) enum PatternKind {
    Wildcard,
    /// A number carries its sign.
    Literal(Literal),
    Tuple(Vec<Pattern>),
    /// A new variable, a constant or a variant, with any payload.
    Named(Path, Option<Vec<Pattern>>),
}

impl Statement {
    pub fn span(&self) -> Span {
        match self {
            Statement::Let(binding) => binding.pattern.span.to(binding.value.span),
            Statement::Expr(expr) => expr.span,
        }
    }
}

impl Expr {
    /// The expression without what never changes its meaning: parentheses and `speculate`.
    pub fn bare(&self) -> &Expr {
        match &self.kind {
            ExprKind::Paren(inner) | ExprKind::Speculate(inner) => inner.bare(),
            _ => self,
        }
    }
}

impl Import {
    /// What the file calls the module.
    pub fn name(&self) -> &Ident {
        self.alias.as_ref().unwrap_or(&self.path[self.path.len() - 1])
    }
}

impl Function {
    /// Whether the first parameter is `this`.
    pub fn has_receiver(&self) -> bool {
        self.params.first().is_some_and(|param| &*param.name.name == "this")
    }
}

/// From the first name of a path to its last.
pub(crate) fn path_span(path: &[Ident]) -> Span {
    path[0].span.to(path[path.len() - 1].span)
}

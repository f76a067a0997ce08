//! Resolves the names in a body and infers the shape of each expression.
//!
//! This pass knows which struct a reference points to, and nothing of who owns it.

mod builtins;
mod calls;
mod contended;
mod control;
mod deferred;
mod exhaustive;
mod expressions;
mod holes;
mod meaning;
mod naming;
mod operators;
mod patterns;
mod tasks;
mod unify;

pub(crate) use holes::Holes;

use crate::declarations::{
    ConstId, Declarations, Nameable, Names, Obligation, Position, Resolver, TypeScope,
};
use crate::owners::{Sketch, names};
use crate::syntax::ast;
use crate::typed::{Body, Expr, ExprKind};
use crate::{Code, Diagnostic};
use cranelift_entity::{EntitySet, PrimaryMap};
use deferred::Deferred;
use holes::Reason;
use lolcat_ir::{FuncId, Local, LocalDef, Name, ParamId, Phantom, Span, Type};
use rustc_hash::FxHashMap;
use std::cell::RefCell;

/// The typed body of a function, unless it has none or its types are endless.
pub(crate) fn infer_function(
    declarations: &Declarations,
    id: FuncId,
    errors: &mut Vec<Diagnostic>,
) -> Option<Body> {
    let info = &declarations.functions[id];
    let block = info.syntax.body.as_ref()?;
    let params = names::of_parameters(&info.syntax.params);
    let signature = info.signature.map(|ty| names::open(ty, &params));
    let result = &signature.result;
    let mut inference = Inference::new(declarations, &info.scope, Some(result), errors);
    for (param, ty) in info.syntax.params.iter().zip(&signature.params) {
        let param = inference.declare(&param.name, ty, param.mutable);
        // A signature may be dictated by a trait or a function type.
        inference.used.get_mut().insert(param);
    }
    let outer = info.containments.iter().map(|(_, outer)| names::open(outer, &params));
    signature.types().cloned().chain(outer).for_each(|ty| inference.note_names(&ty, block.span));
    let root =
        inference.block(block, if result.is_void() { Expect::Dropped } else { Expect::Result(result) });
    inference.finish(root)
}

pub(crate) fn infer_constant(
    declarations: &Declarations,
    id: ConstId,
    errors: &mut Vec<Diagnostic>,
) -> Option<Body> {
    let (info, scope) = (&declarations.constants[id], TypeScope::default());
    let mut inference = Inference::new(declarations, &scope, None, errors);
    let root = inference.check(&info.syntax.value, &info.ty);
    inference.finish(root)
}

/// What the context wants of an expression.
#[derive(Clone, Copy)]
enum Expect<'t> {
    Anything,
    /// Nothing: any value is dropped, so branches need not agree.
    Dropped,
    Type(&'t Type),
    /// The same, as the function's result.
    Result(&'t Type),
}

impl<'t> Expect<'t> {
    fn ty(self) -> Option<&'t Type> {
        match self {
            Expect::Type(ty) | Expect::Result(ty) => Some(ty),
            Expect::Anything | Expect::Dropped => None,
        }
    }
}

struct Inference<'a> {
    declarations: &'a Declarations<'a>,
    scope: &'a TypeScope,
    /// What `return` gives, in a function.
    result: Option<&'a Type>,
    errors: &'a mut Vec<Diagnostic>,
    errors_before: usize,
    holes: Holes,
    obligations: Vec<Obligation>,
    deferred: Vec<(Deferred, Type, Span)>,

    variables: PrimaryMap<Local, LocalDef>,
    mutable: EntitySet<Local>,
    changing: EntitySet<Local>,
    /// The variables that something names.
    used: RefCell<EntitySet<Local>>,
    warnings: Vec<Diagnostic>,
    visible: FxHashMap<Name, Local>,
    /// Each declaration in the open scopes, with the variable that it hides.
    hidden: Vec<(Name, Option<Local>)>,

    /// For each enclosing loop, whether a `break` leaves it.
    loops: Vec<bool>,
    /// Control cannot get past what has been seen of the current branch.
    diverges: bool,
    /// How many `par` branches the current expression is in.
    branches: usize,
    held: Vec<tasks::Held>,
    /// The variables that `share` and `lock` declare.
    holds: EntitySet<Local>,

    naming: naming::Naming,
    sketch: Sketch,
}

impl<'a> Inference<'a> {
    fn new(
        declarations: &'a Declarations<'a>,
        scope: &'a TypeScope,
        result: Option<&'a Type>,
        errors: &'a mut Vec<Diagnostic>,
    ) -> Self {
        Inference {
            declarations,
            scope,
            result,
            errors_before: errors.len(),
            errors,
            holes: Holes::default(),
            obligations: Vec::new(),
            deferred: Vec::new(),
            variables: PrimaryMap::new(),
            mutable: EntitySet::new(),
            changing: EntitySet::new(),
            used: RefCell::default(),
            warnings: Vec::new(),
            visible: FxHashMap::default(),
            hidden: Vec::new(),
            loops: Vec::new(),
            diverges: false,
            branches: 0,
            held: Vec::new(),
            holds: EntitySet::new(),
            naming: naming::Naming::default(),
            sketch: Sketch::default(),
        }
    }

    /// Resolves written types, which may name the variables in scope. Given the function that makes a
    /// hole, a generic type may leave out its arguments.
    fn resolve<T>(
        &mut self,
        span: Span,
        with: impl FnOnce(&mut Resolver, &mut dyn FnMut(ParamId) -> Type) -> T,
    ) -> T {
        let Inference {
            declarations,
            scope,
            errors,
            obligations,
            holes,
            visible,
            variables,
            mutable,
            used,
            ..
        } = self;
        let holes = RefCell::new(holes);
        let find = |name: &Name| {
            let variable = *visible.get(name)?;
            used.borrow_mut().insert(variable);
            let (owner, ty) = (
                names::phantom(Phantom::Variable(variable, name.clone())),
                holes.borrow().resolve(&variables[variable].ty),
            );
            Some(Nameable {
                owner,
                declared: variables[variable].span,
                ty,
                is_final: !mutable.contains(variable),
            })
        };
        let names = Names { outer: Some(&find), ..Names::default() };
        let mut resolver = Resolver { declarations, scope, errors, obligations, names };
        with(&mut resolver, &mut |param| holes.borrow_mut().fresh(Reason::Argument(param), span))
    }

    fn written_type(&mut self, syntax: &ast::Type, position: Position) -> Type {
        self.resolve(syntax.span, |resolver, _| resolver.ty(syntax, position))
    }

    fn written_arguments(&mut self, args: &[ast::Type], params: &[ParamId], span: Span) -> Vec<Type> {
        self.resolve(span, |resolver, _| resolver.arguments(args, params, span))
    }

    fn declare(&mut self, name: &ast::Ident, ty: &Type, mutable: bool) -> Local {
        let def = LocalDef { name: Some(name.name.clone()), ty: ty.clone(), span: name.span };
        let variable = self.variables.push(def);
        self.naming.in_scope.push(variable);
        if mutable {
            self.mutable.insert(variable);
            self.changing.insert(variable);
        }
        if &*name.name != "_" {
            let hidden = self.visible.insert(name.name.clone(), variable);
            self.hidden.push((name.name.clone(), hidden));
        }
        variable
    }

    /// Forgets afterwards the variables that `inside` declares.
    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let (outer, in_scope) = (self.hidden.len(), self.naming.in_scope.len());
        let result = inside(self);
        for variable in self.naming.in_scope.drain(in_scope..) {
            self.naming.scope_ends[variable] = Some(self.variables.next_key());
        }
        for (name, hidden) in self.hidden.drain(outer..).rev() {
            match hidden {
                Some(variable) => self.visible.insert(name, variable),
                None => self.visible.remove(&name),
            };
        }
        result
    }

    /// Infers something that may not run, and tells whether control can never get past it.
    fn branch<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        let before = std::mem::take(&mut self.diverges);
        let result = self.scoped(inside);
        (result, std::mem::replace(&mut self.diverges, before))
    }

    /// An expression that gives no value, and so fits any type.
    fn diverging(&mut self, kind: ExprKind, span: Span) -> Expr {
        self.diverges = true;
        Expr { kind, ty: self.holes.fresh(Reason::Unconstrained, span), span }
    }

    fn infer(&mut self, syntax: &ast::Expr) -> Expr {
        self.expr(syntax, Expect::Anything)
    }

    fn check(&mut self, syntax: &ast::Expr, expected: &Type) -> Expr {
        self.meet(syntax, Expect::Type(expected))
    }

    /// Infers an expression and holds it to what is expected.
    fn meet(&mut self, syntax: &ast::Expr, expect: Expect) -> Expr {
        let expr = self.expr(syntax, expect);
        match expect.ty() {
            Some(expected) => self.coerce(expr, expected),
            None => expr,
        }
    }

    fn coerce(&mut self, expr: Expr, expected: &Type) -> Expr {
        let is = |ty: &Type, name: &str| self.declarations.is_prelude(self.holes.shallow(ty), name);
        if is(expected, "AnyLock") && is(&expr.ty, "Lock") || self.unify(&expr.ty, expected) {
            return expr;
        }
        let (wanted, found) = (self.show(expected), self.show(&expr.ty));
        let error =
            Diagnostic::new(Code::TypeMismatch, expr.span, format!("expected `{wanted}`, found `{found}`"));
        let error = match (self.holes.shallow(expected), self.holes.shallow(&expr.ty)) {
            (Type::Int, Type::Float) | (Type::Float, Type::Int) => error
                .note("numbers are never converted silently")
                .help(format!("convert it with `{wanted}(…)`")),
            (_, found) if self.declarations.definitions.shared_value(found).is_some() => error
                .note("a `shared` value is used only through its lock")
                .help("put this inside `lock x { … }` or `lock read x { … }`"),
            (wanted, _) if self.declarations.definitions.shared_value(wanted).is_some() => {
                let name = if expr.variable().is_some() {
                    self.declarations.brief(expr.span)
                } else {
                    "VARIABLE".into()
                };
                error.help(format!(
                    "put `share {name} {{ … }}` round the call, and round any `par` that it is in"
                ))
            }
            (Type::Function(ours), Type::Function(theirs))
                if ours
                    .effects
                    .iter()
                    .chain(&*theirs.effects)
                    .any(|effect| self.without_holes(effect).is_none()) =>
            {
                error
                    .note(
                        "effects tell an owner only if both sides have just one, and never tell a type from \
                         an owner",
                    )
                    .help("write the call's owner and type arguments, as in `f<local>(…)`")
            }
            _ if wanted == found && self.declarations.uses_owners => error
                .note(
                    "the two name different owners: a `var` variable or a call is a new name at each use, \
                     and so is a variable declared again",
                )
                .help("put the owner in one `let` variable, and use that for both"),
            _ if wanted == found => error
                .note("two modules each declare a type of this name")
                .help("write the type through its module's name"),
            (Type::Bool, Type::Int) => error.help("compare it: `… != 0`"),
            (Type::Bool, Type::Ref(..)) => error.help("compare it: `… != null`"),
            (Type::String, Type::Int | Type::Float | Type::Bool) => {
                error.help("make a string with `format(\"{}\", …)`")
            }
            _ => error,
        };
        self.unify(&expr.ty, &Type::ERROR);
        self.unify(expected, &Type::ERROR);
        self.fail(error, expr.span, vec![expr])
    }

    /// Reports an error, and gives the expression that stands in for what was wrong.
    fn fail(&mut self, error: Diagnostic, span: Span, operands: Vec<Expr>) -> Expr {
        self.errors.push(error);
        Expr::error(span, operands)
    }

    /// The type of an expression whose shape must be known by now, or [`Type::ERROR`].
    fn known(&mut self, expr: &Expr) -> Type {
        if self.holes.is_empty(&expr.ty) {
            let error = Diagnostic::new(Code::CannotInfer, expr.span, "the type of this must be known here");
            self.errors.push(error.help("write the type where the value is made"));
            self.unify(&expr.ty, &Type::ERROR);
        }
        self.holes.shallow(&expr.ty).clone()
    }

    fn show(&self, ty: &Type) -> String {
        if self.holes.is_small(ty, None) {
            self.declarations.show(&self.holes.resolve(ty).shape())
        } else {
            "…".into()
        }
    }
}

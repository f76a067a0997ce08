//! Calls, `fork` and `join`.

use super::meaning::{FollowedBy, Meaning, Target};
use super::{Expect, Inference};
use crate::owners::{Step, names};
use crate::syntax::ast;
use crate::typed::{Call, Callee, Expr, ExprKind};
use crate::wording::count;
use crate::{Code, Diagnostic};
use lolcat_ir::{Referent, Signature, Span, Type};

impl Inference<'_> {
    pub(super) fn call(
        &mut self,
        callee: &ast::Expr,
        args: &[ast::Expr],
        expect: Expect,
        span: Span,
    ) -> Expr {
        let name = self.declarations.text(callee.span);
        let (kind, help) = match self.meaning(callee, FollowedBy::Arguments) {
            Meaning::Builtin(builtin) => return self.builtin(builtin, name, args, span),
            Meaning::Function(target) => return self.call_target(target, None, args, expect, span),
            Meaning::Method(receiver, target) => {
                return self.call_target(target, Some(receiver), args, expect, span);
            }
            Meaning::Variant(ty, variant) => {
                self.hint(&ty, expect);
                return self.variant(ty, variant, Some(args), span);
            }
            Meaning::Value(value) => match self.known(&value) {
                Type::Function(signature) => {
                    let call = Call {
                        callee: Callee::Indirect(Box::new(value)),
                        args: Vec::new(),
                        has_receiver: false,
                        span,
                    };
                    return self.arguments(call, &signature, "this function", args, span);
                }
                Type::Hole(_) => return self.unchecked_arguments(args, span),
                other => (format!("a value of type `{}`", self.show(&other)), None),
            },
            Meaning::Type(Type::Ref(..)) => {
                ("a struct".to_owned(), Some(format!("make one with `new {name}(field = …)`")))
            }
            Meaning::Type(_) => ("a type".to_owned(), None),
            Meaning::Module(_) | Meaning::Runtime => ("a module".to_owned(), None),
        };
        let mut error = Diagnostic::new(
            Code::TypeMismatch,
            callee.span,
            format!("this is {kind}, which cannot be called"),
        );
        error.help = help;
        self.miscount(error, args, span)
    }

    fn call_target(
        &mut self,
        target: Target,
        receiver: Option<Expr>,
        args: &[ast::Expr],
        expect: Expect,
        span: Span,
    ) -> Expr {
        let declarations = self.declarations;
        let Target { function, type_args, is_dispatched } = target;
        let info = &declarations.functions[function];
        let signature = declarations.instantiate(function, &type_args);
        let receiver = receiver.map(|receiver| {
            let receiver = self.coerce(receiver, &signature.params[0]);
            if info.consumes_receiver() { self.consume_implicitly(receiver) } else { receiver }
        });
        self.hint(&signature.result, expect);
        let callee = if is_dispatched { Callee::Method } else { Callee::Direct }(function, type_args.clone());
        let call =
            Call { callee, has_receiver: receiver.is_some(), span, args: receiver.into_iter().collect() };
        let call = self.arguments(call, &signature, &format!("`{}`", info.name()), args, span);

        // A bound such as `S : Pushing<T>` tells what `T` is, once `S` is known.
        for (&param, arg) in info.generics().iter().zip(&type_args) {
            for bound in declarations.params[param].bounds.iter().filter(|bound| !bound.args.is_empty()) {
                let had = declarations.trait_arguments(self.holes.shallow(arg), bound.id).unwrap_or_default();
                for (wanted, had) in
                    declarations.substitute_in(bound, info.generics(), &type_args).args.iter().zip(&had)
                {
                    self.unify(wanted, had);
                }
            }
        }
        call
    }

    /// Completes a call that has no arguments yet but its receiver.
    pub(super) fn arguments(
        &mut self,
        mut call: Call,
        signature: &Signature,
        name: &str,
        args: &[ast::Expr],
        span: Span,
    ) -> Expr {
        let params = &signature.params[call.args.len()..];
        if params.len() != args.len() {
            let message = format!("{name} takes {}, not {}", count(params.len(), "argument"), args.len());
            let mut error = Diagnostic::new(Code::ArgumentCount, span, message);
            if let Callee::Direct(function, _) | Callee::Method(function, _) = call.callee {
                error = error.label(self.declarations.functions[function].syntax.name.span, "declared here");
            }
            return self.miscount(error, args, span);
        }
        // A parameter's type may name the parameters before it.
        let mut given: Vec<Type> = call.args.iter().map(|receiver| self.name_of(receiver)).collect();
        let mut assigned_before = vec![self.naming.assigned.len(); given.len()];
        for (arg, param) in args.iter().zip(params) {
            let arg = self.check(arg, &names::open(param, &given));
            given.push(self.name_of(&arg));
            assigned_before.push(self.naming.assigned.len());
            call.args.push(arg);
        }
        if self.declarations.uses_owners {
            for (name, earlier) in given.iter().zip(assigned_before) {
                self.keep_name(name, earlier, span);
            }
            signature.types().for_each(|ty| self.note_names(&names::open(ty, &given), span));
            let is_lock = |arg: &Expr| self.declarations.is_lock(self.holes.shallow(&arg.ty));
            let locks = call.args.iter().zip(&given).filter(|(arg, _)| is_lock(arg)).map(|(_, name)| name);
            let type_args = if let Callee::Direct(_, args) | Callee::Method(_, args) = &call.callee {
                &args[..]
            } else {
                &[]
            };
            self.note_names(&Type::Tuple(locks.chain(type_args).cloned().collect()), span);
        }
        let ty = names::open(&signature.result, &given);
        let site = self.call_site(&call.callee, signature, given, span);
        self.sketch.steps.extend(site.map(Step::Call));
        Expr { kind: ExprKind::Call(call), ty, span }
    }

    /// A call of one of the prelude's functions that stand for syntax, and have no effect.
    pub(super) fn prelude_call(&self, name: &str, args: Vec<Expr>, span: Span) -> Expr {
        let function = self.declarations.prelude_function(name);
        let call = Call { callee: Callee::Direct(function, Vec::new()), args, has_receiver: false, span };
        Expr {
            kind: ExprKind::Call(call),
            ty: self.declarations.functions[function].signature.result.clone(),
            span,
        }
    }

    /// Reports a call whose arguments cannot be matched with parameters.
    pub(super) fn miscount(&mut self, error: Diagnostic, args: &[ast::Expr], span: Span) -> Expr {
        self.errors.push(error);
        self.unchecked_arguments(args, span)
    }

    fn unchecked_arguments(&mut self, args: &[ast::Expr], span: Span) -> Expr {
        Expr::error(span, args.iter().map(|arg| self.check(arg, &Type::ERROR)).collect())
    }

    pub(super) fn fork(&mut self, call: &ast::Expr, span: Span) -> Expr {
        let inner = call.span;
        let call = self.infer(call);
        match call.kind {
            ExprKind::Call(started) if !matches!(started.callee, Callee::Intrinsic(_)) => {
                let steps = &mut self.sketch.steps;
                if let Some(Step::Call(site)) =
                    steps.pop_if(|last| matches!(last, Step::Call(site) if site.span == call.span))
                {
                    steps.push(Step::Fork(site));
                }
                steps.extend(started.args.iter().map(|arg| Step::Crosses(arg.ty.clone(), arg.span)));
                steps.push(Step::Crosses(call.ty.clone(), span));
                Expr {
                    kind: ExprKind::Fork(started),
                    ty: Type::Ref(Referent::Thread(call.ty.into()), None),
                    span,
                }
            }
            ExprKind::Error(_) => call,
            _ => {
                let error = Diagnostic::new(
                    Code::BadOperand,
                    inner,
                    "`fork` needs a call of a function of the program's",
                );
                self.fail(
                    error.help("put the work in a function, and write `fork work(…)`"),
                    span,
                    Vec::new(),
                )
            }
        }
    }

    pub(super) fn join(&mut self, handle: &ast::Expr, span: Span) -> Expr {
        let handle = self.infer(handle);
        match self.known(&handle) {
            Type::Ref(Referent::Thread(result), _) => Expr {
                kind: ExprKind::Join(Box::new(self.consume_implicitly(handle))),
                ty: Type::clone(&result),
                span,
            },
            Type::Hole(_) => Expr::error(span, vec![handle]),
            other => {
                let message = format!("`join` needs a thread's handle, and this is `{}`", self.show(&other));
                let error =
                    Diagnostic::new(Code::TypeMismatch, handle.span, message).note("`fork` gives a handle");
                self.fail(error, span, vec![handle])
            }
        }
    }
}

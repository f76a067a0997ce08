//! The functions that the compiler provides.

use super::Inference;
use super::deferred::Deferred;
use crate::declarations::Builtin;
use crate::syntax::ast::{self, Literal};
use crate::typed::{Call, Callee, Expr, ExprKind, Piece};
use crate::wording::count;
use crate::{Code, Diagnostic};
use lolcat_ir::{Referent, Span, Type, UnaryOp};

impl Inference<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, name: &str, args: &[ast::Expr], span: Span) -> Expr {
        let mut checked = |arg: &ast::Expr, ty: Type| Box::new(self.check(arg, &ty));
        let (kind, ty) = match (builtin, args) {
            (Builtin::Intrinsic(intrinsic), _) => {
                let call = Call {
                    callee: Callee::Intrinsic(intrinsic),
                    args: Vec::new(),
                    has_receiver: false,
                    span,
                };
                return self.arguments(call, &intrinsic.signature(), &format!("`{name}`"), args, span);
            }
            (Builtin::Println, []) => (ExprKind::Print(vec![Piece::Text("\n".into())]), Type::void()),
            (Builtin::Print | Builtin::Println | Builtin::Format, [format, values @ ..]) => {
                return self.format(builtin, format, values, span);
            }
            (Builtin::Assert, [condition] | [condition, _]) => {
                let condition = checked(condition, Type::Bool);
                let (reason, _) =
                    self.branch(|this| args.get(1).map(|reason| Box::new(this.check(reason, &Type::String))));
                (ExprKind::Assert(condition, reason), Type::void())
            }
            (Builtin::Panic, [] | [_]) => {
                let reason = args.first().map(|reason| checked(reason, Type::String));
                return self.diverging(ExprKind::Panic(reason), span);
            }
            (Builtin::Exit, [status]) => {
                let status = checked(status, Type::Int);
                return self.diverging(ExprKind::Exit(status), span);
            }
            (Builtin::Len, [measured]) => return self.length(measured, span),
            (Builtin::Int, [number]) => return self.convert(number, UnaryOp::FloatToInt, Type::Int, span),
            (Builtin::Float, [number]) => {
                return self.convert(number, UnaryOp::IntToFloat, Type::Float, span);
            }
            (Builtin::FetchAdd, [target, amount]) => return self.fetch_add(target, amount, span),
            (Builtin::Cat, [target, old, new]) => return self.cat(target, old, new, span),
            (Builtin::Fix, [target] | [target, _]) => return self.fix(target, args.get(1), span),
            (Builtin::IsStable, [target]) => return self.is_stable(target, span),
            _ => {
                let message = format!("`{name}` cannot take {}", count(args.len(), "argument"));
                let error = Diagnostic::new(Code::ArgumentCount, span, message);
                return self.miscount(error.help(format!("write `{name}({})`", usage(builtin))), args, span);
            }
        };
        Expr { kind, ty, span }
    }

    fn length(&mut self, measured: &ast::Expr, span: Span) -> Expr {
        let measured = self.infer(measured);
        let measured = self.unshared(measured);
        match self.known(&measured) {
            Type::String | Type::Ref(Referent::Array(..), _) | Type::Hole(_) => {
                Expr { kind: ExprKind::Len(Box::new(measured)), ty: Type::Int, span }
            }
            other => {
                let message =
                    format!("`len` measures an array or a string, and this is `{}`", self.show(&other));
                self.fail(Diagnostic::new(Code::BadOperand, measured.span, message), span, vec![measured])
            }
        }
    }

    fn convert(&mut self, number: &ast::Expr, op: UnaryOp, ty: Type, span: Span) -> Expr {
        let number = self.infer(number);
        match self.known(&number) {
            same if same == ty => number,
            Type::Int | Type::Float | Type::Hole(_) => {
                Expr { kind: ExprKind::Unary(op, Box::new(number)), ty, span }
            }
            other => {
                let message = format!("only a number can be converted, and this is `{}`", self.show(&other));
                let error = Diagnostic::new(Code::BadOperand, number.span, message);
                let error = if other == Type::String {
                    error.help("read a number from a string with `parseInt`")
                } else {
                    error
                };
                self.fail(error, span, vec![number])
            }
        }
    }

    fn format(&mut self, builtin: Builtin, format: &ast::Expr, values: &[ast::Expr], span: Span) -> Expr {
        let bad = |message: String| Diagnostic::new(Code::BadFormat, format.span, message);
        let texts = match &format.bare().kind {
            ast::ExprKind::Literal(Literal::Invalid) => return Expr::error(span, Vec::new()),
            ast::ExprKind::Literal(Literal::String(text)) => split_at_holes(text).ok_or_else(|| {
                bad("a brace in this format is not part of a `{}`".into())
                    .note("a hole has nothing in it, and takes the next value after the format")
                    .help("write `\"{}\", x` to show `x`, and `{{` or `}}` for a brace itself")
            }),
            _ => Err(bad("a format is a string literal".into()).help("put `\"{}\",` before the value")),
        };
        let mut texts = match texts {
            Ok(texts) if texts.len() == values.len() + 1 => texts,
            Ok(texts) => {
                let message = format!(
                    "this format has {} for {}",
                    count(texts.len() - 1, "hole"),
                    count(values.len(), "value")
                );
                return self.miscount(bad(message).note("each value needs one `{}`"), values, span);
            }
            Err(error) => return self.miscount(error, values, span),
        };
        if builtin == Builtin::Println {
            texts[values.len()].push('\n');
        }
        let mut pieces = Vec::new();
        for (index, text) in texts.into_iter().enumerate() {
            pieces.extend((!text.is_empty()).then(|| Piece::Text(text.into())));
            if let Some(value) = values.get(index) {
                let value = self.infer(value);
                self.defer(Deferred::Printable, &value.ty, value.span);
                pieces.push(Piece::Value(value));
            }
        }
        match builtin {
            Builtin::Format => Expr { kind: ExprKind::Format(pieces), ty: Type::String, span },
            _ => Expr { kind: ExprKind::Print(pieces), ty: Type::void(), span },
        }
    }
}

fn usage(builtin: Builtin) -> &'static str {
    match builtin {
        Builtin::Print | Builtin::Println | Builtin::Format => "\"text {}\", value",
        Builtin::Assert => "condition, \"why\"",
        Builtin::Panic => "\"why\"",
        Builtin::Exit => "status",
        Builtin::FetchAdd => "e.f, amount",
        Builtin::Cat => "e.f, old, new",
        Builtin::Fix | Builtin::IsStable => "e.f",
        Builtin::Len | Builtin::Int | Builtin::Float | Builtin::Intrinsic(_) => "value",
    }
}

/// The texts before, between and after a format's holes, unless it has a stray brace.
fn split_at_holes(format: &str) -> Option<Vec<String>> {
    let (mut texts, mut text) = (Vec::new(), String::new());
    let mut characters = format.chars();
    while let Some(character) = characters.next() {
        if !matches!(character, '{' | '}') {
            text.push(character);
            continue;
        }
        match (character, characters.next()?) {
            ('{', '}') => texts.push(std::mem::take(&mut text)),
            ('{', '{') | ('}', '}') => text.push(character),
            _ => return None,
        }
    }
    texts.push(text);
    Some(texts)
}

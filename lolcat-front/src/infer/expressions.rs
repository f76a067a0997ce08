//! The dispatch over expressions, and those that name or make a value.

use super::deferred::{Deferred, too_large};
use super::holes::Reason;
use super::naming::named_field_error;
use super::{Expect, Inference};
use crate::declarations::{Position, private_error, suggest};
use crate::modules::prelude_file;
use crate::owners::names;
use crate::record::Fact;
use crate::syntax::ast::{self, ExprKind as Syntax, Literal};
use crate::typed::{Expr, ExprKind};
use crate::wording::listed;
use crate::{Code, Diagnostic};
use lolcat_ir::*;

impl Inference<'_> {
    /// What is expected guides the inference, but it is for the caller to hold the result to it.
    pub(super) fn expr(&mut self, syntax: &ast::Expr, expect: Expect) -> Expr {
        let expr = self.dispatch(syntax, expect);
        if !self.holes.is_small(&expr.ty, None) {
            return self.fail(too_large(expr.span), expr.span, Vec::new());
        }
        let is_compound =
            |ty: &Type| matches!(ty, Type::Enum(..) | Type::Tuple(_) | Type::Hole(_)) && !ty.is_void();
        if is_compound(self.holes.shallow(&expr.ty)) && expr.variable().is_none() {
            self.defer(Deferred::Finite, &expr.ty, expr.span);
        }
        expr
    }

    fn dispatch(&mut self, syntax: &ast::Expr, expect: Expect) -> Expr {
        let span = syntax.span;
        match &syntax.kind {
            Syntax::Literal(literal) => self.literal(literal, span),
            Syntax::Name(..) | Syntax::Member(..) => self.value_of(syntax, expect),
            Syntax::Paren(inner) => self.expr(inner, expect),
            Syntax::Speculate(inner) => self.speculate(inner),
            Syntax::Component(tuple, index) => self.component(tuple, *index, span),
            Syntax::Index(array, index) => self.element(array, index, span),
            Syntax::Consume(place) => {
                let place = self.infer(place);
                self.consume(place, span)
            }
            Syntax::Tuple(components) => self.tuple(components, expect, span),
            Syntax::New(ty, fields) => self.new_struct(ty, fields, expect, span),
            Syntax::NewArray(ty, length) => {
                let ty = self.written_type(ty, Position::Value);
                let length = self.check(length, &Type::Int);
                if ty == Type::ERROR {
                    return Expr::error(span, vec![length]);
                }
                self.note_names(&ty, span);
                Expr { kind: ExprKind::NewArray(Box::new(length)), ty, span }
            }

            Syntax::Unary(op, operand) => self.unary(*op, operand, span),
            Syntax::Chain(first, rest) => self.chain(first, rest, span),
            Syntax::Compare(left, operator, right) => self.compare(left, *operator, right, span),
            Syntax::And(operands) => {
                self.logical(ExprKind::And, operands, span, |this, it| this.check(it, &Type::Bool))
            }
            Syntax::Or(operands) => {
                self.logical(ExprKind::Or, operands, span, |this, it| this.check(it, &Type::Bool))
            }
            Syntax::Assign { place, operator, value } => {
                self.declarations.record(|| Fact::Assignment { place: place.span, whole: span });
                self.assign(place, *operator, value, span)
            }

            Syntax::Call(callee, args) => self.call(callee, args, expect, span),
            Syntax::Fork(call) => self.fork(call, span),
            Syntax::Join(handle) => self.join(handle, span),
            Syntax::Try { target, value } => self.try_write(target, value, span),
            Syntax::Bind { .. } => self.misplaced_binding(syntax),

            Syntax::Block(block) => self.block(block, expect),
            Syntax::If { arms, otherwise } => self.if_chain(arms, otherwise.as_ref(), expect, span),
            Syntax::While(condition, body) => self.while_loop(condition, body, expect, span),
            Syntax::For { variable, from, to, body } => {
                self.for_loop(variable, [from, to], body, expect, span)
            }
            Syntax::Match(subject, arms) => self.match_arms(subject, arms, expect, span),
            Syntax::Par { forked, branches } => self.par(*forked, branches, expect, span),
            Syntax::Share(variable, body) => self.share(variable, body, expect, span),
            Syntax::Lock { reads, variable, body } => self.lock(*reads, variable, body, expect, span),
            Syntax::Sync(key, body) => self.sync(key, body, expect, span),
            Syntax::Break => self.leave_loop(true, span),
            Syntax::Continue => self.leave_loop(false, span),
            Syntax::Return(value) => self.return_value(value.as_deref(), span),
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal, span: Span) -> Expr {
        let (constant, ty) = match literal {
            Literal::Int(value) => (Constant::Int(*value), Type::Int),
            Literal::Float(value) => (Constant::Float(*value), Type::Float),
            Literal::Bool(value) => (Constant::Bool(*value), Type::Bool),
            Literal::String(value) => (Constant::String(value.clone()), Type::String),
            Literal::Invalid => return Expr::error(span, Vec::new()),
            Literal::Null => {
                let ty = self.holes.fresh(Reason::Null, span);
                self.defer(Deferred::Nullable, &ty, span);
                (Constant::Zero, ty)
            }
        };
        Expr { kind: ExprKind::Const(constant), ty, span }
    }

    fn speculate(&mut self, syntax: &ast::Expr) -> Expr {
        let read = self.infer(syntax);
        if matches!(read.kind, ExprKind::Field(..) | ExprKind::Element(..) | ExprKind::Error(_)) {
            return read;
        }
        let error = Diagnostic::new(Code::BadOperand, read.span, "`speculate` reads a field or an element");
        self.fail(error.help("remove `speculate`"), read.span, vec![read])
    }

    pub(super) fn consume(&mut self, place: Expr, span: Span) -> Expr {
        if let Some(variable) = place.variable() {
            self.changing.insert(variable);
        }
        self.touch(&place, true);
        Expr { ty: place.ty.clone(), kind: ExprKind::Consume(Box::new(place)), span }
    }

    /// Consumes what `join` or a `consume this` method is given, if that is a place which can own.
    pub(super) fn consume_implicitly(&mut self, operand: Expr) -> Expr {
        let can_own = match &operand.kind {
            ExprKind::Variable(_) | ExprKind::Component(..) => true,
            _ => matches!(
                self.modifier_of(&operand),
                Some(Modifier::Var | Modifier::Guarded | Modifier::Claim(_))
            ),
        };
        let span = operand.span;
        if can_own { self.consume(operand, span) } else { operand }
    }

    /// The modifier of the field or element that an expression reads.
    pub(super) fn modifier_of(&self, place: &Expr) -> Option<Modifier> {
        let (base, field) = match &place.kind {
            ExprKind::Field(base, field) => (base, *field),
            ExprKind::Element(array, _) => (array, FieldId::CONTENTS),
            _ => return None,
        };
        Some(self.declarations.definitions.modifier(self.holes.shallow(&base.ty).referent()?, field))
    }

    pub(super) fn field(&mut self, base: Expr, name: &ast::Ident, span: Span) -> Expr {
        let base = self.unshared(base);
        let ty = self.known(&base);
        let Some((field, declared)) = self.field_of(&ty, name) else { return Expr::error(span, Vec::new()) };
        let ty = self.seen_through(declared, &base);
        self.note_names(&ty, span);
        let read = Expr { kind: ExprKind::Field(Box::new(base), field), ty, span };
        self.touch(&read, false);
        read
    }

    /// Finds a field and its type, or reports why not.
    pub(super) fn field_of(&mut self, owner: &Type, name: &ast::Ident) -> Option<(FieldId, Type)> {
        let declarations = self.declarations;
        declarations.record_field(name, owner.referent());
        let found = owner
            .referent()
            .and_then(|referent| Some((referent, declarations.find_field(referent, &name.name)?)));
        let Some((referent, field)) = found else {
            self.no_such_member(owner, name, "field");
            return None;
        };
        if let Referent::Struct(id, _) = referent {
            let declared = declarations.definitions.structs[*id].fields[field].span;
            if declared.file != name.span.file && !declarations.structs[*id].public_fields.contains(field) {
                self.errors.push(private_error(name, declared));
                return None;
            }
        }
        Some((field, declarations.definitions.field_type(referent, field)))
    }

    pub(super) fn no_such_member(&mut self, owner: &Type, name: &ast::Ident, kind: &str) {
        let declarations = self.declarations;
        if *owner == Type::ERROR || declarations.unparsed_names.contains(&name.name) {
            return;
        }
        let fields = owner.referent().and_then(|referent| declarations.definitions.fields(referent));
        let fields = || {
            fields
                .into_iter()
                .flat_map(Fields::values)
                .map(|it| &*it.name)
                .filter(|it| *it != ParamDef::UNKNOWN_FIELDS)
        };
        let methods = match owner.referent() {
            Some(Referent::Struct(id, _)) => Some(&declarations.structs[*id].methods),
            _ => None,
        };
        let error = Diagnostic::new(
            Code::NoSuchMember,
            name.span,
            format!("`{}` has no {kind} `{}`", self.show(owner), name.name),
        );
        let error = match owner {
            _ if methods.is_some_and(|methods| methods.contains_key(&name.name)) => {
                error.help(format!("it is a method: call it, as in `.{}(…)`", name.name))
            }
            Type::String | Type::Ref(Referent::Array(..), _)
                if matches!(&*name.name, "len" | "length" | "size") =>
            {
                error.help("its length is `len(…)`")
            }
            Type::Ref(Referent::Thread(_), _) if &*name.name == "join" => {
                error.help("write `join` before the handle")
            }
            Type::Enum(..) => error.help("reach the payload of an enum with `match`"),
            Type::Ref(Referent::Param(_), _) => {
                error.note("a type parameter has only what its traits require and provide")
            }
            _ if kind == "field" && fields().next().is_some() => {
                error.note(format!("its fields are {}", listed(fields())))
            }
            _ => error,
        };
        let methods = methods.into_iter().flat_map(|methods| methods.keys()).map(|name| &**name);
        self.errors.push(if error.help.is_some() {
            error
        } else {
            suggest(error, name, fields().chain(methods))
        });
    }

    fn component(&mut self, tuple: &ast::Expr, index: u32, span: Span) -> Expr {
        let tuple = self.infer(tuple);
        let whole = self.known(&tuple);
        match self.declarations.definitions.part_type(&whole, &[Part::Component(index)]) {
            Some(ty) => Expr { kind: ExprKind::Component(Box::new(tuple), index), ty, span },
            None if whole == Type::ERROR => Expr::error(span, Vec::new()),
            None => {
                let message = format!("`{}` has no component {index}", self.show(&whole));
                self.fail(Diagnostic::new(Code::NoSuchMember, span, message), span, Vec::new())
            }
        }
    }

    fn element(&mut self, array: &ast::Expr, index: &ast::Expr, span: Span) -> Expr {
        let (array, index) = (self.infer(array), self.check(index, &Type::Int));
        let array = self.unshared(array);
        match self.known(&array) {
            Type::Ref(Referent::Array(_, element), _) => Expr {
                kind: ExprKind::Element(Box::new(array), Box::new(index)),
                ty: Type::clone(&element),
                span,
            },
            Type::Hole(_) => Expr::error(span, vec![index]),
            other => {
                let message = format!("only an array can be indexed, and this is `{}`", self.show(&other));
                self.fail(Diagnostic::new(Code::BadOperand, array.span, message), span, vec![index])
            }
        }
    }

    fn tuple(&mut self, components: &[ast::Expr], expect: Expect, span: Span) -> Expr {
        let components: Vec<Expr> = match expect.ty().map(|ty| self.holes.shallow(ty).clone()) {
            Some(Type::Tuple(expected)) if expected.len() == components.len() => {
                let components: Vec<Expr> = components
                    .iter()
                    .zip(&*expected)
                    .map(|(component, ty)| self.check(component, ty))
                    .collect();
                // The one conversion that there is: a `Lock` is an `AnyLock`.
                let converted = |(component, wanted): (&Expr, &Type)| match self
                    .declarations
                    .is_prelude(self.holes.shallow(wanted), "AnyLock")
                {
                    true => wanted.shape(),
                    false => component.ty.shape(),
                };
                let ty = Type::Tuple(components.iter().zip(&*expected).map(converted).collect());
                return Expr { kind: ExprKind::Tuple(components), ty, span };
            }
            _ => components.iter().map(|component| self.infer(component)).collect(),
        };
        let ty = Type::Tuple(components.iter().map(|component| component.ty.shape()).collect());
        Expr { kind: ExprKind::Tuple(components), ty, span }
    }

    fn new_struct(
        &mut self,
        named: &ast::NamedType,
        fields: &[(ast::Ident, ast::Expr)],
        expect: Expect,
        span: Span,
    ) -> Expr {
        let mut ty =
            self.resolve(named.span, |resolver, infer| resolver.named_or_inferred(named, Some(infer)));
        if !matches!(ty, Type::Ref(Referent::Struct(..), _) | Type::Hole(_)) {
            let message = format!("`new` makes a struct or an array, and `{}` is neither", self.show(&ty));
            self.errors.push(Diagnostic::new(Code::TypeMismatch, named.span, message));
            ty = Type::ERROR;
        }
        if self.declarations.is_prelude(&ty, "AnyLock") && span.file != prelude_file() {
            let error =
                Diagnostic::new(Code::TypeMismatch, named.span, "an `AnyLock` is not made with `new`");
            self.errors.push(error.help("use `new Lock` or `local`, either of which is an `AnyLock`"));
        }
        self.warnings.extend(crate::warnings::bypassed_creation(self.declarations, &ty, named.span, span));
        self.hint(&ty, expect);
        let values = self.initial_values(&ty, fields, span);
        if ty == Type::ERROR || values.iter().any(|(field, _)| field.is_none()) {
            return Expr::error(span, values.into_iter().map(|(_, value)| value).collect());
        }
        let values = values.into_iter().filter_map(|(field, value)| Some((field?, value))).collect();
        Expr { kind: ExprKind::New(values), ty, span }
    }

    /// The fields that types name are inferred first, so that the others can be given their paths.
    fn initial_values(
        &mut self,
        ty: &Type,
        fields: &[(ast::Ident, ast::Expr)],
        span: Span,
    ) -> Vec<(Option<FieldId>, Expr)> {
        let declarations = self.declarations;
        let mut named = &FieldSet::default();
        if let Some(Referent::Struct(id, args)) = ty.referent() {
            named = &declarations.structs[*id].named_fields;
            self.applied(&declarations.definitions.structs[*id].params, args, span);
        }
        self.note_names(ty, span);
        let mut pending: Vec<_> = fields
            .iter()
            .enumerate()
            .map(|(position, (name, value))| (position, self.field_of(ty, name), value))
            .collect();
        pending.sort_by_key(|(_, found, _)| {
            found
                .as_ref()
                .map(|(field, _)| *field)
                .filter(|&field| named.contains(field))
                .map_or(u32::MAX, FieldId::as_u32)
        });

        let (this, mut paths, mut values) = (self.fresh_name(ty, span), Vec::new(), Vec::new());
        for (position, found, value) in pending {
            let (field, declared) = found.unzip();
            let expected = names::with_this(&declared.unwrap_or(Type::ERROR), &this, &paths);
            self.note_names(&expected, span);
            let value = self.check(value, &expected);
            if field.is_some_and(|field| named.contains(field)) {
                let name = &fields[position].0.name;
                let path = self.final_path(&value).filter(|_| paths.iter().all(|(set, _)| set != name));
                if path.is_none() {
                    self.errors.push(named_field_error(name, value.span));
                }
                path.iter().for_each(|path| self.note_names(path, span));
                paths.push((name.clone(), path.unwrap_or(Type::ERROR)));
            }
            values.push((position, field, value));
        }
        values.sort_by_key(|(position, ..)| *position);
        values.into_iter().map(|(_, field, value)| (field, value)).collect()
    }

    /// Lets the expected type decide type arguments before the operands do. Any mismatch is reported later.
    pub(super) fn hint(&mut self, ty: &Type, expect: Expect) {
        if let Some(expected) = expect.ty() {
            self.unify(ty, expected);
        }
    }
}

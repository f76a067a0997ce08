//! The type of each kind of value, and what making it asks of its operands.

use super::explain::Destination;
use super::flow;
use super::places::record_write;
use super::state::{Binding, Origin, Status};
use super::type_arguments::{close, refine};
use super::{Checker, Operand};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

impl Checker<'_> {
    /// `shape` is the instruction's type as lowering left it.
    pub(super) fn evaluate(&mut self, value: &mut Rvalue, shape: &Type) -> Binding {
        let (ty, origin) = match value {
            Rvalue::Read(access, place) => return self.read(access, place),
            Rvalue::Convert(initial) => return self.convert(*initial, shape),
            Rvalue::New(fields) => return self.new_struct(fields, shape),
            Rvalue::Tuple(components) => return self.tuple(components),
            Rvalue::NewArray(_) => (
                shape.referent().map_or(Type::ERROR, |array| self.definitions().pristine(array.clone())),
                Origin::New,
            ),
            Rvalue::Variant(variant, payload) => (self.variant(*variant, payload, shape), Origin::Other),
            Rvalue::Function(function, args) => {
                (Type::Function(self.instantiate(*function, args, &[]).into()), Origin::Other)
            }
            Rvalue::Call(call) => (self.call(call, false), Origin::Result),
            Rvalue::Fork(call) => {
                (self.definitions().owner(Referent::Thread(self.call(call, true).into())), Origin::Other)
            }
            Rvalue::Share(source) => (self.share(*source), Origin::Other),
            Rvalue::Lock(op, key) => return self.lock(*op, *key),
            Rvalue::Join(handle) => (self.join(*handle), Origin::Result),
            Rvalue::Intrinsic(intrinsic, args) => {
                let (signature, operands) = (intrinsic.signature(), self.operands(args));
                self.pass(args, &operands, &signature, None, false);
                (signature.result, Origin::Result)
            }
            Rvalue::FetchAdd(place, _) => {
                self.get(place.base());
                (Type::Int, Origin::Other)
            }
            Rvalue::Tag(subject) => {
                self.get(*subject);
                (Type::Int, Origin::Other)
            }
            Rvalue::Const(_)
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Len(_)
            | Rvalue::Parallel { .. }
            | Rvalue::Print(_)
            | Rvalue::Format(_) => (shape.clone(), Origin::Other),
        };
        self.made(ty, origin)
    }

    fn operands(&mut self, locals: &[Local]) -> Vec<Operand> {
        locals.iter().map(|&local| self.give_up(local)).collect()
    }

    pub(super) fn require_flow(&mut self, value: &Operand, to: &Type, destination: Destination) {
        if let Err(mismatch) = flow::flows(value.ty(), to) {
            self.errors.push(self.mismatch(mismatch, value, to, destination));
        }
    }

    pub(super) fn require_result(&mut self, result: &Operand) {
        self.require_flow(
            result,
            &self.declarations.functions[self.function].signature.result,
            Destination::Result,
        );
    }

    fn convert(&mut self, initial: Local, annotation: &Type) -> Binding {
        let initial = self.give_up(initial);
        let is_null = initial.binding.status == Status::Null;
        match annotation.loan() {
            None => self.require_flow(&initial, annotation, Destination::Variable),
            Some(Loan::Read) if is_null || initial.ty().loan() == Some(Loan::Read) => {
                if let Err(mismatch) =
                    flow::lends(self.definitions(), initial.ty(), Loan::Read, annotation.unlent())
                {
                    self.errors.push(self.mismatch(mismatch, &initial, annotation, Destination::Variable));
                }
            }
            Some(_) => {
                self.errors.push(
                    Diagnostic::new(Code::ScopedEscape, self.span, "only a call can lend a place")
                        .note("a variable can hold a copy of a `read` reference, and no other loan")
                        .help("pass the place to a function that has a `borrow` or `read` parameter"),
                );
                return self.made(annotation.shape(), Origin::Annotation);
            }
        }
        let status = if is_null { Status::Null } else { Status::Live };
        Binding { status, ..self.made(annotation.clone(), Origin::Annotation) }
    }

    fn tuple(&mut self, components: &[Local]) -> Binding {
        let operands = self.operands(components);
        let mut types = Vec::new();
        for component in &operands {
            if component.ty().loan().is_some() {
                self.errors.push(self.escape(component, "put in a tuple"));
            }
            types.push(if component.ty().loan().is_some() {
                component.ty().shape()
            } else {
                component.ty().clone()
            });
        }
        // An alias is the likeliest reason for the tuple to lack something.
        let is_alias = |component: &&Operand| {
            matches!(component.binding.story.origin, Origin::AliasOfOwner(_) | Origin::Speculation(_))
        };
        let told =
            operands.iter().find(is_alias).or(operands.iter().find(|component| !component.ty().is_plain()));
        let tuple = self.made(Type::Tuple(types.into()), Origin::Other);
        Binding {
            story: told.map_or(tuple.story.clone(), |component| component.binding.story.clone()),
            ..tuple
        }
    }

    /// Rights that nothing in the payload decides stay open, as in `None`: no object stands behind them.
    fn variant(&mut self, variant: VariantId, payload: &[Local], shape: &Type) -> Type {
        let operands = self.operands(payload);
        let Type::Enum(id, args) = shape else { return Type::ERROR };
        let def = &self.definitions().enums[*id];
        let args = refine(
            self.declarations,
            &def.params,
            args,
            def.variants[variant].payload.iter().zip(operands.iter().map(Operand::ty)),
        );
        self.errors.extend(self.declarations.unmet_bound(&def.params, &args, self.span));
        for (value, ty) in operands.iter().zip(self.definitions().payload_types(*id, &args, variant)) {
            self.require_flow(value, &ty, Destination::Payload);
        }
        Type::Enum(*id, args.into())
    }

    /// `new S(f = e, …)` is `new S` followed by those assignments.
    fn new_struct(&mut self, fields: &[(FieldId, Local)], shape: &Type) -> Binding {
        let values: Vec<_> = fields.iter().map(|&(field, value)| (field, self.give_up(value))).collect();
        let Some(Referent::Struct(id, args)) = shape.referent() else {
            return self.made(Type::ERROR, Origin::New);
        };
        let def = &self.definitions().structs[*id];
        let args = refine(
            self.declarations,
            &def.params,
            args,
            values.iter().map(|(field, value)| (&def.fields[*field].ty, value.ty())),
        );
        let args = close(self.definitions(), &args);
        self.errors.extend(self.declarations.unmet_bound(&def.params, &args, self.span));

        let mut object = self.made(self.definitions().pristine(Referent::Struct(*id, args)), Origin::New);
        for (field, value) in &values {
            let slot = self.slot_in(Operand { binding: object.clone(), span: self.span }, *field);
            if let Some(is_tentative) = slot.and_then(|slot| self.write(&slot, value)) {
                record_write(&mut object, *field, is_tentative, value.span);
            }
        }
        object
    }

    /// Settles a function's type arguments from the values that it is given, and gives its signature.
    fn instantiate(&mut self, function: FuncId, args: &mut Types, given: &[Operand]) -> Signature {
        let info = &self.declarations.functions[function];
        let refined = refine(
            self.declarations,
            info.generics(),
            args,
            info.signature.params.iter().zip(given.iter().map(Operand::ty)),
        );
        *args = close(self.definitions(), &refined);
        self.errors.extend(self.declarations.unmet_bound(info.generics(), args, self.span));
        self.declarations.instantiate(function, args)
    }

    /// Gives the type of the result.
    pub(super) fn call(&mut self, call: &mut Call, is_forked: bool) -> Type {
        let operands = self.operands(&call.args);
        let (signature, function) = match &mut call.callee {
            Callee::Direct(function, args) | Callee::Method(function, args) => {
                (self.instantiate(*function, args, &operands), Some(*function))
            }
            Callee::Indirect(function) => match self.get(*function).ty() {
                Type::Function(signature) => (Signature::clone(signature), None),
                _ => return Type::ERROR,
            },
        };
        self.pass(&call.args, &operands, &signature, function, is_forked);
        signature.result
    }

    fn pass(
        &mut self,
        args: &[Local],
        operands: &[Operand],
        signature: &Signature,
        function: Option<FuncId>,
        is_forked: bool,
    ) {
        for (position, (operand, param)) in operands.iter().zip(&signature.params).enumerate() {
            let destination = Destination::Parameter(function, position);
            let Some(loan) = param.loan() else {
                self.require_flow(operand, param, destination);
                continue;
            };
            if is_forked {
                self.errors.push(self.lent_to_thread(operand, param));
            } else if operand.ty().loan().is_some() && self.marks.guarded_loans.contains(&args[position]) {
                self.errors.push(self.guarded_lent(operand));
            } else if let Err(mismatch) = flow::lends(self.definitions(), operand.ty(), loan, param.unlent())
            {
                self.errors.push(self.mismatch(mismatch, operand, param, destination));
            } else if matches!(operand.ty(), Type::Tuple(_)) {
                // The function can take aliases of a lent tuple's components.
                self.end_pristineness(args[position], &[]);
            }
        }
    }

    fn join(&mut self, handle: Local) -> Type {
        let handle = self.give_up(handle);
        let Some(thread @ Referent::Thread(result)) = handle.ty().referent() else { return Type::ERROR };
        self.require_flow(&handle, &self.definitions().owner(thread.clone()), Destination::Join);
        Type::clone(result)
    }
}

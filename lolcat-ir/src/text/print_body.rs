//! Prints the blocks of a function.

use super::names::{LocalNames, quote_unless_word};
use super::print_item::{Printer, list};
use super::words::{ACCESSES, BINARY, LOCKS, PARALLELS, PARS, STORES, TRAPS, UNARY, word_for};
use crate::{
    BlockId, Body, Call, Callee, Constant, Contended, ContendedKind, Exit, FieldId, FileId, InstKind, Local,
    Part, Piece, Place, Rvalue, Span, Type, VariantId,
};
use cranelift_entity::SecondaryMap;
use std::fmt::{Display, Formatter, Result};

pub struct BodyPrinter<'a> {
    items: &'a Printer<'a>,
    body: &'a Body,
    locals: &'a LocalNames,
    order: Vec<BlockId>,
    labels: SecondaryMap<BlockId, usize>,
}

impl<'a> BodyPrinter<'a> {
    pub fn new(items: &'a Printer<'a>, body: &'a Body, locals: &'a LocalNames) -> Self {
        let order = body.reverse_postorder();
        let mut labels = SecondaryMap::new();
        order.iter().enumerate().for_each(|(label, &block)| labels[block] = label);
        BodyPrinter { items, body, locals, order, labels }
    }

    pub fn write(&self, f: &mut Formatter<'_>) -> Result {
        for &local in &self.locals.undefined {
            writeln!(f, "  let {} : {}", self.local(local), self.items.ty(self.shape(local)))?;
        }
        let mut last_line = None;
        for &id in &self.order {
            let block = &self.body.blocks[id];
            writeln!(f, "{}:", self.label(id))?;
            for inst in &block.insts {
                self.write_source_line(f, inst.span, &mut last_line)?;
                writeln!(f, "  {}", self.inst(&inst.kind))?;
            }
            // A jump stands for no source of its own.
            if !matches!(block.exit, Exit::Jump(_)) {
                self.write_source_line(f, block.exit_span, &mut last_line)?;
            }
            writeln!(f, "  {}", self.exit(&block.exit))?;
        }
        Ok(())
    }

    fn write_source_line(
        &self,
        f: &mut Formatter<'_>,
        span: Span,
        last: &mut Option<(FileId, u32)>,
    ) -> Result {
        /// So that a program on one line is not repeated in full for each function.
        const WIDTH: usize = 120;
        let Some(file) = self.items.program.sources.get(span.file).filter(|_| self.items.source_lines) else {
            return Ok(());
        };
        let line = file.position(span.start).line;
        if last.replace((span.file, line)) == Some((span.file, line)) {
            return Ok(());
        }
        writeln!(f, "  // {line}: {:.WIDTH$}", file.line(line).trim())
    }

    fn label(&self, block: BlockId) -> String {
        format!("block{}", self.labels[block])
    }

    fn local(&self, local: Local) -> &str {
        self.locals.of(local)
    }

    fn operands(&self, locals: &[Local]) -> impl Display {
        list(", ", locals.iter().map(|&local| self.local(local)))
    }

    fn shape(&self, local: Local) -> &Type {
        &self.body.locals[local].ty
    }

    fn field(&self, holder: &Type, field: FieldId) -> String {
        holder.referent().map_or_else(|| field.to_string(), |referent| self.items.field(referent, field))
    }

    fn variant(&self, ty: &Type, variant: VariantId) -> String {
        match ty.unlent() {
            Type::Enum(id, _) => {
                quote_unless_word(&self.items.program.definitions.enums[*id].variants[variant].name)
            }
            _ => variant.to_string(),
        }
    }

    fn place(&self, place: &Place) -> String {
        let (base, shape) = (self.local(place.base()), self.shape(place.base()));
        match place {
            Place::Local(_) => base.into(),
            Place::Field(_, field) => format!("{base}.{}", self.field(shape, *field)),
            Place::Element(_, index) => format!("{base}[{}]", self.local(*index)),
            Place::Part(_, path) => {
                let steps = path.iter().enumerate().map(|(depth, part)| match *part {
                    Part::Component(index) => index.to_string(),
                    Part::Payload(variant, index) => {
                        let whole = self.items.program.definitions.part_type(shape, &path[..depth]);
                        format!("{}.{index}", self.variant(&whole.unwrap_or(Type::ERROR), variant))
                    }
                });
                format!("{base}.{}", list(".", steps))
            }
        }
    }

    fn inst(&self, inst: &InstKind) -> String {
        match inst {
            InstKind::Assign { dest, ty, value } => {
                format!("{} : {} = {}", self.local(*dest), self.items.ty(ty), self.rvalue(ty, value))
            }
            InstKind::Store { place, value, pristine } => {
                format!("{} {} = {}", word_for(STORES, *pristine), self.place(place), self.local(*value))
            }
        }
    }

    fn rvalue(&self, ty: &Type, value: &Rvalue) -> String {
        let apply = |word: &str, operands: &[Local]| format!("{word} {}", self.operands(operands));
        match value {
            Rvalue::Const(Constant::Int(value)) => value.to_string(),
            Rvalue::Const(Constant::Float(value)) => format!("{value:?}"),
            Rvalue::Const(Constant::Bool(value)) => value.to_string(),
            Rvalue::Const(Constant::String(value)) => format!("{value:?}"),
            Rvalue::Const(Constant::Zero) => if ty.referent().is_some() { "null" } else { "zero" }.into(),
            Rvalue::Read(access, place) => format!("{} {}", word_for(ACCESSES, *access), self.place(place)),
            Rvalue::Convert(operand) => apply("convert", &[*operand]),
            Rvalue::Unary(op, operand) => apply(word_for(UNARY, *op), &[*operand]),
            Rvalue::Binary(op, left, right) => apply(word_for(BINARY, *op), &[*left, *right]),
            Rvalue::Tuple(components) => format!("tuple({})", self.operands(components)),
            Rvalue::Variant(variant, payload) => {
                format!("variant {}({})", self.variant(ty, *variant), self.operands(payload))
            }
            Rvalue::Tag(operand) => apply("tag", &[*operand]),
            Rvalue::New(stores) => {
                let stores = stores
                    .iter()
                    .map(|&(field, value)| format!("{} = {}", self.field(ty, field), self.local(value)));
                format!("new({})", list(", ", stores))
            }
            Rvalue::NewArray(length) => apply("new_array", &[*length]),
            Rvalue::Len(operand) => apply("len", &[*operand]),
            Rvalue::FetchAdd(place, amount) => {
                format!("fetch_add {}, {}", self.place(place), self.local(*amount))
            }
            Rvalue::Function(function, args) => format!("function {}", self.items.instance(*function, args)),
            Rvalue::Call(call) => format!("call {}", self.call(call)),
            Rvalue::Fork(call) => format!("fork {}", self.call(call)),
            Rvalue::Join(handle) => apply("join", &[*handle]),
            Rvalue::Parallel { forked, calls } => {
                let calls = list(", ", calls.iter().map(|call| self.call(call)));
                format!("{}({calls})", word_for(PARALLELS, *forked))
            }
            Rvalue::Share(variable) => apply("share", &[*variable]),
            Rvalue::Lock(op, operand) => apply(word_for(LOCKS, *op), &[*operand]),
            Rvalue::Intrinsic(intrinsic, args) => {
                format!("intrinsic {}({})", intrinsic.name(), self.operands(args))
            }
            Rvalue::Print(pieces) => format!("print({})", self.pieces(pieces)),
            Rvalue::Format(pieces) => format!("format({})", self.pieces(pieces)),
        }
    }

    fn pieces(&self, pieces: &[Piece]) -> impl Display {
        let pieces = pieces.iter().map(|piece| match piece {
            Piece::Text(text) => format!("{text:?}"),
            Piece::Value(value) => self.local(*value).into(),
        });
        list(", ", pieces)
    }

    fn call(&self, call: &Call) -> String {
        let callee = match &call.callee {
            Callee::Direct(function, args) => self.items.instance(*function, args).to_string(),
            Callee::Method(function, args) => format!("method {}", self.items.instance(*function, args)),
            Callee::Indirect(function) => self.local(*function).into(),
        };
        format!("{callee}({})", self.operands(&call.args))
    }

    fn exit(&self, exit: &Exit) -> String {
        let edges = |first, second| format!("then {} else {}", self.label(first), self.label(second));
        match exit {
            Exit::Jump(target) => format!("jump {}", self.label(*target)),
            Exit::Branch { condition, then, otherwise } => {
                format!("branch {} {}", self.local(*condition), edges(*then, *otherwise))
            }
            Exit::Contend { op, success, failure } => {
                format!("{}{} {}", self.contended(op), self.bindings(op), edges(*success, *failure))
            }
            Exit::Par { forked, branches, after } => {
                let branches = list(", ", branches.iter().map(|&branch| self.label(branch)));
                format!("{}({branches}) then {}", word_for(PARS, *forked), self.label(*after))
            }
            Exit::EndBranch(after) => format!("end_branch {}", self.label(*after)),
            Exit::Return(value) => format!("return {}", self.local(*value)),
            Exit::TailCall(call) => format!("tail_call {}", self.call(call)),
            Exit::Trap(kind, None) => format!("trap {}", word_for(TRAPS, *kind)),
            Exit::Trap(kind, Some(reason)) => {
                format!("trap {} {}", word_for(TRAPS, *kind), self.local(*reason))
            }
            Exit::Halt(status) => format!("halt {}", self.local(*status)),
            Exit::Unreachable => "unreachable".into(),
        }
    }

    fn contended(&self, op: &Contended) -> String {
        let target = self.place(&op.target);
        let offered =
            |local, consumes| format!("{}{}", if consumes { "consume " } else { "" }, self.local(local));
        match op.kind {
            ContendedKind::Link { node, field } => {
                format!("link {target}, {}, {}", self.place(&Place::Field(node, field)), self.local(node))
            }
            ContendedKind::Unlink { node, field } => {
                format!("unlink {target}, {}, {}", self.local(node), self.place(&Place::Field(node, field)))
            }
            ContendedKind::Swap { old, new, consumes } => {
                format!("swap {target}, {}, {}", self.local(old), offered(new, consumes))
            }
            ContendedKind::Exchange { old, new } => {
                format!("exchange {target}, {}", self.operands(&[old, new]))
            }
            ContendedKind::Try { value, consumes } => format!("try {target} = {}", offered(value, consumes)),
            ContendedKind::Fix { old: None } => format!("fix {target}"),
            ContendedKind::Fix { old: Some(old) } => format!("fix {target}, {}", self.local(old)),
            ContendedKind::IsStable => format!("is_stable {target}"),
        }
    }

    fn bindings(&self, op: &Contended) -> String {
        let installed = op.installed.map_or(String::new(), |local| format!(" as {}", self.local(local)));
        if op.takes.is_empty() {
            return installed;
        }
        let holder = self.items.program.definitions.taken_from(self.body, op).unwrap_or(Type::ERROR);
        let takes = op.takes.iter().map(|take| {
            let declared =
                self.items.program.definitions.place_type(&holder, &Place::Field(take.local, take.field));
            let ty = if declared.as_ref() == Some(&take.ty) {
                String::new()
            } else {
                format!(" : {}", self.items.ty(&take.ty))
            };
            format!("{} as {}{ty}", self.field(&holder, take.field), self.local(take.local))
        });
        format!("{installed} => {}", list(", ", takes))
    }
}

//! From a function's IR to blocks of one-word instructions.

use super::layout::{Kind, Layouts, WordType};
use super::op::{Address, Call, Contention, Mode, Op, Pc, Piece, Reg, Regs, Taking, Target, ZERO};
use super::{Block, Draft, Literals};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use lolcat_ir as ir;
use lolcat_ir::{Access, Constant, ContendedKind, Exit, FieldId, InstKind, Local, Modifier, Place, Rvalue};
use lolcat_ir::{BinaryOp, BlockId, Body, FuncId, Part, Program, Referent, Span, Type};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub(super) struct Lowering<'a, 'p> {
    program: &'p Program,
    layouts: &'a mut Layouts<'p>,
    literals: &'a mut Literals,
    /// An unlink's successor is not trusted to be stable, so reading it is a step of its own.
    splits_unlinks: bool,
    function: FuncId,
    body: &'p Body,
    locals: PrimaryMap<Local, (Reg, Arc<[WordType]>)>,
    registers: Reg,
    blocks: Vec<Block>,
    /// The position of each reachable block of the IR among `blocks`.
    positions: SecondaryMap<BlockId, Pc>,
    /// The results of each `par`, whose parts go back to their variables with all their rights; and the
    /// variables that its branches shared, which kept theirs.
    gathered: FxHashMap<Local, Vec<Local>>,
    span: Span,
}

impl<'a, 'p> Lowering<'a, 'p> {
    /// The parameters' words are the registers from 1 on.
    pub fn new(
        program: &'p Program,
        (function, body): (FuncId, &'p Body),
        layouts: &'a mut Layouts<'p>,
        literals: &'a mut Literals,
        splits_unlinks: bool,
    ) -> Self {
        let mut registers = ZERO + 1;
        let place = |local: &ir::LocalDef| {
            let words = layouts.words(&local.ty);
            registers += words.len() as Reg;
            (registers - words.len() as Reg, words)
        };
        let locals = body.locals.values().map(place).collect();
        let (blocks, positions, gathered, span) = Default::default();
        Lowering {
            program,
            layouts,
            literals,
            splits_unlinks,
            function,
            body,
            locals,
            registers,
            blocks,
            positions,
            gathered,
            span,
        }
    }

    pub fn finish(mut self, is_watched: bool) -> Draft {
        let (body, order) = (self.body, self.body.reverse_postorder());
        let mut next = 0;
        for &block in &order {
            self.positions[block] = next;
            // What a contended operation does on success is a block of its own.
            next += if matches!(body.blocks[block].exit, Exit::Contend { .. }) { 2 } else { 1 };
        }
        for block in order {
            self.blocks.push(Block { ops: Vec::new(), ends_counted_loop: ends_counted_loop(body, block) });
            if block == BlockId::ENTRY && is_watched {
                self.span = self.program.functions[self.function].span;
                self.emit(Op::Enter(self.function));
            }
            for inst in &body.blocks[block].insts {
                self.span = inst.span;
                match &inst.kind {
                    InstKind::Assign { dest, ty, value } => self.assign(*dest, ty, value),
                    InstKind::Store { place, value, pristine } => {
                        self.store(self.locate(place), *value, *pristine)
                    }
                }
            }
            self.span = body.blocks[block].exit_span;
            self.exit(&body.blocks[block].exit);
        }
        Draft { blocks: self.blocks, registers: self.registers }
    }

    fn emit(&mut self, op: Op) {
        let block = self.blocks.len() - 1;
        self.blocks[block].ops.push((op, self.span));
    }

    fn scratch(&mut self) -> Reg {
        self.registers += 1;
        self.registers - 1
    }

    fn reg(&self, local: Local) -> Reg {
        self.locals[local].0
    }

    fn regs(&self, local: Local) -> std::ops::Range<Reg> {
        let (first, words) = &self.locals[local];
        *first..first + words.len() as Reg
    }

    fn kind(&self, local: Local) -> Option<Kind> {
        self.locals[local].1.first().map(|word| word.kind)
    }

    fn flatten(&self, locals: &[Local]) -> Regs {
        locals.iter().flat_map(|&local| self.regs(local)).collect()
    }

    fn assign(&mut self, local: Local, ty: &Type, value: &Rvalue) {
        let dest = self.reg(local);
        let op = match value {
            Rvalue::Const(constant) => {
                let bits = self.bits_of(constant);
                return self.regs(local).for_each(|dest| self.emit(Op::Const { dest, bits }));
            }
            Rvalue::Read(access, place) => return self.read(local, *access, place),
            Rvalue::Convert(source) => {
                self.give(dest, &[*source]);
                return self.claim(local, ty);
            }
            Rvalue::Tuple(components) => return self.give(dest, components),
            Rvalue::Variant(variant, payload) => {
                self.regs(local).skip(1).for_each(|dest| self.emit(Op::Const { dest, bits: 0 }));
                let offset =
                    self.layouts.offset_of(&self.body.locals[local].ty, &[Part::Payload(*variant, 0)]);
                self.give(dest + offset as Reg, payload);
                Op::Const { dest, bits: variant.index() as u64 }
            }
            Rvalue::Tag(subject) => Op::Copy { dest, source: self.reg(*subject) },
            Rvalue::Unary(op, source) => Op::Unary {
                op: *op,
                kind: self.kind(*source).unwrap_or(Kind::Int),
                dest,
                source: self.reg(*source),
            },
            Rvalue::Binary(op, left, right) => {
                let (op, kind, left, right) = (*op, self.kind(*left), self.reg(*left), self.reg(*right));
                match kind {
                    Some(Kind::Float) => Op::Float { op, dest, left, right },
                    Some(Kind::Text) => Op::Text { op, dest, left, right },
                    Some(_) => Op::Int { op, dest, left, right },
                    None => Op::Int { op, dest, left: ZERO, right: ZERO },
                }
            }
            Rvalue::New(fields) => {
                let (object, referent) = (self.scratch(), self.referent(local, ty));
                let layout = self.layouts.of(referent);
                self.emit(Op::New { dest: object, layout, length: None });
                for &(field, value) in fields {
                    self.store(Slot { base: object, index: None, referent, field }, value, true);
                }
                Op::Give { dest, source: object }
            }
            Rvalue::NewArray(length) => Op::New {
                dest,
                layout: self.layouts.of(self.referent(local, ty)),
                length: Some(self.reg(*length)),
            },
            Rvalue::Len(of) => {
                Op::Length { dest, of: self.reg(*of), kind: self.kind(*of).unwrap_or(Kind::Text) }
            }
            Rvalue::FetchAdd(place, amount) => {
                Op::FetchAdd { dest, at: self.address(self.locate(place)).0, amount: self.reg(*amount) }
            }
            Rvalue::Function(function, _) => Op::Const { dest, bits: self.literals.function(*function) },
            Rvalue::Call(call) => Op::Call {
                call: self.call(call),
                results: self.regs(local).collect(),
                saved: Regs::default(),
            },
            Rvalue::Fork(call) => Op::Fork { dest, call: self.call(call), task: None },
            Rvalue::Join(handle) => {
                Op::Join { handle: self.reg(*handle), results: self.regs(local).collect() }
            }
            Rvalue::Parallel { calls, forked } => return self.parallel(local, calls, *forked),
            Rvalue::Share(shared) => Op::Share {
                dest,
                layout: self.layouts.of(self.referent(local, ty)),
                values: self.regs(*shared).collect(),
            },
            Rvalue::Lock(op, lock) => {
                self.emit(Op::Lock(*op, self.reg(*lock)));
                if !self.regs(local).is_empty() {
                    self.load(local, self.locate(&Place::Field(*lock, FieldId::new(0))), Taking::Never);
                }
                return;
            }
            Rvalue::Intrinsic(which, args) => {
                Op::Intrinsic { which: *which, dest: self.regs(local).next(), args: self.flatten(args) }
            }
            Rvalue::Print(pieces) => Op::Print(self.pieces(pieces)),
            Rvalue::Format(pieces) => Op::Format { dest, pieces: self.pieces(pieces) },
        };
        self.emit(op);
    }

    /// A local that only one branch takes goes there with its rights. One that several take goes as an alias.
    fn parallel(&mut self, results: Local, calls: &[ir::Call], forked: bool) {
        let mut handles = Vec::new();
        for (position, branch) in calls.iter().enumerate() {
            let others = calls.iter().enumerate().filter(|&(other, _)| other != position);
            let shared: Vec<Reg> = others.flat_map(|(_, other)| self.flatten(&other.args)).collect();
            let (mut call, dest) = (self.call(branch), self.scratch());
            for arg in call.args.iter_mut().filter(|arg| shared.contains(arg)) {
                let dest = self.scratch();
                self.emit(Op::Alias { dest, source: std::mem::replace(arg, dest) });
            }
            self.emit(Op::Fork { dest, call, task: (!forked).then_some(position as u32) });
            handles.push(dest);
        }
        let (first, body) = (self.reg(results), self.body);
        let mut start = |branch| {
            first + self.layouts.offset_of(&body.locals[results].ty, &[Part::Component(branch)]) as Reg
        };
        let starts: Vec<Reg> = (0..=calls.len() as u32).map(&mut start).collect();
        for (handle, range) in handles.into_iter().zip(starts.windows(2)) {
            self.emit(Op::Join { handle, results: (range[0]..range[1]).collect() });
        }
        let is_shared = |local: &Local| calls.iter().filter(|call| call.args.contains(local)).count() > 1;
        self.gathered
            .insert(results, calls.iter().flat_map(|call| &call.args).copied().filter(is_shared).collect());
    }

    fn bits_of(&mut self, constant: &Constant) -> u64 {
        match constant {
            Constant::Int(value) => *value as u64,
            Constant::Float(value) => value.to_bits(),
            Constant::Bool(value) => u64::from(*value),
            Constant::String(text) => self.literals.text(text.as_bytes()),
            Constant::Zero => 0,
        }
    }

    /// The instruction's type has the final type arguments, unless a waived error has spoilt it.
    fn referent<'t>(&self, local: Local, ty: &'t Type) -> &'t Referent
    where
        'p: 't,
    {
        ty.referent()
            .or(self.body.locals[local].ty.referent())
            .expect("a reference, as the shapes are verified")
    }

    fn give(&mut self, first: Reg, sources: &[Local]) {
        for (source, dest) in self.flatten(sources).into_iter().zip(first..) {
            self.emit(Op::Give { dest, source });
        }
    }

    fn claim(&mut self, local: Local, ty: &Type) {
        for (reg, word) in self.regs(local).zip(self.layouts.words(ty).iter()) {
            if word.kind == Kind::Reference && !word.is_lent {
                self.emit(Op::Claim { reg, rights: word.rights });
            }
        }
    }

    fn read(&mut self, local: Local, access: Access, place: &Place) {
        let first = match place {
            Place::Local(whole) => self.reg(*whole),
            Place::Part(whole, path) => {
                self.reg(*whole) + self.layouts.offset_of(&self.body.locals[*whole].ty, path) as Reg
            }
            Place::Field(..) | Place::Element(..) => {
                let takes = if access == Access::Move { Taking::Always } else { Taking::Never };
                return self.load(local, self.locate(place), takes);
            }
        };
        let kept_rights = self.gathered.get(&place.base()).map(|shared| shared.contains(&local));
        if kept_rights == Some(true) && self.kind(local) == Some(Kind::Reference) {
            return;
        }
        for (dest, source) in self.regs(local).zip(first..) {
            self.emit(match access {
                _ if kept_rights.is_some() => Op::Give { dest, source },
                Access::Alias => Op::Alias { dest, source },
                Access::Move => Op::Give { dest, source },
                Access::View | Access::Glance | Access::Advance => Op::Copy { dest, source },
            });
            if access == Access::Move && dest != source {
                self.emit(Op::Const { dest: source, bits: 0 });
            }
        }
    }

    fn locate(&self, place: &Place) -> Slot<'p> {
        let index = if let Place::Element(_, index) = place { Some(self.reg(*index)) } else { None };
        let referent = self.referent(place.base(), &self.body.locals[place.base()].ty);
        Slot {
            base: self.reg(place.base()),
            index,
            referent,
            field: place.field().unwrap_or(FieldId::CONTENTS),
        }
    }

    fn address(&mut self, slot: Slot) -> (Address, Mode) {
        let layout = self.layouts.of(slot.referent);
        let field = &self.layouts.all[layout].fields[slot.field.index()];
        let mode = match field.modifier {
            Modifier::Val => Mode::Constant,
            Modifier::Spec | Modifier::Once => Mode::Atomic,
            _ => Mode::Plain,
        };
        (Address { base: slot.base, index: slot.index, offset: field.offset }, mode)
    }

    fn load(&mut self, local: Local, slot: Slot, takes: Taking) {
        let (at, mode) = self.address(slot);
        if self.regs(local).is_empty() {
            self.emit(Op::Reach(at));
        }
        for (dest, offset) in self.regs(local).zip(at.offset..) {
            self.emit(Op::Load { dest, at: Address { offset, ..at }, mode, takes });
        }
    }

    fn store(&mut self, slot: Slot, value: Local, pristine: bool) {
        let (at, mode) = self.address(slot);
        if self.regs(value).is_empty() {
            self.emit(Op::Reach(at));
        }
        for (source, offset) in self.regs(value).zip(at.offset..) {
            self.emit(Op::Store { at: Address { offset, ..at }, source, mode, pristine });
        }
    }

    fn call(&self, call: &ir::Call) -> Call {
        let target = match call.callee {
            ir::Callee::Direct(function, _) | ir::Callee::Method(function, _) => Target::Direct(function),
            ir::Callee::Indirect(function) => Target::Indirect(self.reg(function)),
        };
        Call { target, args: self.flatten(&call.args) }
    }

    fn pieces(&self, pieces: &[ir::Piece]) -> Box<[Piece]> {
        let lower = |piece: &ir::Piece| match piece {
            ir::Piece::Text(text) => Piece::Text(text.clone()),
            ir::Piece::Value(value) => Piece::Value(self.kind(*value).unwrap_or(Kind::Int), self.reg(*value)),
        };
        pieces.iter().map(lower).collect()
    }

    fn exit(&mut self, exit: &Exit) {
        let op = match exit {
            Exit::Jump(to) => Op::Jump(self.positions[*to]),
            Exit::Branch { condition, then, otherwise } => Op::Branch {
                condition: self.reg(*condition),
                then: self.positions[*then],
                otherwise: self.positions[*otherwise],
            },
            Exit::Contend { op, success, failure } => {
                self.contend(op, *failure);
                Op::Jump(self.positions[*success])
            }
            Exit::Return(result) => Op::Return { from: self.function, values: self.regs(*result).collect() },
            Exit::TailCall(call) => Op::TailCall(self.call(call)),
            Exit::Trap(kind, reason) => Op::Trap(*kind, reason.map(|reason| self.reg(reason))),
            Exit::Halt(status) => Op::Halt(self.reg(*status)),
            // Specialisation has outlined every `par`.
            Exit::Unreachable | Exit::Par { .. } | Exit::EndBranch(_) => Op::Unreachable,
        };
        self.emit(op);
    }

    /// Ends the block, and starts the one that success leads to.
    fn contend(&mut self, op: &ir::Contended, failure: BlockId) {
        let target = self.locate(&op.target);
        let (kind, new) = self.contention(&op.kind);
        let (succeeded, installed) = (self.scratch(), self.scratch());
        self.emit(Op::Copy { dest: installed, source: new });
        let at = self.address(target).0;
        self.emit(Op::Contend { dest: succeeded, at, kind });
        let (then, otherwise) = (self.blocks.len() as Pc, self.positions[failure]);
        self.emit(Op::Branch { condition: succeeded, then, otherwise });

        self.blocks.push(Block { ops: Vec::new(), ends_counted_loop: false });
        if let Some(alias) = op.installed {
            self.emit(Op::Copy { dest: self.reg(alias), source: installed });
        }
        let definitions = &self.program.definitions;
        let holder = definitions.taken_from(self.body, op);
        let Some(referent) = holder.as_ref().and_then(Type::referent) else { return };
        let is_claim = matches!(op.kind, ContendedKind::Fix { .. });
        for &ir::Take { field, local, .. } in &op.takes {
            let (base, takes) =
                if is_claim { (target.base, Taking::IfLinear) } else { (installed, Taking::Always) };
            self.load(local, Slot { base, index: None, referent, field }, takes);
        }
    }

    /// Also gives the register of the reference that success installs.
    fn contention(&mut self, kind: &ContendedKind) -> (Contention, Reg) {
        match *kind {
            ContendedKind::Link { node, field } => {
                let (at, _) = self.address(self.locate(&Place::Field(node, field)));
                (Contention::Link { node: at.base, offset: at.offset }, at.base)
            }
            ContendedKind::Unlink { node, field } => {
                let ((at, mode), successor) =
                    (self.address(self.locate(&Place::Field(node, field))), self.scratch());
                let mode = if self.splits_unlinks { mode } else { Mode::Constant };
                self.emit(Op::Load { dest: successor, at, mode, takes: Taking::Never });
                (Contention::Unlink { node: at.base, offset: at.offset, successor }, successor)
            }
            ContendedKind::Swap { old, new, consumes } => {
                (Contention::Swap { old: self.reg(old), new: self.reg(new), consumes }, self.reg(new))
            }
            ContendedKind::Exchange { old, new } => {
                (Contention::Exchange { old: self.reg(old), new: self.reg(new) }, self.reg(new))
            }
            ContendedKind::Try { value, consumes } => {
                (Contention::Try { value: self.reg(value), consumes }, self.reg(value))
            }
            ContendedKind::Fix { old } => (Contention::Fix { old: old.map(|old| self.reg(old)) }, ZERO),
            ContendedKind::IsStable => (Contention::IsStable, ZERO),
        }
    }
}

/// Whether this is the last block of a `for`, whose counter no program can name.
pub(super) fn ends_counted_loop(body: &Body, block: BlockId) -> bool {
    let ir::Block { insts, exit: Exit::Jump(head), .. } = &body.blocks[block] else { return false };
    let operation = |inst: Option<&ir::Inst>| match inst?.kind {
        InstKind::Assign { dest, value: Rvalue::Binary(op, left, _), .. } => Some((op, dest, left)),
        _ => None,
    };
    match (operation(insts.last()), operation(body.blocks[*head].insts.first())) {
        (Some((BinaryOp::Add, counter, old)), Some((BinaryOp::Less, _, tested))) => {
            counter == old && counter == tested && body.locals[counter].name.is_none()
        }
        _ => false,
    }
}

/// A field or an element.
#[derive(Clone, Copy)]
struct Slot<'t> {
    base: Reg,
    index: Option<Reg>,
    referent: &'t Referent,
    field: FieldId,
}

//! Runs one thread until it must stop: control flow and calls.

use super::numbers::holds;
use super::{End, Fault, Holder, Machine, Note, Runner, Slot, Status, Thread, Violation};
use crate::code::{Call, Code, Function, Kind, Op, Pc, Reg, Target, WordType};
use crate::value::{FIELDS, LENT, PRISTINE, Rights, Touch, Value, Word};
use cranelift_entity::EntityRef;
use lolcat_ir::{FuncId, TrapKind};

const FRAMES_SEARCHED: usize = 256;

/// Why a turn is over.
#[derive(Clone, Copy)]
pub(super) enum Stop {
    /// The thread stands at a scheduling point.
    Paused(Status),
    OutOfFuel,
    Forked(Slot),
    /// The thread or the program has ended.
    Ended,
}

pub(super) type Flow<T = ()> = Result<T, Stop>;

/// A thread while it runs.
pub(super) struct Turn<'t, 'a> {
    pub runner: &'t mut Runner<'a>,
    pub code: &'a Code<'a>,
    pub machine: &'t mut Machine,
    registers: &'t mut [Value],
    pub slot: Slot,
    pub pc: Pc,
    pub fuel: i64,
    /// It has been scheduled, and has not yet done what it stood before.
    may_act: bool,
}

impl<'t, 'a> Turn<'t, 'a> {
    pub fn take(
        runner: &'t mut Runner<'a>,
        machine: &'t mut Machine,
        registers: &'t mut [Value],
        slot: Slot,
        fuel: &mut i64,
    ) -> Stop {
        let (code, thread) = (runner.code, &mut machine.threads[slot]);
        let (pc, may_act) = (thread.pc, thread.status != Status::Computing);
        let mut turn = Turn { runner, code, machine, registers, slot, pc, fuel: *fuel, may_act };
        turn.restore(&code.live[pc as usize]);
        let Err(stop) = turn.run();
        *fuel = turn.fuel;
        let status = match stop {
            Stop::Paused(status) => status,
            Stop::OutOfFuel | Stop::Forked(_) => Status::Computing,
            Stop::Ended => return stop,
        };
        turn.save(&code.live[turn.pc as usize]);
        (turn.thread().pc, turn.thread().status) = (turn.pc, status);
        stop
    }

    pub fn thread(&mut self) -> &mut Thread {
        &mut self.machine.threads[self.slot]
    }

    pub fn get(&self, reg: Reg) -> Value {
        self.registers[reg as usize]
    }

    pub fn set(&mut self, reg: Reg, value: Value) {
        self.registers[reg as usize] = value;
    }

    /// The value with its rights, which the register loses.
    pub fn give(&mut self, reg: Reg) -> Value {
        let value = self.get(reg);
        self.set(reg, value.copied());
        value
    }

    fn save(&mut self, regs: &[Reg]) {
        self.machine.threads[self.slot].stack.extend(regs.iter().map(|&reg| self.registers[reg as usize]));
    }

    fn restore(&mut self, regs: &[Reg]) {
        let stack = &mut self.machine.threads[self.slot].stack;
        let rest = stack.len() - regs.len();
        regs.iter().zip(&stack[rest..]).for_each(|(&reg, &value)| self.registers[reg as usize] = value);
        stack.truncate(rest);
    }

    pub fn note(&mut self, note: Note) {
        if let Some(observer) = &mut self.runner.observer {
            observer.note(self.machine, self.slot, self.pc, note);
        }
    }

    /// A scheduling point: the thread goes on only if this is what it was scheduled to do, or if there
    /// is no other thread. Nothing of the instruction may have been done yet.
    pub fn act(&mut self, pending: Status) -> Flow {
        if !self.machine.is_alone() {
            if !std::mem::take(&mut self.may_act) {
                return Err(Stop::Paused(pending));
            }
            self.close_segment(self.slot);
        }
        self.invoke();
        Ok(())
    }

    pub fn act_on(&mut self, word: Word) -> Flow {
        self.act(Status::Ready(word))
    }

    pub fn touch(&mut self, word: Word, touch: Touch) {
        if !self.machine.is_alone() {
            self.runner.footprint.touch(word, touch);
        }
    }

    /// Records a write that other threads can observe.
    pub fn changed(&mut self, word: Word) {
        if !self.machine.is_alone() {
            self.runner.footprint.touch(word, Touch::Write);
            self.machine.wake(word);
            self.note_effect();
        }
    }

    pub fn note_effect(&mut self) {
        self.runner.footprint.has_effect |= !self.machine.is_alone();
        self.note_effect_of_call();
    }

    pub fn end(&mut self, end: End) -> Stop {
        self.touch(Word::EVERYTHING, Touch::Write);
        self.machine.end = Some(end);
        Stop::Ended
    }

    #[cold]
    pub fn trap(&mut self, message: impl Into<String>) -> Stop {
        if self.runner.settings.compares_outcomes
            && let Err(pause) = self.act_on(Word::NOTHING)
        {
            return pause;
        }
        self.end(End::Fault(self.slot, self.pc, Fault::Trap(message.into().into())))
    }

    #[cold]
    pub fn violate(&mut self, violation: Violation) -> Flow {
        let settings = self.runner.settings;
        if !settings.invariants {
            return Ok(());
        }
        self.note(Note::Violated(violation));
        if settings.tolerates_two_owners && matches!(violation, Violation::TwoOwners { .. }) {
            return Ok(());
        }
        Err(self.end(End::Fault(self.slot, self.pc, Fault::Violation(violation))))
    }

    /// The value as the claimant has it, once it has flowed into a type with these rights.
    pub fn claim(&mut self, value: Value, rights: Rights, claimant: Holder) -> Flow<Value> {
        let Some(object) = value.object() else { return Ok(value) };
        let missing = rights & !value.tags;
        if value.has(LENT) {
            self.violate(Violation::LoanKept(object))?;
        } else if missing & FIELDS != 0 {
            self.violate(Violation::TwoOwners { object, fields: missing & FIELDS, claimant })?;
            self.note(Note::Holds(value.copied().with(missing), claimant));
        } else if missing != 0 {
            self.violate(Violation::NotPristine(object))?;
        }
        Ok(value.copied().with(rights))
    }

    fn run(&mut self) -> Flow<std::convert::Infallible> {
        let code = self.code;
        loop {
            match &code.ops[self.pc as usize] {
                &Op::Const { dest, bits } => self.set(dest, Value::number(bits)),
                &Op::Copy { dest, source } => self.set(dest, self.get(source).copied()),
                &Op::Alias { dest, source } => {
                    let value = self.get(source);
                    self.set(source, value.without(PRISTINE));
                    self.set(dest, value.copied());
                }
                &Op::Give { dest, source } => {
                    let value = self.give(source);
                    self.set(dest, value);
                }
                &Op::Claim { reg, rights } => {
                    let value = self.claim(self.get(reg), rights, Holder::Thread(self.slot))?;
                    self.set(reg, value);
                }
                &Op::Unary { op, kind, dest, source } => self.unary(op, kind, dest, source),
                &Op::Int { op, dest, left, right } => self.on_ints(op, dest, left, right)?,
                &Op::Float { op, dest, left, right } => self.on_floats(op, dest, left, right),
                &Op::Text { op, dest, left, right } => {
                    self.depends_on_all(&[left, right]);
                    let order = self.text(left).cmp(self.text(right));
                    self.set(dest, Value::number(holds(op, Some(order)).into()));
                }
                Op::Format { dest, pieces } => self.format(*dest, pieces)?,
                Op::Print(pieces) => self.print(pieces)?,
                Op::Intrinsic { which, dest, args } => self.intrinsic(*which, *dest, args)?,

                &Op::New { dest, layout, length } => self.allocate(dest, layout, length)?,
                &Op::Length { dest, of, kind } => self.length(dest, of, kind)?,
                &Op::Reach(at) => _ = self.reach(at)?,
                &Op::Load { dest, at, mode, takes } => self.load(dest, at, mode, takes)?,
                &Op::Store { at, source, mode, pristine } => self.store(at, source, mode, pristine)?,
                &Op::FetchAdd { dest, at, amount } => self.fetch_add(dest, at, amount)?,
                &Op::Contend { dest, at, kind } => self.contend(dest, at, kind)?,

                &Op::Enter(function) => self.enter_watched(function),
                Op::Fork { dest, call, task } => return Err(self.fork(*dest, call, *task)?),
                Op::Join { handle, results } => self.join(*handle, results)?,
                Op::Share { dest, layout, values } => self.share(*dest, *layout, values)?,
                &Op::Lock(op, lock) => self.lock(op, lock)?,
                Op::Trap(kind, reason) => return Err(self.fail(*kind, *reason)),
                &Op::Halt(status) => {
                    self.act_on(Word::NOTHING)?;
                    let status = self.get(status).bits as i64;
                    self.note(Note::Exited(status));
                    return Err(self.end(End::Exit(status)));
                }
                Op::Unreachable => return Err(self.trap("unreachable code")),

                &Op::Jump(to) => {
                    self.jump(to)?;
                    continue;
                }
                &Op::Branch { condition, then, otherwise } => {
                    let condition = self.get(condition);
                    let to = if self.decide(condition, condition.bits != 0) { then } else { otherwise };
                    self.jump(to)?;
                    continue;
                }
                Op::Call { call, saved, .. } => {
                    self.call(call, Some(saved))?;
                    continue;
                }
                Op::TailCall(call) => {
                    self.call(call, None)?;
                    continue;
                }
                Op::Return { from, values } => self.give_back(*from, values)?,
            }
            self.pc += 1;
        }
    }

    fn jump(&mut self, to: Pc) -> Flow {
        let goes_back = to <= self.pc;
        self.pc = to;
        if goes_back { self.burn() } else { Ok(()) }
    }

    fn burn(&mut self) -> Flow {
        self.fuel -= 1;
        if self.fuel > 0 { Ok(()) } else { Err(Stop::OutOfFuel) }
    }

    fn fail(&mut self, kind: TrapKind, reason: Option<Reg>) -> Stop {
        let cause = if kind == TrapKind::Assertion { "assertion failed" } else { "panic" };
        let message = match reason.map(|reason| self.text(reason)) {
            None | Some([]) => cause.into(),
            Some(reason) => format!("{cause}: {}", String::from_utf8_lossy(reason)),
        };
        self.trap(message)
    }

    /// The function that a call names, and where it starts.
    pub fn resolve(&mut self, call: &Call) -> Flow<(FuncId, Pc)> {
        let function = match call.target {
            Target::Direct(function) => function,
            Target::Indirect(reg) => match self.deciding(reg) {
                0 => return Err(self.trap("null dereference")),
                number => FuncId::new(number as usize - 1),
            },
        };
        match self.code.functions[function].entry {
            Some(entry) => Ok((function, entry)),
            None => {
                let what = format!("calls the C function `{}`", self.code.program.functions[function].name);
                Err(self.end(End::Refused(self.pc, what.into())))
            }
        }
    }

    /// Leaves the values in [`Runner::passed`], with the rights that these types give them.
    pub fn pass(&mut self, regs: &[Reg], function: &Function, types: &[WordType], to: Slot) -> Flow {
        self.runner.passed.clear();
        for (&reg, ty) in regs.iter().zip(types) {
            let value = self.get(reg);
            let value = if ty.kind != Kind::Reference || function.is_branch {
                value
            } else if ty.is_lent {
                if value.has(PRISTINE) && !ty.is_payload { value.copied().with(LENT) } else { value.copied() }
            } else {
                self.set(reg, value.copied());
                self.claim(value, ty.rights, Holder::Thread(to))?
            };
            self.runner.passed.push(value);
        }
        Ok(())
    }

    /// A tail call saves nothing.
    fn call(&mut self, call: &Call, saved: Option<&[Reg]>) -> Flow {
        let (function, entry) = self.resolve(call)?;
        let pc = self.pc;
        if self.thread().room_left().is_none() {
            return Err(self.overflow());
        }
        let function = &self.code.functions[function];
        self.pass(&call.args, function, &function.params, self.slot)?;
        if let Some(saved) = saved {
            self.save(saved);
            self.thread().returns.push(pc);
        }
        self.registers[1..=call.args.len()].copy_from_slice(&self.runner.passed);
        self.pc = entry;
        self.burn()
    }

    /// As the runtime does, this blames the call that recurs most near the top, and not some leaf.
    fn overflow(&mut self) -> Stop {
        let returns = &self.machine.threads[self.slot].returns;
        let top = &returns[returns.len().saturating_sub(FRAMES_SEARCHED)..];
        let recurring =
            top.iter().copied().max_by_key(|call| top.iter().filter(|&other| other == call).count());
        let stop = self.trap("stack overflow");
        if let (Some(End::Fault(_, pc, _)), Some(call)) = (&mut self.machine.end, recurring) {
            *pc = call;
        }
        stop
    }

    /// Leaves the thread at the call.
    fn give_back(&mut self, from: FuncId, values: &[Reg]) -> Flow {
        self.before_return()?;
        let function = &self.code.functions[from];
        self.pass(values, function, &function.result, self.slot)?;
        self.after_return();
        let Some(call) = self.thread().returns.pop() else { return Err(self.finish()) };
        self.pc = call;
        if let Op::Call { results, saved, .. } = &self.code.ops[call as usize] {
            self.restore(saved);
            results
                .iter()
                .zip(&self.runner.passed)
                .for_each(|(&reg, &value)| self.registers[reg as usize] = value);
        }
        Ok(())
    }
}

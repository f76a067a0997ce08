//! Calls that other threads may make: `fork`, and the branches of a `par`.

use super::Lowering;
use super::allocation::Initialiser;
use super::roots::{Path, TypedValues};
use crate::emitter::{TRUSTED, Values};
use crate::layout::{Task, Word};
use crate::stubs::task_signature;
use crate::symbol::Symbol;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{BlockArg, InstBuilder, Value};
use lolcat_ir::{Call, Local, Type};
use lolcat_rt::abi::{Context, Pending, Service, TASK_HEADER_BYTES, TASK_STEP};
use std::mem::offset_of;

impl Lowering<'_, '_, '_> {
    /// Makes a task of the call, adds it to `roots`, and starts a thread for it or, for [`Service::Offer`],
    /// makes it pending.
    fn submit(&mut self, service: Service, call: &Call, roots: &mut TypedValues) -> Value {
        let shape = self.shape_of(call);
        let (function, layout) = (self.callee_address(&call.callee, &shape), Task::new(&shape));
        let zeroed = if service == Service::Offer { 0 } else { TASK_HEADER_BYTES };
        let header = (0..zeroed).step_by(8).map(|offset| (Word::Int, offset));
        let mut words: Vec<Initialiser> =
            header.chain(Task::results(&shape.results)).map(|cell| (cell, None)).collect();
        words.push(((Word::Int, layout.function), Some(function)));
        words.extend(layout.arguments.into_iter().zip(self.read_all(&call.args).into_iter().map(Some)));
        let task = self.new_object(&layout.layout, &words, roots);
        roots.push((Word::Reference, task));

        let thunk = self.e.import(Symbol::Task(self.plan.tasks.get(&shape)), task_signature);
        let thunk = self.e.ins().func_addr(I64, thunk);
        if service == Service::Offer {
            self.push_pending(task, thunk, roots);
        } else {
            self.service(service, &[task, thunk], roots);
        }
        task
    }

    fn push_pending(&mut self, task: Value, thunk: Value, roots: &[(Word, Value)]) {
        self.e.ins().store(TRUSTED, thunk, task, offset_of!(Pending, function) as i32);
        for (from, to) in [
            (offset_of!(Context, pending), offset_of!(Pending, older)),
            (offset_of!(Context, task), offset_of!(Pending, parent)),
            (offset_of!(Context, lineage), offset_of!(Pending, lineage)),
        ] {
            let word = self.e.load_context(I64, from);
            self.e.ins().store(TRUSTED, word, task, to as i32);
        }
        self.e.store_context(task, offset_of!(Context, pending));
        let is_stocked = self.e.load_context(I8, offset_of!(Context, is_stocked));
        let hot = self.e.branch_to_cold(is_stocked, false);
        self.safepoint(Path::Cold, roots, |this| this.e.call_stub(Service::Offer, &[]));
        self.e.rejoin(hot);
    }

    pub(super) fn fork(&mut self, call: &Call) -> Value {
        self.submit(Service::Fork, call, &mut TypedValues::new())
    }

    pub(super) fn join(&mut self, result: &Type, handle: Local) -> Values {
        let task = self.read_word(handle);
        self.service(Service::Join, &[task], &[(Word::Reference, task)]);
        self.e.take_from_task(task, &Task::results(&self.layouts.words(result)))
    }

    /// Submits the calls in order, and gives their tasks. The arguments of `kept` stay alive meanwhile.
    fn submit_all(&mut self, service: Service, calls: &[&Call], kept: &[Local]) -> TypedValues {
        let (live, mut tasks) = (self.live.clone(), TypedValues::new());
        for (index, call) in calls.iter().enumerate() {
            self.live.extend(calls[index + 1..].iter().flat_map(|call| &call.args).chain(kept));
            self.live.sort_unstable();
            self.live.dedup();
            self.submit(service, call, &mut tasks);
            self.live.clone_from(&live);
        }
        tasks
    }

    pub(super) fn parallel_threads(&mut self, calls: &[Call]) -> Values {
        let tasks = self.submit_all(Service::ForkBranch, &calls.iter().collect::<Vec<_>>(), &[]);
        for &(_, task) in &tasks {
            self.service(Service::Join, &[task], &tasks);
        }
        let mut results = Values::new();
        for (call, &(_, task)) in calls.iter().zip(&tasks) {
            let cells = Task::results(&self.shape_of(call).results);
            results.extend(self.e.take_from_task(task, &cells));
        }
        results
    }

    /// Makes every branch but the first pending, and then makes each call that no other thread has taken.
    pub(super) fn parallel(&mut self, calls: &[Call]) -> Values {
        let Some((first, rest)) = calls.split_first() else { return Values::new() };
        self.poll_before(calls);
        let mut pending =
            self.submit_all(Service::Offer, &rest.iter().rev().collect::<Vec<_>>(), &first.args);
        let arguments = self.read_all(&first.args);
        self.step_task(TASK_STEP as i64);
        let values = self.call_with(first, &arguments, &pending);
        let mut results: TypedValues = self.shape_of(first).results.into_iter().zip(values).collect();
        for call in rest {
            let (_, task) = pending.pop().expect("each of these calls was offered");
            let values = self.retract(call, task, &[&pending[..], &results].concat());
            results.extend(values);
        }
        self.step_task(-(TASK_STEP as i64));
        results.into_iter().map(|(_, value)| value).collect()
    }

    /// The first branch's call spilled every live local, so this one, on one path only, has none to spill.
    fn retract(&mut self, call: &Call, task: Value, roots: &[(Word, Value)]) -> TypedValues {
        let shape = self.shape_of(call);
        let [contested, stolen, ours, done] = [(); 4].map(|()| self.e.builder.create_block());
        let finish = |this: &mut Self, values: Values| {
            let values: Vec<_> = values.into_iter().map(BlockArg::from).collect();
            this.e.ins().jump(done, &values);
        };
        let newest = self.e.load_context(I64, offset_of!(Context, pending));
        let is_pending = self.e.ins().icmp(IntCC::Equal, newest, task);
        let is_stocked = self.e.load_context(I8, offset_of!(Context, is_stocked));
        for condition in [is_pending, is_stocked] {
            let next = self.e.builder.create_block();
            self.e.ins().brif(condition, next, &[], contested, &[]);
            self.e.enter(next);
        }
        let older = self.e.ins().load(I64, TRUSTED, task, offset_of!(Pending, older) as i32);
        self.e.store_context(older, offset_of!(Context, pending));
        self.e.ins().jump(ours, &[]);

        [contested, stolen].into_iter().for_each(|block| self.e.builder.set_cold_block(block));
        self.e.enter(contested);
        let with_task = [roots, &[(Word::Reference, task)]].concat();
        let retract =
            self.safepoint(Path::Cold, &with_task, |this| this.e.call_stub(Service::Retract, &[task]));
        let is_ours = self.e.builder.inst_results(retract)[0];
        self.e.ins().brif(is_ours, ours, &[], stolen, &[]);

        self.e.enter(stolen);
        let values = self.e.take_from_task(task, &Task::results(&shape.results));
        finish(self, values);

        self.e.enter(ours);
        let arguments = self.e.take_from_task(task, &Task::new(&shape).arguments);
        let values = self.call_with(call, &arguments, roots);
        finish(self, values);

        let param = |&word: &Word| (word, self.e.builder.append_block_param(done, word.machine_type()));
        let results = shape.results.iter().map(param).collect();
        self.e.enter(done);
        results
    }

    /// A branch is a task of its own, which holds none of its parent's locks.
    fn step_task(&mut self, step: i64) {
        if self.plan.has_locks() {
            let task = self.e.load_context(I64, offset_of!(Context, task));
            let stepped = self.e.ins().iadd_imm_s(task, step);
            self.e.store_context(stepped, offset_of!(Context, task));
        }
    }
}

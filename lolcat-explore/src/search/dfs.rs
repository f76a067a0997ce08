//! The depth-first search over states.
//!
//! It works in one of two ways, which are never mixed. With no bound on preemptions it tries at each
//! state only the threads that `summary` asks for. With a bound it tries all that the bound allows,
//! since a schedule that reduction keeps may need more preemptions than the one it stands for.
//!
//! Cycles are found by Tarjan's algorithm. Every thread is tried at every state that leads to one.

use super::hangs::{Round, Spinners};
use super::schedule::{Schedule, Token};
use super::summary::{Choices, Summary, Threads};
use super::{Halt, Pass, cycles};
use crate::machine::{Footprint, Machine, Runner, Scope, Slot, bit};
use crate::value::{Digest, ObjectId};
use crate::{Bound, FailureKind};
use rustc_hash::FxHashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Beyond any of these an execution is finished on the fair schedule alone.
pub(super) const MOST_FRAMES: usize = 100_000;
const MOST_OPEN_STATES: usize = 1 << 20;
const MOST_NAMED_OBJECTS: usize = 1 << 24;

/// When the copies of states on the path take more, the oldest are dropped, to be replayed if needed.
const SNAPSHOT_WORDS: usize = 1 << 21;

/// A state is remembered only once in so many words' worth of steps, so large ones are not hashed at each.
const WORDS_PER_STEP: usize = 1 << 13;

/// Where there is no choice, a state is remembered only to notice cycles.
const STEPS_WITHOUT_CHOICE: usize = 32;

/// What was found below a state.
pub(super) struct Below {
    pub summary: Summary,
    /// The earliest unfinished state that it leads to.
    low: usize,
    /// It leads out of its cycles: to an end, to a finished state, or to a bound.
    can_leave: bool,
    /// The bound on preemptions kept some schedule from being tried.
    pub is_short: bool,
}

impl Below {
    fn leaf(summary: Summary) -> Below {
        Below { summary, low: usize::MAX, can_leave: true, is_short: false }
    }
}

/// Where a search stands, beside the machine.
#[derive(Clone, Copy)]
pub(super) struct Position {
    /// How many preemptions are left, if they are bounded.
    pub budget: Option<u32>,
    pub last: Slot,
    pub steps_unremembered: usize,
    /// How many steps have been taken while another thread could have moved.
    pub contested_steps: usize,
}

/// A state on the path, and the step that is being tried from it.
pub(super) struct Frame {
    snapshot: Option<Box<Machine>>,
    /// If the state is to be remembered: its key, and its published objects in the fingerprint's order.
    remembered: Option<(u128, Vec<ObjectId>)>,
    pub position: Position,
    /// The thread that it is a preemption not to choose.
    running: Option<Slot>,
    pub choices: Choices,
    /// The threads that are not sure to run, and so are no way out of a cycle.
    deferred: Threads,
    pub tried: Threads,
    /// The steps that other workers were given, and whether each is done.
    pub shared: Vec<(Slot, Arc<AtomicBool>)>,
    pub slot: Slot,
    /// Where the thread stood before it.
    pub site: u64,
    pub round: Option<Round>,
    /// Several, where they leave no choice.
    pub steps: u64,
    pub footprint: Footprint,
    pub below: Below,
    index: usize,
    open_before: usize,
}

impl Frame {
    pub fn after(&self, slot: Slot) -> Position {
        let cost = u32::from(self.running.is_some_and(|running| running != slot));
        let Position { budget, steps_unremembered, contested_steps, .. } = self.position;
        let steps = (self.steps as usize).max(1);
        Position {
            budget: budget.map(|left| left - cost),
            last: slot,
            steps_unremembered: steps_unremembered + steps,
            contested_steps: contested_steps + if self.choices.enabled.is_power_of_two() { 0 } else { steps },
        }
    }
}

pub(super) struct Dfs<'s, 'a> {
    pub pass: &'s Pass<'s, 'a>,
    pub runner: Runner<'a>,
    /// The schedule that leads to the first frame.
    prefix: Schedule,
    pub frames: Vec<Frame>,
    /// The index and the budget of each state that is on the path, or on a cycle through it.
    open: FxHashMap<u128, (usize, Option<u32>)>,
    open_keys: Vec<u128>,
    pub visited: usize,
    snapshot_words: usize,
    /// No frame between the first and this one has a snapshot.
    oldest_snapshot: usize,
    named_objects: usize,
    pub spinners: Spinners,
    /// How many times the work has been handed on to get here, and when to try that next.
    pub generation: u32,
    pub shares_at: usize,
}

impl<'s, 'a> Dfs<'s, 'a> {
    pub fn new(pass: &'s Pass<'s, 'a>, prefix: Schedule, generation: u32) -> Self {
        let (frames, open, open_keys, visited, snapshot_words, named_objects, shares_at) = Default::default();
        let (runner, oldest_snapshot) = (pass.search.runner(), 1);
        Dfs {
            pass,
            runner,
            prefix,
            frames,
            open,
            open_keys,
            visited,
            snapshot_words,
            oldest_snapshot,
            named_objects,
            spinners: Spinners::default(),
            generation,
            shares_at,
        }
    }

    pub fn search(
        &mut self,
        scope: &rayon::Scope<'s>,
        mut machine: Machine,
        mut position: Position,
    ) -> Result<Below, Halt> {
        loop {
            let mut found = self.enter(&mut machine, position)?;
            if found.is_some() {
                self.pass.count_execution()?;
                self.share_work(scope);
            }
            while let Some(below) = found.take() {
                if self.frames.is_empty() {
                    return Ok(below);
                }
                self.absorb(below)?;
                match self.next_choice() {
                    Some(slot) => {
                        machine = self.restore(self.frames.len() - 1);
                        self.choose(slot);
                    }
                    None => found = Some(self.leave()?),
                }
            }
            position = self.take_step(&mut machine)?;
        }
    }

    fn top(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a state is being searched")
    }

    fn choose(&mut self, slot: Slot) {
        let frame = self.top();
        (frame.slot, frame.steps) = (slot, 0);
        frame.tried |= bit(slot);
    }

    fn take_step(&mut self, machine: &mut Machine) -> Result<Position, Halt> {
        let frame = self.top();
        let slot = frame.slot;
        if frame.steps == 0 {
            frame.site = machine.site(slot);
        }
        self.runner.step(machine, slot);
        let mut step = std::mem::take(&mut self.runner.footprint);
        if step.cuts_wait {
            self.pass.note(Bound::CountingWait);
        }
        let frame = self.top();
        if frame.steps > 0 {
            frame.footprint.accesses.iter().for_each(|&(word, touch)| step.touch(word, touch));
            step.is_in_call |= frame.footprint.is_in_call;
            step.finishes_call |= frame.footprint.finishes_call;
        }
        (frame.footprint, frame.steps) = (step, frame.steps + 1);
        let position = frame.after(slot);
        self.visited += 1;
        if self.visited.is_multiple_of(64) || machine.size() > WORDS_PER_STEP {
            self.pass.check_time()?;
        }
        Ok(position)
    }

    /// The schedule that leads to the frame at this depth.
    pub fn schedule_to(&self, depth: usize) -> Schedule {
        let mut schedule = self.prefix.clone();
        self.frames[..depth].iter().for_each(|frame| schedule.push(frame.slot, frame.steps));
        schedule
    }

    /// Gives what is below the state if that is known. Otherwise the top frame has the next step.
    fn enter(&mut self, machine: &mut Machine, mut position: Position) -> Result<Option<Below>, Halt> {
        let (depth, slots) = (self.frames.len(), machine.enabled());
        let is_too_long = depth.max(position.contested_steps) >= MOST_FRAMES
            || self.open.len() >= MOST_OPEN_STATES
            || self.named_objects >= MOST_NAMED_OBJECTS;
        if slots.is_empty() {
            return self.finish(machine, None).map(Some);
        } else if machine.threads.len() > Threads::BITS as usize {
            return self.finish(machine, Some(Bound::Threads)).map(Some);
        } else if is_too_long {
            if position.budget.is_none() && self.runner.settings.reduces {
                self.search_last_rounds(machine, position.last)?;
            }
            return self.finish(machine, Some(Bound::Length)).map(Some);
        }

        let enabled = slots.iter().fold(0, |set, &slot| set | bit(slot));
        let running =
            Some(position.last).filter(|&last| position.budget.is_some() && machine.would_go_on(last));
        let allowed = running.filter(|_| position.budget == Some(0)).map_or(enabled, bit);
        // Reduction keeps a schedule that starves the deferred threads only if it starts with another.
        let reluctance = |&slot: &Slot| (machine.is_deferred(slot), machine.is_slow(slot));
        let first = running.or(slots.iter().copied().min_by_key(reluctance)).unwrap_or(slots[0]);
        if machine.is_starved() {
            self.pass.hang(FailureKind::EndlessWait, machine, || self.schedule_to(depth))?;
        }
        // If all are deferred, a weary thread may still make way for them.
        let deferred =
            slots.iter().filter(|&&slot| machine.is_deferred(slot)).fold(0, |set, &slot| set | bit(slot));
        let deferred = if deferred == enabled { 0 } else { deferred };
        let is_short = allowed != enabled;
        if is_short && self.frames.last().is_none_or(|frame| frame.footprint.has_effect) {
            cycles::check_alone(self, machine, first)?;
        }

        let has_choice = !allowed.is_power_of_two();
        let spacing = if has_choice { 1 } else { STEPS_WITHOUT_CHOICE << (depth / 2048).min(20) };
        let size = machine.size();
        let mut remembered = None;
        if depth == 0 || position.steps_unremembered >= spacing + size / WORDS_PER_STEP {
            position.steps_unremembered = 0;
            let (key, objects) = self.identify(machine, position.budget.map(|_| running));
            if let Some(below) = self.recall(key, &objects, position.budget) {
                return Ok(Some(below));
            }
            remembered = Some((key, objects));
        } else if let Some(frame) = self.frames.last_mut()
            && !has_choice
            && frame.choices.planned == allowed
            && (position.budget.is_some() || frame.choices.enabled == allowed && !machine.is_joining(first))
            && frame.footprint.forked | frame.footprint.joined == 0
        {
            frame.below.is_short |= is_short;
            return Ok(None);
        }

        let round = self.round_of_calls(machine);
        if self.repeats_calls(round) || !is_short && self.is_spinning(machine, position.last) {
            return self.finish(machine, Some(Bound::CountingWait)).map(Some);
        }

        let is_reducing = position.budget.is_none() && self.runner.settings.reduces;
        let (summary, blocked) = self.blocked_accesses(machine);
        let keeps_copy = depth == 0 || has_choice && remembered.is_some();
        let (index, open_before) = (self.visited, self.open_keys.len());
        if let Some((key, objects)) = &remembered {
            self.open.insert(*key, (index, position.budget));
            self.open_keys.push(*key);
            self.named_objects += objects.len();
        }
        self.frames.push(Frame {
            snapshot: keeps_copy.then(|| Box::new(machine.clone())),
            remembered,
            position,
            running,
            choices: Choices { enabled, blocked, planned: if is_reducing { bit(first) } else { allowed } },
            deferred,
            tried: bit(first),
            shared: Vec::new(),
            slot: first,
            site: 0,
            round,
            steps: 0,
            footprint: Footprint::default(),
            below: Below { summary, low: usize::MAX, can_leave: false, is_short },
            index,
            open_before,
        });
        if keeps_copy {
            self.make_room_for(size);
        }
        Ok(None)
    }

    /// Judges an execution that has ended, or that is to end on the fair schedule because of a bound.
    fn finish(&mut self, machine: &mut Machine, bound: Option<Bound>) -> Result<Below, Halt> {
        let so_far = || self.schedule_to(self.frames.len());
        if let Some(bound) = bound {
            self.pass.note(bound);
            if !self.pass.finish_fairly(&mut self.pass.search.runner(), machine, so_far)? {
                return Ok(Below::leaf(Summary::unknown()));
            }
        }
        let is_known = self.pass.judge(machine, so_far)?
            && bound.is_none()
            && machine.threads.len() <= Threads::BITS as usize;
        Ok(Below::leaf(if is_known { self.blocked_accesses(machine).0 } else { Summary::unknown() }))
    }

    /// What a blocked thread would do races with the step that blocked it.
    fn blocked_accesses(&self, machine: &Machine) -> (Summary, Threads) {
        let (mut summary, mut blocked) = (Summary::default(), 0);
        for slot in machine.unfinished().filter(|&slot| !machine.is_joining(slot) && !machine.can_step(slot))
        {
            blocked |= bit(slot);
            machine.blocked_accesses(slot).for_each(|(word, touch)| summary.add(word, touch, bit(slot)));
        }
        (summary, blocked)
    }

    /// Under a bound, what can follow a state also depends on which thread is running.
    fn identify(&mut self, machine: &Machine, running: Option<Option<Slot>>) -> (u128, Vec<ObjectId>) {
        let key = self.runner.fingerprint(machine, Scope::Whole);
        match running {
            Some(running) => (key ^ Digest::of([running.map_or(u64::MAX, |slot| slot as u64)]), Vec::new()),
            None => (
                key,
                self.runner
                    .objects_met()
                    .iter()
                    .copied()
                    .filter(|&id| machine.heap.is_published(id))
                    .collect(),
            ),
        }
    }

    fn recall(&self, key: u128, objects: &[ObjectId], budget: Option<u32>) -> Option<Below> {
        if let Some(&(low, _)) = self.open.get(&key).filter(|(_, had)| *had >= budget) {
            self.pass.note_cycle();
            return Some(Below { summary: Summary::unknown(), low, can_leave: false, is_short: false });
        }
        let known = self
            .pass
            .search
            .table
            .get(key)
            .filter(|known| known.short_at.is_none() || known.short_at >= budget)?;
        let summary = known.summary.renamed(|number| objects.get(number as usize).copied());
        Some(Below { is_short: known.short_at.is_some(), ..Below::leaf(summary) })
    }

    fn make_room_for(&mut self, words: usize) {
        self.snapshot_words += words;
        self.oldest_snapshot = self.oldest_snapshot.min(self.frames.len() - 1).max(1);
        while self.snapshot_words > SNAPSHOT_WORDS && self.oldest_snapshot < self.frames.len() - 1 {
            self.snapshot_words -=
                self.frames[self.oldest_snapshot].snapshot.take().map_or(0, |copy| copy.size());
            self.oldest_snapshot += 1;
        }
    }

    /// The state of the frame at this depth.
    pub fn restore(&mut self, depth: usize) -> Machine {
        let mut copies = self.frames[..=depth].iter().enumerate().rev();
        let copy = copies.find_map(|(at, frame)| Some((at, Machine::clone(frame.snapshot.as_ref()?))));
        let (from, mut machine) = copy.expect("the first frame has a snapshot");
        // This has all been done once within the time limit, and must come out the same.
        let deadline = self.runner.settings.deadline.take();
        for frame in &self.frames[from..depth] {
            (0..frame.steps).for_each(|_| self.runner.step(&mut machine, frame.slot));
        }
        self.runner.settings.deadline = deadline;
        machine
    }

    fn absorb(&mut self, mut below: Below) -> Result<(), Halt> {
        let is_reducing = self.runner.settings.reduces;
        let frame = self.top();
        if below.low <= frame.index && frame.footprint.is_in_call && !frame.footprint.finishes_call {
            let first = (frame.slot, frame.steps);
            match self.cycle(Some(first)) {
                Ok(Some(cycle)) => return Err(self.fail_in_cycle(FailureKind::NotLockFree, &cycle)),
                Ok(None) => {}
                Err(bound) => self.pass.note(bound),
            }
        }
        let frame = self.top();
        if is_reducing && frame.position.budget.is_none() {
            below.summary.lift(
                bit(frame.slot),
                &frame.footprint,
                frame.tried.is_power_of_two(),
                &mut frame.choices,
            );
            frame.below.summary.merge(below.summary);
        }
        frame.below.low = frame.below.low.min(below.low);
        frame.below.can_leave |= below.can_leave && frame.deferred & bit(frame.slot) == 0;
        frame.below.is_short |= below.is_short;
        Ok(())
    }

    /// See [`cycles::way_back`].
    fn cycle(&mut self, first: Option<(Slot, u64)>) -> Result<Option<Schedule>, Bound> {
        let start = self.restore(self.frames.len() - 1);
        cycles::way_back(&mut self.runner, &start, first)
    }

    /// The cycle starts from the top frame's state.
    fn fail_in_cycle(&self, kind: FailureKind, cycle: &Schedule) -> Halt {
        let mut schedule = self.schedule_to(self.frames.len() - 1);
        cycle.steps().for_each(|slot| schedule.push(slot, 1));
        self.pass.search.fail(kind, Token { schedule, cycle: Some(cycle.len()) })
    }

    /// Everything that was planned from the top frame has been searched.
    fn leave(&mut self) -> Result<Below, Halt> {
        let Frame { below, index, .. } = self.top();
        let is_finished = below.low >= *index;
        if is_finished && !below.can_leave && !below.is_short {
            if !self.runner.settings.compares_outcomes {
                let cycle = self.cycle(None).ok().flatten().unwrap_or_default();
                return Err(self.fail_in_cycle(FailureKind::EndlessWait, &cycle));
            }
            let machine = self.restore(self.frames.len() - 1);
            self.pass.search.note_outcome(&machine);
        }
        let frame = self.frames.pop().expect("a state is being searched");
        self.snapshot_words -= frame.snapshot.map_or(0, |copy| copy.size());
        self.named_objects -= frame.remembered.as_ref().map_or(0, |(_, objects)| objects.len());
        if !is_finished {
            return Ok(frame.below);
        }

        let (table, remembers) = (&self.pass.search.table, self.runner.settings.reduces);
        let Below { summary, is_short, .. } = frame.below;
        for key in self.open_keys.drain(frame.open_before..) {
            let Some((_, budget)) = self.open.remove(&key).filter(|_| remembers) else { continue };
            let summary = match &frame.remembered {
                Some((own, objects)) if *own == key => summary
                    .renamed(|id| objects.iter().position(|&object| object == id).map(|at| at as ObjectId)),
                _ => Summary::unknown(),
            };
            table.insert(key, summary, budget.filter(|_| is_short));
        }
        Ok(Below { is_short, ..Below::leaf(summary) })
    }
}

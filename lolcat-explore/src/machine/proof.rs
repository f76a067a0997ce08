//! Proves that threads never get anywhere, although their states never repeat.
//!
//! Every schedule of the threads is followed. A word that has held many different numbers, such as a count of
//! misses or the state of a random generator, stands for any number from then on, and a test of it is
//! followed both ways. That leaves finitely many states, which cover all that can really be reached.

use super::numbers::Varying;
use super::widening::Widening;
use super::{End, Fault, Footprint, Machine, Runner, Scope, Settings, Slot, Status, Thread};
use rustc_hash::{FxHashMap, FxHashSet};

/// A proof is given up once its states take so many words.
const MOST_WORDS: usize = 1 << 21;

/// So it is if one turn can come out in so many ways.
const MOST_GUESSES: usize = 256;

/// What is proved never to happen, besides the end of the program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Hope {
    End,
    /// A call that must be lock-free finishes.
    Progress,
    /// Something is done that other threads can observe.
    Effect,
    /// The thread in this slot gets out of the loop that leads back to this [site](Machine::site).
    Escape(Slot, u64),
}

/// Why there is no proof.
#[derive(PartialEq, Eq)]
pub(super) enum Doubt {
    /// Some numbers would fulfil the hope.
    MayHappen,
    TooLarge,
    Unknown,
}

/// The states of a proof, each with those that lead straight to it.
#[derive(Default)]
struct Graph {
    sources: FxHashMap<u128, Vec<u128>>,
    /// Those where the thread is back at its site, or has only dead ends before it.
    goals: Vec<u128>,
}

impl Graph {
    /// Tells whether the state is new.
    fn add(&mut self, state: u128, source: Option<u128>) -> bool {
        let is_new = !self.sources.contains_key(&state);
        self.sources.entry(state).or_default().extend(source);
        is_new
    }

    fn all_lead_to_goals(mut self) -> bool {
        while let Some(state) = self.goals.pop() {
            self.goals.extend(self.sources.remove(&state).unwrap_or_default());
        }
        self.sources.is_empty()
    }
}

impl Machine {
    /// Nothing is proved of a larger one, since each step of a proof copies it.
    pub fn is_small(&self) -> bool {
        self.size() < MOST_WORDS / 64
    }
}

impl Runner<'_> {
    /// Whether the hope is vain while only these threads run, and those that they start. No deferred one
    /// does. The proof gives all that they may do meanwhile.
    pub fn refute(&self, hope: Hope, start: &Machine, runs: impl Fn(Slot) -> bool) -> Option<Footprint> {
        self.refute_or_doubt(hope, start, runs).ok()
    }

    pub(super) fn refute_or_doubt(
        &self,
        hope: Hope,
        start: &Machine,
        runs: impl Fn(Slot) -> bool,
    ) -> Result<Footprint, Doubt> {
        if !start.is_small() {
            return Err(Doubt::TooLarge);
        }
        let frozen = start.unfinished().filter(|&slot| !runs(slot)).collect();
        let attempt = |widening| self.attempt(hope, start, &frozen, widening);
        attempt(Widening::quick()).or_else(|doubt| match doubt {
            Doubt::TooLarge => attempt(Widening::shallow()),
            _ => attempt(Widening::fine()),
        })
    }

    fn attempt(
        &self,
        hope: Hope,
        start: &Machine,
        frozen: &FxHashSet<Slot>,
        mut widening: Widening,
    ) -> Result<Footprint, Doubt> {
        let settings = Settings { keeps_output: false, compares_outcomes: false, ..self.settings };
        let mut runner = Runner::new(self.code, settings);
        let (mut first, asks_for_loop) = (start.clone(), matches!(hope, Hope::Escape(..)));
        first.threads.iter_mut().for_each(Thread::stop_waiting);

        let (mut pending, mut graph, mut words) = (vec![(first, None)], Graph::default(), 0);
        while let Some((mut machine, before)) = pending.pop() {
            let is_met = match hope {
                Hope::End | Hope::Escape(..) => false,
                Hope::Progress => runner.footprint.finishes_call,
                Hope::Effect => runner.footprint.has_effect,
            };
            if runner.footprint.is_unsure || machine.end.is_some() {
                return Err(Doubt::Unknown);
            } else if words > MOST_WORDS {
                return Err(Doubt::TooLarge);
            } else if is_met || machine.unfinished().next().is_none() {
                return Err(Doubt::MayHappen);
            }
            widening.apply(self.code, &mut machine, start);
            words += machine.size();

            let can_run = |slot: &Slot| {
                !frozen.contains(slot) && !machine.is_deferred(*slot) && machine.can_step(*slot)
            };
            let slots: Vec<Slot> = machine.unfinished().filter(can_run).collect();
            // No other thread can tell when a computation runs, so it goes first. But it may never end.
            let computing =
                slots.iter().copied().find(|&slot| machine.threads[slot].status == Status::Computing);
            let key = runner.fingerprint(&machine, Scope::Future);
            if graph.add(key, before) {
                let movers = slots.iter().filter(|&&slot| computing.is_none_or(|first| first == slot));
                let next: Vec<_> = movers.flat_map(|&slot| runner.guess_every_way(&machine, slot)).collect();
                let is_back = |&slot: &Slot| hope == Hope::Escape(slot, machine.site(slot));
                if slots.iter().any(is_back) || next.is_empty() && !slots.is_empty() {
                    graph.goals.push(key);
                }
                pending.extend(next.into_iter().map(|next| (next, Some(key))));
            } else if let Some(slot) = computing.filter(|_| slots.len() > 1 && !asks_for_loop) {
                let thread = &mut machine.threads[slot];
                (thread.status, thread.pc, thread.stack, thread.returns) =
                    (Status::Endless, 0, Vec::new(), Vec::new());
                pending.push((machine, None));
            }
        }
        (!asks_for_loop || graph.all_lead_to_goals()).then_some(runner.footprint).ok_or(Doubt::MayHappen)
    }

    /// The library checks its arguments, such as the limit of a random number, and a guess may fail that. If
    /// it really did, the program would not finish either.
    fn is_dead_end(&self, machine: &Machine) -> bool {
        matches!(self.varying, Varying::Guessed { used: 1.., .. })
            && matches!(machine.end, Some(End::Fault(_, pc, Fault::Trap(_))) if self.code.is_in_library(pc))
    }

    /// Each state that the thread can be in at its next scheduling point, call or backward jump.
    fn guess_every_way(&mut self, machine: &Machine, slot: Slot) -> Vec<Machine> {
        let (mut guesses, mut states) = (vec![(0, 0)], Vec::new());
        while let Some((bits, settled)) = guesses.pop() {
            let mut next = machine.clone();
            self.varying = Varying::Guessed { bits, used: 0 };
            self.turn(&mut next, slot, &mut 1);
            self.born.drain(..).for_each(|child| next.threads[child].is_new = false);
            let is_too_much = states.len() >= MOST_GUESSES || !next.is_small();
            if !self.is_dead_end(&next) {
                states.push(next);
            }
            if is_too_much {
                self.footprint.is_unsure = true;
                break;
            } else if let Varying::Guessed { used, .. } = self.varying {
                guesses.extend((settled..used).map(|flipped| (bits | 1 << flipped, flipped + 1)));
            }
        }
        states
    }
}

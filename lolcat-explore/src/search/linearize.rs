//! Decides whether a history is linearizable, with the program itself as the specification.
//!
//! The program is run again from its start, but a thread that has invoked a recorded call runs alone
//! until the call returns. A schedule is followed only while each call has the arguments and the result
//! that it has in the history, and comes after every call that had returned when it was invoked there.
//! Whatever the program does outside those calls, it does again too, in any interleaving.

use crate::Bound;
use crate::machine::{CallEvent, End, Handed, Machine, Pairing, Runner, Scope};
use rustc_hash::{FxHashMap, FxHashSet};

const MOST_STATES: usize = 1 << 21;
const MOST_PENDING_WORDS: usize = 1 << 22;

/// Inside a call there is no choice, so states are compared only often enough to notice a cycle.
const STEPS_BETWEEN_COMPARISONS: u32 = 64;

struct Expected<'h> {
    arguments: &'h Handed,
    /// How many calls had returned when it was invoked.
    after: usize,
    /// Its place among the returns, and its result, unless the program ended first.
    returned: Option<(usize, &'h Handed)>,
}

#[derive(Clone)]
struct Attempt {
    machine: Machine,
    /// How many of the machine's events have been matched.
    matched: usize,
    /// For each return of the history, whether it has been matched.
    has_returned: Vec<bool>,
    pairing: Pairing,
    steps: u32,
}

impl Attempt {
    /// Tells whether the events since the last time agree with the history.
    fn catch_up(&mut self, expected: &FxHashMap<u64, Expected>) -> bool {
        let events = &self.machine.history()[self.matched..];
        self.matched += events.len();
        events.iter().all(|event| match (expected.get(&event.call), event.is_return) {
            (None, _) => false,
            (Some(call), false) => {
                self.pairing.unify(call.arguments, &event.values)
                    && !self.has_returned[..call.after].contains(&false)
            }
            (Some(call), true) => call.returned.is_none_or(|(position, result)| {
                self.has_returned[position] = self.pairing.unify(result, &event.values);
                self.has_returned[position]
            }),
        })
    }
}

pub(super) fn is_linearizable(
    runner: &mut Runner,
    start: &Machine,
    history: &[CallEvent],
) -> Result<bool, Bound> {
    let (mut expected, mut returns) = (FxHashMap::<u64, Expected>::default(), 0);
    for event in history {
        let call = expected.entry(event.call).or_insert(Expected {
            arguments: &event.values,
            after: returns,
            returned: None,
        });
        if event.is_return {
            call.returned = Some((returns, &event.values));
            returns += 1;
        }
    }

    let first = Attempt {
        machine: start.clone(),
        matched: 0,
        has_returned: vec![false; returns],
        pairing: Pairing::default(),
        steps: 0,
    };
    let (mut pending, mut seen, mut bound) = (vec![first], FxHashSet::default(), None);
    while let Some(mut attempt) = pending.pop() {
        let is_in_step = attempt.catch_up(&expected);
        if !attempt.has_returned.contains(&false) {
            return Ok(true);
        }
        let machine = &attempt.machine;
        if let Some(End::Cut(cut)) = machine.end {
            bound = Some(cut);
        }
        let caller = machine.unfinished().find(|&slot| machine.has_open_call(slot));
        let mut enabled = machine.enabled();
        enabled.retain(|&mut slot| {
            is_in_step && caller.is_none_or(|caller| slot == caller || machine.is_nested(slot))
        });
        attempt.steps += 1;
        if enabled.len() > 1 || attempt.steps.is_multiple_of(STEPS_BETWEEN_COMPARISONS) {
            if runner.is_out_of_time() {
                return Err(Bound::Time);
            } else if seen.len() > MOST_STATES || pending.len() * machine.size() > MOST_PENDING_WORDS {
                return Err(Bound::Length);
            } else if !seen.insert((
                runner.fingerprint(machine, Scope::Unordered),
                attempt.pairing.digest,
                attempt.matched,
            )) {
                continue;
            }
        }
        let count = enabled.len();
        for (slot, mut next) in enabled.into_iter().rev().zip(std::iter::repeat_n(attempt, count)) {
            runner.step(&mut next.machine, slot);
            pending.push(next);
        }
    }
    bound.map_or(Ok(false), Err)
}

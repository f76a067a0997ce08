//! Probabilistic concurrency testing, after Burckhardt, Kothari, Musuvathi and Nagarakatte.
//!
//! Each thread has a random priority, and the highest that can run does. At a few random steps the
//! running thread drops below all others. A bug that needs `d` orderings among `n` threads and `k` steps
//! is then met with a probability of about `1 / (n * k^(d-1))`.

use super::hangs::{SETTLING_STEPS, diagnose};
use super::schedule::{Random, Schedule};
use super::{Halt, Pass, cycles, hangs};
use crate::value::fold;
use crate::{Bound, FailureKind};
use rayon::prelude::*;

const MOST_CHANGES: u64 = 4;

/// A thread that has run so long may be waiting in a way that writes, so it drops too.
const LONGEST_RUN: u64 = 1000;

/// After so many steps a sample is finished on the fair schedule, and after as many more it is dropped.
const MOST_STEPS: u64 = 1 << 22;

const BATCH: u64 = 256;

/// Draws the samples with these numbers. Gives the first number that it did not get to.
pub(super) fn sample(pass: &Pass, seed: u64, numbers: std::ops::Range<u64>) -> u64 {
    // The first sample has no changes, and tells how long an execution is.
    let Ok(length) = draw(pass, Random(seed), 0, false) else { return numbers.start };
    let mut next = numbers.start;
    while next < numbers.end {
        let batch = next as usize..next.saturating_add(BATCH).min(numbers.end) as usize;
        let draw = |number: usize, is_quiet| {
            draw(
                pass,
                Random(
                    fold(seed ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15)
                        .wrapping_add(fold(number as u64 + 1, 0xd6e8_feb8_6659_fd93)),
                ),
                length,
                is_quiet,
            )
        };
        // Of those that fail the first is reported, whichever core gets there sooner.
        let halted = batch.clone().into_par_iter().find_first(|&number| draw(number, true).is_err());
        pass.count((halted.unwrap_or(batch.end) - batch.start) as u64);
        if let Some(number) = halted {
            _ = draw(number, false);
            return number as u64;
        }
        next = batch.end as u64;
    }
    next
}

/// Gives the number of steps. A quiet draw tells nobody of a failure.
fn draw(pass: &Pass, mut random: Random, length: u64, is_quiet: bool) -> Result<u64, Halt> {
    pass.check_pause()?;
    let (mut runner, mut machine) = (pass.search.runner(), pass.search.start.clone());
    let changes = if length == 0 { 0 } else { random.next() % (MOST_CHANGES + 1) };
    let changes: Vec<u64> = (0..changes).map(|_| random.next() % length).collect();
    let (mut priorities, mut lowest) = (Vec::<i64>::new(), 0);
    let (mut schedule, mut steps, mut run) = (Schedule::default(), 0, (0, 0));
    while steps < MOST_STEPS {
        priorities.resize_with(machine.threads.len(), || (random.next() >> 1) as i64);
        let Some(slot) = machine.enabled().into_iter().max_by_key(|&slot| priorities[slot]) else { break };
        runner.step(&mut machine, slot);
        schedule.push(slot, 1);
        run = (slot, if run.0 == slot { run.1 + 1 } else { 1 });
        if changes.contains(&steps)
            || run.1 % LONGEST_RUN == 0
            || slot < machine.threads.len() && machine.is_slow(slot)
        {
            lowest -= 1;
            priorities[slot] = lowest;
        }
        steps += 1;
        if runner.footprint.has_effect
            && let Some(obstructed) = cycles::run_others_alone(pass, &mut runner, &machine, slot)
        {
            return Err(if is_quiet { Halt } else { obstructed.report(pass, schedule) });
        }
        if steps % 1024 == 0 || slot < machine.threads.len() && machine.takes_long(slot) {
            pass.check_time()?;
        }
        let is_due = steps >= SETTLING_STEPS && steps.is_power_of_two();
        let hang = if machine.is_starved() {
            Some(FailureKind::EndlessWait)
        } else {
            is_due.then(|| diagnose(&runner, &machine)).flatten()
        };
        if let Some(kind) = hang {
            if is_quiet && !pass.search.options.collects_outcomes {
                return Err(Halt);
            }
            return pass.hang_at_last(kind, &machine, schedule).map(|()| steps);
        }
    }
    hangs::run_fairly(&mut runner, &mut machine, MOST_STEPS, |_, _| None);
    if !machine.enabled().is_empty() {
        pass.note(Bound::Length);
    } else if is_quiet {
        pass.assess(&machine)?.map_or(Ok(()), |_| Err(Halt))?;
    } else {
        pass.judge(&machine, || schedule)?;
    }
    Ok(steps.max(1))
}

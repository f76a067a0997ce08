//! Follows a token.

use super::pass::{Pass, Tally};
use super::schedule::{Fair, Token};
use super::{Search, bounds_of, hangs};
use crate::machine::{End, Fault, Machine, Runner, Scope, Slot};
use crate::{Bound, Error, FailureKind, Verdict};

pub(crate) struct Playback<'t> {
    pub machine: Machine,
    given: Box<dyn Iterator<Item = Slot> + 't>,
    /// What follows the given steps, if anything does.
    fair: Option<Fair>,
    last: Slot,
    pub steps: u64,
    pub preemptions: u32,
    pub has_hurried: bool,
}

/// The schedule names a thread that cannot take a step.
pub(crate) struct Misfit;

impl<'t> Playback<'t> {
    pub fn new(machine: Machine, token: &'t Token) -> Self {
        let (given, fair) = (Box::new(token.schedule.steps()), token.cycle.is_none().then(Fair::default));
        Playback { machine, given, fair, last: 0, steps: 0, preemptions: 0, has_hurried: false }
    }

    pub fn finish(mut self, runner: &mut Runner) -> Self {
        while let Ok(true) = self.step(runner) {}
        self
    }

    /// Tells whether there was a step to take.
    pub fn step(&mut self, runner: &mut Runner) -> Result<bool, Misfit> {
        let slot = match self.given.next() {
            Some(slot) if self.machine.enabled().contains(&slot) => Some(slot),
            // A token of release 0.1 may follow a lock-free call past its `join`.
            Some(_) if matches!(self.machine.end, Some(End::Fault(_, _, Fault::Obstructed))) => None,
            Some(_) => return Err(Misfit),
            None => self.fair.as_mut().and_then(|fair| fair.next(&self.machine)),
        };
        let Some(slot) = slot else { return Ok(false) };
        if slot != self.last && self.machine.would_go_on(self.last) {
            self.preemptions = self.preemptions.saturating_add(1);
            runner.note(&self.machine, self.last, crate::machine::Note::Preempted);
        }
        runner.step(&mut self.machine, slot);
        self.has_hurried |= runner.footprint.hurries;
        (self.last, self.steps) = (slot, self.steps + 1);
        Ok(true)
    }
}

impl Search<'_> {
    pub fn replay(mut self, token: Token) -> Result<Verdict, Error> {
        self.half_time = None;
        let (mut runner, mut playback) = (self.runner(), Playback::new(self.start.clone(), &token));
        let (mut before_cycle, mut is_in_call, mut has_progressed) = (None, false, false);
        while !self.is_over() {
            if Some(playback.steps) == token.cycle_start() {
                before_cycle = Some(runner.fingerprint(&playback.machine, Scope::Whole));
                (is_in_call, has_progressed) = (false, false);
            }
            match playback.step(&mut runner) {
                Ok(true) => {
                    is_in_call |= runner.footprint.is_in_call;
                    has_progressed |= runner.footprint.finishes_call;
                }
                Ok(false) => break,
                Err(Misfit) if self.is_over() => break,
                Err(Misfit) => {
                    return Err(Error::BadToken(format!(
                        "the token does not fit this program at its step {}; it fits only the source, the test and \
                         the arguments that it was found with",
                        playback.steps + 1
                    )));
                }
            }
        }

        let (machine, tally) = (playback.machine, Tally::default());
        let pass = Pass::new(&self, &tally, None);
        let judged = if machine.enabled().is_empty() {
            pass.assess(&machine)
        } else if is_in_call
            && !has_progressed
            && before_cycle == Some(runner.fingerprint(&machine, Scope::Whole))
        {
            Ok(Some(FailureKind::NotLockFree))
        } else if let Some(kind) = hangs::diagnose(&runner, &machine).filter(|_| token.cycle == Some(0)) {
            Ok(Some(kind))
        } else {
            // That no schedule leads out of a cycle takes a search to show.
            pass.check_time()
                .and_then(|()| pass.search_from(&machine, token.schedule.clone(), None))
                .map(|_| None)
        };
        let found = match self.take_found().transpose()? {
            Some((kind, Token { cycle: Some(_), .. })) => Some((kind, token.clone())),
            other => other.or(judged.as_ref().ok().copied().flatten().map(|kind| (kind, token.clone()))),
        };
        let bounds = bounds_of(&tally, [Some(Bound::Replay), judged.is_err().then_some(Bound::Time)]);
        Ok(self.verdict(1, found, bounds))
    }
}

//! The searches that make one verdict: one for each layer of recorded calls, and for each of those one
//! more for each leap of the clock that passes a deadline.

use super::Search;
use crate::code::{Code, Pc, layers};
use crate::setup::Setup;
use crate::{Bound, Error, Omission, Options, Verdict};
use lolcat_ir::{FuncId, Program};
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

/// Of more different deadlines, the furthest are passed.
const MOST_LEAP_LENGTHS: usize = 6;

pub(crate) fn explore(program: &Program, entry: FuncId, options: &Options) -> Result<Verdict, Error> {
    let (began, count) = (Instant::now(), layers(program, entry, &options.linearizable)?.len());
    let (bounds, omissions, outcomes) = Default::default();
    let mut total = Verdict { executions: 0, failure: None, bounds, omissions, outcomes };
    for layer in 0..count {
        // A vast layer must leave the others some time.
        let left =
            options.time_limit.map(|limit| limit.saturating_sub(began.elapsed()) / (count - layer) as u32);
        search_layer(&Code::compile(program, entry, options, layer)?, options, layer, left, &mut total)?;
        if total.failure.is_some() {
            return Ok(Verdict { bounds: BTreeSet::new(), omissions: BTreeSet::new(), ..total });
        }
    }
    Ok(total)
}

fn search_layer(
    code: &Code,
    options: &Options,
    layer: usize,
    limit: Option<Duration>,
    total: &mut Verdict,
) -> Result<(), Error> {
    let (began, mut known) = (Instant::now(), BTreeSet::<Pc>::new());
    let (mut pending, mut tried) = (BTreeSet::from([0]), BTreeSet::new());
    total.omissions.extend(code.omissions(options));
    while let Some(leap) =
        pending.pop_last().filter(|_| total.failure.is_none() && tried.len() <= MOST_LEAP_LENGTHS)
    {
        let options = Options {
            time_limit: limit.map(|limit| limit.saturating_sub(began.elapsed()) / (1 + pending.len() as u32)),
            ..options.clone()
        };
        let search = Search::new(code, &options, Setup { layer, leap, stops_short: true });
        let deadlines = search.deadlines.clone();
        total.add(search.conduct()?);
        tried.insert(leap);
        // After a leap a known deadline is far behind, and that distance means nothing.
        for (_, leap) in deadlines.met().filter(|&(pc, _)| known.insert(pc)) {
            total.omissions.insert(Omission::Delays);
            pending.extend(Some(leap).filter(|leap| !tried.contains(leap)));
        }
    }
    Ok(())
}

impl Verdict {
    fn add(&mut self, other: Verdict) {
        // The whole is complete up to a number of preemptions only if each part is.
        let complete_to = |verdict: &Verdict| {
            let most = verdict.bounds.iter().find_map(|bound| match bound {
                Bound::Preemptions(most) => Some(u64::from(*most) + 1),
                _ => None,
            });
            most.unwrap_or(if verdict.bounds.contains(&Bound::Time) { 0 } else { u64::MAX })
        };
        let least = complete_to(self).min(complete_to(&other));
        self.executions += other.executions;
        self.failure = other.failure;
        self.outcomes.extend(other.outcomes);
        self.bounds.extend(other.bounds);
        self.bounds
            .retain(|bound| !matches!(*bound, Bound::Preemptions(most) if u64::from(most) + 1 != least));
    }
}

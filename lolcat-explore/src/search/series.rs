//! The searches that make one verdict: one for each layer of recorded calls, and for each of those one
//! more for each leap of the clock that passes a deadline.

use super::Search;
use crate::code::{Code, layers};
use crate::machine::LEAPS;
use crate::setup::Setup;
use crate::{Bound, Error, FailureKind, Omission, Options, Verdict};
use lolcat_ir::{FuncId, Program};
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// Of more different deadlines, the furthest are passed.
const MOST_LEAP_LENGTHS: usize = 6;

/// How long the optional layers may take together, beyond the time that the others took.
const FOR_OPTIONAL_LAYERS: Duration = Duration::from_secs(5);

pub(crate) fn explore(program: &Program, entry: FuncId, options: &Options) -> Result<Verdict, Error> {
    let (began, layers) = (Instant::now(), layers(program, entry, &options.linearizable)?);
    let left = || options.time_limit.map(|limit| limit.saturating_sub(began.elapsed()));
    let search =
        |layer, limit| search_layer(&Code::compile(program, entry, options, layer)?, options, layer, limit);
    let (mut total, required) =
        (Verdict::empty(), layers.iter().filter(|layer| layer.optional.is_none()).count());
    for layer in 0..required {
        // A vast layer must leave the others some time, but the first matters most.
        let shares = if layer == 0 { required.min(2) } else { required - layer };
        total.add(search(layer, left().map(|left| left / shares as u32))?);
        if total.failure.is_some() {
            return Ok(total);
        }
    }

    let (until, mut unproven) = (Instant::now() + began.elapsed() + FOR_OPTIONAL_LAYERS, BTreeSet::new());
    for (layer, name) in
        layers.iter().enumerate().filter_map(|(at, layer)| Some((at, layer.optional.as_ref()?)))
    {
        let limit = left().map(|left| left.min(until.saturating_duration_since(Instant::now())));
        let verdict = search(layer, limit.map(|limit| limit / (layers.len() - layer) as u32))?;
        let is_unproven = match &verdict.failure {
            Some(failure) => failure.kind() == FailureKind::NotLinearizable,
            None => verdict.bounds.contains(&Bound::Time),
        };
        if is_unproven {
            unproven.insert(name.clone());
        } else {
            total.add(verdict);
        }
        if total.failure.is_some() {
            return Ok(total);
        }
    }
    total.omissions.extend((!unproven.is_empty()).then_some(Omission::InnerCalls(unproven)));
    Ok(total)
}

fn search_layer(
    code: &Code,
    options: &Options,
    layer: usize,
    limit: Option<Duration>,
) -> Result<Verdict, Error> {
    let (began, mut known) = (Instant::now(), BTreeMap::new());
    let (mut pending, mut tried) = (BTreeSet::from([0]), BTreeSet::new());
    let mut total = Verdict { omissions: code.omissions(options).collect(), ..Verdict::empty() };
    while let Some(leap) = pending.pop_last().filter(|_| tried.len() <= MOST_LEAP_LENGTHS) {
        let options = Options {
            time_limit: limit.map(|limit| limit.saturating_sub(began.elapsed()) / (1 + pending.len() as u32)),
            ..options.clone()
        };
        let search = Search::new(code, &options, Setup { layer, leap, stops_short: true });
        let deadlines = search.deadlines.clone();
        total.add(search.conduct()?);
        if total.failure.is_some() {
            break;
        }
        tried.insert(leap);
        for (site, needed) in deadlines.met() {
            total.omissions.insert(Omission::Delays);
            // The leaps leave a known deadline far behind, and that distance means nothing.
            if known.get(&site).is_none_or(|&before| needed > (u64::from(LEAPS) + 1) * leap.max(before)) {
                known.insert(site, needed);
                let alike = needed..=needed + needed / 16;
                if tried.range(alike.clone()).chain(pending.range(alike)).next().is_none() {
                    pending.insert(needed);
                }
            }
        }
    }
    Ok(total)
}

impl Verdict {
    fn empty() -> Verdict {
        let (bounds, omissions, outcomes) = Default::default();
        Verdict { executions: 0, failure: None, bounds, omissions, outcomes }
    }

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
        self.omissions.extend(other.omissions);
        self.bounds.extend(other.bounds);
        self.bounds
            .retain(|bound| !matches!(*bound, Bound::Preemptions(most) if u64::from(most) + 1 != least));
        if self.failure.is_some() {
            (self.bounds, self.omissions) = Default::default();
        }
    }
}

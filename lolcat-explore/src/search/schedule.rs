//! Schedules, the tokens that stand for them, and the schedule that is taken when none is given.

use crate::machine::{Machine, Slot};
use crate::setup::Setup;
use crate::value::fold;
use crate::{Error, Options};
use std::fmt::Write;

/// Runs of steps by one thread.
#[derive(Clone, Default)]
pub(crate) struct Schedule(Vec<(Slot, u64)>);

impl Schedule {
    pub fn push(&mut self, slot: Slot, steps: u64) {
        match self.0.last_mut() {
            Some((last, count)) if *last == slot => *count = count.saturating_add(steps),
            _ => self.0.push((slot, steps)),
        }
    }

    pub fn steps(&self) -> impl Iterator<Item = Slot> + '_ {
        self.0.iter().flat_map(|&(slot, count)| (0..count).map(move |_| slot))
    }

    pub fn followed_by(mut self, more: &Schedule) -> Schedule {
        more.0.iter().for_each(|&(slot, steps)| self.push(slot, steps));
        self
    }

    pub fn first(&self, mut steps: u64) -> Schedule {
        let take = |&(slot, count): &(Slot, u64)| {
            let taken = count.min(steps);
            steps -= taken;
            (taken > 0).then_some((slot, taken))
        };
        Schedule(self.0.iter().filter_map(take).collect())
    }

    pub fn len(&self) -> u64 {
        self.0.iter().fold(0, |sum, &(_, count)| sum.saturating_add(count))
    }
}

/// An execution: a schedule, and after it the [`Fair`] one, unless it ends in a cycle.
#[derive(Clone, Default)]
pub(crate) struct Token {
    pub schedule: Schedule,
    /// So many of its last steps come back to the state before them. Zero if the program hangs with no such steps, or they were not found.
    pub cycle: Option<u64>,
}

const LETTERS: usize = 26;

impl Token {
    /// How many steps come before its cycle.
    pub fn cycle_start(&self) -> Option<u64> {
        self.cycle.filter(|&steps| steps > 0).map(|steps| self.schedule.len() - steps)
    }

    /// As in `b2c1/i/l:put,take`: two steps of the second slot and one of the third, with the invariants
    /// checked and two functions recorded. The checks and the setup are there as they move the scheduling points.
    pub fn write(&self, options: &Options, setup: Setup) -> String {
        let mut text = String::from(if self.schedule.0.is_empty() { "0" } else { "" });
        for &(slot, count) in &self.schedule.0 {
            let digits =
                std::iter::successors(Some(slot), |rest| (*rest >= LETTERS).then_some(rest / LETTERS));
            text.extend(digits.map(|rest| char::from(b'a' + (rest % LETTERS) as u8)));
            _ = write!(text, "{count}");
        }
        self.cycle.inspect(|steps| _ = write!(text, "/c:{steps}"));
        let flags = [
            ("/i", options.invariants),
            ("/o", options.collects_outcomes),
            ("/u", !options.reduction),
            ("/h", setup.stops_short),
        ];
        text.extend(flags.into_iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag));
        for (letter, number) in [('n', setup.layer as u64), ('t', setup.leap)] {
            if number > 0 {
                _ = write!(text, "/{letter}:{number}");
            }
        }
        for (letter, names) in [('l', &options.linearizable), ('p', &options.lock_free)] {
            if !names.is_empty() {
                _ = write!(text, "/{letter}:{}", names.join(","));
            }
        }
        text
    }

    /// Also gives the options with the token's checks in place of their own.
    pub fn parse(text: &str, given: &Options) -> Result<(Token, Options, Setup), Error> {
        let Options { time_limit, args, progress, .. } = given.clone();
        let mut options = Options { time_limit, args, progress, ..Options::default() };
        let mut setup = Setup::default();
        let token = Self::read(text.trim(), &mut options, &mut setup);
        let why = format!("`{text}` is no token; copy the one that a failure prints after `--replay`");
        Ok((token.ok_or(Error::BadToken(why))?, options, setup))
    }

    fn read(text: &str, options: &mut Options, setup: &mut Setup) -> Option<Token> {
        let mut parts = text.split('/');
        let (mut runs, mut token) = (parts.next().filter(|runs| !runs.is_empty())?, Token::default());
        while !matches!(runs, "" | "0") {
            let (letters, rest) = runs.split_at(runs.find(|next: char| !next.is_ascii_lowercase())?);
            let (count, rest) =
                rest.split_at(rest.find(|next: char| !next.is_ascii_digit()).unwrap_or(rest.len()));
            if !(1..=4).contains(&letters.len()) {
                return None;
            }
            let slot =
                letters.bytes().rev().fold(0, |slot, letter| slot * LETTERS + usize::from(letter - b'a'));
            token.schedule.push(slot, count.parse().ok()?);
            runs = rest;
        }
        for part in parts {
            match part.split_once(':').unwrap_or((part, "")) {
                ("i", "") => options.invariants = true,
                ("o", "") => options.collects_outcomes = true,
                ("u", "") => options.reduction = false,
                ("h", "") => setup.stops_short = true,
                ("n", layer) => setup.layer = layer.parse().ok()?,
                ("t", leap) => setup.leap = leap.parse().ok()?,
                ("c", steps) => {
                    token.cycle = Some(steps.parse().ok().filter(|&steps| steps <= token.schedule.len())?)
                }
                ("l", list) => options.linearizable = Options::names_in(list),
                ("p", list) => options.lock_free = Options::names_in(list),
                _ => return None,
            }
        }
        Some(token)
    }
}

/// Wang Yi's wyrand.
#[derive(Default)]
pub(crate) struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0xa076_1d64_78bd_642f);
        fold(self.0, self.0 ^ 0xe703_7ed1_a0b4_28db)
    }
}

/// Takes the threads in turn. The turns differ in length, so that no thread is always interrupted while
/// it holds a lock.
#[derive(Default)]
pub(crate) struct Fair {
    current: Slot,
    steps_left: u64,
    lengths: Random,
}

impl Fair {
    pub fn next(&mut self, machine: &Machine) -> Option<Slot> {
        if self.steps_left == 0 || machine.end.is_some() || !machine.would_go_on(self.current) {
            let enabled = machine.enabled();
            self.current = *enabled.iter().find(|&&slot| slot > self.current).or(enabled.first())?;
            self.steps_left = 64 + self.lengths.next() % 128;
        }
        self.steps_left -= 1;
        Some(self.current)
    }
}

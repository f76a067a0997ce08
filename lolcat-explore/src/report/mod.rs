//! Replays a failure, and tells it.

mod html;
mod names;
mod narrator;
mod picture;
mod story;
mod text;
mod violations;

use crate::FailureKind;
use crate::code::{Code, Op, Pc};
use crate::machine::{End, Fault, Machine, Note, Observer, Runner, Settings, Slot, Status};
use crate::search::{Fair, Playback, Token};
use names::Names;
use narrator::Narrator;
use std::cell::RefCell;
use story::{Story, Tone};
use violations::Dispute;

/// Of a longer execution only the end is told.
const MOST_EVENTS: usize = 300;

/// How far an execution is followed past a second owner, to see whether two threads come to be the owners.
const STEPS_OF_DISPUTE: usize = 100;

/// An execution that went wrong. It displays as its schedule, with a column for each thread, and then
/// what went wrong.
#[derive(Debug)]
pub struct Failure {
    kind: FailureKind,
    story: Story,
}

impl Failure {
    pub fn kind(&self) -> FailureKind {
        self.kind
    }

    /// What went wrong, in one line.
    pub fn message(&self) -> &str {
        &self.story.headline
    }

    pub fn preemptions(&self) -> u32 {
        self.story.preemptions
    }

    /// What [`replay`](crate::replay) takes.
    pub fn token(&self) -> &str {
        &self.story.token
    }

    /// One page that needs no other file, with the heap and its owners at each step. It shows `command` as the way to repeat the failure.
    pub fn html(&self, command: &str) -> String {
        html::page(&self.story, command)
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        text::write(&self.story, f)
    }
}

/// Lets the narrator be spoken to between the steps that it observes.
impl Observer for &RefCell<Narrator<'_>> {
    fn note(&mut self, machine: &Machine, slot: Slot, pc: Pc, note: Note) {
        self.borrow_mut().note(machine, slot, pc, note);
    }
}

struct Telling<'a> {
    code: &'a Code<'a>,
    settings: Settings,
    kind: FailureKind,
    token: &'a Token,
}

pub(crate) fn explain(
    code: &Code,
    settings: Settings,
    kind: FailureKind,
    token: &Token,
    written: String,
) -> Failure {
    let mut telling = Telling { code, settings, kind, token };
    let mut events = telling.narrate(usize::MAX).count;
    if kind == FailureKind::TwoOwners {
        telling.settings.tolerates_two_owners = true;
        let sequel = telling.narrate(usize::MAX);
        // Only if it adds to the details is the sequel worth telling.
        if sequel.story.details.len() > 1 { events = sequel.count } else { telling.settings = settings }
    }
    let story =
        telling.narrate(events.saturating_sub(MOST_EVENTS)).finish(kind == FailureKind::NotLinearizable);
    let file = code.program.sources[code.program.functions[code.entry].span.file].path().into();
    Failure { kind, story: Story { file, token: written, ..story } }
}

impl<'a> Telling<'a> {
    fn narrate(&self, skipped: usize) -> Narrator<'a> {
        let narrator = RefCell::new(Narrator::new(self.code, skipped));
        let (mut observer, mut runner) = (&narrator, Runner::new(self.code, self.settings));
        runner.observer = Some(&mut observer);
        let mut playback = Playback::new(runner.start(), self.token);
        while narrator.borrow().dispute.is_none() {
            if Some(playback.steps) == self.token.cycle_start() {
                narrator.borrow_mut().preface = Some("what follows leads back to this state".into());
            }
            if !matches!(playback.step(&mut runner), Ok(true)) {
                break;
            }
        }
        let (mut machine, mut fair) = (playback.machine, Fair::default());
        for _ in 0..STEPS_OF_DISPUTE {
            let goes_on = narrator.borrow().dispute.as_ref().is_some_and(Dispute::is_open);
            let Some(slot) = fair.next(&machine).filter(|_| goes_on) else { break };
            runner.step(&mut machine, slot);
        }

        let mut narrator = narrator.into_inner();
        narrator.story.preemptions = playback.preemptions;
        if narrator.story.headline.is_empty() {
            self.conclude(&mut narrator, &machine);
        }
        narrator
    }

    /// Words every failure but a violation, which the narrator has met itself.
    fn conclude(&self, narrator: &mut Narrator, machine: &Machine) {
        let standing = |slot: Slot| {
            let (names, thread) = (&narrator.names, &machine.threads[slot]);
            format!(
                "{} {}, at {}",
                names.thread(machine, slot),
                situation(names, machine, slot),
                self.code.position(thread.pc)
            )
        };
        let everyone = || {
            machine
                .unfinished()
                .filter(|&slot| !machine.is_timekeeper(slot))
                .take(16)
                .map(standing)
                .collect::<Vec<_>>()
        };
        let (headline, details) = match (&machine.end, self.kind) {
            (Some(End::Fault(slot, pc, Fault::Trap(why))), _) => {
                let place =
                    format!("at {}, in {}", self.code.position(*pc), narrator.names.thread(machine, *slot));
                let others = if self.kind == FailureKind::Deadlock && why.contains("cycle") {
                    everyone()
                } else {
                    Vec::new()
                };
                (format!("trap: {why}"), [vec![place], others].concat())
            }
            (Some(End::Fault(slot, _, Fault::Obstructed)), _) => {
                let thread = narrator.names.thread(machine, *slot);
                (
                    format!("not lock-free: {thread} never finishes its call if it runs alone from here"),
                    vec![standing(*slot)],
                )
            }
            (_, FailureKind::NotLockFree) => (
                "not lock-free: the threads can go round a cycle of states in which no call finishes".into(),
                everyone(),
            ),
            (_, FailureKind::NotLinearizable) => (
                "not linearizable: no order of these calls, run one at a time, gives these results".into(),
                vec!["each call may take effect at any moment between its start and its return".into()],
            ),
            (_, FailureKind::Deadlock) => ("deadlock: no thread can go on".into(), everyone()),
            _ if machine.unfinished().any(|slot| machine.is_deferred(slot)) => (
                "a wait never ends if the branches of a `par` run one after another".into(),
                [everyone(), vec!["a branch may wait for another only in a `par fork`".into()]].concat(),
            ),
            _ => ("a wait never ends: no schedule finishes the program from here".into(), everyone()),
        };
        if let Some(End::Fault(slot, pc, _)) = machine.end {
            let text = headline.chars().take(120).collect();
            narrator.tell(machine, (slot, pc, None), Tone::Failure, |_| text);
        }
        (narrator.story.headline, narrator.story.details) = (headline, details);
    }
}

/// What an unfinished thread is doing.
fn situation(names: &Names, machine: &Machine, slot: Slot) -> String {
    let thread = &machine.threads[slot];
    if let Some(ahead) = machine.deferred_by(slot) {
        return format!("need not start before {} ends", names.thread(machine, ahead));
    }
    match thread.status {
        _ if matches!(names.code.ops[thread.pc as usize], Op::Join { .. }) && machine.must_progress(slot) => {
            "waits for another thread to end".into()
        }
        Status::Joining(other) => format!("waits to join {}", names.thread(machine, other)),
        Status::Locking(lock, wanted) => {
            let holder = machine.obstacles(slot, lock, wanted).next();
            let held = holder.map_or(String::new(), |(holder, _)| {
                format!(", which {} holds", names.thread(machine, holder))
            });
            format!("asks for the lock of {}{held}", names.object(machine, lock))
        }
        _ if thread.status == Status::Endless || !thread.watched().is_empty() => {
            names.waiting(machine, thread.watched())
        }
        _ => "keeps running".into(),
    }
}

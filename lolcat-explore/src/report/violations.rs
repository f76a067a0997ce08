//! Words the broken invariants.

use super::names::thread_name;
use super::narrator::Narrator;
use super::picture::{Holding, Named};
use super::story::Tone;
use crate::code::Pc;
use crate::machine::{Holder, Machine, Slot, Violation};
use crate::value::{ObjectId, Rights, Touch};

/// An object with two owners.
pub(super) struct Dispute {
    pub object: ObjectId,
    /// The one that had it first.
    pub rival: Named,
    /// The threads that have owned it since then.
    threads: Vec<usize>,
    /// Both owners are references of one thread, and that is all there is to show.
    is_within_thread: bool,
}

impl Dispute {
    /// Whether the execution would show more if it went on.
    pub fn is_open(&self) -> bool {
        self.threads.len() < 2 && !self.is_within_thread
    }
}

impl Narrator<'_> {
    pub fn violated(&mut self, machine: &Machine, slot: Slot, pc: Pc, violation: Violation) {
        if !self.story.headline.is_empty() {
            return;
        }
        let (names, code) = (&self.names, self.names.code);
        let (thread, here) = (names.thread(machine, slot), code.position(pc));
        let verb = |touch| if touch == Touch::Write { "writes" } else { "reads" };
        let (headline, detail) = match violation {
            Violation::TwoOwners { object, fields, claimant } => {
                self.open_dispute(machine, pc, object, fields, claimant)
            }
            Violation::NotPristine(id) | Violation::LoanKept(id) => {
                let how = match violation {
                    Violation::LoanKept(_) => "keeps a reference to it that was only lent",
                    _ => "uses it as pristine, although it has been aliased",
                };
                (
                    format!("a pristine object has an alias: {}", names.object(machine, id)),
                    format!("{thread} {how}, at {here}"),
                )
            }
            Violation::StableChanged(word) => (
                format!("a stable field changes: {}", names.word(machine, word)),
                format!("{thread} writes it at {here}, and the object is not pristine"),
            ),
            Violation::Race { word, touch, other, other_pc, other_touch } => {
                let earlier = format!(
                    "{} {} it at {}",
                    names.thread(machine, other),
                    verb(other_touch),
                    code.position(other_pc)
                );
                let detail = format!(
                    "{earlier} and {thread} {} it at {here}, with nothing to order the two",
                    verb(touch)
                );
                (format!("data race on {}", names.word(machine, word)), detail)
            }
        };
        let word = match violation {
            Violation::StableChanged(word) | Violation::Race { word, .. } => Some(word),
            Violation::TwoOwners { object, .. }
            | Violation::NotPristine(object)
            | Violation::LoanKept(object) => {
                self.mention(object);
                None
            }
        };
        self.tell(machine, (slot, pc, word), Tone::Failure, |_| headline.clone());
        self.story.headline = headline;
        self.story.details.push(detail);
    }

    fn open_dispute(
        &mut self,
        machine: &Machine,
        pc: Pc,
        object: ObjectId,
        rights: Rights,
        claimant: Holder,
    ) -> (String, String) {
        let (names, code) = (&self.names, self.names.code);
        let claimant = Named::of(names, machine, claimant);
        let holding = self.owners.of(object).iter().find(|holding| holding.rights & rights != 0);
        let (rival, since) = holding.map_or((claimant, pc), |holding| (holding.by, holding.since));
        let [first, second] = [rival, claimant].map(|holder| holder.describe(names, machine));
        let threads = first.thread.into_iter().chain(second.thread).collect();
        self.dispute = Some(Dispute { object, rival, threads, is_within_thread: rival == claimant });
        self.owners.give(object, Holding { rights, by: claimant, since: pc });

        let (first, second, since, here) = (first.name, second.name, code.position(since), code.position(pc));
        let both = if rival == claimant {
            format!("two references of {first}")
        } else {
            format!("{first} and {second}")
        };
        (
            format!("two owners: {both} both own {}", names.fields(machine, object, rights)),
            format!("{first} got it at {since} and has not given it up, yet {second} takes it at {here}"),
        )
    }

    /// A thread has been given rights to an object, which may be the disputed one.
    pub fn follow_dispute(
        &mut self,
        machine: &Machine,
        at: (Slot, Pc),
        object: ObjectId,
        rights: Rights,
        thread: usize,
    ) {
        let is_news = |dispute: &&mut Dispute| {
            dispute.object == object && dispute.is_open() && !dispute.threads.contains(&thread)
        };
        let Some(dispute) = self.dispute.as_mut().filter(is_news) else { return };
        dispute.threads.push(thread);
        if let [first, second] = dispute.threads[..] {
            dispute.rival = Named::Thread(first);
            let (first, second, name) =
                (thread_name(first), thread_name(second), self.names.fields(machine, object, rights));
            let position = self.names.code.position(at.1);
            self.story.details.push(format!(
                "{second} then takes it at {position}, so {first} and {second} both own {name}"
            ));
            self.tell(machine, (at.0, at.1, None), Tone::Failure, |_| {
                format!("{first} and {second} both own {name}")
            });
            self.is_over = true;
        }
    }
}

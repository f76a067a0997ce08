//! The atomic operations, and how a successful one moves rights between registers and words.

use super::interpret::{Flow, Turn};
use super::{Holder, Note, Violation};
use crate::code::{Address, Contention, Reg};
use crate::value::{DERIVED, FIELDS, MARKED, PRISTINE, Value, Word};

impl Turn<'_, '_> {
    pub fn fetch_add(&mut self, dest: Reg, at: Address, amount: Reg) -> Flow {
        let word = self.reach(at)?;
        let is_shared = self.act_atomically(word)?;
        let before = self.machine.heap.get(word);
        let amount = self.get(amount);
        let sum = Value { bits: before.bits.wrapping_add(amount.bits), ..before.with(amount.tags & DERIVED) };
        self.write_atomically(word, sum, is_shared);
        self.set(dest, before);
        self.note(Note::Added { word, before });
        Ok(())
    }

    pub fn contend(&mut self, dest: Reg, at: Address, kind: Contention) -> Flow {
        let word = self.reach(at)?;
        let expected = match kind {
            Contention::Link { node, offset } => {
                let object = self.object(node)?;
                Some(self.machine.heap.get(Word { object, offset }))
            }
            Contention::Unlink { node: old, .. }
            | Contention::Swap { old, .. }
            | Contention::Exchange { old, .. } => Some(self.get(old)),
            Contention::Try { .. } => Some(Value::default()),
            Contention::Fix { old } => old.map(|old| self.get(old)),
            Contention::IsStable => None,
        };
        let is_shared = self.act_atomically(word)?;
        let before = self.machine.heap.get(word);
        let succeeded = match kind {
            Contention::IsStable => before.has(MARKED),
            _ => !before.has(MARKED) && expected.is_none_or(|expected| expected.bits == before.bits),
        };
        let expected = expected.unwrap_or(before);
        let succeeded = self.decide(before.with(expected.tags), succeeded);
        if succeeded {
            self.write_atomically(word, self.installed(kind, word, before), is_shared);
        }
        self.note(Note::Contended { word, kind, expected, before, succeeded });
        if succeeded {
            self.transfer(kind, word, before)?;
        }
        self.set(dest, Value::number(succeeded.into()));
        Ok(())
    }

    /// What success leaves in the target, with the rights of the target's type.
    fn installed(&self, kind: Contention, target: Word, before: Value) -> Value {
        let held = |reg: Reg| {
            let value = self.get(reg).copied();
            if value.object().is_some() { value.with(self.type_of(target).rights) } else { value }
        };
        match kind {
            Contention::Link { node: new, .. }
            | Contention::Unlink { successor: new, .. }
            | Contention::Swap { new, .. }
            | Contention::Exchange { new, .. } => held(new),
            Contention::Try { value, .. } => held(value).with(MARKED),
            Contention::Fix { .. } => before.with(MARKED),
            Contention::IsStable => before,
        }
    }

    /// Checks that the target's new rights came from somewhere, and hands on its old ones.
    fn transfer(&mut self, kind: Contention, target: Word, before: Value) -> Flow {
        match kind {
            Contention::Link { node, offset } => {
                let field = Word { object: self.object(node)?, offset };
                if !self.get(node).has(PRISTINE) {
                    self.violate(Violation::NotPristine(field.object))?;
                }
                let settled = self.claim(before, self.type_of(field).rights, Holder::Word(field))?;
                let mark = self.machine.heap.get(field).tags & MARKED;
                self.machine.heap.set(field, settled.with(mark));
                self.install(node, target, true)?;
                self.note(Note::Holds(settled, Holder::Word(field)));
            }
            Contention::Unlink { node, offset, successor } => {
                let (field, rights) =
                    (Word { object: self.object(node)?, offset }, self.type_of(target).rights);
                let (mut successor, now) = (self.get(successor), self.machine.heap.get(field));
                // A field that has changed since it was read has no rights to what was read from it.
                if now.bits == successor.bits {
                    successor = now;
                    self.machine.heap.set(field, now.without(rights));
                }
                self.win(node, target, before)?;
                self.place(successor, target)?;
            }
            Contention::Swap { old, new, consumes } => {
                let kept = self.get(old);
                self.install(new, target, consumes)?;
                self.set(old, if old == new { kept.copied().with(self.get(new).tags) } else { kept });
                self.win(old, target, before)?;
            }
            Contention::Try { value, consumes } => self.install(value, target, consumes)?,
            Contention::Exchange { .. } | Contention::Fix { .. } | Contention::IsStable => {}
        }
        Ok(())
    }

    fn install(&mut self, source: Reg, target: Word, consumes: bool) -> Flow {
        let value = self.get(source);
        self.set(source, if consumes { Value::default() } else { value.without(PRISTINE) });
        self.place(value, target)
    }

    fn place(&mut self, value: Value, target: Word) -> Flow {
        let held = self.claim(value, self.type_of(target).rights, Holder::Word(target))?;
        self.note(Note::Holds(held, Holder::Word(target)));
        Ok(())
    }

    fn win(&mut self, winner: Reg, target: Word, before: Value) -> Flow {
        let thread = Holder::Thread(self.slot);
        let won = self.claim(before, self.type_of(target).rights, thread)?;
        self.set(winner, won.with(self.get(winner).tags & FIELDS));
        self.note(Note::Holds(won, thread));
        Ok(())
    }
}

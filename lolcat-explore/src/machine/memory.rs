//! Allocation, loads and stores.

use super::interpret::{Flow, Stop, Turn};
use super::{End, Holder, Note, Violation};
use crate::Bound;
use crate::code::{Address, Kind, LayoutId, Mode, Reg, Taking, WordType};
use crate::value::{LENT, MARKED, ObjectId, PRISTINE, Touch, Value, Word};

/// No machine has room for an array of so many bytes, so asking for one is a trap and not a bound.
const IMPOSSIBLE_BYTES: u128 = 1 << 44;

impl Turn<'_, '_> {
    pub fn allocate(&mut self, dest: Reg, layout: LayoutId, length: Option<Reg>) -> Flow {
        let length = length.map_or(1, |length| self.deciding(length));
        let Ok(length) = usize::try_from(length) else {
            return Err(self.trap(format!("negative length: an array cannot have {length} elements")));
        };
        let object = self.new_object(layout, length)?;
        let value = Value::reference(object, self.code.layouts[layout].rights);
        self.set(dest, value);
        self.note(Note::Allocated(object));
        self.note(Note::Holds(value, Holder::Thread(self.slot)));
        Ok(())
    }

    pub fn new_object(&mut self, layout: LayoutId, length: usize) -> Flow<ObjectId> {
        let words = length as u128 * self.code.layouts[layout].words.len() as u128;
        if words * 8 >= IMPOSSIBLE_BYTES || length > lolcat_ir::MAX_LENGTH as usize {
            return Err(self.trap("heap exhausted: no room for an array that long"));
        }
        self.reserve(length.max(words as usize))?;
        let name = self.name_allocation();
        Ok(self.machine.heap.allocate(layout, words as usize, length, name))
    }

    /// The heap may hold as much garbage as live data before it is collected.
    pub fn reserve(&mut self, words: usize) -> Flow {
        let most = self.runner.settings.most_words;
        if words > most || self.machine.heap.size() + words > 2 * most {
            return Err(self.end(End::Cut(Bound::Memory)));
        }
        self.fuel -= words as i64;
        Ok(())
    }

    pub fn object(&mut self, reg: Reg) -> Flow<ObjectId> {
        self.get(reg).object().ok_or_else(|| {
            self.thread_depends_on(self.get(reg));
            self.trap("null dereference")
        })
    }

    pub fn length(&mut self, dest: Reg, of: Reg, kind: Kind) -> Flow {
        let length = if kind == Kind::Text {
            self.depends_on_all(&[of]);
            self.text(of).len() as u64
        } else {
            let array = self.object(of)?;
            self.machine.heap.object(array).length.into()
        };
        self.set(dest, Value::number(length));
        Ok(())
    }

    pub fn out_of_range(&mut self, index: i64, length: usize) -> Stop {
        self.trap(format!("index out of range: the index is {index} but the length is {length}"))
    }

    pub fn reach(&mut self, at: Address) -> Flow<Word> {
        let object = self.object(at.base)?;
        let Some(index) = at.index else { return Ok(Word { object, offset: at.offset }) };
        let array = *self.machine.heap.object(object);
        let index = self.index(index, array.length);
        if index as u64 >= array.length.into() {
            return Err(self.out_of_range(index, array.length as usize));
        }
        let stride = self.code.layouts[array.layout].words.len() as u32;
        Ok(Word { object, offset: index as u32 * stride + at.offset })
    }

    /// The declared type of a word, by the object's own type arguments.
    pub fn type_of(&self, word: Word) -> WordType {
        let words = &self.code.layouts[self.machine.heap.object(word.object).layout].words;
        let offset = word.offset as usize;
        words[if offset < words.len() { offset } else { offset % words.len() }]
    }

    pub fn is_shared(&self, object: ObjectId) -> bool {
        self.machine.heap.is_published(object) || !self.runner.settings.reduces
    }

    /// Starts an atomic access, which reads the word. Tells whether others can observe it.
    pub fn act_atomically(&mut self, word: Word) -> Flow<bool> {
        let is_shared = self.is_shared(word.object);
        if is_shared {
            self.act_on(word)?;
            self.touch(word, Touch::Read);
        }
        Ok(is_shared)
    }

    /// To write what is there already is only to read.
    pub fn write_atomically(&mut self, word: Word, value: Value, is_shared: bool) {
        let before = self.machine.heap.get(word);
        self.write(word, value);
        if is_shared && self.may_differ(before, value) {
            self.changed(word);
        }
    }

    fn write(&mut self, word: Word, value: Value) {
        if self.machine.heap.is_published(word.object) {
            self.machine.heap.publish(value);
        }
        self.machine.heap.set(word, value);
    }

    pub fn load(&mut self, dest: Reg, at: Address, mode: Mode, takes: Taking) -> Flow {
        let word = self.reach(at)?;
        if takes == Taking::Always || takes == Taking::IfLinear && self.type_of(word).is_linear {
            let value = self.replace(at.base, word, mode, |_, _| Ok(Value::default()))?.without(MARKED);
            let value = self.claim(value, self.type_of(word).rights, Holder::Thread(self.slot))?;
            self.set(dest, value);
            self.note(Note::Took(word, value));
            self.note(Note::Holds(value, Holder::Thread(self.slot)));
            return Ok(());
        }
        match mode {
            Mode::Atomic => _ = self.act_atomically(word)?,
            Mode::Plain => self.access_plainly(word, Touch::Read)?,
            Mode::Constant => {}
        }
        self.set(dest, self.machine.heap.get(word).copied());
        if mode != Mode::Constant {
            self.note(Note::Read(word));
        }
        Ok(())
    }

    pub fn store(&mut self, at: Address, source: Reg, mode: Mode, pristine: bool) -> Flow {
        let word = self.reach(at)?;
        if pristine && !self.get(at.base).has(PRISTINE) {
            self.violate(Violation::NotPristine(word.object))?;
        }
        self.replace(at.base, word, mode, |turn, word| {
            let value = turn.give(source);
            if value.object().is_none() {
                return Ok(value);
            }
            // A tentative field keeps such rights as it is given. Whoever wins it finds what it lacks.
            let may_be_tentative = mode != Mode::Plain && at.index.is_none() && !value.has(LENT);
            let rights = turn.type_of(word).rights;
            if may_be_tentative {
                Ok(value.narrowed(rights))
            } else {
                turn.claim(value, rights, Holder::Word(word))
            }
        })?;
        self.note(Note::Wrote(word));
        self.note(Note::Holds(self.machine.heap.get(word), Holder::Word(word)));
        Ok(())
    }

    /// Gives what the word held. The new value is made only once the write is sure to happen.
    fn replace(
        &mut self,
        base: Reg,
        word: Word,
        mode: Mode,
        new: impl FnOnce(&mut Self, Word) -> Flow<Value>,
    ) -> Flow<Value> {
        let is_shared = mode == Mode::Atomic && self.act_atomically(word)?;
        let (before, value) = (self.machine.heap.get(word), new(self, word)?);
        let is_stable = before.has(MARKED) || mode == Mode::Constant && before.bits != value.bits;
        if is_stable && !self.get(base).has(PRISTINE) {
            self.violate(Violation::StableChanged(word))?;
        }
        if mode == Mode::Plain {
            self.access_plainly(word, Touch::Write)?;
        }
        self.write_atomically(word, value, is_shared);
        Ok(before)
    }
}

//! Strings and output: what the runtime does for native code, with the same words for its traps.

use super::interpret::{Flow, Stop, Turn};
use super::numbers::Varying;
use super::{End, Note};
use crate::Bound;
use crate::code::{Kind, Piece, Reg};
use crate::value::{Touch, VARIES, Value, Word, fold};
use lolcat_ir::Intrinsic;
use std::io::Write;
use std::str::FromStr;

pub(crate) const CPUS: u64 = 2;
const MOST_OUTPUT_BYTES: usize = 64 << 20;

impl Turn<'_, '_> {
    pub fn text(&self, reg: Reg) -> &[u8] {
        self.machine.text(self.code, self.get(reg))
    }

    fn reserve_text(&mut self, bytes: usize) -> Flow {
        self.reserve(bytes / size_of::<Value>() + 4)
    }

    fn new_text(&mut self, bytes: &[u8]) -> Flow<Value> {
        if bytes.is_empty() {
            return Ok(Value::default());
        }
        self.reserve_text(bytes.len())?;
        Ok(Value::reference(self.machine.heap.allocate_text(bytes), 0))
    }

    fn expand(&mut self, pieces: &[Piece]) -> Flow<Vec<u8>> {
        let mut text = Vec::new();
        for piece in pieces {
            // Writing to a vector cannot fail.
            _ = match *piece {
                Piece::Text(ref literal) => text.write_all(literal.as_bytes()),
                Piece::Value(Kind::Text, reg) => {
                    self.depends_on_all(&[reg]);
                    self.reserve_text(text.len() + self.text(reg).len())?;
                    text.write_all(self.text(reg))
                }
                Piece::Value(Kind::Float, reg) => {
                    write!(text, "{}", f64::from_bits(self.deciding(reg) as u64))
                }
                Piece::Value(Kind::Bool, reg) => write!(text, "{}", self.deciding(reg) != 0),
                Piece::Value(_, reg) => write!(text, "{}", self.deciding(reg)),
            };
        }
        Ok(text)
    }

    pub fn format(&mut self, dest: Reg, pieces: &[Piece]) -> Flow {
        let varies = |piece: &Piece| matches!(*piece, Piece::Value(_, reg) if self.get(reg).has(VARIES));
        if matches!(self.runner.varying, Varying::Guessed { .. }) && pieces.iter().any(varies) {
            self.set(dest, Value::default().with(VARIES));
            return Ok(());
        }
        let text = self.expand(pieces)?;
        let value = self.new_text(&text)?;
        self.set(dest, value);
        Ok(())
    }

    pub fn print(&mut self, pieces: &[Piece]) -> Flow {
        self.act_on(Word::OUTPUT)?;
        self.changed(Word::OUTPUT);
        if self.runner.settings.keeps_output || self.runner.observer.is_some() {
            let text = self.expand(pieces)?;
            self.note(Note::Printed(&text));
            if self.runner.settings.keeps_output {
                self.machine.output.extend(text);
            }
        }
        if self.machine.output.len() > MOST_OUTPUT_BYTES {
            Err(self.end(End::Cut(Bound::Memory)))
        } else {
            Ok(())
        }
    }

    fn refuse(&mut self, what: &str) -> Stop {
        self.end(End::Refused(self.pc, what.into()))
    }

    fn parse<T: FromStr>(&self, reg: Reg) -> Option<T> {
        std::str::from_utf8(self.text(reg)).ok()?.parse().ok()
    }

    fn out_of_bounds(&mut self, from: i64, to: i64, length: usize) -> Stop {
        self.trap(format!("index out of range: the range is {from}..{to} but the length is {length}"))
    }

    pub fn intrinsic(&mut self, which: Intrinsic, dest: Option<Reg>, args: &[Reg]) -> Flow {
        // Work on a long string must not keep the clock from being looked at.
        let strings = args.iter().filter(|&&reg| self.get(reg).object().is_some()).count();
        self.fuel -= if matches!(which, Intrinsic::ByteAt) { 0 } else { 64 * strings as i64 };
        if which != Intrinsic::Sleep {
            self.depends_on_all(args);
        }
        let value = match which {
            Intrinsic::Count | Intrinsic::Spin | Intrinsic::Yield | Intrinsic::LastFailure => {
                Value::default()
            }
            Intrinsic::Cpus => Value::number(CPUS),
            Intrinsic::Nanos => self.read_clock()?,
            Intrinsic::Sleep => self.sleep(self.get(args[0]))?,
            Intrinsic::Args => {
                let object = self.new_object(self.code.strings, self.code.args.len())?;
                for (&arg, offset) in self.code.args.iter().zip(0..) {
                    self.machine.heap.set(Word { object, offset }, Value::number(arg));
                }
                self.note(Note::Allocated(object));
                Value::reference(object, 0)
            }
            Intrinsic::FloatBits => self.get(args[0]),
            Intrinsic::ReadLine => return Err(self.refuse("reads standard input")),
            Intrinsic::ReadFile => return Err(self.refuse("reads a file")),
            Intrinsic::WriteFile => return Err(self.refuse("writes a file")),
            Intrinsic::ParseInt => match self.parse::<i64>(args[0]) {
                Some(number) => Value::number(number as u64),
                None => {
                    let given = String::from_utf8_lossy(self.text(args[0]));
                    return Err(self.trap(format!("parseInt: {given:?} is not an int")));
                }
            },
            Intrinsic::IsFloat => Value::number(self.parse::<f64>(args[0]).is_some().into()),
            Intrinsic::ParseFloat => Value::number(self.parse(args[0]).unwrap_or(f64::NAN).to_bits()),
            Intrinsic::Compare => Value::number(self.text(args[0]).cmp(self.text(args[1])) as i64 as u64),
            Intrinsic::HashString => Value::number(hash(self.text(args[0]))),
            Intrinsic::ByteAt => {
                let index = self.deciding(args[1]);
                match self.text(args[0]).get(index as usize) {
                    Some(&byte) => Value::number(byte.into()),
                    None => return Err(self.out_of_range(index, self.text(args[0]).len())),
                }
            }
            Intrinsic::Slice => {
                let (from, to) = (self.deciding(args[1]), self.deciding(args[2]));
                match self.text(args[0]).get(from as usize..to as usize).map(<[u8]>::to_vec) {
                    Some(part) => self.new_text(&part)?,
                    None => return Err(self.out_of_bounds(from, to, self.text(args[0]).len())),
                }
            }
            Intrinsic::Find => {
                let from = self.deciding(args[2]).max(0) as usize;
                let (text, wanted) = (self.text(args[0]), self.text(args[1]));
                Value::number(
                    (from..=text.len())
                        .find(|&at| text[at..].starts_with(wanted))
                        .map_or(u64::MAX, |at| at as u64),
                )
            }
            Intrinsic::FromCodePoint => {
                let character = u32::try_from(self.deciding(args[0])).ok().and_then(char::from_u32);
                self.new_text(
                    character.unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut [0; 4]).as_bytes(),
                )?
            }
            Intrinsic::JoinStrings => self.join_strings(args[0], args[1], args[2])?,
        };
        dest.into_iter().for_each(|dest| self.set(dest, value));
        Ok(())
    }

    fn join_strings(&mut self, parts: Reg, count: Reg, separator: Reg) -> Flow<Value> {
        let (object, count) = (self.object(parts)?, self.deciding(count));
        let length = self.machine.heap.words(object).len();
        if count as usize > length {
            return Err(self.out_of_bounds(0, count, length));
        }
        let mut text = Vec::new();
        for offset in 0..count as u32 {
            let word = Word { object, offset };
            self.access_plainly(word, Touch::Read)?;
            text.extend_from_slice(if offset == 0 { &[] } else { self.text(separator) });
            text.extend_from_slice(self.machine.text(self.code, self.machine.heap.get(word)));
            self.reserve_text(text.len())?;
        }
        self.new_text(&text)
    }
}

/// The runtime's hash, since the order of a table's walk shows it.
fn hash(bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks();
    let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let words = words.iter().copied().map(u64::from_le_bytes).chain([last, bytes.len() as u64]);
    words.fold(0x243f_6a88_85a3_08d3, |hash, word| fold(hash ^ word, 0x9e37_79b9_7f4a_7c15))
}

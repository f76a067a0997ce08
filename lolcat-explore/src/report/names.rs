//! What threads, objects, words and values are called in a report.

use crate::code::{Code, LayoutId, Pc};
use crate::machine::{Holder, Machine, Slot, Status};
use crate::value::{MARKED, ObjectId, Rights, Value, Word};
use cranelift_entity::EntityRef;
use lolcat_ir::{FuncId, Type, VariantId};
use rustc_hash::FxHashMap;

const LONGEST_TEXT: usize = 40;
const MOST_FIELDS: usize = 4;

/// Objects and threads are numbered as they appear, since their ids and slots are used again.
pub(super) struct Names<'a> {
    pub code: &'a Code<'a>,
    objects: FxHashMap<ObjectId, u64>,
    counts: FxHashMap<&'a str, u64>,
    threads: Vec<usize>,
    forks: usize,
}

impl<'a> Names<'a> {
    pub fn new(code: &'a Code<'a>) -> Self {
        Names { code, objects: Default::default(), counts: Default::default(), threads: vec![0], forks: 0 }
    }

    pub fn add_object(&mut self, machine: &Machine, id: ObjectId) {
        let count = self.counts.entry(&self.code.layouts[machine.heap.object(id).layout].name).or_default();
        *count += 1;
        self.objects.insert(id, *count);
    }

    pub fn add_thread(&mut self, slot: Slot) {
        self.forks += 1;
        self.threads.resize(self.threads.len().max(slot + 1), 0);
        self.threads[slot] = self.forks;
    }

    /// A slot that is about to be filled has the next number.
    pub fn number(&self, machine: &Machine, slot: Slot) -> usize {
        let is_vacant = machine.threads.get(slot).is_none_or(|thread| thread.status == Status::Vacant);
        if is_vacant { self.forks + 1 } else { self.threads[slot] }
    }

    pub fn thread(&self, machine: &Machine, slot: Slot) -> String {
        thread_name(self.number(machine, slot))
    }

    pub fn object(&self, machine: &Machine, id: ObjectId) -> String {
        let name = &self.code.layouts[machine.heap.object(id).layout].name;
        format!("{name}#{}", self.objects.get(&id).copied().unwrap_or(0))
    }

    /// The field or element that a word lies in, its type, and its first word.
    pub fn field(&self, machine: &Machine, word: Word) -> Option<(String, &'a Type, Word)> {
        let layout = &self.code.layouts[machine.heap.object(word.object).layout];
        let (field, index) = layout.field_at(word.offset)?;
        let name = if layout.is_array { format!("[{index}]") } else { format!(".{}", field.name) };
        Some((name, &field.ty, Word { offset: index * layout.words.len() as u32 + field.offset, ..word }))
    }

    pub fn word(&self, machine: &Machine, word: Word) -> String {
        let field = self.field(machine, word).map(|(field, ..)| field);
        self.object(machine, word.object) + &field.unwrap_or_default()
    }

    /// What the field or element around a word holds.
    pub fn contents(&self, machine: &Machine, word: Word) -> String {
        let Some((_, ty, first)) = self.field(machine, word) else { return String::new() };
        self.value(machine, ty, &mut machine.heap.words(word.object)[first.offset as usize..].iter().copied())
    }

    /// An object with its first few fields or elements, as in `Point#1 { .x = 1, .y = 2 }`.
    pub fn outline(&self, machine: &Machine, object: ObjectId) -> String {
        let words = (0..machine.heap.words(object).len() as u32).map(|offset| Word { object, offset });
        let show = |word| {
            let (name, ..) = self.field(machine, word).filter(|&(_, _, first)| first == word)?;
            Some(format!("{name} = {}", self.contents(machine, word)))
        };
        let mut parts: Vec<String> = words.filter_map(show).take(MOST_FIELDS + 1).collect();
        parts.iter_mut().skip(MOST_FIELDS).for_each(|rest| *rest = "…".into());
        format!("{} {{ {} }}", self.object(machine, object), parts.join(", "))
    }

    /// A value that a word could hold, if that is a whole field.
    pub fn value_for(&self, machine: &Machine, word: Word, value: Value) -> Option<String> {
        let (_, ty, _) =
            self.field(machine, word).filter(|(_, ty, _)| !matches!(ty, Type::Tuple(_) | Type::Enum(..)))?;
        Some(self.value(machine, ty, &mut [value].into_iter()))
    }

    /// The fields of an object that these rights are to.
    pub fn fields(&self, machine: &Machine, id: ObjectId, rights: Rights) -> String {
        let (layout, object) = (machine.heap.object(id).layout, self.object(machine, id));
        if layout == LayoutId::RAW || self.code.layouts[layout].is_array {
            return object;
        }
        let fields = self.code.layouts[layout].fields.iter().filter(|field| field.right & rights != 0);
        fields.map(|field| format!("{object}.{}", field.name)).collect::<Vec<_>>().join(", ")
    }

    pub fn holder(&self, machine: &Machine, holder: Holder) -> String {
        match holder {
            Holder::Thread(slot) => self.thread(machine, slot),
            Holder::Word(word) => self.word(machine, word),
        }
    }

    pub fn list(&self, machine: &Machine, types: &[Type], words: &mut dyn Iterator<Item = Value>) -> String {
        types.iter().map(|ty| self.value(machine, ty, words)).collect::<Vec<_>>().join(", ")
    }

    /// Takes the words of one value.
    pub fn value(&self, machine: &Machine, ty: &Type, words: &mut dyn Iterator<Item = Value>) -> String {
        if let Type::Tuple(components) = ty.unlent() {
            return format!("({})", self.list(machine, components, words));
        }
        let (value, definitions) = (words.next().unwrap_or_default(), &self.code.program.definitions);
        let shown = match ty.unlent() {
            Type::Enum(id, args) => {
                let variants = &definitions.enums[*id].variants;
                let payloads = variants
                    .keys()
                    .map(|variant| self.list(machine, &definitions.payload_types(*id, args, variant), words));
                let (payloads, tag) = (payloads.collect::<Vec<_>>(), value.bits as usize);
                let name = &variants[VariantId::new(tag)].name;
                if payloads[tag].is_empty() { name.to_string() } else { format!("{name}({})", payloads[tag]) }
            }
            Type::Float => f64::from_bits(value.bits).to_string(),
            Type::Bool => (value.bits != 0).to_string(),
            Type::String => quoted(machine.text(self.code, value)),
            Type::Function(_) if value.bits != 0 => {
                self.function(FuncId::new(value.bits as usize - 1)).into()
            }
            Type::Ref(..) | Type::Function(_) => {
                value.object().map_or("null".into(), |id| self.object(machine, id))
            }
            _ => (value.bits as i64).to_string(),
        };
        if value.has(MARKED) { shown + " (marked)" } else { shown }
    }

    pub fn function(&self, function: FuncId) -> &'a str {
        &self.code.program.functions[function].name
    }

    /// The function that an instruction is in.
    pub fn function_at(&self, pc: Pc) -> &'a str {
        let mut functions = self.code.functions.iter();
        let found = functions.rfind(|(_, function)| function.entry.is_some_and(|entry| entry <= pc));
        found.map_or("", |(id, _)| self.function(id))
    }

    /// What a thread in a waiting loop does.
    pub fn waiting(&self, machine: &Machine, watched: &[Word]) -> String {
        let named = watched.iter().filter(|word| word.object != 0).map(|&word| self.word(machine, word));
        let named: Vec<String> = named.take(4).collect();
        if named.is_empty() {
            "loops for ever".into()
        } else {
            format!("waits for a change of {}", named.join(" or "))
        }
    }
}

pub(super) fn thread_name(number: usize) -> String {
    if number == 0 { "main".into() } else { format!("thread {number}") }
}

pub(super) fn quoted(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(4 * LONGEST_TEXT + 4)]);
    let (start, is_cut) =
        (text.chars().take(LONGEST_TEXT).collect::<String>(), text.chars().count() > LONGEST_TEXT);
    format!("{start:?}{}", if is_cut { "…" } else { "" })
}

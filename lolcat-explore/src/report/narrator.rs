//! Turns what the interpreter notes into events.

use super::names::{Names, quoted, thread_name};
use super::picture::{self, Holding, Named, Owners};
use super::story::{Call, Column, Event, Story, Tone};
use super::violations::Dispute;
use crate::code::{Code, Contention, LayoutId, Pc};
use crate::machine::{Hold, Holder, Machine, Note, Observer, Slot};
use crate::value::{FIELDS, ObjectId, Value, Word};
use crate::verdict::counted;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, VecDeque};

const MOST_MENTIONS: usize = 16;
const MOST_CALLS: usize = 40;
const CONTEXT_LINES: u32 = 3;
const LONGEST_LINE: usize = 200;

/// The thread and the instruction of an event, and the word that it touches.
type Site = (Slot, Pc, Option<Word>);

pub(super) struct Narrator<'a> {
    pub names: Names<'a>,
    pub story: Story,
    /// All events so far, told or skipped.
    pub count: usize,
    /// For the next event.
    pub preface: Option<String>,
    pub dispute: Option<Dispute>,
    /// The rest of the step is not told.
    pub is_over: bool,
    pub owners: Owners,
    mentioned: Vec<ObjectId>,
    /// Of the last event, while a move of ownership would be part of it.
    current: Option<Site>,
    /// What each thread runs.
    functions: BTreeMap<usize, &'a str>,
    open_calls: FxHashMap<usize, Call>,
    call_sites: FxHashMap<usize, Pc>,
    calls: VecDeque<Call>,
    call_events: usize,
}

impl<'a> Narrator<'a> {
    pub fn new(code: &'a Code<'a>, skipped: usize) -> Self {
        let names = Names::new(code);
        let functions = BTreeMap::from([(0, names.function(code.entry))]);
        let (count, preface, dispute, is_over, owners, mentioned, current, open_calls, calls, call_events) =
            Default::default();
        let story = Story { skipped, ..Story::default() };
        Narrator {
            names,
            story,
            count,
            preface,
            dispute,
            is_over,
            owners,
            mentioned,
            current,
            functions,
            open_calls,
            call_sites: FxHashMap::default(),
            calls,
            call_events,
        }
    }

    pub fn finish(mut self, with_calls: bool) -> Story {
        if with_calls {
            self.calls.extend(self.open_calls.into_values().filter(|call| call.invoked > 0));
            self.story.calls = self.calls.into();
            self.story.calls.sort_by_key(|call| call.invoked);
        }
        let story = &mut self.story;
        self.functions.retain(|&number, _| story.events.iter().any(|event| event.thread == number));
        let column = |(number, function): (usize, &str)| Column {
            number,
            name: thread_name(number),
            function: function.into(),
        };
        story.threads = self.functions.into_iter().map(column).collect();
        self.story
    }

    /// `text` is asked for only if the event is not among the skipped.
    pub fn tell(&mut self, machine: &Machine, at: Site, tone: Tone, text: impl FnOnce(&Names) -> String) {
        if self.is_over {
            return;
        }
        let ((slot, pc, word), preface) = (at, self.preface.take());
        word.into_iter().for_each(|word| self.mention(word.object));
        (self.current, self.count) = (Some(at), self.count + 1);
        if self.count <= self.story.skipped {
            return;
        }
        let span = self.names.code.spans[pc as usize];
        let file = &self.names.code.program.sources[span.file];
        let line = file.position(span.start).line;
        let first_line = line.saturating_sub(CONTEXT_LINES).max(1);
        let shortened = |line: &str| line.chars().take(LONGEST_LINE).collect::<String>();
        self.story.events.push(Event {
            thread: self.names.number(machine, slot),
            file: file.path().into(),
            line,
            source: shortened(file.line(line).trim()),
            context: (first_line..=line + CONTEXT_LINES)
                .filter_map(|line| file.line_range(line))
                .map(|range| shortened(&file.text()[range]))
                .collect(),
            first_line,
            text: text(&self.names),
            tone,
            moves: Vec::new(),
            preface,
            heap: Vec::new(),
        });
        self.redraw(machine);
    }

    fn add_to_preface(&mut self, text: String) {
        self.preface = Some(self.preface.take().map_or(text.clone(), |other| format!("{other}; {text}")));
    }

    fn redraw(&mut self, machine: &Machine) {
        let Some(event) = self.story.events.last_mut() else { return };
        let touched = self.current.and_then(|(.., word)| word);
        event.heap = picture::draw(&self.names, &self.owners, machine, &self.mentioned, touched);
        if let Some(Dispute { object, rival, .. }) = self.dispute {
            let (name, rival) = (self.names.object(machine, object), rival.describe(&self.names, machine));
            if let Some(drawn) = event.heap.iter_mut().find(|drawn| drawn.name == name) {
                drawn.owners.retain(|owner| *owner != rival);
                drawn.owners.insert(0, rival);
                drawn.is_disputed = true;
            }
        }
    }

    pub fn mention(&mut self, object: ObjectId) {
        self.mentioned.retain(|&other| other != object);
        self.mentioned.push(object);
        self.mentioned.drain(..self.mentioned.len().saturating_sub(MOST_MENTIONS));
    }

    fn hold(&mut self, machine: &Machine, slot: Slot, pc: Pc, value: Value, holder: Holder) {
        let Some(object) = value.object().filter(|_| value.has(FIELDS)) else { return };
        let (rights, by) = (value.tags & FIELDS, Named::of(&self.names, machine, holder));
        let has_moved = self.owners.give(object, Holding { rights, by, since: pc });
        let is_current = self.current.is_some_and(|current| (current.0, current.1) == (slot, pc));
        if has_moved && is_current && !self.is_over && machine.heap.object(object).layout != LayoutId::RAW {
            self.mention(object);
            if let Some(event) = self.story.events.last_mut() {
                event.moves.push(format!(
                    "{} now owns {}",
                    self.names.holder(machine, holder),
                    self.names.object(machine, object)
                ));
            }
            self.redraw(machine);
        }
        if let Named::Thread(thread) = by {
            self.follow_dispute(machine, (slot, pc), object, rights, thread);
        }
    }

    fn fork(&mut self, machine: &Machine, at: Site, child: Slot, args: &[Value]) {
        self.names.add_thread(child);
        // Of the threads that are skipped whole, nothing need be kept.
        if self.count < self.story.skipped && self.functions.len() > 2 * machine.threads.len() + 64 {
            let live: Vec<usize> =
                machine.unfinished().map(|slot| self.names.number(machine, slot)).collect();
            self.functions.retain(|number, _| live.contains(number));
        }
        self.functions
            .insert(self.names.number(machine, child), self.names.function_at(machine.threads[child].pc));
        args.iter().filter_map(|arg| arg.object()).for_each(|object| self.mention(object));
        self.tell(machine, at, Tone::Control, |names| format!("forks {}", names.thread(machine, child)));
    }

    fn call(&mut self, machine: &Machine, at: Site, note: Note) {
        let (thread, program) = (self.names.number(machine, at.0), self.names.code.program);
        match note {
            Note::Called(function, args) => {
                let args = self.names.list(
                    machine,
                    &program.functions[function].signature.params,
                    &mut args.iter().copied(),
                );
                let text = format!("{}({args})", self.names.function(function));
                self.call_sites.insert(thread, at.1);
                self.open_calls
                    .insert(thread, Call { thread, text, result: None, invoked: 0, returned: None });
            }
            Note::Returned(function, values, args) => {
                let Some(mut call) = self.open_calls.remove(&thread) else { return };
                let ty = &program.functions[function].signature.result;
                let result =
                    (!ty.is_void()).then(|| self.names.value(machine, ty, &mut values.iter().copied()));
                let params = &self.names.code.functions[function].params;
                let outputs = args.iter().zip(params).filter(|(_, ty)| ty.is_output());
                let left = outputs.filter_map(|(arg, ty)| {
                    let object = arg.object()?;
                    let held = machine.heap.words(object).first().filter(|_| ty.is_cell);
                    Some(self.names.outline(machine, held.and_then(|held| held.object()).unwrap_or(object)))
                });
                let result = result.into_iter().chain(left).reduce(|all, more| format!("{all}, {more}"));
                self.call_events += 1;
                (call.result, call.returned) = (result, Some(self.call_events));
                let result = call.result.as_ref().map_or(String::new(), |result| format!(" {result}"));
                self.tell(machine, at, Tone::Control, |names| {
                    format!("{} returns{result}", names.function(function))
                });
                self.calls.push_back(call);
                self.calls.drain(..self.calls.len().saturating_sub(MOST_CALLS));
            }
            _ => {
                let Some(call) = self.open_calls.get_mut(&thread) else { return };
                self.call_events += 1;
                call.invoked = self.call_events;
                let text = format!("calls {}", call.text);
                // A call is told at its first step that others can see, but stands where it was entered.
                let entry = self.call_sites.remove(&thread).unwrap_or(at.1);
                self.tell(machine, (at.0, entry, None), Tone::Control, |_| text);
            }
        }
    }

    /// What other threads cannot see is left out, and a value of several words is told at its last.
    fn access(
        &mut self,
        machine: &Machine,
        (slot, pc): (Slot, Pc),
        word: Word,
        tone: Tone,
        text: impl FnOnce(&Names, String) -> String,
    ) {
        let layout = &self.names.code.layouts[machine.heap.object(word.object).layout];
        let is_last = layout.field_at(word.offset).is_some_and(|(field, index)| {
            word.offset + 1 == index * layout.words.len() as u32 + field.offset + field.width
        });
        if is_last && machine.heap.is_published(word.object) {
            self.tell(machine, (slot, pc, Some(word)), tone, |names| text(names, names.word(machine, word)));
        } else {
            self.current = None;
        }
    }
}

fn contended(
    kind: Contention,
    succeeded: bool,
    name: &str,
    [expected, before, after]: [String; 3],
) -> String {
    match (kind, succeeded) {
        (Contention::IsStable, true) => format!("{name} is stable: {after}"),
        (Contention::IsStable, false) => format!("{name} is not stable: {after}"),
        (Contention::Fix { .. }, true) => format!("fix wins: {name} is now {after}"),
        (Contention::Fix { .. }, false) => format!("fix loses: {name} is {before}"),
        (Contention::Try { .. }, true) => format!("try wins: {name} is now {after}"),
        (Contention::Try { .. }, false) => format!("try loses: {name} is already {before}"),
        (_, true) => format!("CAT wins: {name} goes from {before} to {after}"),
        (_, false) => format!("CAT loses: {name} is {before}, not {expected}"),
    }
}

impl Observer for Narrator<'_> {
    fn note(&mut self, machine: &Machine, slot: Slot, pc: Pc, note: Note) {
        let (at, here) = ((slot, pc), (slot, pc, None));
        match note {
            Note::Read(word) => self.access(machine, at, word, Tone::Read, |names, name| {
                format!("reads {name}: {}", names.contents(machine, word))
            }),
            Note::Took(word, value) => self.access(machine, at, word, Tone::Write, |names, name| {
                format!(
                    "takes {} out of {name}",
                    names.value_for(machine, word, value).unwrap_or("the value".into())
                )
            }),
            Note::Wrote(word) => self.access(machine, at, word, Tone::Write, |names, name| {
                format!("writes {name} = {}", names.contents(machine, word))
            }),
            Note::Added { word, before } => self.access(machine, at, word, Tone::Write, |names, name| {
                format!(
                    "fetchAdd: {name} goes from {} to {}",
                    before.bits as i64,
                    names.contents(machine, word)
                )
            }),
            Note::Contended { word, kind, expected, before, succeeded } => {
                let tone = match kind {
                    Contention::IsStable => Tone::Read,
                    _ if succeeded => Tone::Won,
                    _ => Tone::Lost,
                };
                self.access(machine, at, word, tone, |names, name| {
                    let values = [expected, before, machine.heap.get(word)];
                    contended(
                        kind,
                        succeeded,
                        &name,
                        values.map(|value| names.value_for(machine, word, value).unwrap_or_default()),
                    )
                })
            }
            Note::Allocated(object) => {
                self.names.add_object(machine, object);
                self.owners.forget(object);
                self.mentioned.retain(|&other| other != object);
                self.current = None;
            }
            Note::Holds(value, holder) => self.hold(machine, slot, pc, value, holder),
            Note::Forked(child, args) => self.fork(machine, here, child, args),
            Note::Joined(other) => self.tell(machine, here, Tone::Control, |names| {
                format!("joins {}", names.thread(machine, other))
            }),
            Note::Locked(lock, _) | Note::Unlocked(lock) if !machine.heap.is_published(lock) => {}
            Note::Locked(lock, hold) => self.tell(machine, here, Tone::Won, |names| {
                format!(
                    "locks {}{}",
                    names.object(machine, lock),
                    if hold == Hold::Read { " to read" } else { "" }
                )
            }),
            Note::Unlocked(lock) => self
                .tell(machine, here, Tone::Write, |names| format!("unlocks {}", names.object(machine, lock))),
            Note::Finished => self.tell(machine, here, Tone::Control, |_| "ends".into()),
            Note::Exited(status) => {
                self.tell(machine, here, Tone::Control, |_| format!("exits with {status}"))
            }
            Note::Printed(text) => self.tell(machine, here, Tone::Control, |_| {
                format!("prints {}", quoted(text.strip_suffix(b"\n").unwrap_or(text)))
            }),
            Note::Called(..) | Note::Invoked | Note::Returned(..) => self.call(machine, here, note),
            Note::Waits(words) => self.tell(machine, here, Tone::Lost, |names| names.waiting(machine, words)),
            Note::Skipped(rounds) => self.tell(machine, here, Tone::Lost, |_| {
                format!("goes round its loop {} more", counted(rounds, "time"))
            }),
            Note::Leapt(millis) => self.add_to_preface(format!("{millis} ms pass")),
            Note::Preempted => {
                self.add_to_preface(format!("{} is preempted", self.names.thread(machine, slot)))
            }
            Note::Violated(violation) => self.violated(machine, slot, pc, violation),
        }
    }
}

//! A failing execution, in words. The text and the page are two views of it.

use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub(super) struct Story {
    /// The entry file.
    pub file: String,
    /// The failure in one line, and then what explains it.
    pub headline: String,
    pub details: Vec<String>,
    pub threads: Vec<Column>,
    /// How many events came before those that are told.
    pub skipped: usize,
    pub events: Vec<Event>,
    /// The recorded calls, if they are the failure.
    pub calls: Vec<Call>,
    pub preemptions: u32,
    pub token: String,
}

#[derive(Debug, Serialize)]
pub(super) struct Column {
    pub number: usize,
    pub name: String,
    pub function: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Tone {
    Read,
    Write,
    Won,
    Lost,
    /// Calls, forks and the like.
    Control,
    Failure,
}

#[derive(Debug, Serialize)]
pub(super) struct Event {
    pub thread: usize,
    pub file: String,
    pub line: u32,
    /// That line, and those around it from `first_line` on.
    pub source: String,
    pub context: Vec<String>,
    pub first_line: u32,
    pub text: String,
    pub tone: Tone,
    /// Where ownership went.
    pub moves: Vec<String>,
    /// What happens between this event and the one before.
    pub preface: Option<String>,
    pub heap: Vec<Drawn>,
}

#[derive(Debug, Serialize)]
pub(super) struct Call {
    pub thread: usize,
    pub text: String,
    pub result: Option<String>,
    /// Positions among the invocations and returns.
    pub invoked: usize,
    pub returned: Option<usize>,
}

/// An object as it is after an event.
#[derive(Debug, Serialize)]
pub(super) struct Drawn {
    pub name: String,
    pub owners: Vec<Owner>,
    /// The threads that hold its lock.
    pub lockers: Vec<String>,
    pub is_disputed: bool,
    pub fields: Vec<DrawnField>,
    /// How many more elements it has.
    pub hidden: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Owner {
    pub name: String,
    /// Unless it is a field.
    pub thread: Option<usize>,
}

#[derive(Debug, Serialize)]
pub(super) struct DrawnField {
    pub name: String,
    pub value: String,
    /// The objects that it refers to, and whether it owns something of each.
    pub targets: Vec<(String, bool)>,
    pub is_touched: bool,
}

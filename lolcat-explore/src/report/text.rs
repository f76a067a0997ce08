//! A story for a terminal.

use super::names::thread_name;
use super::story::{Call, Event, Story};
use crate::verdict::counted;
use std::fmt::{Formatter, Result};

/// With more threads than this, all share one column.
const MOST_COLUMNS: usize = 6;
const PAGE_WIDTH: usize = 126;
const COLUMN_WIDTHS: std::ops::RangeInclusive<usize> = 28..=64;

pub(super) fn write(story: &Story, f: &mut Formatter) -> Result {
    if !story.events.is_empty() {
        writeln!(f, "A schedule with {}:\n", counted(story.preemptions.into(), "preemption"))?;
        write_schedule(story, f)?;
        writeln!(f)?;
    }
    if !story.calls.is_empty() {
        writeln!(f, "The history of calls, with time running to the right:\n")?;
        write_history(&story.calls, f)?;
        writeln!(f)?;
    }
    writeln!(f, "{}", story.headline)?;
    story.details.iter().try_for_each(|detail| writeln!(f, "  {detail}"))
}

fn write_schedule(story: &Story, f: &mut Formatter) -> Result {
    let has_columns = story.threads.len() <= MOST_COLUMNS;
    let columns = if has_columns { story.threads.len() } else { 1 };
    let width = (PAGE_WIDTH / columns - 3).clamp(*COLUMN_WIDTHS.start(), *COLUMN_WIDTHS.end());
    let gutter = (story.skipped + story.events.len()).to_string().len().max(3);
    let row = |f: &mut Formatter, number: &str, cell: &dyn Fn(usize) -> String| {
        let cells: String = (0..columns).map(|column| format!(" │ {:width$}", cell(column))).collect();
        writeln!(f, "{}", format!("{number:>gutter$}{cells}").trim_end())
    };
    let rule = |f: &mut Formatter, label: &str| {
        writeln!(
            f,
            "{:─<length$}",
            format!("{}─┼{label}", "─".repeat(gutter)),
            length = gutter + columns * (width + 3)
        )
    };

    if has_columns {
        row(f, "", &|column| {
            let thread = &story.threads[column];
            let heading = if thread.name == thread.function {
                thread.name.clone()
            } else {
                format!("{}: {}", thread.name, thread.function)
            };
            shortened(&heading, width)
        })?;
    }
    match story.skipped {
        0 => rule(f, "")?,
        skipped => rule(f, &format!("─ {} left out ", counted(skipped as u64, "earlier step")))?,
    }
    let mut previous: Option<&Event> = None;
    for (event, number) in story.events.iter().zip(story.skipped + 1..) {
        if let Some(preface) = &event.preface {
            rule(f, &format!("─ {preface} "))?;
        }
        let own = if has_columns {
            story.threads.iter().position(|thread| thread.number == event.thread)
        } else {
            Some(0)
        };
        let is_same_line = previous.is_some_and(|last| {
            (last.thread, last.line, &last.file) == (event.thread, event.line, &event.file)
        });
        if !is_same_line || event.preface.is_some() {
            let who = if has_columns { String::new() } else { format!("{}, ", thread_name(event.thread)) };
            let source = shortened(
                &format!("{who}{}: {}", place(story, event), event.source.replace('\t', " ")),
                width,
            );
            row(f, "", &|column| if Some(column) == own { source.clone() } else { String::new() })?;
        }
        let lines = [&event.text].into_iter().chain(&event.moves).flat_map(|text| wrapped(text, width - 2));
        for (position, line) in lines.enumerate() {
            let number = if position == 0 { number.to_string() } else { String::new() };
            row(f, &number, &|column| if Some(column) == own { format!("  {line}") } else { String::new() })?;
        }
        previous = Some(event);
    }
    Ok(())
}

/// The line, after the name of its module unless that is the entry file.
fn place(story: &Story, event: &Event) -> String {
    let name = std::path::Path::new(&event.file).file_stem().unwrap_or_default().display();
    if story.file == event.file { event.line.to_string() } else { format!("{name}:{}", event.line) }
}

fn write_history(calls: &[Call], f: &mut Formatter) -> Result {
    let first = calls.iter().map(|call| call.invoked).min().unwrap_or(0);
    let last = calls.iter().map(|call| call.returned.unwrap_or(call.invoked + 1)).max().unwrap_or(0);
    let scale = if last - first > 30 { 1 } else { 2 };
    for call in calls {
        let (from, to) = (call.invoked - first, call.returned.unwrap_or(last) - first);
        let end = if call.returned.is_some() { '┤' } else { '…' };
        let bar = format!(
            "{}├{}{end}",
            " ".repeat((scale * from).min(PAGE_WIDTH)),
            "─".repeat((scale * (to - from) - 1).min(PAGE_WIDTH))
        );
        let result = call.result.as_ref().map_or(String::new(), |result| format!(" → {result}"));
        let width = (scale * (last - first) + 1).min(PAGE_WIDTH);
        writeln!(f, "  {:9} {bar:width$}  {}{result}", thread_name(call.thread), call.text)?;
    }
    Ok(())
}

fn shortened(text: &str, width: usize) -> String {
    if text.chars().count() <= width {
        text.into()
    } else {
        text.chars().take(width - 1).chain(['…']).collect()
    }
}

/// Lines after the first are indented.
fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split([' ', '\n']) {
        match lines.last_mut() {
            Some(line) if line.chars().count() + 1 + word.chars().count() <= width => {
                *line += &format!(" {word}")
            }
            Some(_) => lines.push(shortened(&format!("  {word}"), width)),
            None => lines.push(shortened(word, width)),
        }
    }
    lines
}

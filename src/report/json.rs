//! Diagnostics for tools. `docs/commands.md` states the format, to which fields are only ever added.

use lolcat_front::Diagnostic;
use lolcat_ir::{Sources, Span};
use serde::Serialize;

#[derive(Serialize)]
struct Message<'a> {
    severity: &'static str,
    code: &'static str,
    message: &'a str,
    #[serde(flatten)]
    place: Place<'a>,
    labels: Vec<Label<'a>>,
    notes: &'a [String],
    help: Option<&'a str>,
    fix: Option<Fix<'a>>,
}

#[derive(Serialize)]
struct Place<'a> {
    file: &'a str,
    line: u32,
    column: u32,
    end_line: u32,
    end_column: u32,
}

#[derive(Serialize)]
struct Label<'a> {
    primary: bool,
    message: &'a str,
    #[serde(flatten)]
    place: Place<'a>,
}

#[derive(Serialize)]
struct Fix<'a> {
    replacement: &'a str,
    #[serde(flatten)]
    place: Place<'a>,
}

pub fn render(sources: &Sources, diagnostics: &[Diagnostic]) -> String {
    let line = |diagnostic| {
        serde_json::to_string(&message(sources, diagnostic)).expect("strings and numbers are JSON") + "\n"
    };
    diagnostics.iter().map(line).collect()
}

fn message<'a>(sources: &'a Sources, diagnostic: &'a Diagnostic) -> Message<'a> {
    let labels = [&diagnostic.primary].into_iter().chain(&diagnostic.secondary).enumerate();
    let labels = labels.map(|(index, label)| Label {
        primary: index == 0,
        message: &label.text,
        place: place(sources, label.span),
    });
    Message {
        severity: super::severity_name(diagnostic),
        code: diagnostic.code.as_str(),
        message: &diagnostic.message,
        place: place(sources, diagnostic.primary.span),
        labels: labels.collect(),
        notes: &diagnostic.notes,
        help: diagnostic.help.as_deref(),
        fix: (diagnostic.fix.as_ref())
            .map(|fix| Fix { replacement: &fix.replacement, place: place(sources, fix.span) }),
    }
}

fn place(sources: &Sources, span: Span) -> Place<'_> {
    let file = &sources[span.file];
    let (start, end) = (file.position(span.start), file.position(span.end));
    Place {
        file: file.path(),
        line: start.line,
        column: start.column,
        end_line: end.line,
        end_column: end.column,
    }
}

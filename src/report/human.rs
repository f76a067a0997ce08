//! Diagnostics for people: a title, labelled excerpts, the rule and the mend.

use super::excerpt::excerpts;
use crate::output::{error_line, printable};
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Patch, Renderer, Snippet};
use lolcat_front::{Diagnostic, Fix, Label};
use lolcat_ir::{SourceFile, Sources};

/// Those that come after so many get one line each.
const MOST_IN_FULL: usize = 50;
/// A sentence can quote a name of any length.
const LONGEST_SENTENCE: usize = 600;

pub fn render(sources: &Sources, diagnostics: &[Diagnostic]) -> String {
    let (first, rest) = diagnostics.split_at(diagnostics.len().min(MOST_IN_FULL));
    let mut text = String::new();
    text.extend(first.iter().map(|diagnostic| in_full(sources, diagnostic) + "\n\n"));
    text.extend(rest.iter().map(|diagnostic| in_one_line(sources, diagnostic) + "\n"));
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count();
    if errors > 1 {
        text += &error_line(&format!("found {errors} errors"));
    }
    // The rules that prevent races are the ones that a newcomer has not met elsewhere.
    if let Some(first) = diagnostics.iter().find(|diagnostic| diagnostic.code.is_about_ownership()) {
        text +=
            &format!("For the rule and a worked example, run `lolcat explain {}`.\n", first.code.as_str());
    }
    text
}

fn in_one_line(sources: &Sources, diagnostic: &Diagnostic) -> String {
    let span = diagnostic.primary.span;
    let location = printable(&super::location(&sources[span.file], span));
    let (severity, code) = (super::severity_name(diagnostic), diagnostic.code.as_str());
    format!("{location}: {severity}[{code}]: {}", sentence(&diagnostic.message))
}

fn in_full(sources: &Sources, diagnostic: &Diagnostic) -> String {
    let level = if diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
    let title = level.primary_title(sentence(&diagnostic.message)).id(diagnostic.code.as_str());
    let mut group = Group::with_title(title);

    let mut labels = vec![(AnnotationKind::Primary, &diagnostic.primary)];
    labels.extend(diagnostic.secondary.iter().map(|label| (AnnotationKind::Context, label)));
    labels.sort_by_key(|(_, label)| (label.span.file != diagnostic.primary.span.file, label.span.file));
    for in_one_file in labels.chunk_by(|(_, a), (_, b)| a.span.file == b.span.file) {
        group = with_labels(group, &sources[in_one_file[0].1.span.file], in_one_file);
    }
    group = group.elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(sentence(note))));

    let help = diagnostic.help.as_deref().map(sentence);
    let groups = match (help, &diagnostic.fix) {
        (help, Some(fix)) => {
            let title = Level::HELP.secondary_title(help.unwrap_or_else(|| "write this instead".into()));
            vec![group, title.elements(patches(&sources[fix.span.file], fix))]
        }
        (help, None) => vec![group.elements(help.map(|help| Level::HELP.message(help)))],
    };
    Renderer::styled().render(&groups)
}

fn with_labels<'a>(
    mut group: Group<'a>,
    file: &SourceFile,
    labels: &[(AnnotationKind, &Label)],
) -> Group<'a> {
    let mut excerpts = excerpts(file, labels.iter().map(|(_, label)| label.span));
    excerpts.sort_by_key(|excerpt| excerpt.first_span());
    for excerpt in excerpts {
        let mut path = Some(printable(file.path()));
        // The renderer would count columns in what is left of the line.
        if let Some(path) = path.take_if(|_| excerpt.is_shortened) {
            let at = file.position(labels[excerpt.first_span()].1.span.start);
            group = group.element(Origin::path(path).line(at.line as usize).char_column(at.column as usize));
        }
        let annotations = excerpt.spans.into_iter().map(|(index, range)| {
            let (kind, label) = labels[index];
            kind.span(range).label((!label.text.is_empty()).then(|| sentence(&label.text)))
        });
        let snippet = Snippet::source(excerpt.text).path(path).line_start(excerpt.first_line as usize);
        group = group.element(snippet.annotations(annotations));
    }
    group
}

fn patches<'a>(file: &SourceFile, fix: &Fix) -> impl Iterator<Item = Snippet<'a, Patch<'a>>> {
    excerpts(file, [fix.span]).into_iter().map(|excerpt| {
        let patches =
            excerpt.spans.into_iter().map(|(_, range)| Patch::new(range, sentence(&fix.replacement)));
        let snippet = Snippet::source(excerpt.text).path(printable(file.path()));
        snippet.line_start(excerpt.first_line as usize).patches(patches)
    })
}

fn sentence(text: &str) -> String {
    if text.len() <= LONGEST_SENTENCE {
        return printable(text);
    }
    let kept = LONGEST_SENTENCE / 4;
    let (head, tail) = (text.floor_char_boundary(kept), text.ceil_char_boundary(text.len() - kept));
    printable(&format!("{}…{}", &text[..head], &text[tail..]))
}

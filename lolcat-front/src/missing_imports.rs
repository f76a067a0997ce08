//! Suggests the import that would make an unknown name known.

use crate::{Code, Diagnostic, Loader};
use lolcat_ir::{Sources, Span};

/// Each suggestion loads a module.
const MOST_SUGGESTIONS: usize = 50;

/// A type of the library is named after its module, and a function is reached through its module's name.
pub(crate) fn suggest(diagnostics: &mut [Diagnostic], sources: &Sources, loader: &dyn Loader) {
    let unknown = diagnostics.iter_mut().filter(|error| error.code == Code::UnknownName);
    for error in unknown.take(MOST_SUGGESTIONS) {
        let span = error.primary.span;
        let text = sources[span.file].text();
        let (name, rest) = (&text[span.range()], &text[span.end as usize..]);
        let module = name.to_lowercase();
        let Ok(source) = loader.load(&["std", &module]) else { continue };
        let member =
            rest.strip_prefix('.').and_then(|rest| rest.split(|c: char| !c.is_alphanumeric()).next());
        let declares = |line: &str| {
            let mut words = line.split(|c: char| !c.is_alphanumeric());
            words.next() == Some("pub") && words.take(3).any(|word| word == name || Some(word) == member)
        };
        if source.text().lines().any(declares) {
            let import = format!("import std.{module};");
            // A `#!` line stays first.
            let start =
                if text.starts_with("#!") { text.find('\n').map_or(0, |end| end + 1) } else { 0 } as u32;
            *error = Diagnostic::new(Code::UnknownName, span, format!("`{name}` is not imported"))
                .help(format!("it is in the library: add `{import}`"))
                .fix(Span { start, end: start, ..span }, import + "\n");
        }
    }
}

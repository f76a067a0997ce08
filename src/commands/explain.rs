//! `lolcat explain`: the rule behind a code, with a program that breaks it and that program mended.

use crate::failure::{Failure, Outcome};
use crate::output;
use lolcat_front::Code;

/// Markdown, with a `# CODE` section for each code. `tests/cli/documents.rs` says how programs are marked.
const TEXTS: &[&str] = &[
    include_str!("../explanations/names.md"),
    include_str!("../explanations/types.md"),
    include_str!("../explanations/ownership.md"),
    include_str!("../explanations/loans.md"),
    include_str!("../explanations/locks.md"),
    include_str!("../explanations/warnings.md"),
];

/// Explain the rule behind an error or a warning
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  lolcat explain E0301\n  lolcat explain")]
pub struct Explain {
    /// A code, as `E0301`, `e301` or `301`; without one, all are listed
    code: Option<String>,
}

impl Explain {
    pub fn execute(self) -> Outcome<u8> {
        let text = match &self.code {
            None => Code::ALL.iter().map(|code| format!("{}  {}\n", code.as_str(), code.rule())).collect(),
            Some(word) => explanation(find(word).ok_or_else(|| unknown(word))?)?,
        };
        output::to_stdout(&text).map(|()| 0)
    }
}

/// Case and leading zeros do not matter, and a bare number is an error's.
fn find(word: &str) -> Option<Code> {
    let word = word.trim_matches(['[', ']']).to_ascii_uppercase();
    let (letter, digits) =
        word.strip_prefix('W').map_or(('E', word.strip_prefix('E').unwrap_or(&word)), |rest| ('W', rest));
    let name = format!("{letter}{:04}", digits.parse::<u16>().ok()?);
    Code::ALL.iter().copied().find(|code| code.as_str() == name)
}

fn unknown(word: &str) -> Failure {
    let codes = Vec::from_iter(Code::ALL.iter().map(|code| code.as_str()));
    let rows = Vec::from_iter(codes.chunks(12).map(|row| row.join(" ")));
    Failure::Unusable(format!(
        "there is no code `{word}`. The codes are:\n  {}\n`lolcat explain` lists them with their rules.",
        rows.join("\n  ")
    ))
}

fn explanation(code: Code) -> Outcome<String> {
    let name = code.as_str();
    let mut sections = TEXTS.iter().flat_map(|text| text.strip_prefix("# ").unwrap_or(text).split("\n# "));
    let section = sections.find_map(|section| section.strip_prefix(name));
    let section = section.ok_or_else(|| Failure::internal(format!("{name} has no explanation")))?;
    Ok(format!("{name}: {}\n\n{}", code.rule(), without_fences(section.trim())))
}

/// Indents the programs, and introduces a faulty one if the text has not.
fn without_fences(markdown: &str) -> String {
    let (mut text, mut is_program) = (String::new(), false);
    for line in markdown.lines() {
        let Some(marks) = line.strip_prefix("```") else {
            text.extend([if is_program && !line.is_empty() { "    " } else { "" }, line, "\n"]);
            continue;
        };
        is_program = !is_program;
        if is_program && !text.trim_end().ends_with(':') {
            text +=
                if marks.contains("warned") { "This draws the warning:\n\n" } else { "This is refused:\n\n" };
        }
    }
    text
}

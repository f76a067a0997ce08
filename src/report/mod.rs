//! Showing diagnostics, to a person or to a tool.

mod excerpt;
mod human;
mod json;

use crate::failure::{Failure, Outcome};
use crate::output;
use lolcat_front::{Diagnostic, Severity};
use lolcat_ir::{SourceFile, Sources, Span};

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum MessageFormat {
    /// With excerpts of the source, on stderr
    #[default]
    Human,
    /// One object a line, on stdout
    Json,
}

/// How the call wants its diagnostics. Every command that compiles takes these options.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Reporter {
    /// How to print errors
    #[arg(long, value_enum, value_name = "FORMAT", default_value_t)]
    message_format: MessageFormat,
    /// Treat warnings as errors
    #[arg(long)]
    deny_warnings: bool,
}

impl Reporter {
    /// Fails as [`Failure::Refused`] if there is an error among them.
    pub fn report(self, sources: &Sources, diagnostics: &[Diagnostic]) -> Outcome {
        let mut diagnostics = diagnostics.to_vec();
        diagnostics.iter_mut().filter(|_| self.deny_warnings).for_each(Diagnostic::deny);
        let diagnostics = &diagnostics[..];
        let written = match self.message_format {
            MessageFormat::Human => {
                output::to_stderr(&human::render(sources, diagnostics));
                Ok(())
            }
            MessageFormat::Json => output::to_stdout(&json::render(sources, diagnostics)),
        };
        match written {
            // The verdict stands even if nobody waits for its reasons.
            Ok(()) | Err(Failure::OutputClosed) if diagnostics.iter().any(Diagnostic::is_error) => {
                Err(Failure::Refused)
            }
            written => written,
        }
    }
}

/// `file:line:column`
pub fn location(file: &SourceFile, span: Span) -> String {
    let at = file.position(span.start);
    format!("{}:{}:{}", file.path(), at.line, at.column)
}

fn severity_name(diagnostic: &Diagnostic) -> &'static str {
    match diagnostic.severity() {
        Severity::Error => "error",
        Severity::Warning => "warning",
    }
}

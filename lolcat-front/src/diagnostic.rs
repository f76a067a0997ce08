//! What the compiler tells a programmer. Rendering is for whoever has a terminal or an editor.

use crate::Code;
use lolcat_ir::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// A short title, labelled spans, the rule in plain words, and the mend.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    pub code: Code,
    pub message: String,
    /// Where the fault is. Its text may be empty.
    pub primary: Label,
    /// How it came about, perhaps in other files.
    pub secondary: Vec<Label>,
    /// The rule.
    pub notes: Vec<String>,
    /// The mend.
    pub help: Option<String>,
    /// The mend as an edit, where one is known.
    pub fix: Option<Fix>,
    severity: Severity,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

/// Replaces a span, which may be empty, by new text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fix {
    pub span: Span,
    pub replacement: String,
}

impl Diagnostic {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            code,
            message: message.into(),
            primary: Label { span, text: String::new() },
            secondary: Vec::new(),
            notes: Vec::new(),
            help: None,
            fix: None,
            severity: code.severity(),
        }
    }

    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// Makes a warning an error.
    pub fn deny(&mut self) {
        self.severity = Severity::Error;
    }

    pub fn is_error(&self) -> bool {
        self.severity() == Severity::Error
    }

    /// Labels the place of the fault.
    pub(crate) fn here(mut self, text: impl Into<String>) -> Diagnostic {
        self.primary.text = text.into();
        self
    }

    pub(crate) fn label(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        self.secondary.push(Label { span, text: text.into() });
        self
    }

    pub(crate) fn note(mut self, text: impl Into<String>) -> Diagnostic {
        self.notes.push(text.into());
        self
    }

    pub(crate) fn help(mut self, text: impl Into<String>) -> Diagnostic {
        self.help = Some(text.into());
        self
    }

    pub(crate) fn fix(mut self, span: Span, replacement: impl Into<String>) -> Diagnostic {
        self.fix = Some(Fix { span, replacement: replacement.into() });
        self
    }
}

//! Warnings: what is allowed, but is very likely a mistake. Each is silent where it is in doubt.
//!
//! Unreachable code and unused variables are noticed by `infer`, which knows them first.

mod creation;
mod imports;
mod retries;
mod waste;

pub(crate) use creation::bypassed_creation;
pub(crate) use imports::unused_imports;

use crate::Diagnostic;
use crate::declarations::Declarations;
use lolcat_ir::{Body, Local};

/// The warnings about a checked body. `unused` are its variables that nothing names.
pub(crate) fn of_body(declarations: &Declarations, body: &Body, unused: &[Local]) -> Vec<Diagnostic> {
    let mut warnings = waste::wasted_values(declarations, body, unused);
    warnings.extend(retries::stale_retries(declarations, body));
    warnings
}

//! Removes from a draft what the checker refuses.

use crate::Tally;
use crate::draft::Draft;
use lolcat_front::{Checked, Code, Diagnostic, Loader, Options};
use lolcat_ir::{FileId, Program, SourceFile};

pub const FILE_NAME: &str = "main.lolcat";

struct NoModules;

impl Loader for NoModules {
    fn load(&self, _: &[&str]) -> Result<SourceFile, String> {
        Err("a generated program imports nothing".into())
    }
}

pub fn check(text: &str, waived: Option<Code>) -> Checked {
    let options = Options { needs_main: true, waived: Vec::from_iter(waived), ..Options::default() };
    lolcat_front::check(SourceFile::new(FILE_NAME.into(), text.into()), &NoModules, &options)
}

/// Fails with an error that no statement is to blame for.
pub fn repair(
    draft: &mut Draft,
    waived: Option<Code>,
    tally: &mut Tally,
) -> Result<Program, Box<Diagnostic>> {
    loop {
        let mut checked = check(&draft.text, waived);
        if let Some(program) = checked.program {
            return Ok(program);
        }
        checked.diagnostics.retain(Diagnostic::is_error);
        let mut has_changed = false;
        for error in &checked.diagnostics {
            if culprit(draft, error).is_some_and(|statement| draft.remove(statement)) {
                *tally.refusals.entry(error.code).or_default() += 1;
                has_changed = true;
            }
        }
        if !has_changed {
            return Err(Box::new(checked.diagnostics.swap_remove(0)));
        }
    }
}

fn culprit(draft: &Draft, error: &Diagnostic) -> Option<usize> {
    let labels = [&error.primary].into_iter().chain(&error.secondary);
    let spans = labels.map(|label| label.span).filter(|span| span.file == FileId::default());
    let mut statements = spans.filter_map(|span| draft.statement_at(span.start as usize));
    // An effect is refused far from the access that has it. Removing the access, which comes first since
    // callees do, spares the call or the fork.
    if matches!(error.code, Code::Unguarded | Code::EffectConflict | Code::UndeclaredEffect) {
        let declares = |id: usize| draft.needs.iter().any(|&(_, needed)| needed == id);
        let access = statements.clone().filter(|&id| draft.is_innermost(id) && !declares(id)).min();
        return access.or(statements.next());
    }
    statements.next()
}

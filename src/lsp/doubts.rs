//! Which of the editor's buffers may differ from our copies, because a message was lost or had to be mended.
//!
//! An edit that is worked out on a wrong copy destroys text, so none is offered for a file in doubt. The doubt
//! ends when the editor sends the whole text, or closes the file.

use super::transport::{ErrorCode, Refusal};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

#[derive(Clone, Default)]
pub struct Doubts {
    pub files: BTreeSet<PathBuf>,
    /// A file that we take for closed may be open.
    pub has_missed_an_opening: bool,
}

impl Doubts {
    pub fn refuse(&self, path: &Path, is_open: bool) -> Result<(), Refusal> {
        let mend = if self.files.contains(path) {
            "remove any broken character from it, and save or reopen it"
        } else if self.has_missed_an_opening && !is_open {
            "open it, or restart the server"
        } else {
            return Ok(());
        };
        Err(ErrorCode::RequestFailed.because(format!(
            "a message from the editor could not be read, so the server's copy of `{}` may be wrong: {mend}",
            path.display()
        )))
    }
}

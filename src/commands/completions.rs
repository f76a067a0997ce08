//! `lolcat completions`: teaches a shell the commands and their options.

use super::Command;
use crate::failure::Outcome;
use crate::output;
use clap::CommandFactory;
use clap_complete::Shell;

/// Print a shell's script for completing commands and options
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  source <(lolcat completions bash)
  lolcat completions zsh > ~/.zfunc/_lolcat
  lolcat completions fish > ~/.config/fish/completions/lolcat.fish")]
pub struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub fn execute(self) -> Outcome<u8> {
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Command::command(), "lolcat", &mut script);
        output::bytes_to_stdout(&script).map(|()| 0)
    }
}

//! The options that choose a machine to compile for.

use crate::failure::{Failure, Outcome};
use lolcat_codegen::Target;

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Machine")]
pub struct CpuOptions {
    /// The CPU to compile for, or `native` for this machine's; see `lolcat targets`
    #[arg(long, value_name = "NAME")]
    cpu: Option<String>,
    /// Features to add to the CPU or take from it, as `+lse,-fp16`
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    features: Vec<String>,
}

impl CpuOptions {
    /// For code that is to run here and now. The CPU is by default this machine's.
    pub fn host(&self) -> Outcome<Target> {
        let target = self.target(None, Some(Target::NATIVE))?;
        target.check_runs_here().map_err(Failure::unusable)?;
        Ok(target)
    }

    fn target(&self, triple: Option<&str>, default_cpu: Option<&str>) -> Outcome<Target> {
        Target::parse(triple, self.cpu.as_deref().or(default_cpu), &self.features.join(","))
            .map_err(Failure::unusable)
    }
}

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Machine")]
pub struct TargetOptions {
    /// The kind of machine to compile for, as `aarch64-unknown-linux-gnu`; by default this one's
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    #[command(flatten)]
    cpu: CpuOptions,
}

impl TargetOptions {
    /// The CPU is by default the target's baseline.
    pub fn target(&self) -> Outcome<Target> {
        self.cpu.target(self.target.as_deref(), None)
    }
}

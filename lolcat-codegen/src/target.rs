//! The machine that code is made for.

use crate::Error;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use target_lexicon::Architecture;

#[derive(Clone)]
pub struct Target {
    pub(crate) isa: OwnedTargetIsa,
}

impl Target {
    /// This machine, with all that its CPU can do.
    pub fn host() -> Result<Target, Error> {
        let machine = cranelift_native::builder()
            .map_err(|why| Error(format!("cannot compile for this machine: {why}")))?;
        Target::new(machine, false)
    }

    /// An object file needs code that is `position_independent`, and the JIT code that is not.
    pub(crate) fn new(machine: isa::Builder, position_independent: bool) -> Result<Target, Error> {
        let switch = |on: bool| if on { "true" } else { "false" };
        let mut flags = settings::builder();
        for (name, value) in [
            ("opt_level", "speed"),
            ("is_pic", switch(position_independent)),
            ("enable_verifier", switch(cfg!(debug_assertions))),
            ("enable_pinned_reg", "true"),
            // The runtime walks them, and tail calls need them.
            ("preserve_frame_pointers", "true"),
            // A large frame must not step over the guard page.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
        ] {
            flags.set(name, value).expect("Cranelift has these settings");
        }
        let isa = machine.finish(settings::Flags::new(flags));
        Ok(Target { isa: isa.map_err(|error| Error(format!("cannot compile for this machine: {error}")))? })
    }

    /// Whether the machine keeps stores in order by itself.
    pub(crate) fn is_x86(&self) -> bool {
        self.isa.triple().architecture == Architecture::X86_64
    }
}

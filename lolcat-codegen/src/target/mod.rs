//! The machine that code is made for.

mod cpus;

pub use cpus::Architecture;

use crate::Error;
use cpus::{BASELINE, FLAG_PREFIX, Features};
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};

#[derive(Clone)]
pub struct Target {
    architecture: Architecture,
    features: Features,
    /// It makes machine code of a function as it stands.
    pub(crate) isa: OwnedTargetIsa,
    /// The same with Cranelift's optimiser on, unless that is to stay off.
    optimiser: Option<OwnedTargetIsa>,
}

impl Target {
    /// The name of this machine's CPU, whatever it is.
    pub const NATIVE: &str = "native";

    /// This machine, with all that its CPU can do.
    pub fn host() -> Result<Target, Error> {
        Target::parse(None, Some(Target::NATIVE), "")
    }

    /// The triple is by default this machine's, and the CPU its baseline. `features` are changes to that
    /// CPU, in order, as in `+lse,-fp16`. The error for an unknown name lists the known ones.
    pub fn parse(triple: Option<&str>, cpu: Option<&str>, features: &str) -> Result<Target, Error> {
        let unknown_target = |name| unknown("target", name, "", &Architecture::ALL.map(Architecture::triple));
        let architecture = match triple {
            Some(name) => Architecture::parse(name).ok_or_else(|| unknown_target(name))?,
            None => Architecture::HOST,
        };
        let of = format!(" of {}", architecture.name());
        let mut enabled = match cpu.unwrap_or(BASELINE) {
            Target::NATIVE if architecture == Architecture::HOST => native_features()?,
            Target::NATIVE => {
                let (host, cpus) = (Architecture::HOST.name(), architecture.cpus().join(", "));
                return Err(Error(format!("the `native` CPU is {host}\nthe CPUs{of} are: {cpus}")));
            }
            name => architecture
                .features_of(name)
                .ok_or_else(|| unknown("CPU", name, &of, &architecture.cpus()))?,
        };
        let known = architecture.features();
        // Other compilers write `sse4.1` and `avxvnni`.
        let bare = |name: &str| name.replace(['.', '_', '-'], "").to_ascii_lowercase();
        for change in features.split(',').map(str::trim).filter(|change| !change.is_empty()) {
            let name = change.strip_prefix(['+', '-']).unwrap_or(change);
            let feature = known.iter().find(|feature| bare(feature) == bare(name));
            let feature = feature.ok_or_else(|| unknown("feature", name, &of, &known))?;
            cpus::turn(&mut enabled, feature, !change.starts_with('-'));
        }
        Target::new(architecture, enabled, false)
    }

    /// The same machine, with Cranelift's optimiser off.
    #[must_use]
    pub fn unoptimised(self) -> Target {
        Target { optimiser: None, ..self }
    }

    pub fn architecture(&self) -> Architecture {
        self.architecture
    }

    /// The optional features that code may use, in alphabetical order.
    pub fn features(&self) -> Vec<&'static str> {
        self.features.iter().copied().collect()
    }

    /// Fails, saying what is missing, unless this machine can run the target's code.
    pub fn check_runs_here(&self) -> Result<(), Error> {
        if self.architecture != Architecture::HOST {
            let (host, wanted) = (Architecture::HOST.name(), self.architecture.name());
            return Err(Error(format!("this machine is {host}, and cannot run code for {wanted}")));
        }
        let missing: Vec<_> = self.features.difference(&native_features()?).copied().collect();
        match missing.is_empty() {
            true => Ok(()),
            false => {
                Err(Error(format!("this machine cannot run that code: its CPU lacks {}", missing.join(", "))))
            }
        }
    }

    /// An object file needs code that is position-independent, and the JIT code that is not.
    pub(crate) fn for_object_file(&self) -> Result<Target, Error> {
        let target = Target::new(self.architecture, self.features.clone(), true)?;
        Ok(if self.optimiser.is_some() { target } else { target.unoptimised() })
    }

    pub(crate) fn is_for_object_file(&self) -> bool {
        self.isa.flags().is_pic()
    }

    fn new(
        architecture: Architecture,
        features: Features,
        is_for_object_file: bool,
    ) -> Result<Target, Error> {
        let mut machine = architecture.machine();
        for feature in &features {
            machine.enable(&format!("{FLAG_PREFIX}{feature}")).expect("the names are Cranelift's");
        }
        let switch = |on: bool| if on { "true" } else { "false" };
        let mut flags = settings::builder();
        for (name, value) in [
            ("is_pic", switch(is_for_object_file)),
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
        let mut at_level = |level: &str| {
            flags.set("opt_level", level).expect("Cranelift has this level");
            let isa = machine.finish(settings::Flags::new(flags.clone()));
            isa.map_err(|error| Error(format!("cannot compile for this target: {error}")))
        };
        Ok(Target { architecture, features, isa: at_level("none")?, optimiser: Some(at_level("speed")?) })
    }

    /// Cranelift's optimiser takes time in the square of a function's branches, so a huge one goes without.
    pub(crate) fn optimiser_for(&self, blocks: usize) -> Option<&dyn TargetIsa> {
        const MOST_OPTIMISED_BLOCKS: usize = 8_000;
        self.optimiser.as_deref().filter(|_| blocks <= MOST_OPTIMISED_BLOCKS)
    }

    /// Whether the machine keeps stores in order by itself.
    pub(crate) fn is_x86(&self) -> bool {
        self.architecture == Architecture::X86_64
    }
}

fn native_features() -> Result<Features, Error> {
    let machine = cranelift_native::builder();
    Ok(cpus::enabled(&machine.map_err(|why| Error(format!("cannot compile for this machine: {why}")))?))
}

fn unknown(kind: &str, name: &str, of: &str, known: &[impl std::borrow::Borrow<str>]) -> Error {
    Error(format!("unknown {kind} `{name}`\nthe {kind}s{of} are: {}", known.join(", ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn features(triple: &str, cpu: &str, changes: &str) -> String {
        Target::parse(Some(triple), Some(cpu), changes).unwrap().features().join(" ")
    }

    #[test]
    fn a_feature_brings_what_it_extends_and_takes_away_what_extends_it() {
        assert_eq!(features("x86_64", "baseline", "+sse4.1"), "sse3 sse41 ssse3");
        assert_eq!(features("x86_64", "x86-64-v4", "-ssse3,-bmi2"), "bmi1 cmpxchg16b lzcnt popcnt sse3");
        assert_eq!(features("aarch64-linux-gnu", "neoverse-n1", "-lse,+i8mm,-i8mm,lse"), "dotprod fp16 lse");
    }

    #[test]
    fn every_listed_name_is_accepted() {
        for architecture in Architecture::ALL {
            let triple = architecture.triple();
            assert_eq!(features(&triple, BASELINE, ""), "");
            let all = architecture.features();
            for cpu in architecture.cpus() {
                assert_eq!(features(&triple, cpu, &all.join(",")), all.join(" "));
            }
        }
    }

    #[test]
    fn other_systems_are_refused() {
        for triple in
            ["", "riscv64", "aarch64-apple-darwin", "x86_64-unknown-linux-musl", "x86_64-unknown-none"]
        {
            assert!(Target::parse(Some(triple), None, "").is_err(), "{triple}");
        }
    }
}

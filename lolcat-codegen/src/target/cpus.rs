//! The CPUs and features of each architecture.

use cranelift_codegen::isa;
use cranelift_codegen::settings::{self, Configurable, SettingKind};
use std::collections::BTreeSet;
use target_lexicon::Triple;

/// By Cranelift's names, less their prefix.
pub(super) type Features = BTreeSet<&'static str>;

pub(super) const FLAG_PREFIX: &str = "has_";

/// The CPU that has no optional feature.
pub(super) const BASELINE: &str = "baseline";

/// Each feature, and one that it extends.
const EXTENDS: &[(&str, &str)] = &[
    ("ssse3", "sse3"),
    ("sse41", "ssse3"),
    ("sse42", "sse41"),
    ("avx", "sse42"),
    ("avx2", "avx"),
    ("fma", "avx"),
    ("avx_vnni", "avx2"),
    ("avx512f", "avx2"),
    ("avx512f", "fma"),
    ("avx512bitalg", "avx512f"),
    ("avx512dq", "avx512f"),
    ("avx512vbmi", "avx512f"),
    ("avx512vl", "avx512f"),
    ("avx512vnni", "avx512f"),
];

/// Cranelift knows none of these.
const ARM_CPUS: &[(&[&str], &[&str])] = &[
    (&[BASELINE, "armv8-a", "cortex-a53", "cortex-a57", "cortex-a72"], &[]),
    (&["armv8.1-a", "armv8.2-a"], &["lse"]),
    (&["cortex-a55", "cortex-a76", "cortex-a78", "neoverse-n1"], &["lse", "fp16", "dotprod"]),
    (&["apple-m1"], &["lse", "fp16", "dotprod", "pauth"]),
    (
        &["apple-m2", "neoverse-n2", "neoverse-v1", "neoverse-v2"],
        &["lse", "fp16", "dotprod", "pauth", "i8mm"],
    ),
];

/// A kind of machine. All run Linux, with the GNU C library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    X86_64,
    Aarch64,
}

impl Architecture {
    pub const ALL: [Architecture; 2] = [Architecture::X86_64, Architecture::Aarch64];

    /// The runtime builds for no others.
    pub const HOST: Architecture =
        if cfg!(target_arch = "x86_64") { Architecture::X86_64 } else { Architecture::Aarch64 };

    pub fn name(self) -> &'static str {
        match self {
            Architecture::X86_64 => "x86_64",
            Architecture::Aarch64 => "aarch64",
        }
    }

    pub fn triple(self) -> String {
        format!("{}-unknown-linux-gnu", self.name())
    }

    /// Takes a triple, in which the vendor, `linux` and `gnu` may be left out.
    pub(super) fn parse(text: &str) -> Option<Architecture> {
        use target_lexicon::{Aarch64Architecture, BinaryFormat, Environment, OperatingSystem};
        let triple: Triple = text.parse().ok()?;
        let is_linux = triple.operating_system == OperatingSystem::Linux
            && matches!(triple.environment, Environment::Gnu | Environment::Unknown)
            && triple.binary_format == BinaryFormat::Elf;
        let architecture = match triple.architecture {
            target_lexicon::Architecture::X86_64 => Architecture::X86_64,
            target_lexicon::Architecture::Aarch64(Aarch64Architecture::Aarch64) => Architecture::Aarch64,
            _ => return None,
        };
        (is_linux || !text.contains('-')).then_some(architecture)
    }

    /// In alphabetical order.
    pub fn features(self) -> Vec<&'static str> {
        let flags = self.machine().iter().filter_map(|setting| setting.name.strip_prefix(FLAG_PREFIX));
        Features::from_iter(flags).into_iter().collect()
    }

    /// In alphabetical order.
    pub fn cpus(self) -> Vec<&'static str> {
        let features = self.features();
        let presets = self.machine().iter().filter(|setting| setting.kind == SettingKind::Preset);
        let mut cpus: Vec<_> = match self {
            Architecture::X86_64 => {
                presets.map(|cpu| cpu.name).filter(|name| !features.contains(name)).collect()
            }
            Architecture::Aarch64 => ARM_CPUS.iter().flat_map(|&(names, _)| names).copied().collect(),
        };
        cpus.sort_unstable();
        cpus
    }

    pub(super) fn features_of(self, cpu: &str) -> Option<Features> {
        if self == Architecture::Aarch64 {
            let (_, features) = ARM_CPUS.iter().find(|(names, _)| names.contains(&cpu))?;
            return Some(features.iter().copied().collect());
        }
        let mut machine = self.machine();
        machine.enable(self.cpus().into_iter().find(|&name| name == cpu)?).ok()?;
        // Some of Cranelift's presets leave out what their features extend.
        let mut features = Features::new();
        enabled(&machine).into_iter().for_each(|feature| turn(&mut features, feature, true));
        Some(features)
    }

    /// With no optional feature.
    pub(super) fn machine(self) -> isa::Builder {
        isa::lookup_by_name(&self.triple()).expect("Cranelift is built with both architectures")
    }
}

pub(super) fn enabled(machine: &isa::Builder) -> Features {
    let isa = machine.finish(settings::Flags::new(settings::builder()));
    let flags = isa.expect("the default settings suit every machine").isa_flags();
    let on = flags.into_iter().filter(|flag| flag.as_bool() == Some(true));
    on.filter_map(|flag| flag.name.strip_prefix(FLAG_PREFIX)).collect()
}

/// Turns a feature on with all that it extends, or off with all that extend it.
pub(super) fn turn(features: &mut Features, feature: &'static str, on: bool) {
    _ = if on { features.insert(feature) } else { features.remove(feature) };
    for &(extension, base) in EXTENDS {
        let (cause, effect) = if on { (extension, base) } else { (base, extension) };
        if cause == feature {
            turn(features, effect, on);
        }
    }
}

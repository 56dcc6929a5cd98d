//! The list of built-in models.

pub struct BuiltIn {
    pub name: &'static str,
    /// Other names that `--model` takes for it.
    pub aliases: &'static [&'static str],
    pub summary: &'static str,
    /// None for an observation-order model.
    pub cat: Option<&'static str>,
}

const BUILT_IN: &[BuiltIn] = &[
    BuiltIn {
        name: "hsa-obs",
        aliases: &[],
        summary: "HSA by observation order, after Darbari, Singleton, Butler and Colley",
        cat: None,
    },
    BuiltIn {
        name: "gm3",
        aliases: &[],
        summary: "that paper's generic machine: dependencies alone order anything",
        cat: None,
    },
    BuiltIn {
        name: "hsa",
        aliases: &[],
        summary: "the HSA Platform System Architecture Specification 1.0, with scopes and races",
        cat: Some(include_str!("../../models/hsa.cat")),
    },
    BuiltIn {
        name: "sc",
        aliases: &[],
        summary: "sequential consistency",
        cat: Some(include_str!("../../models/sc.cat")),
    },
    BuiltIn {
        name: "tso",
        aliases: &["x86", "x86_64"],
        summary: "x86 total store order",
        cat: Some(include_str!("../../models/tso.cat")),
    },
    BuiltIn {
        name: "armv8",
        aliases: &["aarch64"],
        summary: "the Armv8-A application-level model",
        cat: Some(include_str!("../../models/armv8.cat")),
    },
    BuiltIn {
        name: "rvwmo",
        aliases: &["riscv"],
        summary: "RISC-V weak memory ordering",
        cat: Some(include_str!("../../models/rvwmo.cat")),
    },
    BuiltIn {
        name: "power",
        aliases: &["ppc"],
        summary: "IBM Power",
        cat: Some(include_str!("../../models/power.cat")),
    },
    BuiltIn {
        name: "rc11",
        aliases: &[],
        summary: "repaired C11, with races",
        cat: Some(include_str!("../../models/rc11.cat")),
    },
    BuiltIn {
        name: "c20",
        aliases: &[],
        summary: "ISO C and C++20, with races: load buffering, and consume as acquire",
        cat: Some(include_str!("../../models/c20.cat")),
    },
    BuiltIn {
        name: "arm",
        aliases: &[],
        summary: "32-bit Arm, up to Armv7",
        cat: Some(include_str!("../../models/arm.cat")),
    },
    BuiltIn {
        name: "bpf",
        aliases: &[],
        summary: "the BPF instruction set, after the Linux kernel's model",
        cat: Some(include_str!("../../models/bpf.cat")),
    },
    BuiltIn {
        name: "lkmm",
        aliases: &[],
        summary: "the Linux kernel's model, as of Linux 6.15, with locks, RCU and races",
        cat: Some(include_str!("../../models/lkmm.cat")),
    },
    BuiltIn {
        name: "ptx",
        aliases: &[],
        summary: "NVIDIA's PTX ISA 7.5, with scopes, proxies and barriers",
        cat: Some(include_str!("../../models/ptx.cat")),
    },
    BuiltIn {
        name: "vulkan",
        aliases: &[],
        summary: "Vulkan, with scopes, storage classes, availability, visibility and races",
        cat: Some(include_str!("../../models/vulkan.cat")),
    },
    BuiltIn {
        name: "opencl",
        aliases: &[],
        summary: "OpenCL 2.0 to 3.0, with global and local memory, scopes, barriers and races",
        cat: Some(include_str!("../../models/opencl.cat")),
    },
];

impl BuiltIn {
    pub fn named(name: &str) -> Option<&'static BuiltIn> {
        BUILT_IN.iter().find(|model| model.name.eq_ignore_ascii_case(name))
    }

    pub fn aliased(name: &str) -> Option<&'static BuiltIn> {
        BUILT_IN.iter().find(|model| model.aliases.iter().any(|own| own.eq_ignore_ascii_case(name)))
    }

    /// The name and the text of what a model adds for threads that are in groups.
    pub fn for_groups(name: &str) -> Option<(&'static str, &'static str)> {
        (name == "sc")
            .then_some(("sc-barriers.cat", include_str!("../../models/lib/sc-barriers.cat")))
    }

    pub fn names() -> Vec<&'static str> {
        BUILT_IN.iter().map(|model| model.name).collect()
    }
}

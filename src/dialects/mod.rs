//! Text to `Program` and back: a folder for each dialect, on one shared frame.
//! This is the one file outside those folders that names them.

mod aarch64;
mod arm;
mod bpf;
mod c;
mod dialect;
mod header;
mod hsa;
pub mod litmus;
pub mod llvm;
mod power;
mod ptx;
pub mod read;
pub mod rewrite;
mod riscv;
pub mod test_writer;
mod vulkan;
mod x86;

pub use c::check_macros;
pub use dialect::Dialect;
pub use read::{ask, identify, observables, parse, proposition, read};

use crate::program::compiled::Language;
use crate::program::{Program, variant};
use crate::support::{self, limits::FILE_BYTES};
use itertools::Itertools;
use std::path::Path;

/// Where two would serve, as in `compare`, the earlier is taken.
pub static ALL: &[&dyn Dialect] = &[
    NATIVE,
    GENERIC,
    &x86::X86,
    &x86::X86_64,
    &aarch64::AArch64,
    &riscv::RiscV,
    &power::Power,
    PORTABLE,
    &arm::Arm,
    &bpf::Bpf,
    KERNEL,
    &ptx::Ptx,
    &vulkan::Vulkan,
    &c::OpenCl,
];

/// Our own notation, whose comments and operators serve in the command line's conditions too.
pub static NATIVE: &dyn Dialect = &hsa::Native;
/// It takes any annotation, so a model is compiled for it when there is no test at hand.
pub static GENERIC: &dyn Dialect = &hsa::Lisa;
/// What a test is mapped to, to be run on any machine.
pub static PORTABLE: &dyn Dialect = &c::C;

/// C with the primitives of the Linux kernel.
pub static KERNEL: &dyn Dialect = &c::Kernel;

pub fn named(word: &str) -> Option<&'static dyn Dialect> {
    ALL.iter().copied().find(|dialect| dialect.vocabulary().is_named(word))
}

/// The dialect that `program` was read in.
pub fn of(program: &Program) -> &'static dyn Dialect {
    named(program.dialect.keyword).expect("only a listed dialect is ever read")
}

/// The language of a program's file. One with a litmus test's first line is no program, whatever its name.
pub fn language_of(path: &Path) -> Option<Language> {
    let is_test =
        || support::parse::read(path, FILE_BYTES).is_ok_and(|text| identify(&text).is_some());
    llvm::language_by_name(path).filter(|_| !is_test())
}

pub fn keywords() -> Vec<&'static str> {
    ALL.iter().map(|dialect| dialect.vocabulary().first_word()).unique().collect()
}

/// Any other variant means only what a cat model makes of it.
pub fn variants() -> impl Iterator<Item = &'static str> {
    let own = ALL.iter().flat_map(|dialect| dialect.vocabulary().variants).copied();
    [variant::LRSCDIFFOK, variant::MIXED, variant::LKMM_V1, variant::LKMM_V2].into_iter().chain(own)
}

//! Programs in C, C++ and Rust, by way of LLVM's text IR. They lower to tests in C's vocabulary.

mod compiler;
mod ir;
mod lower;
pub mod mappings;
pub mod orders;
mod sites;
pub mod spelling;

use crate::program::compiled::Language;
use crate::program::{Program, Reading};
use crate::support::error::{Error, Result};
use crate::support::source::Source;
use crate::support::{limits, parse};
use ir::module::Module;
use sites::Sites;
use std::path::Path;
use std::sync::Arc;

/// What a file's name says that it holds. To compilers, a capital `.C` is C++.
pub fn language_by_name(path: &Path) -> Option<Language> {
    let extension = path.extension()?.to_str()?;
    Some(match extension.to_ascii_lowercase().as_str() {
        "c" if extension == "c" => Language::C,
        "c" | "cc" | "cpp" | "cxx" => Language::Cpp,
        "rs" => Language::Rust,
        "ll" => Language::Ir,
        _ => return None,
    })
}

/// Reads IR. It runs nothing, and opens only the sources that its debug information names.
pub fn parse(ir: &Arc<Source>) -> Result<Program> {
    lower::lower(&Module::new(ir)?, Sites::new(ir.clone(), None), Language::Ir)
}

pub fn open(path: &Path, language: Language, reading: &Reading) -> Result<Program> {
    if language == Language::Ir {
        return parse(&parse::read(path, limits::IR_BYTES)?);
    }
    let source = parse::read(path, limits::FILE_BYTES)?;
    let folder =
        tempfile::tempdir().map_err(|cause| Error::io(&std::env::temp_dir(), "write", &cause))?;
    let ir = compiler::compile(path, language, reading, folder.path())?;
    let sites = Sites::new(source, Some(folder.path().to_owned()));
    lower::lower(&Module::new(&ir)?, sites, language)
}

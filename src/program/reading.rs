//! What bears on how a test is read, beside its own text.

use super::variant::Variants;
use crate::support::source::Source;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// A macro file of herd7's. It takes the place of the built-in primitives of the kernel.
    pub macros: Option<Arc<Source>>,
    pub variants: Variants,
    /// C that calls no function of C11 is the kernel's, even if it calls none of the kernel's.
    pub prefers_kernel: bool,
    /// For a program's compiler: each `NAME[=VALUE]`, and the folders of its headers.
    pub defines: Vec<String>,
    pub includes: Vec<std::path::PathBuf>,
}

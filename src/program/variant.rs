//! Variants: named readings of an architecture, as herd7's `-variant` has them.

use std::collections::BTreeSet;

/// The variants that are on, in lower case.
pub type Variants = BTreeSet<String>;

/// A store-exclusive may succeed at another address than the one reserved.
pub const LRSCDIFFOK: &str = "lrscdiffok";
/// RISC-V's load-acquire and store-release are RCsc.
pub const ZALASR: &str = "zalasr";

/// Any other variant means only what a cat model makes of it.
pub const KNOWN: [&str; 2] = [LRSCDIFFOK, ZALASR];

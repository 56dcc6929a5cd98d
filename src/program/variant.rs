//! Variants: named readings of an architecture, as herd7's `-variant` has them.

use std::collections::BTreeSet;

/// The variants that are on, in lower case.
pub type Variants = BTreeSet<String>;

/// A store-exclusive may succeed at another address than the one reserved.
pub const LRSCDIFFOK: &str = "lrscdiffok";

/// herd7's switch for mixed sizes. They need none here, so it changes nothing by itself.
pub const MIXED: &str = "mixed";

/// On RISC-V, an aligned access is one memory operation, however other accesses overlap it.
pub const SINGLE_COPY: &str = "single-copy";

/// How herd7 shows the kernel's read-modify-writes to a model. Up to Linux 6.14, a fully ordered
/// one stands between two fences. Since then, both halves have the annotation of its macro.
pub const LKMM_V1: &str = "lkmmv1";
pub const LKMM_V2: &str = "lkmmv2";

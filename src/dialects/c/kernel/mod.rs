//! What the Linux kernel's C has of its own. As in herd7, each primitive is a macro over a few
//! intrinsics, such as `__load{once}`.

pub mod edits;
mod idioms;
pub mod intrinsics;
pub mod macros;
mod primitives;
mod rewording;
pub mod spelling;
pub mod words;

pub use macros::check_macros;

use crate::program::{Family, Notation, Vocabulary, quality};

pub static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "kernel C",
    aliases: &["kernel"],
    default_model: "lkmm",
    family: Family::Source,
    notation: Notation::Herd,
    fences: &["once", "mb", "rmb", "wmb", "rcu-lock", "rcu-unlock", "sync-rcu"],
    sets: &["RMW", "LKR", "LKW", "UL", "LF", "RL", "RU"],
    qualities: &[
        quality("once", "", "marked"),
        quality("acquire", "acq", "an acquire"),
        quality("release", "rel", "a release"),
        quality("mb", "mb", "fully ordered"),
        quality("X", "", "an atomic operation"),
    ],
    relations: &[],
    // A value that is assigned under an `if` carries its control dependency on to later ones.
    // herd7 has final stores only where the test looks.
    definitions: "let ctrl = ctrl | pick-ctrl
                  let FW = FW & range ([tag2events 'observed] ; loc)",
    variants: &[],
    orders: None,
    idioms: Some(&idioms::IDIOMS),
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

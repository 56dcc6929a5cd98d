//! The built-in library: our own definitions of the names that published models include.

use crate::program::Vocabulary;
use crate::support::source::Source;
use std::sync::Arc;

pub const DARTAGNAN: &str = "dartagnan.cat";
const PARTIAL_CO: &str = "partial-co.cat";

/// The file to read first for a model that uses `name` and neither defines nor includes it.
pub fn prelude_for(name: &str, dialect: &Vocabulary) -> Option<&'static str> {
    match name {
        "co" | "coi" | "coe" | "fr" | "fri" | "fre" if dialect.has_partial_coherence => {
            Some(PARTIAL_CO)
        }
        "co" | "coi" | "coe" | "fr" | "fri" | "fre" | "STRONG" | "UB" => Some(DARTAGNAN),
        "EX" => Some("exclusives.cat"),
        _ if ["ctrl", "dmb", "dsb", "fence"].iter().any(|stem| name.starts_with(stem)) => {
            Some("fences.cat")
        }
        _ => None,
    }
}

pub fn file(name: &str) -> Option<Arc<Source>> {
    let (name, text) = match name {
        "stdlib.cat" => ("stdlib.cat", include_str!("../../../models/lib/stdlib.cat")),
        "cross.cat" => ("cross.cat", include_str!("../../../models/lib/cross.cat")),
        "cos.cat" | "cos-no-opt.cat" => ("cos.cat", include_str!("../../../models/lib/cos.cat")),
        "cos-opt.cat" => ("cos-opt.cat", include_str!("../../../models/lib/cos-opt.cat")),
        "filters.cat" => ("filters.cat", include_str!("../../../models/lib/filters.cat")),
        "fences.cat" | "x86fences.cat" | "ppcfences.cat" | "armfences.cat"
        | "aarch64fences.cat" | "riscvfences.cat" => {
            ("fences.cat", include_str!("../../../models/lib/fences.cat"))
        }
        DARTAGNAN => (DARTAGNAN, include_str!("../../../models/lib/dartagnan.cat")),
        PARTIAL_CO => (PARTIAL_CO, include_str!("../../../models/lib/partial-co.cat")),
        "tearing.cat" => ("tearing.cat", include_str!("../../../models/lib/tearing.cat")),
        "exclusives.cat" => ("exclusives.cat", include_str!("../../../models/lib/exclusives.cat")),
        _ => return None,
    };
    Some(Source::new(format!("<library>/{name}"), text))
}

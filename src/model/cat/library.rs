//! The built-in library: our own definitions of the names that published models include.

use crate::source::Source;
use std::sync::Arc;

pub fn file(name: &str) -> Option<Arc<Source>> {
    let (name, text) = match name {
        "stdlib.cat" => ("stdlib.cat", include_str!("../../../models/lib/stdlib.cat")),
        "cross.cat" => ("cross.cat", include_str!("../../../models/lib/cross.cat")),
        "cos.cat" | "cos-no-opt.cat" => ("cos.cat", include_str!("../../../models/lib/cos.cat")),
        "cos-opt.cat" => ("cos-opt.cat", include_str!("../../../models/lib/cos-opt.cat")),
        "filters.cat" => ("filters.cat", include_str!("../../../models/lib/filters.cat")),
        "fences.cat" | "x86fences.cat" | "ppcfences.cat" | "armfences.cat"
        | "aarch64fences.cat" => ("fences.cat", include_str!("../../../models/lib/fences.cat")),
        _ => return None,
    };
    Some(Source::new(format!("<library>/{name}"), text))
}

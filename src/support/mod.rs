//! What every layer uses: source text, errors, limits, scanning, relations and parallel jobs.

pub mod error;
mod expected;
pub mod limits;
pub mod parallel;
pub mod parse;
pub mod relation;
pub mod source;
pub mod stop;

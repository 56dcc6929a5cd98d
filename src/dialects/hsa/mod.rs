//! HSA.

pub mod lisa;
pub mod native;
pub mod print;

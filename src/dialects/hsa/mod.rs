//! HSA tests, in the native notation and in herd7's LISA.

pub mod lisa;
pub mod native;
pub mod print;

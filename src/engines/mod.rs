//! The two engines that decide a test, and the events that both work on.

pub mod events;
pub mod explicit;
pub mod smt;

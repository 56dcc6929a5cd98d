//! The two engines that decide a test, and the symbolic events that the solver works on.

pub mod events;
pub mod explicit;
pub mod smt;

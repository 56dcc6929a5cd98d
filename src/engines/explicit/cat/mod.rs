//! The search under a cat model.

mod buffering;
mod candidate;
mod enumerate;
mod evaluate;
mod idle_flags;

pub use candidate::{Communication, Raised, confirm};
pub use enumerate::explore;
pub use idle_flags::may_need_idle_turn;

//! The search under a cat model.

pub mod enumerate;
pub mod evaluate;

//! Power.

pub mod instructions;

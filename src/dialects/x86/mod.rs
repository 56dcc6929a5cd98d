//! x86.

pub mod instructions;

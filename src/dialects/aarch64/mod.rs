//! AArch64.

pub mod instructions;

//! Arm's 64-bit instruction set, A64.

pub mod instructions;

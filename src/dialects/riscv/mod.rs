//! RISC-V.

pub mod instructions;

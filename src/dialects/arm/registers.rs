//! The core registers, which have 32 bits.

use crate::dialects::litmus::assembly::{self, numbered};
use crate::dialects::litmus::builder::Builder;
use crate::program::{Expr, Type};
use crate::support::error::Result;

pub const WORD: Type = Type::unsigned(32);

/// The program counter is left out, since code has no addresses here.
pub fn number(word: &str) -> Option<u32> {
    const OTHER_NAMES: [(&str, u32); 6] =
        [("SB", 9), ("SL", 10), ("FP", 11), ("IP", 12), ("SP", 13), ("LR", 14)];
    let named = OTHER_NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    numbered(word, "R", 14).or(named.map(|&(_, number)| number))
}

pub fn name(word: &str) -> Option<String> {
    match number(word) {
        Some(13) => Some("SP".into()),
        Some(14) => Some("LR".into()),
        Some(number) => Some(format!("R{number}")),
        None => assembly::symbolic(word),
    }
}

pub fn read(b: &mut Builder, register: &str) -> Result<Expr> {
    assembly::read(b, register, WORD.bits)
}

pub fn write(b: &mut Builder, register: &str, value: Expr) -> Result<()> {
    assembly::write(b, register, WORD.bits, value)
}

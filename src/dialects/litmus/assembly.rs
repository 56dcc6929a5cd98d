//! What the assembly dialects share: operands, registers and refusals.

use super::builder::Builder;
use crate::program::{BinaryOp, Expr, RegisterId, Type};
use crate::support::error::{Error, Result};
use crate::support::parse::{self, Lexeme};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    bracketed
);
lalrpop_util::lalrpop_mod!(parenthesised);

pub struct Statement<'s> {
    pub mnemonic: &'s str,
    pub operands: Vec<Operand<'s>>,
}

#[derive(Clone, Copy)]
pub enum Operand<'s> {
    /// A register, a label or an option.
    Name(&'s str),
    Immediate(u64),
    /// x86's `$x`: the address of a location.
    Symbol(&'s str),
    /// AArch64's `LSL #2`.
    Shift(&'s str, u64),
    Memory(Address<'s>),
}

#[derive(Clone, Copy, Default)]
pub struct Address<'s> {
    pub base: &'s str,
    pub offset: u64,
    pub index: Option<&'s str>,
    /// How the index is extended, shifted or scaled.
    pub shift: Option<(&'s str, u64)>,
    pub writes_back: bool,
    /// Intel's `DWORD PTR`.
    pub size: Option<&'s str>,
    /// Written in AT&T's syntax.
    pub parenthesised: bool,
}

impl<'s> Address<'s> {
    pub fn at(base: &'s str, offset: u64) -> Self {
        Address { base, offset, ..Default::default() }
    }
}

impl<'s> Statement<'s> {
    /// Parses an instruction whose address is written `[base, offset]`.
    pub fn bracketed(b: &Builder, tokens: &[Lexeme<'s>]) -> Result<Self> {
        let parser = bracketed::StatementParser::new();
        parse::run(&b.program.source, tokens, "the instruction", |input| parser.parse(input))
    }

    /// Parses an instruction whose address is written `offset(base)`.
    pub fn parenthesised(b: &Builder, tokens: &[Lexeme<'s>]) -> Result<Self> {
        let parser = parenthesised::StatementParser::new();
        parse::run(&b.program.source, tokens, "the instruction", |input| parser.parse(input))
    }
}

/// The operands of an instruction that transfers several registers.
pub struct RegisterList<'s> {
    pub base: Option<&'s str>,
    pub writes_back: bool,
    /// Each is one register, or the first and the last of several.
    pub runs: Vec<(&'s str, Option<&'s str>)>,
}

impl<'s> RegisterList<'s> {
    pub fn parse(b: &Builder, tokens: &[Lexeme<'s>]) -> Result<Self> {
        let parser = bracketed::RegisterListParser::new();
        parse::run(&b.program.source, tokens, "the instruction", |input| parser.parse(input))
    }
}

/// herd7's symbolic register, such as `%x0`, which stands for any that is free.
pub fn symbolic(word: &str) -> Option<String> {
    word.starts_with('%').then(|| word.to_lowercase())
}

/// The number in a name such as `X12`.
pub fn numbered(word: &str, prefix: &str, most: u32) -> Option<u32> {
    let (head, digits) = word.split_at_checked(prefix.len())?;
    digits.parse().ok().filter(|&number| head.eq_ignore_ascii_case(prefix) && number <= most)
}

pub fn register(b: &mut Builder, word: &str) -> Result<RegisterId> {
    let name = b.register_name(word);
    let name = name
        .ok_or_else(|| b.error(format!("expected a general-purpose register, found `{word}`")))?;
    Ok(b.register(&name))
}

/// The low `bits` bits of a register.
pub fn read(b: &mut Builder, word: &str, bits: u8) -> Result<Expr> {
    Ok(Expr::Register(register(b, word)?).extend(Type::unsigned(bits)))
}

/// Sets the low `bits` bits of a register, and clears the rest.
pub fn write(b: &mut Builder, word: &str, bits: u8, value: Expr) -> Result<()> {
    let to = register(b, word)?;
    b.assign(to, value.extend(Type::unsigned(bits)));
    Ok(())
}

/// Whether an immediate has 32 bits, as a signed number or an unsigned one.
pub fn fits_in_word(value: u64) -> bool {
    Type::INT.holds(value)
}

pub fn unsupported(b: &Builder, mnemonic: &str, feature: Option<&str>) -> Error {
    b.error(match feature {
        Some(feature) => format!("`{mnemonic}` is not supported: it needs {feature}"),
        None => {
            format!("the instruction `{mnemonic}` is not supported, or not with these operands")
        }
    })
}

/// Shifts the low `bits` bits of `value`; the amount counts modulo the width.
pub fn shift(op: BinaryOp, value: Expr, amount: Expr, bits: u8) -> Expr {
    let ty = Type { bits, signed: op == BinaryOp::ShiftRightSigned };
    value.extend(ty).op(op, amount.op(BinaryOp::And, u64::from(bits.max(32)) - 1))
}

//! AArch64, after the Arm Architecture Reference Manual (DDI 0487), part C.

use super::access::{atomic, transfer};
use super::operands::{
    address, extension, flexible, is_zero_register, read, shift_op, width, write,
};
use super::{bits, pairs};
use crate::dialects::litmus::assembly::{self, Operand, Statement, numbered, unsupported};
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::flags::{self, Carry};
use crate::program::*;
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use Operand::{Immediate, Memory, Name, Shift};

pub const BARRIERS: &[&str] = &[
    "DMB.SY",
    "DMB.LD",
    "DMB.ST",
    "DMB.ISH",
    "DMB.ISHLD",
    "DMB.ISHST",
    "DMB.OSH",
    "DMB.OSHLD",
    "DMB.OSHST",
    "DMB.NSH",
    "DMB.NSHLD",
    "DMB.NSHST",
    "DSB.SY",
    "DSB.LD",
    "DSB.ST",
    "DSB.ISH",
    "DSB.ISHLD",
    "DSB.ISHST",
    "DSB.OSH",
    "DSB.OSHLD",
    "DSB.OSHST",
    "DSB.NSH",
    "DSB.NSHLD",
    "DSB.NSHST",
    "ISB",
];

fn arithmetic(
    b: &mut Builder,
    name: &str,
    to: &str,
    first: &str,
    second: &[Operand],
) -> Result<bool> {
    let bits = width(if is_zero_register(to) { first } else { to });
    let (name, flags) = match name {
        "adds" | "subs" | "ands" | "bics" => (&name[..3], true),
        _ => (name, false),
    };
    const KNOWN: [&str; 12] =
        ["add", "sub", "and", "orr", "eor", "bic", "orn", "eon", "mul", "lsl", "lsr", "asr"];
    if !KNOWN.contains(&name) {
        return Ok(false);
    }
    let (x, y) = (read(b, first)?, flexible(b, second, bits)?);
    let y = if matches!(name, "bic" | "orn" | "eon") { y.inverted() } else { y };
    let result = match name {
        "add" => x.clone().op(BinaryOp::Add, y.clone()),
        "sub" => x.clone().op(BinaryOp::Sub, y.clone()),
        "mul" => x.clone().op(BinaryOp::Mul, y.clone()),
        "and" | "bic" => x.clone().op(BinaryOp::And, y.clone()),
        "orr" | "orn" => x.clone().op(BinaryOp::Or, y.clone()),
        _ => match shift_op(name) {
            Some(op) => assembly::shift(op, x.clone(), y.clone(), bits),
            None => x.clone().op(BinaryOp::Xor, y.clone()),
        },
    };
    if flags {
        let carry = match name {
            "add" => Carry::Add(x, y),
            "sub" => Carry::Subtract(x, y),
            _ => Carry::Clear,
        };
        flags::set_nzcv(b, &result, bits, carry);
    }
    write(b, to, result).map(|()| true)
}

/// `B.NE`, or `BNE` as the older assemblers write it.
fn is_conditional_branch(name: &str) -> bool {
    let is_code = |code: &str| flags::NZCV_CODES.iter().any(|known| known.0 == code);
    name.starts_with("b.") || name.strip_prefix('b').is_some_and(is_code)
}

/// Lowers the instructions that touch no memory. Gives false for any other.
fn compute(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let zero = |like: &str| if width(like) == 32 { "WZR" } else { "XZR" };
    match (name, operands) {
        ("nop" | "yield" | "sev" | "sevl", []) => {}
        ("wfe", []) => b.sleep(),
        ("prfm" | "prfum", [Name(_) | Immediate(_), Memory(mode)]) if !mode.writes_back => {
            address(b, mode, &[])?;
        }
        ("ret", []) => b.end_thread(),
        ("ret", [Name(link)]) if ["x30", "lr"].contains(&&*link.to_ascii_lowercase()) => {
            b.end_thread()
        }
        ("ccmp" | "ccmn", &[Name(x), y, Immediate(nzcv @ ..16), Name(code)]) => {
            let holds = flags::nzcv_test(b, code)?;
            let holds = b.save(holds);
            arithmetic(b, if name == "ccmp" { "subs" } else { "adds" }, zero(x), x, &[y])?;
            flags::set_nzcv_unless(b, holds, nzcv);
        }
        ("clrex", [] | [Immediate(_)]) => b.clear_monitor(),
        ("mov" | "movz", [Name(to), from @ ..]) => return arithmetic(b, "orr", to, zero(to), from),
        ("mvn" | "movn", [Name(to), from @ ..]) => return arithmetic(b, "orn", to, zero(to), from),
        ("neg", [Name(to), from @ ..]) => return arithmetic(b, "sub", to, zero(to), from),
        ("cmp", [Name(x), y @ ..]) => return arithmetic(b, "subs", zero(x), x, y),
        ("cmn", [Name(x), y @ ..]) => return arithmetic(b, "adds", zero(x), x, y),
        ("tst", [Name(x), y @ ..]) => return arithmetic(b, "ands", zero(x), x, y),
        ("movk", [Name(to), Immediate(part), shift @ ..]) if matches!(shift, [] | [Shift(..)]) => {
            let at = if let [Shift(_, amount)] = shift { amount % 64 } else { 0 };
            let kept = read(b, to)?.op(BinaryOp::And, !(0xffff_u64 << at));
            write(b, to, kept.op(BinaryOp::Or, (part & 0xffff) << at))?;
        }
        (_, [Name(to), Name(from)]) if extension(name).is_some() => {
            let value = flexible(b, &[Name(from), Name(name)], 64)?;
            write(b, to, value)?;
        }
        ("csel" | "csinc" | "csinv" | "csneg", [Name(to), Name(x), Name(y), Name(code)]) => {
            let other = match (name, read(b, y)?) {
                ("csinc", y) => y.op(BinaryOp::Add, 1),
                ("csinv", y) => y.inverted(),
                ("csneg", y) => Expr::ZERO.op(BinaryOp::Sub, y),
                (_, y) => y,
            };
            let value = flags::nzcv_test(b, code)?.picking().select(read(b, x)?, other);
            write(b, to, value)?;
        }
        ("madd" | "msub", [Name(to), Name(x), Name(y), Name(z)]) => {
            let product = read(b, x)?.op(BinaryOp::Mul, read(b, y)?);
            let value =
                read(b, z)?.op(if name == "madd" { BinaryOp::Add } else { BinaryOp::Sub }, product);
            write(b, to, value)?;
        }
        ("cset" | "csetm", [Name(to), Name(code)]) => {
            let value = flags::nzcv_test(b, code)?
                .picking()
                .select(if name == "cset" { 1 } else { u64::MAX }.into(), Expr::ZERO);
            write(b, to, value)?;
        }
        ("cinc", [Name(to), Name(from), Name(code)]) => {
            let value = flags::nzcv_test(b, code)?
                .picking()
                .select(read(b, from)?.op(BinaryOp::Add, 1), read(b, from)?);
            write(b, to, value)?;
        }
        ("b", [Name(label)]) => b.jump(Expr::TRUE, label),
        (_, [Name(label)]) if is_conditional_branch(name) => {
            let test = flags::nzcv_test(b, name[1..].trim_start_matches('.'))?;
            b.jump(test, label);
        }
        ("cbz" | "cbnz", [Name(tested), Name(label)])
        | ("tbz" | "tbnz", [Name(tested), Immediate(..64), Name(label)]) => {
            let mask = if let Immediate(bit) = operands[1] { 1 << bit } else { u64::MAX };
            let test = read(b, tested)?.op(BinaryOp::And, mask);
            b.jump(if name.contains('n') { test } else { test.equals_zero() }, label);
        }
        ("isb", []) => b.fence(marks(["ISB"])),
        ("isb", [Name(option)]) if option.eq_ignore_ascii_case("sy") => b.fence(marks(["ISB"])),
        ("dmb" | "dsb", [] | [Name(_)]) => {
            let option = if let [Name(option)] = operands { option } else { "SY" };
            let set = format!("{name}.{option}").to_ascii_uppercase();
            let Some(&known) = BARRIERS.iter().find(|&&known| known == set) else {
                return Err(b.error(format!("the barrier option `{option}` is not supported")));
            };
            if known.contains("NSH") {
                b.warn(
                    b.span,
                    format!(
                        "a barrier with `{option}` orders nothing between threads, as in herd7 7.58"
                    ),
                );
            }
            b.fence(marks([known]));
        }
        (_, [Name(to), Name(first), second @ ..]) => return arithmetic(b, name, to, first, second),
        _ => return Ok(false),
    }
    Ok(true)
}

fn missing_feature(name: &str, tokens: &[Lexeme]) -> Option<&'static str> {
    let vector = |word: &str| {
        let stem = word.split('.').next().unwrap_or(word);
        ["V", "Q", "Z", "D", "S", "H", "B"].iter().any(|bank| numbered(stem, bank, 31).is_some())
    };
    let branches = name == "b" || is_conditional_branch(name) || name.ends_with('z');
    match name {
        "tlbi" | "at" | "svc" | "eret" => Some("virtual memory or exceptions"),
        "dc" | "ic" | "adr" | "bl" | "blr" | "br" => Some("instruction fetch or code addresses"),
        "stg" | "ldg" | "stzg" | "irg" => Some("memory tagging"),
        _ if !branches
            && tokens.iter().any(|t| matches!(t.1, Token::Word(word) if vector(word))) =>
        {
            Some("vectors")
        }
        _ => None,
    }
}

pub fn instruction(b: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let written = if let Some((_, Token::Word(word), _)) = tokens.first() { word } else { "" };
    let name = written.to_ascii_lowercase();
    if let Some(feature) = missing_feature(&name, tokens) {
        return Err(unsupported(b, written, Some(feature)));
    }
    let Statement { operands, .. } = Statement::bracketed(b, tokens)?;
    let known = transfer(b, &name, &operands)?
        || atomic(b, &name, &operands)?
        || pairs::lower(b, &name, &operands)?
        || bits::lower(b, &name, &operands)?
        || compute(b, &name, &operands)?;
    if known { Ok(()) } else { Err(unsupported(b, written, None)) }
}

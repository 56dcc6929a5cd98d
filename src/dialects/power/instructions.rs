//! Power, after the Power ISA, books I and II. Registers are 64 bits wide.

use crate::dialects::litmus::assembly::{self, Operand, Statement, numbered, unsupported};
use crate::dialects::litmus::builder::Builder;
use crate::program::*;
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use Operand::{Immediate, Memory, Name};

/// Each field of the condition register, kept as its bits LT (4), GT (2) and EQ (1).
const FIELDS: [&str; 8] = ["cr0", "cr1", "cr2", "cr3", "cr4", "cr5", "cr6", "cr7"];

fn read(b: &mut Builder, operand: Operand) -> Result<Expr> {
    match operand {
        Name(word) => Ok(Expr::Register(assembly::register(b, word)?)),
        Immediate(value) => Ok(Expr::Constant(value)),
        _ => Err(b.error("expected a register or an immediate")),
    }
}

/// As a base, `r0` means 0.
fn base(b: &mut Builder, operand: Operand) -> Result<Expr> {
    match operand {
        Name(word) if numbered(word, "r", 0).is_some() => Ok(Expr::ZERO),
        _ => read(b, operand),
    }
}

fn write(b: &mut Builder, register: &str, value: Expr) -> Result<()> {
    let to = assembly::register(b, register)?;
    b.assign(to, value);
    Ok(())
}

fn compare(b: &mut Builder, field: usize, x: Expr, y: Expr, ty: Type) {
    let less = ty.less();
    let (x, y) = (x.extend(ty), y.extend(ty));
    let bit = |test: Expr, weight: u64| test.op(BinaryOp::Mul, weight);
    let order = bit(x.clone().op(less, y.clone()), 4)
        .op(BinaryOp::Or, bit(y.clone().op(less, x.clone()), 2));
    let field = b.role(FIELDS[field]);
    b.assign(field, order.op(BinaryOp::Or, x.equals(y)));
}

/// Splits off a leading `crN`.
fn field<'a, 's>(operands: &'a [Operand<'s>]) -> (usize, &'a [Operand<'s>]) {
    match operands {
        [Name(word), rest @ ..] => {
            numbered(word, "cr", 7).map_or((0, operands), |n| (n as usize, rest))
        }
        _ => (0, operands),
    }
}

fn memory(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let Some(rest) = name.strip_prefix("st").or_else(|| name.strip_prefix('l')) else {
        return Ok(false);
    };
    let loads = name.starts_with('l');
    let Some(size) = "bhwd".chars().position(|letter| rest.starts_with(letter)) else {
        return Ok(false);
    };
    let bits = 8 << size;
    let form = &rest[1..];
    let known = match (loads, bits) {
        (true, 64) => &["", "x", "u", "ux", "arx"][..],
        (true, _) => &["z", "zx", "zu", "zux", "a", "ax", "au", "aux", "arx"],
        (false, _) => &["", "x", "u", "ux", "cx."],
    };
    let (data, at, offset) = match *operands {
        _ if !known.contains(&form) => return Ok(false),
        [Name(data), Memory(at)] if !form.contains('x') => {
            (data, Name(at.base), Immediate(at.offset))
        }
        [Name(data), offset @ Immediate(_), at] if !form.contains('x') => (data, at, offset),
        [Name(data), at, index @ Name(_)] if form.contains('x') => (data, at, index),
        _ => return Ok(false),
    };
    let start = base(b, at)?;
    let mut address = start.clone().op(BinaryOp::Add, read(b, offset)?);
    let mut value = read(b, Name(data))?;
    if form.contains('u') {
        let (Expr::Register(updated), false) = (&start, loads && start == value) else {
            return Err(
                b.error("an update form needs a base other than r0 and the register loaded")
            );
        };
        (address, value) = (b.save(address), b.save(value));
        b.assign(*updated, address.clone());
    }
    let reserved = matches!(form, "arx" | "cx.");
    let access = Access::new(address.clone(), bits, marks(reserved.then_some("X")))
        .atomic(if reserved { Atomicity::Aligned } else { Atomicity::IfAligned });
    if loads {
        let loaded = b.load(access, reserved);
        write(b, data, loaded.extend(Type { bits, signed: form.starts_with('a') && !reserved }))?;
        return Ok(true);
    }
    if reserved {
        // The EQ bit tells success. As in herd7, it depends on the operands and not on the store.
        let inputs = value.clone().op(BinaryOp::Or, address).op(BinaryOp::And, 0);
        let stored = b.store_conditional(access, value).detached();
        let field = b.role(FIELDS[0]);
        b.assign(field, stored.op(BinaryOp::Or, inputs));
    } else {
        b.emit(Op::Store { access, value });
    }
    Ok(true)
}

/// The low word, rotated into both halves. The mask counts from the word's top bit, and may wrap.
fn rotate_and_mask(x: Expr, by: u64, first: u64, last: u64) -> Expr {
    let doubled = x.extend(Type::unsigned(32)).op(BinaryOp::Mul, 0x1_0000_0001);
    let rotated = doubled.op(BinaryOp::ShiftLeft, by).op(BinaryOp::ShiftRight, 32);
    let from = 0xffff_ffff >> first;
    let to = u64::MAX << (31 - last);
    let mask = if first <= last { from & to } else { from | to };
    rotated.op(BinaryOp::Mul, 0x1_0000_0001).op(BinaryOp::And, mask)
}

fn arithmetic(b: &mut Builder, name: &str, sources: &[Operand]) -> Result<Option<Expr>> {
    let word = |e: Expr| e.extend(Type::INT);
    let x = match sources {
        _ if sources.iter().any(|source| matches!(source, Memory(_))) => return Ok(None),
        &[x, Immediate(by @ ..32), Immediate(first @ ..32), Immediate(last @ ..32)]
            if name == "rlwinm" =>
        {
            return Ok(Some(rotate_and_mask(read(b, x)?, by, first, last)));
        }
        [x, _] if matches!(name, "addi" | "addis" | "subi") => base(b, *x)?,
        [x] | [x, _] => read(b, *x)?,
        _ => return Ok(None),
    };
    let y = sources.get(1).map(|&y| read(b, y)).transpose()?;
    Ok(Some(match (name, y) {
        ("li" | "mr", None) => x,
        ("lis", None) => word(x.op(BinaryOp::ShiftLeft, 16)),
        ("neg", None) => Expr::ZERO.op(BinaryOp::Sub, x),
        ("not", None) => x.inverted(),
        ("extsb", None) => x.extend(Type::signed(8)),
        ("extsh", None) => x.extend(Type::signed(16)),
        ("extsw", None) => word(x),
        ("add" | "addi", Some(y)) => x.op(BinaryOp::Add, y),
        ("addis", Some(y)) => x.op(BinaryOp::Add, word(y.op(BinaryOp::ShiftLeft, 16))),
        ("sub" | "subi", Some(y)) => x.op(BinaryOp::Sub, y),
        ("subf", Some(y)) => y.op(BinaryOp::Sub, x),
        ("and" | "andi", Some(y)) => x.op(BinaryOp::And, y),
        ("or" | "ori", Some(y)) => x.op(BinaryOp::Or, y),
        ("nor", Some(y)) => x.op(BinaryOp::Or, y).inverted(),
        ("xor" | "xori", Some(y)) => x.op(BinaryOp::Xor, y),
        ("mulld" | "mulli", Some(y)) => x.op(BinaryOp::Mul, y),
        ("mullw", Some(y)) => word(x).op(BinaryOp::Mul, word(y)),
        ("divw", Some(y)) => word(x).op(BinaryOp::Div, word(y)),
        ("slw" | "slwi", Some(y)) => {
            x.op(BinaryOp::ShiftLeft, y.op(BinaryOp::And, 63)).extend(Type::unsigned(32))
        }
        ("srw" | "srwi", Some(y)) => {
            x.extend(Type::unsigned(32)).op(BinaryOp::ShiftRight, y.op(BinaryOp::And, 63))
        }
        ("sraw" | "srawi", Some(y)) => {
            word(x).op(BinaryOp::ShiftRightSigned, y.op(BinaryOp::And, 63))
        }
        _ => return Ok(None),
    }))
}

fn compute(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let (field, rest) = field(operands);
    match (name, rest) {
        ("nop" | "yield", []) => {}
        ("blr", []) => b.end_thread(),
        ("sync" | "lwsync" | "eieio" | "isync", []) => b.fence(marks([name.to_ascii_uppercase()])),
        ("hwsync", []) => b.fence(marks(["SYNC"])),
        ("b", &[Name(label)]) => b.jump(Expr::TRUE, label),
        ("blt" | "bge" | "bgt" | "ble" | "beq" | "bne", &[Name(label)]) => {
            let at = ["beq", "bne", "bgt", "ble", "blt", "bge"]
                .iter()
                .position(|&known| known == name)
                .unwrap_or(0);
            let bit = Expr::Register(b.role(FIELDS[field])).op(BinaryOp::And, 1 << (at / 2));
            b.jump(if at % 2 == 0 { bit } else { bit.equals_zero() }, label);
        }
        (
            "cmpw" | "cmpwi" | "cmplw" | "cmplwi" | "cmpd" | "cmpdi" | "cmpld" | "cmpldi",
            &[x, y],
        ) => {
            let ty = Type {
                bits: if name.contains('w') { 32 } else { 64 },
                signed: !name.contains('l'),
            };
            let (x, y) = (read(b, x)?, read(b, y)?);
            compare(b, field, x, y, ty);
        }
        (_, [Name(to), sources @ ..]) if rest.len() == operands.len() => {
            let Some(value) = arithmetic(b, name.trim_end_matches('.'), sources)? else {
                return Ok(false);
            };
            write(b, to, value)?;
            if name.ends_with('.') {
                let result = read(b, Name(to))?;
                compare(b, 0, result, Expr::ZERO, Type::LONG);
            }
        }
        _ => return Ok(false),
    }
    Ok(true)
}

pub fn instruction(b: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let mut tokens = tokens.to_vec();
    // A sign right after a branch, as in `bne-`, is only a hint for prediction.
    if matches!(tokens[..], [(_, Token::Word(word), end), (start, Token::Key("+" | "-"), _), ..]
        if end == start && word.starts_with(['b', 'B']))
    {
        tokens.remove(1);
    }
    let Statement { mnemonic, operands } = Statement::parenthesised(b, &tokens)?;
    let name = mnemonic.to_ascii_lowercase();
    let known = memory(b, &name, &operands)? || compute(b, &name, &operands)?;
    if known { Ok(()) } else { Err(unsupported(b, mnemonic, None)) }
}

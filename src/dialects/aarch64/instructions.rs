//! AArch64, after the Arm Architecture Reference Manual (DDI 0487), part C.

use crate::dialects::litmus::assembly::{self, Address, Operand, Statement, numbered, unsupported};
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
    "DSB.SY",
    "DSB.LD",
    "DSB.ST",
    "DSB.ISH",
    "DSB.ISHLD",
    "DSB.ISHST",
    "DSB.OSH",
    "DSB.OSHLD",
    "DSB.OSHST",
    "ISB",
];

pub fn register_name(word: &str) -> Option<String> {
    let special = if is_zero_register(word) {
        Some("XZR")
    } else {
        word.eq_ignore_ascii_case("SP").then_some("SP")
    };
    numbered(word, "X", 30)
        .or_else(|| numbered(word, "W", 30))
        .map(|number| format!("X{number}"))
        .or(special.map(String::from))
}

fn is_zero_register(word: &str) -> bool {
    word.eq_ignore_ascii_case("WZR") || word.eq_ignore_ascii_case("XZR")
}

fn width(register: &str) -> u8 {
    if register.starts_with(['W', 'w']) { 32 } else { 64 }
}

fn read(b: &mut Builder, register: &str) -> Result<Expr> {
    if is_zero_register(register) {
        return Ok(Expr::ZERO);
    }
    assembly::read(b, register, width(register))
}

fn write(b: &mut Builder, register: &str, value: Expr) -> Result<()> {
    if !is_zero_register(register) {
        assembly::write(b, register, width(register), value)?;
    }
    Ok(())
}

fn extension(word: &str) -> Option<Type> {
    let bits = ["xtb", "xth", "xtw", "xtx"].iter().position(|size| word.get(1..) == Some(size))?;
    word.starts_with(['s', 'u']).then(|| Type { bits: 8 << bits, signed: word.starts_with('s') })
}

fn shift_op(word: &str) -> Option<BinaryOp> {
    let at = ["lsl", "lsr", "asr"].iter().position(|&name| name == word)?;
    Some([BinaryOp::ShiftLeft, BinaryOp::ShiftRight, BinaryOp::ShiftRightSigned][at])
}

fn shifted(b: &Builder, value: Expr, bits: u8, kind: &str, amount: u64) -> Result<Expr> {
    let kind = kind.to_ascii_lowercase();
    match (extension(&kind), shift_op(&kind)) {
        (Some(ty), _) => Ok(value.extend(ty).op(BinaryOp::ShiftLeft, amount)),
        (_, Some(op)) => Ok(assembly::shift(op, value, amount.into(), bits)),
        _ => Err(b.error(format!("expected a shift or an extension, found `{kind}`"))),
    }
}

/// The last operand of an arithmetic instruction, with its shift or extension.
fn flexible(b: &mut Builder, operands: &[Operand], bits: u8) -> Result<Expr> {
    let value = match operands.first() {
        Some(Name(register)) => read(b, register)?,
        Some(Immediate(value)) => Expr::Constant(*value),
        _ => return Err(b.error("expected a register or an immediate")),
    };
    match operands[1..] {
        [] => Ok(value),
        [Name(kind)] => shifted(b, value, bits, kind, 0),
        [Shift(kind, amount)] => shifted(b, value, bits, kind, amount),
        _ => Err(b.error("expected at most a shift or an extension after the operands")),
    }
}

/// Evaluates an addressing mode, and updates the base if the mode is pre- or post-indexed.
fn address(b: &mut Builder, mode: &Address, post_index: &[Operand]) -> Result<Expr> {
    let offset = match (mode.index, mode.shift) {
        (None, _) => Expr::Constant(mode.offset),
        (Some(index), None) => read(b, index)?,
        (Some(index), Some((kind, amount))) => {
            flexible(b, &[Name(index), Shift(kind, amount)], 64)?
        }
    };
    let address = read(b, mode.base)?.op(BinaryOp::Add, offset);
    let step = match *post_index {
        [] if !mode.writes_back => return Ok(address),
        [] => 0,
        [Immediate(step)] => step,
        _ => return Err(b.error("expected at most an immediate after the address")),
    };
    let address = b.save(address);
    write(b, mode.base, address.clone().op(BinaryOp::Add, step))?;
    Ok(address)
}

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

/// Lowers the instructions that touch no memory. Gives false for any other.
fn compute(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let zero = |like: &str| if width(like) == 32 { "WZR" } else { "XZR" };
    match (name, operands) {
        ("nop", []) => {}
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
        ("sbfm" | "ubfm", &[Name(to), Name(from), Immediate(right), Immediate(top)])
            if right.max(top) < width(to).into() =>
        {
            // Bits 0 to `top` move right, or come round to the left if none would be left.
            let down =
                if name == "sbfm" { BinaryOp::ShiftRightSigned } else { BinaryOp::ShiftRight };
            let field = read(b, from)?.op(BinaryOp::ShiftLeft, 63 - top).op(down, 63 - top);
            let moved = match right <= top {
                true => field.op(down, right),
                false => field.op(BinaryOp::ShiftLeft, u64::from(width(to)) - right),
            };
            write(b, to, moved)?;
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
        (_, [Name(label)]) if name.starts_with("b.") => {
            let test = flags::nzcv_test(b, &name[2..])?;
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
            b.fence(marks([known]));
        }
        (_, [Name(to), Name(first), second @ ..]) => return arithmetic(b, name, to, first, second),
        _ => return Ok(false),
    }
    Ok(true)
}

/// The access's size and signedness, from the letters that end its mnemonic.
fn sized(suffix: &str, register: &str) -> Option<Type> {
    Some(match suffix {
        "" => Type::unsigned(width(register)),
        "b" => Type::unsigned(8),
        "h" => Type::unsigned(16),
        "sb" => Type::signed(8),
        "sh" => Type::signed(16),
        "sw" => Type::signed(32),
        _ => return None,
    })
}

/// Lowers the loads, stores and exclusives.
fn transfer(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    const STEMS: [(&str, &[&str]); 13] = [
        ("ldr", &[]),
        ("ldur", &[]),
        ("ldar", &["A"]),
        ("ldapr", &["Q"]),
        ("ldapur", &["Q"]),
        ("ldxr", &["X"]),
        ("ldaxr", &["X", "A"]),
        ("str", &[]),
        ("stur", &[]),
        ("stlr", &["L"]),
        ("stlur", &["L"]),
        ("stxr", &["X"]),
        ("stlxr", &["X", "L"]),
    ];
    let Some((suffix, tags)) =
        STEMS.iter().find_map(|(stem, tags)| Some((name.strip_prefix(stem)?, *tags)))
    else {
        return Ok(false);
    };
    let loads = name.starts_with("ld");
    let exclusive = tags.contains(&"X");
    let (status, data, mode, post_index) = match operands {
        [Name(status), Name(data), Memory(mode)] if exclusive && !loads => {
            (Some(status), data, mode, &[][..])
        }
        [Name(data), Memory(mode), post_index @ ..] if loads || !exclusive => {
            (None, data, mode, post_index)
        }
        _ => return Ok(false),
    };
    let Some(ty) = sized(suffix, data).filter(|ty| loads || !ty.signed) else { return Ok(false) };
    let value = read(b, data)?;
    let value =
        if !loads && (mode.writes_back || !post_index.is_empty()) { b.save(value) } else { value };
    let access = Access::new(address(b, mode, post_index)?, ty.bits, marks(tags.iter().copied()));
    let access = if tags.is_empty() { access.atomic(Atomicity::IfAligned) } else { access };
    if loads {
        let loaded = b.load(access, exclusive);
        write(b, data, if ty.signed { loaded.extend(ty) } else { loaded })?;
    } else if let Some(status) = status {
        let stored = b.store_conditional(access, value).detached();
        write(b, status, stored.equals_zero())?;
    } else {
        b.emit(Op::Store { access, value });
    }
    Ok(true)
}

pub const ATOMICS: [&str; 10] =
    ["cas", "swp", "add", "clr", "eor", "set", "smax", "smin", "umax", "umin"];

/// Splits an atomic's mnemonic into its stem, its ordering letters and its size letter.
pub fn atomic_parts(name: &str) -> Option<(&str, &str, &str)> {
    let prefix = if name.starts_with("ld") || name.starts_with("st") { 2 } else { 0 };
    let known = if prefix == 0 { &ATOMICS[..2] } else { &ATOMICS[2..] };
    let operation = known.iter().find(|operation| name[prefix..].starts_with(**operation))?;
    let (stem, rest) = name.split_at(prefix + operation.len());
    let (order, size) = rest.split_at(rest.trim_end_matches(['b', 'h']).len());
    ["", "a", "l", "al"].contains(&order).then_some((stem, order, size))
}

/// Lowers `CAS`, `SWP`, and `LDADD` and `STADD` with their kin.
fn atomic(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let Some((stem, order, size)) = atomic_parts(name) else { return Ok(false) };
    let (first, second, mode) = match *operands {
        [Name(first), Name(second), Memory(mode)] if !stem.starts_with("st") => {
            (first, second, mode)
        }
        [Name(first), Memory(mode)] if stem.starts_with("st") && !order.contains('a') => {
            (first, "XZR", mode)
        }
        _ => return Ok(false),
    };
    let Some(ty) = sized(size, first) else { return Ok(false) };
    let (result, operand) =
        if stem == "cas" { (first, read(b, second)?) } else { (second, read(b, first)?) };
    let load_tag =
        if is_zero_register(result) { Some("NoRet") } else { order.contains('a').then_some("A") };
    let access = Access::new(address(b, &mode, &[])?, ty.bits, marks(load_tag));
    let (mut rmw, mut old) = b.rmw(access, |old| match &stem[2..] {
        "add" => old.op(BinaryOp::Add, operand),
        "clr" => old.op(BinaryOp::And, operand.inverted()),
        "eor" => old.op(BinaryOp::Xor, operand),
        "set" => old.op(BinaryOp::Or, operand),
        _ if stem.len() == 3 => operand,
        extreme => old.extreme(
            operand,
            Type { signed: extreme.starts_with('s'), ..ty },
            extreme.ends_with("max"),
        ),
    });
    rmw.store_marks = marks(order.contains('l').then_some("L"));
    if stem == "cas" {
        let expected = read(b, first)?.extend(ty);
        let equal = old.clone().equals(expected.clone()).picking();
        // A failing CAS may write the old value back. One that succeeds may leave its register
        // as it was, so that later instructions need not wait for the load.
        rmw.value = equal.clone().select(rmw.value, old.clone());
        b.compare_and_swap(
            &mut rmw,
            expected.clone(),
            equal.clone().op(BinaryOp::Or, Expr::Arbitrary),
        );
        old = Expr::Arbitrary.select(equal.select(expected, old.clone()), old);
    }
    b.emit_rmw(rmw);
    write(b, result, old).map(|()| true)
}

fn missing_feature(name: &str, tokens: &[Lexeme]) -> Option<&'static str> {
    let vector = |word: &str| {
        let stem = word.split('.').next().unwrap_or(word);
        ["V", "Q", "Z", "D", "S", "H", "B"].iter().any(|bank| numbered(stem, bank, 31).is_some())
    };
    let branches = name == "b" || name.starts_with("b.") || name.ends_with('z');
    match name {
        "tlbi" | "at" | "svc" | "eret" => Some("virtual memory or exceptions"),
        "dc" | "ic" | "adr" | "bl" | "blr" | "br" | "ret" => {
            Some("instruction fetch or code addresses")
        }
        "stg" | "ldg" | "stzg" | "irg" => Some("memory tagging"),
        "ldp" | "stp" | "ldpsw" | "ldnp" | "stnp" | "ldxp" | "stxp" | "ldaxp" | "stlxp"
        | "casp" => Some("mixed-size accesses (pairs)"),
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
        || compute(b, &name, &operands)?;
    if known { Ok(()) } else { Err(unsupported(b, written, None)) }
}

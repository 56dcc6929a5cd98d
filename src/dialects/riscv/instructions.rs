//! RV64 with the A extension, after the RISC-V Instruction Set Manual, volume I.

use crate::dialects::litmus::assembly::{self, Operand, Statement, numbered, unsupported};
use crate::dialects::litmus::builder::Builder;
use crate::program::*;
use crate::support::error::Result;
use crate::support::parse::Lexeme;
use Operand::{Immediate, Memory, Name};

const ABI_NAMES: [&str; 32] = [
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", "a0", "a1", "a2", "a3", "a4",
    "a5", "a6", "a7", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "t3", "t4",
    "t5", "t6",
];

pub fn register_number(word: &str) -> Option<u32> {
    let word = if word.eq_ignore_ascii_case("fp") { "s0" } else { word };
    numbered(word, "x", 31)
        .or_else(|| (0..32).find(|&n| ABI_NAMES[n as usize].eq_ignore_ascii_case(word)))
}

fn read(b: &mut Builder, operand: Operand) -> Result<Expr> {
    match operand {
        Name(word) if register_number(word) == Some(0) => Ok(Expr::ZERO),
        Name(word) => Ok(Expr::Register(assembly::register(b, word)?)),
        Immediate(value) => Ok(Expr::Constant(value)),
        Memory(address) => Ok(read(b, Name(address.base))?.op(BinaryOp::Add, address.offset)),
        _ => Err(b.error("expected a register")),
    }
}

fn write(b: &mut Builder, register: &str, value: Expr) -> Result<bool> {
    if register_number(register) != Some(0) {
        let to = assembly::register(b, register)?;
        b.assign(to, value);
    }
    Ok(true)
}

fn width(letter: &str) -> Option<u8> {
    ["b", "h", "w", "d"].iter().position(|&known| known == letter).map(|at| 8 << at)
}

/// Splits `.aq`, `.rl` or both from a mnemonic, and gives their event set.
pub fn split_order(name: &str) -> (&str, Option<&'static str>) {
    let suffixes = [(".aq.rl", "AcqRel"), (".aqrl", "AcqRel"), (".aq", "Acq"), (".rl", "Rel")];
    suffixes
        .iter()
        .find_map(|&(suffix, set)| Some((name.strip_suffix(suffix)?, Some(set))))
        .unwrap_or((name, None))
}

fn memory(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    let Some((&address @ Memory(_), registers)) = operands.split_last() else { return Ok(false) };
    let (name, order) = split_order(name);
    let (stem, size) =
        name.split_once('.').or_else(|| name.split_at_checked(1)).unwrap_or_default();
    let unsigned = size.strip_suffix('u').filter(|_| stem == "l");
    let Some(bits) = width(unsigned.unwrap_or(size)) else { return Ok(false) };
    let ty = Type { bits, signed: unsigned.is_none() };
    // The manual promises nothing of `lr.rl` and `sc.aq`.
    let order = order.filter(|&order| !matches!((stem, order), ("lr", "Rel") | ("sc", "Acq")));
    let tags = order.into_iter().chain((stem.len() > 1).then_some("X"));
    let is_plain = stem.len() == 1 && order.is_none();
    let access = Access::new(read(b, address)?, bits, marks(tags)).atomic(if is_plain {
        Atomicity::IfAligned
    } else {
        Atomicity::Aligned
    });
    match (stem, registers) {
        ("l" | "lr", &[Name(to)]) => {
            let loaded = b.load(access, stem == "lr");
            write(b, to, loaded.extend(ty))
        }
        ("s", &[value @ Name(_)]) => {
            let value = read(b, value)?;
            b.emit(Op::Store { access, value });
            Ok(true)
        }
        ("sc", &[Name(status), value @ Name(_)]) => {
            let value = read(b, value)?;
            let stored = b.store_conditional(access, value);
            write(b, status, stored.equals_zero())
        }
        ("amocas", &[Name(to), operand @ Name(_)]) => {
            let (expected, new) = (read(b, Name(to))?.extend(ty), read(b, operand)?);
            let (mut rmw, old) = b.rmw(access, |_| new);
            // Zacas: one that fails need not store, and never releases.
            let acquires = order.filter(|order| order.starts_with("Acq")).map(|_| "Acq");
            rmw.access.marks = marks(acquires.into_iter().chain(["X"]));
            rmw.one_event = true;
            let equal = old.clone().extend(ty).equals(expected.clone());
            b.compare_and_swap(&mut rmw, expected, equal);
            b.emit_rmw(rmw);
            write(b, to, old.extend(ty))
        }
        (_, &[Name(to), operand @ Name(_)]) => {
            let operand = read(b, operand)?;
            let (mut rmw, old) = b.rmw(access, |old| old);
            rmw.value = match stem.strip_prefix("amo").unwrap_or_default() {
                "swap" => operand,
                op @ ("min" | "max" | "minu" | "maxu") => old.clone().extreme(
                    operand,
                    Type { bits, signed: op.len() == 3 },
                    op.starts_with("max"),
                ),
                op @ ("add" | "and" | "or" | "xor") => {
                    old.clone().op(operation(op).unwrap_or(BinaryOp::Add), operand)
                }
                _ => return Ok(false),
            };
            rmw.one_event = true;
            b.emit_rmw(rmw);
            write(b, to, old.extend(ty))
        }
        _ => Ok(false),
    }
}

fn operation(name: &str) -> Option<BinaryOp> {
    Some(match name {
        "add" => BinaryOp::Add,
        "sub" => BinaryOp::Sub,
        "mul" => BinaryOp::Mul,
        "and" => BinaryOp::And,
        "or" => BinaryOp::Or,
        "xor" => BinaryOp::Xor,
        "slt" => BinaryOp::Less,
        "sltu" => BinaryOp::LessUnsigned,
        "sll" => BinaryOp::ShiftLeft,
        "srl" => BinaryOp::ShiftRight,
        "sra" => BinaryOp::ShiftRightSigned,
        _ => return None,
    })
}

fn branch_test(code: &str, x: Expr, y: Expr) -> Option<Expr> {
    let (code, less) = code
        .strip_suffix('u')
        .map_or((code, BinaryOp::Less), |code| (code, BinaryOp::LessUnsigned));
    Some(match code {
        "eq" => x.equals(y),
        "ne" => x.differs(y),
        "lt" => x.op(less, y),
        "gt" => y.op(less, x),
        "ge" => x.op(less, y).equals_zero(),
        "le" => y.op(less, x).equals_zero(),
        _ => return None,
    })
}

/// Device input and output play no part in a litmus test, so only `r` and `w` order anything.
fn fence(b: &mut Builder, before: &str, after: &str) -> Result<bool> {
    let sets = [before, after].map(str::to_ascii_lowercase);
    if !sets.iter().all(|set| set.chars().all(|c| "iorw".contains(c))) {
        return Err(b.error("expected two sets made of i, o, r and w"));
    }
    let [before, after] =
        sets.map(|set| "rw".chars().filter(|&c| set.contains(c)).collect::<String>());
    let orders_memory = !before.is_empty() && !after.is_empty();
    b.fence(marks(orders_memory.then(|| format!("Fence.{before}.{after}"))));
    Ok(true)
}

fn compute(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    match (name, operands) {
        // `pause` is a fence whose second set is empty.
        ("nop" | "pause", []) => {}
        ("ret", []) => b.end_thread(),
        ("jr", &[Name(link)]) if register_number(link) == Some(1) => b.end_thread(),
        ("fence", []) => return fence(b, "rw", "rw"),
        ("fence", &[Name(before), Name(after)]) => return fence(b, before, after),
        ("fence.tso" | "fence.i", []) => b.fence(marks([name.replacen('f', "F", 1)])),
        ("j", &[Name(label)]) => b.jump(Expr::TRUE, label),
        (_, &[x, .., Name(label)]) if name.starts_with('b') && operands.len() <= 3 => {
            let code =
                if operands.len() == 2 { name[1..].strip_suffix('z') } else { Some(&name[1..]) };
            let (x, y) =
                (read(b, x)?, if operands.len() == 2 { Expr::ZERO } else { read(b, operands[1])? });
            let Some(test) = code.and_then(|code| branch_test(code, x, y)) else {
                return Ok(false);
            };
            b.jump(test, label);
        }
        (_, &[Name(to), from @ (Name(_) | Immediate(_))]) => {
            let value = match (name, read(b, from)?) {
                ("li" | "mv", value) => value,
                ("lui", value) => value.op(BinaryOp::ShiftLeft, 12).extend(Type::INT),
                ("not", value) => value.inverted(),
                ("neg", value) => Expr::ZERO.op(BinaryOp::Sub, value),
                ("seqz", value) => value.equals_zero(),
                ("snez", value) => value.differs(0),
                ("sext.w", value) => value.extend(Type::INT),
                _ => return Ok(false),
            };
            return write(b, to, value);
        }
        (_, &[Name(to), x @ Name(_), y @ (Name(_) | Immediate(_))]) => {
            let (name, bits) = name.strip_suffix('w').map_or((name, 64), |name| (name, 32));
            let Some(op) = operation(&name.replacen('i', "", 1)) else { return Ok(false) };
            let (x, y) = (read(b, x)?, read(b, y)?);
            let shifts = matches!(
                op,
                BinaryOp::ShiftLeft | BinaryOp::ShiftRight | BinaryOp::ShiftRightSigned
            );
            let value = if shifts { assembly::shift(op, x, y, bits) } else { x.op(op, y) };
            return write(b, to, value.extend(Type::signed(bits)));
        }
        _ => return Ok(false),
    }
    Ok(true)
}

pub fn instruction(b: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let Statement { mnemonic, operands } = Statement::parenthesised(b, tokens)?;
    let name = mnemonic.to_ascii_lowercase();
    if memory(b, &name, &operands)? || compute(b, &name, &operands)? {
        return Ok(());
    }
    let feature = match name.as_str() {
        "jal" | "jalr" | "jr" | "la" | "auipc" => Some("instruction fetch or code addresses"),
        "sfence.vma" => Some("virtual memory"),
        _ => name.starts_with('v').then_some("vectors"),
    };
    Err(unsupported(b, mnemonic, feature))
}

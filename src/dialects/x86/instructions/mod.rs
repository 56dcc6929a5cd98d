//! x86 and x86-64, in Intel's syntax or AT&T's, after Intel's Software Developer's Manual, volume 2.

mod bits;
mod idioms;

use crate::dialects::litmus::assembly::{self, Address, Operand, Statement, numbered, unsupported};
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::flags::{self, Carry};
use crate::dialects::litmus::lexer;
use crate::program::*;
use crate::support::error::Result;
use crate::support::parse::{self, Lexeme, Token};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar,
    "/x86.rs"
);

/// How wide the registers are.
#[derive(Clone, Copy)]
pub enum Mode {
    Bits32,
    Bits64,
}

pub struct Register {
    /// The whole register's name.
    pub name: String,
    bits: u8,
}

pub fn register(mode: Mode, word: &str) -> Option<Register> {
    const LEGACY: [(&str, &str); 8] = [
        ("ax", "al"),
        ("bx", "bl"),
        ("cx", "cl"),
        ("dx", "dl"),
        ("si", "sil"),
        ("di", "dil"),
        ("bp", "bpl"),
        ("sp", "spl"),
    ];
    let word = word.strip_prefix('%').unwrap_or(word).to_ascii_lowercase();
    let legacy = LEGACY.iter().find_map(|&(name, byte)| match word.strip_suffix(name) {
        Some("r") => Some((name, 64)),
        Some("e") => Some((name, 32)),
        Some("") => Some((name, 16)),
        _ => (word == byte).then_some((name, 8)),
    });
    match (legacy, mode) {
        (Some((name, bits)), Mode::Bits64) => Some(Register { name: format!("r{name}"), bits }),
        (Some((name, bits @ ..64)), _) => {
            Some(Register { name: format!("E{}", name.to_uppercase()), bits })
        }
        (None, Mode::Bits64) => {
            [("d", 32), ("w", 16), ("b", 8), ("", 64)].iter().find_map(|&(suffix, bits)| {
                let number =
                    numbered(word.strip_suffix(suffix)?, "r", 15).filter(|&number| number >= 8)?;
                Some(Register { name: format!("r{number}"), bits })
            })
        }
        _ => None,
    }
}

/// An operand with its names resolved.
#[derive(Clone, PartialEq)]
enum Place {
    Register(RegisterId, u8),
    /// Bits 8 to 15, as in `AH`.
    HighByte(RegisterId),
    Constant(Expr),
    Memory(Expr, Option<u8>),
}

struct Lowering<'b> {
    b: &'b mut Builder,
    mode: Mode,
    bits: u8,
    locked: bool,
}

fn named(b: &mut Builder, mode: Mode, word: &str) -> Result<Place> {
    let name = word.trim_start_matches('%').to_ascii_lowercase();
    if let "ah" | "bh" | "ch" | "dh" = name.as_str() {
        return Ok(Place::HighByte(assembly::register(b, &name.replace('h', "x"))?));
    }
    match register(mode, word) {
        Some(Register { name, bits }) => Ok(Place::Register(b.register(&name), bits)),
        None if word.to_ascii_lowercase().contains("mm") => {
            Err(unsupported(b, word, Some("vectors")))
        }
        None => Err(b.error(format!("expected a general-purpose register, found `{word}`"))),
    }
}

fn address(b: &mut Builder, mode: &Address) -> Result<Place> {
    let mut part = |word: &str| match b.register_name(word) {
        None if !word.starts_with('%') => b.address(word),
        _ => Ok(Expr::Register(assembly::register(b, word)?)),
    };
    let mut address = part(mode.base)?.op(BinaryOp::Add, mode.offset);
    if let Some(index) = mode.index {
        address = address.op(
            BinaryOp::Add,
            part(index)?.op(BinaryOp::Mul, mode.shift.map_or(1, |(_, scale)| scale)),
        );
    }
    let size = mode.size.map(|size| {
        let at = ["byte", "word", "dword", "qword"]
            .iter()
            .position(|known| known.eq_ignore_ascii_case(size));
        at.map(|at| 8 << at)
            .ok_or_else(|| b.error(format!("expected BYTE, WORD, DWORD or QWORD, found `{size}`")))
    });
    Ok(Place::Memory(address, size.transpose()?))
}

impl Lowering<'_> {
    /// Volume 3A, "Guaranteed Atomic Operations".
    fn access(&self, address: &Expr) -> Access {
        Access::new(address.clone(), self.bits, marks(self.locked.then_some("X")))
            .atomic(if self.locked { Atomicity::Always } else { Atomicity::IfInLine })
    }

    fn read(&mut self, place: &Place) -> Expr {
        match place {
            Place::Register(register, bits) => {
                Expr::Register(*register).extend(Type::unsigned(*bits))
            }
            Place::HighByte(register) => {
                Expr::Register(*register).op(BinaryOp::ShiftRight, 8).extend(Type::unsigned(8))
            }
            Place::Constant(value) => value.clone(),
            Place::Memory(address, _) => self.b.load(self.access(address), false),
        }
    }

    fn write(&mut self, place: &Place, value: Expr) -> Result<()> {
        match *place {
            Place::Register(register, bits) => {
                // Writing 32 bits clears the rest of the register; writing fewer keeps it.
                let value = value.extend(Type::unsigned(bits));
                let kept = || Expr::Register(register).op(BinaryOp::And, u64::MAX << bits);
                self.b.assign(
                    register,
                    if bits < 32 { kept().op(BinaryOp::Or, value) } else { value },
                );
            }
            Place::HighByte(register) => {
                let kept = Expr::Register(register).op(BinaryOp::And, !0xff00);
                let byte = value.extend(Type::unsigned(8)).op(BinaryOp::ShiftLeft, 8);
                self.b.assign(register, kept.op(BinaryOp::Or, byte));
            }
            Place::Memory(ref address, _) => {
                self.b.emit(Op::Store { access: self.access(address), value })
            }
            Place::Constant(_) => {
                return Err(self.b.error("expected a register or memory as the destination"));
            }
        }
        Ok(())
    }

    /// Replaces the value at `place`, atomically if the instruction is locked. Gives the old value.
    fn modify(&mut self, place: &Place, change: impl FnOnce(Expr) -> Expr) -> Result<Expr> {
        if let (Place::Memory(address, _), true) = (place, self.locked) {
            let (rmw, old) = self.b.rmw(self.access(address), change);
            self.b.emit_rmw(rmw);
            return Ok(old);
        }
        let old = self.read(place);
        let old = self.b.save(old);
        self.write(place, change(old.clone())).map(|()| old)
    }

    fn flags(&mut self, op: BinaryOp, x: Expr, y: Expr) {
        let result = x.clone().op(op, y.clone());
        let carry = match op {
            BinaryOp::Add => Carry::Add(x, y),
            BinaryOp::Sub => Carry::Subtract(x, y),
            _ => Carry::Clear,
        };
        flags::set_flags(self.b, &result, self.bits, carry);
    }

    /// Compares memory with `DX:AX` and, if they are equal, stores `CX:BX`. Else it stores what it
    /// loaded, and puts that in `DX:AX`.
    fn exchange_pair(&mut self, address: &Expr, is_wide: bool) -> Result<()> {
        if !self.locked || (is_wide && matches!(self.mode, Mode::Bits32)) {
            return Err(self.b.error("expected LOCK CMPXCHG8B or, on X86_64, LOCK CMPXCHG16B"));
        }
        self.bits = if is_wide { 64 } else { 32 };
        let ty = Type::unsigned(self.bits);
        let [ax, dx, bx, cx] =
            ["ax", "dx", "bx", "cx"].map(|name| assembly::register(self.b, name));
        let (compared, new) = ([ax?, dx?], [bx?, cx?]);
        let (mut rmw, lower) = self.b.rmw(self.access(address), |old| old);
        let to = self.b.scratch();
        let old = [lower, Expr::Register(to)];
        let [low, high] =
            [0, 1].map(|half| Expr::Register(compared[half]).extend(ty).equals(old[half].clone()));
        let equal = low.op(BinaryOp::And, high);
        let [lower, value] =
            [0, 1].map(|half| equal.clone().select(Expr::Register(new[half]), old[half].clone()));
        let access = if is_wide { rmw.access.atomic(Atomicity::Aligned) } else { rmw.access };
        (rmw.value, rmw.access) = (lower, access.paired(SecondHalf { to, value }));
        self.b.emit_rmw(rmw);
        let zero_flag = self.b.role("Z");
        self.b.assign(zero_flag, equal);
        for (register, old) in compared.into_iter().zip(old) {
            self.b
                .assign(register, Expr::Register(zero_flag).select(Expr::Register(register), old));
        }
        Ok(())
    }

    /// `places` are in Intel's order: the destination first.
    fn lower(&mut self, name: &str, places: &[Place]) -> Result<bool> {
        let op = match name {
            "add" | "inc" | "xadd" => BinaryOp::Add,
            "and" | "test" => BinaryOp::And,
            "or" => BinaryOp::Or,
            "xor" => BinaryOp::Xor,
            _ => BinaryOp::Sub,
        };
        match (name, places) {
            (_, [Place::Memory(..), Place::Memory(..)]) => return Ok(false),
            ("mov", [to, from]) => {
                let value = self.read(from);
                self.write(to, value)?;
            }
            ("movzx" | "movsx", [to @ Place::Register(..), from]) => {
                let ty = Type { bits: self.bits, signed: name == "movsx" };
                let value = self.read(from).extend(ty);
                self.write(to, value)?;
            }
            ("lea", [to, Place::Memory(address, _)]) => self.write(to, address.clone())?,
            ("cmp" | "test", [x, y]) => {
                let (x, y) = (self.read(x), self.read(y));
                self.flags(op, x, y);
            }
            ("add" | "sub" | "and" | "or" | "xor", [to, by])
            | ("xadd", [to, by @ (Place::Register(..) | Place::HighByte(_))]) => {
                let operand = self.read(by);
                let operand = self.b.save(operand);
                let old = self.modify(to, |old| old.op(op, operand.clone()))?;
                self.flags(op, old.clone(), operand);
                if name == "xadd" && to != by {
                    self.write(by, old)?;
                }
            }
            ("inc" | "dec", [to]) => {
                let old = self.modify(to, |old| old.op(op, 1))?;
                let carry = self.b.role("C");
                let kept = self.b.save(Expr::Register(carry));
                self.flags(op, old, Expr::TRUE);
                self.b.assign(carry, kept);
            }
            ("neg", [to]) => {
                let old = self.modify(to, |old| Expr::ZERO.op(op, old))?;
                self.flags(op, Expr::ZERO, old);
            }
            ("not", [to]) => drop(self.modify(to, Expr::inverted)?),
            (
                "xchg",
                [other, register @ (Place::Register(..) | Place::HighByte(_))]
                | [register @ (Place::Register(..) | Place::HighByte(_)), other],
            ) => {
                self.locked = true;
                let value = self.read(register);
                let old = self.modify(other, |_| value)?;
                self.write(register, old)?;
            }
            ("cmpxchg8b" | "cmpxchg16b", [Place::Memory(address, _)]) => {
                self.exchange_pair(address, name == "cmpxchg16b")?
            }
            ("cmpxchg", [to, from @ (Place::Register(..) | Place::HighByte(_))]) => {
                let Place::Register(rax, _) = named(self.b, self.mode, "eax")? else {
                    return Ok(false);
                };
                let accumulator = Place::Register(rax, self.bits);
                let whole = self.b.save(Expr::Register(rax));
                let expected = whole.clone().extend(Type::unsigned(self.bits));
                let new = self.read(from);
                // The destination is written even when the comparison fails.
                let old =
                    self.modify(to, |old| old.clone().equals(expected.clone()).select(new, old))?;
                self.flags(op, expected.clone(), old.clone());
                let before = self.b.save(Expr::Register(rax));
                self.write(&accumulator, old.clone())?;
                self.b.assign(rax, old.equals(expected).select(before, Expr::Register(rax)));
            }
            ("bt" | "bts" | "btr" | "btc", [to, bit]) if !matches!(bit, Place::Memory(..)) => {
                self.test_bit(name, to, bit)?
            }
            (_, [to]) if SHIFTS.contains(&name) => {
                self.shift(name, to, &Place::Constant(Expr::TRUE))?
            }
            (_, [to, by @ (Place::Constant(_) | Place::Register(_, 8))])
                if SHIFTS.contains(&name) =>
            {
                self.shift(name, to, by)?
            }
            (_, [to, from @ ..]) => {
                let code = name.strip_prefix(if from.is_empty() { "set" } else { "cmov" });
                let Some(test) = code.and_then(|code| flags::flag_test(self.b, code)) else {
                    return Ok(false);
                };
                let value = match from {
                    [] => test,
                    [from] if matches!(to, Place::Register(..)) => {
                        test.select(self.read(from), self.read(to))
                    }
                    _ => return Ok(false),
                };
                self.write(to, value)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}

const SHIFTS: [&str; 4] = ["shl", "sal", "shr", "sar"];

const LOCKABLE: [&str; 17] = [
    "bts",
    "btr",
    "btc",
    "add",
    "sub",
    "and",
    "or",
    "xor",
    "inc",
    "dec",
    "neg",
    "not",
    "xadd",
    "xchg",
    "cmpxchg",
    "cmpxchg8b",
    "cmpxchg16b",
];

/// Splits AT&T's size letter from a mnemonic. The size of an extending move is its source's.
fn split_size(name: &str) -> (&str, Option<u8>) {
    match name {
        "movzbw" | "movzbl" | "movzbq" => return ("movzx", Some(8)),
        "movzwl" | "movzwq" => return ("movzx", Some(16)),
        "movsbw" | "movsbl" | "movsbq" => return ("movsx", Some(8)),
        "movswl" | "movswq" => return ("movsx", Some(16)),
        "movslq" | "movsxd" => return ("movsx", Some(32)),
        _ => {}
    }
    let sized = ["b", "w", "l", "q"]
        .iter()
        .enumerate()
        .find_map(|(at, letter)| Some((name.strip_suffix(letter)?, 8 << at)));
    match sized {
        Some((stem, bits))
            if LOCKABLE.contains(&stem)
                || SHIFTS.contains(&stem)
                || ["mov", "lea", "cmp", "test", "bt", "ret"].contains(&stem) =>
        {
            (stem, Some(bits))
        }
        _ => (name, None),
    }
}

pub fn instruction(b: &mut Builder, mode: Mode, tokens: &[Lexeme]) -> Result<()> {
    let locked =
        matches!(tokens, [(_, Token::Word(word), _), _, ..] if word.eq_ignore_ascii_case("lock"));
    let mut tokens = tokens[usize::from(locked)..].to_vec();
    tokens.retain(|token| token.1 != Token::Key(";"));
    idioms::drop_instruction_pointer(&mut tokens);
    if tokens
        .windows(2)
        .any(|pair| matches!((pair[0].1, pair[1].1), (Token::Word(_), Token::Key("["))))
    {
        let before_bracket =
            tokens.iter().position(|token| token.1 == Token::Key("[")).unwrap_or(1);
        lexer::mark_keywords(
            &mut tokens[before_bracket.saturating_sub(1)..before_bracket],
            &["ptr"],
        );
    }
    let parser = grammar::StatementParser::new();
    let Statement { mnemonic, operands } =
        parse::run(&b.program.source, &tokens, "the instruction", |input| parser.parse(input))?;
    let name = mnemonic.to_ascii_lowercase();
    let (name, suffix) = split_size(&name);
    if locked
        && !(LOCKABLE.contains(&name)
            && operands.iter().any(|operand| matches!(operand, Operand::Memory(_))))
    {
        return Err(b.error("LOCK needs an instruction that reads and writes memory"));
    }
    match (name, &operands[..]) {
        ("nop" | "pause", []) => return Ok(()),
        ("rep", [Operand::Name(nop)]) if nop.eq_ignore_ascii_case("nop") => return Ok(()),
        ("ret", []) => {
            b.end_thread();
            return Ok(());
        }
        _ if locked && idioms::is_stack_fence(b, name, &operands) => {
            idioms::stack_fence(b);
            return Ok(());
        }
        ("mfence" | "lfence" | "sfence", []) => {
            b.fence(marks([name.to_ascii_uppercase()]));
            return Ok(());
        }
        (_, [Operand::Name(label)]) if name.starts_with('j') => {
            let test =
                if name == "jmp" { Some(Expr::TRUE) } else { flags::flag_test(b, &name[1..]) };
            b.jump(test.ok_or_else(|| unsupported(b, mnemonic, None))?, label);
            return Ok(());
        }
        _ => {}
    }
    let mut places = Vec::new();
    let mut reversed = false;
    for operand in operands {
        reversed |= matches!(operand, Operand::Name(word) if word.starts_with('%'));
        reversed |= matches!(operand, Operand::Memory(at) if at.parenthesised);
        places.push(match operand {
            Operand::Name(word) => named(b, mode, word)?,
            Operand::Symbol(location) => Place::Constant(b.address(location)?),
            Operand::Immediate(value) | Operand::Shift(_, value) => Place::Constant(value.into()),
            Operand::Memory(at) => address(b, &at)?,
        });
    }
    if reversed {
        places.reverse();
    }
    let size = |place: &Place| match *place {
        Place::Register(_, bits) => Some(bits),
        Place::HighByte(_) => Some(8),
        Place::Memory(_, bits) => bits,
        Place::Constant(_) => None,
    };
    let bits = match name {
        "movzx" | "movsx" => suffix
            .or_else(|| size(places.last()?))
            .ok_or_else(|| b.error("expected the size of the source, as in `BYTE PTR [x]`"))?,
        // A count in CL says nothing of the size.
        _ if SHIFTS.contains(&name) => suffix.or_else(|| size(places.first()?)).unwrap_or(32),
        _ => suffix
            .or_else(|| places.iter().find_map(size))
            .unwrap_or(if name.starts_with("set") { 8 } else { 32 }),
    };
    let value = |place: &Place| matches!(place, Place::Memory(..));
    if locked && name != "xchg" && !places.first().is_some_and(value) {
        return Err(b.error("LOCK needs memory as the destination"));
    }
    let known = Lowering { b, mode, bits, locked }.lower(name, &places)?;
    if known { Ok(()) } else { Err(unsupported(b, mnemonic, None)) }
}

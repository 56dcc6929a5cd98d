//! PTX's instructions. What each may be qualified with, and the defaults, follow the PTX ISA 7.5.
//! `tld`, `cold`, `suatom` and the arithmetic are the names that NVIDIA's litmus tests use.

use super::LEVELS;
use super::barriers::barrier;
use super::registers::{RegisterType, Registers, TYPES};
use crate::dialects::litmus::assembly::Operand;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::shader::{self, Mnemonic, OPERATIONS};
use crate::program::{Access, BinaryOp, Expr, Mark, Op, RegisterId, Type, marks};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;
use itertools::Itertools;

/// The instructions that access memory, each with its proxy.
const ACCESSES: [(&str, &str); 10] = [
    ("ld", "GEN"),
    ("st", "GEN"),
    ("atom", "GEN"),
    ("red", "GEN"),
    ("suld", "SUR"),
    ("sust", "SUR"),
    ("suatom", "SUR"),
    ("sured", "SUR"),
    ("tld", "TEX"),
    ("cold", "CON"),
];
/// The tags of an atomic operation's load and of its store.
const HALVES: [(&str, [&str; 2]); 4] = [
    ("relaxed", ["RLX", "RLX"]),
    ("acquire", ["ACQ", "RLX"]),
    ("release", ["RLX", "REL"]),
    ("acq_rel", ["ACQ", "REL"]),
];

#[derive(Clone, Copy)]
enum Operation {
    Arithmetic(BinaryOp),
    Extreme {
        greater: bool,
    },
    /// Counts up or down, and wraps at the operand.
    Count {
        up: bool,
    },
    Exchange,
    CompareAndSwap,
}

fn scopes() -> [(&'static str, &'static str); 3] {
    LEVELS.map(|level| (level.name, level.tag))
}

/// Whether a test with these tokens has an alias, or an access that is not generic.
pub fn has_proxies(tokens: &[Lexeme]) -> bool {
    tokens.iter().any(|token| {
        let Token::Word(word) = token.1 else { return false };
        let stem = Mnemonic::new(word).stem;
        stem == "aliases" || ACCESSES.iter().any(|&(own, proxy)| own == stem && proxy != "GEN")
    })
}

/// PTX reads `010` as 8, and a litmus test's frame as 10.
pub fn refuse_octal(b: &Builder, tokens: &[Lexeme]) -> Result<()> {
    for &(start, token, end) in tokens {
        let (span, text) = (Span::new(start, end), &b.program.source.text()[start..end]);
        if matches!(token, Token::Number(8..))
            && text.starts_with('0')
            && text.parse::<u64>().is_ok()
        {
            let message = format!("`{text}` is octal in PTX; write it in decimal or hexadecimal");
            return Err(b.program.error(span, message));
        }
    }
    Ok(())
}

/// Takes what any access may have. Only global memory is modelled.
fn written_type(b: &Builder, mnemonic: &mut Mnemonic) -> Result<Option<RegisterType>> {
    mnemonic.has("global");
    if let Some((space, ())) =
        mnemonic.one_of(b, &[("shared", ()), ("local", ()), ("const", ())])?
    {
        return Err(b.error(format!(
            "the state space `.{space}` is not supported: every location is global"
        )));
    }
    Ok(mnemonic.one_of(b, &TYPES)?.map(|entry| entry.1))
}

/// The marks of a load or a store, whose strongest order is `own`.
fn qualifiers(
    b: &Builder,
    mnemonic: &mut Mnemonic,
    proxy: &str,
    own: (&'static str, &'static str),
) -> Result<Vec<Mark>> {
    let order =
        mnemonic.one_of(b, &[("weak", "WEAK"), ("volatile", "RLX"), ("relaxed", "RLX"), own])?;
    let scope = mnemonic.one_of(b, &scopes())?;
    mnemonic.finish(b)?;
    match (order.unwrap_or(("weak", "WEAK")), scope) {
        (("weak", tag), None) => Ok(marks([tag, proxy])),
        (("volatile", tag), None) => Ok(marks([tag, "SYS", proxy])),
        ((order @ ("weak" | "volatile"), _), Some((scope, _))) => Err(b.error(format!(
            "a {order} access has no scope; `.{scope}` needs `.relaxed` or `.{}`",
            own.0
        ))),
        ((_, tag), Some((_, scope))) => Ok(marks([tag, scope, proxy])),
        (_, None) => Err(mnemonic.lacks(b, "a scope", &scopes())),
    }
}

fn load(
    b: &mut Builder,
    registers: &mut Registers,
    mut mnemonic: Mnemonic,
    proxy: &str,
    to: Operand,
    from: Operand,
) -> Result<()> {
    let is_value = !matches!(from, Operand::Memory(_))
        && !matches!(from, Operand::Name(word) if b.register_name(word).is_none());
    // Dartagnan's way to set a register.
    if mnemonic.is_bare() && is_value {
        return local(b, registers, Mnemonic::new("mov"), &[to, from], &[]);
    }
    let to = shader::register(b, to)?;
    let written = written_type(b, &mut mnemonic)?;
    let marks = qualifiers(b, &mut mnemonic, proxy, ("acquire", "ACQ"))?;
    let access = shader::access(b, from, written.map(RegisterType::ty), marks)?;
    let ty = shader::type_of(b, &access, written.map(RegisterType::ty));
    note_loaded(b, registers, to, &access, written)?;
    let loaded = b.load(access, false);
    b.assign(to, loaded.extend(ty));
    Ok(())
}

fn store(
    b: &mut Builder,
    mut mnemonic: Mnemonic,
    proxy: &str,
    to: Operand,
    value: Operand,
) -> Result<()> {
    let written = written_type(b, &mut mnemonic)?;
    let marks = qualifiers(b, &mut mnemonic, proxy, ("release", "REL"))?;
    let op = Op::Store {
        access: shader::access(b, to, written.map(RegisterType::ty), marks)?,
        value: shader::value(b, value)?,
    };
    b.emit(op);
    Ok(())
}

fn operation(b: &Builder, mnemonic: &mut Mnemonic, returns: bool) -> Result<Operation> {
    let mut table = OPERATIONS.map(|(word, op)| (word, Operation::Arithmetic(op))).to_vec();
    table.extend(
        [("min", false), ("max", true)]
            .map(|(word, greater)| (word, Operation::Extreme { greater })),
    );
    table.extend([("inc", true), ("dec", false)].map(|(word, up)| (word, Operation::Count { up })));
    if returns {
        table.extend([("exch", Operation::Exchange), ("cas", Operation::CompareAndSwap)]);
    }
    let found = mnemonic.one_of(b, &table)?;
    mnemonic.finish(b)?;
    Ok(found.ok_or_else(|| mnemonic.lacks(b, "an operation", &table))?.1)
}

/// `atom`, which `returns` the old value, or `red`.
fn update(
    b: &mut Builder,
    registers: &mut Registers,
    mut mnemonic: Mnemonic,
    proxy: &str,
    returns: bool,
    operands: &[Operand],
) -> Result<()> {
    let written = written_type(b, &mut mnemonic)?;
    let (order, halves) = mnemonic.one_of(b, &HALVES)?.unwrap_or(HALVES[0]);
    let scope = mnemonic.one_of(b, &scopes())?.map_or("GPU", |entry| entry.1);
    let operation = operation(b, &mut mnemonic, returns)?;
    match order {
        "acquire" if !returns => {
            return Err(
                b.error("a reduction cannot be `.acquire`; expected `.relaxed` or `.release`")
            );
        }
        // NVIDIA's own litmus tests have these.
        "acq_rel" if !returns => {
            b.warn(b.span, "PTX has no `.acq_rel` reduction; this one acquires as `atom` does")
        }
        _ => {}
    }
    let values = 1 + usize::from(matches!(operation, Operation::CompareAndSwap));
    let Some((&location, rest)) = operands[usize::from(returns).min(operands.len())..]
        .split_first()
        .filter(|(_, rest)| rest.len() == values)
    else {
        let operands = format!(
            "{}LOCATION{}",
            if returns { "REGISTER, " } else { "" },
            ", VALUE".repeat(values)
        );
        return Err(b.error(format!("expected `{operands}` after this `{}`", mnemonic.stem)));
    };
    let to = returns.then(|| shader::register(b, operands[0])).transpose()?;
    let [mut load, store] = halves.map(|order| marks([order, scope, proxy]));
    if !returns && order != "acq_rel" {
        load.extend(marks(["RED"]));
    }
    let access = shader::access(b, location, written.map(RegisterType::ty), load)?;
    let ty = shader::type_of(b, &access, written.map(RegisterType::ty));
    to.into_iter().try_for_each(|to| note_loaded(b, registers, to, &access, written))?;
    let (first, last) =
        (shader::value(b, rest[0])?.extend(ty), shader::value(b, rest[values - 1])?);
    if let Operation::Arithmetic(op) = operation {
        shader::note_divisor(b, op, &first);
    }
    let modify = |old: Expr| match (operation, old.extend(ty)) {
        (Operation::Arithmetic(op), old) => old.op(op, first),
        (Operation::Extreme { greater }, old) => old.extreme(first, ty, greater),
        (Operation::Count { up: true }, old) => old
            .clone()
            .op(BinaryOp::LessUnsigned, first)
            .select(old.op(BinaryOp::Add, 1), Expr::ZERO),
        (Operation::Count { up: false }, old) => {
            let less = old.op(BinaryOp::Sub, 1);
            less.clone().op(BinaryOp::LessUnsigned, first.clone()).select(less, first)
        }
        (Operation::Exchange, _) => first,
        // One that fails stores the value that it found.
        (Operation::CompareAndSwap, old) => old.clone().equals(first).select(last, old),
    };
    let (mut rmw, old) = b.rmw(access, modify);
    rmw.store_marks = store;
    b.emit_rmw(rmw);
    to.into_iter().for_each(|to| b.assign(to, old.clone().extend(ty)));
    Ok(())
}

fn fence(b: &Builder, mut mnemonic: Mnemonic) -> Result<Vec<Mark>> {
    const PROXIES: [(&str, &str); 4] =
        [("alias", "ALIAS"), ("surface", "SUR"), ("texture", "TEX"), ("constant", "CON")];
    if mnemonic.has("proxy") {
        let proxy = mnemonic.one_of(b, &PROXIES)?;
        mnemonic.finish(b)?;
        return Ok(marks([proxy.ok_or_else(|| mnemonic.lacks(b, "a proxy", &PROXIES))?.1]));
    }
    let (order, table) = match mnemonic.stem.as_str() {
        "membar" => (Some(("sc", "SC")), [("cta", "CTA"), ("gl", "GPU"), ("sys", "SYS")]),
        _ => (mnemonic.one_of(b, &[("acq_rel", "ACQ_REL"), ("sc", "SC")])?, scopes()),
    };
    let scope = mnemonic.one_of(b, &table)?;
    mnemonic.finish(b)?;
    let scope = scope.ok_or_else(|| mnemonic.lacks(b, "a scope", &table))?.1;
    Ok(marks([order.map_or("ACQ_REL", |entry| entry.1), scope, "GEN"]))
}

/// With no type written, it has that of the registers that it reads.
fn local(
    b: &mut Builder,
    registers: &mut Registers,
    mut mnemonic: Mnemonic,
    operands: &[Operand],
    stems: &[&str],
) -> Result<()> {
    let stem = mnemonic.stem.clone();
    let written = mnemonic.one_of(b, &TYPES)?;
    let is_branch = shader::BRANCHES.contains(&&*stem) || stem == "goto";
    let (results, sources) = match is_branch {
        true => (&[][..], operands.split_last().map_or(operands, |parts| parts.1)),
        false => operands.split_at(operands.len().min(1)),
    };
    // What is no register is a number, or is refused below.
    let [to, from] = [results, sources].map(|operands| {
        operands.iter().filter_map(|&operand| shader::register(b, operand).ok()).collect_vec()
    });
    let ty = match written {
        Some((_, ty)) => Some(ty),
        None => registers.infer(b, to.first().copied(), &from)?,
    };
    shader::local(b, &mnemonic, operands, ty.map_or(Type::LONG, RegisterType::ty), stems)?;
    if let Some((word, _)) = written.filter(|_| ["mul", "goto"].contains(&&*stem)) {
        return Err(b.error(format!("the type `.{word}` is not supported on `{stem}`")));
    }
    let Some(ty) = ty else { return Ok(()) };
    if ["blt", "ble", "bgt", "bge", "div"].contains(&&*stem) && !ty.has_one_sign() {
        let bits = ty.ty().bits.max(32);
        return Err(b.error(format!(
            "these values may be signed or unsigned; write `{stem}.s{bits}` or `{stem}.u{bits}`"
        )));
    }
    to.into_iter().try_for_each(|to| registers.write(b, to, ty))
}

/// Gives `to` the type of the value that `access` loads.
fn note_loaded(
    b: &mut Builder,
    registers: &mut Registers,
    to: RegisterId,
    access: &Access,
    written: Option<RegisterType>,
) -> Result<()> {
    let ty = written.or(shader::location_type(b, access).map(RegisterType::of_location));
    ty.map_or(Ok(()), |ty| registers.write(b, to, ty))
}

pub fn instruction(
    b: &mut Builder,
    registers: &mut Registers,
    mnemonic: Mnemonic,
    operands: &[Operand],
) -> Result<()> {
    let stem = mnemonic.stem.clone();
    let proxy = ACCESSES.iter().find(|entry| entry.0 == stem).map_or("", |entry| entry.1);
    let expected =
        |b: &Builder, operands| Err(b.error(format!("expected {operands} after `{stem}`")));
    match (stem.as_str(), operands) {
        ("ld" | "suld" | "tld" | "cold", &[to, from]) => {
            load(b, registers, mnemonic, proxy, to, from)
        }
        ("ld" | "suld" | "tld" | "cold", _) => expected(b, "`REGISTER, LOCATION`"),
        ("st" | "sust", &[to, value]) => store(b, mnemonic, proxy, to, value),
        ("st" | "sust", _) => expected(b, "`LOCATION, VALUE`"),
        ("atom" | "suatom", _) => update(b, registers, mnemonic, proxy, true, operands),
        ("red" | "sured", _) => update(b, registers, mnemonic, proxy, false, operands),
        ("fence" | "membar", []) => fence(b, mnemonic).map(|marks| b.fence(marks)),
        ("fence" | "membar", _) => expected(b, "no operand"),
        ("bar" | "barrier", _) => barrier(b, mnemonic, operands),
        ("setp" | "selp" | "bra", _) => {
            Err(b.error(format!("`{stem}` is not supported; {}", shader::HOW_TO_BRANCH)))
        }
        _ => {
            let stems = [&ACCESSES.map(|entry| entry.0)[..], &["fence", "membar", "bar"]].concat();
            local(b, registers, mnemonic, operands, &stems)
        }
    }
}

//! A32, and those of Thumb that need no `IT`, after the Arm Architecture Reference Manual
//! (DDI 0406, part A).

use super::mnemonic::{Kind, Mnemonic};
use super::registers::{read, write};
use super::{access, arithmetic, barriers, multiple};
use crate::dialects::litmus::assembly::Operand::{self, Memory, Name};
use crate::dialects::litmus::assembly::{RegisterList, Statement, unsupported};
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::flags;
use crate::program::{Expr, Op, Thread};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};

/// Stems that are known and not read, with what each needs.
const MISSING: [(&[&str], &str); 3] = [
    (&["bl", "bx", "adr"], "instruction fetch or code addresses"),
    (&["svc", "mcr", "mrc", "eret"], "virtual memory or exceptions"),
    (&["v"], "vectors"),
];

const UNCONDITIONAL: [&str; 6] = ["dmb", "dsb", "isb", "clrex", "cbz", "cbnz"];

pub fn instruction(b: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let written = if let Some((_, Token::Word(word), _)) = tokens.first() { word } else { "" };
    let lower_case = written.to_ascii_lowercase();
    // These only choose between Thumb's two encodings.
    let name = lower_case.trim_end_matches(".w").trim_end_matches(".n");
    let is_known = match (Mnemonic::decode(name), tokens) {
        (
            Some(Mnemonic { operation: "ldr", condition, .. }),
            [
                _,
                (_, Token::Word(to), _),
                (_, Token::Key(","), _),
                (_, Token::Key("="), _),
                value @ ..,
            ],
        ) => conditionally(b, condition, |b| load_literal(b, to, value))?,
        (Some(Mnemonic { kind: Kind::Multiple, operation, condition }), _) => {
            let list = RegisterList::parse(b, tokens)?;
            conditional_access(b, condition, |b, test| multiple::lower(b, operation, &list, test))?
        }
        (Some(mnemonic), _) => {
            let Statement { operands, .. } = Statement::bracketed(b, tokens)?;
            conditional(b, &mnemonic, &operands)?
        }
        (None, _) if written.is_empty() => return Err(b.error("expected an instruction")),
        (None, [_, (_, Token::Word(link), _)])
            if name == "bx" && link.eq_ignore_ascii_case("lr") =>
        {
            b.end_thread();
            true
        }
        // `repair` could not put a barrier into its block.
        (None, _) if is_if_then(name) => {
            let advice = "leave it out, since each instruction spells its own condition";
            return Err(b.error(format!("`{written}` is not supported; {advice}")));
        }
        (None, _) if UNCONDITIONAL.contains(&name) => {
            let Statement { operands, .. } = Statement::bracketed(b, tokens)?;
            unconditional(b, name, &operands)?
        }
        (None, _) => {
            let missing =
                MISSING.iter().find(|(stems, _)| stems.iter().any(|stem| name.starts_with(stem)));
            return Err(unsupported(b, written, missing.map(|(_, feature)| *feature)));
        }
    };
    if is_known { Ok(()) } else { Err(unsupported(b, written, None)) }
}

/// The assembler's `LDR R0,=x`, which puts a number or an address in the register.
fn load_literal(b: &mut Builder, to: &str, value: &[Lexeme]) -> Result<bool> {
    let value = match *value {
        [(_, Token::Word(location), _)] => b.address(location)?,
        [(_, Token::Number(number), _)] => number.into(),
        [(_, Token::Key("-"), _), (_, Token::Number(number), _)] => number.wrapping_neg().into(),
        _ => return Err(b.error("expected a number or a location after `=`")),
    };
    write(b, to, value).map(|()| true)
}

/// Lowers what only assigns registers. The condition picks each one's new value or its old one.
/// Flags that it sets depend on it in full, as they only ever go on to control something.
fn conditionally(
    b: &mut Builder,
    condition: Option<&str>,
    lower: impl FnOnce(&mut Builder) -> Result<bool>,
) -> Result<bool> {
    let Some(code) = condition else { return lower(b) };
    let test = flags::nzcv_test(b, code)?;
    let holds = b.save(test);
    let first = b.here();
    let is_known = lower(b)?;
    let Thread { code, registers, .. } = &mut b.program.threads[b.thread];
    for instruction in &mut code[first..] {
        if let Op::Assign { to, value } = &mut instruction.op {
            let is_flag = registers[*to].name.is_empty();
            let holds = if is_flag { holds.clone() } else { holds.clone().picking() };
            *value = holds.select(value.clone(), Expr::Register(*to));
        }
    }
    Ok(is_known)
}

/// Skipping one instruction is no branch, so later ones depend on the condition only through the
/// registers that the access would write.
fn conditional_access(
    b: &mut Builder,
    condition: Option<&str>,
    lower: impl FnOnce(&mut Builder, Option<Expr>) -> Result<bool>,
) -> Result<bool> {
    let Some(code) = condition else { return lower(b, None) };
    let test = flags::nzcv_test(b, code)?;
    let skip = b.branch(test.clone().equals_zero().detached());
    let is_known = lower(b, Some(test.clone()))?;
    b.land(skip);
    let Thread { code, registers, .. } = &b.program.threads[b.thread];
    let written = code[skip..].iter().flat_map(|each| each.op.results());
    let named: Vec<_> = written.filter(|&register| !registers[register].name.is_empty()).collect();
    for register in named {
        let value = Expr::Register(register);
        b.assign(register, test.clone().picking().select(value.clone(), value));
    }
    Ok(is_known)
}

/// Lowers an instruction that may have a condition. Gives false if it does not take these operands.
fn conditional(b: &mut Builder, mnemonic: &Mnemonic, operands: &[Operand]) -> Result<bool> {
    let Mnemonic { kind, operation, condition } = *mnemonic;
    match (kind, operands, condition) {
        (Kind::Compute { sets_flags }, ..) => {
            conditionally(b, condition, |b| arithmetic::lower(b, operation, sets_flags, operands))
        }
        (Kind::Access, ..) => {
            conditional_access(b, condition, |b, test| access::lower(b, operation, operands, test))
        }
        (Kind::Branch, [Name(label)], _) => {
            let test = flags::nzcv_test(b, condition.unwrap_or("al"))?;
            b.jump(test, label);
            Ok(true)
        }
        (Kind::Branch | Kind::Multiple, ..) => Ok(false),
        (Kind::Hint, [Memory(mode)], _) if operation.starts_with("pld") => {
            read(b, mode.base).map(|_| !mode.writes_back)
        }
        (Kind::Hint, [], _) if operation == "wfe" => {
            b.sleep();
            Ok(true)
        }
        (Kind::Hint, ..) => Ok(operands.is_empty() && !operation.starts_with("pld")),
    }
}

/// `IT`, `ITE`, `ITTE` and the like.
fn is_if_then(name: &str) -> bool {
    name.strip_prefix("it")
        .is_some_and(|more| more.len() <= 3 && more.chars().all(|c| "te".contains(c)))
}

fn unconditional(b: &mut Builder, name: &str, operands: &[Operand]) -> Result<bool> {
    match (name, operands) {
        ("dmb" | "dsb" | "isb", _) => return barriers::lower(b, name, operands),
        ("clrex", []) => b.clear_monitor(),
        ("cbz" | "cbnz", [Name(tested), Name(label)]) => {
            let value = read(b, tested)?;
            b.jump(if name == "cbz" { value.equals_zero() } else { value }, label);
        }
        _ => return Ok(false),
    }
    Ok(true)
}

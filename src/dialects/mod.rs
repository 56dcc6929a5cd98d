//! Text to [`Program`]: a grammar and a lowering for each dialect, on one shared frame.

mod aarch64;
mod c;
pub mod hsa;
pub mod litmus;
mod power;
mod riscv;
mod x86;

#[allow(clippy::type_complexity, reason = "generated code")]
mod grammar {
    use lalrpop_util::lalrpop_mod;
    lalrpop_mod!(pub aarch64);
    lalrpop_mod!(pub c);
    lalrpop_mod!(pub frame);
    lalrpop_mod!(pub lisa);
    lalrpop_mod!(pub native);
    lalrpop_mod!(pub risc);
    lalrpop_mod!(pub x86);
}

use crate::program::{Dialect, Observable, Program, Prop, Quantifier};
use crate::support::error::Result;
use crate::support::parse::Scanner;
use crate::support::source::Source;
use litmus::builder::Builder;
use litmus::{assembly, frame, lexer, table};
use std::sync::Arc;

pub fn parse(source: &Arc<Source>) -> Result<Program> {
    let mut scanner = Scanner::new(source);
    let header = lexer::header(&mut scanner)?;
    let dialect = header.dialect;
    let tokens = lexer::tokens(&mut scanner, dialect)?;
    let mut built = Builder::new(source, header);
    let builder = &mut built;
    match dialect {
        Dialect::Native => hsa::native::lower(builder, tokens),
        Dialect::C => c::lower(builder, &tokens),
        Dialect::Lisa => table::lower(builder, &tokens, hsa::lisa::instruction),
        Dialect::X86 | Dialect::X86_64 => {
            table::lower(builder, &tokens, x86::instructions::instruction)
        }
        Dialect::AArch64 => table::lower(builder, &tokens, aarch64::instructions::instruction),
        Dialect::RiscV => table::lower(builder, &tokens, riscv::instructions::instruction),
        Dialect::Ppc => table::lower(builder, &tokens, power::instructions::instruction),
    }?;
    Ok(built.program)
}

/// The name that herd7 prints for a register, if `word` is one.
fn register_name(dialect: Dialect, word: &str) -> Option<String> {
    match dialect {
        Dialect::Native => assembly::numbered(word, "R", u32::MAX).map(|n| format!("R{n}")),
        Dialect::C => Some(c::variable_name(word)),
        Dialect::X86 | Dialect::X86_64 => {
            x86::instructions::register(dialect, word).map(|register| register.name)
        }
        _ if word.starts_with('%') => Some(word.to_lowercase()),
        Dialect::Lisa => assembly::numbered(word, "r", u32::MAX).map(|n| format!("r{n}")),
        Dialect::AArch64 => aarch64::instructions::register_name(word),
        Dialect::RiscV => riscv::instructions::register_number(word).map(|n| format!("x{n}")),
        Dialect::Ppc => assembly::numbered(word, "r", 31).map(|n| format!("r{n}")),
    }
}

/// Reads a proposition that the user gave beside the test; `origin` names it in errors.
/// It may only name what the test does, and states then list what it names.
pub fn proposition(program: &mut Program, origin: &str, text: &str) -> Result<Prop> {
    let text = Source::new(origin, text);
    let tokens = lexer::tokens(&mut Scanner::new(&text), Dialect::Native)?;
    let mut builder = Builder::resume(program.clone());
    let prop =
        frame::Names { builder: &mut builder, text: &text, strict: true }.outcome(&tokens)?;
    *program = builder.program;
    program.show(prop.observables());
    Ok(prop)
}

/// Replaces the test's condition by the question whether `outcome` can happen.
pub fn ask(program: &mut Program, outcome: &str) -> Result<()> {
    program.shown = program.listed.clone();
    program.condition.prop = proposition(program, "--outcome", outcome)?;
    program.condition.quantifier = Quantifier::Exists;
    Ok(())
}

/// The register or location that another tool's log calls `name`, if the test has it.
pub fn observable(program: &Program, name: &str) -> Option<Observable> {
    let Some((thread, register)) = name.split_once(':') else {
        return program
            .locations
            .iter()
            .position(|cell| cell.name == name)
            .map(Observable::Location);
    };
    let owner = frame::thread_named(program, thread)?;
    let register = register_name(program.dialect, register)?;
    program.threads[owner]
        .registers
        .iter()
        .position(|cell| cell.name == register)
        .map(|at| Observable::Register(owner, at))
}

/// The dialect and name of a test, even if the rest of it is faulty.
pub fn identify(source: &Arc<Source>) -> Option<(Dialect, String)> {
    lexer::first_line(&mut Scanner::new(source)).ok().map(|header| (header.dialect, header.name))
}

//! Reads a test, and the conditions and names that users give beside it.

use super::litmus::builder::{Builder, Header};
use super::litmus::{lexer, names};
use super::{Dialect, NATIVE, header};
use crate::program::{Element, Observable, Program, Prop, Quantifier, Reading, Vocabulary};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Scanner};
use crate::support::source::Source;
use std::sync::Arc;

pub fn parse(source: &Arc<Source>) -> Result<Program> {
    read(source, &Reading::default())
}

pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Program> {
    read_among(super::ALL, source, reading)
}

/// Reads a test that is written in one of `dialects`.
pub fn read_among(
    dialects: &[&'static dyn Dialect],
    source: &Arc<Source>,
    reading: &Reading,
) -> Result<Program> {
    let (dialect, header, tokens) = scan(dialects, source, reading)?;
    let mut builder = Builder::new(source, header, dialect.syntax());
    builder.program.reading = reading.clone();
    dialect.lower(&mut builder, &tokens)?;
    Ok(builder.program)
}

fn scan<'s>(
    dialects: &[&'static dyn Dialect],
    source: &'s Arc<Source>,
    reading: &Reading,
) -> Result<(&'static dyn Dialect, Header, Vec<Lexeme<'s>>)> {
    let mut scanner = Scanner::new(source);
    let (named, header) = header::read(&mut scanner, dialects)?;
    let tokens = lexer::tokens(&mut scanner, named.syntax())?;
    let dialect = named.refine(&tokens, reading).unwrap_or(named);
    Ok((dialect, Header { dialect: dialect.vocabulary(), ..header }, tokens))
}

/// Reads a proposition that the user gave beside the test; `origin` names it in errors.
/// It may only name what the test does, and states then list what it names.
pub fn proposition(program: &mut Program, origin: &str, text: &str) -> Result<Prop> {
    let text = Source::new(origin, text);
    let tokens = lexer::tokens(&mut Scanner::new(&text), NATIVE.syntax())?;
    let mut builder = Builder::resume(program.clone(), super::of(program).syntax());
    let prop =
        names::Names { builder: &mut builder, text: &text, strict: true }.outcome(&tokens)?;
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

/// What another tool's log calls `name`, if the test has it: one place, or an array's elements.
pub fn observables(program: &Program, name: &str) -> Option<Vec<Observable>> {
    let Some((thread, register)) = name.split_once(':') else {
        let (name, index) = name.split_once('[').map_or((name, None), |(a, b)| (a, Some(b)));
        let object = program.objects.iter().position(|object| object.name == name)?;
        let Some(index) = index else { return Some(program.whole(object)) };
        let index = index.strip_suffix(']')?.parse().ok()?;
        let element = Observable::Memory(Element { object, index, alone: true });
        return (index < program.objects[object].length?).then(|| vec![element]);
    };
    let owner = names::thread_named(program, thread)?;
    let register = (super::of(program).syntax().register_name)(register)?;
    let at = program.threads[owner].registers.iter().position(|cell| cell.name == register)?;
    Some(vec![Observable::Register(owner, at)])
}

/// The dialect and name of a test, even if the rest of it is faulty.
pub fn identify(source: &Arc<Source>) -> Option<(&'static Vocabulary, String)> {
    let (_, header) = header::first_line(&mut Scanner::new(source), super::ALL).ok()?;
    let shares_word =
        |other: &&&dyn Dialect| other.vocabulary().first_word() == header.dialect.keyword;
    let refined = (super::ALL.iter().filter(shares_word).count() > 1)
        .then(|| scan(super::ALL, source, &Reading::default()).ok())
        .flatten();
    Some((refined.map_or(header.dialect, |(_, own, _)| own.dialect), header.name))
}

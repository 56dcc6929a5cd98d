//! C11 threads, as herd7 reads them: each parameter points to the location of its name, and
//! `*x` is a plain access whatever the type of `x`.

use super::parameters::{self, Parameter};
use super::variables::Variables;
use super::widths::{Usage, Widths};
use super::words;
use super::{assertions, body};
use crate::dialects::litmus::assembly;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::frame;
use crate::dialects::litmus::names::Names;
use crate::dialects::litmus::structured::{Block, TypeName};
use crate::support::error::Result;
use crate::support::parse::{self, Lexeme, Token};
use crate::support::source::Span;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar,
    "/c.rs"
);

pub struct Function<'s> {
    pub name: &'s str,
    pub span: Span,
    pub parameters: Vec<(TypeName, &'s str)>,
    pub body: Block<'s>,
}

pub fn lower(builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let source = builder.program.source.clone();
    let tokens = words::for_frame(tokens);
    let (mut declarations, rest) = frame::initial_state(builder, &tokens)?;
    let end = end_of_code(rest);
    let code = words::marked(&builder.program, &rest[..end])?;
    let parser = grammar::FunctionsParser::new();
    let mut functions = parse::run(&source, &code, "the test", |input| parser.parse(input))?;
    let number = |function: &Function| assembly::numbered(function.name, "P", u32::MAX);
    functions.sort_by_key(|function| number(function).unwrap_or(u32::MAX));
    for (thread, function) in functions.iter().enumerate() {
        if !function.name.eq_ignore_ascii_case(&format!("P{thread}")) {
            let helper = number(function)
                .map_or(format!("; a helper function {}", words::WHOLE_PROGRAM), |_| String::new());
            let message = format!("expected a thread named `P{thread}`{helper}");
            return Err(builder.program.error(function.span, message));
        }
        builder.add_thread(format!("P{thread}"), function.span)?;
    }
    let written = functions.iter().flat_map(|function| &function.parameters);
    parameters::type_arrays(&source, written, &mut declarations);
    Names { builder, text: &source, strict: false }.declare(&declarations)?;
    let mut signatures = Vec::new();
    for function in &functions {
        let written = function.parameters.iter();
        signatures
            .push(written.map(|each| Parameter::new(builder, each)).collect::<Result<Vec<_>>>()?);
    }
    let all: Vec<_> = signatures.iter().flatten().collect();
    let mut usage = parameters::type_objects(builder, &all, &declarations);
    let lower_all = |builder: &mut Builder, widths, usage: &mut Usage| {
        functions.iter().zip(&signatures).enumerate().try_for_each(|(thread, (function, own))| {
            builder.lower_thread(thread, |b| {
                body::lower(b, Variables::new(own.clone()), widths, usage, &function.body)
            })
        })
    };
    // Only the whole code tells which widths it needs.
    let declared = builder.program.clone();
    lower_all(builder, Widths::ByType, &mut usage)?;
    if usage.widths(&builder.program)? == Widths::IntsHoldPointers {
        builder.program = declared;
        lower_all(builder, Widths::IntsHoldPointers, &mut usage)?;
    }
    assertions::share_register(builder);
    Names { builder, text: &source, strict: false }.question(&rest[end..])?;
    assertions::claim_safety(&mut builder.program);
    Ok(())
}

/// The code ends with its last `}`, but the condition may have braces too, as in `t={0,1}`.
fn end_of_code(tokens: &[Lexeme]) -> usize {
    let mut before = tokens;
    while let Some(close) = before.iter().rposition(|token| token.1 == Token::Key("}")) {
        let open = before[..close]
            .iter()
            .rposition(|token| matches!(token.1, Token::Key("{" | "}" | ";")));
        match &before[..open.map_or(0, |open| open + 1)] {
            [rest @ .., (_, Token::Key("=" | "==" | "!="), _), (_, Token::Key("{"), _)] => {
                before = rest
            }
            _ => return close + 1,
        }
    }
    tokens.len()
}

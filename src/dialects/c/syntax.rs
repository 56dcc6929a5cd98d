//! The functions of a test, and the macros of a macro file, as they are parsed.

use crate::dialects::litmus::structured::{Block, Expr, TypeName};
use crate::support::error::Result;
use crate::support::parse::{self, Lexeme, Tree};
use crate::support::source::{Source, Span};
use std::sync::Arc;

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

pub struct Macro<'s> {
    pub name: &'s str,
    pub span: Span,
    pub parameters: Vec<&'s str>,
    pub body: MacroBody<'s>,
}

pub enum MacroBody<'s> {
    Value(Tree<Expr<'s>>),
    Block(Block<'s>),
}

pub fn functions<'s>(source: &Arc<Source>, code: &[Lexeme<'s>]) -> Result<Vec<Function<'s>>> {
    let parser = grammar::FunctionsParser::new();
    parse::run(source, code, "the test", |input| parser.parse(input))
}

pub fn macros<'s>(source: &Arc<Source>, code: &[Lexeme<'s>]) -> Result<Vec<Macro<'s>>> {
    let parser = grammar::MacrosParser::new();
    parse::run(source, code, "the macro file", |input| parser.parse(input))
}

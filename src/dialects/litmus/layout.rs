//! Where a test's statements stand in its text, and how one is put in or taken out.

use super::lexer::{self, Syntax};
use crate::program::{Program, ThreadId};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Scanner, Token};
use crate::support::source::Span;

/// Text to put in place of a span.
pub type Patch = (Span, String);

pub fn inserted(offset: usize, text: impl Into<String>) -> Patch {
    (Span::new(offset, offset), text.into())
}

/// A thread of a test that is being written.
pub struct ThreadText<'a> {
    pub name: &'a str,
    /// What follows its name in a dialect with groups: `@cta 0, gpu 0`.
    pub placement: String,
    pub lines: Vec<String>,
    /// The locations that it accesses, each with the register that points to it, if one must.
    pub locations: Vec<(&'a str, Option<String>)>,
}

pub trait Layout: Sync {
    /// Puts `statement` before the one at `span`, if there is room for it.
    fn insertion(
        &self,
        around: &Surroundings,
        thread: ThreadId,
        span: Span,
        statement: &str,
    ) -> Option<Vec<Patch>>;

    /// Takes out the fence at `span`.
    fn removal(&self, around: &Surroundings, span: Span) -> Patch;

    /// Restores what edits have disturbed in `program`'s text.
    fn tidy(&self, _program: &Program, edited: String) -> String {
        edited
    }

    /// The initial state and the code of a new test.
    fn body(&self, threads: &[ThreadText]) -> String;
}

/// A test's tokens, for telling what stands around a statement.
pub struct Surroundings<'p> {
    pub program: &'p Program,
    tokens: Vec<Lexeme<'p>>,
}

impl<'p> Surroundings<'p> {
    pub fn new(program: &'p Program, syntax: &Syntax) -> Result<Self> {
        let mut scanner = Scanner::new(&program.source);
        scanner.at = program.body.start;
        Ok(Surroundings { program, tokens: lexer::tokens(&mut scanner, syntax)? })
    }

    pub fn before(&self, span: Span) -> Option<Token<'p>> {
        let earlier = &self.tokens[..self.tokens.partition_point(|token| token.0 < span.start)];
        earlier.iter().rev().map(|token| token.1).find(|&token| token != Token::Key("\n"))
    }

    pub fn within(&self, span: Span) -> &[Lexeme<'p>] {
        let at = |offset| self.tokens.partition_point(|token| token.0 < offset);
        &self.tokens[at(span.start)..at(span.end)]
    }

    /// The end of the `;` that follows `span`, if one does.
    pub fn semicolon_after(&self, span: Span) -> Option<usize> {
        let next = self.tokens.get(self.tokens.partition_point(|token| token.0 < span.end))?;
        (next.1 == Token::Key(";")).then_some(next.2)
    }

    /// What stands before `span` on its line.
    pub fn margin(&self, span: Span) -> &'p str {
        let source = &self.program.source;
        source.slice(Span::new(source.line_around(span.start).start, span.start))
    }

    /// A line break and the indentation of `span`, if it starts its line.
    pub fn new_line(&self, span: Span) -> Option<String> {
        let margin = self.margin(span);
        margin.trim().is_empty().then(|| format!("\n{margin}"))
    }

    /// Deletes `span` with the blanks after it, or with its line if nothing else is on that.
    pub fn deletion(&self, span: Span) -> Patch {
        let source = &self.program.source;
        let line = source.line_around(span.start);
        let rest = &source.text()[span.end..line.end.max(span.end)];
        let is_alone = self.margin(span).trim().is_empty() && rest.trim().is_empty();
        if is_alone && span.end <= line.end && line.end < source.text().len() {
            return (Span::new(line.start, line.end + 1), String::new());
        }
        (Span::new(span.start, span.end + rest.len() - rest.trim_start().len()), String::new())
    }
}

//! An access as written. Edits go by its tokens, so that comments neither mislead nor get lost.

use crate::dialects::litmus::layout::Patch;
use crate::program::hsa::Class;
use crate::program::{Op, Program};
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;
use itertools::Itertools;
use std::ops::Range;

pub struct Written<'a> {
    pub program: &'a Program,
    pub tokens: &'a [Lexeme<'a>],
    pub class: Class,
}

pub fn after(token: Lexeme) -> Span {
    Span::new(token.2, token.2)
}

impl Written<'_> {
    /// The places of the plain stores that this access makes or holds.
    pub fn plain_stores(&self) -> impl Iterator<Item = Span> {
        let text = self.tokens[0].0..self.tokens[self.tokens.len() - 1].2;
        let stores = self
            .program
            .instructions()
            .filter(|each| matches!(&each.op, Op::Store { access, .. } if access.marks.is_empty()));
        stores
            .map(|store| store.span)
            .filter(move |span| text.contains(&span.start) && span.end <= text.end)
    }

    /// Replaces a run of tokens and the blanks before each. Comments among them stay.
    pub fn replace(&self, run: Range<usize>, new: &str) -> Patch {
        let source = &self.program.source;
        let start = run.start.checked_sub(1).map_or(self.tokens[0].0, |at| self.tokens[at].2);
        let gaps = self.tokens[run.start.saturating_sub(1)..run.end].windows(2);
        let gaps = gaps.map(|pair| source.slice(Span::new(pair[0].2, pair[1].0)));
        let comments: String = gaps.filter(|gap| !gap.trim().is_empty()).collect();
        // `else*x` and `1/atomic_load(x)` need a blank once they are rewritten.
        let joins = run.start == 0
            && source.text()[..start].ends_with(|c: char| c == '/' || c.is_alphanumeric());
        let blank = if joins { " " } else { "" };
        (Span::new(start, self.tokens[run.end - 1].2), format!("{blank}{comments}{new}"))
    }

    /// The places of the tokens that are `keys`, and lie within so many brackets.
    pub fn keys_at(&self, level: i32, keys: &[&str]) -> Vec<usize> {
        let mut depth = 0;
        let is_wanted = |token: &Lexeme| {
            let Token::Key(key) = token.1 else { return false };
            depth += i32::from("([".contains(key)) - i32::from(")]".contains(key));
            depth == level && keys.contains(&key)
        };
        self.tokens.iter().positions(is_wanted).collect()
    }
}

//! Rewrites an access between `*x`, `READ_ONCE(*x)` and `smp_load_acquire(x)`, and likewise a store.
//! The operands stay untouched, since accesses among them have edits of their own.

use crate::dialects::c::layout;
use crate::dialects::c::written::{Written, after};
use crate::dialects::litmus::layout::{Patch, Surroundings};
use crate::program::hsa::Class;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;
use std::ops::Range;

/// How an access names its variable.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// `*x`
    Plain,
    /// `READ_ONCE(*x)`
    Place,
    /// `smp_load_acquire(x)`
    Pointer,
}

pub struct Call<'a> {
    written: Written<'a>,
    style: Style,
    /// The tokens of the `x` in `*x`, or of an element such as `t[i]`.
    operand: Range<usize>,
    is_element: bool,
    /// The `=` or the comma before a store's value.
    separator: Option<usize>,
    may_be_plain: bool,
    /// It is the `*p` of `**p`. herd7 takes no call after a star.
    follows_star: bool,
}

fn is_key(token: Option<&Lexeme>, key: &'static str) -> bool {
    token.is_some_and(|token| token.1 == Token::Key(key))
}

/// Whether `tokens` are one pair of these brackets and what lies between them.
fn is_enclosed(tokens: &[Lexeme], [open, close]: [&'static str; 2]) -> bool {
    let mut depth = 0;
    let closing = tokens.iter().position(|token| {
        depth += i32::from(token.1 == Token::Key(open)) - i32::from(token.1 == Token::Key(close));
        depth == 0
    });
    tokens.len() > 1 && closing == Some(tokens.len() - 1)
}

const ROUND: [&str; 2] = ["(", ")"];

impl<'a> Call<'a> {
    /// None if the access cannot be rewritten alone.
    pub fn new(
        around: &Surroundings,
        span: Span,
        written: Written<'a>,
        style: Style,
    ) -> Option<Self> {
        let Written { program, tokens, class } = written;
        let last = tokens.len() - 1;
        let (mut operand, separator) = match (style, class) {
            (Style::Plain, Class::Load) => (0..tokens.len(), None),
            (Style::Plain, _) => {
                let equals = *written.keys_at(0, &["="]).first()?;
                is_key(tokens.last(), ";").then_some((0..equals, Some(equals)))?
            }
            _ => {
                let comma = written.keys_at(1, &[","]).first().copied();
                is_enclosed(&tokens[1..], ROUND).then_some((2..comma.unwrap_or(last), comma))?
            }
        };
        // In `*x += 1` and `t[0][1]`, two accesses start with one token.
        let starts_alike = |other: Span| other.start == span.start && other != span;
        let mut accesses = program.instructions().filter(|each| each.op.access().is_some());
        if style == Style::Plain && accesses.any(|each| starts_alike(each.span)) {
            return None;
        }
        while style != Style::Pointer && is_enclosed(&tokens[operand.clone()], ROUND) {
            operand = operand.start + 1..operand.end - 1;
        }
        let is_element = match (style, &tokens[operand.clone()]) {
            (Style::Pointer, [(_, Token::Key("&"), _), (_, Token::Word(_), _), index @ ..]) => {
                is_enclosed(index, ["[", "]"])
            }
            (Style::Pointer, _) => false,
            (_, place) if is_key(place.first(), "*") => false,
            (_, place) => is_key(place.last(), "]").then_some(true)?,
        };
        operand.start += usize::from(is_element == (style == Style::Pointer));
        let (before, behind) = program.source.text().split_at(span.start);
        let is_indexed = behind[span.end - span.start..].trim_start().starts_with('[');
        // Only a call sequences the stores in its arguments.
        let may_be_plain = written.plain_stores().next().is_none()
            && if class == Class::Load { !is_indexed } else { layout::is_statement(around, span) };
        let follows_star = before.ends_with('*');
        Some(Call { written, style, operand, is_element, separator, may_be_plain, follows_star })
    }

    /// What goes before and after the operand. After a star, herd7 takes a name, an expression in
    /// brackets, or in a load, the cast of a name.
    fn around_operand(&self, style: Style) -> (&'static str, &'static str) {
        let operand = &self.written.tokens[self.operand.clone()];
        let is_assigned = style == Style::Plain && self.written.class == Class::Store;
        let needs_none = match operand {
            [_] => true,
            [cast @ .., (_, Token::Word(_), _)] => is_enclosed(cast, ROUND) && !is_assigned,
            all => is_enclosed(all, ROUND),
        };
        match (style, self.is_element) {
            (Style::Pointer, true) => ("&", ""),
            (Style::Pointer, false) | (_, true) => ("", ""),
            _ if needs_none => ("*", ""),
            _ => ("*(", ")"),
        }
    }

    /// The access as a call of `name`, or as a plain one.
    pub fn reworded(&self, name: &str, style: Style) -> Option<Vec<Patch>> {
        let written = &self.written;
        let count = written.tokens.len();
        let is_plain = style == Style::Plain;
        if style == self.style {
            return Some(Vec::from_iter((!is_plain).then(|| written.replace(0..1, name))));
        }
        if is_plain && !self.may_be_plain {
            return None;
        }
        let (open, close) = self.around_operand(style);
        let (opening, closing) = match (is_plain, self.style == Style::Plain && self.follows_star) {
            (true, _) => (open.to_owned(), ""),
            (false, false) => (format!("{name}({open}"), ")"),
            (false, true) => (format!("({name}({open}"), "))"),
        };
        let mut patches = vec![match self.operand.start {
            0 => {
                let (start, _, end) = written.tokens[0];
                written
                    .replace(0..1, &(opening + written.program.source.slice(Span::new(start, end))))
            }
            start => written.replace(0..start, &opening),
        }];
        match self.separator {
            Some(at) => {
                let separator = if is_plain { " =" } else { "," };
                let semicolon = if self.style == Style::Plain { ";" } else { "" };
                patches.push(
                    written.replace(self.operand.end..at + 1, &format!("{close}{separator}")),
                );
                patches.push(written.replace(count - 1..count, &format!("{closing}{semicolon}")));
            }
            None if self.operand.end == count => {
                patches.push((after(written.tokens[count - 1]), format!("{close}{closing}")))
            }
            None => {
                patches.push(written.replace(self.operand.end..count, &format!("{close}{closing}")))
            }
        }
        Some(patches)
    }
}

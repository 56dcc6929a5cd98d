//! Takes out of a test's tokens what OpenCL has and C's grammar has not: the groups of its threads,
//! address spaces, and the labels of barriers.

use super::functions::BARRIERS;
use super::spaces::{Qualified, Space};
use crate::dialects::litmus::frame::c_type;
use crate::support::error::{Error, Result};
use crate::support::parse::{Lexeme, Token};
use crate::support::source::{Source, Span};
use std::collections::HashMap;
use std::sync::Arc;

#[derive(Default)]
pub struct Annotated<'s> {
    /// What is left, which is C.
    pub tokens: Vec<Lexeme<'s>>,
    /// What follows a thread's name, by where that name starts.
    pub placements: HashMap<usize, Vec<Lexeme<'s>>>,
    pub qualified: Vec<Qualified<'s>>,
    /// Which barrier a call is, by where it starts.
    pub barriers: HashMap<usize, BarrierName<'s>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BarrierName<'s> {
    Label(&'s str),
    /// Among its thread's barriers with no label, from 1.
    Position(usize),
}

/// Why OpenCL C has no such word, or why a test cannot have it.
fn refusal(word: &str) -> Option<&'static str> {
    const NOT_ATOMIC: [&str; 7] =
        ["bool", "char", "uchar", "short", "ushort", "intmax_t", "uintmax_t"];
    let stem = word.strip_prefix("atomic_");
    let element = word.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_vector = ["2", "3", "4", "8", "16"].contains(&&word[element.len()..])
        && ["char", "short", "int", "long", "float"].contains(&element.trim_start_matches('u'));
    Some(match word {
        "constant" | "__constant" => "constant memory is not supported; write `global`",
        "image1d_t" | "image2d_t" | "image3d_t" => "images are not supported",
        _ if word == "_Atomic" || stem.is_some_and(|stem| NOT_ATOMIC.contains(&stem)) => {
            "OpenCL C has no such atomic type; expected one such as `atomic_int`"
        }
        _ if ["float", "double"].contains(&stem.unwrap_or(word)) => {
            "floating point is not supported"
        }
        _ if is_vector => "vectors are not supported",
        _ => return None,
    })
}

/// The name that a declaration goes on to, and how many stars come before it.
fn declared<'s>(rest: &[Lexeme<'s>]) -> (Option<&'s str>, usize) {
    let is_of_type = |token: &&Lexeme| match token.1 {
        Token::Word(word) => c_type([word]).is_some() || Space::named(word).is_some(),
        other => matches!(other, Token::Key("*" | "[")),
    };
    let (ty, after) = rest.split_at(rest.iter().take_while(is_of_type).count());
    let name = if let [(_, Token::Word(name), _), ..] = after { Some(*name) } else { None };
    (name, ty.iter().filter(|token| token.1 == Token::Key("*")).count())
}

struct Reader<'s> {
    source: &'s Arc<Source>,
    found: Annotated<'s>,
    /// How many braces are open, and whether those of the initial state have closed.
    depth: usize,
    is_past_initial_state: bool,
    /// How many barriers with no label this thread has had.
    unlabelled: usize,
}

impl<'s> Reader<'s> {
    fn error(&self, (start, _, end): Lexeme, message: impl AsRef<str>) -> Error {
        Error::at(self.source, Span::new(start, end), message)
    }

    fn is_in_body(&self) -> bool {
        self.is_past_initial_state && self.depth > 0
    }

    fn qualifier(&mut self, token: Lexeme, space: Space, rest: &[Lexeme<'s>]) -> Result<()> {
        let span = Span::new(token.0, token.2);
        let word = self.source.slice(span);
        let (name, stars) = declared(rest);
        let follows_type = self.found.tokens.last().is_some_and(|before| match before.1 {
            Token::Word(word) => c_type([word]).is_some(),
            _ => false,
        });
        // A parameter points to its object, and the initial state names it.
        let own_stars = usize::from(self.is_past_initial_state && !self.is_in_body());
        let fault = match (name, space) {
            // An access is in the space of what it reaches, whatever its pointer says.
            _ if stars > own_stars => return Ok(()),
            (None, _) if follows_type => "is an address space in OpenCL C; expected another name",
            (None, _) => "is an address space; expected a declaration such as `global int* x`",
            (_, Space::Private) if self.is_in_body() => return Ok(()),
            _ if self.is_in_body() => {
                "makes this variable shared, which is not supported; take it as a parameter"
            }
            (_, Space::Private) => "memory cannot be shared; expected `global` or `local`",
            (Some(name), _) => {
                self.found.qualified.push(Qualified { name, space, span });
                return Ok(());
            }
        };
        Err(self.error(token, format!("`{word}` {fault}")))
    }

    /// Reads what `tokens` start with, and gives how many of them that is.
    fn step(&mut self, tokens: &[Lexeme<'s>]) -> Result<usize> {
        use Token::{Key, Word};
        let before = self.found.tokens.last().filter(|_| self.is_in_body()).map(|token| token.1);
        match *tokens {
            [(start, Word(_), _), (_, Key("@"), _), ..] if self.depth == 0 => {
                let length = tokens.iter().take_while(|it| !matches!(it.1, Key("(" | "{"))).count();
                self.found.placements.insert(start, tokens[1..length].to_vec());
                self.found.tokens.push(tokens[0]);
                return Ok(length);
            }
            [(start, Word(label), _), (_, Key(":"), _), (_, next @ Word(word), end), ..]
                if BARRIERS.contains(&word) && before.is_some_and(|token| token != Key("?")) =>
            {
                // The call starts at its label, so that no edit comes between the two.
                self.found.barriers.insert(start, BarrierName::Label(label));
                self.found.tokens.push((start, next, end));
                return Ok(3);
            }
            [(_, Word(label), _), (_, Key(":"), _), next, ..]
                if matches!(before, Some(Key(";" | "{" | "}"))) =>
            {
                return Err(
                    self.error(next, format!("expected `barrier` after the label `{label}`"))
                );
            }
            [(start, Word(word), _), (_, Key("("), _), ..] if BARRIERS.contains(&word) => {
                self.unlabelled += 1;
                self.found.barriers.insert(start, BarrierName::Position(self.unlabelled));
            }
            [(_, Word("kernel" | "__kernel"), _), (_, Word(_), _), ..] if self.depth == 0 => {
                return Ok(1);
            }
            [(_, Word(word), _), ..] => {
                if let Some(refusal) = refusal(word) {
                    return Err(self.error(tokens[0], format!("`{word}`: {refusal}")));
                }
                if let Some(space) = Space::named(word) {
                    return self.qualifier(tokens[0], space, &tokens[1..]).map(|()| 1);
                }
            }
            [(_, Key("{"), _), ..] => self.depth += 1,
            [(_, Key("}"), _), ..] => {
                self.depth = self.depth.saturating_sub(1);
                if self.depth == 0 {
                    self.is_past_initial_state = true;
                    self.unlabelled = 0;
                }
            }
            _ => {}
        }
        self.found.tokens.push(tokens[0]);
        Ok(1)
    }
}

/// `code` has the initial state and the threads.
pub fn read<'s>(source: &'s Arc<Source>, mut code: &[Lexeme<'s>]) -> Result<Annotated<'s>> {
    let found = Annotated::default();
    let mut reader =
        Reader { source, found, depth: 0, is_past_initial_state: false, unlabelled: 0 };
    while !code.is_empty() {
        code = &code[reader.step(code)?..];
    }
    Ok(reader.found)
}

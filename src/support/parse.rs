//! What all the lalrpop grammars share: tokens, a scanner, syntax errors and a nesting limit.

use super::error::{Error, Result};
use super::expected::one_of;
use super::limits;
use super::source::{Source, Span};
use lalrpop_util::ParseError;
use std::path::Path;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'s> {
    Word(&'s str),
    Number(u64),
    /// Text in double quotes.
    Quoted(&'s str),
    /// cat's `'tag`.
    Tag(&'s str),
    /// Punctuation or a keyword.
    Key(&'static str),
}

/// A token between its start and end offsets.
pub type Lexeme<'s> = (usize, Token<'s>, usize);
/// An error that a grammar action raises.
pub type Fault = (Span, String);
pub type Parsed<'s, T> = std::result::Result<T, ParseError<usize, Token<'s>, Fault>>;
pub type Input<'a, 's> = std::iter::Copied<std::slice::Iter<'a, Lexeme<'s>>>;

pub fn refuse<'s, T>(start: usize, end: usize, message: &str) -> Parsed<'s, T> {
    Err(ParseError::User { error: (Span::new(start, end), message.to_owned()) })
}

/// Reads a file of at most `limit` bytes, or gives an error that names it.
pub fn read(path: &Path, limit: u64) -> Result<Arc<Source>> {
    Source::read(path, limit).map_err(|cause| Error::io(path, "read", &cause))
}

/// Runs a generated parser over `tokens`, which make up `what`, and words its errors.
pub fn run<'a, 's, T>(
    source: &Arc<Source>,
    tokens: &'a [Lexeme<'s>],
    what: &str,
    parser: impl FnOnce(Input<'a, 's>) -> Parsed<'s, T>,
) -> Result<T> {
    let found = |start, end| {
        let text: String = source.slice(Span::new(start, end)).chars().take(40).collect();
        if text.trim().is_empty() { "the end of the line".into() } else { format!("`{text}`") }
    };
    parser(tokens.iter().copied()).map_err(|error| {
        let (span, message) = match error {
            ParseError::User { error } => error,
            ParseError::UnrecognizedToken { token: (start, _, end), expected }
                if !expected.is_empty() =>
            {
                (
                    Span::new(start, end),
                    format!("expected {}, found {}", one_of(&expected), found(start, end)),
                )
            }
            ParseError::UnrecognizedToken { token: (start, _, end), .. }
            | ParseError::ExtraToken { token: (start, _, end) } => (
                Span::new(start, end),
                format!("expected the end of {what}, found {}", found(start, end)),
            ),
            ParseError::UnrecognizedEof { expected, .. } => {
                let end = tokens.last().map_or(source.text().trim_end().len(), |token| token.2);
                (
                    Span::new(end, end),
                    format!("expected {}, found the end of {what}", one_of(&expected)),
                )
            }
            ParseError::InvalidToken { location } => {
                (Span::new(location, location), "invalid token".into())
            }
        };
        Error::at(source, span, message)
    })
}

/// A syntax tree's node. It knows its depth, so no tree is deep enough to overflow a stack.
#[derive(Clone, Debug)]
pub struct Tree<T> {
    pub node: Box<T>,
    pub span: Span,
    pub depth: usize,
}

pub trait Nested {
    /// The depth of the deepest child.
    fn depth(&self) -> usize;
}

pub fn deepest<'a, T: 'a>(trees: impl IntoIterator<Item = &'a Tree<T>>) -> usize {
    trees.into_iter().map(|tree| tree.depth).max().unwrap_or(0)
}

pub fn tree<'s, T: Nested>(start: usize, node: T, end: usize) -> Parsed<'s, Tree<T>> {
    match node.depth() + 1 {
        depth if depth > limits::NESTING => refuse(start, end, &too_deep()),
        depth => Ok(Tree { node: Box::new(node), span: Span::new(start, end), depth }),
    }
}

fn too_deep() -> String {
    format!("past the nesting limit of {}", limits::NESTING)
}

/// A cursor over a source, for the lexers.
pub struct Scanner<'s> {
    pub source: &'s Arc<Source>,
    pub at: usize,
    /// Whether `(*` inside such a comment opens another.
    pub nests_comments: bool,
    brackets: usize,
}

impl<'s> Scanner<'s> {
    pub fn new(source: &'s Arc<Source>) -> Self {
        Scanner { source, at: 0, nests_comments: true, brackets: 0 }
    }

    pub fn rest(&self) -> &'s str {
        &self.source.text()[self.at..]
    }

    pub fn take_while(&mut self, accept: impl Fn(char) -> bool) -> &'s str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !accept(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    pub fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.at += if found { prefix.len() } else { 0 };
        found
    }

    pub fn error_from(&self, start: usize, message: impl AsRef<str>) -> Error {
        Error::at(self.source, Span::new(start, self.at), message)
    }

    /// Skips white space and the comments that start with one of `openers`.
    pub fn skip_blanks(&mut self, openers: &[&str]) -> Result<()> {
        loop {
            self.take_while(|c| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
            let start = self.at;
            let Some(&opener) = openers.iter().find(|opener| self.eat(opener)) else {
                return Ok(());
            };
            let closer = match opener {
                "(*" => "*)",
                "/*" => "*/",
                "<<" => ">>",
                _ => {
                    self.take_while(|c| c != '\n');
                    continue;
                }
            };
            let mut open = 1;
            while open > 0 {
                if self.eat(closer) {
                    open -= 1;
                } else if opener == "(*" && self.nests_comments && self.eat(opener) {
                    open += 1;
                } else if let Some(c) = self.rest().chars().next() {
                    self.at += c.len_utf8();
                } else {
                    return Err(self
                        .error_from(start, format!("expected `{closer}` to close this comment")));
                }
            }
        }
    }

    /// Reads text in straight or typographic double quotes, if it comes next.
    pub fn quoted(&mut self) -> Result<Option<&'s str>> {
        let start = self.at;
        let closers: &[char] = match self.rest().chars().next() {
            Some('"') if self.eat("\"") => &['"'],
            _ if ["“", "„", "”"].iter().any(|quote| self.eat(quote)) => &['”', '“', '"'],
            _ => return Ok(None),
        };
        let text = self.take_while(|c| !closers.contains(&c));
        match self.rest().chars().next() {
            Some(quote) => self.at += quote.len_utf8(),
            None => return Err(self.error_from(start, "expected `\"` to close this text")),
        }
        Ok(Some(text))
    }

    /// Reads one of `keys`, longest first, or a spelling that `aliases` maps to one.
    pub fn punctuation(
        &mut self,
        keys: &[&'static str],
        aliases: &[(&str, &'static str)],
    ) -> Result<Token<'s>> {
        let start = self.at;
        let first = self.rest().as_bytes().first().copied();
        let mut spellings = keys.iter().map(|&key| (key, key)).chain(aliases.iter().copied());
        let Some((_, key)) =
            spellings.find(|(text, _)| text.bytes().next() == first && self.eat(text))
        else {
            let c = self.rest().chars().next().unwrap_or(' ');
            self.at += c.len_utf8().min(self.rest().len());
            return Err(
                self.error_from(start, format!("unexpected character `{c}` (U+{:04X})", c as u32))
            );
        };
        match key {
            "(" | "[" | "{" => self.brackets += 1,
            ")" | "]" | "}" => self.brackets = self.brackets.saturating_sub(1),
            _ => {}
        }
        if self.brackets > limits::NESTING {
            return Err(self.error_from(start, too_deep()));
        }
        Ok(Token::Key(key))
    }
}

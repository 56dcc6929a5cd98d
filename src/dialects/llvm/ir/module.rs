//! An index of a module's lines. Most of them are never needed, so each is parsed when it is.

use super::function::Function;
use super::{Node, NodeId, Operand, Type, grammar, lexer};
use crate::support::error::{Error, Result};
use crate::support::limits;
use crate::support::parse::{self, Lexeme, Token};
use crate::support::source::{Source, Span};
use rustc_hash::FxHashMap;
use std::cell::OnceCell;
use std::sync::Arc;

pub type SymbolId = usize;

pub struct Variable<'s> {
    pub ty: Type<'s>,
    /// None if another file defines it.
    pub initial: Option<Operand<'s>>,
    pub is_constant: bool,
    pub is_thread_local: bool,
    pub debug: Option<NodeId>,
}

pub enum Definition<'s> {
    Variable(Variable<'s>),
    Alias(Operand<'s>),
    Function(Function<'s>),
    /// A function with no body.
    Declared,
}

struct Lazy<T> {
    text: Span,
    parsed: OnceCell<T>,
}

impl<T> Lazy<T> {
    fn new(text: Span) -> Self {
        Lazy { text, parsed: OnceCell::new() }
    }

    fn get(&self, parse: impl FnOnce(Span) -> T) -> &T {
        self.parsed.get_or_init(|| parse(self.text))
    }
}

pub struct Module<'s> {
    pub source: &'s Arc<Source>,
    pub data_layout: &'s str,
    symbols: Vec<(&'s str, Lazy<Result<Definition<'s>>>)>,
    by_name: FxHashMap<&'s str, SymbolId>,
    types: FxHashMap<&'s str, Lazy<Result<Type<'s>>>>,
    nodes: FxHashMap<NodeId, Lazy<Option<Node<'s>>>>,
}

/// The lines that bear on nothing that a program does.
const INERT: [&str; 8] =
    [";", "source_filename", "target triple", "attributes", "$", "!", "^", "uselistorder"];

/// The name after the first `sigil` of `line`.
fn name_after(sigil: char, line: &str) -> Option<&str> {
    let (_, rest) = line.split_once(sigil)?;
    match rest.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"').map(|parts| parts.0),
        None => rest.split(|c| !lexer::is_in_name(c)).next(),
    }
}

/// Each line of `text` that is not blank, without its margins.
pub fn lines(source: &Source, text: Span) -> impl Iterator<Item = (Span, &str)> {
    let all = source.slice(text).split_inclusive('\n').scan(text.start, |next, line| {
        let start = *next + line.len() - line.trim_start().len();
        *next += line.len();
        Some((Span::new(start, start + line.trim().len()), line.trim()))
    });
    all.filter(|line| !line.1.is_empty())
}

impl<'s> Module<'s> {
    pub fn new(source: &'s Arc<Source>) -> Result<Self> {
        let (symbols, by_name, types, nodes) = Default::default();
        let mut module = Module { source, data_layout: "", symbols, by_name, types, nodes };
        let mut lines = lines(source, Span::new(0, source.text().len()));
        while let Some((mut span, line)) = lines.next() {
            let refusal = |message: &str| Error::at(source, span, message);
            let node = name_after('!', line).filter(|_| line.starts_with('!'));
            if let Some(number) = node.and_then(|number| number.parse().ok()) {
                module.nodes.insert(number, Lazy::new(span));
            } else if line.starts_with('%') {
                module.types.extend(name_after('%', line).map(|name| (name, Lazy::new(span))));
            } else if ["@", "define", "declare"].iter().any(|start| line.starts_with(start)) {
                let name =
                    name_after('@', line).ok_or_else(|| refusal("expected a name after `@`"))?;
                if line.starts_with("define") {
                    let last = lines.find(|line| line.1.starts_with('}'));
                    let last = last
                        .ok_or_else(|| refusal("expected a line with `}` to end this function"))?;
                    span.end = last.0.start;
                }
                module.by_name.insert(name, module.symbols.len());
                module.symbols.push((name, Lazy::new(span)));
            } else if line.starts_with("target datalayout") {
                module.data_layout = line.split('"').nth(1).unwrap_or_default();
                let is_odd = |part: &str| {
                    part == "E" || (part.starts_with("p:") && !part.starts_with("p:64"))
                };
                if module.data_layout.split('-').any(is_odd) {
                    return Err(refusal(
                        "expected a little-endian target with pointers of 64 bits",
                    ));
                }
            } else if line.starts_with("module asm") {
                return Err(refusal("inline assembly is not supported"));
            } else if !INERT.iter().any(|start| line.starts_with(start)) {
                return Err(refusal(
                    "expected LLVM's text IR: a function, a global, a type or metadata",
                ));
            }
        }
        Ok(module)
    }

    pub fn symbol(&self, name: &str) -> Option<SymbolId> {
        self.by_name.get(name).copied()
    }

    pub fn symbol_count(&self) -> usize {
        self.symbols.len()
    }

    pub fn name(&self, symbol: SymbolId) -> &'s str {
        self.symbols[symbol].0
    }

    pub fn is_function(&self, symbol: SymbolId) -> bool {
        !self.source.slice(self.symbols[symbol].1.text).starts_with('@')
    }

    pub fn definition(&self, symbol: SymbolId) -> Result<&Definition<'s>> {
        let parse = |text: Span| match self.source.slice(text) {
            line if line.starts_with("declare") => Ok(Definition::Declared),
            line if line.starts_with("define") => {
                Function::read(self.source, text).map(Definition::Function)
            }
            _ => self.global(text),
        };
        self.symbols[symbol].1.get(parse).as_ref().map_err(Error::clone)
    }

    fn global(&self, line: Span) -> Result<Definition<'s>> {
        let words = lexer::words(self.source, line)?;
        let tokens = lexer::code(&words);
        let key = |token: &Lexeme| if let Token::Key(key) = token.1 { key } else { "" };
        let Some(at) =
            tokens.iter().position(|it| ["global", "constant", "alias"].contains(&key(it)))
        else {
            return Err(Error::at(self.source, line, "expected `global`, `constant` or `alias`"));
        };
        let mut parts = Vec::new();
        let mut rest = &tokens[at + 1..];
        while let Some(comma) = lexer::outermost(rest).find(|&at| key(&rest[at]) == ",") {
            parts.push(&rest[..comma]);
            rest = &rest[comma + 1..];
        }
        parts.push(rest);
        let is_alias = key(&tokens[at]) == "alias";
        let part = parts.get(usize::from(is_alias)).copied().unwrap_or_default();
        let (ty, initial) = parse::run(self.source, part, "the global", |input| {
            grammar::InitialisedParser::new().parse(input)
        })?;
        Ok(match initial {
            Some(target) if is_alias => Definition::Alias(target),
            _ => Definition::Variable(Variable {
                ty,
                initial,
                is_constant: key(&tokens[at]) == "constant",
                is_thread_local: tokens[..at].iter().any(|it| key(it) == "thread_local"),
                debug: lexer::attached(&words, "dbg"),
            }),
        })
    }

    /// `ty`, or what it names.
    pub fn resolved<'m>(&'m self, mut ty: &'m Type<'s>) -> Result<&'m Type<'s>> {
        let parse = |line: Span| {
            let tokens = lexer::code(&lexer::words(self.source, line)?);
            match tokens.get(4..).unwrap_or_default() {
                [(_, Token::Key("opaque"), _)] => Ok(Type::Void),
                body => parse::run(self.source, body, "the type", |input| {
                    grammar::TypeParser::new().parse(input)
                }),
            }
        };
        for _ in 0..limits::NESTING {
            let Type::Named(name) = ty else { return Ok(ty) };
            let known = self.types.get(name);
            let known =
                known.ok_or_else(|| Error::new(format!("the type `%{name}` is not defined")))?;
            ty = known.get(parse).as_ref().map_err(Error::clone)?;
        }
        Err(Error::new("a type is defined as itself"))
    }

    /// None if it cannot be read. Metadata only gives names and lines, so that is no error.
    pub fn node(&self, id: NodeId) -> Option<&Node<'s>> {
        let parse = |line: Span| {
            let words = lexer::words(self.source, line).ok()?;
            let start = words.iter().skip(1).position(|word| word.1 == Token::Key("!"))? + 1;
            grammar::NodeParser::new().parse(words[start..].iter().copied()).ok()
        };
        self.nodes.get(&id)?.get(parse).as_ref()
    }
}

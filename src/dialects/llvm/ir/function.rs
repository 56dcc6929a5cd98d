//! The blocks of a function's body.

use super::flow::Flow;
use super::{NodeId, Operation, Type, grammar, lexer, module};
use crate::support::error::{Error, Result};
use crate::support::parse::{self, Lexeme, Token};
use crate::support::source::{Source, Span};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub type BlockId = usize;

pub struct Instruction<'s> {
    pub result: Option<&'s str>,
    pub operation: Operation<'s>,
    pub text: Span,
    pub location: Option<NodeId>,
}

pub struct Block<'s> {
    pub label: &'s str,
    pub code: Vec<Instruction<'s>>,
}

pub struct Function<'s> {
    pub parameters: Vec<(Type<'s>, &'s str)>,
    /// The first is the entry.
    pub blocks: Vec<Block<'s>>,
    pub labels: FxHashMap<&'s str, BlockId>,
    /// The source's variable at each address that has one.
    pub variables: FxHashMap<&'s str, NodeId>,
    pub debug: Option<NodeId>,
    pub flow: Flow,
}

/// An instruction goes on in a line that starts with such a word.
const CONTINUATIONS: [&str; 5] = ["to", "cleanup", "catch", "filter", "]"];
/// These say things of the source or to the optimiser, and do nothing.
const REMARKS: [&str; 4] = ["#dbg_", "@llvm.dbg.", "@llvm.assume(", "@llvm.experimental.noalias"];

impl<'s> Operation<'s> {
    pub fn targets(&self) -> Vec<&'s str> {
        match self {
            Operation::Jump(label) | Operation::Call { next: Some(label), .. } => vec![label],
            // In this order, the code of an `if` is laid out as it is written.
            Operation::Switch { cases, otherwise, .. } => {
                cases.iter().map(|case| case.1).chain([*otherwise]).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// That of a label has its colon.
fn first_word(line: &str) -> &str {
    line.split([' ', '\t', ',']).next().unwrap_or_default()
}

/// The address and the variable of a `dbg.declare`.
fn declared<'s>(words: &[Lexeme<'s>]) -> Option<(&'s str, NodeId)> {
    let mut rest =
        words.iter().map(|word| word.1).tuple_windows().skip_while(|three: &(_, _, _)| {
            !matches!(three, (Token::Key("%"), _, Token::Key(",")))
        });
    let (_, Token::Word(address), _) = rest.next()? else { return None };
    rest.find_map(|three| match three {
        (Token::Key("!"), Token::Number(variable), _) => Some((address, variable)),
        _ => None,
    })
}

fn operation<'s>(source: &Arc<Source>, words: &[Lexeme<'s>]) -> Operation<'s> {
    let tokens = lexer::code(words);
    let has = |key| tokens.iter().any(|token| token.1 == Token::Key(key));
    match words.first().map(|word| word.1) {
        Some(Token::Word(opcode)) if !lexer::is_opcode(opcode) => {
            Operation::Refused(format!("the instruction `{opcode}` is not supported"))
        }
        _ if has("asm") => Operation::Refused("inline assembly is not supported".into()),
        _ if has("syncscope") => Operation::Refused("`syncscope` is not supported".into()),
        _ => {
            let parser = |input| grammar::OperationParser::new().parse(input);
            parse::run(source, &tokens, "the instruction", parser).unwrap_or_else(|error| {
                Operation::Refused(format!(
                    "this LLVM instruction is not supported: {}",
                    error.message()
                ))
            })
        }
    }
}

impl<'s> Function<'s> {
    /// `text` runs from `define` to just before the closing brace.
    pub fn read(source: &'s Arc<Source>, text: Span) -> Result<Self> {
        let lines = module::lines(source, text).filter(|line| !line.1.starts_with(';'));
        let mut lines = lines.coalesce(|(span, line), (next, more)| {
            let is_open = first_word(line) == "switch" && !source.slice(span).contains(']');
            match is_open || CONTINUATIONS.contains(&first_word(more)) {
                true => Ok((Span::new(span.start, next.end), line)),
                false => Err(((span, line), (next, more))),
            }
        });
        let head = lexer::words(source, lines.next().map_or(text, |line| line.0))?;
        let mut tokens = lexer::code(&head);
        tokens.retain(|token| token.1 != Token::Key("weak"));
        let name = tokens.iter().position(|token| token.1 == Token::Key("@")).unwrap_or(0);
        let end = lexer::outermost(&tokens[name..]).nth(3).map_or(tokens.len(), |at| name + at + 1);
        let signature = parse::run(source, &tokens[..end], "the function's head", |input| {
            grammar::SignatureParser::new().parse(input)
        })?;
        let mut blocks: Vec<Block> = Vec::new();
        let mut variables = FxHashMap::default();
        for (text, line) in lines {
            let words = lexer::words(source, text)?;
            let (result, words) = match words[..] {
                [(start, token, end), (_, Token::Key(":"), _)] => {
                    let written = source.slice(Span::new(start, end));
                    let label = if let Token::Quoted(label) = token { label } else { written };
                    blocks.push(Block { label, code: Vec::new() });
                    continue;
                }
                _ if REMARKS.iter().any(|remark| line.contains(remark)) => {
                    let is_declaration =
                        line.contains("dbg_declare") || line.contains("dbg.declare");
                    variables.extend(declared(&words).filter(|_| is_declaration));
                    continue;
                }
                [_, (_, Token::Word(result), _), (_, Token::Key("="), _), ..] => {
                    (Some(result), &words[3..])
                }
                _ => (None, &words[..]),
            };
            if blocks.is_empty() {
                blocks.push(Block { label: "", code: Vec::new() });
            }
            let (operation, location) = (operation(source, words), lexer::attached(words, "dbg"));
            let last = blocks.len() - 1;
            blocks[last].code.push(Instruction { result, operation, text, location });
        }
        let labels: FxHashMap<_, _> = blocks.iter().map(|block| block.label).zip(0..).collect();
        let successors = |block: &Block<'s>| {
            let Some(last) = block.code.last() else {
                return Err(Error::at(
                    source,
                    text,
                    format!("the block `{}` is empty", block.label),
                ));
            };
            let known = |label| {
                let missing =
                    || Error::at(source, last.text, format!("there is no block `{label}`"));
                labels.get(label).copied().ok_or_else(missing)
            };
            last.operation.targets().into_iter().map(known).collect()
        };
        let successors: Vec<Vec<BlockId>> = blocks.iter().map(successors).try_collect()?;
        if blocks.is_empty() {
            return Err(Error::at(source, text, "expected an instruction in this function"));
        }
        let (flow, debug) = (Flow::new(&successors), lexer::attached(&head, "dbg"));
        Ok(Function { parameters: signature.parameters, blocks, labels, variables, debug, flow })
    }

    pub fn instructions(&self) -> impl Iterator<Item = &Instruction<'s>> {
        self.blocks.iter().flat_map(|block| &block.code)
    }

    /// Whether `block` only reports a failure, as that of an `assert` does.
    pub fn is_dead_end(&self, block: BlockId) -> bool {
        let last = self.blocks[block].code.last();
        last.is_some_and(|last| matches!(last.operation, Operation::Unreachable))
    }
}

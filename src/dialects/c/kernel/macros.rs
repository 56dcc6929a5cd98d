//! Macros, from a file in herd7's format or built in. Each becomes one expression.

use super::intrinsics::{Intrinsic, Operation};
use super::{primitives, words};
use crate::dialects::c::syntax::{self, Macro, MacroBody};
use crate::dialects::c::{SYNTAX, words as c_words};
use crate::dialects::litmus::lexer::{self, Syntax};
use crate::dialects::litmus::structured::{Block, Expr, Statement};
use crate::program::Reading;
use crate::support::error::{Error, Result, suggestion};
use crate::support::parse::{Nested, Scanner, Tree};
use crate::support::source::{Source, Span};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// All of a macro file is code, in which `(*` opens no comment.
static MACRO_SYNTAX: Syntax = Syntax { comments: SYNTAX.comments_in_code, ..SYNTAX };

pub struct Definition<'s> {
    pub parameters: Vec<&'s str>,
    body: Tree<Expr<'s>>,
}

pub struct Macros<'s> {
    by_name: FxHashMap<&'s str, Definition<'s>>,
    file: Option<&'s Arc<Source>>,
}

/// Finds the faults of a macro file before the first test does.
pub fn check_macros(file: &Arc<Source>) -> Result<()> {
    definitions(file).map(drop)
}

/// The text of the built-in primitives that are `called`, and of those that they call in turn.
pub fn built_in<'a>(called: impl Iterator<Item = &'a str>, is_beside_file: bool) -> Arc<Source> {
    let mut waiting = called.collect_vec();
    let mut lines = Vec::new();
    while let Some(name) = waiting.pop() {
        let is_offered = !is_beside_file || primitives::stands_beside_files(name);
        if let Some(line) = primitives::definition(name).filter(|_| is_offered)
            && !lines.contains(&line)
        {
            lines.push(line);
            waiting.extend(line.split(|c: char| !c.is_alphanumeric() && c != '_'));
        }
    }
    Source::new("<built-in>/primitives", &lines.concat())
}

/// For each of `names`, the intrinsics that make its events. None at all if it is not defined.
pub fn events_of(names: &[&str], reading: &Reading) -> Vec<Vec<Intrinsic>> {
    let built_in = built_in(names.iter().copied(), reading.macros.is_some());
    let macros = Macros::new(&built_in, reading.macros.as_ref()).ok();
    let events = |name: &&str| macros.as_ref()?.events_of(name);
    names.iter().map(|name| events(name).unwrap_or_default()).collect()
}

fn definitions(file: &Arc<Source>) -> Result<Vec<(&str, Definition<'_>)>> {
    let tokens = lexer::tokens(&mut Scanner::new(file), &MACRO_SYNTAX)?;
    words::require_narrow_numbers(file, &tokens)?;
    let code = c_words::marked(file, &words::joined(file, &words::standard(&tokens)))?;
    let define = |Macro { name, span, parameters, body }| {
        let body = match body {
            MacroBody::Value(value) => value,
            MacroBody::Block(block) => as_expression(file, block, span)?,
        };
        Ok((name, Definition { parameters, body }))
    };
    syntax::macros(file, &code)?.into_iter().map(define).collect()
}

fn node(node: Expr, span: Span) -> Tree<Expr> {
    Tree { depth: node.depth() + 1, node: Box::new(node), span }
}

/// The statements of a macro, joined by commas. As in herd7, its variables are the thread's.
fn as_expression<'s>(file: &Arc<Source>, block: Block<'s>, span: Span) -> Result<Tree<Expr<'s>>> {
    let mut steps = Vec::new();
    for Tree { node: statement, span, .. } in block {
        match *statement {
            Statement::Evaluate(step) => steps.push(step),
            Statement::Block(inner) => steps.push(as_expression(file, inner, span)?),
            Statement::If(test, then, otherwise) => {
                let [then, otherwise] = [then, otherwise].map(|arm| as_expression(file, arm, span));
                steps.push(node(Expr::Conditional([test, then?, otherwise?]), span));
            }
            Statement::Declare(declarators) => {
                steps.extend(declarators.into_iter().map(|(_, name, value)| {
                    let value = value.unwrap_or_else(|| node(Expr::Number(0), span));
                    let target = node(Expr::Name(name), span);
                    node(Expr::Assign { target, op: None, value }, span)
                }));
            }
            _ => return Err(Error::at(file, span, "a loop or a jump in a macro is not supported")),
        }
    }
    let joined = steps.into_iter().tree_reduce(|a, b| node(Expr::Binary(",", a, b), span));
    Ok(joined.unwrap_or_else(|| node(Expr::Number(0), span)))
}

impl<'s> Macros<'s> {
    /// Of two definitions, the later counts, and one of the `file` over one that is `built_in`.
    pub fn new(built_in: &'s Arc<Source>, file: Option<&'s Arc<Source>>) -> Result<Self> {
        let all = [built_in].into_iter().chain(file).map(definitions);
        Ok(Macros { by_name: all.flatten_ok().try_collect()?, file })
    }

    pub fn get(&self, name: &str) -> Option<&Definition<'s>> {
        self.by_name.get(name)
    }

    /// None if `name` cannot be expanded.
    fn events_of(&self, name: &str) -> Option<Vec<Intrinsic>> {
        /// Ends a macro that calls itself.
        const MOST_PARTS: usize = 1000;
        let mut events = Vec::new();
        let mut waiting = vec![&self.get(name)?.body];
        for _ in 0..MOST_PARTS {
            let Some(part) = waiting.pop() else { return Some(events) };
            waiting.extend(part.node.operands());
            let Expr::Call(called, _) = *part.node else { continue };
            match self.get(called) {
                Some(definition) => waiting.push(&definition.body),
                None => events.push(Intrinsic::named(called)?),
            }
            events.pop_if(|last| last.operation == Operation::Await);
        }
        None
    }

    /// What to say of a call that is neither a macro nor an intrinsic.
    pub fn unknown(&self, name: &str) -> String {
        let hint = match self.file {
            None => suggestion(name, primitives::names()),
            Some(file) => {
                let known = self.by_name.keys().filter(|name| Intrinsic::named(name).is_none());
                format!(": {} does not define it{}", file.name(), suggestion(name, known.sorted()))
            }
        };
        format!("unknown primitive `{name}`{hint}")
    }
}

impl<'s> Definition<'s> {
    /// The body with `arguments` in it. All the rest stands at `span`, where the call does.
    pub fn expanded(&self, arguments: &[Tree<Expr<'s>>], span: Span) -> Tree<Expr<'s>> {
        let mut body = self.body.clone();
        self.substitute(&mut body, arguments, span);
        body
    }

    fn substitute(&self, part: &mut Tree<Expr<'s>>, arguments: &[Tree<Expr<'s>>], span: Span) {
        if let Expr::Name(name) = *part.node
            && let Some(at) = self.parameters.iter().position(|&known| known == name)
        {
            *part = arguments[at].clone();
            return;
        }
        for operand in part.node.operands_mut() {
            self.substitute(operand, arguments, span);
        }
        (part.span, part.depth) = (span, part.node.depth() + 1);
        *part = match &*part.node {
            // Its words are not in the test's text, and it would change no width.
            Expr::Cast(_, inner) => inner.clone(),
            Expr::Unary("*", pointer) => match &*pointer.node {
                Expr::Unary("&", variable) => variable.clone(),
                _ => return,
            },
            _ => return,
        };
    }
}

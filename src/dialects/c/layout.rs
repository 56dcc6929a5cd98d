//! Statements in C's functions.

use crate::dialects::litmus::layout::{Layout, Patch, Surroundings, ThreadText, inserted};
use crate::dialects::litmus::text;
use crate::program::{Instruction, Op, ThreadId};
use crate::support::parse::Token;
use crate::support::source::Span;
use itertools::Itertools;

pub struct Functions {
    /// What stands before the name of a new test's parameter.
    pub pointer: &'static str,
    /// The calls without arguments that an edit may remove. herd7 takes neither an empty block nor
    /// an empty statement, so something stands in for the last of them.
    pub is_removable: fn(&str) -> bool,
}

impl Functions {
    /// Whether the statement at `span` may be the last thing left in its block or branch.
    fn may_be_last(&self, around: &Surroundings, span: Span) -> bool {
        let end = around.program.source.text().len();
        let tokens = |span| around.within(span).iter().map(|token| token.1).collect_vec();
        let is_removable = |statement: &[Token]| match statement {
            [Token::Word(name), Token::Key("("), Token::Key(")"), Token::Key(";")] => {
                (self.is_removable)(name)
            }
            _ => false,
        };
        let (earlier, later) =
            (tokens(Span::new(0, span.start)), tokens(Span::new(span.start, end)));
        let removable = earlier.rchunks(4).take_while(|each| is_removable(each)).count();
        let opens = earlier[..earlier.len() - 4 * removable].last() == Some(&Token::Key("{"));
        later.get(..4).is_some_and(is_removable)
            && (!is_in_block(around, span) || (opens && later.get(4) == Some(&Token::Key("}"))))
    }
}

/// Whether the expression at `span` is a whole statement.
pub fn is_statement(around: &Surroundings, span: Span) -> bool {
    let starts_here = |each: &Instruction| each.op == Op::Gap && each.span.start == span.start;
    around.semicolon_after(span).is_some() && around.program.instructions().any(starts_here)
}

/// If not, the statement is all that an `if`, an `else` or a loop has.
fn is_in_block(around: &Surroundings, span: Span) -> bool {
    matches!(around.before(span), Some(Token::Key(";" | "{" | "}")))
}

impl Layout for Functions {
    fn insertion(
        &self,
        around: &Surroundings,
        _: ThreadId,
        span: Span,
        statement: &str,
    ) -> Option<Vec<Patch>> {
        if is_in_block(around, span) {
            let blank = around.new_line(span).unwrap_or(" ".into());
            return Some(vec![inserted(span.start, format!("{statement};{blank}"))]);
        }
        let is_simple = around.program.source.slice(span).ends_with(';');
        is_simple.then(|| {
            vec![inserted(span.start, format!("{{ {statement}; ")), inserted(span.end, " }")]
        })
    }

    fn removal(&self, around: &Surroundings, span: Span) -> Patch {
        match around.semicolon_after(span) {
            _ if !is_statement(around, span) => (span, "0".into()),
            _ if self.may_be_last(around, span) => (span, "(void)0".into()),
            Some(end) if is_in_block(around, span) => around.deletion(Span::new(span.start, end)),
            _ => (span, String::new()),
        }
    }

    fn body(&self, threads: &[ThreadText]) -> String {
        let function = |(number, thread): (usize, &ThreadText)| {
            let parameters = thread
                .locations
                .iter()
                .map(|(name, _)| format!("{}{name}", self.pointer))
                .join(", ");
            text::block(&format!("P{number}{} ({parameters})", thread.placement), &thread.lines)
        };
        "{ }\n".to_owned() + &threads.iter().enumerate().map(function).join("")
    }
}

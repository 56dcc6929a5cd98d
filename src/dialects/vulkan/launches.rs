//! The block after the initial state, in which `ssw 0 1` says that P0 system-synchronizes-with P1.

use crate::dialects::litmus::builder::Builder;
use crate::program::ThreadId;
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::relation::Relation;
use crate::support::source::Span;

fn thread(token: Token) -> Option<ThreadId> {
    match token {
        Token::Number(number) => number.try_into().ok(),
        Token::Word(word) => word.strip_prefix(['P', 'p'])?.parse().ok(),
        _ => None,
    }
}

fn launch(entry: &[Lexeme]) -> Option<(ThreadId, ThreadId)> {
    let [(_, Token::Word(word), _), first, second] = *entry else { return None };
    thread(first.1).zip(thread(second.1)).filter(|_| word.eq_ignore_ascii_case("ssw"))
}

/// Reads the block, if there is one, and gives the other tokens.
pub fn take<'s>(b: &mut Builder, tokens: &[Lexeme<'s>]) -> Result<Vec<Lexeme<'s>>> {
    let find = |from: usize, is_it: &dyn Fn(Token) -> bool| {
        (from..tokens.len()).find(|&at| is_it(tokens[at].1))
    };
    let closes = |token: Token| token == Token::Key("}");
    let next =
        find(0, &closes).and_then(|close| find(close + 1, &|token| token != Token::Key(";")));
    let Some(open) = next.filter(|&at| tokens[at].1 == Token::Key("{")) else {
        return Ok(tokens.to_vec());
    };
    b.span = Span::new(tokens[open].0, tokens[open].2);
    let close =
        find(open, &closes).ok_or_else(|| b.error("expected `}` to close the list of `ssw`"))?;
    for entry in tokens[open + 1..close].split(|token| token.1 == Token::Key(";")) {
        let (Some(first), Some(last)) = (entry.first(), entry.last()) else { continue };
        b.span = Span::new(first.0, last.2);
        let pair = launch(entry)
            .ok_or_else(|| b.error("expected `ssw` and two threads, as in `ssw 0 1;`"))?;
        b.launch(pair);
    }
    Ok([&tokens[..open], &tokens[close + 1..]].concat())
}

/// Once the threads are known. The order is closed here, as a thread on the way may have no event.
pub fn finish(b: &mut Builder) -> Result<()> {
    let count = b.program.threads.len();
    let mut order = Relation::empty(count);
    for (&(first, second), &span) in b.program.launches.iter().zip(&b.launch_spans) {
        if first.max(second) >= count {
            return Err(b
                .program
                .error(span, format!("there is no thread P{}", first.max(second))));
        }
        order.insert(first, second);
        if !order.is_acyclic() {
            return Err(b.program.error(span, format!("this makes P{first} end before it starts")));
        }
    }
    b.program.launches = order.closure().pairs().collect();
    Ok(())
}

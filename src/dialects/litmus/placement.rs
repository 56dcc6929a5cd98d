//! The groups that a thread's heading puts it in, as in `P0@cta 0,gpu 0`.

use super::builder::Builder;
use crate::program::{Level, Scope, ThreadId};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;
use itertools::Itertools;

/// A thread, the number of its group at each level but the widest, and the text that says so.
pub struct Placement {
    thread: ThreadId,
    numbers: Vec<u64>,
    span: Span,
}

fn named_levels(builder: &Builder) -> &'static [Level] {
    builder.program.dialect.levels.split_last().map_or(&[], |(_, named)| named)
}

/// Reads what follows the name of `thread`, which is at `name`. The groups may come in any order.
pub fn read(
    builder: &Builder,
    thread: ThreadId,
    name: Span,
    tokens: &[Lexeme],
) -> Result<Placement> {
    let (levels, who) = (named_levels(builder), &builder.program.threads[thread].name);
    let span = Span::new(name.start, tokens.last().map_or(name.end, |token| token.2));
    let refuse = |fault: String| {
        let example = levels.iter().map(|level| format!("{} 0", level.name)).join(", ");
        Err(builder
            .program
            .error(span, format!("{fault}; expected a heading such as `{who}@{example}`")))
    };
    let groups = match tokens {
        [(_, Token::Key("@"), _), groups @ ..] if !groups.is_empty() => groups,
        _ => return refuse(format!("{who} is in no group")),
    };
    let mut numbers = vec![None; levels.len()];
    for group in groups.split(|token| token.1 == Token::Key(",")) {
        let [(_, Token::Word(word), _), (_, Token::Number(number), _)] = *group else {
            return refuse(format!("each group of {who} needs a kind and a number"));
        };
        match levels.iter().position(|level| level.name.eq_ignore_ascii_case(word)) {
            None => return refuse(format!("`{word}` is no kind of group")),
            Some(at) if numbers[at].replace(number).is_some() => {
                return refuse(format!("{who} is given more than one {}", levels[at].noun));
            }
            Some(_) => {}
        }
    }
    match numbers.iter().position(Option::is_none) {
        Some(at) => refuse(format!("{who} is in no {}", levels[at].noun)),
        None => Ok(Placement { thread, numbers: numbers.into_iter().flatten().collect(), span }),
    }
}

fn add(builder: &mut Builder, members: &[&Placement], level: usize, parent: Option<usize>) {
    let (scopes, levels) = (&mut builder.program.scopes, builder.program.dialect.levels);
    let own = scopes.len();
    scopes.push(Scope {
        level: levels[level].name.to_owned(),
        number: members[0].numbers.get(level).copied(),
        parent,
        threads: members.iter().map(|member| member.thread).collect(),
        span: members[0].span,
    });
    let Some(below) = level.checked_sub(1) else { return };
    let sorted =
        members.iter().copied().sorted_by_key(|member| member.numbers[below]).collect_vec();
    for group in sorted.chunk_by(|a, b| a.numbers[below] == b.numbers[below]) {
        add(builder, group, below, Some(own));
    }
}

/// Makes the scope tree, with siblings in the order of their numbers. A group's number counts within the group around it.
pub fn finish(builder: &mut Builder, placements: &[Placement]) {
    if !placements.is_empty() {
        add(builder, &placements.iter().collect_vec(), named_levels(builder).len(), None);
    }
}

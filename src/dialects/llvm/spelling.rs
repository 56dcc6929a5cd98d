//! The little that is read of a program's own text: how far a call goes, and where its orders stand.

use super::orders::{Order, Orders};
use crate::dialects::litmus::layout::Patch;
use crate::program::compiled::Language;
use crate::support::source::Span;
use itertools::Itertools;

/// The starts of the names of the functions whose orders may be left out, and how many operands
/// each has besides its object.
const IMPLICIT: [(&str, usize); 5] =
    [("load", 0), ("store", 1), ("exchange", 1), ("fetch_", 1), ("compare_exchange_", 2)];

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The arguments of the call whose `(` is at `open`, without their margins, and the call's end.
fn arguments(text: &str, open: usize) -> Option<(Vec<Span>, usize)> {
    let (mut found, mut start, mut depth) = (Vec::new(), open + 1, 0usize);
    for (at, c) in text[open..].char_indices().map(|(at, c)| (open + at, c)) {
        match c {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.checked_sub(1)?,
            _ => {}
        }
        if depth == 0 || (depth, c) == (1, ',') {
            let written = &text[start..at];
            let first = at - written.trim_start().len();
            found.extend((first < at).then(|| Span::new(first, start + written.trim_end().len())));
            start = at + 1;
        }
        if depth == 0 {
            return Some((found, at + 1));
        }
    }
    None
}

/// Where the path to a method starts, as `self.held.` does. `end` is where its name does.
fn receiver(text: &str, end: usize) -> usize {
    let mut depth = 0usize;
    let is_outside = |&(at, c): &(usize, char)| {
        match c {
            ')' | ']' => depth += 1,
            '(' | '[' if depth == 0 => return true,
            '(' | '[' => depth -= 1,
            '\n' => return true,
            _ => {}
        }
        let is_arrow =
            text[at..].starts_with("->") || text[..=at + c.len_utf8() - 1].ends_with("->");
        depth == 0 && !(is_in_word(c) || ".:([".contains(c) || is_arrow)
    };
    text[..end].char_indices().rev().find(is_outside).map_or(0, |(at, c)| at + c.len_utf8())
}

/// The call that stands at this line and column, or else the line without its margins and comment.
pub fn statement_at(text: &str, line: usize, column: usize) -> Option<Span> {
    let start: usize = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
    let own = text[start..].lines().next()?;
    let call = column.checked_sub(1).and_then(|column| {
        let name = own.get(column..)?;
        let after = name.trim_start_matches(|c| is_in_word(c) || c == ':');
        let open = start + own.len() - after.trim_start_matches('!').len();
        let is_keyword =
            ["if", "while", "for", "switch", "return"].contains(&&name[..name.len() - after.len()]);
        if after.len() == name.len() || is_keyword || !text[open..].starts_with('(') {
            return None;
        }
        let end = arguments(text, open)?.1;
        // The rest of a closure is no part of the call that takes it.
        let is_long = text[open..end].contains('{') && end > start + own.len();
        (!is_long).then(|| Span::new(receiver(text, start + column), end))
    });
    let code = ["//", "/*"].iter().fold(own, |code, opener| match code.split_once(opener) {
        Some((before, _)) if !before.trim().is_empty() && !before.contains('"') => before,
        _ => code,
    });
    let first = start + code.len() - code.trim_start().len();
    call.or(Some(Span::new(first, first + code.trim().len())))
}

/// What may stand before an order's name, and how the name is then written.
type Style = (&'static str, fn(Order) -> String);

fn in_rust(order: Order) -> String {
    format!("{order:?}")
}

const STYLES: [Style; 5] = [
    ("memory_order_", |order| order.name().into()),
    ("memory_order::", |order| order.name().into()),
    ("__ATOMIC_", |order| order.name().to_uppercase()),
    ("Ordering::", in_rust),
    ("", in_rust),
];

/// `argument` with `new` for `old`, if that is what it says.
fn respelt(
    language: Language,
    text: &str,
    argument: Span,
    [old, new]: [Order; 2],
) -> Option<Patch> {
    let written = &text[argument.start..argument.end];
    STYLES.iter().find_map(|(prefix, spell)| {
        let path = written.strip_suffix(&spell(old))?.strip_suffix(prefix)?;
        let is_path = path.is_empty()
            || (path.ends_with("::") && path.chars().all(|c| is_in_word(c) || c == ':'));
        if !is_path || (prefix.is_empty() && language != Language::Rust) {
            return None;
        }
        let mut uses =
            text.split(';').filter(|item| item.contains("use ") && item.contains("Ordering::"));
        let is_in_scope = !(prefix.is_empty() && path.is_empty())
            || uses.any(|item| item.contains("Ordering::*") || item.contains(&spell(new)));
        let path = if is_in_scope { path } else { "std::sync::atomic::Ordering::" };
        Some((argument, format!("{path}{prefix}{}", spell(new))))
    })
}

/// Gives the call at `span` other orders. None unless it has its own as its last arguments, or
/// is a standard function that leaves them out.
pub fn reordered(
    language: Language,
    text: &str,
    span: Span,
    [old, new]: [Orders; 2],
) -> Option<Vec<Patch>> {
    let call = &text[span.start..span.end];
    let closes = |open: usize| {
        arguments(text, open).filter(|found| found.1 == span.end).map(|it| (open, it.0))
    };
    let (open, given) = call.match_indices('(').find_map(|(at, _)| closes(span.start + at))?;
    let name = text[span.start..open].rsplit(|c| !is_in_word(c)).next()?;
    let pairs = old.each().zip(new.each()).map(<[_; 2]>::from).collect_vec();
    let is_order = |argument: &Span| {
        Order::ALL.iter().any(|&it| respelt(language, text, *argument, [it; 2]).is_some())
    };
    let is_method = language == Language::Cpp && text[..open - name.len()].ends_with(['.', '>']);
    let listed = |path: &str| {
        new.each().map(|order| format!("{path}memory_order_{}", order.name())).join(", ")
    };
    let close = Span::new(span.end - 1, span.end - 1);
    match given.iter().filter(|it| is_order(it)).count() {
        0 if old.each().all(|order| order == Order::SeqCst) => {
            let operands = IMPLICIT
                .iter()
                .find(|own| name.trim_start_matches("atomic_").starts_with(own.0))?
                .1;
            match language {
                Language::C if name.starts_with("atomic_") && given.len() == operands + 1 => {
                    Some(vec![
                        (Span::new(open, open), "_explicit".into()),
                        (close, format!(", {}", listed(""))),
                    ])
                }
                _ if is_method && given.len() == operands => Some(vec![(
                    close,
                    format!("{}{}", if operands == 0 { "" } else { ", " }, listed("std::")),
                )]),
                _ => None,
            }
        }
        // C++ derives the order on failure from the other.
        1 if is_method && pairs.len() == 2 && given.len() == 3 => {
            Some(vec![(given[2], listed("std::"))])
        }
        _ => {
            // The call may be an argument, as of `assert`.
            let words = call.split(|c| !is_in_word(c) && c != ':').filter(|word| !word.is_empty());
            let start = |word: &str| word.as_ptr().addr() - text.as_ptr().addr();
            let named = words
                .map(|word| Span::new(start(word), start(word) + word.len()))
                .filter(is_order)
                .collect_vec();
            let given = if named.len() == pairs.len() { named } else { given };
            let last = &given[given.len().checked_sub(pairs.len())?..];
            let changed = last.iter().zip(pairs).filter(|(_, [old, new])| old != new);
            changed.map(|(&argument, pair)| respelt(language, text, argument, pair)).collect()
        }
    }
}

/// Takes out the statement at `span`, if it is a plain call of a fence.
pub fn removal(text: &str, span: Span) -> Option<Patch> {
    let start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
    let end = span.end + text[span.end..].find('\n')? + 1;
    let follows_statement = text[..start].trim_end().ends_with([';', '{', '}']);
    let is_alone = text[start..span.start].trim().is_empty() && text[span.end..end].trim() == ";";
    let whole = if is_alone && follows_statement { Span::new(start, end) } else { span };
    let is_fence = text[span.start..span.end].split('(').next()?.ends_with("fence");
    (is_fence && text[span.end..].starts_with(';')).then(|| (whole, String::new()))
}

//! herd7's table of instructions: a column a thread, `|` between cells and `;` after each row.

use super::builder::Builder;
use super::names::Names;
use super::{frame, placement};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;

fn span_of(tokens: &[Lexeme]) -> Option<Span> {
    Some(Span::new(tokens.first()?.0, tokens.last()?.2))
}

fn cells<'a, 's>(row: &'a [Lexeme<'s>]) -> Vec<&'a [Lexeme<'s>]> {
    row[..row.len() - 1].split(|token| token.1 == Token::Key("|")).collect()
}

/// Whether the last token is a `;`, other than one after a prefix, as in `lock; add`.
fn ends_row(tokens: &[Lexeme], prefixes: &[&str]) -> bool {
    let [row @ .., (_, Token::Key(";"), _)] = tokens else { return false };
    let cell = row.rsplit(|token| matches!(token.1, Token::Key("|" | ":"))).next();
    let Some([(_, Token::Word(word), _)]) = cell else { return true };
    !prefixes.iter().any(|prefix| prefix.eq_ignore_ascii_case(word))
}

fn add_threads(builder: &mut Builder, heading: &[Lexeme]) -> Result<()> {
    let has_groups = !builder.program.dialect.levels.is_empty();
    let mut placements = Vec::new();
    for (thread, cell) in cells(heading).into_iter().enumerate() {
        let name = format!("P{thread}");
        let span = span_of(cell).or(span_of(heading)).unwrap_or_default();
        let groups = match cell {
            [(_, Token::Word(word), _), rest @ ..]
                if word.eq_ignore_ascii_case(&name) && (has_groups || rest.is_empty()) =>
            {
                rest
            }
            _ => {
                let message = format!("expected `{name}` as the heading of this column");
                return Err(builder.program.error(span, message));
            }
        };
        builder.add_thread(name, span)?;
        if has_groups {
            placements.push(placement::read(builder, thread, span, groups)?);
        }
    }
    placement::finish(builder, &placements);
    Ok(())
}

/// `instruction` lowers the one instruction in a cell.
pub fn lower(
    builder: &mut Builder,
    tokens: &[Lexeme],
    instruction: impl Fn(&mut Builder, &[Lexeme]) -> Result<()>,
) -> Result<()> {
    let source = builder.program.source.clone();
    let (declarations, mut rest) = frame::initial_state(builder, tokens)?;
    let end = tokens.last().map_or(Span::default(), |token| Span::new(token.2, token.2));
    let mut rows = Vec::new();
    while !rest.is_empty() && !frame::starts_clause(rest, builder.program.dialect.notation) {
        let Some(stop) =
            (0..rest.len()).find(|&at| ends_row(&rest[..=at], builder.syntax.prefixes))
        else {
            let message =
                "expected `;` at the end of this row, or a condition such as `exists (...)`";
            return Err(builder.program.error(span_of(rest).unwrap_or(end), message));
        };
        rows.push(&rest[..=stop]);
        rest = &rest[stop + 1..];
    }
    let Some((&heading, rows)) =
        rows.split_first().filter(|(_, rows)| !rows.is_empty() || !rest.is_empty())
    else {
        let message = "expected a table of instructions under a heading such as `P0 | P1 ;`";
        return Err(builder.program.error(span_of(rest).unwrap_or(end), message));
    };
    add_threads(builder, heading)?;
    let width = builder.program.threads.len();
    let mut columns = vec![Vec::new(); width];
    for row in rows.iter().filter(|row| row.len() > 1) {
        let cells = cells(row);
        if cells.len() != width {
            let message =
                format!("expected {width} columns and then `;` in this row, found {}", cells.len());
            return Err(builder.program.error(span_of(row).unwrap_or(end), message));
        }
        columns.iter_mut().zip(cells).for_each(|(column, cell)| column.push(cell));
    }
    Names { builder, text: &source, strict: false }.declare(&declarations)?;
    for (thread, column) in columns.into_iter().enumerate() {
        builder.lower_thread(thread, |builder| {
            for mut cell in column {
                while let [(start, Token::Word(label), end), (_, Token::Key(":"), _), rest @ ..] =
                    cell
                {
                    builder.label(label, Span::new(*start, *end))?;
                    cell = rest;
                }
                if let Some(span) = span_of(cell) {
                    builder.statement(span)?;
                    instruction(builder, cell)?;
                }
            }
            Ok(())
        })?;
    }
    Names { builder, text: &source, strict: false }.question(rest)
}

//! Edits to a test's text that keep its layout and comments.

use super::lexer;
use crate::program::{Dialect, Instruction, Op, Program, Quantifier, ThreadId};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Scanner, Token};
use crate::support::source::Span;
use itertools::Itertools;

/// Text to put in place of a span.
pub type Patch = (Span, String);

/// Applies patches that do not overlap, and lines a table's columns up again if they were.
pub fn apply(program: &Program, patches: impl IntoIterator<Item = Patch>) -> String {
    let (old, mut text, mut done) = (program.source.text(), String::new(), 0);
    for (span, new) in patches.into_iter().sorted_by_key(|patch| patch.0) {
        text += &old[done..span.start.max(done)];
        text += &new;
        done = span.end.max(done);
    }
    text += &old[done..];
    let columns = program.threads.len();
    match (program.dialect, column_widths(old, columns)) {
        (Dialect::Native | Dialect::C, _) | (_, None) => text,
        (_, Some(widths)) => realign(&text, columns, widths),
    }
}

/// The cells of a line that is one whole row of the table, and what follows its `;`.
fn row(line: &str, columns: usize) -> Option<(Vec<&str>, &str)> {
    let (cells, rest) = line.split_once(';')?;
    let cells = cells.split('|').collect_vec();
    (cells.len() == columns
        && !line.contains(['=', '{', '}', '"'])
        && !line.trim_start().starts_with("locations"))
    .then_some((cells, rest))
}

fn column_widths(text: &str, columns: usize) -> Option<Vec<usize>> {
    let widths = text
        .lines()
        .filter_map(|line| row(line, columns))
        .map(|(cells, _)| cells.iter().map(|cell| cell.chars().count()).collect_vec());
    widths.dedup().exactly_one().ok().filter(|_| !text.contains('\t'))
}

fn realign(text: &str, columns: usize, mut widths: Vec<usize>) -> String {
    for (cells, _) in text.lines().filter_map(|line| row(line, columns)) {
        for (width, cell) in widths.iter_mut().zip(cells) {
            let needed = cell.trim_end().chars().count();
            *width = if needed > *width || (needed == *width && cell.ends_with(' ')) {
                needed + 1
            } else {
                *width
            };
        }
    }
    let aligned = |line: &str| match row(line, columns) {
        Some((cells, rest)) => format!(
            "{};{rest}",
            cells
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{:width$}", cell.trim_end()))
                .join("|")
        ),
        None => line.to_owned(),
    };
    text.split('\n').map(aligned).join("\n")
}

/// A test's tokens, for telling what stands around a statement.
pub struct Surroundings<'p> {
    program: &'p Program,
    tokens: Vec<Lexeme<'p>>,
}

impl<'p> Surroundings<'p> {
    pub fn new(program: &'p Program) -> Result<Self> {
        let mut scanner = Scanner::new(&program.source);
        lexer::header(&mut scanner)?;
        Ok(Surroundings { program, tokens: lexer::tokens(&mut scanner, program.dialect)? })
    }

    fn before(&self, span: Span) -> Option<Token<'p>> {
        let earlier = &self.tokens[..self.tokens.partition_point(|token| token.0 < span.start)];
        earlier.iter().rev().map(|token| token.1).find(|&token| token != Token::Key("\n"))
    }

    pub fn within(&self, span: Span) -> &[Lexeme<'p>] {
        let at = |offset| self.tokens.partition_point(|token| token.0 < offset);
        &self.tokens[at(span.start)..at(span.end)]
    }

    pub fn after(&self, span: Span) -> Option<Lexeme<'p>> {
        self.tokens.get(self.tokens.partition_point(|token| token.0 < span.end)).copied()
    }

    /// Whether the C expression at `span` is a whole statement.
    pub fn is_statement(&self, span: Span) -> bool {
        let starts_here = |each: &Instruction| each.op == Op::Gap && each.span.start == span.start;
        self.after(span).is_some_and(|next| next.1 == Token::Key(";"))
            && self.program.instructions().any(starts_here)
    }

    /// Puts `fence` before the statement at `span`, if it has room for one.
    pub fn insertion(&self, thread: ThreadId, span: Span, fence: &str) -> Option<Vec<Patch>> {
        let source = &self.program.source;
        let line = source.line_around(span.start);
        let margin = source.slice(Span::new(line.start, span.start));
        let at = |offset: usize, text: String| (Span::new(offset, offset), text);
        let next = if margin.trim().is_empty() { format!("\n{margin}") } else { " ".into() };
        Some(match (self.program.dialect, self.before(span)?) {
            (Dialect::Native, Token::Word(word)) if word.eq_ignore_ascii_case("else") => {
                return None;
            }
            (Dialect::Native, _) if next != " " => vec![at(span.start, format!("{fence}{next}"))],
            (Dialect::Native, _) | (Dialect::C, Token::Key(";" | "{" | "}")) => {
                vec![at(span.start, format!("{fence};{next}"))]
            }
            (Dialect::C, _) if source.slice(span).ends_with(';') => {
                vec![at(span.start, format!("{{ {fence}; ")), at(span.end, " }".into())]
            }
            (Dialect::C, _) => return None,
            (_, before) => {
                let columns = self.program.threads.len();
                let whole = row(source.slice(line), columns).filter(|_| {
                    before != Token::Key(":")
                        && margin.matches('|').count() == thread
                        && !margin.contains(['*', ';'])
                });
                let (leading, trailing) = (" |".repeat(thread), " |".repeat(columns - 1 - thread));
                match whole {
                    Some(_) => vec![at(line.start, format!("{leading} {fence}{trailing} ;\n"))],
                    // The row is cut in two at this cell, which keeps its label and every thread's order.
                    None => vec![at(span.start, format!("{fence}{trailing} ;\n{leading} "))],
                }
            }
        })
    }

    /// Takes out the fence at `span`, with its line if nothing else is on it.
    pub fn removal(&self, span: Span) -> Patch {
        let (source, dialect) = (&self.program.source, self.program.dialect);
        if dialect == Dialect::C && !self.is_statement(span) {
            return (span, "0".into());
        }
        let separator = self.after(span).filter(|token| {
            token.1 == Token::Key(";") && matches!(dialect, Dialect::Native | Dialect::C)
        });
        let alone_in_a_branch = dialect == Dialect::C
            && !matches!(self.before(span), Some(Token::Key(";" | "{" | "}")));
        let Some((_, _, end)) = separator
            .filter(|_| !alone_in_a_branch)
            .or((dialect == Dialect::Native).then_some((0, Token::Key(""), span.end)))
        else {
            return (span, String::new());
        };
        let line = source.line_around(span.start);
        let (margin, rest) = (
            source.slice(Span::new(line.start, span.start)),
            &source.text()[end..line.end.max(end)],
        );
        if margin.trim().is_empty()
            && rest.trim().is_empty()
            && end <= line.end
            && line.end < source.text().len()
        {
            return (Span::new(line.start, line.end + 1), String::new());
        }
        (Span::new(span.start, end + rest.len() - rest.trim_start().len()), String::new())
    }
}

/// The test under another name, with another condition.
pub fn restate(
    program: &Program,
    name: &str,
    quantifier: Quantifier,
    condition: &str,
) -> Result<String> {
    let mut scanner = Scanner::new(&program.source);
    lexer::first_line(&mut scanner)?;
    let start =
        program.source.text()[..scanner.at].trim_end_matches(|c: char| !c.is_whitespace()).len();
    let claim = clause(program.dialect, quantifier, condition);
    let claim = if program.condition.span.start == program.source.text().len() {
        format!("\n{claim}\n")
    } else {
        claim
    };
    Ok(apply(
        program,
        [(Span::new(start, scanner.at), name.to_owned()), (program.condition.span, claim)],
    ))
}

/// A condition with its keyword. herd7's dialects can only ask whether an outcome is allowed.
pub fn clause(dialect: Dialect, quantifier: Quantifier, condition: &str) -> String {
    let (native, herd) = match quantifier {
        Quantifier::Exists => ("exists", "exists"),
        Quantifier::Allowed => ("allowed", "exists"),
        Quantifier::Forbidden => ("forbidden", "~exists"),
        Quantifier::Forall | Quantifier::Absent => ("forall", "forall"),
    };
    if dialect == Dialect::Native {
        format!("{native} {condition}")
    } else {
        format!("{herd} ({condition})")
    }
}

/// Lays columns of instructions out as herd7's table.
pub fn table(columns: &[Vec<String>]) -> String {
    let headed = columns
        .iter()
        .enumerate()
        .map(|(thread, column)| [&[format!("P{thread}")], &column[..]].concat())
        .collect_vec();
    let cell = |column: &Vec<String>, row: usize| {
        let width = column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        format!(" {:width$} ", column.get(row).map_or("", String::as_str))
    };
    (0..headed.iter().map(Vec::len).max().unwrap_or(0))
        .map(|row| headed.iter().map(|column| cell(column, row)).join("|") + ";\n")
        .collect()
}

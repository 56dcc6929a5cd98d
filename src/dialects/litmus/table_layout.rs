//! Edits and writes herd7's table of instructions.

use super::layout::{Layout, Patch, Surroundings, ThreadText, inserted};
use super::text;
use crate::program::{Program, ThreadId};
use crate::support::parse::Token;
use crate::support::source::Span;
use itertools::Itertools;

pub struct Table;

impl Layout for Table {
    fn insertion(
        &self,
        around: &Surroundings,
        thread: ThreadId,
        span: Span,
        statement: &str,
    ) -> Option<Vec<Patch>> {
        let source = &around.program.source;
        let columns = around.program.threads.len();
        let line = source.line_around(span.start);
        let margin = around.within(Span::new(line.start, span.start));
        let count = |key| margin.iter().filter(|token| token.1 == Token::Key(key)).count();
        // What stands before the line's first token may be the end of a comment.
        let first = Span::new(margin.first().map_or(span.start, |token| token.0), span.start);
        let is_whole_row = row(source.slice(line), columns).is_some()
            && around.before(span)? != Token::Key(":")
            && around.new_line(first).is_some()
            && (count("|"), count(";")) == (thread, 0);
        let leading = " |".repeat(thread);
        let trailing = " |".repeat(columns - 1 - thread);
        Some(vec![if is_whole_row {
            inserted(line.start, format!("{leading} {statement}{trailing} ;\n"))
        } else {
            // The row is cut in two at this cell, which keeps its label and every thread's order.
            inserted(span.start, format!("{statement}{trailing} ;\n{leading} "))
        }])
    }

    fn removal(&self, _: &Surroundings, span: Span) -> Patch {
        (span, String::new())
    }

    /// Lines the columns up again, if they were.
    fn tidy(&self, program: &Program, edited: String) -> String {
        let columns = program.threads.len();
        match column_widths(program.source.text(), columns) {
            Some(widths) => realign(&edited, columns, widths),
            None => edited,
        }
    }

    fn body(&self, threads: &[ThreadText]) -> String {
        let mut pointers = String::new();
        for (number, thread) in threads.iter().enumerate() {
            for (location, pointer) in &thread.locations {
                pointers.extend(
                    pointer.iter().map(|pointer| format!("{number}:{pointer}={location}; ")),
                );
            }
        }
        let columns = threads.iter().map(|thread| thread.lines.clone()).collect_vec();
        format!("{{ {pointers}}}\n{}", text::placed_table(&columns, |at| &threads[at].placement))
    }
}

/// The cells of a line that is one whole row of the table, and what follows its `;`.
fn row(line: &str, columns: usize) -> Option<(Vec<&str>, &str)> {
    let (cells, rest) = line.split_once(';')?;
    let bars =
        cells.match_indices('|').map(|(at, _)| at).filter(|&at| !cells[at..].starts_with("|="));
    let mut start = 0;
    let cell_up_to = |end: usize| &cells[std::mem::replace(&mut start, end + 1)..end];
    let cells = bars.chain([cells.len()]).map(cell_up_to).collect_vec();
    // With one column, no bar tells a row from a line of the initial state.
    (cells.len() == columns
        && (columns > 1 || !line.contains('='))
        && !line.contains(['{', '}', '"'])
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

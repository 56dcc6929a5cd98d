//! The parts of the frame, as text.

use crate::program::{Notation, Program, Quantifier, Scope, ThreadId};
use itertools::Itertools;

/// A condition with its keyword. herd7's dialects can only ask whether an outcome is allowed.
pub fn clause(notation: Notation, quantifier: Quantifier, condition: &str) -> String {
    let (native, herd) = match quantifier {
        Quantifier::Exists => ("exists", "exists"),
        Quantifier::Allowed => ("allowed", "exists"),
        Quantifier::Forbidden => ("forbidden", "~exists"),
        Quantifier::Forall | Quantifier::Absent => ("forall", "forall"),
    };
    if notation == Notation::Words {
        format!("{native} {condition}")
    } else {
        format!("{herd} ({condition})")
    }
}

/// The scope tree. `thread` names a leaf.
pub fn scope_tree(program: &Program, thread: &dyn Fn(ThreadId) -> String) -> String {
    fn branches(
        program: &Program,
        parent: Option<usize>,
        thread: &dyn Fn(ThreadId) -> String,
    ) -> Vec<String> {
        let children = |parent| {
            program.scopes.iter().enumerate().filter(move |(_, scope)| scope.parent == parent)
        };
        let branch = |(at, scope): (usize, &Scope)| {
            let own = scope
                .threads
                .iter()
                .filter(|leaf| !children(Some(at)).any(|(_, child)| child.threads.contains(leaf)));
            format!(
                "({} {})",
                scope.level,
                own.map(|&leaf| thread(leaf)).chain(branches(program, Some(at), thread)).join(" ")
            )
        };
        children(parent).map(branch).collect()
    }
    branches(program, None, thread).join(" ")
}

/// Statements in braces, after a heading.
pub fn block(heading: &str, lines: &[String]) -> String {
    format!("{heading} {{\n{}}}\n", lines.iter().map(|line| format!("  {line}\n")).join(""))
}

/// Lays columns of instructions out as herd7's table.
pub fn table(columns: &[Vec<String>]) -> String {
    placed_table(columns, |_| "")
}

/// The same, with each thread's `placement` after its name.
pub fn placed_table<'a>(
    columns: &[Vec<String>],
    placement: impl Fn(ThreadId) -> &'a str,
) -> String {
    let headed = columns
        .iter()
        .enumerate()
        .map(|(thread, column)| {
            [&[format!("P{thread}{}", placement(thread))], &column[..]].concat()
        })
        .collect_vec();
    let cell = |column: &Vec<String>, row: usize| {
        let width = column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        format!(" {:width$} ", column.get(row).map_or("", String::as_str))
    };
    (0..headed.iter().map(Vec::len).max().unwrap_or(0))
        .map(|row| headed.iter().map(|column| cell(column, row)).join("|") + ";\n")
        .collect()
}

/// The line that makes states list `names`, if there are any.
pub fn listing(notation: Notation, names: &[String]) -> String {
    match notation {
        _ if names.is_empty() => String::new(),
        Notation::Words => format!("show {}\n", names.join(", ")),
        Notation::Herd => format!("locations [{};]\n", names.join("; ")),
    }
}

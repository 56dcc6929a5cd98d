//! What `generate` writes, and what it says of that.

use super::{count, coverage, html, json, text, witness};
use crate::formats::trace;
use crate::queries::explain::Reason;
use crate::queries::generate::class::Member;
use crate::queries::generate::survey::Surveyed;
use crate::queries::generate::{self, Target};
use crate::queries::problem::Problem;
use itertools::Itertools;
use maud::Markup;
use serde_json::{Value as Json, json};

/// A file's name and its text.
pub type File = (String, String);

/// The page shows this many tests of a class.
pub const MOST_SHOWN: usize = 200;

/// The files for one point: the test, then its trace or witness as text and as JSON.
pub fn files(problem: &Problem, target: &Target) -> Vec<File> {
    let (Some(test), Reason::Allowed(witness)) = (&target.test, &target.reason) else {
        return Vec::new();
    };
    let about = json!({ "test": test.name, "model": problem.rules.title() });
    let (kind, words, object) = match &test.trace {
        Some(steps) => (
            "trace",
            coverage::trace_text(problem, steps, &witness.state),
            trace::to_json(&problem.events, steps, json::state(&witness.state)),
        ),
        None => (
            "witness",
            witness::text(witness),
            json!({ "format": 1, "witness": json::witness(witness) }),
        ),
    };
    let contents = [
        ("litmus".to_owned(), problem.program.source.with_line_ends(&test.text)),
        (format!("{kind}.txt"), words),
        (format!("{kind}.json"), json::line(&json::merge(about, object))),
    ];
    contents
        .into_iter()
        .map(|(extension, content)| (format!("{}.{extension}", test.name), content))
        .collect()
}

pub fn points_json(targets: &[Target], files: &[Vec<File>]) -> Vec<Json> {
    let point = |(target, files): (&Target, &Vec<File>)| {
        let names = files.iter().map(|(name, _)| name).collect_vec();
        json::merge(coverage::point_json(&target.point, &target.reason), json!({ "files": names }))
    };
    targets.iter().zip(files).map(point).collect()
}

pub fn points_html(problem: &Problem, targets: &[Target], files: &[Vec<File>]) -> Markup {
    let mut cells = Vec::new();
    for (Target { point, reason, test }, files) in targets.iter().zip(files) {
        let trace = files.iter().find(|(name, _)| name.ends_with(".trace.txt"));
        let trace = trace.map_or(String::new(), |(_, trace)| format!("\n{trace}"));
        let test = match test {
            Some(test) => test.text.clone(),
            None => generate::claiming(problem, &problem.program.name, point, reason),
        };
        cells.push(coverage::cell(point, reason, &test, &trace));
    }
    html::grid(0, &cells)
}

pub fn points_text(targets: &[Target], files: &[Vec<File>]) -> String {
    let rows = targets.iter().zip(files).map(|(target, files)| match files.first() {
        Some((name, _)) => (&target.point, name.clone()),
        None => (&target.point, coverage::status(&target.reason)),
    });
    coverage::table(&rows.collect_vec())
}

/// What follows the count of events and rules, for a model with clauses.
pub fn clauses_covered(Surveyed { clauses_tested, uncovered_clauses, .. }: &Surveyed) -> String {
    let tested = clauses_tested.len();
    match (tested + uncovered_clauses.len(), &uncovered_clauses[..]) {
        (0, _) => String::new(),
        (all, []) => format!(", and {tested} of {all} clauses"),
        (all, rest) => {
            format!(", and {tested} of {all} clauses; none tests {}", coverage::clause_list(rest))
        }
    }
}

/// The cell at `place` in the page of a class, which has eight to a row.
pub fn member_cell(place: usize, Member { problem, findings }: &Member) -> html::Cell {
    html::Cell {
        row: (place / 8 * 8 + 1).to_string(),
        column: format!("+{}", place % 8),
        class: "allowed",
        label: count(findings.states.len(), "state"),
        detail: html::account(
            problem.program.source.text(),
            &[],
            &text::outcomes(problem, findings),
        ),
    }
}

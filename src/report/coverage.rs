//! Coverage tables, suite summaries and traces, as text, JSON and HTML.

use super::{Cases, count, html, json, listing, reason_panels, style, text};
use crate::formats::trace::TraceStep;
use crate::formats::trace::{COVER_EVENT, instruction_name};
use crate::program::Value;
use crate::queries::check::Verdict;
use crate::queries::cover::Point;
use crate::queries::cover::suite_coverage::{ClauseCount, Item, Summary, TestCoverage};
use crate::queries::explain::Reason;
use crate::queries::generate;
use crate::queries::problem::Problem;
use crate::support::source::one_line;
use itertools::Itertools;
use maud::{Markup, html};
use serde_json::{Value as Json, json};

pub fn headline<'r>(
    problem: &Problem,
    reasons: impl ExactSizeIterator<Item = &'r Reason>,
) -> String {
    let points = reasons.len();
    let reached = reasons.filter(|reason| reason.verdict() == Verdict::Allowed).count();
    format!(
        "{}: {reached} of {points} points reachable under {}",
        problem.program.name,
        problem.rules.title()
    )
}

pub fn status(reason: &Reason) -> String {
    match reason {
        Reason::Allowed(_) => style::paint(style::GOOD, "reachable"),
        Reason::Forbidden(refutation) if refutation.impossible.is_some() => {
            text::verdict(Verdict::Forbidden) + ", though by no rule"
        }
        _ => text::verdict(reason.verdict()) + &text::detail(reason).replacen(", by", " by", 1),
    }
}

/// A line for each point, with its name and the words for it.
pub fn table(rows: &[(&Point, String)]) -> String {
    let width = rows.iter().map(|(point, _)| point.name().chars().count()).max().unwrap_or(0);
    rows.iter().map(|(point, words)| format!("  {:width$}  {words}\n", point.name())).collect()
}

pub fn point_json(point: &Point, reason: &Reason) -> Json {
    let more = match reason {
        Reason::Allowed(witness) => json!({ "state": json::state(&witness.state) }),
        Reason::Forbidden(refutation) => json!({ "rules": refutation.rules }),
        Reason::Unknown(cause) => json!({ "cause": cause }),
    };
    json::merge(json!({ "point": point.name(), "verdict": reason.verdict().word() }), more)
}

/// `test` is the text of the test that claims this point.
pub fn cell(point: &Point, reason: &Reason, test: &str, more: &str) -> html::Cell {
    let heading = style::plain(&format!("{}: {}", point.name(), status(reason)));
    let detail = html::account(
        test,
        &reason_panels(heading, reason, Cases::Telling),
        &(text::reason(reason) + more),
    );
    html::Cell {
        row: point.row.clone(),
        column: point.column.clone(),
        class: reason.verdict().word(),
        label: style::plain(&status(reason)),
        detail,
    }
}

/// A test's points. `id` must differ between the grids of one page.
pub fn grid(id: usize, problem: &Problem, points: &[(Point, Reason)]) -> Markup {
    let mut cells = Vec::new();
    for (point, reason) in points {
        let test = generate::claiming(problem, &problem.program.name, point, reason);
        cells.push(cell(point, reason, &test, ""));
    }
    html::grid(id, &cells)
}

/// As in the paper's figure, with the observe events too.
pub fn trace_text(problem: &Problem, steps: &[TraceStep], state: &[(String, Value)]) -> String {
    let event = |step: &TraceStep| {
        format!(
            "{}({}, {});\n",
            step.event.name(),
            instruction_name(&problem.events, step.point.event),
            problem.program.threads[step.point.master].name
        )
    };
    let owned = state.iter().map(|(name, value)| {
        name.split_once(':').map_or(("memory".to_owned(), name.as_str(), value), |(owner, name)| {
            (format!("rm{}", owner.trim_start_matches('P')), name, value)
        })
    });
    let files = owned.chunk_by(|cell| cell.0.clone());
    let files = files
        .into_iter()
        .map(|(owner, cells)| {
            format!(
                "{owner}({})",
                cells.map(|(_, name, value)| format!("{name}->{value}")).join(", ")
            )
        })
        .join(", ");
    steps.iter().map(event).join("") + &format!("{COVER_EVENT}({files});\n")
}

fn names(covered: &TestCoverage) -> [Vec<String>; 3] {
    let mut names: [Vec<String>; 3] = Default::default();
    for item in &covered.items {
        match item {
            Item::Event(event) => names[0].push(event.name()),
            Item::Tests(rule) => names[1].push(rule.clone()),
            Item::Explains(rule) => names[2].push(rule.clone()),
            Item::Clause(_) => {}
        }
    }
    names
}

/// In the model's order.
fn clauses_tested(covered: &TestCoverage) -> Vec<String> {
    let is_tested = |name: &&String| covered.items.contains(&Item::Clause(name.to_string()));
    covered.clauses.iter().filter(is_tested).cloned().collect()
}

/// `the clauses a and b`.
pub fn clause_list(names: &[String]) -> String {
    format!("the clause{} {}", if names.len() == 1 { "" } else { "s" }, listing(names))
}

pub fn test_text(test: &str, covered: &TestCoverage) -> String {
    let [events, tested, _] = names(covered);
    let fires = if covered.events.is_empty() {
        String::new()
    } else {
        format!(", and fires {}", count(events.len(), "event"))
    };
    let mut clauses = String::new();
    let tested_clauses = clauses_tested(covered);
    if !tested_clauses.is_empty() {
        clauses += &format!("; tests {}", clause_list(&tested_clauses));
    }
    if let Some((_, cause)) = covered.undecided.first() {
        let open = covered.undecided.iter().map(|open| open.0.clone()).collect_vec();
        clauses += &format!("; may test {}: {}", clause_list(&open), one_line(cause));
    }
    format!(
        "{test}: tests {} of {}{fires}{clauses}\n",
        if tested.is_empty() { "no rule".into() } else { listing(&tested) },
        covered.model
    )
}

pub fn test_json(covered: &TestCoverage) -> Json {
    let [events, tested, explaining] = names(covered);
    let undecided = covered.undecided.iter().map(|(name, cause)| (name.clone(), json!(cause)));
    json!({
        "events": events,
        "rules_tested": tested,
        "rules_explaining": explaining,
        "clauses_tested": clauses_tested(covered),
        "clauses_undecided": Json::Object(undecided.collect()),
    })
}

fn rule_status(&(_, tested, explaining): &(String, usize, usize)) -> (&'static str, String) {
    match (tested, explaining) {
        (0, 0) => ("forbidden", "not tested".into()),
        (0, _) => (
            "unknown",
            format!(
                "not tested, but it explains {}; other rules may imply it",
                count(explaining, "test")
            ),
        ),
        _ => ("allowed", format!("tested by {tested}")),
    }
}

fn clause_status(clause: &ClauseCount) -> (&'static str, String) {
    match (clause.tested, clause.undecided) {
        (0, 0) => ("forbidden", "clause, not tested".into()),
        (0, open) => ("unknown", format!("clause, not known to be tested; open for {open}")),
        (tested, _) => ("allowed", format!("clause, tested by {tested}")),
    }
}

fn uncovered_clauses(summary: &Summary) -> Vec<&str> {
    summary.uncovered_clauses().map(|clause| clause.name.as_str()).collect()
}

fn event_status(fired: usize) -> (&'static str, String) {
    if fired == 0 {
        ("forbidden", "not fired".into())
    } else {
        ("allowed", format!("fired by {fired}"))
    }
}

/// Each event, rule and clause, with a class of colour and words.
fn rows(summary: &Summary) -> Vec<(&String, (&'static str, String))> {
    let events = summary.events.iter().map(|(name, fired)| (name, event_status(*fired)));
    let rules = summary.rules.iter().map(|rule| (&rule.0, rule_status(rule)));
    let clauses = summary.clauses.iter().map(|clause| (&clause.name, clause_status(clause)));
    events.chain(rules).chain(clauses).collect()
}

fn summary_title(summary: &Summary) -> String {
    let (events, rules) = summary.uncovered();
    let fired = (!summary.events.is_empty()).then(|| {
        format!(
            "{} of {} events fired, ",
            summary.events.len() - events.len(),
            summary.events.len()
        )
    });
    let clauses = match summary.clauses.len() {
        0 => String::new(),
        all => format!(", and {} of {all} clauses", all - summary.uncovered_clauses().count()),
    };
    format!(
        "{} under {}: {}{} of {} rules tested{clauses}",
        count(summary.tests, "test"),
        summary.model,
        fired.unwrap_or_default(),
        summary.rules.len() - rules.len(),
        summary.rules.len()
    )
}

pub fn summary_text(summary: &Summary) -> String {
    let rows = rows(summary);
    let uncovered = summary.uncovered();
    let width = rows.iter().map(|row| row.0.len()).max().unwrap_or(0);
    let lines =
        rows.iter().map(|(name, (_, words))| format!("  {name:width$}  {words}\n")).join("");
    let uncovered =
        Some([uncovered.0, uncovered.1, uncovered_clauses(summary)].concat().join(", "))
            .filter(|names| !names.is_empty())
            .unwrap_or("nothing".into());
    let subset = summary.subset_with_clauses.iter().map(|file| format!("  {file}\n")).join("");
    format!(
        "\n{}\n{lines}uncovered: {uncovered}\nthe smallest subset that covers as much has {}:\n{subset}",
        summary_title(summary),
        count(summary.subset_with_clauses.len(), "test")
    )
}

pub fn summary_json(summary: &Summary) -> Json {
    let (events, rules) = summary.uncovered();
    json!({
        "model": summary.model,
        "events": Json::Object(summary.events.iter().map(|(name, fired)| (name.clone(), json!(fired))).collect()),
        "rules": Json::Object(summary.rules.iter().map(|(name, tested, explaining)| (name.clone(), json!({ "tested": tested, "explaining": explaining }))).collect()),
        "uncovered_events": events,
        "uncovered_rules": rules,
        "smallest_subset": summary.subset,
        "clauses": Json::Object(summary.clauses.iter().map(|clause| (clause.name.clone(), json!({ "tested": clause.tested, "undecided": clause.undecided }))).collect()),
        "uncovered_clauses": uncovered_clauses(summary),
        "smallest_subset_with_clauses": summary.subset_with_clauses,
    })
}

pub fn summary_html(summary: &Summary) -> Markup {
    let body = html! {
        table.grid { @for (name, (class, words)) in rows(summary) { tr { th scope="row" { (name) } td class=(class) { (words) } } } }
        p { "The smallest subset that covers as much:" }
        (html::preformatted(&summary.subset_with_clauses.join("\n")))
    };
    html::titled(&summary_title(summary), body)
}

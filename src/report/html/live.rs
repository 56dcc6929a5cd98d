//! The page of `serve`, and the parts of it that arrive as one types.

use super::document::{self, document};
use super::listing::shelf;
use super::view::{Answer, view};
use super::words::coloured;
use crate::model::BuiltIn;
use crate::queries::check::Findings;
use crate::queries::problem::Problem;
use crate::queries::repair::Repair;
use crate::report::{change, count, state_text};
use crate::support::error::Error;
use itertools::Itertools;
use maud::{Markup, html};

/// More states than this are counted and not shown.
const MOST_STATES: usize = 500;

/// A rule or a clause that can be switched off.
pub struct Switch {
    pub name: String,
    pub gist: Option<String>,
    pub is_clause: bool,
    pub is_on: bool,
}

/// The policy for the page's header, which can also keep it out of other sites' frames.
pub fn policy() -> String {
    document::policy(true) + "; frame-ancestors 'none'"
}

fn editor(id: &str, label: &str) -> Markup {
    html! {
        pre aria-hidden="true" {}
        textarea id=(id) aria-label=(label) placeholder={ (label) " goes here." } spellcheck="false" autocapitalize="off" autocomplete="off" {}
    }
}

/// `examples` are paths and texts, sorted by folder. The page opens on the one at `first`.
pub fn page(examples: &[(&str, &str)], first: &str) -> String {
    let folders = examples.iter().chunk_by(|(path, _)| path.rsplit_once('/').map(|parts| parts.0));
    let controls = html! {
        label { "Example " select #example autocomplete="off" {
            option value="" hidden { "your own test" }
            @for (folder, examples) in &folders { optgroup label=(folder.unwrap_or("native")) {
                @for (path, text) in examples { option value=(path) data-test=(text) selected[*path == first] { (path) } }
            } }
        } }
        label { "Model " select #model autocomplete="off" {
            option value="" { "the test's default" }
            @for name in BuiltIn::names() {
                option value=(name) title=[BuiltIn::named(name).map(|model| model.summary)] { (name) }
            }
        } }
        button #repair type="button" title="Apply the cheapest change that forbids the outcome and leaves no race" { "Repair" }
        button #undo type="button" hidden { "Undo repair" }
        span.gap {}
        button #share type="button" title="The address holds the test, the model and the switches" { "Copy link" }
    };
    let view = view(
        html! { div.listing { (editor("test", "The test")) } div #note role="status" {} },
        html! { button #revert type="button" hidden { "Discard edits" } },
        html! {
            div #switches role="group" aria-label="Rules and clauses that are on" {}
            div.listing.wraps.main { (editor("cat", "The model")) }
        },
        html! {
            div.answer { noscript { h2.verdict { "This page needs scripts." } } }
            section #states tabindex="0" aria-label="Final states" {}
            div.unseen #spoken role="status" {}
        },
    );
    document("fencepost", true, controls, html! { section.screen.current { (view) } })
}

/// An answer, with the files that it cites besides the model's own.
pub fn answer(answer: &Answer, model: Option<&str>) -> Markup {
    html! { (answer.markup) (shelf(answer.files.iter().filter(|file| Some(file.name()) != model))) }
}

pub fn switches(switches: &[Switch]) -> Markup {
    let (clauses, rules): (Vec<_>, Vec<_>) = switches.iter().partition(|switch| switch.is_clause);
    let chips = |these: &[&Switch]| {
        html! { @for switch in these {
            label.chip title=[&switch.gist] { input type="checkbox" value=(switch.name) checked[switch.is_on]; (switch.name) }
        } }
    };
    html! {
        div { span.hint { "Rules" } (chips(&rules)) }
        @if !clauses.is_empty() {
            details open[clauses.iter().any(|clause| !clause.is_on)] {
                summary.hint { (count(clauses.len(), "clause")) }
                div { (chips(&clauses)) }
            }
        }
    }
}

pub fn states(problem: &Problem, findings: &Findings) -> Markup {
    let program = &problem.program;
    let outcome = program.condition.outcome();
    let states = findings.sorted_states(problem);
    let (meeting, others) =
        states.iter().copied().partition::<Vec<_>, _>(|state| outcome.holds_in(program, state));
    let marked = meeting.iter().map(|state| (state, true));
    let marked = marked.chain(others.iter().map(|state| (state, false)));
    let total = count(states.len(), "final state");
    html! {
        h3 { @match &findings.doubt {
            None => (total),
            Some(cause) => { "At least " (total) ", since " (cause) },
        } }
        ul {
            @for (state, is_outcome) in marked.take(MOST_STATES) {
                li.outcome[is_outcome] {
                    (state_text(&program.named(state)))
                    @if is_outcome { span.hint { " ← the outcome" } }
                }
            }
            @if states.len() > MOST_STATES { li.hint { "and " (states.len() - MOST_STATES) " more" } }
        }
    }
}

pub fn no_states(error: &Error) -> Markup {
    html! { h3 { "The final states are unknown: " (error.message()) } }
}

/// What `repair` says, without the new text.
pub fn repair(problem: &Problem, repair: &Repair) -> Markup {
    let words = change::repair_text(problem, repair, false);
    let warnings = match repair {
        Repair::Found(repaired) => &repaired.warnings[..],
        Repair::Impossible(..) => &[],
    };
    html! {
        @for line in words.lines().take_while(|line| !line.is_empty()) { div { (coloured(line)) } }
        @for warning in warnings { div.unsure { (coloured(warning)) } }
    }
}

pub fn no_repair(error: &Error) -> Markup {
    html! { div { span.bad { "no repair" } ": " (error) } }
}

//! Results to bytes. Nothing is decided here.

pub mod change;
pub mod coverage;
mod cycle;
pub mod dot;
pub mod explanation;
pub mod generated;
pub mod html;
pub mod json;
pub mod models;
mod orders;
pub mod passage;
mod picture;
mod prediction;
mod refutation;
mod reordering;
pub mod style;
pub mod svg;
pub mod text;
mod witness;

pub use refutation::Cases;

use crate::program::Value;
use crate::queries::explain::reordering::Reordering;
use crate::queries::explain::{Explained, Reason};
use crate::queries::witness::diagram::Diagram;
use crate::support::source::Span;
use itertools::Itertools;

/// "a", "a and b", "a, b and c".
pub fn listing<S: AsRef<str>>(words: &[S]) -> String {
    match words.split_last() {
        Some((last, rest)) if !rest.is_empty() => {
            format!("{} and {}", rest.iter().map(AsRef::as_ref).join(", "), last.as_ref())
        }
        _ => words.iter().map(AsRef::as_ref).collect(),
    }
}

/// "1 test", "2 tests".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A place as the page's script reads it: `START-END`, in bytes.
fn range(span: Span) -> String {
    format!("{}-{}", span.start, span.end)
}

pub fn state_text(state: &[(String, Value)]) -> String {
    if state.is_empty() {
        "(the empty state)".into()
    } else {
        state.iter().map(|(name, value)| format!("{name}={value}")).join(" ")
    }
}

/// A diagram under its caption, or a caption alone.
pub struct Panel<'a> {
    pub caption: Vec<String>,
    pub diagram: Option<&'a Diagram>,
}

impl Panel<'_> {
    pub fn words(line: String) -> Self {
        Panel { caption: vec![line], diagram: None }
    }
}

pub fn reason_panels<'a>(headline: String, reason: &'a Reason, cases: Cases) -> Vec<Panel<'a>> {
    match reason {
        Reason::Allowed(witness) => vec![Panel {
            caption: std::iter::once(headline)
                .chain((!witness.state.is_empty()).then(|| state_text(&witness.state)))
                .collect(),
            diagram: Some(&witness.diagram),
        }],
        Reason::Forbidden(proof) if !proof.cycles.is_empty() => {
            let families = refutation::shown(proof);
            let (shown, rest) = match cases {
                Cases::All => ((0..proof.cycles.len()).collect_vec(), Vec::new()),
                Cases::Telling => (
                    families.iter().map(|family| family.cases.start).collect(),
                    refutation::remainder(proof, families),
                ),
            };
            let panel = |at: usize| {
                let case = (proof.cycles.len() > 1).then(|| refutation::case_title(proof, at));
                let caption = (at == 0).then(|| headline.clone()).into_iter().chain(case).collect();
                Panel { caption, diagram: Some(&proof.cycles[at].diagram) }
            };
            shown.into_iter().map(panel).chain(rest.into_iter().map(Panel::words)).collect()
        }
        _ => vec![Panel::words(headline)],
    }
}

pub fn panels<'a>(headline: String, explained: &'a Explained, cases: Cases) -> Vec<Panel<'a>> {
    let races = explained.races.iter().map(|race| Panel {
        caption: [explanation::race_title(race)]
            .into_iter()
            .chain(race.why.iter().cloned())
            .collect(),
        diagram: Some(&race.witness.diagram),
    });
    let interleaving = match &explained.reordering {
        Some(Reordering::Avoidable(found)) => Some(Panel {
            caption: vec!["an interleaving reaches the outcome too".into()],
            diagram: Some(&found.diagram),
        }),
        _ => None,
    };
    let hang = explained.termination.hang().map(|hang| Panel {
        caption: hang.waits.iter().map(|wait| wait.summary.clone()).collect(),
        diagram: Some(&hang.witness.diagram),
    });
    let mut panels = reason_panels(headline, &explained.reason, cases);
    if let Some(first) = panels.first_mut() {
        first.caption.extend(reordering::gap_rows(&explained.gaps).into_iter().map(|row| row.text));
    }
    panels.into_iter().chain(interleaving).chain(races).chain(hang).collect()
}

//! The words of `explain`.

use super::passage::{Passage, Role, Row};
use super::text;
use crate::queries::explain::{Explained, Reason};
use crate::queries::problem::Problem;

/// All that stands under the headline, in order.
pub fn passages<'a>(problem: &Problem, explained: &'a Explained) -> Vec<Passage<'a>> {
    let passage = |title: String, words: String, diagram| Passage {
        role: Role::Shown,
        title,
        rows: words.lines().map(Row::words).collect(),
        diagram: Some(diagram),
    };
    let _ = problem;
    match &explained.reason {
        Reason::Allowed(found) => {
            vec![passage("witness".into(), text::witness(found), &found.diagram)]
        }
        Reason::Forbidden(refutation) => refutation
            .cycles
            .iter()
            .enumerate()
            .map(|(at, cycle)| {
                passage(format!("case {}", at + 1), text::cycle(cycle), &cycle.diagram)
            })
            .collect(),
        Reason::Unknown(_) => Vec::new(),
    }
}

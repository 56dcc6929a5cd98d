//! A query as SMT-LIB text, for another solver to confirm.

use super::solver::Solver;
use crate::engines::events::{Events, Goal};
use crate::model::{RuleSet, Rules};
use crate::support::error::{Error, Result};
use crate::support::limits::Deadline;
use itertools::Itertools;
use std::fmt::Write;

/// Nothing that a user wrote may end a comment or a quoted symbol.
fn harmless(text: &str) -> String {
    text.replace(|c: char| !(c.is_ascii_graphic() || c == ' ') || "|\\".contains(c), "_")
}

impl<'a> Solver<'a> {
    /// A solver that can give its formula as text.
    pub fn transcribing(events: &'a Events, rules: &'a Rules, deadline: Deadline) -> Result<Self> {
        Solver::keeping(Some(Default::default()), events, rules, deadline)
    }

    /// Decides `goal`, and gives the formula with every rule instance that this took. It is
    /// unsatisfiable exactly when `rules` forbid the goal. The solver must be a transcribing one.
    pub fn smtlib(mut self, goal: &Goal, rules: RuleSet) -> Result<String> {
        let status = if self.find(goal, rules)?.is_some() { "sat" } else { "unsat" };
        let assumptions = self.assume(goal);
        let switches = self.switches.values().copied().collect_vec();
        let circuit = self.encoding.circuit();
        circuit.begin(|| "outcome".into());
        assumptions.into_iter().for_each(|lit| circuit.assert(&circuit.term(lit).clone()));
        circuit.begin(|| "rules-on".into());
        switches.into_iter().for_each(|lit| circuit.clause([lit]));
        let transcript =
            circuit.transcript.take().ok_or_else(|| Error::internal("no transcript was kept"))?;

        let title = harmless(&format!("{} under {}", self.events.program.name, self.rules.title()));
        let mut text = format!(
            "; {title}: unsatisfiable exactly when the outcome is forbidden.\n\
             ; Each rule's assertion holds the instances of it that decide this query.\n\
             (set-option :produce-unsat-cores true)\n(set-logic ALL)\n(set-info :status {status})\n"
        );
        for (name, sort, meaning) in &transcript.constants {
            let comment = if meaning.is_empty() {
                String::new()
            } else {
                format!(" ; {}", harmless(meaning))
            };
            let _ = writeln!(text, "(declare-const {name} {sort}){comment}");
        }
        let named =
            transcript.assertions.iter().map(|(part, assertion)| (harmless(part), assertion));
        for (part, assertions) in named.into_group_map().into_iter().sorted() {
            let _ = writeln!(
                text,
                "(assert (! (and true\n  {})\n  :named |{part}|))",
                assertions.iter().join("\n  ")
            );
        }
        Ok(text + "(check-sat)\n")
    }
}

//! A test and its whole model as SMT-LIB, written with no solving.
//!
//! It shares no code with the engines' rules, so another solver's answer is a check on theirs.

mod candidates;
mod cat;
mod formula;
mod observation;
mod script;
mod values;

use crate::engines::events::Events;
use crate::model::{ModelKind, Rules};
use crate::program::Prop;
use crate::support::error::{Error, Result};
use crate::support::limits::{self, Deadline};
use candidates::Candidates;
use formula::Formula;
use script::{Assertion, comment};

const LEGEND: &str = "\
; Each rule is one assertion, named rule/NAME. After `unsat`, (get-unsat-core) lists rules that suffice.
; Of two events or points with equal integers, the one declared first comes first.
(set-option :produce-unsat-cores true)
(set-logic ALL)

";

fn refusal(events: &Events) -> Error {
    let advice = match events.all.iter().any(|event| event.turn > 0) {
        true => "a lower --unroll, or leave out --whole",
        false => "leaving out --whole",
    };
    Error::new(format!(
        "this test has {} events, and its whole encoding passes the limit of {} terms; try {advice}",
        events.count(),
        limits::WHOLE_TERMS
    ))
}

/// A script that is satisfiable just when an execution of `events` keeps the rules that are on, and
/// reaches `outcome` or a bad address. It opens with `remarks`, as comments.
pub fn whole(
    events: &Events,
    rules: &Rules,
    outcome: &Prop,
    remarks: &[String],
    deadline: Deadline,
) -> Result<String> {
    let formula = &mut Formula::new(refusal(events), deadline);
    let mut assertions = Vec::new();
    let candidates = Candidates::new(formula, events, &mut assertions)?;
    assertions.extend(match &rules.kind {
        ModelKind::ObservationOrder => observation::assertions(formula, &candidates, rules.active)?,
        ModelKind::Cat(graph) => cat::assertions(formula, &candidates, graph, rules.active)?,
    });
    let reached = candidates.meets(formula, &events.reaches(outcome))?;
    let strays = candidates.bad_address(formula);
    let goal = formula.any([reached, strays]);
    let meaning = "The execution reaches the outcome, or an access has a bad address.";
    assertions.push(Assertion::given(meaning, vec![goal]));
    let header: String = remarks.iter().map(|remark| comment(remark)).collect();
    Ok(script::write(header + LEGEND, formula, &assertions)? + "\n(check-sat)\n")
}

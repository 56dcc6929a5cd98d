//! Results for a person at a terminal.

use super::passage::{Passage, Role};
use super::style::{BAD, GOOD, UNSURE, indent, paint};
use super::{Cases, count, explanation, listing, prediction, state_text, witness};
use crate::formats::herd;
use crate::program::{Quantifier, Scheduler};
use crate::queries::check::prediction::Judgement;
use crate::queries::check::{self, Findings, RaisedFlag, Verdict};
use crate::queries::crosscheck::Agreement;
use crate::queries::explain::{Explained, Reason};
use crate::queries::problem::Problem;
use crate::queries::termination::Termination;
use crate::support::error::Error;
use itertools::Itertools;
use std::time::Duration;

pub fn verdict(verdict: Verdict) -> String {
    paint([GOOD, BAD, UNSURE][verdict as usize], verdict.word())
}

/// The first line about a test. `detail` follows the model's name.
fn headline(
    problem: &Problem,
    found: Verdict,
    detail: &str,
    flags: &[RaisedFlag],
    comment: Option<&Judgement>,
) -> String {
    let program = &problem.program;
    let model = problem.rules.title();
    let mut line = match program.condition.quantifier {
        Quantifier::Absent => format!(
            "{}: the test has no condition, so nothing was asked under {model}",
            program.name
        ),
        _ => format!("{}: {} under {model}{detail}", program.name, verdict(found)),
    };
    if program.condition.quantifier == Quantifier::Forall && found == Verdict::Forbidden {
        line += if program.claims_safety() {
            if program.compiled.is_some() { "; nothing fails" } else { "; no assertion fails" }
        } else {
            "; the condition always holds"
        };
    }
    if check::claim_holds(problem, found) == Some(false) && program.compiled.is_none() {
        let claim = match program.condition.quantifier {
            _ if program.claims_safety() => "that nothing fails",
            Quantifier::Forall => "that its condition always holds",
            Quantifier::Allowed => "that it is allowed",
            _ => "that it is forbidden",
        };
        line += &format!("; {}", paint(BAD, &format!("the test's claim {claim} is false")));
    }
    line.extend(problem.rules.mapping.map(|it| format!("; C11 is mapped to {}", it.words)));
    line.extend(comment.map(|judgement| format!("; {}", prediction::words(problem, judgement))));
    for flag in flags {
        let words =
            if flag.is_data_race && flag.name != "data-race" { ", a data race" } else { "" };
        line += &format!("; {}", paint(UNSURE, &format!("flag {}{words}", flag.name)));
    }
    line
}

/// What ends the first line. A test without a barrier, or a loop that could go on, says nothing of it
/// unless a scheduler was chosen.
fn ending(problem: &Problem, termination: &Termination, found: Verdict) -> String {
    let with = match problem.budget.options.progress {
        Scheduler::Fair => String::new(),
        other => format!(" with the {} scheduler", other.name()),
    };
    let may_wait = !(problem.events.overruns.is_empty() && problem.events.arrivals.is_empty());
    match termination {
        Termination::Ends if !may_wait && with.is_empty() => String::new(),
        Termination::Ends => format!("; every run ends{with}"),
        Termination::Hangs(hang) => {
            format!("; {}", paint(UNSURE, &format!("a run can {}{with}", hang.verb())))
        }
        Termination::Open(_) if found == Verdict::Unknown => String::new(),
        Termination::Open(cause) => format!("; whether every run ends{with} is open: {cause}"),
    }
}

pub fn check(problem: &Problem, findings: &Findings, termination: Option<&Termination>) -> String {
    let found = findings.verdict(problem);
    let doubt = findings.doubt.clone().filter(|_| found == Verdict::Unknown);
    let cause = doubt.or_else(|| findings.failure(problem));
    let cause = cause.map_or(String::new(), |cause| format!(": {cause}"));
    let ending = termination.map_or(String::new(), |each| ending(problem, each, found));
    let flags = findings.raised_flags(problem);
    headline(problem, found, &cause, &flags, findings.judgement.as_ref()) + &ending + "\n"
}

/// The entry of herd7's log. `findings` must have every state.
pub fn log_entry(problem: &Problem, findings: &Findings, took: Duration) -> String {
    let states = findings.states.keys().collect_vec();
    let flags = findings.flags.keys().copied().collect_vec();
    herd::entry(&problem.program, &problem.rules, &states, &flags, took)
}

pub fn outcomes(problem: &Problem, findings: &Findings) -> String {
    let program = &problem.program;
    let outcome = problem.program.condition.outcome();
    let mut text = check(problem, findings, None);
    text += &match &findings.doubt {
        None => format!("  {}:\n", count(findings.states.len(), "final state")),
        Some(cause) => {
            format!("  at least {}, since {cause}:\n", count(findings.states.len(), "final state"))
        }
    };
    for state in findings.sorted_states(problem) {
        let mark = if outcome.holds_in(program, state) { "  <- the outcome" } else { "" };
        text += &format!("    {}{mark}\n", state_text(&problem.program.named(state)));
    }
    text
}

/// What follows the model's name in an explanation's first line.
pub fn detail(reason: &Reason) -> String {
    match reason {
        Reason::Allowed(_) => String::new(),
        Reason::Unknown(cause) => format!(": {cause}"),
        Reason::Forbidden(refutation) => match &refutation.impossible {
            Some(cause) => format!(", though by no rule: {cause}"),
            None if refutation.rules.is_empty() => String::new(),
            None => format!(", by {}", listing(&refutation.rules)),
        },
    }
}

pub fn explained_headline(problem: &Problem, explained: &Explained) -> String {
    let found = explained.reason.verdict();
    let comment = explained.judgement.as_ref();
    let failure = explained.failure.as_ref().filter(|_| problem.program.compiled.is_some());
    let detail = failure.map_or_else(|| detail(&explained.reason), |it| format!(": {it}"));
    headline(problem, found, &detail, &explained.flags, comment)
        + &ending(problem, &explained.termination, found)
}

/// The passages that are not folded, with a blank line between them.
fn printed(passages: &[Passage]) -> String {
    let shown = passages.iter().filter(|passage| passage.role != Role::Folded);
    let mut parts =
        shown.map(|passage| passage.rows.iter().map(|row| format!("{}\n", row.text)).join(""));
    let hint = passages.iter().any(|passage| passage.role == Role::Folded);
    parts.join("\n") + if hint { "\n`explain --all-cases` shows every case\n" } else { "" }
}

pub fn explain(problem: &Problem, explained: &Explained, cases: Cases) -> String {
    let body = printed(&explanation::passages(problem, explained, cases));
    let gap = if body.is_empty() { "" } else { "\n" };
    format!("{}\n{gap}{}", explained_headline(problem, explained), indent(&body))
}

pub fn reason(reason: &Reason) -> String {
    printed(&explanation::reason(reason, Cases::Telling))
}

/// `error`, which now renders with its witness if it has one.
pub fn with_witness(error: Error) -> Error {
    let sequel = error.evidence().map(|found| format!("\n{}", indent(&witness::text(found))));
    error.followed_by(sequel)
}

pub fn crosscheck(test: &str, model: &str, against: &str, agreement: &Agreement) -> String {
    let states = count(agreement.compared.unwrap_or(0), "state");
    let compared = [states].into_iter().chain(agreement.also.iter().map(|&what| what.to_owned()));
    let open = agreement
        .open
        .iter()
        .map(|what| format!("; {what} not compared, as one side leaves that open"))
        .join("");
    let mut text = match agreement.agree() {
        Some(true) => format!(
            "{test}: {} with {against} under {model}, on {}{open}\n",
            paint(GOOD, "agrees"),
            listing(&compared.collect_vec())
        ),
        Some(false) => {
            format!("{test}: {} with {against} under {model}\n", paint(BAD, "disagrees"))
        }
        None => format!(
            "{test}: {} under {model}: {}\n",
            paint(UNSURE, "not compared"),
            agreement.doubt.as_deref().unwrap_or_default()
        ),
    };
    for difference in &agreement.differences {
        let state = if difference.state.is_empty() {
            String::new()
        } else {
            format!("{}: ", state_text(&difference.state))
        };
        let (detail, body) =
            difference.reason.as_ref().map(|why| (detail(why), reason(why))).unwrap_or_default();
        text += &indent(&format!("{state}{}{detail}\n{}", difference.summary, indent(&body)));
    }
    text
}

//! Results for a person at a terminal.

pub use super::style::{BAD, GOOD, UNSURE, indent, paint, plain};
pub use super::witness::witness;

use super::style::LABEL;
use super::witness::event;
use super::{MOST_CASES, count, listing, state_text};
use crate::formats::herd;
use crate::program::Quantifier;
use crate::queries::check::{self, Findings, RaisedFlag, Verdict};
use crate::queries::crosscheck::Agreement;
use crate::queries::explain::cycle::Cycle;
use crate::queries::explain::race::Race;
use crate::queries::explain::{Explained, Reason};
use crate::queries::problem::Problem;
use crate::queries::termination::Termination;
use crate::queries::termination::hang::Hang;
use crate::support::error::Error;
use itertools::Itertools;
use std::time::Duration;

pub fn verdict(verdict: Verdict) -> String {
    paint([GOOD, BAD, UNSURE][verdict as usize], verdict.word())
}

/// The first line about a test. `detail` follows the model's name.
pub fn headline(problem: &Problem, found: Verdict, detail: &str, flags: &[RaisedFlag]) -> String {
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
            "; no assertion fails"
        } else {
            "; the condition always holds"
        };
    }
    if check::claim_holds(problem, found) == Some(false) {
        let claim = match program.condition.quantifier {
            _ if program.claims_safety() => "that nothing fails",
            Quantifier::Forall => "that its condition always holds",
            Quantifier::Allowed => "that it is allowed",
            _ => "that it is forbidden",
        };
        line += &format!("; {}", paint(BAD, &format!("the test's claim {claim} is false")));
    }
    for flag in flags {
        let words = if flag.is_data_race { ", a data race" } else { "" };
        line += &format!("; {}", paint(UNSURE, &format!("flag {}{words}", flag.name)));
    }
    line
}

/// What ends the first line. A test without a loop that could go on says nothing of it.
fn ending(problem: &Problem, termination: &Termination, found: Verdict) -> String {
    match termination {
        Termination::Ends if problem.events.overruns.is_empty() => String::new(),
        Termination::Ends => "; every run ends".into(),
        Termination::Hangs(_) => format!("; {}", paint(UNSURE, "a run can hang")),
        Termination::Open(_) if found == Verdict::Unknown => String::new(),
        Termination::Open(cause) => format!("; whether every run ends is open: {cause}"),
    }
}

pub fn check(problem: &Problem, findings: &Findings, termination: Option<&Termination>) -> String {
    let found = findings.verdict(problem);
    let doubt = findings.doubt.clone().filter(|_| found == Verdict::Unknown);
    let cause = doubt.or_else(|| findings.failure(problem));
    let cause = cause.map_or(String::new(), |cause| format!(": {cause}"));
    let ending = termination.map_or(String::new(), |each| ending(problem, each, found));
    headline(problem, found, &cause, &findings.raised_flags(problem)) + &ending + "\n"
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
            None => format!(", by {}", listing(&refutation.rules)),
        },
    }
}

pub fn explained_headline(problem: &Problem, explained: &Explained) -> String {
    let found = explained.reason.verdict();
    headline(problem, found, &detail(&explained.reason), &explained.flags)
        + &ending(problem, &explained.termination, found)
}

pub fn explain(problem: &Problem, explained: &Explained) -> String {
    let asked = problem.program.condition.quantifier != Quantifier::Absent;
    let shown = if asked { reason(&explained.reason) } else { String::new() };
    let parts = [shown.clone()]
        .into_iter()
        .chain(explained.races.iter().map(|each| race(each, &shown)))
        .chain(explained.termination.hang().map(|found| hang(found, explained.hang_is_weak)))
        .filter(|part| !part.is_empty());
    parts.fold(explained_headline(problem, explained) + "\n", |text, part| {
        text + "\n" + &indent(&part)
    })
}

pub fn reason(reason: &Reason) -> String {
    match reason {
        Reason::Allowed(found) => witness(found),
        Reason::Forbidden(refutation) => {
            refutation.symmetry.iter().map(|line| format!("{line}\n\n")).join("")
                + &match &refutation.cycles[..] {
                    [only] => cycle(only),
                    cycles => {
                        let case = |(at, each): (usize, &Cycle)| {
                            let given = if each.case.is_empty() {
                                "in any other case".to_owned()
                            } else {
                                format!("if {}", listing(&each.case))
                            };
                            format!(
                                "case {} of {}: {given}\n{}",
                                at + 1,
                                cycles.len(),
                                indent(&cycle(each))
                            )
                        };
                        let more = (cycles.len() > MOST_CASES).then(|| {
                            format!(
                                "and {} more cases; --format json has them all\n",
                                cycles.len() - MOST_CASES
                            )
                        });
                        cycles.iter().take(MOST_CASES).enumerate().map(case).chain(more).join("\n")
                    }
                }
        }
        Reason::Unknown(_) => String::new(),
    }
}

pub fn cycle(cycle: &Cycle) -> String {
    let Some(first) = cycle.steps.first() else { return format!("{}\n", cycle.conclusion) };
    let width = cycle.steps.iter().map(|step| step.label.chars().count()).max().unwrap_or(0);
    let mut text = String::new();
    for step in &cycle.steps {
        let observer = step
            .from
            .observer
            .as_ref()
            .map_or(String::new(), |master| format!(", as {master} observes it"));
        text += &format!(
            "{}{observer}\n  | {}  {}\n",
            event(&step.from),
            paint(LABEL, &format!("{:width$}", step.label)),
            step.note
        );
    }
    text + &format!("back to {}: {}\n", first.from.id, cycle.conclusion)
}

/// `error`, which now renders with its witness if it has one.
pub fn with_witness(error: Error) -> Error {
    let sequel = error.evidence().map(|found| format!("\n{}", indent(&witness(found))));
    error.followed_by(sequel)
}

pub fn race_title(race: &Race) -> String {
    let events = listing(&race.events.iter().map(|line| &line.id).collect_vec());
    match (race.is_race, events.is_empty()) {
        (_, true) => format!("flag {}", race.flag),
        (true, _) => format!("flag {}: a race between {events}", race.flag),
        (false, _) => format!("flag {}, raised by {events}", race.flag),
    }
}

/// `shown` is what stands above this.
fn race(race: &Race, shown: &str) -> String {
    let execution = Some(witness(&race.witness)).filter(|execution| execution != shown);
    let lines = race.events.iter().map(event).chain(race.why.iter().cloned()).join("\n");
    format!(
        "{}\n{}{}",
        race_title(race),
        indent(&lines),
        indent(execution.as_deref().unwrap_or("the witness above shows it"))
    )
}

fn hang(hang: &Hang, is_weak: bool) -> String {
    let title = match hang.is_livelock {
        true => "a livelock: after each round of these accesses, memory is as it was",
        false => "a hang:",
    };
    let waits =
        hang.waits.iter().map(|wait| format!("{}\n{}", wait.summary, indent(&wait.why.join("\n"))));
    let remedy = is_weak.then(|| {
        "no interleaving was found to hang here, so `repair` may remove this\n".to_owned()
    });
    format!("{title}\n{}", indent(&waits.chain(remedy).chain([witness(&hang.witness)]).join("")))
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

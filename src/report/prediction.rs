//! What became of a kernel test's `Result:` comment.

use super::style::{BAD, UNSURE, paint};
use crate::queries::check::observation::Observation;
use crate::queries::check::prediction::{Judgement, RACE_WORD, Ruling};
use crate::queries::problem::Problem;
use serde_json::{Value as Json, json};

fn found(problem: &Problem, observed: Option<Observation>) -> String {
    let Some(observed) = observed else { return "an execution reaches the outcome".into() };
    let meaning = match observed {
        Observation::Never => "no execution meets the condition",
        Observation::Sometimes => "some executions meet the condition",
        Observation::Always => "every execution meets the condition",
        Observation::Deadlock if problem.program.filter.is_some() => {
            "no execution ends and passes the filter"
        }
        Observation::Deadlock => "no execution ends",
    };
    format!("it is {}, as {meaning}", observed.word())
}

/// A part of the test's first line.
pub fn words(problem: &Problem, judgement: &Judgement) -> String {
    let Judgement { predicted, observed, ruling, .. } = judgement;
    let race = if predicted.race { format!(" {RACE_WORD}") } else { String::new() };
    let claim = format!("`Result: {}{race}`", predicted.word());
    let refuted = |why: &str| paint(BAD, &format!("the test's claim {claim} is false: {why}"));
    match ruling {
        Ruling::Holds => format!("{claim} holds"),
        Ruling::Forgiven => {
            format!("{claim} is forgiven for its data race: {}", found(problem, *observed))
        }
        Ruling::WrongObservation => refuted(&found(problem, *observed)),
        Ruling::UnexpectedRace => {
            refuted(&format!("there is a data race, which needs {RACE_WORD}"))
        }
        Ruling::MissingRace => refuted("there is no data race"),
        Ruling::Open(_) => paint(UNSURE, &format!("whether {claim} holds is open")),
    }
}

pub fn json(judgement: &Judgement) -> Json {
    let mut object = json!({
        "claimed": judgement.predicted.word(),
        "claimed_race": judgement.predicted.race,
        "observed": judgement.observed.map(Observation::word),
        "race": judgement.race,
        "holds": judgement.holds(),
    });
    if let Ruling::Open(cause) = &judgement.ruling {
        object["cause"] = json!(cause);
    }
    object
}

//! The claim that a kernel test makes in its `Result:` comment, judged as the kernel's
//! `judgelitmus.sh` judges it.

use super::observation::{self, Observation};
use super::{Extent, Findings, RaisedFlag, Verdict};
use crate::dialects;
use crate::model::{Model, Rules};
use crate::program::{Program, Vocabulary};
use crate::queries::explain::Explained;
use crate::queries::problem::{Budget, Problem};
use crate::support::error::{Result, suggestion};
use crate::support::source::one_line;
use itertools::Itertools;

const MARKER: &str = "Result:";
const MAYBE: &str = "Maybe";
const OBSERVATIONS: [Observation; 4] =
    [Observation::Never, Observation::Sometimes, Observation::Always, Observation::Deadlock];
/// The word that predicts a race, and the flag that must then be raised.
pub const RACE_WORD: &str = "DATARACE";
const RACE_FLAG: &str = "data-race";

#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    /// None for `Maybe`, which is anything but a deadlock.
    pub observation: Option<Observation>,
    pub race: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ruling {
    Holds,
    /// The observation is not the predicted one, but a race makes it meaningless.
    Forgiven,
    WrongObservation,
    UnexpectedRace,
    MissingRace,
    Open(String),
}

#[derive(Clone, Debug)]
pub struct Judgement {
    pub predicted: Prediction,
    /// What the model gives, where that is known.
    pub observed: Option<Observation>,
    pub race: Option<bool>,
    pub ruling: Ruling,
}

/// Whether these are the built-in model of the kernel, or a file written for its tests.
pub fn is_kernels(rules: &Rules) -> bool {
    let kernel = dialects::KERNEL.vocabulary();
    match rules.built_in {
        true => rules.is_built_in(kernel.default_model),
        false => rules.knows(kernel),
    }
}

/// The number of the comment's line, and what follows the marker. The kernel's script reads only
/// two forms, so those go first.
fn comment_in(text: &str) -> Option<(usize, &str)> {
    let lines = text.lines().zip(1..);
    let comments = lines.filter_map(|(line, number)| {
        let (before, rest) = line.split_once(MARKER)?;
        let is_margin = before.chars().all(|c| c.is_whitespace() || "(/*".contains(c));
        is_margin.then_some((![" * ", "(* "].contains(&before), number, rest))
    });
    comments.min().map(|(_, number, rest)| (number, rest))
}

fn comment(problem: &Problem) -> Option<(usize, &str)> {
    comment_in(problem.program.source.text()).filter(|_| is_kernels(&problem.rules))
}

fn words(rest: &str) -> impl Iterator<Item = &str> {
    rest.split_whitespace().map(|word| word.trim_end_matches("*)").trim_end_matches("*/"))
}

impl Prediction {
    pub fn of(problem: &Problem) -> Option<Prediction> {
        Prediction::read(comment(problem)?.1)
    }

    fn read(rest: &str) -> Option<Prediction> {
        let mut words = words(rest);
        let observation = match words.next()? {
            MAYBE => None,
            word => Some(OBSERVATIONS.into_iter().find(|each| each.word() == word)?),
        };
        Some(Prediction { observation, race: words.any(|word| word.starts_with(RACE_WORD)) })
    }

    pub fn word(self) -> &'static str {
        self.observation.map_or(MAYBE, Observation::word)
    }

    /// `doubt` says why `observed` or `race` is not known.
    fn ruling(self, observed: Option<Observation>, race: Option<bool>, doubt: String) -> Ruling {
        let deadlock = Some(Observation::Deadlock);
        let fits = match self.observation {
            None => observed != deadlock,
            predicted => observed == predicted,
        };
        let may_forgive = self.race && observed != deadlock && self.observation != deadlock;
        match (race, observed) {
            (Some(true), _) if !self.race => Ruling::UnexpectedRace,
            (_, Some(_)) if !fits && !may_forgive => Ruling::WrongObservation,
            (Some(false), _) if self.race => Ruling::MissingRace,
            (None, _) | (_, None) => Ruling::Open(doubt),
            _ if fits => Ruling::Holds,
            _ => Ruling::Forgiven,
        }
    }
}

impl Judgement {
    pub fn holds(&self) -> Option<bool> {
        match self.ruling {
            Ruling::Holds | Ruling::Forgiven => Some(true),
            Ruling::WrongObservation | Ruling::UnexpectedRace | Ruling::MissingRace => Some(false),
            Ruling::Open(_) => None,
        }
    }
}

/// A test with plain accesses alone is read as C11, though its comment shows it to be the kernel's.
fn unjudged(Problem { program, rules, .. }: &Problem) -> Option<String> {
    let is_bare = program.dialect.keyword == dialects::PORTABLE.vocabulary().keyword
        && program.instructions().all(|each| each.op.marks().into_iter().all(Vec::is_empty));
    let (line, _) = comment_in(program.source.text()).filter(|_| is_bare && !is_kernels(rules))?;
    let model = dialects::KERNEL.vocabulary().default_model;
    Some(format!("the `{MARKER}` comment at line {line} is checked only with -m {model}"))
}

/// A warning for a comment that was meant as a claim and is not taken as one.
pub fn warning(problem: &Problem) -> Option<String> {
    unjudged(problem).or_else(|| unreadable(problem))
}

fn unreadable(problem: &Problem) -> Option<String> {
    let (line, rest) = comment(problem).filter(|_| Prediction::of(problem).is_none())?;
    let known = OBSERVATIONS.map(Observation::word).into_iter().chain([MAYBE]).collect_vec();
    let found = match words(rest).next().filter(|word| !word.is_empty()) {
        Some(word) => format!("`{}`{}", one_line(word), suggestion(word, &known)),
        None => "nothing".into(),
    };
    Some(format!(
        "the `{MARKER}` comment at line {line} is not checked: expected one of {}, found {found}",
        known.join(", ")
    ))
}

/// What a query has found out already.
struct Known<'a> {
    verdict: Verdict,
    flags: &'a [RaisedFlag],
    /// Why states or flags may be missing.
    doubt: Option<&'a String>,
    /// Whether some final state does not meet the outcome.
    misses: Option<bool>,
}

fn judge(problem: &Problem, known: Known) -> Result<Option<Judgement>> {
    let Some(predicted) = Prediction::of(problem) else { return Ok(None) };
    let mut doubt = known.doubt.cloned().unwrap_or_default();
    let is_raised = known.flags.iter().any(|flag| flag.name == RACE_FLAG);
    let may_race = problem.rules.flags().any(|flag| problem.rules.name(flag) == RACE_FLAG);
    let race = (is_raised || !may_race || known.doubt.is_none()).then_some(is_raised);
    let misses = match known.misses {
        _ if known.verdict == Verdict::Unknown => None,
        Some(misses) => Some(misses),
        None => match observation::missing_outcome(problem) {
            Err(cause) if cause.is_undecided() => {
                doubt = cause.to_string();
                None
            }
            state => Some(state?.is_some()),
        },
    };
    let reaches = known.verdict == Verdict::Allowed;
    let observed = misses.map(|misses| match problem.program.condition.is_universal() {
        true => Observation::of(misses, reaches),
        false => Observation::of(reaches, misses),
    });
    let mut ruling = predicted.ruling(observed, race, doubt);
    // One execution can refute a claim, though the rest are not known.
    let excluded = match problem.program.condition.is_universal() {
        true => Observation::Always,
        false => Observation::Never,
    };
    let is_refuted = predicted.observation == Some(Observation::Deadlock)
        || (predicted.observation == Some(excluded) && !predicted.race);
    if reaches && is_refuted && matches!(ruling, Ruling::Open(_)) {
        ruling = Ruling::WrongObservation;
    }
    Ok(Some(Judgement { predicted, observed, race, ruling }))
}

/// None if the test makes no such claim. `findings` came from a search of this `extent`.
pub fn of_findings(
    problem: &Problem,
    findings: &Findings,
    extent: Extent,
) -> Result<Option<Judgement>> {
    let outcome = problem.program.condition.outcome();
    let misses = findings.states.keys().any(|state| !outcome.holds_in(&problem.program, state));
    let has_all = extent != Extent::Outcome && findings.doubt.is_none();
    let known = Known {
        verdict: findings.verdict(problem),
        flags: &findings.raised_flags(problem),
        doubt: findings.any_doubt(),
        misses: (misses || has_all).then_some(misses),
    };
    judge(problem, known)
}

pub fn of_explained(problem: &Problem, explained: &Explained) -> Result<Option<Judgement>> {
    let verdict = explained.reason.verdict();
    let doubt = explained.doubt.as_ref();
    judge(problem, Known { verdict, flags: &explained.flags, doubt, misses: None })
}

/// `text`, with `new` as the prediction of its comment. The rest of that line stays.
fn predicting(text: &str, new: impl FnOnce(Prediction) -> Prediction) -> Option<String> {
    let (number, rest) = comment_in(text)?;
    let old = Prediction::read(rest)?;
    let new = new(old);
    let mut changed = rest.to_owned();
    if let Some((before, after)) = rest.split_once(RACE_WORD).filter(|_| !new.race) {
        changed = before.trim_end().to_owned() + after;
    }
    let race = if new.race && !old.race { format!(" {RACE_WORD}") } else { String::new() };
    let changed = changed.replacen(old.word(), &format!("{}{race}", new.word()), 1);
    let line = |(line, at): (&str, usize)| match at == number {
        true => line.replacen(&format!("{MARKER}{rest}"), &format!("{MARKER}{changed}"), 1),
        false => line.to_owned(),
    };
    Some(text.split_inclusive('\n').zip(1..).map(line).collect())
}

/// `text`, which asks a new question, with no prediction about that. Its races are as before.
pub fn withdrawn(dialect: &Vocabulary, text: String) -> String {
    let open = |old: Prediction| match old.observation {
        Some(Observation::Deadlock) => old,
        _ => Prediction { observation: None, ..old },
    };
    predicting(&text, open).filter(|_| dialect.default_model == "lkmm").unwrap_or(text)
}

/// The text of an edited test, with what the model now gives in its comment. What is not known, or
/// is known only of another model than the kernel's, becomes `Maybe`.
pub fn renewed(program: &Program, model: &Model, budget: Budget) -> Result<String> {
    let text = program.source.text().to_owned();
    if comment_in(&text).is_none() {
        return Ok(text);
    }
    let problem = Problem::new(program.clone(), model, budget)?;
    if Prediction::of(&problem).is_none() {
        return Ok(withdrawn(program.dialect, text));
    }
    let (problem, findings) = super::settle(problem, Extent::Outcome)?;
    let judgement = of_findings(&problem, &findings, Extent::Outcome)?;
    let Some(Judgement { observed, race, .. }) = judgement else { return Ok(text) };
    let found =
        |old: Prediction| Prediction { observation: observed, race: race.unwrap_or(old.race) };
    Ok(predicting(&text, found).unwrap_or(text))
}

//! `check`, `outcomes` and `explain`.

use super::args::{self, Denied, Format, Tests};
use super::batch::Batch;
use super::job::{Body, Job, Models, Record, Status};
use crate::program::Quantifier;
use crate::queries::check::assumptions;
use crate::queries::check::prediction::{self, Judgement, Ruling};
use crate::queries::check::{self, Extent, Verdict};
use crate::queries::explain;
use crate::queries::problem::Problem;
use crate::queries::termination::{self, Termination};
use crate::report::{self, Cases, html, json, style, text};
use crate::support::error::{Error, Result};
use serde_json::json;

/// What is known of a test's flags.
#[derive(Clone, Copy, PartialEq)]
enum Flags {
    Raised,
    Open,
    Clear,
}

impl Flags {
    fn new(raised: usize, doubt: Option<&String>) -> Flags {
        match (raised, doubt) {
            (0, None) => Flags::Clear,
            (0, Some(_)) => Flags::Open,
            _ => Flags::Raised,
        }
    }
}

/// What `judge` makes of the test's `Result:` comment, which is about the test's own question.
fn judged(
    job: &mut Job,
    problem: &Problem,
    found: Verdict,
    judge: impl FnOnce() -> Result<Option<Judgement>>,
) -> Result<Option<Judgement>> {
    if job.common.outcome.is_some() {
        return Ok(None);
    }
    job.warnings.extend(prediction::warning(problem));
    let judgement = judge()?;
    // An unknown verdict comes with the cause already.
    if let Some(Judgement { ruling: Ruling::Open(cause), .. }) = &judgement
        && found != Verdict::Unknown
    {
        job.warnings.push(format!("the `Result:` comment is not decided: {cause}"));
    }
    Ok(judgement)
}

fn record(
    job: &Job,
    problem: &Problem,
    found: Verdict,
    flags: Flags,
    comment: Option<&Judgement>,
    body: Body,
) -> Record {
    let denies = |these| flags == these && job.common.deny.contains(&Denied::Flags);
    let asked = problem.program.condition.quantifier != Quantifier::Absent;
    let refuted = check::claims_hold(problem, found, comment) == Some(false);
    let is_open = comment.is_some_and(|judgement| judgement.holds().is_none());
    let status = if refuted || denies(Flags::Raised) {
        Status::Failed
    } else if found == Verdict::Unknown || is_open || denies(Flags::Open) {
        Status::Undecided
    } else {
        Status::Fine
    };
    let tallies = [
        (true, if asked || found == Verdict::Unknown { found.word() } else { "with no condition" }),
        (refuted, "with a false claim"),
        (flags == Flags::Raised, "flagged"),
    ];
    Record {
        body,
        status,
        tallies: tallies.into_iter().filter_map(|(counts, name)| counts.then_some(name)).collect(),
    }
}

/// Adds what `termination` means for the warnings, the exit code and the summary.
fn with_termination(mut record: Record, job: &mut Job, termination: &Termination) -> Record {
    job.warnings.extend(termination.warning());
    record.tallies.extend(termination.hang().map(|_| "with a hang"));
    if job.common.deny.contains(&Denied::Hangs) {
        record.status = record.status.max(match termination {
            Termination::Ends => Status::Fine,
            Termination::Hangs(_) => Status::Failed,
            Termination::Open(_) => Status::Undecided,
        });
    }
    record
}

fn list_states(job: &mut Job, models: &Models) -> Result<Record> {
    let (problem, mut findings) = check::settle(job.problem(models)?, Extent::States)?;
    let found = findings.verdict(&problem);
    if findings.states.is_empty() && found == Verdict::Forbidden {
        job.warnings.extend(check::vacuity(&problem)?);
    }
    job.warnings.extend(check::missing_flags(found, findings.flag_doubt.as_ref()));
    job.warnings.extend(assumptions::warnings(&problem, &findings, Extent::States)?);
    findings.judgement = judged(job, &problem, found, || {
        prediction::of_findings(&problem, &findings, Extent::States)
    })?;
    let body = match (job.common.format, &findings.doubt) {
        (Format::Json, _) => Body::Json(json::outcomes(&problem, &findings)),
        // An entry would pass for the whole answer.
        (Format::Herd, Some(cause)) => return Err(Error::undecided(cause)),
        (Format::Herd, None) => {
            Body::Text(text::log_entry(&problem, &findings, job.started.elapsed()))
        }
        _ => Body::Text(text::outcomes(&problem, &findings)),
    };
    let flags = Flags::new(findings.flags.len(), findings.any_doubt());
    let mut record = record(job, &problem, found, flags, findings.judgement.as_ref(), body);
    if findings.doubt.is_some() {
        record.status = record.status.max(Status::Undecided);
        record.tallies.push("incomplete");
    }
    if job.common.deny.contains(&Denied::Hangs) {
        let termination = termination::decide(&problem)?;
        if let Termination::Open(cause) = &termination {
            job.warnings.push(format!("whether every run ends is open: {cause}"));
        }
        record = with_termination(record, job, &termination);
    }
    Ok(record)
}

fn explain_one(job: &mut Job, models: &Models, cases: Cases) -> Result<Record> {
    let problem = check::settled(job.problem(models)?, Extent::Outcome)?;
    let mut explained = explain::explain(&problem)?;
    job.warnings.extend(check::caveats(
        &problem,
        explained.reason.verdict(),
        explained.doubt.as_ref(),
    )?);
    job.warnings.extend(explained.assumptions.iter().cloned());
    let found = explained.reason.verdict();
    explained.judgement =
        judged(job, &problem, found, || prediction::of_explained(&problem, &explained))?;
    let headline = || text::explained_headline(&problem, &explained);
    let body = match job.common.format {
        Format::Json => Body::Json(json::explain(&problem, &explained)),
        Format::Text => Body::Text(
            if job.number > 0 { "\n" } else { "" }.to_owned()
                + &text::explain(&problem, &explained, cases),
        ),
        Format::Html => {
            let model = html::model_text(models.of(problem.program.dialect)?);
            let answer = html::Answer::explained(&problem, &explained, &job.warnings, &model);
            Body::Section(html::Section::view(&headline(), Some(&problem.program.source), answer))
        }
        format => {
            Body::drawn(format, &report::panels(style::plain(&headline()), &explained, cases))
        }
    };
    let flags = Flags::new(explained.flags.len(), explained.doubt.as_ref());
    let comment = explained.judgement.as_ref();
    let record = record(job, &problem, found, flags, comment, body);
    Ok(with_termination(record, job, &explained.termination))
}

fn check_one(job: &mut Job, models: &Models) -> Result<Record> {
    match job.common.format {
        Format::Text | Format::Json => {}
        Format::Herd => return list_states(job, models),
        _ => return explain_one(job, models, Cases::Telling),
    }
    let (problem, mut findings) = check::settle(job.problem(models)?, Extent::Outcome)?;
    let found = findings.verdict(&problem);
    job.warnings.extend(check::caveats(&problem, found, findings.any_doubt())?);
    job.warnings.extend(assumptions::warnings(&problem, &findings, Extent::Outcome)?);
    let termination = termination::decide_after(&problem, found)?;
    findings.judgement = judged(job, &problem, found, || {
        prediction::of_findings(&problem, &findings, Extent::Outcome)
    })?;
    let body = if job.common.format == Format::Json {
        Body::Json(json::merge(json::check(&problem, &findings), json::termination(&termination)))
    } else {
        Body::Text(text::check(&problem, &findings, Some(&termination)))
    };
    let flags = Flags::new(findings.flags.len(), findings.any_doubt());
    let record = record(job, &problem, found, flags, findings.judgement.as_ref(), body);
    Ok(with_termination(record, job, &termination))
}

fn run(
    title: &'static str,
    args: &Tests,
    formats: &[Format],
    fields: serde_json::Value,
    work: impl Fn(&mut Job, &Models) -> Result<Record> + Sync,
) -> Result<Status> {
    let mut batch = Batch::new(title, &args.common, formats, fields)?;
    let models = Models::new(&args.common)?;
    batch.shows_choices = title == "explain"
        || ![Format::Text, Format::Json, Format::Herd].contains(&args.common.format);
    batch.run(&args.tests, |job| work(job, &models));
    Ok(batch.finish())
}

pub fn check(args: &Tests) -> Result<Status> {
    run(
        "check",
        args,
        <Format as clap::ValueEnum>::value_variants(),
        json!({ "flags": [], "terminates": null }),
        check_one,
    )
}

pub fn outcomes(args: &Tests) -> Result<Status> {
    run(
        "outcomes",
        args,
        &[Format::Text, Format::Json, Format::Herd],
        json!({ "flags": [], "complete": false }),
        list_states,
    )
}

pub fn explain(args: &args::Explain) -> Result<Status> {
    let cases = if args.all_cases { Cases::All } else { Cases::Telling };
    run(
        "explain",
        &args.run,
        &[Format::Text, Format::Json, Format::Dot, Format::Svg, Format::Html],
        json!({ "flags": [], "terminates": null }),
        |job, models| explain_one(job, models, cases),
    )
}

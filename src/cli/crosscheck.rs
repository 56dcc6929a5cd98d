//! `crosscheck`.

use super::args::{Crosscheck, Format};
use super::batch::Batch;
use super::job::{Body, Job, Models, Record, Status};
use super::output;
use crate::formats::log::Log;
use crate::formats::trace;
use crate::proof::ast::Development;
use crate::queries::check::{self, Extent};
use crate::queries::crosscheck::{self, Agreement};
use crate::queries::problem::Problem;
use crate::report::{json, text};
use crate::support::error::Result;
use crate::support::{limits, parse};
use serde_json::json;

const MISSING: &str = "not in the log";

fn compare(
    job: &mut Job,
    models: &Models,
    log: Option<&Log>,
    traces: bool,
) -> Result<(String, &'static str, Agreement)> {
    let (problem, against, agreement) = if traces && log.is_none() {
        let problem = job.problem(models)?;
        problem.rules.require_machine("traces")?;
        let stored = parse::read(&job.path.with_extension("trace.json"), limits::LOG_BYTES)?;
        let replay = |problem: &Problem| {
            crosscheck::trace(problem, &trace::parse(&problem.events, &problem.rules, &stored)?)
        };
        // A trace names turns as its own unrolling did, which may not have raised any bound.
        match replay(&problem) {
            Ok(agreement) if agreement.agree() == Some(true) => (problem, "its trace", agreement),
            _ => {
                let problem = check::settled(problem, Extent::States)?;
                let agreement = replay(&problem)?;
                (problem, "its trace", agreement)
            }
        }
    } else {
        let problem = job.settled(models)?;
        let (against, agreement) = match log {
            Some(log) => ("the log", crosscheck::log(&problem, log)?),
            None => ("the explicit engine", crosscheck::engines(&problem, &problem)?),
        };
        (problem, against, agreement)
    };
    Ok((problem.rules.title(), against, agreement))
}

fn run_machine(
    job: &mut Job,
    models: &Models,
    development: &Development,
) -> Result<(String, &'static str, Agreement)> {
    let problem = job.problem(models)?;
    let (against, agreement) = crosscheck::machine::compare(&problem, development)?;
    Ok((problem.rules.title(), against, agreement))
}

pub fn run(args: &Crosscheck) -> Result<Status> {
    let common = &args.run.common;
    let mut batch =
        Batch::new("crosscheck", common, &[Format::Text, Format::Json], json!({ "agree": null }))?;
    let models = Models::new(common)?;
    let log = args
        .log
        .as_deref()
        .map(|path| Log::parse(parse::read(path, limits::LOG_BYTES)?))
        .transpose()?;
    let mut development = args.machine.then(Development::built_in).transpose()?;
    if let Some(development) = &mut development {
        args.drop_guard.iter().try_for_each(|path| development.drop_guard(path))?;
    }
    batch.run(&args.run.tests, |job| {
        let (model, against, agreement) = match &development {
            Some(development) => run_machine(job, &models, development),
            None => compare(job, &models, log.as_ref(), args.traces),
        }?;
        let (status, tally) = match agreement.agree() {
            Some(true) => (Status::Fine, "agree"),
            Some(false) => (Status::Failed, "disagree"),
            None if agreement.is_missing => (Status::Fine, MISSING),
            None => (Status::Undecided, "unknown"),
        };
        let body = match common.format {
            Format::Json => Body::Json(json::crosscheck(&agreement)),
            _ => Body::Text(text::crosscheck(
                job.test.as_deref().unwrap_or_default(),
                &model,
                against,
                &agreement,
            )),
        };
        Ok(Record { body, status, tallies: vec![tally] })
    });
    // A log may cover part of a suite, but one that covers none of it has confirmed nothing.
    if batch.tally(MISSING) > 0 && batch.tally("agree") + batch.tally("disagree") == 0 {
        output::tell("warning: nothing was compared with the log\n");
        batch.status = batch.status.max(Status::Undecided);
    }
    Ok(batch.finish())
}

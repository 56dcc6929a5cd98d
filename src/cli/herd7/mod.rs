//! `herd7`: herd7's arguments, log, warnings and exit codes.

mod flags;

pub use flags::refuse_elsewhere;

use super::args::{Common, Format};
use super::job::{self, Body, Done, Job, Models, Record, Status};
use super::{inputs, output};
use crate::formats::herd;
use crate::program::Family;
use crate::queries::check::{self, Extent, assumptions, observation};
use crate::report::text;
use crate::support::error::{Error, Result};
use crate::support::source::Source;
use crate::support::{limits, parallel};
use clap::{Args, FromArgMatches};
use flags::Request;
use serde_json::json;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

/// The arguments for this command, if the binary's name or its first argument asks for it.
pub fn arguments(all: &[OsString]) -> Option<&[OsString]> {
    let (program, rest) = all.split_first()?;
    if Path::new(program).file_stem().is_some_and(|name| name == "herd7") {
        return Some(rest);
    }
    let is_verbose = |word: &&OsString| ["-v", "-vv", "--verbose"].iter().any(|flag| word == flag);
    let (command, rest) = rest[rest.iter().take_while(is_verbose).count()..].split_first()?;
    (command == "herd7").then_some(rest)
}

fn no_flags() -> Result<Common> {
    let matches = Common::augment_args(clap::Command::new("herd7")).try_get_matches_from(["herd7"]);
    let common = matches.and_then(|matches| Common::from_arg_matches(&matches));
    common.map_err(|cause| Error::internal(cause.to_string()))
}

fn names_on_stdin() -> Result<Vec<PathBuf>> {
    let list = Source::read(Path::new("-"), limits::LOG_BYTES)
        .map_err(|cause| Error::new(format!("cannot read standard input: {cause}")))?;
    let names = list.text().lines().map(str::trim).filter(|line| !line.is_empty());
    Ok(names.map(PathBuf::from).collect())
}

/// A test's entry. One that is undecided has none, since scripts take any entry for an answer.
fn entry(job: &mut Job, models: &Models) -> Result<Record> {
    let settings = &job.common.setup.settings;
    let extent = if settings.speedcheck { Extent::Outcome } else { Extent::States };
    let (problem, findings) = check::settle(job.problem(models)?, extent)?;
    let mut findings = findings.complete()?;
    // herd7's default for C is neither of ours.
    if job.common.model.is_empty() && problem.program.dialect.family == Family::Source {
        let model = &problem.rules.model;
        job.warn_once(format!("no model is given, so C tests run under the built-in {model}"));
    }
    job.warnings.extend(check::missing_flags(findings.verdict(&problem), findings.any_doubt()));
    job.warnings.extend(assumptions::warnings(&problem, &findings, extent)?);
    if settings.speedcheck {
        findings.states.extend(observation::missing_outcome(&problem)?.map(|state| (state, None)));
    }
    let is_skipped = |name: &str| settings.skipped.iter().any(|check| check.text == name);
    findings.flags.retain(|&flag, _| !is_skipped(problem.rules.herd_flag_name(flag)));
    let body = Body::Text(text::log_entry(&problem, &findings, job.started.elapsed()));
    Ok(Record { body, status: Status::Fine, tallies: Vec::new() })
}

/// Prints the entry, or why there is none. `warned` has the general warnings that have been shown.
fn report(path: &Path, done: Done<()>, warned: &mut BTreeSet<String>) {
    match (&done.error, done.record.body) {
        (Some(error), _) => output::tell(&herd::failure(path, error)),
        (None, Body::Text(entry)) => output::print(&entry),
        (None, _) => unreachable!("an entry is text"),
    }
    for warning in done.warnings {
        if !warning.is_general || warned.insert(warning.words.clone()) {
            output::tell(&herd::warning(path, &warning.words));
        }
    }
}

/// As in herd7, a bad or undecided test leaves the exit code at 0.
pub fn run(arguments: &[OsString]) -> Result<Status> {
    let run = match flags::read(arguments)? {
        Request::Run(run) => *run,
        Request::Print(text) => {
            output::print(&text);
            return Ok(Status::Fine);
        }
    };
    super::start_logging(run.verbose);
    let mut common = Common { format: Format::Herd, ..no_flags()? };
    common.setup.may_skip_flags = true;
    common.configure(run.settings, 1)?;
    let models = Models::new(&common)?;
    models.require_any()?;
    let tests = if run.tests.is_empty() { names_on_stdin()? } else { run.tests };
    let inputs = inputs::expand(&tests, None);
    let work = |job: &mut Job| entry(job, &models).map(|record| (record, ()));
    let attempt =
        |(at, input)| (at, job::attempt("herd7", &common, at, input, &json!({}), &|_| {}, &work));
    let mut status = Status::Fine;
    let mut warned = BTreeSet::new();
    parallel::in_order(inputs.iter().enumerate(), common.workers(), attempt, |(at, done)| {
        let is_bad = done.record.status == Status::BadInput;
        report(&inputs[at].path, done, &mut warned);
        if is_bad && run.stops_at_failure {
            status = Status::Failed;
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    });
    Ok(status)
}

//! `generate`.

use super::args::{Format, Generate};
use super::batch::Batch;
use super::job::{Body, Job, Models, Record, Status};
use super::{inputs, output};
use crate::model::Model;
use crate::queries::check::Verdict;
use crate::queries::cover::CoverageModel;
use crate::queries::cover::suite_coverage::{self};
use crate::queries::generate::class::{Member, ProgramClass};
use crate::queries::generate::survey::Survey;
use crate::queries::generate::{self, WantedEvents};
use crate::queries::problem::Problem;
use crate::report::{count, coverage, generated, html, text};
use crate::support::error::{Error, Result};
use crate::support::source::printable;
use itertools::Itertools;
use serde_json::json;
use std::time::Duration;

/// How many programs `--coverage-driven` looks at, unless told.
const DEFAULT_SAMPLE: usize = 2000;

fn points(
    job: &Job,
    args: &Generate,
    problem: &Problem,
    model: &Model,
    coverage: &CoverageModel,
) -> Result<Record> {
    let wanted = WantedEvents {
        events: suite_coverage::events_named(problem, &args.points.events)?,
        only: args.points.only,
    };
    let targets = generate::generate(problem, model, coverage, &wanted, job.progress)?;
    let files = targets.iter().map(|target| generated::files(problem, target)).collect_vec();
    output::write_files(&args.out, &files.concat(), args.force)?;
    let missed = wanted.missed(&targets);
    let written = files.iter().filter(|files| !files.is_empty()).count();
    let mut headline = format!(
        "{}; wrote {} to {}",
        coverage::headline(problem, targets.iter().map(|target| &target.reason)),
        count(written, "test"),
        printable(&args.out.display().to_string())
    );
    if !missed.is_empty() {
        headline += &format!("; no trace has {}", missed.join(", "));
    }
    let body = match job.common.format {
        Format::Json => {
            let points = generated::points_json(&targets, &files);
            Body::Json(json!({ "written": written, "points": points, "missed_events": missed }))
        }
        Format::Html => Body::Section(html::Section::titled(
            &headline,
            generated::points_html(problem, &targets, &files),
        )),
        _ => Body::Text(format!("{headline}\n{}", generated::points_text(&targets, &files))),
    };
    let unsure = targets.iter().any(|target| target.reason.verdict() == Verdict::Unknown);
    Ok(Record {
        body,
        status: if !missed.is_empty() {
            Status::Failed
        } else if unsure {
            Status::Undecided
        } else {
            Status::Fine
        },
        tallies: Vec::new(),
    })
}

fn class(job: &Job, args: &Generate, problem: &Problem, model: &Model) -> Result<Record> {
    let (class, stem) = (ProgramClass::new(problem)?, generate::stem(&problem.program) + "-class");
    let programs: Box<dyn Iterator<Item = Result<String>> + Send> = match args.sample {
        None if args.class => Box::new(class.all()?),
        sample => Box::new(class.sample(args.seed).take(sample.unwrap_or(DEFAULT_SAMPLE))),
    };
    output::make_folder(&args.out)?;
    let present = std::fs::read_dir(&args.out)
        .map_err(|cause| Error::io(&args.out, "read", &cause))?
        .flatten();
    if let Some(path) = present
        .filter(|entry| !args.force && entry.file_name().to_string_lossy().starts_with(&stem))
        .map(|entry| entry.path())
        .min()
    {
        return Err(output::in_the_way(&path));
    }
    let survey = Survey {
        original: problem,
        model,
        options: args.common.options(),
        workers: args.common.workers(),
        stem: &stem,
        is_coverage_driven: args.coverage_driven,
    };
    let mut entries = String::new();
    let mut cells = Vec::new();
    let keep = |member: &Member| {
        let program = &member.problem.program;
        let path = args.out.join(format!("{}.litmus", program.name));
        output::write_file(&path, program.source.text(), args.force)?;
        entries += &text::log_entry(&member.problem, &member.findings, Duration::ZERO);
        if args.common.format == Format::Html && cells.len() < generated::MOST_SHOWN {
            cells.push(generated::member_cell(cells.len(), member));
        }
        Ok(())
    };
    let found = survey.run(programs, keep, job.progress)?;
    let files = found.kept.iter().map(|name| format!("{name}.litmus")).collect_vec();
    let log = format!("{stem}.log");
    output::write_file(&args.out.join(&log), &entries, args.force)?;
    let mut headline = format!(
        "{}: wrote {} of its class under {} to {}, with their states in {log}",
        problem.program.name,
        count(files.len(), "test"),
        problem.rules.title(),
        printable(&args.out.display().to_string())
    );
    if args.coverage_driven {
        headline += &format!(
            "; of {} examined, they cover {} of {} events and rules",
            found.examined,
            found.covered.len(),
            survey.coverable()
        );
        headline += &generated::clauses_covered(&found);
    } else if args.sample.is_some_and(|wanted| found.examined < wanted) {
        headline += "; no other program turned up";
    }
    let body = match args.common.format {
        Format::Json => {
            let mut object = json!({ "written": files.len(), "examined": found.examined, "files": files, "log": log, "undecided": found.undecided });
            if args.coverage_driven {
                object["clauses_tested"] = json!(found.clauses_tested);
                object["uncovered_clauses"] = json!(found.uncovered_clauses);
            }
            Body::Json(object)
        }
        Format::Html => Body::Section(html::Section::titled(&headline, html::grid(0, &cells))),
        _ => Body::Text(
            headline
                + "\n"
                + &found.undecided.iter().map(|line| format!("  unknown: {line}\n")).join(""),
        ),
    };
    Ok(Record {
        body,
        status: if found.undecided.is_empty() { Status::Fine } else { Status::Undecided },
        tallies: Vec::new(),
    })
}

pub fn run(args: &Generate) -> Result<Status> {
    let mut batch = Batch::new(
        "generate",
        &args.common,
        &[Format::Text, Format::Json, Format::Html],
        json!({}),
    )?;
    let models = Models::new(&args.common)?;
    batch.run(inputs::single(&args.test)?, |job| {
        let (problem, coverage) = job.covering(&models, &args.points)?;
        let model = models.of(problem.program.dialect)?;
        if args.class || args.sample.is_some() || args.coverage_driven {
            class(job, args, &problem, model)
        } else {
            points(job, args, &problem, model, &coverage)
        }
    });
    Ok(batch.finish())
}

//! `cover`.

use super::args::{Cover, Format};
use super::batch::Batch;
use super::job::{Body, Job, Models, Record, Status};
use super::{inputs, output};
use crate::queries::check::Verdict;
use crate::queries::cover;
use crate::queries::cover::suite_coverage::{self, Summary, TestCoverage};
use crate::report::{coverage, html};
use crate::support::error::{Error, Result, suggestion};
use itertools::Itertools;
use serde_json::json;

fn table(job: &mut Job, models: &Models, args: &Cover) -> Result<Record> {
    let (problem, points) = job.covering(models, &args.points)?;
    let covered = cover::cover(&problem, &points, job.progress)?;
    let headline = coverage::headline(&problem, covered.iter().map(|(_, reason)| reason));
    let having = |verdict| covered.iter().filter(|(_, reason)| reason.verdict() == verdict).count();
    let body = match job.common.format {
        Format::Json => {
            let points = covered
                .iter()
                .map(|(point, reason)| coverage::point_json(point, reason))
                .collect_vec();
            Body::Json(
                json!({ "reachable": having(Verdict::Allowed), "total": covered.len(), "points": points }),
            )
        }
        Format::Html => Body::Section(html::Section::titled(
            &headline,
            coverage::grid(job.number, &problem, &covered),
        )),
        _ => Body::Text(format!(
            "{headline}\n{}",
            coverage::table(
                &covered
                    .iter()
                    .map(|(point, reason)| (point, coverage::status(reason)))
                    .collect_vec()
            )
        )),
    };
    let (status, tally) = if having(Verdict::Unknown) > 0 {
        (Status::Undecided, "unknown")
    } else {
        (Status::Fine, "covered")
    };
    Ok(Record { body, status, tallies: vec![tally] })
}

fn measure(job: &mut Job, models: &Models, args: &Cover) -> Result<(Record, TestCoverage)> {
    let problem = job.settled(models)?;
    suite_coverage::events_named(&problem, &args.points.events)?;
    let covered =
        suite_coverage::test_coverage(&problem, models.of(problem.program.dialect)?, &|_| true)?;
    let known = || covered.rules.iter().chain(&covered.clauses);
    if let Some(unknown) = args.rules.iter().find(|name| !known().contains(name)) {
        return Err(Error::new(format!(
            "{} has no rule{} `{unknown}`{}",
            covered.model,
            if covered.clauses.is_empty() { "" } else { " or clause" },
            suggestion(unknown, known())
        )));
    }
    let line = coverage::test_text(&problem.program.name, &covered);
    let body = match job.common.format {
        Format::Json => Body::Json(coverage::test_json(&covered)),
        Format::Html => {
            // A test with too many points for a grid is still part of the suite.
            let grid = table(job, models, args).map(|record| record.body);
            let grid = if let Ok(Body::Section(grid)) = grid {
                grid
            } else {
                html::Section::titled(&line, html::preformatted(problem.program.source.text()))
            };
            Body::Section(grid.listed_as(line))
        }
        _ => Body::Text(line),
    };
    Ok((Record { body, status: Status::Fine, tallies: vec!["measured"] }, covered))
}

/// How a suite falls short of `--events`, `--only` and `--rules`.
fn misses(args: &Cover, summary: &Summary) -> Vec<String> {
    let events = summary.events.iter().filter_map(|(name, fired)| {
        match (
            args.points.events.iter().any(|wanted| wanted.trim().eq_ignore_ascii_case(name)),
            fired,
        ) {
            (true, 0) => Some(format!("{name} is required, and no test fires it")),
            (false, 1..) if args.points.only => {
                Some(format!("{name} is fired, and is not among the events listed"))
            }
            _ => None,
        }
    });
    let untested = summary
        .uncovered()
        .1
        .into_iter()
        .chain(
            summary
                .uncovered_clauses()
                .filter(|clause| clause.undecided == 0)
                .map(|clause| &*clause.name),
        )
        .filter(|rule| args.rules.iter().any(|wanted| wanted == rule));
    events.chain(untested.map(|rule| format!("{rule} is required, and no test tests it"))).collect()
}

pub fn run(args: &Cover) -> Result<Status> {
    let common = &args.run.common;
    let points = &args.points;
    let mut batch =
        Batch::new("cover", common, &[Format::Text, Format::Json, Format::Html], json!({}))?;
    let models = Models::new(common)?;
    let has_model = !points.observe.is_empty() || !points.point.is_empty();
    let has_demands = args.suite || !points.events.is_empty() || !args.rules.is_empty();
    if has_model && has_demands {
        return Err(Error::new(
            "--observe and --point are for a test's table; --suite, --events and --rules are for a suite",
        ));
    }
    if has_model || (inputs::is_single_file(&args.run.tests) && !has_demands) {
        batch.run(&args.run.tests, |job| table(job, &models, args));
        return Ok(batch.finish());
    }
    batch.hold_back();
    let summaries =
        Summary::all(&batch.run_keeping(&args.run.tests, |job| measure(job, &models, args)))?;
    let misses = summaries.iter().flat_map(|summary| misses(args, summary)).collect_vec();
    match common.format {
        Format::Json => batch.release(json!({ "suite": summaries.iter().map(coverage::summary_json).collect_vec(), "misses": misses })),
        Format::Html => summaries.iter().for_each(|summary| batch.introduce(coverage::summary_html(summary))),
        _ => summaries.iter().for_each(|summary| batch.print(Body::Text(coverage::summary_text(summary)))),
    }
    misses.iter().for_each(|miss| output::tell(&format!("miss: {miss}\n")));
    let uncovered = summaries.iter().flat_map(Summary::uncovered_clauses);
    for open in uncovered.filter(|clause| clause.undecided > 0 && args.rules.contains(&clause.name))
    {
        output::tell(&format!(
            "unknown: {} is required, and no test is known to test it\n",
            open.name
        ));
        batch.status = batch.status.max(Status::Undecided);
    }
    batch.status = batch.status.max(if misses.is_empty() { Status::Fine } else { Status::Failed });
    Ok(batch.finish())
}

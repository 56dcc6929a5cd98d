//! `convert`.

use super::args::{Convert, Format, Target};
use super::batch::Batch;
use super::job::{Body, Models, Record, Status};
use super::{inputs, output};
use crate::dialects;
use crate::formats::{c, event_b};
use crate::queries::check::{self, Extent};
use crate::queries::convert::{c11_mapping, smtlib, whole};
use crate::queries::problem::Problem;
use crate::report::count;
use crate::support::error::{Error, Result};
use crate::support::source::printable;
use serde_json::json;
use std::path::Path;

fn convert(problem: &Problem, target: Target, warnings: &mut Vec<String>) -> Result<String> {
    let program = &*problem.program;
    let refusal = || {
        Error::new(format!(
            "this conversion is for HSA tests alone; {} tests convert to smt2",
            program.dialect.keyword
        ))
    };
    match target {
        Target::Native => dialects::NATIVE.print(program).ok_or_else(refusal)?,
        Target::Lisa => dialects::GENERIC.print(program).ok_or_else(refusal)?,
        Target::C | Target::EventB if !program.dialect.is_annotated() => Err(refusal()),
        Target::C | Target::EventB if program.has_arrays() => Err(Error::new(
            "this conversion does not take arrays; those to native, lisa and smt2 do",
        )),
        Target::C => {
            let mapped = c11_mapping::c11_program(problem)?;
            Ok(c::program(program, &mapped.program, &mapped.remark))
        }
        Target::EventB if !problem.rules.is_observation_order() => Err(Error::new(format!(
            "the Event-B context is for the paper's machines, which {} does not have; try -m hsa-obs",
            problem.rules.model
        ))),
        Target::EventB => {
            if !problem.rules.is_built_in("hsa-obs") || !problem.rules.off.is_empty() {
                let model = problem.rules.title();
                warnings.push(format!("the Event-B machines are those of hsa-obs, not {model}"));
            }
            event_b::text(program, &problem.events)
        }
        Target::Smt2 => {
            let (text, warning) = smtlib::outcome_query(problem)?;
            warnings.extend(warning);
            Ok(text)
        }
    }
}

/// Writes a Rodin project, and gives the names of its files.
fn write_project(problem: &Problem, text: &str, out: &Path, force: bool) -> Result<Vec<String>> {
    let files = event_b::project(&problem.program, text)?;
    output::write_files(out, &files, force)?;
    Ok(files.into_iter().map(|(name, _)| name).collect())
}

pub fn run(args: &Convert) -> Result<Status> {
    if args.out.is_some() && args.to != Target::EventB {
        return Err(Error::new(
            "--out writes a Rodin project, so it needs --to event-b; other forms go to standard output",
        ));
    }
    if args.whole && args.to != Target::Smt2 {
        return Err(Error::new(
            "--whole writes the entire model as SMT-LIB, so it needs --to smt2",
        ));
    }
    let mut batch = Batch::new("convert", &args.common, &[Format::Text, Format::Json], json!({}))?;
    let models = Models::new(&args.common)?;
    batch.keep_failures_off_stdout();
    batch.run(inputs::single(&args.test)?, |job| {
        let problem = match args.to {
            Target::Smt2 if args.whole => whole::unrolled(job.problem(&models)?)?,
            Target::Smt2 => check::settled(job.problem(&models)?, Extent::Outcome)?,
            Target::C => job.settled(&models)?,
            _ => job.problem(&models)?,
        };
        let text = printable(&match args.whole {
            true => whole::encoding(&problem, &mut job.warnings)?,
            false => convert(&problem, args.to, &mut job.warnings)?,
        });
        let body = match (&args.out, args.common.format) {
            (None, Format::Json) => Body::Json(json!({ "text": text })),
            (None, _) => Body::Text(text),
            (Some(out), Format::Json) => {
                let files = write_project(&problem, &text, out, args.force)?;
                Body::Json(json!({ "text": text, "files": files }))
            }
            (Some(out), _) => Body::Text(printable(&format!(
                "{}: wrote a Rodin project of {} to {}\n",
                problem.program.name,
                count(write_project(&problem, &text, out, args.force)?.len(), "file"),
                out.display()
            ))),
        };
        Ok(Record { body, status: Status::Fine, tallies: Vec::new() })
    });
    Ok(batch.finish())
}

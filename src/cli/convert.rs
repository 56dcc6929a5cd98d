//! `convert`.

use super::args::{Convert, Format, Target};
use super::batch::{Batch, Body, Models, Record, Status};
use super::inputs;
use crate::error::{Error, Result};
use crate::events::Goal;
use crate::program::Dialect;
use crate::query::subject::Subject;
use crate::report::{c, event_b};
use crate::smt::Solver;
use crate::source::printable;
use crate::syntax::print;
use serde_json::json;

fn convert(subject: &Subject, target: Target) -> Result<String> {
    let (program, events) = (&*subject.program, &subject.events);
    if target != Target::Smt2 && !program.dialect.is_hsa() {
        return Err(Error::new(format!(
            "this conversion is for HSA tests alone; {} tests convert to smt2",
            program.dialect.keyword()
        )));
    }
    match target {
        Target::Native => print::print(program, Dialect::Native),
        Target::Lisa => print::print(program, Dialect::Lisa),
        Target::C => Ok(c::program(program, &subject.portable()?)),
        Target::EventB => event_b::text(subject),
        Target::Smt2 => {
            subject.require_sound(&mut subject.solver()?)?;
            // A loop that is cut off may hide the outcome, so that must be satisfiable too.
            let cuts = events.cuts.iter().map(|cut| Goal::term(cut.when));
            Solver::transcribing(events, &subject.rules, subject.budget.deadline)?.smtlib(
                &Goal::Any(cuts.chain([events.reaches(&program.condition.outcome())]).collect()),
                subject.rules.active,
            )
        }
    }
}

pub fn run(args: &Convert) -> Result<Status> {
    let (mut batch, models) = (
        Batch::new("convert", &args.common, &[Format::Text, Format::Json], json!({}))?,
        Models::new(&args.common)?,
    );
    batch.keep_failures_off_stdout();
    batch.run(inputs::single(&args.test)?, |job| {
        let text = printable(&convert(&job.subject(&models)?, args.to)?);
        let body = if args.common.format == Format::Json {
            Body::Json(json!({ "text": text }))
        } else {
            Body::Text(text)
        };
        Ok(Record { body, status: Status::Fine, tallies: Vec::new() })
    });
    Ok(batch.finish())
}

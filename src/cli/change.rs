//! `repair` and `compare`.

use super::args::{self, Compare, Denied, Format};
use super::batch::Batch;
use super::job::{Body, Models, Record, Status};
use super::{inputs, output};
use crate::dialects;
use crate::model::Model;
use crate::program::Reading;
use crate::queries::check::{self, Extent};
use crate::queries::compare::{self, smallest_test};
use crate::queries::edits::costs::Costs;
use crate::queries::repair::{self, Aim, Repair};
use crate::report::{change, count, json};
use crate::support::error::{Error, Result};
use crate::support::source::printable;
use serde_json::json;

const FORMATS: &[Format] = &[Format::Text, Format::Json];

pub fn repair(args: &args::Repair) -> Result<Status> {
    let common = &args.run.common;
    let costs = Costs::new(&args.cost)?;
    let mut batch = Batch::new(
        "repair",
        common,
        FORMATS,
        json!({ "edits": null, "cost": null, "repaired": null }),
    )?;
    let models = Models::new(common)?;
    if let Some(out) = &args.out {
        if !inputs::is_single_file(&args.run.tests) {
            return Err(Error::new("--out takes the repair of one test"));
        }
        if !args.force && out.symlink_metadata().is_ok() {
            return Err(output::in_the_way(out));
        }
    }
    let aim = Aim {
        weaken: args.weaken,
        races_only: args.races,
        outcome: common.outcome.as_deref(),
        costs: &costs,
    };
    batch.run(&args.run.tests, |job| {
        let problem = job.settled(&models)?;
        let repair =
            repair::repair(&problem, models.of(problem.program.dialect)?, aim, job.progress)?;
        if let Repair::Found(repaired) = &repair {
            job.warnings.extend(repaired.warnings.iter().cloned());
            if repaired.doubt.is_none() {
                job.warnings.extend(check::vacuity(&problem)?);
            }
            if let Some(out) = &args.out
                && !repaired.is_all_in_text(&problem.program)
            {
                let out = out.display();
                job.warnings.push(format!("{out} is not written, as some orders must change in other places than this file's calls"));
            } else if let Some(out) = &args.out {
                let text = problem.program.source.with_line_ends(&repaired.text);
                output::write_file(out, &text, args.force)?;
            }
        }
        let (status, tally) = match &repair {
            Repair::Impossible(..) => (Status::Failed, "with no repair"),
            Repair::Found(repaired) if repaired.doubt.is_some() => {
                (Status::Undecided, "not proved cheapest")
            }
            Repair::Found(repaired) => {
                (Status::Fine, if repaired.edits.is_empty() { "unchanged" } else { "changed" })
            }
        };
        let body = if common.format == Format::Json {
            Body::Json(change::repair_json(&problem, &repair))
        } else {
            Body::Text(change::repair_text(&problem, &repair, args.weaken))
        };
        Ok(Record { body, status, tallies: vec![tally] })
    });
    Ok(batch.finish())
}

/// Each variant goes to the models that have it, and one must.
fn with_variants(mut models: [Model; 2], variants: &[String]) -> Result<[Model; 2]> {
    let own = |model: &Model| {
        let has = |name: &&String| model.with_variants(&[name]).is_ok();
        model.with_variants(&variants.iter().filter(has).collect::<Vec<_>>())
    };
    models = [own(&models[0])?, own(&models[1])?];
    for name in variants {
        models[0].with_variants(&[name]).or_else(|_| models[1].with_variants(&[name]))?;
    }
    Ok(models)
}

/// `--without` drops each rule or clause from the models that have it, and `--bell` goes with cat files.
fn two_models(args: &Compare) -> Result<[Model; 2]> {
    let common = &args.common;
    let [first, second] = &common.model[..] else {
        return Err(Error::new("`compare` takes two models: -m A -m B"));
    };
    let load = |name: &str| {
        Model::load(
            name,
            common.setup.bell.as_deref().filter(|_| Model::built_in(name).is_err()),
            &common.setup.include,
            true,
        )
    };
    let setup = &common.setup;
    let [first, second] = with_variants([load(first)?, load(second)?], &setup.variant)
        .map_err(|error| setup.placed(error))?;
    let models = [setup.skip_checks(first)?, setup.skip_checks(second)?];
    let has = |side: usize, name: &String| models[side].without(&[name]).is_ok();
    let reduced = |side: usize, own: &[String]| {
        let shared = common.without.iter().filter(|name| has(side, name) || !has(1 - side, name));
        models[side].without(&shared.chain(own).collect::<Vec<_>>())
    };
    Ok([reduced(0, &args.without_first)?, reduced(1, &args.without_second)?])
}

fn titles([first, second]: &[Model; 2]) -> Result<[String; 2]> {
    Ok([
        first.rules(dialects::GENERIC.vocabulary())?.title(),
        second.rules(dialects::GENERIC.vocabulary())?.title(),
    ])
}

fn seek(args: &Compare, models: &[Model; 2], reading: &Reading) -> Result<Status> {
    let common = &args.common;
    let bar = output::progress(None);
    let distinction = smallest_test::distinguish(
        models.each_ref(),
        args.dialect,
        reading,
        args.bound.into(),
        common.options().start(),
        common.workers(),
        &|words| bar.set_message(words),
    )?;
    drop(bar);
    let titles = titles(models)?;
    for warning in &distinction.warnings {
        output::tell(&printable(&format!("warning: {warning}\n")));
    }
    output::print(&if common.format == Format::Json {
        json::line(&change::distinction_json(&titles, &distinction))
    } else {
        change::distinction_text(&titles, &distinction)
    });
    if common.deny.contains(&Denied::Warnings) && !distinction.warnings.is_empty() {
        return Ok(Status::Failed);
    }
    Ok(if distinction.doubt.is_some() { Status::Undecided } else { Status::Fine })
}

pub fn compare(args: &Compare) -> Result<Status> {
    const TALLIES: [&str; 3] =
        ["the same", "with states only under the first", "with states only under the second"];
    let mut batch = Batch::new(
        "compare",
        &args.common,
        FORMATS,
        json!({ "only_first": null, "only_second": null }),
    )?;
    let models = two_models(args)?;
    let reading = args.common.setup.reading(&models)?;
    if args.tests.is_empty() {
        return seek(args, &models, &reading);
    }
    batch.run(&args.tests, |job| {
        let program = job.program(&reading)?;
        let mut under =
            |model| check::settled(job.problem_of(program.clone(), model)?, Extent::States);
        let problems = [under(&models[0])?, under(&models[1])?];
        let sides = compare::compare([&problems[0], &problems[1]])?;
        let differs = sides.each_ref().map(|side| !side.only.is_empty());
        let tallies = TALLIES
            .into_iter()
            .zip([differs == [false; 2], differs[0], differs[1]])
            .filter_map(|(tally, counts)| counts.then_some(tally))
            .collect();
        let body = if args.common.format == Format::Json {
            Body::Json(change::comparison_json(&sides))
        } else {
            Body::Text(change::comparison_text(&problems[0].program.name, &sides))
        };
        Ok(Record { body, status: Status::Fine, tallies })
    });
    if args.common.format == Format::Text && !inputs::is_single_file(&args.tests) {
        let [same, first, second] = TALLIES.map(|tally| batch.tally(tally));
        let names = titles(&models)?.map(|title| printable(&title));
        batch.print(Body::Text(format!("\n{} the same; {first} with states only under {}; {second} with states only under {}\n", count(same, "test"), names[0], names[1])));
    }
    Ok(batch.finish())
}

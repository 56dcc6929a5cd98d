//! The repair of a program, which changes only the orders of its atomics.

use super::mishaps::{self, Mishaps};
use super::search::Search;
use super::{Aim, Edit, Repair, Repaired, defect, recheck};
use crate::dialects::litmus::layout::Patch;
use crate::dialects::rewrite;
use crate::model::Model;
use crate::program::SwitchId;
use crate::queries::check::raising::with_bounds;
use crate::queries::check::{self, Extent};
use crate::queries::edits::edit_sites::Direction;
use crate::queries::edits::order_sites::OrderSites;
use crate::queries::problem::Problem;
use crate::queries::witness;
use crate::support::error::Result;
use crate::support::source::Source;
use itertools::Itertools;
use std::sync::Arc;

/// Each file that `patches` change, with its new text.
fn patched(joined: &Arc<Source>, patches: Vec<Patch>) -> Vec<(Arc<Source>, String)> {
    let placed =
        patches.into_iter().sorted().map(|(span, text)| (joined.part_at(span), text)).collect_vec();
    let by_file = placed.chunk_by(|a, b| Arc::ptr_eq(a.0.0, b.0.0));
    let new = |run: &[((&Arc<Source>, _), String)]| {
        let file = run[0].0.0;
        (
            file.clone(),
            rewrite::patched(
                file.text(),
                run.iter().map(|((_, span), text)| (*span, text.clone())),
            ),
        )
    };
    by_file.map(new).collect()
}

fn edits(problem: &Problem, sites: &OrderSites, selection: &[SwitchId]) -> (Vec<Edit>, Vec<Patch>) {
    let (mut edits, mut all) = (Vec::new(), Vec::new());
    for (site, &switch) in
        sites.sites.iter().zip(selection).filter(|(site, it)| **it != site.options.start)
    {
        let [old, new] = [site.options.start, switch].map(|it| sites.orders[it].words(site.class));
        let (line, patches) = (problem.program.line(site.span), sites.patches(site, switch));
        let at = format!("{}:{}", line.file.unwrap_or_default(), line.number);
        let call = Some((problem.program.text(site.span), patches.is_some()));
        edits.push(Edit {
            at,
            line: line.number,
            old,
            new,
            cost: sites.switches.costs[switch],
            call,
        });
        all.extend(patches.unwrap_or_default());
    }
    (edits, all)
}

fn impossible(problem: &Problem, aim: Aim) -> Result<Repair> {
    if let Some(witness) = if aim.races_only { None } else { witness::interleaving(problem)? } {
        return Ok(Repair::Impossible(
            "it fails in an interleaving of its threads".into(),
            Some(witness.into()),
        ));
    }
    let cause = "whatever the orders of its atomics, it can fail or race; `explain` shows how";
    Ok(Repair::Impossible(cause.into(), None))
}

pub fn repair(
    problem: &Problem,
    model: &Model,
    aim: Aim,
    progress: &dyn Fn(String),
) -> Result<Repair> {
    if let Some(defect) = if aim.weaken { defect(problem, aim)? } else { None } {
        return Ok(Repair::Impossible(format!("there is nothing to weaken, since {defect}"), None));
    }
    let direction = if aim.weaken { Direction::Weaker } else { Direction::Stronger };
    let sites = OrderSites::new(&problem.program, direction, aim.costs);
    let (switches, switched, unchanged) =
        (sites.switches.clone(), sites.switched(), sites.unchanged());
    let best = aim.weaken.then(|| unchanged.clone());
    let (preferred, last_resorts) = Default::default();
    let mut search = Search { switched, preferred, last_resorts, switches, best, progress };
    let doubt = search.finish(problem, aim, &Mishaps::of(problem, aim.weaken)?)?.0;
    let Some(best) = &search.best else { return impossible(problem, aim) };
    // After a time-out, the checks get a time of their own.
    let budget = if doubt.is_some() { problem.budget.options.start() } else { problem.budget };
    let repaired =
        check::settled(Problem::new(sites.chosen(best), model, budget)?, Extent::Outcome)?;
    let was_searched = repaired.program.bounds == problem.program.bounds;
    if !was_searched && doubt.is_none() && defect(&repaired, aim)?.is_some() {
        // What is left takes more turns of some loop than the search saw.
        let bounds = repaired.program.bounds.clone().into_iter().collect();
        return repair(&with_bounds(problem, bounds, problem.budget)?, model, aim, progress);
    }
    let mut warnings = Vec::from_iter(recheck(&repaired, aim, was_searched)?);
    warnings.extend(mishaps::recheck_end(problem, &repaired, aim.weaken, *best != unchanged)?);
    let (edits, patches) = edits(problem, &sites, best);
    let source = &problem.program.source;
    let files = patched(source, patches);
    let main = source.part_at(Default::default()).0;
    let text = files
        .iter()
        .find(|file| Arc::ptr_eq(&file.0, main))
        .map_or(main.text(), |file| &file.1)
        .to_owned();
    let [cost, cost_before] = [best, &unchanged].map(|it| search.switches.cost(it));
    Ok(Repair::Found(Repaired { edits, cost, cost_before, text, files, doubt, warnings }))
}

//! Edits that rule one execution out. Unlike `repair`, this looks only at a few pairs, and stops at
//! edits of which none can be dropped or made cheaper alone.

use crate::engines::events::{Atom, EventId, Events, Execution, Fact, Goal};
use crate::program::{Prop, SwitchId};
use crate::queries::edits::costs::Costs;
use crate::queries::edits::edit_sites::{Direction, EditSite, EditSites, Statement};
use crate::queries::edits::switches::Switches;
use crate::queries::problem::Problem;
use crate::queries::witness::diagram::Arrow;
use crate::support::error::Result;
use itertools::Itertools;

/// Past these, the search would cost much more than the verdict did.
pub const MOST_EVENTS: usize = 128;
const MOST_PAIRS: usize = 8;

#[derive(Clone, Debug)]
pub struct Remedy {
    /// The instruction that `new` replaces, or goes before if it is a new fence.
    pub line: usize,
    pub at: String,
    pub is_insertion: bool,
    pub new: String,
}

/// Edits that rule one execution out.
pub struct Remedies {
    /// For each pair, its own.
    pub by_pair: Vec<Vec<Remedy>>,
    /// They leave the outcome no other execution within the loop bound.
    pub leave_none: bool,
}

/// Whether an edit at `site` could order the two.
fn bears_on(
    site: Statement,
    is_gap: bool,
    events: &Events,
    execution: &Execution,
    (from, to): (EventId, EventId),
) -> bool {
    let (first, last) = (events[from].number, events[to].number);
    events[from].thread == Some(site.thread)
        && match is_gap {
            // A later turn of a loop may come earlier in the text.
            true => site.number > first && (site.number <= last || last <= first),
            false => (from..=to)
                .any(|event| events[event].span == site.span && execution.executes(events, event)),
        }
}

/// What `execution` reads and the order of its stores, said of the events of `edited`.
fn same_execution(
    edited: &Events,
    events: &Events,
    execution: &Execution,
    communication: &[Arrow],
) -> Option<Goal> {
    let key = |events: &Events, id: EventId| {
        let event = &events[id];
        let address = events.is_initial(id).then(|| events.locations[id].address);
        (
            event.thread,
            event.instruction,
            event.turn,
            event.reads(),
            event.writes(),
            event.offset,
            address,
        )
    };
    let counterpart = |id| edited.ids().find(|&other| key(edited, other) == key(events, id));
    let read = |(load, store)| {
        Some(Atom::Fact(Fact::Reads { store: counterpart(store)?, load: counterpart(load)? }))
    };
    let reads = events.ids().filter_map(|load| Some((load, execution.sources[load]?))).map(read);
    let is_whole = |event: EventId| {
        !events.is_initial(event) && events[event].writes() && events[event].whole.parts == 1
    };
    let stores = communication
        .iter()
        .filter(|arrow| arrow.relation == "co" && is_whole(arrow.from) && is_whole(arrow.to));
    let stores =
        stores.map(|arrow| Some(Atom::InOrder(counterpart(arrow.from)?, counterpart(arrow.to)?)));
    reads.chain(stores).map(|atom| atom.map(Prop::Atom)).collect::<Option<_>>().map(Goal::All)
}

/// None if no edits at `pairs` were found to rule `execution` out.
pub fn find(
    test: &Problem,
    events: &Events,
    execution: &Execution,
    communication: &[Arrow],
    pairs: &[(EventId, EventId)],
) -> Result<Option<Remedies>> {
    // A program's text has no place for such edits. `repair` changes its orders.
    let is_large = test.events.count() > MOST_EVENTS;
    if !(1..=MOST_PAIRS).contains(&pairs.len()) || is_large || test.program.compiled.is_some() {
        return Ok(None);
    }
    let offered = test.rules.annotations_offered();
    let mut sites =
        EditSites::new((*test.program).clone(), Direction::Stronger, offered, &Costs::default())?;
    sites.freeze_misaligned(&test.events);
    let pair_at = |site: &EditSite, at: Statement| {
        pairs.iter().position(|&pair| bears_on(at, site.is_gap, events, execution, pair))
    };
    let pair_of = |sites: &EditSites, site: &EditSite| {
        sites.statements(site).find_map(|at| pair_at(site, at))
    };
    let mut useful = std::mem::take(&mut sites.sites);
    useful.retain(|site| site.options.len() > 1 && pair_of(&sites, site).is_some());
    sites.sites = useful;
    // Edits are dropped in this order. So data stays plain, and where an annotation is enough, it
    // is on the accesses that pass the signal.
    let reads = communication.iter().filter(|arrow| arrow.relation == "rf");
    let ends = || pairs.iter().flat_map(|&(from, to)| [from, to]);
    let signals = reads.filter(|arrow| ends().contains(&arrow.from) || ends().contains(&arrow.to));
    let signals = signals.filter(|arrow| {
        !events.is_initial(arrow.from) && !events.in_same_thread(arrow.from, arrow.to)
    });
    let signals =
        signals.flat_map(|arrow| [arrow.from, arrow.to]).map(|end| events[end].span).collect_vec();
    let choices = &sites.choices;
    sites.sites.sort_by_key(|site| {
        let is_signal = !site.is_gap && signals.contains(&site.span);
        (is_signal, !choices[site.options.end - 1].makes_atomic, !site.is_gap)
    });
    let switches = Switches::of(&sites);
    let edited = switches.problem(sites.switched(), test.rules.clone(), test.budget)?;
    let Some(same) = same_execution(&edited.events, events, execution, communication) else {
        return Ok(None);
    };
    let outcome = edited.events.reaches(&edited.program.condition.outcome());
    let same = same.and(outcome.clone());
    let mut solver = edited.solver()?;
    switches.constrain(&mut solver);
    let mut survivor: Option<Execution> = None;
    let mut rules_out = |selection: &[SwitchId]| {
        // Most selections fail, and the execution that the last one let through shows that.
        let alone = selection.iter().map(|&switch| vec![switch]).collect_vec();
        if let Some(known) = &survivor
            && solver.survives(known, &alone, edited.rules.active)?
        {
            return Ok(false);
        }
        let goal = same.clone().and(switches.goal(&edited, selection));
        let found = solver.find(&goal, edited.rules.active)?;
        Ok(found.map(|found| survivor = Some(found)).is_none())
    };
    let dearest =
        |site: &EditSite| site.options.clone().max_by_key(|&switch| switches.costs[switch]);
    let strongest = sites.sites.iter().filter_map(dearest).collect_vec();
    if !rules_out(&strongest)? {
        return Ok(None);
    }
    let mut found = vec![Vec::new(); pairs.len()];
    let selection = switches.trim(strongest, rules_out)?;
    let chosen = sites.sites.iter().zip(selection.iter().copied());
    for (site, switch) in chosen
        .filter(|(site, switch)| *switch != site.options.start)
        .sorted_by_key(|(site, _)| site.span)
    {
        for at in sites.statements(site) {
            let remedy = Remedy {
                line: sites.program.line(at.span).number,
                at: sites.program.text(at.span),
                is_insertion: site.is_gap,
                new: sites.text_at(site, switch, at),
            };
            found[pair_at(site, at).or(pair_of(&sites, site)).unwrap_or(0)].push(remedy);
        }
    }
    // With no edit at all, the execution would be another one than that of the witness.
    if found.iter().all(Vec::is_empty) {
        return Ok(None);
    }
    let other =
        solver.find(&outcome.and(switches.goal(&edited, &selection)), edited.rules.active)?;
    Ok(Some(Remedies { by_pair: found, leave_none: other.is_none() }))
}

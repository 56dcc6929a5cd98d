//! An exhaustive search of the machine, with a partial-order reduction.
//!
//! The reduction takes a move alone when it is *safe*: any complete run from here can be
//! rearranged to make that move first, and then reads the same stores and ends in the same state.
//! No run has a cycle, so no move is put off for ever.

use super::{Machine, Move, State};
use crate::engines::events::{EventId, Events, Point};
use crate::engines::explicit::{Exploration, Options};
use crate::model::Rules;
use crate::model::observation::Rule;
use crate::support::error::{Error, Result};
use rustc_hash::FxHashSet;

/// What a stored state costs beyond its variables: its pointer, the table's slack and the allocator's.
const STATE_OVERHEAD: usize = 72;

pub fn explore(events: &Events, rules: &Rules, options: Options) -> Result<Exploration> {
    if !Rule::PoDep.is_in(rules.active) {
        return Err(Error::new(
            "the explicit engine cannot drop po-dep, as it cannot guess the value of a load; only the solver can",
        ));
    }
    if !Machine::can_issue_in_order(events) {
        return Err(Error::undecided(
            "the explicit engine's machine cannot run a conditional access, or unsequenced operands with a fence, a branch or a computed address in one; the solver can",
        ));
    }
    let machine = Machine::new(events, rules.active);
    let mut found = Exploration::default();
    for start in machine.initial_states()? {
        let mut seen = FxHashSet::default();
        let mut points: Vec<Point> = Vec::new();
        // A state, the move to make in it, and how many points its run has observed.
        let mut stack = vec![(start, None, 0)];
        while let Some((mut state, mut step, observed)) = stack.pop() {
            options.deadline.check()?;
            points.truncate(observed);
            // States that leave no choice are passed through and not stored.
            let moves = loop {
                if let Some(step) = step {
                    machine.apply(&mut state, step);
                    points.extend(if let Move::Observe(point) = step { Some(point) } else { None });
                    found.visited += 1;
                }
                match moves(&machine, &state, options.reduce) {
                    only if only.len() == 1 => step = Some(only[0]),
                    moves => break moves,
                }
            };
            if !seen.insert(state.variables.clone()) {
                continue;
            }
            if seen.len() * (state.variables.bytes() + STATE_OVERHEAD) > options.memory {
                return Err(Error::undecided(format!(
                    "the explicit engine reached its memory limit of {} MB",
                    options.memory >> 20
                )));
            }
            if moves.is_empty()
                && let Some(mut execution) = machine.finished(&state)
            {
                execution.points = points.clone();
                found.record(events, execution, &[], options)?;
                if found.is_done(events, options) {
                    return Ok(found);
                }
            }
            stack.extend(
                moves.into_iter().rev().map(|step| (state.clone(), Some(step), points.len())),
            );
        }
    }
    Ok(found)
}

/// The moves to try: all that are enabled, or one that is safe.
pub fn moves(machine: &Machine, state: &State, reduce: bool) -> Vec<Move> {
    let masters = 0..machine.programs.len();
    let mut moves = Vec::new();
    if !machine.is_viable(state) {
        return moves;
    }
    for event in masters.clone().filter_map(|master| machine.next_to_issue(state, master)) {
        // Issuing disables nothing, except that a fence brings `hb` to bear on the loads ahead of it.
        match (reduce, machine.is_ripe(state, event)) {
            (true, true) => return vec![Move::Issue(event)],
            (true, false) => {}
            (false, _) => moves.push(Move::Issue(event)),
        }
    }
    for event in machine
        .programs
        .iter()
        .flat_map(Clone::clone)
        .filter(|&event| machine.is_issued(state, event))
    {
        for point in masters
            .clone()
            .map(|master| Point { event, master })
            .filter(|&point| machine.is_enabled(state, Move::Observe(point)))
        {
            if reduce && is_safe(machine, state, point) {
                return vec![Move::Observe(point)];
            }
            moves.push(Move::Observe(point));
        }
    }
    moves
}

/// Observing sooner only enables other moves, unless it changes what a load sees or how stores
/// are ordered.
fn is_safe(machine: &Machine, state: &State, Point { event, master }: Point) -> bool {
    let events = machine.events;
    let Some(location) = machine.location(state, event) else { return false };
    let may_come = |other: EventId| other != event && !machine.is_skipped(state, other);
    let rivals = || machine.stores_at[location].iter().copied().filter(|&store| may_come(store));
    let pending_loads = |master: usize| {
        machine.programs[master].clone().filter(move |&load| {
            events[load].reads() && may_come(load) && !machine.has_observed(state, master, load)
        })
    };
    if events[event].reads() {
        // Its value is settled, and joining `after` can hold up no other master's load.
        let settled_for = |master| rivals().all(|store| machine.has_observed(state, master, store));
        let unaffected = |other| {
            settled_for(other)
                || !pending_loads(other).any(|load| events[load].may_alias(&events[event]))
        };
        return settled_for(master)
            && (!Rule::Hb.is_in(machine.rules) || (0..machine.programs.len()).all(unaffected));
    }
    let order_is_settled = if Rule::Co.is_in(machine.rules) {
        machine.is_ranked(state, event) || rivals().all(|store| machine.is_ranked(state, store))
    } else {
        master != 0
            || !events.tracked.contains(&location)
            || rivals().all(|store| machine.has_observed(state, master, store))
    };
    let notices = |load: EventId| machine.passes_on[load] || events[load].may_alias(&events[event]);
    order_is_settled && !pending_loads(master).any(notices) && !machine.outruns_a_load(state, event)
}

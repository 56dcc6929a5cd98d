//! An exhaustive search of the machine, with a partial-order reduction.
//!
//! The reduction takes a move alone when it is *safe*: any complete run from here can be
//! rearranged to make that move first, and then reads the same stores and ends in the same state.
//! No run has a cycle, so no move is put off for ever.

use super::room::{Exit, with_room};
use super::{Machine, Move, Slot, State, can_issue_in_order, run_of};
use crate::engines::explicit::decide::Doubt;
use crate::engines::explicit::event::EventId;
use crate::engines::explicit::run::is_asked;
use crate::engines::explicit::runner::{Halt, Progress, Threads};
use crate::engines::explicit::search::Search;
use crate::model::observation::Rule;
use crate::program::ThreadId;
use crate::support::error::Error;
use rustc_hash::FxHashSet;

/// What a stored state costs beyond its variables: its pointers, the table's slack and the allocator's.
const STATE_OVERHEAD: usize = 112;

const OUT_OF_ORDER: &str = "the explicit engine's machine cannot run unsequenced operands with a fence, a branch or a computed address in one; the solver can";

struct Walk<'s, 'a, 'p> {
    search: &'s mut Search<'a, 'p>,
    machine: Machine,
    points: Vec<(EventId, ThreadId)>,
}

pub fn explore(search: &mut Search) -> Progress {
    if !Rule::PoDep.is_in(search.rules.active) {
        return Err(Halt::Failed(Error::new(
            "the explicit engine cannot drop po-dep, as it cannot guess the value of a load; only the solver can",
        )));
    }
    let start = search.runner.start()?;
    with_room(search.rules.active, &start, |machine| {
        Walk { search, machine, points: Vec::new() }.walk(start.clone())
    })
}

impl Walk<'_, '_, '_> {
    /// Whether a run with these `threads` is worth following.
    fn admits(&self, threads: &Threads) -> Result<bool, Exit> {
        if !self.search.wants(threads) {
            Ok(false)
        } else if threads.any(|trace| !can_issue_in_order(trace)) {
            Err(Error::undecided(OUT_OF_ORDER).into())
        } else if !self.machine.has_room(threads) {
            Err(Exit::Outgrown(threads.clone()))
        } else {
            Ok(true)
        }
    }

    /// `state` with the listing of `threads`, once they know what its loads have read.
    fn relisted(&mut self, state: &State, threads: Threads) -> Result<Option<State>, Exit> {
        let Some(threads) = self.search.runner.propagate(threads, self.machine.reads(state))?
        else {
            return Ok(None);
        };
        Ok(self.admits(&threads)?.then(|| State {
            variables: state.variables.clone(),
            listing: self.machine.listing(threads),
        }))
    }

    /// Makes `step`, and goes on for as long as there is no choice. Such states are not stored.
    fn advance(
        &mut self,
        mut state: State,
        mut step: Option<Move>,
    ) -> Result<Option<(State, Vec<Move>)>, Exit> {
        loop {
            if let Some(step) = step {
                self.search.found.visited += 1;
                self.machine.apply(&mut state, step);
            }
            if let Some(Move::Observe(slot, master)) = step {
                self.points.push((self.machine.id(slot), master));
                if self.machine.event(&state, slot).reads() {
                    match self.relisted(&state, state.listing.threads.clone())? {
                        Some(informed) => state = informed,
                        None => return Ok(None),
                    }
                }
            }
            if self.machine.asking(&state).is_some() {
                return Ok(Some((state, Vec::new())));
            }
            match self.moves(&state) {
                only if only.len() == 1 => step = Some(only[0]),
                moves => return Ok(Some((state, moves))),
            }
        }
    }

    fn walk(&mut self, start: Threads) -> Result<(), Exit> {
        if !self.admits(&start)? {
            return Ok(());
        }
        let mut seen = FxHashSet::default();
        // A state, the move to make in it, and how many points its run has observed.
        let mut stack = vec![(self.machine.initial(start), None, 0)];
        while let Some((state, step, observed)) = stack.pop() {
            self.search.options.deadline.check()?;
            self.points.truncate(observed);
            let Some((state, moves)) = self.advance(state, step)? else { continue };
            let threads = &state.listing.threads;
            let guesses = threads.0.iter().enumerate().flat_map(|(master, trace)| {
                trace
                    .answers
                    .guesses
                    .iter()
                    .map(move |&(number, value)| (master as u32, number as u32, value))
            });
            let guesses: Box<[_]> = guesses.collect();
            let bytes = state.variables.bytes() + size_of_val(&*guesses) + STATE_OVERHEAD;
            if !seen.insert((state.variables.clone(), guesses)) {
                continue;
            }
            if seen.len() * bytes > self.search.options.memory {
                return Err(self.search.out_of_memory().into());
            }
            let observed = self.points.len();
            if let Some(master) = self.machine.asking(&state) {
                let guessed = self.search.runner.guesses(threads, master, self.search.spare)?;
                for threads in guessed.into_iter().rev() {
                    stack
                        .extend(self.relisted(&state, threads)?.map(|next| (next, None, observed)));
                }
            } else if moves.is_empty() {
                self.finish(&state)?;
            }
            stack.extend(moves.into_iter().rev().map(|step| (state.clone(), Some(step), observed)));
        }
        Ok(())
    }

    fn finish(&mut self, state: &State) -> Progress {
        let Some(mut choices) = self.machine.finished(state) else { return Ok(()) };
        let threads = &state.listing.threads;
        self.search.note_cut(threads);
        if threads.events().any(|(_, event)| event.loaded.is_err()) {
            self.search.found.doubt.get_or_insert(Doubt::ThinAir);
            return Ok(());
        }
        choices.points.clone_from(&self.points);
        let run = run_of(state, choices, self.search.runner);
        self.search.record(run, &[])
    }

    /// The moves to try: all that are enabled, or one that is safe.
    fn moves(&self, state: &State) -> Vec<Move> {
        let (machine, reduce) = (&self.machine, self.search.options.reduce);
        let mut moves = Vec::new();
        for slot in machine.masters().filter_map(|master| machine.next_to_issue(state, master)) {
            // Issuing disables nothing, except that a fence brings `hb` to bear on the loads ahead of it.
            match (reduce, machine.is_ripe(state, slot)) {
                (true, true) => return vec![Move::Issue(slot)],
                (true, false) => {}
                (false, _) => moves.push(Move::Issue(slot)),
            }
        }
        for slot in machine.masters().flat_map(|master| machine.issued(state, master)) {
            for master in machine.masters() {
                if machine.is_enabled(state, Move::Observe(slot, master)) {
                    if reduce && self.is_safe(state, slot, master) {
                        return vec![Move::Observe(slot, master)];
                    }
                    moves.push(Move::Observe(slot, master));
                }
            }
        }
        moves
    }

    /// Observing sooner only enables other moves, unless it changes what a load sees or how stores
    /// are ordered. What a master may do after its question counts as still to come.
    fn is_safe(&self, state: &State, slot: Slot, master: ThreadId) -> bool {
        let (machine, threads) = (&self.machine, &state.listing.threads);
        let Some(location) = machine.event(state, slot).location else { return false };
        let outlook = |master: ThreadId| threads.0[master].question().map(|own| &own.outlook);
        let all_rivals = |test: &dyn Fn(Slot) -> bool| {
            machine.rivals(state, slot).all(test)
                && threads.questions().all(|(_, own)| !own.outlook.may_store(location))
        };
        let pending_loads = |master: ThreadId| {
            machine.program(state, master).filter(move |&load| {
                load != slot
                    && !machine.has_observed(state, master, load)
                    && machine.event(state, load).reads()
            })
        };
        let may_load_here = |master| {
            pending_loads(master).any(|load| machine.event(state, load).location == Some(location))
                || outlook(master).is_some_and(|own| own.may_load(location))
        };
        let settled_for = |master| all_rivals(&|store| machine.has_observed(state, master, store));
        if machine.event(state, slot).reads() {
            // Its value is settled, and joining `after` can hold up no other master's load.
            let unaffected = |other| !may_load_here(other) || settled_for(other);
            return settled_for(master)
                && (!machine.on(Rule::Hb) || machine.masters().all(unaffected));
        }
        let order_is_settled = if machine.on(Rule::Co) {
            machine.is_ranked(state, slot) || all_rivals(&|store| machine.is_ranked(state, store))
        } else {
            let is_tracked =
                self.search.seeks_hang() || is_asked(self.search.runner.program, location);
            master != 0 || !is_tracked || settled_for(master)
        };
        let may_pass_on = pending_loads(master).any(|load| state.listing.passes_on[load])
            || (machine.on(Rule::Cumul) && outlook(master).is_some_and(|own| own.may_pass_on()));
        let is_unnoticed = |master| {
            !may_load_here(master)
                && !machine
                    .issued(state, master)
                    .any(|load| machine.may_be_paired_later(state, load, location))
        };
        // No master is bound by a store that all have observed.
        let can_follow = |other| {
            machine.has_observed(state, other, slot)
                || (is_unnoticed(other) && machine.is_enabled(state, Move::Observe(slot, other)))
        };
        order_is_settled
            && is_unnoticed(master)
            && (!may_pass_on || (machine.on(Rule::Co) && machine.masters().all(can_follow)))
            && !machine.outruns_a_load(state, slot)
    }
}

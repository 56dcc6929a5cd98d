//! An exhaustive search of the machine.

use super::demand::Detour;
use super::room::{Exit, with_room};
use super::state::Packed;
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

type Choice = (Detour, Move);
/// Each with its master and its question's number.
type Guesses = Box<[(u32, u32, u64)]>;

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

    /// Makes `step` after its detour. None if the run is then not worth following.
    fn take(&mut self, (Detour { mut state, moves }, step): Choice) -> Result<Option<State>, Exit> {
        self.machine.apply(&mut state, step);
        for step in moves.into_iter().chain([step]) {
            self.search.found.visited += 1;
            if let Move::Observe(slot, master) = step {
                self.points.push((self.machine.id(slot), master));
            }
        }
        match step {
            Move::Observe(slot, _) if self.machine.event(&state, slot).reads() => {
                self.relisted(&state, state.listing.threads.clone())
            }
            _ => Ok(Some(state)),
        }
    }

    /// Goes on for as long as one move will do. Such states are not stored.
    fn advance(&mut self, mut state: State) -> Result<Option<State>, Exit> {
        while let Some(step) = self.safe_move(&state) {
            match self.take((Detour::none(state), step))? {
                Some(next) => state = next,
                None => return Ok(None),
            }
        }
        Ok(Some(state))
    }

    fn walk(&mut self, start: Threads) -> Result<(), Exit> {
        if !self.admits(&start)? {
            return Ok(());
        }
        let mut seen = FxHashSet::default();
        // A state, the move to make in it, and how many points its run had observed before.
        let mut stack = vec![(Detour::none(self.machine.initial(start)), None, 0)];
        while let Some((detour, step, observed)) = stack.pop() {
            self.search.options.deadline.check()?;
            self.points.truncate(observed);
            let moved = match step {
                Some(step) => self.take((detour, step))?,
                None => Some(detour.state),
            };
            let Some(state) = moved.map(|state| self.advance(state)).transpose()?.flatten() else {
                continue;
            };
            if !self.is_new(&state, &mut seen)? {
                continue;
            }
            let observed = self.points.len();
            if let Some(master) = self.machine.asking(&state) {
                let guessed = self.search.runner.guesses(
                    &state.listing.threads,
                    master,
                    self.search.spare,
                )?;
                for threads in guessed.into_iter().rev() {
                    stack.extend(
                        self.relisted(&state, threads)?
                            .map(|next| (Detour::none(next), None, observed)),
                    );
                }
                continue;
            }
            let choices = self.choices(&state)?;
            if choices.is_empty() {
                self.finish(&state)?;
            }
            stack.extend(
                choices.into_iter().rev().map(|(detour, step)| (detour, Some(step), observed)),
            );
        }
        Ok(())
    }

    fn is_new(&self, state: &State, seen: &mut FxHashSet<(Packed, Guesses)>) -> Progress<bool> {
        let guesses = state.listing.threads.0.iter().enumerate().flat_map(|(master, trace)| {
            trace
                .answers
                .guesses
                .iter()
                .map(move |&(number, value)| (master as u32, number as u32, value))
        });
        let guesses: Guesses = guesses.collect();
        let bytes = state.variables.bytes() + size_of_val(&*guesses) + STATE_OVERHEAD;
        if seen.len() * bytes > self.search.options.memory {
            return Err(self.search.out_of_memory());
        }
        Ok(seen.insert((state.variables.clone(), guesses)))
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

    fn enabled_points<'m>(
        &'m self,
        state: &'m State,
    ) -> impl Iterator<Item = (Slot, ThreadId)> + 'm {
        let due = self.machine.due_points(state);
        due.filter(|&(slot, master)| self.machine.obstacle(state, slot, master).is_none())
    }

    fn safe_move(&self, state: &State) -> Option<Move> {
        let (machine, search) = (&self.machine, &self.search);
        if !search.options.reduce || machine.asking(state).is_some() {
            return None;
        }
        let is_tracked =
            |location| search.seeks_hang() || is_asked(search.runner.program, location);
        let is_safe = |&(slot, master): &_| machine.is_safe(state, slot, master, is_tracked);
        // Issuing disables nothing, except that a fence brings `hb` to bear on the loads ahead of it.
        let issue = machine.masters().find_map(|master| machine.next_ripe(state, master));
        let observe = || {
            self.enabled_points(state)
                .find(is_safe)
                .map(|(slot, master)| Move::Observe(slot, master))
        };
        issue.map(Move::Issue).or_else(observe)
    }

    /// The moves to try, where none is safe.
    fn choices(&self, state: &State) -> Result<Vec<Choice>, Error> {
        let (machine, options) = (&self.machine, self.search.options);
        if options.reduce && machine.can_observe_on_demand() {
            return machine.on_demand(state, options.deadline);
        }
        let issues = machine.masters().filter_map(|master| machine.next_to_issue(state, master));
        let observations =
            self.enabled_points(state).map(|(slot, master)| Move::Observe(slot, master));
        let moves = issues.filter(|_| !options.reduce).map(Move::Issue).chain(observations);
        Ok(moves.map(|step| (Detour::none(state.clone()), step)).collect())
    }
}

//! The start and the end of a loop's turn.

use super::Run;
use crate::engines::events::path::{Path, Taint, Tainted};
use crate::engines::events::skips::LastTurn;
use crate::engines::events::{EventId, Events, Lap, Overrun, PastBound, Term};
use crate::program::BinaryOp;
use itertools::Itertools;

impl Run<'_> {
    /// How far past the loop's bound `turn` is. The first turn is 0.
    fn past_bound(&self, turn: usize) -> usize {
        turn.saturating_sub(self.options.bound)
    }

    /// `position` has the head and turn of each loop around this one, and then its own.
    pub(super) fn start_turn(
        &mut self,
        index: usize,
        position: &[(usize, usize)],
        path: &mut Path,
    ) {
        if position.last().is_some_and(|&(_, turn)| self.past_bound(turn) > 0) {
            self.skip(index, position, path);
        }
        path.has_effect[index] = Term::FALSE;
        self.turn_starts[index] = (self.emitter.events.count(), path.registers.clone());
    }

    /// Takes `path` back to the loop's head, as far as it does not stop here.
    pub(super) fn end_turn(&mut self, index: usize, turn: usize, path: &mut Path) {
        let turns = self.options.turns;
        let past = self.past_bound(turn);
        if past == 0 {
            self.count_if_idle(index, path);
        } else {
            self.note_in_last_turns(|turn| turn.goes_back.push(path.guard));
        }
        let overruns = past == 0 && self.past_bound(turn + 1) > 0;
        let is_last = match turns.past_bound {
            PastBound::Cut => overruns,
            PastBound::Keep(kept) => past == kept,
        };
        let terms = &mut self.emitter.events.terms;
        let by_choice = match self.options.has_flags || !turns.are_plain() {
            _ if is_last => Term::TRUE,
            true => terms.choice(),
            false => Term::FALSE,
        };
        let too_idle = turns.most_idle.map_or(Term::FALSE, |most| path.idled[index][most]);
        let stops = terms.or(by_choice, too_idle);
        let arrived = path.guard;
        self.stop(path, stops);
        if !turns.are_plain() {
            let events = self.turn_starts[index].0..self.emitter.events.count();
            self.emitter.events.laps.push(Lap { events, goes_back: arrived });
        }
        if overruns {
            self.note_overrun(index, if is_last { arrived } else { path.guard }, path);
        }
    }

    fn count_if_idle(&mut self, index: usize, path: &mut Path) {
        let idle = self.turn_was_idle(index, path);
        let terms = &mut self.emitter.events.terms;
        let mut fewer = Term::TRUE;
        for idled in &mut path.idled[index] {
            let one_more = terms.and(std::mem::replace(&mut fewer, *idled), idle);
            *idled = terms.or(*idled, one_more);
        }
    }

    /// When the turn that ends here could be left out: it had no effect, and left each live
    /// register with its value and with no fewer dependencies.
    fn turn_was_idle(&mut self, index: usize, path: &Path) -> Term {
        let terms = &mut self.emitter.events.terms;
        let mut idle = terms.not(path.has_effect[index]);
        for &register in &self.loops[index].live {
            let before = &self.turn_starts[index].1[register];
            let after = &path.registers[register];
            let kept = !self.loops[index].linked.contains(&register)
                || before.taint.0.iter().all(|origin| after.taint.0.contains(origin));
            let same = if kept {
                terms.compare(BinaryOp::Equal, before.value, after.value)
            } else {
                Term::FALSE
            };
            idle = terms.and(idle, same);
        }
        idle
    }

    fn note_overrun(&mut self, index: usize, reached: Term, path: &Path) {
        let Events { terms, overruns, .. } = &mut *self.emitter.events;
        let with_idle = path.idled[index].map(|more| {
            let at_most = terms.not(more);
            terms.and(reached, at_most)
        });
        let span = self.code[self.at].span;
        overruns.push(Overrun { of: (self.thread, index), reached, with_idle, span });
    }

    /// Takes `path` over any number of turns of a loop, to the start of one that is kept.
    fn skip(&mut self, index: usize, position: &[(usize, usize)], path: &mut Path) {
        let Some(skips) = self.skips.take() else { return };
        let number = skips.last_turns.len();
        let first = self.emitter.events.count();
        for stand_in in skips.planned.get(number).into_iter().flatten() {
            self.visit(stand_in.instruction);
            skips.made.push(self.emitter.stand_in(stand_in, path));
        }
        let events = &mut *self.emitter.events;
        let unordered = (first..events.count()).array_combinations().map(|[a, b]| (a, b));
        events.unsequenced.extend(unordered);
        for &register in &self.loops[index].written {
            let value = events.terms.unknown();
            // An origin that is no event stands for those that are gone, so that a turn which
            // loses them is not taken for idle.
            let taint = Taint::of([EventId::MAX - value.index()], Term::TRUE);
            path.registers[register] = Tainted { value, taint };
        }
        // The skipped turns may have stored, so no turn around them is idle.
        path.has_effect.fill(Term::TRUE);
        skips.last_turns.push(LastTurn::default());
        self.in_last_turns.push((position.to_vec(), number));
        self.skips = Some(skips);
    }
}

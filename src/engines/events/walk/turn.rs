//! The start and the end of a loop's turn.

use super::{Position, Run};
use crate::engines::events::path::{Path, Taint, Tainted};
use crate::engines::events::skips::LastTurn;
use crate::engines::events::{EventId, Events, Lap, Overrun, PastBound, Term, Turns};
use crate::program::{BinaryOp, LoopId, RegisterId};
use itertools::Itertools;

/// The most turns after which a loop is seen to repeat itself.
const LONGEST_PERIOD: usize = 3;

/// One entry into a loop.
#[derive(Default)]
pub struct Entry {
    /// The head and turn of each loop around it.
    around: Position,
    /// The first event and the state, as each of its last few turns began. The latest is first.
    starts: Vec<(EventId, Path)>,
    /// Its first skip: the number, and the first stand-in.
    skip: Option<(usize, EventId)>,
}

impl Run<'_> {
    /// How far past the loop's bound `turn` is. The first turn is 0.
    pub(super) fn past_bound(&self, index: usize, turn: usize) -> usize {
        let id = (self.thread, index);
        if self.options.turns.overrunning.is_some_and(|loops| loops.contains(&id)) {
            return turn;
        }
        let raised = self.emitter.events.program.bounds.get(&id);
        turn.saturating_sub(raised.copied().unwrap_or(self.options.bound))
    }

    pub(super) fn treatment(&self, index: usize) -> PastBound {
        let Turns { past_bound, overrunning, .. } = self.options.turns;
        let is_around = |&(thread, other): &LoopId| {
            thread == self.thread && self.loops[other].contains(self.loops[index].head)
        };
        if overrunning.is_none_or(|loops| loops.iter().any(is_around)) {
            past_bound
        } else {
            PastBound::Cut
        }
    }

    fn enter(&mut self, index: usize, around: &[(usize, usize)]) {
        if self.entries[index].around != around {
            self.entries[index] = Entry { around: around.to_vec(), ..Default::default() };
        }
    }

    /// `position` has the head and turn of each loop around this one, and then its own.
    pub(super) fn start_turn(
        &mut self,
        index: usize,
        position: &[(usize, usize)],
        path: &mut Path,
    ) {
        let Some((&(_, turn), around)) = position.split_last() else { return };
        self.enter(index, around);
        match (self.treatment(index), self.past_bound(index, turn)) {
            (_, 0) | (PastBound::Endless, 2) => {}
            (PastBound::Endless, 3) => {
                // The turn after the first skip has shown what all turns can do.
                let shown = self.entries[index].skip.zip(self.skips.as_ref());
                let shown = shown.map(|((number, _), skips)| skips.last_turns[number].clone());
                self.stand_in_for_skipped(index, shown.unwrap_or_default(), path);
                self.stop(path, Term::TRUE);
            }
            _ => self.skip(index, position, path),
        }
        path.has_effect[index] = Term::FALSE;
        let starts = &mut self.entries[index].starts;
        starts.insert(0, (self.emitter.events.count(), path.clone()));
        starts.truncate(LONGEST_PERIOD);
    }

    /// Takes `path` back to the loop's head, as far as it does not stop here.
    pub(super) fn end_turn(
        &mut self,
        index: usize,
        around: &[(usize, usize)],
        turn: usize,
        path: &mut Path,
    ) {
        self.enter(index, around);
        if let Some(&(first, _)) = self.entries[index].starts.first()
            && self.has_exit_turn(index)
            && self.goes_back_once(index)
        {
            self.drop_leaving_stores(first, path.guard);
        }
        let (turns, treatment) = (self.options.turns, self.treatment(index));
        let past = self.past_bound(index, turn);
        let is_idle = if past == 0 { self.turn_was_idle(index, path) } else { Term::FALSE };
        if past > 0 {
            self.note_in_last_turns(|turn| turn.goes_back.push(path.guard));
        }
        let overruns = past == 0 && self.past_bound(index, turn + 1) > 0;
        let terms = &mut self.emitter.events.terms;
        path.count_turn(terms, index, is_idle);
        let stops = match treatment {
            PastBound::Cut if overruns => Term::TRUE,
            PastBound::Keep(kept) if past == kept => Term::TRUE,
            PastBound::Endless if past > 0 => Term::FALSE,
            _ if turns.are_plain() && !self.options.has_flags => Term::FALSE,
            _ => {
                let too_idle = turns.most_idle.map_or(Term::FALSE, |most| path.idled[index][most]);
                let by_choice = terms.choice();
                terms.or(by_choice, too_idle)
            }
        };
        if !turns.are_plain() {
            self.note_lap(index, past, [stops, is_idle], path);
        }
        let arrived = path.guard;
        self.stop(path, stops);
        if overruns {
            let is_cut = treatment == PastBound::Cut;
            self.note_overrun(index, if is_cut { arrived } else { path.guard }, path);
        }
    }

    /// When each of `registers` has the value that it had in `before`.
    fn unchanged<'r>(
        &mut self,
        registers: impl IntoIterator<Item = &'r RegisterId>,
        before: &Path,
        now: &Path,
    ) -> Term {
        let terms = &mut self.emitter.events.terms;
        registers.into_iter().fold(Term::TRUE, |all, &register| {
            let [before, now] = [before, now].map(|path| path.registers[register].value);
            let same = terms.compare(BinaryOp::Equal, before, now);
            terms.and(all, same)
        })
    }

    /// When the turn that ends here could be left out: it had no effect, and left each live
    /// register with its value and with no fewer dependencies.
    fn turn_was_idle(&mut self, index: usize, path: &Path) -> Term {
        let Some((_, before)) = self.entries[index].starts.first().cloned() else {
            return Term::FALSE;
        };
        let keeps_origins = |&register: &RegisterId| {
            let [before, now] = [&before, path].map(|path| &path.registers[register].taint.0);
            before.iter().all(|origin| now.contains(origin))
        };
        if !self.loops[index].linked.iter().all(keeps_origins) {
            return Term::FALSE;
        }
        let same = self.unchanged(&self.loops[index].live, &before, path);
        let terms = &mut self.emitter.events.terms;
        let is_quiet = terms.not(path.has_effect[index]);
        terms.and(is_quiet, same)
    }

    fn note_lap(&mut self, index: usize, past: usize, [stops, is_idle]: [Term; 2], path: &Path) {
        let Entry { starts, skip, .. } = &self.entries[index];
        let end = self.emitter.events.count();
        let events = starts.first().map_or(end, |start| start.0)..end;
        let is_late = self.options.turns.past_bound == PastBound::Endless && past == 2;
        let late_from = skip.filter(|_| is_late).map(|(_, first)| first);
        let mut repeats = Vec::new();
        for (first, before) in if past == 0 { starts.clone() } else { Vec::new() } {
            let same = self.unchanged(&self.loops[index].steering, &before, path);
            repeats.push((first, self.emitter.events.terms.and(before.guard, same)));
        }
        let Events { terms, laps, .. } = &mut *self.emitter.events;
        laps.push(Lap {
            of: (self.thread, index),
            span: self.code[self.at].span,
            events,
            goes_back: path.guard,
            stops: terms.and(path.guard, if is_late { Term::TRUE } else { stops }),
            is_quiet: terms.not(path.has_effect[index]),
            is_idle,
            repeats,
            late_from,
        });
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

    /// Makes the stand-ins of one skip, and gives its number. `known` is what its turns can do.
    fn stand_in_for_skipped(
        &mut self,
        index: usize,
        known: LastTurn,
        path: &Path,
    ) -> Option<usize> {
        let skips = self.skips.take()?;
        let number = skips.last_turns.len();
        let first = self.emitter.events.count();
        for stand_in in skips.planned.get(number).into_iter().flatten() {
            self.visit(stand_in.instruction);
            skips.made.push(self.emitter.stand_in(stand_in, path));
        }
        let events = &mut *self.emitter.events;
        let unordered = (first..events.count()).array_combinations().map(|[a, b]| (a, b));
        events.unsequenced.extend(unordered);
        self.entries[index].skip.get_or_insert((number, first));
        skips.last_turns.push(known);
        self.skips = Some(skips);
        Some(number)
    }

    /// Takes `path` over any number of turns of a loop, to the start of one that is kept.
    fn skip(&mut self, index: usize, position: &[(usize, usize)], path: &mut Path) {
        let Some(number) = self.stand_in_for_skipped(index, LastTurn::default(), path) else {
            return;
        };
        for &register in &self.loops[index].written {
            let value = self.emitter.events.terms.unknown();
            // An origin that is no event stands for those that are gone, so that a turn which
            // loses them is not taken for idle.
            let taint = Taint::of([EventId::MAX - value.index()], Term::TRUE);
            path.registers[register] = Tainted { value, taint };
        }
        // The skipped turns may have stored, so no turn around them is idle.
        path.has_effect.fill(Term::TRUE);
        self.in_last_turns.push((position.to_vec(), number));
    }
}

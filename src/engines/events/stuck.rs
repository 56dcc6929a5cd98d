//! When a thread is in a loop for ever, told from a few of its turns.
//!
//! Memory is fair (Lahav, Namakonov, Oberhauser, Podkopaev and Vafeiadis, OOPSLA 2021), so in a late
//! turn each load has the final value of its location, unless some loop keeps changing that. And
//! some late turn has no conditional store that fails without cause. The events must track the last
//! store to every location.

use super::{Event, EventId, Events, Goal, Lap, LocationId, Node, Term};
use crate::program::{BinaryOp, Fate, Halt, Loop, LoopId, ThreadId};
use crate::support::source::Span;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::Range;

/// One way for a thread to be stuck: it goes through these events again and again.
#[derive(Clone, Debug)]
pub struct Stuck {
    pub of: LoopId,
    pub span: Span,
    pub events: Range<EventId>,
    pub goes_back: Term,
    pub when: Term,
}

impl Lap {
    fn stuck(&self, first: EventId, when: Term) -> Stuck {
        let Lap { of, span, goes_back, .. } = *self;
        Stuck { of, span, events: first..self.events.end, goes_back, when }
    }
}

fn any_way(ways: &[Stuck], is_meant: impl Fn(LoopId) -> bool) -> Goal {
    Goal::Any(ways.iter().filter(|way| is_meant(way.of)).map(|way| Goal::term(way.when)).collect())
}

/// A store in a turn that its thread may be stuck in.
struct Recurring {
    store: EventId,
    location: LocationId,
    when: Term,
}

impl Events {
    fn final_value(&mut self, location: LocationId) -> Term {
        self.terms.intern(Node::Final(location))
    }

    /// The events of `range` that `is_wanted`, each with a location and when it accesses that.
    fn accesses(
        &mut self,
        range: Range<EventId>,
        is_wanted: fn(&Event) -> bool,
    ) -> Vec<(EventId, LocationId, Term)> {
        let Events { all, terms, .. } = self;
        let mut found = Vec::new();
        for event in range.filter(|&event| is_wanted(&all[event])) {
            let guard = all[event].guard;
            found.extend(
                all[event].locations.iter().map(|&(at, when)| (event, at, terms.and(guard, when))),
            );
        }
        found
    }

    /// When each load of `range` has its location's final value, or what `otherwise` allows.
    fn reads_final(
        &mut self,
        range: Range<EventId>,
        otherwise: impl Fn(&mut Events, EventId, LocationId) -> Term,
    ) -> Term {
        let mut all = Term::TRUE;
        for (load, location, when) in self.accesses(range, Event::reads) {
            let (loaded, last) = (self[load].loaded, self.final_value(location));
            let ways = [
                self.terms.not(when),
                self.terms.compare(BinaryOp::Equal, loaded, last),
                otherwise(self, load, location),
            ];
            let is_met = self.terms.any(ways);
            all = self.terms.and(all, is_met);
        }
        all
    }

    /// When no store of `range` fails without cause. `disturbed` says when an exclusive has one.
    fn fails_with_cause(
        &mut self,
        range: Range<EventId>,
        disturbed: impl Fn(EventId) -> Term,
    ) -> Term {
        let failures = self.spurious.iter().filter(|failure| range.contains(&failure.store));
        let mut all = Term::TRUE;
        for failure in failures.copied().collect_vec() {
            let has_cause =
                if failure.is_exclusive { disturbed(failure.store) } else { Term::FALSE };
            let succeeds = self.terms.not(failure.when);
            let is_met = self.terms.or(succeeds, has_cause);
            all = self.terms.and(all, is_met);
        }
        all
    }

    /// When a thread other than that of `exclusive` is stuck, and may keep storing to its location.
    /// `repeated` has the stores of turns that may go back.
    fn is_disturbed(&mut self, exclusive: EventId, repeated: &[EventId]) -> Term {
        let is_rival = |&store: &EventId| {
            !self.in_same_thread(store, exclusive)
                && self.parts(exclusive).any(|part| self[part].may_alias(&self[store]))
        };
        let threads =
            repeated.iter().copied().filter(is_rival).filter_map(|store| self[store].thread);
        let mut all_still = Term::TRUE;
        for thread in threads.dedup().collect_vec() {
            let ways = [self.ends[thread], self.is_stuck_without_storing(thread)];
            let halts = self.halts.iter().filter(|halt| halt.thread == thread);
            let is_still = self.terms.any(halts.map(|halt| halt.when).chain(ways));
            all_still = self.terms.and(all_still, is_still);
        }
        self.terms.not(all_still)
    }

    /// Whether `of` has no inner loop, and one instruction that stores.
    fn stores_once_a_turn(&self, (thread, index): LoopId) -> bool {
        let thread = &self.program.threads[thread];
        let own = &thread.loops[index];
        let is_within = |other: &&Loop| own.contains(other.head) && own.contains(other.end);
        thread.loops.iter().filter(is_within).count() == 1
            && thread.body(own).iter().filter(|each| each.op.may_store()).count() == 1
    }

    /// When `thread` stops after a turn whose one store did not happen. If that store kept happening,
    /// a turn with it could stand for the others, as nothing in that turn fails.
    fn is_stuck_without_storing(&mut self, thread: ThreadId) -> Term {
        let is_simple = |lap: &&Lap| {
            lap.of.0 == thread && lap.late_from.is_none() && self.stores_once_a_turn(lap.of)
        };
        let mut any = Term::FALSE;
        for lap in self.laps.iter().filter(is_simple).cloned().collect_vec() {
            let stores = self.accesses(lap.events, Event::writes);
            let stores = self.terms.any(stores.into_iter().map(|(_, _, when)| when));
            let is_still = self.terms.not(stores);
            let is_still = self.terms.and(lap.stops, is_still);
            any = self.terms.or(any, is_still);
        }
        any
    }

    /// For [`super::PastBound::Endless`]: a thread that never ends is stuck in one of these ways.
    /// Either its turns are idle from some point on, or two late ones stand for them.
    pub fn ways_to_be_stuck(&mut self) -> Vec<Stuck> {
        let laps = self.laps.clone();
        // For each location: the constants, or else any value, that a stuck thread may keep storing.
        let mut renewals = vec![BTreeMap::new(); self.locations.len()];
        for lap in &laps {
            let Some(first) = lap.late_from else { continue };
            for (store, location, _) in self.accesses(first..lap.events.end, Event::is_stand_in) {
                let value = self.terms.as_constant(self[store].stored);
                let when = renewals[location].entry(value).or_insert(Term::FALSE);
                *when = self.terms.or(*when, lap.stops);
            }
        }
        let is_renewed = |events: &mut Events, load: EventId, location: LocationId| {
            let (loaded, terms) = (events[load].loaded, &mut events.terms);
            renewals[location].iter().fold(Term::FALSE, |any, (value, &when)| {
                let value = value.map_or(loaded, |value| terms.constant(value));
                let has_value = terms.compare(BinaryOp::Equal, loaded, value);
                let does = terms.and(when, has_value);
                terms.or(any, does)
            })
        };
        let exclusives = self.spurious.iter().filter(|failure| failure.is_exclusive);
        let exclusives = exclusives.map(|failure| failure.store).collect_vec();
        let is_repeated = |&e: &EventId| self[e].writes() && !self.going_back_after(e).is_empty();
        let repeated =
            self.ids().filter(|_| !exclusives.is_empty()).filter(is_repeated).collect_vec();
        let disturbed: FxHashMap<_, _> = exclusives
            .into_iter()
            .map(|store| (store, self.is_disturbed(store, &repeated)))
            .collect();
        let stuck = |lap: &Lap| {
            let (first, repeats) = match lap.late_from {
                Some(first) => (first, Term::TRUE),
                None => lap
                    .repeats
                    .first()
                    .map(|&(first, same)| (first, self.terms.and(same, lap.is_quiet)))?,
            };
            let is_late = self.reads_final(first..lap.events.end, is_renewed);
            let is_fair = self.fails_with_cause(lap.events.clone(), |store| disturbed[&store]);
            Some(lap.stuck(first, self.terms.all_of([lap.stops, repeats, is_late, is_fair])))
        };
        laps.iter().filter_map(stuck).collect()
    }

    /// Turns that change nothing and read only final values. Each can be taken for ever.
    pub fn waits(&mut self) -> Vec<Stuck> {
        let laps = self.laps.clone();
        let stuck = |lap: &Lap| {
            let &(first, repeats) = lap.repeats.first()?;
            let is_late = self.reads_final(lap.events.clone(), |_, _, _| Term::FALSE);
            let is_fair = self.fails_with_cause(lap.events.clone(), |_| Term::FALSE);
            let when = self.terms.all_of([lap.stops, lap.is_quiet, repeats, is_late, is_fair]);
            Some(lap.stuck(first, when))
        };
        laps.iter().filter_map(stuck).collect()
    }

    /// When one of the `recurring` stores puts `value` in `location`.
    fn recurs(&mut self, recurring: &[Recurring], location: LocationId, value: Term) -> Term {
        let mut any = Term::FALSE;
        for each in recurring.iter().filter(|each| each.location == location) {
            let stored = self[each.store].stored;
            let same = self.terms.compare(BinaryOp::Equal, stored, value);
            let does = self.terms.and(each.when, same);
            any = self.terms.or(any, does);
        }
        any
    }

    /// Runs of turns that may be a thread's part in a livelock: each value that they load, and each
    /// final value where they store, is one that comes again. Whether they fit together is not asked.
    pub fn rounds(&mut self) -> Vec<Stuck> {
        let mut rounds = Vec::new();
        let mut recurring = Vec::new();
        for lap in self.laps.clone() {
            for &(first, repeats) in &lap.repeats {
                let is_chosen = self.terms.choice();
                let round = lap.stuck(first, self.terms.all_of([lap.stops, repeats, is_chosen]));
                for (store, location, when) in self.accesses(round.events.clone(), Event::writes) {
                    recurring.push(Recurring {
                        store,
                        location,
                        when: self.terms.and(round.when, when),
                    });
                }
                rounds.push(round);
            }
        }
        for round in &mut rounds {
            let mut needs = vec![
                round.when,
                self.fails_with_cause(round.events.clone(), |_| Term::FALSE),
                self.reads_final(round.events.clone(), |events, load, location| {
                    events.recurs(&recurring, location, events[load].loaded)
                }),
            ];
            for (_, location, when) in self.accesses(round.events.clone(), Event::writes) {
                let last = self.final_value(location);
                let ways = [self.terms.not(when), self.recurs(&recurring, location, last)];
                needs.push(self.terms.any(ways));
            }
            round.when = self.terms.all_of(needs);
        }
        rounds
    }

    /// Each thread ends, halts or is stuck in one of these `ways`, and some loop that `counts` is stuck.
    pub fn hangs(&self, ways: &[Stuck], counts: impl Fn(LoopId) -> bool) -> Goal {
        self.comes_to_rest(ways).and(any_way(ways, counts))
    }

    /// As [`Self::hangs`], or with no stuck loop and a thread that has halted.
    pub fn never_ends(&self, ways: &[Stuck]) -> Goal {
        let is_held_up = Goal::Any(vec![any_way(ways, |_| true), self.halted(|_| true)]);
        self.comes_to_rest(ways).and(is_held_up)
    }

    /// A failed assertion ends every thread. The filter drops a run only if all that it names is final.
    fn comes_to_rest(&self, ways: &[Stuck]) -> Goal {
        let is_accounted_for = |thread: ThreadId| {
            Goal::Any(vec![
                Goal::term(self.ends[thread]),
                any_way(ways, |of| of.0 == thread),
                self.halted(|own| own == thread),
            ])
        };
        let dropped =
            self.program.filter.iter().map(|filter| {
                self.has_final_values(filter).and(Goal::of(filter).negated()).negated()
            });
        let threads = (0..self.ends.len()).map(is_accounted_for);
        let all = threads.chain(dropped).chain(self.is_scheduled_so(ways));
        Goal::All(all.chain([Goal::term(self.fails).negated()]).collect())
    }

    /// Holds when the scheduler leaves a thread that could go on. None if it cannot.
    pub fn any_neglect(&self) -> Option<Goal> {
        let halts = self.halts.iter().filter(|halt| halt.why.is_neglect());
        let halts = halts.map(|halt| Goal::term(halt.when)).collect_vec();
        (!halts.is_empty()).then_some(Goal::Any(halts))
    }

    /// The scheduler may neglect the threads that it does. None if it cannot neglect any.
    fn is_scheduled_so(&self, ways: &[Stuck]) -> Option<Goal> {
        self.any_neglect()?;
        let halted = |thread, is_meant: fn(Halt) -> bool| {
            let own = self.halts.iter().filter(|halt| halt.thread == thread && is_meant(halt.why));
            Goal::Any(own.map(|halt| Goal::term(halt.when)).collect())
        };
        Some(self.program.scheduler.admits(&self.program).map(|&(thread, fate)| match fate {
            Fate::Started => halted(thread, Halt::is_at_start).negated(),
            Fate::CanRun => Goal::Any(vec![
                halted(thread, Halt::is_neglect),
                any_way(ways, |of| of.0 == thread),
            ]),
            Fate::Neglected => halted(thread, Halt::is_neglect),
        }))
    }
}

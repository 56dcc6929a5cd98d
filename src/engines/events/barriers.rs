//! Which arrivals at barriers meet, and when a thread that waits can go on. That threads do not wait
//! for each other in a circle is one of the model's orders.

use super::{EventId, Events, Goal, Link, Term};
use crate::program::{Barrier, BinaryOp, Halt, LinkKind, Program, ThreadId};
use crate::support::source::Span;
use itertools::Itertools;

#[derive(Clone, Debug)]
pub struct Arrival {
    pub event: EventId,
    pub id: Term,
    pub quorum: Option<Term>,
    /// Each of [`Program::quorums`], with when it is among the first so many to come.
    pub among_first: Vec<(u64, Term)>,
}

/// A place where a thread stops for good, `when` it does.
#[derive(Clone, Copy, Debug)]
pub struct Halted {
    pub thread: ThreadId,
    pub span: Span,
    pub why: Halt,
    pub barrier: Option<EventId>,
    pub when: Term,
}

/// The arrivals at barriers that are alike.
struct Meetings<'e> {
    events: &'e mut Events,
    program: &'e Program,
    arrivals: Vec<Arrival>,
    /// By arrival: how often its thread has come with that id before.
    visits: Vec<Term>,
    /// No turn with an arrival has been skipped, so the visits are the real ones.
    is_counted: Term,
}

impl<'e> Meetings<'e> {
    fn barrier(&self, at: usize) -> &'e Barrier {
        self.events.barrier_in(self.program, self.arrivals[at].event)
    }

    fn guard(&self, at: usize) -> Term {
        self.events[self.arrivals[at].event].guard
    }

    fn equal(&mut self, a: Term, b: Term) -> Term {
        self.events.terms.compare(BinaryOp::Equal, a, b)
    }

    fn count(&mut self, conditions: Vec<Term>) -> Term {
        let terms = &mut self.events.terms;
        conditions.into_iter().fold(Term::FALSE, |sum, holds| {
            let one = terms.number(holds);
            terms.binary(BinaryOp::Add, sum, one)
        })
    }

    fn count_visits(&mut self) {
        for (at, own) in self.arrivals.clone().into_iter().enumerate() {
            let mut earlier = Vec::new();
            for other in 0..at {
                if self.events.in_same_thread(self.arrivals[other].event, own.event) {
                    let (comes, same) =
                        (self.guard(other), self.equal(self.arrivals[other].id, own.id));
                    earlier.push(self.events.terms.and(comes, same));
                }
            }
            let visit = self.count(earlier);
            self.visits.push(visit);
        }
    }

    /// When two arrivals meet, given that both happen.
    fn meet(&mut self, a: usize, b: usize) -> Term {
        if a != b && self.events.in_same_thread(self.arrivals[a].event, self.arrivals[b].event) {
            return Term::FALSE;
        }
        let same_id = self.equal(self.arrivals[a].id, self.arrivals[b].id);
        let same_visit = self.equal(self.visits[a], self.visits[b]);
        self.events.terms.and(same_id, same_visit)
    }

    /// When `thread`, having been at `instruction`, can no longer come back to it.
    fn is_past(&mut self, thread: ThreadId, instruction: usize) -> Term {
        let Some(last) = self.program.threads[thread].last_way_back(instruction) else {
            return Term::TRUE;
        };
        let Events { all, ends, terms, .. } = &mut *self.events;
        let later = all.iter().filter(|own| own.thread == Some(thread) && own.instruction > last);
        terms.any(later.map(|own| own.guard).chain([ends[thread]]))
    }

    /// When `at` may pass, and when it may stay, without a quorum. `comes` says of each arrival when
    /// it joins this one. An id that is still to be computed, or never is, could be any.
    fn with_all(&mut self, at: usize, comes: &[Term]) -> [Term; 2] {
        let (own, program) = (self.barrier(at), self.program);
        let (mut all_here, mut may_lack) = (Term::TRUE, Term::FALSE);
        for (thread, instruction, other) in program.barriers().filter(|each| each.2.is_like(own)) {
            let event = |at: usize| &self.events[self.arrivals[at].event];
            let its = (0..comes.len()).filter(|&at| event(at).thread == Some(thread)).collect_vec();
            let there = its.iter().filter(|&&at| event(at).instruction == instruction);
            let there = there.map(|&at| self.guard(at)).collect_vec();
            let ids = match other.constant_id() {
                Some(id) => vec![(Term::TRUE, self.events.terms.constant(id))],
                None => its.iter().map(|&at| (self.guard(at), self.arrivals[at].id)).collect(),
            };
            let exits = own.is_released_by_exit.then(|| self.events.ends[thread]);
            let terms = &mut self.events.terms;
            let is_here = terms.any(its.iter().map(|&at| comes[at]).chain(exits));
            for (has_it, id) in ids {
                let is_same = terms.compare(BinaryOp::Equal, id, self.arrivals[at].id);
                let is_awaited = terms.and(has_it, is_same);
                let is_met = terms.either(is_awaited, is_here, Term::TRUE);
                all_here = terms.and(all_here, is_met);
            }
            if other.constant_id().is_none() {
                let is_past = self.is_past(thread, instruction);
                let terms = &mut self.events.terms;
                let has_come = terms.any(there);
                let has_all_ids = terms.and(has_come, is_past);
                let is_known = terms.or(has_all_ids, is_here);
                let is_open = terms.not(is_known);
                may_lack = terms.or(may_lack, is_open);
            }
        }
        let lacks = self.events.terms.not(all_here);
        [all_here, self.events.terms.or(lacks, may_lack)]
    }

    /// When `at` comes soon enough to be waited for by one that has this quorum.
    fn is_in_time(&mut self, at: usize, quorum: Option<Term>) -> Term {
        let Some(quorum) = quorum else { return Term::TRUE };
        let terms = &mut self.events.terms;
        self.arrivals[at].among_first.iter().fold(Term::FALSE, |any, &(count, is_among)| {
            let count = terms.constant(count);
            let is_too_many = terms.compare(BinaryOp::LessUnsigned, quorum, count);
            let is_in_time = terms.either(is_too_many, Term::FALSE, is_among);
            terms.or(any, is_in_time)
        })
    }

    fn with_quorum(&mut self, quorum: Term, comes: &[Term], in_time: Vec<Term>) -> [Term; 2] {
        let [too_few_count, too_few_come] = [in_time, comes.to_vec()].map(|arrivals| {
            let count = self.count(arrivals);
            self.events.terms.compare(BinaryOp::LessUnsigned, count, quorum)
        });
        [self.events.terms.not(too_few_count), too_few_come]
    }

    /// Links the arrivals that `at` waits for to it, and says when its thread stays there.
    fn wait(&mut self, at: usize, stays: Term) {
        let Arrival { event: to, quorum, .. } = self.arrivals[at];
        let (mut comes, mut in_time) = (Vec::new(), Vec::new());
        for other in 0..self.arrivals.len() {
            let (guard, meets) = (self.guard(other), self.meet(other, at));
            let counts = self.is_in_time(other, quorum);
            comes.push(self.events.terms.and(guard, meets));
            in_time.push(self.events.terms.and(comes[other], counts));
            let when = self.events.terms.all_of([meets, counts, self.is_counted]);
            let link = Link { kind: LinkKind::Barrier, from: self.arrivals[other].event, to, when };
            self.events.links.extend((when != Term::FALSE).then_some(link));
        }
        let [may_pass, may_stay] = match quorum {
            Some(quorum) => self.with_quorum(quorum, &comes, in_time),
            None => self.with_all(at, &comes),
        };
        let guard = self.guard(at);
        let Events { terms, assumed, .. } = &mut *self.events;
        let (applies, is_right) =
            (terms.and(guard, self.is_counted), terms.either(stays, may_stay, may_pass));
        let is_met = terms.either(applies, is_right, Term::TRUE);
        *assumed = terms.and(*assumed, is_met);
    }
}

impl Events {
    fn barrier_in<'p>(&self, program: &'p Program, event: EventId) -> &'p Barrier {
        let thread = &program.threads[self[event].thread.expect("a barrier is in a thread")];
        thread.code[self[event].instruction].op.barrier().expect("an arrival is a barrier's event")
    }

    /// When a loop around a barrier like `barrier` passes its bound.
    fn overruns_around(&mut self, program: &Program, barrier: &Barrier) -> Term {
        let is_around = |(thread, index): (ThreadId, usize)| {
            let thread = &program.threads[thread];
            let mut barriers =
                thread.body(&thread.loops[index]).iter().filter_map(|each| each.op.barrier());
            barriers.any(|other| other.is_like(barrier))
        };
        let overruns = self.overruns.iter().filter(|overrun| is_around(overrun.of));
        self.terms.any(overruns.map(|overrun| overrun.reached))
    }

    /// Once every thread has been walked. Where a loop `skips` turns with a barrier, that barrier
    /// orders nothing, and a thread may pass it or stay.
    pub(super) fn tie_halts(&mut self, skips: bool) {
        let program = &*self.program.clone();
        let mut rest = self.arrivals.clone();
        while let Some(first) = rest.first() {
            let barrier = self.barrier_in(program, first.event);
            let is_like =
                |each: &mut Arrival| self.barrier_in(program, each.event).is_like(barrier);
            let arrivals = rest.extract_if(.., is_like).collect_vec();
            let has_skipped =
                if skips { self.overruns_around(program, barrier) } else { Term::FALSE };
            let is_counted = self.terms.not(has_skipped);
            let mut meetings =
                Meetings { events: self, program, arrivals, visits: Vec::new(), is_counted };
            meetings.count_visits();
            for Halted { barrier, when, .. } in meetings.events.halts.clone() {
                if let Some(at) =
                    meetings.arrivals.iter().position(|each| Some(each.event) == barrier)
                {
                    meetings.wait(at, when);
                }
            }
        }
        let Events { terms, halts, ends, assumed, .. } = self;
        for halt in halts.iter().filter(|halt| halt.why == Halt::Unlaunched) {
            let may_start =
                terms.all_of(program.predecessors(halt.thread).map(|before| ends[before]));
            let must_stay = terms.not(may_start);
            let is_right = terms.either(halt.when, must_stay, may_start);
            *assumed = terms.and(*assumed, is_right);
        }
    }

    /// Holds when a thread that `is_meant` stops outside a loop.
    pub fn halted(&self, is_meant: impl Fn(ThreadId) -> bool) -> Goal {
        let halts = self.halts.iter().filter(|halt| is_meant(halt.thread));
        Goal::Any(halts.map(|halt| Goal::term(halt.when)).collect())
    }
}

//! Which arrivals at barriers meet, and whether each thread that has passed or stayed could.

use super::event::{Arrival, End, EventId, Trace};
use super::runner::Threads;
use crate::program::{Barrier, Halt, Program, ThreadId};
use itertools::{Itertools, iproduct};

struct Visit<'p> {
    thread: ThreadId,
    event: usize,
    barrier: &'p Barrier,
    /// Its id, and how often its thread has come with that before. None while a load may decide them.
    key: Option<(u64, usize)>,
    quorum: Option<u64>,
    among_first: Option<u64>,
}

impl Visit<'_> {
    fn meets(&self, other: &Visit) -> Option<bool> {
        if !self.barrier.is_like(other.barrier) {
            return Some(false);
        }
        Some(self.key? == other.key?)
    }

    /// Whether it comes soon enough for `waiter` to wait for it, if they meet.
    fn is_in_time(&self, waiter: &Visit) -> Option<bool> {
        match (&waiter.barrier.quorum, self.among_first) {
            (None, _) => Some(true),
            (_, None) => Some(false),
            (_, Some(count)) => Some(count <= waiter.quorum?),
        }
    }
}

pub struct Meetings<'a> {
    program: &'a Program,
    threads: &'a Threads,
    visits: Vec<Visit<'a>>,
}

fn may_go_on(trace: &Trace) -> bool {
    trace.question().is_some()
}

impl<'a> Meetings<'a> {
    pub fn new(program: &'a Program, threads: &'a Threads) -> Self {
        let mut visits: Vec<Visit> = Vec::new();
        for (thread, trace) in threads.0.iter().enumerate() {
            let first = visits.len();
            for arrival in &trace.arrivals {
                let op = &program.threads[thread].code[trace.events[arrival.event].instruction].op;
                let Some(barrier) = op.barrier() else { continue };
                let earlier = visits[first..].iter().filter(|each| each.barrier.is_like(barrier));
                let ids: Option<Vec<u64>> = earlier.map(|each| Some(each.key?.0)).collect();
                let key = arrival.id.ok().zip(ids);
                let key = key.map(|(id, ids)| (id, ids.iter().filter(|&&own| own == id).count()));
                let Arrival { event, quorum, among_first, .. } = *arrival;
                visits.push(Visit {
                    thread,
                    event,
                    barrier,
                    key,
                    quorum: quorum.ok(),
                    among_first,
                });
            }
        }
        Meetings { program, threads, visits }
    }

    /// From each arrival to those that wait for it. `open` stands for what a load still decides.
    pub fn pairs(&self, open: bool) -> impl Iterator<Item = (EventId, EventId)> {
        let id = |visit: &Visit| EventId::Of(visit.thread, visit.event);
        iproduct!(&self.visits, &self.visits)
            .filter(move |(a, b)| b.barrier.waits && a.meets(b).unwrap_or(open))
            .filter(move |(a, b)| a.is_in_time(b).unwrap_or(open))
            .map(move |(a, b)| (id(a), id(b)))
    }

    /// Whether `visit` may pass, and whether it may stay. None while that is open.
    fn options(&self, visit: &Visit) -> Option<[bool; 2]> {
        let alike =
            self.program.barriers().filter(|each| each.2.is_like(visit.barrier)).collect_vec();
        let mut here = Vec::new();
        for other in &self.visits {
            here.extend(other.meets(visit)?.then_some(other));
        }
        let is_here = |thread: ThreadId| {
            here.iter().any(|other| other.thread == thread)
                || (visit.barrier.is_released_by_exit && self.threads.0[thread].is_finished())
        };
        if alike.iter().any(|each| !is_here(each.0) && may_go_on(&self.threads.0[each.0])) {
            return None;
        }
        if visit.barrier.quorum.is_some() {
            let in_time = here.iter().filter(|other| other.is_in_time(visit) == Some(true)).count();
            return visit
                .quorum
                .map(|quorum| [in_time as u64 >= quorum, (here.len() as u64) < quorum]);
        }
        let (id, _) = visit.key?;
        let absent = || alike.iter().filter(|each| !is_here(each.0));
        let has_id = |other: &&Visit| {
            other.barrier.is_like(visit.barrier) && other.key.is_some_and(|key| key.0 == id)
        };
        let lacks = absent().any(|each| each.2.constant_id() == Some(id))
            || self.visits.iter().filter(has_id).any(|other| !is_here(other.thread));
        // An id that is still to be computed, or never is, could be any.
        let may_lack = absent().any(|&(thread, instruction, barrier)| {
            barrier.constant_id().is_none() && !self.is_done_with(thread, instruction)
        });
        Some([!lacks, lacks || may_lack])
    }

    /// Whether `thread` has been at `instruction`, and can no longer come back to it.
    fn is_done_with(&self, thread: ThreadId, instruction: usize) -> bool {
        let trace = &self.threads.0[thread];
        let has_left =
            |last| trace.is_finished() || trace.events.iter().any(|own| own.instruction > last);
        trace.events.iter().any(|own| own.instruction == instruction)
            && self.program.threads[thread].last_way_back(instruction).is_none_or(has_left)
    }

    fn stays_at(&self, visit: &Visit) -> bool {
        let trace = &self.threads.0[visit.thread];
        trace.halt() == Some(Halt::Barrier) && visit.event + 1 == trace.events.len()
    }

    fn is_rightly_launched(&self, thread: ThreadId) -> bool {
        let traces = &self.threads.0;
        let mut before = self.program.predecessors(thread).map(|before| &traces[before]).peekable();
        match &traces[thread].end {
            _ if before.peek().is_none() => true,
            End::Halted(Halt::Unlaunched, _) => before.any(|trace| !trace.is_finished()),
            _ if !traces[thread].is_launched => true,
            _ => before.all(|trace| trace.is_finished() || may_go_on(trace)),
        }
    }

    /// False if some thread has passed where it could not, or stayed where it could not. Threads
    /// with no question go no further.
    pub fn are_possible(&self) -> bool {
        let is_possible = |visit: &Visit| {
            let trace = &self.threads.0[visit.thread];
            let is_undecided = may_go_on(trace) && visit.event + 1 == trace.events.len();
            is_undecided
                || self
                    .options(visit)
                    .is_none_or(|options| options[usize::from(self.stays_at(visit))])
        };
        self.visits.iter().filter(|visit| visit.barrier.waits).all(is_possible)
            && (0..self.threads.0.len()).all(|thread| self.is_rightly_launched(thread))
    }
}

//! An order in which events can run, if no read-side critical section may span a grace period.
//!
//! A grace period takes time, so it has two nodes: its event is its start, and its end is a new one.

use crate::engines::events::{EventId, Events, Execution};
use crate::program::Role;
use crate::support::relation::Relation;
use itertools::Itertools;
use rustc_hash::FxHashMap;

pub enum Schedule {
    /// Every event. A grace period stands where it ends.
    Order(Vec<EventId>),
    /// There is none, by this cycle. It goes back from the end of some critical sections to their start.
    Spanned(Vec<EventId>),
    NotFound,
}

/// If `lock` comes before `start`, then `unlock` comes before `end`.
#[derive(Clone, Copy)]
struct Duty {
    lock: usize,
    unlock: usize,
    start: usize,
    end: usize,
}

#[derive(Clone)]
struct Precedence {
    edges: Relation,
    /// The edges that duties have added, each with the path that it stands for.
    owed: FxHashMap<(usize, usize), Vec<usize>>,
}

impl Precedence {
    fn spelt_out(&self, path: &[usize]) -> Vec<usize> {
        let step = |(&a, &b)| self.owed.get(&(a, b)).cloned().unwrap_or_else(|| vec![a, b]);
        path.iter().tuple_windows().flat_map(step).dedup().collect()
    }

    /// Adds all that `duties` demand. Gives the closure, or a cycle.
    fn saturate(&mut self, duties: &[Duty]) -> Result<Relation, Vec<usize>> {
        loop {
            if let Some(cycle) = self.edges.cycles(false).first() {
                return Err(self.spelt_out(cycle));
            }
            let closure = self.edges.closure();
            let due = duties.iter().filter(|duty| !closure.contains(duty.unlock, duty.end));
            let due = due.filter_map(|duty| {
                let path = self.spelt_out(&self.edges.shortest_path(duty.lock, duty.start)?);
                Some(((duty.unlock, duty.end), [vec![duty.unlock], path, vec![duty.end]].concat()))
            });
            let due = due.collect_vec();
            if due.is_empty() {
                return Ok(closure);
            }
            due.iter().for_each(|&((unlock, end), _)| self.edges.insert(unlock, end));
            self.owed.extend(due);
        }
    }
}

/// `before` has no cycle, and has program order.
pub fn find(events: &Events, execution: &Execution, before: &Relation) -> Schedule {
    let count = events.count();
    let is_wait = |&event: &EventId| {
        execution.executes(events, event) && matches!(events.role(event), Some(Role::Waits(_)))
    };
    let waits = events.ids().filter(is_wait).collect_vec();
    let end = |event| waits.binary_search(&event).map_or(event, |at| count + at);
    let event = |node: usize| node.checked_sub(count).map_or(node, |at| waits[at]);
    let duties = execution.sections(events).into_iter().cartesian_product(waits.iter().copied());
    let duties = duties.filter(|&((lock, _), wait)| {
        matches!((events.role(lock), events.role(wait)), (Some(Role::Enters(a)), Some(Role::Waits(b))) if a == b)
            && execution.location(events, lock) == execution.location(events, wait)
    });
    let duties =
        duties.map(|((lock, unlock), start)| Duty { lock, unlock, start, end: end(start) });
    let duties = duties.collect_vec();

    let edges = before.pairs().chain(waits.iter().map(|&wait| (wait, wait)));
    let edges = edges.map(|(a, b)| if a == b { (a, end(a)) } else { (end(a), b) });
    let edges = Relation::of(count + waits.len(), edges);
    let mut precedence = Precedence { edges, owed: FxHashMap::default() };
    let mut closure = match precedence.saturate(&duties) {
        Ok(closure) => closure,
        Err(cycle) => return Schedule::Spanned(cycle.into_iter().map(event).dedup().collect()),
    };
    loop {
        let order = closure.linearise();
        let total = Relation::total(&order);
        let is_broken = |duty: &&Duty| {
            total.contains(duty.lock, duty.start) && total.contains(duty.end, duty.unlock)
        };
        let Some(duty) = duties.iter().find(is_broken) else {
            let ends = order.into_iter().filter(|&node| end(node) == node);
            return Schedule::Order(ends.map(event).collect());
        };
        let with = |(a, b)| {
            let mut more = precedence.clone();
            more.edges.insert(a, b);
            more.saturate(&duties).ok().map(|closure| (more, closure))
        };
        let Some(mended) = with((duty.unlock, duty.end)).or_else(|| with((duty.start, duty.lock)))
        else {
            return Schedule::NotFound;
        };
        (precedence, closure) = mended;
    }
}

//! Threads that are copies of each other. Swapping two of them turns an execution into another
//! with the same verdict, so a search may assume that their first stores come in order.
//! Without that, proving that no increment of a counter is lost takes every order of the threads.

use super::{Atom, EventId, Events, Goal};
use crate::program::{Observable, Prop, ThreadId};
use itertools::Itertools;

/// Smaller groups are quick anyway, and their explanations are plainer without this.
const FEWEST: usize = 4;

impl Events {
    fn first_store(&self, thread: ThreadId) -> Option<EventId> {
        self.all.iter().position(|event| event.thread == Some(thread) && event.writes())
    }

    /// Groups of threads that neither their code and bounds, their scopes, launches, `outcome` nor the filter tells
    /// apart. The first `pinned` threads are in none.
    pub fn alike_threads(&self, outcome: &Prop, pinned: usize) -> Vec<Vec<ThreadId>> {
        let program = &self.program;
        let named =
            program.filter.iter().chain([outcome]).flat_map(Prop::observables).collect_vec();
        let is_named = |thread| {
            named
                .iter()
                .any(|named| matches!(named, Observable::Register(owner, _) if *owner == thread))
        };
        let alike = |a: ThreadId, b: ThreadId| {
            let (x, y) = (&program.threads[a], &program.threads[b]);
            let bound = |thread, index| program.bounds.get(&(thread, index));
            x.code.iter().map(|i| &i.op).eq(y.code.iter().map(|i| &i.op))
                && (0..x.loops.len()).all(|index| bound(a, index) == bound(b, index))
                && x.registers
                    .iter()
                    .map(|cell| cell.initial)
                    .eq(y.registers.iter().map(|cell| cell.initial))
                && program
                    .launches
                    .iter()
                    .all(|&(c, d)| ![c, d].contains(&a) && ![c, d].contains(&b))
                && program
                    .scopes
                    .iter()
                    .all(|scope| scope.threads.contains(&a) == scope.threads.contains(&b))
        };
        let mut groups: Vec<Vec<ThreadId>> = Vec::new();
        for thread in (pinned..program.threads.len())
            .filter(|&thread| !is_named(thread) && self.first_store(thread).is_some())
        {
            match groups.iter_mut().find(|group| alike(group[0], thread)) {
                Some(group) => group.push(thread),
                None => groups.push(vec![thread]),
            }
        }
        groups.retain(|group| group.len() >= FEWEST);
        groups
    }

    /// Within each group, the threads' first stores come in the order of the threads.
    pub fn in_thread_order(&self, groups: &[Vec<ThreadId>]) -> Goal {
        let pairs = groups.iter().flat_map(|group| {
            group.iter().filter_map(|&thread| self.first_store(thread)).tuple_windows()
        });
        Goal::All(pairs.map(|(earlier, later)| Goal::Atom(Atom::InOrder(earlier, later))).collect())
    }
}

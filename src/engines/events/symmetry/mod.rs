//! Threads that are copies of each other. Swapping two of them turns an execution into another
//! with the same verdict, so a search may assume that one store of each comes in thread order.
//! Without that, proving that no increment of a counter is lost takes every order of the threads.

mod lifecycle;
mod outline;
mod pointers;
mod territory;

use super::{Atom, EventId, Events, Goal};
use crate::program::{Comparison, Observable, Operand, Prop, Scheduler, ThreadId};
use itertools::Itertools;
use outline::Outline;
use territory::Territories;

/// Smaller groups are quick anyway, and their explanations are plainer without this.
const FEWEST: usize = 4;

/// What a model cannot tell apart. No model can name a location, and no cat model a thread.
#[derive(Clone, Copy)]
pub struct Blindness {
    /// It knows so many first threads by their numbers.
    pub pinned: usize,
    /// To the order of creations, or of joins, that have no other event between them.
    pub to_creation_order: bool,
    /// To which pointer is which: no load gives one out of thin air.
    pub to_pointers: bool,
}

/// Whether these differ only in the order of the parts of their lists.
fn is_shuffle(a: &Prop, b: &Prop) -> bool {
    match (a, b) {
        (Prop::Not(a), Prop::Not(b)) => is_shuffle(a, b),
        (Prop::All(a), Prop::All(b)) | (Prop::Any(a), Prop::Any(b)) if a.len() == b.len() => {
            let (a, b): (Vec<_>, Vec<_>) = a.iter().zip(b).filter(|(a, b)| a != b).unzip();
            let is_within = |a: &[&Prop], b: &[&Prop]| {
                a.iter().all(|part| b.iter().any(|other| is_shuffle(part, other)))
            };
            is_within(&a, &b) && is_within(&b, &a)
        }
        _ => a == b,
    }
}

/// Whether `prop` says the same with the registers of `a` and `b` swapped.
fn is_symmetric(prop: &Prop, a: ThreadId, b: ThreadId) -> bool {
    let swap = |operand| match operand {
        Operand::Final(Observable::Register(thread, at)) if thread == a || thread == b => {
            Operand::Final(Observable::Register(a + b - thread, at))
        }
        other => other,
    };
    let swapped = prop.map(|&Comparison { op, left, right }| {
        Prop::Atom(Comparison { op, left: swap(left), right: swap(right) })
    });
    is_shuffle(prop, &swapped)
}

impl Events {
    /// Groups of threads that neither their code and bounds, their scopes, launches, `outcome` nor
    /// the filter tells apart.
    pub fn alike_threads(&self, outcome: &Prop, blindness: Blindness) -> Vec<Vec<ThreadId>> {
        let program = &self.program;
        if program.threads.len() < FEWEST || program.scheduler != Scheduler::Fair {
            return Vec::new();
        }
        let asked = program.filter.iter().chain([outcome]).collect_vec();
        let named = asked.iter().flat_map(|prop| prop.observables()).collect_vec();
        let territories = Territories::new(self, &named, blindness);
        let mut groups: Vec<(Outline, Vec<ThreadId>)> = Vec::new();
        for thread in blindness.pinned..program.threads.len() {
            let outline = Outline::new(self, thread, &named, &territories, blindness);
            let is_like = |other: ThreadId| {
                let is_launched = |&(a, b): &_| [a, b].contains(&thread) || [a, b].contains(&other);
                let mut scopes = program.scopes.iter().map(|scope| &scope.threads);
                !program.launches.iter().any(is_launched)
                    && scopes.all(|threads| threads.contains(&thread) == threads.contains(&other))
                    && asked.iter().all(|prop| is_symmetric(prop, thread, other))
            };
            match groups.iter_mut().find(|(own, group)| *own == outline && is_like(group[0])) {
                Some((_, group)) => group.push(thread),
                None => groups.push((outline, vec![thread])),
            }
        }
        let is_usable = |group: &Vec<ThreadId>| {
            group.len() >= FEWEST
                && lifecycle::is_symmetric(program, group)
                && !self.ranking_stores(group).is_empty()
        };
        groups.into_iter().map(|(_, group)| group).filter(is_usable).collect()
    }

    /// The store of each of `group` by which it is ranked, or none. Any would do, if it is the same
    /// in each. The best is one that all contend for, and that each makes.
    pub fn ranking_stores(&self, group: &[ThreadId]) -> Vec<EventId> {
        let stores_of = |&thread: &ThreadId| {
            let own = self.ids().filter(|&event| self[event].thread == Some(thread));
            let stores = own.filter(|&event| self[event].writes() && self[event].may_run());
            stores.filter(|&store| !self[store].is_stand_in()).collect_vec()
        };
        let stores = group.iter().map(stores_of).collect_vec();
        let site = |&store: &EventId| (self[store].instruction, self[store].offset);
        if !stores.iter().all(|own| own.iter().map(site).eq(stores[0].iter().map(site))) {
            return Vec::new();
        }
        let mut pairs = stores[0].iter().zip(&stores[1]);
        let Some(mut nth) = pairs.position(|(&a, &b)| self[a].may_alias(&self[b])) else {
            return Vec::new();
        };
        // In a program, the last copy of a loop's body is the turn that leaves it.
        if self.program.compiled.is_some() {
            let wanted = site(&stores[0][nth]);
            nth = stores[0].iter().rposition(|store| site(store) == wanted).unwrap_or(nth);
        }
        stores.iter().map(|own| own[nth]).collect()
    }

    /// Within each group, the threads that make their ranking stores come first, and in the order
    /// of those.
    pub fn in_thread_order(&self, groups: &[Vec<ThreadId>]) -> Goal {
        let pairs =
            groups.iter().flat_map(|it| self.ranking_stores(it).into_iter().tuple_windows());
        let ranks = pairs.flat_map(|(earlier, later)| {
            let [has_earlier, has_later] = [earlier, later].map(|it| Goal::term(self[it].guard));
            [
                Goal::Atom(Atom::InOrder(earlier, later)),
                Goal::Any(vec![has_earlier, has_later.negated()]),
            ]
        });
        Goal::All(ranks.collect())
    }
}

//! The order of the stores to each location. An engine chooses a total one, of which a model with
//! partial coherence keeps only a part.

use super::replay::Replay;
use crate::engines::events::{EventId, Events, Execution, LocationId};
use crate::queries::problem::Problem;
use crate::support::relation::Relation;
use itertools::Itertools;

pub struct Coherence {
    /// Each location's stores without the initial one, in an order that agrees with coherence.
    pub stores: Vec<(LocationId, Vec<EventId>)>,
    /// The pairs that the model orders, if that may not be all.
    partial: Option<Relation>,
}

/// The stores to a location that coherence does not put in one row.
#[derive(Clone, Debug)]
pub struct PartlyOrdered {
    pub location: String,
    /// Each store with those that come next.
    pub ordered: Vec<[String; 2]>,
    pub unordered: Vec<[String; 2]>,
}

impl Coherence {
    pub fn new(problem: &Problem, execution: &Execution) -> Coherence {
        let events = &problem.events;
        let first_view = execution.points.iter().filter(|point| point.master == 0);
        let first_view = first_view.map(|point| point.event).collect_vec();
        // The barriers of a GPU always have an order, so a model with only one has no coherence.
        let has_order = problem.program.dialect.levels.is_empty() || execution.orders.len() > 1;
        let order = execution.orders.first().filter(|_| has_order).unwrap_or(&first_view);
        let stores = order
            .iter()
            .copied()
            .filter(|&event| events.acts_as_store(event) && !events.is_initial(event));
        let stores = stores.filter_map(|store| Some((execution.location(events, store)?, store)));
        let mut stores = stores.into_group_map().into_iter().sorted().collect_vec();
        let may_be_partial = problem.program.dialect.has_partial_coherence
            && stores.iter().any(|(_, own)| own.len() > 1);
        let replay = may_be_partial.then(|| Replay::new(problem, execution, &[]).ok()).flatten();
        if may_be_partial && replay.is_none() {
            // The engine's own order would show pairs that may not be there.
            stores.retain(|(_, own)| own.len() == 1);
        }
        // Initial stores are in it, so it is empty only if the model has no relation of that name.
        let pairs = replay.map(|replay| replay.communication()).filter(|[_, co]| !co.is_empty());
        Coherence { stores, partial: pairs.map(|[_, co]| Relation::of(events.count(), co)) }
    }

    /// Of two stores in the order of [`Self::stores`]. An initial one comes before all.
    fn orders(&self, a: EventId, b: EventId) -> bool {
        self.partial.as_ref().is_none_or(|order| order.contains(a, b))
    }

    /// Each of `stores` with those that come next.
    fn steps(&self, stores: &[EventId]) -> Vec<(EventId, EventId)> {
        if self.partial.is_none() {
            return stores.iter().copied().tuple_windows().collect();
        }
        let is_step = |&[a, b]: &[EventId; 2]| {
            self.orders(a, b) && !stores.iter().any(|&c| self.orders(a, c) && self.orders(c, b))
        };
        stores.iter().copied().array_combinations().filter(is_step).map(Into::into).collect()
    }

    /// Each store with those that come next. An initial store is numbered as its location.
    pub fn overwrites(&self) -> Vec<(EventId, EventId)> {
        let with_initial = self.stores.iter().map(|(at, stores)| [&[*at], &stores[..]].concat());
        with_initial.flat_map(|stores| self.steps(&stores)).collect()
    }

    fn unordered(&self, stores: &[EventId]) -> Vec<(EventId, EventId)> {
        let pairs = stores.iter().copied().array_combinations().map(<(_, _)>::from);
        pairs.filter(|&(a, b)| !self.orders(a, b)).collect()
    }

    pub fn is_total(&self, stores: &[EventId]) -> bool {
        stores.iter().tuple_windows().all(|(&a, &b)| self.orders(a, b))
    }

    pub fn partly_ordered(&self, events: &Events) -> Vec<PartlyOrdered> {
        let named = |pairs: Vec<(EventId, EventId)>| {
            pairs.into_iter().map(|(a, b)| [a, b].map(|store| events.name(store))).collect()
        };
        let describe = |(location, stores): &(LocationId, Vec<EventId>)| PartlyOrdered {
            location: events.location_name(*location),
            ordered: named(self.steps(stores)),
            unordered: named(self.unordered(stores)),
        };
        self.stores.iter().filter(|(_, stores)| !self.is_total(stores)).map(describe).collect()
    }
}

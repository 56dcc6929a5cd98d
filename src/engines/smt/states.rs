//! Lists final states. Z3 finds each that is still missing, and says when none is.
//!
//! A call costs more than holding a candidate against the rules. So the neighbours of an execution,
//! which differ from it in one source, are tried first. Each must pass as Z3's own candidates do.

use super::circuit::Lit;
use super::encoding::Orders;
use super::solver::Solver;
use crate::engines::events::{EventId, Events, Execution, Goal, LocationId, Node};
use crate::model::RuleSet;
use crate::program::{Prop, State};
use crate::support::error::{Error, Result};
use crate::support::limits;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::hash::BuildHasher;

/// What takes its value from a store.
#[derive(Clone, Copy, Hash)]
enum Reader {
    Load(EventId),
    Final(LocationId),
}

impl Reader {
    fn source(self, execution: &Execution) -> Option<EventId> {
        match self {
            Reader::Load(load) => execution.sources[load],
            Reader::Final(location) => execution.last[location],
        }
    }

    /// An execution's print is the sum of these. Two that share one only lose a neighbour.
    fn print(self, store: Option<EventId>) -> u64 {
        let hash = FxBuildHasher.hash_one((self, store));
        hash.wrapping_mul(hash >> 29 | 1)
    }
}

/// Each reader, with the stores that it could take.
fn readers(events: &Events) -> Vec<(Reader, Vec<EventId>)> {
    let loads = events.ids().map(|load| (Reader::Load(load), events[load].sources.clone()));
    let finals = events
        .tracked
        .iter()
        .map(|&at| (Reader::Final(at), events.stores_to(at).skip(1).collect()));
    loads.chain(finals).filter(|(_, stores)| stores.len() > 1).collect()
}

/// `execution` with `reader` taking `store`, if that is a candidate.
fn neighbour(
    events: &Events,
    execution: &Execution,
    reader: Reader,
    store: EventId,
) -> Option<Execution> {
    let (sources, last) = (execution.sources.clone(), execution.last.clone());
    let mut next = Execution { sources, last, ..Default::default() };
    match reader {
        Reader::Load(load) => next.sources[load] = Some(store),
        Reader::Final(location) => next.last[location] = Some(store),
    }
    let values = next.derive_values(events, |term, node| {
        matches!(node, Node::Choice(_) | Node::Switch(_) | Node::Unknown(_))
            .then(|| execution.value(term))
    });
    next.values = values.into_iter().collect::<Option<_>>()?;
    let runs = |load: EventId| next.executes(events, load);
    let has_source = events
        .ids()
        .all(|load| !events[load].reads() || runs(load) == next.sources[load].is_some());
    (has_source && next.is_well_formed(events)).then_some(next)
}

struct Listing<'g, F> {
    goal: &'g Goal,
    rules: RuleSet,
    /// While this is assumed, no state comes twice.
    is_on: Lit,
    seen: FxHashSet<State>,
    self_feeding: usize,
    readers: Vec<(Reader, Vec<EventId>)>,
    tried: FxHashSet<u64>,
    /// By reader: how many more of its neighbours may be in vain.
    credit: Vec<usize>,
    each: F,
}

/// What a reader starts with, and what each state that it leads to earns it.
const CREDIT: usize = 3;

impl<F> Listing<'_, F> {
    fn wants(&self, events: &Events, execution: &Execution) -> bool {
        execution.meets(events, self.goal) && !self.seen.contains(&execution.state(events))
    }
}

impl Solver<'_> {
    /// An execution for each final state that one meeting `goal` and `rules` ends in. It knows
    /// nothing of [`Self::exclude`].
    pub fn states(
        &mut self,
        goal: &Goal,
        rules: RuleSet,
        each: impl FnMut(State, Execution),
    ) -> Result<()> {
        let events = self.events;
        let is_on = self.encoding.circuit().variable(String::new);
        let assumptions = [self.assume(goal), vec![is_on]].concat();
        // Only the solver can place observation points.
        let readers = if self.rules.is_observation_order() { Vec::new() } else { readers(events) };
        let (seen, tried, credit) =
            (Default::default(), Default::default(), vec![CREDIT; readers.len()]);
        let mut listing =
            Listing { goal, rules, is_on, seen, self_feeding: 0, readers, tried, credit, each };
        while let Some(found) = self.search(&assumptions, &|e| listing.wants(events, e), rules)? {
            self.list(&mut listing, &found)?;
            let mut waiting = vec![found];
            while let Some(execution) = waiting.pop() {
                self.list_neighbours(&mut listing, &execution, &mut waiting)?;
                (listing.each)(execution.state(events), execution);
            }
        }
        Ok(())
    }

    fn list_neighbours<F>(
        &mut self,
        listing: &mut Listing<F>,
        execution: &Execution,
        found: &mut Vec<Execution>,
    ) -> Result<()> {
        self.encoding.circuit().deadline.check()?;
        let events = self.events;
        let own = |reader: Reader| reader.print(reader.source(execution));
        let print = listing.readers.iter().fold(0, |print, (reader, _)| print ^ own(*reader));
        listing.tried.insert(print);
        for at in 0..listing.readers.len() {
            for nth in 0..listing.readers[at].1.len() {
                let (reader, store) = (listing.readers[at].0, listing.readers[at].1[nth]);
                if listing.credit[at] == 0
                    || !listing.tried.insert(print ^ own(reader) ^ reader.print(Some(store)))
                {
                    continue;
                }
                listing.credit[at] -= 1;
                let next = neighbour(events, execution, reader, store);
                let Some(mut next) = next.filter(|next| listing.wants(events, next)) else {
                    continue;
                };
                let lemmas = self.examine(&mut next, &Orders::default(), listing.rules, false)?;
                if lemmas.is_empty() {
                    listing.credit[at] += CREDIT;
                    self.list(listing, &next)?;
                    found.push(next);
                }
                for lemma in lemmas {
                    self.learn(lemma);
                }
            }
        }
        Ok(())
    }

    /// Notes the state of `execution`, so that it does not come again.
    fn list<F>(&mut self, listing: &mut Listing<F>, execution: &Execution) -> Result<()> {
        let events = self.events;
        let state = execution.state(events);
        let parts = self.assume(&Goal::of(&Prop::state(&events.program.shown, &state)));
        self.encoding.circuit().clause(parts.into_iter().chain([listing.is_on]).map(|lit| !lit));
        listing.seen.insert(state);
        let may_feed = events.domains.iter().any(|domain| domain.open);
        listing.self_feeding += usize::from(may_feed && execution.feeds_itself(events));
        if listing.self_feeding > limits::SELF_FEEDING_STATES {
            return Err(Error::undecided("values feed themselves, so the states may be endless"));
        }
        if listing.seen.len() > limits::STATES {
            return Err(Error::undecided(format!(
                "past the limit of {} listed states",
                limits::STATES
            )));
        }
        Ok(())
    }
}

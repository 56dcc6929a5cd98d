//! Graphs that have every run of a model which is coherent, and promises nothing more.
//!
//! Such a model interleaves the accesses to any one location. So a graph follows one shared location,
//! with those that are not shared, and leaves the others *loose*: a load of one may give any value
//! that the code can store there, even before that is stored. Two things still bind it. The store
//! must come at some time. And memory is fair, so a load that is repeated for ever gives a value that
//! is stored for ever, or the last that some thread stored.

use super::states::{Effort, Graph};
use super::step::{Focus, Touch, Value};
use crate::engines::explicit::memory::Location;
use crate::program::{Program, ThreadId};
use crate::support::error::Result;
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

const MOST_FOCI: usize = 16;

/// Each location with the values that it can hold, if the code alone tells.
pub type Loose = BTreeMap<Location, Option<Vec<u64>>>;

/// What a run has done so far with the loose locations whose values are listed.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Ledger {
    /// But for initial values.
    loaded: BTreeSet<(Location, u64)>,
    stored: BTreeSet<(Location, u64)>,
    latest: BTreeMap<(Location, ThreadId), u64>,
}

impl Ledger {
    pub fn note_load(&mut self, location: Location, value: u64, initial: u64) {
        self.loaded.extend((value != initial).then_some((location, value)));
    }

    pub fn note_store(&mut self, thread: ThreadId, location: Location, value: u64) {
        self.stored.insert((location, value));
        self.latest.insert((location, thread), value);
    }

    pub fn count(&self) -> usize {
        self.loaded.len() + self.stored.len() + self.latest.len()
    }

    /// Whether every value that was loaded has been stored.
    pub fn is_settled(&self) -> bool {
        self.loaded.is_subset(&self.stored)
    }

    /// Whether `location` could be left with `value`, if no more is stored to it.
    pub fn may_end_as(&self, location: Location, value: u64, initial: u64) -> bool {
        let mut latest = self.latest.range((location, 0)..=(location, ThreadId::MAX)).peekable();
        if latest.peek().is_none() { value == initial } else { latest.any(|own| *own.1 == value) }
    }
}

/// A focus for each shared location. Each thread first runs alone, with loads that give anything, so
/// that values out of thin air are covered. There is none if that does not show all that it can do.
pub fn foci(program: &Program, effort: &mut Effort) -> Result<Vec<Focus>> {
    let mut uses: BTreeMap<Location, (BTreeSet<ThreadId>, BTreeSet<Value>)> = BTreeMap::new();
    for thread in 0..program.threads.len() {
        let focus = Focus::Alone(thread);
        let graph = Graph::of(program, &focus, effort)?;
        if !graph.is_whole {
            return Ok(Vec::new());
        }
        for Touch { location, stored, .. } in graph.edges.iter().filter_map(|edge| edge.made.touch)
        {
            let (threads, values) = uses.entry(location).or_default();
            threads.insert(thread);
            values.extend(stored);
        }
    }
    // Each thread has laid memory out by itself.
    if uses.keys().tuple_windows().any(|(a, b)| a.end() > b.address) {
        return Ok(Vec::new());
    }
    uses.retain(|_, (threads, values)| threads.len() > 1 && !values.is_empty());
    let listed = |(location, (_, stored)): (Location, (_, BTreeSet<Value>))| {
        let values = stored.into_iter().chain([Some(location.initial(&program.objects))]);
        (location, values.unique().collect())
    };
    let shared: Loose = uses.into_iter().map(listed).collect();
    let following = |location| {
        let others = shared.iter().filter(|other| Some(other.0) != location);
        Focus::AllBut(others.map(|(&other, values)| (other, values.clone())).collect())
    };
    let each = shared.keys().map(Some).chain(shared.is_empty().then_some(None));
    Ok(each.take(MOST_FOCI).map(following).collect())
}

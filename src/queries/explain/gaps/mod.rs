//! What the threads of a GPU lack for two accesses to be ordered. All of it is read off the
//! execution, through the dialect's [`Sharing`], so it holds under any model.

mod barriers;
mod chain;
mod domains;
mod proxies;
mod scene;
mod sequential;
mod signal;

use crate::engines::events::{EventId, Events, Execution};
use crate::program::Sharing;
use chain::Purpose;
use itertools::Itertools;
use scene::Scene;

/// More reasons than this for one gap are only more of the same.
const MOST_REASONS: usize = 6;

/// Something that does not hold, and each reason for that.
#[derive(Clone, Debug)]
pub struct Gap {
    pub summary: String,
    pub why: Vec<String>,
}

impl Gap {
    fn new(summary: String, why: Vec<String>) -> Option<Gap> {
        let why = why.into_iter().unique().take(MOST_REASONS).collect_vec();
        (!why.is_empty()).then_some(Gap { summary, why })
    }
}

pub struct Gaps<'a>(Scene<'a>);

impl<'a> Gaps<'a> {
    /// None for a dialect that is not a GPU's.
    pub fn new(events: &'a Events, execution: &'a Execution) -> Option<Self> {
        let sharing: &Sharing = events.program.dialect.sharing?;
        Some(Gaps(Scene::new(events, execution, sharing)))
    }

    /// Whether the threads do something that could have ordered `a` before `b`.
    pub fn has_chain(&self, a: EventId, b: EventId) -> bool {
        self.0.has_chain(a, b)
    }

    fn conflict(&self, a: EventId, b: EventId) -> String {
        let scene = &self.0;
        match [a, b].map(|access| scene.is_strong(access)) {
            [false, false] => format!("neither is {}", scene.sharing.strong_words),
            _ => scene.mismatches(a, b).into_iter().next().unwrap_or_else(|| {
                scene.unequal_scopes(a, b).unwrap_or("the model does not match them".into())
            }),
        }
    }

    /// Why the two conflict, and why they are unordered.
    pub fn of_race(&self, a: EventId, b: EventId) -> Vec<String> {
        let scene = &self.0;
        let chains = [(a, b), (b, a)].map(|(from, to)| scene.faults(from, to, Purpose::Race));
        let mut reasons = match chains.into_iter().flatten().min_by_key(Vec::len) {
            Some(faults) if faults.is_empty() => {
                vec!["the model gives the chain between them no order".into()]
            }
            Some(faults) => faults,
            None if scene.events.in_same_thread(a, b) => {
                vec!["C does not sequence the operands of an expression".into()]
            }
            None => {
                let missed = scene.missed_signal(a, b).or_else(|| scene.missed_signal(b, a));
                Vec::from_iter(missed.or_else(|| scene.missed_meeting(a, b)))
            }
        };
        if reasons.is_empty() {
            reasons.push("no barrier, and no chain of stores and loads elsewhere, leads from one to the other".into());
        }
        let reasons = reasons.into_iter().unique().take(MOST_REASONS).enumerate();
        let reasons = reasons.map(|(at, reason)| match at {
            0 => format!("they are unordered because {reason}"),
            _ => format!("and because {reason}"),
        });
        [format!("they conflict because {}", self.conflict(a, b))]
            .into_iter()
            .chain(reasons)
            .collect()
    }

    fn between(&self, a: EventId, b: EventId) -> Option<Gap> {
        let [first, second] = [a, b].map(|event| self.0.name(event));
        let summary = format!("{first} is not ordered before {second}");
        Gap::new(summary, self.0.faults(a, b, Purpose::Coherence)?)
    }

    /// What lets a cycle through. Each of its events comes with the relation that leads to the next.
    pub fn of_cycle(&self, cycle: &[(EventId, &str)]) -> Vec<Gap> {
        let scene = &self.0;
        let goes_back = |step: &(EventId, &str)| matches!(step.1, "fr" | "co");
        let Some(last) = cycle.iter().position(goes_back) else {
            // It would be enough for any one load to be ordered before the store that it reads.
            let reads = cycle.iter().zip(cycle.iter().cycle().skip(1));
            let reads = reads.filter(|(store, _)| store.1 == "rf");
            let gaps = reads.filter_map(|(store, load)| self.between(load.0, store.0));
            return Vec::from_iter(gaps.min_by_key(|gap| gap.why.len()));
        };
        let turned = [&cycle[last + 1..], &cycle[..=last]].concat();
        let runs = turned.split_inclusive(goes_back);
        let runs = runs.map(|run| run.iter().map(|step| step.0).collect_vec());
        let (local, wide): (Vec<_>, Vec<_>) =
            runs.partition(|run| scene.is_one_location(run[0], run[run.len() - 1]));
        let local = local.iter().filter(|run| run.len() > 1);
        let local = local.filter_map(|run| self.between(run[0], run[run.len() - 1]));
        local.chain(scene.lacks_one_order(&wide)).collect()
    }

    /// The accesses to one location that need not agree on the order of its stores.
    pub fn of_locations(&self) -> Option<Gap> {
        let scene = &self.0;
        let is_ordered =
            |a, b| scene.faults(a, b, Purpose::Coherence).is_some_and(|faults| faults.is_empty());
        let is_loose = |&(a, b): &(EventId, EventId)| !is_ordered(a, b) && !is_ordered(b, a);
        let stores =
            scene.conflicts().filter(|&(a, b)| [a, b].iter().all(|&e| scene.events[e].writes()));
        stores.filter(is_loose).find_map(|(a, b)| {
            let [first, second] = [a, b].map(|event| scene.name(event));
            let summary = format!("the threads need not agree on an order of {first} and {second}");
            Gap::new(summary, scene.mismatches(a, b))
        })
    }

    /// The barriers that look as if they should keep two accesses apart, and do not meet.
    pub fn of_barriers(&self) -> Option<Gap> {
        let scene = &self.0;
        scene.conflicts().find_map(|(a, b)| {
            let missed = scene.missed_meeting(a, b)?;
            let is_signal =
                |a, b| scene.execution.sources[b] == Some(a) && scene.mismatches(a, b).is_empty();
            let has_other_way = |(a, b)| {
                is_signal(a, b) || scene.has_chain(a, b) || scene.missed_signal(a, b).is_some()
            };
            if [(a, b), (b, a)].into_iter().any(has_other_way) {
                return None;
            }
            let [first, second] = [a, b].map(|event| scene.name(event));
            Gap::new(format!("no barrier keeps {first} and {second} apart"), vec![missed])
        })
    }
}

//! What one hop of a chain lacks: a release, an acquire, a scope that is wide enough, or a region.

use super::chain::{Chain, Hop, Way};
use super::scene::Scene;
use crate::engines::events::EventId;
use crate::program::Onwards;
use itertools::{Itertools, iproduct};

/// The sending or the receiving half of a hop.
struct Side {
    /// The hop's event, and the far end of the chain's stay in that thread.
    own: EventId,
    far: EventId,
    tags: &'static [&'static str],
    /// Another access to the location of `own` can serve.
    is_shared: bool,
    article: &'static str,
    order: &'static str,
}

impl Scene<'_> {
    /// The releases or the acquires that could serve, the nearest first.
    fn candidates(&self, side: &Side) -> Vec<EventId> {
        let is_alike = |event: EventId| {
            side.is_shared
                && self.is_one_reference(event, side.own)
                && self.events[event].writes() == self.events[side.own].writes()
        };
        let serves = |&event: &EventId| {
            self.has(event, side.tags)
                && (event == side.own || self.is_fence(event) || is_alike(event))
        };
        let stretch = self.stretch(side.own.min(side.far), side.own.max(side.far));
        stretch.filter(serves).sorted_by_key(|event| event.abs_diff(side.own)).collect()
    }

    fn lacks_order(&self, &Side { own, far, article, order, .. }: &Side) -> String {
        let lack = match self.events.barrier(own) {
            Some(_) => format!("the barrier {} has no {order} semantics", self.name(own)),
            None => format!("{} is not {article} {order}", self.name(own)),
        };
        match own == far {
            true => lack,
            false => format!("{lack}, and no {order} fence lies between it and {}", self.name(far)),
        }
    }

    /// That the release or acquire `event` does not order the region of `access`.
    pub fn lacks_region(&self, event: EventId, access: EventId) -> Option<String> {
        let region = self.region(access).filter(|region| !self.orders(event, region))?;
        let (name, noun) = (self.name(event), region.noun);
        let what =
            self.execution.location(self.events, access).map(|at| self.events.location_name(at))?;
        Some(match self.region(event).filter(|own| own.members.contains(&own.ordered_by)) {
            Some(own) => format!(
                "{name} is on {}, so it does not order {what}, which is in {noun}",
                own.noun
            ),
            None => format!(
                "the {} of {name} do not name {noun} (`{}`), which {what} is in",
                self.sharing.region_list, region.spelling
            ),
        })
    }

    /// What is wrong with `event` as the release or the acquire of `side`, which `other` is across from.
    fn faults_of_side(
        &self,
        chain: &Chain,
        side: &Side,
        event: EventId,
        other: EventId,
    ) -> Vec<String> {
        let narrow = self.leaves_out(event, &format!("{}s", side.order), other);
        // A fence must also order the signal that it serves.
        let signal = Some(side.own).filter(|_| self.is_fence(event));
        let accesses = [chain.first, chain.last].into_iter().chain(signal);
        narrow
            .into_iter()
            .chain(accesses.filter_map(|access| self.lacks_region(event, access)))
            .collect()
    }

    /// That another thread's store keeps `release` from going on to `store`.
    fn interruption(&self, release: EventId, store: EventId) -> Option<String> {
        if self.sharing.release_goes_on != Onwards::UntilOverwritten
            || release == store
            || self.is_fence(release)
        {
            return None;
        }
        let later =
            self.execution.orders.first()?.iter().copied().skip_while(|&own| own != release);
        let other = later.take_while(|&own| own != store).find(|&other| {
            self.events[other].writes()
                && self.is_one_location(other, store)
                && !self.events.in_same_thread(other, store)
                && self.load_of(other).is_none()
        })?;
        let [other, release, store] = [other, release, store].map(|event| self.name(event));
        Some(format!(
            "{store} is not a release, and {other} ends the release sequence of {release} before it"
        ))
    }

    pub fn faults_of_reads(&self, hop: &Hop) -> Vec<String> {
        let Way::Reads(reads) = &hop.way else { return Vec::new() };
        let across =
            reads.iter().filter(|&&(store, load)| !self.events.in_same_thread(store, load));
        across.flat_map(|&(store, load)| self.mismatches(store, load)).collect()
    }

    /// The chain enters the thread that `hop` leaves at `entry`, and leaves the next at `exit`.
    pub fn faults_of_hop(
        &self,
        chain: &Chain,
        entry: EventId,
        hop: &Hop,
        exit: EventId,
    ) -> Vec<String> {
        let sharing = self.sharing;
        let mut faults = match hop.way {
            Way::Launch => return Vec::new(),
            Way::Meeting if sharing.barriers_order => return Vec::new(),
            Way::Meeting => {
                let narrow = |(own, tags, does, other)| {
                    self.leaves_out(
                        own,
                        if self.has(own, tags) { does } else { "is a barrier" },
                        other,
                    )
                };
                let ends = [
                    (hop.from, sharing.release, "releases", hop.to),
                    (hop.to, sharing.acquire, "acquires", hop.from),
                ];
                ends.into_iter().filter_map(narrow).collect()
            }
            Way::Reads(_) => self.faults_of_reads(hop),
        };
        let (tags, is_shared) = (sharing.release, sharing.release_goes_on != Onwards::Never);
        let sender =
            Side { own: hop.from, far: entry, tags, is_shared, article: "a", order: "release" };
        let (tags, is_shared) = (sharing.acquire, sharing.acquire_reaches_back);
        let receiver =
            Side { own: hop.to, far: exit, tags, is_shared, article: "an", order: "acquire" };
        let choices = |side| {
            let found = self.candidates(side).into_iter().map(Some).collect_vec();
            if found.is_empty() { vec![None] } else { found }
        };
        let with = |(release, acquire): (Option<EventId>, Option<EventId>)| {
            let sides = [(&sender, release, hop.to), (&receiver, acquire, hop.from)];
            let faults = sides.into_iter().flat_map(|(side, event, other)| match event {
                _ if self.has(side.own, sharing.reduction) => vec![format!(
                    "{} is a reduction, so no fence after it acquires; write `atom`",
                    self.name(side.own)
                )],
                Some(event) => self.faults_of_side(chain, side, event, other),
                None => vec![self.lacks_order(side)],
            });
            let mut faults = faults.collect_vec();
            faults.extend(release.and_then(|release| self.interruption(release, hop.from)));
            if faults.is_empty() && matches!(hop.way, Way::Reads(_)) {
                faults.extend(release.zip(acquire).and_then(|(a, b)| self.unequal_scopes(a, b)));
            }
            faults
        };
        let pairs = iproduct!(choices(&sender), choices(&receiver));
        faults.extend(pairs.map(with).min_by_key(Vec::len).unwrap_or_default());
        faults
    }
}

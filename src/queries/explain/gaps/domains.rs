//! The availability and visibility operations that a chain lacks.

use super::chain::{Chain, Way};
use super::scene::Scene;
use crate::engines::events::EventId;
use crate::program::{Domains, Transfer};

impl Scene<'_> {
    /// Of `passed`, which lead away from `access`, the operation that takes it to the widest scope.
    /// Each can go on only from within the group that the one before has reached.
    fn widest(
        &self,
        access: EventId,
        transfer: &Transfer,
        passed: impl Iterator<Item = EventId>,
    ) -> Option<EventId> {
        let covers = |&event: &EventId| {
            let names = || self.region(access).is_some_and(|region| self.orders(event, region));
            (self.has(event, &[transfer.own]) && self.is_one_reference(event, access))
                || (self.has(event, &[transfer.semantic]) && names())
        };
        passed.filter(covers).fold(None, |widest, event| {
            let reached = widest.and_then(|widest| self.scope(widest));
            let is_within = self.events.in_same_thread(access, event)
                || reached >= Some(self.shared_level(access, event));
            if is_within && self.scope(event) > reached { Some(event) } else { widest }
        })
    }

    fn lacks_availability(&self, chain: &Chain, transfer: &Transfer) -> Option<String> {
        let (store, name) = (chain.first, self.name(chain.first));
        match self.widest(store, transfer, self.along(chain).into_iter()) {
            Some(own) if own == store => self.leaves_out(own, "is made available", chain.last),
            Some(other) => self.leaves_out(other, &format!("makes {name} available"), chain.last),
            None => Some(format!(
                "nothing makes {name} available: it has no `.{}`, and no release after it has `.{}` for its storage class",
                transfer.own.to_lowercase(),
                transfer.semantic.to_lowercase()
            )),
        }
    }

    fn lacks_visibility(&self, chain: &Chain, transfer: &Transfer) -> Option<String> {
        let (load, name) = (chain.last, self.name(chain.last));
        match self.widest(load, transfer, self.along(chain).into_iter().rev()) {
            Some(own) if own == load => self.leaves_out(own, "makes stores visible", chain.first),
            Some(other) => {
                self.leaves_out(other, &format!("makes stores visible to {name}"), chain.first)
            }
            None => Some(format!(
                "nothing makes stores visible to {name}: it has no `.{}`, and no acquire before it has `.{}` for its storage class",
                transfer.own.to_lowercase(),
                transfer.semantic.to_lowercase()
            )),
        }
    }

    pub fn passes_device(&self, chain: &Chain) -> bool {
        self.sharing.domains.as_ref().is_some_and(|domains| {
            let tags = [domains.availability.device, domains.visibility.device];
            self.along(chain).into_iter().any(|event| self.has(event, &tags))
        })
    }

    /// What the way through the device domain lacks. None if it lacks nothing.
    fn lacks_device(&self, chain: &Chain, domains: &Domains) -> Option<String> {
        let [available, visible] =
            [&domains.availability, &domains.visibility].map(|own| own.device);
        let mut passed = self.along(chain).into_iter();
        let lack = |tag: &str, from| {
            let (from, to) = (self.name(from), self.name(chain.last));
            format!("no `{}` lies between {from} and {to}", tag.to_lowercase())
        };
        let Some(first) = passed.find(|&event| self.has(event, &[available])) else {
            return Some(lack(available, chain.first));
        };
        let is_done =
            self.events[chain.last].writes() || passed.any(|event| self.has(event, &[visible]));
        (!is_done).then(|| lack(visible, first))
    }

    pub fn faults_of_domains(&self, chain: &Chain) -> Vec<String> {
        let Some(domains) = &self.sharing.domains else { return Vec::new() };
        let &Chain { first, last, .. } = chain;
        let references = self.different_references(first, last);
        if self.events.in_same_thread(first, last) && references.is_none() {
            return Vec::new();
        }
        let is_private = |&access: &EventId| !self.has(access, &[domains.non_private]);
        let private = [first, last].into_iter().filter(is_private).map(|access| {
            format!(
                "{} is private: it has no `.{}`",
                self.name(access),
                domains.non_private.to_lowercase()
            )
        });
        let launches = chain.hops.iter().filter(|hop| matches!(hop.way, Way::Launch)).count();
        if !self.events[first].writes() {
            return private.filter(|_| launches == 0 || launches < chain.hops.len()).collect();
        }
        let Some(device) = self.lacks_device(chain, domains) else { return Vec::new() };
        if let Some(references) = references {
            return vec![format!("{references}, and {device}")];
        }
        // Between launches, the device domain is the usual way for a private access.
        if let Some(access) = [first, last].into_iter().find(is_private).filter(|_| launches > 0) {
            return vec![format!("{} is private, and {device}", self.name(access))];
        }
        let mut faults: Vec<_> = private.collect();
        faults.extend(self.lacks_availability(chain, &domains.availability));
        if self.events[last].reads() {
            faults.extend(self.lacks_visibility(chain, &domains.visibility));
        }
        faults
    }
}

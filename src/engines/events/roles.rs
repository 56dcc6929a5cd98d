//! Which events are operations on locks, and which bracket read-side critical sections.

use super::{EventId, Events, Execution, Kind, Term};
use crate::program::{LinkKind, Role};

impl Events {
    fn roles(&self, event: EventId) -> impl Iterator<Item = (Role, Term)> {
        let known = self.program.dialect.idioms.into_iter().flat_map(|idioms| idioms.roles);
        known.flat_map(move |(tag, role)| {
            let role = match (role, self[event].kind) {
                (Role::Takes, Kind::Load) => Role::Claims,
                _ => *role,
            };
            self[event].tagged(std::slice::from_ref(tag)).map(move |when| (role, when))
        })
    }

    /// The role of `event` in some execution. Only that of an attempt or a test of a lock varies.
    pub fn role(&self, event: EventId) -> Option<Role> {
        self.roles(event).next().map(|(role, _)| role)
    }

    pub fn is_of_lock(&self, event: EventId) -> bool {
        self.role(event).is_some_and(Role::is_of_lock)
    }

    /// Whether it begins or ends a critical section, or waits for a grace period.
    pub fn is_of_rcu(&self, event: EventId) -> bool {
        self.role(event).is_some_and(|role| !role.is_of_lock())
    }

    /// Whether a reader sees a store in it: a lock's bare event may be one, and a reader's end is none.
    pub fn acts_as_store(&self, event: EventId) -> bool {
        self.role(event)
            .map_or(self[event].writes(), |role| matches!(role, Role::Takes | Role::Releases))
    }
}

impl Execution {
    pub fn role(&self, events: &Events, event: EventId) -> Option<Role> {
        events.roles(event).find(|&(_, when)| self.holds(when)).map(|(role, _)| role)
    }

    /// The beginning and the end of each read-side critical section.
    pub fn sections(&self, events: &Events) -> Vec<(EventId, EventId)> {
        let mut open: Vec<EventId> = Vec::new();
        let mut sections = Vec::new();
        for event in events.ids().filter(|&event| self.executes(events, event)) {
            match (events.role(event), events[event].has_address()) {
                (Some(Role::Enters(_)), false) => open.push(event),
                (Some(Role::Leaves(_)), false) => {
                    let start = open.pop().filter(|&start| events.in_same_thread(start, event));
                    sections.extend(start.map(|start| (start, event)));
                }
                (Some(Role::Leaves(_)), true) => {
                    sections.extend(self.index_givers(events, event).map(|start| (start, event)));
                }
                _ => {}
            }
        }
        sections
    }

    /// The beginnings whose value `end` stores, even if that has been through memory.
    fn index_givers(&self, events: &Events, end: EventId) -> impl Iterator<Item = EventId> {
        let (mut stores, mut givers) = (vec![end], Vec::new());
        let mut at = 0;
        while let Some(&store) = stores.get(at) {
            at += 1;
            let links = events.links.iter().filter(|link| link.to == store);
            for link in links.filter(|link| link.kind == LinkKind::Data && self.holds(link.when)) {
                if matches!(events.role(link.from), Some(Role::Enters(_))) {
                    givers.push(link.from);
                }
                let source = self.sources[link.from].filter(|&source| !events.is_of_rcu(source));
                stores.extend(source.filter(|source| !stores.contains(source)));
            }
        }
        let place = self.location(events, end);
        givers.into_iter().filter(move |&start| self.location(events, start) == place)
    }
}

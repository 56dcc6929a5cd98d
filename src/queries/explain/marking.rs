//! Why two accesses race, in a dialect that marks accesses and has barriers.

use super::diagnosis::{Diagnosis, Hop};
use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::program::{LinkKind, Marking, Role};
use itertools::Itertools;
use std::collections::BTreeMap;

pub struct PlainRace<'a> {
    pub events: &'a Events,
    pub execution: &'a Execution,
    pub marking: &'a Marking,
    pub accesses: [EventId; 2],
}

impl PlainRace<'_> {
    fn has(&self, event: EventId, tags: &[&str]) -> bool {
        self.execution.executes(self.events, event)
            && self.execution.has_tag(self.events, event, tags)
    }

    fn is_plain(&self, event: EventId) -> bool {
        !self.execution.has_any_tag(self.events, event)
    }

    fn plain(&self) -> Vec<EventId> {
        self.accesses.into_iter().filter(|&event| self.is_plain(event)).collect()
    }

    fn kind(&self, event: EventId) -> &'static str {
        if self.events[event].writes() { "store" } else { "load" }
    }

    fn conflict(&self) -> String {
        let is = |event| format!("{} is a plain {}", self.events.name(event), self.kind(event));
        match self.plain()[..] {
            [] => "they conflict because the model does not match them".into(),
            ref plain => {
                format!("they conflict because {}", plain.iter().copied().map(is).join(" and "))
            }
        }
    }

    /// Why two events of a thread are not ordered for this race, if nothing there might order them.
    fn gap(&self, from: EventId, to: EventId) -> Option<String> {
        let PlainRace { events, execution, marking, accesses } = *self;
        let between = |tags: &[&str]| (from..=to).find(|&event| self.has(event, tags));
        let depends = |kinds: &[LinkKind]| {
            let mut links = events.links.iter().filter(|link| (link.from, link.to) == (from, to));
            links.any(|link| kinds.contains(&link.kind) && execution.holds(link.when))
        };
        let [stores, loads] =
            [marking.store_barrier, marking.load_barrier].map(|tag| between(&[tag]));
        let are_stores = [from, to].iter().all(|&end| events.acts_as_store(end));
        let are_loads = [from, to].iter().all(|&end| !events.acts_as_store(end));
        let may_load = self.is_plain(from) && accesses.iter().all(|&each| events[each].writes());
        let is_controlled = depends(&[LinkKind::Control, LinkKind::PickControl]);
        let is_fed = depends(&[LinkKind::Data]);
        if from == to
            || (self.has(from, marking.acquire) && !events[from].writes())
            || (self.has(to, marking.release) && !events[to].reads())
            || between(marking.full_barriers).is_some()
            || (loads.is_some() && are_loads)
            || (stores.is_some() && are_stores && !may_load)
            || depends(&[LinkKind::Address])
            || ((is_controlled || is_fed) && events[to].writes() && !self.is_plain(to))
        {
            return None;
        }
        let text = |event: EventId| events.program.text(events[event].span);
        let (first, last) = (events.name(from), events.name(to));
        let other = (from..to)
            .find(|&event| events[event].kind == Kind::Fence && execution.executes(events, event));
        Some(match stores.or(loads).or(other) {
            Some(barrier) if stores.is_some() && are_stores => format!(
                "`{}` does not order the loads that a compiler may add to the plain store {first}",
                text(barrier)
            ),
            Some(barrier) => format!("`{}` does not order {first} before {last}", text(barrier)),
            None if is_controlled || is_fed => {
                let kind = if is_controlled { "control" } else { "data" };
                format!("the {kind} dependency of {last} would order only a marked store")
            }
            None => format!("no barrier lies between {first} and {last}"),
        })
    }

    fn broken_link(&self, Hop { entry, store, load, exit }: Hop) -> Vec<String> {
        let lack = |event, order: &str, gap: Option<String>| {
            let cited = self.events.cite(event);
            match self.is_plain(event) {
                true => Some(format!("{cited} is plain")),
                false => gap.map(|gap| format!("{cited} is not {order}, and {gap}")),
            }
        };
        let sent = lack(store, "a release", self.gap(entry, store));
        sent.into_iter().chain(lack(load, "an acquire", self.gap(load, exit))).collect()
    }

    /// The operations of the thread of `access` on locks and on read-copy-update.
    fn operations(&self, access: EventId) -> impl Iterator<Item = (EventId, Role)> {
        let PlainRace { events, execution, .. } = *self;
        let own = events.ids().filter(move |&event| {
            events.in_same_thread(event, access) && execution.executes(events, event)
        });
        own.filter_map(move |event| Some((event, execution.role(events, event)?)))
    }

    /// A lock that one of the two holds.
    fn lone_lock(&self, access: EventId, other: EventId) -> Option<String> {
        let held = |access| {
            let changes = self.operations(access).take_while(|&(event, _)| event < access);
            let changes = changes.filter(|(_, role)| matches!(role, Role::Takes | Role::Releases));
            let last: BTreeMap<_, _> = changes
                .filter_map(|(event, role)| {
                    Some((self.execution.location(self.events, event)?, role))
                })
                .collect();
            last.into_iter().filter(|last| last.1 == Role::Takes).map(|last| last.0).collect_vec()
        };
        let others = held(other);
        let lock = held(access).into_iter().find(|lock| !others.contains(lock))?;
        let [access, other] = [access, other].map(|event| self.events.name(event));
        Some(format!("{access} holds {}, and {other} does not", self.events.location_name(lock)))
    }

    /// Why read-copy-update does not keep `reader` from `updater`, where one of them uses it.
    fn lone_reader(&self, reader: EventId, updater: EventId) -> Option<String> {
        let name = |event| self.events.name(event);
        let is_around = |&(lock, unlock): &(EventId, EventId)| {
            self.events.in_program_order(lock, reader)
                && self.events.in_program_order(reader, unlock)
        };
        if let Some((lock, unlock)) =
            self.execution.sections(self.events).into_iter().find(is_around)
        {
            let [reader, lock, unlock, updater] = [reader, lock, unlock, updater].map(name);
            return Some(format!(
                "{reader} is in the read-side critical section {lock} to {unlock}, but no grace period keeps {updater} apart from that"
            ));
        }
        let (wait, _) =
            self.operations(updater).find(|(_, role)| matches!(role, Role::Waits(_)))?;
        Some(format!(
            "{} is in no read-side critical section, so the grace period {} does not wait for it",
            name(reader),
            name(wait)
        ))
    }

    fn remedy(&self) -> Option<String> {
        let Marking { load, store, ways, .. } = self.marking;
        let mark = |event: EventId| {
            let mark = if self.events[event].writes() { store } else { load };
            format!("{mark} at line {}", self.events.program.line(self.events[event].span))
        };
        let marks = self.plain().into_iter().map(mark).join(" and ");
        (!marks.is_empty()).then(|| {
            format!("if they are meant to overlap, use {marks}; if not, order them by {ways}")
        })
    }

    pub fn why(&self, diagnosis: &Diagnosis) -> Vec<String> {
        let [a, b] = self.accesses;
        let disorder =
            diagnosis.disorder(a, b, |hop| diagnosis.despite(hop, self.broken_link(hop)));
        let lock = self.lone_lock(a, b).or_else(|| self.lone_lock(b, a));
        let reader = self.lone_reader(a, b).or_else(|| self.lone_reader(b, a));
        [self.conflict(), disorder]
            .into_iter()
            .chain(lock)
            .chain(reader)
            .chain(self.remedy())
            .collect()
    }
}

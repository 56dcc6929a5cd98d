//! The sets and relations that an execution supplies to a cat model.

use super::relation::Relation;
use crate::engines::events::{Event, EventId, Kind};
use crate::formats::smtlib::candidates::Candidates;
use crate::formats::smtlib::formula::Formula;
use crate::model::cat::Base;
use crate::support::error::{Error, Result};
use itertools::{Itertools, iproduct};

/// Only events that execute are in it. `levels` are the model's scopes.
pub fn relation(
    formula: &mut Formula,
    candidates: &Candidates,
    levels: &[String],
    base: &Base,
) -> Result<Relation> {
    let events = candidates.events;
    let set = |formula: &mut Formula, is_member: fn(&Event) -> bool| {
        let members = events.ids().filter(|&event| is_member(&events[event]));
        Relation::listing(formula, members.map(|event| ((event, event), candidates.runs(event))))
    };
    let fixed = |formula: &mut Formula, are_related: &dyn Fn(EventId, EventId) -> bool| {
        let pairs = iproduct!(events.ids(), events.ids()).filter(|&(a, b)| are_related(a, b));
        Relation::of(formula, pairs, |formula, (a, b)| {
            ((a, b), formula.all([candidates.runs(a), candidates.runs(b)]))
        })
    };
    match base {
        Base::All => set(formula, |_| true),
        Base::Reads => set(formula, Event::reads),
        Base::Writes => set(formula, Event::writes),
        Base::Fences => set(formula, |event| event.kind == Kind::Fence),
        Base::InitialWrites => set(formula, |event| event.thread.is_none()),
        Base::FinalWrites => {
            let stores = candidates.last.values().flatten();
            Relation::listing(formula, stores.map(|&(store, is_last)| ((store, store), is_last)))
        }
        Base::Tagged(tag) => Relation::of(formula, events.ids(), |formula, event| {
            let has_it = candidates.any_of(formula, events[event].having(*tag));
            ((event, event), formula.all([candidates.runs(event), has_it]))
        }),
        Base::ProgramOrder => fixed(formula, &|a, b| events.in_program_order(a, b)),
        Base::SameThread => fixed(formula, &|a, b| events.in_same_thread(a, b)),
        Base::SameReference => fixed(formula, &|a, b| events.reference(a) == events.reference(b)),
        Base::LaunchOrder => fixed(formula, &|a, b| events.in_launch_order(a, b)),
        Base::SameScope(name) => {
            let level = levels.iter().position(|level| level == name);
            let instance =
                |event: &Event| Some(events.program.scope_instance(event.thread?, level?, levels));
            let instances = events.all.iter().map(instance).collect_vec();
            fixed(formula, &|a, b| instances[a].is_some() && instances[a] == instances[b])
        }
        Base::SameLocation => {
            let mut relation = Relation::default();
            for (a, b) in iproduct!(events.ids(), events.ids()) {
                relation.set((a, b), candidates.same_location(formula, a, b)?);
            }
            Ok(relation)
        }
        Base::SameValue => Err(Error::new("`different-values` in a rule cannot be written whole")),
        Base::ReadsFrom => {
            let pairs = candidates.sources.iter().flat_map(|(&load, stores)| {
                stores.iter().map(move |&(store, reads)| ((store, load), reads))
            });
            Relation::listing(formula, pairs)
        }
        Base::Linked(kind) => {
            let links = events.links.iter().filter(|link| link.kind == *kind);
            Relation::of(formula, links, |formula, link| {
                ((link.from, link.to), candidates.links(formula, link))
            })
        }
    }
}

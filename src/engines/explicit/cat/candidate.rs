//! An execution that is being built: the events so far, and what has been chosen of them.

use super::evaluate::{Evaluator, Facts, Schedule, Side};
use crate::engines::explicit::barriers::Meetings;
use crate::engines::explicit::event::{Event, EventId, Kind, Loss, dropped_values};
use crate::engines::explicit::memory::Location;
use crate::engines::explicit::run::Run;
use crate::engines::explicit::runner::Threads;
use crate::model::cat::{Base, Graph};
use crate::model::{Flag, Rules};
use crate::program::{LinkKind, Program, Tag, ThreadId};
use crate::support::relation::Relation;
use itertools::{Itertools, iproduct};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// Numbers the events in the order in which they came.
#[derive(Clone, Default)]
pub struct Numbering {
    pub ids: Vec<EventId>,
    pub locations: Vec<Option<Location>>,
    /// By thread.
    own: Vec<Vec<usize>>,
    /// The stores to each location, the initial one first.
    pub stores: BTreeMap<Location, Vec<usize>>,
    /// Those that have a location.
    pub loads: Vec<usize>,
}

impl Numbering {
    pub fn add_location(&mut self, location: Location) {
        self.stores.entry(location).or_insert_with(|| {
            self.ids.push(EventId::Initial(location));
            self.locations.push(Some(location));
            vec![self.ids.len() - 1]
        });
    }

    /// Adds the events that are new in `threads`, after the initial stores that they need.
    pub fn extend(&mut self, threads: &Threads) {
        self.own.resize(threads.0.len(), Vec::new());
        for (thread, trace) in threads.0.iter().enumerate() {
            for (at, event) in trace.events.iter().enumerate().skip(self.own[thread].len()) {
                if let Some(location) = event.location {
                    self.add_location(location);
                    let (number, stores) =
                        (self.ids.len(), self.stores.entry(location).or_default());
                    stores.extend(event.writes().then_some(number));
                    self.loads.extend(event.reads().then_some(number));
                }
                self.own[thread].push(self.ids.len());
                self.ids.push(EventId::Of(thread, at));
                self.locations.push(event.location);
            }
        }
    }

    pub fn number(&self, id: EventId) -> Option<usize> {
        match id {
            EventId::Initial(location) => Some(self.stores.get(&location)?[0]),
            EventId::Of(thread, at) => self.own.get(thread)?.get(at).copied(),
        }
    }

    /// The stores that `load` could read.
    pub fn rivals(&self, load: usize) -> impl Iterator<Item = usize> + Clone {
        let stores = self.locations[load].into_iter().flat_map(|at| &self.stores[&at]);
        stores.copied().filter(move |&store| store != load)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// It reads no store with a lower number than this.
    From(usize),
    Chosen(usize),
}

#[derive(Clone)]
pub struct Candidate {
    pub threads: Threads,
    pub numbering: Rc<Numbering>,
    /// By event.
    pub sources: Vec<Source>,
    /// An order, and two events in that order.
    pub ordered: Vec<(usize, usize, usize)>,
    pub last: Vec<usize>,
    /// The loads, each with its thread, for which another branch has guessed the dropped values.
    pub fresh: Vec<(ThreadId, usize)>,
    /// The locations whose last store matters and is not chosen yet, once no more events can come.
    pub lacking_last: Option<Vec<Location>>,
}

impl Candidate {
    pub fn reads(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.numbering.loads.iter().filter_map(|&load| match self.sources[load] {
            Source::Chosen(store) => Some((store, load)),
            Source::From(_) => None,
        })
    }

    /// The stores so far that a load without a source may read.
    pub fn untried(&self, load: usize) -> impl Iterator<Item = usize> {
        let is_open = move |&store: &usize| matches!(self.sources[load], Source::From(first) if first <= store);
        self.numbering.rivals(load).filter(is_open)
    }

    /// The initial store is last only where there is no other.
    pub fn possible_last(&self, location: Location) -> &[usize] {
        let stores = &self.numbering.stores[&location];
        &stores[usize::from(stores.len() > 1)..]
    }
}

/// A candidate as a model sees it.
pub struct View<'a> {
    pub candidate: &'a Candidate,
    pub program: &'a Program,
    pub graph: &'a Graph,
    /// What has gone with dropped turns.
    pub losses: &'a BTreeSet<Loss>,
}

impl View<'_> {
    /// Whether no store that is dropped could have given `load` its value. None if that is unknown.
    fn is_fresh(&self, load: &Event) -> Option<bool> {
        let mut dropped = load.location.into_iter().flat_map(|at| dropped_values(self.losses, at));
        dropped.try_fold(true, |is_fresh, value| Some(is_fresh && load.loaded.ok()? != value))
    }

    fn is_in(&self, set: &Base, id: EventId, side: Side) -> bool {
        match (set, self.candidate.threads.event(id), id) {
            (Base::All, ..) | (Base::Writes | Base::InitialWrites, None, _) => true,
            (Base::Tagged(tag), _, EventId::Initial(location)) => {
                self.program.object_tags.contains(&(location.object, *tag))
            }
            (Base::Reads, Some(event), _) => event.reads(),
            (Base::Writes, Some(event), _) => event.writes(),
            (Base::Fences, Some(event), _) => event.kind == Kind::Fence,
            (Base::Tagged(tag), Some(event), _)
                if !self.losses.is_empty() && *tag == Tag::fresh() =>
            {
                event.reads() && self.is_fresh(event).unwrap_or(side == Side::Upper)
            }
            (Base::Tagged(tag), Some(event), _) => event.tags.contains(tag),
            _ => false,
        }
    }

    /// Relates the events that have the same `key`.
    fn sharing<K: Ord>(&self, key: impl Fn(usize) -> Option<K>) -> Relation {
        let keyed = (0..self.candidate.numbering.ids.len()).filter_map(|e| Some((key(e)?, e)));
        let mut relation = Relation::empty(self.size());
        for group in keyed.sorted().as_slice().chunk_by(|a, b| a.0 == b.0) {
            relation.join(group.iter().map(|each| each.1));
        }
        relation
    }

    /// The pairs within each thread that `earlier` gives for each event.
    fn in_threads<'t, I: Iterator<Item = usize>>(
        &'t self,
        earlier: impl Fn(ThreadId, usize, &'t Event) -> I,
    ) -> Relation {
        let Candidate { threads, numbering, .. } = self.candidate;
        let mut relation = Relation::empty(self.size());
        for (thread, own) in numbering.own.iter().enumerate() {
            for (at, event) in threads.0[thread].events.iter().enumerate() {
                earlier(thread, at, event).for_each(|from| relation.insert(own[from], own[at]));
            }
        }
        relation
    }

    fn final_writes(&self, side: Side) -> Relation {
        let candidate = self.candidate;
        let mut last = candidate.last.clone();
        match (&candidate.lacking_last, side) {
            (_, Side::Lower) => {}
            (None, _) => last.extend(candidate.numbering.stores.values().flatten()),
            (Some(open), _) => last.extend(open.iter().flat_map(|&at| candidate.possible_last(at))),
        }
        Relation::of(self.size(), last.into_iter().map(|store| (store, store)))
    }

    fn same_values(&self, side: Side) -> Relation {
        let Candidate { threads, numbering, .. } = self.candidate;
        let value = |&id: &EventId| match (id, threads.event(id)) {
            (EventId::Initial(location), _) => Some(Ok(location.initial(&self.program.objects))),
            (_, Some(event)) if event.kind == Kind::Load => Some(event.loaded),
            (_, event) => event.filter(|event| event.kind == Kind::Store).map(|event| event.stored),
        };
        let values = numbering.ids.iter().map(value).collect_vec();
        Relation::such_that(self.size(), |a, b| match (values.get(a), values.get(b)) {
            (Some(Some(Ok(a))), Some(Some(Ok(b)))) => a == b,
            (Some(Some(_)), Some(Some(_))) => side == Side::Upper,
            _ => false,
        })
    }

    fn among_events(&self, base: &Base, side: Side) -> Relation {
        let Candidate { threads, numbering, .. } = self.candidate;
        let thread =
            |e: usize| if let EventId::Of(own, _) = numbering.ids[e] { Some(own) } else { None };
        match base {
            Base::ProgramOrder => self.in_threads(|thread, at, _| {
                (0..at).filter(move |&earlier| threads.0[thread].in_program_order(earlier, at))
            }),
            Base::Linked(LinkKind::Barrier) => {
                let meetings = Meetings::new(self.program, threads);
                let pairs = meetings.pairs(side == Side::Upper);
                let number = |(a, b)| numbering.number(a).zip(numbering.number(b));
                Relation::of(self.size(), pairs.filter_map(number))
            }
            Base::Linked(kind) => self.in_threads(|_, at, event| {
                // The value of this update, and so what it depends on, may not be worked out yet.
                let is_open = side == Side::Upper
                    && matches!(kind, LinkKind::Data | LinkKind::PickData)
                    && event.stored == Err(at);
                let links = event.links.iter().filter(move |link| link.0 == *kind);
                links.map(|link| link.1).chain(0..if is_open { at } else { 0 })
            }),
            Base::SameThread => self.sharing(thread),
            Base::SameReference => self.sharing(|e| {
                let own = thread(e).zip(threads.event(numbering.ids[e]));
                Some(own.and_then(|(thread, event)| {
                    self.program.reference_at(thread, event.instruction)
                }))
            }),
            Base::LaunchOrder => {
                let launches = self.program.launches.iter();
                let pairs =
                    launches.flat_map(|&(a, b)| iproduct!(&numbering.own[a], &numbering.own[b]));
                Relation::of(self.size(), pairs.map(|(&a, &b)| (a, b)))
            }
            Base::SameValue => self.same_values(side),
            Base::SameLocation => self.sharing(|e| numbering.locations[e]),
            Base::SameScope(name) => self.sharing(|e| {
                let levels = &self.graph.levels;
                let level = levels.iter().position(|known| known == name)?;
                Some(self.program.scope_instance(thread(e)?, level, levels))
            }),
            Base::ReadsFrom => {
                let open = numbering.loads.iter().filter(|_| side == Side::Upper);
                let open = open
                    .flat_map(|&load| self.candidate.untried(load).map(move |store| (store, load)));
                Relation::of(self.size(), self.candidate.reads().chain(open))
            }
            Base::FinalWrites => self.final_writes(side),
            set => Relation::set(self.size(), |e| {
                numbering.ids.get(e).is_some_and(|&id| self.is_in(set, id, side))
            }),
        }
    }
}

impl Facts for View<'_> {
    fn size(&self) -> usize {
        self.candidate.numbering.ids.len() + self.ghost().iter().len()
    }

    fn ghost(&self) -> Option<usize> {
        self.candidate.lacking_last.is_none().then_some(self.candidate.numbering.ids.len())
    }

    fn base(&self, base: &Base, side: Side) -> Relation {
        let mut relation = self.among_events(base, side);
        if let Some(ghost) = self.ghost().filter(|_| side == Side::Upper) {
            relation.insert(ghost, ghost);
            for event in (0..ghost).filter(|_| !base.is_set()) {
                relation.insert(event, ghost);
                if !matches!(base, Base::ProgramOrder | Base::Linked(_))
                    || *base == Base::Linked(LinkKind::Barrier)
                {
                    relation.insert(ghost, event);
                }
            }
        }
        relation
    }

    fn ordered(&self, index: usize) -> Relation {
        let own = self.candidate.ordered.iter().filter(|pair| pair.0 == index);
        Relation::of(self.size(), own.map(|&(_, a, b)| (a, b)))
    }
}

/// For each flag that is raised, the pairs that raise it.
pub type Raised = BTreeMap<Flag, Vec<(EventId, EventId)>>;

/// The pairs of `rf` and of `co`, as a model with bare locks or partial coherence last defines them.
pub type Communication = [Vec<(EventId, EventId)>; 2];

/// Holds `run` against the rules. None if it breaks one, or leaves an order open.
pub fn confirm(
    program: &Program,
    rules: &Rules,
    graph: &Graph,
    run: &Run,
) -> Option<(Raised, Communication)> {
    let mut numbering = Numbering::default();
    run.locations.iter().for_each(|&location| numbering.add_location(location));
    numbering.extend(&run.threads);
    let mut sources = vec![Source::From(usize::MAX); numbering.ids.len()];
    for (&load, &store) in &run.choices.sources {
        sources[numbering.number(load)?] = Source::Chosen(numbering.number(store)?);
    }
    let mut ordered = Vec::new();
    for (index, order) in run.choices.orders.iter().enumerate() {
        for (&a, &b) in order.iter().tuple_windows() {
            ordered.push((index, numbering.number(a)?, numbering.number(b)?));
        }
    }
    let last = run.choices.last.values().map(|&store| numbering.number(store));
    let candidate = Candidate {
        threads: run.threads.clone(),
        sources,
        ordered,
        last: last.collect::<Option<_>>()?,
        fresh: Vec::new(),
        lacking_last: Some(Vec::new()),
        numbering: Rc::new(numbering),
    };
    let view = View { candidate: &candidate, program, graph, losses: &BTreeSet::new() };
    let schedule = Schedule::new(graph, rules);
    let mut evaluator = Evaluator::new(&schedule);
    if !evaluator.admits(&view)
        || (0..graph.orders.len()).any(|order| evaluator.unordered(order, |_| true).is_some())
    {
        return None;
    }
    let (mut raised, ids) = (Raised::new(), &candidate.numbering.ids);
    for (flag, own) in rules.flags().map(Flag::Model).zip(&graph.flags) {
        if evaluator.may_raise(&view, flag) {
            let pairs = evaluator.bound(&view, own.check.node, Side::Lower).pairs();
            raised.insert(flag, pairs.map(|(a, b)| (ids[a], ids[b])).collect());
        }
    }
    let communication = ["rf", "co"].map(|name| {
        let named = graph.names.iter().rposition(|own| own.as_deref() == Some(name));
        let is_own = rules.has_bare_locks() || program.dialect.has_partial_coherence;
        named.filter(|_| is_own).map_or_else(Vec::new, |node| {
            let pairs = evaluator.bound(&view, node, Side::Lower).pairs();
            pairs.map(|(a, b)| (ids[a], ids[b])).collect()
        })
    });
    Some((raised, communication))
}

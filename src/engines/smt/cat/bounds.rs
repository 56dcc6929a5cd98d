//! Which pairs each relation may hold, and which it must (Gavrilenko, Ponce de León, Furbach,
//! Heljanko and Meyer, CAV 2019). "Must" means whenever both events execute.

use crate::engines::events::{Events, Fact, Kind, Term};
use crate::model::cat::{Base, Graph, Node, NodeId};
use crate::support::error::Result;
use crate::support::limits::Deadline;
use crate::support::relation::Relation;
use itertools::Itertools;
use std::cell::Cell;
use std::rc::Rc;

/// A base relation, given which facts hold. It may relate events that do not execute.
pub fn base(graph: &Graph, events: &Events, base: &Base, holds: &dyn Fn(Fact) -> bool) -> Relation {
    let size = events.count();
    let when = |term| holds(Fact::Holds(term));
    // Relates the events of each group.
    let grouped = |members: &mut dyn Iterator<Item = (usize, usize)>| {
        let mut relation = Relation::empty(size);
        members
            .sorted_unstable()
            .collect_vec()
            .chunk_by(|a, b| a.0 == b.0)
            .for_each(|group| relation.join(group.iter().map(|member| member.1)));
        relation
    };
    let by_thread = |key: &dyn Fn(usize) -> usize| {
        grouped(&mut events.ids().filter_map(|e| Some((key(events[e].thread?), e))))
    };
    match base {
        Base::All => Relation::set(size, |_| true),
        Base::Reads => Relation::set(size, |e| events[e].reads()),
        Base::Writes => Relation::set(size, |e| events[e].writes()),
        Base::Fences => Relation::set(size, |e| events[e].kind == Kind::Fence),
        Base::InitialWrites => Relation::set(size, |e| events.is_initial(e)),
        Base::FinalWrites => {
            let last = events.tracked.iter().flat_map(|&location| {
                events
                    .stores_to(location)
                    .filter(move |&store| holds(Fact::Last { store, location }))
            });
            Relation::of(size, last.map(|store| (store, store)))
        }
        Base::Tagged(tag) => Relation::set(size, |e| events[e].having(*tag).any(when)),
        Base::ProgramOrder => Relation::of(
            size,
            events.ids().flat_map(|a| {
                (a + 1..size)
                    .take_while(move |&b| events.in_same_thread(a, b))
                    .filter(move |&b| events.in_program_order(a, b))
                    .map(move |b| (a, b))
            }),
        ),
        Base::SameLocation => grouped(&mut events.ids().flat_map(|e| {
            events[e].locations.iter().filter(|at| when(at.1)).map(move |at| (at.0, e))
        })),
        Base::SameValue => {
            Relation::such_that(size, |a, b| events.same_value(a, b).is_some_and(holds))
        }
        Base::SameThread => by_thread(&|thread| thread),
        Base::SameReference => {
            grouped(&mut events.ids().map(|e| (events.reference(e).map_or(0, |at| at + 1), e)))
        }
        Base::LaunchOrder if events.program.launches.is_empty() => Relation::empty(size),
        Base::LaunchOrder => Relation::such_that(size, |a, b| events.in_launch_order(a, b)),
        Base::SameScope(level) => {
            let level = graph.levels.iter().position(|known| known == level).unwrap_or(0);
            by_thread(&|thread| events.program.scope_instance(thread, level, &graph.levels))
        }
        Base::ReadsFrom => {
            let pairs = events
                .ids()
                .flat_map(|load| events[load].sources.iter().map(move |&store| (store, load)));
            Relation::of(size, pairs.filter(|&(store, load)| holds(Fact::Reads { store, load })))
        }
        Base::Linked(kind) => Relation::of(
            size,
            events
                .links
                .iter()
                .filter(|link| link.kind == *kind && when(link.when))
                .map(|link| (link.from, link.to)),
        ),
    }
}

/// Applies an operator. What a difference takes away comes from `negative`.
pub fn apply(
    node: &Node,
    size: usize,
    positive: &[Rc<Relation>],
    negative: &[Rc<Relation>],
) -> Relation {
    match *node {
        Node::Union(ref parts) => {
            parts.iter().fold(Relation::empty(size), |union, &part| union.with(&positive[part]))
        }
        Node::Intersection(a, b) => positive[a].intersection(&positive[b]),
        Node::Difference(a, b) => positive[a].difference(&negative[b]),
        Node::Sequence(a, b) => positive[a].then(&positive[b]),
        Node::Product(a, b) => positive[a].product(&positive[b]),
        Node::Inverse(a) => positive[a].inverse(),
        Node::Closure(a) => positive[a].closure(),
        Node::Domain(a) => positive[a].domain(),
        Node::Recursive(a) => Relation::clone(&positive[a]),
        Node::Base(_) | Node::Order { .. } | Node::Placeholder(_) => Relation::empty(size),
    }
}

/// Equal relations are often shared, since those of a large test take megabytes each.
pub struct Bounds {
    pub may: Vec<Rc<Relation>>,
    pub must: Vec<Rc<Relation>>,
}

/// Gives the bounds of an order from those of the nodes before it, or None to give up.
pub type OrderBounds<'a> =
    &'a mut dyn FnMut(&Bounds, usize, NodeId, NodeId) -> Option<[Relation; 2]>;

impl Bounds {
    /// `known` says which facts are settled.
    pub fn new(
        graph: &Graph,
        events: &Events,
        known: &dyn Fn(Fact) -> Option<bool>,
        order: OrderBounds,
        deadline: Deadline,
    ) -> Result<Option<Bounds>> {
        let size = events.count();
        let executes = |event: usize| known(Fact::Holds(events[event].guard));
        let possible = Relation::set(size, |e| executes(e) != Some(false));
        let sure = Relation::set(size, |e| executes(e) == Some(true));
        let among = possible.product(&possible);
        let all_sure = possible == sure;
        let empty = Rc::new(Relation::empty(size));
        let nothing = vec![empty.clone(); graph.nodes.len()];
        let mut bounds = Bounds { may: nothing.clone(), must: nothing };
        for stratum in &graph.strata {
            let mut changed = true;
            while std::mem::take(&mut changed) {
                deadline.check()?;
                for id in stratum.nodes.clone() {
                    let (node, Bounds { may, must }) = (&graph.nodes[id], &bounds);
                    let is_fixed = |operand: NodeId| Rc::ptr_eq(&may[operand], &must[operand]);
                    let (upper, lower) = match *node {
                        Node::Base(ref given) => {
                            let is_open = Cell::new(false);
                            let bound = |unsure| {
                                let guess = || {
                                    is_open.set(true);
                                    unsure
                                };
                                base(graph, events, given, &|fact| {
                                    known(fact).unwrap_or_else(guess)
                                })
                                .intersection(&among)
                            };
                            (bound(true), is_open.get().then(|| bound(false)))
                        }
                        Node::Order { index, classes, base } => {
                            let Some([may, must]) = order(&bounds, index, classes, base) else {
                                return Ok(None);
                            };
                            (may, Some(must))
                        }
                        _ if is_plainly_empty(node, &|at| Rc::ptr_eq(&may[at], &empty)) => continue,
                        _ => {
                            let through = (!all_sure).then(|| must_through(node, &sure, must));
                            let lower = through.flatten().or_else(|| {
                                (!node.all_operands(is_fixed)).then(|| apply(node, size, must, may))
                            });
                            (apply(node, size, may, must), lower)
                        }
                    };
                    let may = share(upper, &empty);
                    let must = match lower {
                        Some(lower) if lower != *may => share(lower, &empty),
                        _ => may.clone(),
                    };
                    changed |=
                        stratum.recursive && (may != bounds.may[id] || must != bounds.must[id]);
                    (bounds.may[id], bounds.must[id]) = (may, must);
                }
            }
        }
        Ok(Some(bounds))
    }

    /// The bounds over all candidates of a test.
    pub fn of_test(graph: &Graph, events: &Events, deadline: Deadline) -> Result<Option<Bounds>> {
        let known = |fact| match fact {
            Fact::Holds(Term::TRUE) => Some(true),
            Fact::Holds(Term::FALSE) => Some(false),
            Fact::Reads { load, store }
                if events[load].sources.len() == 1 && events[load].at(store) == Term::TRUE =>
            {
                Some(true)
            }
            _ => None,
        };
        let identity = Relation::set(events.count(), |_| true);
        let mut order = |bounds: &Bounds, _, classes: NodeId, base: NodeId| {
            let must = bounds.must[base].intersection(&bounds.must[classes]);
            Some([
                bounds.may[classes].difference(&identity).difference(&must.inverse()).with(&must),
                must,
            ])
        };
        Bounds::new(graph, events, &known, &mut order, deadline)
    }
}

fn share(relation: Relation, empty: &Rc<Relation>) -> Rc<Relation> {
    if relation.is_empty() { empty.clone() } else { Rc::new(relation) }
}

/// Whether the operands that are known to be empty make `node` so.
fn is_plainly_empty(node: &Node, is_empty: &dyn Fn(NodeId) -> bool) -> bool {
    match *node {
        Node::Intersection(a, b) | Node::Sequence(a, b) | Node::Product(a, b) => {
            is_empty(a) || is_empty(b)
        }
        Node::Difference(a, _) => is_empty(a),
        _ => node.all_operands(is_empty),
    }
}

/// The operators that pass through a third event, which must be sure to execute or be one of the ends.
fn must_through(node: &Node, sure: &Relation, must: &[Rc<Relation>]) -> Option<Relation> {
    Some(match *node {
        Node::Sequence(a, b) => must[a]
            .then(sure)
            .with(&must[a].diagonal())
            .then(&must[b])
            .with(&must[a].then(&must[b].diagonal())),
        Node::Closure(a) => must[a].closure_through(|via| sure.contains(via, via)),
        Node::Domain(a) => must[a].then(sure).domain().with(&must[a].diagonal()),
        _ => return None,
    })
}

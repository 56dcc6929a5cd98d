//! Evaluates a cat model on an execution that is only partly chosen. Each relation gets the
//! pairs that it has however the rest is chosen, and those that it could have.

use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::model::ModelKind;
use crate::model::Rules;
use crate::model::cat::{Base, Check, Demand, Graph, Node};
use crate::support::relation::Relation;

const LOWER: usize = 0;
const UPPER: usize = 1;

/// What is chosen so far, each as a lower and an upper bound.
#[derive(Clone)]
pub struct Choices {
    pub reads_from: [Relation; 2],
    pub final_writes: [Relation; 2],
    /// For each order, the pairs put in it.
    pub ordered: Vec<Relation>,
}

pub struct Evaluator<'a> {
    graph: &'a Graph,
    rules: &'a Rules,
    size: usize,
    /// Whether a node depends on the choices.
    varies: Vec<bool>,
    bounds: Vec<[Relation; 2]>,
}

/// The relations that follow from which events execute, and where.
fn given(graph: &Graph, events: &Events, paths: &Execution, base: &Base) -> Relation {
    let locations: Vec<_> = events.ids().map(|event| paths.location(events, event)).collect();
    let instance = |event: EventId, level: &String| {
        Some(events.program.scope_instance(
            events[event].thread?,
            graph.levels.iter().position(|known| known == level)?,
            &graph.levels,
        ))
    };
    let shared = |a: Option<usize>, b| a.is_some() && a == b;
    let related = |a: EventId, b: EventId| match base {
        Base::ProgramOrder => events.in_program_order(a, b),
        Base::SameThread => shared(events[a].thread, events[b].thread),
        Base::SameLocation => shared(locations[a], locations[b]),
        Base::SameScope(level) => shared(instance(a, level), instance(b, level)),
        Base::Linked(_) | Base::ReadsFrom | Base::FinalWrites => false,
        _ if a != b => false,
        Base::All => true,
        Base::Reads => events[a].reads(),
        Base::Writes => events[a].writes(),
        Base::Fences => events[a].kind == Kind::Fence,
        Base::InitialWrites => events[a].thread.is_none(),
        Base::Tagged(tag) => events[a].having(*tag).any(|when| paths.holds(when)),
    };
    let both_execute = |a, b| paths.executes(events, a) && paths.executes(events, b);
    let mut relation =
        Relation::such_that(events.count(), |a, b| both_execute(a, b) && related(a, b));
    for link in events.links.iter().filter(|link| {
        *base == Base::Linked(link.kind)
            && paths.holds(link.when)
            && both_execute(link.from, link.to)
    }) {
        relation.insert(link.from, link.to);
    }
    relation
}

impl<'a> Evaluator<'a> {
    /// `paths` must have the truth of every condition that an event or link hangs on.
    pub fn new(graph: &'a Graph, rules: &'a Rules, events: &Events, paths: &Execution) -> Self {
        let nothing = Relation::empty(events.count());
        let start = |node: &Node| {
            if let Node::Base(base) = node {
                given(graph, events, paths, base)
            } else {
                nothing.clone()
            }
        };
        let bounds =
            graph.nodes.iter().map(start).map(|relation| [relation.clone(), relation]).collect();
        Evaluator {
            graph,
            rules,
            size: events.count(),
            varies: vec![true; graph.nodes.len()],
            bounds,
        }
    }

    fn bound(&self, node: usize, side: usize, choices: &Choices) -> Option<Relation> {
        let of = |operand: usize| &self.bounds[operand][side];
        Some(match self.graph.nodes[node] {
            Node::Base(Base::ReadsFrom) => choices.reads_from[side].clone(),
            Node::Base(Base::FinalWrites) => choices.final_writes[side].clone(),
            Node::Base(_) | Node::Placeholder(_) => of(node).clone(),
            Node::Recursive(a) => of(a).clone(),
            Node::Union(ref parts) => {
                parts.iter().map(|&part| of(part)).fold(Relation::empty(self.size), Relation::with)
            }
            Node::Intersection(a, b) => of(a).intersection(of(b)),
            Node::Difference(a, b) => of(a).difference(&self.bounds[b][1 - side]),
            Node::Sequence(a, b) => of(a).then(of(b)),
            Node::Product(a, b) => of(a).product(of(b)),
            Node::Inverse(a) => of(a).inverse(),
            Node::Closure(a) => of(a).closure(),
            Node::Domain(a) => of(a).domain(),
            Node::Order { index, classes, base } if side == LOWER => {
                let order =
                    of(base).intersection(of(classes)).with(&choices.ordered[index]).closure();
                return order.members().next().is_none().then(|| order.intersection(of(classes)));
            }
            Node::Order { classes, .. } => of(classes)
                .difference(&self.bounds[node][LOWER].inverse())
                .difference(&of(classes).diagonal()),
        })
    }

    /// Whether some way to complete `choices` might keep the rules. When all is chosen, this is exact.
    pub fn admits(&mut self, choices: &Choices) -> bool {
        let graph = self.graph;
        for stratum in graph
            .strata
            .iter()
            .filter(|stratum| self.varies[stratum.nodes.start])
            .collect::<Vec<_>>()
        {
            if stratum.recursive {
                stratum.nodes.clone().for_each(|node| {
                    self.bounds[node] = [Relation::empty(self.size), Relation::empty(self.size)]
                });
            }
            let mut again = true;
            while std::mem::take(&mut again) {
                for (node, side) in
                    stratum.nodes.clone().flat_map(|node| [(node, LOWER), (node, UPPER)])
                {
                    let Some(bound) = self.bound(node, side, choices) else { return false };
                    again |= stratum.recursive && bound != self.bounds[node][side];
                    self.bounds[node][side] = bound;
                }
            }
            self.settle_if_constant(stratum.nodes.clone());
        }
        self.rules
            .active
            .iter()
            .flat_map(|rule| &graph.rules[rule].1)
            .all(|&check| self.may_hold(check))
    }

    fn settle_if_constant(&mut self, nodes: std::ops::Range<usize>) {
        let varies = nodes.clone().any(|node| match &self.graph.nodes[node] {
            Node::Base(Base::ReadsFrom | Base::FinalWrites) | Node::Order { .. } => true,
            Node::Intersection(a, b) | Node::Sequence(a, b)
                if [a, b]
                    .iter()
                    .any(|&&part| !self.varies[part] && self.bounds[part][UPPER].is_empty()) =>
            {
                false
            }
            other => other
                .operands()
                .into_iter()
                .any(|operand| !nodes.contains(&operand) && self.varies[operand]),
        });
        self.varies[nodes].fill(varies);
    }

    fn may_hold(&self, Check { demand, node }: Check) -> bool {
        match demand {
            Demand::Acyclic => self.bounds[node][LOWER].is_acyclic(),
            Demand::Empty => self.bounds[node][LOWER].is_empty(),
            Demand::NonEmpty => !self.bounds[node][UPPER].is_empty(),
        }
    }

    /// The flags that the last choices admitted may raise.
    pub fn flags(&self) -> Vec<usize> {
        self.rules
            .flags()
            .zip(&self.graph.flags)
            .filter(|(_, flag)| self.may_hold(flag.check))
            .map(|(number, _)| number)
            .collect()
    }

    pub fn order(&self, index: usize) -> &Relation {
        &self.bounds[self.graph.orders[index]][LOWER]
    }

    /// Two events that an order must relate, and does not yet.
    pub fn unordered(
        &self,
        index: usize,
        eligible: impl Fn(EventId) -> bool,
    ) -> Option<(EventId, EventId)> {
        let Node::Order { classes, .. } = self.graph.nodes[self.graph.orders[index]] else {
            return None;
        };
        let order = self.order(index);
        self.bounds[classes][LOWER].pairs().find(|&(a, b)| {
            a < b && eligible(a) && eligible(b) && !order.contains(a, b) && !order.contains(b, a)
        })
    }
}

/// Checks a witness against a cat model. Gives each flag that it raises with the pairs that
/// raise it, or None if it breaks a rule.
pub fn confirm(
    events: &Events,
    rules: &Rules,
    witness: &Execution,
) -> Option<Vec<(usize, Relation)>> {
    let ModelKind::Cat(graph) = &rules.kind else { return None };
    let size = events.count();
    let reads_from =
        Relation::of(size, events.ids().filter_map(|load| Some((witness.sources[load]?, load))));
    let final_writes = Relation::set(size, |store| witness.last.contains(&Some(store)));
    let choices = Choices {
        reads_from: [reads_from.clone(), reads_from],
        final_writes: [final_writes.clone(), final_writes],
        ordered: witness.orders.iter().map(|order| Relation::total(order)).collect(),
    };
    let mut evaluator = Evaluator::new(graph, rules, events, witness);
    let sound = witness.is_well_formed(events)
        && choices.ordered.len() == graph.orders.len()
        && evaluator.admits(&choices);
    let pairs = |flag: usize| {
        (flag, evaluator.bounds[graph.flags[flag - graph.rules.len()].check.node][LOWER].clone())
    };
    sound.then(|| evaluator.flags().into_iter().map(pairs).collect())
}

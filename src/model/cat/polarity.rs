//! How the rules use each relation of a model.

use super::graph::{Demand, Graph, Node, NodeId};
use crate::model::RuleSet;

#[derive(Clone, Copy, Default)]
pub struct Polarity {
    /// A pair more in the relation can break a rule.
    pub positive: bool,
    /// A pair more can satisfy one, so the relation may have no pair without cause.
    pub negative: bool,
}

impl Polarity {
    pub fn is_used(self) -> bool {
        self.positive || self.negative
    }
}

/// By node. Orders constrain an execution whichever rules are on, and flags never do.
pub fn of_nodes(graph: &Graph, active: RuleSet) -> Vec<Polarity> {
    let checks = active.iter().flat_map(|rule| &graph.rules[rule].1);
    let checked = checks.map(|check| (check.node, check.demand != Demand::NonEmpty));
    below(&graph.nodes, checked.chain(graph.orders.iter().map(|&node| (node, true))).collect())
}

/// By node, where to raise a flag counts as breaking a rule.
pub fn in_flags(graph: &Graph) -> Vec<Polarity> {
    let checks = graph.flags.iter().map(|flag| flag.check);
    below(
        &graph.nodes,
        checks.map(|check| (check.node, check.demand == Demand::NonEmpty)).collect(),
    )
}

/// `waiting` has the nodes that are checked, each with whether it is positive.
pub(super) fn below(nodes: &[Node], mut waiting: Vec<(NodeId, bool)>) -> Vec<Polarity> {
    let mut polarities = vec![Polarity::default(); nodes.len()];
    while let Some((node, is_positive)) = waiting.pop() {
        let Polarity { positive, negative } = &mut polarities[node];
        if std::mem::replace(if is_positive { positive } else { negative }, true) {
            continue;
        }
        match nodes[node] {
            Node::Difference(a, b) => waiting.extend([(a, is_positive), (b, !is_positive)]),
            Node::Order { classes, base, .. } => {
                waiting.extend([(classes, true), (classes, false), (base, true)]);
            }
            ref other => waiting.extend(other.operands().into_iter().map(|a| (a, is_positive))),
        }
    }
    polarities
}

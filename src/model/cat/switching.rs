//! Switches a model's clauses off as it is compiled, or marks them to see where they are used.
//!
//! Both happen where a name is bound. Nodes are shared, so `let ppo9 = addr` has none of its own.

use super::arena::{Arena, EMPTY};
use super::graph::{Base, Graph, Node, NodeId};
use super::value::Value;
use std::collections::BTreeSet;

/// Starts the tag of a mark. No model can spell it.
const MARK: &str = "(clause) ";

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Switching {
    /// Every top-level definition of these names as a relation gives the empty one.
    pub off: BTreeSet<String>,
    /// Joins a node of its own to each other clause. Such a graph is only for [`Graph::marks`].
    pub marks: bool,
}

impl Switching {
    /// What `name` denotes, where the model's own text defines it as `value`.
    pub(super) fn apply(&self, arena: &mut Arena, name: &str, value: Value) -> Value {
        let mut switched = |node| match node {
            _ if self.off.contains(name) => EMPTY,
            // `0` must stay itself, as it also serves as a set of events.
            _ if node == EMPTY || !self.marks => node,
            _ => {
                let mark = arena.add(Node::Base(Base::Tagged(format!("{MARK}{name}").into())));
                arena.union([node, mark])
            }
        };
        match value {
            Value::Relation(node) => Value::Relation(switched(node)),
            Value::Fences { set, around } => Value::Fences { set, around: switched(around) },
            other => other,
        }
    }
}

impl Graph {
    /// The clauses that an order, a rule or a flag uses, each with the node of its mark.
    pub fn marks(&self) -> impl Iterator<Item = (&str, NodeId)> {
        self.nodes.iter().enumerate().filter_map(|(id, node)| match node {
            Node::Base(Base::Tagged(tag)) => Some((tag.strip_prefix(MARK)?, id)),
            _ => None,
        })
    }
}

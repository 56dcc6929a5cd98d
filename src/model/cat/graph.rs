//! A compiled model: a graph of relation expressions, and the checks made of them.

use super::written::{ExpressionId, Written};
use crate::program::variant::Variants;
use crate::program::{LinkKind, Tag};
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

pub type NodeId = usize;

/// What an execution supplies. Sets are identity relations.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    All,
    Reads,
    Writes,
    Fences,
    InitialWrites,
    FinalWrites,
    Tagged(Tag),
    ProgramOrder,
    SameLocation,
    SameThread,
    /// Between two accesses, each of which only loads or only stores.
    SameValue,
    /// The same instance of the scope of this name.
    SameScope(String),
    /// Through the same virtual address, if they are accesses to one location.
    SameReference,
    /// The first event's thread ends before the second's starts.
    LaunchOrder,
    ReadsFrom,
    Linked(LinkKind),
}

impl Base {
    pub fn is_set(&self) -> bool {
        use Base::*;
        matches!(self, All | Reads | Writes | Fences | InitialWrites | FinalWrites | Tagged(_))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Base(Base),
    /// Of no operands, the empty relation.
    Union(Vec<NodeId>),
    Intersection(NodeId, NodeId),
    Difference(NodeId, NodeId),
    Sequence(NodeId, NodeId),
    Product(NodeId, NodeId),
    Inverse(NodeId),
    Closure(NodeId),
    Domain(NodeId),
    /// A name that `let rec` defines as this operand: the least fixed point.
    Recursive(NodeId),
    /// A choice of `with`: it orders each class of the equivalence `classes` totally, and
    /// contains `base` within them.
    Order {
        index: usize,
        classes: NodeId,
        base: NodeId,
    },
    /// Only while compiling: an unknown, or something that we refuse if a check needs it.
    Placeholder(usize),
}

impl Node {
    pub fn operands(&self) -> Vec<NodeId> {
        let mut operands = Vec::new();
        self.map(|operand| {
            operands.push(operand);
            operand
        });
        operands
    }

    pub fn all_operands(&self, mut holds: impl FnMut(NodeId) -> bool) -> bool {
        match *self {
            Node::Base(_) | Node::Placeholder(_) => true,
            Node::Union(ref parts) => parts.iter().copied().all(holds),
            Node::Intersection(a, b)
            | Node::Difference(a, b)
            | Node::Sequence(a, b)
            | Node::Product(a, b)
            | Node::Order { classes: a, base: b, .. } => holds(a) && holds(b),
            Node::Inverse(a) | Node::Closure(a) | Node::Domain(a) | Node::Recursive(a) => holds(a),
        }
    }

    pub fn map(&self, mut f: impl FnMut(NodeId) -> NodeId) -> Node {
        match *self {
            Node::Base(_) | Node::Placeholder(_) => self.clone(),
            Node::Union(ref parts) => Node::Union(parts.iter().map(|&part| f(part)).collect()),
            Node::Intersection(a, b) => Node::Intersection(f(a), f(b)),
            Node::Difference(a, b) => Node::Difference(f(a), f(b)),
            Node::Sequence(a, b) => Node::Sequence(f(a), f(b)),
            Node::Product(a, b) => Node::Product(f(a), f(b)),
            Node::Inverse(a) => Node::Inverse(f(a)),
            Node::Closure(a) => Node::Closure(f(a)),
            Node::Domain(a) => Node::Domain(f(a)),
            Node::Recursive(a) => Node::Recursive(f(a)),
            Node::Order { index, classes, base } => {
                Node::Order { index, classes: f(classes), base: f(base) }
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Demand {
    Acyclic,
    Empty,
    NonEmpty,
}

#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub demand: Demand,
    pub node: NodeId,
    pub written: ExpressionId,
}

/// A flag is raised when its check holds.
#[derive(Clone, Debug)]
pub struct FlagCheck {
    pub name: String,
    /// Users see all such flags as one, [`UNDEFINED`].
    pub is_undefined_unless: bool,
    pub check: Check,
}

/// Nodes that are evaluated together: one alone, or all those of a recursion.
#[derive(Clone, Debug)]
pub struct Stratum {
    pub nodes: Range<NodeId>,
    pub recursive: bool,
}

/// The annotations that a bell file allows on one class of instruction.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub class: String,
    /// An annotation takes one tag of each group.
    pub groups: Vec<Vec<String>>,
    pub is_default: bool,
}

/// What must be so for a construct to mean here what it does in herd7.
#[derive(Debug)]
pub struct Proviso {
    /// Its one rule holds in the candidate executions where that fails.
    pub breach: Arc<Graph>,
    /// What to say of a test that has one.
    pub doubt: String,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// Operands come first, but for that of a [`Node::Recursive`].
    pub nodes: Vec<Node>,
    pub strata: Vec<Stratum>,
    /// The model's own name for each relation that has one.
    pub names: Vec<Option<String>>,
    pub written: Written,
    /// The node of each order, by its index. Those that only choose sources come last.
    pub orders: Vec<NodeId>,
    /// Checks of one name make one rule.
    pub rules: Vec<(String, Vec<Check>)>,
    pub flags: Vec<FlagCheck>,
    pub declarations: Vec<Declaration>,
    /// The tags whose events the model asks for, as it spells them.
    pub spellings: BTreeSet<String>,
    /// The scope levels, from narrow to wide.
    pub levels: Vec<String>,
    /// Whether the model looks at final stores for more than to order them last.
    pub needs_final_writes: bool,
    /// The variants that the model asks about.
    pub variants: Variants,
    /// Whether the model expects C's read-modify-writes as two events, as Dartagnan's do.
    pub splits_updates: bool,
    pub provisos: Vec<Arc<Proviso>>,
    /// The relations that it uses of groups which the dialect does not have.
    pub missing_groups: BTreeSet<String>,
    /// Whether its rules give a meaning to barriers, and to the order in which threads start.
    pub sees_barriers: bool,
    pub sees_launches: bool,
    /// The rules that also say which pairs a partial order relates.
    pub shaping_rules: BTreeSet<String>,
}

/// The name of the flag that `undefined_unless` raises, as herd7 prints it.
pub const UNDEFINED: &str = "*undef*";

impl Graph {
    /// The nodes of its orders, rules and flags.
    pub(super) fn roots(&self) -> impl Iterator<Item = NodeId> {
        let rules = self.rules.iter().flat_map(|(_, checks)| checks);
        let checks = rules.chain(self.flags.iter().map(|flag| &flag.check));
        self.orders.iter().copied().chain(checks.map(|check| check.node))
    }

    /// By node: it has only pairs of the first order.
    pub(super) fn within_first_order(&self) -> Vec<bool> {
        let mut within = vec![false; self.nodes.len()];
        for (id, node) in self.nodes.iter().enumerate() {
            within[id] = match *node {
                Node::Order { index, .. } => index == 0,
                Node::Intersection(a, b) => within[a] || within[b],
                Node::Closure(a) | Node::Difference(a, _) => within[a],
                Node::Union(ref parts) => parts.iter().all(|&part| within[part]),
                _ => false,
            };
        }
        within
    }

    pub fn uses(&self, base: &Base) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Base(used) if used == base))
    }

    /// Runs `update` on each node after its operands, and on a recursion until it says that no node
    /// has changed.
    pub fn until_stable(&self, mut update: impl FnMut(NodeId) -> bool) {
        for stratum in &self.strata {
            while stratum.nodes.clone().filter(|&node| update(node)).count() > 0
                && stratum.recursive
            {}
        }
    }

    pub fn tags(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().filter_map(|node| {
            if let Node::Base(Base::Tagged(tag)) = node { Some(&**tag) } else { None }
        })
    }
}

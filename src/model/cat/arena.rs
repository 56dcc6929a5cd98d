//! Builds the graph: shares and simplifies nodes, then keeps what the checks need, in order.

use super::graph::{Base, Graph, Node, NodeId, Stratum};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

pub const EMPTY: NodeId = 0;
pub const ALL: NodeId = 1;

#[derive(Clone)]
pub struct Arena {
    pub nodes: Vec<Node>,
    known: FxHashMap<Node, NodeId>,
    pub names: FxHashMap<NodeId, String>,
    /// What to report if a check needs this placeholder, or if this recursion is not monotonic.
    pub refusals: FxHashMap<NodeId, Error>,
}

impl Default for Arena {
    fn default() -> Self {
        let (nodes, known, names, refusals) = Default::default();
        let mut arena = Arena { nodes, known, names, refusals };
        arena.intern(Node::Union(Vec::new()));
        arena.intern(Node::Base(Base::All));
        arena
    }
}

impl Arena {
    /// Takes the nodes of a finished graph back, to be changed in place and with [`Self::push`].
    pub fn reopen(graph: &mut Graph) -> Arena {
        graph.strata.clear();
        let names = graph.names.drain(..).enumerate().filter_map(|(id, name)| Some((id, name?)));
        let (known, refusals) = Default::default();
        Arena { nodes: std::mem::take(&mut graph.nodes), names: names.collect(), known, refusals }
    }

    /// Adds a node that is shared with no other.
    pub fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn intern(&mut self, node: Node) -> NodeId {
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    pub fn placeholder(&mut self, refusal: Error) -> NodeId {
        let id = self.intern(Node::Placeholder(self.nodes.len()));
        self.refusals.insert(id, refusal);
        id
    }

    pub fn add(&mut self, node: Node) -> NodeId {
        match node {
            Node::Union(parts) => {
                match parts.into_iter().filter(|&part| part != EMPTY).sorted().dedup().collect_vec()
                {
                    only if only.len() == 1 => only[0],
                    parts => self.intern(Node::Union(parts)),
                }
            }
            Node::Intersection(a, b) | Node::Sequence(a, b) | Node::Product(a, b)
                if a == EMPTY || b == EMPTY =>
            {
                EMPTY
            }
            Node::Difference(EMPTY, _)
            | Node::Inverse(EMPTY)
            | Node::Closure(EMPTY)
            | Node::Domain(EMPTY) => EMPTY,
            Node::Difference(a, EMPTY) | Node::Sequence(a, ALL) | Node::Sequence(ALL, a) => a,
            Node::Intersection(a, b) if a == b => a,
            Node::Closure(a) if matches!(self.nodes[a], Node::Closure(_)) => a,
            node => self.intern(node),
        }
    }

    pub fn union(&mut self, parts: impl IntoIterator<Item = NodeId>) -> NodeId {
        self.add(Node::Union(parts.into_iter().collect()))
    }

    /// Relates everything in an execution where `node` has a pair, and else nothing.
    pub fn unless_empty(&mut self, node: NodeId) -> NodeId {
        let everything = self.add(Node::Product(ALL, ALL));
        let to_pair = self.add(Node::Sequence(everything, node));
        self.add(Node::Sequence(to_pair, everything))
    }

    /// The operands of a union, however it is nested. Named ones stay whole unless `all`.
    pub fn alternatives(&self, node: NodeId, all: bool) -> Vec<NodeId> {
        let mut found = Vec::new();
        let mut waiting = vec![node];
        let mut seen = FxHashSet::default();
        while let Some(next) = waiting.pop() {
            match &self.nodes[next] {
                _ if !seen.insert(next) => {}
                Node::Union(parts) if all || next == node || !self.names.contains_key(&next) => {
                    waiting.extend(parts)
                }
                _ => found.push(next),
            }
        }
        found.sort_unstable();
        found
    }

    pub fn mentions(&self, node: NodeId, target: NodeId) -> bool {
        self.reachable([node], |_| true).contains(&target)
    }

    pub fn reachable(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
        enter: impl Fn(&Node) -> bool,
    ) -> FxHashSet<NodeId> {
        let mut seen = FxHashSet::default();
        let mut waiting = roots.into_iter().collect_vec();
        while let Some(next) = waiting.pop() {
            if seen.insert(next) && enter(&self.nodes[next]) {
                waiting.extend(self.nodes[next].operands());
            }
        }
        seen
    }

    /// `node` with the placeholder `from` replaced by `to`. Recursions are left alone, so a
    /// placeholder inside one is refused in the end.
    pub fn substitute(&mut self, node: NodeId, from: NodeId, to: NodeId) -> NodeId {
        let mut copies = FxHashMap::from_iter([(from, to)]);
        for id in self
            .reachable([node], |node| !matches!(node, Node::Recursive(_)))
            .into_iter()
            .sorted()
            .filter(|&id| id > from)
        {
            let copy = self.nodes[id].map(|operand| *copies.get(&operand).unwrap_or(&operand));
            if copy != self.nodes[id] && !matches!(copy, Node::Recursive(_)) {
                copies.insert(id, self.add(copy));
            }
        }
        *copies.get(&node).unwrap_or(&node)
    }

    /// Defines the placeholder `name` as `body`, which may mention it, and gives the node for both.
    /// `r = a | r;r`, alone in its `let rec`, is the closure of `a`, whose cycles are quicker to find.
    pub fn tie(&mut self, name: NodeId, body: NodeId, alone: bool) -> NodeId {
        let (recursive, rest): (Vec<_>, Vec<_>) =
            self.alternatives(body, false).into_iter().partition(|&part| self.mentions(part, name));
        self.nodes[name] = Node::Recursive(body);
        match recursive[..] {
            [step] if alone && self.nodes[step] == Node::Sequence(name, name) => {
                let rest = self.union(rest);
                self.add(Node::Closure(rest))
            }
            _ => name,
        }
    }

    /// Whether one of `names` would lead back to itself through what a difference takes away, if
    /// each were defined as its body.
    pub fn is_self_negating(&self, names: &[NodeId], bodies: &[NodeId]) -> bool {
        let mut tied = self.clone();
        for (&name, &body) in names.iter().zip(bodies) {
            tied.nodes[name] = Node::Recursive(body);
        }
        let negates = |component: &Vec<NodeId>| {
            component.iter().any(|&id| {
                matches!(tied.nodes[id], Node::Difference(_, removed) if component.contains(&removed))
            })
        };
        tied.components(names.to_vec()).iter().any(negates)
    }

    /// The strongly connected components that `roots` lead to, with operands first.
    fn components(&self, roots: Vec<NodeId>) -> Vec<Vec<NodeId>> {
        /// The search recurses, and a model may be one long chain.
        const STACK_PER_NODE: usize = 1024;
        let mut uses = DiGraphMap::<NodeId, (), FxBuildHasher>::default();
        for &root in &roots {
            uses.add_node(root);
        }
        for node in self.reachable(roots, |_| true) {
            uses.extend(self.nodes[node].operands().into_iter().map(|operand| (node, operand)));
        }
        let stack = (64 + uses.node_count()) * STACK_PER_NODE;
        let mut components = stacker::maybe_grow(stack, stack, || tarjan_scc(&uses));
        components.iter_mut().for_each(|component| component.sort_unstable());
        components
    }

    /// Fills `graph` with the nodes that its orders, rules and flags need, renumbered.
    pub fn finish(mut self, mut graph: Graph) -> Result<Graph> {
        let outside_orders =
            self.reachable(graph.roots(), |node| !matches!(node, Node::Order { .. }));
        graph.needs_final_writes |=
            outside_orders.iter().any(|&id| self.nodes[id] == Node::Base(Base::FinalWrites));
        let components = self.components(graph.roots().collect());
        for component in &components {
            // A name of a `let rec` that does not lead back to itself is just its body.
            if let [name] = component[..]
                && let Node::Recursive(body) = self.nodes[name]
                && body != name
            {
                self.nodes[name] = Node::Union(vec![body]);
            }
        }
        let kept = components.concat();
        let renumbered: FxHashMap<NodeId, NodeId> = kept.iter().copied().zip(0..).collect();
        for component in &components {
            let recursion =
                component.iter().find(|&&id| matches!(self.nodes[id], Node::Recursive(_)));
            for &id in component {
                let refused = match self.nodes[id] {
                    Node::Placeholder(_) => Some(&id),
                    Node::Difference(_, removed) if component.contains(&removed) => recursion,
                    _ => None,
                };
                if let Some(refusal) = refused.and_then(|id| self.refusals.get(id)) {
                    return Err(refusal.clone());
                }
            }
            let start = renumbered[&component[0]];
            graph.strata.push(Stratum {
                nodes: start..start + component.len(),
                recursive: recursion.is_some(),
            });
        }
        graph.nodes =
            kept.iter().map(|&id| self.nodes[id].map(|operand| renumbered[&operand])).collect();
        graph.names = kept.iter().map(|id| self.names.get(id).cloned()).collect();
        graph.written.renumber(&renumbered);
        graph.orders.iter_mut().for_each(|order| *order = renumbered[order]);
        let checks = graph
            .rules
            .iter_mut()
            .flat_map(|(_, checks)| checks)
            .chain(graph.flags.iter_mut().map(|flag| &mut flag.check));
        checks.for_each(|check| check.node = renumbered[&check.node]);
        Ok(graph)
    }
}

//! The order and the natural loops of a function's blocks.

use super::function::BlockId;
use petgraph::Direction::Incoming;
use petgraph::algo::dominators;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;
use petgraph::visit::Walker;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Flow {
    /// By block: its place in reverse postorder. Only a jump to a loop's head goes to an earlier one.
    pub ranks: Vec<usize>,
    /// The blocks of each loop, by its head.
    pub loops: FxHashMap<BlockId, FxHashSet<BlockId>>,
    /// The jumps back into a loop that has more than one way in.
    pub irregular: FxHashSet<(BlockId, BlockId)>,
}

impl Flow {
    pub fn new(successors: &[Vec<BlockId>]) -> Flow {
        let mut graph = DiGraph::<(), (), usize>::default();
        let nodes: Vec<_> = successors.iter().map(|_| graph.add_node(())).collect();
        for (from, targets) in successors.iter().enumerate() {
            graph.extend_with_edges(targets.iter().rev().map(|&to| (nodes[from], nodes[to])));
        }
        let mut ranks = vec![usize::MAX; successors.len()];
        let postorder: Vec<_> = DfsPostOrder::new(&graph, nodes[0]).iter(&graph).collect();
        for (rank, node) in postorder.iter().rev().enumerate() {
            ranks[node.index()] = rank;
        }
        let dominators = dominators::simple_fast(&graph, nodes[0]);
        let (loops, irregular) = Default::default();
        let mut flow = Flow { ranks, loops, irregular };
        for from in postorder {
            let is_back = |to: &&BlockId| flow.ranks[**to] <= flow.ranks[from.index()];
            for &head in successors[from.index()].iter().filter(is_back) {
                if !dominators.dominators(from).into_iter().flatten().any(|it| it == nodes[head]) {
                    flow.irregular.insert((from.index(), head));
                    continue;
                }
                let body = flow.loops.entry(head).or_default();
                body.insert(head);
                let mut waiting: Vec<NodeIndex<usize>> = vec![from];
                while let Some(block) = waiting.pop() {
                    if body.insert(block.index()) {
                        waiting.extend(graph.neighbors_directed(block, Incoming));
                    }
                }
            }
        }
        flow
    }
}

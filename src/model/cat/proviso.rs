//! Two constructs compile to plain relations only under a proviso, which each test must meet.

use super::graph::{Check, Demand, Graph, NodeId, Proviso};
use super::relations::Relations;
use crate::support::error::Result;
use crate::support::source::{Source, Span};
use std::sync::Arc;

/// A proviso of a model that is still being compiled.
pub struct Pending {
    /// It matters if a check needs one of these.
    results: Vec<NodeId>,
    /// A relation that must be empty.
    breach: NodeId,
    /// How many orders had been chosen. A later one may rest on `results`, so it proves nothing.
    orders: usize,
    doubt: String,
}

impl Relations {
    pub fn provided(
        &mut self,
        results: Vec<NodeId>,
        breach: NodeId,
        (file, span): (&Source, Span),
        doubt: &str,
    ) {
        let doubt = format!("{}:{}: {doubt}", file.name(), file.position(span.start).0);
        self.provisos.push(Pending { results, breach, orders: self.graph.orders.len(), doubt });
    }

    /// Those that the model's checks and orders rest on.
    pub fn needed_provisos(&self, levels: &[String]) -> Result<Vec<Arc<Proviso>>> {
        let needed = self.arena.reachable(self.graph.roots(), |_| true);
        let is_needed = |pending: &&Pending| pending.results.iter().any(|id| needed.contains(id));
        let compile = |&Pending { breach, orders, ref doubt, .. }: &Pending| {
            let check = Check { demand: Demand::NonEmpty, node: breach, written: 0 };
            let breach = self.arena.clone().finish(Graph {
                orders: self.graph.orders[..orders].to_vec(),
                rules: vec![("proviso".into(), vec![check])],
                levels: levels.to_vec(),
                ..Graph::default()
            })?;
            Ok(Arc::new(Proviso { breach: Arc::new(breach), doubt: doubt.clone() }))
        };
        self.provisos.iter().filter(is_needed).map(compile).collect()
    }
}

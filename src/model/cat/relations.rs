//! The relations that a model has built so far. Nothing here knows of names or functions.

use super::arena::{Arena, EMPTY};
use super::graph::{Graph, NodeId};
use super::partial::PartialOrder;
use super::proviso::Pending;
use super::value::{Member, Range, Scope, Value};
use crate::program::Vocabulary;
use crate::support::source::Span;
use rustc_hash::FxHashMap;

pub struct Relations {
    pub dialect: &'static Vocabulary,
    pub arena: Arena,
    pub graph: Graph,
    pub provisos: Vec<Pending>,
    /// The orders that come after the model's own, by index.
    pub source_orders: Vec<usize>,
    pub partial_orders: Vec<PartialOrder>,
    pub fence_order: Option<NodeId>,
    variables: FxHashMap<Range, NodeId>,
}

impl Relations {
    pub fn new(dialect: &'static Vocabulary) -> Self {
        Relations {
            dialect,
            arena: Arena::default(),
            graph: Graph::default(),
            provisos: Vec::new(),
            source_orders: Vec::new(),
            partial_orders: Vec::new(),
            fence_order: None,
            variables: FxHashMap::default(),
        }
    }

    /// The variable that ranges over `range`. Equal ranges share one, so that values can be compared.
    pub fn variable(&mut self, scope: &Scope, span: Span, range: Range) -> NodeId {
        let message = "this set depends on the execution, and is supported only as the choice of a `with ... from`";
        *self
            .variables
            .entry(range)
            .or_insert_with(|| self.arena.placeholder(scope.refusal(span, message)))
    }

    /// A set of events or a relation, as the set of its members. Any other value is as it was.
    pub fn members(&mut self, scope: &Scope, span: Span, value: &Value) -> Value {
        let (range, member): (_, fn(NodeId) -> Value) = match *value {
            Value::Events(EMPTY) | Value::Relation(EMPTY) => return Value::Set(Vec::new()),
            Value::Events(set) => (Range::Events(set), Value::Event),
            Value::Relation(relation) => (Range::Pairs(relation), Value::Pair),
            _ => return value.clone(),
        };
        let variable = self.variable(scope, span, range);
        Value::Set(vec![Member { over: vec![variable], value: member(variable) }])
    }

    pub fn range(&self, variable: NodeId) -> Option<&Range> {
        self.variables.iter().find(|(_, known)| **known == variable).map(|(range, _)| range)
    }
}

//! What cat expressions evaluate to while a model is compiled.

use super::ast::{Block, Expr, Name, Pattern};
use super::graph::NodeId;
use super::written::ExpressionId;
use crate::support::error::Error;
use crate::support::parse::Tree;
use crate::support::source::Source;
use itertools::Itertools;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Value {
    Events(NodeId),
    Relation(NodeId),
    /// A recursive name whose sort is not yet known.
    Undetermined(NodeId),
    /// `mfence` and its kin: the fences where a set is wanted, else the pairs around one.
    Fences {
        set: NodeId,
        around: NodeId,
    },
    /// One event and one pair, each by the node of the set that has just it.
    Event(NodeId),
    Pair(NodeId),
    Tag(Name),
    Tuple(Vec<Value>),
    /// An index into the compiler's closures.
    Closure(usize),
    Primitive(&'static str),
    /// Sorted, without repeats. `{}` also serves as the empty set of events and the empty relation.
    Set(Vec<Member>),
    /// In an induction: a member and the unknown rest of a set; and that rest, or a member of it.
    Split(Box<Value>, NodeId),
    Unknown(NodeId),
}

/// `value` for every choice of the variables `over`, which are placeholder nodes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Member {
    pub over: Vec<NodeId>,
    pub value: Value,
}

/// What a variable ranges over. Its size depends on the test.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Range {
    Events(NodeId),
    Pairs(NodeId),
    Classes(NodeId),
    Linearisations {
        set: NodeId,
        base: NodeId,
    },
    /// The unions of one relation from each set of a family.
    Cross(Member),
}

impl Value {
    pub fn set(members: impl IntoIterator<Item = Member>) -> Value {
        Value::Set(members.into_iter().sorted().dedup().collect())
    }

    pub fn listing(values: impl IntoIterator<Item = Value>) -> Value {
        Value::set(values.into_iter().map(|value| Member { over: Vec::new(), value }))
    }

    /// The members of a set that does not depend on the test.
    pub fn listed(&self) -> Option<Vec<Value>> {
        let Value::Set(members) = self else { return None };
        members.iter().map(|member| member.over.is_empty().then(|| member.value.clone())).collect()
    }

    /// How many values this is made of.
    pub fn size(&self) -> usize {
        1 + match self {
            Value::Tuple(parts) => parts.iter().map(Value::size).sum(),
            Value::Set(members) => members.iter().map(|member| member.value.size()).sum(),
            _ => 0,
        }
    }

    /// Whether comparing this with another value needs no execution.
    pub fn is_static(&self) -> bool {
        match self {
            Value::Tag(_) => true,
            Value::Tuple(parts) => parts.iter().all(Value::is_static),
            Value::Set(members) => {
                members.iter().all(|member| member.over.is_empty() && member.value.is_static())
            }
            _ => false,
        }
    }

    pub fn sort(&self) -> &'static str {
        match self {
            Value::Events(_) => "a set of events",
            Value::Relation(_) | Value::Undetermined(_) | Value::Fences { .. } => "a relation",
            Value::Event(_) => "an event",
            Value::Pair(_) => "a pair of events",
            Value::Tag(_) => "a tag",
            Value::Tuple(_) => "a tuple",
            Value::Closure(_) | Value::Primitive(_) => "a function or procedure",
            Value::Set(_) | Value::Split(..) | Value::Unknown(_) => "a set of values",
        }
    }
}

#[derive(Clone)]
pub enum Code {
    Function(Rc<(Pattern, Tree<Expr>)>),
    Procedure(Rc<(Pattern, Block)>),
}

#[derive(Clone)]
pub struct Closure {
    pub code: Code,
    pub scope: Scope,
}

/// The names in force, and the file being read.
#[derive(Clone)]
pub struct Scope {
    /// The latest binding, as an index into the compiler's list of them.
    pub latest: Option<usize>,
    pub file: Arc<Source>,
    /// Whether the file is part of the built-in library.
    pub in_library: bool,
}

pub struct Binding {
    pub name: Name,
    /// `let` is lazy: a fault in a definition counts only where its name is used.
    pub value: Outcome,
    /// For a parameter, its argument.
    pub definition: Option<ExpressionId>,
    pub earlier: Option<usize>,
}

#[derive(Clone)]
pub struct Failure {
    pub error: Error,
    /// `try` catches unknown names and wrong sorts, but no limit and no refusal.
    pub catchable: bool,
    /// The name, if the fault is that it is unknown.
    pub unknown: Option<Name>,
}

pub type Outcome<T = Value> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Failure { error, catchable: false, unknown: None }
    }
}

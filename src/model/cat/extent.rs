//! The classes of event that a relation is sure to hold whole. A difference holds none of those that
//! it subtracts. That shows, for one, that a test whose accesses are all atomic has no race.

use super::graph::{Base, Node, NodeId};
use super::removal::EventClass;
use crate::support::relation::Relation;

#[derive(Clone, PartialEq)]
pub struct Extent {
    /// Of a set, the classes that are wholly in it. Of a relation, the pairs of classes between
    /// which it has every pair.
    pub whole: Relation,
    pub is_set: bool,
}

/// Whether `base` is a set with every event of `class`.
fn has_all(base: &Base, class: &EventClass) -> bool {
    match base {
        Base::All => true,
        Base::Reads => class.reads,
        Base::Writes => class.writes,
        Base::Fences => class.is_fence(),
        Base::InitialWrites => class.is_initial,
        Base::Tagged(tag) => class.sure_tags.contains(tag),
        _ => false,
    }
}

/// Whether `base` relates every event of `a` to every event of `b`.
fn joins_all(base: &Base, a: &EventClass, b: &EventClass) -> bool {
    let (Some(a), Some(b)) = (&a.site, &b.site) else { return false };
    a.object == b.object
        && match base {
            Base::SameLocation => true,
            Base::SameReference => a.reference == b.reference,
            Base::SameScope(level) => a.levels.contains(&level.as_str()),
            _ => false,
        }
}

impl Extent {
    pub fn none(classes: usize) -> Extent {
        Extent { whole: Relation::empty(classes), is_set: false }
    }

    pub fn of_base(base: &Base, classes: &[EventClass]) -> Extent {
        let whole = match base.is_set() {
            true => Relation::set(classes.len(), |class| has_all(base, &classes[class])),
            false => {
                Relation::such_that(classes.len(), |a, b| joins_all(base, &classes[a], &classes[b]))
            }
        };
        Extent { whole, is_set: base.is_set() }
    }

    /// `whole`, if it can be read as that of a set or of a relation, as `as_set` says. All the pairs
    /// within a class include each event with itself, but not the other way round.
    pub fn whole_as(&self, as_set: bool) -> Relation {
        match (self.is_set, as_set) {
            (true, false) => self.whole.difference(&self.whole),
            (false, true) => self.whole.diagonal(),
            _ => self.whole.clone(),
        }
    }

    /// For a union, an intersection or a product. Of other nodes, it knows nothing.
    pub fn of<'k>(node: &Node, classes: usize, known: impl Fn(NodeId) -> &'k Extent) -> Extent {
        match *node {
            Node::Union(ref parts) => {
                let parts = || parts.iter().map(|&part| known(part));
                let is_set = parts().all(|part| part.is_set);
                let none = Relation::empty(classes);
                let whole = parts().fold(none, |all, part| all.with(&part.whole_as(is_set)));
                Extent { whole, is_set }
            }
            Node::Intersection(a, b) => {
                let (a, b) = (known(a), known(b));
                let is_set = a.is_set || b.is_set;
                Extent { whole: a.whole_as(is_set).intersection(&b.whole_as(is_set)), is_set }
            }
            Node::Product(a, b) => {
                let whole = known(a).whole_as(true).product(&known(b).whole_as(true));
                Extent { whole, is_set: false }
            }
            Node::Domain(_) => Extent { is_set: true, ..Extent::none(classes) },
            _ => Extent::none(classes),
        }
    }
}

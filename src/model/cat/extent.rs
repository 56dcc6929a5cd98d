//! Which classes of event a relation can hold, once its differences are taken into account. It shows,
//! for one, that a test whose accesses are all atomic has no race at any loop bound.

use super::graph::{Base, Check, Demand, Graph, Node};
use super::removal::{Effect, EventClass, Removal};
use crate::support::relation::Relation;

#[derive(Clone)]
struct Extent {
    may: Relation,
    /// Of a set, the classes that are wholly in it. Of a relation, the pairs of classes between
    /// which it has every pair.
    whole: Relation,
    is_set: bool,
}

/// Whether `base` is a set with every event of `class`.
fn has_all(base: &Base, class: &EventClass) -> bool {
    match base {
        Base::All => true,
        Base::Reads => class.reads,
        Base::Writes => class.writes,
        Base::InitialWrites => class.is_initial,
        Base::Tagged(tag) => class.sure_tags.contains(tag),
        _ => false,
    }
}

impl Extent {
    /// `whole`, if it can be read as that of a set or of a relation, as `as_set` says. All the pairs
    /// within a class include each event with itself, but not the other way round.
    fn whole_as(&self, as_set: bool) -> Relation {
        match (self.is_set, as_set) {
            (true, false) => self.whole.difference(&self.whole),
            (false, true) => self.whole.diagonal(),
            _ => self.whole.clone(),
        }
    }

    /// None for an operator that this does not look into.
    fn of(node: &Node, known: &[Extent], classes: &[EventClass]) -> Option<Extent> {
        let none = || Relation::empty(classes.len());
        Some(match *node {
            Node::Union(ref parts) => {
                let parts = || parts.iter().map(|&part| &known[part]);
                let is_set = parts().all(|part| part.is_set);
                let may = parts().fold(none(), |all, part| all.with(&part.may));
                let whole = parts().fold(none(), |all, part| all.with(&part.whole_as(is_set)));
                Extent { may, whole, is_set }
            }
            Node::Intersection(a, b) => {
                let (a, b) = (&known[a], &known[b]);
                let is_set = a.is_set || b.is_set;
                let whole = a.whole_as(is_set).intersection(&b.whole_as(is_set));
                Extent { may: a.may.intersection(&b.may), whole, is_set }
            }
            Node::Difference(a, b) => {
                let (a, b) = (&known[a], &known[b]);
                let may = a.may.difference(&b.whole_as(a.is_set));
                Extent { may, whole: a.whole.difference(&b.may), is_set: a.is_set }
            }
            Node::Product(a, b) => {
                let (a, b) = (&known[a], &known[b]);
                let whole = a.whole_as(true).product(&b.whole_as(true));
                Extent { may: a.may.product(&b.may), whole, is_set: false }
            }
            Node::Sequence(a, b) => {
                Extent { may: known[a].may.then(&known[b].may), whole: none(), is_set: false }
            }
            _ => return None,
        })
    }
}

impl Graph {
    /// Whether `check` fails in every execution of events of these classes.
    pub fn never_holds(&self, classes: &[EventClass], check: Check) -> bool {
        let effect = Effect::new(self, classes, Removal::QuietTurns);
        let classes = effect.classes();
        let rough = |(id, node): (usize, &Node)| Extent {
            may: effect.may(id).clone(),
            whole: Relation::set(
                classes.len(),
                |class| matches!(node, Node::Base(base) if has_all(base, &classes[class])),
            ),
            is_set: matches!(node, Node::Base(base) if base.is_set()),
        };
        let mut known: Vec<Extent> = self.nodes.iter().enumerate().map(rough).collect();
        for (id, node) in self.nodes.iter().enumerate() {
            if let Some(finer) = Extent::of(node, &known, classes) {
                known[id] = finer;
            }
        }
        check.demand == Demand::NonEmpty && known[check.node].may.is_empty()
    }
}

//! The relations that come from a GPU's groups, barriers and aliases, under Dartagnan's names.

use super::arena::{ALL, EMPTY};
use super::graph::{Base, Node, NodeId};
use super::relations::Relations;
use crate::dialects;
use crate::program::{LinkKind, Tag};

const MEETS: Base = Base::Linked(LinkKind::Barrier);

impl Relations {
    /// The pairs in which each event's scope takes in the other's thread.
    fn in_scope(&mut self) -> NodeId {
        let (mut wide_enough, mut pairs) = (EMPTY, Vec::new());
        for level in self.dialect.levels.iter().rev() {
            let own = self.base(Base::Tagged(level.tag.into()));
            wide_enough = self.arena.union([wide_enough, own]);
            let both = self.arena.add(Node::Product(wide_enough, wide_enough));
            let together = self.base(Base::SameScope(level.name.into()));
            pairs.push(self.arena.add(Node::Intersection(together, both)));
        }
        self.arena.union(pairs)
    }

    /// Of a dialect with no such group, one is empty, and [`super::Graph::missing_groups`] says so.
    /// But `in_try` it is unknown, as it is to herd7.
    pub(super) fn of_groups(&mut self, name: &str, in_try: bool) -> Option<NodeId> {
        let levels = self.dialect.levels;
        if in_try && levels.is_empty() {
            return None;
        }
        if let Some(level) = levels.iter().find(|level| level.relation == name) {
            return Some(self.base(Base::SameScope(level.name.into())));
        }
        let mut all = dialects::ALL.iter().flat_map(|dialect| dialect.vocabulary().levels);
        Some(match name {
            "syncbar" => self.base(MEETS),
            "ssw" => self.base(Base::LaunchOrder),
            "vloc" => {
                let parts = [Base::SameLocation, Base::SameReference].map(|base| self.base(base));
                self.arena.add(Node::Intersection(parts[0], parts[1]))
            }
            "sr" if !levels.is_empty() => self.in_scope(),
            _ if name == "sr" || all.any(|level| level.relation == name) => {
                self.graph.missing_groups.insert(name.to_owned());
                EMPTY
            }
            _ => return None,
        })
    }

    /// Threads cannot wait for each other in a circle, whatever the rules. So the barriers have an
    /// order in which each arrival comes before all that follows a wait for it.
    pub(super) fn order_barriers(&mut self) {
        if self.dialect.levels.is_empty() {
            return;
        }
        let [meets, launches, po, barriers] =
            [MEETS, Base::LaunchOrder, Base::ProgramOrder, Base::Tagged(Tag::barrier())]
                .map(|base| self.base(base));
        let used = self.arena.reachable(self.graph.roots(), |_| true);
        self.graph.sees_barriers = used.contains(&meets);
        self.graph.sees_launches = used.contains(&launches);
        let steps =
            Node::Sequence(self.arena.union([ALL, meets]), self.arena.union([po, launches]));
        let (classes, base) =
            (self.arena.add(Node::Product(barriers, barriers)), self.arena.add(steps));
        self.fresh_order(classes, base);
    }
}

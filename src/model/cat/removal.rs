//! What removing events from an execution can do to a model's relations. The shortcuts for loops
//! rest on this.
//!
//! Events are taken by class: their kind, tags and place, and whether they are removed. For each node
//! we find the pairs of classes that it may relate, may lose, and may gain. A pair is lost when it
//! is related only before the removal, and gained when it is related only after.

use super::extent::Extent;
use super::graph::{Base, Check, Demand, Graph, Node, NodeId};
use super::polarity;
use crate::model::RuleSet;
use crate::program::{AliasId, LinkKind, ObjectId, Tag};
use crate::support::relation::Relation;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub object: ObjectId,
    pub reference: Option<AliasId>,
    /// The levels at which all threads that access the object are in one group.
    pub levels: Vec<&'static str>,
}

/// Events that no set of a model tells apart.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct EventClass {
    pub reads: bool,
    pub writes: bool,
    pub is_initial: bool,
    /// Of a kind that the dialect adds. It may have a location.
    pub is_own: bool,
    /// Those that it may have.
    pub tags: Vec<Tag>,
    /// Those that it has.
    pub sure_tags: Vec<Tag>,
    pub in_loop: bool,
    /// Its thread ends before another starts, or starts after another ends.
    pub is_launched: bool,
    /// One of several parts of an access.
    pub is_part: bool,
    /// Events of different places have different locations. None may be anywhere.
    pub place: Option<usize>,
    /// In a test with groups, for an access to all of one scalar.
    pub site: Option<Site>,
    /// For the store of an update: what joins it to its load.
    pub update: Option<LinkKind>,
    /// Its instruction reads a register, without which it has no address or data dependency.
    pub takes_register: bool,
    /// Such a dependency on it may pass through a register that a loop reads or writes.
    pub feeds_loop: bool,
}

impl EventClass {
    pub fn is_fence(&self) -> bool {
        !self.reads && !self.writes && !self.is_own
    }

    fn is_barrier(&self) -> bool {
        self.tags.contains(&Tag::barrier())
    }

    fn may_alias(&self, other: &EventClass) -> bool {
        let may_meet = self.place.zip(other.place).is_none_or(|(a, b)| a == b);
        may_meet && !self.is_fence() && !other.is_fence()
    }
}

/// Which events go. A load that stays keeps the store that it reads, unless that is silent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Removal {
    /// Turns of loops that store nothing.
    QuietTurns,
    /// Any turns. With `stand_ins`, their stores that are read or that come last stay, as bare
    /// stores in no order. With `silent`, an update that stores what it loaded goes even so, and
    /// those who read it read its source. The model then sees only part of `rf`.
    Turns { stand_ins: bool, silent: bool },
    /// All that follows the places where threads were stopped. It comes last in every order, and
    /// reads no store that has been overwritten.
    Remainder,
}

impl Removal {
    pub fn drops_silent_stores(self) -> bool {
        matches!(self, Removal::Turns { silent: true, .. })
    }
}

#[derive(Clone, PartialEq)]
struct Change {
    may: Relation,
    lost: Relation,
    gained: Relation,
}

pub struct Effect<'g> {
    graph: &'g Graph,
    removal: Removal,
    /// Those that stay whole, then those that stay as bare stores, then those that go.
    classes: Vec<EventClass>,
    whole: usize,
    staying: usize,
    /// All pairs of those.
    both_stay: Relation,
    changes: Vec<Change>,
    /// What each node holds both before and after.
    extents: Vec<Extent>,
    /// By node: if it is a difference that could gain a pair, it is taken as empty. One that the
    /// rules only subtract may gain what it likes.
    may_empty: Vec<bool>,
    emptied: Vec<NodeId>,
}

impl<'g> Effect<'g> {
    pub fn new(graph: &'g Graph, classes: &[EventClass], removal: Removal) -> Self {
        Effect::of(graph, classes, removal, vec![false; graph.nodes.len()])
    }

    /// The effect on the model that [`Graph::weakened`] gives.
    pub fn once_weakened(graph: &'g Graph, classes: &[EventClass], removal: Removal) -> Self {
        let polarities = polarity::of_nodes(graph, RuleSet::first(graph.rules.len()));
        Effect::of(graph, classes, removal, polarities.iter().map(|each| each.positive).collect())
    }

    fn of(
        graph: &'g Graph,
        classes: &[EventClass],
        removal: Removal,
        may_empty: Vec<bool>,
    ) -> Self {
        let goes = |class: &&EventClass| match removal {
            Removal::QuietTurns => class.in_loop && !class.writes,
            Removal::Turns { .. } => class.in_loop,
            Removal::Remainder => !class.is_initial,
        };
        let has_bare = matches!(removal, Removal::Turns { stand_ins: true, .. });
        let bare = classes.iter().filter(|class| has_bare && class.in_loop && class.writes);
        let whole = classes.len();
        let staying = whole + bare.clone().count();
        let classes: Vec<_> =
            classes.iter().chain(bare).chain(classes.iter().filter(goes)).cloned().collect();
        let both_stay = Relation::such_that(classes.len(), |a, b| a < staying && b < staying);
        let none = Relation::empty(classes.len());
        let changes =
            vec![Change { may: none.clone(), lost: none.clone(), gained: none }; graph.nodes.len()];
        let extents = vec![Extent::none(classes.len()); graph.nodes.len()];
        let emptied = Vec::new();
        let mut effect = Effect {
            graph,
            removal,
            classes,
            whole,
            staying,
            both_stay,
            changes,
            extents,
            may_empty,
            emptied,
        };
        graph.until_stable(|node| {
            let change = effect.change(node);
            std::mem::replace(&mut effect.changes[node], change) != effect.changes[node]
        });
        effect
    }

    fn none(&self) -> Relation {
        Relation::empty(self.classes.len())
    }

    fn set(&self, member: impl Fn(&EventClass) -> bool) -> Relation {
        Relation::set(self.classes.len(), |class| member(&self.classes[class]))
    }

    /// `pairs`, less those that would lead from the remainder back into what came before.
    fn onward(&self, pairs: Relation) -> Relation {
        let leads_back =
            |a, b| self.removal == Removal::Remainder && a >= self.staying && b < self.staying;
        pairs.difference(&Relation::such_that(self.classes.len(), leads_back))
    }

    fn pairs(&self, related: impl Fn(&EventClass, &EventClass) -> bool) -> Relation {
        Relation::such_that(self.classes.len(), |a, b| related(&self.classes[a], &self.classes[b]))
    }

    /// Which arrivals meet is then unknown.
    fn may_skip_barriers(&self) -> bool {
        self.classes[self.staying..].iter().any(EventClass::is_barrier)
    }

    /// The pairs that `kind` may link.
    fn links(&self, kind: LinkKind) -> Relation {
        let count = self.classes.len();
        match kind {
            // The halves of an update are in one turn, which is kept whole or not at all.
            LinkKind::Amo => {
                let is_paired = |a: usize, b: usize| match a < self.whole {
                    true => b < self.whole,
                    false => a >= self.staying && b >= self.whole,
                };
                self.pairs(|a, b| a.reads && b.update == Some(kind) && a.may_alias(b))
                    .intersection(&Relation::such_that(count, is_paired))
            }
            // A later arrival reaches only a barrier at which its thread has stopped, which orders nothing.
            LinkKind::Barrier => self.onward(self.pairs(|a, b| a.is_barrier() && b.is_barrier())),
            // The parts of an access stay or go together, unless one stays as a bare store.
            LinkKind::SameAccess => Relation::such_that(count, |a, b| {
                let class = &self.classes[a];
                let may_part = self.whole < self.staying && class.writes && a.min(b) >= self.whole;
                class.is_part && *class == self.classes[b] && (a == b || may_part)
            }),
            _ => self.onward(self.pairs(|a, b| {
                let may_take = match kind {
                    LinkKind::Exclusive => b.update == Some(kind),
                    LinkKind::Address | LinkKind::Data => b.takes_register,
                    _ => true,
                };
                may_take && !a.is_initial && !b.is_initial
            })),
        }
    }

    fn base(&self, base: &Base) -> Change {
        let in_threads = || self.pairs(|a, b| !a.is_initial && !b.is_initial);
        let may = match base {
            Base::All => self.set(|_| true),
            Base::Reads => self.set(|class| class.reads),
            Base::Writes | Base::FinalWrites => self.set(|class| class.writes),
            Base::Fences => self.set(EventClass::is_fence),
            Base::InitialWrites => self.set(|class| class.is_initial),
            Base::Tagged(tag) => self.set(|class| class.tags.contains(tag)),
            Base::SameLocation => self.pairs(EventClass::may_alias),
            Base::SameValue => self.pairs(|a, b| !a.is_fence() && !b.is_fence()),
            Base::SameThread | Base::SameScope(_) => in_threads(),
            Base::LaunchOrder => self.onward(self.pairs(|a, b| a.is_launched && b.is_launched)),
            Base::SameReference => self.pairs(|_, _| true),
            Base::ReadsFrom => {
                self.onward(self.pairs(|a, b| a.writes && b.reads && a.may_alias(b)))
            }
            Base::Linked(kind) => self.links(*kind),
            Base::ProgramOrder => self.onward(in_threads()),
        };
        let bare =
            Relation::set(self.classes.len(), |class| (self.whole..self.staying).contains(&class));
        let lost = match base {
            _ if self.removal == Removal::Remainder => self.none(),
            Base::Linked(LinkKind::Amo) => self.none(),
            Base::Linked(LinkKind::Barrier) if !self.may_skip_barriers() => self.none(),
            Base::Linked(LinkKind::SameAccess) => bare.then(&may),
            // A dependency or a reservation may have come through a turn that goes.
            Base::Linked(LinkKind::Address | LinkKind::Data) => {
                self.set(|class| class.feeds_loop).then(&may).with(&may.then(&bare))
            }
            Base::Linked(_) => may.clone(),
            Base::ProgramOrder | Base::Reads => may.intersection(&bare.product(&bare)),
            Base::ReadsFrom if self.removal.drops_silent_stores() => {
                let may_go = |store: &&EventClass| store.in_loop && store.writes;
                let rivals = || self.classes.iter().filter(may_go);
                may.then(&self.set(|load| rivals().any(|store| store.may_alias(load))))
            }
            Base::ReadsFrom => may.then(&bare),
            _ => self.none(),
        };
        let ends_early = *base == Base::FinalWrites && self.removal == Removal::Remainder;
        Change { gained: if ends_early { may.clone() } else { self.none() }, may, lost }
    }

    /// An operator that only grows with its operands changes where one of them does.
    fn binary(&self, a: NodeId, b: NodeId, apply: fn(&Relation, &Relation) -> Relation) -> Change {
        let (a, b) = (&self.changes[a], &self.changes[b]);
        let either = |in_a, in_b| apply(in_a, &b.may).with(&apply(&a.may, in_b));
        Change {
            may: apply(&a.may, &b.may),
            lost: either(&a.lost, &b.lost),
            gained: either(&a.gained, &b.gained),
        }
    }

    fn unary(&self, a: NodeId, apply: impl Fn(&Relation) -> Relation) -> Change {
        let Change { may, lost, gained } = &self.changes[a];
        Change { may: apply(may), lost: apply(lost), gained: apply(gained) }
    }

    fn difference(&mut self, node: NodeId, a: NodeId, b: NodeId) -> Change {
        // `co \ (co & int)` is `co \ int`, which gains nothing when `co` loses a pair.
        let b = match self.graph.nodes[b] {
            Node::Intersection(same, other) | Node::Intersection(other, same) if same == a => other,
            _ => b,
        };
        let Extent { ref whole, is_set } = self.extents[a];
        let may = self.changes[a].may.difference(&self.extents[b].whole_as(is_set));
        let (a, b) = (&self.changes[a], &self.changes[b]);
        let let_in = may.intersection(&b.lost).intersection(&self.both_stay);
        if self.may_empty[node] && !let_in.is_empty() {
            self.emptied.push(node);
            self.extents[node] = Extent { whole: self.none(), is_set };
            return Change { lost: may.clone(), gained: self.none(), may };
        }
        self.extents[node] = Extent { whole: whole.difference(&b.may), is_set };
        Change {
            lost: may.intersection(&a.lost.clone().with(&b.gained)),
            gained: may.intersection(&a.gained).with(&let_in),
            may,
        }
    }

    fn is_from_reads(&self, first: NodeId, second: NodeId) -> bool {
        let Graph { nodes, orders, .. } = self.graph;
        matches!(nodes[first], Node::Inverse(a) if nodes[a] == Node::Base(Base::ReadsFrom))
            && orders.first() == Some(&second)
    }

    fn change(&mut self, node: NodeId) -> Change {
        let (graph, count) = (self.graph, self.classes.len());
        self.extents[node] = Extent::of(&graph.nodes[node], count, |part| &self.extents[part]);
        let unchanged = |may| Change { may, lost: self.none(), gained: self.none() };
        let Change { may, lost, gained } = match self.graph.nodes[node] {
            Node::Base(ref base) => {
                let (change, mut extent) = (self.base(base), Extent::of_base(base, &self.classes));
                extent.whole = extent.whole.difference(&change.lost);
                self.extents[node] = extent;
                change
            }
            Node::Union(ref parts) => parts.iter().fold(unchanged(self.none()), |all, &part| {
                let Change { may, lost, gained } = &self.changes[part];
                Change {
                    may: all.may.with(may),
                    lost: all.lost.with(lost),
                    gained: all.gained.with(gained),
                }
            }),
            Node::Intersection(a, b) => self.binary(a, b, Relation::intersection),
            // The remainder can read the last stores, and so miss none of those before it.
            Node::Sequence(a, b) if self.is_from_reads(a, b) => {
                let Change { may, lost, gained } = self.binary(a, b, Relation::then);
                Change { may: self.onward(may), lost: self.onward(lost), gained }
            }
            Node::Sequence(a, b) => self.binary(a, b, Relation::then),
            Node::Product(a, b) => self.binary(a, b, Relation::product),
            Node::Difference(a, b) => self.difference(node, a, b),
            Node::Inverse(a) => self.unary(a, Relation::inverse),
            Node::Domain(a) => self.unary(a, Relation::domain),
            Node::Recursive(a) => self.changes[a].clone(),
            Node::Closure(a) => {
                let paths = self.changes[a].may.closure().with(&self.set(|_| true));
                self.unary(a, |step| paths.then(step).then(&paths))
            }
            Node::Order { classes, .. } => self.unary(classes, |pairs| self.onward(pairs.clone())),
            Node::Placeholder(_) => unchanged(self.none()),
        };
        let whole = &self.extents[node].whole;
        Change {
            lost: lost.difference(whole).with(&may.difference(&self.both_stay)),
            gained: gained.difference(whole).intersection(&self.both_stay),
            may,
        }
    }

    fn loses_between_staying(&self, node: NodeId) -> bool {
        !self.changes[node].lost.intersection(&self.both_stay).is_empty()
    }

    /// Whether each of the model's orders, on the events that stay, is still one that it may choose.
    pub fn keeps_orders(&self) -> bool {
        self.graph.orders.iter().all(|&order| {
            let Node::Order { classes, base, .. } = self.graph.nodes[order] else { return false };
            !self.loses_between_staying(classes)
                && [classes, base].iter().all(|&node| self.changes[node].gained.is_empty())
        })
    }

    /// Whether `check` holds after the removal whenever it held before.
    pub fn keeps(&self, check: Check) -> bool {
        let Change { lost, gained, .. } = &self.changes[check.node];
        if check.demand == Demand::NonEmpty { lost.is_empty() } else { gained.is_empty() }
    }

    /// Whether `check` held before the removal whenever it holds after.
    pub fn reflects(&self, check: Check) -> bool {
        let Change { lost, gained, .. } = &self.changes[check.node];
        if check.demand == Demand::NonEmpty { gained.is_empty() } else { lost.is_empty() }
    }

    /// How many events must be spared for `check` to keep holding, if sparing a few will do. They
    /// are the ends of a pair that makes a relation non-empty.
    pub fn events_to_spare(&self, check: Check) -> Option<usize> {
        if check.demand != Demand::NonEmpty {
            return self.keeps(check).then_some(0);
        }
        let Change { may, lost, .. } = &self.changes[check.node];
        let spared = |(a, b)| usize::from(a >= self.whole) + usize::from(b >= self.whole);
        lost.pairs()
            .all(|pair| spared(pair) > 0)
            .then(|| may.pairs().map(spared).max().unwrap_or(0))
    }

    /// The differences that are taken as empty.
    pub fn emptied(&self) -> &[NodeId] {
        &self.emptied
    }

    /// Whether `check` fails in every execution of events of these classes.
    pub fn never_holds(&self, check: Check) -> bool {
        check.demand == Demand::NonEmpty && self.changes[check.node].may.is_empty()
    }
}

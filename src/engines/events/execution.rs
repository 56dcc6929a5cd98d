//! One concrete execution of [`Events`], and goals that an execution may meet.

use super::LocationId;
use super::{EventId, Events, Node, Term};
use crate::program::{Comparison, Observable, Operand, Prop, State, SwitchId, ThreadId};

/// An observation point: a master observes a store, or its own load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Point {
    pub event: EventId,
    pub master: ThreadId,
}

/// Something that is true or false of an execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Fact {
    Holds(Term),
    Reads {
        store: EventId,
        load: EventId,
    },
    Last {
        store: EventId,
        location: LocationId,
    },
    /// Two terms have the same value.
    Equal(Term, Term),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Atom {
    Fact(Fact),
    Final(Comparison),
    /// Of two stores, the first master observes the first one first; or a cat model's first order
    /// lists it first. The solver holds its orders to this, so no execution is tested for it.
    InOrder(EventId, EventId),
}

pub type Goal = Prop<Atom>;

impl Goal {
    pub fn term(term: Term) -> Goal {
        Prop::Atom(Atom::Fact(Fact::Holds(term)))
    }

    pub fn of(prop: &Prop) -> Goal {
        prop.map(|&comparison| Prop::Atom(Atom::Final(comparison)))
    }
}

impl Events {
    /// The executions that count: complete ones that pass the test's filter.
    pub fn counted(&self) -> Goal {
        let passes = |filter| match self.program.asks_of_failures() {
            true => self.has_final_values(filter).and(Goal::of(filter)),
            false => Goal::of(filter),
        };
        Goal::All(
            self.program.filter.iter().map(passes).chain([Goal::term(self.complete)]).collect(),
        )
    }

    /// Those, and the ones in which some threads stop inside a loop. To pass a filter, an
    /// execution must have the final values that it names.
    pub fn counted_or_stopped(&self) -> Goal {
        let Some(filter) = &self.program.filter else { return Goal::TRUE };
        self.has_final_values(filter).and(Goal::of(filter))
    }

    /// Holds when nothing that `prop` names can change any more.
    pub fn has_final_values(&self, prop: &Prop) -> Goal {
        let is_final = |observable| match observable {
            Observable::Register(thread, _) => Goal::term(self.ends[thread]),
            Observable::Memory(_) => Goal::term(self.complete),
        };
        Goal::All(prop.observables().into_iter().map(is_final).collect())
    }

    pub fn reaches(&self, outcome: &Prop) -> Goal {
        self.counted().and(Goal::of(outcome))
    }

    /// That `a` and `b` have the same value. None unless both have one value.
    pub fn same_value(&self, a: EventId, b: EventId) -> Option<Fact> {
        let (a, b) = (self[a].value()?, self[b].value()?);
        Some(match [a, b].map(|term| self.terms.as_constant(term)) {
            _ if a == b => Fact::Holds(Term::TRUE),
            [Some(_), Some(_)] => Fact::Holds(Term::FALSE),
            _ => Fact::Equal(a.min(b), a.max(b)),
        })
    }

    pub fn reads_initial(&self, load: EventId) -> Goal {
        let initial = self[load].sources.iter().filter(|&&store| self.is_initial(store));
        Goal::Any(
            initial.map(|&store| Prop::Atom(Atom::Fact(Fact::Reads { store, load }))).collect(),
        )
    }

    /// Holds when `switch` is on.
    pub fn switch(&self, switch: SwitchId) -> Term {
        self.terms.find(Node::Switch(switch)).unwrap_or(Term::FALSE)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Execution {
    /// The value of each term.
    pub values: Vec<u64>,
    /// The store that each load reads.
    pub sources: Vec<Option<EventId>>,
    /// The last store to each location that [`Events::tracked`] lists.
    pub last: Vec<Option<EventId>>,
    /// Under a cat model: for each `with` order, all events in an order that agrees with it.
    pub orders: Vec<Vec<EventId>>,
    /// Under an observation-order model: the points, in order.
    pub points: Vec<Point>,
}

impl Execution {
    pub fn value(&self, term: Term) -> u64 {
        self.values[term.index()]
    }

    pub fn holds(&self, term: Term) -> bool {
        self.value(term) == 1
    }

    pub fn executes(&self, events: &Events, event: EventId) -> bool {
        self.holds(events[event].guard)
    }

    pub fn has_tag(&self, events: &Events, event: EventId, tags: &[&str]) -> bool {
        events[event].tagged(tags).any(|when| self.holds(when))
    }

    pub fn has_any_tag(&self, events: &Events, event: EventId) -> bool {
        events[event].tags.iter().any(|&(_, when)| self.holds(when))
    }

    /// The location that `event` accesses, if it executes.
    pub fn location(&self, events: &Events, event: EventId) -> Option<LocationId> {
        let found = events[event].locations.iter().find(|&&(_, when)| self.holds(when));
        found.filter(|_| self.executes(events, event)).map(|&(location, _)| location)
    }

    pub fn state(&self, events: &Events) -> State {
        events
            .program
            .shown
            .iter()
            .map(|observable| self.value(events.finals[observable]))
            .collect()
    }

    pub fn meets(&self, events: &Events, goal: &Goal) -> bool {
        let value = |operand| match operand {
            Operand::Constant(value) => value,
            Operand::Final(observable) => self.value(events.finals[&observable]),
        };
        goal.holds(&|atom| match *atom {
            Atom::Fact(Fact::Holds(term)) => self.holds(term),
            Atom::Fact(Fact::Reads { store, load }) => self.sources[load] == Some(store),
            Atom::Fact(Fact::Last { store, location }) => self.last[location] == Some(store),
            Atom::Fact(Fact::Equal(a, b)) => self.value(a) == self.value(b),
            Atom::InOrder(..) => true,
            Atom::Final(Comparison { op, left, right }) => op.apply(value(left), value(right)) == 1,
        })
    }

    /// Whether each load has the location and the value of the store that it reads. The model's
    /// rules are no part of this.
    pub fn is_well_formed(&self, events: &Events) -> bool {
        let read = |load: EventId| match self.sources[load] {
            None => self.location(events, load).is_none(),
            Some(store) => {
                self.location(events, load)
                    .is_some_and(|at| self.location(events, store) == Some(at))
                    && self.value(events[load].loaded) == self.value(events[store].stored)
            }
        };
        let last = |&location: &LocationId| {
            let mut stores =
                events.stores_to(location).filter(|&s| self.location(events, s) == Some(location));
            self.last[location].is_some_and(|last| {
                if last == location { stores.count() == 1 } else { stores.any(|s| s == last) }
            })
        };
        self.holds(events.assumed)
            && events.ids().filter(|&e| events[e].reads()).all(read)
            && events.tracked.iter().all(last)
    }

    /// The values that follow from the read-from map and from the choices, which `given` supplies.
    /// Some stay unknown if a value feeds itself.
    pub fn derive_values(
        &self,
        events: &Events,
        mut given: impl FnMut(Term, Node) -> Option<u64>,
    ) -> Vec<Option<u64>> {
        let mut values: Vec<Option<u64>> = Vec::new();
        loop {
            let stored = |store: Option<EventId>| match store.map(|store| events[store].stored) {
                Some(term) => {
                    events.terms.as_constant(term).or_else(|| *values.get(term.index())?)
                }
                None => Some(0),
            };
            let next = events.terms.evaluate(|term, node| match node {
                Node::Loaded(load) => given(term, node).or_else(|| stored(self.sources[load])),
                Node::Final(location) => stored(self.last[location]),
                _ => given(term, node),
            });
            if next.iter().all(Option::is_some) || next == values {
                return next;
            }
            values = next;
        }
    }

    /// Whether each value is what its operands make it. In a candidate whose loads read round in a
    /// circle, there may be no such values.
    pub fn adds_up(&self, events: &Events) -> bool {
        let computed = events.terms.evaluate(|term, _| Some(self.value(term)));
        computed.into_iter().zip(&self.values).all(|(computed, &own)| computed == Some(own))
    }

    /// Whether some value is only what it is because it was read back, out of thin air.
    pub fn feeds_itself(&self, events: &Events) -> bool {
        let settled = |node| matches!(node, Node::Choice(_) | Node::Switch(_) | Node::Compare(..));
        self.derive_values(events, |term, node| settled(node).then(|| self.value(term)))
            .contains(&None)
    }
}

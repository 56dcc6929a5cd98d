//! The candidate executions of a test as a formula: guards, read-from, last stores, and order
//! variables. No rule of a model is here; rules arrive as lemmas over these literals.

use super::circuit::{Assignment, Circuit, Lit};
use super::values::{Side, Sources, Values};
use crate::engines::events::LocationId;
use crate::engines::events::{
    Atom, Event, EventId, Events, Execution, Fact, Goal, Kind, Literal, Node, Point, Premise, Term,
};
use crate::program::{BinaryOp, Operand, Prop};
use crate::support::error::Result;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use z3::ast::Int;

pub struct Encoding<'a> {
    events: &'a Events,
    /// Whether the model is one of observation order.
    has_points: bool,
    pub values: Values<'a>,
    /// The order variable of each observation point that some constraint mentions.
    points: FxHashMap<Point, Int>,
    premises: FxHashMap<Premise, Lit>,
    /// The variables of a cat model's orders: for one order and two events, whether the
    /// lower-numbered comes first.
    ordered: Vec<(usize, EventId, EventId, Lit)>,
}

/// What the solver has chosen of the orders.
#[derive(Default)]
pub struct Orders {
    /// A point that is not here is at 0. Ties go to the lesser point.
    pub positions: FxHashMap<Point, i64>,
    /// An order, and two events in that order.
    pub pairs: Vec<(usize, EventId, EventId)>,
}

/// The choice among more sources than this is worth putting off.
const FEW_SOURCES: usize = 16;

fn sure_location(event: &Event) -> Option<LocationId> {
    match event.locations[..] {
        [(location, Term::TRUE)] if event.guard == Term::TRUE => Some(location),
        _ => None,
    }
}

/// Whether the solver need not choose the source of `load` until a value or a lemma asks for it.
/// Any would do in a candidate, so leaving it open drops none.
fn can_wait(events: &Events, load: EventId) -> bool {
    let event = &events[load];
    event.kind == Kind::Load && event.sources.len() > FEW_SOURCES && sure_location(event).is_some()
}

/// A source for a load that waits: what its thread last stored or read there, or the initial store.
fn likely_source(events: &Events, sources: &[Option<EventId>], load: EventId) -> Option<EventId> {
    let location = sure_location(&events[load])?;
    let earlier = (0..load).rev().take_while(|&event| events.in_same_thread(event, load));
    let mut seen = earlier
        .filter(|&event| sure_location(&events[event]) == Some(location))
        .filter_map(|event| if events[event].writes() { Some(event) } else { sources[event] });
    seen.find(|store| events[load].sources.contains(store)).or(Some(location))
}

impl<'a> Encoding<'a> {
    pub fn new(events: &'a Events, has_points: bool, circuit: Circuit) -> Result<Self> {
        let (points, premises, ordered) = Default::default();
        let mut encoding = Encoding {
            events,
            has_points,
            values: Values::new(events, circuit),
            points,
            premises,
            ordered,
        };
        // Conditions read values and values need sources, so the variables come before the clauses.
        for load in events.ids().filter(|&e| events[e].reads() && !can_wait(events, e)) {
            encoding.circuit().deadline.check()?;
            encoding.values.sources_of(events[load].loaded);
        }
        for &location in &events.tracked {
            encoding.values.sources_of(encoding.final_term(location));
        }
        encoding.constrain_loads()?;
        encoding.circuit().begin(|| "final-stores".into());
        events.tracked.iter().for_each(|&location| encoding.constrain_last(location));
        let of_events = events.all.iter().flat_map(|e| {
            e.tags.iter().map(|tag| tag.1).chain(e.locations.iter().map(|at| at.1)).chain([e.guard])
        });
        for condition in of_events.chain(events.links.iter().map(|link| link.when)) {
            encoding.values.condition(condition);
        }
        let assumed = encoding.values.condition(events.assumed);
        encoding.circuit().begin(|| "conditional-stores".into());
        encoding.circuit().clause([assumed]);
        Ok(encoding)
    }

    pub fn circuit(&mut self) -> &mut Circuit {
        &mut self.values.circuit
    }

    fn final_term(&self, location: LocationId) -> Term {
        self.events.terms.find(Node::Final(location)).unwrap_or(Term::FALSE)
    }

    /// Adds what the terms and the loads encoded so far still lack. Call it before solving.
    pub fn settle(&mut self) -> Result<()> {
        loop {
            self.values.settle()?;
            if self.values.new_loads.is_empty() {
                return Ok(());
            }
            self.constrain_loads()?;
        }
    }

    fn constrain_loads(&mut self) -> Result<()> {
        self.circuit().begin(|| "reads-from".into());
        for load in std::mem::take(&mut self.values.new_loads) {
            self.circuit().deadline.check()?;
            self.constrain_load(load);
        }
        Ok(())
    }

    /// Whether the solver does not yet choose the source of `load`.
    pub fn is_waiting(&self, load: EventId) -> bool {
        !self.values.sources.contains_key(&self.events[load].loaded)
    }

    /// Whether `literal` is about the source of such a load.
    pub fn is_new_source(&self, literal: &Literal) -> bool {
        matches!(literal.premise, Premise::Fact(Fact::Reads { load, .. }) if self.is_waiting(load))
    }

    pub fn accesses(&mut self, event: EventId, location: LocationId) -> Lit {
        let parts = [self.events[event].guard, self.events[event].at(location)]
            .map(|term| self.values.condition(term));
        self.circuit().all(parts)
    }

    fn require_one(&mut self, guard: Lit, sources: &Sources) {
        self.circuit().clause(sources.iter().map(|source| source.1).chain([!guard]));
    }

    fn constrain_load(&mut self, load: EventId) {
        let event = &self.events[load];
        let guard = self.values.condition(event.guard);
        let sources = self.values.sources[&event.loaded].clone();
        self.require_one(guard, &sources);
        for (store, chosen) in sources {
            let mut together = Vec::new();
            for &(location, at) in &event.locations {
                let both = [
                    self.values.condition(at),
                    store.map_or(Lit::TRUE, |store| self.accesses(store, location)),
                ];
                together.push(self.circuit().all(both));
            }
            let together = self.circuit().any(together);
            self.circuit().clause([!chosen, guard]);
            self.circuit().clause([!chosen, together.signed(store.is_some())]);
        }
    }

    fn constrain_last(&mut self, location: LocationId) {
        let sources = self.values.sources[&self.final_term(location)].clone();
        self.require_one(Lit::TRUE, &sources);
        for (store, chosen) in
            sources[1..].iter().filter_map(|&(store, chosen)| Some((store?, chosen)))
        {
            let stores = self.accesses(store, location);
            self.circuit().clause([!chosen, stores]);
            self.circuit().clause([!sources[0].1, !stores]);
        }
    }

    fn fact(&mut self, fact: Fact) -> Lit {
        let (read, store) = match fact {
            Fact::Holds(term) => return self.values.condition(term),
            Fact::Equal(a, b) => {
                return self.values.compare(BinaryOp::Equal, Side::Term(a), Side::Term(b));
            }
            Fact::Reads { store, load } => (self.events[load].loaded, store),
            Fact::Last { store, location } => (self.final_term(location), store),
        };
        let sources = self.values.sources_of(read);
        sources.iter().find(|source| source.0 == Some(store)).map_or(Lit::FALSE, |source| source.1)
    }

    pub fn goal(&mut self, goal: &Goal) -> Lit {
        match goal {
            Prop::Atom(Atom::Fact(fact)) => self.fact(*fact),
            Prop::Atom(Atom::Final(comparison)) => {
                let [left, right] =
                    [comparison.left, comparison.right].map(|operand| match operand {
                        Operand::Final(observable) => Side::Term(self.events.finals[&observable]),
                        Operand::Constant(value) => Side::Constant(value),
                    });
                self.values.compare(comparison.op, left, right)
            }
            &Prop::Atom(Atom::InOrder(a, b)) => self.in_order(a, b),
            Prop::Not(inner) => !self.goal(inner),
            Prop::All(parts) | Prop::Any(parts) => {
                let parts = parts.iter().map(|part| self.goal(part)).collect_vec();
                if matches!(goal, Prop::All(_)) {
                    self.circuit().all(parts)
                } else {
                    self.circuit().any(parts)
                }
            }
        }
    }

    /// As [`Atom::InOrder`].
    pub fn in_order(&mut self, a: EventId, b: EventId) -> Lit {
        let [first, second] = [a, b].map(|event| Point { event, master: 0 });
        let premise = if self.has_points {
            Premise::Before(first, second)
        } else {
            Premise::Ordered(0, a, b)
        };
        self.literal(premise.into())
    }

    fn position(&mut self, point: Point) -> Int {
        let events = self.events;
        let circuit = &mut self.values.circuit;
        let declared = self.points.entry(point).or_insert_with(|| {
            let name = format!("obs_{}_{}", point.event, point.master);
            let meaning = || {
                format!(
                    "when {} observes {}",
                    events.program.threads[point.master].name,
                    events.name(point.event)
                )
            };
            circuit.declare(|| name.clone(), "Int", meaning);
            Int::new_const(name)
        });
        declared.clone()
    }

    pub fn literal(&mut self, Literal { premise, holds }: Literal) -> Lit {
        let lit = match premise {
            Premise::Fact(fact) => self.fact(fact),
            Premise::Before(a, b) if a > b => !self.literal(Premise::Before(b, a).into()),
            Premise::Ordered(order, a, b) if a > b => {
                !self.literal(Premise::Ordered(order, b, a).into())
            }
            _ => match self.premises.get(&premise) {
                Some(&lit) => lit,
                None => {
                    let lit = self.new_premise(premise);
                    self.premises.insert(premise, lit);
                    lit
                }
            },
        };
        lit.signed(holds)
    }

    fn new_premise(&mut self, premise: Premise) -> Lit {
        let events = self.events;
        match premise {
            Premise::Before(a, b) => {
                let earlier = self.position(a).le(self.position(b));
                self.circuit().define(&earlier)
            }
            Premise::Ordered(order, a, b) => {
                let lit = self.circuit().variable(|| {
                    format!("order {order} puts {} before {}", events.name(a), events.name(b))
                });
                self.ordered.push((order, a, b, lit));
                self.close_triangles(order, a, b, lit);
                lit
            }
            Premise::Related(_, a, b) => self.circuit().variable(|| {
                format!(
                    "a relation of the model leads from {} to {}",
                    events.name(a),
                    events.name(b)
                )
            }),
            _ => self
                .circuit()
                .variable(|| "this pair is in the relation that a check needs non-empty".into()),
        }
    }

    /// An order has no cycle. Triangles are excluded here, and longer cycles when they turn up.
    fn close_triangles(&mut self, order: usize, a: EventId, b: EventId, a_first: Lit) {
        let before = |this: &Self, x: EventId, y: EventId| {
            Some(this.premises.get(&Premise::Ordered(order, x.min(y), x.max(y)))?.signed(x < y))
        };
        for c in self.events.ids() {
            if let (Some(b_first), Some(c_first)) = (before(self, b, c), before(self, c, a)) {
                self.circuit().defining(|circuit| {
                    circuit.clause([!a_first, !b_first, !c_first]);
                    circuit.clause([a_first, b_first, c_first]);
                });
            }
        }
    }

    pub fn orders(&self, assignment: &Assignment) -> Orders {
        let position = |variable: &Int| {
            assignment.0.get_const_interp(variable).and_then(|value| value.as_i64()).unwrap_or(0)
        };
        let pair = |&(order, a, b, lit): &_| {
            if self.values.circuit.holds(assignment, lit) { (order, a, b) } else { (order, b, a) }
        };
        Orders {
            positions: self
                .points
                .iter()
                .map(|(&point, variable)| (point, position(variable)))
                .collect(),
            pairs: self.ordered.iter().map(pair).collect(),
        }
    }

    /// The execution that `assignment` stands for. With `trusting`, comparisons are as the solver
    /// has them, even if no values bear them out. Also tells whether all values are known.
    pub fn candidate(&self, assignment: &Assignment, trusting: bool) -> (Execution, bool) {
        let events = self.events;
        let circuit = &self.values.circuit;
        let chosen = |read: Term| {
            self.values
                .sources
                .get(&read)?
                .iter()
                .find(|source| circuit.holds(assignment, source.1))?
                .0
        };
        let mut execution = Execution {
            sources: events
                .all
                .iter()
                .map(|event| event.reads().then(|| chosen(event.loaded))?)
                .collect(),
            last: (0..events.locations.len())
                .map(|location| chosen(self.final_term(location)))
                .collect(),
            ..Default::default()
        };
        for load in events.ids().filter(|&event| events[event].reads() && self.is_waiting(event)) {
            execution.sources[load] = likely_source(events, &execution.sources, load);
        }
        let truth =
            |term| self.values.encoded(term).map(|lit| u64::from(circuit.holds(assignment, lit)));
        let values = execution.derive_values(events, |term, node| match node {
            Node::Loaded(_) => self.values.exact_value(assignment, term),
            Node::Unknown(_) => self.values.exact_value(assignment, term).or(Some(0)),
            Node::Compare(..) if trusting => truth(term),
            Node::Choice(_) | Node::Switch(_) => truth(term).or(Some(0)),
            _ => None,
        });
        execution.values = values.iter().map(|value| value.unwrap_or(0)).collect();
        (execution, !values.contains(&None))
    }
}

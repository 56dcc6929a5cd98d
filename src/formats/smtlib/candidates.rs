//! The candidate executions of a test: which events run and where, what each load reads, and which
//! store is the last. No rule of a model is here.

use super::formula::{Expr, Formula, Sort};
use super::script::{Assertion, abridged};
use super::values::{Values, operation};
use crate::engines::events::{Atom, EventId, Events, Fact, Goal, Link, LocationId, Node, Term};
use crate::program::{Comparison, Operand, Prop};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use std::collections::BTreeMap;

/// Some stores, each with a condition.
pub type Stores = Vec<(EventId, Expr)>;

pub struct Candidates<'a> {
    pub events: &'a Events,
    values: Values,
    /// Each event's name, for symbols.
    pub labels: Vec<String>,
    /// When each event executes and is at each of its locations.
    places: Vec<BTreeMap<LocationId, Expr>>,
    /// When each event executes and is at some location.
    pub accesses: Vec<Expr>,
    /// By load, when it reads each store.
    pub sources: BTreeMap<EventId, Stores>,
    /// For each location whose last store matters, when each store is that one.
    pub last: BTreeMap<LocationId, Stores>,
}

fn label(events: &Events, event: EventId) -> String {
    let name = abridged(&events.name(event));
    if events[event].whole.parts > 1 { format!("{name}+{}", events[event].offset) } else { name }
}

impl<'a> Candidates<'a> {
    pub fn new(
        formula: &mut Formula,
        events: &'a Events,
        assertions: &mut Vec<Assertion>,
    ) -> Result<Self> {
        let labels = events.ids().map(|event| label(events, event)).collect_vec();
        let values = Values::new(formula, events, &labels)?;
        let (places, accesses, sources, last) = Default::default();
        let mut this = Candidates { events, values, labels, places, accesses, sources, last };
        events.ids().try_for_each(|event| this.place(formula, event))?;
        let mut reads = Vec::new();
        for load in events.ids().filter(|&load| events[load].reads()) {
            this.choose_source(formula, load, &mut reads)?;
        }
        let mut finals = Vec::new();
        for &location in &events.tracked {
            this.choose_last(formula, location, &mut finals)?;
        }
        assertions.extend([
            Assertion::given(
                "Choices agree with the values that decide them.",
                vec![this.holds(events.assumed)],
            ),
            Assertion::given("A load reads one store to its location, and has its value.", reads),
            Assertion::given("A location ends with the value of one last store.", finals),
        ]);
        Ok(this)
    }

    /// Value analysis only proposes the locations. The address itself decides among them, and one
    /// that the analysis missed is a [bad address](Self::bad_address).
    fn place(&mut self, formula: &mut Formula, id: EventId) -> Result<()> {
        let event = &self.events[id];
        let runs = self.runs(id);
        formula.label(runs, || format!("runs/{}", self.labels[id]));
        let mut places = BTreeMap::new();
        for &(location, _) in &event.locations {
            let start = self.events.locations[location].address.wrapping_sub(event.offset.into());
            let start = formula.word(start);
            let is_there = formula.equal(self.values.word(event.address), start);
            places.insert(location, formula.all([runs, is_there]));
        }
        self.accesses.push(formula.any(places.values().copied()));
        self.places.push(places);
        formula.check()
    }

    fn choose_source(
        &mut self,
        formula: &mut Formula,
        load: EventId,
        demands: &mut Vec<Expr>,
    ) -> Result<()> {
        let loaded = self.values.word(self.events[load].loaded);
        let stores = self.stores_beside(formula, load)?;
        let name = |store: EventId| format!("rf/{}/{}", self.labels[store], self.labels[load]);
        let sources = self.choose(formula, stores, name, loaded, demands)?;
        let reads = formula.any(sources.iter().map(|source| source.1));
        let zero = formula.word(0);
        let gives_zero = formula.equal(loaded, zero);
        demands.push(formula.implies(&[self.accesses[load]], reads));
        demands.push(formula.any([self.accesses[load], gives_zero]));
        self.sources.insert(load, sources);
        Ok(())
    }

    fn choose_last(
        &mut self,
        formula: &mut Formula,
        location: LocationId,
        demands: &mut Vec<Expr>,
    ) -> Result<()> {
        let events = self.events;
        let value = events.terms.find(Node::Final(location));
        let value = value.ok_or_else(|| Error::internal("a location has no final value"))?;
        let mut stores = self.stores_to(location);
        let overwrites = formula.any(stores[1..].iter().map(|store| store.1));
        stores[0].1 = formula.not(overwrites);
        let place = abridged(&events.location_name(location));
        let name = |store: EventId| format!("last/{place}/{}", self.labels[store]);
        let last = self.choose(formula, stores, name, self.values.word(value), demands)?;
        demands.push(formula.any(last.iter().map(|store| store.1)));
        self.last.insert(location, last);
        Ok(())
    }

    /// Picks at most one of `stores`, whose condition must hold, and which gives `value`.
    fn choose(
        &self,
        formula: &mut Formula,
        stores: Stores,
        name: impl Fn(EventId) -> String,
        value: Expr,
        demands: &mut Vec<Expr>,
    ) -> Result<Stores> {
        let mut choices = Stores::new();
        for (store, is_eligible) in stores.into_iter().filter(|store| store.1 != Expr::FALSE) {
            let chosen = formula.variable(Sort::Bool, name(store));
            let gives = formula.equal(value, self.values.word(self.events[store].stored));
            let earlier = formula.any(choices.iter().map(|choice| choice.1));
            let is_alone = formula.not(earlier);
            let follows = formula.all([is_eligible, gives, is_alone]);
            demands.push(formula.implies(&[chosen], follows));
            choices.push((store, chosen));
            formula.check()?;
        }
        Ok(choices)
    }

    pub fn holds(&self, term: Term) -> Expr {
        self.values.holds(term)
    }

    pub fn runs(&self, event: EventId) -> Expr {
        self.holds(self.events[event].guard)
    }

    /// When one of `conditions` holds, such as those of a tag.
    pub fn any_of(&self, formula: &mut Formula, conditions: impl Iterator<Item = Term>) -> Expr {
        formula.any(conditions.map(|when| self.holds(when)))
    }

    pub fn links(&self, formula: &mut Formula, link: &Link) -> Expr {
        formula.all([self.holds(link.when), self.runs(link.from), self.runs(link.to)])
    }

    /// When both events execute, at one location.
    pub fn same_location(&self, formula: &mut Formula, a: EventId, b: EventId) -> Result<Expr> {
        formula.charge(self.places[a].len().saturating_sub(1))?;
        let both = |(location, &here)| Some(formula.all([here, *self.places[b].get(location)?]));
        let cases = self.places[a].iter().filter_map(both).collect_vec();
        Ok(if cases.is_empty() { Expr::FALSE } else { formula.any(cases) })
    }

    /// When each store is at `location`. The initial one is first.
    pub fn stores_to(&self, location: LocationId) -> Stores {
        let stores = self.events.ids().filter(|&store| self.events[store].writes());
        stores.filter_map(|store| Some((store, *self.places[store].get(&location)?))).collect()
    }

    /// When each other store is at the location of `event`.
    pub fn stores_beside(&self, formula: &mut Formula, event: EventId) -> Result<Stores> {
        let mut stores = Stores::new();
        for store in self.events.ids().filter(|&e| e != event && self.events[e].writes()) {
            let together = self.same_location(formula, store, event)?;
            stores.extend((together != Expr::FALSE).then_some((store, together)));
        }
        Ok(stores)
    }

    /// Some access executes at none of its locations.
    pub fn bad_address(&self, formula: &mut Formula) -> Expr {
        let strays = |event: EventId| {
            let nowhere = formula.not(self.accesses[event]);
            formula.all([self.runs(event), nowhere])
        };
        let accesses = self.events.ids().filter(|&event| self.events[event].has_address());
        let cases = accesses.map(strays).collect_vec();
        formula.any(cases)
    }

    pub fn meets(&self, formula: &mut Formula, goal: &Goal) -> Result<Expr> {
        Ok(match goal {
            &Prop::Atom(Atom::Fact(Fact::Holds(term))) => self.holds(term),
            &Prop::Atom(Atom::Final(Comparison { op, left, right })) => {
                let [left, right] = [left, right].map(|operand| match operand {
                    Operand::Final(observable) => self.values.word(self.events.finals[&observable]),
                    Operand::Constant(value) => formula.word(value),
                });
                operation(formula, op, left, right)
            }
            Prop::Atom(_) => return Err(Error::internal("an outcome is not about final values")),
            Prop::Not(inner) => {
                let inner = self.meets(formula, inner)?;
                formula.not(inner)
            }
            Prop::All(parts) | Prop::Any(parts) => {
                let parts = parts.iter().map(|part| self.meets(formula, part));
                let parts: Vec<_> = parts.try_collect()?;
                if matches!(goal, Prop::All(_)) { formula.all(parts) } else { formula.any(parts) }
            }
        })
    }
}

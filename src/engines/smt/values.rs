//! Values and conditions in the solver.
//!
//! A value is first a Boolean choice among the few that analysis allows. Where its domain is
//! open, choosing none stands for any other value, and comparisons of it are left free. That
//! admits too much but loses nothing. If such a candidate ever passes the model's rules, exact
//! bit-vectors are added on top.

use super::circuit::{Assignment, Circuit, Lit, Logic};
use crate::engines::events::{EventId, Events, Node, Term};
use crate::program::BinaryOp;
use crate::support::limits::deep;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use z3::ast::{BV, Bool};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    Term(Term),
    Constant(u64),
}

/// The stores that a load or a final value may come from, each with its literal. None is no store.
pub type Sources = Vec<(Option<EventId>, Lit)>;

struct Word {
    cases: Vec<(u64, Lit)>,
    open: bool,
}

pub struct Values<'a> {
    events: &'a Events,
    pub circuit: Circuit,
    pub sources: FxHashMap<Term, Sources>,
    /// The loads that have got their sources since this was last taken.
    pub new_loads: Vec<EventId>,
    conditions: Vec<Option<Lit>>,
    words: Vec<Option<Rc<Word>>>,
    comparisons: FxHashMap<(BinaryOp, Side, Side), Lit>,
    /// Comparisons of open values, in the order made.
    loose: Vec<(BinaryOp, Side, Side, Lit)>,
    /// Loaded and final values whose cases are not yet tied to their sources.
    untied: Vec<Term>,
    vectors: Option<FxHashMap<Term, BV>>,
}

impl<'a> Values<'a> {
    pub fn new(events: &'a Events, circuit: Circuit) -> Self {
        let (conditions, words) =
            (vec![None; events.terms.count()], vec![None; events.terms.count()]);
        let (sources, new_loads, comparisons, loose, untied) = Default::default();
        Values {
            events,
            circuit,
            sources,
            new_loads,
            conditions,
            words,
            comparisons,
            loose,
            untied,
            vectors: None,
        }
    }

    /// Those of a loaded or a final value. It comes from one, or from none if it does not execute.
    pub fn sources_of(&mut self, read: Term) -> &Sources {
        if !self.sources.contains_key(&read) {
            let events = self.events;
            let sources = match events.terms.node(read) {
                Node::Loaded(load) => {
                    self.new_loads.push(load);
                    let event = &events[load];
                    let sure = event.locations.iter().any(|&(_, when)| when == Term::TRUE);
                    let stores = event.sources.iter().copied().map(Some);
                    let stores = stores.chain((!sure).then_some(None)).collect();
                    let what = || format!("{} reads", events.name(load));
                    self.choose(stores, event.guard == Term::TRUE, &what)
                }
                Node::Final(location) => {
                    let what =
                        || format!("the last store to {} is", events.location_name(location));
                    self.choose(events.stores_to(location).map(Some).collect(), true, &what)
                }
                _ => Vec::new(),
            };
            self.sources.insert(read, sources);
        }
        &self.sources[&read]
    }

    fn choose(
        &mut self,
        stores: Vec<Option<EventId>>,
        always: bool,
        what: &dyn Fn() -> String,
    ) -> Sources {
        let Values { events, circuit, .. } = self;
        let meaning = |store: Option<EventId>| {
            format!("{} {}", what(), store.map_or("nothing".into(), |store| events.name(store)))
        };
        match stores[..] {
            [only] if always => vec![(only, Lit::TRUE)],
            [first, second] if always => {
                let lit = circuit.variable(|| meaning(second));
                vec![(first, !lit), (second, lit)]
            }
            _ => {
                let sources = stores
                    .iter()
                    .map(|&store| (store, circuit.variable(|| meaning(store))))
                    .collect_vec();
                circuit.begin(|| "one-source".into());
                circuit.at_most_one(&sources.iter().map(|source| source.1).collect_vec());
                sources
            }
        }
    }

    pub fn encoded(&self, condition: Term) -> Option<Lit> {
        self.conditions[condition.index()]
    }

    pub fn condition(&mut self, term: Term) -> Lit {
        if let Some(lit) = self.encoded(term) {
            return lit;
        }
        let lit = deep(|| match self.events.terms.node(term) {
            Node::Constant(value) => Lit::constant(value != 0),
            Node::Not(a) => !self.condition(a),
            Node::And(a, b) | Node::Or(a, b) => {
                let parts = [self.condition(a), self.condition(b)];
                if matches!(self.events.terms.node(term), Node::And(..)) {
                    self.circuit.all(parts)
                } else {
                    self.circuit.any(parts)
                }
            }
            Node::Compare(op, a, b) => self.compare(op, Side::Term(a), Side::Term(b)),
            _ => self
                .circuit
                .variable(|| "a free choice, such as whether a conditional store succeeds".into()),
        });
        *self.conditions[term.index()].insert(lit)
    }

    pub fn compare(&mut self, op: BinaryOp, a: Side, b: Side) -> Lit {
        if let Some(&lit) = self.comparisons.get(&(op, a, b)) {
            return lit;
        }
        if let Some(equations) = self.equations(op, a, b) {
            let parts = equations.into_iter().map(|(part, value)| {
                deep(|| self.compare(op, Side::Term(part), Side::Constant(value)))
            });
            let parts = parts.collect_vec();
            let lit = self.circuit.all(parts);
            self.comparisons.insert((op, a, b), lit);
            return lit;
        }
        let (x, y) = (self.side(a), self.side(b));
        let mut ways = Vec::new();
        for &(value, lit) in &x.cases {
            let matching =
                y.cases.iter().filter(|case| op.apply(value, case.0) == 1).map(|case| case.1);
            let other = self.circuit.any(matching);
            ways.push(self.circuit.all([lit, other]));
        }
        if x.open || y.open {
            let known = [x, y].map(|word| {
                if word.open {
                    self.circuit.any(word.cases.iter().map(|case| case.1))
                } else {
                    Lit::TRUE
                }
            });
            let known = self.circuit.all(known);
            let guess = self.circuit.variable(|| "how an unlisted value compares".into());
            ways.push(self.circuit.all([!known, guess]));
            let lit = self.circuit.any(ways.iter().copied());
            self.loose.push((op, a, b, lit));
        }
        let lit = self.circuit.any(ways);
        self.comparisons.insert((op, a, b), lit);
        lit
    }

    /// Where `when` holds, `term` has `value` and so no other.
    pub fn require(&mut self, when: Lit, term: Term, value: u64) {
        let has_it = self.compare(BinaryOp::Equal, Side::Term(term), Side::Constant(value));
        self.circuit.clause([!when, has_it]);
        for &(other, lit) in &self.word(term).cases {
            self.circuit.clause([!when, lit.signed(other == value)]);
        }
    }

    /// A value that is joined from parts equals a constant when each part does.
    fn equations(&self, op: BinaryOp, a: Side, b: Side) -> Option<Vec<(Term, u64)>> {
        let terms = &self.events.terms;
        let (BinaryOp::Equal, Side::Term(term)) = (op, a) else { return None };
        match b {
            Side::Term(other) => terms.equations(term, terms.as_constant(other)?),
            Side::Constant(value) => terms.equations(term, value),
        }
    }

    fn side(&mut self, side: Side) -> Rc<Word> {
        match side {
            Side::Term(term) => self.word(term),
            Side::Constant(value) => Rc::new(Word { cases: vec![(value, Lit::TRUE)], open: false }),
        }
    }

    fn stored(&self, source: Option<EventId>) -> Term {
        source.map_or(Term::FALSE, |store| self.events[store].stored)
    }

    fn word(&mut self, term: Term) -> Rc<Word> {
        let terms = &self.events.terms;
        if let Some(value) = terms.as_constant(term) {
            return self.side(Side::Constant(value));
        }
        if let Some(word) = &self.words[term.index()] {
            return word.clone();
        }
        let domain = &self.events.domains[term.index()];
        let mut ways: Vec<(u64, Lit)> = Vec::new();
        deep(|| match terms.node(term) {
            Node::Extend(ty, a) => {
                ways.extend(self.word(a).cases.iter().map(|&(value, lit)| (ty.extend(value), lit)))
            }
            Node::Select(test, a, b) => {
                let test = self.condition(test);
                for (side, when) in [(self.word(a), test), (self.word(b), !test)] {
                    ways.extend(
                        side.cases
                            .iter()
                            .map(|&(value, lit)| (value, self.circuit.all([when, lit]))),
                    );
                }
            }
            Node::Binary(op, a, b) => {
                let (a, b) = (self.word(a), self.word(b));
                let listed = a
                    .cases
                    .iter()
                    .cartesian_product(&b.cases)
                    .filter(|(x, y)| domain.values.binary_search(&op.apply(x.0, y.0)).is_ok());
                ways.extend(
                    listed.map(|(x, y)| (op.apply(x.0, y.0), self.circuit.all([x.1, y.1]))),
                );
            }
            Node::Unknown(_) => {}
            _ => {
                self.sources_of(term);
                let constant =
                    |&(source, lit)| Some((terms.as_constant(self.stored(source))?, lit));
                ways = self.sources[&term]
                    .iter()
                    .map(constant)
                    .collect::<Option<_>>()
                    .unwrap_or_else(|| {
                        self.untied.push(term);
                        domain
                            .values
                            .iter()
                            .map(|&value| {
                                (
                                    value,
                                    self.circuit
                                        .variable(|| format!("a load or final value is {value}")),
                                )
                            })
                            .collect()
                    });
            }
        });
        ways.sort_unstable();
        let cases = ways
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, self.circuit.any(same.iter().map(|way| way.1))));
        let word =
            Word { cases: cases.filter(|case| case.1 != Lit::FALSE).collect(), open: domain.open };
        self.words[term.index()].insert(Rc::new(word)).clone()
    }

    /// Adds what the terms encoded so far still lack. Call it before solving.
    pub fn settle(&mut self) -> crate::support::error::Result<()> {
        self.circuit.begin(|| "values".into());
        loop {
            self.circuit.deadline.check()?;
            if let Some(read) = self.untied.pop() {
                self.tie(read);
            } else if self.is_exact()
                && let Some((op, a, b, lit)) = self.loose.pop()
            {
                let [a, b] = [a, b].map(|side| match side {
                    Side::Term(term) => self.vector(term),
                    Side::Constant(value) => BV::from_u64(value, 64),
                });
                self.circuit.assert(&self.circuit.term(lit).iff(compare_vectors(op, &a, &b)));
            } else {
                return Ok(());
            }
        }
    }

    fn tie(&mut self, read: Term) {
        let word = self.word(read);
        for (source, chosen) in self.sources[&read].clone() {
            let stored = self.word(self.stored(source));
            for &(value, lit) in &word.cases {
                let same = stored
                    .cases
                    .iter()
                    .find(|case| case.0 == value)
                    .map_or(Lit::FALSE, |case| case.1);
                self.circuit.clause([!chosen, !same, lit]);
                self.circuit.clause([!chosen, same, !lit]);
            }
        }
    }

    pub fn is_exact(&self) -> bool {
        self.vectors.is_some()
    }

    /// Adds bit-vectors. Gives false if they are already there.
    pub fn make_exact(&mut self) -> bool {
        if self.is_exact() {
            return false;
        }
        self.vectors = Some(FxHashMap::default());
        self.circuit.widen(Logic::Vectors);
        for load in self.events.all.iter().filter(|event| event.reads()) {
            self.sources_of(load.loaded);
        }
        self.circuit.begin(|| "values".into());
        for (read, sources) in self.sources.clone().into_iter().sorted() {
            for (source, chosen) in sources {
                let equal = self.vector(read).eq(self.vector(self.stored(source)));
                self.circuit.assert(&self.circuit.term(chosen).implies(equal));
            }
        }
        true
    }

    fn vector(&mut self, term: Term) -> BV {
        if let Some(vector) = self.vectors.as_ref().and_then(|vectors| vectors.get(&term)) {
            return vector.clone();
        }
        let vector = deep(|| match self.events.terms.node(term) {
            Node::Constant(value) => BV::from_u64(value, 64),
            Node::Binary(op, a, b) => apply_to_vectors(op, &self.vector(a), &self.vector(b)),
            Node::Extend(ty, a) => {
                let low = self.vector(a).extract(u32::from(ty.bits) - 1, 0);
                let more = 64 - u32::from(ty.bits);
                if ty.signed { low.sign_ext(more) } else { low.zero_ext(more) }
            }
            Node::Select(test, a, b) => {
                let test = self.condition(test);
                let a = self.vector(a);
                let b = self.vector(b);
                self.circuit.term(test).ite(&a, &b)
            }
            _ => {
                let name = format!("value{}", term.index());
                self.circuit.declare(
                    || name.clone(),
                    "(_ BitVec 64)",
                    || "a loaded or final value".into(),
                );
                BV::new_const(name, 64)
            }
        });
        self.vectors.get_or_insert_default().insert(term, vector.clone());
        vector
    }

    /// The value of a load, once there are bit-vectors.
    pub fn exact_value(&self, assignment: &Assignment, load: Term) -> Option<u64> {
        assignment.0.eval(self.vectors.as_ref()?.get(&load)?, true)?.as_u64()
    }
}

fn compare_vectors(op: BinaryOp, a: &BV, b: &BV) -> Bool {
    match op {
        BinaryOp::Less => a.bvslt(b),
        BinaryOp::LessUnsigned => a.bvult(b),
        _ => a.eq(b),
    }
}

fn apply_to_vectors(op: BinaryOp, a: &BV, b: &BV) -> BV {
    match op {
        BinaryOp::Add => a.bvadd(b),
        BinaryOp::Sub => a.bvsub(b),
        BinaryOp::Mul => a.bvmul(b),
        BinaryOp::Div => a.bvsdiv(b),
        BinaryOp::Rem => a.bvsrem(b),
        BinaryOp::DivUnsigned => a.bvudiv(b),
        BinaryOp::RemUnsigned => a.bvurem(b),
        BinaryOp::And => a.bvand(b),
        BinaryOp::Or => a.bvor(b),
        BinaryOp::Xor => a.bvxor(b),
        BinaryOp::ShiftLeft => a.bvshl(b),
        BinaryOp::ShiftRight => a.bvlshr(b),
        BinaryOp::ShiftRightSigned => a.bvashr(b),
        BinaryOp::Equal | BinaryOp::Less | BinaryOp::LessUnsigned => {
            compare_vectors(op, a, b).ite(&BV::from_u64(1, 64), &BV::from_u64(0, 64))
        }
    }
}

//! A thread's symbolic state, which stands for every path that reaches one instruction.

use super::{Arbitrary, EventId, MOST_SPARED, Node, Term, Terms};
use crate::program::Expr;

/// An event that a value depends on, when `when` holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Origin {
    pub event: EventId,
    /// The event only chose between values.
    pub picked: bool,
    pub when: Term,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Taint(pub Vec<Origin>);

impl Taint {
    pub fn of(events: impl IntoIterator<Item = EventId>, when: Term) -> Taint {
        Taint(events.into_iter().map(|event| Origin { event, picked: false, when }).collect())
    }

    /// Adds `other`'s origins, for the case that `when` holds.
    pub fn add(&mut self, terms: &mut Terms, other: &Taint, when: Term) {
        for origin in &other.0 {
            let when = terms.and(when, origin.when);
            match self
                .0
                .iter_mut()
                .find(|known| (known.event, known.picked) == (origin.event, origin.picked))
            {
                Some(known) => known.when = terms.or(known.when, when),
                None if when != Term::FALSE => self.0.push(Origin { when, ..*origin }),
                None => {}
            }
        }
    }

    fn picked(&self) -> Taint {
        Taint(self.0.iter().map(|&origin| Origin { picked: true, ..origin }).collect())
    }

    fn select(terms: &mut Terms, test: Term, a: &Taint, b: &Taint) -> Taint {
        let only = |side: &Taint, other: &Taint| {
            Taint(side.0.iter().filter(|o| !other.0.contains(o)).copied().collect())
        };
        let mut taint = Taint(a.0.iter().filter(|origin| b.0.contains(origin)).copied().collect());
        let otherwise = terms.not(test);
        taint.add(terms, &only(a, b), test);
        taint.add(terms, &only(b, a), otherwise);
        taint
    }
}

/// A value with its syntactic dependencies.
#[derive(Clone, Debug, PartialEq)]
pub struct Tainted {
    pub value: Term,
    pub taint: Taint,
}

impl Tainted {
    pub fn pure(value: Term) -> Tainted {
        Tainted { value, taint: Taint::default() }
    }

    pub fn select(terms: &mut Terms, test: Term, a: &Tainted, b: &Tainted) -> Tainted {
        Tainted {
            value: terms.select(test, a.value, b.value),
            taint: Taint::select(terms, test, &a.taint, &b.taint),
        }
    }
}

#[derive(Clone)]
pub struct Path {
    pub guard: Term,
    pub registers: Vec<Tainted>,
    /// What the branches so far depend on.
    pub control: Taint,
    /// For each loop: its current turn has made a store that counts, or did not start at the head.
    pub has_effect: Vec<Term>,
    /// For each loop: more than 0, 1 and so on of its turns were idle.
    pub idled: Vec<[Term; MOST_SPARED + 1]>,
}

impl Path {
    /// Joins two states whose guards exclude each other.
    pub fn merge(&mut self, terms: &mut Terms, other: &Path) {
        let test = other.guard;
        for (own, theirs) in self.registers.iter_mut().zip(&other.registers) {
            if own != theirs {
                *own = Tainted::select(terms, test, theirs, own);
            }
        }
        self.control = Taint::select(terms, test, &other.control, &self.control);
        let own = self.has_effect.iter_mut().chain(self.idled.as_flattened_mut());
        for (own, &theirs) in own.zip(other.has_effect.iter().chain(other.idled.as_flattened())) {
            *own = terms.either(test, theirs, *own);
        }
        self.guard = terms.or(self.guard, test);
    }

    /// Counts a turn of the loop `index`, when it `is_idle`.
    pub fn count_turn(&mut self, terms: &mut Terms, index: usize, is_idle: Term) {
        let mut fewer = Term::TRUE;
        for idled in &mut self.idled[index] {
            let one_more = terms.and(std::mem::replace(&mut fewer, *idled), is_idle);
            *idled = terms.or(*idled, one_more);
        }
    }

    pub fn evaluate(&self, terms: &mut Terms, expr: &Expr) -> Tainted {
        match expr {
            Expr::Constant(value) => Tainted::pure(terms.constant(*value)),
            Expr::Register(register) => self.registers[*register].clone(),
            Expr::Binary(op, a, b) => {
                let (mut a, b) = (self.evaluate(terms, a), self.evaluate(terms, b));
                a.taint.add(terms, &b.taint, Term::TRUE);
                Tainted { value: terms.binary(*op, a.value, b.value), ..a }
            }
            Expr::Extend(ty, a) => {
                let a = self.evaluate(terms, a);
                Tainted { value: terms.extend(*ty, a.value), ..a }
            }
            Expr::Select(parts) => {
                let [test, a, b] = parts.each_ref().map(|part| self.evaluate(terms, part));
                let taken = terms.truth(test.value);
                let mut selected = Tainted::select(terms, taken, &a, &b);
                selected.taint.add(terms, &test.taint, Term::TRUE);
                selected
            }
            Expr::Pick(a) => {
                let a = self.evaluate(terms, a);
                Tainted { taint: a.taint.picked(), ..a }
            }
            Expr::Detached(a) => Tainted::pure(self.evaluate(terms, a).value),
            Expr::Arbitrary => {
                let choice = terms.choice();
                terms.arbitrary.push(Arbitrary { guard: self.guard, choice });
                Tainted::pure(terms.number(choice))
            }
            Expr::Switch(switch) => {
                let on = terms.intern(Node::Switch(*switch));
                Tainted::pure(terms.number(on))
            }
        }
    }

    /// The condition that `expr` is not 0.
    pub fn test(&self, terms: &mut Terms, expr: &Expr) -> Tainted {
        let test = self.evaluate(terms, expr);
        Tainted { value: terms.truth(test.value), ..test }
    }
}

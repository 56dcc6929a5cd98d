//! Symbolic values and conditions, shared and simplified as they are built.

use super::EventId;
use super::LocationId;
use crate::program::{BinaryOp, SwitchId, Type};
use rustc_hash::FxHashMap;

/// An index into [`Terms`]. Operands come before the terms that use them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

impl Term {
    /// Also the number 0.
    pub const FALSE: Term = Term(0);
    /// Also the number 1.
    pub const TRUE: Term = Term(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    // Values.
    Constant(u64),
    Loaded(EventId),
    Final(LocationId),
    /// Free in each execution, such as a register after turns that were skipped.
    Unknown(u32),
    Binary(BinaryOp, Term, Term),
    Extend(Type, Term),
    Select(Term, Term, Term),
    // Conditions, which evaluate to 0 or 1.
    /// Free in each execution, such as whether a store-conditional succeeds.
    Choice(u32),
    Switch(SwitchId),
    Compare(BinaryOp, Term, Term),
    Not(Term),
    And(Term, Term),
    Or(Term, Term),
}

/// One evaluation of `Expr::Arbitrary`, which happens when `guard` holds.
#[derive(Clone, Copy, Debug)]
pub struct Arbitrary {
    pub guard: Term,
    pub choice: Term,
}

#[derive(Clone, Debug)]
pub struct Terms {
    nodes: Vec<Node>,
    known: FxHashMap<Node, Term>,
    /// The bits that each may have set.
    ones: Vec<u64>,
    /// The choices made for `Expr::Arbitrary` since this was last taken.
    pub arbitrary: Vec<Arbitrary>,
}

impl Default for Terms {
    fn default() -> Self {
        let mut terms = Terms {
            nodes: Vec::new(),
            known: FxHashMap::default(),
            ones: Vec::new(),
            arbitrary: Vec::new(),
        };
        terms.constant(0);
        terms.constant(1);
        terms
    }
}

impl Terms {
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, term: Term) -> Node {
        self.nodes[term.index()]
    }

    pub fn all(&self) -> impl Iterator<Item = (Term, Node)> + '_ {
        (0..).map(Term).zip(self.nodes.iter().copied())
    }

    pub fn find(&self, node: Node) -> Option<Term> {
        self.known.get(&node).copied()
    }

    pub fn intern(&mut self, node: Node) -> Term {
        if let Some(known) = self.find(node) {
            return known;
        }
        let term = Term(self.nodes.len() as u32);
        self.ones.push(self.ones_of(node));
        self.nodes.push(node);
        self.known.insert(node, term);
        term
    }

    /// The bits that `term` may have set.
    pub fn ones(&self, term: Term) -> u64 {
        self.ones[term.index()]
    }

    fn ones_of(&self, node: Node) -> u64 {
        use BinaryOp::*;
        match node {
            Node::Constant(value) => value,
            Node::Extend(ty, a) => ty.extend(self.ones(a)),
            Node::Select(_, a, b) | Node::Binary(Or | Xor, a, b) => self.ones(a) | self.ones(b),
            Node::Binary(And, a, b) => self.ones(a) & self.ones(b),
            Node::Binary(op @ (ShiftLeft | ShiftRight), a, by) => {
                self.as_constant(by).map_or(u64::MAX, |by| op.apply(self.ones(a), by))
            }
            _ => u64::MAX,
        }
    }

    /// Both sides, if `term` joins two that share no bit.
    pub fn as_joined(&self, term: Term) -> Option<[Term; 2]> {
        let Node::Binary(BinaryOp::Or, a, b) = self.node(term) else { return None };
        (self.ones(a) & self.ones(b) == 0).then_some([a, b])
    }

    pub fn constant(&mut self, value: u64) -> Term {
        self.intern(Node::Constant(value))
    }

    pub fn as_constant(&self, term: Term) -> Option<u64> {
        if let Node::Constant(value) = self.node(term) { Some(value) } else { None }
    }

    pub fn choice(&mut self) -> Term {
        self.intern(Node::Choice(self.nodes.len() as u32))
    }

    pub fn unknown(&mut self) -> Term {
        self.intern(Node::Unknown(self.nodes.len() as u32))
    }

    /// Whether the conditions that `a` plainly requires make `b` false.
    pub fn excludes(&self, a: Term, b: Term) -> bool {
        let mut required = FxHashMap::default();
        let mut waiting = vec![(a, true)];
        while let Some((term, holds)) = waiting.pop() {
            match (required.insert(term, u64::from(holds)), self.node(term), holds) {
                (None, Node::And(x, y), true) | (None, Node::Or(x, y), false) => {
                    waiting.extend([(x, holds), (y, holds)])
                }
                (None, Node::Not(x), _) => waiting.push((x, !holds)),
                _ => {}
            }
        }
        self.evaluate_from(|term, _| required.get(&term).copied())[b.index()] == Some(0)
    }

    /// The condition and both sides, if `term` selects between two constants.
    fn two_valued(&self, term: Term) -> Option<(Term, Term, Term)> {
        let Node::Select(test, a, b) = self.node(term) else { return None };
        self.as_constant(a).and(self.as_constant(b)).map(|_| (test, a, b))
    }

    fn as_condition(&self, term: Term) -> Option<Term> {
        if let Node::Select(test, Term::TRUE, Term::FALSE) = self.node(term) {
            Some(test)
        } else {
            None
        }
    }

    pub fn binary(&mut self, op: BinaryOp, a: Term, b: Term) -> Term {
        use BinaryOp::*;
        if op.is_comparison() {
            let test = self.compare(op, a, b);
            return self.number(test);
        }
        match (op, self.as_constant(a), self.as_constant(b)) {
            (_, Some(x), Some(y)) => self.constant(op.apply(x, y)),
            (Xor | Sub, ..) if a == b => Term::FALSE,
            (And | Or, ..) if a == b => a,
            (And | Mul, Some(0), _) | (And | Mul, _, Some(0)) => Term::FALSE,
            (Add | Or | Xor, Some(0), _) => b,
            (Add | Sub | Or | Xor | ShiftLeft | ShiftRight | ShiftRightSigned, _, Some(0)) => a,
            (Or, ..) if self.as_condition(a).is_some() && self.as_condition(b).is_some() => {
                let either =
                    self.any([a, b].map(|side| self.as_condition(side)).into_iter().flatten());
                self.number(either)
            }
            (And, _, Some(u64::MAX)) | (Mul, _, Some(1)) => a,
            (_, _, constant) => match self.two_valued(a).filter(|_| constant.is_some()) {
                Some((test, x, y)) => {
                    let (x, y) = (self.binary(op, x, b), self.binary(op, y, b));
                    self.select(test, x, y)
                }
                None => self.intern(Node::Binary(op, a, b)),
            },
        }
    }

    pub fn extend(&mut self, ty: Type, a: Term) -> Term {
        if let Some((test, x, y)) = self.two_valued(a) {
            let (x, y) = (self.extend(ty, x), self.extend(ty, y));
            return self.select(test, x, y);
        }
        match self.node(a) {
            _ if ty.bits == 64 => a,
            Node::Constant(value) => self.constant(ty.extend(value)),
            Node::Extend(inner, original) if inner.bits >= ty.bits => self.extend(ty, original),
            _ if self.ones(a) >> (ty.bits - u8::from(ty.signed)) == 0 => a,
            _ if self.as_joined(a).is_some() && self.ones(a) >> ty.bits != 0 => {
                let kept = self.field(a, 0, ty.bits);
                self.extend(ty, kept)
            }
            _ => self.intern(Node::Extend(ty, a)),
        }
    }

    pub fn select(&mut self, test: Term, a: Term, b: Term) -> Term {
        match test {
            _ if a == b => a,
            Term::TRUE => a,
            Term::FALSE => b,
            _ => self.intern(Node::Select(test, a, b)),
        }
    }

    /// A condition as the value 0 or 1.
    pub fn number(&mut self, test: Term) -> Term {
        self.select(test, Term::TRUE, Term::FALSE)
    }

    /// The condition that `value` is not 0.
    pub fn truth(&mut self, value: Term) -> Term {
        let zero = self.compare(BinaryOp::Equal, value, Term::FALSE);
        self.not(zero)
    }

    pub fn compare(&mut self, op: BinaryOp, a: Term, b: Term) -> Term {
        match (self.as_constant(a), self.as_constant(b), self.two_valued(a)) {
            (Some(x), Some(y), _) => self.constant(op.apply(x, y)),
            _ if a == b => self.constant(op.apply(0, 0)),
            (_, Some(_), Some((test, x, y))) => {
                let (x, y) = (self.compare(op, x, b), self.compare(op, y, b));
                self.either(test, x, y)
            }
            _ => self.intern(Node::Compare(op, a, b)),
        }
    }

    pub fn not(&mut self, a: Term) -> Term {
        match self.node(a) {
            Node::Constant(value) => self.constant(value ^ 1),
            Node::Not(inner) => inner,
            _ => self.intern(Node::Not(a)),
        }
    }

    fn opposite(&self, a: Term, b: Term) -> bool {
        self.node(a) == Node::Not(b) || self.node(b) == Node::Not(a)
    }

    pub fn and(&mut self, a: Term, b: Term) -> Term {
        match (a, b) {
            (Term::FALSE, _) | (_, Term::FALSE) => Term::FALSE,
            (Term::TRUE, other) | (other, Term::TRUE) => other,
            _ if a == b => a,
            _ if self.opposite(a, b) => Term::FALSE,
            _ => self.intern(Node::And(a, b)),
        }
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        match ((a, b), self.node(a), self.node(b)) {
            ((Term::TRUE, _) | (_, Term::TRUE), ..) => Term::TRUE,
            ((Term::FALSE, other) | (other, Term::FALSE), ..) => other,
            _ if a == b => a,
            _ if self.opposite(a, b) => Term::TRUE,
            // The two sides of a branch join again.
            (_, Node::And(path, x), Node::And(same, y)) if path == same && self.opposite(x, y) => {
                path
            }
            _ => self.intern(Node::Or(a, b)),
        }
    }

    pub fn any(&mut self, parts: impl IntoIterator<Item = Term>) -> Term {
        parts.into_iter().fold(Term::FALSE, |any, part| self.or(any, part))
    }

    pub fn all_of(&mut self, parts: impl IntoIterator<Item = Term>) -> Term {
        parts.into_iter().fold(Term::TRUE, |all, part| self.and(all, part))
    }

    /// Selects between two conditions.
    pub fn either(&mut self, test: Term, a: Term, b: Term) -> Term {
        if a == b {
            return a;
        }
        let otherwise = self.not(test);
        let (a, b) = (self.and(test, a), self.and(otherwise, b));
        self.or(a, b)
    }

    /// Every term's value, where it follows from what `given` knows. `given` supplies loaded and
    /// final values, choices and switches, and may overrule comparisons.
    pub fn evaluate(&self, mut given: impl FnMut(Term, Node) -> Option<u64>) -> Vec<Option<u64>> {
        self.evaluate_from(|term, node| match node {
            Node::Loaded(_)
            | Node::Final(_)
            | Node::Unknown(_)
            | Node::Choice(_)
            | Node::Switch(_)
            | Node::Compare(..) => given(term, node),
            _ => None,
        })
    }

    /// The values that hold under each of 64 settings of the switches. `on` has a bit for each in
    /// which a switch is on, and `given` supplies the other inputs.
    pub fn evaluate_under(
        &self,
        on: impl Fn(SwitchId) -> u64,
        given: impl Fn(Term) -> u64,
    ) -> Vec<Option<u64>> {
        // For a switch, and for a disjunction of switches: the settings in which it holds.
        let mut settings: Vec<Option<u64>> = Vec::with_capacity(self.nodes.len());
        self.evaluate_from(|term, node| {
            let own = match node {
                Node::Switch(switch) => Some(on(switch)),
                Node::Or(a, b) => settings[a.index()].zip(settings[b.index()]).map(|(a, b)| a | b),
                _ => None,
            };
            settings.push(own);
            match node {
                Node::Loaded(_) | Node::Final(_) | Node::Unknown(_) | Node::Choice(_) => {
                    Some(given(term))
                }
                _ => own.filter(|own| [0, u64::MAX].contains(own)).map(|own| own & 1),
            }
        })
    }

    /// As [`Self::evaluate`], where `given` may overrule any term.
    fn evaluate_from(&self, mut given: impl FnMut(Term, Node) -> Option<u64>) -> Vec<Option<u64>> {
        let mut values: Vec<Option<u64>> = Vec::with_capacity(self.nodes.len());
        for (term, node) in self.all() {
            let of = |term: Term| values[term.index()];
            let apply = |op: BinaryOp, a, b| Some(op.apply(of(a)?, of(b)?));
            let value = given(term, node).or_else(|| match node {
                Node::Constant(value) => Some(value),
                Node::Loaded(_)
                | Node::Final(_)
                | Node::Unknown(_)
                | Node::Choice(_)
                | Node::Switch(_) => None,
                Node::Binary(op, a, b) | Node::Compare(op, a, b) => apply(op, a, b),
                Node::Extend(ty, a) => of(a).map(|value| ty.extend(value)),
                Node::Select(test, a, b) => {
                    of(test).and_then(|test| of(if test == 1 { a } else { b }))
                }
                Node::Not(a) => of(a).map(|value| value ^ 1),
                Node::And(a, b) if of(a) == Some(0) || of(b) == Some(0) => Some(0),
                Node::Or(a, b) if of(a) == Some(1) || of(b) == Some(1) => Some(1),
                Node::And(a, b) | Node::Or(a, b) => of(a).and(of(b)),
            });
            values.push(value);
        }
        values
    }
}

//! A formula as a graph of shared terms. Only constants and plain contradictions are folded.

use crate::support::error::{Error, Result};
use crate::support::limits::{self, Deadline};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// An index into a [`Formula`]. Operands come before the terms that use them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Expr(u32);

impl Expr {
    pub const FALSE: Expr = Expr(0);
    pub const TRUE: Expr = Expr(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Bool,
    Int,
    /// A bit-vector of 64 bits.
    Word,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Truth(bool),
    Word(u64),
    Variable(Sort),
    Apply(Sort, &'static str, Rc<[Expr]>),
}

impl Shape {
    pub fn operands(&self) -> &[Expr] {
        if let Shape::Apply(.., operands) = self { operands } else { &[] }
    }
}

pub struct Formula {
    shapes: Vec<Shape>,
    known: FxHashMap<Shape, Expr>,
    /// The symbol of each variable, and of each other term that deserves one.
    names: FxHashMap<Expr, String>,
    /// Counts what is folded or shared too, so that it bounds time as well as memory.
    size: usize,
    refusal: Error,
    deadline: Deadline,
}

impl Formula {
    /// `refusal` is the error for passing [`limits::WHOLE_TERMS`].
    pub fn new(refusal: Error, deadline: Deadline) -> Self {
        let shapes = vec![Shape::Truth(false), Shape::Truth(true)];
        let (known, names) = Default::default();
        Formula { shapes, known, names, size: 0, refusal, deadline }
    }

    /// Counts so many terms that are kept elsewhere, and then does as [`Self::check`].
    pub fn charge(&mut self, terms: usize) -> Result<()> {
        self.size += terms;
        self.check()
    }

    /// Stops the work at the limit or the deadline. Every loop that adds terms calls it.
    pub fn check(&self) -> Result<()> {
        if self.size > limits::WHOLE_TERMS {
            return Err(self.refusal.clone());
        }
        self.deadline.check()
    }

    pub fn exprs(&self) -> impl DoubleEndedIterator<Item = Expr> + ExactSizeIterator + use<> {
        (0..self.shapes.len() as u32).map(Expr)
    }

    pub fn shape(&self, expr: Expr) -> &Shape {
        &self.shapes[expr.index()]
    }

    pub fn name(&self, expr: Expr) -> Option<&str> {
        self.names.get(&expr).map(String::as_str)
    }

    /// Gives a compound term a symbol, unless it has one.
    pub fn label(&mut self, expr: Expr, name: impl FnOnce() -> String) {
        if matches!(self.shape(expr), Shape::Apply(..)) {
            self.names.entry(expr).or_insert_with(name);
        }
    }

    fn push(&mut self, shape: Shape) -> Expr {
        self.shapes.push(shape);
        Expr(self.shapes.len() as u32 - 1)
    }

    fn intern(&mut self, shape: Shape) -> Expr {
        if let Some(&known) = self.known.get(&shape) {
            return known;
        }
        let expr = self.push(shape.clone());
        self.known.insert(shape, expr);
        expr
    }

    /// A new variable, even if another has this name.
    pub fn variable(&mut self, sort: Sort, name: String) -> Expr {
        self.size += 1;
        let variable = self.push(Shape::Variable(sort));
        self.names.insert(variable, name);
        variable
    }

    pub fn word(&mut self, value: u64) -> Expr {
        self.intern(Shape::Word(value))
    }

    pub fn apply(&mut self, sort: Sort, function: &'static str, operands: &[Expr]) -> Expr {
        self.size += 1 + operands.len();
        self.intern(Shape::Apply(sort, function, operands.into()))
    }

    /// What `expr` is the negation of.
    fn negated(&self, expr: Expr) -> Option<Expr> {
        if let Shape::Apply(_, "not", inner) = self.shape(expr) { Some(inner[0]) } else { None }
    }

    pub fn not(&mut self, expr: Expr) -> Expr {
        match expr {
            Expr::TRUE => Expr::FALSE,
            Expr::FALSE => Expr::TRUE,
            _ => self.negated(expr).unwrap_or_else(|| self.apply(Sort::Bool, "not", &[expr])),
        }
    }

    fn junction(
        &mut self,
        function: &'static str,
        neutral: Expr,
        parts: impl IntoIterator<Item = Expr>,
    ) -> Expr {
        let decisive = self.not(neutral);
        let mut parts = parts.into_iter().filter(|&part| part != neutral).collect_vec();
        parts.sort_unstable();
        parts.dedup();
        let has = |part: Expr| parts.binary_search(&part).is_ok();
        self.size += 1;
        match parts[..] {
            [] => neutral,
            [only] => only,
            _ if has(decisive) || parts.iter().any(|&part| self.negated(part).is_some_and(has)) => {
                decisive
            }
            _ => self.apply(Sort::Bool, function, &parts),
        }
    }

    pub fn all(&mut self, parts: impl IntoIterator<Item = Expr>) -> Expr {
        self.junction("and", Expr::TRUE, parts)
    }

    pub fn any(&mut self, parts: impl IntoIterator<Item = Expr>) -> Expr {
        self.junction("or", Expr::FALSE, parts)
    }

    /// That `conclusion` holds if all the `premises` do.
    pub fn implies(&mut self, premises: &[Expr], conclusion: Expr) -> Expr {
        match (self.all(premises.iter().copied()), conclusion) {
            (Expr::FALSE, _) | (_, Expr::TRUE) => Expr::TRUE,
            (Expr::TRUE, _) => conclusion,
            (premise, Expr::FALSE) => self.not(premise),
            (premise, _) => self.apply(Sort::Bool, "=>", &[premise, conclusion]),
        }
    }

    pub fn equal(&mut self, a: Expr, b: Expr) -> Expr {
        match (self.shape(a), self.shape(b)) {
            _ if a == b => Expr::TRUE,
            (Shape::Word(_), Shape::Word(_)) => Expr::FALSE,
            _ => self.apply(Sort::Bool, "=", &[a, b]),
        }
    }

    /// Compares two integer variables. A tie goes to the one declared first, so any values make a
    /// strict total order, and none need be distinct.
    pub fn precedes(&mut self, a: Expr, b: Expr) -> Expr {
        if a == b {
            return Expr::FALSE;
        }
        let in_order = self.apply(Sort::Bool, "<=", &[a.min(b), a.max(b)]);
        if a < b { in_order } else { self.not(in_order) }
    }
}

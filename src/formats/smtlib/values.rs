//! The terms of a test as exact bit-vectors and Booleans.

use super::formula::{Expr, Formula, Sort};
use super::script::abridged;
use crate::engines::events::{Events, Node, Term};
use crate::program::BinaryOp;
use crate::support::error::Result;

/// Each term as a number, and as the condition that it is 1.
pub struct Values {
    words: Vec<Expr>,
    conditions: Vec<Expr>,
}

/// A comparison gives a Boolean, and any other operator a word.
pub fn operation(formula: &mut Formula, op: BinaryOp, a: Expr, b: Expr) -> Expr {
    let function = match op {
        BinaryOp::Equal => return formula.equal(a, b),
        BinaryOp::Less => "bvslt",
        BinaryOp::LessUnsigned => "bvult",
        BinaryOp::Add => "bvadd",
        BinaryOp::Sub => "bvsub",
        BinaryOp::Mul => "bvmul",
        BinaryOp::Div => "bvsdiv",
        BinaryOp::Rem => "bvsrem",
        BinaryOp::DivUnsigned => "bvudiv",
        BinaryOp::RemUnsigned => "bvurem",
        BinaryOp::And => "bvand",
        BinaryOp::Or => "bvor",
        BinaryOp::Xor => "bvxor",
        BinaryOp::ShiftLeft => "bvshl",
        BinaryOp::ShiftRight => "bvlshr",
        BinaryOp::ShiftRightSigned => "bvashr",
    };
    formula.apply(if op.is_comparison() { Sort::Bool } else { Sort::Word }, function, &[a, b])
}

impl Values {
    /// `labels` has the name of each event.
    pub fn new(formula: &mut Formula, events: &Events, labels: &[String]) -> Result<Self> {
        let mut values = Values { words: Vec::new(), conditions: Vec::new() };
        let [zero, one] = [0, 1].map(|value| formula.word(value));
        for (_, node) in events.terms.all() {
            formula.check()?;
            let (word, condition) = match values.translate(formula, node, events, labels) {
                (Sort::Bool, test) => (formula.apply(Sort::Word, "ite", &[test, one, zero]), test),
                (_, word) => (word, formula.equal(word, one)),
            };
            values.words.push(word);
            values.conditions.push(condition);
        }
        Ok(values)
    }

    pub fn word(&self, term: Term) -> Expr {
        self.words[term.index()]
    }

    pub fn holds(&self, term: Term) -> Expr {
        self.conditions[term.index()]
    }

    fn translate(
        &self,
        formula: &mut Formula,
        node: Node,
        events: &Events,
        labels: &[String],
    ) -> (Sort, Expr) {
        let mut free = |sort, name| (sort, formula.variable(sort, name));
        match node {
            Node::Loaded(load) => free(Sort::Word, format!("loaded/{}", labels[load])),
            Node::Final(location) => {
                free(Sort::Word, format!("final/{}", abridged(&events.location_name(location))))
            }
            Node::Unknown(number) => free(Sort::Word, format!("unknown/{number}")),
            Node::Choice(number) => free(Sort::Bool, format!("choice/{number}")),
            Node::Switch(number) => free(Sort::Bool, format!("switch/{number}")),
            Node::Constant(value) => (Sort::Word, formula.word(value)),
            Node::Binary(op, a, b) | Node::Compare(op, a, b) => {
                let sort = if op.is_comparison() { Sort::Bool } else { Sort::Word };
                (sort, operation(formula, op, self.word(a), self.word(b)))
            }
            Node::Extend(ty, a) => {
                let unused = formula.word(64 - u64::from(ty.bits));
                let high = formula.apply(Sort::Word, "bvshl", &[self.word(a), unused]);
                let back = if ty.signed { "bvashr" } else { "bvlshr" };
                (Sort::Word, formula.apply(Sort::Word, back, &[high, unused]))
            }
            Node::Select(test, a, b) => {
                let operands = [self.holds(test), self.word(a), self.word(b)];
                (Sort::Word, formula.apply(Sort::Word, "ite", &operands))
            }
            Node::Not(a) => (Sort::Bool, formula.not(self.holds(a))),
            Node::And(a, b) => (Sort::Bool, formula.all([self.holds(a), self.holds(b)])),
            Node::Or(a, b) => (Sort::Bool, formula.any([self.holds(a), self.holds(b)])),
        }
    }
}

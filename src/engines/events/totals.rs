//! The final value of a location whose updates commute, such as a counter. A solver would have to
//! try their orders to find that all end the same.

use super::{EventId, Events, LocationId, Node, Term};
use crate::program::{BinaryOp, Type};
use itertools::Itertools;

impl Events {
    /// `term` without the extensions that leave its low `bits` as they are.
    fn low_bits(&self, term: Term, bits: u8) -> Term {
        match self.terms.node(term) {
            Node::Extend(ty, inner) if ty.bits >= bits => self.low_bits(inner, bits),
            _ => term,
        }
    }

    /// The operator and the constant by which `store` steps what `load` gave, in `bits` bits.
    fn step(&self, load: EventId, store: EventId, bits: u8) -> Option<(BinaryOp, u64)> {
        use BinaryOp::*;
        let stored = self[store].stored;
        let is_cut =
            self.terms.ones(stored) == Type::unsigned(bits).extend(self.terms.ones(stored));
        let Node::Binary(op, a, b) = self.terms.node(self.low_bits(stored, bits)) else {
            return None;
        };
        let by = |old, by| {
            let is_old = is_cut && self.low_bits(old, bits) == self[load].loaded;
            self.terms.as_constant(by).filter(|_| is_old)
        };
        match op {
            Sub => Some((Add, by(a, b)?.wrapping_neg())),
            Add | And | Or | Xor => Some((op, by(a, b).or(by(b, a))?)),
            _ => None,
        }
    }

    /// The final value of `location`, and what it is if just these updates store there, each
    /// atomically. None unless that is tracked, and all step it by constants with one operator.
    pub fn total(
        &self,
        location: LocationId,
        updates: &[(EventId, EventId)],
    ) -> Option<(Term, u64)> {
        let last = self.terms.find(Node::Final(location))?;
        let bits = 8 * self.locations[location].bytes;
        let steps = updates.iter().map(|&(load, store)| self.step(load, store, bits));
        let steps: Vec<_> = steps.collect::<Option<_>>()?;
        let op = steps.iter().map(|step| step.0).all_equal_value().ok()?;
        let initial = self.terms.as_constant(self[location].stored)?;
        let total = steps.iter().fold(initial, |value, step| op.apply(value, step.1));
        Some((last, Type::unsigned(bits).extend(total)))
    }
}

//! Values as runs of bits. A value that is joined from parts comes apart into the same parts again,
//! so that nobody has to list the combinations of their values.

use super::{Node, Term, Terms};
use crate::program::{BinaryOp, Type};

impl Terms {
    fn as_shifted(&self, term: Term) -> Option<(Term, u8)> {
        let Node::Binary(BinaryOp::ShiftLeft, value, by) = self.node(term) else { return None };
        Some((value, self.as_constant(by).filter(|&by| by < 64)? as u8))
    }

    /// `low` with `value` put in at bit `at`.
    pub fn join(&mut self, low: Term, value: Term, at: u8) -> Term {
        let at = self.constant(at.into());
        let high = self.binary(BinaryOp::ShiftLeft, value, at);
        self.binary(BinaryOp::Or, low, high)
    }

    /// So many `bits` of `term`, from bit `at` on.
    pub fn field(&mut self, term: Term, at: u8, bits: u8) -> Term {
        let ty = Type::unsigned(bits);
        if ty.extend(self.ones(term) >> at) == 0 {
            return Term::FALSE;
        }
        if let Some(sides) = self.as_joined(term) {
            let [a, b] = sides.map(|side| self.field(side, at, bits));
            return self.binary(BinaryOp::Or, a, b);
        }
        match (self.node(term), self.as_shifted(term)) {
            (_, Some((value, by))) if by <= at => self.field(value, at - by, bits),
            (_, Some((value, by))) => {
                let kept = self.field(value, 0, bits - (by - at));
                self.join(Term::FALSE, kept, by - at)
            }
            (Node::Extend(wider, value), _) if at + bits <= wider.bits => {
                self.field(value, at, bits)
            }
            _ => {
                let at = self.constant(at.into());
                let moved = self.binary(BinaryOp::ShiftRight, term, at);
                self.extend(ty, moved)
            }
        }
    }

    /// Equations on the parts of `term` that hold, together, just when it equals `value`.
    pub fn equations(&self, term: Term, value: u64) -> Option<Vec<(Term, u64)>> {
        let (possible, equations) = match (self.node(term), self.as_shifted(term)) {
            (Node::Binary(_, a, b), _) if self.as_joined(term).is_some() => {
                (true, [a, b].map(|side| (side, value & self.ones(side))).to_vec())
            }
            (_, Some((part, by))) if self.ones(part).leading_zeros() >= by.into() => {
                (true, vec![(part, value >> by)])
            }
            (Node::Extend(ty, part), _) if self.ones(part) >> ty.bits == 0 => {
                (ty.extend(value) == value, vec![(part, Type::unsigned(ty.bits).extend(value))])
            }
            _ => return None,
        };
        let possible = possible && value & !self.ones(term) == 0;
        Some(if possible { equations } else { vec![(Term::FALSE, 1)] })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn fields_and_equations_agree_with_arithmetic(
            whole: u64,
            cuts: u8,
            (first, last) in (0u8..8).prop_flat_map(|first| (Just(first), first..8)),
            signed: bool,
            flipped in 0u8..64,
        ) {
            let mut terms = Terms::default();
            let mut joined = Term::FALSE;
            let mut start = 0;
            for end in (1..=8).filter(|&end| end == 8 || cuts >> end & 1 == 1) {
                let loaded = terms.intern(Node::Loaded(start.into()));
                let part = terms.extend(Type::unsigned(8 * (end - start)), loaded);
                joined = terms.join(joined, part, 8 * start);
                start = end;
            }
            let ty = Type { bits: 8 * (last - first + 1), signed };
            let field = terms.field(joined, 8 * first, ty.bits);
            let field = terms.extend(ty, field);
            let values = terms.evaluate(|_, node| match node {
                Node::Loaded(start) => Some(whole >> (8 * start)),
                _ => None,
            });
            let expected = ty.extend(whole >> (8 * first));
            prop_assert_eq!(values[field.index()], Some(expected));
            for value in [expected, expected ^ (1u64 << flipped)] {
                let holds = |&(part, value): &(Term, u64)| values[part.index()] == Some(value);
                if let Some(equations) = terms.equations(field, value) {
                    prop_assert_eq!(equations.iter().all(holds), value == expected);
                }
            }
        }
    }
}

//! Values with the events that they depend on.

use super::{Interpreter, Step};
use crate::engines::explicit::event::{Options, Origin, Value, both};
use crate::program::{BinaryOp, Expr};

#[derive(Clone, Debug)]
pub struct Tracked {
    pub value: Value,
    /// Sorted. Dependencies are syntactic, so a known value may have some.
    pub origins: Vec<Origin>,
}

impl Tracked {
    pub fn known(value: u64) -> Tracked {
        Tracked { value: Ok(value), origins: Vec::new() }
    }

    pub fn made_by(events: impl Iterator<Item = usize>, value: Value) -> Tracked {
        Tracked { value, origins: events.map(|event| Origin { event, is_pick: false }).collect() }
    }
}

pub fn merge(origins: &mut Vec<Origin>, more: &[Origin]) {
    for origin in more {
        if let Err(at) = origins.binary_search(origin) {
            origins.insert(at, *origin);
        }
    }
}

fn is_register(expr: &Expr) -> bool {
    match expr {
        Expr::Extend(_, inner) => is_register(inner),
        _ => matches!(expr, Expr::Register(_)),
    }
}

/// Tests make a dependency without a value as `r ^ r` or `r * 0`. Those need not wait for `r`.
fn apply(op: BinaryOp, operands: [&Expr; 2], a: Value, b: Value) -> Value {
    both(a, b, |a, b| op.apply(a, b)).or_else(|load| match op {
        BinaryOp::And | BinaryOp::Mul if a == Ok(0) || b == Ok(0) => Ok(0),
        BinaryOp::Xor | BinaryOp::Sub | BinaryOp::Equal
            if is_register(operands[0]) && operands[0] == operands[1] =>
        {
            Ok(op.apply(0, 0))
        }
        _ => Err(load),
    })
}

impl Interpreter<'_, '_> {
    pub(super) fn evaluate(&mut self, expr: &Expr) -> Step<Tracked> {
        Ok(match expr {
            Expr::Constant(value) => Tracked::known(*value),
            Expr::Register(register) => self.registers[*register].clone(),
            Expr::Binary(op, left, right) => {
                let (mut a, b) = (self.evaluate(left)?, self.evaluate(right)?);
                merge(&mut a.origins, &b.origins);
                Tracked { value: apply(*op, [left, right], a.value, b.value), ..a }
            }
            Expr::Extend(ty, inner) => {
                let inner = self.evaluate(inner)?;
                Tracked { value: inner.value.map(|value| ty.extend(value)), ..inner }
            }
            Expr::Select(parts) => {
                let test = self.evaluate(&parts[0])?;
                let (then, otherwise) = (self.evaluate(&parts[1])?, self.evaluate(&parts[2])?);
                let mut taken = if then.origins == otherwise.origins {
                    let pick = |test| if test != 0 { then.value } else { otherwise.value };
                    Tracked { value: test.value.and_then(pick), ..otherwise }
                } else if self.decide(test.value, Options::Either)? {
                    then
                } else {
                    otherwise
                };
                merge(&mut taken.origins, &test.origins);
                taken
            }
            Expr::Pick(inner) => {
                let mut inner = self.evaluate(inner)?;
                inner.origins.iter_mut().for_each(|origin| origin.is_pick = true);
                inner.origins.dedup();
                inner
            }
            Expr::Detached(inner) => {
                Tracked { value: self.evaluate(inner)?.value, origins: Vec::new() }
            }
            Expr::Arbitrary => Tracked::known(self.arbitrary()?.into()),
            Expr::Switch(_) => Tracked::known(self.choose(Options::Either)?.into()),
        })
    }
}

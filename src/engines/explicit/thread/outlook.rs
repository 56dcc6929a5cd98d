//! What a thread may still do, by its code and by the registers that are known.

use super::Interpreter;
use super::access::shape;
use crate::engines::explicit::event::{Outlook, Prospect};
use crate::program::{Expr, Op, hsa};
use std::collections::{BTreeMap, BTreeSet};

/// The registers that have one value whichever way an instruction is reached.
type Fixed = Vec<Option<u64>>;

fn fixed(expr: &Expr, registers: &Fixed) -> Option<u64> {
    match expr {
        Expr::Constant(value) => Some(*value),
        Expr::Register(register) => registers[*register],
        Expr::Binary(op, a, b) => Some(op.apply(fixed(a, registers)?, fixed(b, registers)?)),
        Expr::Extend(ty, inner) => Some(ty.extend(fixed(inner, registers)?)),
        Expr::Pick(inner) | Expr::Detached(inner) => fixed(inner, registers),
        Expr::Select(_) | Expr::Arbitrary | Expr::Switch(_) => None,
    }
}

/// Forgets what `other` does not bear out. Tells whether that was anything.
fn meet(registers: &mut Fixed, other: &Fixed) -> bool {
    let differing = registers.iter_mut().zip(other).filter(|(own, other)| own != other);
    differing.filter_map(|(own, _)| own.take()).count() > 0
}

/// Runs `op` on `registers`, and gives its access.
fn run(op: &Op, registers: &mut Fixed) -> Option<Prospect> {
    if let Op::Assign { to, value } = op {
        registers[*to] = fixed(value, registers);
        return None;
    }
    let address = op.access().and_then(|access| fixed(&access.address, registers));
    op.results().into_iter().for_each(|result| registers[result] = None);
    let access = op.access()?;
    let value = match op {
        Op::Store { value, .. } | Op::StoreConditional { value, .. } => Some(value),
        Op::Rmw(rmw) => Some(&rmw.value),
        _ => None,
    };
    Some(Prospect {
        address,
        shape: shape(access),
        reads: matches!(op, Op::Load { .. } | Op::Rmw(_)),
        writes: value.is_some(),
        value: value.filter(|_| access.second.is_none()).and_then(|value| fixed(value, registers)),
    })
}

impl Interpreter<'_, '_> {
    /// All that may happen from the current instruction on.
    pub(super) fn outlook(&self) -> Outlook {
        let now: Fixed = self.registers.iter().map(|register| register.value.ok()).collect();
        let mut before = BTreeMap::from([(self.at, now)]);
        let mut waiting = BTreeSet::from([self.at]);
        let mut accesses = BTreeMap::new();
        let mut may_release = false;
        while let Some(at) = waiting.pop_first() {
            let Some(op) = self.code.get(at).map(|each| &each.op) else { continue };
            let mut registers = before[&at].clone();
            accesses.extend(run(op, &mut registers).map(|access| (at, access)));
            may_release |= matches!(op, Op::Fence { .. })
                || op.marks().into_iter().flatten().any(|mark| hsa::RELEASE.contains(&&*mark.tag));
            for next in op.successors(at) {
                let is_news = before.get_mut(&next).is_none_or(|known| meet(known, &registers));
                before.entry(next).or_insert_with(|| registers.clone());
                waiting.extend(is_news.then_some(next));
            }
        }
        Outlook { accesses: accesses.into_values().collect(), may_release }
    }
}

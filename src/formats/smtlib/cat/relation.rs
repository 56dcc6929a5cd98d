//! Relations whose pairs each have a condition, and cat's operators on them. All are exact.

use crate::engines::events::EventId;
use crate::formats::smtlib::formula::{Expr, Formula};
use crate::support::error::Result;
use itertools::Itertools;
use std::collections::BTreeMap;

pub type Pair = (EventId, EventId);

/// A pair that is not here never holds. A set is the identity relation on its members.
#[derive(Clone, Default)]
pub struct Relation(BTreeMap<Pair, Expr>);

impl Relation {
    /// A pair holds when any of its cases does. `case` gives one for each item.
    pub fn of<T>(
        formula: &mut Formula,
        items: impl IntoIterator<Item = T>,
        mut case: impl FnMut(&mut Formula, T) -> (Pair, Expr),
    ) -> Result<Self> {
        let mut cases = Vec::new();
        for item in items {
            formula.charge(1)?;
            cases.push(case(formula, item));
        }
        cases.sort_unstable();
        let mut relation = Relation::default();
        for run in cases.chunk_by(|a, b| a.0 == b.0) {
            formula.check()?;
            relation.set(run[0].0, formula.any(run.iter().map(|case| case.1)));
        }
        Ok(relation)
    }

    pub fn listing(
        formula: &mut Formula,
        cases: impl IntoIterator<Item = (Pair, Expr)>,
    ) -> Result<Self> {
        Relation::of(formula, cases, |_, case| case)
    }

    pub fn get(&self, pair: Pair) -> Expr {
        self.0.get(&pair).copied().unwrap_or(Expr::FALSE)
    }

    /// A pair never goes back to false.
    pub fn set(&mut self, pair: Pair, when: Expr) {
        if when != Expr::FALSE {
            self.0.insert(pair, when);
        }
    }

    pub fn pairs(&self) -> impl Iterator<Item = (Pair, Expr)> + '_ {
        self.0.iter().map(|(&pair, &when)| (pair, when))
    }

    fn successors(&self, a: EventId) -> impl Iterator<Item = (EventId, Expr)> + '_ {
        self.0.range((a, 0)..(a + 1, 0)).map(|(&(_, b), &when)| (b, when))
    }

    fn members(&self) -> Vec<(EventId, Expr)> {
        self.pairs().filter(|((a, b), _)| a == b).map(|((a, _), when)| (a, when)).collect()
    }

    pub fn intersection(&self, formula: &mut Formula, other: &Self) -> Result<Self> {
        Relation::of(formula, self.pairs(), |formula, (pair, when)| {
            (pair, formula.all([when, other.get(pair)]))
        })
    }

    pub fn difference(&self, formula: &mut Formula, other: &Self) -> Result<Self> {
        Relation::of(formula, self.pairs(), |formula, (pair, when)| {
            let is_kept = formula.not(other.get(pair));
            (pair, formula.all([when, is_kept]))
        })
    }

    pub fn then(&self, formula: &mut Formula, other: &Self) -> Result<Self> {
        formula.charge(self.0.len())?;
        let paths = self.pairs().flat_map(|((a, via), first)| {
            other.successors(via).map(move |(b, second)| ((a, b), [first, second]))
        });
        Relation::of(formula, paths, |formula, (pair, steps)| (pair, formula.all(steps)))
    }

    pub fn product(&self, formula: &mut Formula, other: &Self) -> Result<Self> {
        let pairs = self.members().into_iter().cartesian_product(other.members());
        Relation::of(formula, pairs, |formula, (a, b)| ((a.0, b.0), formula.all([a.1, b.1])))
    }

    pub fn inverse(&self, formula: &mut Formula) -> Result<Self> {
        Relation::listing(formula, self.pairs().map(|((a, b), when)| ((b, a), when)))
    }

    pub fn domain(&self, formula: &mut Formula) -> Result<Self> {
        Relation::listing(formula, self.pairs().map(|((a, _), when)| ((a, a), when)))
    }

    /// Warshall's algorithm, unrolled. It has no variable of its own, so no pair can justify itself.
    pub fn closure(&self, formula: &mut Formula) -> Result<Self> {
        let mut closure = Relation::listing(formula, self.pairs())?;
        let starts = self.pairs().map(|((a, _), _)| a).dedup().collect_vec();
        for &via in &starts {
            let onward = closure.successors(via).filter(|step| step.0 != via).collect_vec();
            formula.charge(starts.len())?;
            for &a in starts.iter().filter(|&&a| a != via) {
                let first = closure.get((a, via));
                for &(b, second) in onward.iter().filter(|_| first != Expr::FALSE) {
                    let through = formula.all([first, second]);
                    closure.set((a, b), formula.any([closure.get((a, b)), through]));
                }
                formula.check()?;
            }
        }
        Ok(closure)
    }
}

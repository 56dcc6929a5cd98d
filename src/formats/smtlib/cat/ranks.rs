//! Makes a fixed point the least one: whatever holds has a derivation that does not go in a circle.

use crate::formats::smtlib::formula::{Expr, Formula, Shape, Sort};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

/// The terms under the bodies that depend on the variables, and the variables themselves.
fn dependent(formula: &Formula, equations: &[(Expr, Expr)]) -> BTreeSet<Expr> {
    let mut found: BTreeSet<Expr> = equations.iter().map(|equation| equation.0).collect();
    let oldest = found.first().copied();
    let mut below = BTreeSet::new();
    let mut waiting = equations.iter().map(|equation| equation.1).collect_vec();
    while let Some(next) = waiting.pop() {
        if Some(next) > oldest && below.insert(next) {
            waiting.extend(formula.shape(next).operands());
        }
    }
    for expr in below {
        if formula.shape(expr).operands().iter().any(|operand| found.contains(operand)) {
            found.insert(expr);
        }
    }
    found
}

/// Each equation is a variable and its body, which is monotonic in the variables. A term's rank can
/// be the round in which iterating from nothing makes it true, so the least solution meets these
/// demands. No greater one does: of its extra variables, the one of least rank has no support.
pub fn well_founded(formula: &mut Formula, equations: &[(Expr, Expr)]) -> Result<Vec<Expr>> {
    let terms = dependent(formula, equations);
    let rank = |expr: Expr| (expr, formula.variable(Sort::Int, format!("round/{}", expr.index())));
    let ranks: BTreeMap<Expr, Expr> = terms.into_iter().map(rank).collect();
    let supports = |formula: &mut Formula, part: Expr, comparison, whole: Expr| {
        let Some(&rank) = ranks.get(&part) else { return part };
        let is_earlier = formula.apply(Sort::Bool, comparison, &[rank, ranks[&whole]]);
        formula.all([part, is_earlier])
    };
    let mut demands = Vec::new();
    for &(variable, body) in equations {
        formula.check()?;
        let support = supports(formula, body, "<", variable);
        demands.push(formula.implies(&[variable], support));
    }
    for &expr in ranks.keys() {
        formula.check()?;
        let Shape::Apply(_, function, parts) = formula.shape(expr).clone() else { continue };
        let parts = parts.iter().map(|&part| supports(formula, part, "<=", expr)).collect_vec();
        let support = match function {
            "and" => formula.all(parts),
            "or" => formula.any(parts),
            _ => return Err(Error::internal("a recursion is not monotonic")),
        };
        demands.push(formula.implies(&[expr], support));
    }
    Ok(demands)
}

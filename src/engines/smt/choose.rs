//! Lets the solver choose among priced switches, under clauses that counterexamples supply.

use super::circuit::{Circuit, Lit, Logic};
use crate::program::SwitchId;
use crate::support::error::Result;
use crate::support::limits::Deadline;
use itertools::Itertools;
use std::ops::Range;
use z3::ast::Bool;

pub struct Chooser {
    circuit: Circuit,
    switches: Vec<Lit>,
    /// The weights of those that hold add up to at least the cost of a choice.
    costs: Vec<(Lit, i32)>,
}

/// Weights for a group of `switches`, one of which is on: a literal for each cost that it can reach,
/// with the step up to that. Z3 then learns what the group must cost, not which switch is off.
fn cost_steps(circuit: &mut Circuit, switches: &[Lit], costs: &[u32]) -> Vec<(Lit, i32)> {
    let mut steps = Vec::new();
    let mut below = (Lit::TRUE, 0);
    for &cost in costs.iter().filter(|&&cost| cost > 0).sorted().dedup() {
        let reaches = circuit.variable(String::new);
        circuit.clause([!reaches, below.0]);
        for nth in costs.iter().positions(|&own| own == cost) {
            circuit.clause([!switches[nth], reaches]);
        }
        steps.push((reaches, (cost - below.1) as i32));
        below = (reaches, cost);
    }
    steps
}

impl Chooser {
    /// Exactly one switch of each group is on.
    pub fn new(costs: &[u32], groups: &[Range<SwitchId>], deadline: Deadline) -> Chooser {
        let mut circuit = Circuit::new(Logic::Boolean, deadline);
        let switches = costs.iter().map(|_| circuit.variable(String::new)).collect_vec();
        let mut weights =
            switches.iter().zip(costs).map(|(&lit, &cost)| (lit, cost as i32)).collect_vec();
        for group in groups {
            /// A larger group has many switches of each cost.
            const FEW: usize = 24;
            circuit.exactly_one(&switches[group.clone()]);
            if group.len() > FEW {
                weights[group.clone()].iter_mut().for_each(|weight| weight.1 = 0);
                weights.extend(cost_steps(
                    &mut circuit,
                    &switches[group.clone()],
                    &costs[group.clone()],
                ));
            }
        }
        Chooser { circuit, switches, costs: weights }
    }

    pub fn require_one_of(&mut self, switches: &[SwitchId]) {
        self.circuit.clause(switches.iter().map(|&switch| self.switches[switch]));
    }

    /// A literal for "the literals that hold weigh less than `bound`".
    fn lighter(&mut self, weights: impl IntoIterator<Item = (Lit, i32)>, bound: u32) -> Lit {
        self.circuit.widen(Logic::All);
        let weighing = weights.into_iter().filter(|(_, weight)| *weight > 0);
        let terms = weighing.map(|(lit, weight)| (self.circuit.term(lit), weight)).collect_vec();
        if terms.is_empty() || bound == 0 {
            return Lit::constant(bound > 0);
        }
        let below = Bool::pb_le(&terms, bound as i32 - 1);
        let lit = self.circuit.variable(String::new);
        self.circuit.assert(&self.circuit.term(lit).implies(below));
        lit
    }

    pub fn require_cheaper_than(&mut self, cost: u32) {
        self.require_better_than(&[], 0, cost);
    }

    /// Requires fewer than `count` of `last_resorts`, or as many at less than `cost`.
    pub fn require_better_than(&mut self, last_resorts: &[SwitchId], count: u32, cost: u32) {
        let each = last_resorts.iter().map(|&switch| (self.switches[switch], 1)).collect_vec();
        let fewer = self.lighter(each.clone(), count);
        let no_more = self.lighter(each, count + 1);
        let cheaper = self.lighter(self.costs.clone(), cost);
        self.circuit.clause([no_more]);
        self.circuit.clause([fewer, cheaper]);
    }

    /// The switches that are on in some choice that meets all requirements.
    pub fn choose(&mut self) -> Result<Option<Vec<SwitchId>>> {
        self.choose_with(&[])
    }

    /// The same, with these switches on.
    pub fn choose_with(&mut self, on: &[SwitchId]) -> Result<Option<Vec<SwitchId>>> {
        let on = on.iter().map(|&switch| self.switches[switch]).collect_vec();
        let assignment = self.circuit.solve(&on)?;
        Ok(assignment.map(|assignment| {
            self.switches.iter().positions(|&lit| self.circuit.holds(&assignment, lit)).collect()
        }))
    }
}

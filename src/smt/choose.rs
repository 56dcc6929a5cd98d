//! Lets the solver choose among priced switches, under clauses that counterexamples supply.

use super::circuit::{Circuit, Lit, Logic};
use crate::error::Result;
use crate::limits::Deadline;
use crate::program::SwitchId;
use itertools::Itertools;
use std::ops::Range;
use z3::ast::Bool;

pub struct Chooser {
    circuit: Circuit,
    switches: Vec<Lit>,
    costs: Vec<i32>,
}

impl Chooser {
    /// Exactly one switch of each group is on.
    pub fn new(costs: &[u32], groups: &[Range<SwitchId>], deadline: Deadline) -> Chooser {
        let mut circuit = Circuit::new(Logic::Boolean, deadline);
        let switches = costs.iter().map(|_| circuit.variable(String::new)).collect_vec();
        for group in groups {
            circuit.exactly_one(&switches[group.clone()]);
        }
        Chooser { circuit, switches, costs: costs.iter().map(|&cost| cost as i32).collect() }
    }

    pub fn require_one_of(&mut self, switches: &[SwitchId]) {
        self.circuit.clause(switches.iter().map(|&switch| self.switches[switch]));
    }

    pub fn require_cheaper_than(&mut self, cost: u32) {
        if cost == 0 {
            return self.circuit.clause([]);
        }
        self.circuit.widen();
        let priced = self.switches.iter().zip(&self.costs).filter(|(_, cost)| **cost > 0);
        let terms = priced.map(|(&lit, &cost)| (self.circuit.term(lit), cost)).collect_vec();
        let bound = if terms.is_empty() {
            Bool::from_bool(true)
        } else {
            Bool::pb_le(&terms, cost as i32 - 1)
        };
        self.circuit.assert(&bound);
    }

    /// The switches that are on in some choice that meets all requirements.
    pub fn choose(&mut self) -> Result<Option<Vec<SwitchId>>> {
        let assignment = self.circuit.solve(&[])?;
        Ok(assignment.map(|assignment| {
            self.switches.iter().positions(|&lit| self.circuit.holds(&assignment, lit)).collect()
        }))
    }
}

//! Asks the solver about all the edited versions of a test at once. `repair` and the search for a
//! distinguishing test share this.

use super::edit_sites::EditSites;
use crate::dialects::litmus::edits::Annotations;
use crate::engines::events::{Execution, Goal, Node};
use crate::engines::smt::Solver;
use crate::model::{RuleSet, Rules};
use crate::program::{Program, SwitchId};
use crate::queries::problem::{Budget, Problem};
use crate::support::error::Result;
use itertools::Itertools;
use std::ops::Range;

/// One switch of each group, in the order of the groups.
pub type Selection = Vec<SwitchId>;

/// Groups of switches with their costs. The first of each group changes nothing.
#[derive(Clone)]
pub struct Switches {
    pub groups: Vec<Range<SwitchId>>,
    pub costs: Vec<u32>,
}

impl Rules {
    /// The annotations that the model can tell apart.
    pub fn annotations_offered(&self) -> Annotations {
        Annotations {
            scopes: if self.has_scopes() { &[0, 1, 2, 3, 4] } else { &[4] },
            all_orders: !self.is_observation_order(),
        }
    }
}

impl Switches {
    /// A group for each site, and a switch for each of its choices.
    pub fn of(sites: &EditSites) -> Switches {
        Switches {
            groups: sites.sites.iter().map(|site| site.options.clone()).collect(),
            costs: sites.choices.iter().map(|choice| choice.cost).collect(),
        }
    }

    pub fn problem(&self, program: Program, rules: Rules, budget: Budget) -> Result<Problem> {
        let mut problem = Problem::with_rules(program, rules, Vec::new(), budget)?;
        self.declare(&mut problem);
        Ok(problem)
    }

    /// Gives each switch a term, even one that no event depends on.
    pub fn declare(&self, problem: &mut Problem) {
        for switch in 0..self.costs.len() {
            problem.events.terms.intern(Node::Switch(switch));
        }
    }

    pub fn cost(&self, selection: &[SwitchId]) -> u32 {
        selection.iter().map(|&switch| self.costs[switch]).sum()
    }

    /// Makes `solver` turn exactly one switch of each group on.
    pub fn constrain(&self, solver: &mut Solver) {
        self.groups.iter().for_each(|group| solver.require_one_of(group.clone()));
    }

    /// Holds when just `selection` is on.
    pub fn goal(&self, problem: &Problem, selection: &[SwitchId]) -> Goal {
        Goal::All(
            selection.iter().map(|&switch| Goal::term(problem.events.switch(switch))).collect(),
        )
    }

    /// Makes `selection` as cheap as one change at a time can, while `acceptable` holds.
    pub fn trim(
        &self,
        mut selection: Selection,
        mut acceptable: impl FnMut(&[SwitchId]) -> Result<bool>,
    ) -> Result<Selection> {
        for (at, group) in self.groups.iter().enumerate() {
            let own = selection[at];
            for switch in group
                .clone()
                .filter(|&switch| self.costs[switch] < self.costs[own])
                .sorted_by_key(|&switch| self.costs[switch])
                .chain([own])
            {
                selection[at] = switch;
                if switch == own || acceptable(&selection)? {
                    break;
                }
            }
        }
        Ok(selection)
    }

    /// `execution` meets `rules` under `selection`. Gives switches of which one must be on for
    /// that to change: all but a large set, cheap ones first, that it survives.
    pub fn threats(
        &self,
        solver: &mut Solver,
        execution: &Execution,
        selection: &[SwitchId],
        rules: RuleSet,
    ) -> Result<Vec<SwitchId>> {
        let mut harmless = selection.iter().map(|&switch| vec![switch]).collect_vec();
        let others = self.groups.iter().enumerate().flat_map(|(at, group)| {
            group
                .clone()
                .filter(move |&switch| switch != selection[at])
                .map(move |switch| (at, switch))
        });
        let others = others
            .sorted_by_key(|&(at, switch)| (self.costs[switch].min(1), at, self.costs[switch]))
            .collect_vec();
        let mut waiting = vec![&others[..]];
        let mut threats = Vec::new();
        while let Some(batch) = waiting.pop() {
            let mut more = harmless.clone();
            batch.iter().for_each(|&(at, switch)| more[at].push(switch));
            match batch {
                [] => {}
                _ if solver.survives(execution, &more, rules)? => harmless = more,
                [(_, switch)] => threats.push(*switch),
                _ => waiting.extend([&batch[batch.len() / 2..], &batch[..batch.len() / 2]]),
            }
        }
        Ok(threats)
    }
}

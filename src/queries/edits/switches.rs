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
    /// As [`EditSites::features`].
    features: Vec<u128>,
}

/// Switches that an execution survives, whichever one of each group is on.
#[derive(Clone)]
struct Harmless {
    switches: Vec<Vec<SwitchId>>,
    /// By group: the features in which they differ.
    open: Vec<u128>,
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
    pub fn new(groups: Vec<Range<SwitchId>>, costs: Vec<u32>, features: Vec<u128>) -> Switches {
        Switches { groups, costs, features }
    }

    /// A group for each site, and a switch for each of its choices.
    pub fn of(sites: &EditSites) -> Switches {
        Switches {
            groups: sites.sites.iter().map(|site| site.options.clone()).collect(),
            costs: sites.choices.iter().map(|choice| choice.cost).collect(),
            features: sites.features(),
        }
    }

    /// Adds a group with `count` switches that cost 1, after the one that changes nothing. Gives those.
    pub fn add_group(&mut self, count: usize) -> Range<SwitchId> {
        let first = self.costs.len();
        self.costs.extend((0..=count).map(|nth| u32::from(nth > 0)));
        self.features.extend((0..=count).map(|nth| 1 << nth.min(127)));
        self.groups.push(first..self.costs.len());
        first + 1..self.costs.len()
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
    ///
    /// Many forms share few features. So only a switch that opens a new one is tried, and none that
    /// opens all that a threat did. The rest are tried together at the end.
    pub fn threats(
        &self,
        solver: &mut Solver,
        execution: &Execution,
        selection: &[SwitchId],
        rules: RuleSet,
    ) -> Result<Vec<SwitchId>> {
        let others = self.groups.iter().enumerate().flat_map(|(at, group)| {
            group
                .clone()
                .filter(move |&switch| switch != selection[at])
                .map(move |switch| (at, switch))
        });
        let others = others
            .sorted_by_key(|&(at, switch)| (self.costs[switch].min(1), at, self.costs[switch]))
            .collect_vec();
        let opens = |at: usize, switch| self.features[switch] ^ self.features[selection[at]];
        let mut harmless = Harmless {
            switches: selection.iter().map(|&switch| vec![switch]).collect(),
            open: vec![0; selection.len()],
        };
        let mut fatal = vec![Vec::<u128>::new(); selection.len()];
        let mut waiting = vec![others];
        let mut threats = Vec::new();
        let mut untried = Vec::new();
        while let Some(mut batch) = waiting.pop() {
            let is_fatal = |&mut (at, switch): &mut (usize, SwitchId)| {
                let open: u128 = harmless.open[at] | opens(at, switch);
                fatal[at].iter().any(|features| features & !open == 0)
            };
            threats.extend(batch.extract_if(.., is_fatal).map(|(_, switch)| switch));
            let mut more = harmless.clone();
            let mut tried = Vec::new();
            for (nth, &(at, switch)) in batch.iter().enumerate() {
                if opens(at, switch) & !more.open[at] != 0 {
                    more.switches[at].push(switch);
                    more.open[at] |= opens(at, switch);
                    tried.push(nth);
                }
            }
            if tried.is_empty() || solver.survives(execution, &more.switches, rules)? {
                harmless = more;
                untried.extend(
                    batch
                        .iter()
                        .enumerate()
                        .filter(|own| !tried.contains(&own.0))
                        .map(|own| *own.1),
                );
            } else if let [nth] = tried[..] {
                let (at, switch) = batch.remove(nth);
                fatal[at].push(more.open[at]);
                threats.push(switch);
                waiting.push(batch);
            } else {
                waiting.extend([batch.split_off(tried[tried.len() / 2]), batch]);
            }
        }
        untried.iter().for_each(|&(at, switch)| harmless.switches[at].push(switch));
        if !untried.is_empty() && !solver.survives(execution, &harmless.switches, rules)? {
            threats.extend(untried.into_iter().map(|(_, switch)| switch));
        }
        Ok(threats)
    }
}

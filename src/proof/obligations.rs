//! The proof obligations of a development, named as Rodin names them.

use super::INITIALISATION;
use super::ast::{Action, Development, Event, Formula, Labelled, Machine};
use super::progress::Argument;
use crate::support::error::Result;

pub enum Claim<'d> {
    /// This holds after the event (`INV`).
    After(&'d Formula),
    /// This abstract guard holds before it (`GRD`).
    Before(&'d Formula),
    /// It leaves this abstract variable as this abstract action does, or untouched if there is none (`SIM`).
    Simulates(&'d str, Option<&'d Action>),
    /// This step of the argument for deadlock freedom holds (`DLF`).
    Follows(Formula),
    /// The hypotheses can all hold, so that nothing was proved of nothing (`SAT`).
    Possible,
}

pub struct Obligation<'d> {
    pub machine: &'d Machine,
    pub name: String,
    pub parameters: &'d [String],
    pub hypotheses: Vec<&'d Labelled>,
    pub actions: &'d [Action],
    pub claim: Claim<'d>,
    /// The event inherits the very guard or action that is claimed, so there is nothing to prove.
    pub by_construction: bool,
}

impl Development {
    pub fn obligations<'d>(&'d self, machine: &'d Machine) -> Result<Vec<Obligation<'d>>> {
        let invariants = || self.lineage(machine).flat_map(|each| &each.invariants);
        let mut all = Vec::new();
        for event in &machine.events {
            let before = || invariants().filter(|_| event.name != INITIALISATION);
            for (name, claim) in self.claims(machine, event)? {
                all.push(Obligation {
                    machine,
                    name,
                    parameters: &event.parameters,
                    hypotheses: self.axioms().chain(before()).chain(&event.guards).collect(),
                    actions: &event.actions,
                    by_construction: event.extends && is_inherited(&claim, event),
                    claim,
                });
            }
        }
        let Argument { witnesses, premises, steps } = self.progress(machine)?;
        let steps = steps.into_iter().map(|(name, step)| (name + "/DLF", Claim::Follows(step)));
        for (name, claim) in [("progress/SAT".into(), Claim::Possible)].into_iter().chain(steps) {
            all.push(Obligation {
                machine,
                name,
                parameters: witnesses,
                hypotheses: self.axioms().chain(invariants()).chain(premises).collect(),
                actions: &[],
                claim,
                by_construction: false,
            });
        }
        Ok(all)
    }

    fn claims<'d>(
        &'d self,
        machine: &'d Machine,
        event: &'d Event,
    ) -> Result<Vec<(String, Claim<'d>)>> {
        let name = |label: &str, kind| format!("{}/{label}/{kind}", event.name);
        let subject = if event.name == INITIALISATION { "axioms" } else { &event.name };
        let mut all = vec![(format!("{subject}/SAT"), Claim::Possible)];
        for invariant in &machine.invariants {
            all.push((name(&invariant.label, "INV"), Claim::After(&invariant.formula)));
        }
        let old = self.abstraction(machine, event)?;
        for guard in old.into_iter().flat_map(|old| &old.guards) {
            all.push((name(&guard.label, "GRD"), Claim::Before(&guard.formula)));
        }
        for variable in self.lineage(machine).skip(1).flat_map(|ancestor| &ancestor.variables) {
            let sets = |action: &&Action| action.variable == variable.name;
            let action = old.and_then(|old| old.actions.iter().find(sets));
            let claim = Claim::Simulates(&variable.name, action);
            if let Some(action) = action {
                all.push((name(&action.label, "SIM"), claim));
            } else if event.actions.iter().any(|action| sets(&action)) {
                all.push((name(&variable.name, "EQL"), claim));
            }
        }
        Ok(all)
    }
}

/// A guard that has been dropped is no longer inherited.
fn is_inherited(claim: &Claim, event: &Event) -> bool {
    match *claim {
        Claim::Before(old) => event.guards.iter().any(|guard| guard.formula == *old),
        Claim::Simulates(_, Some(old)) => event.actions.contains(old),
        _ => false,
    }
}

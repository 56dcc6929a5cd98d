//! The proof obligations of a development, named as Rodin names them.

use super::INITIALISATION;
use super::ast::{Action, Development, Event, Formula, Machine};
use crate::support::error::Result;

pub enum Claim<'d> {
    /// This holds after the event (`INV`).
    After(&'d Formula),
    /// This abstract guard holds before it (`GRD`).
    Before(&'d Formula),
    /// It leaves this abstract variable as this abstract action does, or untouched if there is none (`SIM`).
    Simulates(&'d str, Option<&'d Action>),
    /// The hypotheses can all hold, so that nothing was proved of nothing (`SAT`).
    Possible,
}

/// The hypotheses are the axioms and, but at initialisation, the invariants and the event's guards.
pub struct Obligation<'d> {
    pub machine: &'d Machine,
    pub event: &'d Event,
    pub name: String,
    pub claim: Claim<'d>,
}

impl Development {
    pub fn obligations<'d>(&'d self, machine: &'d Machine) -> Result<Vec<Obligation<'d>>> {
        let mut all = Vec::new();
        for event in &machine.events {
            let mut add =
                |name: String, claim| all.push(Obligation { machine, event, name, claim });
            add(
                if event.name == INITIALISATION {
                    "axioms/SAT".into()
                } else {
                    format!("{}/SAT", event.name)
                },
                Claim::Possible,
            );
            machine.invariants.iter().for_each(|invariant| {
                add(
                    format!("{}/{}/INV", event.name, invariant.label),
                    Claim::After(&invariant.formula),
                )
            });
            let old = self.abstraction(machine, event)?;
            for guard in old.into_iter().flat_map(|old| &old.guards) {
                add(format!("{}/{}/GRD", event.name, guard.label), Claim::Before(&guard.formula));
            }
            for variable in self.lineage(machine).skip(1).flat_map(|ancestor| &ancestor.variables) {
                let action = old.and_then(|old| {
                    old.actions.iter().find(|action| action.variable == variable.name)
                });
                if let Some(action) = action {
                    add(
                        format!("{}/{}/SIM", event.name, action.label),
                        Claim::Simulates(&variable.name, Some(action)),
                    );
                } else if event.actions.iter().any(|action| action.variable == variable.name) {
                    add(
                        format!("{}/{}/EQL", event.name, variable.name),
                        Claim::Simulates(&variable.name, None),
                    );
                }
            }
        }
        Ok(all)
    }
}

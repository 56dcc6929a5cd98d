//! Deadlock freedom, by cases. Z3 does not finish the search for an enabled event on its own.

use super::ast::{Case, Development, Formula, Labelled, Machine, Progress};
use super::misuse;
use crate::support::error::Result;

pub struct Argument<'d> {
    pub witnesses: &'d [String],
    pub premises: &'d [Labelled],
    /// By name: each case enables its event, and some case applies.
    pub steps: Vec<(String, Formula)>,
}

impl Development {
    pub(super) fn progress<'d>(&'d self, machine: &'d Machine) -> Result<Argument<'d>> {
        let stated = match &machine.progress {
            Some(Progress::As(other)) => self.machine(other)?,
            _ => machine,
        };
        let Some(Progress::ByCases { witnesses, premises, cases }) = &stated.progress else {
            return Err(misuse("progress"));
        };
        let mut steps = Vec::new();
        let mut applies = Vec::new();
        for Case { label, event: name, arguments, condition } in cases {
            let event = machine.events.iter().find(|event| event.name == *name);
            let event = event.filter(|event| event.parameters.len() == arguments.len());
            let event = event.ok_or_else(|| misuse(name))?;
            let own = arguments.iter().filter_map(|argument| match argument {
                Formula::Name(name) if !witnesses.contains(name) => Some(name.clone()),
                _ => None,
            });
            let own: Vec<_> = own.collect();
            let guards =
                Formula::All(event.guards.iter().map(|guard| guard.formula.clone()).collect());
            let meanings: Vec<_> = event.parameters.iter().zip(arguments.clone()).collect();
            let guards = self.substituted(&guards, &meanings, &[&witnesses[..], &own].concat());
            let for_some = |body| match own.is_empty() {
                true => body,
                false => Formula::Exists(own.clone(), Box::new(body)),
            };
            let is_blocked = Formula::All(vec![condition.clone(), !guards]);
            steps.push((format!("{name}/{label}"), !for_some(is_blocked)));
            applies.push(for_some(condition.clone()));
        }
        steps.push(("progress".into(), Formula::Any(applies)));
        Ok(Argument { witnesses, premises, steps })
    }
}

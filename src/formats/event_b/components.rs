//! Contexts and machines in Rodin's text syntax.

use super::CONTEXT;
use super::formula::{assignment, predicate, typing};
use crate::proof::ast::{Development, Event, Labelled, Machine};
use crate::proof::{INITIALISATION, misuse};
use crate::support::error::Result;
use itertools::Itertools;

/// A keyword with its lines below it, or nothing if there are none.
pub fn clause(depth: usize, keyword: &str, lines: impl IntoIterator<Item = String>) -> String {
    let margin = "  ".repeat(depth);
    let lines = lines.into_iter().map(|line| format!("{margin}  {line}\n")).join("");
    if lines.is_empty() { lines } else { format!("{margin}{keyword}\n{lines}") }
}

pub fn numbered(stem: &str, lines: impl IntoIterator<Item = String>) -> Vec<String> {
    lines.into_iter().zip(1..).map(|(line, at)| format!("@{stem}{at} {line}")).collect()
}

fn labelled(development: &Development, own: &Labelled, parameters: &[String]) -> String {
    format!("@{} {}", own.label, predicate(&development.expanded(&own.formula, parameters)))
}

pub fn context(development: &Development) -> String {
    let constants = development.constants().map(|constant| &constant.name).join(" ");
    let types = numbered("typ", development.constants().map(typing));
    let axioms = development.axioms().map(|axiom| labelled(development, axiom, &[]));
    format!(
        "context {CONTEXT}\n{}{}{}end\n",
        clause(0, "sets", [development.sets().join(" ")]),
        clause(0, "constants", [constants]),
        clause(0, "axioms", types.into_iter().chain(axioms))
    )
}

/// `more` are further lines among its invariants.
pub fn machine(
    development: &Development,
    machine: &Machine,
    sees: &str,
    more: &[String],
) -> Result<String> {
    let variables = development.variables(machine).iter().map(|variable| &variable.name).join(" ");
    let types = numbered("typ", machine.variables.iter().map(typing));
    let invariants = machine.invariants.iter().map(|own| labelled(development, own, &[]));
    let events = machine.events.iter().sorted_by_key(|own| own.name != INITIALISATION);
    let events: Vec<_> = events.map(|own| event(development, machine, own)).try_collect()?;
    Ok(format!(
        "machine {}\n{}sees {sees}\n{}{}events\n{}end\n",
        machine.name,
        machine.refines.iter().map(|parent| format!("refines {parent}\n")).join(""),
        clause(0, "variables", [variables]),
        clause(0, "invariants", types.into_iter().chain(invariants).chain(more.to_vec())),
        events.concat()
    ))
}

/// An event that extends another lists only what it adds.
fn event(development: &Development, machine: &Machine, event: &Event) -> Result<String> {
    let Event { name, parameters, guards, actions, .. } = event;
    let old = development.abstraction(machine, event)?;
    let inherited = old.filter(|_| event.extends);
    let [old_parameters, old_guards, old_actions] =
        inherited.map_or([0; 3], |old| [old.parameters.len(), old.guards.len(), old.actions.len()]);
    let verb = if event.extends { "extends" } else { "refines" };
    let parent = old.map(|old| format!(" {verb} {}", old.name)).unwrap_or_default();
    let variables = development.variables(machine);
    let mut assignments = Vec::new();
    for action in &actions[old_actions..] {
        let signature = variables.iter().find(|variable| variable.name == action.variable);
        let signature = signature.ok_or_else(|| misuse(&action.variable))?;
        let text = assignment(development, action, signature, parameters)?;
        assignments.push(format!("@{} {text}", action.label));
    }
    let any = Some(parameters[old_parameters..].join(" ")).filter(|names| !names.is_empty());
    let guards = guards[old_guards..].iter().map(|own| labelled(development, own, parameters));
    Ok(format!(
        "  event {name}{parent}\n{}{}{}  end\n",
        clause(1, "any", any),
        clause(1, "where", guards),
        clause(1, "then", assignments)
    ))
}

//! Identifiers for a test's things, which clash with nothing in the machines or in Event-B.

use crate::program::Program;
use crate::proof::ast::{Development, Machine};
use std::collections::HashSet;

/// A title is part of file names.
const LONGEST_TITLE: usize = 100;

/// Only letters, digits and `_`.
fn plain(text: &str) -> String {
    let spelt = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        _ if c.is_ascii() => "_".into(),
        _ => format!("u{:x}", c as u32),
    };
    text.chars().map(spelt).collect()
}

pub fn title(program: &Program) -> String {
    plain(&program.name).chars().take(LONGEST_TITLE).collect()
}

pub struct Names(HashSet<String>);

impl Names {
    /// For a context that a refinement of `machine` sees.
    pub fn beside(development: &Development, machine: &Machine) -> Names {
        let signatures = development.constants().chain(development.variables(machine));
        let parameters = machine.events.iter().flat_map(|event| &event.parameters);
        let names = signatures.map(|signature| &signature.name).chain(parameters).cloned();
        Names(names.chain(development.sets().map(String::from)).collect())
    }

    /// `wanted`, or as near to it as is free.
    pub fn take(&mut self, wanted: &str) -> String {
        let mut name = plain(wanted);
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name.insert(0, 'n');
        }
        let is_keyword = |name: &str| {
            rossi::builtins::is_reserved_name(name)
                || rossi::keywords::is_keyword(name)
                || rossi::keywords::camille_reserved_keyword(name).is_some()
        };
        while is_keyword(&name) || !self.0.insert(name.clone()) {
            name.push('_');
        }
        name
    }
}

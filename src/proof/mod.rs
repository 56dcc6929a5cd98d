//! The paper's hierarchy of machines, as `models/machines.eventb` defines it: their obligations,
//! and an interpreter that runs them on a test.

pub mod ast;
mod expand;
mod ground;
pub mod instance;
pub mod interpreter;
pub mod obligations;
mod progress;

use crate::support::error::{Error, Result, suggestion};
use crate::support::parse::{self, Scanner, Token};
use crate::support::source::Source;
use ast::{Declaration, Development, Event, Formula, Labelled, Machine, Signature};

lalrpop_util::lalrpop_mod!(grammar, "/machines.rs");

pub const INITIALISATION: &str = "INITIALISATION";

const KEYS: &[&str] =
    &["@", ":=", ":", ",", "(", ")", "=", "≠", "∀", "∃", "·", "⇒", "⇔", "∨", "∧", "¬", "⊥"];
const KEYWORDS: &[&str] = &[
    "set",
    "names",
    "constant",
    "axiom",
    "define",
    "machine",
    "refines",
    "extends",
    "variable",
    "invariant",
    "progress",
    "least",
    "in",
    "enables",
    "as",
    "event",
    "any",
    "where",
    "then",
    "if",
    "else",
    "end",
];

/// The text of the machines has `name` where it makes no sense.
pub fn misuse(name: &str) -> Error {
    Error::internal(format!("the machines misuse `{name}`"))
}

impl Development {
    /// The built-in machines, with every event written out in full.
    pub fn built_in() -> Result<Development> {
        let source =
            Source::new("<built-in>/machines.eventb", include_str!("../../models/machines.eventb"));
        let mut scanner = Scanner::new(&source);
        let mut tokens = Vec::new();
        loop {
            scanner.skip_blanks(&["//"])?;
            let start = scanner.at;
            let token = match scanner.take_while(|c| c.is_ascii_alphanumeric() || c == '_') {
                "" if scanner.rest().is_empty() => break,
                "" => scanner.punctuation(KEYS, &[])?,
                word => KEYWORDS
                    .iter()
                    .find(|&&key| key == word)
                    .map_or(Token::Word(word), |key| Token::Key(key)),
            };
            tokens.push((start, token, scanner.at));
        }
        let mut development = parse::run(&source, &tokens, "the machines", |input| {
            grammar::DevelopmentParser::new().parse(input)
        })?;
        for at in 0..development.machines.len() {
            development.machines[at].events = development.written_out(&development.machines[at])?;
        }
        Ok(development)
    }

    pub fn machine(&self, name: &str) -> Result<&Machine> {
        let names = || self.machines.iter().map(|machine| &machine.name);
        self.machines.iter().find(|machine| machine.name.eq_ignore_ascii_case(name)).ok_or_else(
            || Error::new(format!("there is no machine `{name}`{}", suggestion(name, names()))),
        )
    }

    /// `machine`, then the one that it refines, and so on.
    pub fn lineage<'d>(&'d self, machine: &'d Machine) -> impl Iterator<Item = &'d Machine> {
        std::iter::successors(Some(machine), |machine| self.machine(machine.refines.as_ref()?).ok())
    }

    /// The event that `event` of `machine` refines.
    pub fn abstraction(&self, machine: &Machine, event: &Event) -> Result<Option<&Event>> {
        let (Some(parent), Some(name)) = (&machine.refines, &event.refines) else {
            return Ok(None);
        };
        let found = self.machine(parent)?.events.iter().find(|event| event.name == *name);
        found.map(Some).ok_or_else(|| Error::internal(format!("{parent} has no event {name}")))
    }

    /// An abstract event that nothing refines is kept as it is.
    fn written_out(&self, machine: &Machine) -> Result<Vec<Event>> {
        let inherited = self.lineage(machine).nth(1).into_iter().flat_map(|parent| &parent.events);
        let kept = inherited.filter(|old| {
            machine.events.iter().all(|event| event.refines.as_ref() != Some(&old.name))
        });
        let kept = kept.map(|old| Ok(old.kept()));
        let own = machine.events.iter().map(|event| {
            Ok(match self.abstraction(machine, event)?.filter(|_| event.extends) {
                None => event.clone(),
                Some(old) => Event {
                    parameters: [&old.parameters[..], &event.parameters].concat(),
                    guards: [&old.guards[..], &event.guards].concat(),
                    actions: [&old.actions[..], &event.actions].concat(),
                    ..event.clone()
                },
            })
        });
        own.chain(kept).collect()
    }

    /// Removes the guard `MACHINE/EVENT/GUARD`, or every guard that has the name of a rule.
    pub fn drop_guard(&mut self, path: &str) -> Result<()> {
        let mut known = Vec::new();
        for machine in &mut self.machines {
            for event in &mut machine.events {
                event.guards.retain(|Labelled { label, .. }| {
                    let mut names = vec![format!("{}/{}/{label}", machine.name, event.name)];
                    if !label.starts_with("grd") {
                        names.extend([label.replace('_', "-"), label.clone()]);
                    }
                    let stays = names.iter().all(|name| name != path);
                    known.extend(names);
                    stays
                });
            }
        }
        if known.iter().any(|name| name == path) {
            return Ok(());
        }
        Err(Error::new(format!(
            "there is no guard `{path}`{}; expected MACHINE/EVENT/GUARD, or a rule",
            suggestion(path, known)
        )))
    }

    pub fn sets(&self) -> impl Iterator<Item = &str> {
        self.context.iter().filter_map(|declaration| match declaration {
            Declaration::Set(name, _) => Some(name.as_str()),
            _ => None,
        })
    }

    pub fn constants(&self) -> impl Iterator<Item = &Signature> {
        self.context.iter().filter_map(|declaration| match declaration {
            Declaration::Constant(constant) => Some(constant),
            _ => None,
        })
    }

    pub fn axioms(&self) -> impl Iterator<Item = &Labelled> {
        self.context.iter().filter_map(|declaration| match declaration {
            Declaration::Axiom(axiom) => Some(axiom),
            _ => None,
        })
    }

    /// Those of `machine`, after those of the machines that it refines.
    pub fn variables<'d>(&'d self, machine: &'d Machine) -> Vec<&'d Signature> {
        let lineage: Vec<_> = self.lineage(machine).collect();
        lineage.into_iter().rev().flat_map(|machine| &machine.variables).collect()
    }

    /// The carrier set that `name` ranges over. A number after a name does not change that.
    pub fn sort_of(&self, name: &str) -> Option<&str> {
        let name = name.trim_end_matches(|c: char| c.is_ascii_digit());
        self.context.iter().find_map(|declaration| match declaration {
            Declaration::Set(set, names) if names.iter().any(|known| known == name) => {
                Some(set.as_str())
            }
            _ => None,
        })
    }

    /// A macro's parameters and body.
    pub fn definition(&self, name: &str) -> Option<(&[String], &Formula)> {
        self.context.iter().find_map(|declaration| match declaration {
            Declaration::Macro(own, parameters, body) if own == name => {
                Some((&parameters[..], body))
            }
            _ => None,
        })
    }
}

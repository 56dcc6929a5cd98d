//! Runs a machine on a test, through every order of its events.

use super::ast::{Action, Development, Event, Formula, Labelled, Machine};
use super::ground::{self, Bound, Cell, FALSE, Ground, Grounder, TRUE};
use super::instance::{Context, Member, instances};
use super::{INITIALISATION, misuse};
use crate::engines::events::Events;
use crate::program::State;
use crate::support::error::{Error, Result};
use crate::support::limits::{Deadline, WORKING_BYTES};
use itertools::Itertools;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::rc::Rc;

const MOST_INSTANCES: usize = 5000;
/// Over all the instances of a test.
const MOST_STATES: usize = 4_000_000;
/// What a state takes besides its cells.
const STATE_BYTES: usize = 96;

/// Where a machine keeps what its loads returned.
#[derive(Clone, Copy)]
pub enum Returned {
    /// In this function of a master and a register.
    InRegisters(&'static str),
    /// In this function of a load.
    ByLoad(&'static str),
}

#[derive(Default)]
pub struct Runs {
    /// The test's final states.
    pub finals: BTreeSet<State>,
    /// How many states of the machine were reached.
    pub visited: usize,
    /// How many of those enable no event, though an access is pending.
    pub stuck: usize,
}

/// An event, with values for its parameters.
struct Transition {
    guard: Ground,
    writes: Vec<(Cell, Ground)>,
}

/// A machine in one context.
struct System {
    start: Vec<Member>,
    transitions: Vec<Transition>,
    is_complete: Ground,
    /// What each load returned, and then the first master's memory.
    results: Vec<Ground>,
}

pub struct Interpreter<'d> {
    development: &'d Development,
    machine: &'d Machine,
    returned: Returned,
    /// These three have no macros.
    axioms: Vec<Labelled>,
    events: Vec<Event>,
    is_complete: Formula,
}

impl<'d> Interpreter<'d> {
    pub fn new(development: &'d Development, machine: &str, returned: Returned) -> Result<Self> {
        let machine = development.machine(machine)?;
        let labelled = |own: &Labelled, taken: &[String]| Labelled {
            label: own.label.clone(),
            formula: development.expanded(&own.formula, taken),
        };
        let event = |event: &Event| {
            let action = |action: &Action| {
                let taken = [&event.parameters[..], &action.arguments].concat();
                Action { value: development.expanded(&action.value, &taken), ..action.clone() }
            };
            Event {
                guards: event.guards.iter().map(|own| labelled(own, &event.parameters)).collect(),
                actions: event.actions.iter().map(action).collect(),
                ..event.clone()
            }
        };
        let pending = Formula::Exists(vec!["a".into()], Box::new(Formula::of("pending", &["a"])));
        Ok(Interpreter {
            development,
            machine,
            returned,
            axioms: development.axioms().map(|axiom| labelled(axiom, &[])).collect(),
            events: machine.events.iter().map(event).collect(),
            is_complete: !development.expanded(&pending, &[]),
        })
    }

    /// `events` are loads, stores and fences, with no loop and no access in parts.
    pub fn run(&self, events: &Events, deadline: Deadline) -> Result<Runs> {
        let instances = instances(events, deadline)?;
        if instances.len() > MOST_INSTANCES {
            return Err(Error::undecided(format!(
                "past the machine's limit of {MOST_INSTANCES} combinations of paths and values"
            )));
        }
        let counted = events.counted();
        let mut runs = Runs::default();
        for instance in &instances {
            let context = Context::new(events, instance);
            let system = self.system(&context, deadline)?.without_fixed_cells().sliced();
            for results in system.search(&mut runs, deadline)? {
                let (returned, memory) = results.split_at(context.loads().count());
                let end = context.borne_out(returned, memory);
                let end = end.filter(|end| end.meets(events, &counted));
                runs.finals.extend(end.map(|end| end.state(events)));
            }
        }
        Ok(runs)
    }

    fn system(&self, context: &Context, deadline: Deadline) -> Result<System> {
        let grounder = Grounder::new(self.development, self.machine, context)?;
        let unbound = Bound::new();
        for Labelled { label, formula } in &self.axioms {
            if grounder.formula(formula, &unbound)? != TRUE {
                let cause = format!("this test breaks the machines' axiom {label}");
                return Err(Error::undecided(cause));
            }
        }
        let mut start = vec![0; grounder.cells];
        let mut transitions = Vec::new();
        for event in &self.events {
            for bound in grounder.bindings(&event.parameters, &unbound)? {
                deadline.check()?;
                let guards = event.guards.iter().map(|own| grounder.formula(&own.formula, &bound));
                let guard = ground::all(guards)?;
                if event.name == INITIALISATION {
                    for (cell, value) in grounder.writes(&event.actions, &bound)? {
                        start[cell] = value.value(&start);
                    }
                } else if guard != FALSE {
                    let writes = grounder.writes(&event.actions, &bound)?;
                    transitions.push(Transition { guard, writes });
                }
            }
        }
        let returned = context.loads().map(|(load, _)| match self.returned {
            Returned::ByLoad(variable) => grounder.apply(variable, &[load]),
            Returned::InRegisters(variable) => {
                let of_load = |name| context.constant(name, &[load]).ok_or_else(|| misuse(name));
                grounder.apply(variable, &[of_load("issuer")?, of_load("r")?])
            }
        });
        let addresses = 0..context.size("ADDR").unwrap_or(0);
        let memory = addresses.map(|address| grounder.apply("lov", &[0, address as Member]));
        Ok(System {
            start,
            transitions,
            is_complete: grounder.formula(&self.is_complete, &unbound)?,
            results: returned.chain(memory).try_collect()?,
        })
    }
}

impl System {
    /// The same, where a cell that no event can change is a constant.
    fn without_fixed_cells(mut self) -> System {
        let mut varies = vec![false; self.start.len()];
        let folded = |formula: &Ground, varies: &[bool]| {
            formula.replaced(&mut |cell| match varies[cell] {
                true => Ground::Read(cell),
                false => Ground::Known(self.start[cell]),
            })
        };
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for Transition { guard, writes } in &self.transitions {
                if folded(guard, &varies) == FALSE {
                    continue;
                }
                for (cell, value) in writes {
                    if !varies[*cell] && folded(value, &varies) != Ground::Known(self.start[*cell])
                    {
                        varies[*cell] = true;
                        grew = true;
                    }
                }
            }
        }
        for Transition { guard, writes } in &mut self.transitions {
            *guard = folded(guard, &varies);
            writes.retain(|(cell, _)| varies[*cell]);
            writes.iter_mut().for_each(|(_, value)| *value = folded(value, &varies));
        }
        self.transitions.retain(|transition| transition.guard != FALSE);
        self
    }

    /// The same, with only the cells that a guard or a result depends on. States that differ in
    /// the rest, such as the history that invariants speak of, then meet.
    fn sliced(self) -> System {
        let mut kept: Vec<Cell> = Vec::new();
        let renumbered = |formula: &Ground, kept: &mut Vec<Cell>| {
            formula.replaced(&mut |cell| {
                if !kept.contains(&cell) {
                    kept.push(cell);
                }
                Ground::Read(kept.iter().take_while(|&&other| other != cell).count())
            })
        };
        let is_complete = renumbered(&self.is_complete, &mut kept);
        let results = self.results.iter().map(|result| renumbered(result, &mut kept)).collect();
        let guards = self.transitions.iter().map(|old| renumbered(&old.guard, &mut kept));
        let mut transitions =
            guards.map(|guard| Transition { guard, writes: Vec::new() }).collect_vec();
        let mut start = Vec::new();
        while let Some(&cell) = kept.get(start.len()) {
            for (new, old) in transitions.iter_mut().zip(&self.transitions) {
                if let Some((_, value)) = old.writes.iter().find(|write| write.0 == cell) {
                    new.writes.push((start.len(), renumbered(value, &mut kept)));
                }
            }
            start.push(self.start[cell]);
        }
        System { start, transitions, is_complete, results }
    }

    /// The results of every complete run.
    fn search(&self, runs: &mut Runs, deadline: Deadline) -> Result<BTreeSet<Vec<Member>>> {
        let room = WORKING_BYTES / (self.start.len() + STATE_BYTES);
        let mut waiting: Vec<Rc<[Member]>> = vec![self.start[..].into()];
        let mut seen: FxHashSet<_> = waiting.iter().cloned().collect();
        let mut next = self.start.clone();
        let mut found = BTreeSet::new();
        while let Some(state) = waiting.pop() {
            deadline.check()?;
            runs.visited += 1;
            if runs.visited > MOST_STATES || seen.len() > room {
                let most = MOST_STATES.min(room);
                return Err(Error::undecided(format!("past the machine's limit of {most} states")));
            }
            let mut is_stuck = true;
            for transition in self.transitions.iter().filter(|each| each.guard.holds(&state)) {
                is_stuck = false;
                next.copy_from_slice(&state);
                for (cell, value) in &transition.writes {
                    next[*cell] = value.value(&state);
                }
                if !seen.contains(&next[..]) {
                    let new: Rc<[Member]> = next[..].into();
                    seen.insert(new.clone());
                    waiting.push(new);
                }
            }
            if self.is_complete.holds(&state) {
                found.insert(self.results.iter().map(|result| result.value(&state)).collect());
            } else if is_stuck {
                runs.stuck += 1;
            }
        }
        Ok(found)
    }
}

//! Why a flag is raised. For a race: the two accesses, and what fails to order them.

use crate::engines::events::{EventId, Events, Execution, Goal, Kind, Stop};
use crate::engines::smt::Solver;
use crate::model::Flag;
use crate::program::Orders;
use crate::program::hsa;
use crate::queries::problem::Problem;
use crate::queries::witness::diagram::Arrow;
use crate::queries::witness::example::Example;
use crate::queries::witness::line::Line;
use crate::queries::witness::replay::Replay;
use crate::queries::witness::{self, Witness, bytes};
use crate::support::error::Result;
use crate::support::relation::Relation;
use itertools::Itertools;

#[derive(Clone, Debug)]
pub struct Race {
    pub flag: String,
    pub is_race: bool,
    /// The events that raise the flag: for a race, the two accesses.
    pub events: Vec<Line>,
    pub why: Vec<String>,
    pub witness: Witness,
}

fn division_by_zero(problem: &Problem, execution: &Execution) -> Result<Race> {
    let program = &problem.program;
    let happening =
        problem.events.divisions.iter().filter(|division| execution.holds(division.when));
    let why = happening.map(|Stop { span, .. }| {
        let line = program.line(*span);
        format!(
            "`{}` at line {line} divides by zero, which C leaves undefined",
            program.text(*span)
        )
    });
    Ok(Race {
        flag: problem.rules.flag_name(Flag::DivisionByZero),
        is_race: false,
        events: Vec::new(),
        why: why.unique().collect(),
        witness: witness::checked(problem, execution)?,
    })
}

/// An execution with `flag` that says more than `found` does.
fn most_telling(
    problem: &Problem,
    solver: &mut Solver,
    flag: Flag,
    found: &Execution,
) -> Result<Execution> {
    let events = &problem.events;
    let is_race = problem.rules.is_race(flag);
    let orders = problem.program.dialect.orders;
    // A race says most in an execution that ends, and where the threads do communicate.
    let mut goal = problem.flag_goal(flag);
    let mut execution = found.clone();
    let is_followed =
        |load: EventId| load + 1 < events.count() && events.in_program_order(load, load + 1);
    let signals = |load: EventId| {
        orders.is_some_and(|orders| events[load].tagged(&[orders.atomic]).next().is_some())
            || is_followed(load)
    };
    let signalling = events.ids().filter(|&load| is_race && events[load].reads() && signals(load));
    let wishes = signalling.take(16).map(|load| events.reads_initial(load).negated());
    for wish in [Goal::term(events.complete)].into_iter().chain(wishes) {
        let better = goal.clone().and(wish);
        if let Some(found) = if execution.meets(events, &better) {
            Some(execution.clone())
        } else {
            solver.find(&better, problem.rules.raising(flag))?
        } {
            (goal, execution) = (better, found);
        }
    }
    Ok(execution)
}

pub fn explain_flag(
    problem: &Problem,
    solver: &mut Solver,
    flag: Flag,
    found: &Example,
) -> Result<Race> {
    match (flag, found) {
        (Flag::Model(_), Example::Solved(found)) => {
            describe(problem, &most_telling(problem, solver, flag, found)?, flag)
        }
        _ => found.show(problem, |problem, execution| describe(problem, execution, flag)),
    }
}

fn describe(problem: &Problem, execution: &Execution, flag: Flag) -> Result<Race> {
    match flag {
        Flag::Model(_) => {}
        Flag::DivisionByZero => return division_by_zero(problem, execution),
        Flag::FailedAssertion => {
            let witness = witness::checked(problem, execution)?;
            let (flag, why) = (problem.rules.flag_name(flag), witness.failures.clone());
            return Ok(Race { flag, is_race: false, events: Vec::new(), why, witness });
        }
    }
    let (events, orders) = (&problem.events, problem.program.dialect.orders);
    let is_race = problem.rules.is_race(flag);
    let pairs = Replay::required(problem, execution, &[])?.raising(flag)?;
    let diagnosis = Diagnosis::new(events, execution);
    let pair = pairs
        .into_iter()
        .max_by_key(|&(a, b)| (diagnosis.chain(a, b).is_some(), std::cmp::Reverse((a, b))));
    let mut witness = Witness::new(problem, execution);
    let label = if is_race { "race".to_owned() } else { problem.rules.flag_name(flag) };
    witness.diagram.arrows.extend(
        pair.filter(|(a, b)| a != b && !events.is_initial(*a.min(b))).map(|(from, to)| Arrow {
            from: events[from].whole.first,
            to: events[to].whole.first,
            relation: "race",
            label,
            clause: None,
            bytes: bytes::shared(events, execution, &[(from, to)]),
            alarming: true,
        }),
    );

    Ok(Race {
        flag: problem.rules.flag_name(flag),
        is_race,
        events: pair
            .into_iter()
            .flat_map(<[_; 2]>::from)
            .dedup()
            .map(|event| Line::new(events, execution, event, true))
            .collect(),
        why: pair.filter(|(a, b)| is_race && a != b).zip(orders).map_or_else(
            Vec::new,
            |((a, b), orders)| {
                vec![diagnosis.conflict(orders, a, b), diagnosis.disorder(orders, a, b)]
            },
        ),
        witness,
    })
}

struct Diagnosis<'a> {
    events: &'a Events,
    execution: &'a Execution,
    /// Program order, and read-from between threads.
    communication: Relation,
}

impl<'a> Diagnosis<'a> {
    fn new(events: &'a Events, execution: &'a Execution) -> Self {
        let related = |a, b| events.in_program_order(a, b) || execution.sources[b] == Some(a);
        let communication = Relation::such_that(events.count(), |a, b| {
            related(a, b) && [a, b].iter().all(|&e| execution.executes(events, e))
        });
        Diagnosis { events, execution, communication }
    }

    fn has(&self, event: EventId, tags: &[&str]) -> bool {
        self.execution.executes(self.events, event)
            && self.execution.has_tag(self.events, event, tags)
    }

    /// A chain that could have ordered the two: any but the one reading the other.
    fn chain(&self, a: EventId, b: EventId) -> Option<Vec<EventId>> {
        self.communication
            .difference(&Relation::of(self.events.count(), [(a, b)]))
            .shortest_path(a, b)
    }

    /// Why two HSA operations share no scope instance, if they do not.
    fn mismatch(
        &self,
        (a, a_role): (EventId, &str),
        (b, b_role): (EventId, &str),
    ) -> Option<String> {
        let scope = |event| hsa::SCOPES.iter().position(|scope| self.has(event, &[scope]));
        let (narrow, role, other, other_role) =
            if scope(a)? <= scope(b)? { (a, a_role, b, b_role) } else { (b, b_role, a, a_role) };
        let level = scope(narrow)?;
        let instance = |event: EventId| {
            self.events[event]
                .thread
                .map(|thread| self.events.program.scope_instance(thread, level, &hsa::SCOPES))
        };
        let words = hsa::scope_in_words(level);
        let name = |event| self.events.name(event);
        (instance(a) != instance(b)).then(|| {
            format!(
                "{role}{} has {words} scope, and {other_role}{} is in another {words}",
                name(narrow),
                name(other)
            )
        })
    }

    fn conflict(&self, orders: Orders, a: EventId, b: EventId) -> String {
        let ordinary = [a, b]
            .into_iter()
            .filter(|&event| !self.has(event, &[orders.atomic]))
            .map(|event| self.events.name(event))
            .collect_vec();
        match &ordinary[..] {
            [] => format!(
                "they conflict because {}",
                self.mismatch((a, ""), (b, "")).unwrap_or("the model does not match them".into())
            ),
            [one] => format!("they conflict because {one} is not atomic"),
            _ => "they conflict because neither is atomic".into(),
        }
    }

    /// What is missing where `load` reads `store`, on a chain that entered the store's thread at
    /// `entry` and leaves the load's at `exit`.
    fn broken_link(
        &self,
        orders: Orders,
        entry: EventId,
        store: EventId,
        load: EventId,
        exit: EventId,
    ) -> Option<String> {
        let events = self.events;
        let name = |event| self.events.name(event);
        let synchronises = |event: EventId, own: EventId, tags: &[&str]| {
            (event == own || events[event].kind == Kind::Fence) && self.has(event, tags)
        };
        let releases = (entry..=store)
            .filter(|&event| synchronises(event, store, orders.release))
            .collect_vec();
        let acquires =
            (load..=exit).filter(|&event| synchronises(event, load, orders.acquire)).collect_vec();
        let reads = format!("{} reads {}, but", name(load), name(store));
        if releases.is_empty() {
            return Some(format!(
                "{reads} {} is not a release and no release fence comes before it",
                name(store)
            ));
        }
        if acquires.is_empty() {
            return Some(format!(
                "{reads} {} is not an acquire and no acquire fence comes after it",
                name(load)
            ));
        }
        let pairs = releases.into_iter().cartesian_product(acquires);
        let mismatches: Option<Vec<_>> = pairs
            .map(|(release, acquire)| {
                self.mismatch((release, "the release "), (acquire, "the acquire "))
            })
            .collect();
        mismatches?.pop()
    }

    fn disorder(&self, orders: Orders, a: EventId, b: EventId) -> String {
        if self.events.in_same_thread(a, b) {
            return "they are unordered because C does not sequence the operands of an expression"
                .into();
        }
        let direct = || {
            self.communication
                .shortest_path(a, b)
                .or_else(|| self.communication.shortest_path(b, a))
        };
        let Some(chain) = self.chain(a, b).or_else(|| self.chain(b, a)).or_else(direct) else {
            return "they are unordered because no chain of stores and loads leads from one to the other".into();
        };
        let stays = chain
            .chunk_by(|&x, &y| self.events[x].thread == self.events[y].thread)
            .map(|stay| (stay[0], stay[stay.len() - 1]));
        let broken = stays.tuple_windows().find_map(|((entry, store), (load, exit))| {
            self.broken_link(orders, entry, store, load, exit)
        });
        format!(
            "they are unordered because {}",
            broken.unwrap_or("the model gives the chain between them no order".into())
        )
    }
}

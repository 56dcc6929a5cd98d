//! A test made ready for a model.

mod programs;
mod symmetry;
mod unrollings;

pub use unrollings::{Lapped, Unbounded};

use crate::dialects;
use crate::engines::events::{Events, Goal, Term, Turns, Unrolling};
use crate::engines::explicit::{self, MachineEvent, Sought};
use crate::engines::smt::{self, Solver};
use crate::model::cat::Base;
use crate::model::observation::Rule;
use crate::model::{Flag, Model, Rules};
use crate::passes::{self, Needs};
use crate::program::{Instruction, LoopId, Op, Program, Prop, Scheduler, Tag, variant};
use crate::support::error::{Error, Result};
use crate::support::limits::{self, Deadline};
use crate::support::source::Source;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// What decides a test.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Z3.
    #[default]
    Smt,
    /// An exhaustive search without a solver.
    Explicit,
}

/// How to run a query. Start from the default and set what you need.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The default is Z3.
    pub engine: Engine,
    /// How often a loop may go back to its head. The default is 2.
    pub unroll: usize,
    /// Starts at `unroll`, and raises the bound of each loop where that settles an answer, within
    /// a fixed effort. The default is false.
    pub raise_unroll: bool,
    /// The time that one test may take. The default is no limit.
    pub timeout: Option<Duration>,
    /// Which threads are sure to be scheduled. Only termination depends on it. The default is all.
    pub progress: Scheduler,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            engine: Engine::Smt,
            unroll: 2,
            raise_unroll: false,
            timeout: None,
            progress: Scheduler::Fair,
        }
    }
}

/// Options with the clock running.
#[derive(Clone, Copy)]
pub struct Budget {
    pub options: Options,
    pub deadline: Deadline,
}

impl Options {
    pub(crate) fn start(self) -> Budget {
        Budget { options: self, deadline: Deadline::after(self.timeout) }
    }
}

pub struct Problem {
    /// As it was read, and as the passes left it.
    pub program: Arc<Program>,
    pub prepared: Arc<Program>,
    pub rules: Rules,
    pub events: Events,
    /// What the model ignores in this test.
    pub warnings: Vec<String>,
    pub budget: Budget,
    /// The highest loop bound that has been tried in vain.
    pub tried: usize,
    made: Instant,
    patience: OnceLock<Duration>,
    /// The same test with loops of any length, each made when first needed. None if it cannot be.
    unbounded: Mutex<Vec<(Turns, Option<Arc<Unbounded>>)>>,
    lapped: OnceLock<Option<Box<Lapped>>>,
}

/// Runs `work` and logs how long it took.
pub fn stage<T>(test: &str, name: &str, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    ::log::info!("{test}: {name} took {:.3} ms", start.elapsed().as_secs_f64() * 1e3);
    result
}

fn prepared(program: &Program, rules: &Rules) -> Arc<Program> {
    let needs = Needs {
        mapping: rules.mapping,
        may_buffer_loads: rules.may_buffer_loads(),
        splits_updates: rules.splits_updates(),
        reserves_everything: rules.variants.contains(variant::LRSCDIFFOK),
        has_bare_locks: rules.has_bare_locks(),
        sees_observed: rules.uses(&Base::Tagged(Tag::observed())),
        uses: &|kind| rules.uses(&Base::Linked(kind)),
    };
    Arc::new(passes::prepare(program, &needs))
}

fn unrolling(program: &Program, rules: &Rules, budget: Budget) -> Unrolling {
    Unrolling {
        bound: budget.options.unroll,
        track_all: rules.needs_final_writes(),
        has_flags: rules.flags().next().is_some()
            || program.has_assertions()
            || program.instructions().any(|each| matches!(each.op, Op::Divisor(_))),
        mixes_sizes: rules.mixes_sizes(),
        has_exit_turns: program.compiled.is_some(),
        turns: Turns::default(),
        deadline: budget.deadline,
    }
}

/// Leaves a test undecided if some candidate of it breaks a proviso of the model.
fn require_provisos(events: &Events, rules: &Rules, deadline: Deadline) -> Result<()> {
    for (graph, breach, doubt) in rules.breaches() {
        if smt::may_hold(graph, events, deadline)?
            && Solver::new(events, &breach, deadline)?.find(&Goal::TRUE, breach.active)?.is_some()
        {
            return Err(Error::undecided(doubt));
        }
    }
    Ok(())
}

impl Problem {
    pub fn new(mut program: Program, model: &Model, budget: Budget) -> Result<Problem> {
        let rules = stage(&program.name, "compiling the model", || model.rules_for(&program))?;
        let warnings = rules.admit(&mut program)?;
        if program.compiled.is_some() {
            programs::require_support(&program, &rules, budget)?;
        }
        passes::blocking::allow_stops(&mut program)?;
        Problem::with_rules(program, rules, warnings, budget)
    }

    /// For a test that we wrote with this one's loops. They keep their bounds.
    pub fn rewritten(&self, origin: &str, text: &str, model: &Model) -> Result<Problem> {
        let program = dialects::read(&Source::new(origin, text), &self.program.reading)?;
        Problem::new(Program { bounds: self.program.bounds.clone(), ..program }, model, self.budget)
    }

    /// For a program whose annotations are known to suit the model.
    pub fn with_rules(
        program: Program,
        rules: Rules,
        warnings: Vec<String>,
        budget: Budget,
    ) -> Result<Problem> {
        let unrolling = unrolling(&program, &rules, budget);
        let (prepared, program) = (prepared(&program, &rules), Arc::new(program));
        let events =
            stage(&program.name, "unrolling", || Events::new(prepared.clone(), unrolling))?;
        require_provisos(&events, &rules, budget.deadline)?;
        Ok(Problem { warnings, ..Problem::of([program, prepared], rules, events, budget) })
    }

    /// The same, with another deadline and none of what the old one may have cut short.
    pub fn given(self, budget: Budget) -> Problem {
        let Problem { program, prepared, rules, events, warnings, patience, .. } = self;
        Problem { warnings, patience, ..Problem::of([program, prepared], rules, events, budget) }
    }

    pub fn bound(&self, of: LoopId) -> usize {
        self.program.bounds.get(&of).copied().unwrap_or(self.budget.options.unroll)
    }

    /// As [`Events::is_counted`].
    pub fn is_counted(&self, of: LoopId, bound: usize) -> bool {
        self.events.is_counted(of, bound, unrolling(&self.program, &self.rules, self.budget))
    }

    /// The same test under other rules.
    pub fn under(&self, rules: Rules) -> Result<Problem> {
        Problem::with_rules((*self.program).clone(), rules, Vec::new(), self.budget)
    }

    /// The same test under sequential consistency, in which a grace period still waits for readers.
    pub fn interleaved(&self) -> Result<Problem> {
        let (waits, dialect) =
            (self.program.grace_periods().next().is_some(), self.program.dialect);
        let model = match dialect.idioms.filter(|_| waits) {
            Some(idioms) => Model::parse("sc", idioms.interleavings),
            None => Model::built_in("sc"),
        };
        self.under(model?.rules(dialect)?)
    }

    /// The same test, with other events.
    pub fn with_events(&self, rules: Rules, events: Events) -> Problem {
        Problem::of([self.program.clone(), self.prepared.clone()], rules, events, self.budget)
    }

    fn of(
        [program, prepared]: [Arc<Program>; 2],
        rules: Rules,
        events: Events,
        budget: Budget,
    ) -> Problem {
        let (warnings, tried, patience, unbounded, lapped) = Default::default();
        Problem {
            program,
            prepared,
            rules,
            events,
            warnings,
            budget,
            tried,
            made: Instant::now(),
            patience,
            unbounded,
            lapped,
        }
    }

    pub fn solver(&self) -> Result<Solver<'_>> {
        stage(&self.program.name, "encoding", || {
            Solver::new(&self.events, &self.rules, self.budget.deadline)
        })
    }

    pub fn explicit_options<'s>(&self, sought: Sought<'s>) -> explicit::Options<'s> {
        explicit::Options {
            sought,
            bound: self.budget.options.unroll,
            raises_bound: self.budget.options.raise_unroll,
            // Benchmarks measure what the reduction saves.
            reduce: std::env::var_os("FENCEPOST_NO_REDUCTION").is_none(),
            drops_turns: true,
            deadline: self.budget.deadline,
            memory: limits::WORKING_BYTES,
        }
    }

    pub fn explore(&self, sought: Sought) -> Result<explicit::Exploration> {
        stage(&self.program.name, "searching", || {
            explicit::explore(&self.prepared, &self.rules, self.explicit_options(sought))
        })
    }

    /// Can be met just when `outcome` can be reached.
    pub fn goal(&self, outcome: &Prop) -> Goal {
        self.events.reaches(outcome).and(self.in_thread_order(outcome))
    }

    /// The flags that this test may raise, each with the executions in which it counts.
    pub fn flag_goals(&self) -> Vec<(Flag, Goal)> {
        // The code past a loop's bound may divide, too.
        let is_divisor = |each: &Instruction| matches!(each.op, Op::Divisor(_));
        let divides = !self.events.divisions.is_empty()
            || (!self.events.overruns.is_empty() && self.program.instructions().any(is_divisor));
        let divides = divides.then_some(Flag::DivisionByZero);
        let fails = self.program.has_assertions() && !self.program.asks_of_failures();
        let own = divides.into_iter().chain(fails.then_some(Flag::FailedAssertion));
        let flags = self.rules.flags().map(Flag::Model).chain(own);
        flags.map(|flag| (flag, self.flag_goal(flag))).collect()
    }

    /// A flag counts where a thread has not ended, too, if going on could not lower it.
    pub fn flag_goal(&self, flag: Flag) -> Goal {
        self.flag_goal_in(&self.events, flag)
    }

    /// The same, in another unrolling of this test.
    pub fn flag_goal_in(&self, events: &Events, flag: Flag) -> Goal {
        let may_stop = events.may_fail() || events.ends.iter().any(|&ends| ends != Term::TRUE);
        let counted = if may_stop && self.rules.stays_raised(&self.events.program, flag) {
            events.counted_or_stopped()
        } else {
            events.counted()
        };
        let divisions = events.divisions.iter().map(|division| Goal::term(division.when));
        match flag {
            Flag::Model(_) => counted,
            Flag::DivisionByZero => counted.and(Goal::Any(divisions.collect())),
            Flag::FailedAssertion => counted.and(Goal::term(events.fails)),
        }
    }

    /// The machine's events, or none if the model has no machine.
    pub fn machine_events(&self) -> &'static [MachineEvent] {
        if self.rules.is_observation_order()
            && Rule::PoDep.is_in(self.rules.active)
            && self.events.issue_in_order()
        {
            MachineEvent::all(self.rules.active)
        } else {
            &[]
        }
    }
}

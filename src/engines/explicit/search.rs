//! One search of a test's executions: what it is after, and what it has found.

use super::barriers::Meetings;
use super::decide::Doubt;
use super::event::{End, Trace};
use super::hang::{self, Hang};
use super::run::Run;
use super::runner::{Halt, Progress, Runner, Threads};
use super::{cat, machine};
use crate::model::{Flag, ModelKind, Rules};
use crate::program::{Cuts, Op, Program, Prop, State, ThreadId};
use crate::support::error::{Error, Result};
use crate::support::limits::{self, Deadline};
use std::collections::BTreeMap;

#[derive(Clone, Copy)]
pub enum Sought<'a> {
    /// A state that meets this, and the flags.
    Outcome(&'a Prop),
    /// Every state, and the flags.
    States,
    /// One state, whichever it is.
    AnyState,
    Hang,
}

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub sought: Sought<'a>,
    /// How often a loop may go back to its head, and whether to raise that where it is passed.
    pub bound: usize,
    pub raises_bound: bool,
    /// Takes the shortcuts: the partial-order reduction, and no guess that the model is sure to reject.
    pub reduce: bool,
    /// Drops idle turns.
    pub drops_turns: bool,
    pub deadline: Deadline,
    pub memory: usize,
}

/// A loop, by its thread and its jump back.
pub type Jump = (ThreadId, usize);

#[derive(Clone, Debug, Default)]
pub struct Exploration {
    pub states: BTreeMap<State, Run>,
    /// A run for each flag that is raised.
    pub flags: BTreeMap<Flag, Run>,
    /// One with a bad address. It has the fewest, since one can cause others.
    pub fault: Option<Run>,
    pub hang: Option<Hang>,
    /// Why there may be more states, or a hang.
    pub doubt: Option<Doubt>,
    /// Why there may be more flags.
    pub flag_doubt: Option<Doubt>,
    /// Machine states, or partial executions.
    pub visited: usize,
    /// A state meets the outcome that is sought.
    pub(super) reached: bool,
}

pub struct Search<'a, 'p> {
    pub runner: &'a mut Runner<'p>,
    pub rules: &'a Rules,
    pub options: Options<'a>,
    /// The flags that count.
    pub flags: &'a [Flag],
    /// How many idle turns a run may keep.
    pub spare: usize,
    pub found: &'a mut Exploration,
    may_fault: bool,
    /// For each flag that has come up in a run that has not ended: whether it counts there.
    stays_raised: BTreeMap<Flag, bool>,
}

/// The program as the model's premises must see it: any access may have parts, if one has.
pub fn for_premises(runner: &Runner) -> Program {
    let mut program = runner.program.clone();
    for access in program.ops_mut().filter_map(Op::access_mut).filter(|_| runner.memory.has_parts) {
        access.cuts = Cuts::at(1..access.bytes());
    }
    program
}

/// Adds to `found` all that `runner`'s policy lets the test do under `rules`.
pub fn run(
    runner: &mut Runner,
    rules: &Rules,
    options: Options,
    (flags, spare): (&[Flag], usize),
    found: &mut Exploration,
) -> Result<()> {
    let stays_raised = BTreeMap::new();
    let mut search =
        Search { runner, rules, options, flags, spare, found, may_fault: true, stays_raised };
    let before = search.found.clone();
    loop {
        match search.attempt() {
            Ok(()) | Err(Halt::Done) => return Ok(()),
            Err(Halt::Failed(error)) => return Err(error),
            Err(Halt::Restart) => {
                *search.found = Exploration { visited: search.found.visited, ..before.clone() }
            }
        }
    }
}

impl Search<'_, '_> {
    fn attempt(&mut self) -> Progress {
        self.may_fault = self.runner.may_fault()?;
        self.stop_if_done()?;
        match &self.rules.kind {
            ModelKind::Cat(graph) => cat::explore(self, graph),
            ModelKind::ObservationOrder => machine::search::explore(self),
        }
    }

    pub fn seeks_hang(&self) -> bool {
        matches!(self.options.sought, Sought::Hang)
    }

    pub fn open_flags(&self) -> impl Iterator<Item = Flag> {
        self.flags.iter().copied().filter(|flag| !self.found.flags.contains_key(flag))
    }

    /// Whether a run in which some thread has not ended could tell us anything.
    pub fn wants_unfinished(&self) -> bool {
        self.seeks_hang()
            || self.may_fault
            || self.open_flags().next().is_some()
            || self.runner.program.has_assertions()
    }

    /// Whether `threads`, which make no more events, can give no state, no fault and no hang.
    pub fn is_only_for_flags(&self, threads: &Threads) -> bool {
        threads.any(|trace| !trace.is_finished())
            && !self.seeks_hang()
            && !self.runner.program.has_assertions()
            && threads.events().all(|(_, event)| !event.faults())
    }

    /// Whether any run that starts as `threads` do could tell us anything.
    pub fn wants(&self, threads: &Threads) -> bool {
        let is_useful = |end: &End| match end {
            End::Contradicted => false,
            End::Stopped(_) | End::Halted(..) => self.wants_unfinished(),
            End::Cut(_) => self.found.doubt.is_none() || self.wants_unfinished(),
            End::Finished(_) | End::Blocked(_) => true,
        };
        threads.0.iter().all(|trace| is_useful(&trace.end))
            && (!self.seeks_hang() || threads.any(|trace| !trace.is_finished()))
            && (threads.any(Trace::is_cut) || self.waits_rightly(threads))
    }

    fn waits_rightly(&self, threads: &Threads) -> bool {
        Meetings::new(self.runner.program, threads).are_possible()
    }

    /// Notes that the model may let `threads` go on from where some are cut.
    pub fn note_cut(&mut self, threads: &Threads) {
        for (thread, trace) in threads.0.iter().enumerate() {
            if let End::Cut(stop) = &trace.end {
                let bound = self.runner.policy().bound;
                self.found.doubt = Some(Doubt::PastBound { jump: (thread, stop.jump), bound });
            }
        }
    }

    fn is_plainer_fault(&self, run: &Run) -> bool {
        let known = self.found.fault.as_ref().map_or(usize::MAX, |run| run.faults().count());
        (1..known).contains(&run.faults().count())
    }

    /// The flags not yet found that `run` raises, given those of the model that it does.
    fn new_flags(&mut self, run: &Run, of_model: &[Flag]) -> Vec<Flag> {
        let program = self.runner.program;
        let mut raised: Vec<_> = of_model.iter().copied().chain(run.own_flags(program)).collect();
        raised.retain(|flag| self.open_flags().any(|open| open == *flag));
        raised.retain(|&flag| {
            let stays = || self.rules.stays_raised(&for_premises(self.runner), flag);
            run.passes_filter(program) == Some(true)
                && (run.is_complete(program)
                    || *self.stays_raised.entry(flag).or_insert_with(stays))
        });
        raised
    }

    /// Whether `run`, were it consistent, would tell us something.
    pub fn is_news(&mut self, run: &Run, of_model: &[Flag]) -> bool {
        let program = self.runner.program;
        if !self.waits_rightly(&run.threads) {
            return false;
        }
        if self.seeks_hang() {
            return hang::may_starve(program, run);
        }
        (run.counts(program) && !self.found.states.contains_key(&run.state(program)))
            || self.is_plainer_fault(run)
            || !self.new_flags(run, of_model).is_empty()
    }

    /// Takes in a run that the model allows.
    pub fn record(&mut self, run: Run, of_model: &[Flag]) -> Progress {
        let program = self.runner.program;
        if self.seeks_hang() {
            self.found.hang = hang::find(program, &run);
            if self.found.hang.is_none() && hang::may_starve(program, &run) {
                self.found.doubt.get_or_insert(Doubt::Starvation);
            }
            return self.stop_if_done();
        }
        if self.is_plainer_fault(&run) {
            self.found.fault = Some(run.clone());
        }
        for flag in self.new_flags(&run, of_model) {
            self.found.flags.insert(flag, run.clone());
        }
        if run.counts(program) {
            let state = run.state(program);
            self.found.reached |= match self.options.sought {
                Sought::Outcome(outcome) => outcome.holds_in(program, &state),
                other => matches!(other, Sought::AnyState),
            };
            self.found.states.entry(state).or_insert(run);
        }
        if self.found.states.len() > limits::STATES {
            let most = limits::STATES;
            return Err(Error::undecided(format!("past the limit of {most} listed states")).into());
        }
        self.stop_if_done()
    }

    fn stop_if_done(&self) -> Progress {
        let has_all = self.found.reached && self.open_flags().next().is_none() && !self.may_fault;
        if has_all || self.found.hang.is_some() { Err(Halt::Done) } else { Ok(()) }
    }

    pub fn out_of_memory(&self) -> Halt {
        let megabytes = self.options.memory >> 20;
        Error::undecided(format!("the explicit engine reached its memory limit of {megabytes} MB"))
            .into()
    }
}

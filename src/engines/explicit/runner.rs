//! Runs the threads of a test again and again, as their loads get values.

use super::event::{Answers, Class, End, Event, EventId, Loss, Options, Question, Trace, Value};
use super::memory::{Location, Memory};
use super::thread::{self, Flow, Policy, Setting};
use crate::program::{Program, ThreadId};
use crate::support::error::Error;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

/// Traces are kept for reuse until they have this many events in all.
const MOST_KEPT: usize = 1 << 16;
const MOST_ADDRESSES: usize = 4096;

/// Why a search ends before it has seen everything.
pub enum Halt {
    /// It has found all that was asked for.
    Done,
    /// It has learnt something of the test's shape that it must start with.
    Restart,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Halt {
        Halt::Failed(error)
    }
}

pub type Progress<T = ()> = Result<T, Halt>;

/// A trace for each thread.
#[derive(Clone, Debug)]
pub struct Threads(pub Vec<Arc<Trace>>);

impl Threads {
    /// None for an initial store.
    pub fn event(&self, id: EventId) -> Option<&Event> {
        let EventId::Of(thread, at) = id else { return None };
        Some(&self.0[thread].events[at])
    }

    pub fn events(&self) -> impl Iterator<Item = (EventId, &Event)> {
        self.0.iter().enumerate().flat_map(|(thread, trace)| {
            trace.events.iter().enumerate().map(move |(at, event)| (EventId::Of(thread, at), event))
        })
    }

    pub fn location(&self, id: EventId) -> Option<Location> {
        match id {
            EventId::Initial(location) => Some(location),
            EventId::Of(thread, at) => self.0[thread].events[at].location,
        }
    }

    pub fn writes(&self, id: EventId) -> bool {
        self.event(id).is_none_or(Event::writes)
    }

    pub fn stored(&self, program: &Program, store: EventId) -> Value {
        match store {
            EventId::Initial(location) => Ok(location.initial(&program.objects)),
            EventId::Of(thread, at) => self.0[thread].events[at].stored,
        }
    }

    pub fn questions(&self) -> impl Iterator<Item = (ThreadId, &Question)> {
        self.0.iter().enumerate().filter_map(|(thread, trace)| Some((thread, trace.question()?)))
    }

    pub fn any(&self, test: impl Fn(&Trace) -> bool) -> bool {
        self.0.iter().any(|trace| test(trace))
    }

    fn is_contradicted(&self) -> bool {
        self.any(|trace| matches!(trace.end, End::Contradicted))
    }
}

pub struct Runner<'p> {
    pub program: &'p Program,
    pub memory: Memory<'p>,
    policy: Policy,
    flows: Vec<Flow>,
    kept: FxHashMap<(ThreadId, Answers), Arc<Trace>>,
    kept_events: usize,
    /// All that any idle turn met so far would take with it.
    pub losses: BTreeSet<Loss>,
    /// Those of the events met so far, while turns are dropped; and whether one was in an idle turn.
    pub classes: FxHashMap<Class, bool>,
}

impl<'p> Runner<'p> {
    pub fn new(program: &'p Program, memory: Memory<'p>) -> Self {
        Runner {
            program,
            memory,
            policy: Policy::default(),
            flows: (0..program.threads.len()).map(|thread| Flow::new(program, thread)).collect(),
            kept: FxHashMap::default(),
            kept_events: 0,
            losses: BTreeSet::new(),
            classes: FxHashMap::default(),
        }
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn follow(&mut self, policy: Policy) {
        self.policy = policy;
        self.forget();
    }

    fn forget(&mut self) {
        self.kept.clear();
        self.kept_events = 0;
    }

    pub fn has_loops(&self) -> bool {
        self.flows.iter().any(|flow| !flow.live.is_empty())
    }

    fn setting(&mut self, thread: ThreadId) -> Setting<'_, 'p> {
        let Runner { program, memory, policy, flows, .. } = self;
        Setting { program, thread, flow: &flows[thread], policy, memory }
    }

    fn require_fresh_layout(&mut self) -> Progress {
        if !std::mem::take(&mut self.memory.is_stale) {
            return Ok(());
        }
        self.forget();
        self.losses.clear();
        self.classes.clear();
        Err(Halt::Restart)
    }

    pub fn trace(&mut self, thread: ThreadId, answers: Answers) -> Progress<Arc<Trace>> {
        let key = (thread, answers);
        if let Some(trace) = self.kept.get(&key) {
            return Ok(trace.clone());
        }
        let (trace, losses) = thread::run(self.setting(thread), key.1.clone());
        self.require_fresh_layout()?;
        self.losses.extend(losses);
        for event in trace.events.iter().filter(|_| self.policy.drops_turns) {
            let Event { kind, location, .. } = *event;
            let class = Class { thread: Some(thread), kind, location, tags: event.tags.clone() };
            *self.classes.entry(class).or_default() |= event.is_idle;
        }
        if self.kept_events > MOST_KEPT {
            self.forget();
        }
        self.kept_events += trace.events.len() + 1;
        Ok(self.kept.entry(key).or_insert(Arc::new(trace)).clone())
    }

    /// Each thread as far as it gets with no answers.
    pub fn start(&mut self) -> Progress<Threads> {
        let traces = (0..self.flows.len()).map(|thread| self.trace(thread, Answers::default()));
        traces.collect::<Progress<_>>().map(Threads)
    }

    /// False if no access can have a bad address.
    pub fn may_fault(&mut self) -> Progress<bool> {
        let mut may_fault = false;
        for (thread, trace) in self.start()?.0.iter().enumerate() {
            may_fault |= trace.events.iter().any(Event::faults);
            if !trace.is_finished() {
                for each in thread::outlook(self.setting(thread)).accesses {
                    let parts = each.address.and_then(|at| self.memory.place(at, each.shape));
                    may_fault |= parts.is_none();
                }
            }
        }
        self.require_fresh_layout().map(|()| may_fault)
    }

    /// `threads` after each way to answer the question of `thread`. `spare` idle turns may be
    /// spared in all.
    pub fn guesses(
        &mut self,
        threads: &Threads,
        thread: ThreadId,
        spare: usize,
    ) -> Progress<Vec<Threads>> {
        let Some(question) = threads.0[thread].question() else { return Ok(Vec::new()) };
        let options = match question.options {
            Options::Spare if threads.0.iter().map(|each| each.spared).sum::<usize>() >= spare => {
                vec![0]
            }
            Options::Either | Options::Spare => vec![1, 0],
            Options::Only(value) => vec![value],
            Options::Address(shape) => {
                shape.addresses(&self.program.objects).chain([0]).take(MOST_ADDRESSES + 1).collect()
            }
        };
        if options.len() > MOST_ADDRESSES {
            return Err(Halt::Failed(Error::undecided(format!(
                "the explicit engine would have to guess among more than {MOST_ADDRESSES} addresses"
            ))));
        }
        let guess = |value| {
            let mut threads = threads.clone();
            threads.0[thread] =
                self.trace(thread, threads.0[thread].answers.guessing(question, value))?;
            Ok(threads)
        };
        options.into_iter().map(guess).collect()
    }

    /// Tells a load of `thread` its value.
    pub fn tell(
        &mut self,
        threads: &mut Threads,
        thread: ThreadId,
        load: usize,
        value: u64,
    ) -> Progress {
        let mut answers = threads.0[thread].answers.clone();
        answers.loads.resize(answers.loads.len().max(load + 1), None);
        answers.loads[load] = Some(value);
        self.trace(thread, answers).map(|trace| threads.0[thread] = trace)
    }

    /// Gives each load of `reads` the value of its store, as far as those are known. None if that
    /// belies a guess.
    pub fn propagate(
        &mut self,
        mut threads: Threads,
        reads: impl Iterator<Item = (EventId, EventId)> + Clone,
    ) -> Progress<Option<Threads>> {
        let mut again = !threads.is_contradicted();
        while std::mem::take(&mut again) {
            for (store, load) in reads.clone() {
                let EventId::Of(thread, at) = load else { continue };
                match (threads.0[thread].events[at].loaded, threads.stored(self.program, store)) {
                    (Err(_), Ok(value)) => self.tell(&mut threads, thread, at, value)?,
                    (Ok(guessed), Ok(value)) if guessed != value => return Ok(None),
                    _ => continue,
                }
                again = !threads.is_contradicted();
                if !again {
                    break;
                }
            }
        }
        Ok(Some(threads).filter(|threads| !threads.is_contradicted()))
    }
}

//! An execution from either engine. To be shown, a run of the explicit engine is written as a test
//! of its own, in which every event executes and every value is a constant.

use crate::engines::events::{
    self, Arbitrary, EventId, Events, Execution, Fault, Halted, Kind, Link, Location, Point, Stop,
    Term, Whole,
};
use crate::engines::explicit::{self, Run};
use crate::program::{Expr, Halt, LinkKind, Program, Role, Tag, ThreadId};
use crate::queries::problem::Problem;
use itertools::Itertools;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub enum Example {
    Solved(Execution),
    Searched(Run),
}

impl Example {
    /// Gives `show` this execution, with the test whose events it is of.
    pub fn show<T>(&self, problem: &Problem, show: impl FnOnce(&Problem, &Execution) -> T) -> T {
        match self {
            Example::Solved(execution) => show(problem, execution),
            Example::Searched(run) => {
                let (pinned, execution) = pin(problem, run);
                show(&pinned, &execution)
            }
        }
    }
}

struct Pinning<'a> {
    program: &'a Program,
    run: &'a Run,
    events: Events,
    /// Each thread's first event.
    starts: Vec<EventId>,
    /// The addresses that are computed. A witness shows those, so they are no constants.
    computed: FxHashMap<Term, u64>,
}

fn truth(holds: bool) -> Term {
    if holds { Term::TRUE } else { Term::FALSE }
}

impl Pinning<'_> {
    fn id(&self, id: explicit::EventId) -> EventId {
        match id {
            explicit::EventId::Initial(at) => self.run.locations.partition_point(|&own| own < at),
            explicit::EventId::Of(thread, at) => self.starts[thread] + at,
        }
    }

    fn add(&mut self, thread: ThreadId, event: &explicit::Event) {
        let (id, start) = (self.events.count(), self.starts[thread]);
        let instruction = &self.program.threads[thread].code[event.instruction];
        let kind = match event.kind {
            explicit::Kind::Load => Kind::Load,
            explicit::Kind::Store => Kind::Store,
            explicit::Kind::Update => Kind::Update,
            explicit::Kind::Fence => Kind::Fence,
            explicit::Kind::Own => Kind::Own { has_address: event.access.is_some() },
        };
        let first = start + event.parts.start;
        let is_earlier_turn = |&other: &EventId| {
            let own = &self.events[other];
            (own.instruction, own.whole.first, own.reads())
                == (event.instruction, other, event.reads())
        };
        let takes = |tag: &Tag| self.program.dialect.role(tag) == Some(Role::Takes);
        // The halves of an update are in the turn of its load, and so are a lock's bare ones.
        let turn = match event.links.iter().find(|link| link.0 == LinkKind::Amo) {
            Some(link) => self.events[start + link.1].turn,
            None if event.kind == explicit::Kind::Own && event.tags.iter().any(takes) => {
                self.events[id - 1].turn
            }
            None => (start..first).filter(is_earlier_turn).count(),
        };
        let location = event.location.map(|at| self.id(explicit::EventId::Initial(at)));
        let Events { terms, all, links, unsequenced, faults, .. } = &mut self.events;
        let mut own = events::Event {
            thread: Some(thread),
            span: instruction.span,
            instruction: event.instruction,
            number: instruction.number,
            turn,
            loaded: terms.constant(event.loaded.unwrap_or(0)),
            stored: terms.constant(event.stored.unwrap_or(0)),
            tags: event.tags.iter().map(|&tag| (tag, Term::TRUE)).collect(),
            locations: location.map(|at| (at, Term::TRUE)).into_iter().collect(),
            ..events::blank(kind, id)
        };
        if let Some((address, shape)) = event.access {
            let parts = event.parts.len() as u8;
            own.whole = Whole { first, parts, bytes: shape.bytes, atomicity: shape.atomicity };
            own.address = match instruction.op.access().map(|access| &access.address) {
                Some(Expr::Constant(_)) => terms.constant(address),
                _ => terms.unknown(),
            };
            self.computed.insert(own.address, address);
            own.offset = event.location.map_or(0, |at| (at.address - address) as u8);
            own.bytes = event.location.map_or(shape.bytes, |at| at.bytes);
        }
        all.push(own);
        let link = |&(kind, from)| Link { kind, from: start + from, to: id, when: Term::TRUE };
        links.extend(event.links.iter().map(link));
        unsequenced.extend(event.unordered.iter().cloned().flatten().map(|at| (start + at, id)));
        faults.extend(event.faults().then_some(Fault { when: Term::TRUE, access: id }));
    }

    fn add_ending(&mut self) {
        for (from, to) in self.run.meetings(self.program) {
            let (from, to) = (self.id(from), self.id(to));
            self.events.links.push(Link { kind: LinkKind::Barrier, from, to, when: Term::TRUE });
        }
        let Pinning { program, run, events, starts, .. } = self;
        for (thread, trace) in run.threads.0.iter().enumerate() {
            let arbitrary = |&choice: &bool| Arbitrary { guard: Term::TRUE, choice: truth(choice) };
            events.arbitrary.push(trace.arbitrary.iter().map(arbitrary).collect());
            events.ends.push(truth(trace.is_finished()));
            events.failures.push(events.terms.constant(run.failure(program, thread)));
            let code = &program.threads[thread].code;
            if let explicit::End::Halted(why, at) = trace.end {
                let barrier =
                    (why == Halt::Barrier).then(|| starts[thread] + trace.events.len() - 1);
                let (span, when) = (code[at].span, Term::TRUE);
                events.halts.push(Halted { thread, span, why, barrier, when });
            }
            let division = |&at: &usize| Stop { when: Term::TRUE, thread, span: code[at].span };
            events.divisions.extend(trace.divisions.iter().map(division));
        }
        (events.fails, events.complete) =
            (truth(run.fails(program)), truth(run.is_complete(program)));
        for observable in program.asked() {
            events.finals.insert(observable, events.terms.constant(run.value(program, observable)));
        }
    }

    fn execution(&self) -> Execution {
        let (events, choices) = (&self.events, &self.run.choices);
        let values = events.terms.evaluate(|term, _| self.computed.get(&term).copied());
        let mut sources = vec![None; events.count()];
        for (&load, &store) in &choices.sources {
            sources[self.id(load)] = Some(self.id(store));
        }
        let listed = |order: &Vec<_>| order.iter().map(|&event| self.id(event)).collect();
        let point = |&(event, master)| Point { event: self.id(event), master };
        Execution {
            values: values.into_iter().map(|value| value.unwrap_or(0)).collect(),
            sources,
            last: self
                .run
                .locations
                .iter()
                .map(|at| Some(self.id(*choices.last.get(at)?)))
                .collect(),
            orders: choices.orders.iter().map(listed).collect(),
            points: choices.points.iter().map(point).collect(),
        }
    }
}

/// A test that has just `run`, and that one execution of it.
pub fn pin(problem: &Problem, run: &Run) -> (Problem, Execution) {
    let program = &*problem.prepared;
    let location = |&explicit::Location { address, bytes, object }| Location {
        object,
        offset: address - program.objects[object].address,
        address,
        bytes,
    };
    let locations = run.locations.iter().map(location).collect();
    let mut events = Events::of_memory(&problem.prepared, locations, run.sizes.clone());
    events.tracked =
        run.locations.iter().positions(|at| run.choices.last.contains_key(at)).collect();
    let mut pinning =
        Pinning { program, run, events, starts: Vec::new(), computed: FxHashMap::default() };
    for (thread, trace) in run.threads.0.iter().enumerate() {
        pinning.starts.push(pinning.events.count());
        trace.events.iter().for_each(|event| pinning.add(thread, event));
    }
    pinning.add_ending();
    let execution = pinning.execution();
    (problem.with_events(problem.rules.clone(), pinning.events), execution)
}

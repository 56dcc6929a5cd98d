//! The threads of a hang that stop outside a loop: where each waits, and for whom.

use super::hang::Wait;
use crate::engines::events::{EventId, Events, Execution, Halted, Stuck};
use crate::program::{Barrier, Expr, Halt, LinkKind, ThreadId};
use itertools::Itertools;

struct Run<'r> {
    events: &'r Events,
    execution: &'r Execution,
    stuck: &'r [&'r Stuck],
}

pub fn halt_of<'e>(
    events: &'e Events,
    execution: &Execution,
    thread: ThreadId,
) -> Option<&'e Halted> {
    events.halts.iter().find(|halt| halt.thread == thread && execution.holds(halt.when))
}

/// Whether the thread of `event` stops for good before it.
pub fn comes_before(events: &Events, execution: &Execution, event: EventId) -> bool {
    let halt = events[event].thread.and_then(|thread| halt_of(events, execution, thread));
    let has_passed =
        |later| events.in_same_thread(later, event) && execution.executes(events, later);
    halt.is_some_and(|halt| match halt.barrier {
        Some(barrier) => barrier < event,
        None => !(event..events.count()).any(has_passed),
    })
}

impl Run<'_> {
    fn name(&self, thread: ThreadId) -> &str {
        &self.events.program.threads[thread].name
    }

    /// What has become of `thread`.
    fn fate(&self, thread: ThreadId) -> String {
        let line = |span| self.events.program.line(span);
        let in_loop = self.stuck.iter().find(|way| way.of.0 == thread);
        let fate = match (halt_of(self.events, self.execution, thread), in_loop) {
            (Some(Halted { why: Halt::Barrier, span, .. }), _) => {
                format!("waits at another barrier, at line {}", line(*span))
            }
            (Some(Halted { why: Halt::Descheduled, span, .. }), _) => {
                format!("never gets past line {}", line(*span))
            }
            (Some(_), _) => "never starts".to_owned(),
            (None, Some(way)) => format!("never leaves the loop at line {}", line(way.span)),
            (None, None) => "has ended".to_owned(),
        };
        format!("{} {fate}", self.name(thread))
    }

    /// What the thread at `event` waits for, and why in vain.
    fn at_barrier(&self, event: EventId, barrier: &Barrier) -> (String, Vec<String>) {
        let Run { events, execution, .. } = self;
        let program = &events.program;
        let is_here = |thread: ThreadId| {
            let waits_too = halt_of(events, execution, thread).and_then(|halt| halt.barrier);
            let links = events
                .links
                .iter()
                .filter(|link| (link.kind, link.to) == (LinkKind::Barrier, event));
            let mut met = links
                .filter(|link| execution.holds(link.when) && execution.executes(events, link.from));
            // Short of a quorum, no arrival need count as one that is waited for.
            let is_alike = |other: EventId| {
                let own = program.threads[thread].code[events[other].instruction].op.barrier();
                barrier.quorum.is_some()
                    && own.is_some_and(|own| own.is_like(barrier) && own.id == barrier.id)
            };
            waits_too.is_some_and(is_alike)
                || (barrier.is_released_by_exit && execution.holds(events.ends[thread]))
                || met.any(|link| events[link.from].thread == Some(thread))
        };
        let may_meet = |other: &Barrier| {
            let ids = other.constant_id().zip(barrier.constant_id());
            other.is_like(barrier) && ids.is_none_or(|(a, b)| a == b)
        };
        let members = program.barriers().filter(|each| may_meet(each.2)).map(|each| each.0);
        let members = members.dedup().collect_vec();
        let absent = members.iter().copied().filter(|&thread| !is_here(thread)).collect_vec();
        let mut why = absent.iter().map(|&thread| self.fate(thread)).collect_vec();
        let have_ended = absent.iter().all(|&thread| execution.holds(events.ends[thread]));
        let remark = program.dialect.sharing.and_then(|own| own.exit_words).filter(|_| have_ended);
        let awaited = match barrier.quorum {
            None => {
                let names = absent.iter().map(|&thread| self.name(thread)).join(" and ");
                names + &remark.map_or(String::new(), |words| format!(" ({words})"))
            }
            Some(Expr::Constant(quorum)) => format!("a quorum of {quorum}"),
            Some(_) => "its quorum".to_owned(),
        };
        if barrier.quorum.is_some() {
            let group = &program.scopes[barrier.group].level;
            let level = program.dialect.levels.iter().find(|level| level.name == group);
            let noun = level.map_or("group", |level| level.noun);
            let names = members.iter().map(|&thread| self.name(thread)).join(", ");
            why.push(format!("in its {noun}, only these have that barrier: {names}"));
        }
        (awaited, why)
    }

    fn wait(&self, halt: &Halted) -> Wait {
        let Run { events, execution, .. } = self;
        let (thread, line) = (self.name(halt.thread).to_owned(), events.program.line(halt.span));
        let code = &events.program.threads[halt.thread].code;
        let barrier = halt
            .barrier
            .and_then(|event| Some((event, code[events[event].instruction].op.barrier()?)));
        let (summary, why) = match barrier {
            Some((event, barrier)) => {
                let (awaited, why) = self.at_barrier(event, barrier);
                (
                    format!("{thread} waits for ever at the barrier at line {line}, for {awaited}"),
                    why,
                )
            }
            None if halt.why.is_neglect() => {
                let has_run = |event: EventId| {
                    events[event].thread == Some(halt.thread) && execution.executes(events, event)
                };
                let fate = match events.ids().any(has_run) {
                    true => format!("comes to line {line}, and is never scheduled again"),
                    false => "is never scheduled".to_owned(),
                };
                // The reason is the same for all, so only the first has it.
                let is_neglected =
                    |own: &&Halted| own.why.is_neglect() && execution.holds(own.when);
                let first = events.halts.iter().find(is_neglected);
                let summary = match first.is_some_and(|first| first.thread == halt.thread) {
                    true => format!(
                        "{thread} {fate}: {}",
                        events.program.scheduler.excuse(&events.program)
                    ),
                    false => format!("{thread} {fate}"),
                };
                (summary, Vec::new())
            }
            None => {
                let before = events.program.predecessors(halt.thread);
                let before =
                    before.filter(|&other| !execution.holds(events.ends[other])).collect_vec();
                let names = before.iter().map(|&other| self.name(other)).join(" and ");
                let why = before.iter().map(|&other| self.fate(other)).collect();
                (format!("{thread} never starts: by line {line}, {names} must end first"), why)
            }
        };
        Wait { of: None, thread, line: line.number, summary, why, awaited: None }
    }
}

pub fn waits(events: &Events, execution: &Execution, stuck: &[&Stuck]) -> Vec<Wait> {
    let run = Run { events, execution, stuck };
    events
        .halts
        .iter()
        .filter(|halt| execution.holds(halt.when))
        .map(|halt| run.wait(halt))
        .collect()
}

//! A run that never ends, in the test's own terms: who waits where, for what, and why in vain.

use super::halts;
use crate::engines::events::{EventId, Events, Execution, LocationId, Node, Stuck, Term};
use crate::engines::explicit;
use crate::program::compiled::Purpose;
use crate::program::{Awaited, LoopId};
use crate::queries::problem::Problem;
use crate::queries::witness::example::pin;
use crate::queries::witness::line::Line;
use crate::queries::witness::replay::Replay;
use crate::queries::witness::{Witness, calls, exits};
use crate::support::error::{Error, Result};
use itertools::Itertools;

/// More values than this are not tried in a load's place.
const MOST_TRIED: usize = 64;

#[derive(Clone, Debug)]
pub struct Wait {
    /// None for a thread that stops outside a loop.
    pub of: Option<LoopId>,
    pub thread: String,
    pub line: usize,
    /// Such as "P0 waits for ever at line 5, for owner to be 1".
    pub summary: String,
    /// Why what it waits for never comes.
    pub why: Vec<String>,
    /// None in a loop of the test's own.
    pub awaited: Option<Awaited>,
}

impl Wait {
    /// Whether it is for a lock or a grace period.
    pub fn is_blocked(&self) -> bool {
        matches!(self.awaited, Some(Awaited::Lock | Awaited::Reader))
    }
}

#[derive(Clone, Debug)]
pub struct Hang {
    pub waits: Vec<Wait>,
    /// The stuck threads keep changing memory.
    pub is_livelock: bool,
    /// The scheduler leaves a thread that could go on.
    pub has_neglect: bool,
    /// A grace period has ended in it, though it may have had to wait for a reader that has not.
    pub may_cut_reader_short: bool,
    /// As [`exits::doubt`].
    pub exit_doubt: Option<String>,
    /// It ends with one round of each stuck thread.
    pub witness: Witness,
}

struct Run<'r> {
    events: &'r Events,
    execution: &'r Execution,
    stuck: &'r [&'r Stuck],
    /// The events are those of this one run, so nothing is known of what else could happen.
    is_pinned: bool,
}

impl Run<'_> {
    fn executed(&self, way: &Stuck) -> Vec<EventId> {
        way.events.clone().filter(|&e| self.execution.location(self.events, e).is_some()).collect()
    }

    fn line(&self, event: EventId) -> Line {
        Line::new(self.events, self.execution, event, true)
    }

    /// Whether a stuck thread leaves its location with another value than the final one.
    fn changes_memory(&self, store: EventId) -> bool {
        let Run { events, execution, .. } = self;
        let last = execution.location(events, store).and_then(|location| execution.last[location]);
        let stored = |store: EventId| execution.value(events[store].stored);
        events[store].writes() && last.is_some_and(|last| stored(last) != stored(store))
    }

    /// What `load` would have to give for the turn to go otherwise, if any value would do that.
    fn wanted(&self, way: &Stuck, load: EventId) -> Option<String> {
        let Run { events, execution, .. } = self;
        let held = execution.value(events[load].loaded);
        let bits = 8 * u32::from(events[load].bytes);
        let tried =
            [0, 1, held.wrapping_add(1), !held].into_iter().chain(execution.values.iter().copied());
        let tried =
            tried.map(|value| value & u64::MAX >> (64 - bits)).filter(|&value| value != held);
        let frees = |&value: &u64| {
            let values = events.terms.evaluate(|term, node| match node {
                Node::Loaded(own) if own == load => Some(value),
                Node::Compare(..) => None,
                _ => Some(execution.value(term)),
            });
            [way.goes_back, events.assumed].iter().any(|term| values[term.index()] == Some(0))
        };
        let freeing = tried.unique().take(MOST_TRIED).filter(frees).collect_vec();
        let mut with_it = (*execution).clone();
        with_it.values[events[load].loaded.index()] = *freeing.first()?;
        let line = Line::new(events, &with_it, load, true);
        Some(match (line.location?, line.loaded) {
            (name, Some(value)) if freeing.len() == 1 => format!("{name} to be {value}"),
            (name, _) => format!("{name} to change"),
        })
    }

    /// The stores to `location` that do not happen, each with the reason.
    fn missing_stores(&self, location: LocationId) -> Vec<String> {
        let Run { events, execution, stuck, .. } = self;
        let site = |store: EventId| (events[store].thread, events[store].span);
        let (made, missing): (Vec<_>, Vec<_>) =
            events.stores_to(location).partition(|&store| execution.executes(events, store));
        let missing = missing
            .into_iter()
            .filter(|&store| made.iter().all(|&other| site(other) != site(store)));
        let words = |store: EventId| {
            let thread = events[store].thread?;
            let name = &events.program.threads[thread].name;
            let reason = match stuck.iter().find(|way| way.of.0 == thread) {
                Some(way) if way.events.start <= store => format!("{name} never gets that far"),
                _ if halts::comes_before(events, execution, store) => {
                    format!("{name} never gets that far")
                }
                _ => format!("{name} has passed it by"),
            };
            Some(format!("{} could store to it, but {reason}", self.events.cite(store)))
        };
        missing.dedup_by(|&a, &b| site(a) == site(b)).filter_map(words).collect()
    }

    fn why_it_stays(&self, load: EventId) -> Vec<String> {
        let Run { events, execution, stuck, .. } = self;
        let Line { location: Some(name), loaded: Some(value), .. } = self.line(load) else {
            return Vec::new();
        };
        let Some(location) = execution.location(events, load) else { return Vec::new() };
        // A stuck thread's update only stores what it found.
        let is_echo = |store: &EventId| stuck.iter().any(|way| way.events.contains(store));
        let source_of = |&store: &EventId| {
            let half = events.links.iter().find(|link| link.kind.is_rmw() && link.to == store);
            execution.sources[half.map_or(store, |link| link.from)]
        };
        let mut sources =
            std::iter::successors(execution.last[location], source_of).take(events.count());
        let stays = match sources
            .find(|store| !is_echo(store))
            .filter(|&store| !events.is_initial(store))
        {
            Some(store) => format!("{name} stays {value}, from {}", self.events.cite(store)),
            None => format!("{name} stays {value}, its initial value"),
        };
        if self.is_pinned {
            return vec![stays];
        }
        let missing = self.missing_stores(location);
        let rest =
            if missing.is_empty() { vec!["no store to it is left to run".into()] } else { missing };
        [vec![stays], rest].concat()
    }

    /// What a lock or a grace period waits for, and why in vain. `load` is that of its loop.
    fn obstacle(&self, awaited: Awaited, load: EventId) -> Option<(String, Vec<String>)> {
        let Run { events, execution, stuck, .. } = self;
        match awaited {
            Awaited::End(thread) => {
                return Some((
                    format!("{} to end", events.program.threads[thread].name),
                    Vec::new(),
                ));
            }
            Awaited::Creation => return Some(("its creation".into(), Vec::new())),
            Awaited::Lock | Awaited::Reader => {}
        }
        let store = execution.last[execution.location(events, load)?]?;
        let name = self.line(load).location?;
        let Some(holder) = events[store].thread else {
            return Some((format!("the lock {name}"), vec![format!("{name} starts out held")]));
        };
        let (who, cited) = (&events.program.threads[holder].name, events.cite(store));
        let in_loop = stuck.iter().find(|way| way.of.0 == holder).map(|way| way.span);
        let halted = halts::halt_of(events, execution, holder).map(|halt| halt.span);
        let fate = match in_loop.or(halted) {
            Some(span) => format!("never gets past line {}", events.program.line(span)),
            None => "has ended".to_owned(),
        };
        Some(match awaited {
            Awaited::Lock => (
                format!("the lock {name}, which {who} holds"),
                vec![format!("{cited} took it, and {who} {fate}")],
            ),
            _ => (
                format!("a grace period, which {who}'s reader holds up"),
                vec![format!("{cited} began the reader, and {who} {fate}")],
            ),
        })
    }

    fn wait(&self, way: &Stuck, is_livelock: bool) -> Wait {
        let events = self.events;
        let thread = events.program.threads[way.of.0].name.clone();
        let line = events.program.line(way.span);
        let executed = self.executed(way);
        let awaited = events.program.waits.iter().find(|wait| wait.0 == way.span);
        // A program's wait may first test that what it loads is still there.
        let purpose = |event| Some(calls::statement(events, event)?.purpose);
        let load = executed.iter().copied().find(|&it| purpose(it) != Some(Purpose::ChecksLife));
        let awaited = awaited.map(|wait| wait.1).or_else(|| match purpose(load?)? {
            Purpose::Locks if executed.last() == load.as_ref() => Some(Awaited::Lock),
            Purpose::Joins(thread) => Some(Awaited::End(thread)),
            Purpose::Starts => Some(Awaited::Creation),
            _ => None,
        });
        let obstacle = awaited.and_then(|awaited| self.obstacle(awaited, load?));
        let (summary, why) = if let Some((what, why)) = obstacle {
            (format!("{thread} waits for ever at line {line}, for {what}"), why)
        } else if is_livelock {
            let round = executed.iter().filter(|&&event| events[event].whole.first == event);
            let round = round
                .map(|&event| self.line(event))
                .map(|line| format!("{}  {}", line.id, line.text));
            (format!("{thread} goes round the loop at line {line} for ever"), round.collect())
        } else if self.is_pinned {
            let why = executed.iter().flat_map(|&event| self.why_it_stays(event)).unique();
            (format!("{thread} waits for ever at line {line}"), why.collect())
        } else {
            let loads = executed.iter().copied().filter(|&event| events[event].reads());
            let (loads, wanted): (Vec<_>, Vec<_>) = loads
                .filter_map(|load| Some((load, self.wanted(way, load)?)))
                .unique_by(|&(load, _)| self.line(load).location)
                .unzip();
            let wanted = if wanted.is_empty() {
                String::new()
            } else {
                format!(", for {}", wanted.join(" or "))
            };
            let mut why = loads.iter().flat_map(|&load| self.why_it_stays(load)).collect_vec();
            why.extend(
                loads.is_empty().then(|| "no one value that it loads can end the loop".to_owned()),
            );
            (format!("{thread} waits for ever at line {line}{wanted}"), why)
        };
        Wait { of: Some(way.of), thread, line: line.number, summary, why, awaited }
    }
}

impl Hang {
    fn replaying(problem: &Problem, run: Run) -> Result<Hang> {
        if !Replay::required(problem, run.execution, run.stuck)?.hangs(problem) {
            return Err(Error::internal("the explicit engine finds that a hang comes to an end"));
        }
        Ok(Hang::of(problem, run))
    }

    fn of(problem: &Problem, run: Run) -> Hang {
        let Run { execution, stuck, .. } = run;
        let is_livelock =
            stuck.iter().flat_map(|way| run.executed(way)).any(|event| run.changes_memory(event));
        let in_loops = stuck.iter().map(|way| run.wait(way, is_livelock));
        let waits = in_loops.chain(halts::waits(run.events, execution, stuck));
        // A wait for another thread is only a consequence.
        let is_for_thread = |wait: &Wait| wait.awaited.is_some() && !wait.is_blocked();
        let waits = waits.sorted_by_key(is_for_thread).collect();
        let may_cut_reader_short = run.events.may_cut_reader_short(execution);
        let witness = Witness::new(problem, execution);
        let has_neglect =
            run.events.any_neglect().is_some_and(|any| execution.meets(run.events, &any));
        let exit_doubt = exits::doubt(problem, execution);
        Hang { waits, is_livelock, has_neglect, may_cut_reader_short, exit_doubt, witness }
    }

    /// Whether a thread waits for a lock or a grace period, and none changes memory or could go on.
    pub fn is_deadlock(&self) -> bool {
        !self.is_livelock && !self.has_neglect && self.waits.iter().any(Wait::is_blocked)
    }

    /// What a run can do.
    pub fn verb(&self) -> &'static str {
        if self.is_deadlock() { "deadlock" } else { "hang" }
    }

    pub fn new(problem: &Problem, execution: &Execution, stuck: &[&Stuck]) -> Result<Hang> {
        Hang::replaying(
            problem,
            Run { events: &problem.events, execution, stuck, is_pinned: false },
        )
    }

    /// One that the explicit engine has found.
    pub fn searched(problem: &Problem, hang: &explicit::Hang) -> Result<Hang> {
        Hang::pinning(problem, hang, Hang::replaying)
    }

    /// A cycle of the state graph. It has been replayed, and its threads may stop in mid-turn.
    pub fn cycling(problem: &Problem, hang: &explicit::Hang) -> Hang {
        Hang::pinning(problem, hang, Hang::of)
    }

    fn pinning<T>(problem: &Problem, hang: &explicit::Hang, then: fn(&Problem, Run) -> T) -> T {
        let (pinned, execution) = pin(problem, &hang.run);
        let events = &pinned.events;
        let way = |&(id, first): &(usize, usize)| {
            let (thread, stop) = (&events.program.threads[id], hang.run.threads.0[id].stop()?);
            let start = |thread| events.all.partition_point(|event| event.thread < Some(thread));
            Some(Stuck {
                of: (id, thread.loops.iter().position(|each| each.head == stop.head)?),
                span: thread.code[stop.jump].span,
                events: start(id) + first..start(id + 1),
                goes_back: Term::TRUE,
                when: Term::TRUE,
            })
        };
        let ways = hang.rounds.iter().filter_map(way).collect_vec();
        let stuck = &ways.iter().collect_vec();
        then(&pinned, Run { events, execution: &execution, stuck, is_pinned: true })
    }
}

//! Follows a thread's branches and loops. Paths merge where they meet, so a branch costs a guard
//! and not a copy of what follows.

mod exit;
mod halt;
mod turn;

use super::emit::{Emitter, Occurrence};
use super::path::{Path, Taint, Tainted};
use super::skips::{LastTurn, Skips};
use super::*;
use crate::program::{Instruction, Loop, Op, Thread};
use crate::support::error::Result;
use crate::support::limits::{self, Deadline};
use std::collections::BTreeMap;
use turn::Entry;

#[derive(Clone, Copy, Debug)]
pub struct Unrolling {
    /// How often a loop may go back to its head, unless the program has a bound for it.
    pub bound: usize,
    /// Tracks the last store to every location, and not just to those that the test asks about.
    pub track_all: bool,
    /// Flags are sought. An idle turn may raise one, and so may a thread that never ends, so a
    /// thread may then stop wherever a loop goes back.
    pub has_flags: bool,
    /// The model has rules for the parts of an access.
    pub mixes_sizes: bool,
    /// The turn that leaves a loop has [events of its own](exit).
    pub has_exit_turns: bool,
    pub turns: Turns,
    pub deadline: Deadline,
}

/// Adds a thread's events. Gives the state at its end, if some path gets there.
pub fn thread(
    events: &mut Events,
    id: ThreadId,
    options: Unrolling,
    skips: Option<&mut Skips>,
) -> Result<Option<Path>> {
    let program = events.program.clone();
    let Thread { registers, code, loops, .. } = &program.threads[id];
    let start = Path {
        guard: Term::TRUE,
        registers: registers
            .iter()
            .map(|cell| Tainted::pure(events.terms.constant(cell.initial)))
            .collect(),
        control: Taint::default(),
        has_effect: vec![Term::TRUE; loops.len()],
        idled: vec![[Term::FALSE; MOST_SPARED + 1]; loops.len()],
    };
    let mut run = Run {
        emitter: Emitter::new(events, id, options.turns),
        thread: id,
        options,
        code,
        loops,
        entries: loops.iter().map(|_| Entry::default()).collect(),
        pending: BTreeMap::new(),
        visits: vec![0; code.len()],
        at: 0,
        skips,
        in_last_turns: Vec::new(),
        was_cut: false,
    };
    run.walk(start)
}

/// The head and turn of each loop around an instruction, outermost first, then the instruction.
/// Control only moves to greater positions.
type Position = Vec<(usize, usize)>;

struct Run<'a> {
    emitter: Emitter<'a>,
    thread: ThreadId,
    options: Unrolling,
    code: &'a [Instruction],
    loops: &'a [Loop],
    /// By loop.
    entries: Vec<Entry>,
    pending: BTreeMap<Position, Path>,
    visits: Vec<usize>,
    at: usize,
    skips: Option<&'a mut Skips>,
    /// The last turns around the instruction: the position of each, and its number among all.
    in_last_turns: Vec<(Position, usize)>,
    was_cut: bool,
}

impl Run<'_> {
    /// Gives the state at the thread's end, if some path gets there.
    fn walk(&mut self, start: Path) -> Result<Option<Path>> {
        self.go(&Vec::new(), 0, start);
        let mut steps = 0;
        while let Some((position, mut path)) = self.pending.pop_first() {
            self.at = position[position.len() - 1].0;
            if self.pending.is_empty() && !self.was_cut {
                path.guard = Term::TRUE;
            }
            let Some(Instruction { op, span, .. }) = self.code.get(self.at) else {
                return Ok(Some(path));
            };
            steps += 1;
            self.check_limits(steps, *span)?;
            self.in_last_turns.retain(|(turn, _)| position.starts_with(turn));
            if let Some(entered) = self.loops.iter().position(|l| l.head == self.at)
                && position[position.len() - 2].1 != exit::EXIT
            {
                self.start_turn(entered, &position[..position.len() - 1], &mut path);
                if path.guard == Term::FALSE {
                    continue;
                }
                if self.has_exit_turn(entered) {
                    self.offer_exit(entered, &position, &mut path);
                }
            }
            if let Op::Branch { condition, target } = op {
                let terms = &mut self.emitter.events.terms;
                let test = path.test(terms, condition);
                path.control.add(terms, &test.taint, Term::TRUE);
                let taken = Path { guard: terms.and(path.guard, test.value), ..path.clone() };
                let otherwise = terms.not(test.value);
                path.guard = terms.and(path.guard, otherwise);
                self.go(&position, *target, taken);
            } else if let Op::Barrier(barrier) = op {
                self.barrier(barrier, &mut path);
            } else if let Op::Halt(why) = op {
                self.halt(*why, None, &mut path);
            } else {
                self.execute(op, &mut path);
            }
            self.go(&position, self.at + 1, path);
        }
        Ok(None)
    }

    /// Counts a visit to an instruction, whose events come next.
    fn visit(&mut self, instruction: usize) {
        let Instruction { span, number, .. } = self.code[instruction];
        self.emitter.at = Occurrence { span, instruction, number, turn: self.visits[instruction] };
        self.visits[instruction] += 1;
    }

    fn execute(&mut self, op: &Op, path: &mut Path) {
        let instruction = self.at;
        let first = self.emitter.events.count();
        self.visit(instruction);
        self.emitter.execute(op, path);
        for event in first..self.emitter.events.count() {
            if self.emitter.events[event].writes() {
                self.note_in_last_turns(|turn| turn.stores.push((instruction, event)));
            }
        }
    }

    fn check_limits(&self, steps: usize, span: Span) -> Result<()> {
        let events = &self.emitter.events;
        let (most, what) = if events.count() > limits::EVENTS {
            (limits::EVENTS, "events")
        } else if events.links.len() > limits::LINKS {
            (limits::LINKS, "dependencies")
        } else if steps > limits::UNROLLED_STEPS {
            (limits::UNROLLED_STEPS, "steps in a thread")
        } else {
            return self.options.deadline.check();
        };
        Err(events.program.error(span, format!("past the limit of {most} {what} after unrolling")))
    }

    /// Queues `path` to go on at `target`, unless it stops at the end of a turn.
    fn go(&mut self, from: &Position, target: usize, mut path: Path) {
        if path.guard == Term::FALSE {
            return;
        }
        if self.options.has_exit_turns && self.is_in_other_copy(from, target) {
            return self.rule_out(path.guard);
        }
        let mut position = Position::new();
        for index in 0..self.loops.len() {
            let head = self.loops[index].head;
            if !self.loops[index].contains(target) {
                path.has_effect[index] = Term::TRUE;
                continue;
            }
            let mut turn = from.iter().find(|around| around.0 == head).map_or(0, |around| around.1);
            if head == target && target <= self.at && !from.is_empty() {
                self.end_turn(index, &position, turn, &mut path);
                if path.guard == Term::FALSE {
                    return;
                }
                turn += 1;
            }
            position.push((head, turn));
        }
        position.push((target, 0));
        self.queue(position, path);
    }

    fn queue(&mut self, position: Position, path: Path) {
        match self.pending.get_mut(&position) {
            Some(waiting) => waiting.merge(&mut self.emitter.events.terms, &path),
            None => drop(self.pending.insert(position, path)),
        }
    }

    fn note_in_last_turns(&mut self, note: impl Fn(&mut LastTurn)) {
        if let Some(skips) = &mut self.skips {
            self.in_last_turns.iter().for_each(|(_, number)| note(&mut skips.last_turns[*number]));
        }
    }

    /// Ends `path` here, short of its thread's end, when `stops` holds.
    fn stop(&mut self, path: &mut Path, stops: Term) {
        if stops == Term::FALSE {
            return;
        }
        let Events { terms, complete, .. } = &mut *self.emitter.events;
        let stopped = terms.and(path.guard, stops);
        let (avoided, goes_on) = (terms.not(stopped), terms.not(stops));
        *complete = terms.and(*complete, avoided);
        path.guard = terms.and(path.guard, goes_on);
        self.was_cut = true;
    }
}

//! One move of one thread: at most one access, and all that follows up to the next, to a failure, or
//! to the head of a loop.

use super::loose::{Ledger, Loose};
use crate::engines::explicit::memory::{Location, Memory};
use crate::engines::explicit::replay::Step;
use crate::engines::explicit::thread::{matters, shape};
use crate::program::{Access, Expr, Op, Program, RegisterId, Rmw, ThreadId, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::rc::Rc;

/// A move that makes more free choices is given up.
const MOST_CHOICES: usize = 8;

/// None stands for any value.
pub type Value = Option<u64>;

/// The locations whose loads give what the last store put there.
pub enum Focus {
    Everything,
    AllBut(Loose),
    /// None, and only this thread runs.
    Alone(ThreadId),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Local {
    pub at: usize,
    pub has_started: bool,
    /// One that no longer matters is 0.
    registers: Vec<Value>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub threads: Vec<Rc<Local>>,
    /// Only what differs from the start.
    pub memory: BTreeMap<Location, Value>,
    pub ledger: Ledger,
}

#[derive(Clone, Copy)]
pub struct Touch {
    pub instruction: usize,
    pub location: Location,
    pub loaded: Option<Value>,
    pub stored: Option<Value>,
    /// It is a weak compare-and-swap that fails without cause.
    pub is_spurious: bool,
}

#[derive(Default)]
pub struct Move {
    pub thread: ThreadId,
    pub touch: Option<Touch>,
    /// Its events, under `Focus::Everything`.
    pub steps: Vec<Step>,
    /// The jump back that ends it.
    pub jump: Option<usize>,
}

pub struct Stepper<'p> {
    program: &'p Program,
    focus: &'p Focus,
    memory: Memory<'p>,
    heads: FxHashSet<(ThreadId, usize)>,
    dead: FxHashMap<(ThreadId, usize), Vec<RegisterId>>,
}

/// A move that is being made. Its methods give None for what a graph cannot follow.
struct Making<'s, 'p> {
    stepper: &'s mut Stepper<'p>,
    state: State,
    local: Local,
    made: Move,
    /// The free choices, each with how many options it has. Those past `chosen` are yet to come.
    choices: &'s mut Vec<(usize, usize)>,
    chosen: usize,
}

impl State {
    pub fn initial(program: &Program) -> State {
        let threads = program.threads.iter().map(|thread| {
            let registers = thread.registers.iter().map(|cell| Some(cell.initial)).collect();
            Rc::new(Local { at: 0, has_started: false, registers })
        });
        State { threads: threads.collect(), memory: BTreeMap::new(), ledger: Ledger::default() }
    }

    /// How many moves one from here counts as, so that large states do not fill memory.
    pub fn weight(&self) -> usize {
        let registers = self.threads.iter().map(|local| local.registers.len()).max().unwrap_or(0);
        1 + (self.threads.len() + registers + 4 * (self.memory.len() + self.ledger.count())) / 64
    }

    pub fn has_ended(&self, program: &Program, thread: ThreadId) -> bool {
        let local = &self.threads[thread];
        local.has_started && local.at >= program.threads[thread].code.len()
    }
}

impl<'p> Stepper<'p> {
    pub fn new(program: &'p Program, focus: &'p Focus) -> Self {
        let threads = program.threads.iter().enumerate();
        let heads = threads.flat_map(|(id, own)| own.loops.iter().map(move |each| (id, each.head)));
        let memory = Memory::new(&program.objects, false);
        Stepper { program, focus, memory, heads: heads.collect(), dead: FxHashMap::default() }
    }

    /// How many bytes each object has.
    pub fn sizes(self) -> Vec<u64> {
        self.memory.sizes
    }

    /// Each move of `thread`, with where it leads. None for one that cannot be followed.
    pub fn moves(&mut self, from: &State, thread: ThreadId) -> Vec<Option<(Move, State)>> {
        let (mut moves, mut choices) = (Vec::new(), Vec::new());
        loop {
            let making = Making {
                stepper: self,
                state: from.clone(),
                local: Local { has_started: true, ..Local::clone(&from.threads[thread]) },
                made: Move { thread, ..Move::default() },
                choices: &mut choices,
                chosen: 0,
            };
            moves.push(making.run());
            while choices.pop_if(|(choice, options)| *choice + 1 == *options).is_some() {}
            let Some((choice, _)) = choices.last_mut() else { return moves };
            *choice += 1;
        }
    }

    fn dead(&mut self, id: ThreadId, at: usize) -> &[RegisterId] {
        let thread = &self.program.threads[id];
        self.dead.entry((id, at)).or_insert_with(|| {
            let all = 0..thread.registers.len();
            all.filter(|&register| !matters(&thread.code, &[], at, register)).collect()
        })
    }
}

impl Making<'_, '_> {
    fn run(mut self) -> Option<(Move, State)> {
        let thread = self.made.thread;
        let own = &self.stepper.program.threads[thread];
        while let Some(op) = own.code.get(self.local.at).map(|each| &each.op) {
            if (op.access().is_some() || own.fails_at(op)) && self.made.touch.is_some() {
                break;
            }
            let at = self.local.at;
            self.local.at = self.execute(op)?;
            if self.stepper.heads.contains(&(thread, self.local.at)) {
                self.made.jump = (self.local.at <= at).then_some(at);
                break;
            }
        }
        for &register in self.stepper.dead(thread, self.local.at) {
            self.local.registers[register] = Some(0);
        }
        self.state.threads[thread] = Rc::new(self.local);
        Some((self.made, self.state))
    }

    fn choose(&mut self, options: usize) -> Option<usize> {
        if self.chosen == self.choices.len() && self.chosen < MOST_CHOICES {
            self.choices.push((0, options));
        }
        self.chosen += 1;
        self.choices.get(self.chosen - 1).map(|choice| choice.0)
    }

    fn evaluate(&mut self, expr: &Expr) -> Option<Value> {
        Some(match expr {
            Expr::Constant(value) => Some(*value),
            Expr::Register(register) => self.local.registers[*register],
            Expr::Binary(op, a, b) => {
                self.evaluate(a)?.zip(self.evaluate(b)?).map(|(a, b)| op.apply(a, b))
            }
            Expr::Extend(ty, inner) => self.evaluate(inner)?.map(|value| ty.extend(value)),
            Expr::Select(parts) => {
                let taken = if self.holds(&parts[0])? { 1 } else { 2 };
                self.evaluate(&parts[taken])?
            }
            Expr::Pick(inner) | Expr::Detached(inner) => self.evaluate(inner)?,
            Expr::Arbitrary => Some(self.choose(2)? as u64),
            Expr::Switch(_) => return None,
        })
    }

    fn holds(&mut self, condition: &Expr) -> Option<bool> {
        match self.evaluate(condition)? {
            Some(value) => Some(value != 0),
            None => Some(self.choose(2)? == 1),
        }
    }

    /// Starts the move's access, which must be to all of one location.
    fn touch(&mut self, access: &Access) -> Option<Touch> {
        let address = self.evaluate(&access.address)??;
        let memory = &mut self.stepper.memory;
        let [location] = memory.place(address, shape(access))?[..] else { return None };
        let instruction = self.local.at;
        (!memory.is_stale && access.second.is_none()).then_some(Touch {
            instruction,
            location,
            loaded: None,
            stored: None,
            is_spurious: false,
        })
    }

    fn load(&mut self, touch: &mut Touch, to: RegisterId) -> Option<()> {
        let Stepper { program, focus, .. } = *self.stepper;
        let (location, initial) = (touch.location, touch.location.initial(&program.objects));
        let value = match focus {
            Focus::Alone(_) => None,
            Focus::AllBut(loose) if loose.contains_key(&location) => match &loose[&location] {
                Some(values) => {
                    let value = values[self.choose(values.len())?];
                    self.state.ledger.note_load(location, value, initial);
                    Some(value)
                }
                None => None,
            },
            _ => self.state.memory.get(&location).copied().unwrap_or(Some(initial)),
        };
        (touch.loaded, self.local.registers[to]) = (Some(value), value);
        Some(())
    }

    fn store(&mut self, touch: &mut Touch, value: &Expr) -> Option<()> {
        let Stepper { program, focus, .. } = *self.stepper;
        let (location, initial) = (touch.location, touch.location.initial(&program.objects));
        let value = self.evaluate(value)?.map(|all| Type::unsigned(8 * location.bytes).extend(all));
        match focus {
            Focus::Alone(_) => {}
            Focus::AllBut(loose) if loose.contains_key(&location) => {
                if loose[&location].is_some() {
                    self.state.ledger.note_store(self.made.thread, location, value?);
                }
            }
            _ if value == Some(initial) => _ = self.state.memory.remove(&location),
            _ => _ = self.state.memory.insert(location, value),
        }
        touch.stored = Some(value);
        Some(())
    }

    fn update(&mut self, rmw: &Rmw) -> Option<Touch> {
        let mut touch = self.touch(&rmw.access)?;
        self.load(&mut touch, rmw.old)?;
        let mut stores = true;
        if let Some((condition, stored)) = &rmw.condition {
            let is_met = self.holds(condition)?;
            // No hang may rest on such a failure, so only a proof must allow for it.
            let may_fail = rmw.is_weak && !matches!(self.stepper.focus, Focus::Everything);
            touch.is_spurious = is_met && may_fail && self.choose(2)? == 1;
            stores = is_met && !touch.is_spurious;
            self.local.registers[*stored] = Some(stores.into());
        }
        if stores {
            self.store(&mut touch, &rmw.value)?;
        }
        Some(touch)
    }

    fn emit(&mut self, location: Option<Location>, loaded: Option<Value>, stored: Option<Value>) {
        if let Focus::Everything = self.stepper.focus {
            let (instruction, loaded, stored) = (self.local.at, loaded.flatten(), stored.flatten());
            self.made.steps.push(Step { instruction, location, loaded, stored });
        }
    }

    fn finish(&mut self, touch: Touch, is_one_event: bool) {
        let Touch { location, loaded, stored, .. } = touch;
        if loaded.is_some() && stored.is_some() && !is_one_event {
            self.emit(Some(location), loaded, None);
            self.emit(Some(location), None, stored);
        } else {
            self.emit(Some(location), loaded, stored);
        }
        self.made.touch = Some(touch);
    }

    /// Gives the next instruction.
    fn execute(&mut self, op: &Op) -> Option<usize> {
        match op {
            Op::Gap | Op::Unsequenced(_) | Op::ResumeControl(_) => {}
            // Here a thread is neglected by making no move.
            Op::Halt(why) if why.is_neglect() => {}
            Op::NoteControl(to) => self.local.registers[*to] = Some(0),
            Op::Assign { to, value } => self.local.registers[*to] = self.evaluate(value)?,
            Op::Divisor(divisor) => {
                self.evaluate(divisor)?.is_some_and(|by| by != 0).then_some(())?
            }
            Op::Branch { condition, target } => {
                if self.holds(condition)? {
                    return Some(*target);
                }
            }
            Op::Fence { when, .. } => {
                if self.holds(when)? {
                    self.emit(None, None, None);
                }
            }
            Op::Load { to, access, monitor: None } => {
                let mut touch = self.touch(access)?;
                self.load(&mut touch, *to)?;
                self.finish(touch, true);
            }
            Op::Store { access, value } => {
                let mut touch = self.touch(access)?;
                self.store(&mut touch, value)?;
                self.finish(touch, true);
            }
            Op::Rmw(rmw) if rmw.foregone.is_none() => {
                let touch = self.update(rmw)?;
                self.finish(touch, rmw.one_event);
            }
            // Reservations, and all that makes a thread wait in other ways than by a loop.
            _ => return None,
        }
        Some(self.local.at + 1)
    }
}

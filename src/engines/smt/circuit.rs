//! Clauses in a Z3 solver. Solvers are kept between tests, since making one costs more than
//! deciding a small test.

use super::interrupt;
use crate::support::error::{Error, Result};
use crate::support::limits::{Deadline, STACK_BYTES};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::time::Duration;
use z3::ast::Bool;
use z3::{Model, Params, SatResult};

/// A variable, in the high bits, and whether it is negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Lit(u32);

impl Lit {
    pub const TRUE: Lit = Lit(0);
    pub const FALSE: Lit = Lit(1);

    pub fn constant(value: bool) -> Lit {
        if value { Lit::TRUE } else { Lit::FALSE }
    }

    pub fn signed(self, holds: bool) -> Lit {
        if holds { self } else { !self }
    }
}

impl std::ops::Not for Lit {
    type Output = Lit;

    fn not(self) -> Lit {
        Lit(self.0 ^ 1)
    }
}

/// Sorted, without repeats, and without the constant that changes nothing.
fn operands(lits: impl IntoIterator<Item = Lit>, neutral: Lit) -> Vec<Lit> {
    lits.into_iter().filter(|&lit| lit != neutral).sorted_unstable().dedup().collect()
}

/// `lits` must be sorted.
fn has_opposites(lits: &[Lit]) -> bool {
    lits.windows(2).any(|pair| pair[0] == !pair[1])
}

/// The theories that a solver has. Z3 sets up a small logic in a twentieth of the time.
#[derive(Clone, Copy, PartialEq)]
pub enum Logic {
    Boolean,
    Orders,
    Vectors,
    All,
}

impl Logic {
    /// In SMT-LIB. `QF_BV` and `QF_FD` would get Z3's SAT solver, which in 4.8.12 can answer unsat
    /// wrongly after a `pop`. So uninterpreted functions stay in.
    fn name(self) -> &'static str {
        match self {
            Logic::Boolean => "QF_UF",
            Logic::Orders => "QF_IDL",
            Logic::Vectors => "QF_UFBV",
            Logic::All => "ALL",
        }
    }

    /// The smallest logic that has the theories of both.
    fn with(self, other: Logic) -> Logic {
        match (self, other) {
            (Logic::Boolean, only) | (only, Logic::Boolean) => only,
            _ if self == other => self,
            _ => Logic::All,
        }
    }
}

/// Z3's timer is a thread, which costs more than a small search. So a circuit with a deadline starts
/// in a *hasty* solver, which needs none: it gives up after some milliseconds' worth of Z3's steps.
const FEW_STEPS: u32 = 100_000;
const FEW_LITERALS: u32 = 2048;

#[derive(Clone, Copy, PartialEq)]
struct Setup {
    logic: Logic,
    is_hasty: bool,
}

/// A solver, and Z3's term for each literal that it has needed so far.
struct Engine {
    setup: Setup,
    solver: z3::Solver,
    literals: Vec<Bool>,
}

thread_local! {
    static IDLE: RefCell<Vec<Engine>> = const { RefCell::new(Vec::new()) };
}

/// Runs `work` with a Z3 context of its own. Which model or core Z3 gives depends on all that its
/// context has seen, so this is what makes such results the same from run to run.
pub fn afresh<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

pub fn new_solver(logic: Logic, configure: impl FnOnce(&mut Params)) -> z3::Solver {
    static SET_UP: std::sync::Once = std::sync::Once::new();
    // Z3 would otherwise tidy each model, at some cost.
    SET_UP.call_once(|| {
        [("model.compact", "false"), ("warning", "false")]
            .iter()
            .for_each(|(name, value)| z3::set_global_param(name, value))
    });
    let solver = z3::Solver::new_for_logic(logic.name()).unwrap_or_default();
    let mut params = Params::new();
    params.set_bool("ctrl_c", false);
    configure(&mut params);
    solver.set_params(&params);
    solver
}

/// A time-out as Z3 takes it, rounded up.
pub fn milliseconds(timeout: Duration) -> u32 {
    u32::try_from(timeout.as_millis() + 1).unwrap_or(u32::MAX)
}

/// Runs `check`, which Z3 interrupts once `left` has passed.
fn within(left: Duration, check: impl FnOnce() -> SatResult) -> SatResult {
    let mut context = z3::Context::thread_local();
    context.update_param_value("timeout", &milliseconds(left).to_string());
    let result = interrupt::searching(check);
    context.update_param_value("timeout", &u32::MAX.to_string());
    result
}

impl Engine {
    /// A solver with nothing asserted, and a scope open.
    fn take(setup: Setup) -> Engine {
        let kept = IDLE.with_borrow_mut(|idle| {
            idle.iter().rposition(|engine| engine.setup == setup).map(|at| idle.remove(at))
        });
        let engine = kept.unwrap_or_else(|| {
            let solver = new_solver(setup.logic, |params| {
                params.set_bool("smt.auto_config", false);
                params.set_u32("smt.relevancy", 0);
                params.set_u32("smt.arith.solver", 2);
                if setup.is_hasty {
                    params.set_u32("rlimit", FEW_STEPS);
                }
            });
            Engine { setup, solver, literals: vec![Bool::from_bool(true), Bool::from_bool(false)] }
        });
        engine.solver.push();
        engine
    }

    fn release(self) {
        // One that grew large would slow the tests after it.
        if self.literals.len() < 20_000 {
            self.solver.pop(1);
            IDLE.with_borrow_mut(|idle| idle.push(self));
        }
    }
}

/// What a circuit has been told, for SMT-LIB.
#[derive(Default)]
pub struct Transcript {
    /// Each constant's name, sort and meaning.
    pub constants: Vec<(String, &'static str, String)>,
    /// Each assertion, after the name of what it is part of.
    pub assertions: Vec<(String, String)>,
    pub part: String,
}

pub struct Circuit {
    /// Always there, until the circuit is dropped.
    engine: Option<Engine>,
    used: u32,
    gates: FxHashMap<Vec<Lit>, Lit>,
    pub deadline: Deadline,
    pub transcript: Option<Transcript>,
}

impl Circuit {
    pub fn new(logic: Logic, deadline: Deadline) -> Circuit {
        Circuit {
            engine: Some(Engine::take(Setup { logic, is_hasty: deadline.remaining().is_some() })),
            used: 2,
            gates: FxHashMap::default(),
            deadline,
            transcript: None,
        }
    }

    /// Moves to a solver that is not hasty, and has the theories of `more` too. Gives the old one.
    fn move_on(&mut self, more: Logic) -> Option<Engine> {
        let setup = Setup { logic: self.engine().setup.logic.with(more), is_hasty: false };
        let old = self.engine.take_if(|engine| engine.setup != setup)?;
        let mut new = Engine::take(setup);
        old.solver.get_assertions().iter().for_each(|assertion| new.solver.assert(assertion));
        new.literals.extend(old.literals.iter().skip(new.literals.len()).cloned());
        self.engine = Some(new);
        Some(old)
    }

    pub fn widen(&mut self, more: Logic) {
        self.move_on(more).into_iter().for_each(Engine::release);
    }

    fn engine(&self) -> &Engine {
        self.engine.as_ref().expect("only `drop` takes the engine")
    }

    pub fn term(&self, lit: Lit) -> &Bool {
        &self.engine().literals[lit.0 as usize]
    }

    pub fn declare(
        &mut self,
        name: impl FnOnce() -> String,
        sort: &'static str,
        meaning: impl FnOnce() -> String,
    ) {
        if let Some(transcript) = &mut self.transcript {
            transcript.constants.push((name(), sort, meaning()));
        }
    }

    /// Names the assertions that follow.
    pub fn begin(&mut self, part: impl FnOnce() -> String) {
        if let Some(transcript) = &mut self.transcript {
            transcript.part = part();
        }
    }

    pub fn variable(&mut self, meaning: impl FnOnce() -> String) -> Lit {
        let lit = Lit(self.used);
        let name = || format!("b{}", lit.0 / 2);
        self.used += 2;
        if self.used == FEW_LITERALS {
            self.widen(Logic::Boolean);
        }
        if let Some(engine) =
            self.engine.as_mut().filter(|engine| engine.literals.len() <= lit.0 as usize)
        {
            let variable = Bool::new_const(name());
            let negation = variable.not();
            engine.literals.extend([variable, negation]);
        }
        self.declare(name, "Bool", meaning);
        lit
    }

    pub fn assert(&mut self, assertion: &Bool) {
        self.engine().solver.assert(assertion);
        if let Some(transcript) = &mut self.transcript {
            transcript.assertions.push((transcript.part.clone(), assertion.to_string()));
        }
    }

    pub fn clause(&mut self, lits: impl IntoIterator<Item = Lit>) {
        let lits = operands(lits, Lit::FALSE);
        let clause = match lits[..] {
            [] => self.term(Lit::FALSE).clone(),
            _ if lits[0] == Lit::TRUE || has_opposites(&lits) => return,
            [only] => self.term(only).clone(),
            _ => Bool::or(&lits.iter().map(|&lit| self.term(lit)).collect_vec()),
        };
        self.assert(&clause);
    }

    /// A literal that stands for a term of some theory.
    pub fn define(&mut self, term: &Bool) -> Lit {
        let lit = self.variable(String::new);
        self.defining(|this| this.assert(&this.term(lit).iff(term)));
        lit
    }

    /// Definitions hold whatever rule first needs them.
    pub fn defining(&mut self, define: impl FnOnce(&mut Self)) {
        let part = self
            .transcript
            .as_mut()
            .map(|transcript| std::mem::replace(&mut transcript.part, "definitions".into()));
        define(self);
        self.begin(|| part.unwrap_or_default());
    }

    pub fn all(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        let lits = operands(lits, Lit::TRUE);
        match lits[..] {
            [] => return Lit::TRUE,
            [only] => return only,
            _ if lits[0] == Lit::FALSE || has_opposites(&lits) => return Lit::FALSE,
            _ => {}
        }
        if let Some(&gate) = self.gates.get(&lits) {
            return gate;
        }
        let gate = self.variable(String::new);
        self.defining(|this| {
            lits.iter().for_each(|&lit| this.clause([!gate, lit]));
            this.clause(lits.iter().map(|&lit| !lit).chain([gate]));
        });
        self.gates.insert(lits, gate);
        gate
    }

    pub fn any(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        !self.all(lits.into_iter().map(|lit| !lit))
    }

    pub fn at_most_one(&mut self, lits: &[Lit]) {
        // Pairs are best for a few; beyond that, groups keep the count of clauses down.
        const GROUP: usize = 8;
        if lits.len() > GROUP {
            lits.chunks(GROUP).for_each(|group| self.at_most_one(group));
            let groups =
                lits.chunks(GROUP).map(|group| self.any(group.iter().copied())).collect_vec();
            return self.at_most_one(&groups);
        }
        for (at, &first) in lits.iter().enumerate() {
            lits[at + 1..].iter().for_each(|&second| self.clause([!first, !second]));
        }
    }

    pub fn exactly_one(&mut self, lits: &[Lit]) {
        self.at_most_one(lits);
        self.clause(lits.iter().copied());
    }

    /// A model of the clauses and `assumptions`, if there is one.
    pub fn solve(&mut self, assumptions: &[Lit]) -> Result<Option<Assignment>> {
        self.deadline.check()?;
        let left = self.deadline.remaining();
        let assumed = assumptions
            .iter()
            .filter(|&&lit| lit != Lit::TRUE)
            .map(|&lit| self.term(lit).clone())
            .collect_vec();
        let Engine { setup, solver, .. } = self.engine();
        let check = || solver.check_assumptions(&assumed);
        let result =
            left.filter(|_| !setup.is_hasty).map_or_else(check, |left| within(left, check));
        if setup.is_hasty && result == SatResult::Unknown {
            // It was interrupted, so it serves no more.
            drop(self.move_on(Logic::Boolean));
            return self.solve(assumptions);
        }
        // An interruption can leave constraints half added, so its answer is not trusted.
        self.deadline.check()?;
        match result {
            SatResult::Unsat => Ok(None),
            SatResult::Sat => solver
                .get_model()
                .map(|model| Some(Assignment(model)))
                .ok_or_else(|| Error::internal("Z3 gave no model")),
            SatResult::Unknown if left.is_some() => Err(self.deadline.expired()),
            SatResult::Unknown => Err(Error::undecided(format!(
                "Z3 gave up: {}",
                solver.get_reason_unknown().unwrap_or_default()
            ))),
        }
    }

    /// After [`Self::solve`] found no model: whether that rests on each of `assumptions`.
    pub fn core(&self, assumptions: &[Lit]) -> Vec<bool> {
        let core: rustc_hash::FxHashSet<Bool> =
            self.engine().solver.get_unsat_core().into_iter().collect();
        assumptions.iter().map(|&lit| core.contains(self.term(lit))).collect()
    }

    pub fn holds(&self, assignment: &Assignment, lit: Lit) -> bool {
        let variable = Lit(lit.0 & !1);
        let value =
            || assignment.0.get_const_interp(self.term(variable)).and_then(|value| value.as_bool());
        (variable == Lit::TRUE || value().unwrap_or(false)) == (lit == variable)
    }
}

pub struct Assignment(pub Model);

impl Drop for Circuit {
    fn drop(&mut self) {
        // A solver that may have been interrupted serves no other test.
        let sound = self.engine.take().filter(|_| self.deadline.check().is_ok());
        sound.into_iter().for_each(Engine::release);
    }
}

//! Runs a program as far as that can be done beforehand, and keeps the rest as steps.
//!
//! Calls are inlined, counted loops unrolled, and each thread is run where it is created. Memory is
//! taken to be private, and so is held as values, until something shows that it is not. The
//! [`plan`] notes that, and the program is run again.

mod accesses;
mod arithmetic;
mod blocks;
mod clock;
mod contents;
mod control;
mod dispatch;
mod emit;
mod exits;
mod instructions;
mod intrinsics;
mod library;
mod lifetimes;
mod loops;
mod mangling;
mod memory;
mod merge;
mod mutexes;
mod plan;
mod steps;
mod threads;
mod value;

use super::ir::module::{Module, SymbolId};
use super::sites::{Call, Sites};
use crate::program::compiled::{Language, Purpose, Stack};
use crate::program::{Expr, Program, RegisterId, ThreadId};
use crate::support::error::{Error, Result};
use crate::support::limits;
use blocks::Blocks;
use clock::{Clock, Moment};
use contents::Contents;
use plan::{Key, Plan};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use steps::{Label, Placed, Step};
use threads::Thread;
use value::{BlockId, Scalar, Value};

/// Why a path goes no further.
enum Stop {
    /// It fails, exits or never returns.
    Ended,
    Refused(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Refused(error)
    }
}

type Run<T> = std::result::Result<T, Stop>;

fn refuse<T>(cause: impl AsRef<str>) -> Run<T> {
    Err(Error::new(cause).into())
}

/// The state of all the paths that come to one place.
#[derive(Clone, Default)]
struct Path<'s> {
    /// Where its next step goes.
    chunk: Label,
    locals: Rc<FxHashMap<&'s str, Value>>,
    /// A global that is not here is as it started. A local that is not here has gone.
    memory: BTreeMap<BlockId, Rc<Contents>>,
    /// The offset and size of the shared bytes that are sure to have been written.
    written: Rc<BTreeSet<(BlockId, u64, u64)>>,
    clock: Clock,
    /// The threads that are sure to have been created.
    created: BTreeSet<ThreadId>,
}

/// The thread that is being run.
#[derive(Default)]
struct Current<'s> {
    now: Moment,
    path: Path<'s>,
    chunks: Vec<Vec<Placed>>,
    registers: usize,
    /// The outermost first, each with the key of its call.
    calls: Vec<(Call, Key)>,
    /// The locals of all those calls.
    allocas: Vec<BlockId>,
    key: Key,
    /// How many loops that are kept are around the present instruction.
    kept_loops: usize,
    /// The instructions run so far, and the steps among them that do something.
    work: usize,
    effects: usize,
    /// The paths that have called `pthread_exit`.
    exits: Vec<Path<'s>>,
}

/// One pass over the program.
struct Machine<'m, 's> {
    module: &'m Module<'s>,
    sites: &'m mut Sites,
    plan: &'m mut Plan<'s>,
    /// Rust copies values that were never written, and C may not.
    is_rust: bool,
    blocks: Blocks,
    threads: Vec<Thread<'s>>,
    /// The threads of each of Rust's scopes.
    scopes: Vec<Vec<ThreadId>>,
    /// The functions to run at the end, each with its argument.
    at_exit: Vec<(Scalar, Option<Scalar>)>,
    current: Current<'s>,
    /// `main` is still alone, and all that it has done was known beforehand.
    is_setting_up: bool,
    /// A value may also be undefined since it counts the zeros in 0.
    has_undefined_count: bool,
    /// How often each allocation and creation has been run.
    visits: FxHashMap<Key, usize>,
    warnings: BTreeSet<String>,
    /// The first. It may come of taking shared memory for private, so only the last pass's counts.
    refusal: Option<Error>,
}

/// More nodes than this go into a register.
const LARGEST_EXPRESSION: usize = 24;

impl<'s> Machine<'_, 's> {
    fn path(&mut self) -> &mut Path<'s> {
        &mut self.current.path
    }

    fn register(&mut self) -> RegisterId {
        self.current.registers += 1;
        self.current.registers - 1
    }

    fn chunk(&mut self) -> Label {
        self.current.chunks.push(Vec::new());
        self.current.chunks.len() - 1
    }

    /// The key of the instruction that is being run.
    fn here(&self) -> Key {
        self.current.calls.last().map_or(self.current.key, |(call, key)| key.then(call.text.start))
    }

    /// The same, told apart from that of its earlier visits.
    fn this_visit(&mut self) -> Key {
        let here = self.here();
        let visits = self.visits.entry(here).or_default();
        *visits += 1;
        here.then(*visits)
    }

    /// The user's calls that lead to that instruction.
    fn stack(&mut self) -> Stack {
        let calls = self.current.calls.iter().map(|call| &call.0);
        self.sites.of(self.module, self.here().0, calls).stack.clone()
    }

    fn push_to(&mut self, chunk: Label, step: Step, purpose: Option<Purpose>) {
        let calls = self.current.calls.iter().map(|call| &call.0);
        let site = self.sites.of(self.module, self.here().0, calls);
        let own = if site.is_written { Purpose::Written } else { Purpose::Library };
        let Current { now: moment, kept_loops, .. } = self.current;
        let (stack, purpose) = (site.stack.clone(), purpose.unwrap_or(own));
        self.current.chunks[chunk].push(Placed {
            step,
            stack,
            purpose,
            moment,
            is_in_loop: kept_loops > 0,
        });
    }

    fn push(&mut self, step: Step) {
        self.push_for(step, None);
    }

    fn push_for(&mut self, step: Step, purpose: Option<Purpose>) {
        self.end_set_up();
        self.current.effects += 1;
        self.push_to(self.current.path.chunk, step, purpose);
    }

    fn jump(&mut self, from: Label, to: Label) {
        self.push_to(from, Step::Jump { when: Expr::TRUE, to }, None);
    }

    /// Goes on with `path`, after all the steps so far.
    fn resume(&mut self, mut path: Path<'s>) {
        if path.chunk + 1 != self.current.chunks.len() {
            let next = self.chunk();
            self.jump(std::mem::replace(&mut path.chunk, next), next);
        }
        self.current.path = path;
    }

    fn save(&mut self, value: Expr) -> Expr {
        let to = self.register();
        self.push_to(self.current.path.chunk, Step::Assign(to, value), None);
        Expr::Register(to)
    }

    /// The same value, as small expressions.
    fn shortened(&mut self, scalar: Scalar) -> Scalar {
        let [value, undefined] = [scalar.value, scalar.undefined].map(|expr| {
            let is_large = value::nodes(&expr).nth(LARGEST_EXPRESSION).is_some();
            if is_large { self.save(expr) } else { expr }
        });
        Scalar { value, undefined, ..scalar }
    }

    fn fail<T>(&mut self, words: impl Into<String>) -> Run<T> {
        self.push(Step::Fail { when: Expr::TRUE, words: words.into() });
        Err(Stop::Ended)
    }

    fn fail_if(&mut self, when: Expr, words: impl FnOnce(&Self) -> String) -> Run<()> {
        match value::constant(&when) {
            Some(0) => Ok(()),
            Some(_) => self.fail(words(self)),
            None => {
                self.push(Step::Fail { when, words: words(self) });
                Ok(())
            }
        }
    }

    /// For a value that decides something.
    fn defined(&mut self, scalar: Scalar) -> Run<Scalar> {
        let other = if self.has_undefined_count { ", or a count of the zeros in 0," } else { "" };
        let words = |_: &Self| format!("uses a value that was never written{other}");
        self.fail_if(scalar.undefined.clone(), words)?;
        Ok(Scalar { undefined: Expr::ZERO, ..scalar })
    }

    /// None if the path has ended. A refusal is noted, with the user's line.
    fn survived<T>(&mut self, run: Run<T>) -> Option<T> {
        if let Err(Stop::Refused(error)) = &run
            && self.refusal.is_none()
        {
            let stack = self.stack();
            self.refusal = Some(self.sites.error(&stack, error.message()));
        }
        run.ok()
    }
}

/// The test that the program in `module` is.
pub fn lower(module: &Module, mut sites: Sites, language: Language) -> Result<Program> {
    let main: SymbolId =
        module.symbol("main").ok_or_else(|| sites.general("there is no function `main`"))?;
    let is_rust = (0..module.symbol_count()).any(|it| mangling::starts_rust(module.name(it)));
    let mut plan = Plan::default();
    for _ in 0..limits::PASSES {
        plan.has_grown = false;
        let (blocks, threads, scopes, at_exit, current, visits, warnings, refusal) =
            Default::default();
        let (sites, plan) = (&mut sites, &mut plan);
        let is_setting_up = true;
        let mut machine = Machine {
            module,
            sites,
            plan,
            is_rust,
            blocks,
            threads,
            scopes,
            at_exit,
            current,
            is_setting_up,
            has_undefined_count: false,
            visits,
            warnings,
            refusal,
        };
        machine.run_main(main);
        machine.find_escapes();
        if !machine.plan.has_grown {
            return machine.refusal.take().map_or_else(|| machine.emit(language), Err);
        }
    }
    Err(sites
        .general(&format!("past the limit of {} passes to find the shared memory", limits::PASSES)))
}

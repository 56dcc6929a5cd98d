//! From the steps of each thread to a `Program`.
//!
//! Creation and joining become what a library makes of them: a release store to a flag, and a loop
//! that waits for it with an acquire load. So every engine and every model orders them as it does those.

use super::super::orders::Order;
use super::Machine;
use super::blocks::{self, Block, Storage};
use super::lifetimes::{self, Lives};
use super::steps::{Access, Action, Mode, Placed, Step};
use super::value::BlockId;
use super::{mangling, memory};
use crate::dialects::PORTABLE;
use crate::dialects::litmus::builder::{Builder, Header};
use crate::program::compiled::{
    ABANDONED, Compiled, EXIT, Failure, Frame, Language, Purpose, Stack, Statement,
};
use crate::program::{self, *};
use crate::support::error::Result;
use crate::support::source::Span;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What the flag at a thread's start may say, besides 0.
const CREATED: u64 = 1;
const CANCELLED: u64 = 2;

/// The addresses of the flags at a thread's start and end, where it needs them.
#[derive(Clone, Copy, Default)]
struct Flags {
    start: Option<u64>,
    end: Option<u64>,
    may_be_cancelled: bool,
}

struct Emitter<'e, 'm, 's> {
    machine: &'e Machine<'m, 's>,
    lives: &'e Lives<'e>,
    flags: &'e [Flags],
    b: &'e mut Builder,
    failures: &'e mut Vec<Failure>,
    statements: Vec<Statement>,
    /// The builder's register for each of the steps', and the one that says if each child was created.
    registers: FxHashMap<RegisterId, RegisterId>,
    has_created: FxHashMap<ThreadId, RegisterId>,
}

/// Nothing waits for `main` to end, so it need not join the threads that it does nothing after.
fn needed(thread: ThreadId, steps: &[Placed]) -> &[Placed] {
    let is_idle = |each: &&Placed| thread == 0 && matches!(each.step, Step::Join(_));
    &steps[..steps.len() - steps.iter().rev().take_while(is_idle).count()]
}

fn flags(machine: &Machine, objects: &mut Vec<Object>) -> Vec<Flags> {
    let steps = || machine.threads.iter().enumerate().flat_map(|(id, it)| needed(id, &it.steps));
    // Those that `main` creates before it does anything else start with it.
    let early = machine.threads[0].steps.iter().map_while(|each| match each.step {
        Step::Create(thread) => Some(thread),
        _ => None,
    });
    let early: Vec<_> = early.chain([0]).collect();
    let mut flags: Vec<Flags> = Vec::new();
    for (id, thread) in machine.threads.iter().enumerate() {
        let mut flag = |what: &str| {
            objects.push(Object::scalar(
                objects.len(),
                format!("the {what} of {}", thread.name),
                Type::INT,
            ));
            objects[objects.len() - 1].address
        };
        let is_joined = steps().any(|each| matches!(each.step, Step::Join(own) if own == id));
        flags.push(Flags {
            start: (!early.contains(&id)).then(|| flag("start")),
            end: is_joined.then(|| flag("end")),
            may_be_cancelled: thread.is_conditional
                || flags.get(thread.parent).is_some_and(|it| it.may_be_cancelled),
        });
    }
    flags
}

fn tags(mode: Mode) -> Vec<Mark> {
    if let Mode::Atomic(order) = mode { order.marks() } else { Vec::new() }
}

impl Emitter<'_, '_, '_> {
    fn register(&mut self, of_steps: RegisterId) -> RegisterId {
        *self.registers.entry(of_steps).or_insert_with(|| self.b.scratch())
    }

    fn expr(&mut self, expr: &Expr) -> Expr {
        expr.renamed(&mut |register| self.register(register))
    }

    fn statement(&mut self, stack: &Stack, purpose: Purpose) -> Result<()> {
        self.statements.push(Statement { stack: stack.clone(), purpose });
        self.b.statement(stack[0].span)
    }

    /// Ends the program with this in the failure register.
    fn stop(&mut self, code: u64) {
        let failure = self.b.role("failure");
        self.b.assign(failure, code.into());
        self.b.end_thread();
    }

    fn fail_if(&mut self, when: Expr, words: String, stack: &Stack) {
        let failure = Failure { words, stack: stack.clone() };
        let known = self.failures.iter().position(|own| *own == failure);
        let code = known.unwrap_or(self.failures.len()) + 1;
        self.failures.extend(known.is_none().then_some(failure));
        // The test is no part of the program, so it orders nothing.
        let skip = (when != Expr::TRUE).then(|| self.b.branch(when.detached().equals_zero()));
        self.stop(code as u64);
        skip.into_iter().for_each(|skip| self.b.land(skip));
    }

    /// `access` is in the builder's registers. What it loads or stores depends on `test`, so that
    /// a processor orders the test as it does the access.
    fn access(
        &mut self,
        access: Access,
        test: Option<Expr>,
        stack: &Stack,
        purpose: Purpose,
    ) -> Result<()> {
        self.statement(stack, purpose)?;
        let Access { action, address, bytes, mode } = access;
        let atomicity = if mode == Mode::Bulk { Atomicity::Divisible } else { Atomicity::Aligned };
        let mut access =
            program::Access::new(address, 8 * bytes as u8, tags(mode)).atomic(atomicity);
        if matches!(mode, Mode::Atomic(order) if order.acquires()) {
            access.links.extend(test.clone().map(|test| (LinkKind::Address, test)));
        }
        let after_test = |value: Expr| test.iter().cloned().fold(value, Expr::depending_on);
        let rmw = |access, old, value| {
            let (condition, foregone, is_weak) = Default::default();
            Rmw {
                access,
                store_marks: tags(mode),
                old,
                value,
                condition,
                is_weak,
                foregone,
                one_event: true,
            }
        };
        let loaded = match action {
            Action::Load { to } => {
                self.b.emit(Op::Load { to, access, monitor: None });
                Some(to)
            }
            Action::Store { value } => {
                self.b.emit(Op::Store { access, value: after_test(value) });
                None
            }
            Action::Update { old, value } => {
                self.b.emit_rmw(rmw(access, old, after_test(value)));
                Some(old)
            }
            Action::Swap { old, stored, expected, new, on_failure, is_weak } => {
                let condition = Some((Expr::Register(old).equals(expected), stored));
                access.marks = on_failure.marks();
                self.b.emit_rmw(Rmw { condition, is_weak, ..rmw(access, old, after_test(new)) });
                Some(old)
            }
        };
        if let Some(to) = loaded.filter(|_| test.is_some()) {
            self.b.assign(to, after_test(Expr::Register(to)));
        }
        Ok(())
    }

    fn load(
        &mut self,
        address: Expr,
        bytes: u64,
        mode: Mode,
        stack: &Stack,
        purpose: Purpose,
    ) -> Result<Expr> {
        let to = self.b.scratch();
        self.access(
            Access { action: Action::Load { to }, address, bytes, mode },
            None,
            stack,
            purpose,
        )?;
        Ok(Expr::Register(to))
    }

    fn signal(&mut self, flag: u64, value: u64, stack: &Stack, purpose: Purpose) -> Result<()> {
        let (action, mode) = (Action::Store { value: value.into() }, Mode::Atomic(Order::Release));
        self.access(Access { action, address: flag.into(), bytes: 4, mode }, None, stack, purpose)
    }

    /// Gives what the flag is set to.
    fn wait(&mut self, flag: u64, stack: &Stack, purpose: Purpose) -> Result<Expr> {
        let head = self.b.here();
        let found = self.load(flag.into(), 4, Mode::Atomic(Order::Acquire), stack, purpose)?;
        let back = self.b.branch(found.clone().equals_zero());
        self.b.aim(back, head);
        Ok(found)
    }

    /// Fails if the life of what the step at `at` accesses has ended. Gives the flag's value.
    fn test_life(
        &mut self,
        address: &Expr,
        block: Option<BlockId>,
        at: usize,
        step: &Placed,
    ) -> Result<Option<Expr>> {
        let Some(flag) = self.lives.to_test(address, block, at, step) else { return Ok(None) };
        let has_ended = self.load(flag, 1, Mode::Plain, &step.stack, Purpose::ChecksLife)?;
        let Machine { blocks, module, .. } = self.machine;
        let words = match block {
            Some(id) => lifetimes::too_late(&blocks.name(module, id), blocks.all[id].storage),
            None if self.lives.has_local() => {
                "uses memory after it is freed, or its function has returned,".into()
            }
            None => lifetimes::too_late("memory", Storage::Heap),
        };
        self.fail_if(has_ended.clone(), words, &step.stack);
        Ok(Some(has_ended))
    }

    /// Fails if `address`, which may be in any block that has escaped, is in a constant.
    fn test_writable(&mut self, address: &Expr, stack: &Stack) {
        let Machine { blocks, plan, .. } = self.machine;
        let is_constant = |it: &&Block| it.storage == Storage::Constant && plan.has_escaped(it.key);
        let when = Expr::any(blocks.all.iter().filter(is_constant).map(|it| it.holds(address)));
        if when != Expr::ZERO {
            self.fail_if(when, memory::WRITES_CONSTANT.into(), stack);
        }
    }

    fn free(&mut self, pointer: Expr, block: Option<BlockId>, stack: &Stack) -> Result<()> {
        let is_null =
            block.is_none().then(|| self.b.branch(pointer.clone().detached().equals_zero()));
        let (address, is_valid) = self.lives.to_set(&pointer, block).unzip();
        if block.is_none() {
            let is_wrong = is_valid.map_or(Expr::TRUE, Expr::equals_zero);
            self.fail_if(is_wrong, lifetimes::NOT_ALLOCATED.into(), stack);
        }
        if let Some(address) = address {
            if block.is_none_or(|id| self.machine.blocks.all[id].storage == Storage::Heap) {
                let has_ended =
                    self.load(address.clone(), 1, Mode::Plain, stack, Purpose::ChecksLife)?;
                self.fail_if(has_ended, lifetimes::FREED_TWICE.into(), stack);
            }
            let end = Access {
                action: Action::Store { value: Expr::TRUE },
                address,
                bytes: 1,
                mode: Mode::Plain,
            };
            self.access(end, None, stack, Purpose::EndsLife)?;
        }
        is_null.into_iter().for_each(|skip| self.b.land(skip));
        Ok(())
    }

    fn renamed(&mut self, action: &Action) -> Action {
        match *action {
            Action::Load { to } => Action::Load { to: self.register(to) },
            Action::Store { ref value } => Action::Store { value: self.expr(value) },
            Action::Update { old, ref value } => {
                Action::Update { old: self.register(old), value: self.expr(value) }
            }
            Action::Swap { old, stored, ref expected, ref new, on_failure, is_weak } => {
                let ([old, stored], [expected, new]) = (
                    [old, stored].map(|it| self.register(it)),
                    [expected, new].map(|it| self.expr(it)),
                );
                Action::Swap { old, stored, expected, new, on_failure, is_weak }
            }
        }
    }

    /// Any step but a jump.
    fn step(&mut self, at: usize, placed: &Placed) -> Result<()> {
        let Placed { step, stack, purpose, .. } = placed;
        match step {
            Step::Assign(to, value) => {
                let (to, value) = (self.register(*to), self.expr(value));
                self.b.assign(to, value);
            }
            Step::Access(access, block) => {
                let (address, action) = (self.expr(&access.address), self.renamed(&access.action));
                if block.is_none() && !matches!(action, Action::Load { .. }) {
                    self.test_writable(&address, stack);
                }
                let test = self.test_life(&address, *block, at, placed)?;
                self.access(Access { action, address, ..*access }, test, stack, *purpose)?;
            }
            Step::Touch(block) => drop(self.test_life(&Expr::ZERO, Some(*block), at, placed)?),
            Step::Fence(order) => {
                self.statement(stack, *purpose)?;
                self.b.fence(marks([order.tag()]));
            }
            Step::Head | Step::Jump { .. } => self.b.emit(Op::Gap),
            Step::Fail { when, words } => {
                let when = self.expr(when);
                self.fail_if(when, words.clone(), stack);
            }
            Step::Exit(code) => self.stop(*code),
            Step::Free { pointer, block, .. } => {
                let pointer = self.expr(pointer);
                self.free(pointer, *block, stack)?;
            }
            &Step::Create(child) => {
                let Flags { start: Some(flag), may_be_cancelled, .. } = self.flags[child] else {
                    return Ok(());
                };
                self.signal(flag, CREATED, stack, *purpose)?;
                if may_be_cancelled {
                    let register = self.b.scratch();
                    self.b.assign(register, Expr::TRUE);
                    self.has_created.insert(child, register);
                }
            }
            &Step::Join(child) => {
                self.flags[child].end.map(|flag| self.wait(flag, stack, *purpose)).transpose()?;
            }
        }
        Ok(())
    }

    fn body(&mut self, steps: &[Placed]) -> Result<()> {
        let (mut starts, mut jumps) = (Vec::new(), Vec::new());
        for (at, placed) in steps.iter().enumerate() {
            starts.push(self.b.here());
            self.b.span = placed.stack[0].span;
            if let Step::Jump { when, to } = &placed.step {
                let when = self.expr(when);
                jumps.push((self.b.branch(when), *to));
            } else {
                self.step(at, placed)?;
            }
        }
        let end = self.b.here();
        jumps
            .into_iter()
            .for_each(|(jump, to)| self.b.aim(jump, starts.get(to).copied().unwrap_or(end)));
        Ok(())
    }

    fn thread(&mut self, id: ThreadId) -> Result<()> {
        let (threads, flags) = (&self.machine.threads, self.flags[id]);
        // A thread's start and end are shown where it is created.
        let creation = |child: ThreadId| {
            let mut steps = threads[threads[child].parent].steps.iter();
            let found = steps.find(|each| matches!(each.step, Step::Create(own) if own == child));
            let span = found.map_or(Span::default(), |it| it.stack[0].span);
            Stack::from([Frame { function: String::new(), span }])
        };
        let failure = self.b.role("failure");
        let own = &mut self.b.program.threads[id];
        (own.failure, own.registers[failure].name) = (Some(failure), "failure".into());
        let start =
            flags.start.map(|flag| self.wait(flag, &creation(id), Purpose::Starts)).transpose()?;
        let skip =
            start.filter(|_| flags.may_be_cancelled).map(|it| self.b.branch(it.equals(CANCELLED)));
        self.body(needed(id, &threads[id].steps))?;
        skip.into_iter().for_each(|skip| self.b.land(skip));
        for child in id + 1..threads.len() {
            let Some((&created, flag)) = self.has_created.get(&child).zip(self.flags[child].start)
            else {
                continue;
            };
            let skip = self.b.branch(Expr::Register(created));
            self.signal(flag, CANCELLED, &creation(child), Purpose::Cancels)?;
            self.b.land(skip);
        }
        flags.end.map_or(Ok(()), |flag| self.signal(flag, 1, &creation(id), Purpose::Ends))
    }
}

/// Each thread's failure register ends as 0, or says that the program exits.
fn claim_safety(program: &mut Program) {
    let threads = program.threads.iter().enumerate();
    let failures: Vec<_> =
        threads.filter_map(|(id, it)| Some(Observable::Register(id, it.failure?))).collect();
    let is_fine = |&failure| {
        Prop::Any([0, EXIT, ABANDONED].map(|value| Prop::state(&[failure], &[value])).into())
    };
    program.condition.quantifier = Quantifier::Forall;
    program.condition.prop = Prop::All(failures.iter().map(is_fine).collect());
    program.show(failures);
}

impl Machine<'_, '_> {
    pub(super) fn emit(&self, language: Language) -> Result<Program> {
        let (source, name) = (self.sites.source(), self.sites.name());
        let dialect = PORTABLE.vocabulary();
        let header = Header {
            dialect,
            name,
            name_span: Span::default(),
            variants: Default::default(),
            end: 0,
        };
        let mut builder = Builder::new(&source, header, PORTABLE.syntax());
        let mut objects = self.blocks.finished_objects(self.module);
        let (lives, flags) = (&Lives::new(self, &mut objects), &flags(self, &mut objects));
        builder.program.objects = objects;
        let named =
            |it| (blocks::address_of_function(it), mangling::demangled(self.module.name(it)));
        let functions = self.plan.functions().map(named).collect();
        let mut compiled =
            Compiled { language, statements: Vec::new(), failures: Vec::new(), functions };
        for (id, thread) in self.threads.iter().enumerate() {
            builder.add_thread(thread.name.clone(), Span::default())?;
            builder.lower_thread(id, |b| {
                let (statements, registers, has_created) = Default::default();
                let failures = &mut compiled.failures;
                let mut emitter = Emitter {
                    machine: self,
                    lives,
                    flags,
                    b,
                    failures,
                    statements,
                    registers,
                    has_created,
                };
                emitter.thread(id).map(|()| compiled.statements.push(emitter.statements))
            })?;
        }
        let mut program = Program { compiled: Some(Arc::new(compiled)), ..builder.program };
        program.warnings.extend(self.warnings.iter().cloned());
        let reused = self.blocks.all.iter().filter(|block| block.storage == Storage::Reused);
        program.warnings.extend(reused.map(|block| format!(
            "`{}` is made in each turn of a loop, so a use of it after its function has returned is not found",
            block.name
        )));
        claim_safety(&mut program);
        Ok(program)
    }
}

//! Builds a [`Program`] one statement at a time. Every lowering writes through this.

use super::lexer::Syntax;
use crate::program::*;
use crate::support::error::{Error, Result, suggestion};
use crate::support::limits;
use crate::support::source::{Source, Span};
use std::sync::Arc;

/// Dartagnan's relation, for the dialects that have a compare-and-swap.
pub const CASDEP: OwnRelation =
    OwnRelation { name: "casdep", words: "expects a value that depends on" };

/// The role of the register that holds a thread's reserved address, or else 0.
const MONITOR: &str = "monitor";

pub struct Header {
    pub dialect: &'static Vocabulary,
    pub name: String,
    pub name_span: Span,
    pub variants: variant::Variants,
    /// Where the rest of the test starts.
    pub end: usize,
}

/// The jumps out of a loop's body, which have no target yet.
#[derive(Clone, Default)]
pub struct Exits {
    pub breaks: Vec<usize>,
    pub continues: Vec<usize>,
}

#[derive(Clone)]
pub struct Builder {
    pub program: Program,
    pub syntax: &'static Syntax,
    /// The thread being lowered, and its current statement.
    pub thread: ThreadId,
    pub span: Span,
    /// The loops around that statement, outermost first.
    pub open_loops: Vec<Exits>,
    /// The type of a register or location that has no declaration.
    pub word: Type,
    /// The text of each of the program's launches.
    pub launch_spans: Vec<Span>,
    number: usize,
    /// The jumps to the thread's end.
    returns: Vec<usize>,
    labels: Vec<(String, usize)>,
    jumps: Vec<(usize, String)>,
    /// Registers with a role and no name, such as flags.
    roles: Vec<(&'static str, RegisterId)>,
}

impl Builder {
    pub fn new(source: &Arc<Source>, header: Header, syntax: &'static Syntax) -> Self {
        let end = Span::new(source.text().len(), source.text().len());
        let program = Program {
            name: header.name,
            dialect: header.dialect,
            variants: header.variants,
            source: source.clone(),
            reading: Reading::default(),
            name_span: header.name_span,
            body: Span::new(header.end, end.end),
            objects: Vec::new(),
            aliases: Vec::new(),
            group: Vec::new(),
            object_tags: Vec::new(),
            threads: Vec::new(),
            scopes: Vec::new(),
            launches: Vec::new(),
            shown: Vec::new(),
            listed: Vec::new(),
            filter: None,
            condition: Condition { quantifier: Quantifier::Absent, prop: Prop::TRUE, span: end },
            question: end,
            to_atomic_types: Vec::new(),
            annotations: Vec::new(),
            bounds: Default::default(),
            sleeps: Vec::new(),
            waits: Vec::new(),
            scheduler: Default::default(),
            warnings: Vec::new(),
            compiled: None,
        };
        Builder::resume(program, syntax)
    }

    pub fn resume(program: Program, syntax: &'static Syntax) -> Self {
        Builder {
            // herd7 shows and compares these as an `int`.
            word: if program.dialect.is_annotated() { Type::LONG } else { Type::INT },
            launch_spans: Vec::new(),
            program,
            syntax,
            thread: 0,
            span: Span::default(),
            open_loops: Vec::new(),
            number: 0,
            returns: Vec::new(),
            labels: Vec::new(),
            jumps: Vec::new(),
            roles: Vec::new(),
        }
    }

    /// An error in the current statement.
    pub fn error(&self, message: impl AsRef<str>) -> Error {
        self.program.error(self.span, message)
    }

    pub fn warn(&mut self, span: Span, message: impl AsRef<str>) {
        let line = self.program.line(span);
        self.program.warnings.push(format!("line {line}: {}", message.as_ref()));
    }

    fn cell(&self, name: &str) -> Cell {
        Cell { name: name.to_owned(), initial: 0, ty: self.word }
    }

    pub fn add_thread(&mut self, name: String, span: Span) -> Result<()> {
        if self.program.threads.iter().any(|thread| thread.name == name) {
            return Err(self.program.error(span, format!("there is already a thread `{name}`")));
        }
        if self.program.threads.len() == limits::THREADS {
            return Err(self
                .program
                .error(span, format!("past the limit of {} threads", limits::THREADS)));
        }
        self.program.threads.push(Thread {
            name,
            registers: Vec::new(),
            code: Vec::new(),
            loops: Vec::new(),
            retests: Vec::new(),
            failure: None,
        });
        Ok(())
    }

    /// Before the threads are lowered: the first of these ends before the second starts.
    pub fn launch(&mut self, threads: (ThreadId, ThreadId)) {
        self.program.launches.push(threads);
        self.launch_spans.push(self.span);
    }

    /// Lowers one thread's code with `body`, then ties its jumps to their labels.
    pub fn lower_thread(
        &mut self,
        thread: ThreadId,
        body: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        (self.thread, self.number) = (thread, 0);
        self.roles.clear();
        if let Some(at) = self.program.launches.iter().position(|launch| launch.1 == thread) {
            self.span = self.launch_spans[at];
            self.emit(Op::Halt(Halt::Unlaunched));
        }
        body(self)?;
        std::mem::take(&mut self.returns).into_iter().for_each(|jump| self.land(jump));
        let labels = std::mem::take(&mut self.labels);
        for (at, label) in std::mem::take(&mut self.jumps) {
            let exact = labels.iter().find(|(name, _)| *name == label);
            let found =
                exact.or_else(|| labels.iter().find(|(name, _)| name.eq_ignore_ascii_case(&label)));
            let Some(&(_, target)) = found else {
                let thread = &self.program.threads[thread];
                let hint = suggestion(&label, labels.iter().map(|(name, _)| name));
                let message =
                    format!("unknown label: expected `{label}:` in {}{hint}", thread.name);
                return Err(self.program.error(thread.code[at].span, message));
            };
            self.aim(at, target);
        }
        Ok(())
    }

    pub fn location(&mut self, name: &str) -> Result<ObjectId> {
        if let Some(known) = self.program.objects.iter().position(|cell| cell.name == name) {
            return Ok(known);
        }
        if let Some(alias) = self.alias(name) {
            return Ok(self.program.aliases[alias].object);
        }
        if self.program.objects.len() == limits::OBJECTS {
            return Err(self.error(format!("past the limit of {} locations", limits::OBJECTS)));
        }
        let Cell { name, ty, .. } = self.cell(name);
        let id = self.program.objects.len();
        self.program.objects.push(Object::scalar(id, name, ty));
        Ok(id)
    }

    pub fn address(&mut self, location: &str) -> Result<Expr> {
        let id = self.location(location)?;
        Ok(self.program.objects[id].address.into())
    }

    /// The name that herd7 prints for a register, if `word` is one.
    pub fn register_name(&self, word: &str) -> Option<String> {
        (self.syntax.register_name)(word)
    }

    pub fn register_of(&mut self, thread: ThreadId, name: &str) -> RegisterId {
        let registers = &self.program.threads[thread].registers;
        let known = if name.is_empty() {
            None
        } else {
            registers.iter().position(|cell| cell.name == name)
        };
        known.unwrap_or_else(|| {
            let cell = self.cell(name);
            self.program.threads[thread].registers.push(cell);
            self.program.threads[thread].registers.len() - 1
        })
    }

    pub fn register(&mut self, name: &str) -> RegisterId {
        self.register_of(self.thread, name)
    }

    pub fn scratch(&mut self) -> RegisterId {
        self.register("")
    }

    pub fn role(&mut self, role: &'static str) -> RegisterId {
        if let Some(&(_, register)) = self.roles.iter().find(|(known, _)| *known == role) {
            return register;
        }
        let register = self.scratch();
        self.roles.push((role, register));
        register
    }

    /// As [`Self::role`], for one that does not start at 0.
    pub fn role_from(&mut self, role: &'static str, initial: u64) -> RegisterId {
        let register = self.role(role);
        self.program.threads[self.thread].registers[register].initial = initial;
        register
    }

    /// Starts the statement written at `span`.
    pub fn statement(&mut self, span: Span) -> Result<()> {
        (self.span, self.number) = (span, self.number + 1);
        self.emit(Op::Gap);
        if self.here() > limits::UNROLLED_STEPS {
            return Err(self
                .error(format!("past the limit of {} steps in a thread", limits::UNROLLED_STEPS)));
        }
        Ok(())
    }

    pub fn here(&self) -> usize {
        self.program.threads[self.thread].code.len()
    }

    pub fn note_retest(&mut self, retest: Retest) {
        self.program.threads[self.thread].retests.push(retest);
    }

    pub fn emit(&mut self, op: Op) {
        self.program.threads[self.thread].code.push(Instruction {
            op,
            span: self.span,
            number: self.number,
        });
    }

    pub fn assign(&mut self, to: RegisterId, value: Expr) {
        self.emit(Op::Assign { to, value });
    }

    /// Keeps the present value of `value`, whatever is assigned later.
    pub fn save(&mut self, value: Expr) -> Expr {
        let to = self.scratch();
        self.assign(to, value);
        Expr::Register(to)
    }

    pub fn load(&mut self, access: Access, reserves: bool) -> Expr {
        let to = self.scratch();
        let monitor = reserves.then(|| self.role(MONITOR));
        self.emit(Op::Load { to, access, monitor });
        Expr::Register(to)
    }

    /// Runs `each` for every item, and leaves their events unordered.
    pub fn unsequenced<T, R>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut each: impl FnMut(&mut Self, T) -> R,
    ) -> Vec<R> {
        let mut results = Vec::new();
        self.emit(Op::Unsequenced(Bracket::Open));
        for item in items {
            if !results.is_empty() {
                self.emit(Op::Unsequenced(Bracket::Next));
            }
            results.push(each(self, item));
        }
        self.emit(Op::Unsequenced(Bracket::Close));
        results
    }

    /// Waits for an event. That may end at any time, so only termination can depend on it.
    pub fn sleep(&mut self) {
        self.program.sleeps.push((self.thread, self.span));
    }

    /// Gives the reservation up, so that the next store-conditional fails.
    pub fn clear_monitor(&mut self) {
        let monitor = self.role(MONITOR);
        self.assign(monitor, Expr::ZERO);
    }

    /// Gives 1 if the store happened, else 0. That depends on the store.
    pub fn store_conditional(&mut self, access: Access, value: Expr) -> Expr {
        let stored = self.scratch();
        let monitor = self.role(MONITOR);
        self.emit(Op::StoreConditional {
            access,
            value,
            stored,
            monitor,
            succeeds_elsewhere: false,
        });
        Expr::Register(stored)
    }

    /// A read-modify-write that stores `modify(old)`, not yet emitted, and `old`.
    pub fn rmw(&mut self, access: Access, modify: impl FnOnce(Expr) -> Expr) -> (Rmw, Expr) {
        let old = self.scratch();
        let store_marks = access.marks.clone();
        let value = modify(Expr::Register(old));
        (
            Rmw {
                access,
                store_marks,
                old,
                value,
                condition: None,
                is_weak: false,
                foregone: None,
                one_event: false,
            },
            Expr::Register(old),
        )
    }

    /// Makes `rmw` a compare-and-swap that stores if it `succeeds`. Gives 1 if it did, else 0.
    pub fn compare_and_swap(&mut self, rmw: &mut Rmw, expected: Expr, succeeds: Expr) -> Expr {
        let stored = self.scratch();
        rmw.condition = Some((succeeds, stored));
        rmw.access.links.push((LinkKind::Own(&CASDEP), expected));
        Expr::Register(stored)
    }

    pub fn emit_rmw(&mut self, rmw: Rmw) {
        self.emit(Op::Rmw(Box::new(rmw)));
    }

    pub fn fence(&mut self, marks: Vec<Mark>) {
        self.emit(Op::Fence { marks, when: Expr::TRUE });
    }

    pub fn label(&mut self, name: &str, span: Span) -> Result<()> {
        if self.labels.iter().any(|(known, _)| known == name) {
            return Err(self.program.error(span, format!("the label `{name}` is defined twice")));
        }
        if self.labels.len() == limits::EVENTS {
            return Err(self
                .program
                .error(span, format!("past the limit of {} labels", limits::EVENTS)));
        }
        self.labels.push((name.to_owned(), self.here()));
        Ok(())
    }

    pub fn jump(&mut self, condition: Expr, label: &str) {
        let at = self.branch(condition);
        self.jumps.push((at, label.to_owned()));
    }

    pub fn end_thread(&mut self) {
        let jump = self.branch(Expr::TRUE);
        self.returns.push(jump);
    }

    /// Emits a branch for [`Self::aim`] to complete.
    pub fn branch(&mut self, condition: Expr) -> usize {
        self.emit(Op::Branch { condition, target: 0 });
        self.here() - 1
    }

    pub fn aim(&mut self, branch: usize, at: usize) {
        if let Op::Branch { target, .. } = &mut self.program.threads[self.thread].code[branch].op {
            *target = at;
        }
    }

    /// Makes `branch` jump to what is emitted next.
    pub fn land(&mut self, branch: usize) {
        self.aim(branch, self.here());
    }
}

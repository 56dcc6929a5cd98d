//! A test as every dialect lowers it: threads of instructions, memory, and a question.

mod atomicity;
mod barrier;
pub mod compiled;
mod condition;
mod expr;
mod groups;
pub mod hsa;
mod idioms;
mod instruction;
mod link;
pub mod lock;
mod object;
mod progress;
mod reading;
mod sharing;
mod tag;
pub mod variant;
mod vocabulary;

pub use atomicity::{Atomicity, Cuts};
pub use barrier::{Barrier, Halt};
pub use condition::{Comparison, Condition, Element, Observable, Operand, Prop, Quantifier};
pub use expr::{BinaryOp, Expr, Type};
pub use groups::{Alias, AliasId, Level};
pub use idioms::{Idioms, Marking, Role};
pub use instruction::{Access, Bracket, Instruction, Mark, Op, Rmw, SecondHalf, marks};
pub use link::{Dependency, LinkKind, OwnRelation};
pub use object::{Object, ObjectId, object_at, object_near, scalar_address};
pub use progress::{Fate, Scheduler};
pub use reading::Reading;
pub use sharing::{Domains, Onwards, Proxies, Proxy, Region, Sequential, Sharing, Transfer};
pub use tag::Tag;
pub use vocabulary::{Family, Notation, Orders, Quality, Vocabulary, quality};

use crate::support::error::Error;
use crate::support::source::{LineNumber, Source, Span};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub type ThreadId = usize;
/// A register, numbered within its thread.
pub type RegisterId = usize;
/// A thread, and an index into its [`Thread::loops`].
pub type LoopId = (ThreadId, usize);
/// A Boolean that a query sets, such as "this fence is inserted".
pub type SwitchId = usize;

/// A register.
#[derive(Clone, Debug)]
pub struct Cell {
    /// Empty for a register that only the lowering uses.
    pub name: String,
    pub initial: u64,
    /// How its final value is shown and compared.
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub struct Thread {
    pub name: String,
    pub registers: Vec<Cell>,
    pub code: Vec<Instruction>,
    /// Outer loops before inner ones. Empty until the passes have run.
    pub loops: Vec<Loop>,
    pub retests: Vec<Retest>,
    /// In a test with `assert`: the register that takes the line of an assertion that fails, after
    /// which the thread ends. A bad address gives it minus its line. Else it stays 0. A program has
    /// [codes](compiled::Compiled::failure) in place of lines.
    pub failure: Option<RegisterId>,
}

impl Thread {
    pub fn body(&self, of: &Loop) -> &[Instruction] {
        &self.code[of.head..=of.end]
    }

    /// Whether `op` makes an assertion fail, which ends every thread.
    pub fn fails_at(&self, op: &Op) -> bool {
        matches!(*op, Op::Assign { to, .. } if Some(to) == self.failure)
    }

    /// `feeding`, and the registers that they are computed from.
    pub fn with_their_sources(&self, mut feeding: BTreeSet<RegisterId>) -> BTreeSet<RegisterId> {
        loop {
            let known = feeding.len();
            for op in self.code.iter().rev().map(|each| &each.op) {
                if op.results().iter().any(|result| feeding.contains(result)) {
                    feeding.extend(op.sources());
                }
            }
            if feeding.len() == known {
                return feeding;
            }
        }
    }

    /// The last instruction from which the thread may come back to `at`. None if that is in no loop.
    pub fn last_way_back(&self, at: usize) -> Option<usize> {
        self.loops.iter().filter(|each| each.contains(at)).map(|each| each.end).max()
    }
}

/// A loop's test that is lowered twice: before the loop, and at its foot. What follows is the same
/// from either start.
#[derive(Clone, Copy, Debug)]
pub struct Retest {
    pub first: usize,
    pub again: usize,
    /// The jump back, after the second.
    pub jump: usize,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub head: usize,
    /// The last instruction. Loops nest: none overlaps another in part.
    pub end: usize,
    /// The registers whose values at the head may bear on an event, a branch or the final state.
    pub live: BTreeSet<RegisterId>,
    /// Those of them whose dependencies the model can see.
    pub linked: BTreeSet<RegisterId>,
    /// Those of them that bear on what the loop does for as long as it goes round.
    pub steering: BTreeSet<RegisterId>,
    pub written: BTreeSet<RegisterId>,
}

impl Loop {
    pub fn contains(&self, at: usize) -> bool {
        (self.head..=self.end).contains(&at)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Awaited {
    Lock,
    /// The end of a read-side critical section.
    Reader,
    /// The end of a thread, and the creation of the one that waits.
    End(ThreadId),
    Creation,
}

/// A node of the scope tree.
#[derive(Clone, Debug)]
pub struct Scope {
    pub level: String,
    /// The one that its threads' headings give it, within its parent.
    pub number: Option<u64>,
    pub parent: Option<usize>,
    /// Every thread below this node.
    pub threads: Vec<ThreadId>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub name: String,
    pub dialect: &'static Vocabulary,
    /// Those that the test's header asks for.
    pub variants: variant::Variants,
    pub source: Arc<Source>,
    /// How `source` was read, and so how an edited copy is.
    pub reading: Reading,
    /// The text of the name, and all that follows the header.
    pub name_span: Span,
    pub body: Span,
    pub objects: Vec<Object>,
    pub aliases: Vec<Alias>,
    /// The objects in HSA's `group` segment.
    pub group: Vec<ObjectId>,
    /// The tags of objects' initial stores.
    pub object_tags: Vec<(ObjectId, Tag)>,
    pub threads: Vec<Thread>,
    /// Parents come before their children.
    pub scopes: Vec<Scope>,
    /// Pairs of threads, of which the first ends before the second starts: Vulkan's `ssw`, closed
    /// under transitivity.
    pub launches: Vec<(ThreadId, ThreadId)>,
    /// What a final state lists, in herd7's order.
    pub shown: Vec<Observable>,
    /// Those of `shown` that `locations` or `show` lists, whatever the condition is.
    pub listed: Vec<Observable>,
    pub filter: Option<Prop>,
    pub condition: Condition,
    /// The text of `locations`, `filter` and the condition.
    pub question: Span,
    /// The accesses to objects of an atomic type.
    pub to_atomic_types: Vec<Span>,
    /// The annotations that a macro file gave, as it spells them. Their tags are in lower case.
    pub annotations: Vec<(String, Span)>,
    /// The loops whose bound has been raised above the usual one.
    pub bounds: BTreeMap<LoopId, usize>,
    /// Where a thread sleeps until an event that is not sure to come.
    pub sleeps: Vec<(ThreadId, Span)>,
    /// The statements that have been made into loops, with what each waits for.
    pub waits: Vec<(Span, Awaited)>,
    /// Fair, but in the copy that a question about termination is put to.
    pub scheduler: Scheduler,
    /// What the reader took in a way that the author may not have meant.
    pub warnings: Vec<String>,
    /// None for a litmus test.
    pub compiled: Option<Arc<compiled::Compiled>>,
}

/// A final value, as users see it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Value {
    /// An integer, signed or not as its register or location is.
    Number(i128),
    /// A pointer to the location of this name or, as in `t+8`, to so many bytes after its start.
    Address(String),
    /// The elements of an array.
    Array(Vec<Value>),
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Value::Number(number) => write!(f, "{number}"),
            Value::Address(name) => f.write_str(name),
            Value::Array(elements) => write!(f, "{{{}}}", elements.iter().format(",")),
        }
    }
}

/// The value of each of [`Program::shown`].
pub type State = Vec<u64>;

impl Program {
    pub fn error(&self, span: Span, message: impl AsRef<str>) -> Error {
        Error::at(&self.source, span, message)
    }

    pub fn line(&self, span: Span) -> LineNumber {
        let file = self.compiled.as_ref().map(|_| self.source.part_at(span).0.short_name());
        LineNumber { file, number: self.source.position(span.start).0 }
    }

    pub fn type_of(&self, observable: Observable) -> Type {
        match observable {
            Observable::Register(thread, register) => self.threads[thread].registers[register].ty,
            Observable::Memory(Element { object, .. }) => self.objects[object].ty,
        }
    }

    pub fn initial_of(&self, observable: Observable) -> u64 {
        match observable {
            Observable::Register(thread, register) => {
                self.threads[thread].registers[register].initial
            }
            Observable::Memory(Element { object, index, .. }) => {
                self.objects[object].initial_of(index)
            }
        }
    }

    /// Without its thread or its index.
    pub fn bare_name(&self, observable: Observable) -> &str {
        match observable {
            Observable::Register(thread, register) => {
                &self.threads[thread].registers[register].name
            }
            Observable::Memory(Element { object, .. }) => &self.objects[object].name,
        }
    }

    /// `P2:R1` or `1:r0`, as the dialect writes it, or `x` or `t[1]`.
    pub fn name_of(&self, observable: Observable) -> String {
        let name = self.bare_name(observable);
        match observable {
            Observable::Register(thread, _) if self.dialect.notation == Notation::Words => {
                format!("{}:{name}", self.threads[thread].name)
            }
            Observable::Register(thread, _) => format!("{thread}:{name}"),
            Observable::Memory(Element { object, index, .. }) => {
                self.objects[object].name_of(index..index + 1)
            }
        }
    }

    /// What the name of `object` stands for: a scalar, or every element of an array.
    pub fn whole(&self, object: ObjectId) -> Vec<Observable> {
        let indices = 0..self.objects[object].length.unwrap_or(1);
        indices.map(|index| Observable::Memory(Element { object, index, alone: false })).collect()
    }

    /// Each with its tag.
    pub fn grace_periods(&self) -> impl Iterator<Item = (&Instruction, Tag)> {
        self.instructions().filter_map(|each| {
            let mut tags = each.op.marks().into_iter().flatten().map(|mark| mark.tag);
            Some((each, tags.find(|tag| self.dialect.grace_periods().any(|own| own == &**tag))?))
        })
    }

    pub fn has_arrays(&self) -> bool {
        self.objects.iter().any(|object| object.length.is_some())
    }

    /// The array that `observable` is named as a part of.
    pub fn array_of(&self, observable: Observable) -> Option<ObjectId> {
        let Observable::Memory(Element { object, alone: false, .. }) = observable else {
            return None;
        };
        self.objects[object].length.map(|_| object)
    }

    pub fn value(&self, ty: Type, bits: u64) -> Value {
        match object_near(bits, &self.objects) {
            Some((object, 0)) => Value::Address(self.objects[object].name.clone()),
            Some((object, by)) => Value::Address(format!("{}+{by}", self.objects[object].name)),
            None if ty.signed => Value::Number((ty.extend(bits) as i64).into()),
            None => Value::Number(ty.extend(bits).into()),
        }
    }

    pub fn values(&self, state: &State) -> Vec<Value> {
        self.shown.iter().zip(state).map(|(&o, &bits)| self.value(self.type_of(o), bits)).collect()
    }

    /// A state with its names. An array that is named whole has one entry.
    pub fn named(&self, state: &State) -> Vec<(String, Value)> {
        let pairs = self.shown.iter().zip(self.values(state));
        let mut named = Vec::new();
        for (array, run) in &pairs.chunk_by(|pair| self.array_of(*pair.0)) {
            match array.map(|array| self.objects[array].name.clone()) {
                Some(name) => named.push((name, Value::Array(run.map(|pair| pair.1).collect()))),
                None => named.extend(run.map(|(&each, value)| (self.name_of(each), value))),
            }
        }
        named
    }

    /// The user's text at `span`, on one line.
    pub fn text(&self, span: Span) -> String {
        crate::support::source::one_line(self.source.slice(span))
    }

    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.threads.iter().flat_map(|thread| &thread.code)
    }

    pub fn ops_mut(&mut self) -> impl Iterator<Item = &mut Op> {
        self.threads.iter_mut().flat_map(|thread| &mut thread.code).map(|each| &mut each.op)
    }

    /// All whose final value matters: what states list, and what the filter names.
    pub fn asked(&self) -> impl Iterator<Item = Observable> {
        self.shown.iter().copied().chain(self.filter.iter().flat_map(Prop::observables))
    }

    /// Whether some divisor is not a constant other than 0.
    pub fn may_divide_by_zero(&self) -> bool {
        let may_be_zero =
            |op: &Op| matches!(op, Op::Divisor(by) if !matches!(by, Expr::Constant(1..)));
        self.instructions().any(|each| may_be_zero(&each.op))
    }

    pub fn has_assertions(&self) -> bool {
        self.threads.iter().any(|thread| thread.failure.is_some())
    }

    /// Whether the test has `assert` and no condition, and so claims that nothing fails.
    pub fn claims_safety(&self) -> bool {
        let Condition { quantifier, span, .. } = self.condition;
        quantifier == Quantifier::Forall && span.start == span.end && self.asks_of_failures()
    }

    /// Whether a run in which an assertion fails has a final state. If not, it raises a flag.
    pub fn asks_of_failures(&self) -> bool {
        self.asked().any(|observable| self.is_failure(observable))
    }

    /// Whether `observable` is a thread's [`Thread::failure`].
    pub fn is_failure(&self, observable: Observable) -> bool {
        matches!(observable, Observable::Register(thread, at) if self.threads[thread].failure == Some(at))
    }

    /// What a thread's [`Thread::failure`] of `value` says, if it is not 0.
    pub fn failure(&self, thread: ThreadId, value: u64) -> Option<String> {
        let name = &self.threads[thread].name;
        if let Some(compiled) = &self.compiled {
            let compiled::Failure { words, stack } = compiled.failure(thread, value)?;
            return Some(format!("{name} {words} at line {}", self.line(stack[0].span)));
        }
        match value as i32 {
            0 => None,
            line @ 1.. => Some(format!("{name} fails the assertion at line {line}")),
            line => Some(format!("{name} has a bad address at line {}", line.unsigned_abs())),
        }
    }

    pub fn asked_registers(&self, thread: ThreadId) -> Vec<RegisterId> {
        let own = |observable| match observable {
            Observable::Register(owner, register) if owner == thread => Some(register),
            _ => None,
        };
        self.asked().filter_map(own).collect()
    }

    /// Lists `shown` in herd7's order: registers by thread and number, then objects by name, then
    /// single elements.
    pub fn show(&mut self, more: impl IntoIterator<Item = Observable>) {
        let mut shown: Vec<_> = self.shown.iter().copied().chain(more).collect();
        shown.sort_by_cached_key(|&observable| {
            let name = self.bare_name(observable);
            match observable {
                Observable::Register(thread, _) if self.dialect.family == Family::Source => {
                    (thread, 0, name, 0)
                }
                Observable::Register(thread, _) => (thread, name.len(), name, 0),
                Observable::Memory(Element { index, alone, .. }) => {
                    (usize::MAX, alone.into(), name, index)
                }
            }
        });
        shown.dedup();
        self.shown = shown;
    }

    /// Names the instance at `level` that `thread` belongs to; `levels` runs from narrow to wide.
    /// That is the thread's widest listed ancestor at or below the level, or else the thread alone.
    pub fn scope_instance(
        &self,
        thread: ThreadId,
        level: usize,
        levels: &[impl AsRef<str>],
    ) -> usize {
        if level + 1 == levels.len() {
            return 0;
        }
        let narrow = |scope: &Scope| levels[..=level].iter().any(|l| l.as_ref() == scope.level);
        let ancestor = self.scopes.iter().position(|s| narrow(s) && s.threads.contains(&thread));
        ancestor.unwrap_or(self.scopes.len() + thread)
    }
}

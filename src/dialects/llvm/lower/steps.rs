//! What is left of a thread's code once all that is known beforehand has been computed.

use super::super::orders::Order;
use super::clock::{Clock, Moment};
use super::value::BlockId;
use crate::program::compiled::{Purpose, Stack};
use crate::program::{Expr, RegisterId, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};

/// An index into the chunks of a thread. Once they are laid out, into its steps.
pub type Label = usize;

#[derive(Clone, Debug)]
pub enum Action {
    Load {
        to: RegisterId,
    },
    Store {
        value: Expr,
    },
    /// `value` may read `old`.
    Update {
        old: RegisterId,
        value: Expr,
    },
    Swap {
        old: RegisterId,
        stored: RegisterId,
        expected: Expr,
        new: Expr,
        on_failure: Order,
        is_weak: bool,
    },
}

/// How an access is made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Plain,
    /// Of bytes that may belong to several fields.
    Bulk,
    Atomic(Order),
}

#[derive(Clone, Debug)]
pub struct Access {
    pub action: Action,
    pub address: Expr,
    pub bytes: u64,
    pub mode: Mode,
}

#[derive(Clone, Debug)]
pub enum Step {
    Assign(RegisterId, Expr),
    /// With the block that it is in, if that is known.
    Access(Access, Option<BlockId>),
    /// A private access to a block whose life another thread may end.
    Touch(BlockId),
    Fence(Order),
    Jump {
        when: Expr,
        to: Label,
    },
    /// The start of a loop that is kept.
    Head,
    /// With what follows the thread's name.
    Fail {
        when: Expr,
        words: String,
    },
    /// Ends the program with nothing wrong, and this in the failure register.
    Exit(u64),
    /// Ends a life: that of `block`, or else of whatever on the heap `pointer` points to.
    Free {
        pointer: Expr,
        block: Option<BlockId>,
        after: Clock,
    },
    Create(ThreadId),
    Join(ThreadId),
}

#[derive(Clone, Debug)]
pub struct Placed {
    pub step: Step,
    pub stack: Stack,
    pub purpose: Purpose,
    pub moment: Moment,
    pub is_in_loop: bool,
}

impl Step {
    /// The expressions that it evaluates, but for a constant address.
    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Step::Assign(_, operand)
            | Step::Jump { when: operand, .. }
            | Step::Fail { when: operand, .. } => {
                vec![operand]
            }
            Step::Free { pointer, block: None, .. } => vec![pointer],
            Step::Access(Access { action, address, .. }, _) => {
                let mut operands = match action {
                    Action::Load { .. } => Vec::new(),
                    Action::Store { value } | Action::Update { value, .. } => vec![value],
                    Action::Swap { expected, new, .. } => vec![expected, new],
                };
                operands.extend(Some(address).filter(|it| !matches!(it, Expr::Constant(_))));
                operands
            }
            _ => Vec::new(),
        }
    }

    fn goto(&self) -> Option<Label> {
        if let Step::Jump { when: Expr::Constant(_), to } = *self { Some(to) } else { None }
    }
}

/// Drops the assignments that nothing else needs.
fn drop_dead(chunks: &mut [Vec<Placed>]) {
    let mut sources: FxHashMap<RegisterId, Vec<RegisterId>> = FxHashMap::default();
    let mut waiting = Vec::new();
    for Placed { step, .. } in chunks.iter().flatten() {
        let list = if let Step::Assign(to, _) = step {
            sources.entry(*to).or_default()
        } else {
            &mut waiting
        };
        step.operands().iter().for_each(|each| each.for_each_register(&mut |read| list.push(read)));
    }
    let mut live = FxHashSet::default();
    while let Some(register) = waiting.pop() {
        live.insert(register);
        waiting.extend(sources.remove(&register).unwrap_or_default());
    }
    for chunk in chunks {
        chunk.retain(|each| !matches!(each.step, Step::Assign(to, _) if !live.contains(&to)));
    }
}

/// Aims each jump past the chunks that only jump onwards, and empties those that none comes to.
fn shorten_jumps(chunks: &mut [Vec<Placed>]) {
    let mut onwards: Vec<Label> = (0..chunks.len()).collect();
    for (at, chunk) in chunks.iter().enumerate().rev() {
        if let Some(to) = chunk.first().and_then(|first| first.step.goto()).filter(|&to| to > at) {
            onwards[at] = onwards[to];
        }
    }
    let mut is_reached = vec![false; chunks.len()];
    for (at, chunk) in chunks.iter_mut().enumerate() {
        if at > 0 && !is_reached[at] {
            chunk.clear();
        }
        for each in chunk {
            if let Step::Jump { to, .. } = &mut each.step {
                *to = onwards[*to];
                is_reached[*to] = true;
            }
        }
    }
}

/// The steps in order. No chunk runs on into the next, and only a loop jumps to an earlier one.
pub fn laid_out(mut chunks: Vec<Vec<Placed>>) -> Vec<Placed> {
    drop_dead(&mut chunks);
    shorten_jumps(&mut chunks);
    let (mut steps, mut starts): (Vec<Placed>, _) = (Vec::new(), Vec::new());
    for (at, chunk) in chunks.into_iter().enumerate() {
        steps.pop_if(|last| last.step.goto() == Some(at));
        starts.push(steps.len());
        steps.extend(chunk);
    }
    let end = steps.len();
    for each in &mut steps {
        if let Step::Jump { to, .. } = &mut each.step {
            *to = starts[*to].min(end);
        }
    }
    steps
}

//! The one instruction set that every dialect lowers to.

use super::lock::Lock;
use super::{AliasId, Atomicity, Barrier, Cuts, Expr, Halt, LinkKind, RegisterId, Tag};
use crate::support::source::Span;

/// A tag, and when its event has it.
#[derive(Clone, Debug, PartialEq)]
pub struct Mark {
    pub tag: Tag,
    pub when: Expr,
}

impl Mark {
    pub fn when(tag: impl Into<Tag>, when: Expr) -> Mark {
        Mark { tag: tag.into(), when }
    }
}

pub fn marks<T: Into<Tag>>(tags: impl IntoIterator<Item = T>) -> Vec<Mark> {
    tags.into_iter().map(|tag| Mark { tag: tag.into(), when: Expr::TRUE }).collect()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    pub address: Expr,
    pub bits: u8,
    pub marks: Vec<Mark>,
    /// More dependencies of its first event: each on the loads that an expression depends on.
    pub links: Vec<(LinkKind, Expr)>,
    pub atomicity: Atomicity,
    /// Each part is an event.
    pub cuts: Cuts,
    pub second: Option<Box<SecondHalf>>,
    /// The name that it uses, if that is not the object's own.
    pub alias: Option<AliasId>,
}

/// For one access to a pair of registers: those of the upper half. The `Op` has the lower.
#[derive(Clone, Debug, PartialEq)]
pub struct SecondHalf {
    /// Takes what is loaded.
    pub to: RegisterId,
    /// What is stored.
    pub value: Expr,
}

impl Access {
    pub fn new(address: Expr, bits: u8, marks: Vec<Mark>) -> Access {
        let (links, cuts, second, alias) = Default::default();
        Access { address, bits, marks, links, atomicity: Atomicity::Aligned, cuts, second, alias }
    }

    pub fn atomic(self, atomicity: Atomicity) -> Access {
        Access { atomicity, ..self }
    }

    /// This, twice as wide.
    pub fn paired(self, second: SecondHalf) -> Access {
        let cuts = Cuts::at([self.bits / 8]);
        Access { bits: 2 * self.bits, cuts, second: Some(Box::new(second)), ..self }
    }

    pub fn bytes(&self) -> u8 {
        self.bits / 8
    }

    /// The bytes that one register holds.
    pub fn register_bytes(&self) -> u8 {
        if self.second.is_some() { self.bytes() / 2 } else { self.bytes() }
    }

    /// What must be known before the access starts.
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        [&self.address].into_iter().chain(self.links.iter().map(|(_, on)| on))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rmw {
    /// The marks are those of the load.
    pub access: Access,
    pub store_marks: Vec<Mark>,
    /// Takes the value loaded. `value` and `condition` may read it.
    pub old: RegisterId,
    pub value: Expr,
    /// For a compare-and-swap: when it stores, and a register that learns whether it did. The marks
    /// may read that register.
    pub condition: Option<(Expr, RegisterId)>,
    /// It may fail though its condition holds.
    pub is_weak: bool,
    /// Whether it stores is settled before it runs, and only executions in which its condition
    /// agrees count. Taking a lock always stores.
    pub foregone: Option<Expr>,
    /// Models see one event that both reads and writes.
    pub one_event: bool,
}

/// No jump crosses a bracket, and no loop lies between two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bracket {
    Open,
    /// One operand ends, and the next starts.
    Next,
    Close,
}

/// Loads give their value zero-extended; stores cut theirs to the access's width.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Assign {
        to: RegisterId,
        value: Expr,
    },
    Load {
        to: RegisterId,
        access: Access,
        /// For a load-reserved: takes the address and the size.
        monitor: Option<RegisterId>,
    },
    Store {
        access: Access,
        value: Expr,
    },
    /// May fail at any time, and fails unless `monitor` has its address and size. It clears
    /// `monitor`.
    StoreConditional {
        access: Access,
        value: Expr,
        stored: RegisterId,
        monitor: RegisterId,
        /// Any reservation in `monitor` will do.
        succeeds_elsewhere: bool,
    },
    Rmw(Box<Rmw>),
    Fence {
        marks: Vec<Mark>,
        when: Expr,
    },
    /// An event that is no load, store or fence, such as a grace period. Its marks put it in the
    /// dialect's own sets. It may have a location, given as an address and a width.
    Own {
        marks: Vec<Mark>,
        location: Option<(Expr, u8)>,
    },
    Lock(Box<Lock>),
    Barrier(Box<Barrier>),
    /// The thread may stop here for good.
    Halt(Halt),
    /// Gives a register the value 0, and the dependencies of the branches so far.
    NoteControl(RegisterId),
    /// Ends the control dependencies that are not in such a register.
    ResumeControl(RegisterId),
    /// Jumps to an index in the thread's code when `condition` is not 0.
    Branch {
        condition: Expr,
        target: usize,
    },
    /// Divides by this. Where it is 0, the program's behaviour is undefined.
    Divisor(Expr),
    /// Brackets the operands whose events program order leaves unordered.
    Unsequenced(Bracket),
    /// Does nothing. It stands before each statement, where a fence could be inserted.
    Gap,
}

impl Op {
    pub fn access(&self) -> Option<&Access> {
        match self {
            Op::Load { access, .. }
            | Op::Store { access, .. }
            | Op::StoreConditional { access, .. } => Some(access),
            Op::Rmw(rmw) => Some(&rmw.access),
            _ => None,
        }
    }

    pub fn access_mut(&mut self) -> Option<&mut Access> {
        match self {
            Op::Load { access, .. }
            | Op::Store { access, .. }
            | Op::StoreConditional { access, .. } => Some(access),
            Op::Rmw(rmw) => Some(&mut rmw.access),
            _ => None,
        }
    }

    pub fn barrier(&self) -> Option<&Barrier> {
        if let Op::Barrier(barrier) = self { Some(barrier) } else { None }
    }

    /// The marks of each event that this makes.
    pub fn marks(&self) -> Vec<&Vec<Mark>> {
        match self {
            Op::Rmw(rmw) => vec![&rmw.access.marks, &rmw.store_marks],
            Op::Lock(lock) => lock.marks.iter().collect(),
            Op::Barrier(barrier) => vec![&barrier.marks],
            Op::Fence { marks, .. } | Op::Own { marks, .. } => vec![marks],
            _ => self.access().map(|access| &access.marks).into_iter().collect(),
        }
    }

    /// Whether it is an access that writes memory, always or under a condition.
    pub fn may_store(&self) -> bool {
        self.access().is_some() && !matches!(self, Op::Load { .. })
    }

    pub fn marks_mut(&mut self) -> Vec<&mut Vec<Mark>> {
        match self {
            Op::Load { access, .. }
            | Op::Store { access, .. }
            | Op::StoreConditional { access, .. } => {
                vec![&mut access.marks]
            }
            Op::Rmw(rmw) => vec![&mut rmw.access.marks, &mut rmw.store_marks],
            Op::Lock(lock) => lock.marks.iter_mut().collect(),
            Op::Barrier(barrier) => vec![&mut barrier.marks],
            Op::Fence { marks, .. } | Op::Own { marks, .. } => vec![marks],
            _ => Vec::new(),
        }
    }

    /// The expressions that this evaluates.
    pub fn operands(&self) -> Vec<&Expr> {
        let mut operands = match self {
            Op::Assign { value, .. }
            | Op::Store { value, .. }
            | Op::StoreConditional { value, .. }
            | Op::Divisor(value) => vec![value],
            Op::Rmw(rmw) => {
                let condition = rmw.condition.iter().map(|(condition, _)| condition);
                condition.chain([&rmw.value]).chain(&rmw.foregone).collect()
            }
            Op::Lock(lock) => vec![&lock.address],
            Op::Fence { when: condition, .. } | Op::Branch { condition, .. } => vec![condition],
            Op::Own { location, .. } => location.iter().map(|(address, _)| address).collect(),
            Op::Barrier(barrier) => barrier.id.iter().chain(&barrier.quorum).collect(),
            Op::NoteControl(_) | Op::ResumeControl(_) | Op::Halt(_) => Vec::new(),
            Op::Load { .. } | Op::Unsequenced(_) | Op::Gap => Vec::new(),
        };
        operands.extend(self.access().into_iter().flat_map(Access::operands));
        operands.extend(self.second().map(|second| &second.value));
        operands
    }

    fn second(&self) -> Option<&SecondHalf> {
        self.access()?.second.as_deref()
    }

    /// Those that give a value, an address or a branch's condition.
    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Op::Assign { value, .. } | Op::Divisor(value) | Op::Branch { condition: value, .. } => {
                vec![value]
            }
            Op::Load { access, .. } => vec![&mut access.address],
            Op::Store { access, value } | Op::StoreConditional { access, value, .. } => {
                vec![&mut access.address, value]
            }
            Op::Rmw(rmw) => vec![&mut rmw.access.address, &mut rmw.value],
            _ => Vec::new(),
        }
    }

    /// The registers whose earlier values this reads.
    pub fn sources(&self) -> Vec<RegisterId> {
        let mut sources = Vec::new();
        for operand in self.operands() {
            operand.for_each_register(&mut |read| sources.push(read));
        }
        match self {
            // Only its access reads `old` before it is loaded.
            Op::Rmw(rmw) if !rmw.access.operands().any(|operand| operand.reads(rmw.old)) => {
                let upper = self.second().map(|second| second.to);
                sources.retain(|&read| read != rmw.old && Some(read) != upper)
            }
            Op::StoreConditional { monitor, .. } => sources.push(*monitor),
            Op::ResumeControl(noted) => sources.push(*noted),
            _ => {}
        }
        sources
    }

    /// The instructions that may come next, if this one is `at`.
    pub fn successors(&self, at: usize) -> impl Iterator<Item = usize> + use<> {
        let (falls, jumps) = match *self {
            Op::Branch { condition: Expr::Constant(1..), target } => (false, Some(target)),
            Op::Branch { target, .. } => (true, Some(target)),
            _ => (true, None),
        };
        falls.then_some(at + 1).into_iter().chain(jumps)
    }

    /// The registers that this writes.
    pub fn results(&self) -> Vec<RegisterId> {
        let mut results = match self {
            Op::Assign { to, .. } | Op::NoteControl(to) => vec![*to],
            Op::Lock(lock) => vec![lock.held],
            Op::Load { to, monitor, .. } => [*to].into_iter().chain(*monitor).collect(),
            Op::StoreConditional { stored, monitor, .. } => vec![*stored, *monitor],
            Op::Rmw(rmw) => rmw.condition.iter().map(|(_, r)| *r).chain([rmw.old]).collect(),
            _ => Vec::new(),
        };
        results.extend(self.second().map(|second| second.to));
        results
    }
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub op: Op,
    /// The user's text that this came from.
    pub span: Span,
    /// Which of its thread's statements that is, from 1: the 3 of `P2.3`.
    pub number: usize,
}

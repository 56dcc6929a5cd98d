//! The kernel's spinlocks. herd7 gives a model bare events and leaves it to say what they read.
//! Any other model sees the accesses of a word that is 1 while the lock is held.

use super::{Access, Expr, Mark, Op, RegisterId, Rmw, Type, marks};

/// A model that names one of these expects herd7's bare events. Other dialects have `UL` and `RL` too.
pub const BARE_SETS: [&str; 4] = ["LKR", "LKW", "LF", "RU"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LockAction {
    /// Waits until the lock is free.
    Take,
    Try,
    Release,
    Test,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Lock {
    pub action: LockAction,
    pub address: Expr,
    /// Takes 1 if the lock was found held, else 0.
    pub held: RegisterId,
    /// Serves the compare-and-swap of [`Self::as_access`].
    taken: RegisterId,
    /// Those of its first event, which may read `held`, and of the one that takes the lock.
    pub marks: [Vec<Mark>; 2],
}

impl LockAction {
    pub fn takes(self) -> bool {
        matches!(self, LockAction::Take | LockAction::Try)
    }

    /// Whether its result tells if the lock was held.
    pub fn asks(self) -> bool {
        matches!(self, LockAction::Try | LockAction::Test)
    }
}

impl Lock {
    pub fn new(action: LockAction, address: Expr, [held, taken]: [RegisterId; 2]) -> Lock {
        let either = |if_held: &str, if_free: &str| {
            let held = Expr::Register(held);
            vec![Mark::when(if_held, held.clone()), Mark::when(if_free, held.equals_zero())]
        };
        let marks = match action {
            LockAction::Take => [marks(["LKR"]), marks(["LKW"])],
            LockAction::Try => [either("LF", "LKR"), marks(["LKW"])],
            LockAction::Release => [marks(["UL"]), Vec::new()],
            LockAction::Test => [either("RL", "RU"), Vec::new()],
        };
        Lock { action, address, held, taken, marks }
    }

    /// One try at the same lock.
    pub fn attempt(&self) -> Lock {
        Lock::new(LockAction::Try, self.address.clone(), [self.held, self.taken])
    }

    pub fn access(&self, marks: Vec<Mark>) -> Access {
        Access::new(self.address.clone(), Type::INT.bits, marks)
    }

    pub fn as_access(&self) -> Op {
        let tagged = |tags: &[&str]| marks(tags.iter().copied().chain(["spinlock"]));
        match self.action {
            LockAction::Release => {
                Op::Store { access: self.access(tagged(&["unlock", "release"])), value: Expr::ZERO }
            }
            LockAction::Test => {
                Op::Load { to: self.held, access: self.access(tagged(&["once"])), monitor: None }
            }
            action => {
                let taken = Expr::Register(self.taken);
                let mut on_load = tagged(&[]);
                on_load.extend(["lock", "acquire"].map(|tag| Mark::when(tag, taken.clone())));
                on_load.push(Mark::when("once", taken.equals_zero()));
                let is_free = Expr::Register(self.held).detached().equals_zero();
                Op::Rmw(Box::new(Rmw {
                    access: self.access(on_load),
                    store_marks: tagged(&["lock", "once"]),
                    old: self.held,
                    value: Expr::TRUE,
                    condition: Some((is_free, self.taken)),
                    is_weak: false,
                    foregone: (action == LockAction::Take).then_some(Expr::TRUE),
                    one_event: false,
                }))
            }
        }
    }
}

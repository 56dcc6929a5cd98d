//! Control barriers, and the other places where a thread can stop for good.
//!
//! Threads *meet* at barriers of one group, instance and id. A thread's n-th arrival there meets the
//! others' n-th. Whom a barrier waits for follows Dartagnan (Tong, Gavrilenko, Ponce de León and
//! Heljanko, ASPLOS 2024).

use super::{Expr, Mark, Op, Program, Tag, ThreadId};
use itertools::Itertools;

#[derive(Clone, Debug, PartialEq)]
pub struct Barrier {
    pub marks: Vec<Mark>,
    /// Its event is in cat's `F`.
    pub is_fence: bool,
    /// An index into [`Program::scopes`].
    pub group: usize,
    /// The number or label that the test gives it.
    pub instance: Tag,
    pub id: Option<Expr>,
    /// So many arrivals let all pass, and only so many are sure to be waited for. Without one, it
    /// waits for each thread whose code has such a barrier.
    pub quorum: Option<Expr>,
    /// If not, the thread only makes its arrival known.
    pub waits: bool,
    /// A thread that has ended is not waited for. Such a barrier has no id and no quorum.
    pub is_released_by_exit: bool,
}

impl Barrier {
    /// Whether the two meet where their ids are equal.
    pub fn is_like(&self, other: &Barrier) -> bool {
        (self.group, self.instance, self.id.is_some())
            == (other.group, other.instance, other.id.is_some())
    }

    /// None if it is computed. Barriers that have no id all have the same.
    pub fn constant_id(&self) -> Option<u64> {
        match self.id {
            None => Some(0),
            Some(Expr::Constant(id)) => Some(id),
            Some(_) => None,
        }
    }
}

/// Why a thread stops for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// At a barrier that never completes.
    Barrier,
    /// At its start, since a thread that must end first does not.
    Unlaunched,
    /// At its start, since the scheduler never picks it.
    NeverScheduled,
    /// Since the scheduler never picks it again.
    Descheduled,
}

impl Halt {
    /// Whether the thread could go on.
    pub fn is_neglect(self) -> bool {
        matches!(self, Halt::NeverScheduled | Halt::Descheduled)
    }

    pub fn is_at_start(self) -> bool {
        matches!(self, Halt::Unlaunched | Halt::NeverScheduled)
    }
}

impl Program {
    /// Each barrier, with its thread and its place in that thread's code.
    pub fn barriers(&self) -> impl Iterator<Item = (ThreadId, usize, &Barrier)> + Clone {
        self.threads.iter().enumerate().flat_map(|(thread, own)| {
            let code = own.code.iter().enumerate();
            code.filter_map(move |(at, each)| Some((thread, at, each.op.barrier()?)))
        })
    }

    /// The quorums that barriers like `barrier` may have, in rising order. A thread that comes there
    /// chooses for each whether it is among the first so many.
    pub fn quorums(&self, barrier: &Barrier) -> Vec<u64> {
        let alike = self.barriers().filter(|each| each.2.is_like(barrier));
        let threads = alike.clone().map(|each| each.0).dedup().count() as u64;
        let values = |quorum: &Expr| match *quorum {
            Expr::Constant(quorum) => quorum..=quorum,
            _ => 1..=threads,
        };
        alike.filter_map(|each| each.2.quorum.as_ref()).flat_map(values).sorted().dedup().collect()
    }

    /// The threads whose end may release a barrier like `barrier`, if that one lets it.
    pub fn releasers(&self, barrier: &Barrier) -> impl Iterator<Item = ThreadId> {
        let alike =
            self.barriers().filter(|it| barrier.is_released_by_exit && it.2.is_like(barrier));
        alike.map(|it| it.0).dedup()
    }

    /// Whether a thread's end may release some barrier. It cannot where the threads that have that
    /// barrier do not branch, and have it equally often.
    pub fn awaits_exits(&self) -> bool {
        let is_uneven = |barrier: &Barrier| {
            let alike = self.barriers().filter(|each| each.2.is_like(barrier));
            let counts = alike.map(|each| each.0).counts();
            let mut code = counts.keys().flat_map(|&thread| &self.threads[thread].code);
            code.any(|each| matches!(each.op, Op::Branch { .. })) || !counts.values().all_equal()
        };
        let released = self.barriers().map(|each| each.2).filter(|own| own.is_released_by_exit);
        released.unique_by(|own| (own.group, own.instance)).any(is_uneven)
    }

    /// Whether some thread can stop outside a loop.
    pub fn may_halt(&self) -> bool {
        let halts =
            |op: &Op| matches!(op, Op::Halt(_)) || op.barrier().is_some_and(|own| own.waits);
        self.instructions().any(|each| halts(&each.op))
    }
}

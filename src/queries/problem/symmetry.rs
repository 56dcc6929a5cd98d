//! Which of a test's threads are alike under its model.

use super::Problem;
use crate::engines::events::{Blindness, Goal};
use crate::program::{LoopId, Prop, ThreadId};
use itertools::Itertools;

impl Problem {
    pub fn alike_threads(&self, outcome: &Prop) -> Vec<Vec<ThreadId>> {
        let rules = &self.rules;
        let blindness = Blindness {
            // An observation-order model reads final memory from the first master.
            pinned: usize::from(rules.is_observation_order()),
            to_creation_order: rules.has_plain_hand_over(),
            to_pointers: !rules.may_buffer_loads(),
        };
        self.events.alike_threads(outcome, blindness)
    }

    /// What a search may assume if it tells threads apart by nothing but `outcome`.
    pub fn in_thread_order(&self, outcome: &Prop) -> Goal {
        self.events.in_thread_order(&self.alike_threads(outcome))
    }

    /// `loops`, and the same loops of the threads that are like theirs.
    pub fn with_like_loops(&self, loops: &[LoopId]) -> Vec<LoopId> {
        let groups = self.alike_threads(&Prop::TRUE);
        let like = loops.iter().flat_map(|&(thread, index)| {
            let own = groups.iter().filter(move |group| group.contains(&thread)).flatten();
            own.map(move |&other| (other, index))
        });
        loops.iter().copied().chain(like).unique().collect()
    }
}

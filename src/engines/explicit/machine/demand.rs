//! A reduction: stores are observed only on demand.
//!
//! Take any complete run, and put off each observation of a store until a load or another store needs
//! it, or until the end. Every load sees the same stores at its location, the stores keep their order,
//! and `cumul` passes on no more than before. So it is enough to try each load, with all that it needs
//! and then each choice of what it sees. A store that is observed for the first time takes its place in
//! its location's order, so there the choice is which others come first.

use super::guards::Obstacle;
use super::{Machine, Move, Slot, State};
use crate::model::observation::Rule;
use crate::program::ThreadId;
use crate::support::error::Result;
use crate::support::limits::{Deadline, deep};

/// A state, and the observations of stores that led to it.
#[derive(Clone)]
pub struct Detour {
    pub state: State,
    pub moves: Vec<Move>,
}

impl Detour {
    pub fn none(state: State) -> Detour {
        Detour { state, moves: Vec::new() }
    }
}

impl Machine {
    /// The premise. Without `fence` or `po-release`, a store could be observed ahead of a load whose
    /// view it passes on, and nothing would demand that view in time.
    pub fn can_observe_on_demand(&self) -> bool {
        self.on(Rule::Co)
            && (!self.on(Rule::Cumul) || (self.on(Rule::Fence) && self.on(Rule::PoRelease)))
    }

    /// Each least way to enable the last of `goals`, with each choice of what comes before it. The
    /// other goals wait for that one.
    fn enabling(
        &self,
        from: Detour,
        goals: &mut Vec<(Slot, ThreadId)>,
        deadline: Deadline,
    ) -> Result<Vec<Detour>> {
        let (slot, master) = goals[goals.len() - 1];
        let (mut waiting, mut ready) = (vec![from], Vec::new());
        while let Some(detour) = waiting.pop() {
            deadline.check()?;
            let state = &detour.state;
            let first: Vec<_> = match self.obstacle(state, slot, master) {
                Some(Obstacle::Load) => continue,
                Some(Obstacle::Store(store, master)) => vec![(store, master)],
                None => {
                    ready.push(detour.clone());
                    let is_next = |&store: &Slot| {
                        !self.is_ranked(state, slot)
                            && !self.has_observed(state, master, store)
                            && self.missed_predecessor(state, store, master).is_none()
                    };
                    self.rivals(state, slot).filter(is_next).map(|store| (store, master)).collect()
                }
            };
            for goal in first {
                if goals.contains(&goal) {
                    continue;
                }
                goals.push(goal);
                for mut next in deep(|| self.enabling(detour.clone(), goals, deadline))? {
                    next.moves.push(Move::Observe(goal.0, goal.1));
                    self.apply(&mut next.state, Move::Observe(goal.0, goal.1));
                    waiting.push(next);
                }
                goals.pop();
            }
        }
        Ok(ready)
    }

    /// The observations to try, each after its detour: every load that is issued or, if none is left,
    /// one store.
    pub fn on_demand(&self, state: &State, deadline: Deadline) -> Result<Vec<(Detour, Move)>> {
        let (mut goals, stores): (Vec<_>, Vec<_>) =
            self.due_points(state).partition(|due| self.event(state, due.0).reads());
        if goals.is_empty() {
            goals.extend(stores.first());
        }
        let mut all = Vec::new();
        for (slot, master) in goals {
            let here = Detour::none(state.clone());
            let detours = self.enabling(here, &mut vec![(slot, master)], deadline)?;
            all.extend(detours.into_iter().map(|detour| (detour, Move::Observe(slot, master))));
        }
        Ok(all)
    }
}

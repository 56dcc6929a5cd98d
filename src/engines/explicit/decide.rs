//! The searches that together cover loops of any length.
//!
//! The first drops idle turns, under the model's own rules, so all that it finds is real. It has
//! found everything if no loop passed the bound, and if the rules cannot tell that a turn is gone.
//! Where they might, a second search under weakened rules must find nothing more.

use super::cat::may_need_idle_turn;
use super::event::{Kind, Loss};
use super::memory::Memory;
use super::runner::Runner;
use super::search::{self, Exploration, Jump, Options, Sought, for_premises};
use super::thread::Policy;
use crate::model::cat::Base;
use crate::model::cat::removal::Removal;
use crate::model::premises::Sparing;
use crate::model::{Flag, Rules};
use crate::program::{LinkKind, Program};
use crate::support::error::Result;
use crate::support::limits;
use itertools::Itertools;
use std::cell::LazyCell;

/// Why a search may have missed something.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    PastBound {
        jump: Jump,
        bound: usize,
    },
    /// A load could get a value only because it gets that value.
    ThinAir,
    /// A store-exclusive may keep failing, since another thread keeps storing.
    Starvation,
}

struct Plan<'a, 'p> {
    runner: Runner<'p>,
    rules: &'a Rules,
    options: Options<'a>,
    flags: Vec<Flag>,
}

fn flags_of(program: &Program, rules: &Rules) -> Vec<Flag> {
    let divides = program.may_divide_by_zero();
    let fails = program.has_assertions() && !program.asks_of_failures();
    let own = [divides.then_some(Flag::DivisionByZero), fails.then_some(Flag::FailedAssertion)];
    rules.flags().map(Flag::Model).chain(own.into_iter().flatten()).collect()
}

/// Whether `wider` has a state, a fault or a hang that `found` lacks, or may have.
fn has_more(wider: &Exploration, found: &Exploration, sought: Sought) -> bool {
    wider.doubt.is_some()
        || wider.fault.is_some() != found.fault.is_some()
        || match sought {
            Sought::Outcome(_) | Sought::AnyState => wider.reached != found.reached,
            Sought::States => wider.states.len() != found.states.len(),
            Sought::Hang => wider.hang.is_some(),
        }
}

impl Plan<'_, '_> {
    fn search(&mut self, rules: &Rules, spare: usize, found: &mut Exploration) -> Result<()> {
        search::run(&mut self.runner, rules, self.options, (&self.flags, spare), found)?;
        let Exploration { states, flags, doubt, visited, .. } = found;
        let (policy, states, flags) = (self.runner.policy(), states.len(), flags.len());
        log::debug!(
            "{visited} visited, {states} states, {flags} flags, {doubt:?}; spared {spare}, {policy:?}"
        );
        Ok(())
    }

    fn open_flags(&self, found: &Exploration) -> Vec<Flag> {
        let unseen = self.flags.iter().copied().filter(|flag| !found.flags.contains_key(flag));
        let program = LazyCell::new(|| for_premises(&self.runner));
        unseen.filter(|&flag| !self.rules.never_raises(&program, flag)).collect()
    }

    /// Searches again with as many idle turns as the open flags need under `rules`. False if no
    /// number will do.
    fn seek_flags(
        &mut self,
        rules: &Rules,
        found: &mut Exploration,
        sparing: impl Fn(Flag) -> Sparing,
    ) -> Result<bool> {
        let has_met_all = self.options.reduce && found.doubt.is_none();
        let (mut spare, mut is_enough) = (0, true);
        for flag in self.open_flags(found) {
            match sparing(flag) {
                Sparing::Turns(_)
                    if has_met_all && !may_need_idle_turn(&self.runner, rules, flag) => {}
                Sparing::Turns(turns) => spare = spare.max(turns),
                Sparing::All => is_enough = false,
            }
        }
        if spare > 0 {
            self.search(rules, spare, found)?;
        }
        Ok(is_enough)
    }

    /// A repeated store goes only where no other thread stores, so that it is next to the one that
    /// it repeats.
    fn repeats_are_private(&self) -> bool {
        let writers = |location| {
            let stores = self.runner.classes.keys().filter(move |class| {
                class.location == Some(location) && matches!(class.kind, Kind::Store | Kind::Update)
            });
            stores.map(|class| class.thread)
        };
        self.runner.losses.iter().all(|loss| match *loss {
            Loss::RepeatedStore(location, _) => writers(location).all_equal(),
            _ => true,
        })
    }

    /// Searches under weakened rules, until it has met no loss that it did not start with. Tells
    /// whether that shows `found` to have all the states, and all the flags.
    fn is_confirmed(&mut self, policy: &Policy, found: &Exploration) -> Result<[bool; 2]> {
        loop {
            let (program, losses) = (for_premises(&self.runner), self.runner.losses.clone());
            let is_store =
                |loss: &Loss| matches!(loss, Loss::SilentStore(..) | Loss::RepeatedStore(..));
            let removal = match losses.iter().any(is_store) {
                true => Removal::Turns { stand_ins: false, silent: true },
                false => Removal::QuietTurns,
            };
            let Some(weaker) = self.rules.weakened(&program, removal) else {
                return Ok([false; 2]);
            };
            let mut wider = found.clone();
            self.runner.follow(Policy { losses: losses.clone(), ..policy.clone() });
            self.search(&weaker, 0, &mut wider)?;
            let own = self.rules;
            let sparing = |flag| own.sparing_once_weakened(&program, flag, removal);
            let has_flags = !has_more(&wider, found, self.options.sought)
                && self.seek_flags(&weaker, &mut wider, sparing)?;
            if has_more(&wider, found, self.options.sought) || !self.repeats_are_private() {
                return Ok([false; 2]);
            }
            if self.runner.losses.is_subset(&losses) {
                return Ok([true, has_flags && wider.flags.len() == found.flags.len()]);
            }
        }
    }

    /// Makes up for the idle turns that the search for `found` has dropped.
    fn make_up(&mut self, policy: &Policy, found: &mut Exploration) -> Result<()> {
        let (rules, program) = (self.rules, for_premises(&self.runner));
        let has_flags = self.seek_flags(rules, found, |flag| rules.sparing(&program, flag))?;
        if found.doubt.is_some() || found.hang.is_some() {
            return Ok(());
        }
        let is_plain = self.runner.losses.iter().all(|loss| *loss == Loss::Turn)
            && rules.needing_idle_turns(&program, rules.active).is_none();
        let [has_states, has_flags] = match is_plain {
            true => [true, has_flags || self.open_flags(found).is_empty()],
            false => self.is_confirmed(policy, found)?,
        };
        if !(has_states && has_flags) {
            self.runner.follow(Policy { drops_turns: false, ..policy.clone() });
            self.search(rules, 0, found)?;
            if has_states {
                found.flag_doubt = found.doubt.take();
            }
        }
        Ok(())
    }

    fn within(&mut self, mut policy: Policy) -> Result<Exploration> {
        let (rules, program) = (self.rules, self.runner.program);
        let mut found = Exploration::default();
        self.runner.losses.clear();
        self.runner.follow(policy.clone());
        self.search(rules, 0, &mut found)?;
        // A failure ends the run wherever the other threads are, and each place gives a state.
        if program.asks_of_failures()
            && self.runner.has_loops()
            && (program.filter.is_some() || found.states.values().any(|run| run.fails(program)))
        {
            policy.stops_anywhere = true;
            self.runner.follow(policy.clone());
            self.search(rules, 0, &mut found)?;
        }
        if !self.repeats_are_private() && found.hang.is_none() {
            return self.within(Policy { drops_repeated_stores: false, ..policy });
        }
        if !self.runner.losses.is_empty() && !self.is_settled(&found) {
            self.make_up(&policy, &mut found)?;
        }
        if found.reached || found.hang.is_some() {
            found.flag_doubt = found.flag_doubt.or(found.doubt.take());
        }
        found.flag_doubt = found.flag_doubt.filter(|_| !self.open_flags(&found).is_empty());
        Ok(found)
    }

    fn is_settled(&self, found: &Exploration) -> bool {
        found.hang.is_some() || (found.reached && self.open_flags(found).is_empty())
    }

    fn first_policy(&self) -> Policy {
        let (rules, program) = (self.rules, self.runner.program);
        let drops_turns = self.options.drops_turns && self.runner.has_loops();
        let is_seen = |kind: LinkKind| {
            [kind, kind.picked()].iter().any(|&kind| rules.uses(&Base::Linked(kind)))
        };
        let own = program.dialect.relations.iter().map(LinkKind::Own);
        Policy {
            bound: self.options.bound,
            frees_delays: self.options.raises_bound,
            drops_turns,
            drops_silent_stores: drops_turns && rules.can_drop_silent_stores(program, rules.active),
            drops_repeated_stores: drops_turns && rules.can_drop_repeated_stores(),
            sees_dependencies: drops_turns
                && own.chain([LinkKind::Address, LinkKind::Data, LinkKind::Control]).any(is_seen),
            ..Policy::default()
        }
    }

    /// What a bound of 1 shows, if that leaves nothing open. Under a model that allows load
    /// buffering, longer runs can be so many that the search does not get to the first state.
    fn in_short_runs(&mut self, policy: &Policy) -> Result<Option<Exploration>> {
        let seeks_one = matches!(self.options.sought, Sought::Outcome(_) | Sought::AnyState);
        if !(seeks_one && self.options.raises_bound && policy.bound > 1 && self.runner.has_loops())
        {
            return Ok(None);
        }
        let found = self.within(Policy { bound: 1, ..policy.clone() })?;
        // A state that is reached ends all doubt, but a later turn may still have a bad address.
        let may_hide_fault = found.reached && !matches!(self.runner.may_fault(), Ok(false));
        Ok((found.doubt.or(found.flag_doubt).is_none() && !may_hide_fault).then_some(found))
    }

    fn raising(&mut self) -> Result<Exploration> {
        let policy = self.first_policy();
        if let Some(found) = self.in_short_runs(&policy)? {
            return Ok(found);
        }
        let mut found = self.within(policy.clone())?;
        let Options { deadline, raises_bound, sought, .. } = self.options;
        let effort =
            if let Sought::Hang = sought { limits::RAISING_TO_END } else { limits::RAISING };
        self.options.deadline = deadline.within(effort);
        for bound in
            limits::LOOP_BOUNDS.into_iter().filter(|&bound| raises_bound && bound > policy.bound)
        {
            if !matches!(found.doubt.or(found.flag_doubt), Some(Doubt::PastBound { .. })) {
                break;
            }
            match deadline.tolerate(self.within(Policy { bound, ..policy.clone() }))? {
                Some(more) => found = more,
                None => break,
            }
        }
        Ok(found)
    }
}

/// `program` has been through the passes.
pub fn explore(program: &Program, rules: &Rules, options: Options) -> Result<Exploration> {
    let runner = Runner::new(program, Memory::new(&program.objects, rules.mixes_sizes()));
    let flags = match options.sought {
        Sought::Outcome(_) | Sought::States => flags_of(program, rules),
        Sought::AnyState | Sought::Hang => Vec::new(),
    };
    let found = Plan { runner, rules, options, flags }.raising()?;
    log::info!("{}: the explicit engine visited {} states", program.name, found.visited);
    Ok(found)
}

//! The premises of the shortcuts for loops, checked for one model and one test that has been
//! through the passes.
//!
//! The observation-order model meets those for dropping events: each of its rules only orders events
//! that are there.

use super::cat::pattern::Setting;
use super::cat::removal::{Effect, Removal};
use super::classes::classes;
use super::observation::{self, Rule};
use super::{Flag, ModelKind, RuleSet, Rules, settings};
use crate::program::{Instruction, LinkKind, ObjectId, Op, Program, Thread};
use itertools::Itertools;
use std::sync::Arc;

/// What joins the halves of each kind of update among `code`. None is for a single event.
fn update_links<'p>(code: impl Iterator<Item = &'p Instruction>) -> Vec<Option<LinkKind>> {
    let link = |instruction: &Instruction| match &instruction.op {
        Op::Rmw(rmw) => Some((!rmw.one_event).then_some(LinkKind::Amo)),
        Op::StoreConditional { .. } => Some(Some(LinkKind::Exclusive)),
        _ => None,
    };
    code.filter_map(link).unique().collect()
}

fn in_loops(program: &Program) -> impl Iterator<Item = &Instruction> {
    program.threads.iter().flat_map(|thread| thread.loops.iter().flat_map(|each| thread.body(each)))
}

/// The accesses in a loop of `thread` whose values may decide whether it goes round again.
fn polls(thread: &Thread) -> impl Iterator<Item = &Instruction> {
    thread.loops.iter().flat_map(|each| {
        let body = thread.body(each).iter();
        let branches = body.clone().filter(|each| matches!(each.op, Op::Branch { .. }));
        let tested = branches.flat_map(|each| each.op.sources()).collect();
        let tested = thread.with_their_sources(tested);
        body.filter(move |each| {
            each.op.access().is_some() && each.op.results().iter().any(|to| tested.contains(to))
        })
    })
}

/// Those of every location with an update, as the weakened rules take all updates to be adjacent.
fn of_updates(program: &Program) -> Vec<Setting> {
    settings::of(program, program.instructions().filter(|each| matches!(each.op, Op::Rmw(_))))
}

/// Whether `holds` in each of `settings` or, in a test that has none, whatever the accesses are.
fn in_each(settings: &[Setting], holds: impl Fn(Option<&Setting>) -> bool) -> bool {
    if settings.is_empty() { holds(None) } else { settings.iter().map(Some).all(holds) }
}

/// What it takes to find a flag in an execution that has lost its idle turns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sparing {
    /// At most this many turns of each loop must stay.
    Turns(usize),
    /// Any number may be needed.
    All,
}

impl Rules {
    fn effect(&self, program: &Program, removal: Removal) -> Option<Effect<'_>> {
        let ModelKind::Cat(graph) = &self.kind else { return None };
        Some(Effect::new(graph, &classes(program), removal))
    }

    /// What, among `rules` and the model's orders, an execution could break by losing an idle turn.
    pub fn needing_idle_turns(&self, program: &Program, rules: RuleSet) -> Option<String> {
        let ModelKind::Cat(graph) = &self.kind else { return None };
        let effect = self.effect(program, Removal::QuietTurns)?;
        if !effect.keeps_orders() {
            return Some("an order that the model chooses".into());
        }
        let needs = |&rule: &usize| graph.rules[rule].1.iter().any(|&check| !effect.keeps(check));
        rules.iter().find(needs).map(|rule| format!("the rule {}", self.name(rule)))
    }

    /// Whether a loop has an update, and `rules` let one that stores what it loaded be dropped.
    pub fn can_drop_silent_stores(&self, program: &Program, rules: RuleSet) -> bool {
        let links = update_links(in_loops(program));
        let settings = of_updates(program);
        !links.is_empty()
            && match &self.kind {
                ModelKind::Cat(graph) => in_each(&settings, |setting| {
                    graph.keeps_updates_adjacent(&links, rules, setting)
                }),
                ModelKind::ObservationOrder => {
                    [Rule::Co, Rule::PoLoc, Rule::Rmw].iter().all(|rule| rule.is_in(rules))
                }
            }
    }

    /// Whether the accesses to each location, taken alone, always fit an interleaving in which
    /// updates are atomic.
    pub fn is_sc_per_location(&self, program: &Program) -> bool {
        let ModelKind::Cat(graph) = &self.kind else {
            return self.active == RuleSet::first(observation::RULES.len());
        };
        let links = update_links(program.instructions());
        in_each(&settings::of(program, program.instructions()), |setting| {
            graph.keeps_updates_adjacent(&links, self.active, setting)
                && graph.keeps_coherence(self.active, setting)
        })
    }

    /// The same, where a cat model's first order is all of coherence, with the initial store first,
    /// and even where a thread's stores are in no order.
    pub fn is_plainly_coherent(&self, program: &Program) -> bool {
        let has_one_order = match &self.kind {
            ModelKind::Cat(graph) => graph.keeps_unordered_stores_coherent(self.active),
            ModelKind::ObservationOrder => true,
        };
        has_one_order && !program.dialect.has_partial_coherence && self.is_sc_per_location(program)
    }

    /// A load that a loop repeats, and its object, if a partial coherence order may leave stores of
    /// two threads last there. Fair memory then does not say which of them the load sees.
    pub fn poll_with_no_last_store<'p>(
        &self,
        program: &'p Program,
    ) -> Option<(&'p Instruction, ObjectId)> {
        let ModelKind::Cat(graph) = &self.kind else { return None };
        let may_have_two = |&object: &ObjectId| {
            let stores = |op: &Op| op.may_store() && settings::may_access(program, op, object);
            let writers =
                program.threads.iter().filter(|own| own.code.iter().any(|each| stores(&each.op)));
            writers.count() > 1
                && !graph.orders_stores(self.active, &settings::of_object(program, object))
        };
        let threads = program.threads.iter().filter(|_| program.dialect.has_partial_coherence);
        threads.flat_map(polls).find_map(|load| {
            let objects = 0..program.objects.len();
            let mut loaded =
                objects.filter(|&object| settings::may_access(program, &load.op, object));
            Some((load, loaded.find(may_have_two)?))
        })
    }

    /// Whether a store can be dropped as a silent one is, if it repeats the last store of its thread
    /// to a location that no other thread stores to.
    pub fn can_drop_repeated_stores(&self) -> bool {
        match &self.kind {
            ModelKind::Cat(graph) => graph.keeps_own_stores_in_order(self.active),
            ModelKind::ObservationOrder => Rule::PoLoc.is_in(self.active),
        }
    }

    /// Whether no execution of this test raises `flag`, by the kinds of its events alone.
    pub fn never_raises(&self, program: &Program, flag: Flag) -> bool {
        self.model_flag(flag).is_some_and(|flag| {
            let effect = self.effect(program, Removal::QuietTurns);
            effect.is_some_and(|effect| effect.never_holds(flag.check))
        })
    }

    /// What `flag` needs under these rules, of turns that store nothing.
    pub fn sparing(&self, program: &Program, flag: Flag) -> Sparing {
        self.sparing_by(self.effect(program, Removal::QuietTurns), flag)
    }

    /// What `flag` needs of the turns that go, under the rules that [`Self::weakened`] gives.
    pub fn sparing_once_weakened(
        &self,
        program: &Program,
        flag: Flag,
        removal: Removal,
    ) -> Sparing {
        let effect = match &self.kind {
            ModelKind::Cat(graph) => Some(Effect::once_weakened(graph, &classes(program), removal)),
            ModelKind::ObservationOrder => None,
        };
        self.sparing_by(effect, flag)
    }

    fn sparing_by(&self, effect: Option<Effect>, flag: Flag) -> Sparing {
        match self.model_flag(flag).zip(effect) {
            Some((flag, effect)) => {
                // Two turns of one loop are in program order.
                let is_apart = matches!(&self.kind, ModelKind::Cat(graph) if graph.avoids_program_order(flag.check.node));
                let turns = |ends: usize| Sparing::Turns(if is_apart { ends.min(1) } else { ends });
                effect.events_to_spare(flag.check).map_or(Sparing::All, turns)
            }
            // An assertion that fails does so in its thread's last turn.
            None if flag == Flag::FailedAssertion => Sparing::Turns(0),
            // The turn that divides.
            None => Sparing::Turns(1),
        }
    }

    /// Whether `flag`, once raised, stays so as stopped threads run on.
    pub fn stays_raised(&self, program: &Program, flag: Flag) -> bool {
        let found = self.model_flag(flag).zip(self.effect(program, Removal::Remainder));
        found.is_none_or(|(flag, effect)| effect.reflects(flag.check))
    }

    /// Rules that allow what `removal` leaves of any execution that these allow.
    pub fn weakened(&self, program: &Program, removal: Removal) -> Option<Rules> {
        let kind = match &self.kind {
            ModelKind::Cat(graph) => {
                let settings = of_updates(program);
                ModelKind::Cat(Arc::new(graph.weakened(&classes(program), &settings, removal)?))
            }
            ModelKind::ObservationOrder => ModelKind::ObservationOrder,
        };
        Some(Rules { kind, ..self.clone() })
    }
}

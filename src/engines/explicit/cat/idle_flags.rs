//! Whether an event of an idle turn can be one of the pair that raises a flag. If none can, no run
//! need keep such a turn. A lock's waiting loads are atomic, as is all else at their location.

use super::evaluate::{Evaluator, Pattern, Schedule, Side};
use crate::engines::explicit::event::{Class, Kind};
use crate::engines::explicit::memory::Location;
use crate::engines::explicit::runner::Runner;
use crate::model::cat::{Base, Demand, NodeId};
use crate::model::{Flag, ModelKind, Rules};
use crate::program::Tag;
use itertools::Itertools;

/// Whether `node` may relate events of these two classes, or the first to itself.
fn may_relate(schedule: &Schedule, node: NodeId, pair: [&Class; 2]) -> bool {
    let known = |base: &Base, a: usize, b: usize| {
        let (x, y) = (pair[a], pair[b]);
        Some(match base {
            Base::Reads => matches!(x.kind, Kind::Load | Kind::Update),
            Base::Writes => matches!(x.kind, Kind::Store | Kind::Update),
            Base::Fences => x.kind == Kind::Fence,
            Base::InitialWrites => x.thread.is_none(),
            Base::Tagged(tag) if x.thread.is_some() && *tag != Tag::fresh() => x.tags.contains(tag),
            Base::SameLocation => x.location.is_some() && x.location == y.location,
            Base::SameThread => x.thread.is_some() && x.thread == y.thread,
            _ => return None,
        })
    };
    let mut evaluator = Evaluator::new(schedule);
    let pairs = evaluator.bound(&Pattern { events: 2, known }, node, Side::Upper);
    [(0, 0), (0, 1), (1, 0)].iter().any(|&(a, b)| pairs.contains(a, b))
}

/// `runner` must have met every class of event, as it has after a search that was never cut.
pub fn may_need_idle_turn(runner: &Runner, rules: &Rules, flag: Flag) -> bool {
    let (ModelKind::Cat(graph), Some(own)) = (&rules.kind, rules.model_flag(flag)) else {
        return true;
    };
    let locations = runner.classes.keys().filter_map(|class| class.location).unique().map(Some);
    let initial = |location| Class { thread: None, kind: Kind::Store, location, tags: Vec::new() };
    // This stands for each location that no event has needed.
    let elsewhere = Location { address: 0, bytes: 0, object: 0 };
    let initial = locations.chain([Some(elsewhere)]).map(initial).collect_vec();
    let idle = runner.classes.iter().filter(|each| *each.1).map(|each| each.0);
    let schedule = Schedule::new(graph, rules);
    own.check.demand != Demand::NonEmpty
        || idle
            .cartesian_product(runner.classes.keys().chain(&initial))
            .any(|pair| may_relate(&schedule, own.check.node, pair.into()))
}

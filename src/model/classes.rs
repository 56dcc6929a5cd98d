//! The events that a test can make, by class, as the premises for loops see them.

use super::cat::removal::{EventClass, Site};
use super::settings;
use crate::program::{
    Expr, LinkKind, Mark, Op, Program, RegisterId, Thread, ThreadId, hsa, object_near,
};
use itertools::Itertools;
use std::collections::BTreeSet;

/// Further objects share the last place, which keeps the classes few.
const LAST_PLACE: usize = 11;

fn place(program: &Program, op: &Op) -> Option<usize> {
    let address = match op {
        Op::Lock(lock) => &lock.address,
        Op::Own { location, .. } => &location.as_ref()?.0,
        _ => &op.access()?.address,
    };
    let Expr::Constant(address) = *address else { return None };
    object_near(address, &program.objects).map(|(object, _)| object.min(LAST_PLACE))
}

/// The registers that a loop reads or writes, and those that they are computed from.
fn feeding_loops(thread: &Thread) -> BTreeSet<RegisterId> {
    let bodies = thread.loops.iter().flat_map(|each| thread.body(each));
    let used = bodies.flat_map(|each| [each.op.sources(), each.op.results()]).flatten();
    thread.with_their_sources(used.collect())
}

/// The kind of each event that `op` may make, with its marks.
fn events_of(op: &Op) -> Vec<(EventClass, &Vec<Mark>)> {
    let kind = |reads, writes, update| EventClass { reads, writes, update, ..Default::default() };
    let own = || EventClass { is_own: true, ..Default::default() };
    let kinds = match op {
        Op::Load { .. } => vec![kind(true, false, None)],
        Op::Store { .. } => vec![kind(false, true, None)],
        Op::StoreConditional { .. } => vec![kind(false, true, Some(LinkKind::Exclusive))],
        Op::Rmw(rmw) if rmw.one_event => vec![kind(true, false, None), kind(true, true, None)],
        Op::Rmw(_) => vec![kind(true, false, None), kind(false, true, Some(LinkKind::Amo))],
        Op::Fence { .. } => vec![kind(false, false, None)],
        Op::Barrier(barrier) if barrier.is_fence => vec![kind(false, false, None)],
        Op::Lock(lock) if lock.action.takes() => vec![own(), own()],
        Op::Own { .. } | Op::Lock(_) | Op::Barrier(_) => vec![own()],
        _ => Vec::new(),
    };
    kinds.into_iter().zip(op.marks()).collect()
}

fn takes_register(op: &Op) -> bool {
    let mut takes = false;
    op.operands().iter().for_each(|operand| operand.for_each_register(&mut |_| takes = true));
    takes
}

/// The classes of all the events that `program` can make, however long its loops run.
pub fn classes(program: &Program) -> Vec<EventClass> {
    let initial = |object: usize| EventClass {
        writes: true,
        is_initial: true,
        tags: program.object_tags.iter().filter(|own| own.0 == object).map(|own| own.1).collect(),
        place: Some(object.min(LAST_PLACE)),
        ..Default::default()
    };
    let mut classes = (0..program.objects.len()).map(initial).collect_vec();
    // An access to the group segment takes that scope, whatever it is marked.
    let narrowed = (!program.group.is_empty()).then(|| hsa::SCOPES[hsa::WORK_GROUP].into());
    let levels = match program.dialect.levels {
        [] => Vec::new(),
        _ => (0..program.objects.len())
            .map(|object| settings::shared_levels(program, object))
            .collect(),
    };
    let site = |thread: ThreadId, at: usize, op: &Op| {
        let object = settings::whole_object(program, op.access()?)?;
        Some(Site {
            object,
            reference: program.reference_at(thread, at),
            levels: levels.get(object)?.clone(),
        })
    };
    for (id, thread) in program.threads.iter().enumerate() {
        let feeding = feeding_loops(thread);
        for (at, op) in thread.code.iter().map(|each| &each.op).enumerate() {
            let is_sure = |mark: &&Mark| narrowed.is_none() && mark.when == Expr::TRUE;
            classes.extend(events_of(op).into_iter().map(|(kind, marks)| EventClass {
                tags: marks.iter().map(|mark| mark.tag).chain(narrowed).collect(),
                sure_tags: marks.iter().filter(is_sure).map(|mark| mark.tag).collect(),
                in_loop: thread.loops.iter().any(|each| each.contains(at)),
                is_part: op.access().is_some_and(|access| !access.cuts.is_empty()),
                place: place(program, op),
                site: site(id, at, op),
                is_launched: program.launches.iter().any(|&(a, b)| a == id || b == id),
                takes_register: takes_register(op),
                feeds_loop: op.results().iter().any(|result| feeding.contains(result)),
                ..kind
            }));
        }
    }
    classes.into_iter().unique().collect()
}

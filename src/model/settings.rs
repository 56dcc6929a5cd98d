//! What is known of all the accesses to one location. Under a model with scopes, what holds of a
//! location depends on that.

use super::cat::pattern::{Flavour, Setting};
use crate::program::{
    Access, Expr, Instruction, Mark, Object, ObjectId, Op, Program, Thread, object_near,
};
use itertools::Itertools;

/// The object that `access` is in, if its address is a constant.
fn object_of(program: &Program, access: &Access) -> Option<ObjectId> {
    let Expr::Constant(address) = access.address else { return None };
    object_near(address, &program.objects).map(|(object, _)| object)
}

pub fn may_access(program: &Program, op: &Op, object: ObjectId) -> bool {
    op.access().is_some_and(|access| object_of(program, access).is_none_or(|own| own == object))
}

/// The scalar that `access` is sure to be all of.
pub fn whole_object(program: &Program, access: &Access) -> Option<ObjectId> {
    let id = object_of(program, access)?;
    let Object { address, length, .. } = program.objects[id];
    (access.address == Expr::Constant(address) && length.is_none() && access.cuts.is_empty())
        .then_some(id)
}

/// The levels at which one group has every thread that may access `object`.
pub fn shared_levels(program: &Program, object: ObjectId) -> Vec<&'static str> {
    let is_user =
        |thread: &Thread| thread.code.iter().any(|each| may_access(program, &each.op, object));
    let users = program.threads.iter().positions(is_user).collect_vec();
    let narrowest = program.shared_level(&users).unwrap_or(0);
    program.dialect.levels[narrowest..].iter().map(|level| level.name).collect()
}

/// Those of the objects that `code` may access. A test with no groups has none.
pub fn of<'p>(program: &Program, code: impl Iterator<Item = &'p Instruction>) -> Vec<Setting> {
    if program.dialect.levels.is_empty() {
        return Vec::new();
    }
    let ops = code.map(|each| &each.op).collect_vec();
    let objects = (0..program.objects.len())
        .filter(|&object| ops.iter().any(|op| may_access(program, op, object)));
    objects.map(|object| of_object(program, object)).collect()
}

pub fn of_object(program: &Program, object: ObjectId) -> Setting {
    let mut flavours = Vec::new();
    for (id, thread) in program.threads.iter().enumerate() {
        for (at, op) in thread.code.iter().map(|each| &each.op).enumerate() {
            if !may_access(program, op, object) {
                continue;
            }
            let kinds = match op {
                Op::Load { .. } => vec![(true, false)],
                Op::Rmw(rmw) => vec![(true, false), (rmw.one_event, true)],
                _ => vec![(false, true)],
            };
            let tag = |mark: &Mark| (mark.tag, mark.when == Expr::TRUE);
            flavours.extend(kinds.into_iter().zip(op.marks()).map(|((reads, writes), marks)| {
                Flavour {
                    reads,
                    writes,
                    is_half: matches!(
                        op,
                        Op::Rmw(_)
                            | Op::StoreConditional { .. }
                            | Op::Load { monitor: Some(_), .. }
                    ),
                    tags: marks.iter().map(tag).collect(),
                    reference: program.reference_at(id, at),
                }
            }));
        }
    }
    let own_tags = program.object_tags.iter().filter(|tagged| tagged.0 == object);
    let initial = Flavour {
        writes: true,
        tags: own_tags.map(|tagged| (tagged.1, true)).collect(),
        ..Default::default()
    };
    let flavours = flavours.into_iter().unique().collect();
    Setting { initial, flavours, levels: shared_levels(program, object) }
}

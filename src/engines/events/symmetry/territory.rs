//! The memory that only one thread has the address of, such as its node or its element of an
//! array. Two threads that are alike but for where that lies can be swapped along with it.

use super::{Blindness, pointers};
use crate::engines::events::{Events, Location, LocationId};
use crate::program::{Atomicity, Expr, ObjectId, Observable, Op, Program, ThreadId, object_near};
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A thread's own part of one object, wherever it lies.
#[derive(PartialEq)]
pub struct Plot {
    /// How much of it is within the object.
    room: u64,
    locations: Vec<Spot>,
}

/// All that an access can tell of a location in a plot.
#[derive(PartialEq)]
struct Spot {
    offset: i64,
    bytes: u8,
    initial: Option<u64>,
    /// For each kind of access: whether its alignment makes that fault, and tear.
    misfits: [[bool; 2]; 3],
}

impl Spot {
    fn new(events: &Events, location: LocationId, start: u64) -> Spot {
        let Location { address, bytes, .. } = events.locations[location];
        let kinds = [Atomicity::Aligned, Atomicity::IfAligned, Atomicity::IfInLine];
        Spot {
            offset: address.wrapping_sub(start) as i64,
            bytes,
            initial: events.terms.as_constant(events[location].stored),
            misfits: kinds.map(|kind| [kind.faults(address, bytes), kind.tears(address, bytes)]),
        }
    }
}

#[derive(Default)]
pub struct Territories {
    /// By thread: the addresses of its plots, in the order in which its code names them.
    owned: FxHashMap<ThreadId, Vec<Range<u64>>>,
    /// A constant in a value is an address too.
    has_pointers: bool,
}

/// Some addresses, and the thread that can reach them. None is for all threads, or the test's question.
type Claim = (Option<ThreadId>, Range<u64>);

/// Whether a model could tell locations apart, or the test has accesses that are not looked at here.
fn is_special(events: &Events) -> bool {
    let program = &events.program;
    let is_odd = |op: &Op| {
        matches!(op, Op::Lock(_) | Op::Own { location: Some(_), .. } | Op::StoreConditional { .. })
    };
    !(program.aliases.is_empty() && program.group.is_empty() && program.object_tags.is_empty())
        || program.instructions().any(|each| is_odd(&each.op))
        || events.all.iter().any(|event| event.thread.is_some() && event.whole.parts > 1)
}

fn is_direct(op: &Op) -> bool {
    op.access().is_none_or(|access| matches!(access.address, Expr::Constant(_)))
}

/// What the code's constants can reach. `reach` is that of a pointer, if the test has any.
fn claims_of_code(program: &Program, reach: Option<u64>) -> Vec<Claim> {
    let mut claims = Vec::new();
    for (id, thread) in program.threads.iter().enumerate() {
        for op in thread.code.iter().map(|each| &each.op) {
            let direct = op.access().filter(|_| is_direct(op));
            for operand in op.operands() {
                let direct = direct.filter(|access| std::ptr::eq(&access.address, operand));
                let Some(bytes) = direct.map(|it| it.bytes().into()).or(reach) else { continue };
                operand.for_each_constant(&mut |start| {
                    claims.push((Some(id), start..start.saturating_add(bytes)))
                });
            }
        }
    }
    claims
}

impl Territories {
    pub fn new(events: &Events, named: &[Observable], blindness: Blindness) -> Territories {
        let program = &events.program;
        let has_pointers = !program.instructions().all(|each| is_direct(&each.op));
        let hides_pointers =
            blindness.to_pointers && named.iter().all(|&it| program.is_failure(it));
        let reach = (has_pointers && hides_pointers).then(|| pointers::reach(program)).flatten();
        if is_special(events) || (has_pointers && reach.is_none()) {
            return Territories::default();
        }
        let mut claims = claims_of_code(program, reach);
        claims.extend(named.iter().filter_map(|named| {
            let Observable::Memory(element) = named else { return None };
            let object = &program.objects[element.object];
            let Range { start, end } = object.bytes_of(element.index);
            Some((None, object.address + start..object.address + end))
        }));
        if let Some(reach) = reach {
            let initial = (0..events.locations.len()).map(|store| events[store].stored);
            let registers = program.threads.iter().flat_map(|thread| &thread.registers);
            let values = initial.filter_map(|value| events.terms.as_constant(value));
            let values = values.chain(registers.map(|cell| cell.initial));
            claims.extend(values.map(|start| (None, start..start.saturating_add(reach))));
        }
        Territories { owned: uncontested(program, claims), has_pointers }
    }

    /// Puts, for each address in a plot of `thread`, that plot's number and the way into it.
    pub fn relocate(&self, thread: ThreadId, op: &mut Op) {
        let Some(owned) = self.owned.get(&thread) else { return };
        let relocate = |expr: &mut Expr| {
            *expr = expr.with_constants(&|value| {
                match owned.iter().find_position(|plot| plot.contains(&value)) {
                    // No test has these switches, so they equal nothing else.
                    Some((nth, plot)) => Expr::Switch(usize::MAX - nth).equals(value - plot.start),
                    None => Expr::Constant(value),
                }
            })
        };
        if self.has_pointers {
            op.operands_mut().into_iter().for_each(relocate);
            if let Op::Rmw(rmw) = op {
                rmw.condition.iter_mut().for_each(|(condition, _)| relocate(condition));
            }
        } else if let Some(access) = op.access_mut() {
            relocate(&mut access.address);
        }
    }

    pub fn plots(&self, events: &Events, thread: ThreadId) -> Vec<Plot> {
        let objects = &events.program.objects;
        let plot = |plot: &Range<u64>| {
            let object = object_near(plot.start, objects).map(|(id, _)| &objects[id]);
            let end = object.map_or(0, |object| object.address + object.room());
            let all = &events.locations;
            let first = all.partition_point(|it| it.address + u64::from(it.bytes) <= plot.start);
            let locations = (first..all.len()).take_while(|&at| all[at].address < plot.end);
            Plot {
                room: end.min(plot.end).saturating_sub(plot.start),
                locations: locations.map(|at| Spot::new(events, at, plot.start)).collect(),
            }
        };
        self.owned.get(&thread).into_iter().flatten().map(plot).collect()
    }
}

/// By thread: all that it claims of an object, where no other claim overlaps that.
fn uncontested(program: &Program, claims: Vec<Claim>) -> FxHashMap<ThreadId, Vec<Range<u64>>> {
    let mut hulls: Vec<(ObjectId, Claim)> = Vec::new();
    let mut places = FxHashMap::default();
    for (thread, claim) in claims {
        let Some((object, _)) = object_near(claim.start, &program.objects) else { continue };
        let at = *places.entry((thread, object)).or_insert(hulls.len());
        match hulls.get_mut(at).filter(|_| thread.is_some()) {
            Some((_, (_, hull))) => *hull = hull.start.min(claim.start)..hull.end.max(claim.end),
            None => hulls.push((object, (thread, claim))),
        }
    }
    let by_object = hulls.iter().map(|(object, claim)| (*object, claim)).into_group_map();
    let mut owned: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (object, (thread, hull)) in &hulls {
        let is_apart = |(other, claim): &&Claim| {
            other == thread || claim.end <= hull.start || hull.end <= claim.start
        };
        if let Some(thread) = *thread
            && hull.start >= program.objects[*object].address
            && by_object[object].iter().all(is_apart)
        {
            owned.entry(thread).or_default().push(hull.clone());
        }
    }
    owned
}

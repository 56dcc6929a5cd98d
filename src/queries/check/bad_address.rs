//! A test is bad input if an execution that the model allows has an access at a bad address.

use crate::engines::events::{Cause, EventId, Events, Execution, Goal};
use crate::engines::smt::Solver;
use crate::program::{ObjectId, Prop};
use crate::queries::problem::Problem;
use crate::queries::witness;
use crate::support::error::{Error, Result};
use std::ops::Range;

/// Whether the fault in `execution` is what the test asks about, and no limit of ours.
pub fn is_outcome(problem: &Problem, execution: &Execution) -> bool {
    let events = &problem.events;
    let is_real = |access| !matches!(events.cause(access, execution), Cause::Unplaced(..));
    problem.program.claims_safety() && events.faulting(execution).all(is_real)
}

/// Refuses a test that can fault, unless that is its outcome.
pub fn require_sound(problem: &Problem, solver: &mut Solver) -> Result<()> {
    let (events, rules) = (&problem.events, problem.rules.active);
    if events.faults.is_empty() {
        return Ok(());
    }
    let goal = events.any_fault().and(problem.in_thread_order(&Prop::TRUE));
    let Some(any) = solver.find(&goal, rules)? else { return Ok(()) };
    if is_outcome(problem, &any) {
        return Ok(());
    }
    // What a faulting load gives may be the cause of another thread's fault.
    for fault in &events.faults {
        let others = events.faults.iter().filter(|other| {
            other.access < fault.access || !events.in_same_thread(fault.access, other.access)
        });
        let others = Goal::Any(others.map(|other| Goal::term(other.when)).collect());
        if let Some(alone) = solver.find(&Goal::term(fault.when).and(others.negated()), rules)? {
            return Err(refusal(problem, &alone));
        }
    }
    Err(refusal(problem, &any))
}

fn out_of_bounds(events: &Events, id: ObjectId, bytes: Range<i64>) -> String {
    let object = &events.program.objects[id];
    let (name, stride) = (&object.name, object.stride() as i64);
    let reached = match bytes.end - bytes.start {
        1 => format!("byte {} of `{name}`", bytes.start),
        _ => format!("bytes {} to {} of `{name}`", bytes.start, bytes.end - 1),
    };
    let size = events.sizes[id];
    match object.length {
        Some(length) if bytes.start % stride == 0 && bytes.end - bytes.start == stride => {
            format!("`{name}[{}]`, and the last is `{name}[{}]`", bytes.start / stride, length - 1)
        }
        None if !object.is_typed => {
            format!("{reached}, which has {size}; declare it with a wider type, or as an array")
        }
        None if bytes.start >= size as i64 => {
            format!("{reached}, which has {size}; declare it as an array in the initial state")
        }
        _ => format!("{reached}, which has {size}"),
    }
}

/// Why the layout has no place for `access` at these bytes.
fn unplaced(problem: &Problem, access: EventId, object: ObjectId, bytes: Range<u64>) -> Error {
    let (events, program) = (&problem.events, &problem.program);
    let span = events[access].span;
    let name = events.name_of_bytes(object, bytes.clone());
    let is_other = |&(location, _): &(usize, _)| {
        let location = events.locations[location];
        let other = location.range();
        location.object == object
            && other != bytes
            && other.start < bytes.end
            && bytes.start < other.end
    };
    let other = events.all.iter().find(|e| e.thread.is_some() && e.locations.iter().any(is_other));
    let whole = events[access].whole;
    let what = match other {
        _ if problem.rules.mixes_sizes() => None,
        Some(other) => Some(format!(
            "this access to {name} overlaps `{}` at line {}, which has other bytes",
            program.text(other.span),
            program.line(other.span)
        )),
        None if whole.parts > 1 || whole.atomicity.tears(bytes.start, whole.bytes) => {
            Some(format!("this access to {name} has several parts"))
        }
        None => None,
    };
    let Some(what) = what else {
        let line = program.line(span);
        return Error::undecided(format!(
            "the access at line {line} can have more addresses than can be listed, such as that of {name}"
        ));
    };
    let advice = match problem.rules.built_in {
        true => "armv8, rvwmo, tso and sc have them",
        false => "a cat model states them with `si` or `sm`",
    };
    let model = &problem.rules.model;
    program
        .error(span, format!("{model} has no rules for mixed-size accesses, and {what}; {advice}"))
}

/// The error for the first fault in `execution`.
pub fn refusal(problem: &Problem, execution: &Execution) -> Error {
    let events = &problem.events;
    let Some(access) = events.faulting(execution).next() else {
        return Error::internal("an execution lacks its fault");
    };
    if events.may_cut_reader_short(execution) {
        let line = problem.program.line(events[access].span);
        return Error::undecided(format!(
            "the access at line {line} has a bad address in a run where a grace period ends and a reader does not, which may not be a real one"
        ));
    }
    let wrong = match events.cause(access, execution) {
        Cause::Wild(0) => "go through a null pointer".into(),
        Cause::Wild(address) => {
            format!("have the address {}, which is no location's", address as i64)
        }
        Cause::OutOfBounds(object, bytes) => {
            format!("go out of bounds: it reaches {}", out_of_bounds(events, object, bytes))
        }
        Cause::Misaligned(object, bytes) => format!(
            "be misaligned: it reaches {}, and must start at a multiple of {} bytes",
            events.name_of_bytes(object, bytes),
            events[access].whole.bytes
        ),
        Cause::Unplaced(object, bytes) => return unplaced(problem, access, object, bytes),
    };
    let message = format!("{} can {wrong}", events.name(access));
    let error = problem.program.error(events[access].span, message);
    match witness::checked(problem, execution) {
        Ok(witness) => error.shown_by(witness.ending_at(events, execution, access)),
        Err(failed) => failed,
    }
}

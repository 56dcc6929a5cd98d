//! What a witness says of a program: each event's file, line and callers, and what it is for.

use crate::engines::events::{Cause, EventId, Events, Execution};
use crate::program::compiled::{self, Frame, Purpose, Statement};
use crate::program::{Program, ThreadId, Value};
use itertools::Itertools;

/// A function that is running, and where it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub function: String,
    pub file: String,
    pub line: usize,
}

impl Call {
    /// `lock.c:31`.
    pub fn place(&self) -> String {
        format!("{}:{}", self.file, self.line)
    }
}

pub fn of(program: &Program, stack: &[Frame]) -> Vec<Call> {
    let call = |Frame { function, span }: &Frame| {
        let line = program.line(*span);
        Call { function: function.clone(), file: line.file.unwrap_or_default(), line: line.number }
    };
    stack.iter().map(call).collect()
}

/// `in lock, from worker at harness.h:10`. The innermost call is first.
pub fn words(calls: &[Call]) -> String {
    let own = calls.iter().take(1).map(|call| format!("in {}", call.function));
    own.chain(
        calls.iter().skip(1).map(|call| format!("from {} at {}", call.function, call.place())),
    )
    .join(", ")
}

pub fn statement(events: &Events, event: EventId) -> Option<&Statement> {
    events.program.statement(events[event].thread?, events[event].number)
}

/// What an event does at `name`, where that says more than its values.
pub fn effect(
    program: &Program,
    purpose: Purpose,
    name: &str,
    [loaded, stored]: [&Option<Value>; 2],
) -> Option<String> {
    let thread = |id: ThreadId| &program.threads[id].name;
    let found_zero = *loaded == Some(Value::Number(0));
    Some(match purpose {
        Purpose::Written | Purpose::Library => return None,
        Purpose::Creates(child) => format!("creates {}", thread(child)),
        Purpose::Cancels => "is passed by".into(),
        Purpose::Starts if found_zero => "is not yet created".into(),
        Purpose::Starts => "starts".into(),
        Purpose::Ends => "ends".into(),
        Purpose::Joins(child) if found_zero => format!("waits for {}", thread(child)),
        Purpose::Joins(child) => format!("joins {}", thread(child)),
        Purpose::Locks if stored.is_some() => format!("takes {name}"),
        Purpose::Locks => format!("finds {name} held"),
        Purpose::ChecksOwner => format!("checks who holds {name}"),
        Purpose::Unlocks => format!("releases {name}"),
        Purpose::ChecksLife if loaded.is_none() || found_zero => format!("uses {name}"),
        Purpose::ChecksLife => format!("uses {name}, which is gone"),
        Purpose::EndsLife => format!("ends the life of {name}"),
    })
}

/// Whether a reader of the witness can do without the event.
pub fn is_routine(purpose: Purpose, loaded: &Option<Value>) -> bool {
    let is_test = matches!(purpose, Purpose::ChecksLife | Purpose::Starts | Purpose::Joins(_));
    purpose == Purpose::ChecksOwner || (is_test && *loaded == Some(Value::Number(0)))
}

/// How `thread` fails in `execution`, if it does, with its calls.
pub fn failure(events: &Events, execution: &Execution, thread: ThreadId) -> Option<String> {
    let program = &events.program;
    let failure =
        program.compiled.as_ref()?.failure(thread, execution.value(events.failures[thread]))?;
    let fault = events.faulting(execution).find(|&access| events[access].thread == Some(thread));
    let what = match fault.map(|access| events.cause(access, execution)) {
        Some(Cause::Wild(address)) => compiled::wild_access(address),
        Some(Cause::OutOfBounds(id, bytes)) => {
            compiled::out_of_bounds(bytes.start, events.sizes[id], &program.objects[id].name)
        }
        Some(Cause::Misaligned(id, _)) => {
            format!("makes a misaligned access to {}", program.objects[id].name)
        }
        _ => failure.words,
    };
    let calls = of(program, &failure.stack);
    Some(format!(
        "{} {what} at {}, {}",
        program.threads[thread].name,
        calls[0].place(),
        words(&calls)
    ))
}

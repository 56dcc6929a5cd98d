//! Traces as `generate` stores them: the machine's events by name, in JSON.

use crate::engines::events::{EventId, Events, Point};
use crate::engines::explicit::MachineEvent;
use crate::model::Rules;
use crate::support::error::{Error, Result};
use crate::support::source::Source;
use serde_json::{Value as Json, json};
use std::sync::Arc;

/// The version of the stored form. A reader must go on reading every earlier one.
const FORMAT: u64 = 1;

pub const COVER_EVENT: &str = "CoverRegisterValues";

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TraceStep {
    pub event: MachineEvent,
    /// The instruction, and the master that issues or observes it.
    pub point: Point,
}

/// The paper's name for an instruction: `I23` is the third of `P2`.
pub fn instruction_name(events: &Events, event: EventId) -> String {
    let name = events.name(event);
    let short = name
        .strip_prefix('P')
        .filter(|rest| rest.len() == 3 && rest.starts_with(|c: char| c.is_ascii_digit()));
    short.map_or_else(
        || format!("I_{}", name.trim_start_matches('P').replace(['.', '#'], "_")),
        |rest| format!("I{}", rest.replace('.', "")),
    )
}

pub fn to_json(events: &Events, steps: &[TraceStep], state: Json) -> Json {
    let step = |step: &TraceStep| {
        let master = &events.program.threads[step.point.master].name;
        json!({ "event": step.event.name(), "instruction": instruction_name(events, step.point.event), "master": master })
    };
    json!({ "format": FORMAT, "steps": steps.iter().map(step).chain([json!({ "event": COVER_EVENT, "state": state })]).collect::<Vec<_>>() })
}

pub fn parse(events: &Events, rules: &Rules, source: &Arc<Source>) -> Result<Vec<TraceStep>> {
    let fault = |message: &str| Error::new(format!("{}: {message}", source.name()));
    let stored: Json =
        serde_json::from_str(source.text()).map_err(|cause| fault(&cause.to_string()))?;
    let steps = stored["steps"]
        .as_array()
        .filter(|_| stored["format"] == FORMAT)
        .ok_or_else(|| fault("expected a trace of format 1, with `steps`"))?;
    let step = |step: &Json| {
        let event =
            *MachineEvent::all(rules.active).iter().find(|event| step["event"] == event.name())?;
        let instruction = events.ids().find(|&id| {
            !events.is_initial(id) && step["instruction"] == instruction_name(events, id)
        })?;
        let master =
            events.program.threads.iter().position(|thread| step["master"] == thread.name)?;
        Some(TraceStep { event, point: Point { event: instruction, master } })
    };
    let hint = stored["model"].as_str().filter(|&model| model != rules.title());
    let hint = hint.map_or(String::new(), |model| format!("; the trace was made under {model}"));
    let read = |(at, each)| {
        step(each).ok_or_else(|| {
            fault(&format!(
                "step {} names an event, instruction or master that this test lacks{hint}",
                at + 1
            ))
        })
    };
    steps.iter().enumerate().filter(|(_, step)| step["event"] != COVER_EVENT).map(read).collect()
}

//! One event as it happened, in the test's own terms.

use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::program::{LinkKind, Type, Value};

/// An event as it happened.
#[derive(Clone, Debug)]
pub struct Line {
    pub event: EventId,
    pub thread: Option<usize>,
    /// Such as `P2.3`.
    pub id: String,
    /// As the user wrote it.
    pub instruction: String,
    pub location: Option<String>,
    pub loaded: Option<Value>,
    pub stored: Option<Value>,
    /// The master that observes this store here.
    pub observer: Option<String>,
    /// The instruction with what it read or wrote.
    pub text: String,
}

impl Line {
    /// Values that the case leaves open are not `known`, and not shown.
    pub fn new(events: &Events, execution: &Execution, event: EventId, known: bool) -> Line {
        let program = &events.program;
        let this = &events[event];
        let place = execution
            .location(events, event)
            .filter(|_| known || this.locations.len() == 1)
            .map(|at| &program.objects[events.locations[at].object]);
        let value =
            |term| program.value(place.map_or(Type::LONG, |cell| cell.ty), execution.value(term));
        let loaded = (this.reads() && known).then(|| value(this.loaded));
        let stored = (this.writes() && (known || events.terms.as_constant(this.stored).is_some()))
            .then(|| value(this.stored));
        let location = place.map(|cell| cell.name.clone());
        let instruction = program.text(this.span);
        let name = location.as_deref().unwrap_or("memory");
        let effect = |verb: &str, value: &Option<Value>| {
            format!(
                "{verb} {name}{}",
                value.as_ref().map_or(String::new(), |value| format!(" = {value}"))
            )
        };
        let is_half = events
            .links
            .iter()
            .any(|link| link.kind == LinkKind::Amo && (link.from == event || link.to == event));
        let plain = program.dialect.is_annotated()
            && !is_half
            && events.terms.as_constant(this.address).is_some();
        let text = match (this.kind, &loaded) {
            _ if this.thread.is_none() => {
                stored.as_ref().map_or(String::new(), |value| format!("= {value}"))
            }
            (Kind::Fence | Kind::Own { .. }, _) => instruction.clone(),
            (Kind::Load, Some(value))
                if plain
                    && instruction.ends_with(&format!(" {name}"))
                    && !instruction.contains('=') =>
            {
                format!("{instruction} = {value}")
            }
            (Kind::Load, None) if plain => instruction.clone(),
            (Kind::Store, _)
                if plain
                    && stored
                        .as_ref()
                        .is_none_or(|value| instruction.ends_with(&format!(" {value}"))) =>
            {
                instruction.clone()
            }
            (Kind::Load, _) => format!("{instruction}  ({})", effect("reads", &loaded)),
            (Kind::Store, _) => format!("{instruction}  ({})", effect("writes", &stored)),
            (Kind::Update, _) => format!(
                "{instruction}  ({}, {})",
                effect("reads", &loaded),
                effect("writes", &stored)
            ),
        };
        Line {
            event,
            thread: this.thread,
            id: events.name(event),
            instruction,
            location,
            loaded,
            stored,
            observer: None,
            text,
        }
    }

    pub fn observed_by(self, events: &Events, master: Option<usize>) -> Line {
        Line { observer: master.map(|master| events.program.threads[master].name.clone()), ..self }
    }
}

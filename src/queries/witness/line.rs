//! One event as it happened, in the test's own terms.

use super::bytes::{self, Extent};
use super::calls::{self, Call};
use super::regions;
use super::waits::{self, Passing};
use crate::engines::events::{EventId, Events, Execution, Kind};
use crate::program::{Family, LinkKind, Role, Type, Value};
use crate::support::source::Span;
use itertools::Itertools;

/// What a picture draws differently.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sort {
    Initial,
    Fence,
    Other,
}

/// A whole access, or another event, as it happened.
#[derive(Clone, Debug)]
pub struct Line {
    /// Its first part.
    pub event: EventId,
    pub thread: Option<usize>,
    /// Such as `P2.3`.
    pub id: String,
    /// As the user wrote it.
    pub instruction: String,
    pub span: Span,
    pub location: Option<String>,
    /// The other name by which it accesses that.
    pub alias: Option<String>,
    pub loaded: Option<Value>,
    pub stored: Option<Value>,
    pub passing: Option<Passing>,
    /// The master that observes this store here.
    pub observer: Option<String>,
    /// The instruction with what it read or wrote.
    pub text: String,
    /// As the field's diagrams have it: `W x=1 rel`.
    pub brief: String,
    pub sort: Sort,
    /// In a program: its calls, the innermost first, and whether a witness can do without it.
    pub calls: Vec<Call>,
    pub is_routine: bool,
}

/// What an operation on the lock `name` does: for a line, and for a picture.
fn locking(role: Role, name: &str, loaded: Option<&Value>) -> Option<[String; 2]> {
    let finds = |state| [format!("finds {name} {state}"), format!("{name} is {state}")];
    Some(match (role, loaded) {
        (Role::Takes, _) => [format!("takes {name}"), format!("lock {name}")],
        (Role::Releases, _) => [format!("releases {name}"), format!("unlock {name}")],
        (Role::Claims | Role::FindsFree, _) | (Role::Tests, Some(Value::Number(0))) => {
            finds("free")
        }
        (Role::FindsHeld, _) | (Role::Tests, Some(_)) => finds("held"),
        (Role::Tests, None) => [format!("tests {name}"), format!("test {name}")],
        (Role::Enters(_) | Role::Leaves(_) | Role::Waits(_), _) => return None,
    })
}

/// What `event` does, to which location and with which values, and then its qualities.
fn brief(
    events: &Events,
    execution: &Execution,
    event: EventId,
    location: Option<&str>,
    [loaded, stored]: [Option<String>; 2],
) -> String {
    let dialect = events.program.dialect;
    let own_regions = regions::of(events, execution, event).collect_vec();
    let has = |tag: &&str| match own_regions.iter().any(|region| region.members.contains(tag)) {
        true => regions::differ(events),
        false => execution.has_tag(events, event, &[tag]),
    };
    let own = dialect.qualities.iter().filter(|quality| has(&quality.tag)).collect_vec();
    let is_implied = |tag| own.iter().any(|quality| quality.implies.contains(&tag));
    let qualities = own.iter().filter(|quality| !is_implied(quality.tag));
    let qualities = qualities.map(|quality| quality.short).filter(|short| !short.is_empty());
    let qualities = qualities.unique().collect_vec();
    let place = location.unwrap_or("?");
    let access = |letter: &str, value: Option<String>| match value {
        Some(value) => format!("{letter} {place}={value}"),
        None => format!("{letter} {place}"),
    };
    let by_name = || {
        let instruction = events.program.text(events[event].span);
        instruction.split([' ', '(']).take(1).chain(location).join(" ")
    };
    let action = match events[event].kind {
        _ if events.is_initial(event) => return access("init", stored),
        _ if events.is_of_rcu(event) => return by_name(),
        // Such a mnemonic has all its tags, and is no longer.
        Kind::Fence | Kind::Own { .. }
            if dialect.sharing.is_some() && dialect.family == Family::Assembly =>
        {
            return events.program.text(events[event].span);
        }
        _ if events.barrier(event).is_some() => "barrier".into(),
        Kind::Fence if dialect.idioms.is_some() => return by_name(),
        Kind::Load => access("R", loaded),
        Kind::Store => access("W", stored),
        Kind::Update if loaded.is_none() && stored.is_none() => access("RMW", None),
        Kind::Update => {
            let [old, new] = [loaded, stored].map(|value| value.unwrap_or_else(|| "?".into()));
            format!("RMW {place} {old}→{new}")
        }
        Kind::Fence => match dialect.fences.iter().copied().find(has) {
            Some(name) if qualities.is_empty() => name.to_lowercase(),
            _ => "F".into(),
        },
        Kind::Own { .. } => by_name(),
    };
    let alias = events.alias(event).map(|alias| format!("via {}", alias.name));
    [action.as_str()].into_iter().chain(qualities).chain(alias.as_deref()).join(" ")
}

impl Line {
    /// Values that the case leaves open are not `known`, and not shown.
    pub fn new(events: &Events, execution: &Execution, event: EventId, known: bool) -> Line {
        let program = &events.program;
        let event = events[event].whole.first;
        let this = &events[event];
        let extent = Extent::of(events, execution, event);
        let faults = extent.is_none() && this.has_address() && execution.executes(events, event);
        let place = extent.filter(|_| known || this.locations.len() == 1 || this.thread.is_none());
        let value = |term| {
            let bits = bytes::joined(events, execution, event, term);
            match &place {
                Some(place) if this.thread.is_none() => place.initial(events),
                Some(place) => place.value(events, bits),
                None => program.value(Type::LONG, bits as u64),
            }
        };
        let is_constant = |part: EventId| events.terms.as_constant(events[part].stored).is_some();
        let is_sure = known || (events.parts(event).all(is_constant) && this.whole.bytes <= 8);
        let loaded = (this.reads() && known && !faults).then(|| value(|part| part.loaded));
        let stored = (this.writes() && is_sure && !faults).then(|| value(|part| part.stored));
        let location = place.as_ref().map(|place| place.name(events));
        let in_hex = place.is_some_and(|place| place.is_in_pieces(events));
        let spell = |value: &Value| match value {
            Value::Number(number @ 10..) if in_hex => format!("{number:#x}"),
            value => value.to_string(),
        };
        let equals = |value: &Option<Value>| {
            value.as_ref().map_or_else(String::new, |value| format!(" = {}", spell(value)))
        };
        let instruction = program.text(this.span);
        let name = location.as_deref().unwrap_or("memory");
        let alias = events.alias(event).map(|alias| alias.name.clone());
        let via = alias.as_ref().map_or(String::new(), |alias| format!(" via {alias}"));
        let effect = |verb: &str, value| format!("{verb} {name}{}{via}", equals(value));
        let is_half = events
            .links
            .iter()
            .any(|link| link.kind == LinkKind::Amo && (link.from == event || link.to == event));
        let plain = program.dialect.is_annotated()
            && program.compiled.is_none()
            && !is_half
            && events.terms.as_constant(this.address).is_some();
        let role = execution.role(events, event).filter(|_| !faults);
        let lock = location.as_deref().unwrap_or("the lock");
        let [on_lock, lock_brief] = role
            .and_then(|role| locking(role, lock, loaded.as_ref()))
            .map_or([None, None], |words| words.map(Some));
        let statement = calls::statement(events, event);
        let calls = statement.map_or(Vec::new(), |own| calls::of(program, &own.stack));
        let service =
            statement.and_then(|own| calls::effect(program, own.purpose, name, [&loaded, &stored]));
        let on_lock = on_lock.or(service.clone());
        let text = match (this.kind, &loaded) {
            _ if this.thread.is_none() => equals(&stored).trim_start().to_owned(),
            _ if faults => format!("{instruction}  (faults)"),
            _ if role.is_some() || service.is_some() => {
                let index =
                    loaded.as_ref().or(stored.as_ref()).map(|index| format!("index {index}"));
                let effect = on_lock.or(index);
                effect.map_or(instruction.clone(), |effect| format!("{instruction}  ({effect})"))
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
        let values = [&loaded, &stored].map(|value| value.as_ref().map(spell));
        let passing = waits::passing(events, execution, event).filter(|_| known);
        let mut brief = lock_brief
            .or(service)
            .unwrap_or_else(|| brief(events, execution, event, location.as_deref(), values));
        if matches!(passing, Some(Passing::Never)) {
            brief += " (stuck)";
        }
        let text = calls.first().map_or(text.clone(), |call| format!("{}  {text}", call.place()));
        Line {
            is_routine: statement.is_some_and(|own| calls::is_routine(own.purpose, &loaded)),
            calls,
            brief,
            sort: match this.kind {
                _ if this.thread.is_none() => Sort::Initial,
                Kind::Fence => Sort::Fence,
                Kind::Own { .. } if program.dialect.sharing.is_some() => Sort::Fence,
                _ if events.is_of_rcu(event) => Sort::Fence,
                _ => Sort::Other,
            },
            event,
            thread: this.thread,
            id: events.name(event),
            instruction,
            span: this.span,
            location,
            alias,
            passing,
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

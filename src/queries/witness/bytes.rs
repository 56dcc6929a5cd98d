//! An access is shown once, however many parts it has. These say which bytes a remark is about,
//! and put the parts' values together again.

use crate::engines::events::{Event, EventId, Events, Execution, LocationId, Term};
use crate::program::{Object, ObjectId, Type, Value};
use itertools::Itertools;
use std::ops::Range;

pub fn is_split(events: &Events, event: EventId) -> bool {
    events[event].whole.parts > 1 && !events.is_initial(event)
}

/// Such as `bytes 0-1 of x, byte 3 of x`.
pub fn name(events: &Events, locations: impl IntoIterator<Item = LocationId>) -> String {
    let places = locations.into_iter().sorted().dedup().map(|at| events.locations[at]);
    let runs = places.map(|place| (place.object, place.range())).coalesce(|a, b| {
        if a.0 == b.0 && a.1.end == b.1.start { Ok((a.0, a.1.start..b.1.end)) } else { Err((a, b)) }
    });
    runs.map(|(object, bytes)| events.name_of_bytes(object, bytes)).join(", ")
}

/// The bytes that `pairs` of parts of two accesses are at, unless that is all of both.
pub fn shared(
    events: &Events,
    execution: &Execution,
    pairs: &[(EventId, EventId)],
) -> Option<String> {
    let location = |&(a, b): &(EventId, EventId)| {
        execution.location(events, a).filter(|&at| execution.location(events, b) == Some(at))
    };
    let locations = pairs.iter().filter_map(location).unique().collect_vec();
    let is_more = |end: EventId| is_split(events, end) && events.parts(end).len() > locations.len();
    let &(from, to) = pairs.first()?;
    (!locations.is_empty() && (is_more(from) || is_more(to))).then(|| name(events, locations))
}

/// The bytes of an object that a whole access is at.
pub struct Extent {
    id: ObjectId,
    bytes: Range<u64>,
}

impl Extent {
    pub fn of(events: &Events, execution: &Execution, first: EventId) -> Option<Extent> {
        let start = events.locations[execution.location(events, first)?];
        let bytes = start.offset..start.offset + u64::from(events[first].whole.bytes);
        Some(Extent { id: start.object, bytes })
    }

    fn object<'e>(&self, events: &'e Events) -> &'e Object {
        &events.program.objects[self.id]
    }

    pub fn name(&self, events: &Events) -> String {
        events.name_of_bytes(self.id, self.bytes.clone())
    }

    /// Its elements are accessed in pieces, which only hexadecimal shows.
    pub fn is_in_pieces(&self, events: &Events) -> bool {
        let mut own = events.locations.iter().filter(|location| location.object == self.id);
        own.any(|location| !events.are_whole(self.id, &location.range()))
    }

    fn by_element(&self, events: &Events, bits: impl Fn(usize) -> u64) -> Value {
        let object = self.object(events);
        let values =
            object.elements_over(&self.bytes).map(|at| events.program.value(object.ty, bits(at)));
        values.exactly_one().unwrap_or_else(|several| Value::Array(several.collect()))
    }

    /// That of all the elements that it touches.
    pub fn initial(&self, events: &Events) -> Value {
        let object = self.object(events);
        match object.shape {
            Some(_) => self.value(events, object.initial_bytes(self.bytes.clone()).into()),
            None => self.by_element(events, |element| object.initial_of(element)),
        }
    }

    pub fn value(&self, events: &Events, bits: u128) -> Value {
        let object = self.object(events);
        if let Some(value) = events.program.value_in(self.id, self.bytes.clone(), bits as u64) {
            return value;
        }
        if !events.are_whole(self.id, &self.bytes) {
            return events.program.value(Type::unsigned(64), bits as u64);
        }
        self.by_element(events, |element| {
            let bits = (bits >> (8 * (object.bytes_of(element).start - self.bytes.start))) as u64;
            if object.length.is_some() { Type::unsigned(object.ty.bits).extend(bits) } else { bits }
        })
    }
}

/// What the parts of an access load or store, together.
pub fn joined(
    events: &Events,
    execution: &Execution,
    first: EventId,
    term: fn(&Event) -> Term,
) -> u128 {
    let part = |part: EventId| {
        u128::from(execution.value(term(&events[part]))) << (8 * events[part].offset)
    };
    events.parts(first).map(part).fold(0, |whole, part| whole | part)
}

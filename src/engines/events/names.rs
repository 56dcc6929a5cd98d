//! The names of events and of bytes, in the test's own terms.

use super::{EventId, Events, Kind, Location, LocationId};
use crate::program::ObjectId;
use std::ops::Range;

impl Events {
    /// `P2.3`; `P2.3#2` for the second turn of a loop; `init x`. The halves of a read-modify-write
    /// end in `r` and `w`, and other accesses of one statement in `a`, `b` and so on. The parts of
    /// an access share its name.
    pub fn name(&self, event: EventId) -> String {
        let place = |event: EventId| (self[event].thread, self[event].number, self[event].turn);
        let (thread, number, turn) = place(event);
        let Some(owner) = thread else {
            let Location { object, offset, .. } = self.locations[self[event].whole.first];
            let object = &self.program.objects[object];
            let bytes = offset..offset + u64::from(self[event].whole.bytes);
            return format!("init {}", object.name_of(object.elements_over(&bytes)));
        };
        // Events are in the order of their threads.
        let own = self.all.partition_point(|it| it.thread < thread)
            ..self.all.partition_point(|it| it.thread <= thread);
        let is_sibling =
            |&other: &_| self[other].whole.first == other && place(other) == place(event);
        let siblings: Vec<_> = own.filter(is_sibling).collect();
        let nth = siblings.iter().position(|&first| first == self[event].whole.first).unwrap_or(0);
        let letter = match siblings[..] {
            [_] => String::new(),
            [load, store] if self[load].kind == Kind::Load && self[store].kind == Kind::Store => {
                ["r", "w"][nth].into()
            }
            [first, _] if self.is_of_lock(first) && self.acts_as_store(siblings[1]) => {
                ["r", "w"][nth].into()
            }
            _ => char::from(b'a' + (nth % 26) as u8).to_string().repeat(nth / 26 + 1),
        };
        let is_bare = match self.program.compiled {
            // There the turn that leaves a loop comes last, however many go before it.
            Some(_) => self
                .all
                .iter()
                .all(|it| (it.thread, it.number) != (thread, number) || it.turn <= turn),
            None => turn == 0,
        };
        let turn = if is_bare { String::new() } else { format!("#{}", turn + 1) };
        format!("{}.{number}{letter}{turn}", self.program.threads[owner].name)
    }

    /// Such as "P1.4 at line 13".
    pub fn cite(&self, event: EventId) -> String {
        format!("{} at line {}", self.name(event), self.program.line(self[event].span))
    }

    /// Whether `bytes` are all of a scalar that the test uses, or whole elements of an array.
    pub fn are_whole(&self, id: ObjectId, bytes: &Range<u64>) -> bool {
        let object = &self.program.objects[id];
        if object.length.is_some() {
            return [bytes.start, bytes.end]
                .iter()
                .all(|edge| edge.is_multiple_of(object.stride()));
        }
        let mut own = self.locations.iter().filter(|location| location.object == id);
        bytes.start == 0 && (bytes.end >= self.sizes[id] || own.all(|own| own.range() == *bytes))
    }

    /// `x`, `t[1]`, `t[0..3]`, `byte 1 of x` or `bytes 0-1 of t[2]`.
    pub fn name_of_bytes(&self, id: ObjectId, bytes: Range<u64>) -> String {
        let object = &self.program.objects[id];
        let elements = object.elements_over(&bytes);
        if self.are_whole(id, &bytes) {
            return object.name_of(elements);
        }
        let (base, name) = match elements.len() {
            1 => (object.bytes_of(elements.start).start, object.name_of(elements)),
            _ => (0, object.name.clone()),
        };
        match (bytes.start - base, bytes.end - base - 1) {
            (first, last) if first == last => format!("byte {first} of {name}"),
            (first, last) => format!("bytes {first}-{last} of {name}"),
        }
    }

    pub fn location_name(&self, location: LocationId) -> String {
        self.name_of_bytes(self.locations[location].object, self.locations[location].range())
    }
}

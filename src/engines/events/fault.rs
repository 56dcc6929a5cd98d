//! Accesses that can be at no location, and what is wrong with their address when they are.

use super::{EventId, Events, Execution, Goal, Term};
use crate::program::{ObjectId, object_near};
use std::ops::Range;

/// The access does nothing, a load gives 0, and its thread goes on.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub when: Term,
    /// Its first part.
    pub access: EventId,
}

pub enum Cause {
    /// Its address is far from every object.
    Wild(u64),
    OutOfBounds(ObjectId, Range<i64>),
    Misaligned(ObjectId, Range<u64>),
    /// These bytes are sound, but the layout has no place for them.
    Unplaced(ObjectId, Range<u64>),
}

impl Events {
    pub fn any_fault(&self) -> Goal {
        Goal::Any(self.faults.iter().map(|fault| Goal::term(fault.when)).collect())
    }

    /// The accesses that fault in `execution`.
    pub fn faulting<'a>(&'a self, execution: &'a Execution) -> impl Iterator<Item = EventId> + 'a {
        self.faults.iter().filter(|fault| execution.holds(fault.when)).map(|fault| fault.access)
    }

    /// Whether `access` can be at an address that is not a multiple of its size.
    pub fn may_be_misaligned(&self, access: EventId) -> bool {
        let event = &self[self[access].whole.first];
        let mut addresses = event.locations.iter().map(|at| self.locations[at.0].address);
        addresses.any(|address| !address.is_multiple_of(event.whole.bytes.into()))
    }

    pub fn cause(&self, access: EventId, execution: &Execution) -> Cause {
        let whole = self[access].whole;
        let address = execution.value(self[access].address);
        let Some((object, start)) = object_near(address, &self.program.objects) else {
            return Cause::Wild(address);
        };
        let end = start + i64::from(whole.bytes);
        if start < 0 || end as u64 > self.sizes[object] {
            Cause::OutOfBounds(object, start..end)
        } else if whole.atomicity.faults(address, whole.bytes) {
            Cause::Misaligned(object, start as u64..end as u64)
        } else {
            Cause::Unplaced(object, start as u64..end as u64)
        }
    }
}

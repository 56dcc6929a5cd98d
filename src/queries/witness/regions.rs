//! The storage class or the address space of an access.

use crate::engines::events::{EventId, Events, Execution};
use crate::program::Region;

fn all(events: &Events) -> &'static [Region] {
    events.program.dialect.sharing.map_or(&[], |sharing| sharing.regions)
}

/// By its own tags or by its object's. A test can put an object in two.
pub fn of(
    events: &Events,
    execution: &Execution,
    access: EventId,
) -> impl Iterator<Item = &'static Region> {
    let object = execution.location(events, access).map(|at| events.locations[at].object);
    all(events).iter().filter(move |region| {
        let mut tags = events.program.object_tags.iter().filter(|own| Some(own.0) == object);
        object.is_some()
            && (execution.has_tag(events, access, region.members)
                || tags.any(|own| region.members.contains(&&*own.1)))
    })
}

/// Whether the test's accesses are in more than one.
pub fn differ(events: &Events) -> bool {
    let is_used = |region: &&Region| {
        let mut accesses = events.all.iter().filter(|event| event.has_address());
        accesses.any(|access| access.tagged(region.members).next().is_some())
            || events.program.object_tags.iter().any(|own| region.members.contains(&&*own.1))
    };
    all(events).iter().filter(is_used).count() > 1
}

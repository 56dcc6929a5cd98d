//! The addresses that each access can have. Nothing here can drop an execution: an access at an
//! address that is not found is a fault, and the solver is asked whether one can happen.

use super::values::{self, Domain, MOST_VALUES};
use super::{Event, EventId, Events};
use crate::program::{Object, ObjectId, object_near};
use crate::support::error::Result;
use crate::support::limits::Deadline;
use itertools::Itertools;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Addresses {
    /// Sorted. Each leaves the whole access within the room of an object.
    pub listed: Vec<u64>,
    /// It may also be wherever another access of its size is.
    pub open: bool,
}

/// The object and the offset of `access` at `address`, if there is room for it.
pub fn within(objects: &[Object], access: &Event, address: u64) -> Option<(ObjectId, u64)> {
    let (object, offset) = object_near(address, objects)?;
    let offset = u64::try_from(offset).ok()?;
    let fits = offset + u64::from(access.whole.bytes) <= objects[object].room();
    (fits && !access.whole.atomicity.faults(address, access.whole.bytes))
        .then_some((object, offset))
}

/// By event. Every computed address starts open. Values then narrow the addresses, and narrower
/// addresses narrow the values.
///
/// With `keeps_to_arrays`, an address with more values than are listed, such as one whose index
/// is a counter, is in the end held to those if one lies in an array.
pub fn find(
    events: &mut Events,
    keeps_to_arrays: bool,
    deadline: Deadline,
) -> Result<Vec<Addresses>> {
    let program = events.program.clone();
    let objects = &program.objects[..];
    let start = |event: &Event| match events.terms.as_constant(event.address) {
        _ if event.thread.is_none() || !event.has_address() => Addresses::default(),
        Some(address) => {
            let listed = within(objects, event, address).map(|_| address).into_iter().collect();
            Addresses { listed, open: false }
        }
        None => Addresses { listed: Vec::new(), open: true },
    };
    let mut found = events.all.iter().map(start).collect_vec();
    let computed = found.iter().positions(|addresses| addresses.open).collect_vec();
    let is_in_array = |&address: &u64| {
        object_near(address, objects).is_some_and(|at| objects[at.0].length.is_some())
    };
    let mut changed = !computed.is_empty();
    while std::mem::take(&mut changed) {
        find_sources(events, &found);
        let initial = events.ids().map(|load| initial_values(events, load, &found[load]));
        let domains = values::domains(events, &initial.collect_vec(), deadline)?;
        for &event in &computed {
            let Domain { values, open } = &domains[events[event].address.index()];
            let old = &mut found[event];
            let is_kept = |address: &u64| {
                within(objects, &events[event], *address).is_some()
                    && (old.open || old.listed.contains(address))
            };
            let listed = values.iter().copied().filter(is_kept).collect();
            let new = Addresses { listed, open: old.open && *open };
            // What an open address lists bears on no value.
            changed |= !new.open && new != *old;
            *old = new;
        }
        if !changed && keeps_to_arrays {
            for addresses in found.iter_mut().filter(|each| each.listed.iter().any(is_in_array)) {
                changed |= std::mem::take(&mut addresses.open);
            }
        }
    }
    Ok(found)
}

/// Counts only stores of the same bytes. Where others overlap, the accesses are cut, and all this
/// is done again.
fn find_sources(events: &mut Events, found: &[Addresses]) {
    let places = |event: &Event, addresses: &Addresses| {
        let listed = addresses.listed.iter();
        listed.map(|address| (Some(address + u64::from(event.offset)), event.bytes)).collect_vec()
    };
    let mut stores: FxHashMap<(Option<u64>, u8), Vec<EventId>> = FxHashMap::default();
    let mut of_size: FxHashMap<u8, Vec<EventId>> = FxHashMap::default();
    for store in
        events.ids().filter(|&e| events[e].writes() && events[e].may_run() && !events.is_initial(e))
    {
        let (event, addresses) = (&events[store], &found[store]);
        let places =
            if addresses.open { vec![(None, event.bytes)] } else { places(event, addresses) };
        of_size.entry(event.bytes).or_default().extend((!places.is_empty()).then_some(store));
        places.into_iter().for_each(|place| stores.entry(place).or_default().push(store));
    }
    for (load, event) in events.all.iter_mut().enumerate().filter(|(_, event)| event.reads()) {
        let places = places(event, &found[load]).into_iter().chain([(None, event.bytes)]);
        let lists = match found[load].open {
            true => Vec::from_iter(of_size.get(&event.bytes)),
            false => places.filter_map(|place| stores.get(&place)).collect(),
        };
        let sources = lists.into_iter().flatten().copied().filter(|&store| store != load);
        event.sources = sources.sorted().dedup().collect();
    }
}

/// What `load` can give if it reads no thread's store. At a bad address that is 0.
fn initial_values(events: &Events, load: EventId, addresses: &Addresses) -> Vec<u64> {
    let (objects, event) = (&events.program.objects, &events[load]);
    if !event.reads() {
        return Vec::new();
    }
    let value = |address| {
        let (object, offset) = within(objects, event, address)?;
        let start = offset + u64::from(event.offset);
        Some(objects[object].initial_bytes(start..start + u64::from(event.bytes)))
    };
    // The addresses at which it has a byte of an element that does not start at 0.
    let anywhere = objects.iter().filter(|_| addresses.open).flat_map(|object| {
        object.initial.keys().flat_map(move |&element| {
            let start = object.address + object.bytes_of(element).start;
            start + 1 - u64::from(event.whole.bytes)..start + object.stride()
        })
    });
    let is_sure = events.terms.as_constant(event.address).is_some() && !addresses.listed.is_empty();
    let values = addresses.listed.iter().copied().chain(anywhere).filter_map(value);
    (!is_sure).then_some(0).into_iter().chain(values).unique().take(MOST_VALUES + 1).collect()
}

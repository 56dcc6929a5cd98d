//! Cuts memory into locations, and accesses into parts, so that each part is at one whole location.
//! An access is cut only where another starts or ends inside it, or where it is not atomic.

use super::addresses::{Addresses, within};
use super::{EventId, Events, Kind, Whole};
use crate::program::{Atomicity, Cuts, Object, ObjectId, Program, ThreadId, object_near};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Bytes of an object that every event accesses all of, or none of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    pub object: ObjectId,
    pub offset: u64,
    pub address: u64,
    pub bytes: u8,
}

impl Location {
    /// Its bytes within its object.
    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + u64::from(self.bytes)
    }
}

/// All the events of one instruction are cut alike.
type Site = (ThreadId, usize);

pub struct Layout {
    pub locations: Vec<Location>,
    pub sizes: Vec<u64>,
    /// For the first part of each access: the addresses at which all its parts are at locations.
    pub starts: BTreeMap<EventId, Vec<u64>>,
    cuts: BTreeMap<Site, Cuts>,
}

/// One access, with the addresses that keep it within an object.
struct Candidate {
    first: EventId,
    whole: Whole,
    /// None if it cannot be cut.
    site: Option<Site>,
    starts: Vec<u64>,
    open: bool,
}

impl Candidate {
    fn tears_at(&self, start: u64) -> bool {
        self.whole.atomicity.tears(start, self.whole.bytes)
    }

    fn may_be_cut(&self, mixes_sizes: bool) -> bool {
        mixes_sizes || self.whole.atomicity == Atomicity::Divisible
    }

    fn every_byte(&self) -> Cuts {
        Cuts::at(1..self.whole.bytes)
    }
}

/// A scalar grows to the widest access at its start, unless it has a type and is accessed in
/// several ways. `accesses` are the distinct offsets and sizes.
fn size(object: &Object, accesses: &[(u64, u64)]) -> u64 {
    let inside = |&&(offset, bytes): &&(u64, u64)| offset == 0 || offset + bytes <= object.size();
    let is_strict = object.is_typed && accesses.iter().filter(inside).count() > 1;
    let at_start = accesses.iter().filter(|&&(offset, _)| offset == 0 && !is_strict);
    at_start.map(|&(_, bytes)| bytes).fold(object.size(), u64::max)
}

fn sizes(events: &Events, found: &[Addresses]) -> Vec<u64> {
    let objects = &events.program.objects;
    let mut accesses = vec![Vec::new(); objects.len()];
    for first in events.wholes() {
        let event = &events[first];
        for (object, offset) in
            found[first].listed.iter().filter_map(|&a| within(objects, event, a))
        {
            accesses[object].push((offset, event.whole.bytes.into()));
        }
    }
    let distinct = accesses.into_iter().map(|all| all.into_iter().sorted().dedup().collect_vec());
    objects.iter().zip(distinct).map(|(object, accesses)| size(object, &accesses)).collect()
}

/// Those with a constant address come first, since they are sure to need their locations.
fn candidates(events: &Events, found: &[Addresses], sizes: &[u64]) -> Vec<Candidate> {
    let candidate = |first: EventId| {
        let event = &events[first];
        let thread = event.thread.filter(|_| event.has_address())?;
        let is_in_bounds = |&start: &u64| {
            within(&events.program.objects, event, start)
                .is_some_and(|(object, at)| at + u64::from(event.whole.bytes) <= sizes[object])
        };
        Some(Candidate {
            first,
            whole: event.whole,
            site: (!matches!(event.kind, Kind::Own { .. })).then_some((thread, event.instruction)),
            starts: found[first].listed.iter().copied().filter(is_in_bounds).collect(),
            open: found[first].open,
        })
    };
    let doubt = |each: &Candidate| {
        (each.open, events.terms.as_constant(events[each.first].address).is_none())
    };
    events.wholes().filter_map(candidate).sorted_by_key(doubt).collect()
}

fn cuts_of(program: &Program, (thread, instruction): Site) -> Cuts {
    program.threads[thread].code[instruction].op.access().map(|own| own.cuts).unwrap_or_default()
}

impl Layout {
    /// Unless the model `mixes_sizes`, no atomic access is cut. One that would have to be gets no
    /// location there, which makes it a fault.
    pub fn new(events: &Events, found: &[Addresses], mixes_sizes: bool) -> Layout {
        let sizes = sizes(events, found);
        let candidates = candidates(events, found, &sizes);
        let mut layout =
            Layout { locations: Vec::new(), sizes, starts: BTreeMap::new(), cuts: BTreeMap::new() };
        for candidate in &candidates {
            let Some(site) = candidate.site else { continue };
            let cuts = layout.cuts.entry(site).or_insert_with(|| cuts_of(&events.program, site));
            let torn = candidate.starts.iter().filter(|&&start| candidate.tears_at(start)).count();
            if torn > 0 && (mixes_sizes || torn == candidate.starts.len()) {
                *cuts = candidate.every_byte();
            }
        }
        while layout.cut_at_edges(&candidates, mixes_sizes) {}
        layout.locate(&events.program.objects, &candidates, mixes_sizes);
        layout
    }

    fn cuts(&self, candidate: &Candidate) -> Cuts {
        candidate.site.map(|site| self.cuts[&site]).unwrap_or_default()
    }

    /// The address and size of each part of `candidate` at `start`.
    fn parts(&self, candidate: &Candidate, start: u64) -> impl Iterator<Item = (u64, u8)> + use<> {
        let parts = self.cuts(candidate).parts(candidate.whole.bytes);
        parts.map(move |(offset, bytes)| (start + u64::from(offset), bytes))
    }

    /// Cuts each access where a part of another starts or ends. Tells whether that cut any more.
    fn cut_at_edges(&mut self, candidates: &[Candidate], mixes_sizes: bool) -> bool {
        if !candidates.iter().any(|each| each.may_be_cut(mixes_sizes)) {
            return false;
        }
        let placed = || {
            candidates.iter().flat_map(|each| each.starts.iter().map(move |&start| (each, start)))
        };
        let parts = placed().flat_map(|(candidate, start)| self.parts(candidate, start));
        let edges: BTreeSet<u64> =
            parts.flat_map(|(at, bytes)| [at, at + u64::from(bytes)]).collect();
        let mut changed = false;
        for (candidate, start) in placed() {
            let Some(site) = candidate.site.filter(|_| candidate.may_be_cut(mixes_sizes)) else {
                continue;
            };
            let inside = edges.range(start..start + u64::from(candidate.whole.bytes));
            let finer = self.cuts[&site].with(Cuts::at(inside.map(|edge| (edge - start) as u8)));
            changed |= self.cuts.insert(site, finer) != Some(finer);
        }
        changed
    }

    /// Whether the parts that `candidate` has can stand for it at `start`.
    fn suits(&self, candidate: &Candidate, start: u64, mixes_sizes: bool) -> bool {
        let Whole { atomicity, bytes, .. } = candidate.whole;
        match candidate.tears_at(start) {
            true => self.cuts(candidate) == candidate.every_byte(),
            false => {
                !atomicity.faults(start, bytes)
                    && (candidate.may_be_cut(mixes_sizes) || self.cuts(candidate).is_empty())
            }
        }
    }

    fn locate(&mut self, objects: &[Object], candidates: &[Candidate], mixes_sizes: bool) {
        let mut taken: BTreeMap<u64, u8> = BTreeMap::new();
        for candidate in candidates {
            let mut starts = Vec::new();
            for &start in &candidate.starts {
                let agrees = |(at, bytes): (u64, u8)| {
                    let nearest = taken.range(..at + u64::from(bytes)).next_back();
                    nearest.is_none_or(|(&other, &size)| {
                        (other, size) == (at, bytes) || other + u64::from(size) <= at
                    })
                };
                if self.suits(candidate, start, mixes_sizes)
                    && self.parts(candidate, start).all(agrees)
                {
                    taken.extend(self.parts(candidate, start));
                    starts.push(start);
                }
            }
            self.starts.insert(candidate.first, starts);
        }
        // A scalar that nothing accesses still has its initial store.
        for object in objects.iter().filter(|each| each.length.is_none()) {
            if taken.range(object.address..object.address + object.room()).next().is_none() {
                taken.insert(object.address, object.size() as u8);
            }
        }
        for candidate in candidates.iter().filter(|candidate| candidate.open) {
            let is_there = |&start: &u64| {
                self.suits(candidate, start, mixes_sizes)
                    && self
                        .parts(candidate, start)
                        .all(|(at, bytes)| taken.get(&at) == Some(&bytes))
            };
            let starts = taken.keys().copied().filter(is_there).collect();
            self.starts.insert(candidate.first, starts);
        }
        let location = |(address, bytes)| {
            let (object, offset) = object_near(address, objects)?;
            Some(Location { object, offset: offset as u64, address, bytes })
        };
        self.locations = taken.into_iter().filter_map(location).collect();
    }

    /// `program` with its accesses cut so, unless they already are.
    pub fn cut(&self, program: &Program) -> Option<Program> {
        if self.cuts.iter().all(|(&site, &cuts)| cuts_of(program, site) == cuts) {
            return None;
        }
        let mut finer = program.clone();
        for (&(thread, instruction), &cuts) in &self.cuts {
            if let Some(access) = finer.threads[thread].code[instruction].op.access_mut() {
                access.cuts = cuts;
            }
        }
        Some(finer)
    }
}

//! Memory as bytes. It learns where accesses start and end by meeting them.

use crate::program::{Atomicity, Cuts, Object, ObjectId, object_near};
use std::collections::{BTreeMap, BTreeSet};

/// Bytes that every event met so far accesses all of, or none of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location {
    pub address: u64,
    pub bytes: u8,
    pub object: ObjectId,
}

impl Location {
    pub fn end(self) -> u64 {
        self.address + u64::from(self.bytes)
    }

    pub fn overlaps(self, address: u64, bytes: u64) -> bool {
        self.address < address.saturating_add(bytes) && address < self.end()
    }

    fn is_within(self, other: Location) -> bool {
        other.address <= self.address && self.end() <= other.end()
    }

    pub fn initial(self, objects: &[Object]) -> u64 {
        let object = &objects[self.object];
        object.initial_bytes(self.address - object.address..self.end() - object.address)
    }
}

/// What memory needs to know of an access, besides its address.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub bytes: u8,
    pub atomicity: Atomicity,
    pub cuts: Cuts,
}

impl Shape {
    /// The object and the offset, if an access of this shape could be at `address`.
    pub fn within(self, objects: &[Object], address: u64) -> Option<(ObjectId, u64)> {
        let (object, offset) = object_near(address, objects)?;
        let offset = u64::try_from(offset).ok()?;
        let has_room = offset + u64::from(self.bytes) <= objects[object].room();
        (has_room && !self.atomicity.faults(address, self.bytes)).then_some((object, offset))
    }

    /// Every address at which it could be.
    pub fn addresses(self, objects: &[Object]) -> impl Iterator<Item = u64> {
        let all = objects.iter().flat_map(|object| object.address..object.address + object.room());
        all.filter(move |&address| self.within(objects, address).is_some())
    }
}

#[derive(Clone)]
pub struct Memory<'a> {
    objects: &'a [Object],
    /// The model has rules for accesses that overlap in part. If not, the later one is refused.
    mixes_sizes: bool,
    locations: BTreeMap<u64, Location>,
    /// The objects that a divisible access has met, and the locations that another kind has.
    loose: BTreeSet<ObjectId>,
    firm: BTreeSet<Location>,
    pub sizes: Vec<u64>,
    /// For each scalar whose size is still open: the offset and size of each access to it.
    uses: BTreeMap<ObjectId, BTreeSet<(u64, u64)>>,
    /// Some access has several parts.
    pub has_parts: bool,
    /// An access that was placed earlier would now be placed differently.
    pub is_stale: bool,
}

impl<'a> Memory<'a> {
    pub fn new(objects: &'a [Object], mixes_sizes: bool) -> Self {
        let scalars = (0..objects.len()).filter(|&id| objects[id].length.is_none());
        Memory {
            objects,
            mixes_sizes,
            locations: BTreeMap::new(),
            loose: BTreeSet::new(),
            firm: BTreeSet::new(),
            sizes: objects.iter().map(Object::size).collect(),
            uses: scalars.map(|id| (id, BTreeSet::new())).collect(),
            has_parts: false,
            is_stale: false,
        }
    }

    /// This, laid out as a witness has it.
    pub fn given(self, locations: &[Location], sizes: &[u64]) -> Self {
        let locations = locations.iter().map(|&each| (each.address, each)).collect();
        Memory { locations, sizes: sizes.to_vec(), uses: BTreeMap::new(), ..self }
    }

    /// The locations of a scalar. One that nothing has accessed is all one location.
    pub fn locations_of(&self, id: ObjectId) -> Vec<Location> {
        let object = &self.objects[id];
        let known = self.locations.range(object.address..object.address + object.room());
        let mut locations: Vec<_> = known.map(|(_, &each)| each).collect();
        if locations.is_empty() {
            let bytes = object.size() as u8;
            locations.push(Location { address: object.address, bytes, object: id });
        }
        locations
    }

    /// A scalar is as wide as the widest access at its start. But a declared type that is used in
    /// several ways is meant.
    fn note_use(&mut self, id: ObjectId, offset: u64, bytes: u64) {
        let Some(uses) = self.uses.get_mut(&id) else { return };
        if !uses.insert((offset, bytes)) {
            return;
        }
        let declared = self.objects[id].size();
        let ways = uses.iter().filter(|&&(at, bytes)| at == 0 || at + bytes <= declared).count();
        let widest = uses.iter().filter(|each| each.0 == 0).map(|each| each.1).max();
        let size = match widest {
            Some(widest) if ways == 1 || !self.objects[id].is_typed => widest.max(declared),
            _ => declared,
        };
        self.is_stale |= size != self.sizes[id] && uses.len() > 1;
        self.sizes[id] = size;
    }

    /// The location that has the byte at `address`.
    fn holding(&self, address: u64) -> Option<Location> {
        let (_, &found) = self.locations.range(..=address).next_back()?;
        (address < found.end()).then_some(found)
    }

    fn cut_at(&mut self, edge: u64) {
        if let Some(whole) = self.holding(edge).filter(|whole| whole.address < edge) {
            let lower = (edge - whole.address) as u8;
            self.locations.insert(whole.address, Location { bytes: lower, ..whole });
            let upper = Location { address: edge, bytes: whole.bytes - lower, ..whole };
            self.locations.insert(edge, upper);
            self.is_stale = true;
        }
    }

    /// Adds the locations that make up `piece` to `parts`.
    fn cover(&mut self, piece: Location, parts: &mut Vec<Location>) {
        self.cut_at(piece.address);
        self.cut_at(piece.end());
        let mut address = piece.address;
        while address < piece.end() {
            let next = self.locations.range(address..piece.end()).next();
            let part = match next.map(|(_, &known)| known) {
                Some(known) if known.address == address => known,
                later => {
                    let end = later.map_or(piece.end(), |later| later.address);
                    Location { address, bytes: (end - address) as u8, ..piece }
                }
            };
            self.locations.insert(address, part);
            parts.push(part);
            address = part.end();
        }
    }

    /// The locations of an access, in order. None if its address is bad.
    pub fn place(&mut self, address: u64, shape: Shape) -> Option<Vec<Location>> {
        let (object, offset) = shape.within(self.objects, address)?;
        self.note_use(object, offset, shape.bytes.into());
        if offset + u64::from(shape.bytes) > self.sizes[object] {
            return None;
        }
        let tears = shape.atomicity.tears(address, shape.bytes);
        let cuts = if tears { Cuts::at(1..shape.bytes) } else { shape.cuts };
        let pieces = cuts.parts(shape.bytes).map(|(offset, bytes)| Location {
            address: address + u64::from(offset),
            bytes,
            object,
        });
        let is_divisible = shape.atomicity == Atomicity::Divisible;
        self.loose.extend(is_divisible.then_some(object));
        let fits = |piece: Location| {
            let allows = |own: Location| {
                let may_cut = own.is_within(piece)
                    || self.loose.contains(&own.object) && !self.firm.contains(&own);
                may_cut && (is_divisible || piece.is_within(own))
            };
            (piece.address..piece.end()).all(|at| self.holding(at).is_none_or(allows))
        };
        if !self.mixes_sizes {
            if !((tears || is_divisible || cuts.is_empty()) && pieces.clone().all(fits)) {
                return None;
            }
            self.firm.extend(pieces.clone().filter(|_| !is_divisible));
        }
        let mut parts = Vec::new();
        pieces.for_each(|piece| self.cover(piece, &mut parts));
        self.has_parts |= parts.len() > 1;
        Some(parts)
    }
}

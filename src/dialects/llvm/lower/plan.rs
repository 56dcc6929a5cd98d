//! What earlier passes over the program have found that cannot be computed beforehand. It only grows,
//! and the first pass that adds nothing is the one that counts.

use super::super::ir::module::SymbolId;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

/// Names a call, a loop or a block of memory from one pass to the next, by how a thread comes to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key(pub u64);

impl Key {
    pub fn then(self, step: impl Hash) -> Key {
        let mut hasher = DefaultHasher::new();
        (self, step).hash(&mut hasher);
        Key(hasher.finish())
    }
}

/// What may change from one turn of a loop to the next.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slot<'s> {
    /// A `phi`, and which of its scalars.
    Local(&'s str, usize),
    Memory {
        block: Key,
        global: Option<SymbolId>,
        offset: u64,
        bytes: u64,
    },
}

impl Slot<'_> {
    pub fn covers(&self, other: &Slot) -> bool {
        match (self, other) {
            (
                Slot::Memory { block, offset, bytes, .. },
                Slot::Memory { block: theirs, offset: start, bytes: size, .. },
            ) => block == theirs && offset <= start && start + size <= offset + bytes,
            _ => self == other,
        }
    }
}

/// Each slot, and whether it may be undefined.
pub type Carried<'s> = BTreeMap<Slot<'s>, bool>;

#[derive(Default)]
pub struct Plan<'s> {
    /// The bytes of each block that are accessed by events.
    shared: FxHashMap<Key, Vec<Range<u64>>>,
    /// The blocks whose addresses are values at run time. All their bytes are shared.
    escaped: FxHashSet<Key>,
    functions: BTreeSet<SymbolId>,
    /// Those that are virtual, each with its slot.
    virtuals: FxHashSet<(u64, SymbolId)>,
    /// The loops that are not unrolled.
    kept: FxHashMap<Key, Carried<'s>>,
    /// Some block that has escaped starts with bytes that are not written.
    has_blank_escape: bool,
    /// Such bytes may be copied to any shared block.
    copies_blanks: bool,
    /// The private blocks that may have been given such bytes, by a copy of more than one field.
    has_blank_copy: FxHashSet<Key>,
    pub has_grown: bool,
}

pub fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

impl<'s> Plan<'s> {
    pub fn shared(&self, block: Key) -> &[Range<u64>] {
        self.shared.get(&block).map_or(&[], Vec::as_slice)
    }

    pub fn share(&mut self, block: Key, mut bytes: Range<u64>) {
        let known = self.shared.entry(block).or_default();
        if !known.iter().any(|own| own.start <= bytes.start && bytes.end <= own.end) {
            let new = bytes.clone();
            for old in known.extract_if(.., |old| overlap(old, &new)) {
                bytes = bytes.start.min(old.start)..bytes.end.max(old.end);
            }
            known.push(bytes);
            self.has_grown = true;
        }
    }

    pub fn has_escaped(&self, block: Key) -> bool {
        self.escaped.contains(&block)
    }

    pub fn escape(&mut self, block: Key) {
        self.share(block, 0..u64::MAX);
        self.escaped.insert(block);
    }

    /// Those whose addresses are values at run time.
    pub fn functions(&self) -> impl Iterator<Item = SymbolId> {
        self.functions.iter().copied()
    }

    pub fn escape_function(&mut self, function: SymbolId) {
        self.has_grown |= self.functions.insert(function);
    }

    pub fn is_virtual(&self, slot: u64, function: SymbolId) -> bool {
        self.virtuals.contains(&(slot, function))
    }

    pub fn note_virtual(&mut self, slot: u64, function: SymbolId) {
        self.has_grown |= self.virtuals.insert((slot, function));
    }

    pub fn has_blank_escape(&self) -> bool {
        self.has_blank_escape
    }

    pub fn note_blank_escape(&mut self) {
        self.has_grown |= !std::mem::replace(&mut self.has_blank_escape, true);
    }

    pub fn copies_blanks(&self) -> bool {
        self.copies_blanks
    }

    pub fn note_blank_copy(&mut self) {
        self.has_grown |= !std::mem::replace(&mut self.copies_blanks, true);
    }

    pub fn has_blank_copy(&self, block: Key) -> bool {
        self.has_blank_copy.contains(&block)
    }

    pub fn note_blank_copy_to(&mut self, block: Key) {
        self.has_grown |= self.has_blank_copy.insert(block);
    }

    pub fn carried(&self, of: Key) -> Option<&Carried<'s>> {
        self.kept.get(&of)
    }

    pub fn keep(&mut self, of: Key) {
        self.has_grown |= !self.kept.contains_key(&of);
        self.kept.entry(of).or_default();
    }

    pub fn carry(&mut self, of: Key, slot: Slot<'s>, may_be_undefined: bool) {
        let carried = self.kept.entry(of).or_default();
        if carried.get(&slot).is_none_or(|&known| may_be_undefined && !known) {
            carried.insert(slot, may_be_undefined);
            self.has_grown = true;
        }
    }
}

//! Writes a test, in any dialect, from the bare shape of its accesses.

use super::Dialect;
use super::litmus::layout::ThreadText;
use super::litmus::spelling::Parts;
use super::litmus::text;
use crate::program::hsa::Class;
use crate::program::{Level, LinkKind, Notation};
use itertools::Itertools;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Slot {
    /// A load, a store or an exchange.
    pub class: Class,
    pub location: usize,
}

/// Each thread's accesses.
pub type Shape = Vec<Vec<Slot>>;

/// In one thread, the slot `to` depends on the load at the slot `from`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dependency {
    pub thread: usize,
    pub from: usize,
    pub to: usize,
    pub kind: LinkKind,
}

pub struct TestWriter {
    pub dialect: &'static dyn Dialect,
    pub name: String,
    pub masters: Vec<String>,
    pub locations: Vec<String>,
    /// Each thread's loads take these in turn, while they last.
    pub registers: Vec<String>,
    /// What follows `scopes`, if anything.
    pub scopes: String,
    /// In a dialect with levels: for each thread, the number of its group at each but the widest.
    pub groups: Vec<Vec<usize>>,
    /// Where an access may be ordinary or a relaxed atomic, it is atomic.
    pub atomic: bool,
}

/// The place of the work-group among a GPU's levels: two wider ones hold it.
pub fn work_group(levels: &[Level]) -> usize {
    levels.len().saturating_sub(3)
}

/// [`TestWriter::groups`] for threads in the work-groups with these numbers, which share all wider
/// groups. Empty for a dialect with no levels.
pub fn in_work_groups(levels: &[Level], numbers: &[usize]) -> Vec<Vec<usize>> {
    let place = |&number: &usize| {
        (0..levels.len() - 1).map(|at| if at == work_group(levels) { number } else { 0 }).collect()
    };
    numbers.iter().filter(|_| !levels.is_empty()).map(place).collect()
}

impl TestWriter {
    fn register(&self, nth: usize) -> String {
        self.registers.get(nth).cloned().unwrap_or_else(|| self.dialect.spelling().register(nth))
    }

    fn placement(&self, thread: usize) -> String {
        let Some(numbers) = self.groups.get(thread) else { return String::new() };
        let groups = self.dialect.vocabulary().levels.iter().zip(numbers);
        format!("@{}", groups.map(|(level, number)| format!("{} {number}", level.name)).join(", "))
    }

    /// The test's text. It shows every register and each location that is written, and asks nothing.
    pub fn text(&self, shape: &Shape, dependencies: &[Dependency]) -> String {
        let spelling = self.dialect.spelling();
        let keyword = self.dialect.vocabulary().first_word();
        let notation = self.dialect.vocabulary().notation;
        let mut stores = vec![0; self.locations.len()];
        let mut shown = Vec::new();
        let mut threads = Vec::new();
        for (thread, slots) in shape.iter().enumerate() {
            let loads_before =
                |at| slots[..at].iter().filter(|slot| slot.class != Class::Store).count();
            let registers =
                (0..slots.len()).map(|at| self.register(loads_before(at))).collect_vec();
            let name = &self.masters[thread];
            let owner = if notation == Notation::Words { name.clone() } else { thread.to_string() };
            let mut lines = Vec::new();
            for (at, &Slot { class, location }) in slots.iter().enumerate() {
                stores[location] += usize::from(class != Class::Load);
                shown.extend((class != Class::Store).then(|| format!("{owner}:{}", registers[at])));
                let dependency =
                    dependencies.iter().find(|each| (each.thread, each.to) == (thread, at));
                lines.extend(spelling.access(&Parts {
                    class,
                    location: &self.locations[location],
                    pointer: spelling.pointer(location),
                    register: &registers[at],
                    value: stores[location],
                    dependency: dependency.map(|each| (each.kind, registers[each.from].as_str())),
                    label: format!("L{thread}{at}"),
                    is_atomic: self.atomic,
                }));
            }
            let used = slots.iter().map(|slot| slot.location).sorted().dedup();
            let locations =
                used.map(|at| (self.locations[at].as_str(), spelling.pointer(at))).collect();
            threads.push(ThreadText { name, placement: self.placement(thread), lines, locations });
        }
        let written = self.locations.iter().zip(stores).filter(|(_, stores)| *stores > 0);
        shown.extend(written.map(|(name, _)| name.clone()));

        let mut text = format!("{keyword} {}\n{}", self.name, self.dialect.layout().body(&threads));
        if !self.scopes.is_empty() {
            text += &format!("scopes: {}\n", self.scopes);
        }
        text + &text::listing(notation, &shown) + "forall (true)\n"
    }
}

//! The nested groups of a GPU's threads, and the other names that a test gives its memory.

use super::{ObjectId, Program, ThreadId};
use itertools::Itertools;

/// One size of group, which is also a scope that an access can have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    /// As a thread's heading and the scope tree spell it: `wg`.
    pub name: &'static str,
    /// The tag of the events with this scope: `WG`.
    pub tag: &'static str,
    /// cat's relation between the events of one such group: `swg`.
    pub relation: &'static str,
    /// `workgroup`.
    pub noun: &'static str,
}

/// An index into [`Program::aliases`].
pub type AliasId = usize;

/// Another name for an object.
#[derive(Clone, Debug)]
pub struct Alias {
    pub name: String,
    pub object: ObjectId,
    /// The alias whose virtual address it has, or None for the object's own.
    pub reference: Option<AliasId>,
}

impl Program {
    /// The group of `thread` at the level of this name, as an index into [`Self::scopes`].
    pub fn group_of(&self, thread: ThreadId, level: &str) -> Option<usize> {
        self.scopes.iter().position(|scope| scope.level == level && scope.threads.contains(&thread))
    }

    /// The narrowest of the dialect's levels at which `threads` are in one group.
    pub fn shared_level(&self, threads: &[ThreadId]) -> Option<usize> {
        let is_shared =
            |level: &Level| threads.iter().map(|&own| self.group_of(own, level.name)).all_equal();
        self.dialect.levels.iter().position(is_shared)
    }

    /// The alias through which an instruction accesses memory, if any.
    pub fn alias_at(&self, thread: ThreadId, instruction: usize) -> Option<&Alias> {
        let access = self.threads[thread].code[instruction].op.access()?;
        Some(&self.aliases[access.alias?])
    }

    /// Two accesses to one location have the same virtual address if this is the same.
    pub fn reference_at(&self, thread: ThreadId, instruction: usize) -> Option<AliasId> {
        self.alias_at(thread, instruction)?.reference
    }

    /// The threads that must end before `thread` starts.
    pub fn predecessors(&self, thread: ThreadId) -> impl Iterator<Item = ThreadId> {
        self.launches.iter().filter(move |launch| launch.1 == thread).map(|launch| launch.0)
    }
}

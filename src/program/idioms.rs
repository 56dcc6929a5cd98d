//! What a dialect's locks, readers and barriers are, so that explanations can speak of them.

/// What an event does to a lock, or to a flavour of read-copy-update, which goes by its name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Begins a read-side critical section. One with a location ends where its value is stored
    /// back there; the others nest.
    Enters(&'static str),
    Leaves(&'static str),
    /// Waits for a grace period. That rules interleavings out, so a model needs a rule for it.
    Waits(&'static str),
    /// The two halves of taking a lock.
    Claims,
    Takes,
    Releases,
    FindsFree,
    FindsHeld,
    /// Loads a lock's word, which is 0 while it is free.
    Tests,
}

impl Role {
    pub fn is_of_lock(self) -> bool {
        !matches!(self, Role::Enters(_) | Role::Leaves(_) | Role::Waits(_))
    }
}

#[derive(Debug)]
pub struct Idioms {
    /// By tag. Of an event's tags, the first here counts.
    pub roles: &'static [(&'static str, Role)],
    /// Tags, and names in its models, that go without saying.
    pub tacit: &'static [&'static str],
    /// Relations that its readers look for, so that a cycle says where each of them leads.
    pub landmarks: &'static [&'static str],
    pub marking: Marking,
    /// cat text for the interleavings of a test that waits for a grace period.
    pub interleavings: &'static str,
}

/// What tells why two accesses race, where an access with any tag is marked and the rest are plain.
#[derive(Debug)]
pub struct Marking {
    /// What marks a load, and a store.
    pub load: &'static str,
    pub store: &'static str,
    /// The ways to order two plain accesses.
    pub ways: &'static str,
    /// Tags: of accesses, then of the barriers for loads, for stores and for both.
    pub acquire: &'static [&'static str],
    pub release: &'static [&'static str],
    pub load_barrier: &'static str,
    pub store_barrier: &'static str,
    pub full_barriers: &'static [&'static str],
}

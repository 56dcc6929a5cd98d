//! The ways in which one access of a thread depends on another, or pairs with it.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum LinkKind {
    Address,
    Data,
    Control,
    /// Pick dependencies: the load only chose which value went on.
    PickAddress,
    PickData,
    PickControl,
    /// A dependency that the dialect adds.
    Own(&'static OwnRelation),
    /// The halves of one read-modify-write instruction.
    Amo,
    /// A load-reserved and its successful store-conditional.
    Exclusive,
    /// Two parts of one single-copy atomic access.
    SameAccess,
    /// From an arrival at a barrier to each that waits for it, in any thread.
    Barrier,
}

/// A base relation that a dialect adds to cat.
#[derive(Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct OwnRelation {
    pub name: &'static str,
    /// What the later event does, in an explanation: "P1.2 *has an address that depends on* P1.1".
    pub words: &'static str,
}

/// How explanations and pictures speak of an address, data or control dependency.
#[derive(Clone, Copy)]
pub struct Dependency {
    /// `addr`, as cat has it, and `address`, as people do.
    pub relation: &'static str,
    pub noun: &'static str,
    /// As [`OwnRelation::words`].
    pub words: &'static str,
}

impl LinkKind {
    /// A pick dependency is spoken of as the one that it picks for.
    pub fn dependency(self) -> Option<Dependency> {
        let (relation, noun, words) = match self {
            LinkKind::Address | LinkKind::PickAddress => {
                ("addr", "address", "has an address that depends on")
            }
            LinkKind::Data | LinkKind::PickData => {
                ("data", "data", "stores a value that depends on")
            }
            LinkKind::Control | LinkKind::PickControl => {
                ("ctrl", "control", "follows a branch that depends on")
            }
            _ => return None,
        };
        Some(Dependency { relation, noun, words })
    }

    /// The kind for a load that only chose which value went on.
    pub fn picked(self) -> LinkKind {
        match self {
            LinkKind::Address => LinkKind::PickAddress,
            LinkKind::Data => LinkKind::PickData,
            LinkKind::Control => LinkKind::PickControl,
            other => other,
        }
    }

    /// Whether the paper's machine waits for the load before it issues the other event.
    pub fn holds_up_issue(self) -> bool {
        !self.is_rmw() && !matches!(self, LinkKind::Data | LinkKind::PickData)
    }

    pub fn is_rmw(self) -> bool {
        matches!(self, LinkKind::Amo | LinkKind::Exclusive)
    }
}

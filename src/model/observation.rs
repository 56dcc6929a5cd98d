//! The names of the observation-order model's rules. The solver and the explicit-state checker
//! each give them their meaning; `docs/models.md` states it.

use super::RuleSet;
use super::cat::Base;
use crate::program::LinkKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Co,
    PoLoc,
    PoDep,
    PoAcquire,
    PoRelease,
    PoSc,
    Fence,
    Cumul,
    Hb,
    Rmw,
}

/// Each rule's name and gist, in the order of [`Rule`].
pub const RULES: [(&str, &str); 10] = [
    ("co", "all masters observe the stores to one address in the same order"),
    ("po-loc", "a master's accesses to one address are observed in program order"),
    ("po-dep", "a load is observed before the accesses that depend on it"),
    ("po-acquire", "a synchronising load is observed before its master's later accesses"),
    ("po-release", "a synchronising store is observed after its master's earlier accesses"),
    (
        "po-sc",
        "every master observes a synchronising store before its master's next synchronising access",
    ),
    ("fence", "accesses on either side of a fence are observed in program order"),
    ("cumul", "a fence or synchronising store passes on the stores that its master had observed"),
    ("hb", "a synchronising or fenced load that misses a store precedes every load that sees it"),
    ("rmw", "no store to the address comes between the halves of a read-modify-write"),
];

/// Whether some rule is about what cat calls `base`. These rules know no scope, no parts of an
/// access, and no relation that a dialect adds.
pub fn uses(base: &Base) -> bool {
    !matches!(base, Base::SameScope(_) | Base::Linked(LinkKind::Own(_) | LinkKind::SameAccess))
}

impl Rule {
    pub fn name(self) -> &'static str {
        RULES[self as usize].0
    }

    pub fn set(self) -> RuleSet {
        RuleSet::default().with(self as usize)
    }

    pub fn is_in(self, rules: RuleSet) -> bool {
        rules.contains(self as usize)
    }
}

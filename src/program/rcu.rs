//! The tags of the kernel's read-side critical sections, and of the grace periods that wait for them.

pub struct Flavour {
    pub lock: &'static str,
    pub unlock: &'static str,
    pub grace_period: &'static str,
}

pub const RCU: Flavour =
    Flavour { lock: "rcu-lock", unlock: "rcu-unlock", grace_period: "sync-rcu" };
/// Its lock is a load of an index, which its unlock stores.
pub const SRCU: Flavour =
    Flavour { lock: "srcu-lock", unlock: "srcu-unlock", grace_period: "sync-srcu" };

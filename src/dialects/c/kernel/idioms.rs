//! The kernel's locks, readers and barriers, for explanations.

use crate::program::{Idioms, Marking, Role};

pub static IDIOMS: Idioms = Idioms {
    roles: &[
        ("rcu-lock", Role::Enters("RCU")),
        ("rcu-unlock", Role::Leaves("RCU")),
        ("sync-rcu", Role::Waits("RCU")),
        ("srcu-lock", Role::Enters("SRCU")),
        ("srcu-unlock", Role::Leaves("SRCU")),
        ("sync-srcu", Role::Waits("SRCU")),
        ("lock", Role::Takes),
        ("unlock", Role::Releases),
        ("spinlock", Role::Tests),
        ("LKR", Role::Claims),
        ("LKW", Role::Takes),
        ("UL", Role::Releases),
        ("RU", Role::FindsFree),
        ("LF", Role::FindsHeld),
        ("RL", Role::FindsHeld),
    ],
    // lock.cat defines cat's own names anew, to take the bare events in.
    tacit: &[
        "noreturn", "Marked", "M", "R", "W", "rf", "rfe", "rfi", "co", "coe", "coi", "fr", "fre",
        "fri", "rmw",
    ],
    landmarks: &["prop", "cumul-fence"],
    marking: Marking {
        load: "READ_ONCE()",
        store: "WRITE_ONCE()",
        ways: "one lock around both, a release that an acquire reads, or a grace period",
        acquire: &["acquire", "LKR"],
        release: &["release", "UL"],
        load_barrier: "rmb",
        store_barrier: "wmb",
        full_barriers: &[
            "mb",
            "sync-rcu",
            "sync-srcu",
            "before-atomic",
            "after-atomic",
            "after-spinlock",
            "after-unlock-lock",
            "after-srcu-read-unlock",
        ],
    },
    interleavings: include_str!("../../../../models/lib/sc-rcu.cat"),
};

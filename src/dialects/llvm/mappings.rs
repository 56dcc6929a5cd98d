//! What compilers make of C11's atomics on each target. `docs/programs.md` has the table.

use super::orders::Order;
use crate::program::hsa::Class;

pub type Tags = &'static [&'static str];

/// The code for one access. A fence has only `before`.
#[derive(Clone, Copy, Default)]
pub struct Recipe {
    /// The tags of a fence before it, of its load, of its store and of a fence after it.
    pub before: Tags,
    pub load: Tags,
    pub store: Tags,
    pub after: Tags,
}

#[derive(Debug)]
pub struct Mapping {
    /// The keyword of the dialect whose tags it uses.
    pub target: &'static str,
    /// What follows "C11 is mapped to".
    pub words: &'static str,
    /// The tags of a plain access.
    pub plain: Tags,
    pub recipe: fn(Class, Order) -> Recipe,
    /// A branch on what is loaded stands before the fence that follows.
    pub branches_after: bool,
    /// A control dependency ends where the two sides of its branch meet.
    pub ends_control: bool,
}

fn when(holds: bool, tags: Tags) -> Tags {
    if holds { tags } else { &[] }
}

fn fence(before: Tags) -> Recipe {
    Recipe { before, ..Default::default() }
}

fn x86(class: Class, order: Order) -> Recipe {
    let full = when(order == Order::SeqCst, &["MFENCE"]);
    match class {
        Class::Load => Recipe::default(),
        Class::Store => Recipe { after: full, ..Default::default() },
        Class::Rmw => Recipe { load: &["X"], store: &["X"], ..Default::default() },
        Class::Fence => fence(full),
    }
}

fn aarch64(class: Class, order: Order) -> Recipe {
    match (class, order) {
        (Class::Fence, Order::Acquire) => fence(&["DMB.ISHLD"]),
        (Class::Fence, _) => fence(&["DMB.ISH"]),
        _ => {
            let (load, store) = (when(order.acquires(), &["A"]), when(order.releases(), &["L"]));
            Recipe { load, store, ..Default::default() }
        }
    }
}

fn arm(class: Class, order: Order) -> Recipe {
    let exclusive = when(class == Class::Rmw, &["X"]);
    Recipe {
        before: when(
            class == Class::Fence || (class != Class::Load && order.releases()),
            &["DMB.ISH"],
        ),
        load: exclusive,
        store: exclusive,
        after: when(class != Class::Fence && order.acquires(), &["DMB.ISH"]),
    }
}

fn power(class: Class, order: Order) -> Recipe {
    let exclusive = when(class == Class::Rmw, &["X"]);
    let light = when(class == Class::Fence || order.releases(), &["LWSYNC"]);
    Recipe {
        before: if order == Order::SeqCst { &["SYNC"] } else { light },
        load: exclusive,
        store: exclusive,
        after: when(matches!(class, Class::Load | Class::Rmw) && order.acquires(), &["ISYNC"]),
    }
}

fn riscv(class: Class, order: Order) -> Recipe {
    match (class, order) {
        (Class::Rmw, _) => {
            let tags: Tags = match order {
                Order::Relaxed => &["X"],
                Order::Acquire => &["X", "Acq"],
                Order::Release => &["X", "Rel"],
                _ => &["X", "AcqRel"],
            };
            Recipe { load: tags, store: tags, ..Default::default() }
        }
        (Class::Load, _) => Recipe {
            after: when(order.acquires(), &["Fence.r.rw"]),
            ..fence(when(order == Order::SeqCst, &["Fence.rw.rw"]))
        },
        (Class::Store, _) | (_, Order::Release) => fence(when(order.releases(), &["Fence.rw.w"])),
        (_, Order::Acquire) => fence(&["Fence.r.rw"]),
        (_, Order::AcqRel) => fence(&["Fence.tso"]),
        _ => fence(&["Fence.rw.rw"]),
    }
}

fn kernel(class: Class, order: Order) -> Recipe {
    let marked = |is_ordered, tags: Tags| if is_ordered { tags } else { &["once"] };
    match class {
        Class::Fence => fence(&["mb"]),
        Class::Rmw if order.acquires() && order.releases() => {
            Recipe { load: &["mb"], store: &["mb"], ..Default::default() }
        }
        _ => Recipe {
            load: marked(order.acquires(), &["acquire"]),
            store: marked(order.releases(), &["release"]),
            after: when(order == Order::SeqCst && class == Class::Store, &["mb"]),
            ..fence(when(order == Order::SeqCst && class == Class::Load, &["mb"]))
        },
    }
}

fn hsa(class: Class, order: Order) -> Recipe {
    let tags: Tags = match (class, order) {
        (_, Order::Relaxed) => &["atomic", "rlx", "system"],
        (Class::Load, _) | (_, Order::Acquire) => &["atomic", "scacq", "system"],
        (Class::Store, _) | (_, Order::Release) => &["atomic", "screl", "system"],
        _ => &["atomic", "scar", "system"],
    };
    if class == Class::Fence {
        fence(&tags[1..])
    } else {
        Recipe { load: tags, store: tags, ..Default::default() }
    }
}

const fn mapping(
    target: &'static str,
    words: &'static str,
    recipe: fn(Class, Order) -> Recipe,
) -> Mapping {
    Mapping { target, words, plain: &[], recipe, branches_after: false, ends_control: false }
}

/// A model gets the first whose target it was written for.
pub static ALL: [Mapping; 7] = [
    mapping("X86_64", "x86, with MFENCE after a seq_cst store", x86),
    mapping("AArch64", "AArch64, with LDAR, STLR and LSE atomics", aarch64),
    mapping("ARM", "Armv7, with DMB ISH", arm),
    Mapping {
        branches_after: true,
        ..mapping("PPC", "Power, with a leading sync and ctrl-isync", power)
    },
    mapping("RISCV", "RISC-V, with fences and annotated AMOs", riscv),
    Mapping {
        ends_control: true,
        ..mapping(
            "kernel C",
            "the kernel's primitives, with smp_mb() for fences and seq_cst",
            kernel,
        )
    },
    Mapping {
        plain: &["ordinary", "rlx", "wi"],
        ..mapping("LISA", "HSA's atomics at system scope", hsa)
    },
];

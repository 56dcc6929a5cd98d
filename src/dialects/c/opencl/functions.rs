//! The built-in functions of OpenCL C that a test can call, and the constants that they take.

use crate::dialects::c::functions::{Function, Operation};

pub const BARRIERS: [&str; 2] = ["barrier", "work_group_barrier"];

/// Each `memory_scope_` suffix, with its event set.
pub const SCOPES: [(&str, &str); 5] = [
    ("work_item", "WI"),
    ("work_group", "WG"),
    ("device", "DV"),
    ("all_svm_devices", "ALL"),
    ("all_devices", "ALL"),
];

pub const FLAGS: [(&str, &str); 2] =
    [("CLK_GLOBAL_MEM_FENCE", "GLOBAL"), ("CLK_LOCAL_MEM_FENCE", "LOCAL")];

#[derive(Clone, Copy)]
pub enum BuiltIn {
    /// One of C11's kind. After its orders it may have a scope.
    Atomic(Function),
    /// One of OpenCL 1.x, on a plain type. It is relaxed, and of work-group scope.
    Legacy(Legacy),
    Fence,
    /// One of OpenCL 1.x, which has this order and work-group scope.
    LegacyFence(&'static str),
    Barrier,
}

#[derive(Clone, Copy)]
pub enum Legacy {
    /// As this function of C11's kind.
    Like(Function),
    /// The same, with 1 for its value.
    Step(Function),
    /// It takes the value that it expects, and gives the one that it loads.
    CompareExchange(Function),
}

fn standard(name: &str) -> Option<Function> {
    let function = Function::named(name).or_else(|| {
        let operator = ["min", "max"].into_iter().find(|operator| name.contains(operator))?;
        let like = Function::named(&name.replacen(operator, "add", 1))?;
        Some(Function { operation: Operation::Fetch { operator, gives_new: false }, ..like })
    })?;
    (function.operands() > 0 && !function.is_gcc).then_some(function)
}

fn legacy(stem: &str) -> Option<Legacy> {
    match stem {
        "inc" => standard("atomic_fetch_add").map(Legacy::Step),
        "dec" => standard("atomic_fetch_sub").map(Legacy::Step),
        "xchg" => standard("atomic_exchange").map(Legacy::Like),
        "cmpxchg" => standard("atomic_exchange").map(Legacy::CompareExchange),
        _ => {
            standard(&format!("atomic_fetch_{stem}")).filter(|it| !it.is_explicit).map(Legacy::Like)
        }
    }
}

impl BuiltIn {
    pub fn named(name: &str) -> Option<BuiltIn> {
        Some(match name {
            "atomic_work_item_fence" => BuiltIn::Fence,
            "mem_fence" => BuiltIn::LegacyFence("ACQ_REL"),
            "read_mem_fence" => BuiltIn::LegacyFence("ACQ"),
            "write_mem_fence" => BuiltIn::LegacyFence("REL"),
            _ if BARRIERS.contains(&name) => BuiltIn::Barrier,
            _ => {
                return standard(name).map(BuiltIn::Atomic).or_else(|| {
                    let stem = name.strip_prefix("atomic_").or(name.strip_prefix("atom_"))?;
                    legacy(stem).map(BuiltIn::Legacy)
                });
            }
        })
    }
}

/// What to tell someone who calls `name`, which is no [`BuiltIn`].
pub fn refusal(name: &str) -> Option<String> {
    let why = match name {
        "atomic_thread_fence" => {
            "is C's; OpenCL C has `atomic_work_item_fence(flags, order, scope)`"
        }
        _ if Function::named(name).is_some() => "is C's, and OpenCL C does not have it",
        _ if name.contains("sub_group") => "is not supported, as a test has no sub-groups",
        _ if name.starts_with("get_") => {
            "is not supported; each work-item has code of its own, so write the number"
        }
        _ if name.contains("work_group_") => {
            "is not supported; of the work-group functions, a test has only the barrier"
        }
        _ => return None,
    };
    Some(format!("the function `{name}` {why}"))
}

//! The functions that a C test can call: those of `stdatomic.h`, and GCC's `__atomic_` builtins.

/// Each `memory_order_` suffix, with the event set that it puts an event in.
pub const ORDERS: [(&str, &str); 6] = [
    ("relaxed", "RLX"),
    ("consume", "CON"),
    ("acquire", "ACQ"),
    ("release", "REL"),
    ("acq_rel", "ACQ_REL"),
    ("seq_cst", "SC"),
];

/// The event sets of an atomic access: that of its order and, in a language with scopes, of its scope.
#[derive(Clone, Copy)]
pub struct Atomic {
    pub order: &'static str,
    pub scope: Option<&'static str>,
}

const OPERATORS: [(&str, &str); 6] =
    [("add", "+"), ("sub", "-"), ("or", "|"), ("and", "&"), ("xor", "^"), ("nand", "~&")];

/// What a spin loop calls to let others run.
const PAUSES: [&str; 4] = ["thrd_yield", "sched_yield", "_mm_pause", "__builtin_ia32_pause"];

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    ThreadFence,
    /// It orders nothing between threads.
    SignalFence,
    Pause,
    /// A store that is not atomic.
    Init,
    Load,
    Store,
    Clear,
    TestAndSet,
    Exchange,
    Fetch {
        operator: &'static str,
        gives_new: bool,
    },
    /// GCC's has an argument that says whether it is weak.
    CompareExchange {
        is_weak: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Function {
    pub operation: Operation,
    pub is_gcc: bool,
    /// Its last arguments are its orders.
    pub is_explicit: bool,
    /// It takes values, and gives its result, through pointers.
    pub is_indirect: bool,
}

fn fetch(stem: &str) -> Option<Operation> {
    let gives_new = stem.ends_with("_fetch");
    let name = if gives_new { stem.strip_suffix("_fetch") } else { stem.strip_prefix("fetch_") }?;
    let &(_, operator) = OPERATORS.iter().find(|known| known.0 == name)?;
    Some(Operation::Fetch { operator, gives_new })
}

impl Function {
    /// In any letter case.
    pub fn named(name: &str) -> Option<Function> {
        let name = name.to_ascii_lowercase();
        let standard = |operation, is_explicit| Function {
            operation,
            is_gcc: false,
            is_explicit,
            is_indirect: false,
        };
        if let Some(stem) = name.strip_prefix("__atomic_") {
            return Function::of_gcc(stem);
        }
        if PAUSES.contains(&name.as_str()) {
            return Some(standard(Operation::Pause, false));
        }
        let explicit = name.strip_suffix("_explicit");
        let operation = match explicit.unwrap_or(&name).strip_prefix("atomic_")? {
            "thread_fence" => return Some(standard(Operation::ThreadFence, true)),
            "signal_fence" => return Some(standard(Operation::SignalFence, true)),
            "init" => Operation::Init,
            "load" => Operation::Load,
            "store" => Operation::Store,
            "flag_clear" => Operation::Clear,
            "flag_test_and_set" => Operation::TestAndSet,
            "exchange" => Operation::Exchange,
            "compare_exchange_strong" => Operation::CompareExchange { is_weak: false },
            "compare_exchange_weak" => Operation::CompareExchange { is_weak: true },
            stem if stem.starts_with("fetch_") && stem != "fetch_nand" => fetch(stem)?,
            _ => return None,
        };
        Some(standard(operation, explicit.is_some()))
    }

    fn of_gcc(stem: &str) -> Option<Function> {
        let generic = |stem| match stem {
            "load" => Some(Operation::Load),
            "store" => Some(Operation::Store),
            "exchange" => Some(Operation::Exchange),
            "compare_exchange" => Some(Operation::CompareExchange { is_weak: false }),
            _ => None,
        };
        let operation = match stem {
            "thread_fence" => Operation::ThreadFence,
            "signal_fence" => Operation::SignalFence,
            "clear" => Operation::Clear,
            "test_and_set" => Operation::TestAndSet,
            _ => generic(stem.strip_suffix("_n").unwrap_or(stem)).or_else(|| fetch(stem))?,
        };
        Some(Function {
            operation,
            is_gcc: true,
            is_explicit: true,
            is_indirect: generic(stem).is_some(),
        })
    }

    /// How many arguments come before its orders.
    pub fn operands(self) -> usize {
        match self.operation {
            Operation::ThreadFence | Operation::SignalFence | Operation::Pause => 0,
            Operation::Clear | Operation::TestAndSet => 1,
            Operation::Load => 1 + usize::from(self.is_indirect),
            Operation::Init | Operation::Store | Operation::Fetch { .. } => 2,
            Operation::Exchange => 2 + usize::from(self.is_indirect),
            Operation::CompareExchange { .. } => 3 + usize::from(self.is_gcc),
        }
    }

    /// How many orders it has, written or not.
    pub fn orders(self) -> usize {
        match self.operation {
            Operation::Pause | Operation::Init => 0,
            Operation::CompareExchange { .. } => 2,
            _ => 1,
        }
    }

    /// How a call of this function spells one of [`ORDERS`].
    pub fn spelling(self, order: &str) -> String {
        if self.is_gcc {
            format!("__ATOMIC_{}", order.to_uppercase())
        } else {
            format!("memory_order_{order}")
        }
    }
}

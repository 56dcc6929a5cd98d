//! The built-in primitives, as the text of macros. They follow the kernel's
//! `Documentation/atomic_t.txt`, `memory-barriers.txt` and `herd-representation.txt`.

use itertools::iproduct;
use std::collections::BTreeMap;
use std::sync::LazyLock;

/// The suffixes of an atomic operation that gives a value, each with its annotation.
pub const ORDERS: [(&str, &str); 4] =
    [("_relaxed", "once"), ("_acquire", "acquire"), ("_release", "release"), ("", "mb")];

const ATOMIC_TYPES: [&str; 3] = ["atomic_", "atomic64_", "atomic_long_"];

/// Each with its annotation.
const FENCES: [(&str, &str); 14] = [
    ("barrier", "barrier"),
    ("smp_rmb", "rmb"),
    ("smp_wmb", "wmb"),
    ("smp_mb", "mb"),
    ("smp_acquire__after_ctrl_dep", "rmb"),
    ("smp_mb__before_atomic", "before-atomic"),
    ("smp_mb__after_atomic", "after-atomic"),
    ("smp_mb__after_spinlock", "after-spinlock"),
    ("smp_mb__after_unlock_lock", "after-unlock-lock"),
    ("smp_mb__after_srcu_read_unlock", "after-srcu-read-unlock"),
    ("rcu_read_lock", "rcu-lock"),
    ("rcu_read_unlock", "rcu-unlock"),
    ("synchronize_rcu", "sync-rcu"),
    ("synchronize_rcu_expedited", "sync-rcu"),
];

/// Names that mean the same, their parameters, and what they do.
type Row = (&'static [&'static str], &'static str, &'static str);

const OTHERS: [Row; 13] = [
    (&["READ_ONCE", "rcu_dereference", "rcu_access_pointer"], "place", "__load{once}(place)"),
    (&["srcu_dereference"], "place, domain", "READ_ONCE(place)"),
    (&["WRITE_ONCE", "RCU_INIT_POINTER"], "place, new", "__store{once}(place, new)"),
    (&["rcu_assign_pointer"], "place, new", "__store{release}(place, new)"),
    (&["smp_store_mb"], "place, new", "(WRITE_ONCE(place, new), smp_mb())"),
    (&["smp_load_acquire"], "at", "__load{acquire}(*at)"),
    (&["smp_store_release"], "at, new", "__store{release}(*at, new)"),
    (&["spin_lock", "raw_spin_lock"], "at", "__lock(at)"),
    (&["spin_unlock", "raw_spin_unlock"], "at", "__unlock(at)"),
    (&["spin_trylock", "raw_spin_trylock"], "at", "__trylock(at)"),
    (&["spin_is_locked", "raw_spin_is_locked"], "at", "__islocked(at)"),
    (&["srcu_read_lock", "srcu_down_read"], "at", "__load{srcu-lock}(*at)"),
    (&["srcu_read_unlock", "srcu_up_read"], "at, index", "__store{srcu-unlock}(*at, index)"),
];

/// These stand in beside a macro file too. The kernel's has no loops, and herd7 knows the last.
const ALWAYS: [Row; 4] = [
    (&["cpu_relax"], "", "barrier()"),
    (&["smp_cond_load_acquire"], "at, done", "__await(smp_load_acquire(at), done)"),
    (&["smp_cond_load_relaxed"], "at, done", "__await(READ_ONCE(*at), done)"),
    (&["atomic_add_unless"], "at, by, unless", "__atomic_add_unless{mb}(at, by, unless)"),
];

/// For each atomic type. In `__update_if`, `__found` is the old value.
const OF_ATOMICS: [(&str, &str, &str); 15] = [
    ("read", "at", "READ_ONCE(*at)"),
    ("read_acquire", "at", "smp_load_acquire(at)"),
    ("set", "at, new", "WRITE_ONCE(*at, new)"),
    ("set_release", "at, new", "smp_store_release(at, new)"),
    ("cond_read_acquire", "at, done", "smp_cond_load_acquire(at, done)"),
    ("cond_read_relaxed", "at, done", "smp_cond_load_relaxed(at, done)"),
    ("inc_and_test", "at", "!atomic_inc_return(at)"),
    ("dec_and_test", "at", "!atomic_dec_return(at)"),
    ("sub_and_test", "by, at", "!atomic_sub_return(by, at)"),
    ("add_unless", "at, by, unless", "__atomic_add_unless{mb}(at, by, unless)"),
    ("inc_not_zero", "at", "atomic_add_unless(at, 1, 0)"),
    ("fetch_add_unless", "at, by, unless", "__update_if{mb}(at, __found + by, __found != unless)"),
    ("inc_unless_negative", "at", "__update_if{mb}(at, __found + 1, __found >= 0) >= 0"),
    ("dec_unless_positive", "at", "__update_if{mb}(at, __found - 1, __found <= 0) <= 0"),
    ("dec_if_positive", "at", "__update_if{mb}(at, __found - 1, __found > 0) - 1"),
];

/// The name, the parameters, the operator with its operand, and whether `_return` goes with it.
const UPDATES: [(&str, &str, &str, bool); 8] = [
    ("add", "by, at", "+, by", true),
    ("sub", "by, at", "-, by", true),
    ("inc", "at", "+, 1", true),
    ("dec", "at", "-, 1", true),
    ("and", "by, at", "&, by", false),
    ("andnot", "by, at", "&~, by", false),
    ("or", "by, at", "|, by", false),
    ("xor", "by, at", "^, by", false),
];

/// By name: the line of a macro file that defines it.
#[derive(Default)]
struct Table(BTreeMap<String, String>);

impl Table {
    fn define(&mut self, name: &str, parameters: &str, body: &str) {
        self.0.insert(name.to_owned(), format!("{name}({parameters}) {body}\n"));
    }

    fn define_exchanges(&mut self, prefix: &str) {
        for (suffix, order) in ORDERS {
            let name = |stem| format!("{prefix}{stem}{suffix}");
            self.define(&name("xchg"), "at, new", &format!("__xchg{{{order}}}(at, new)"));
            let swap = format!("__cmpxchg{{{order}}}");
            self.define(&name("cmpxchg"), "at, old, new", &format!("{swap}(at, old, new)"));
            let attempt = format!(
                "(__old = *old, __seen = {swap}(at, __old, new), \
                  __seen == __old || (*old = __seen, 0))"
            );
            self.define(&name("try_cmpxchg"), "at, old, new", &attempt);
        }
    }

    fn define_atomics(&mut self, prefix: &str) {
        self.define_exchanges(prefix);
        for (stem, parameters, body) in OF_ATOMICS {
            self.define(&format!("{prefix}{stem}"), parameters, body);
        }
        for (stem, parameters, change, _) in UPDATES {
            let body = format!("__atomic_op{{noreturn}}(at, {change})");
            self.define(&format!("{prefix}{stem}"), parameters, &body);
        }
        for ((stem, parameters, change, returns), (suffix, order)) in iproduct!(UPDATES, ORDERS) {
            let body = format!("__atomic_fetch_op{{{order}}}(at, {change})");
            self.define(&format!("{prefix}fetch_{stem}{suffix}"), parameters, &body);
            if returns {
                let body = format!("__atomic_op_return{{{order}}}(at, {change})");
                self.define(&format!("{prefix}{stem}_return{suffix}"), parameters, &body);
            }
        }
        for (suffix, _) in ORDERS {
            let body = format!("atomic_add_return{suffix}(by, at) < 0");
            self.define(&format!("{prefix}add_negative{suffix}"), "by, at", &body);
        }
    }
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut table = Table::default();
    for (name, annotation) in FENCES {
        table.define(name, "", &format!("__fence{{{annotation}}}"));
    }
    for name in ["synchronize_srcu", "synchronize_srcu_expedited"] {
        table.define(name, "at", "__srcu{sync-srcu}(at)");
    }
    for (names, parameters, body) in OTHERS.into_iter().chain(ALWAYS) {
        names.iter().for_each(|name| table.define(name, parameters, body));
    }
    table.define_exchanges("");
    ATOMIC_TYPES.into_iter().for_each(|prefix| table.define_atomics(prefix));
    table
});

pub fn definition(name: &str) -> Option<&'static str> {
    TABLE.0.get(name).map(String::as_str)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    TABLE.0.keys().map(String::as_str)
}

pub fn stands_beside_files(name: &str) -> bool {
    ALWAYS.iter().any(|(names, ..)| names.contains(&name))
}

//! Random tests in the kernel's C.

use super::engines::assert_agreement;
use super::{model, seeded, states};
use itertools::Itertools;
use proptest::prelude::*;

/// `@` is a location, and `#` a register.
const STEPS: [&str; 14] = [
    "# = READ_ONCE(*@);",
    "# = smp_load_acquire(@);",
    "# = *@;",
    "# = xchg_relaxed(@, 2);",
    "# = cmpxchg(@, 1, 2);",
    "WRITE_ONCE(*@, 1);",
    "smp_store_release(@, 1);",
    "*@ = 1;",
    "if (r0) WRITE_ONCE(*@, 1);",
    "if (r0) # = 1;",
    "smp_wmb();",
    "smp_mb();",
    "synchronize_rcu();",
    "# = spin_is_locked(l);",
];

/// What may stand around a thread's steps.
const SECTIONS: [(&str, &str); 5] = [
    ("", ""),
    ("rcu_read_lock();", "rcu_read_unlock();"),
    ("spin_lock(l);", "spin_unlock(l);"),
    ("if (spin_trylock(l)) {", "spin_unlock(l); }"),
    ("int index = srcu_read_lock(s);", "srcu_read_unlock(s, index);"),
];

fn thread(steps: &'static [&str]) -> impl Strategy<Value = String> {
    let step = (prop::sample::select(steps), prop::sample::select(&["x", "y"][..]));
    (prop::collection::vec(step, 1..4), prop::sample::select(&SECTIONS[..])).prop_map(
        |(steps, (open, close))| {
            let fill = |(at, (step, location)): (usize, &(&str, &str))| {
                step.replace('@', location).replace('#', &format!("r{at}"))
            };
            format!("{open} {} {close}", steps.iter().enumerate().map(fill).join(" "))
        },
    )
}

fn test(steps: &'static [&str]) -> impl Strategy<Value = String> {
    prop::collection::vec(thread(steps), 2).prop_map(|threads| {
        let function = |(at, body)| {
            format!(
                "P{at}(int *x, int *y, spinlock_t *l, struct srcu_struct *s) {{
                   int r0 = 0; int r1 = 0; int r2 = 0; {body}
                 }}\n"
            )
        };
        let code = threads.iter().enumerate().map(function).join("");
        format!("C random\n{{}}\n{code}locations [0:r0; 0:r1; 0:r2; 1:r0; 1:r1; 1:r2; x; y]")
    })
}

const MARKED: [&str; 3] =
    ["# = READ_ONCE(*@); smp_mb();", "WRITE_ONCE(*@, 1); smp_mb();", "# = xchg(@, 2);"];

proptest! {
    #![proptest_config(seeded(64))]

    /// The explicit engine tries no neighbours, and evaluates every relation its own way.
    #[test]
    fn the_engines_agree_on_the_kernels_model(text in test(&STEPS)) {
        assert_agreement(&text, &model("lkmm"));
    }

    #[test]
    fn full_barriers_everywhere_give_sequential_consistency(text in test(&MARKED)) {
        prop_assert_eq!(states(&text, &model("lkmm")), states(&text, &model("sc")), "{}", text);
    }
}

//! What the solver does only for large or hard tests must change no answer.

use super::random;
use super::{model, problem, problem_on, seeded, states};
use crate::program::Value;
use crate::queries::check::{self, Extent};
use crate::queries::problem::Engine;
use itertools::Itertools;
use proptest::prelude::*;
use std::collections::BTreeSet;

const MODELS: [&str; 3] = ["hsa-obs", "hsa", "sc"];

fn assert_coherence_drops_nothing(text: &str, name: &str) {
    let [solved, searched] =
        [Engine::Smt, Engine::Explicit].map(|engine| problem_on(engine, text, &model(name)));
    assert!(solved.rules.is_plainly_coherent(&solved.events.program), "under {name}:\n{text}");
    let mut solver = solved.solver().unwrap();
    solver.state_coherence(usize::MAX).unwrap();
    let found = check::solve(&solved, &mut solver, Extent::States).unwrap();
    let expected = check::all_states(&searched).unwrap();
    assert!(found.states.keys().eq(expected.states.keys()), "under {name}:\n{text}");
    assert!(found.flags.keys().eq(expected.flags.keys()), "under {name}:\n{text}");
}

/// In C, on a word of 8 bits, so that totals wrap.
fn update() -> impl Strategy<Value = String> {
    let op = prop::sample::select(&["add", "add", "add", "sub", "sub", "or", "and", "xor"][..]);
    (op, 0..256, prop::bool::weighted(0.2)).prop_map(|(op, by, is_guarded)| {
        let guard = if is_guarded { "if (r)" } else { "" };
        format!("{guard} r = atomic_fetch_{op}_explicit(x, {by}, memory_order_relaxed);")
    })
}

/// Nothing asks for `R9`.
const READER: [&str; 4] =
    ["LOAD.rlx R1, x", "LOAD.rlx R2, x", "LOAD.rlx R9, x", "STORE.rlx x, R2 + 5"];

/// The final `R1`, `R2` and `x`, when a thread stores `stream` beside these steps of [`READER`].
fn interleavings(stream: &[i128], code: &[usize], state: [i128; 3]) -> BTreeSet<Vec<Value>> {
    let [r1, r2, x] = state;
    let stored = stream.split_first().map(|(&x, rest)| interleavings(rest, code, [r1, r2, x]));
    let stepped = code.split_first().map(|(&step, rest)| {
        interleavings(stream, rest, [[x, r2, x], [r1, x, x], state, [r1, r2, r2 + 5]][step])
    });
    let ends = stored.into_iter().chain(stepped).reduce(|a, b| &a | &b);
    ends.unwrap_or_else(|| [state.map(Value::Number).to_vec()].into())
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn stating_coherence_drops_no_state(test in random::test(3)) {
        for name in MODELS {
            assert_coherence_drops_nothing(&test.text(), name);
        }
    }

    #[test]
    fn the_total_of_updates_drops_no_state(
        threads in prop::collection::vec(prop::collection::vec(update(), 1..=2), 2),
        initial in 0..256,
    ) {
        let thread = |(at, code): (usize, &Vec<String>)| {
            format!("P{at}(atomic_uchar* x) {{ int r = 0; {} }}\n", code.concat())
        };
        let threads = threads.iter().enumerate().map(thread).join("");
        let text = format!("C total\n{{ x = {initial}; }}\n{threads}exists (x = 0)");
        assert_coherence_drops_nothing(&text, "rc11");
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    /// Its loads wait for their sources, and only neighbouring stores get arcs.
    #[test]
    fn a_long_stream_of_stores_has_the_states_of_its_interleavings(
        code in prop::collection::vec(0..READER.len(), 2..=4),
    ) {
        let stream = (0..17).map(|nth| nth / 6 + 1).collect_vec();
        let text = format!(
            "HSA stream\nP0 {{ {} }}\nP1 {{ R1 = 0; R2 = 0; {} }}\nshow P1:R1, P1:R2, x\nforall true",
            stream.iter().map(|value| format!("STORE.rlx x, {value}")).join("; "),
            code.iter().map(|&step| READER[step]).join("; ")
        );
        let expected = interleavings(&stream, &code, [0; 3]);
        for name in MODELS {
            prop_assert_eq!(&states(&text, &model(name)), &expected, "under {}:\n{}", name, text);
        }
        // The reader's own view is still an interleaving.
        let registers = |states: BTreeSet<Vec<Value>>| {
            states.into_iter().map(|state| state[..2].to_vec()).collect::<BTreeSet<_>>()
        };
        let apart = states(&text, &model("hsa-obs").without(&["co"]).unwrap());
        prop_assert_eq!(registers(apart), registers(expected), "{}", text);
    }

    /// With so many points, an arc of `cumul` is made only once an order goes against it.
    #[test]
    fn bystanders_change_no_state(test in random::test(3)) {
        let bystander = |text: String, nth| {
            let name = format!("Q{nth}");
            text.replacen("scopes ", &format!("{name} {{ STORE z{nth}, 1 }}\nscopes (wg {name}) "), 1)
        };
        let crowded = (0..45).fold(test.text(), bystander);
        let events = &problem(&crowded, &model("hsa-obs")).events;
        prop_assert!(events.count() * events.program.threads.len() > 4096);
        prop_assert_eq!(states(&crowded, &model("hsa-obs")), states(&test.text(), &model("hsa-obs")));
    }
}

//! Random accesses of every size to eight bytes, some at computed offsets.

use super::engines::assert_agreement;
use super::{model, seeded, states};
use crate::program::Value;
use itertools::Itertools;
use proptest::prelude::*;
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Action {
    Load,
    Store,
    Swap,
}

#[derive(Clone, Copy, Debug)]
struct Step {
    action: Action,
    bytes: usize,
    /// If none, it is taken from what the first step has loaded.
    offset: Option<usize>,
    is_ordered: bool,
}

fn threads() -> impl Strategy<Value = Vec<Vec<Step>>> {
    let action = prop::sample::select(vec![
        Action::Load,
        Action::Load,
        Action::Store,
        Action::Store,
        Action::Swap,
    ]);
    let step = (action, 0..4_usize, prop::option::weighted(0.8, 0..8_usize), any::<bool>());
    let step = step.prop_map(|(action, size, offset, is_ordered)| Step {
        action,
        bytes: 1 << size,
        offset,
        is_ordered,
    });
    prop::collection::vec(prop::collection::vec(step, 1..=2), 2)
}

/// Every byte tells its store, and makes an offset of its own.
fn stored(thread: usize, at: usize) -> u64 {
    0x0101_0101_0101_0101 * (2 + 3 * thread + at) as u64
}

/// Step `n` loads into `Xn`. With `splits`, one more thread loads each byte, and shows nothing.
fn text(threads: &[Vec<Step>], splits: bool) -> String {
    let cells = |at: usize, step: &Step| {
        let (size, r) = [("B", 'W'), ("H", 'W'), ("", 'W'), ("", 'X')][step.bytes.ilog2() as usize];
        let [load, store, swap] =
            if step.is_ordered { ["LDAR", "STLR", "SWPAL"] } else { ["LDR", "STR", "SWP"] };
        [
            step.offset.map_or("MOV X8,X0".into(), |offset| format!("MOV X8,#{offset}")),
            format!("AND X8,X8,#{}", 8 - step.bytes),
            "ADD X8,X8,X9".into(),
            match step.action {
                Action::Load => format!("{load}{size} {r}{at},[X8]"),
                Action::Store => format!("{store}{size} {r}1{at},[X8]"),
                Action::Swap => format!("{swap}{size} {r}1{at},{r}{at},[X8]"),
            },
        ]
    };
    let column = |steps: &Vec<Step>| {
        steps.iter().enumerate().flat_map(|(at, step)| cells(at, step)).collect_vec()
    };
    let bytes = splits.then(|| (0..8).map(|byte| format!("LDRB W0,[X9,#{byte}]")).collect());
    let columns = threads.iter().map(column).chain(bytes).collect_vec();
    let registers = |t: usize| {
        format!(
            "{t}:X9=x; uint64_t {t}:X0; uint64_t {t}:X1; {t}:X10={}; {t}:X11={};",
            stored(t, 0),
            stored(t, 1)
        )
    };
    format!(
        "AArch64 random\n{{ uint64_t x; {} }}\n{}locations [0:X0; 0:X1; 1:X0; 1:X1; x]\n",
        (0..columns.len()).map(registers).join(" "),
        crate::dialects::litmus::text::table(&columns)
    )
}

/// Runs every interleaving on eight bytes of memory.
fn interleavings(threads: &[Vec<Step>]) -> BTreeSet<Vec<Value>> {
    let turns = threads
        .iter()
        .enumerate()
        .flat_map(|(thread, steps)| vec![thread; steps.len()])
        .collect_vec();
    let run = |order: Vec<&usize>| {
        let (mut memory, mut registers, mut next) = ([0_u8; 8], [[0_u64; 2]; 2], [0; 2]);
        for &thread in order {
            let at = next[thread];
            next[thread] += 1;
            let Step { action, bytes, offset, .. } = threads[thread][at];
            let start = offset.unwrap_or(registers[thread][0] as usize) & (8 - bytes);
            let place = &mut memory[start..start + bytes];
            if action != Action::Store {
                registers[thread][at] =
                    place.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
            }
            if action != Action::Load {
                place.copy_from_slice(&stored(thread, at).to_le_bytes()[..bytes]);
            }
        }
        let values = registers.into_iter().flatten().chain([u64::from_le_bytes(memory)]);
        values.map(|value| Value::Number(value.into())).collect()
    };
    turns.iter().permutations(turns.len()).map(run).collect()
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn sc_gives_the_interleavings_of_whole_accesses(threads in threads()) {
        let text = text(&threads, false);
        prop_assert_eq!(states(&text, &model("sc")), interleavings(&threads), "{}", text);
    }

    #[test]
    fn cutting_every_access_into_bytes_changes_no_state(threads in threads()) {
        for name in ["armv8", "tso"] {
            let [coarse, fine] = [false, true].map(|splits| states(&text(&threads, splits), &model(name)));
            prop_assert_eq!(coarse, fine, "under {}:\n{}", name, text(&threads, false));
        }
    }

    #[test]
    fn the_engines_agree_on_mixed_sizes(threads in threads()) {
        assert_agreement(&text(&threads, false), &model("armv8"));
    }
}

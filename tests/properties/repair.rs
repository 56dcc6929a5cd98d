//! `repair` against trying every selection of edits, cheapest first, on the explicit engine.

use super::{model, problem, seeded};
use crate::dialects::rewrite::restate;
use crate::dialects::test_writer::{Slot, TestWriter, in_work_groups};
use crate::dialects::{self, Dialect};
use crate::program::hsa::Class;
use crate::program::{Prop, Quantifier};
use crate::queries::check::{self, Extent, Verdict};
use crate::queries::edits::costs::Costs;
use crate::queries::edits::edit_sites::{Direction, EditSites};
use crate::queries::problem::{Engine, Options, Problem};
use crate::queries::repair::{self, Aim, Repair};
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::Index;

/// Whether some selection that costs less than `bound` forbids the outcome without a race.
fn cheaper_exists(test: &Problem, direction: Direction, costs: &Costs, bound: u32) -> bool {
    let sites =
        EditSites::new((*test.program).clone(), direction, test.rules.annotations_offered(), costs)
            .unwrap();
    let mut selections = vec![(0, Vec::new())];
    for site in &sites.sites {
        let longer = selections.iter().cartesian_product(site.options.clone()).map(
            |((cost, so_far), switch)| {
                (cost + sites.choices[switch].cost, [&so_far[..], &[switch]].concat())
            },
        );
        selections = longer.filter(|(cost, _)| *cost < bound).collect();
    }
    selections.iter().any(|(_, selection)| {
        let budget = Options { engine: Engine::Explicit, ..Options::default() }.start();
        let edited = Problem::with_rules(
            sites.parse(selection).unwrap(),
            test.rules.clone(),
            Vec::new(),
            budget,
        )
        .unwrap();
        let findings = check::find(&edited, Extent::Outcome).unwrap();
        findings.verdict(&edited) == Verdict::Forbidden && findings.flags.is_empty()
    })
}

/// Two threads that access two locations in opposite orders: MP, SB, LB, S, R or 2+2W.
fn cycle(dialect: &'static dyn Dialect, stores: [bool; 4]) -> String {
    let slot = |at: usize, location| Slot {
        class: if stores[at] { Class::Store } else { Class::Load },
        location,
    };
    let writer = TestWriter {
        dialect,
        name: "cycle".into(),
        masters: vec!["P0".into(), "P1".into()],
        locations: vec!["x".into(), "y".into()],
        registers: Vec::new(),
        scopes: if dialect.vocabulary().is_annotated() {
            "(wave P0 P1)".into()
        } else {
            String::new()
        },
        groups: in_work_groups(dialect.vocabulary().levels, &[0, 1]),
        atomic: true,
    };
    writer.text(&vec![vec![slot(0, 0), slot(1, 1)], vec![slot(2, 1), slot(3, 0)]], &[])
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn no_cheaper_repair_exists(at in 0..dialects::ALL.len(), stores: [bool; 4], pick: Index, dear in 1..9u32) {
        let dialect = dialects::ALL[at];
        // Vulkan has nothing as strong as sequential consistency, and too many forms to try here.
        prop_assume!(dialect.vocabulary().keyword != "VULKAN");
        let model = model(dialect.vocabulary().default_model);
        let text = cycle(dialect, stores);
let plain = problem(&text, &model);
let sequential = check::all_states(&problem(&text, &super::model("sc"))).unwrap().states;
        let weak = check::all_states(&plain).unwrap().states.into_keys().filter(|state| !sequential.contains_key(state)).collect_vec();
        prop_assume!(!weak.is_empty());
        let outcome = Prop::state(&plain.program.shown, &weak[pick.index(weak.len())]).text(&plain.program);
        let test = problem(&restate(&plain.program, "cycle", Quantifier::Exists, &outcome), &model);
        let costs = Costs::new(&[format!("release={dear}"), format!("lwsync={dear}")]).unwrap();
        let aim = Aim { weaken: false, races_only: false, outcome: None, costs: &costs };
        let Repair::Found(repaired) = repair::repair(&test, &model, aim, &|_| ()).unwrap() else { panic!("no repair for\n{text}") };
        prop_assert!(repaired.doubt.is_none() && !cheaper_exists(&test, Direction::Stronger, &costs, repaired.cost), "{}", repaired.text);
        prop_assert!(cheaper_exists(&test, Direction::Stronger, &costs, repaired.cost + 1));

        let strong = problem(&repaired.text, &model);
        let Repair::Found(weakened) = repair::repair(&strong, &model, Aim { weaken: true, ..aim }, &|_| ()).unwrap() else { panic!("cannot weaken\n{}", repaired.text) };
        // Every HSA access has ten forms or more, which is too many to try here.
        prop_assert!(dialect.vocabulary().keyword == "LISA" || !cheaper_exists(&strong, Direction::Weaker, &costs, weakened.cost), "{}", weakened.text);
    }
}

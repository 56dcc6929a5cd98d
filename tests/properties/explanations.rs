//! What an explanation says is held against the explicit engine, and never the solver.

use super::random::{self, USUAL};
use super::{model, problem, problem_on, seeded, suite};
use crate::model::Model;
use crate::program::Prop;
use crate::queries::check::{self, Extent, Verdict};
use crate::queries::explain::reordering::Reordering;
use crate::queries::explain::{self, Reason};
use crate::queries::problem::Engine;
use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::Index;

/// The explicit engine's verdict with only `kept` on. None where that would take guessing a value.
fn verdict_with(text: &str, whole: &Model, kept: &[&String]) -> Option<Verdict> {
    let mut off = whole.rule_names().unwrap();
    off.retain(|rule| !kept.contains(&rule));
    // The machine cannot drop this rule. It does nothing in a test without dependencies.
    let has_extra_rule = off.extract_if(.., |rule| rule == "po-dep").count() > 0;
    let problem = problem_on(Engine::Explicit, text, &whole.without(&off).unwrap());
    let has_dependencies = problem.events.links.iter().any(|link| !link.kind.is_rmw());
    let findings = check::find(&problem, Extent::Outcome);
    let cause = match findings.as_ref().map(|found| (found.verdict(&problem), found)) {
        Ok((Verdict::Forbidden, _)) if has_extra_rule && has_dependencies => return None,
        Ok((Verdict::Unknown, found)) => found.any_doubt().cloned().unwrap_or_default(),
        Ok((verdict, _)) => return Some(verdict),
        Err(error) => error.to_string(),
    };
    assert!(cause.contains("a value feeds itself"), "{cause}\n{text}");
    None
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Checked {
    Allowed,
    /// The rules forbid the outcome, and none is spare.
    Wholly,
    /// The explicit engine contradicts none of that, but cannot confirm it all.
    InPart,
}

fn assert_explained(text: &str, whole: &Model) -> Checked {
    let explained = explain::explain(&problem(text, whole)).unwrap();
    let Reason::Forbidden(refutation) = explained.reason else {
        if let Some(Reordering::Needless(_) | Reordering::Avoidable(_)) = explained.reordering {
            let sc = problem_on(Engine::Explicit, text, &model("sc"));
            assert_eq!(
                check::find(&sc, Extent::Outcome).unwrap().verdict(&sc),
                Verdict::Allowed,
                "{text}"
            );
        }
        return Checked::Allowed;
    };
    let outline = &refutation.outline;
    let families = outline.families.iter().flat_map(|family| family.cases.clone());
    assert!(families.chain(outline.local.clone()).eq(0..refutation.cycles.len()), "{text}");
    let rules: Vec<_> = refutation.rules.iter().collect();
    let mut checked = Checked::Wholly;
    let mut expect = |kept: &[&String], expected| match verdict_with(text, whole, kept) {
        Some(verdict) => assert_eq!(verdict, expected, "with {kept:?} of {rules:?} in\n{text}"),
        None => checked = Checked::InPart,
    };
    expect(&rules, Verdict::Forbidden);
    for spare in &rules {
        let fewer: Vec<_> = rules.iter().copied().filter(|rule| rule != spare).collect();
        expect(&fewer, Verdict::Allowed);
    }
    assert_eq!(refutation.cycles.is_empty(), rules.is_empty());
    for cycle in &refutation.cycles {
        let next = cycle.steps.iter().cycle().skip(1);
        assert!(
            !cycle.steps.is_empty()
                && cycle.steps.iter().zip(next).all(|(step, next)| step.to == next.from.id),
            "a cycle is open in\n{text}"
        );
        assert!(cycle.rule().is_none_or(|rule| rules.iter().any(|own| *own == rule)));
    }
    checked
}

proptest! {
    #![proptest_config(seeded(64))]

    /// The outcome is a state of the generic machine, which the stronger models often forbid.
    #[test]
    fn rules_forbid_alone_and_none_is_spare(test in random::test(2), pick: Index) {
        let weak = problem(&test.text(), &model("gm3"));
        let reached: Vec<_> = check::all_states(&weak).unwrap().states.into_keys().collect();
        for name in ["hsa-obs", "hsa"] {
            let allowed = check::all_states(&problem(&test.text(), &model(name))).unwrap().states;
            let forbidden: Vec<_> = reached.iter().filter(|state| !allowed.contains_key(*state)).collect();
            if !forbidden.is_empty() {
                let outcome = Prop::state(&weak.program.shown, forbidden[pick.index(forbidden.len())]).text(&weak.program);
                let text = test.asking(&USUAL, &format!("exists {outcome}"));
                prop_assert_ne!(assert_explained(&text, &model(name)), Checked::Allowed);
            }
        }
    }
}

#[test]
fn the_suite_is_explained() {
    let straight =
        suite().into_iter().filter(|text| !text.contains("repeat") && !text.contains("await"));
    let checked = itertools::iproduct!(straight, ["hsa-obs", "hsa"])
        .counts_by(|(text, name)| assert_explained(&text, &model(name)));
    assert!(checked.values().sum::<usize>() - checked[&Checked::Allowed] > 50, "{checked:?}");
    assert!(checked[&Checked::Wholly] > 45, "{checked:?}");
}

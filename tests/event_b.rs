//! `convert --to event-b`.

mod common;
use common::*;

#[test]
fn event_b_has_the_papers_axioms_and_invariant() {
    let text = run("convert litmus/paper.litmus --to event-b").exits(0);
    text.says("P2 = {1 ↦ I21, 2 ↦ I22, 3 ↦ I23}")
        .says("PROGRAM = {M1 ↦ P1, M2 ↦ P2, M3 ↦ P3}")
        .says("{I21, I23, I31, I33} ⊆ observed ⇒ ¬((rf(M2))(R1) = V1 ∧");
    run("convert litmus/Dekker.litmus --to event-b").exits(2).says("no branch");
}

#[test]
fn event_b_is_refused_under_a_cat_model() {
    run("convert litmus/MP.litmus --to event-b -m hsa").exits(2).says("try -m hsa-obs");
}

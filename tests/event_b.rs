//! `convert --to event-b`.

mod common;
use common::*;
use rossi_build::{Project, ProjectComponent};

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

/// The errors and warnings of Rodin's static checks.
fn complaints(project: &Project) -> Vec<String> {
    let (result, _) = rossi_build::check_with_model(project);
    let mut found: Vec<_> = result.diagnostics.iter().map(ToString::to_string).collect();
    let inaccurate = result.files.iter().filter(|file| !file.accurate);
    found.extend(inaccurate.map(|file| format!("{} is not accurate", file.filename)));
    found
}

fn complaints_of_text(text: &str) -> Vec<String> {
    complaints(&Project::new("test", ProjectComponent::from_eventb("test.eventb", text).unwrap()))
}

/// Exports `test` and checks the project, unless the export refuses it for what it computes.
fn is_exported(test: &str) -> bool {
    let folder = Folder::new();
    let out = folder.path("project");
    let arguments = ["convert", "-", "--to", "event-b", "-m", "hsa-obs", "--out", &out];
    let run = finish(command(&arguments).write_stdin(test));
    if run.code == 2 && ["no branch", "not take arrays"].iter().any(|why| run.err.contains(why)) {
        return false;
    }
    run.exits(0);
    let project = Project::from_directory(&out).unwrap();
    assert_eq!((project.contexts().count(), project.machines().count()), (2, 6));
    assert_eq!(complaints(&project), [""; 0], "{test}");
    true
}

#[test]
fn each_exported_test_passes_the_static_checks() {
    let folders =
        ["", "hsa", "lisa"].map(|name| std::fs::read_dir(format!("{ROOT}/litmus/{name}")));
    let paths = folders.into_iter().flat_map(Result::unwrap).map(|entry| entry.unwrap().path());
    let tests =
        paths.filter(|path| path.is_file()).map(|path| std::fs::read_to_string(path).unwrap());
    assert!(tests.filter(|test| is_exported(test)).count() >= 30);
}

#[test]
fn the_static_checks_can_fail() {
    let text = run("convert litmus/paper.litmus --to event-b").exits(0).out;
    assert_eq!(complaints_of_text(&text), [""; 0]);
    for (right, wrong) in [
        ("extends C5", "extends C4"),
        ("(rf(M2))(R1) = V1", "(rf(M2))(R1) = a1"),
        ("issued ≔ issued ∪ {ma}", "issued ≔ issued ∪ ma"),
    ] {
        assert!(!complaints_of_text(&text.replacen(right, wrong, 1)).is_empty(), "{wrong}");
    }
}

#[test]
fn odd_names_and_shapes_clash_with_nothing() {
    let names =
        "ma m f s r po co rf lov after TRN PROGRAM V1 I11 M1 card dom id mod end event skip NAT _u";
    let stores: String = names.split(' ').map(|name| format!("STORE {name}, -1; ")).collect();
    let long = "n".repeat(300);
    for test in [
        format!(
            "HSA ../a+b/é\nP1 {{ {stores} }}\nP2 {{ LOAD R1, ma }}\nexists P2:R1 = -1 and card = 0"
        ),
        format!("HSA {long}\nP1 {{ FENCE }}\nP2 {{ }}\nexists true"),
        table("LISA", "", &["r[] %x x; r[] %X x; w[] RuX 1"], "exists (not (not (0:%x=0)))"),
    ] {
        assert!(is_exported(&test), "{test}");
    }
}

#[test]
fn the_context_says_what_the_test_does() {
    let test = "HSA t\ninit unused = 5, y = 2\nP1 { LOAD R1, x; LOAD R1, y }\nexists P1:R1 = 2";
    on(test, "convert --to event-b")
        .exits(0)
        .says("addr = {I11 ↦ x, I12 ↦ y}")
        .says("unused ↦ V5")
        .says("r = {I11 ↦ R1_I11, I12 ↦ R1}");
    on(test, "convert --to event-b -m gm3").exits(0).says("those of hsa-obs, not gm3");
    on("HSA t\ninit x = 1\nP1 { }\nexists x = 0", "convert --to event-b")
        .exits(2)
        .says("needs an instruction");
}

#[test]
fn a_project_overwrites_nothing_unless_forced() {
    let folder = Folder::new();
    let mine = folder.write("project/GM3.bum", "mine");
    let export = |more: &str| {
        with(&format!("convert litmus/SB.litmus {more} --out"), &[&folder.path("project")])
    };
    export("--to event-b").exits(2).says("give --force");
    assert_eq!(folder.files("project"), [("GM3.bum".into(), "mine".into())]);
    export("--to c --force").exits(2).says("needs --to event-b");
    export("--to event-b --force").exits(0).says("9 files");
    assert!(std::fs::read_to_string(mine).unwrap().contains("org.eventb.core.machineFile"));
    assert!(folder.files("project")[0].1.contains("<name>SB</name>"));
}

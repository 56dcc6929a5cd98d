//! What `--format svg` and `--format dot` draw, and where.

#[path = "../common/mod.rs"]
mod common;
mod geometry;

use common::*;
use geometry::{Arrow, Diagram, diagrams};
use itertools::Itertools;

fn drawn(test: &str, arguments: &str) -> Diagram {
    let run = on(test, &format!("explain --format svg {arguments}"));
    let first = diagrams(&run.out).into_iter().next();
    let diagram = first.unwrap_or_else(|| panic!("no diagram: {}{}", run.out, run.err));
    assert_eq!(diagram.faults(), [""; 0]);
    diagram
}

fn arrows(diagram: &Diagram) -> Vec<String> {
    diagram.arrows.iter().map(Arrow::name).sorted().collect()
}

fn texts(diagram: &Diagram) -> Vec<&str> {
    diagram.events.iter().map(|event| event.text.as_str()).collect()
}

#[test]
fn nothing_is_in_the_way_in_any_picture_of_our_tests() {
    let files = walkdir::WalkDir::new(format!("{ROOT}/litmus")).into_iter().map(Result::unwrap);
    let files = files.map(|entry| entry.path().display().to_string());
    for file in files.filter(|file| file.ends_with(".litmus")) {
        let found = diagrams(&with("explain --format svg", &[&file]).exits(0).out);
        assert!(!found.is_empty(), "{file}");
        for diagram in found {
            assert_eq!(diagram.faults(), [""; 0], "{file}");
            assert!(diagram.page.width() <= 1000.0, "{file}: {}", diagram.page.width());
        }
    }
}

#[test]
fn the_check_of_geometry_finds_what_is_in_the_way() {
    let svg = on(litmus("power/IRIW+syncs"), "explain --format svg").out;
    let finds = |words: &str, spoil: fn(&mut Diagram)| {
        let mut diagram = diagrams(&svg).remove(0);
        spoil(&mut diagram);
        let faults = diagram.faults();
        assert!(faults.iter().any(|fault| fault.contains(words)), "{words}: {faults:?}");
    };
    finds("covers P0.2", |it| it.arrows[0].label = Some(it.events[0].frame));
    finds("covers the label", |it| it.arrows[0].label = it.arrows[1].label);
    finds("is hidden by labels", |it| it.arrows[0].label = Some(it.page));
    finds("has no label", |it| it.arrows[0].label = None);
    finds("runs through P1.2", |it| it.arrows[0].points[9] = it.events[1].frame.center());
    finds("misses an end", |it| it.arrows[0].points.reverse());
    finds("is off the page", |it| it.page.x1 /= 2.0);
}

#[test]
fn events_are_short_and_their_titles_have_the_instructions() {
    let diagram = drawn(&litmus("c/MP+rel+acq"), "");
    assert_eq!(
        texts(&diagram),
        ["P0.1 W data=7", "P0.2 W ready=1 rel", "P1.2 R ready=1 acq", "P1.3 R data=0"]
    );
    assert!(diagram.events[1].title.contains("memory_order_release"));
    assert!(diagram.page.width() <= 700.0);
    let body = "atomic_fetch_add_explicit(x, 1, memory_order_relaxed); \
                atomic_thread_fence(memory_order_seq_cst);";
    let update = drawn(&c_test("atomic_int* x", &[body], "exists (x=1)"), "");
    assert_eq!(texts(&update)[..2], ["P0.1 RMW x 0→1 rlx", "P0.2 F sc"]);
    assert_eq!(texts(&drawn(&litmus("MP"), ""))[0], "P1.1 W data=1");
}

#[test]
fn a_cycle_names_communication_by_its_relation() {
    let diagram = drawn(&litmus("power/IRIW+syncs"), "");
    let labels = diagram.arrows.iter().map(|arrow| arrow.text.as_str()).collect_vec();
    assert_eq!(labels, ["rf", "fence (sync)", "fr", "rf", "fence (sync)", "fr"]);
    assert!(diagram.page.width() <= 800.0);
    let threads = diagram.threads.iter().sorted_by(|a, b| a.1.x0.total_cmp(&b.1.x0));
    assert_eq!(threads.map(|thread| &thread.0).join(" "), "P0 P1 P2 P3");
    let synchronised = drawn(&litmus("c/MP+rel+acq"), "");
    assert!(synchronised.arrows.iter().any(|arrow| arrow.text == "rf (sw)"));
}

#[test]
fn a_witness_has_every_relation_and_each_looks_different() {
    let threads = [
        "MOV W0,#1; STR W0,[X1]; DMB ST; STR W0,[X2]",
        "LDR W0,[X2]; ADD W3,W0,#1; STR W3,[X2]; LDR W4,[X1]",
    ];
    let question = r"exists (1:X0=1 /\ 1:X4=0)";
    let diagram =
        drawn(&table("AArch64", "0:X1=x; 0:X2=y; 1:X1=x; 1:X2=y;", &threads, question), "");
    let mut found = arrows(&diagram);
    found.retain(|arrow| !arrow.contains("unordered"));
    for expected in [
        "P0.2 fence P0.4",
        "P0.4 co P1.3",
        "P0.4 rf P1.1",
        "P1.1 data P1.3",
        "P1.1 fr P1.3",
        "P1.4 fr P0.2",
        "init x rf P1.4",
    ] {
        assert!(found.iter().any(|arrow| arrow == expected), "{expected}: {found:?}");
    }
    assert_eq!(found.iter().filter(|arrow| arrow.contains(" fr ")).count(), 2);
    let ordered = drawn(&litmus("aarch64/MP+rel+acq"), "");
    let kinds = diagram.arrows.iter().chain(&ordered.arrows).unique_by(|arrow| &arrow.relation);
    let kinds = kinds.collect_vec();
    assert!(kinds.iter().any(|arrow| arrow.relation == "po"));
    assert!(kinds.iter().map(|arrow| &arrow.colour).all_unique());
    assert!(kinds.iter().map(|arrow| &arrow.pattern).all_unique());
}

#[test]
fn program_order_leaves_out_operands_that_are_not_sequenced() {
    let test =
        c_test("int* x, int* y, int* z", &["*z = 1; int r0 = *x + *y; *z = 2;"], "exists (z=2)");
    let mut found = arrows(&drawn(&test, ""));
    found.retain(|arrow| arrow.contains(" po "));
    assert_eq!(found, ["P0.1 po P0.2a", "P0.1 po P0.2b", "P0.2a po P0.3", "P0.2b po P0.3"]);
}

#[test]
fn an_unordered_pair_is_drawn_in_place_of_program_order() {
    let found = arrows(&drawn(&litmus("aarch64/MP"), ""));
    assert!(found.iter().any(|arrow| arrow == "P0.2 unordered P0.4"), "{found:?}");
    assert!(!found.iter().any(|arrow| arrow.contains(" po ")), "{found:?}");
}

#[test]
fn groups_enclose_their_threads_and_barriers_meet() {
    let test = "PTX groups\n{ x=0; }\n\
                P0@cta 4,gpu 0 | P1@cta 2,gpu 0 | P2@cta 4,gpu 0 ;\n\
                st.weak x, 1 | ld.weak r0, x | bar.cta.sync 0 ;\n\
                bar.cta.sync 0 | | ;\nexists (P1:r0 == 1)\n";
    let diagram = drawn(test, "");
    let members = |area: &kurbo::Rect| {
        let inside = diagram.threads.iter().filter(|thread| area.contains_rect(thread.1));
        inside.map(|thread| &thread.0).join(" ")
    };
    let groups =
        diagram.groups.iter().map(|((title, _), area)| format!("{title}: {}", members(area)));
    assert_eq!(groups.sorted().collect_vec(), ["CTA 2: P1", "CTA 4: P0 P2", "GPU 0: P0 P2 P1"]);
    assert_eq!(arrows(&diagram), ["P0.1 po P0.2", "P0.1 rf P1.1", "P0.2 barrier P2.1"]);
}

#[test]
fn a_race_is_drawn() {
    let test = c_test("int* x", &["*x = 1;", "int r0 = *x;"], "exists (1:r0=0)");
    let found = diagrams(&on(test, "explain --format svg").out);
    assert!(found.iter().flat_map(arrows).contains("P0.1 race P1.1"));
}

#[test]
fn an_arrow_from_an_event_to_itself_is_drawn() {
    let folder = Folder::new();
    for set in ["W \\ IW", "IW"] {
        let model = folder.write("self.cat", format!("\"self\"\nirreflexive [{set}] as never\n"));
        let diagram = drawn(&litmus("aarch64/MP"), &format!("-m {model}"));
        assert!(diagram.arrows.iter().any(|arrow| arrow.from == arrow.to), "{set}");
    }
}

#[test]
fn a_cycle_leaves_out_the_rest_of_a_long_thread() {
    let test = "HSA long\nP0 { STORE x, 1; STORE a, 1; STORE b, 1; FENCE; STORE c, 1; STORE y, 1 }\n\
                P1 { LOAD R1, y; FENCE; LOAD R2, x }\nP2 { STORE d, 1 }\n\
                forbidden P1:R1 = 1 and P1:R2 = 0\n";
    let diagram = drawn(test, "-m hsa-obs");
    let names = diagram.events.iter().map(|event| &event.name).join(" ");
    assert_eq!(names, "P0.1 P0.4 P0.6 P1.1 P1.2 P1.3");
    assert_eq!(diagram.threads[0].0, "P0 (in part)");
}

#[test]
fn a_long_caption_wraps() {
    let test = litmus("MP").replace("HSA MP", &format!("HSA {}", "long-".repeat(60)));
    assert!(drawn(&test, "").page.width() <= 750.0);
}

#[test]
fn graphviz_keeps_threads_and_events_in_order() {
    for name in ["c/MP+rel+acq", "power/IRIW+syncs", "power/IRIW+lwsyncs"] {
        let Some(mut graphviz) = tool("dot") else { return };
        let graph = on(litmus(name), "explain --format dot").out;
        let plain = finish(graphviz.arg("-Tplain").write_stdin(graph)).exits(0);
        assert_eq!(plain.err, "");
        let rows = plain.out.lines().filter_map(shlex::split).collect_vec();
        let events = rows.iter().filter(|row| row[0] == "node" && row[1].starts_with('e'));
        let events = events.filter(|row| row[6].starts_with('P'));
        let place = |row: &Vec<String>| [2, 3].map(|at| row[at].parse::<f64>().unwrap());
        let pairs = events.sorted_by_key(|row| &row[6]).tuple_windows().collect_vec();
        assert!(pairs.len() >= 3, "{}", plain.out);
        for (first, second) in pairs {
            let ([x0, y0], [x1, y1]) = (place(first), place(second));
            let is_same_thread = first[6][..2] == second[6][..2];
            assert!(if is_same_thread { x0 == x1 && y0 > y1 } else { x0 < x1 }, "{}", plain.out);
        }
        let edges = rows.iter().filter(|row| row[0] == "edge").count();
        assert_eq!(edges, drawn(&litmus(name), "").arrows.len());
    }
}

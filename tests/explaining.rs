//! What `explain` says: the reason for each edge, the shape of a long proof, and why an outcome is
//! allowed. The expected reasons are those of each model's specification.

mod common;
use common::*;
use serde_json::Value;

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn words(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn edges(answer: &Value) -> impl Iterator<Item = &Value> {
    items(&answer["cycles"]).flat_map(|cycle| items(&cycle["edges"]))
}

fn lock() -> String {
    std::fs::read_to_string(format!("{ROOT}/docs/tutorial/lock.litmus")).unwrap()
}

fn under(model: &str, arguments: &str) -> Run {
    let folder = Folder::new();
    with(&format!("{arguments} -m"), &[&folder.write("mine.cat", model)])
}

#[test]
fn an_edge_says_what_its_clause_asks_for() {
    run("explain litmus/aarch64/MP+rel+acq.litmus")
        .says("bob  po: P0.4 is a release, and follows it")
        .says("bob  po: it is an acquire, and precedes P1.2");
    run("explain litmus/c/MP+rel+acq.litmus")
        .says("sw  rf: P1.2 reads it; it is a release and P1.2 is an acquire")
        .says("where hb leads from P0.1 to P1.3")
        .says("Happens-before");
    run("explain litmus/lisa/MP+one-group.litmus").says("they share work-group scope");
    let power = run("explain litmus/power/MP+lwsync+addr.litmus").says("| ppo ").says("cumulativ");
    assert!(!power.out.contains("| ii"), "{}", power.out);
}

#[test]
fn every_cited_clause_is_on_its_line() {
    let mut cited = 0;
    for answer in run("explain litmus --format json").lines() {
        let Some(cycles) = answer.get("cycles").filter(|_| answer["model"] != "hsa-obs") else {
            continue;
        };
        let model =
            std::fs::read_to_string(format!("{ROOT}/models/{}.cat", words(&answer["model"])))
                .unwrap();
        for edge in edges(&answer).filter(|edge| edge["relation"] != "rule") {
            let line = edge["clause"]["line"].as_u64().unwrap_or_else(|| panic!("{cycles}"));
            let rest = model.lines().skip(line as usize - 1).flat_map(str::split_whitespace);
            let rest = rest.collect::<Vec<_>>().join(" ");
            let own_line = model.lines().nth(line as usize - 1).unwrap();
            let at = rest.find(words(&edge["clause"]["text"]));
            assert!(at.is_some_and(|at| at < own_line.len()), "{edge}");
            cited += 1;
        }
    }
    assert!(cited > 50, "{cited}");
}

/// RVWMO's rule 9 is `addr` alone, and its rule 13 starts with `addr`.
#[test]
fn a_shared_relation_goes_by_the_clause_that_uses_it() {
    let writer = "li t0,1; lw a0,0(s0); xor t1,a0,a0; add t1,t1,s2; lw a1,0(t1); sw t0,0(s1)";
    let initial = "0:s0=x; 0:s1=y; 0:s2=z; 1:s0=y; 1:s1=x;";
    let other = "li t0,1; lw a0,0(s0); fence r,w; sw t0,0(s1)";
    let test = table("RISCV", initial, &[writer, other], r"exists (0:a0=1 /\ 1:a0=1)");
    let answer = on(test, "explain --format json").json();
    let dependency = edges(&answer).find(|edge| edge["relation"] == "addr").unwrap();
    assert_eq!(dependency["label"], "ppo13");
    assert_eq!(dependency["clause"]["text"], "addr ; po ; [W]");
}

#[test]
fn a_users_model_is_followed_through_functions_and_recursion() {
    let model = r#"include "cos.cat"
        include "filters.cat"
        // A release waits for all that is before it.
        let publishes = po ; [L]
        let Taking = A & R
        let keep r = MM(r)
        let rec order = keep (publishes | [Taking] ; po) | rfe | fre | order ; order
        irreflexive order as one-order"#;
    under(model, "explain litmus/aarch64/MP+rel+acq.litmus")
        .says("publishes  po: P0.4 is a release, and follows it  [mine.cat:4]")
        .says("it is an acquire (so in `Taking`), and precedes P1.2  [mine.cat:7]")
        .says("mine.cat:4  A release waits for all that is before it.");
}

#[test]
fn a_clause_may_ask_for_what_an_event_is_not() {
    let explain = |check: &str| {
        under(&format!("include \"cos.cat\"\n{check}"), "explain litmus/c/MP+rel+acq.litmus")
    };
    explain(r"acyclic [A \ RLX] ; po | po ; [A \ RLX] | rf | fr")
        .says("P0.2 is not relaxed, and follows it");
    explain(r"acyclic po \ W * R | rf | fr").says("they are not in `W * R`");
}

#[test]
fn equal_relations_keep_their_own_names() {
    let explain = |model: &str| {
        under(&format!("include \"cos.cat\"\n{model}"), "explain litmus/aarch64/MP.litmus")
    };
    explain(
        "let writer = po\nlet reader = (* no writer *) po\nirreflexive writer ; rfe ; reader ; fr",
    )
    .says("writer  po: it precedes P0.4 in program order  [mine.cat:2]")
    .says("reader  po: it precedes P1.2 in program order  [mine.cat:3]");
    let passed = explain(
        "let spare = po\nprocedure p(r) =\n let unused = spare\n acyclic r | rf | fr\nend\ncall p(po)",
    );
    assert!(passed.out.contains("[mine.cat:7]") && !passed.out.contains("spare"), "{}", passed.out);
}

#[test]
fn a_self_loop_is_shown() {
    let explain = |model| under(model, "explain litmus/aarch64/MP+rel+acq.litmus");
    explain("acyclic po* as loose")
        .says("P0.2  STR W0,[X8]")
        .says("`po*` relates it to itself  [mine.cat:1]");
    explain("let hb = po | id\nirreflexive hb").says("hb  related: `id` relates it to itself");
    explain("empty L").says("P0.4  STLR W1,[X9]").says("it is a release");
}

#[test]
fn no_edge_is_printed_backwards() {
    let answer = on(lock(), "explain --format json").json();
    assert!(edges(&answer).all(|edge| edge.get("backwards").is_none()), "{answer}");
    assert!(edges(&answer).all(|edge| !words(&edge["to"]).starts_with("init")), "{answer}");

    // Atomicity forbids two paths from the load to the store, which make no cycle.
    let threads = ["LDXR W0,[X1]; MOV W2,#1; STXR W3,W2,[X1]", "MOV W0,#2; STR W0,[X1]"];
    let test = table("AArch64", "0:X1=x; 1:X1=x;", &threads, r"exists (0:X0=0 /\ 0:X3=0 /\ x=1)");
    let text = on(test, "explain").says("atomic forbids these paths together").out;
    let events = text.lines().filter_map(|line| line.split_whitespace().next());
    let events: Vec<_> = events.filter(|word| word.starts_with('P')).collect();
    assert_eq!(events, ["P0.1", "P1.2", "P0.3", "P0.1", "P0.3"]);
}

#[test]
fn a_lock_is_one_argument_and_a_flag_shows_the_rest() {
    let answer = on(lock(), "explain --format json").json();
    let needs =
        items(&answer["rests_on"]).map(|need| format!("{} {}", need["lines"], words(&need["why"])));
    assert_eq!(
        needs.collect::<Vec<_>>(),
        ["[4,10] is a read-modify-write", "[5,11] is an acquire", "[7,13] is a release"]
    );
    let cases = |text: &str| text.lines().filter(|line| line.contains(" forbids ")).count();
    let short =
        on(lock(), "explain").says("with the threads exchanged").says("one location alone").out;
    assert_eq!(cases(&short), 1, "{short}");
    assert_eq!(cases(&on(lock(), "explain --all-cases").out), items(&answer["cycles"]).count());
    assert!(items(&answer["cycles"]).count() > 8);
}

#[test]
fn folded_cases_add_to_what_the_proof_rests_on() {
    let thread = "li t0,1; L: amoswap.w.aq t1,t0,(s0); bnez t1,L; lw t2,0(s1); addi t2,t2,1; sw t2,0(s1); amoswap.w.rl x0,x0,(s0)";
    let threads = ["A", "B"].map(|label| thread.replace('L', label));
    let test = table(
        "RISCV",
        "0:s0=l; 0:s1=n; 1:s0=l; 1:s1=n;",
        &[&threads[0], &threads[1]],
        "forall (n=2)",
    );
    on(test, "explain").says("`amoswap.w.aq t1,t0,(s0)` is a read-modify-write");
}

#[test]
fn no_case_shows_a_value_that_cannot_be() {
    let test = c_test(
        "atomic_int* c",
        &["atomic_fetch_add_explicit(c, 1, memory_order_relaxed);"; 3],
        "forall (c=3)",
    );
    let answer = on(test, "explain --format json").json();
    let updates = edges(&answer).filter_map(|edge| {
        Some((edge["from"]["loaded"].as_i64()?, edge["from"]["stored"].as_i64()?))
    });
    let steps: Vec<_> = updates.map(|(loaded, stored)| stored - loaded).collect();
    assert!(!steps.is_empty() && steps.iter().all(|&step| step == 1), "{steps:?}");
}

#[test]
fn every_test_of_the_suite_fits_a_screen() {
    let all = run("explain litmus -j 1").out;
    let starts =
        all.lines().enumerate().filter(|(_, line)| line.starts_with(char::is_alphanumeric));
    let starts: Vec<_> = starts.chain([(all.lines().count(), "")]).collect();
    assert!(starts.len() > 80);
    for pair in starts.windows(2) {
        assert!(pair[1].0 - pair[0].0 <= 61, "{}", pair[0].1);
    }
}

/// Sarkar et al., "Understanding POWER multiprocessors": IRIW needs `sync` in both readers.
#[test]
fn an_allowed_outcome_names_its_unordered_pairs() {
    run("explain litmus/power/IRIW+lwsyncs.litmus")
        .says("P2.1 before P2.3, for which `lwsync` is too weak")
        .says("P3.1 before P3.3, for which `lwsync` is too weak")
        .says("write `sync` for `lwsync`");
    // The writer's pair is ordered already.
    let answer = run("explain litmus/arm/MP+dmb.st+ctrl.litmus --format json").json();
    let pair = serde_json::json!([{
        "from": "P1.1", "to": "P1.4", "too_weak": ["the control dependency"],
        "edits": [{ "line": 8, "before": "LDR R1,[R8]", "new": "ISB" }],
    }]);
    assert_eq!(answer["unordered"], pair);
}

/// The RISC-V manual: a release store and a later acquire load stay unordered, unless they are RCsc.
#[test]
fn a_fence_is_offered_before_an_access_that_has_a_stronger_form() {
    let thread = "sw x5,0(x6); lw x7,0(x8)";
    let initial = "0:x5=1; 0:x6=x; 0:x8=y; 1:x5=1; 1:x6=y; 1:x8=x";
    let test = table("RISCV", initial, &[thread, thread], "exists (0:x7=0 /\\ 1:x7=0)");
    on(test, "explain").says("add `fence w,r` just before `lw x7,0(x8)`");
}

/// Each of these outcomes has one execution, so what rules that out forbids the outcome.
#[test]
fn the_edits_forbid_the_outcome_and_each_is_needed() {
    for name in
        ["aarch64/MP", "aarch64/SB+rel+ldapr", "c/SB+rel+acq", "riscv/LB", "lisa/MP+two-groups"]
    {
        let test = litmus(name);
        let answer = on(&test, "explain --format json").json();
        let edits: Vec<_> =
            items(&answer["unordered"]).flat_map(|pair| items(&pair["edits"])).collect();
        assert!(edits.len() >= 2, "{answer}");
        let verdict_but = |left_out: Option<usize>| {
            let mut lines: Vec<_> = test.lines().map(String::from).collect();
            for (_, edit) in edits.iter().enumerate().filter(|(at, _)| Some(*at) != left_out) {
                let line = &mut lines[edit["line"].as_u64().unwrap() as usize - 1];
                *line = line.replacen(words(&edit["old"]), words(&edit["new"]), 1);
            }
            verdict(&lines.join("\n"), "--engine explicit")
        };
        assert_eq!(verdict_but(None), "forbidden", "{name}");
        (0..edits.len()).for_each(|at| assert_eq!(verdict_but(Some(at)), "allowed", "{name}"));
    }
}

#[test]
fn the_explicit_engines_witness_has_its_pairs_too() {
    run("explain litmus/x86/SB.litmus --engine explicit")
        .says("P1.1 before P1.2")
        .says("add `MFENCE`");
}

#[test]
fn an_interleaving_is_called_one() {
    let answer = run("explain litmus/x86_64/counter.litmus --format json").json();
    let order: Vec<_> = items(&answer["interleaving"]).map(words).collect();
    assert!(order.len() == 4 && order[..2].iter().all(|event| event.ends_with('r')), "{order:?}");
    // No interleaving splits a read-modify-write.
    let split = run("explain litmus/exchange.litmus -m sc --without rmw --format json").json();
    assert!(split["verdict"] == "allowed" && split.get("interleaving").is_none(), "{split}");
}

#[test]
fn a_wrong_algorithm_is_not_blamed_on_its_orders() {
    // Both threads can find the lock free.
    let thread = "while (atomic_load_explicit(l, memory_order_relaxed)) {} atomic_store_explicit(l, 1, memory_order_relaxed);
        *n += 1; atomic_store_explicit(l, 0, memory_order_relaxed);";
    let test = c_test("atomic_int* l, int* n", &[thread, thread], "exists (n=1)");
    for engine in ["smt", "explicit"] {
        let answer = on(&test, &format!("explain --format json --engine {engine}")).json();
        assert!(answer.get("unordered").is_none(), "{answer}");
        assert!(
            answer.get("interleaving").or(answer.get("interleaved_witness")).is_some(),
            "{answer}"
        );
    }
}

#[test]
fn a_plain_flag_is_made_atomic_and_its_data_is_not() {
    let test = c_test(
        "int* d, int* f",
        &["*d = 1; *f = 1;", "int r = 1; if (*f) r = *d;"],
        "exists (1:r=0)",
    );
    let answer = on(test, "explain --format json").json();
    let edits = items(&answer["unordered"]).flat_map(|pair| items(&pair["edits"]));
    let edits: Vec<_> = edits.map(|edit| words(&edit["new"])).collect();
    assert!(edits.len() == 2 && edits[0].contains("(f, 1, memory_order_release)"), "{edits:?}");
    assert!(edits[1].contains("(f, memory_order_acquire)"), "{edits:?}");
}

#[test]
fn a_race_is_blamed_on_the_synchronisation() {
    let why =
        |test: String| on(test, "explain --format json").json()["races"][0]["why"][1].to_string();
    let unlock = why(lock().replace("memory_order_release", "memory_order_relaxed"));
    assert!(
        ["7", "13"].iter().any(|line| unlock.contains(&format!("at line {line} is not a release"))),
        "{unlock}"
    );
    assert!(!unlock.contains("acquire"), "{unlock}");

    // A relaxed update goes on with a release sequence, so only the last load is at fault.
    let threads = [
        "*d = 1; atomic_store_explicit(f, 1, memory_order_release);",
        "atomic_fetch_add_explicit(f, 1, memory_order_relaxed);",
        "int r = 0; if (atomic_load_explicit(f, memory_order_relaxed) == 2) r = *d;",
    ];
    let sequence = why(c_test("int* d, atomic_int* f", &threads, "exists (2:r=1)"));
    assert!(sequence.contains("but P2.2 at line") && !sequence.contains("release"), "{sequence}");

    let blame =
        |parameters, threads: [&str; 2]| why(c_test(parameters, &threads, "exists (1:r=0)"));
    let bare = blame("int* d", ["*d += 1;", "*d += 1; int r = 0;"]);
    assert!(bare.contains("no chain"), "{bare}");
    let fenced = [
        "*d = 1; atomic_thread_fence(memory_order_release); *f = 1;",
        "int r = 1; if (*f) { atomic_thread_fence(memory_order_acquire); r = *d; }",
    ];
    assert!(blame("int* d, int* f", fenced).contains("is not atomic"));
    // Nobody waits for `hits`, so it is not meant to order anything.
    let counted = [
        "*d = 1; atomic_store_explicit(hits, 1, memory_order_relaxed); atomic_store_explicit(f, 1, memory_order_release);",
        "int r = 1; int n = atomic_load_explicit(hits, memory_order_relaxed); if (atomic_load_explicit(f, memory_order_relaxed)) r = *d;",
    ];
    assert!(blame("int* d, atomic_int* hits, atomic_int* f", counted).contains("P1.3 reads P0.3"));
}

//! Users' models in cat. Each is a way to write a model whose answers are known.

mod common;
use common::*;
use serde_json::json;

fn under(model: &str, arguments: &str) -> Run {
    let folder = Folder::new();
    with(&format!("{arguments} -m"), &[&folder.write("model.cat", model)])
}

/// Both engines must give the model the states that sequential consistency has.
#[track_caller]
fn assert_sequential(model: &str) {
    let tests = "litmus/SB.litmus litmus/IRIW.litmus litmus/2+2W.litmus litmus/CoRR2.litmus litmus/MP+fence+pointer.litmus litmus/MP+rel+acq.litmus";
    let states = |run: Run| {
        run.lines()
            .into_iter()
            .map(|line| (line["states"].clone(), line["error"].clone()))
            .collect::<Vec<_>>()
    };
    let expected = states(run(&format!("outcomes --format json -m sc {tests}")));
    for engine in ["smt", "explicit"] {
        let found = under(model, &format!("outcomes --format json --engine {engine} {tests}"));
        assert_eq!(states(found), expected, "{model}");
    }
}

const COS: &str = "include \"cos.cat\"\n";

#[test]
fn every_construct_can_say_sequential_consistency() {
    let bodies = [
        "irreflexive (po | rf | co | fr)+",
        "let rec hb = po | rf | co | fr | hb ; hb\nirreflexive hb",
        "let rec a = po | b ; po and b = rf | co | fr | a ; (rf | co | fr) | b ; b\nacyclic a | b",
        "let r = po | rf | co | fr\nempty (r ; r*) & id",
        "let r = (po | rf | co | fr)+\nempty r & r^-1 as both-ways\nshow r as order",
        "acyclic ~(~po & ~rf & ~(co | fr))",
        "let join (a, b) = a | b\nlet twice f = fun x -> f (f x)\nlet x, y = (po, rf)\nacyclic twice (fun r -> join (r, co | fr)) (join (x, y))",
        "enum parts = 'own || 'shared\nlet part t = match t with || 'own -> po || _ -> rf | co | fr end\nacyclic part 'own | part 'shared",
        "let rec all rs = match rs with || {} -> 0 || r ++ more -> r | all more end\nacyclic all {po, rf, co, fr}",
        "procedure never (r, s) = acyclic r | s end\nforall r in {po, po-loc} do call never (r, rf | co | fr) as sc end",
        "acyclic (try missing with po) | (if \"variant\" then 0 else rf) | (if 'a in {'a, 'b} then co else 0) | fr",
        "acyclic if po subset po? then po | rf | co | fr else 0",
        "with order from linearisations (_, po | rf | co)\nempty fr & order^-1",
        "let rec c = b | 0 and r = [c] ; po and b = a & a and a = M | F | domain r\nacyclic r | rf | co | fr",
        "// a line\n/* a block */ acyclic po // to its end\n | rf | co | fr",
        "let rec hb = po | rf | co | fr | hb ; hb when irreflexive hb as sc",
        "acyclic [EXEC \\ SPEC] ; (po | rf | pco | co | fr)",
        "(* this (* nests *) empty po *) acyclic po | rf | co | fr",
        "(* this (*does not *) acyclic po | rf | co | fr",
        "let rec late = range (po ; [late]) | domain po | range po | IW\nacyclic [late | ~late] ; (po | rf | co | fr)",
    ];
    bodies.iter().for_each(|body| assert_sequential(&format!("Title \"a model\"\n{COS}{body}\n")));
}

const ORDERED: &str = "let fr = (rf^-1 ; order) \\ id\nacyclic po | rf | order | fr";

#[test]
fn a_models_own_map_and_cross_are_proved_and_used() {
    let with_accumulators = "
        let rec gather (found, groups) = match groups with
          || {} -> found || group ++ more -> gather (linearisations (group, co0) ++ found, more) end
        let rec combine (so_far, families, results) = match families with
          || {} -> so_far ++ results
          || family ++ more ->
              let rec each (choices, results) = match choices with
                || {} -> results || choice ++ others -> each (others, combine (so_far | choice, more, results)) end
              in each (family, results) end
        with order from combine (0, gather ({}, classes (loc & W * W)), {})\n";
    assert_sequential(&format!("{with_accumulators}{ORDERED}"));
    assert_sequential(&format!(
        "include \"cross.cat\"\nwith order from cross (map (fun s -> linearisations (s & W, co0)) (partition M))\n{ORDERED}"
    ));
}

#[test]
fn a_function_is_never_trusted_for_its_name() {
    let choose = "with order from cross (map (fun s -> linearisations (s, co0)) (partition W))\n";
    let first_only =
        "let cross families = match families with || {} -> {0} || family ++ _ -> family end\n";
    under(&format!("{first_only}{choose}{ORDERED}"), "check litmus/SB.litmus")
        .exits(2)
        .says("model.cat:")
        .says("not supported");
    // This one orders nothing, so no store is overwritten.
    let nothing = under(
        &format!("let cross _ = {{0}}\n{choose}{ORDERED}"),
        "check --format json litmus/SB+sync.litmus",
    );
    assert_eq!(nothing.json()["verdict"], "allowed");
}

/// A greater fixed point would order the two accesses, and hide the flag.
#[test]
fn recursion_is_least_under_difference_and_in_flags() {
    let model = format!(
        "{COS}let rec hb = po | rfe | hb ; hb | hb & loc\nflag ~empty ((W \\ IW) * R & loc) \\ (hb | hb^-1) as loose\nacyclic po | rf | co | fr"
    );
    for engine in ["smt", "explicit"] {
        let flags = |test: &str| {
            under(&model, &format!("check --format json --engine {engine} litmus/{test}.litmus"))
                .json()["flags"]
                .clone()
        };
        assert_eq!((flags("MP"), flags("CoRW1")), (json!(["loose"]), json!([])));
    }
}

#[test]
fn undefined_unless_prints_as_herd_does() {
    let model = "undefined_unless empty rfe as quiet";
    under(model, "outcomes --format herd litmus/MP.litmus").says("Undef\n").says("Flag *undef*");
    assert_eq!(
        under(model, "check --format json litmus/MP.litmus").json()["flags"],
        json!(["undefined"])
    );
}

#[test]
fn a_bell_file_declares_tags_and_scopes() {
    let folder = Folder::new();
    let bell = "enum scopes = 'gpu || 'cta\nlet wider s = match s with 'cta -> 'gpu end\nenum kinds = 'weak || 'strong\ninstructions R[kinds]\ninstructions W[kinds]\ndefault W[{'weak}]";
    let model = folder.write(
        "m.cat",
        "include \"lib.cat\"\nacyclic (po & Strong * Strong | com & tag2scope 'cta) as local",
    );
    folder.write("elsewhere/lib.cat", format!("{COS}let com = rf | co | fr"));
    let arguments = format!(
        "-m {model} --bell {} -I {}",
        folder.write("m.bell", bell),
        folder.path("elsewhere")
    );
    let test = |tag: &str, tree: &str| {
        table(
            "LISA",
            "",
            &[&format!("w[{tag}] x 1; r[strong] r0 y"), "w[strong] y 1; r[strong] r0 x"],
            &format!("scopes: {tree}\nexists (0:r0=0 /\\ 1:r0=0)"),
        )
    };
    assert_eq!(verdict(&test("strong", "(cta 0 1)"), &arguments), "forbidden");
    assert_eq!(verdict(&test("", "(cta 0 1)"), &arguments), "allowed");
    assert_eq!(verdict(&test("strong", "(gpu (cta 0) (cta 1))"), &arguments), "allowed");
    on(test("odd", "(cta 0 1)"), &format!("check {arguments}")).exits(2).says("strong|weak");
}

#[test]
fn a_fault_in_a_model_names_its_line() {
    let faults = [
        ("acyclic po | rff", "unknown name `rff`; did you mean `rf`?"),
        ("acyclic co | fencer", "unknown name `fencer`"),
        ("acyclic W", "expected a relation, found a set"),
        ("let r = po | W acyclic r", "expected a relation"),
        ("acyclic fencerel po", "expected a set of events"),
        ("include \"absent.cat\"", "cannot find `absent.cat`"),
        ("include \"model.cat\"", "circular include"),
        ("let rec f x = f x acyclic f po", "limit of 2000 levels"),
        ("procedure rec p x = call p x end call p po", "limit of 2000 levels"),
        ("let rec f x = (f (x, x)) acyclic f po", "past the limit"),
        ("acyclic iico_data", "`iico_data` is not supported"),
        ("with r from {po, rf} acyclic r", "`with ... from` is supported over"),
        ("forall s in partition W do empty s end", "`forall` over a set that depends"),
        ("catdep", "`catdep` (dependencies computed from register events) is not supported"),
        ("acyclic (po", "expected"),
    ];
    for (text, words) in faults {
        under(&format!("\"title\"\n{text}\n"), "check litmus/MP.litmus")
            .exits(2)
            .says(words)
            .says("model.cat:2:");
    }
}

#[test]
fn a_model_for_another_dialect_warns() {
    run("check litmus/MP+fences.litmus -m power")
        .says("power does not know the fences and orders of HSA tests");
    assert_eq!(run("check litmus/MP+fences.litmus -m sc").err, "");
}

#[test]
fn with_chooses_any_one_class() {
    // The load of the chosen location must miss the initial store, so not both read 0.
    let direct = "with s from partition (R)\nempty [IW]; rf; [s]\n";
    let mapped = "with r from map (fun s -> IW * s) (classes (loc & R * R))\nempty rf & r\n";
    for engine in ["smt", "explicit"] {
        let states = |model: &str| {
            under(model, &format!("outcomes --format json --engine {engine} litmus/MP.litmus"))
                .json()["states"]
                .clone()
        };
        let state = |first: u8, second: u8| json!({ "P2:R1": first, "P2:R2": second });
        for model in [direct, mapped] {
            assert_eq!(states(model), json!([state(0, 1), state(1, 0), state(1, 1)]), "{model}");
        }
        assert_eq!(states("with s from partition (RMW)\n"), json!([]));
    }
}

#[test]
fn ext_relates_an_initial_write_to_threads_alone() {
    let model = "flag ~empty ext & IW * IW as both\nflag ~empty ext & IW * R as out\nflag ~empty ext & R * IW as back";
    let flags = under(model, "check --format json litmus/MP.litmus").json()["flags"].clone();
    assert_eq!(flags, json!(["back", "out"]));
}

#[test]
fn a_faulty_definition_counts_only_where_it_is_used() {
    let unused =
        "let a = missing let b = a | po\nlet c = po | W\nlet rec f x = f x\nlet d = f po\n";
    assert_sequential(&format!("{COS}{unused}acyclic (let e = b in po) | rf | co | fr"));
    under(&format!("{unused}acyclic b"), "check litmus/MP.litmus")
        .exits(2)
        .says("model.cat:1:9")
        .says("unknown name `missing`");
}

#[test]
fn a_model_may_use_dartagnans_names_with_no_include() {
    assert_sequential("acyclic po | rf | co | fr");
    let folder = Folder::new();
    let buffers = |fenced: &str| {
        let rule = format!("acyclic po \\ W * R | po & (A * M | M * A) | {fenced} | rfe | co | fr");
        format!("-m {}", folder.write("buffers.cat", rule))
    };
    let buffering = |between: &str| {
        let thread = |a, b| format!("MOV [{a}],$1; {between}; MOV EAX,[{b}]");
        table("X86", "", &[&thread("x", "y"), &thread("y", "x")], "exists (0:EAX=0 /\\ 1:EAX=0)")
    };
    for fenced in ["mfence", "po ; [mfence] ; po"] {
        assert_eq!(verdict(&buffering("NOP"), &buffers(fenced)), "allowed");
        assert_eq!(verdict(&buffering("MFENCE"), &buffers(fenced)), "forbidden");
        assert_eq!(verdict(&buffering("XCHG [z],EBX"), &buffers(fenced)), "forbidden");
    }
}

#[test]
fn dartagnans_models_see_an_update_as_two_halves() {
    let folder = Folder::new();
    let under = |rules: &str| format!("-m {}", folder.write("m.cat", rules));
    let add = "atomic_fetch_add_explicit(x, 1, memory_order_acq_rel);";
    let lost = c_test("atomic_int* x", &[add, add], "exists (x=1)");
    assert_eq!(verdict(&lost, &under("acyclic po | rf | co | fr")), "allowed");
    let atomic = "acyclic po | rf | co | fr empty rmw & (fre ; coe)";
    assert_eq!(verdict(&lost, &under(atomic)), "forbidden");

    let swap = "int e = *p; atomic_compare_exchange_strong_explicit(x, &e, 1, memory_order_acq_rel, memory_order_relaxed);";
    let swap = c_test("atomic_int* x, int* p", &[swap], "");
    let flags = "acyclic po | rf | co | fr\nflag ~empty [ACQ] ; rmw ; [REL] as split\nflag ~empty ACQ_REL | RLX as other\nflag ~empty [NAL] ; rf ; casdep ; [RMW] as expects";
    let found = on(swap, &format!("check --format json {}", under(flags))).json();
    assert_eq!(found["flags"], json!(["expects", "split"]));
}

#[test]
fn a_model_that_names_ex_has_exclusives_apart_from_atomics() {
    let folder = Folder::new();
    let model = folder.write("m.cat", "flag ~empty EX as pair\nflag ~empty X as atomic");
    for (code, flag) in [("lr.w x5,0(x6)", "pair"), ("amoadd.w x5,x0,(x6)", "atomic")] {
        let test = table("RISCV", "0:x6=x;", &[code], "");
        assert_eq!(
            on(test, &format!("check --format json -m {model}")).json()["flags"],
            json!([flag])
        );
    }
}

#[test]
fn an_assertion_that_fails_is_a_flag() {
    let model = "assert acyclic po as ordered\nassert empty rfe as alone";
    let flags = under(model, "check --format json litmus/MP.litmus").json()["flags"].clone();
    assert_eq!(flags, json!(["failed-assertion:alone"]));
}

#[test]
fn a_let_rec_may_have_members_that_do_not_recur() {
    for (definition, expected) in [
        ("let rec hb = po | com", "forbidden"),
        ("let rec hb = ppo | com | hb ; hb and ppo = po", "forbidden"),
        ("let rec ppo = po \\ (W * R) and hb = ppo | com | hb ; hb", "allowed"),
        ("let rec hb = [early] ; po | com and early = W", "forbidden"),
    ] {
        let model =
            format!("include \"cos.cat\"\nlet com = rf | co | fr\n{definition}\nacyclic hb");
        for engine in ["smt", "explicit"] {
            under(&model, &format!("explain litmus/SB.litmus --engine {engine}"))
                .says(&format!("SB: {expected}"));
        }
    }
}

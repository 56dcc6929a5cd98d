//! A bad address is an error only if an execution that the model allows has it.

mod common;

use common::*;
use serde_json::json;

const ENGINES: [&str; 2] = ["--engine smt", "--engine explicit"];

/// The reader follows a pointer that is null until the flag is up.
fn published(store: &str, load: &str) -> String {
    format!(
        "HSA published\ninit x = 7\nP1 {{ STORE p, &x; {store} flag, 1 }}\n\
         P2 {{ {load} R1, flag; LOAD R2, p; if R1 = 1 {{ LOAD R3, [R2]; STORE done, 1 }} }}\n\
         exists P2:R3 = 1\n"
    )
}

#[test]
fn a_pointer_that_is_checked_or_published_first_is_sound() {
    assert_verdict(&published("SS", "SL"), "forbidden");
    assert_verdict(&published("STORE", "LOAD").replace("if R1 = 1", "if R2 != 0"), "forbidden");
}

#[test]
fn a_null_pointer_is_an_error_with_its_instruction_and_a_witness() {
    let test = published("STORE", "LOAD");
    for engine in ENGINES {
        let run = on(&test, &format!("check --format json {engine}")).exits(2);
        let witness =
            run.says("P2.4 can go through a null pointer").says("P2.4 faults").json()["witness"]
                .clone();
        let events = witness["events"].as_array().unwrap();
        let of = |name: &str| events.iter().find(|event| event["event"] == name);
        assert_eq!([&of("P2.1").unwrap()["loaded"], &of("P2.2").unwrap()["loaded"]], [1, 0]);
        assert_eq!((&witness["fault"], of("P2.5")), (&json!("P2.4"), None));
    }
    assert_eq!(verdict(&test, "-m sc"), "forbidden");
    for command in
        ["explain", "outcomes", "repair", "cover", "crosscheck", "compare -m sc -m hsa-obs"]
    {
        on(&test, command).exits(2).says("null pointer");
    }
}

#[test]
fn the_library_renders_the_witness() {
    let test = fencepost::Test::parse("published", published("STORE", "LOAD")).unwrap();
    let model = fencepost::Model::built_in("hsa-obs").unwrap();
    let error = test.check(&model, fencepost::Options::default()).unwrap_err();
    assert!(
        !error.is_undecided() && error.render().contains("LOAD R2, p = 0"),
        "{}",
        error.render()
    );
}

#[test]
fn an_access_out_of_bounds_or_misaligned_says_where_it_goes() {
    let aarch64 = |initial, code| table("AArch64", &format!("{initial}; 0:X0=x;"), &[code], "");
    let short = litmus("hsa/slots").replace("[4]", "[1]").replace("{7, 7, 0, 0}", "{7}");
    for (test, words) in [
        (short, "reaches `slots[1]`, and the last is `slots[0]`"),
        (aarch64("int x[2]", "LDR W1,[X0,#-4]"), "reaches `x[-1]`"),
        (aarch64("int x", "LDP W1,W2,[X0]"), "bytes 4 to 7 of `x`, which has 4"),
        (aarch64("int x[2]", "ADD X0,X0,#1; LDAR W1,[X0]"), "must start at a multiple of 4"),
        (aarch64("int x", "MOV X0,#64; STR W1,[X0]"), "the address 64"),
    ] {
        for engine in ENGINES {
            on(&test, &format!("check {engine}")).exits(2).says(words);
        }
    }
}

#[test]
fn weakening_keeps_what_guards_a_pointer() {
    let weakened = on(published("SS", "SL"), "repair --weaken --format json").exits(0).json();
    assert_eq!(weakened["edits"], json!([]), "{weakened}");
}

#[test]
fn scalars_have_the_addresses_that_the_notation_documents() {
    let test =
        "HSA numbers\nP1 { STORE x, 1; STORE y, 2; LOAD R1, [0x5a3c2000] }\nexists P1:R1 = 2\n";
    assert_verdict(test, "allowed");
}

//! Any text as a model: the cat parser and evaluator, and both engines.
#![no_main]

use fencepost::{Model, Test};

const TEST: &str = "HSA fuzz
    P1 { STORE x, 1; FENCE; SS y, 1 }
    P2 { XCHG R1, y, 2; LOAD R2, x }
    exists P2:R1 = 1 and P2:R2 = 0";

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(model) = Model::parse("fuzz.cat", text) {
        let test = Test::parse("fuzz.litmus", TEST).expect("the test is well formed");
        fencepost_fuzz::assert_engines_agree(&test, &model);
    }
});

//! Any bytes as LLVM's text IR: its reader, the lowering, and both engines.
#![no_main]

use fencepost::{Model, Test};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(test) = Test::parse("fuzz.ll", bytes) {
        let model = Model::built_in(test.default_model()).expect("default models are built in");
        fencepost_fuzz::assert_engines_agree(&test, &model);
    }
});

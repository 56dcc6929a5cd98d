//! What the fuzz targets share.

use fencepost::{Engine, Model, Options, Test, Verdict};
use std::time::Duration;

/// Either engine may refuse or give up, but neither may panic or fail its own checks, and
/// their verdicts may not clash.
pub fn assert_engines_agree(test: &Test, model: &Model) {
    let verdicts = [Engine::Smt, Engine::Explicit].map(|engine| {
        let mut options = Options::default();
        options.engine = engine;
        options.timeout = Some(Duration::from_millis(200));
        let answer = test.check(model, options);
        assert!(!format!("{answer:?}").contains("internal error, please"), "{answer:?}");
        answer.map_or(Verdict::Unknown, |answer| answer.verdict)
    });
    assert!(verdicts[0] == verdicts[1] || verdicts.contains(&Verdict::Unknown), "{verdicts:?}");
}

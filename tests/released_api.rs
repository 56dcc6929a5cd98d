//! A program written against the released library. It names every public item with its exact
//! type, so it stops compiling if one changes. Add to it; never rewrite it.

use fencepost::{
    Answer, Engine, Error, Explanation, Model, Options, Scheduler, Test, Value, Verdict,
};
use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::time::Duration;

const MESSAGE_PASSING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/litmus/MP+fences.litmus");

const _: fn() = || {
    fn shared<T: Clone + Debug + Send + Sync + 'static>() {}
    fn shown<T: Display>() {}
    fn key<T: Eq + Hash>() {}
    fn setting<T: Copy + Default>() {}
    fn compared<T: Copy + Eq>() {}
    fn ordered<T: Ord>() {}
    fn error<T: std::error::Error>() {}
    shared::<(Test, Model, Answer, Explanation, Error, Options, Engine, Verdict, Value)>();
    shown::<Explanation>();
    shown::<Verdict>();
    shown::<Value>();
    key::<(Verdict, Value)>();
    setting::<(Options, Engine)>();
    compared::<(Engine, Verdict)>();
    ordered::<Value>();
    error::<Error>();
    let _: fn() -> ! = fencepost::main;
    let _: fencepost::Result<(), String> = Err::<(), String>(String::new());
};

#[test]
fn tests_are_read_and_decided() -> fencepost::Result<()> {
    let test: Test = Test::open(MESSAGE_PASSING)?;
    let name: &str = test.name();
    let default: &'static str = test.default_model();
    assert_eq!((name, default), ("MP+fences", "hsa-obs"));
    let model: Model = Model::built_in(default)?;

    for engine in [Engine::Smt, Engine::Explicit] {
        let mut options = Options::default();
        options.engine = engine;
        options.unroll = 3_usize;
        options.timeout = Some(Duration::from_secs(3600));
        let Answer { verdict, flags, doubt, warnings, .. } = test.check(&model, options)?;
        let rest: (Vec<String>, Option<String>, Vec<String>) = (flags, doubt, warnings);
        assert_eq!((verdict, rest), (Verdict::Forbidden, (vec![], None, vec![])));

        let other: Test = test.asking("P2:R1 = 0")?;
        let is_reachable = match other.check(&model, options)?.verdict {
            Verdict::Allowed => true,
            Verdict::Forbidden | Verdict::Unknown => false,
        };
        assert!(is_reachable);
    }

    let explanation: Explanation = test.explain(&model, Options::default())?;
    assert!(explanation.to_string().starts_with("MP+fences: forbidden under hsa-obs"));
    let Explanation { verdict, rules, svg, .. } = explanation;
    let (rules, svg): (Vec<String>, String) = (rules, svg);
    assert_eq!((verdict.to_string(), rules), ("forbidden".to_owned(), vec!["fence".to_owned()]));
    assert!(svg.contains("<svg"));
    Ok(())
}

#[test]
fn states_hold_numbers_and_addresses() -> fencepost::Result<()> {
    let text = "X86_64 pointer\n{ 0:rbx=x; }\nP0 ;\nmovl $-7,(x) ;\nlocations [0:rbx; x]\n";
    let test = Test::parse("pointer.litmus", text.as_bytes())?;
    let states: Vec<BTreeMap<String, Value>> =
        test.outcomes(&Model::built_in("tso")?, Options::default())?;
    let expected =
        [("0:rbx".into(), Value::Address("x".into())), ("x".into(), Value::Number(-7_i128))];
    assert_eq!(states, [BTreeMap::from(expected)]);
    assert_eq!(states[0]["x"].to_string(), "-7");
    Ok(())
}

#[test]
fn models_are_read_and_changed() -> fencepost::Result<()> {
    let cat = "include \"cos.cat\"\nlet kept = if variant \"loose\" then 0 else po\n\
               acyclic kept | rf | co | fr as order\n";
    let folder = tempfile::tempdir().unwrap();
    let path: PathBuf = folder.path().join("mine.cat");
    std::fs::write(&path, cat).unwrap();
    let (bell, includes): (Option<&Path>, &[PathBuf]) = (None, &[]);
    let test = Test::open(Path::new(MESSAGE_PASSING))?;
    let verdict = |model: Model| Ok::<_, Error>(test.check(&model, Options::default())?.verdict);

    for model in [Model::parse("mine.cat", cat)?, Model::open(&path, bell, includes)?] {
        let name: &str = model.name();
        let rules: Vec<String> = model.rule_names()?;
        assert!(name.ends_with("mine.cat") && rules == ["order"]);
        assert_eq!(verdict(model.without(&["order"])?)?, Verdict::Allowed);
        assert_eq!(verdict(model.without::<String>(&rules)?)?, Verdict::Allowed);
        assert_eq!(verdict(model.with_variants(&["loose"])?)?, Verdict::Allowed);
        assert_eq!(verdict(model)?, Verdict::Forbidden);
    }
    for name in ["hsa-obs", "gm3", "hsa", "sc", "tso", "armv8", "rvwmo", "power", "rc11"] {
        assert_eq!(Model::built_in(name)?.name(), name);
    }
    Ok(())
}

#[test]
fn errors_tell_bad_input_from_an_open_question() -> fencepost::Result<()> {
    let bad: Error = Test::parse("bad.litmus", "HSA bad\nP1 { FROB }").unwrap_err();
    let rendered: String = bad.render();
    assert!(!bad.is_undecided() && bad.to_string().starts_with("bad.litmus:2:"));
    assert!(rendered.contains("P1 { FROB }"));

    let mut options = Options::default();
    options.timeout = Some(Duration::ZERO);
    let (test, model) = (Test::open(MESSAGE_PASSING)?, Model::built_in("sc")?);
    assert!(test.outcomes(&model, options).unwrap_err().is_undecided());
    assert_eq!(test.check(&model, options)?.verdict, Verdict::Unknown);
    Ok(())
}

#[test]
fn a_loop_bound_is_raised_only_on_request() -> fencepost::Result<()> {
    let text = "HSA count\nP1 { while R1 < 5 { R1 = R1 + 1 }; STORE x, R1 }\nexists x = 5";
    let (test, model) = (Test::parse("count.litmus", text)?, Model::built_in("sc")?);
    let mut options = Options::default();
    assert_eq!(test.check(&model, options)?.verdict, Verdict::Unknown);
    options.raise_unroll = true;
    let Answer { verdict, terminates, .. } = test.check(&model, options)?;
    let terminates: Option<bool> = terminates;
    assert_eq!((verdict, terminates), (Verdict::Allowed, Some(true)));
    Ok(())
}

#[test]
fn a_scheduler_says_whether_a_wait_for_a_later_thread_ends() -> fencepost::Result<()> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/litmus/c/producer-consumer.litmus");
    let (test, model) = (Test::open(path)?, Model::built_in("rc11")?);
    let mut options = Options::default();
    assert_eq!(options.progress, Scheduler::Fair);
    assert_eq!(test.check(&model, options)?.terminates, Some(true));
    let others =
        [Scheduler::Hsa, Scheduler::Obe, Scheduler::HsaObe, Scheduler::Lobe, Scheduler::Unfair];
    for scheduler in others {
        options.progress = scheduler;
        assert_eq!(test.check(&model, options)?.terminates, Some(false), "{scheduler:?}");
    }
    Ok(())
}

//! Runs the examples in the README and the manual.

mod common;
use common::*;

/// The fenced blocks in this language, each with the name of its page.
fn blocks(language: &str) -> Vec<(String, String)> {
    let manual =
        std::fs::read_dir(format!("{ROOT}/docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = manual
        .chain([format!("{ROOT}/README.md").into()])
        .filter(|path| path.extension().is_some_and(|end| end == "md"));
    let mut found = Vec::new();
    for page in pages {
        let text = std::fs::read_to_string(&page).unwrap();
        let bodies = text
            .split("\n```")
            .skip(1)
            .step_by(2)
            .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
        found.extend(bodies.map(|body| (page.display().to_string(), format!("{body}\n"))));
    }
    assert!(!found.is_empty(), "no {language} blocks");
    found
}

/// A line of `...` stands for any number of lines.
fn matches(pattern: &[&str], lines: &[&str]) -> bool {
    match pattern.split_first() {
        None => lines.iter().all(|line| line.is_empty()),
        Some((first, rest)) if first.trim() == "..." => {
            (0..=lines.len()).any(|at| matches(rest, &lines[at..]))
        }
        Some((first, rest)) => {
            lines.first().is_some_and(|line| line.trim_end() == *first)
                && matches(rest, &lines[1..])
        }
    }
}

#[test]
fn commands_print_what_the_docs_show() {
    for (page, block) in blocks("console") {
        for example in format!("\n{block}").split("\n$ ").skip(1) {
            let mut expected = example.trim_end().lines();
            let line = expected.next().unwrap();
            let words = shlex::split(line.strip_prefix("fencepost ").expect(line)).unwrap();
            let run = finish(command(&[]).args(words));
            let printed: Vec<_> = run.out.lines().collect();
            assert!(
                matches(&expected.collect::<Vec<_>>(), &printed),
                "{page}: {line}\n{}{}",
                run.out,
                run.err
            );
        }
    }
}

#[test]
fn tests_in_the_docs_hold_their_claims() {
    for (page, test) in blocks("litmus") {
        let run = on(&test, "check");
        assert_eq!(run.code, 0, "{page}:\n{test}{}{}", run.out, run.err);
    }
}

#[test]
fn models_in_the_docs_run() {
    let folder = Folder::new();
    for (page, model) in blocks("cat") {
        let run = with(
            "outcomes litmus/SB.litmus --format json --model",
            &[&folder.write("model.cat", &model)],
        );
        assert_eq!(run.json()["complete"], true, "{page}:\n{model}{}", run.err);
    }
}

#[test]
fn the_readmes_picture_is_what_explain_draws() {
    let drawn = run("explain litmus/paper.litmus --format svg").exits(0).out;
    assert_eq!(drawn, std::fs::read_to_string(format!("{ROOT}/docs/paper.svg")).unwrap());
}

#[test]
fn the_files_that_newcomers_are_shown_are_those_that_they_run() {
    let read = |path: &str| std::fs::read_to_string(format!("{ROOT}/{path}")).unwrap();
    assert!(read("README.md").contains(&litmus("paper")));
    for file in ["publish.litmus", "lock.litmus", "in-order.cat"] {
        assert!(
            read("docs/tutorial.md").contains(&read(&format!("docs/tutorial/{file}"))),
            "{file}"
        );
    }
}

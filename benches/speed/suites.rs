//! Folders of tests: speed beside herd7, scaling with threads and length, and the explicit engine.

use crate::herd::{self, Herd};
use crate::measure::{Result, fencepost, if_decided, median, once, table};
use fencepost::Test;
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// `FOLDER` or `FOLDER:MODEL`. Where the folder has `MODEL.log`, only the tests in that log count.
#[derive(Clone)]
pub struct Suite {
    name: String,
    model: String,
    tests: Vec<PathBuf>,
    /// With those of other models.
    all_tests: Vec<PathBuf>,
    /// herd7 needs to be told of mixed sizes.
    is_mixed: bool,
}

impl FromStr for Suite {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Suite, String> {
        let (folder, model) =
            text.rsplit_once(':').map_or((text, None), |(folder, model)| (folder, Some(model)));
        Suite::open(Path::new(folder), model).map_err(|error| error.to_string())
    }
}

impl Suite {
    fn open(folder: &Path, model: Option<&str>) -> Result<Suite> {
        let mut tests = Vec::new();
        for entry in walkdir::WalkDir::new(folder).sort_by_file_name() {
            let path = entry?.into_path();
            if path.extension().is_some_and(|extension| extension == "litmus") {
                let test = Test::open(&path)?;
                tests.push((path, test.name().to_owned(), test.default_model()));
            }
        }
        let all_tests = tests.iter().map(|test| test.0.clone()).collect();
        let own_model = tests.first().ok_or("the folder has no tests")?.2;
        let model = model.unwrap_or(own_model).to_owned();
        if let Ok(log) = std::fs::read_to_string(folder.join(format!("{model}.log"))) {
            let logged = herd::entries(&log);
            tests.retain(|(_, name, _)| logged.iter().any(|entry| entry.test == *name));
        } else {
            tests.retain(|test| test.2 == own_model);
        }
        let name = folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let is_mixed = name.starts_with("mixed");
        Ok(Suite {
            is_mixed,
            all_tests,
            name,
            model,
            tests: tests.into_iter().map(|(path, ..)| path).collect(),
        })
    }

    fn command(&self, words: &str) -> std::process::Command {
        let mut command = fencepost(words, &self.tests);
        command.args(["-m", &self.model]);
        command
    }

    fn label(&self) -> String {
        format!("{} | {} | {}", self.name, self.model, self.tests.len())
    }
}

/// Returns the tests on which the two tools differ.
pub fn outcomes(suites: &[Suite], herd: &Herd, scratch: &Path) -> Result<Vec<String>> {
    table(
        "All states, `outcomes -j 1`",
        "suite | model | tests | Fencepost | herd7 | ratio | answers that differ",
    );
    let mut ours_total = 0.0;
    let mut theirs_total = 0.0;
    let mut differing = Vec::new();
    for suite in suites {
        let ours = median(&mut suite.command("outcomes -j 1 --format herd"))?;
        let Some(mut command) = herd.command(&suite.model, scratch)? else {
            println!("| {} | {ours} | | | |", suite.label());
            continue;
        };
        if suite.is_mixed {
            command.args(["-variant", "mixed"]);
        }
        let theirs = median(command.args(&suite.tests))?;
        let (our_log, their_log) = (herd::entries(&ours.out), herd::entries(&theirs.out));
        let before = differing.len();
        differing.extend(
            our_log.into_iter().filter(|entry| !their_log.contains(entry)).map(|entry| entry.test),
        );
        println!(
            "| {} | {ours} | {theirs} | {:.1} | {} |",
            suite.label(),
            theirs.seconds / ours.seconds,
            differing.len() - before
        );
        ours_total += ours.seconds;
        theirs_total += theirs.seconds;
    }
    if theirs_total > 0.0 {
        println!(
            "| all that herd7 ran | | | {ours_total:.2} s | {theirs_total:.1} s | {:.1} | {} |",
            theirs_total / ours_total,
            differing.len()
        );
    }
    Ok(differing)
}

/// What a process costs, and what a time-out does.
pub fn start(suites: &[Suite], herd: &Herd, scratch: &Path) -> Result {
    table(
        "The first test of a suite alone, and the suite with `--timeout`",
        "suite | model | tests | Fencepost | herd7 | `outcomes -j 1`, with a time-out / without",
    );
    for suite in suites {
        let first = &suite.tests[..1];
        let ours = median(&mut fencepost(&format!("outcomes -m {}", suite.model), first))?;
        let theirs = herd.command(&suite.model, scratch)?.map(|mut it| median(it.args(first)));
        let [ours, theirs] = [Some(ours), theirs.transpose()?]
            .map(|run| run.map(|run| format!("{:.1} ms", run.seconds * 1e3)).unwrap_or_default());
        let timed = median(&mut suite.command("outcomes -j 1 --timeout 60"))?;
        let plain = median(&mut suite.command("outcomes -j 1"))?;
        println!(
            "| {} | {ours} | {theirs} | {:.2} |",
            suite.label(),
            timed.seconds / plain.seconds
        );
    }
    Ok(())
}

pub fn commands(suites: &[Suite]) -> Result {
    table("Other commands, `-j 1`", "suite | model | tests | `check` | `explain` / `check`");
    for suite in suites {
        let check = median(&mut suite.command("check -j 1"))?;
        let explain = median(&mut suite.command("explain -j 1"))?;
        println!("| {} | {check} | {:.1} |", suite.label(), explain.seconds / check.seconds);
    }
    Ok(())
}

/// Every test of a folder, each under its own model.
pub fn each(suites: &[Suite]) -> Result {
    table(
        "`check`, one process for each test",
        "suite | tests | median | slowest | its time | most memory",
    );
    for suite in suites {
        let timed = |test| Ok((median(&mut fencepost("check", &[test]))?, test));
        let mut runs = suite.all_tests.iter().map(timed).collect::<Result<Vec<_>>>()?;
        runs.sort_by(|a, b| a.0.seconds.total_cmp(&b.0.seconds));
        let (slowest, test) = &runs[runs.len() - 1];
        println!(
            "| {} | {} | {:.2} s | {} | {:.2} s | {:.0} MB |",
            suite.name,
            runs.len(),
            runs[runs.len() / 2].0.seconds,
            test.file_stem().unwrap_or_default().display(),
            slowest.seconds,
            runs.iter().map(|run| run.0.megabytes).fold(0.0, f64::max)
        );
    }
    Ok(())
}

pub fn progress(suites: &[Suite]) -> Result {
    table(
        "`check -j 1` under each scheduler",
        "suite | model | tests | scheduler | time and memory | end | hang | open",
    );
    for suite in suites {
        for scheduler in ["fair", "hsa", "obe", "hsa-obe", "lobe", "unfair"] {
            let run = median(
                &mut suite.command(&format!("check -j 1 --format json --progress {scheduler}")),
            )?;
            let [end, hang, open] = ["true", "false", "null"]
                .map(|word| run.out.matches(&format!("\"terminates\":{word}")).count());
            println!("| {} | {scheduler} | {run} | {end} | {hang} | {open} |", suite.label());
        }
    }
    Ok(())
}

pub fn repair(suites: &[Suite]) -> Result {
    table(
        "Repair, one process for each test",
        "suite | model | tests | `repair` / `check`, in all | on the worst test",
    );
    for suite in suites {
        let mut checking = 0.0;
        let mut repairing = 0.0;
        let mut worst = 0.0_f64;
        for test in &suite.tests {
            let time = |words| {
                once(fencepost(words, &[test]).args(["-m", &suite.model])).map(|run| run.seconds)
            };
            let (check, repair) = (time("check")?, time("repair")?);
            (checking, repairing, worst) =
                (checking + check, repairing + repair, worst.max(repair / check));
        }
        println!("| {} | {:.1} | {worst:.1} |", suite.label(), repairing / checking);
    }
    Ok(())
}

pub fn scaling(suites: &[Suite], scratch: &Path) -> Result {
    table(
        "Longer batches and more threads, `outcomes`",
        "suite | model | tests | once | ten times over | ten times over, `-j 2` | speed-up",
    );
    for suite in suites {
        let list = scratch.join("@tenfold");
        let paths =
            suite.tests.iter().map(|test| Ok(format!("{}\n", test.canonicalize()?.display())));
        std::fs::write(&list, paths.collect::<Result<String>>()?.repeat(10))?;
        let tenfold = |jobs| {
            median(&mut fencepost(&format!("outcomes -j {jobs} -m {}", suite.model), &[&list]))
        };
        let single = median(&mut suite.command("outcomes -j 1"))?;
        let (one, two) = (tenfold(1)?, tenfold(2)?);
        if one.out != two.out {
            return Err(format!("{}: -j 2 changes the output", suite.name).into());
        }
        println!(
            "| {} | {single} | {one} | {two} | {:.2} |",
            suite.label(),
            one.seconds / two.seconds
        );
    }
    Ok(())
}

fn visited(log: &str) -> u64 {
    let count = |line: &str| line.split_once("visited ")?.1.split(' ').next()?.parse::<u64>().ok();
    log.lines().filter_map(count).sum()
}

/// Counts states with and without the reduction, on the tests that are small enough to do without.
fn saving(suite: &Suite) -> Result<String> {
    let mut tests = 0;
    let mut reduced = 0;
    let mut plain = 0;
    for test in &suite.tests {
        let mut command = fencepost("outcomes --engine explicit -v -m", &[&suite.model]);
        let with = once(command.arg(test))?;
        command.args(["--timeout", "0.25"]).env("FENCEPOST_NO_REDUCTION", "1");
        if let Some(without) = if_decided(&mut command)? {
            tests += 1;
            reduced += visited(&with.err);
            plain += visited(&without.err);
        }
    }
    Ok(format!("{plain} to {reduced}, on {tests} tests"))
}

pub fn explicit(suites: &[Suite]) -> Result {
    table(
        "The explicit engine, `outcomes -j 1`",
        "suite | model | tests | time and memory | states | states a second | the reduction cuts states from",
    );
    for suite in suites {
        let run = median(&mut suite.command("outcomes -j 1 --engine explicit -v"))?;
        let states = visited(&run.err);
        // Only the machine's search has a reduction to switch off.
        let has_machine = matches!(suite.model.as_str(), "hsa-obs" | "gm3");
        println!(
            "| {} | {run} | {states} | {:.0} | {} |",
            suite.label(),
            states as f64 / run.seconds,
            if has_machine { saving(suite)? } else { String::new() }
        );
    }
    Ok(())
}

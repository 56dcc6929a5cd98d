//! herd7's command line.

use crate::formats::conf::{self, Given, Settings};
use crate::support::error::{Error, Result, suggestion};
use std::ffi::OsString;
use std::path::PathBuf;

const USAGE: &str = "\
Usage: herd7 [OPTIONS] [TESTS]...

Fencepost in herd7's place. With no TESTS, their names are read from standard input.

  -conf FILE          read a configuration file
  -model, -cat FILE   a cat file, one of herd7's standard models, or a built-in model
  -bell FILE          the model's bell file
  -macros FILE        the macros of C tests
  -variant A,B        switch variants on
  -I DIR              seek files in this folder too
  -set-libdir DIR     and last in this one
  -unroll N           how often a loop may go back to its head
  -timeout SECONDS    give up on a test after this long
  -skipchecks A,B     do not apply these checks
  -speedcheck true    list only a state that meets the condition and one that does not
  -exit true          stop at the first bad test, with exit code 1
  -v, -q              show the stages and their times, or do not
  -version            print the version

Options for pictures are accepted, but none is drawn: `fencepost explain --format dot` does that.
";

/// The flags that no configuration file has.
const OWN: &str = "I c11 evince exit gv help libdir o preview q set-libdir switch v version web";

fn names() -> impl Iterator<Item = &'static str> {
    let shared = conf::keys().filter(|key| !["include", "verbose"].contains(key));
    shared.chain(OWN.split(' '))
}

#[derive(Default)]
pub struct Run {
    pub settings: Settings,
    pub tests: Vec<PathBuf>,
    pub stops_at_failure: bool,
    pub verbose: u8,
}

pub enum Request {
    Run(Box<Run>),
    Print(String),
}

/// A flag's name, and the value after its `=`.
fn split(argument: &OsString) -> Option<(&str, Option<&str>)> {
    let flag = argument.to_str()?.strip_prefix('-').filter(|flag| !flag.is_empty())?;
    Some(flag.split_once('=').map_or((flag, None), |(name, value)| (name, Some(value))))
}

/// Flags take effect from left to right, a configuration file where it is named.
pub fn read(arguments: &[OsString]) -> Result<Request> {
    let mut run = Run::default();
    run.settings.keeps_herds_order = true;
    let mut arguments = arguments.iter();
    while let Some(argument) = arguments.next() {
        let Some((name, attached)) = split(argument) else {
            run.tests.push(argument.into());
            continue;
        };
        let mut value = || {
            let text = attached.or_else(|| arguments.next()?.to_str());
            text.ok_or_else(|| Error::new(format!("option `-{name}` needs an argument")))
        };
        let settings = &mut run.settings;
        match name {
            "help" | "-help" => return Ok(Request::Print(USAGE.into())),
            "version" => {
                // Scripts read the number before the comma.
                let line = format!("7.58, Rev: Fencepost {}\n", crate::cli::version());
                return Ok(Request::Print(line));
            }
            "libdir" => {
                let fault = || Error::new("there is no library folder: the models are built in");
                let folder = settings.library.as_ref().ok_or_else(fault)?;
                return Ok(Request::Print(format!("{}\n", folder.display())));
            }
            "set-libdir" => settings.library = Some(value()?.into()),
            "I" => settings.includes.push(value()?.into()),
            "v" => run.verbose = run.verbose.saturating_add(1),
            "q" => run.verbose = 0,
            "exit" => {
                let fault = |_| Error::new("expected true or false for `-exit`");
                run.stops_at_failure = value()?.parse().map_err(fault)?;
            }
            "o" => value().map(|_| settings.ask_for_picture("-o"))?,
            "gv" | "evince" | "preview" => settings.ask_for_picture(&format!("-{name}")),
            // It stands for a file of styles.
            "web" => {}
            "c11" => settings.set("conf", Given::flag("cpp11.cfg"))?,
            "switch" => return Err(Error::new("herd7's `-switch` is not supported")),
            _ if names().any(|known| known == name) => settings.set(name, Given::flag(value()?))?,
            _ => {
                let hint = suggestion(&format!("-{name}"), names().map(|name| format!("-{name}")));
                return Err(Error::new(format!("unknown option `-{name}`{hint} (see -help)")));
            }
        }
    }
    Ok(Request::Run(Box::new(run)))
}

/// For the other commands, whose parser would read `-model` as `-m odel`.
pub fn refuse_elsewhere(arguments: &[OsString]) -> Result<()> {
    let flags = arguments.iter().take_while(|argument| *argument != "--").filter_map(split);
    let is_herds =
        |name: &&str| name.len() > 1 && *name != "help" && names().any(|own| own == *name);
    let Some(name) = flags.map(|flag| flag.0).find(is_herds) else { return Ok(()) };
    let ours = match name {
        "model" | "cat" => "write `--model`, or ".into(),
        "skipcheck" | "skipchecks" => "write `--without`, or ".into(),
        "conds" => "write `--outcome`, or ".into(),
        "show" | "view" | "gv" | "evince" | "preview" => {
            return Err(Error::new(format!(
                "`-{name}` is herd7's flag; `fencepost explain --format svg` draws a picture"
            )));
        }
        "bell" | "conf" | "macros" | "timeout" | "unroll" | "variant" | "version" => {
            format!("write `--{name}`, or ")
        }
        _ => String::new(),
    };
    Err(Error::new(format!(
        "`-{name}` is herd7's flag; {ours}use `fencepost herd7`, which takes herd7's arguments"
    )))
}

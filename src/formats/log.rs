//! The logs of herd7 and litmus7.

use crate::dialects;
use crate::program::{Program, State, Type};
use crate::support::error::{Error, Result};
use crate::support::source::{Source, Span};
use std::collections::HashMap;
use std::sync::Arc;

/// One line of a log: each name with its value, as written.
type LoggedState = Vec<(String, String)>;

#[derive(Debug)]
pub struct Entry {
    /// From litmus7: these states were seen, and others may be possible too.
    pub is_sample: bool,
    /// herd7 cut a loop short, so it may have missed states.
    pub is_cut: bool,
    pub is_flagged: bool,
    /// The line `Test`, and how many states the entry says it has.
    heading: Span,
    declared: usize,
    states: Vec<(Span, LoggedState)>,
}

pub struct Log {
    pub source: Arc<Source>,
    /// A log may run one test several times.
    pub entries: HashMap<String, Vec<Entry>>,
}

fn keyword<'a>(line: &'a str, word: &str) -> Option<&'a str> {
    let (head, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    head.eq_ignore_ascii_case(word).then_some(rest.trim_start())
}

/// A console's own messages may stand between the states of a hardware log.
fn looks_like_state(line: &str, is_sample: bool) -> bool {
    let is_tally = |c: char| c.is_ascii_digit() || c.is_whitespace() || ":*".contains(c);
    line.split_once('>').is_some_and(|(tally, _)| tally.chars().all(is_tally))
        || (!is_sample && line.contains('=') && (line.ends_with(';') || !line.contains(' ')))
}

fn ends_states(line: &str) -> bool {
    let words =
        ["Test", "Ok", "No", "Undef", "Loop", "Witnesses", "Flag", "Condition", "Observation"];
    words.iter().any(|word| keyword(line, word).is_some()) || line.starts_with("Hash=")
}

fn state(line: &str) -> Option<LoggedState> {
    let text = line.split_once('>').map_or(line, |(_, text)| text).replace(['−', '–'], "-");
    let pairs = text.split(';').filter(|pair| !pair.trim().is_empty());
    pairs
        .map(|pair| {
            pair.split_once('=').map(|(name, value)| {
                let name = name.replace(char::is_whitespace, "");
                let inside = name.strip_prefix('[').and_then(|name| name.strip_suffix(']'));
                (inside.unwrap_or(&name).to_owned(), value.trim().to_owned())
            })
        })
        .collect()
}

/// A number, or an address such as `x` or `t+8`.
fn value(program: &Program, ty: Type, text: &str) -> Option<u64> {
    let number = |text: &str| {
        let hex = text.strip_prefix("0x");
        hex.map_or_else(|| text.parse(), |hex| i128::from_str_radix(hex, 16)).ok().map(|n| n as u64)
    };
    number(text).map(|number| ty.extend(number)).or_else(|| {
        let (name, offset) = text.split_once('+').unwrap_or((text, "0"));
        let object = program.objects.iter().find(|object| object.name == name)?;
        Some(object.address.wrapping_add(number(offset)?))
    })
}

impl Log {
    pub fn parse(source: Arc<Source>) -> Result<Log> {
        let mut start = 0;
        let lines = source.text().split('\n').map(|line| {
            start += line.len() + 1;
            (Span::new(start - line.len() - 1, start - 1), line.trim())
        });
        let mut lines = lines.filter(|(_, line)| !line.is_empty()).peekable();
        let mut entries = HashMap::<String, Vec<Entry>>::new();
        while let Some((heading, line)) = lines.next() {
            let Some(name) = keyword(line, "Test").and_then(|rest| rest.split_whitespace().next())
            else {
                continue;
            };
            let count = lines.peek().and_then(|(_, line)| {
                let sampled =
                    keyword(line, "Histogram").map(|rest| (true, rest.trim_start_matches('(')));
                let (is_sample, rest) =
                    keyword(line, "States").map(|rest| (false, rest)).or(sampled)?;
                Some((is_sample, rest.split_whitespace().next()?.parse::<usize>().ok()?))
            });
            let (is_sample, count) = count.ok_or_else(|| {
                Error::at(
                    &source,
                    heading,
                    "expected `States N` or `Histogram (N states)` on the next line",
                )
            })?;
            lines.next();
            let (is_cut, is_flagged, states) = Default::default();
            let mut entry =
                Entry { is_sample, is_cut, is_flagged, heading, declared: count, states };
            while let Some((span, line)) = lines.next_if(|(_, line)| !ends_states(line)) {
                if looks_like_state(line, is_sample) {
                    let fault =
                        || Error::at(&source, span, "expected a state, such as `0:r1=1; x=2;`");
                    entry.states.push((span, state(line).ok_or_else(fault)?));
                }
            }
            if lines.peek().is_none() && entry.states.len() < count {
                return Err(Error::at(
                    &source,
                    heading,
                    format!(
                        "expected {count} states, but the log ends after {}",
                        entry.states.len()
                    ),
                ));
            }
            while let Some((_, line)) = lines.next_if(|(_, line)| keyword(line, "Test").is_none()) {
                entry.is_cut |= keyword(line, "Loop").is_some();
                entry.is_flagged |= keyword(line, "Flag").is_some();
            }
            entries
                .entry(name.strip_suffix(".litmus").unwrap_or(name).to_owned())
                .or_default()
                .push(entry);
        }
        if entries.is_empty() {
            return Err(Error::at(
                &source,
                Span::default(),
                "expected a log of herd7 or litmus7, with lines such as `Test MP Allowed`",
            ));
        }
        Ok(Log { source, entries })
    }

    /// Makes `program` show just what the entries' states name, and gives each entry's states.
    pub fn states(&self, entry: &Entry, program: &mut Program) -> Result<Vec<State>> {
        // A state that could not be read may be the forbidden one.
        if entry.is_sample && entry.states.len() < entry.declared {
            let message = format!(
                "expected {} states in this entry, found {}",
                entry.declared,
                entry.states.len()
            );
            return Err(Error::at(&self.source, entry.heading, message));
        }
        // A test with no condition has one state, which is an empty line.
        if entry.declared == 1 && entry.states.is_empty() && program.shown.is_empty() {
            return Ok(vec![State::default()]);
        }
        let mut states = Vec::new();
        program.shown.clear();
        for (span, logged) in &entry.states {
            let fault = |message: String| Error::at(&self.source, *span, message);
            let mut values = HashMap::new();
            for (name, text) in logged {
                let places = dialects::observables(program, name)
                    .ok_or_else(|| fault(format!("the test {} has no `{name}`", program.name)))?;
                let texts: Vec<_> =
                    text.trim_matches(['{', '}']).split(',').map(str::trim).collect();
                if texts.len() != places.len() {
                    let (expected, found) = (places.len(), texts.len());
                    return Err(fault(format!("`{name}` has {found} values; expected {expected}")));
                }
                for (place, text) in places.into_iter().zip(texts) {
                    let value = value(program, program.type_of(place), text).ok_or_else(|| {
                        fault(format!("expected a number or a location, found `{text}`"))
                    })?;
                    values.insert(place, value);
                }
            }
            if states.is_empty() {
                program.show(values.keys().copied());
            }
            let state: Option<State> =
                program.shown.iter().map(|observable| values.get(observable).copied()).collect();
            states.push(
                state
                    .filter(|state| state.len() == values.len())
                    .ok_or_else(|| fault("expected the same names as in the first state".into()))?,
            );
        }
        Ok(states)
    }
}

//! A test's header, which says what dialect the rest is in.

use super::Dialect;
use super::litmus::builder::Header;
use crate::program::Notation;
use crate::program::variant::Variants;
use crate::support::error::{Result, suggestion};
use crate::support::parse::Scanner;
use crate::support::source::{Span, printable};
use itertools::Itertools;

const COMMENTS: &[&str] = &["(*", "//", "/*", "#"];

pub fn first_line(
    scanner: &mut Scanner,
    dialects: &[&'static dyn Dialect],
) -> Result<(&'static dyn Dialect, Header)> {
    scanner.skip_blanks(COMMENTS)?;
    let start = scanner.at;
    let word = scanner.take_while(|c| !c.is_whitespace());
    let named = dialects.iter().find(|dialect| dialect.vocabulary().is_named(word));
    let dialect = *named.ok_or_else(|| {
        let known = dialects.iter().map(|dialect| dialect.vocabulary().first_word());
        let known = known.unique().collect_vec();
        let found = match word.chars().take(24).collect::<String>() {
            word if word.is_empty() => "an empty file".to_owned(),
            word => format!("`{word}`{}", suggestion(&word, &known)),
        };
        scanner.error_from(
            start,
            format!("expected a dialect ({}) and a name, found {found}", known.join(", ")),
        )
    })?;
    scanner.take_while(|c| c.is_whitespace() && c != '\n');
    let name = scanner.take_while(|c| !c.is_whitespace());
    if name.is_empty() {
        return Err(scanner.error_from(start, format!("expected the test's name after `{word}`")));
    }
    let name_span = Span::new(scanner.at - name.len(), scanner.at);
    let name =
        printable(name.strip_suffix(".litmus").filter(|stem| !stem.is_empty()).unwrap_or(name));
    let variants = Variants::new();
    Ok((
        dialect,
        Header { dialect: dialect.vocabulary(), name, name_span, variants, end: scanner.at },
    ))
}

/// Reads the first line and, in herd7's dialects, the metadata up to the initial state.
pub fn read(
    scanner: &mut Scanner,
    dialects: &[&'static dyn Dialect],
) -> Result<(&'static dyn Dialect, Header)> {
    let (dialect, mut header) = first_line(scanner, dialects)?;
    let has_metadata = header.dialect.notation == Notation::Herd;
    loop {
        let before = scanner.at;
        if let Err(unclosed) = scanner.skip_blanks(COMMENTS) {
            // herd7 reads nothing before the initial state, so published tests leave comments open here.
            scanner.at = before;
            let open = scanner.rest().find("\n{").filter(|_| has_metadata);
            scanner.at += open.ok_or(unclosed)? + 1;
        }
        let start = scanner.at;
        match scanner.quoted() {
            Ok(None) => {}
            Ok(Some(_)) => continue,
            Err(unclosed) if !has_metadata => return Err(unclosed),
            Err(_) => scanner.at = start,
        }
        if !has_metadata || scanner.rest().starts_with('{') {
            return Ok((dialect, Header { end: scanner.at, ..header }));
        }
        let key = scanner.take_while(|c| c.is_alphanumeric() || c == '_' || c == '-');
        scanner.take_while(|c| c == ' ' || c == '\t');
        if scanner.eat("=") {
            let value = scanner.take_while(|c| c != '\n').trim();
            let named = value.split([',', ' ']).filter(|_| key.eq_ignore_ascii_case("variant"));
            for name in named.filter(|name| !name.is_empty()).map(str::to_lowercase) {
                if super::variants().all(|known| known != name) {
                    let message = format!("herd7's variant `{name}` is not supported");
                    return Err(scanner.error_from(start, message));
                }
                header.variants.insert(name);
            }
        } else if scanner.at == start {
            // Free text may follow the name, but a table means that the initial state is missing.
            match scanner.rest().chars().next() {
                Some(c) if c != '|' => scanner.at += c.len_utf8(),
                _ => return Err(scanner.error_from(start, "expected the initial state, in `{ }`")),
            }
        }
    }
}

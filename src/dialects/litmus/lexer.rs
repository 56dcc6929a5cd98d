//! The header and the tokens of a litmus test, in any dialect.

use crate::program::Dialect;
use crate::program::variant::{self, Variants};
use crate::support::error::{Result, suggestion};
use crate::support::parse::{Lexeme, Scanner, Token};
use crate::support::source::printable;

const KEYS: &[&str] = &[
    ";", "|", ",", "/\\", "\\/", "==", "!=", "<=", ">=", "=>", "<<", ">>", "&&", "++", "--", "+=",
    "-=", "(", ")", "[", "]", "{", "}", ":", "=", "<", ">", "+", "-", "*", "/", "%", "&", "^", "~",
    "!", "?", "#", "$",
];
/// What a paper or a word processor makes of the keys.
const PASTED: &[(&str, &str)] = &[
    ("∧", "/\\"),
    ("∨", "\\/"),
    ("¬", "~"),
    ("−", "-"),
    ("–", "-"),
    ("‑", "-"),
    ("‐", "-"),
    ("≠", "!="),
    ("≤", "<="),
    ("≥", ">="),
    ("⇒", "=>"),
];

pub struct Header {
    pub dialect: Dialect,
    pub name: String,
    pub variants: Variants,
}

const COMMENTS: &[&str] = &["(*", "//", "/*", "#"];

pub fn first_line(scanner: &mut Scanner) -> Result<Header> {
    scanner.skip_blanks(COMMENTS)?;
    let start = scanner.at;
    let word = scanner.take_while(|c| !c.is_whitespace());
    let dialect = Dialect::named(word).ok_or_else(|| {
        let known = Dialect::ALL.map(Dialect::keyword);
        let found = match word.chars().take(24).collect::<String>() {
            word if word.is_empty() => "an empty file".to_owned(),
            word => format!("`{word}`{}", suggestion(&word, known)),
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
    let name =
        printable(name.strip_suffix(".litmus").filter(|stem| !stem.is_empty()).unwrap_or(name));
    Ok(Header { dialect, name, variants: Variants::new() })
}

/// Reads the first line and, in herd7's dialects, the metadata up to the initial state.
pub fn header(scanner: &mut Scanner) -> Result<Header> {
    let Header { dialect, name, mut variants } = first_line(scanner)?;
    loop {
        let before = scanner.at;
        if let Err(unclosed) = scanner.skip_blanks(COMMENTS) {
            // herd7 reads nothing before the initial state, so published tests leave comments open here.
            scanner.at = before;
            let open = scanner.rest().find("\n{").filter(|_| dialect != Dialect::Native);
            scanner.at += open.ok_or(unclosed)? + 1;
        }
        let start = scanner.at;
        match scanner.quoted() {
            Ok(None) => {}
            Ok(Some(_)) => continue,
            Err(unclosed) if dialect == Dialect::Native => return Err(unclosed),
            Err(_) => scanner.at = start,
        }
        if dialect == Dialect::Native || scanner.rest().starts_with('{') {
            return Ok(Header { dialect, name, variants });
        }
        let key = scanner.take_while(|c| c.is_alphanumeric() || c == '_' || c == '-');
        scanner.take_while(|c| c == ' ' || c == '\t');
        if scanner.eat("=") {
            let value = scanner.take_while(|c| c != '\n').trim();
            let named = value.split([',', ' ']).filter(|_| key.eq_ignore_ascii_case("variant"));
            for name in named.filter(|name| !name.is_empty()).map(str::to_lowercase) {
                if !variant::KNOWN.contains(&name.as_str()) {
                    let message = format!("herd7's variant `{name}` is not supported");
                    return Err(scanner.error_from(start, message));
                }
                variants.insert(name);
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

/// The tokens up to the end of the text. In the native notation a line break is `Key("\n")`.
pub fn tokens<'s>(scanner: &mut Scanner<'s>, dialect: Dialect) -> Result<Vec<Lexeme<'s>>> {
    let table = !matches!(dialect, Dialect::Native | Dialect::C);
    let mut tokens: Vec<Lexeme> = Vec::with_capacity(256);
    let (mut braces, mut blocks) = (0usize, 0);
    loop {
        let end = scanner.at;
        scanner.skip_blanks(match dialect {
            Dialect::Native => &["(*", "//", "/*", "#"],
            // In a C function, `(*` starts a dereference.
            Dialect::C if braces > 0 && blocks > 1 => &["//", "/*"],
            Dialect::C => &["(*", "//", "/*"],
            _ => &["(*", "//", "/*", "<<"],
        })?;
        let start = scanner.at;
        if dialect == Dialect::Native
            && let Some(at) = scanner.source.text()[end..start].find('\n')
        {
            tokens.push((end + at, Token::Key("\n"), end + at));
        }
        let mut next = scanner.rest().chars();
        let Some(first) = next.next() else { return Ok(tokens) };
        let in_word =
            |c: char| c.is_alphanumeric() || c == '_' || (c == '.' && dialect != Dialect::C);
        let sigil =
            table && matches!(first, '%' | '.') && next.next().is_some_and(char::is_alphabetic);
        let token = if first.is_alphabetic() || first == '_' || sigil {
            scanner.at += first.len_utf8();
            scanner.take_while(in_word);
            Token::Word(&scanner.source.text()[start..scanner.at])
        } else if first.is_ascii_digit() {
            let digits = scanner.take_while(|c| c.is_ascii_alphanumeric());
            let fault = "expected an integer of at most 64 bits";
            Token::Number(number(digits, dialect).ok_or_else(|| scanner.error_from(start, fault))?)
        } else if let Some(text) = scanner.quoted()? {
            Token::Quoted(text)
        } else if scanner.eat("<>") {
            Token::Key("!=")
        } else if !table && scanner.eat("||") {
            Token::Key("||")
        } else {
            scanner.punctuation(KEYS, PASTED)?
        };
        match token {
            Token::Key("{") => (braces, blocks) = (braces + 1, blocks + 1),
            Token::Key("}") => braces = braces.saturating_sub(1),
            _ => {}
        }
        tokens.push((start, token, scanner.at));
    }
}

fn number(digits: &str, dialect: Dialect) -> Option<u64> {
    let c = dialect == Dialect::C;
    let digits = if c { digits.trim_end_matches(['u', 'U', 'l', 'L']) } else { digits };
    match digits.split_at_checked(2) {
        Some(("0x" | "0X", hex)) => u64::from_str_radix(hex, 16).ok(),
        Some(("0b" | "0B", binary)) => u64::from_str_radix(binary, 2).ok(),
        _ if c && digits.starts_with('0') => u64::from_str_radix(digits, 8).ok(),
        _ => digits.parse().ok(),
    }
}

/// Turns the words among `keywords`, in any letter case, into keys.
pub fn mark_keywords(tokens: &mut [Lexeme], keywords: &[&'static str]) {
    for (_, token, _) in tokens {
        if let Token::Word(word) = *token
            && let Some(key) = keywords.iter().find(|k| k.eq_ignore_ascii_case(word))
        {
            *token = Token::Key(key);
        }
    }
}

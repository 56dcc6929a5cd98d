//! The tokens of a litmus test, in any dialect.

use crate::support::error::Result;
use crate::support::parse::{Lexeme, Scanner, Token};

const KEYS: &[&str] = &[
    ";", "|", ",", "/\\", "\\/", "==", "!=", "<=", ">=", "=>", "<<", ">>", "&&", "++", "--", "+=",
    "-=", "(", ")", "[", "]", "{", "}", ":", "=", "<", ">", "+", "-", "*", "/", "%", "&", "^", "~",
    "!", "?", "#", "$", "@",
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

/// How a dialect's text falls into tokens, and which of them are registers.
pub struct Syntax {
    /// What opens a comment: anywhere, and in braces that follow the initial state.
    pub comments: &'static [&'static str],
    pub comments_in_code: &'static [&'static str],
    /// Operators beyond the common ones, longest first.
    pub keys: &'static [&'static str],
    /// A line break is the token `Key("\n")`.
    pub has_line_breaks: bool,
    /// What may stand in a word besides letters, digits and `_`, and what may stand before one.
    pub in_words: &'static [char],
    pub sigils: &'static [char],
    /// Numbers may be octal, and have a suffix such as `UL`. `NULL` and `ATOMIC_FLAG_INIT` are 0.
    pub has_c_numbers: bool,
    /// The words after which a `;` does not end a table's row.
    pub prefixes: &'static [&'static str],
    /// The name that herd7 prints for a register, if the word is one.
    pub register_name: fn(&str) -> Option<String>,
}

impl Syntax {
    /// That of herd7's tables of instructions.
    pub const fn table(register_name: fn(&str) -> Option<String>) -> Syntax {
        const COMMENTS: &[&str] = &["(*", "//", "/*", "<<"];
        Syntax {
            comments: COMMENTS,
            comments_in_code: COMMENTS,
            keys: &[],
            has_line_breaks: false,
            in_words: &['.'],
            sigils: &['%', '.'],
            has_c_numbers: false,
            prefixes: &[],
            register_name,
        }
    }
}

/// The tokens up to the end of the text.
pub fn tokens<'s>(scanner: &mut Scanner<'s>, syntax: &Syntax) -> Result<Vec<Lexeme<'s>>> {
    let mut tokens: Vec<Lexeme> = Vec::with_capacity(256);
    let mut braces = 0usize;
    let mut is_past_initial_state = false;
    loop {
        let end = scanner.at;
        let in_code = braces > 0 && is_past_initial_state;
        scanner.skip_blanks(if in_code { syntax.comments_in_code } else { syntax.comments })?;
        let start = scanner.at;
        if syntax.has_line_breaks
            && let Some(at) = scanner.source.text()[end..start].find('\n')
        {
            tokens.push((end + at, Token::Key("\n"), end + at));
        }
        let mut next = scanner.rest().chars();
        let Some(first) = next.next() else { return Ok(tokens) };
        let in_word = |c: char| c.is_alphanumeric() || c == '_' || syntax.in_words.contains(&c);
        let sigil = syntax.sigils.contains(&first) && next.next().is_some_and(char::is_alphabetic);
        let token = if first.is_alphabetic() || first == '_' || sigil {
            scanner.at += first.len_utf8();
            scanner.take_while(in_word);
            match &scanner.source.text()[start..scanner.at] {
                "NULL" | "ATOMIC_FLAG_INIT" if syntax.has_c_numbers => Token::Number(0),
                word => Token::Word(word),
            }
        } else if first.is_ascii_digit() {
            let digits = scanner.take_while(|c| c.is_ascii_alphanumeric());
            let fault = "expected an integer of at most 64 bits";
            Token::Number(
                number(digits, syntax.has_c_numbers)
                    .ok_or_else(|| scanner.error_from(start, fault))?,
            )
        } else if let Some(text) = scanner.quoted()? {
            Token::Quoted(text)
        } else if scanner.eat("<>") {
            Token::Key("!=")
        } else if let Some(key) = syntax.keys.iter().find(|key| scanner.eat(key)) {
            Token::Key(key)
        } else {
            scanner.punctuation(KEYS, PASTED)?
        };
        match token {
            Token::Key("{") => braces += 1,
            Token::Key("}") => {
                braces = braces.saturating_sub(1);
                is_past_initial_state |= braces == 0;
            }
            _ => {}
        }
        tokens.push((start, token, scanner.at));
    }
}

fn number(digits: &str, as_in_c: bool) -> Option<u64> {
    let digits = if as_in_c { digits.trim_end_matches(['u', 'U', 'l', 'L']) } else { digits };
    match digits.split_at_checked(2) {
        Some(("0x" | "0X", hex)) => u64::from_str_radix(hex, 16).ok(),
        Some(("0b" | "0B", binary)) => u64::from_str_radix(binary, 2).ok(),
        _ if as_in_c && digits.starts_with('0') => u64::from_str_radix(digits, 8).ok(),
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

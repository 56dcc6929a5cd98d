//! Sorts the words of C into keywords, types and names, and refuses by name what a test cannot have.

use crate::dialects::litmus::frame::c_type;
use crate::dialects::litmus::lexer;
use crate::support::error::{Error, Result};
use crate::support::parse::{Lexeme, Token};
use crate::support::source::{Source, Span};
use std::sync::Arc;

/// Ends a sentence about what a litmus test cannot have.
pub const WHOLE_PROGRAM: &str = "needs a whole C program, in a file that ends in `.c`";

fn opens(tokens: &[Lexeme]) -> bool {
    matches!(tokens, [(_, Token::Key("("), _), ..])
}

/// `tokens` as the frame takes them. `true` and `false` are numbers where they are assigned or
/// compared, and `_Atomic(T)` loses its brackets in the initial state.
pub fn for_frame<'s>(tokens: &[Lexeme<'s>]) -> Vec<Lexeme<'s>> {
    let mut plain: Vec<Lexeme> = Vec::new();
    let (mut is_past_initial_state, mut in_specifier) = (false, false);
    let mut depth = 0;
    for &(start, token, end) in tokens {
        depth += i32::from(token == Token::Key("{")) - i32::from(token == Token::Key("}"));
        is_past_initial_state |= token == Token::Key("}") && depth == 0;
        match (plain.last().map(|before| before.1), token) {
            (Some(Token::Word("_Atomic")), Token::Key("(")) if !is_past_initial_state => {
                in_specifier = true
            }
            (_, Token::Key(")")) if in_specifier => in_specifier = false,
            (Some(Token::Key("=" | "==" | "!=")), Token::Word(word @ ("true" | "false"))) => {
                plain.push((start, Token::Number((word == "true").into()), end))
            }
            _ => plain.push((start, token, end)),
        }
    }
    plain
}

/// Why the first of `tokens` has no place in a test.
fn refusal(tokens: &[Lexeme]) -> Option<String> {
    Some(match tokens[0].1 {
        Token::Word(word @ ("goto" | "switch" | "sizeof" | "asm" | "__asm__")) => {
            format!("`{word}`: this part of C is not supported")
        }
        Token::Word(word @ ("struct" | "union")) | Token::Key(word @ ("->" | ".")) => {
            format!("`{word}`: a struct {WHOLE_PROGRAM}; give each field a location of its own")
        }
        Token::Word(word @ ("static" | "inline")) => {
            format!("`{word}`: a helper function or a static variable {WHOLE_PROGRAM}")
        }
        Token::Word(word @ ("typedef" | "enum")) | Token::Key(word @ "#") => {
            format!("`{word}`: a definition {WHOLE_PROGRAM}")
        }
        _ => return None,
    })
}

/// The tokens of the functions, as the grammar takes them.
pub fn marked<'s>(source: &Arc<Source>, code: &[Lexeme<'s>]) -> Result<Vec<Lexeme<'s>>> {
    let mut marked = code.to_vec();
    lexer::mark_keywords(&mut marked, &["if", "else", "while", "do"]);
    for (at, (start, token, end)) in marked.iter_mut().enumerate() {
        if let Some(refusal) = refusal(&code[at..]) {
            return Err(Error::at(source, Span::new(*start, *end), refusal));
        }
        // As in `assert(done && "why")`, a string is not null.
        if matches!(token, Token::Quoted(_))
            && code[..at].last().is_some_and(|before| before.1 == Token::Key("&&"))
        {
            *token = Token::Number(1);
        }
        let Token::Word(word) = *token else { continue };
        let is_specifier = word == "_Atomic" && opens(&code[at + 1..]);
        let keyword = ["for", "break", "continue", "return"].into_iter().find(|key| *key == word);
        let keyword = keyword.or(is_specifier.then_some("_Atomic"));
        *token = keyword.or(c_type([word]).map(|_| "type")).map_or(*token, Token::Key);
    }
    Ok(marked)
}

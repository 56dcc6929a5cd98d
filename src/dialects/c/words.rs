//! Sorts the words of C into keywords, types and names, and refuses by name what a test cannot have.

use crate::dialects::litmus::frame::c_type;
use crate::dialects::litmus::lexer;
use crate::program::Program;
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;

fn is_kernel_name(word: &str) -> bool {
    let prefixes = ["smp_", "rcu_", "spin", "srcu_", "synchronize_", "cmpxchg", "xchg", "__"];
    word.ends_with("_ONCE")
        || word == "atomic_t"
        || prefixes.iter().any(|p| word.starts_with(p) && word != "spin" && word != "spins")
}

/// Why the first of `tokens` has no place in a test.
fn refusal(tokens: &[Lexeme]) -> Option<String> {
    let Token::Word(word) = tokens[0].1 else { return None };
    Some(match word {
        "goto" | "switch" | "struct" => format!("`{word}`: this part of C is not supported"),
        _ if is_kernel_name(word) => {
            format!("`{word}`: Linux kernel macros and types are not supported")
        }
        _ => return None,
    })
}

/// The tokens of the functions, as the grammar takes them.
pub fn marked<'s>(program: &Program, code: &[Lexeme<'s>]) -> Result<Vec<Lexeme<'s>>> {
    let mut marked = code.to_vec();
    lexer::mark_keywords(&mut marked, &["if", "else", "while", "do"]);
    for (at, (start, token, end)) in marked.iter_mut().enumerate() {
        if let Some(refusal) = refusal(&code[at..]) {
            return Err(program.error(Span::new(*start, *end), refusal));
        }
        let Token::Word(word) = *token else { continue };
        let keyword = ["for", "break", "continue", "return"].into_iter().find(|key| *key == word);
        *token = keyword.or(c_type([word]).map(|_| "type")).map_or(*token, Token::Key);
    }
    Ok(marked)
}

//! A cat or bell file to its statements.

use super::ast::Block;
use crate::support::error::Result;
use crate::support::parse::{self, Lexeme, Scanner, Token};
use crate::support::source::Source;
use std::sync::Arc;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity)]
    grammar,
    "/cat.rs"
);

const KEYS: &[&str] = &[
    "||", "|", "&&", "&", ";", ",", "\\", "++", "+", "*", "?", "~", "=", "->", "(", ")", "[", "]",
    "{", "}", "0", "^-1",
];
const ALIASES: &[(&str, &str)] = &[
    ("^+", "+"),
    ("^*", "*"),
    ("^?", "?"),
    ("^ -1", "^-1"),
    ("^−1", "^-1"),
    ("^–1", "^-1"),
    ("⁻¹", "^-1"),
    ("∪", "|"),
    ("∩", "&"),
    ("∖", "\\"),
    ("×", "×"),
    ("¬", "~"),
    ("∅", "0"),
    ("→", "->"),
];
const KEYWORDS: &[&str] = &[
    "let",
    "rec",
    "and",
    "in",
    "when",
    "fun",
    "try",
    "with",
    "from",
    "if",
    "then",
    "else",
    "match",
    "begin",
    "end",
    "subset",
    "not",
    "variant",
    "acyclic",
    "irreflexive",
    "empty",
    "flag",
    "undefined_unless",
    "assert",
    "as",
    "include",
    "procedure",
    "call",
    "forall",
    "do",
    "enum",
    "instructions",
    "default",
    "show",
    "unshow",
    "debug",
    "catdep",
    "_",
];

/// Names are case-sensitive, and herd7 lets `Flag` or `IN` be one. So keywords in another letter
/// case are a second reading, tried when the first fails. A third has Dartagnan's comments, which
/// do not nest.
pub fn parse(source: &Arc<Source>) -> Result<Block> {
    let read = |any_case, nests_comments| {
        let tokens = tokens(source, any_case, nests_comments)?;
        let title = tokens
            .iter()
            .take(2)
            .take_while(|token| matches!(token.1, Token::Word(_) | Token::Quoted(_)))
            .count();
        parse::run(source, &tokens[title..], "the model", |input| {
            grammar::FileParser::new().parse(input)
        })
    };
    match read(false, true) {
        Ok(statements) if !statements.is_empty() => Ok(statements),
        exact => read(true, true).or_else(|_| read(false, false)).or(exact),
    }
}

fn name<'s>(scanner: &mut Scanner<'s>) -> &'s str {
    let start = scanner.at;
    let name = scanner.take_while(|c| c.is_alphanumeric() || matches!(c, '_' | '.' | '-'));
    if name.ends_with('-') && scanner.rest().starts_with('>') {
        scanner.at -= 1;
    }
    scanner.eat("'");
    &scanner.source.text()[start..scanner.at]
}

fn tokens(source: &Arc<Source>, any_case: bool, nests_comments: bool) -> Result<Vec<Lexeme<'_>>> {
    let mut scanner = Scanner::new(source);
    scanner.nests_comments = nests_comments;
    let mut tokens: Vec<Lexeme> = Vec::new();
    loop {
        scanner.skip_blanks(&["(*", "/*", "//", "#"])?;
        let start = scanner.at;
        let Some(first) = scanner.rest().chars().next() else { break };
        let token = if first.is_alphabetic() || first == '_' {
            let word = name(&mut scanner);
            let keyword = KEYWORDS
                .iter()
                .find(|key| **key == word || (any_case && key.eq_ignore_ascii_case(word)));
            keyword.map_or(Token::Word(word), |key| Token::Key(key))
        } else if ["'", "‘", "’"].iter().any(|quote| scanner.eat(quote)) {
            Token::Tag(name(&mut scanner))
        } else if let Some(text) = scanner.quoted()? {
            Token::Quoted(text)
        } else {
            scanner.punctuation(KEYS, ALIASES)?
        };
        tokens.push((start, token, scanner.at));
    }
    // One token of lookahead settles what `~` and `*` mean.
    for at in (1..tokens.len()).rev() {
        tokens[at - 1].1 = match (tokens[at - 1].1, tokens[at].1) {
            (Token::Key("~"), Token::Key("acyclic" | "irreflexive" | "empty")) => {
                Token::Key("not-test")
            }
            (
                Token::Key("*"),
                Token::Word(_) | Token::Key("(" | "[" | "{" | "_" | "0" | "~" | "begin"),
            ) => Token::Key("×"),
            (token, _) => token,
        };
    }
    Ok(tokens)
}

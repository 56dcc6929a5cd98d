//! The tokens of one line of IR.

use crate::support::error::Result;
use crate::support::parse::{Lexeme, Scanner, Token};
use crate::support::source::{Source, Span};
use std::sync::Arc;

const PUNCTUATION: [&str; 17] =
    ["...", "(", ")", "[", "]", "{", "}", "<", ">", ",", "=", "*", "!", ":", "|", "#", "^"];

#[rustfmt::skip]
const KEYWORDS: [&str; 68] = [
    "void", "float", "double", "x86_fp80", "fp128", "ptr", "x", "label", "true", "false", "null",
    "zeroinitializer", "undef", "poison", "c", "getelementptr", "to", "icmp", "fcmp", "zext", "trunc",
    "bitcast", "ptrtoint", "ptrtoaddr", "inttoptr", "sext", "fpext", "fptrunc", "fptosi", "sitofp",
    "fptoui", "uitofp", "unordered", "monotonic", "acquire", "release", "acq_rel", "seq_cst", "byval",
    "alloca", "load", "store", "atomic", "atomicrmw", "cmpxchg", "weak", "fence", "fneg", "select",
    "freeze", "extractvalue", "insertvalue", "phi", "call", "invoke", "unwind", "br", "switch", "ret",
    "unreachable", "global", "constant", "alias", "thread_local", "type", "opaque", "asm", "metadata",
];

#[rustfmt::skip]
const ARITHMETIC: [&str; 26] = [
    "add", "sub", "mul", "udiv", "sdiv", "urem", "srem", "and", "or", "xor", "shl", "lshr", "ashr",
    "fadd", "fsub", "fmul", "fdiv", "frem", "xchg", "nand", "max", "min", "umax", "umin", "fmax", "fmin",
];

#[rustfmt::skip]
const PREDICATES: [&str; 20] = [
    "eq", "ne", "ugt", "uge", "ult", "ule", "sgt", "sge", "slt", "sle",
    "oeq", "one", "ogt", "oge", "olt", "ole", "ord", "ueq", "une", "uno",
];

pub fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '-' | '$' | '.' | '_')
}

/// Whether an instruction that starts with `word` is one that the grammar has.
pub fn is_opcode(word: &str) -> bool {
    KEYWORDS.contains(&word) || ARITHMETIC.contains(&word) || word.ends_with("tail")
}

/// Every token, with each bare word as a `Word`.
pub fn words(source: &Arc<Source>, line: Span) -> Result<Vec<Lexeme<'_>>> {
    let mut scanner = Scanner::new(source);
    scanner.at = line.start;
    let mut tokens = Vec::new();
    loop {
        scanner.skip_blanks(&[";"])?;
        let start = scanner.at;
        let Some(first) = scanner.rest().chars().next().filter(|_| start < line.end) else {
            return Ok(tokens);
        };
        let token = if let Some(sigil) = ["%", "@"].into_iter().find(|sigil| scanner.eat(sigil)) {
            tokens.push((start, Token::Key(sigil), scanner.at));
            Token::Word(scanner.quoted()?.unwrap_or_else(|| scanner.take_while(is_in_name)))
        } else if let Some(text) = scanner.quoted()? {
            Token::Quoted(text)
        } else if first.is_ascii_digit() || first == '-' {
            let text = scanner.take_while(|c| is_in_name(c) || c == '+');
            let real = || match text.strip_prefix("0x") {
                Some(digits) => u64::from_str_radix(digits, 16).ok(),
                None if text.contains('.') => text.parse().ok().map(f64::to_bits),
                None => None,
            };
            match (text.parse().or(text.parse().map(i64::cast_unsigned)), real()) {
                (Ok(number), _) => Token::Number(number),
                (_, Some(bits)) => {
                    tokens.push((start, Token::Key("real"), start));
                    Token::Number(bits)
                }
                // The grammar has no place for a wider number.
                _ => Token::Quoted(text),
            }
        } else if is_in_name(first) && !scanner.rest().starts_with("...") {
            Token::Word(scanner.take_while(is_in_name))
        } else {
            scanner.punctuation(&PUNCTUATION, &[])?
        };
        tokens.push((start, token, scanner.at));
    }
}

/// How much deeper in brackets the tokens after `token` are.
fn nesting(token: Token) -> isize {
    match token {
        Token::Key("(" | "[" | "{" | "<") => 1,
        Token::Key(")" | "]" | "}" | ">") => -1,
        _ => 0,
    }
}

/// The places of the tokens that no bracket is around. A bracket is outside itself.
pub fn outermost<'t>(tokens: &'t [Lexeme]) -> impl Iterator<Item = usize> + 't {
    let depths = tokens.iter().scan(0, |depth, token| {
        let before = *depth;
        *depth += nesting(token.1);
        Some(before.min(*depth))
    });
    depths.enumerate().filter(|&(_, depth)| depth == 0).map(|(at, _)| at)
}

/// The number that follows `!name`, as in `!dbg !12`.
pub fn attached(tokens: &[Lexeme], name: &str) -> Option<u64> {
    tokens.windows(4).find_map(|four| match [four[0].1, four[1].1, four[2].1, four[3].1] {
        [Token::Key("!"), Token::Word(own), Token::Key("!"), Token::Number(node)]
            if own == name =>
        {
            Some(node)
        }
        _ => None,
    })
}

/// `words` as the grammar of code takes them. A word that is no keyword is an attribute, such as
/// `noundef` or `dereferenceable(8)`, and is left out, as is the metadata that ends the line.
pub fn code<'s>(words: &[Lexeme<'s>]) -> Vec<Lexeme<'s>> {
    let mut tokens: Vec<Lexeme> = Vec::new();
    let mut at = 0;
    while let Some(&(start, token, end)) = words.get(at) {
        let before = at.checked_sub(1).map(|before| words[before].1);
        at += 1;
        let next = words.get(at).map(|next| next.1);
        let mut push = |token| tokens.push((start, token, end));
        let word = match token {
            Token::Word(word) if !matches!(before, Some(Token::Key("%" | "@"))) => word,
            Token::Key(",") if next == Some(Token::Key("!")) => break,
            Token::Key("#") => {
                at += 1;
                continue;
            }
            _ => {
                push(token);
                continue;
            }
        };
        let kind = [("arithmetic", &ARITHMETIC[..]), ("predicate", &PREDICATES)];
        if let Some(key) = KEYWORDS.into_iter().find(|key| *key == word) {
            push(Token::Key(key));
        } else if let Some((key, _)) = kind.into_iter().find(|kind| kind.1.contains(&word)) {
            [Token::Key(key), token].into_iter().for_each(push);
        } else if let Some(bits) = word.strip_prefix('i').and_then(|bits| bits.parse().ok()) {
            [Token::Key("i"), Token::Number(bits)].into_iter().for_each(push);
        } else if word == "align" && before == Some(Token::Key(",")) {
            push(Token::Key("align"));
        } else if word == "align" {
            at += 1;
        } else if next == Some(Token::Key("(")) && words[at].0 == end {
            if word == "syncscope" {
                let is_own_thread =
                    words.get(at + 1).is_some_and(|it| it.1 == Token::Quoted("singlethread"));
                push(Token::Key(if is_own_thread { "singlethread" } else { "syncscope" }));
            }
            at += outermost(&words[at..]).nth(1).map_or(words.len(), |close| close + 1);
        }
    }
    tokens
}

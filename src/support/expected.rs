//! Words for the tokens that would fit where a parser stopped: a few, and none of the grammar's own.

use itertools::Itertools;

const MOST_LISTED: usize = 4;

/// What a user calls a construct, and tokens that all fit only where one can start.
const CONSTRUCTS: [(&str, &[&str]); 9] = [
    ("a statement", &["if", "while"]),
    ("a statement such as `let` or `acyclic`", &["let", "acyclic"]),
    ("a condition such as `exists (x=1)`", &["exists", "forall"]),
    ("a comparison such as `x=1`", &["true", "~", "Name"]),
    ("an expression", &["Name", "Number", "!", "("]),
    ("an expression", &["Name", "0", "("]),
    ("a value", &["Name", "Number", "&"]),
    ("an operator", &["|", "&"]),
    ("a comparison such as `=`", &["=", "!=", "<"]),
];

/// What is most often left out, in that order.
const CLOSERS: [&str; 9] = [")", "]", ";", "}", ":", "then", "with", "end", ","];

/// None for a token that only doubles another.
fn word(terminal: &str) -> Option<String> {
    Some(match terminal {
        "Name" | "Number" | "Tag" | "type" => format!("a {}", terminal.to_lowercase()),
        "String" => "text in quotes".into(),
        "index" => "`[`".into(),
        "ptr" => "`PTR`".into(),
        "_Atomic" | "not-test" | "×" | "==" => return None,
        key => format!("`{key}`"),
    })
}

/// `terminals` are as lalrpop gives them: keys in quotes, and classes such as `Name` bare.
pub fn one_of(terminals: &[String]) -> String {
    let classes_first = terminals.iter().sorted_by_key(|terminal| terminal.starts_with('"'));
    let fitting =
        classes_first.map(|each| each.trim_matches('"').replace("\\\\", "\\")).collect_vec();
    let fits = |token: &&str| fitting.iter().any(|own| own == token);
    let mut words = fitting.iter().filter_map(|terminal| word(terminal)).unique().collect_vec();
    if words.len() > MOST_LISTED {
        let construct = CONSTRUCTS.iter().find(|(_, starts)| starts.iter().all(fits));
        let closers = CLOSERS.into_iter().filter(fits).filter_map(word);
        words = match construct {
            // An empty statement is not what anyone meant.
            Some((name, starts)) => {
                let closers = closers.filter(|closer| closer != "`;`" || !starts.contains(&"if"));
                closers.take(MOST_LISTED - 1).chain([(*name).to_owned()]).collect()
            }
            None => closers.chain(words).unique().take(MOST_LISTED).collect(),
        };
    }
    match words.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => words.concat(),
    }
}

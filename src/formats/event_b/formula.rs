//! Formulas without macros, in Event-B's mathematical language. A predicate becomes a set or a
//! relation, and a function of two arguments is curried, as in the paper.

use crate::proof::ast::{Action, Development, Formula, Signature};
use crate::proof::misuse;
use crate::support::error::Result;
use itertools::Itertools;

pub fn typing(Signature { name, arguments, result }: &Signature) -> String {
    match (&arguments[..], result) {
        ([set], None) => format!("{name} ⊆ {set}"),
        (sets, None) => format!("{name} ∈ {}", sets.join(" ↔ ")),
        ([from], Some(to)) => format!("{name} ∈ {from} → {to}"),
        (sets, Some(to)) => format!("{name} ∈ {} → ({} → {to})", sets[0], sets[1..].join(" × ")),
    }
}

fn expression(formula: &Formula) -> String {
    match formula {
        Formula::Name(name) => name.clone(),
        Formula::Apply(name, arguments) => {
            name.clone() + &arguments.iter().map(|each| format!("({})", expression(each))).join("")
        }
        other => format!("bool({})", predicate(other)),
    }
}

fn membership(arguments: &[Formula], sign: &str, set: &str) -> String {
    format!("{} {sign} {set}", arguments.iter().map(expression).join(" ↦ "))
}

/// Event-B gives ∧ and ∨ one precedence, and ⇒ and ⇔ a lower one. Neither pair mixes.
fn operand(part: &Formula, whole: &Formula) -> String {
    use Formula::*;
    match (part, whole) {
        (Apply(..) | Equal(_) | Not(_), _)
        | (All(_), All(_))
        | (Any(_), Any(_))
        | (All(_) | Any(_), Implies(_) | Iff(_)) => predicate(part),
        _ => format!("({})", predicate(part)),
    }
}

pub fn predicate(formula: &Formula) -> String {
    let joined =
        |parts: &[Formula], sign| parts.iter().map(|part| operand(part, formula)).join(sign);
    match formula {
        Formula::Apply(set, arguments) => membership(arguments, "∈", set),
        Formula::Equal(sides) => sides.iter().map(expression).join(" = "),
        Formula::Not(inner) => match &**inner {
            Formula::Apply(set, arguments) => membership(arguments, "∉", set),
            Formula::Equal(sides) => sides.iter().map(expression).join(" ≠ "),
            other => format!("¬({})", predicate(other)),
        },
        Formula::All(parts) if parts.is_empty() => "⊤".into(),
        Formula::Any(parts) if parts.is_empty() => "⊥".into(),
        Formula::All(parts) => joined(parts, " ∧ "),
        Formula::Any(parts) => joined(parts, " ∨ "),
        Formula::Implies(sides) => joined(&sides[..], " ⇒ "),
        Formula::Iff(sides) => joined(&sides[..], " ⇔ "),
        Formula::Forall(names, body) => format!("∀{}·{}", names.join(", "), predicate(body)),
        Formula::Exists(names, body) => format!("∃{}·{}", names.join(", "), predicate(body)),
        Formula::Name(name) => format!("{name} = TRUE"),
        Formula::Choose(parts) => {
            let [test, yes, no] = parts.each_ref().map(predicate);
            format!("((({test}) ⇒ ({yes})) ∧ (¬({test}) ⇒ ({no})))")
        }
    }
}

/// The expressions that `names` equal, if `condition` says just that, name by name.
fn point(names: &[String], condition: &Formula) -> Option<Vec<String>> {
    let conjuncts = match condition {
        Formula::All(parts) => &parts[..],
        single => std::slice::from_ref(single),
    };
    let equals = |(name, conjunct): (&String, &Formula)| match conjunct {
        Formula::Equal(sides) if sides[0] == Formula::Name(name.clone()) => {
            Some(expression(&sides[1]))
        }
        _ => None,
    };
    let all = names.iter().zip(conjuncts).map(equals).collect::<Option<Vec<_>>>();
    all.filter(|_| names.len() == conjuncts.len())
}

/// A set starts empty and grows. A function starts anywhere and changes at one point.
pub fn assignment(
    development: &Development,
    action: &Action,
    signature: &Signature,
    parameters: &[String],
) -> Result<String> {
    let Action { variable, arguments, .. } = action;
    let value = development.expanded(&action.value, &[parameters, arguments].concat());
    let old = Formula::of(variable, &arguments.iter().map(String::as_str).collect_vec());
    Ok(match (&value, &signature.result) {
        (Formula::Any(parts), None) if parts.is_empty() => format!("{variable} ≔ ∅"),
        (Formula::Any(parts), None) if parts.len() == 2 && parts[0] == old => {
            let added = point(arguments, &parts[1]).map_or_else(
                || {
                    format!(
                        "{}·{} ∣ {}",
                        arguments.join(", "),
                        predicate(&parts[1]),
                        arguments.join(" ↦ ")
                    )
                },
                |point| point.join(" ↦ "),
            );
            format!("{variable} ≔ {variable} ∪ {{{added}}}")
        }
        (Formula::Choose(parts), Some(_)) if parts[2] == old => {
            let new = expression(&parts[1]);
            match point(arguments, &parts[0]).as_deref() {
                Some([at]) => format!("{variable}({at}) ≔ {new}"),
                Some([row, at]) => {
                    let row = format!("{variable}({row})");
                    format!("{row} ≔ ({{{at}}} ⩤ {row}) ∪ {{{at} ↦ {new}}}")
                }
                _ => return Err(misuse(variable)),
            }
        }
        (Formula::Apply(..), Some(_)) => {
            let domains = arguments.iter().zip(&signature.arguments).rev();
            let lambda = |body, (name, set)| format!("(λ{name}·{name} ∈ {set} ∣ {body})");
            format!("{variable} ≔ {}", domains.fold(expression(&value), lambda))
        }
        _ => return Err(misuse(variable)),
    })
}

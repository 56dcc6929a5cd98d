//! C's fences, and the rewriting of an access between `*x` and each order of its atomic function.

use super::{ACQUIRE, ATOMIC, Form, RELEASE, SEQUENTIAL};
use crate::program::hsa::Class;
use crate::program::{Op, Program};
use crate::source::Span;
use crate::syntax::c;
use crate::syntax::rewrite::Patch;

const ORDERS: [(&str, u8); 5] = [
    ("relaxed", 0),
    ("acquire", ACQUIRE),
    ("release", RELEASE),
    ("acq_rel", ACQUIRE | RELEASE),
    ("seq_cst", ACQUIRE | RELEASE | SEQUENTIAL),
];

fn event_set(order: &str) -> Option<&'static str> {
    c::ORDERS.iter().find(|known| known.0 == order).map(|known| known.1)
}

pub fn fences() -> Vec<Form> {
    let fence = |&(order, guarantees): &(&str, u8)| {
        Form::ordered(
            Span::default(),
            format!("atomic_thread_fence(memory_order_{order})"),
            guarantees,
        )
        .priced("fence")
        .tagged(event_set(order))
    };
    ORDERS[1..].iter().map(fence).collect()
}

/// An atomic load or store of a named pointer, as `*x`.
fn plain(program: &Program, span: Span, class: Class, explicit: bool) -> Option<Form> {
    let (source, text) = (&program.source, program.source.slice(span));
    let (open, end) = (text.find('(')?, text.find([',', ')'])?);
    let name = text.get(open + 1..end)?.trim();
    // An assignment is a whole statement.
    let stands_alone = || {
        program.instructions().any(|other| {
            other.op == Op::Gap
                && other.span.start == span.start
                && source
                    .slice(other.span)
                    .strip_suffix(';')
                    .is_some_and(|all| all.trim_end() == text)
        })
    };
    let patches = match class {
        _ if !name.chars().all(|c| c.is_alphanumeric() || c == '_') => return None,
        // `/*` would open a comment.
        Class::Load if source.text()[..span.start].ends_with('/') => {
            vec![(span, format!(" *{name}"))]
        }
        Class::Load => vec![(span, format!("*{name}"))],
        Class::Store if stands_alone() => {
            let tail = text.rfind(if explicit { ',' } else { ')' })?;
            vec![
                (Span::new(span.start, span.start + end + 1), format!("*{name} =")),
                (Span::new(span.start + tail, span.end), String::new()),
            ]
        }
        _ => return None,
    };
    Some(Form { patches, ..Default::default() })
}

/// The form that the access at `span` has, and those that it can take. `head` is its first word.
pub fn accesses(
    program: &Program,
    span: Span,
    head: Span,
    class: Class,
    tags: &[&str],
) -> Option<(Form, Vec<Form>)> {
    let text = program.source.slice(span);
    let explicit = program.source.slice(head).to_lowercase().ends_with("_explicit");
    let at =
        |start: usize, length: usize| Span::new(span.start + start, span.start + start + length);
    let compares = program.source.slice(head).to_lowercase().contains("compare");
    let orders = |order: &str| {
        let on_failure = match order {
            "release" => "relaxed",
            "acq_rel" => "acquire",
            same => same,
        };
        format!("memory_order_{order}")
            + &if compares { format!(", memory_order_{on_failure}") } else { String::new() }
    };
    let patches = |order: &str| -> Option<Vec<Patch>> {
        Some(match (text.strip_prefix('*'), class) {
            (Some(_), Class::Load) if !text.contains(['=', ';']) => vec![
                (at(0, 1), "atomic_load_explicit(".into()),
                (at(text.len(), 0), format!(", {})", orders(order))),
            ],
            (Some(_), Class::Store) => {
                let equals =
                    text.find('=').filter(|&equals| !text[..equals].ends_with(['+', '-']))?;
                let gap = text[..equals].trim_end().len();
                vec![
                    (at(0, 1), "atomic_store_explicit(".into()),
                    (at(gap, equals + 1 - gap), ",".into()),
                    (at(text.rfind(';')?, 1), format!(", {});", orders(order))),
                ]
            }
            _ if !tags.contains(&"A") => return None,
            _ if explicit => {
                let first = text
                    .to_ascii_lowercase()
                    .rmatch_indices("memory_order_")
                    .nth(usize::from(compares))?
                    .0;
                vec![(at(first, text.rfind(')')? - first), orders(order))]
            }
            _ => vec![
                (Span::new(head.end, head.end), "_explicit".into()),
                (at(text.rfind(')')?, 1), format!(", {})", orders(order))),
            ],
        })
    };
    let unsuited = |order: &str| {
        matches!(
            (class, order),
            (Class::Load, "release" | "acq_rel") | (Class::Store, "acquire" | "acq_rel")
        )
    };
    let relevant = match class {
        Class::Load => !RELEASE,
        Class::Store => !ACQUIRE,
        _ => u8::MAX,
    };
    let form = |&(order, guarantees): &(&str, u8)| {
        Some(Form {
            patches: patches(order)?,
            ..Form::ordered(span, "", (guarantees & relevant) | ATOMIC)
        })
    };
    let own = ORDERS
        .iter()
        .find(|known| tags.iter().rev().find(|&&tag| tag != "A").copied() == event_set(known.0));
    let own = own.map_or_else(
        || Some(Form::ordered(span, text, if tags.is_empty() { 0 } else { ATOMIC })),
        form,
    )?;
    let mut others: Vec<Form> =
        ORDERS.iter().filter(|order| !unsuited(order.0)).map(form).collect::<Option<_>>()?;
    others.extend(plain(program, span, class, explicit).filter(|_| tags.contains(&"A")));
    Some((own, others))
}

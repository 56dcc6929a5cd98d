//! The fences of each dialect, the forms that an access can be rewritten to, and what they cost.

use super::rewrite::Patch;
use super::{aarch64, c, riscv};
use crate::error::{Error, Result, suggestion};
use crate::program::hsa::{self, Annotation, Class};
use crate::program::{Dialect, Instruction, Program, Tag};
use crate::source::Span;
use itertools::Itertools;
use std::collections::BTreeMap;

/// A form's price is the sum of some of these. `docs/repair.md` lists them for users.
const COSTS: [(&str, u32); 30] = [
    ("atomic", 2),
    ("acquire", 3),
    ("release", 3),
    ("seq_cst", 2),
    ("fence", 6),
    ("wi", 0),
    ("wave", 1),
    ("wg", 2),
    ("agent", 3),
    ("system", 4),
    ("mfence", 10),
    ("ldapr", 2),
    ("isb", 4),
    ("dmb.ld", 6),
    ("dmb.st", 6),
    ("dmb.sy", 10),
    ("isync", 2),
    ("eieio", 5),
    ("lwsync", 6),
    ("sync", 10),
    ("fence.r.r", 5),
    ("fence.r.w", 5),
    ("fence.w.r", 7),
    ("fence.w.w", 5),
    ("fence.r.rw", 6),
    ("fence.rw.w", 6),
    ("fence.w.rw", 8),
    ("fence.rw.r", 8),
    ("fence.tso", 7),
    ("fence.rw.rw", 10),
];

#[derive(Clone, Debug)]
pub struct Costs(BTreeMap<&'static str, u32>);

impl Costs {
    /// The default costs, changed by settings such as `lwsync=3`.
    pub fn new(settings: &[String]) -> Result<Costs> {
        const HIGHEST: u32 = 10_000;
        let mut costs = BTreeMap::from(COSTS);
        for setting in settings {
            let parts = setting.split_once('=').and_then(|(name, cost)| {
                Some((
                    name.trim().to_lowercase(),
                    cost.trim().parse().ok().filter(|&cost| cost <= HIGHEST)?,
                ))
            });
            let (name, cost) = parts.ok_or_else(|| {
                Error::new(format!(
                    "expected NAME=COST with a cost from 0 to {HIGHEST}, found `{setting}`"
                ))
            })?;
            let known = COSTS.map(|cost| cost.0);
            *costs.get_mut(name.as_str()).ok_or_else(|| {
                Error::new(format!(
                    "there is no cost `{name}`{} (the costs: {})",
                    suggestion(&name, known),
                    known.join(", ")
                ))
            })? = cost;
        }
        Ok(Costs(costs))
    }

    pub fn of(&self, form: &Form) -> u32 {
        form.prices.iter().filter_map(|price| self.0.get(price.as_str())).sum()
    }
}

/// Which of HSA's annotations are worth offering.
#[derive(Clone, Copy)]
pub struct Palette {
    /// Indices into [`hsa::SCOPES`].
    pub scopes: &'static [usize],
    /// If not, an access is ordinary or synchronising, and there is one fence.
    pub all_orders: bool,
}

/// One way to write an access or a fence.
#[derive(Clone, Debug, Default)]
pub struct Form {
    /// For an access: how its text changes. For a fence: its text, at no place yet.
    pub patches: Vec<Patch>,
    /// A fence's tags. An access's are found by parsing its new text.
    pub tags: Vec<Tag>,
    prices: Vec<String>,
    /// A bit for each guarantee given.
    guarantees: u8,
    scope: usize,
}

const ATOMIC: u8 = 1;
const ACQUIRE: u8 = 2;
const RELEASE: u8 = 4;
const SEQUENTIAL: u8 = 8;

impl Form {
    fn new(span: Span, text: impl Into<String>, guarantees: u8, prices: &[&str]) -> Form {
        Form {
            patches: vec![(span, text.into())],
            prices: prices.iter().map(|&price| price.to_owned()).collect(),
            guarantees,
            ..Default::default()
        }
    }

    /// Priced by its guarantees.
    fn ordered(span: Span, text: impl Into<String>, guarantees: u8) -> Form {
        let names = [
            (ATOMIC, "atomic"),
            (ACQUIRE, "acquire"),
            (RELEASE, "release"),
            (SEQUENTIAL, "seq_cst"),
        ];
        Form::new(
            span,
            text,
            guarantees,
            &names
                .into_iter()
                .filter(|name| guarantees & name.0 != 0)
                .map(|name| name.1)
                .collect_vec(),
        )
    }

    fn tagged<T: Into<Tag>>(self, tags: impl IntoIterator<Item = T>) -> Form {
        Form { tags: tags.into_iter().map(Into::into).collect(), ..self }
    }

    fn priced(mut self, price: &str) -> Form {
        self.prices.push(price.to_owned());
        self
    }

    pub fn is_at_least(&self, other: &Form) -> bool {
        self.guarantees & other.guarantees == other.guarantees && self.scope >= other.scope
    }
}

fn hsa_form(dialect: Dialect, class: Class, annotation: Annotation, span: Span, rmw: &str) -> Form {
    let text = match dialect {
        Dialect::Native if rmw == "AWAIT" => {
            annotation.native(Class::Load, "").replace("SL", rmw).replace("LOAD", rmw)
        }
        Dialect::Native => annotation.native(class, rmw),
        _ => format!("{}[{}]", ["r", "w", "rmw", "f"][class as usize], annotation.lisa(class)),
    };
    let Annotation::Ordered { order, scope } = annotation else {
        return Form::ordered(span, text, 0);
    };
    let guarantees = (if hsa::ACQUIRE.contains(&order) { ACQUIRE } else { 0 })
        | (if hsa::RELEASE.contains(&order) { RELEASE } else { 0 });
    let form = if class == Class::Fence {
        Form::ordered(span, text, guarantees).priced("fence")
    } else {
        Form::ordered(span, text, guarantees | ATOMIC)
    };
    Form { scope, ..form.priced(hsa::SCOPES[scope]).tagged(annotation.words(class)) }
}

fn annotations(class: Class, palette: Palette) -> impl Iterator<Item = Annotation> {
    let orders = match class {
        _ if palette.all_orders => class.orders(),
        Class::Load | Class::Store => &class.orders()[1..2],
        Class::Rmw => class.orders(),
        Class::Fence => &["scar"],
    };
    let ordered = orders
        .iter()
        .cartesian_product(palette.scopes)
        .map(|(&order, &scope)| Annotation::Ordered { order, scope });
    matches!(class, Class::Load | Class::Store)
        .then_some(Annotation::Ordinary)
        .into_iter()
        .chain(ordered)
}

const C_ORDERS: [(&str, u8); 5] = [
    ("relaxed", 0),
    ("acquire", ACQUIRE),
    ("release", RELEASE),
    ("acq_rel", ACQUIRE | RELEASE),
    ("seq_cst", ACQUIRE | RELEASE | SEQUENTIAL),
];

fn c_set(order: &str) -> Option<&'static str> {
    c::ORDERS.iter().find(|known| known.0 == order).map(|known| known.1)
}

/// Every fence that can be inserted.
pub fn fences(dialect: Dialect, palette: Palette) -> Vec<Form> {
    // For hardware, the bits are the pairs ordered: load-load 1, load-store 2, store-load 4, store-store 8;
    // and 16 for a load, a branch on it, and a later load.
    let hardware = |text: &str, tag: &str, pairs: u8| {
        Form::new(Span::default(), text, pairs | (pairs & 1) << 4, &[&tag.to_lowercase()])
            .tagged([tag.to_owned()])
    };
    let named = |all: &[(&str, u8)]| {
        all.iter()
            .map(|&(text, pairs)| hardware(text, &text.to_uppercase().replace(' ', "."), pairs))
            .collect()
    };
    match dialect {
        Dialect::Native | Dialect::Lisa => annotations(Class::Fence, palette)
            .map(|fence| hsa_form(dialect, Class::Fence, fence, Span::default(), ""))
            .collect(),
        Dialect::X86 => named(&[("MFENCE", 15)]),
        Dialect::X86_64 => named(&[("mfence", 15)]),
        Dialect::AArch64 => named(&[("ISB", 16), ("DMB LD", 3), ("DMB ST", 8), ("DMB SY", 15)]),
        Dialect::Ppc => named(&[("isync", 16), ("eieio", 8), ("lwsync", 11), ("sync", 15)]),
        Dialect::RiscV => {
            let sides = [("r", 1), ("w", 4), ("rw", 5)].into_iter().cartesian_product([
                ("r", 1),
                ("w", 2),
                ("rw", 3),
            ]);
            let plain = sides.map(|((before, x), (after, y))| {
                hardware(
                    &format!("fence {before},{after}"),
                    &format!("Fence.{before}.{after}"),
                    x * y,
                )
            });
            plain.chain([hardware("fence.tso", "Fence.tso", 11)]).collect()
        }
        Dialect::C => {
            let fence = |&(order, guarantees): &(&str, u8)| {
                Form::ordered(
                    Span::default(),
                    format!("atomic_thread_fence(memory_order_{order})"),
                    guarantees,
                )
                .priced("fence")
                .tagged(c_set(order))
            };
            C_ORDERS[1..].iter().map(fence).collect()
        }
    }
}

/// The form that `instruction` has, and the others that it can take. None if it cannot be edited.
pub fn of(
    program: &Program,
    instruction: &Instruction,
    palette: Palette,
) -> Option<(Form, Vec<Form>)> {
    let (class, span, dialect) = (Class::of(&instruction.op)?, instruction.span, program.dialect);
    let text = program.source.slice(span);
    let head = Span::new(
        span.start,
        span.start
            + text
                .find(|c: char| !(c.is_alphanumeric() || c == '.' || c == '_'))
                .unwrap_or(text.len()),
    );
    let tags = instruction.op.marks().into_iter().flatten().map(|mark| &*mark.tag).collect_vec();
    if dialect.is_hsa() {
        let bracket = text.find(']').filter(|_| dialect == Dialect::Lisa);
        let head = bracket.map_or(head, |at| Span::new(span.start, span.start + at + 1));
        let stem = program.source.slice(head).split('.').next()?.to_uppercase();
        let form = |annotation| hsa_form(dialect, class, annotation, head, &stem);
        let others = annotations(class, palette)
            .filter(|&other| stem != "AWAIT" || other != Annotation::Ordinary);
        return Some((form(Annotation::of(&instruction.op)?.ok()?), others.map(form).collect()));
    }
    if class == Class::Fence {
        let all = fences(dialect, palette)
            .into_iter()
            .map(|form| Form { patches: vec![(span, form.patches[0].1.clone())], ..form })
            .collect_vec();
        // Arm's other domains, and its DSB, count as the DMB of the same kind.
        let like = |tag: &str| {
            if tag.starts_with("DMB") || tag.starts_with("DSB") {
                format!(
                    "DMB.{}",
                    ["LD", "ST"].into_iter().find(|kind| tag.ends_with(kind)).unwrap_or("SY")
                )
            } else {
                tag.to_owned()
            }
        };
        let own = all
            .iter()
            .find(|form| tags.first().is_some_and(|tag| like(tag) == form.tags[0]))
            .cloned();
        return Some((own.unwrap_or_else(|| Form::new(span, text, 0, &["isync"])), all));
    }
    let mnemonic = program.source.slice(head);
    let (own, all) = match dialect {
        Dialect::AArch64 => arm_forms(head, &mnemonic.to_lowercase(), text)?,
        Dialect::RiscV => riscv_forms(head, &mnemonic.to_lowercase(), class),
        Dialect::C => return c_forms(span, head, text, class, &tags),
        _ => return None,
    };
    let cased = |mut form: Form| {
        form.patches[0].1 = if mnemonic.starts_with(char::is_uppercase) {
            form.patches[0].1.to_uppercase()
        } else {
            form.patches[0].1.clone()
        };
        form
    };
    Some((all.get(own)?.clone(), all.into_iter().map(cased).collect()))
}

const BOTH: [u8; 4] = [0, ACQUIRE, RELEASE, ACQUIRE | RELEASE];

/// Gives the forms, and which of them the instruction has.
fn arm_forms(head: Span, name: &str, text: &str) -> Option<(usize, Vec<Form>)> {
    if let Some((stem, order, size)) = aarch64::atomic_parts(name) {
        let orders = ["", "a", "l", "al"]
            .into_iter()
            .zip(BOTH)
            .filter(|(order, _)| !(stem.starts_with("st") && order.contains('a')))
            .collect_vec();
        let forms = orders.iter().map(|(order, guarantees)| {
            Form::ordered(head, format!("{stem}{order}{size}"), *guarantees)
        });
        return Some((orders.iter().position(|known| known.0 == order)?, forms.collect()));
    }
    const FAMILIES: [&[&str]; 4] =
        [&["ldr", "ldapr", "ldar"], &["str", "stlr"], &["ldxr", "ldaxr"], &["stxr", "stlxr"]];
    let (family, own, size) = FAMILIES.iter().find_map(|family| {
        family
            .iter()
            .enumerate()
            .find_map(|(at, stem)| Some((*family, at, name.strip_prefix(stem)?)))
    })?;
    let form = |stem: &&str| match *stem {
        "ldapr" => Form::new(head, format!("{stem}{size}"), ATOMIC, &["ldapr"]),
        "ldar" | "ldaxr" => {
            Form::new(head, format!("{stem}{size}"), ATOMIC | ACQUIRE, &["acquire"])
        }
        _ => Form::ordered(
            head,
            format!("{stem}{size}"),
            if stem.contains("tl") { RELEASE } else { 0 },
        ),
    };
    // The ordered forms take a base register and nothing more, and do not extend signs.
    (!text.split_once('[')?.1.contains([',', '!']) && !size.starts_with('s'))
        .then(|| (own, family.iter().map(form).collect()))
}

fn riscv_forms(head: Span, name: &str, class: Class) -> (usize, Vec<Form>) {
    let (stem, order) = riscv::split_order(name);
    let sets = [None, Some("Acq"), Some("Rel"), Some("AcqRel")];
    let suits = |at: usize| {
        class == Class::Rmw
            || sets[at] == order
            || at == 0
            || (at == 3 && stem.contains('.'))
            || at == if class == Class::Load { 1 } else { 2 }
    };
    let kept = (0..4).filter(|&at| suits(at)).collect_vec();
    let forms = kept.iter().map(|&at| {
        Form::ordered(head, format!("{stem}{}", ["", ".aq", ".rl", ".aq.rl"][at]), BOTH[at])
    });
    (kept.iter().position(|&at| sets[at] == order).unwrap_or(0), forms.collect())
}

fn c_forms(
    span: Span,
    head: Span,
    text: &str,
    class: Class,
    tags: &[&str],
) -> Option<(Form, Vec<Form>)> {
    let at =
        |start: usize, length: usize| Span::new(span.start + start, span.start + start + length);
    let compares = text[..head.end - head.start].contains("compare");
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
            _ if text[..head.end - head.start].to_lowercase().ends_with("_explicit") => {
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
    let own = C_ORDERS
        .iter()
        .find(|known| tags.iter().rev().find(|&&tag| tag != "A").copied() == c_set(known.0));
    let own = own.map_or_else(
        || Some(Form::ordered(span, text, if tags.is_empty() { 0 } else { ATOMIC })),
        form,
    )?;
    Some((
        own,
        C_ORDERS.iter().filter(|order| !unsuited(order.0)).map(form).collect::<Option<_>>()?,
    ))
}

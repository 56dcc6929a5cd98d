//! The orders of a program that is right, as text and JSON.

use super::passage::{Passage, Role, Row};
use crate::queries::explain::orders::{Need, WrittenOrder};
use serde_json::{Value as Json, json};

const HEADINGS: [&str; 3] = [
    "the proof needs these orders:",
    "each of these could be weaker, if the others stay; `repair --weaken` finds the weakest:",
    "time ran out before these were tried:",
];

/// Its place among the headings, and what is said of it.
fn remark(WrittenOrder { order, need, .. }: &WrittenOrder) -> (usize, String) {
    match need {
        Need::Needed { weaker, harm } => (0, format!("{order}: with {weaker}, {harm}")),
        Need::Spare { enough } => (1, format!("{order}: {enough} seems enough")),
        Need::Open => (2, order.clone()),
    }
}

pub fn passage<'a>(orders: &[WrittenOrder]) -> Passage<'a> {
    let mut rows = Vec::new();
    for (nth, heading) in HEADINGS.into_iter().enumerate() {
        let mut own = orders.iter().filter(|each| remark(each).0 == nth).peekable();
        rows.extend(own.peek().map(|_| Row::words(heading)));
        for each in own {
            let place =
                format!("{}:{}", each.line.file.as_deref().unwrap_or_default(), each.line.number);
            rows.push(Row {
                spans: vec![each.span],
                ..Row::words(format!("  {place}  {}", each.call))
            });
            rows.push(Row::words(format!("    {}", remark(each).1)));
        }
    }
    rows.extend(
        orders
            .is_empty()
            .then(|| Row::words("no atomic of the program has an order that could be weaker")),
    );
    Passage { role: Role::Summary, title: "orders".into(), rows, diagram: None }
}

pub fn json(each: &WrittenOrder) -> Json {
    let mut object = json!({ "file": each.line.file, "line": each.line.number, "call": each.call, "order": each.order, "needed": null });
    match &each.need {
        Need::Needed { weaker, harm } => {
            (object["needed"], object["why"]) =
                (json!(true), json!(format!("with {weaker}, {harm}")))
        }
        Need::Spare { enough } => {
            (object["needed"], object["enough"]) = (json!(false), json!(enough))
        }
        Need::Open => {}
    }
    object
}

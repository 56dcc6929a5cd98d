//! Diagrams for Graphviz.

use super::Panel;
use itertools::Itertools;

/// A string in which Graphviz finds no escape and no entity.
fn quoted(lines: &[String]) -> String {
    let escaped = |line: &String| {
        line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', " ")
    };
    format!("\"{}\"", lines.iter().map(escaped).join("\\n"))
}

/// One graph, with a cluster for each panel and, inside it, one for each thread.
pub fn graph(panels: &[Panel]) -> String {
    let mut text = String::from(
        "digraph {\n  graph [fontname=\"sans-serif\", labelloc=t, newrank=true, nodesep=0.6, ranksep=0.6];\n",
    );
    text += "  node [shape=box, style=rounded, fontname=\"monospace\"];\n  edge [fontname=\"sans-serif\"];\n";
    for (at, panel) in panels.iter().enumerate() {
        let Some(diagram) = panel.diagram else {
            text += &format!("  note{at} [shape=plaintext, label={}];\n", quoted(&panel.caption));
            continue;
        };
        text += &format!(
            "  subgraph cluster_{at} {{\n    label={}; peripheries=0;\n",
            quoted(&panel.caption)
        );
        for (column, (title, lines)) in diagram.columns.iter().enumerate() {
            text += &format!(
                "    subgraph cluster_{at}_{column} {{\n      label={}; peripheries=1; color=gray;\n",
                quoted(std::slice::from_ref(title))
            );
            for line in lines {
                text += &format!(
                    "      e{at}_{} [label={}];\n",
                    line.event,
                    quoted(&[format!("{}  {}", line.id, line.text)])
                );
            }
            for (above, below) in lines.iter().tuple_windows() {
                text += &format!(
                    "      e{at}_{} -> e{at}_{} [style=invis, weight=10];\n",
                    above.event, below.event
                );
            }
            text += "    }\n";
        }
        // Keeps the threads in order from left to right.
        let heads = diagram
            .columns
            .iter()
            .filter_map(|(_, lines)| Some(format!("e{at}_{}", lines.first()?.event)))
            .collect_vec();
        if heads.len() > 1 {
            text += &format!("    {{ rank=same; {} [style=invis]; }}\n", heads.join(" -> "));
        }
        for arrow in &diagram.arrows {
            let label = quoted(&[arrow.text()]);
            let colour = super::svg::colour(arrow);
            text += &format!(
                "    e{at}_{} -> e{at}_{} [xlabel={label}, color=\"{colour}\", fontcolor=\"{colour}\", constraint=false];\n",
                arrow.from, arrow.to
            );
        }
        text += "  }\n";
    }
    text + "}\n"
}

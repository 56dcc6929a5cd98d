//! What surrounds every page: the script, the style, and a policy that lets nothing else run.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};
use std::sync::LazyLock;

const STYLE: &str = concat!(
    include_str!("../../../web/base.css"),
    include_str!("../../../web/view.css"),
    include_str!("../../../web/page.css"),
    include_str!("../../../web/live.css"),
);

/// Each comes after those that it imports.
const MODULES: [&str; 10] = [
    include_str!("../../../web/dom.js"),
    include_str!("../../../web/listing.js"),
    include_str!("../../../web/pointing.js"),
    include_str!("../../../web/cases.js"),
    include_str!("../../../web/view.js"),
    include_str!("../../../web/report.js"),
    include_str!("../../../web/question.js"),
    include_str!("../../../web/switches.js"),
    include_str!("../../../web/live.js"),
    include_str!("../../../web/main.js"),
];

/// The modules as one. An import takes one line, and in one scope it is not needed.
static SCRIPT: LazyLock<String> = LazyLock::new(|| {
    let lines = MODULES.iter().flat_map(|module| module.lines());
    lines.filter(|line| !line.starts_with("import ")).flat_map(|line| [line, "\n"]).collect()
});

/// The Content-Security-Policy. Only a live page may make requests.
pub fn policy(is_live: bool) -> String {
    // A browser hashes the text with its line ends made `\n`.
    let hash = |text: &str| STANDARD.encode(Sha256::digest(text.replace("\r\n", "\n")));
    format!(
        "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; base-uri 'none'; form-action 'none'{}",
        hash(&SCRIPT),
        hash(STYLE),
        if is_live { "; connect-src 'self'" } else { "" }
    )
}

/// `controls` go in the bar at the top.
pub fn document(title: &str, is_live: bool, controls: Markup, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="color-scheme" content="light dark";
                meta http-equiv="Content-Security-Policy" content=(policy(is_live));
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body.live[is_live] {
                header.bar {
                    h1 { (title) }
                    (controls)
                    button.scripted #theme type="button" aria-label="Switch between light and dark" title="Switch between light and dark" { "◐" }
                }
                main { (content) }
                script type="module" { (PreEscaped(&*SCRIPT)) }
            }
        }
    };
    page.into_string() + "\n"
}

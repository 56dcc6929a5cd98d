//! How each relation looks and what its arrows say, and how much room text takes.

use crate::queries::witness::diagram::Arrow;
use crate::queries::witness::line::{Line, Sort};
use kurbo::Size;
use textwrap::core::display_width;

pub const INK: &str = "#1c2128";
pub const FAINT_INK: &str = "#57606a";
pub const GROUP_INK: &str = "#8a919c";
const FENCE_INK: &str = "#8a6100";

/// Font sizes. All but the caption's are of a monospaced font, whose widths are known without it.
pub const EVENT_TEXT: f64 = 13.0;
pub const NAME_TEXT: f64 = 10.0;
pub const LABEL_TEXT: f64 = 12.0;
pub const CAPTION_TEXT: f64 = 14.0;
pub const LABEL_LINE: f64 = 14.0;
pub const CAPTION_LINE: f64 = 20.0;
const CAPTION_COLUMNS: usize = 80;

/// Names that models give to plain communication. Beside `rf`, `co` or `fr` they add nothing.
const COMMUNICATION: [&str; 10] =
    ["overwrite", "com", "communication", "obs", "ca", "coh", "eco", "mo", "rb", "from-reads"];

#[derive(Clone, Copy, PartialEq)]
pub enum Dashes {
    Solid,
    Long,
    Short,
    Dots,
}

/// The colours stay apart under the common kinds of colour blindness, and no two relations share
/// both their width and their dashes.
#[derive(Clone, Copy)]
pub struct Stroke {
    pub colour: &'static str,
    pub width: f64,
    pub dashes: Dashes,
}

impl Stroke {
    pub fn of(arrow: &Arrow) -> Stroke {
        let (colour, width, dashes) = match arrow.relation {
            "po" => (FAINT_INK, 1.1, Dashes::Solid),
            "fence" => (FENCE_INK, 3.0, Dashes::Solid),
            "rf" => ("#00805c", 1.9, Dashes::Solid),
            "co" => ("#0060c0", 1.9, Dashes::Long),
            "fr" | "fr;rf" => ("#c85200", 1.9, Dashes::Short),
            "addr" | "data" | "ctrl" => ("#7a3db8", 2.2, Dashes::Dots),
            "barrier" => ("#00707a", 3.0, Dashes::Long),
            "ssw" => ("#6b4f3a", 2.4, Dashes::Solid),
            "race" => ("#c4001a", 3.2, Dashes::Dots),
            "unordered" => ("#c2187a", 3.0, Dashes::Short),
            _ => (INK, 1.3, Dashes::Long),
        };
        Stroke { colour, width, dashes }
    }
}

/// Whether it is what the picture is about, and so has the first choice of places.
pub fn is_prominent(arrow: &Arrow) -> bool {
    arrow.alarming || arrow.relation == "unordered"
}

pub struct Paint {
    pub fill: &'static str,
    pub border: &'static str,
}

impl Paint {
    pub fn of(line: &Line, is_alarming: bool) -> Paint {
        match line.sort {
            Sort::Fence => Paint { fill: "#fdf6df", border: FENCE_INK },
            _ if is_alarming => Paint { fill: "#fdf0ee", border: INK },
            Sort::Initial => Paint { fill: "#ffffff", border: "#8a919c" },
            Sort::Other => Paint { fill: "#f4f5f7", border: "#8a919c" },
        }
    }
}

/// The lines of an arrow's label: its relation, with the model's name for it where that says more,
/// and then its bytes.
pub fn wording(arrow: &Arrow) -> Vec<String> {
    let (relation, name) = (arrow.relation, arrow.label.as_str());
    let refines = name.starts_with(relation);
    let first = match relation {
        "rf" | "co" | "fr" if refines || COMMUNICATION.contains(&name) => relation.to_owned(),
        "related" | "rule" | "race" => name.to_owned(),
        _ if refines => name.to_owned(),
        _ => format!("{relation} ({name})"),
    };
    [first].into_iter().chain(arrow.bytes.iter().map(|bytes| format!("({bytes})"))).collect()
}

/// In the usual monospaced fonts, a character is three fifths as wide as the font is high.
pub fn text_width(text: &str, font_size: f64) -> f64 {
    (display_width(text) as f64 * font_size * 0.61).ceil()
}

pub fn label_size(lines: &[String]) -> Size {
    let widest = lines.iter().map(|line| text_width(line, LABEL_TEXT)).fold(0.0, f64::max);
    Size::new(widest + 2.0, lines.len() as f64 * LABEL_LINE)
}

/// A caption's lines, wrapped, and a width that holds them.
pub fn wrapped(caption: &[String]) -> (Vec<String>, f64) {
    let options = textwrap::Options::new(CAPTION_COLUMNS)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    let lines = caption.iter().flat_map(|line| textwrap::wrap(line, &options));
    let lines: Vec<String> = lines.map(Into::into).collect();
    let width = lines.iter().map(|line| text_width(line, CAPTION_TEXT)).fold(0.0, f64::max);
    (lines, width)
}

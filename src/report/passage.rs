//! An explanation as lines of words that know what they speak of. The terminal prints the lines,
//! and the page links them to the test, the picture and the model.

use crate::queries::witness::diagram::Diagram;
use crate::support::source::{Place, Span};

#[derive(Clone, Default)]
pub struct Row {
    /// With its indentation and colour codes. Events go by their `Line::id`.
    pub text: String,
    /// The instructions of the test that it is about.
    pub spans: Vec<Span>,
    /// An index into the arrows of its passage's diagram.
    pub arrow: Option<usize>,
    /// The clause of the model that it cites.
    pub clause: Option<Place>,
}

impl Row {
    pub fn words(text: impl Into<String>) -> Row {
        Row { text: text.into(), ..Row::default() }
    }

    pub fn indented(self) -> Row {
        Row { text: format!("  {}", self.text), ..self }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Holds for the whole explanation: what the proof rests on, or what the model says.
    Summary,
    /// A case, a witness, a race or a hang that the short story shows.
    Shown,
    /// A case that the short story merges with another, or only counts.
    Folded,
}

pub struct Passage<'a> {
    pub role: Role,
    /// A few words by which to pick it from a list: `case 3`, `witness`, `race`.
    pub title: String,
    pub rows: Vec<Row>,
    pub diagram: Option<&'a Diagram>,
}

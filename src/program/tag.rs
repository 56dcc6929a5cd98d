//! The names that events are marked with.

use internment::Intern;

/// An annotation in lower case, or the cat name of an event set. Each is stored once, so tags are
/// copied and tested for equality as pointers. They sort as their text does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Tag(Intern<str>);

/// Our own tags. No model can spell those in brackets.
impl Tag {
    /// A store that stands for those of skipped turns.
    pub fn stand_in() -> Tag {
        "(stand-in)".into()
    }

    /// The initial store of an object whose final value the test asks about.
    pub fn observed() -> Tag {
        "observed".into()
    }

    /// An arrival at a control barrier.
    pub fn barrier() -> Tag {
        "CBAR".into()
    }

    /// A load of a value that no dropped update could have stored.
    pub fn fresh() -> Tag {
        "(fresh)".into()
    }
}

impl From<&str> for Tag {
    fn from(name: &str) -> Tag {
        Tag(name.into())
    }
}

impl From<String> for Tag {
    fn from(name: String) -> Tag {
        name.as_str().into()
    }
}

impl std::ops::Deref for Tag {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

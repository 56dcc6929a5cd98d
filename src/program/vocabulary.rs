//! What a dialect tells the rest of the program about its tests. It is plain data, so that models,
//! engines and queries need no dialect's code.

use super::{Idioms, Level, OwnRelation, Role, Sharing};

/// Every field is named in each dialect, so that the compiler asks for a new one.
#[derive(Debug)]
pub struct Vocabulary {
    /// The first word of a test, and other spellings of it. Where two dialects share that word,
    /// one has another before it, as in `kernel C`.
    pub keyword: &'static str,
    pub aliases: &'static [&'static str],
    pub default_model: &'static str,
    pub family: Family,
    pub notation: Notation,
    /// The sets of events that the dialect adds to cat, under herd7's names: those of its fences
    /// and orders, by which a model shows that it was written for this dialect, and the rest.
    /// A name in lower case is an annotation, which a model reaches through `enum`.
    pub fences: &'static [&'static str],
    pub sets: &'static [&'static str],
    /// What the tags of its accesses mean. A tag that is left out is shown by its name, if at all.
    pub qualities: &'static [Quality],
    /// The base relations that it adds, through [`super::Access::links`].
    pub relations: &'static [OwnRelation],
    /// cat text that is read before every model.
    pub definitions: &'static str,
    /// The variants that a model for this dialect should ask about.
    pub variants: &'static [&'static str],
    /// For a dialect in which accesses can race.
    pub orders: Option<Orders>,
    /// For one whose locks, readers and barriers have words of their own.
    pub idioms: Option<&'static Idioms>,
    /// For one whose threads each name their groups: the sizes of group, from narrow to wide. The
    /// last takes in every thread.
    pub levels: &'static [Level],
    /// For one with levels: what its threads need in order to share memory.
    pub sharing: Option<&'static Sharing>,
    /// The `co` of a model that does not define it need not order all the stores to a location.
    pub has_partial_coherence: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// A processor's instructions.
    Assembly,
    /// Instructions carry lists of annotations, as a bell file declares them, and threads sit in
    /// a tree of scopes. Every value has 64 bits.
    Annotated,
    /// A programming language: registers are variables, and an access with no tag is plain.
    Source,
}

/// How a test's header, names and conditions are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notation {
    /// `forbidden P1:R1 = 1 and x = 0`
    Words,
    /// `~exists (0:r1=1 /\ x=0)`
    Herd,
}

/// What a tag says of an event.
#[derive(Clone, Copy, Debug)]
pub struct Quality {
    pub tag: &'static str,
    /// For a picture: `rel`. Empty if it goes without saying.
    pub short: &'static str,
    /// What follows "it is": `a release`.
    pub words: &'static str,
    /// The tags that always come with it, and so go without saying in a picture.
    pub implies: &'static [&'static str],
}

pub const fn quality(tag: &'static str, short: &'static str, words: &'static str) -> Quality {
    Quality { tag, short, words, implies: &[] }
}

/// The tags that tell why two accesses race.
#[derive(Clone, Copy, Debug)]
pub struct Orders {
    pub atomic: &'static str,
    pub acquire: &'static [&'static str],
    pub release: &'static [&'static str],
}

impl Vocabulary {
    pub fn is_named(&self, word: &str) -> bool {
        self.aliases.iter().chain([&self.keyword]).any(|name| name.eq_ignore_ascii_case(word))
    }

    pub fn first_word(&self) -> &'static str {
        self.keyword.rsplit(' ').next().unwrap_or(self.keyword)
    }

    pub fn is_annotated(&self) -> bool {
        self.family == Family::Annotated
    }

    pub fn relation(&self, name: &str) -> Option<&'static OwnRelation> {
        self.relations.iter().find(|relation| relation.name == name)
    }

    /// The tags of the events that wait for a grace period.
    pub fn grace_periods(&self) -> impl Iterator<Item = &'static str> {
        let roles = self.idioms.into_iter().flat_map(|idioms| idioms.roles);
        roles.filter(|(_, role)| matches!(role, Role::Waits(_))).map(|&(tag, _)| tag)
    }

    pub fn role(&self, tag: &str) -> Option<Role> {
        self.idioms?.roles.iter().find(|(own, _)| *own == tag).map(|own| own.1)
    }

    pub fn is_tacit(&self, name: &str) -> bool {
        self.idioms.is_some_and(|idioms| idioms.tacit.contains(&name))
            || self.sharing.is_some_and(|sharing| sharing.tacit.contains(&name))
    }

    /// Whether a cycle says where the relation of this name leads, even if it has another.
    pub fn is_landmark(&self, name: &str) -> bool {
        self.idioms.is_some_and(|idioms| idioms.landmarks.contains(&name))
            || self.sharing.is_some_and(|sharing| sharing.landmarks.contains(&name))
    }

    pub fn has_set(&self, name: &str) -> bool {
        name.starts_with(char::is_uppercase)
            && (self.fences.contains(&name) || self.sets.contains(&name))
    }
}

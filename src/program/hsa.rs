//! HSA's annotations (Platform System Architecture Specification 1.0, chapter 3).

use super::{Mark, Op, marks};

/// The size of every access, and of an element of an array.
pub const WORD_BYTES: u64 = 8;

/// From narrow to wide.
pub const SCOPES: [&str; 5] = ["wi", "wave", "wg", "agent", "system"];
pub const WORK_GROUP: usize = 2;
pub const SYSTEM: usize = 4;
pub const ORDERS: [&str; 4] = ["rlx", "scacq", "screl", "scar"];
pub const ACQUIRE: [&str; 2] = ["scacq", "scar"];
pub const RELEASE: [&str; 2] = ["screl", "scar"];

pub fn scope_in_words(level: usize) -> &'static str {
    ["work-item", "wavefront", "work-group", "agent", "system"][level]
}

/// The kinds of instruction that take annotations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Class {
    Load,
    Store,
    Rmw,
    Fence,
}

impl Class {
    pub fn of(op: &Op) -> Option<Class> {
        match op {
            Op::Load { .. } => Some(Class::Load),
            Op::Store { .. } | Op::StoreConditional { .. } => Some(Class::Store),
            Op::Rmw(_) => Some(Class::Rmw),
            Op::Fence { .. } => Some(Class::Fence),
            _ => None,
        }
    }

    pub fn noun(self) -> &'static str {
        ["load", "store", "read-modify-write", "fence"][self as usize]
    }

    pub fn orders(self) -> &'static [&'static str] {
        match self {
            Class::Load => &["rlx", "scacq", "scar"],
            Class::Store => &["rlx", "screl", "scar"],
            Class::Rmw => &ORDERS,
            Class::Fence => &ORDERS[1..],
        }
    }
}

/// A well-formed annotation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Annotation {
    Ordinary,
    /// An atomic access or a fence. The scope indexes [`SCOPES`].
    Ordered {
        order: &'static str,
        scope: usize,
    },
}

impl Annotation {
    /// Reads LISA's list of words, or says what is wrong with it.
    pub fn read(class: Class, words: &[&str]) -> Result<Annotation, String> {
        let has = |word| words.contains(&word);
        let known = |word| {
            ORDERS.contains(word) || SCOPES.contains(word) || ["atomic", "ordinary"].contains(word)
        };
        if let Some(word) = words.iter().find(|word| !known(word)) {
            return Err(format!("`{word}` is not an HSA annotation"));
        }
        if matches!(class, Class::Load | Class::Store) && !has("atomic") {
            let plain = words.is_empty()
                || (words.len() == 3 && has("ordinary") && has("rlx") && has("wi"));
            let fault =
                "an ordinary access takes no order or scope; write `[]`, or `[atomic,ORDER,SCOPE]`";
            return if plain { Ok(Annotation::Ordinary) } else { Err(fault.into()) };
        }
        let noun = class.noun();
        let order = ORDERS.into_iter().find(|order| has(order));
        let scope = SCOPES.iter().position(|scope| has(scope));
        let shaped = if class == Class::Fence {
            words.len() == 2
        } else {
            words.len() == 3 && has("atomic")
        };
        match order.zip(scope) {
            Some((order, _)) if !class.orders().contains(&order) => Err(format!(
                "a {noun} cannot be `{order}`; its orders are {}",
                class.orders().join(", ")
            )),
            Some((order, scope)) if shaped => Ok(Annotation::Ordered { order, scope }),
            _ if class == Class::Fence => Err("a fence takes `[ORDER,SCOPE]`".into()),
            _ => Err(format!("an atomic {noun} takes `[atomic,ORDER,SCOPE]`")),
        }
    }

    /// The annotation of an instruction of an HSA test.
    pub fn of(op: &Op) -> Option<Result<Annotation, String>> {
        let words: Vec<&str> = op.marks().first()?.iter().map(|mark| &*mark.tag).collect();
        Some(Annotation::read(Class::of(op)?, &words))
    }

    pub fn words(self, class: Class) -> Vec<&'static str> {
        match self {
            Annotation::Ordinary => vec!["ordinary", "rlx", "wi"],
            Annotation::Ordered { order, scope } if class == Class::Fence => {
                vec![order, SCOPES[scope]]
            }
            Annotation::Ordered { order, scope } => vec!["atomic", order, SCOPES[scope]],
        }
    }

    pub fn marks(self, class: Class) -> Vec<Mark> {
        marks(self.words(class))
    }

    /// The list in LISA's brackets.
    pub fn lisa(self, class: Class) -> String {
        if self == Annotation::Ordinary { String::new() } else { self.words(class).join(",") }
    }

    /// The shortest native mnemonic with this annotation. `rmw` names a read-modify-write.
    pub fn native(self, class: Class, rmw: &str) -> String {
        let Annotation::Ordered { order, scope } = self else {
            return if class == Class::Load { "LOAD" } else { "STORE" }.into();
        };
        let stem = match (class, order) {
            (Class::Load, "scacq") => "SL".into(),
            (Class::Store, "screl") => "SS".into(),
            (Class::Load, _) => format!("LOAD.{order}"),
            (Class::Store, _) => format!("STORE.{order}"),
            (Class::Fence, "scar") => "FENCE".into(),
            (Class::Fence, _) => format!("FENCE.{order}"),
            (Class::Rmw, "scar") => rmw.into(),
            (Class::Rmw, _) => format!("{rmw}.{order}"),
        };
        if scope == SYSTEM { stem } else { format!("{stem}.{}", SCOPES[scope]) }
    }
}

//! What macros are made of: herd7's intrinsics, and two of our own for loops and conditional updates.

use crate::program::hsa::Class;
use crate::program::lock::LockAction;
use crate::program::{Program, variant};

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Load,
    Store,
    Fence,
    Exchange,
    CompareExchange,
    Update(Gives),
    AddUnless,
    /// Stores its second argument if its third holds. In both, `__found` is the old value.
    UpdateIf,
    Lock(LockAction),
    GracePeriod,
    /// Evaluates its first argument, as `VAL`, until its second holds.
    Await,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Gives {
    Nothing,
    Old,
    New,
}

/// Each with the number of its arguments.
const INTRINSICS: [(&str, Operation, usize); 16] = [
    ("__load", Operation::Load, 1),
    ("__store", Operation::Store, 2),
    ("__fence", Operation::Fence, 0),
    ("__xchg", Operation::Exchange, 2),
    ("__cmpxchg", Operation::CompareExchange, 3),
    ("__atomic_op", Operation::Update(Gives::Nothing), 3),
    ("__atomic_fetch_op", Operation::Update(Gives::Old), 3),
    ("__atomic_op_return", Operation::Update(Gives::New), 3),
    ("__atomic_add_unless", Operation::AddUnless, 3),
    ("__update_if", Operation::UpdateIf, 3),
    ("__lock", Operation::Lock(LockAction::Take), 1),
    ("__trylock", Operation::Lock(LockAction::Try), 1),
    ("__unlock", Operation::Lock(LockAction::Release), 1),
    ("__islocked", Operation::Lock(LockAction::Test), 1),
    ("__srcu", Operation::GracePeriod, 1),
    ("__await", Operation::Await, 2),
];

pub struct Intrinsic {
    pub operation: Operation,
    pub arguments: usize,
    /// As they are written in its braces.
    pub annotations: Vec<String>,
}

/// How the annotation of a read-modify-write reaches its events.
#[derive(Clone, Copy, PartialEq)]
pub enum Convention {
    /// Each event has only what it provides. The built-in primitives follow this.
    Exact,
    /// herd7's `lkmmv1`: as that, but two fences make one fully ordered.
    Fenced,
    /// herd7's `lkmmv2`: every event has the annotation, and the model sorts them out.
    Verbatim,
}

impl Convention {
    pub fn of(program: &Program) -> Convention {
        let is_on =
            |name| program.variants.contains(name) || program.reading.variants.contains(name);
        match program.reading.macros {
            None => Convention::Exact,
            Some(_) if is_on(variant::LKMM_V2) => Convention::Verbatim,
            Some(_) => Convention::Fenced,
        }
    }
}

/// The tags of a read-modify-write.
pub struct Halves {
    pub load: Vec<String>,
    pub failed_load: Vec<String>,
    pub store: Vec<String>,
    /// If it stores, it stands between two full fences.
    pub is_fenced: bool,
}

impl Intrinsic {
    /// `word` has its braces, as in `__load{once}`.
    pub fn named(word: &str) -> Option<Intrinsic> {
        let (name, list) = word.split_once('{').unwrap_or((word, ""));
        let &(_, operation, arguments) = INTRINSICS.iter().find(|known| known.0 == name)?;
        let annotations = list.trim_end_matches('}').split(',').filter(|each| !each.is_empty());
        let annotations = annotations.map(|each| each.replace(char::is_whitespace, "")).collect();
        Some(Intrinsic { operation, arguments, annotations })
    }

    pub fn tags(&self) -> Vec<String> {
        self.annotations.iter().map(|annotation| annotation.to_lowercase()).collect()
    }

    /// None unless it is an access or a fence.
    pub fn class(&self) -> Option<Class> {
        match self.operation {
            Operation::Load => Some(Class::Load),
            Operation::Store => Some(Class::Store),
            Operation::Fence => Some(Class::Fence),
            Operation::Lock(_) | Operation::GracePeriod | Operation::Await => None,
            _ => Some(Class::Rmw),
        }
    }

    pub fn is_fenced(&self, convention: Convention) -> bool {
        self.class() == Some(Class::Rmw) && self.halves(convention).is_fenced
    }

    pub fn halves(&self, convention: Convention) -> Halves {
        let tags = self.tags();
        // The kernel took to capitals as it left `lkmmv1`, in which they would order nothing.
        if convention == Convention::Verbatim || tags != self.annotations {
            let [load, failed_load, store] = [(); 3].map(|()| tags.clone());
            return Halves { load, failed_load, store, is_fenced: false };
        }
        let order = match (self.operation, &tags[..]) {
            (Operation::Update(Gives::Nothing), _) => "noreturn",
            (_, [only]) => only.as_str(),
            _ => "once",
        };
        let is_fenced = order == "mb" && convention == Convention::Fenced;
        let kept = |provided: &[&str]| {
            let tag = if provided.contains(&order) && !is_fenced { order } else { "once" };
            vec![tag.to_owned()]
        };
        Halves {
            load: kept(&["acquire", "noreturn", "mb"]),
            failed_load: kept(&[]),
            store: kept(&["release", "mb"]),
            is_fenced,
        }
    }
}

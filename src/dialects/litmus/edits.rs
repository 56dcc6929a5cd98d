//! The forms that an access or a fence can be rewritten to: what each guarantees, and its price.

use super::layout::{Patch, Surroundings};
use crate::program::hsa::Class;
use crate::program::{Instruction, Level, Op, Tag, ThreadId};
use crate::support::source::Span;
use itertools::Itertools;

/// Which annotations are worth offering, in a dialect that has them.
#[derive(Clone, Copy)]
pub struct Annotations {
    /// Indices into the scopes, from narrow to wide.
    pub scopes: &'static [usize],
    /// If not, an access is ordinary or synchronising, and there is one fence.
    pub all_orders: bool,
}

impl Annotations {
    /// The scopes, as indices into a dialect's `levels`. Any beyond those is the widest.
    pub fn among(self, levels: &[Level]) -> Vec<usize> {
        self.scopes.iter().map(|&scope| scope.min(levels.len() - 1)).unique().collect()
    }
}

/// One part of what a form costs, unless the user sets another cost for its name.
/// `docs/repair.md` lists them.
#[derive(Clone, Copy, Debug)]
pub struct Price {
    pub name: &'static str,
    pub cost: u32,
}

pub const fn price(name: &'static str, cost: u32) -> Price {
    Price { name, cost }
}

/// What an order guarantees. An order has any of these, joined by `|`.
pub const ATOMIC: u8 = 1;
pub const ACQUIRE: u8 = 2;
pub const RELEASE: u8 = 4;
pub const SEQUENTIAL: u8 = 8;

pub const ORDER_PRICES: [(u8, Price); 4] = [
    (ATOMIC, price("atomic", 2)),
    (ACQUIRE, price("acquire", 3)),
    (RELEASE, price("release", 3)),
    (SEQUENTIAL, price("seq_cst", 2)),
];

/// For a fence that is priced by its order too.
pub const FENCE: Price = price("fence", 6);

/// The pairs of accesses that a barrier orders, the earlier one first.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pairs {
    pub load_load: bool,
    pub load_store: bool,
    pub store_load: bool,
    pub store_store: bool,
    /// Two loads, if a branch between them depends on the first.
    pub load_branch_load: bool,
}

impl Pairs {
    pub const NONE: Pairs = Pairs {
        load_load: false,
        load_store: false,
        store_load: false,
        store_store: false,
        load_branch_load: false,
    };
    pub const ALL: Pairs = Pairs {
        load_load: true,
        load_store: true,
        store_load: true,
        store_store: true,
        load_branch_load: true,
    };
    pub const AFTER_BRANCH: Pairs = Pairs { load_branch_load: true, ..Pairs::NONE };
    pub const AFTER_LOAD: Pairs = Pairs { load_load: true, load_store: true, ..Pairs::NONE };
    pub const STORES: Pairs = Pairs { store_store: true, ..Pairs::NONE };
    pub const ALL_BUT_STORE_LOAD: Pairs = Pairs { store_load: false, ..Pairs::ALL };

    fn includes(self, other: Pairs) -> bool {
        (self.load_load || !other.load_load)
            && (self.load_store || !other.load_store)
            && (self.store_load || !other.store_load)
            && (self.store_store || !other.store_store)
            && (self.load_load || self.load_branch_load || !other.load_branch_load)
    }
}

/// Whether a fence belongs between these two parts of a thread's code.
pub type Fits = fn(&[Instruction], &[Instruction]) -> bool;

/// One way to write an access or a fence.
#[derive(Clone, Debug, Default)]
pub struct Form {
    /// For an access: how its text changes. For a fence: its text, at no place yet, and then what
    /// it needs elsewhere in the test.
    pub patches: Vec<Patch>,
    /// An instruction that must come just before the access.
    pub setup: Option<String>,
    /// A fence's tags. An access's are found by parsing its new text.
    pub tags: Vec<Tag>,
    pub prices: Vec<Price>,
    pub guarantees: u8,
    /// What else it guarantees, as bits that only its dialect knows, such as an address space.
    pub semantics: u16,
    pub pairs: Pairs,
    /// An index into HSA's scopes or its dialect's `levels`; 0 if it has none.
    pub scope: usize,
    /// It makes an access atomic that could race, which hides the race and orders nothing.
    pub hides_race: bool,
    /// For a fence that cannot stand just anywhere.
    pub fits: Option<Fits>,
}

impl Form {
    /// Priced by its guarantees.
    pub fn ordered(span: Span, text: impl Into<String>, guarantees: u8) -> Form {
        let given = ORDER_PRICES.into_iter().filter(|(guarantee, _)| guarantees & guarantee != 0);
        Form {
            patches: vec![(span, text.into())],
            prices: given.map(|(_, price)| price).collect(),
            guarantees,
            ..Default::default()
        }
    }

    /// A processor's fence.
    pub fn barrier(text: &str, tags: &[&'static str], pairs: Pairs, price: Price) -> Form {
        let form = Form::ordered(Span::default(), text, 0);
        Form { pairs, ..form.tagged(tags.iter().copied()).priced(price) }
    }

    pub fn tagged<T: Into<Tag>>(self, tags: impl IntoIterator<Item = T>) -> Form {
        Form { tags: tags.into_iter().map(Into::into).collect(), ..self }
    }

    pub fn priced(mut self, price: Price) -> Form {
        self.prices.push(price);
        self
    }

    /// With the scope at this place in `levels`, which costs that place.
    pub fn scoped(self, levels: &[Level], scope: usize) -> Form {
        Form { scope, ..self.priced(price(levels[scope].name, scope as u32)) }
    }

    /// With one more bit of [`Self::semantics`].
    pub fn with(self, bit: u16, price: Price) -> Form {
        Form { semantics: self.semantics | bit, ..self.priced(price) }
    }

    pub fn fits_at(&self, code: &[Instruction], at: usize) -> bool {
        self.fits.is_none_or(|fits| fits(&code[..at], &code[at..]))
    }

    pub fn is_plain(&self) -> bool {
        self.guarantees == 0
    }

    pub fn is_at_least(&self, other: &Form) -> bool {
        self.guarantees & other.guarantees == other.guarantees
            && self.semantics & other.semantics == other.semantics
            && self.pairs.includes(other.pairs)
            && self.scope >= other.scope
    }
}

/// The form that an instruction has, and all that it can take.
pub struct Forms {
    pub own: Form,
    pub all: Vec<Form>,
}

/// An access, a fence or a control barrier, as it is written. A barrier has a fence's class, and
/// its forms must leave it the same barrier.
pub struct Editable<'a> {
    pub around: &'a Surroundings<'a>,
    pub thread: ThreadId,
    pub op: &'a Op,
    pub class: Class,
    pub span: Span,
    pub text: &'a str,
    /// The word that it starts with.
    pub head: Span,
    pub mnemonic: &'a str,
    pub tags: Vec<&'a str>,
    pub offered: Annotations,
}

impl<'a> Editable<'a> {
    /// None unless `instruction` is one of those.
    pub fn new(
        around: &'a Surroundings<'a>,
        thread: ThreadId,
        instruction: &'a Instruction,
        offered: Annotations,
    ) -> Option<Self> {
        let class =
            Class::of(&instruction.op).or(instruction.op.barrier().map(|_| Class::Fence))?;
        let span = instruction.span;
        let text = around.program.source.slice(span);
        let mnemonic =
            text.split(|c: char| !(c.is_alphanumeric() || c == '.' || c == '_')).next()?;
        let head = Span::new(span.start, span.start + mnemonic.len());
        let tags = instruction.op.marks().into_iter().flatten().map(|mark| &*mark.tag).collect();
        Some(Editable {
            around,
            thread,
            op: &instruction.op,
            class,
            span,
            text,
            head,
            mnemonic,
            tags,
            offered,
        })
    }

    pub fn has(&self, tag: &str) -> bool {
        self.tags.contains(&tag)
    }

    /// Its place in its dialect's `levels`, if it has a scope.
    pub fn scope(&self) -> Option<usize> {
        self.around.program.dialect.levels.iter().position(|level| self.has(level.tag))
    }

    /// The barriers that meet this one and are written as it is, itself first. They stand for one
    /// instruction of a shader, so one edit changes them all. None unless this is the first.
    pub fn with_those_met(&self) -> Option<Vec<Editable<'a>>> {
        let (program, own) = (self.around.program, self.op.barrier()?);
        let met = program.barriers().filter(|it| it.2.is_like(own) && it.2.marks == own.marks);
        let met = met.filter_map(|(thread, at, _)| {
            Editable::new(self.around, thread, &program.threads[thread].code[at], self.offered)
        });
        let met = met.unique_by(|each| each.span).collect_vec();
        (met.first()?.span == self.span).then_some(met)
    }

    /// If this is a fence: it can become any of `fences`, and is the one with its first tag.
    pub fn as_fence(&self, fences: Vec<Form>) -> Option<Forms> {
        self.as_fence_like(self.tags.first().copied(), fences)
    }

    /// As [`Self::as_fence`], for a fence that is worth the same as the one with `tag`.
    pub fn as_fence_like(&self, tag: Option<&str>, mut all: Vec<Form>) -> Option<Forms> {
        /// Enough for `--weaken` to remove a fence that orders nothing. No user can name it.
        const IDLE: Price = price("", 2);
        if !matches!(self.op, Op::Fence { .. }) {
            return None;
        }
        all.iter_mut().for_each(|form| form.patches[0].0 = self.span);
        let own = all.iter().find(|form| Some(&*form.tags[0]) == tag).cloned();
        let own = own.unwrap_or_else(|| Form::ordered(self.span, self.text, 0).priced(IDLE));
        Some(Forms { own, all })
    }

    /// The forms that differ in their mnemonic alone, in the letter case of the one written.
    /// `own` says which of them this is.
    pub fn with_mnemonics(
        &self,
        own: usize,
        forms: impl IntoIterator<Item = Form>,
    ) -> Option<Forms> {
        let mut all = Vec::from_iter(forms);
        if self.mnemonic.starts_with(char::is_uppercase) {
            all.iter_mut().for_each(|form| form.patches[0].1.make_ascii_uppercase());
        }
        Some(Forms { own: all.get(own)?.clone(), all })
    }
}

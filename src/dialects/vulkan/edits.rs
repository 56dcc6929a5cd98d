//! The scopes and semantics that Vulkan's accesses and barriers can take.

use super::LEVELS;
use super::instructions::{CLASSES, SEMANTICS};
use crate::dialects::litmus::edits::{
    ACQUIRE, ATOMIC, Annotations, Editable, FENCE, Form, Forms, Price, RELEASE, price,
};
use crate::dialects::litmus::shader;
use crate::program::hsa::Class;
use crate::program::{Op, Program};
use crate::support::source::Span;
use itertools::{Itertools, iproduct};

/// The bits of [`Form::semantics`]. The four lowest are the storage classes that a form orders.
const ORDERED_CLASSES: u16 = 0b1111;
const SEMAV: u16 = 1 << 4;
const SEMVIS: u16 = 1 << 5;
const NONPRIV: u16 = 1 << 6;
const AV: u16 = 1 << 7;
const VIS: u16 = 1 << 8;

pub const ACCESS_PRICES: [Price; 3] = [price("nonpriv", 1), price("av", 1), price("vis", 1)];

/// Each bit, with its tag and its price.
const BITS: [(u16, &str, Price); 9] = [
    (1, "SEMSC0", price("semsc", 1)),
    (2, "SEMSC1", price("semsc", 1)),
    (4, "SEMSC2", price("semsc", 1)),
    (8, "SEMSC3", price("semsc", 1)),
    (SEMAV, "SEMAV", price("semav", 2)),
    (SEMVIS, "SEMVIS", price("semvis", 2)),
    (NONPRIV, "NONPRIV", ACCESS_PRICES[0]),
    (AV, "AV", ACCESS_PRICES[1]),
    (VIS, "VIS", ACCESS_PRICES[2]),
];
const ORDERS: [(u8, &str); 3] =
    [(ACQUIRE, "acq"), (RELEASE, "rel"), (ACQUIRE | RELEASE, "acq_rel")];
const GUARANTEES: [(u8, &str); 3] = [(ATOMIC, "ATOM"), (ACQUIRE, "ACQ"), (RELEASE, "REL")];

/// All of a mnemonic that an edit can change.
#[derive(Clone, Copy, Default)]
struct Qualifiers {
    guarantees: u8,
    semantics: u16,
    scope: Option<usize>,
}

impl Qualifiers {
    fn of(instruction: &Editable) -> Qualifiers {
        let guarantees = GUARANTEES.iter().filter(|own| instruction.has(own.1)).map(|own| own.0);
        let semantics = BITS.iter().filter(|own| instruction.has(own.1)).map(|own| own.0);
        let scope = instruction.scope();
        Qualifiers { guarantees: guarantees.sum(), semantics: semantics.sum(), scope }
    }

    fn has(self, bit: u16) -> bool {
        self.semantics & bit != 0
    }

    /// In the order that Dartagnan's grammar needs. `class` is an access's storage class.
    fn words(self, class: Option<&'static str>) -> Vec<&'static str> {
        let kind = match self.guarantees & ATOMIC {
            0 => [(AV, "av"), (VIS, "vis"), (NONPRIV, "nonpriv")]
                .into_iter()
                .find_map(|(bit, word)| self.has(bit).then_some(word)),
            _ => Some("atom"),
        };
        let order = ORDERS.iter().find(|own| own.0 == self.guarantees & !ATOMIC).map(|own| own.1);
        let scope = self.scope.map(|scope| LEVELS[scope].name);
        let classes = SEMANTICS.iter().enumerate().map(|(nth, own)| (1 << nth, own.0));
        let semantics = classes.chain([(SEMAV, "semav"), (SEMVIS, "semvis")]);
        let semantics = semantics.filter(|own| self.has(own.0)).map(|own| own.1);
        [kind, order, scope, class].into_iter().flatten().chain(semantics).collect()
    }

    /// The form that has these in place of those in `mnemonic`, which is at `head`.
    fn form(self, head: Span, mnemonic: &str, class: Option<&'static str>) -> Form {
        let is_replaced = |word: &str| shader::OPERATIONS.iter().all(|own| own.0 != word);
        let text = shader::requalified(mnemonic, &self.words(class), is_replaced);
        let bits = BITS.iter().filter(|own| self.has(own.0));
        let orders = GUARANTEES.iter().filter(|own| self.guarantees & own.0 != 0);
        let tags = bits.clone().map(|own| own.1).chain(orders.map(|own| own.1));
        let mut form = Form::ordered(head, text, self.guarantees)
            .tagged(tags.chain(self.scope.map(|scope| LEVELS[scope].tag)));
        if let Some(scope) = self.scope {
            form = form.scoped(&LEVELS, scope);
        }
        bits.fold(form, |form, own| form.with(own.0, own.2))
    }
}

/// The storage classes of `program`'s accesses, as bits.
fn classes_in(program: &Program) -> u16 {
    let accesses = program.instructions().filter_map(|each| each.op.access());
    let marks = accesses.flat_map(|access| &access.marks);
    let classes = marks.filter_map(|mark| CLASSES.iter().position(|own| *own.1 == *mark.tag));
    classes.fold(0, |bits, nth| bits | 1 << nth)
}

/// The sets of storage classes that are worth ordering: any of those `used`, with or without all
/// the others that an instruction `names` already.
fn class_sets(used: u16, names: u16) -> Vec<u16> {
    let idle = names & ORDERED_CLASSES & !used;
    (1..=ORDERED_CLASSES).filter(|set| [0, idle].contains(&(set & !used))).collect()
}

/// `base` at each scope, with each order that is `possible` and all the semantics that suit it.
fn ordered(base: Qualifiers, possible: u8, sets: &[u16], offered: Annotations) -> Vec<Qualifiers> {
    let orders = ORDERS.iter().map(|own| own.0).filter(|order| order & !possible == 0);
    let all = iproduct!(orders, offered.among(&LEVELS), sets, [0, SEMAV], [0, SEMVIS]);
    all.filter(|&(order, _, _, available, visible)| {
        (available == 0 || order & RELEASE != 0) && (visible == 0 || order & ACQUIRE != 0)
    })
    .map(|(order, scope, set, available, visible)| Qualifiers {
        guarantees: base.guarantees | order,
        semantics: base.semantics | set | available | visible,
        scope: Some(scope),
    })
    .collect()
}

fn at_each_scope(base: Qualifiers, offered: Annotations) -> impl Iterator<Item = Qualifiers> {
    offered.among(&LEVELS).into_iter().map(move |scope| Qualifiers { scope: Some(scope), ..base })
}

/// The memory barriers that `program`, or a test with one storage class, can have.
pub fn fences(program: Option<&Program>, offered: Annotations) -> Vec<Form> {
    let sets = class_sets(program.map_or(1, classes_in), 0);
    let all = ordered(Qualifiers::default(), ACQUIRE | RELEASE, &sets, offered);
    all.into_iter().map(|own| own.form(Span::default(), "membar", None).priced(FENCE)).collect()
}

fn of_access(class: Class, sets: &[u16], offered: Annotations) -> Vec<Qualifiers> {
    let (possible, own) = match class {
        Class::Load => (ACQUIRE, VIS),
        Class::Store => (RELEASE, AV),
        _ => (ACQUIRE | RELEASE, AV | VIS),
    };
    let plain = |semantics| Qualifiers { semantics, ..Default::default() };
    let mut all = Vec::new();
    if class != Class::Rmw {
        all.extend([plain(0), plain(NONPRIV)]);
        all.extend(at_each_scope(plain(NONPRIV | own), offered));
    }
    let atomic = Qualifiers { guarantees: ATOMIC, ..plain(NONPRIV | own) };
    all.extend(at_each_scope(atomic, offered));
    all.extend(ordered(atomic, possible, sets, offered));
    all
}

pub fn forms(instruction: &Editable) -> Option<Forms> {
    let Editable { around, op, class, head, mnemonic, offered, .. } = *instruction;
    let own = Qualifiers::of(instruction);
    let sets = class_sets(classes_in(around.program), own.semantics);
    let barriers = || ordered(Qualifiers::default(), ACQUIRE | RELEASE, &sets, offered);
    let met = if op.barrier().is_some() { instruction.with_those_met()? } else { Vec::new() };
    let all = match op {
        Op::Fence { .. } => barriers(),
        Op::Barrier(_) => {
            // A shader's subgroup barrier would not wait for the other subgroups.
            let threads = met.iter().map(|each| each.thread).collect_vec();
            let spans_subgroups = around.program.shared_level(&threads) > Some(0);
            let all = at_each_scope(Qualifiers::default(), offered).chain(barriers());
            all.filter(|new| !spans_subgroups || new.scope > Some(0)).collect()
        }
        _ => of_access(class, &sets, offered),
    };
    let storage = CLASSES.iter().find(|class| instruction.has(class.1)).map(|class| class.0);
    let form = |new: Qualifiers| {
        let hides_race = new.guarantees & !own.guarantees & ATOMIC != 0;
        let mut form = Form { hides_race, ..new.form(head, mnemonic, storage) };
        for other in met.iter().skip(1) {
            form.patches.extend(new.form(other.head, other.mnemonic, None).patches);
        }
        if matches!(op, Op::Fence { .. }) { form.priced(FENCE) } else { form }
    };
    Some(Forms { own: form(own), all: all.into_iter().map(form).collect_vec() })
}

//! C, with the atomics of C11 or of OpenCL, or with the primitives of the Linux kernel.

mod assertions;
mod body;
mod edits;
mod functions;
mod kernel;
mod layout;
mod opencl;
pub(super) mod orders;
mod parameters;
mod sequencing;
mod syntax;
mod threads;
mod types;
mod variables;
mod widths;
mod words;
mod written;

pub use kernel::check_macros;
pub use opencl::OpenCl;

use super::Dialect;
use super::litmus::builder::{Builder, CASDEP};
use super::litmus::edits::{Annotations, Editable, Form, Forms, Price};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::spelling::{Spelling, Templates};
use crate::program::{Family, Notation, Orders, Program, Reading, Vocabulary, quality};
use crate::support::error::Result;
use crate::support::parse::Lexeme;
use layout::Functions;

pub struct C;
pub struct Kernel;

static VOCABULARY: Vocabulary = C11;

const C11: Vocabulary = Vocabulary {
    keyword: "C",
    aliases: &[],
    default_model: "rc11",
    family: Family::Source,
    notation: Notation::Herd,
    fences: &["ACQ", "REL", "ACQ_REL", "SC"],
    sets: &["RLX", "CON", "A", "NA", "RMW", "NAL", "LK", "LS", "UL"],
    qualities: &[
        quality("RLX", "rlx", "relaxed"),
        quality("CON", "con", "a consume"),
        quality("ACQ", "acq", "an acquire"),
        quality("REL", "rel", "a release"),
        quality("ACQ_REL", "acq_rel", "an acquire-release"),
        quality("SC", "sc", "seq_cst"),
        quality("A", "", "atomic"),
    ],
    relations: &[CASDEP],
    definitions: "let RMW = AMO | udr amo",
    variants: &[],
    orders: Some(Orders {
        atomic: "A",
        acquire: &["ACQ", "ACQ_REL", "SC"],
        release: &["REL", "ACQ_REL", "SC"],
    }),
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

static SYNTAX: Syntax = Syntax {
    comments: &["(*", "//", "/*"],
    // In a function, `(*` starts a dereference.
    comments_in_code: &["//", "/*"],
    keys: &["<<=", ">>=", "||", "*=", "/=", "%=", "&=", "|=", "^=", "->", "."],
    has_line_breaks: false,
    in_words: &[],
    sigils: &[],
    has_c_numbers: true,
    prefixes: &[],
    register_name: |word| Some(variables::variable_name(word)),
};

static LAYOUT: Functions = Functions { pointer: "atomic_int* ", is_removable: |_| false };
static KERNEL_LAYOUT: Functions =
    Functions { pointer: "int *", is_removable: kernel::edits::is_barrier };

static SPELLING: Templates = Templates {
    register: |nth| format!("r{nth}"),
    pointer: |_| None,
    operand: str::to_owned,
    constant: &[],
    load: &["int @r = atomic_load_explicit(@a, memory_order_relaxed);"],
    store: &["atomic_store_explicit(@a, @v, memory_order_relaxed);"],
    exchange: &["int @r = atomic_exchange_explicit(@a, @v, memory_order_relaxed);"],
    dependencies: None,
};

impl Dialect for C {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &SYNTAX
    }

    fn refine(&self, tokens: &[Lexeme], reading: &Reading) -> Option<&'static dyn Dialect> {
        kernel::words::is_kernel_code(tokens, reading).then_some(&Kernel)
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        threads::lower(builder, tokens)
    }

    fn layout(&self) -> &'static dyn Layout {
        &LAYOUT
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &SPELLING
    }

    fn fences(&self, _: Annotations) -> Vec<Form> {
        edits::fences()
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        instruction.as_fence(edits::fences()).or_else(|| edits::accesses(instruction))
    }

    fn access_prices(&self) -> &'static [Price] {
        &[orders::FAILURE]
    }
}

impl Dialect for Kernel {
    fn vocabulary(&self) -> &'static Vocabulary {
        &kernel::VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        threads::lower_kernel(builder, tokens)
    }

    fn layout(&self) -> &'static dyn Layout {
        &KERNEL_LAYOUT
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &kernel::spelling::Primitives
    }

    fn fences(&self, _: Annotations) -> Vec<Form> {
        kernel::edits::fences()
    }

    fn fences_in(&self, program: &Program, _: Annotations) -> Vec<Form> {
        kernel::edits::fences_in(program)
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        kernel::edits::forms(instruction)
    }

    fn access_prices(&self) -> &'static [Price] {
        &kernel::edits::ONLY_REMOVED
    }
}

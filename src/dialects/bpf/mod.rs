//! BPF.

mod access;
mod ast;
mod edits;
mod instructions;
mod narrowing;
mod registers;

use super::Dialect;
use super::litmus::builder::{Builder, CASDEP};
use super::litmus::edits::{Annotations, Editable, Form, Forms};
use super::litmus::layout::{Layout, Surroundings};
use super::litmus::lexer::Syntax;
use super::litmus::spelling::{Dependencies, Spelling, Templates};
use super::litmus::table;
use super::litmus::table_layout::Table;
use crate::program::{Family, Notation, ThreadId, Vocabulary, quality};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

pub struct Bpf;

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "BPF",
    aliases: &[],
    default_model: "bpf",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: &["SC", "AQ", "RL"],
    sets: &["X"],
    qualities: &[
        quality("SC", "full", "a fully ordered atomic"),
        quality("AQ", "acq", "an acquire"),
        quality("RL", "rel", "a release"),
        quality("X", "", "atomic"),
    ],
    relations: &[CASDEP],
    definitions: edits::BARRIERS_AS_ACCESSES,
    variants: &[],
    orders: None,
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

/// `<<` is an operator here.
const COMMENTS: &[&str] = &["(*", "//", "/*"];

static SYNTAX: Syntax = Syntax {
    comments: COMMENTS,
    comments_in_code: COMMENTS,
    keys: &["<<=", ">>=", "*=", "/=", "%=", "&=", "|=", "^="],
    ..Syntax::table(registers::name)
};

/// There are few registers, so large tests take symbolic ones.
static SPELLING: Templates = Templates {
    register: |nth| if nth < 3 { format!("r{}", 1 + nth) } else { format!("%v{nth}") },
    pointer: |nth| Some(if nth < 5 { format!("r{}", 10 - nth) } else { format!("%p{nth}") }),
    operand: str::to_owned,
    constant: &["r4 = @v"],
    load: &["@r = *(u64 *)(@a + 0)"],
    store: &["*(u64 *)(@a + 0) = r4"],
    exchange: &["@r = r4", "@r = xchg_64(@a + 0, @r)"],
    dependencies: Some(Dependencies {
        address: &["r5 = @s", "r5 ^= @s", "r5 += @a"],
        computed: "r5",
        data: &["r4 = @s", "r4 ^= @s", "r4 += @v"],
        control: &["if @s == 0 goto @l", "@l:"],
    }),
};

impl Dialect for Bpf {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        table::lower(builder, tokens, instructions::instruction)?;
        narrowing::narrow_atomics(builder);
        Ok(())
    }

    fn layout(&self) -> &'static dyn Layout {
        &Table
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &SPELLING
    }

    fn fences(&self, offered: Annotations) -> Vec<Form> {
        edits::barriers(offered)
    }

    fn place_fence(&self, fence: &Form, around: &Surroundings, thread: ThreadId) -> Form {
        edits::place_barrier(fence, around, thread)
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        edits::forms(instruction)
    }
}

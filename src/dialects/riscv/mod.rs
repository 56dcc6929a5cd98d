//! RISC-V.

mod edits;
mod instructions;

use super::Dialect;
use super::litmus::assembly::{self};
use super::litmus::builder::{Builder, CASDEP};
use super::litmus::edits::{Annotations, Editable, Form, Forms};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::spelling::{Dependencies, Spelling, Templates};
use super::litmus::table;
use super::litmus::table_layout::Table;
use crate::program::{Family, Notation, Vocabulary, quality, variant};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

pub struct RiscV;

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "RISCV",
    aliases: &[],
    default_model: "rvwmo",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: &[
        "Fence.r.r",
        "Fence.r.w",
        "Fence.r.rw",
        "Fence.w.r",
        "Fence.w.w",
        "Fence.w.rw",
        "Fence.rw.r",
        "Fence.rw.w",
        "Fence.rw.rw",
        "Fence.tso",
        "Fence.i",
    ],
    sets: &["X", "Acq", "Rel", "AcqRel", "Sc"],
    qualities: &[
        quality("Acq", "acq", "an acquire"),
        quality("Rel", "rel", "a release"),
        quality("AcqRel", "acq_rel", "an acquire-release"),
        quality("X", "ex", "exclusive or atomic"),
    ],
    relations: &[CASDEP],
    definitions: "",
    // Load-acquire and store-release are RCsc.
    variants: &["zalasr", variant::SINGLE_COPY],
    orders: None,
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

static SYNTAX: Syntax = Syntax::table(|word| {
    assembly::symbolic(word)
        .or_else(|| instructions::register_number(word).map(|number| format!("x{number}")))
});

static SPELLING: Templates = Templates {
    register: |nth| format!("x{}", 5 + nth),
    pointer: |nth| Some(format!("x{}", 20 + nth)),
    operand: str::to_owned,
    constant: &["li x16,@v"],
    load: &["lw @r,0(@a)"],
    store: &["sw x16,0(@a)"],
    exchange: &["amoswap.w @r,x16,(@a)"],
    dependencies: Some(Dependencies {
        address: &["xor x17,@s,@s", "add x18,@a,x17"],
        computed: "x18",
        data: &["xor x17,@s,@s", "addi x16,x17,@v"],
        control: &["bne @s,x0,@l", "@l:"],
    }),
};

impl Dialect for RiscV {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        table::lower(builder, tokens, instructions::instruction)
    }

    fn layout(&self) -> &'static dyn Layout {
        &Table
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &SPELLING
    }

    fn fences(&self, _: Annotations) -> Vec<Form> {
        edits::fences()
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        edits::forms(instruction)
    }
}

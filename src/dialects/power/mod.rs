//! IBM Power.

mod instructions;

use super::Dialect;
use super::litmus::assembly::{self, numbered};
use super::litmus::builder::Builder;
use super::litmus::edits::{Annotations, Editable, Form, Forms, Pairs, price};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::spelling::{Dependencies, Spelling, Templates};
use super::litmus::table;
use super::litmus::table_layout::Table;
use crate::program::{Family, Notation, Vocabulary, quality};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

pub struct Power;

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "PPC",
    aliases: &[],
    default_model: "power",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: &["SYNC", "LWSYNC", "EIEIO", "ISYNC"],
    sets: &["X"],
    qualities: &[quality("X", "ex", "part of a reservation")],
    relations: &[],
    definitions: "",
    variants: &[],
    orders: None,
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

static SYNTAX: Syntax = Syntax::table(|word| {
    assembly::symbolic(word).or_else(|| numbered(word, "r", 31).map(|number| format!("r{number}")))
});

static SPELLING: Templates = Templates {
    register: |nth| format!("r{}", 1 + nth),
    pointer: |nth| Some(format!("r{}", 20 + nth)),
    operand: str::to_owned,
    constant: &["li r16,@v"],
    load: &["lwz @r,0(@a)"],
    store: &["stw r16,0(@a)"],
    exchange: &["lwarx @r,r0,@a", "stwcx. r16,r0,@a"],
    dependencies: Some(Dependencies {
        address: &["xor r17,@s,@s", "add r18,@a,r17"],
        computed: "r18",
        data: &["xor r17,@s,@s", "addi r16,r17,@v"],
        control: &["cmpw @s,@s", "beq @l", "@l:"],
    }),
};

impl Dialect for Power {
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
        vec![
            Form::barrier("isync", &["ISYNC"], Pairs::AFTER_BRANCH, price("isync", 2)),
            Form::barrier("eieio", &["EIEIO"], Pairs::STORES, price("eieio", 5)),
            Form::barrier("lwsync", &["LWSYNC"], Pairs::ALL_BUT_STORE_LOAD, price("lwsync", 6)),
            Form::barrier("sync", &["SYNC"], Pairs::ALL, price("sync", 10)),
        ]
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        instruction.as_fence(self.fences(instruction.offered))
    }
}

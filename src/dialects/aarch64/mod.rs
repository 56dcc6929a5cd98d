//! AArch64.

mod access;
mod bits;
mod edits;
mod instructions;
mod operands;
mod pairs;
mod sleep;

use super::Dialect;
use super::litmus::assembly::{self};
use super::litmus::builder::{Builder, CASDEP};
use super::litmus::edits::{Annotations, Editable, Form, Forms, Price};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::spelling::{Dependencies, Spelling, Templates};
use super::litmus::table;
use super::litmus::table_layout::Table;
use crate::program::{Family, Notation, Vocabulary, quality};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

pub struct AArch64;

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "AArch64",
    aliases: &[],
    default_model: "armv8",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: instructions::BARRIERS,
    sets: &["X", "A", "Q", "L", "NoRet"],
    qualities: &[
        quality("A", "acq", "an acquire"),
        quality("Q", "acq-pc", "an acquire (RCpc)"),
        quality("L", "rel", "a release"),
        quality("X", "ex", "exclusive or atomic"),
        quality("NoRet", "no-ret", "an atomic that returns no value"),
    ],
    relations: &[CASDEP],
    definitions: "",
    variants: &[],
    orders: None,
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

static SYNTAX: Syntax =
    Syntax::table(|word| assembly::symbolic(word).or_else(|| operands::register_name(word)));

static SPELLING: Templates = Templates {
    register: |nth| format!("X{nth}"),
    pointer: |nth| Some(format!("X{}", 20 + nth)),
    operand: |register| register.replace('X', "W"),
    constant: &["MOV W16,#@v"],
    load: &["LDR @r,[@a]"],
    store: &["STR W16,[@a]"],
    exchange: &["SWP W16,@r,[@a]"],
    dependencies: Some(Dependencies {
        address: &["EOR W17,@s,@s", "ADD X18,@a,W17,SXTW"],
        computed: "X18",
        data: &["EOR W17,@s,@s", "ADD W16,W17,#@v"],
        control: &["CBNZ @s,@l", "@l:"],
    }),
};

impl Dialect for AArch64 {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        table::lower(builder, tokens, instructions::instruction)?;
        sleep::forget_woken(&mut builder.program);
        Ok(())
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

    fn access_prices(&self) -> &'static [Price] {
        &[edits::LDAPR]
    }
}

//! 32-bit Arm.

mod access;
mod arithmetic;
mod barriers;
mod instructions;
mod mnemonic;
mod multiple;
mod registers;

use super::Dialect;
use super::litmus::builder::Builder;
use super::litmus::dmb;
use super::litmus::edits::{Annotations, Editable, Form, Forms};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::spelling::{Dependencies, Spelling, Templates};
use super::litmus::table;
use super::litmus::table_layout::Table;
use crate::program::{Family, Notation, Program, Vocabulary, quality};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

pub struct Arm;

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "ARM",
    aliases: &[],
    default_model: "arm",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: barriers::SETS,
    sets: &["X", "A", "L", "NoRet"],
    qualities: &[
        quality("A", "acq", "an acquire"),
        quality("L", "rel", "a release"),
        quality("X", "ex", "exclusive"),
    ],
    relations: &[],
    definitions: "let AL = A",
    variants: &[],
    orders: None,
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

static SYNTAX: Syntax = Syntax::table(registers::name);

static SPELLING: Templates = Templates {
    register: |nth| format!("R{nth}"),
    pointer: |nth| Some(format!("%p{nth}")),
    operand: str::to_owned,
    constant: &["MOV R8,#@v"],
    load: &["LDR @r,[@a]"],
    store: &["STR R8,[@a]"],
    exchange: &["LDREX @r,[@a]", "STREX R9,R8,[@a]"],
    dependencies: Some(Dependencies {
        address: &["EOR R9,@s,@s", "ADD R10,@a,R9"],
        computed: "R10",
        data: &["EOR R9,@s,@s", "ADD R8,R9,#@v"],
        control: &["CMP @s,@s", "BNE @l", "@l:"],
    }),
};

impl Dialect for Arm {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        table::lower(builder, tokens, instructions::instruction)
    }

    /// Armv8 brought acquire, release and the barriers for loads, so a model with those is Armv8's.
    fn adapt(&self, program: &mut Program, has_set: &dyn Fn(&str) -> bool) -> Vec<String> {
        if has_set("A") {
            access::detach_statuses(program);
        }
        let is_ignored =
            |tags: &Vec<&str>| !tags.is_empty() && !tags.iter().any(|tag| has_set(tag));
        let events = program.instructions().flat_map(|each| each.op.marks());
        let orders = events
            .map(|marks| marks.iter().map(|mark| &*mark.tag).filter(|tag| *tag != "X").collect());
        let remark = |tags: Vec<&str>| {
            let ignored = match tags[0] {
                "A" => "the acquire of LDA and LDAEX".to_owned(),
                "L" => "the release of STL and STLEX".to_owned(),
                barrier => barrier.replace('.', " "),
            };
            let is_armv8 = ["A", "L"].contains(&tags[0]) || tags[0].ends_with("LD");
            format!("has no rule for {ignored}; try -m {}", if is_armv8 { "armv8" } else { "arm" })
        };
        orders.filter(is_ignored).map(remark).collect()
    }

    fn layout(&self) -> &'static dyn Layout {
        &Table
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &SPELLING
    }

    fn fences(&self, _: Annotations) -> Vec<Form> {
        barriers::insertable()
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        dmb::forms(instruction, barriers::insertable())
    }
}

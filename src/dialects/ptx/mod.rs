//! NVIDIA's PTX, as Dartagnan's litmus tests write it.

mod barriers;
mod edits;
mod instructions;
mod registers;
mod sharing;

use super::Dialect;
use super::litmus::builder::Builder;
use super::litmus::edits::{Annotations, Editable, Form, Forms};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::shader;
use super::litmus::spelling::{Spelling, Templates};
use super::litmus::table_layout::Table;
use crate::program::{Family, Level, Notation, Program, Vocabulary};
use crate::support::error::Result;
use crate::support::parse::Lexeme;
use registers::Registers;
use std::cell::RefCell;

pub struct Ptx;

const LEVELS: [Level; 3] = [
    Level { name: "cta", tag: "CTA", relation: "scta", noun: "CTA" },
    Level { name: "gpu", tag: "GPU", relation: "sgpu", noun: "GPU" },
    Level { name: "sys", tag: "SYS", relation: "ssys", noun: "system" },
];

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "PTX",
    aliases: &[],
    default_model: "ptx",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: &["CTA", "GPU", "SYS", "ALIAS"],
    sets: &[
        "WEAK", "RLX", "ACQ", "REL", "ACQ_REL", "SC", "GEN", "TEX", "SUR", "CON", "RMW", "RED",
        "CBAR",
    ],
    qualities: sharing::QUALITIES,
    relations: &[],
    definitions: "",
    variants: &[],
    orders: None,
    idioms: None,
    levels: &LEVELS,
    sharing: Some(&sharing::SHARING),
    has_partial_coherence: true,
};

static SPELLING: Templates = Templates {
    register: |nth| format!("r{nth}"),
    pointer: |_| None,
    operand: str::to_owned,
    constant: &[],
    load: &["ld.weak @r, @a"],
    store: &["st.weak @a, @v"],
    exchange: &["atom.relaxed.sys.exch @r, @a, @v"],
    dependencies: shader::DEPENDENCIES,
};

impl Dialect for Ptx {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &shader::SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        const PROXIES: &[&str] = &["generic", "surface", "texture", "constant"];
        instructions::refuse_octal(builder, tokens)?;
        let has_proxies = instructions::has_proxies(tokens);
        let (blank, registers) = (builder.clone(), RefCell::new(Registers::default()));
        let lower = |builder: &mut Builder| {
            shader::lower(builder, tokens, PROXIES, |builder, mnemonic, operands| {
                if has_proxies {
                    edits::widen_gap(builder);
                }
                instructions::instruction(builder, &mut registers.borrow_mut(), mnemonic, operands)
            })
        };
        lower(builder)?;
        if registers.borrow_mut().settle() {
            *builder = blank;
            lower(builder)?;
        }
        barriers::warn_of_absent_threads(builder);
        barriers::warn_of_second_arrivals(builder);
        Ok(())
    }

    fn layout(&self) -> &'static dyn Layout {
        &Table
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &SPELLING
    }

    fn fences(&self, offered: Annotations) -> Vec<Form> {
        edits::fences(None, offered)
    }

    fn fences_in(&self, program: &Program, offered: Annotations) -> Vec<Form> {
        edits::fences(Some(program), offered)
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        edits::forms(instruction)
    }
}

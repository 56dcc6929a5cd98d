//! Vulkan's shaders, as Dartagnan's litmus tests write them.

mod edits;
mod instructions;
mod launches;
mod sharing;

use super::Dialect;
use super::litmus::builder::Builder;
use super::litmus::edits::{Annotations, Editable, Form, Forms, Price};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::shader;
use super::litmus::spelling::{Spelling, Templates};
use super::litmus::table_layout::Table;
use crate::program::{Family, Level, Notation, Program, Vocabulary};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

pub struct Vulkan;

const LEVELS: [Level; 4] = [
    Level { name: "sg", tag: "SG", relation: "ssg", noun: "subgroup" },
    Level { name: "wg", tag: "WG", relation: "swg", noun: "workgroup" },
    Level { name: "qf", tag: "QF", relation: "sqf", noun: "queue family" },
    Level { name: "dv", tag: "DV", relation: "sdv", noun: "device" },
];

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "VULKAN",
    aliases: &[],
    default_model: "vulkan",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: &["SEMSC0", "SEMSC1", "SEMSC2", "SEMSC3", "SEMAV", "SEMVIS", "AV", "VIS"],
    sets: &[
        "SG",
        "WG",
        "QF",
        "DV",
        "ATOM",
        "ACQ",
        "REL",
        "NONPRIV",
        "SC0",
        "SC1",
        "SC2",
        "SC3",
        "RMW",
        "CBAR",
        "AVDEVICE",
        "VISDEVICE",
    ],
    qualities: sharing::QUALITIES,
    relations: &[],
    definitions: "",
    variants: &["alloy"],
    orders: None,
    idioms: None,
    levels: &LEVELS,
    sharing: Some(&sharing::SHARING),
    has_partial_coherence: false,
};

static SPELLING: Templates = Templates {
    register: |nth| format!("r{nth}"),
    pointer: |_| None,
    operand: str::to_owned,
    constant: &[],
    load: &["ld.atom.dv.sc0 @r, @a"],
    store: &["st.atom.dv.sc0 @a, @v"],
    exchange: &["rmw.atom.dv.sc0 @r, @a, @v"],
    dependencies: shader::DEPENDENCIES,
};

impl Dialect for Vulkan {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &shader::SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        let tokens = launches::take(builder, tokens)?;
        shader::lower(builder, &tokens, &[], instructions::instruction)?;
        instructions::warn_of_subgroups(builder);
        instructions::warn_of_mismatches(builder);
        launches::finish(builder)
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

    fn access_prices(&self) -> &'static [Price] {
        &edits::ACCESS_PRICES
    }
}

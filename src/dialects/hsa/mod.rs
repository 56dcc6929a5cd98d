//! HSA, in the native notation and in herd7's LISA.

mod edits;
mod layout;
mod lisa;
mod native;
mod print;
mod spelling;

use super::Dialect;
use super::litmus::assembly::{self, numbered};
use super::litmus::builder::{Builder, CASDEP};
use super::litmus::edits::{Annotations, Editable, Form, Forms};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::spelling::Spelling;
use super::litmus::table;
use super::litmus::table_layout::Table;
use crate::program::hsa;
use crate::program::{Family, Notation, Orders, Program, Quality, Vocabulary, quality};
use crate::support::error::Result;
use crate::support::parse::Lexeme;

pub struct Native;
pub struct Lisa;

const NATIVE: Vocabulary = Vocabulary {
    keyword: "HSA",
    aliases: &[],
    default_model: "hsa-obs",
    family: Family::Annotated,
    notation: Notation::Words,
    fences: &[],
    sets: &["X", "RMW"],
    qualities: &[
        quality("atomic", "", "atomic"),
        Quality { implies: &["rlx", "wi"], ..quality("ordinary", "", "ordinary") },
        quality("rlx", "rlx", "relaxed"),
        quality("scacq", "acq", "an acquire"),
        quality("screl", "rel", "a release"),
        quality("scar", "acq_rel", "an acquire-release"),
        quality("wi", "wi", "of work-item scope"),
        quality("wave", "wave", "of wavefront scope"),
        quality("wg", "wg", "of work-group scope"),
        quality("agent", "agent", "of agent scope"),
        quality("system", "", "of system scope"),
    ],
    relations: &[CASDEP],
    definitions: "",
    variants: &[],
    orders: Some(Orders { atomic: "atomic", acquire: &hsa::ACQUIRE, release: &hsa::RELEASE }),
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

const LISA: Vocabulary = Vocabulary {
    keyword: "LISA",
    aliases: &["Bell"],
    default_model: "hsa",
    notation: Notation::Herd,
    ..NATIVE
};

const COMMENTS: &[&str] = &["(*", "//", "/*", "#"];

static NATIVE_SYNTAX: Syntax = Syntax {
    comments: COMMENTS,
    comments_in_code: COMMENTS,
    keys: &["||"],
    has_line_breaks: true,
    in_words: &['.'],
    sigils: &[],
    has_c_numbers: false,
    prefixes: &[],
    register_name: |word| numbered(word, "R", u32::MAX).map(|number| format!("R{number}")),
};

static LISA_SYNTAX: Syntax = Syntax::table(|word| {
    assembly::symbolic(word)
        .or_else(|| numbered(word, "r", u32::MAX).map(|number| format!("r{number}")))
});

impl Dialect for Native {
    fn vocabulary(&self) -> &'static Vocabulary {
        &NATIVE
    }

    fn syntax(&self) -> &'static Syntax {
        &NATIVE_SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        native::lower(builder, tokens)
    }

    fn layout(&self) -> &'static dyn Layout {
        &layout::Masters
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &spelling::Native
    }

    fn fences(&self, offered: Annotations) -> Vec<Form> {
        edits::fences(Notation::Words, offered)
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        edits::forms(Notation::Words, instruction)
    }

    fn print(&self, program: &Program) -> Option<Result<String>> {
        program.dialect.is_annotated().then(|| print::print(program, &NATIVE))
    }
}

impl Dialect for Lisa {
    fn vocabulary(&self) -> &'static Vocabulary {
        &LISA
    }

    fn syntax(&self) -> &'static Syntax {
        &LISA_SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        table::lower(builder, tokens, lisa::instruction)
    }

    fn layout(&self) -> &'static dyn Layout {
        &Table
    }

    fn spelling(&self) -> &'static dyn Spelling {
        &spelling::Lisa
    }

    fn fences(&self, offered: Annotations) -> Vec<Form> {
        edits::fences(Notation::Herd, offered)
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        edits::forms(Notation::Herd, instruction)
    }

    fn print(&self, program: &Program) -> Option<Result<String>> {
        program.dialect.is_annotated().then(|| print::print(program, &LISA))
    }
}

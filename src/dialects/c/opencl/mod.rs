//! OpenCL C: C with work-groups, address spaces, scopes and barriers. Tests are written as
//! Dartagnan's are, and events are in the sets that its models name.

pub mod barriers;
mod edits;
pub mod functions;
mod sharing;
pub mod spaces;
pub mod words;

use super::layout::Functions;
use super::syntax::Function;
use super::{SYNTAX, threads};
use crate::dialects::Dialect;
use crate::dialects::litmus::builder::{Builder, CASDEP};
use crate::dialects::litmus::edits::{Annotations, Editable, Form, Forms};
use crate::dialects::litmus::layout::Layout;
use crate::dialects::litmus::lexer::Syntax;
use crate::dialects::litmus::placement;
use crate::dialects::litmus::spelling::{Spelling, Templates};
use crate::program::{Level, Program, ThreadId, Vocabulary};
use crate::support::error::Result;
use crate::support::parse::Lexeme;
use words::Annotated;

pub struct OpenCl;

const WORK_GROUP: Level = Level { name: "wg", tag: "WG", relation: "swg", noun: "work-group" };

const LEVELS: [Level; 3] = [
    WORK_GROUP,
    Level { name: "dev", tag: "DV", relation: "sdv", noun: "device" },
    Level { name: "all", tag: "ALL", relation: "sall", noun: "system" },
];

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "OPENCL",
    default_model: "opencl",
    sets: &[
        "RLX", "A", "NA", "RMW", "NAL", "WI", "WG", "DV", "ALL", "GLOBAL", "LOCAL", "GENERIC",
        "CBAR",
    ],
    qualities: sharing::QUALITIES,
    relations: &[CASDEP],
    // Dartagnan gives a plain store work-item scope.
    definitions: "let RMW = AMO | udr amo
                  let WI = WI | W \\ (IW | A)",
    variants: &["opencl-3.1"],
    levels: &LEVELS,
    sharing: Some(&sharing::SHARING),
    ..super::C11
};

static LAYOUT: Functions = Functions { pointer: "global atomic_int* ", is_removable: |_| false };

static SPELLING: Templates = Templates {
    load: &["int @r = atomic_load_explicit(@a, memory_order_relaxed, memory_scope_device);"],
    store: &["atomic_store_explicit(@a, @v, memory_order_relaxed, memory_scope_device);"],
    exchange: &[
        "int @r = atomic_exchange_explicit(@a, @v, memory_order_relaxed, memory_scope_device);",
    ],
    dependencies: None,
    ..super::SPELLING
};

/// The threads of each work-group.
fn work_groups(program: &Program) -> impl Iterator<Item = &[ThreadId]> {
    program
        .scopes
        .iter()
        .filter(|scope| scope.level == WORK_GROUP.name)
        .map(|scope| &scope.threads[..])
}

pub fn place_threads(b: &mut Builder, test: &Annotated, threads: &[Function]) -> Result<()> {
    let placements = threads.iter().enumerate().map(|(thread, Function { span, .. })| {
        let groups = test.placements.get(&span.start).map_or(&[][..], Vec::as_slice);
        placement::read(b, thread, *span, groups)
    });
    let placements = placements.collect::<Result<Vec<_>>>()?;
    placement::finish(b, &placements);
    Ok(())
}

impl Dialect for OpenCl {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        &SYNTAX
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        threads::lower_opencl(builder, tokens)
    }

    fn layout(&self) -> &'static dyn Layout {
        &LAYOUT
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

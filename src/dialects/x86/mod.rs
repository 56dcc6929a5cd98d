//! x86 and x86-64. They differ in their registers, and in the syntax that we write.

mod instructions;

use super::Dialect;
use super::litmus::builder::Builder;
use super::litmus::edits::{Annotations, Editable, Form, Forms, Pairs, price};
use super::litmus::layout::Layout;
use super::litmus::lexer::Syntax;
use super::litmus::spelling::{Spelling, Templates};
use super::litmus::table;
use super::litmus::table_layout::Table;
use crate::program::{Family, Notation, Vocabulary, quality};
use crate::support::error::Result;
use crate::support::parse::Lexeme;
use instructions::Mode;

pub struct Processor {
    mode: Mode,
    vocabulary: &'static Vocabulary,
    syntax: &'static Syntax,
    spelling: &'static Templates,
    mfence: &'static str,
}

const VOCABULARY: Vocabulary = Vocabulary {
    keyword: "X86",
    aliases: &[],
    default_model: "tso",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: &["MFENCE", "LFENCE", "SFENCE"],
    sets: &["X", "NT"],
    qualities: &[quality("X", "lock", "locked"), quality("NT", "nt", "non-temporal")],
    relations: &[],
    definitions: "let A = X",
    variants: &[],
    orders: None,
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

pub static X86: Processor = Processor {
    mode: Mode::Bits32,
    vocabulary: &VOCABULARY,
    syntax: &Syntax {
        prefixes: &["lock", "rep"],
        ..Syntax::table(|word| Some(instructions::register(Mode::Bits32, word)?.name))
    },
    spelling: &Templates {
        register: |nth| ["EAX", "EBX", "ECX", "EDX", "ESI", "EDI", "EBP", "ESP"][nth % 8].into(),
        pointer: |_| None,
        operand: str::to_owned,
        constant: &[],
        load: &["MOV @r,[@a]"],
        store: &["MOV [@a],$@v"],
        exchange: &["MOV @r,$@v", "XCHG [@a],@r"],
        dependencies: None,
    },
    mfence: "MFENCE",
};

pub static X86_64: Processor = Processor {
    mode: Mode::Bits64,
    vocabulary: &Vocabulary { keyword: "X86_64", ..VOCABULARY },
    syntax: &Syntax {
        prefixes: &["lock", "rep"],
        ..Syntax::table(|word| Some(instructions::register(Mode::Bits64, word)?.name))
    },
    spelling: &Templates {
        register: |nth| ["rax", "rbx", "rcx", "rdx", "rsi", "rdi", "r8", "r9"][nth % 8].into(),
        pointer: |_| None,
        operand: str::to_owned,
        constant: &[],
        load: &["movq (@a),%@r"],
        store: &["movq $@v,(@a)"],
        exchange: &["movq $@v,%@r", "xchgq %@r,(@a)"],
        dependencies: None,
    },
    mfence: "mfence",
};

impl Dialect for Processor {
    fn vocabulary(&self) -> &'static Vocabulary {
        self.vocabulary
    }

    fn syntax(&self) -> &'static Syntax {
        self.syntax
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        table::lower(builder, tokens, |b, cell| instructions::instruction(b, self.mode, cell))
    }

    fn layout(&self) -> &'static dyn Layout {
        &Table
    }

    fn spelling(&self) -> &'static dyn Spelling {
        self.spelling
    }

    fn fences(&self, _: Annotations) -> Vec<Form> {
        vec![Form::barrier(self.mfence, &["MFENCE"], Pairs::ALL, price("mfence", 10))]
    }

    fn forms(&self, instruction: &Editable) -> Option<Forms> {
        instruction.as_fence(self.fences(instruction.offered))
    }
}

//! A toy dialect with events and a relation of its own, which no engine has heard of.

use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::edits::{Annotations, Editable, Form, Forms};
use crate::dialects::litmus::layout::Layout;
use crate::dialects::litmus::lexer::Syntax;
use crate::dialects::litmus::spelling::Spelling;
use crate::dialects::litmus::{assembly, table};
use crate::dialects::{self, Dialect, GENERIC};
use crate::model::Model;
use crate::program::*;
use crate::queries::check::{self, Extent, Verdict};
use crate::queries::explain;
use crate::queries::problem::{Engine, Options, Problem};
use crate::report::{Cases, style, text};
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Source;

struct Toy;

const WAITS: OwnRelation = OwnRelation { name: "waits", words: "waits for" };

static VOCABULARY: Vocabulary = Vocabulary {
    keyword: "Toy",
    aliases: &[],
    default_model: "sc",
    family: Family::Assembly,
    notation: Notation::Herd,
    fences: &["FLUSH"],
    sets: &["YIELD"],
    qualities: &[],
    relations: &[WAITS],
    definitions: "let flushed = [W] ; (po & loc) ; [FLUSH]",
    variants: &[],
    orders: None,
    idioms: None,
    levels: &[],
    sharing: None,
    has_partial_coherence: false,
};

/// `put x`, `get r x`, `get r x s` (which waits for `s`), `flush x` and `yield`.
fn instruction(b: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let word = |token: &Lexeme| {
        if let Token::Word(word) = token.1 { word.to_owned() } else { String::new() }
    };
    let words: Vec<String> = tokens.iter().map(word).collect();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let op = match words[..] {
        ["put", x] => {
            Op::Store { access: Access::new(b.address(x)?, 32, Vec::new()), value: Expr::TRUE }
        }
        ["get", to, x, ref awaited @ ..] => {
            let mut access = Access::new(b.address(x)?, 32, Vec::new());
            for register in awaited {
                access.links.push((
                    LinkKind::Own(&WAITS),
                    Expr::Register(assembly::register(b, register)?),
                ));
            }
            Op::Load { to: assembly::register(b, to)?, access, monitor: None }
        }
        ["flush", x] => Op::Own { marks: marks(["FLUSH"]), location: Some((b.address(x)?, 32)) },
        _ => Op::Own { marks: marks(["YIELD"]), location: None },
    };
    b.emit(op);
    Ok(())
}

impl Dialect for Toy {
    fn vocabulary(&self) -> &'static Vocabulary {
        &VOCABULARY
    }

    fn syntax(&self) -> &'static Syntax {
        GENERIC.syntax()
    }

    fn lower(&self, builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
        table::lower(builder, tokens, instruction)
    }

    fn layout(&self) -> &'static dyn Layout {
        GENERIC.layout()
    }

    fn spelling(&self) -> &'static dyn Spelling {
        GENERIC.spelling()
    }

    fn fences(&self, _: Annotations) -> Vec<Form> {
        Vec::new()
    }

    fn forms(&self, _: &Editable) -> Option<Forms> {
        None
    }
}

/// `Model::parse` would try it on a dialect that lacks these names, hence the `try`.
const MODEL: &str = r#"include "cos.cat"
    let ordered = try flushed ; po | waits | po ; [YIELD \ (M | F)] ; po with 0
    acyclic ordered | rf | co | fr as order"#;

fn passing(between: &str, second: &str, model: &Model, engine: Engine) -> Result<Problem> {
    let text = format!(
        "Toy MP {{ }}
        P0        | P1       ;
        put x     | get r0 y ;
        {between} | {second} ;
        put y     |          ;
        exists (1:r0=1 /\\ 1:r1=0)"
    );
    let program =
        dialects::read::read_among(&[&Toy], &Source::new("toy", &text), &Default::default())?;
    Problem::new(program, model, Options { engine, ..Options::default() }.start())
}

#[test]
fn both_engines_see_a_dialects_own_events_and_relations() {
    let model = Model::parse("toy", MODEL).unwrap();
    for (between, second, expected) in [
        ("flush x", "get r1 x r0", Verdict::Forbidden),
        ("yield", "get r1 x r0", Verdict::Forbidden),
        ("flush y", "get r1 x r0", Verdict::Allowed),
        ("flush x", "get r1 x r2", Verdict::Allowed),
    ] {
        for engine in [Engine::Smt, Engine::Explicit] {
            let problem = passing(between, second, &model, engine).unwrap();
            let found = check::find(&problem, Extent::Outcome).unwrap().verdict(&problem);
            assert_eq!(found, expected, "{between}, {second}, on {engine:?}");
        }
    }
}

#[test]
fn an_explanation_uses_the_dialects_words() {
    let model = Model::parse("toy", MODEL).unwrap();
    let problem = passing("flush x", "get r1 x r0", &model, Engine::Smt).unwrap();
    let words =
        style::plain(&text::explain(&problem, &explain::explain(&problem).unwrap(), Cases::All));
    assert!(words.contains("P0.2  flush x") && words.contains("P1.2 waits for it"), "{words}");
}

#[test]
fn the_papers_machine_refuses_events_that_it_lacks() {
    let refused = passing("yield", "get r1 x", &super::model("hsa-obs"), Engine::Smt);
    assert!(
        refused.is_err_and(|error| error.to_string().contains("only loads, stores and fences"))
    );
}

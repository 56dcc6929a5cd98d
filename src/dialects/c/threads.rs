//! C11 threads, as herd7 reads them: each parameter points to the location of its name, and
//! `*x` is a plain access whatever the type of `x`.

use super::body;
use super::types::CType;
use super::variables::Variables;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::frame::{self, c_type};
use crate::dialects::litmus::names::Names;
use crate::dialects::litmus::structured::{Block, TypeName};
use crate::dialects::litmus::{assembly, lexer};
use crate::program::{ObjectId, Type};
use crate::support::error::Result;
use crate::support::parse::{self, Lexeme, Token};
use crate::support::source::Span;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar,
    "/c.rs"
);

pub struct Function<'s> {
    pub name: &'s str,
    pub span: Span,
    pub parameters: Vec<(TypeName, &'s str)>,
    pub body: Block<'s>,
}

pub fn lower(builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let source = builder.program.source.clone();
    let (declarations, rest) = frame::initial_state(builder, tokens)?;
    let end =
        rest.iter().rposition(|token| token.1 == Token::Key("}")).map_or(rest.len(), |at| at + 1);
    let mut code = rest[..end].to_vec();
    lexer::mark_keywords(&mut code, &["if", "else", "while", "do"]);
    for (start, token, end) in &mut code {
        let Token::Word(word) = *token else { continue };
        let refused = if is_kernel_name(word) {
            "Linux kernel macros and types are"
        } else if ["for", "goto", "switch", "break", "continue", "return", "struct"].contains(&word)
        {
            "this part of C is"
        } else {
            *token = if c_type([word]).is_some() { Token::Key("type") } else { *token };
            continue;
        };
        return Err(builder
            .program
            .error(Span::new(*start, *end), format!("`{word}`: {refused} not supported")));
    }
    let parser = grammar::FunctionsParser::new();
    let mut functions = parse::run(&source, &code, "the test", |input| parser.parse(input))?;
    functions.sort_by_key(|function| assembly::numbered(function.name, "P", u32::MAX));
    for (thread, function) in functions.iter().enumerate() {
        if !function.name.eq_ignore_ascii_case(&format!("P{thread}")) {
            return Err(builder
                .program
                .error(function.span, format!("expected a thread named `P{thread}`")));
        }
        builder.add_thread(format!("P{thread}"), function.span)?;
    }
    Names { builder, text: &source, strict: false }.declare(&declarations)?;
    let mut earlier = Vec::new();
    for (thread, function) in functions.iter().enumerate() {
        builder.lower_thread(thread, |b| {
            let mut variables = Variables::default();
            for written in &function.parameters {
                variables.parameters.push(parameter(b, written, &mut earlier)?);
            }
            body::lower(b, variables, &function.body)
        })?;
    }
    Names { builder, text: &source, strict: false }.question(&rest[end..])
}

fn is_kernel_name(word: &str) -> bool {
    let prefixes = ["smp_", "rcu_", "spin", "srcu_", "synchronize_", "cmpxchg", "xchg", "__"];
    word.ends_with("_ONCE")
        || word == "atomic_t"
        || prefixes.iter().any(|p| word.starts_with(p) && word != "spin" && word != "spins")
}

/// Ties a parameter to its location. `earlier` has those of the threads before.
fn parameter(
    b: &mut Builder,
    (written, name): &(TypeName, &str),
    earlier: &mut Vec<(ObjectId, CType)>,
) -> Result<(String, ObjectId, CType)> {
    b.span = written.span;
    let ty = CType::named(&b.program.source, written);
    if !ty.is_pointer() {
        return Err(b.error("expected a pointer, such as `atomic_int* x`"));
    }
    let location = b.location(name)?;
    let pointee = ty.pointee().storage();
    if earlier.iter().any(|&(known, other)| known == location && ty.mixes_sizes(other)) {
        return Err(
            b.error(format!("`{name}` has two widths: mixed-size accesses are not supported"))
        );
    }
    let (initial, declared) =
        (b.program.objects[location].initial_of(0), b.program.objects[location].ty);
    // With no declared type, a negative value takes the pointer's width.
    let is_wider = match declared {
        Type::INT => [true, false]
            .iter()
            .all(|&signed| Type { signed, ..pointee }.extend(initial) != declared.extend(initial)),
        _ => {
            declared.bits > pointee.bits && Type::unsigned(pointee.bits).extend(initial) != initial
        }
    };
    if is_wider && pointee.bits < 64 {
        return Err(b.error(format!(
            "the initial value of `{name}` is wider than this type: mixed-size accesses are not supported"
        )));
    }
    if pointee != Type::INT {
        b.program.objects[location].ty = pointee;
    }
    if !earlier.contains(&(location, ty)) {
        earlier.push((location, ty));
        if !ty.pointee().is_atomic() {
            b.program.object_tags.push((location, "NAL".into()));
        }
    }
    Ok((name.to_string(), location, ty))
}

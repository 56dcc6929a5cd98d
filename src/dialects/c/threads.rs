//! A test's threads, as herd7 reads them: each parameter points to the location of its name, and
//! `*x` is a plain access whatever the type of `x`.

use super::body::{self, Library, Primitives};
use super::kernel::intrinsics::Convention;
use super::kernel::macros::{self, Macros};
use super::parameters::{self, Parameter};
use super::syntax::{self, Function};
use super::types::Sizes;
use super::variables::{Variables, variable_name};
use super::widths::{Usage, Widths};
use super::{assertions, kernel, opencl, words};
use crate::dialects::litmus::assembly;
use crate::dialects::litmus::builder::Builder;
use crate::dialects::litmus::frame::{self, Declaration, c_type};
use crate::dialects::litmus::names::{Names, thread_named};
use crate::program::Type;
use crate::support::error::Result;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::{Source, Span};
use itertools::Itertools;
use std::sync::Arc;

/// A test that is parsed up to its question.
struct Parts<'t, 's> {
    source: &'s Arc<Source>,
    declarations: Vec<Declaration<'s>>,
    functions: Vec<Function<'s>>,
    /// By thread, once they are declared.
    signatures: Vec<Vec<Parameter>>,
    question: &'t [Lexeme<'s>],
}

impl<'t, 's> Parts<'t, 's> {
    fn new(b: &mut Builder, source: &'s Arc<Source>, tokens: &'t [Lexeme<'s>]) -> Result<Self> {
        let (mut declarations, rest) = frame::initial_state(b, tokens)?;
        let (code, question) = rest.split_at(end_of_code(rest));
        let mut functions = syntax::functions(source, &words::marked(source, code)?)?;
        let number = |function: &Function| assembly::numbered(function.name, "P", u32::MAX);
        functions.sort_by_key(|function| number(function).unwrap_or(u32::MAX));
        for (thread, function) in functions.iter().enumerate() {
            if !function.name.eq_ignore_ascii_case(&format!("P{thread}")) {
                let helper = format!("; a helper function {}", words::WHOLE_PROGRAM);
                let helper = number(function).map_or(helper, |_| String::new());
                let message = format!("expected a thread named `P{thread}`{helper}");
                return Err(b.program.error(function.span, message));
            }
            b.add_thread(format!("P{thread}"), function.span)?;
        }
        let written = functions.iter().flat_map(|function| &function.parameters);
        parameters::type_arrays(source, written, &mut declarations);
        Ok(Parts { source, declarations, functions, signatures: Vec::new(), question })
    }

    fn declare(&mut self, builder: &mut Builder, sizes: Sizes) -> Result<()> {
        Names { builder, text: self.source, strict: false }.declare(&self.declarations)?;
        for function in &self.functions {
            let own = function.parameters.iter().map(|each| Parameter::new(builder, each, sizes));
            self.signatures.push(own.collect::<Result<_>>()?);
        }
        Ok(())
    }

    fn parameters(&self) -> Vec<&Parameter> {
        self.signatures.iter().flatten().collect()
    }

    fn lower_threads(
        &self,
        builder: &mut Builder,
        widths: Widths,
        usage: &mut Usage,
        library: Library,
    ) -> Result<()> {
        let mut threads = self.functions.iter().zip(&self.signatures).enumerate();
        threads.try_for_each(|(thread, (function, own))| {
            builder.lower_thread(thread, |b| {
                let variables = Variables::new(own.clone());
                body::lower(b, variables, widths, usage, library, &function.body)
            })
        })
    }

    /// Declares and lowers all, with each access as wide as its type says.
    fn lower_by_types(&mut self, builder: &mut Builder, library: Library) -> Result<()> {
        self.declare(builder, Sizes::Declared)?;
        let mut usage = parameters::type_objects(builder, &self.parameters(), &self.declarations);
        // Only the whole code tells which widths it needs.
        let declared = builder.program.clone();
        self.lower_threads(builder, Widths::ByType, &mut usage, library)?;
        if usage.widths(&builder.program)? == Widths::IntsHoldPointers {
            builder.program = declared;
            self.lower_threads(builder, Widths::IntsHoldPointers, &mut usage, library)?;
        }
        Ok(())
    }

    /// As in Dartagnan, `0:x` in the question is the parameter `x`: an address.
    fn hold_named_parameters(&self, b: &mut Builder) {
        for (owner, colon, name) in self.question.iter().tuple_windows() {
            let span = Span::new(owner.0, name.2);
            let thread = thread_named(&b.program, self.source.slice(Span::new(owner.0, owner.2)));
            let Some(thread) = thread.filter(|_| colon.1 == Token::Key(":")) else { continue };
            let is_named = |parameter: &&Parameter| name.1 == Token::Word(&parameter.name);
            if let Some(Parameter { name, address, .. }) =
                self.signatures[thread].iter().find(is_named)
            {
                let register = b.register_of(thread, &variable_name(name));
                b.program.threads[thread].registers[register].initial = *address;
                let text = b.program.text(span);
                b.warn(
                    span,
                    format!("`{text}` is a pointer; for what it points to, write `{name}`"),
                );
            }
        }
    }

    fn ask(&self, builder: &mut Builder) -> Result<()> {
        assertions::share_register(builder);
        Names { builder, text: self.source, strict: false }.question(self.question)?;
        assertions::claim_safety(&mut builder.program);
        Ok(())
    }
}

pub fn lower(builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let source = builder.program.source.clone();
    let tokens = words::for_frame(tokens);
    let mut parts = Parts::new(builder, &source, &tokens)?;
    parts.lower_by_types(builder, Library::Standard)?;
    parts.ask(builder)
}

pub fn lower_opencl(builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let source = builder.program.source.clone();
    let (code, question) = tokens.split_at(end_of_code(tokens));
    let test = opencl::words::read(&source, code)?;
    let tokens = words::for_frame(&[&test.tokens, question].concat());
    let mut parts = Parts::new(builder, &source, &tokens)?;
    opencl::place_threads(builder, &test, &parts.functions)?;
    parts.lower_by_types(builder, Library::OpenCl(&test))?;
    opencl::barriers::check(builder, &test)?;
    parts.hold_named_parameters(builder);
    parts.ask(builder)?;
    opencl::spaces::tag_objects(builder, &test, &parts.functions);
    Ok(())
}

pub fn lower_kernel(builder: &mut Builder, tokens: &[Lexeme]) -> Result<()> {
    let (source, file) = (builder.program.source.clone(), builder.program.reading.macros.clone());
    // An edit may take away the last primitive.
    builder.program.reading.prefers_kernel = true;
    let built_in = macros::built_in(kernel::words::called(tokens), file.is_some());
    let tokens = kernel::words::standard(&words::for_frame(tokens));
    let tokens = kernel::words::joined(&source, &tokens);
    let mut parts = Parts::new(builder, &source, &tokens)?;
    kernel::words::require_narrow_numbers(&source, &tokens)?;
    // herd7 has no arrays here, and adds to a pointer as to any number.
    let has_arrays = parts.declarations.iter().any(Declaration::is_of_array);
    for declaration in parts.declarations.iter_mut().filter(|each| !each.ty.is_empty()) {
        // It shows and compares only the low bits of a scalar that is declared narrow.
        let is_resized = |ty: &Type| ty.bits > Type::INT.bits || declaration.is_of_array();
        if let Some(declared) = c_type(declaration.ty.iter().copied()).filter(is_resized) {
            declaration.ty = vec![if declared.signed { "int" } else { "unsigned" }];
        }
    }
    let sizes = Sizes::Uniform { stride: if has_arrays { Type::INT.bits / 8 } else { 1 } };
    parts.declare(builder, sizes)?;
    parameters::sign_objects(builder, &parts.parameters());
    let macros = Macros::new(&built_in, file.as_ref())?;
    let primitives = Primitives { macros, convention: Convention::of(&builder.program), sizes };
    parts.lower_threads(
        builder,
        Widths::ByType,
        &mut Usage::default(),
        Library::Kernel(&primitives),
    )?;
    parts.ask(builder)
}

/// The code ends with its last `}`, but the condition may have braces too, as in `t={0,1}`.
fn end_of_code(tokens: &[Lexeme]) -> usize {
    let mut before = tokens;
    while let Some(close) = before.iter().rposition(|token| token.1 == Token::Key("}")) {
        let open = before[..close]
            .iter()
            .rposition(|token| matches!(token.1, Token::Key("{" | "}" | ";")));
        match &before[..open.map_or(0, |open| open + 1)] {
            [rest @ .., (_, Token::Key("=" | "==" | "!="), _), (_, Token::Key("{"), _)] => {
                before = rest
            }
            _ => return close + 1,
        }
    }
    tokens.len()
}

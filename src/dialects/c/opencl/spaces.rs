//! Address spaces. Each object's is a tag of its initial store, as in Dartagnan.

use super::words::Annotated;
use super::work_groups;
use crate::dialects::c::syntax::Function;
use crate::dialects::litmus::builder::Builder;
use crate::support::parse::{Lexeme, Token};
use crate::support::source::Span;
use itertools::Itertools;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Space {
    Global,
    Local,
    Private,
}

impl Space {
    pub fn named(word: &str) -> Option<Space> {
        match word.strip_prefix("__").unwrap_or(word) {
            "global" => Some(Space::Global),
            "local" => Some(Space::Local),
            "private" => Some(Space::Private),
            _ => None,
        }
    }
}

/// A parameter or an initial value that names its object's space, at `span`.
pub struct Qualified<'s> {
    pub name: &'s str,
    pub space: Space,
    pub span: Span,
}

/// The first use of the parameter `name` in each work-group that has one.
fn uses_by_group(b: &Builder, threads: &[Function], tokens: &[Lexeme], name: &str) -> Vec<Span> {
    let first_use = |&thread: &usize| {
        let body = &threads[thread].body;
        let text = body.first()?.span.start..body.last()?.span.end;
        let is_use = |token: &&Lexeme| text.contains(&token.0) && token.1 == Token::Word(name);
        let is_parameter = threads[thread].parameters.iter().any(|each| each.1 == name);
        tokens.iter().find(is_use).filter(|_| is_parameter).map(|token| Span::new(token.0, token.2))
    };
    work_groups(&b.program).filter_map(|group| group.iter().find_map(first_use)).collect()
}

/// Tags every object. What OpenCL C does not allow is only a warning, since Dartagnan's tests have it.
pub fn tag_objects(b: &mut Builder, test: &Annotated, threads: &[Function]) {
    for object in 0..b.program.objects.len() {
        let name = b.program.objects[object].name.clone();
        let own = test.qualified.iter().filter(|each| each.name == name);
        let own = own.unique_by(|each| each.space).collect_vec();
        let mut parameters = threads.iter().flat_map(|thread| &thread.parameters);
        let tags: &[&str] = match (&own[..], parameters.find(|each| each.1 == name)) {
            ([], Some((ty, _))) => {
                b.warn(
                    ty.span,
                    format!("`{name}` has no address space; write `global` or `local`"),
                );
                &["GENERIC"]
            }
            ([only], _) if only.space == Space::Local => {
                if let [_, second, ..] = uses_by_group(b, threads, &test.tokens, &name)[..] {
                    let message = format!(
                        "two work-groups share the local `{name}` here, but in OpenCL each has its own"
                    );
                    b.warn(second, message);
                }
                &["LOCAL"]
            }
            ([_, second, ..], _) => {
                let message =
                    format!("`{name}` is both global and local here, which OpenCL does not allow");
                b.warn(second.span, message);
                &["GLOBAL", "LOCAL"]
            }
            _ => &["GLOBAL"],
        };
        b.program.object_tags.extend(tags.iter().map(|&tag| (object, tag.into())));
    }
}

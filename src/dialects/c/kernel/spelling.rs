//! How the accesses of a new test are written in the kernel's C. Dependencies are syntactic, as in
//! herd7, so a compiler could remove them.

use crate::dialects::litmus::spelling::{Parts, Spelling};
use crate::program::LinkKind;
use crate::program::hsa::Class;

pub struct Primitives;

impl Spelling for Primitives {
    fn register(&self, nth: usize) -> String {
        format!("r{nth}")
    }

    fn has_dependencies(&self) -> bool {
        true
    }

    fn control_lasts(&self) -> bool {
        false
    }

    fn access(&self, parts: &Parts) -> Vec<String> {
        let Parts { register, location, value, .. } = *parts;
        let plus_zero = |kind, own: String| match parts.source(kind) {
            Some(source) => format!("({own} + ({source} ^ {source}))"),
            None => own,
        };
        let pointer = plus_zero(LinkKind::Address, location.to_owned());
        let value = plus_zero(LinkKind::Data, value.to_string());
        let access = match parts.class {
            Class::Load => format!("int {register} = READ_ONCE(*{pointer});"),
            Class::Store => format!("WRITE_ONCE(*{pointer}, {value});"),
            _ => format!("int {register} = xchg_relaxed({pointer}, {value});"),
        };
        match parts.source(LinkKind::Control) {
            Some(source) => {
                vec![format!("if ({source} == {source}) {{"), format!("  {access}"), "}".into()]
            }
            None => vec![access],
        }
    }
}

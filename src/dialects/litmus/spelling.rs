//! How a dialect writes the accesses of a test that we make up.

use crate::program::LinkKind;
use crate::program::hsa::Class;

/// The most locations, and loads in a thread, for which every dialect has registers.
pub const MOST_SLOTS: usize = 8;

/// What one access's text is made of.
pub struct Parts<'a> {
    /// A load, a store or an exchange.
    pub class: Class,
    pub location: &'a str,
    /// The register that points to the location, if one must.
    pub pointer: Option<String>,
    /// The register that is loaded, and the value that is stored.
    pub register: &'a str,
    pub value: usize,
    /// A dependency's kind, and the register that it comes from.
    pub dependency: Option<(LinkKind, &'a str)>,
    /// A label that no other access has.
    pub label: String,
    /// Where an access may be ordinary or a relaxed atomic, it is to be atomic.
    pub is_atomic: bool,
}

impl Parts<'_> {
    /// The register that the access depends on in this way.
    pub fn source(&self, kind: LinkKind) -> Option<&str> {
        self.dependency.filter(|&(own, _)| own == kind).map(|(_, source)| source)
    }
}

pub trait Spelling: Sync {
    /// The register of a thread's `nth` load.
    fn register(&self, nth: usize) -> String;

    /// The register that points to the `nth` location, if accesses need one.
    fn pointer(&self, _nth: usize) -> Option<String> {
        None
    }

    fn has_dependencies(&self) -> bool;

    /// If not, no dependency is one of address.
    fn computes_addresses(&self) -> bool {
        true
    }

    /// Whether a control dependency goes on past the access that it is written for.
    fn control_lasts(&self) -> bool {
        true
    }

    fn access(&self, parts: &Parts) -> Vec<String>;
}

type Lines = &'static [&'static str];

/// A spelling by example. In its lines, `@r` is the register loaded, `@a` the address, `@v` the
/// value, `@s` a dependency's source and `@l` a label.
pub struct Templates {
    pub register: fn(usize) -> String,
    pub pointer: fn(usize) -> Option<String>,
    /// How an instruction names `@r` and `@s`, given the name that conditions use.
    pub operand: fn(&str) -> String,
    /// Puts `@v` where `store` and `exchange` take it from.
    pub constant: Lines,
    pub load: Lines,
    pub store: Lines,
    pub exchange: Lines,
    pub dependencies: Option<Dependencies>,
}

pub struct Dependencies {
    /// Computes `@a` anew, into the register `computed`. Empty if no address can be computed.
    pub address: Lines,
    pub computed: &'static str,
    /// Stands in place of `constant`. Where that is empty, it computes `@v` into `computed`.
    pub data: Lines,
    pub control: Lines,
}

impl Spelling for Templates {
    fn register(&self, nth: usize) -> String {
        (self.register)(nth)
    }

    fn pointer(&self, nth: usize) -> Option<String> {
        (self.pointer)(nth)
    }

    fn has_dependencies(&self) -> bool {
        self.dependencies.is_some()
    }

    fn computes_addresses(&self) -> bool {
        self.dependencies.as_ref().is_some_and(|own| !own.address.is_empty())
    }

    fn access(&self, parts: &Parts) -> Vec<String> {
        let pointer = parts.pointer.as_deref().unwrap_or(parts.location);
        let (access, constant): (Lines, Lines) = match parts.class {
            Class::Load => (self.load, &[]),
            Class::Store => (self.store, self.constant),
            _ => (self.exchange, self.constant),
        };
        let (kind, source) = parts.dependency.unzip();
        let (before, address) = match (kind, &self.dependencies) {
            (Some(LinkKind::Address), Some(own)) => {
                ([own.address, constant].concat(), own.computed)
            }
            (Some(LinkKind::Control), Some(own)) => ([own.control, constant].concat(), pointer),
            (Some(LinkKind::Data), Some(own)) => (own.data.to_vec(), pointer),
            _ => (constant.to_vec(), pointer),
        };
        let number = parts.value.to_string();
        let value = match (kind, &self.dependencies) {
            (Some(LinkKind::Data), Some(own)) if constant.is_empty() => own.computed,
            _ => &number,
        };
        let fill = |line: &str, address: &str, value: &str| {
            line.replace("@r", &(self.operand)(parts.register))
                .replace("@s", &(self.operand)(source.unwrap_or_default()))
                .replace("@v", value)
                .replace("@l", &parts.label)
                .replace("@a", address)
        };
        let before = before.into_iter().map(|line| fill(line, pointer, &number));
        before.chain(access.iter().map(|line| fill(line, address, value))).collect()
    }
}

//! What debug information says of the source: places, functions, variables and their types.

use super::module::Module;
use super::{Item, Node, NodeId, unescaped};
use crate::program::compiled::{Field, Shape};
use crate::support::limits;
use std::path::PathBuf;

/// A place in the source, and the function that it is in.
pub struct Location<'s> {
    pub file: PathBuf,
    pub line: usize,
    /// In bytes, from 1. It is 0 if it is not known.
    pub column: usize,
    pub function: &'s str,
}

/// Types of the standard libraries whose one field is none of the user's business.
const WRAPPERS: [&str; 11] = [
    "atomic",
    "__atomic",
    "Atomic",
    "UnsafeCell<",
    "Cell<",
    "ManuallyDrop<",
    "MaybeUninit<",
    "MaybeDangling<",
    "NonNull<",
    "Align",
    "array<",
];
/// And those that are named whole.
const OPAQUE: [&str; 2] = ["pthread_mutex_t", "mutex"];

impl<'s> Node<'s> {
    fn item(&self, name: &str) -> Option<Item<'s>> {
        self.fields.iter().find(|field| field.name == name).map(|field| field.value)
    }

    fn word(&self, name: &str) -> &'s str {
        if let Some(Item::Word(word)) = self.item(name) { word } else { "" }
    }

    fn number(&self, name: &str) -> u64 {
        if let Some(Item::Number(number)) = self.item(name) { number } else { 0 }
    }

    fn link(&self, name: &str) -> Option<NodeId> {
        if let Item::Node(node) = self.item(name)? { Some(node) } else { None }
    }
}

impl<'s> Module<'s> {
    fn follow(&self, from: &Node<'s>, name: &str) -> Option<&Node<'s>> {
        self.node(from.link(name)?)
    }

    /// `first`, and the nodes that follow from it by the field `name`.
    fn chain<'m>(
        &'m self,
        first: Option<&'m Node<'s>>,
        name: &'m str,
    ) -> impl Iterator<Item = &'m Node<'s>> {
        std::iter::successors(first, move |node| self.follow(node, name)).take(limits::NESTING)
    }

    fn elements(&self, of: &Node<'s>) -> impl Iterator<Item = &Node<'s>> {
        let list = self.follow(of, "elements").into_iter().flat_map(|list| &list.fields);
        list.filter_map(
            |field| if let Item::Node(node) = field.value { self.node(node) } else { None },
        )
    }

    /// That of an instruction or a function, and then each call at which it was inlined.
    pub fn locations(&self, first: NodeId) -> Vec<Location<'s>> {
        let location = |node: &Node<'s>| {
            let scopes = || self.chain(Some(node), "scope");
            let file = scopes().find_map(|scope| self.follow(scope, "file"))?;
            let path = |name| String::from_utf8_lossy(&unescaped(file.word(name))).into_owned();
            Some(Location {
                file: PathBuf::from(path("directory")).join(path("filename")),
                line: node.number("line") as usize,
                column: node.number("column") as usize,
                function: scopes().find(|scope| scope.kind == "DISubprogram")?.word("name"),
            })
        };
        self.chain(self.node(first), "inlinedAt").filter_map(location).collect()
    }

    /// The name and the type of a local or a global.
    pub fn variable(&self, id: NodeId) -> Option<(&'s str, NodeId)> {
        let node = self.chain(self.node(id), "var").last()?;
        Some((node.word("name"), node.link("type")?)).filter(|own| !own.0.is_empty())
    }

    /// `ty`, and what it is a `typedef` or a qualified form of.
    fn aliases(&self, ty: NodeId) -> impl Iterator<Item = &Node<'s>> {
        let is_alias = |node: &Node| {
            let tag = node.word("tag");
            tag == "DW_TAG_enumeration_type"
                || (node.kind == "DIDerivedType"
                    && !tag.contains("pointer")
                    && !tag.contains("reference"))
        };
        let next = move |node: &&Node<'s>| self.follow(node, "baseType").filter(|_| is_alias(node));
        std::iter::successors(self.node(ty), next).take(limits::NESTING)
    }

    /// What a pointer of this type points to.
    pub fn pointee(&self, ty: NodeId) -> Option<NodeId> {
        self.aliases(ty)
            .last()
            .filter(|node| node.word("tag") == "DW_TAG_pointer_type")?
            .link("baseType")
    }

    /// That of a struct, without its parameters.
    pub fn struct_name(&self, ty: NodeId) -> Option<&'s str> {
        self.aliases(ty).last().filter(|node| node.kind == "DICompositeType")?;
        let names = self.aliases(ty).map(|node| node.word("name"));
        names.filter(|name| !name.is_empty()).last()?.split('<').next()
    }

    pub fn size_of(&self, ty: NodeId) -> u64 {
        self.aliases(ty).last().map_or(0, |node| node.number("size") / 8)
    }

    pub fn shape(&self, ty: NodeId) -> Shape {
        self.shape_within(ty, &mut { limits::TYPE_PARTS })
    }

    fn shape_within(&self, ty: NodeId, budget: &mut usize) -> Shape {
        *budget = budget.saturating_sub(1);
        let is_opaque = self.aliases(ty).any(|node| OPAQUE.contains(&node.word("name")));
        let Some(node) = self.aliases(ty).last().filter(|_| *budget > 0 && !is_opaque) else {
            return Shape::Scalar { is_signed: true };
        };
        let mut shape = |ty| limits::deep(|| self.shape_within(ty, budget));
        match (node.word("tag"), node.link("baseType")) {
            ("DW_TAG_array_type", Some(of)) => {
                let counts: Vec<u64> = self.elements(node).map(|it| it.number("count")).collect();
                let wrap = |(element, stride): (Shape, u64), count: &u64| {
                    (
                        Shape::Array { stride, element: Box::new(element) },
                        stride.saturating_mul(*count),
                    )
                };
                counts.iter().rev().fold((shape(of), self.size_of(of)), wrap).0
            }
            (tag, _) if tag.contains("pointer") || tag.contains("reference") => Shape::Pointer,
            _ if node.kind == "DICompositeType" => {
                let name = node.word("name");
                let is_wrapper = WRAPPERS.iter().any(|wrapper| name.starts_with(wrapper));
                let is_field = |member: &&Node| {
                    ["DW_TAG_member", "DW_TAG_inheritance"].contains(&member.word("tag"))
                        && member.word("flags") != "DIFlagStaticMember"
                };
                let field = |member: &Node| {
                    let (of, name) = (member.link("baseType")?, member.word("name"));
                    // Rust numbers the fields of a tuple so.
                    let number = name.strip_prefix("__").filter(|it| it.parse::<u32>().is_ok());
                    let name = if is_wrapper { "" } else { number.unwrap_or(name) }.to_owned();
                    let offset = member.number("offset") / 8;
                    Some(Field { name, offset, size: self.size_of(of), shape: shape(of) })
                };
                Shape::Struct(self.elements(node).filter(is_field).filter_map(field).collect())
            }
            _ => Shape::Scalar { is_signed: node.word("encoding").starts_with("DW_ATE_signed") },
        }
    }
}

//! The syntax of cat and bell.

use crate::program::Prop;
use crate::support::parse::{Nested, Token, Tree, deepest};
use std::rc::Rc;

pub type Name = Rc<str>;
/// One binder, or a tuple of them. None is `_`.
pub type Pattern = Vec<Option<Name>>;
pub type Block = Vec<Tree<Statement>>;

pub struct Bindings {
    pub recursive: bool,
    pub bindings: Vec<(Pattern, Tree<Expr>)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Equal,
    Subset,
    Member,
}

pub enum Expr {
    Zero,
    Universe,
    Name(Name),
    Tag(Name),
    Tuple(Vec<Tree<Expr>>),
    Set(Vec<Tree<Expr>>),
    Unary(&'static str, Tree<Expr>),
    /// Two or more operands of one operator.
    Infix(&'static str, Vec<Tree<Expr>>),
    Apply(Tree<Expr>, Tree<Expr>),
    Function(Rc<(Pattern, Tree<Expr>)>),
    Let(Bindings, Tree<Expr>),
    Try(Tree<Expr>, Tree<Expr>),
    /// The two sides of the comparison, then, else.
    If(Comparison, [Tree<Expr>; 4]),
    /// A condition on the variants that are on, then, else.
    IfVariant(Prop<Name>, Tree<Expr>, Tree<Expr>),
    Match(Tree<Expr>, Vec<(Option<Name>, Tree<Expr>)>),
    /// `match` on a set: the arm for `{}`, and the arm for `member ++ rest`.
    Split(Tree<Expr>, Tree<Expr>, (Pattern, Tree<Expr>)),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Rule,
    Flag,
    UndefinedUnless,
    Assert,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Test {
    Acyclic,
    Irreflexive,
    Empty,
}

pub enum Statement {
    Let(Bindings),
    /// `let rec ... when`, with its check.
    LetWhen(Bindings, Tree<Statement>),
    Check {
        role: Role,
        test: Test,
        negated: bool,
        subject: Tree<Expr>,
        name: Option<Name>,
    },
    Include(Name),
    /// Its name, whether it is recursive, its parameter and body.
    Procedure(Name, bool, Rc<(Pattern, Block)>),
    Call(Name, Tree<Expr>, Option<Name>),
    Forall(Name, Tree<Expr>, Block),
    With(Name, Tree<Expr>),
    Match(Tree<Expr>, Vec<(Option<Name>, Block)>),
    IfVariant(Prop<Name>, Block, Block),
    /// `show` and its kin only steer herd7's pictures and traces.
    Show,
    Enum(Name, Vec<Name>),
    /// A class of instruction, the tags allowed at each position, and whether these are its default.
    Instructions(Name, Vec<Tree<Expr>>, bool),
}

pub fn spelling(operator: Token) -> &'static str {
    if let Token::Key(key) = operator { key } else { "" }
}

impl Nested for Expr {
    fn depth(&self) -> usize {
        match self {
            Expr::Zero | Expr::Universe | Expr::Name(_) | Expr::Tag(_) => 0,
            Expr::Tuple(parts) | Expr::Set(parts) | Expr::Infix(_, parts) => deepest(parts),
            Expr::Unary(_, a) => a.depth,
            Expr::Apply(a, b) | Expr::Try(a, b) | Expr::IfVariant(_, a, b) => deepest([a, b]),
            Expr::Function(function) => function.1.depth,
            Expr::Let(bound, body) => {
                deepest(bound.bindings.iter().map(|binding| &binding.1).chain([body]))
            }
            Expr::If(_, parts) => deepest(parts),
            Expr::Match(subject, arms) => deepest(arms.iter().map(|arm| &arm.1).chain([subject])),
            Expr::Split(set, empty, arm) => deepest([set, empty, &arm.1]),
        }
    }
}

impl Nested for Statement {
    fn depth(&self) -> usize {
        match self {
            Statement::Procedure(_, _, procedure) => deepest(&procedure.1),
            Statement::Forall(_, _, body) => deepest(body),
            Statement::IfVariant(_, then, otherwise) => deepest(then.iter().chain(otherwise)),
            Statement::Match(_, arms) => deepest(arms.iter().flat_map(|arm| &arm.1)),
            _ => 0,
        }
    }
}

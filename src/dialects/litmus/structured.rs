//! Expressions and structured control flow, as the native notation and C share them.

use super::builder::Builder;
use crate::program::{self, BinaryOp};
use crate::support::error::Result;
use crate::support::limits::deep;
use crate::support::parse::{Nested, Tree, deepest};
use crate::support::source::Span;

/// A C type as written: its words, and how many pointers lead to what they name.
#[derive(Clone)]
pub struct TypeName {
    pub words: Vec<Span>,
    pub stars: usize,
    /// So many of the stars are part of an atomic type, as in `_Atomic(int*)`.
    pub atomic_stars: usize,
    pub span: Span,
}

#[derive(Clone)]
pub enum Expr<'s> {
    Number(u64),
    Name(&'s str),
    /// Operators are spelt as in C.
    Unary(&'static str, Tree<Expr<'s>>),
    Binary(&'static str, Tree<Expr<'s>>, Tree<Expr<'s>>),
    Conditional([Tree<Expr<'s>>; 3]),
    Call(&'s str, Vec<Tree<Expr<'s>>>),
    Cast(TypeName, Tree<Expr<'s>>),
    /// `x = y`, or `x += y` when there is an operator.
    Assign {
        target: Tree<Expr<'s>>,
        op: Option<&'static str>,
        value: Tree<Expr<'s>>,
    },
    /// `++x`, `x--` and the like.
    Increment {
        target: Tree<Expr<'s>>,
        op: &'static str,
        gives_old: bool,
    },
}

impl<'s> Expr<'s> {
    pub fn operands(&self) -> Vec<&Tree<Expr<'s>>> {
        match self {
            Expr::Number(_) | Expr::Name(_) => Vec::new(),
            Expr::Unary(_, a) | Expr::Cast(_, a) | Expr::Increment { target: a, .. } => vec![a],
            Expr::Binary(_, a, b) | Expr::Assign { target: a, value: b, .. } => vec![a, b],
            Expr::Conditional(parts) => parts.iter().collect(),
            Expr::Call(_, arguments) => arguments.iter().collect(),
        }
    }

    /// How many expressions this is made of.
    pub fn size(&self) -> usize {
        1 + self.operands().into_iter().map(|operand| operand.node.size()).sum::<usize>()
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Tree<Expr<'s>>> {
        match self {
            Expr::Number(_) | Expr::Name(_) => Vec::new(),
            Expr::Unary(_, a) | Expr::Cast(_, a) | Expr::Increment { target: a, .. } => vec![a],
            Expr::Binary(_, a, b) | Expr::Assign { target: a, value: b, .. } => vec![a, b],
            Expr::Conditional(parts) => parts.iter_mut().collect(),
            Expr::Call(_, arguments) => arguments.iter_mut().collect(),
        }
    }
}

pub type Block<'s> = Vec<Tree<Statement<'s>>>;

pub enum Statement<'s> {
    Instruction(&'s str, Vec<Tree<Expr<'s>>>),
    Assign(Tree<Expr<'s>>, Tree<Expr<'s>>),
    Declare(Vec<(TypeName, &'s str, Option<Tree<Expr<'s>>>)>),
    Label(&'s str),
    Evaluate(Tree<Expr<'s>>),
    Block(Block<'s>),
    If(Tree<Expr<'s>>, Block<'s>, Block<'s>),
    While(Tree<Expr<'s>>, Block<'s>),
    DoWhile(Block<'s>, Tree<Expr<'s>>),
    For(Box<ForHeader<'s>>, Block<'s>),
    Break,
    Continue,
    Return(Option<Tree<Expr<'s>>>),
}

pub struct ForHeader<'s> {
    pub first: Option<Tree<Statement<'s>>>,
    pub test: Option<Tree<Expr<'s>>>,
    pub step: Option<Tree<Expr<'s>>>,
    /// From `for` to its `)`.
    pub span: Span,
}

impl Nested for Expr<'_> {
    fn depth(&self) -> usize {
        deepest(self.operands())
    }
}

impl Nested for Statement<'_> {
    fn depth(&self) -> usize {
        match self {
            Statement::Block(body)
            | Statement::While(_, body)
            | Statement::DoWhile(body, _)
            | Statement::For(_, body) => deepest(body),
            Statement::If(_, then, otherwise) => deepest(then.iter().chain(otherwise)),
            _ => 0,
        }
    }
}

/// Applies one of C's binary operators, without short-circuits.
pub fn binary(op: &str, a: program::Expr, b: program::Expr, signed: bool) -> program::Expr {
    let pick = |if_signed, if_unsigned| if signed { if_signed } else { if_unsigned };
    let less = pick(BinaryOp::Less, BinaryOp::LessUnsigned);
    match op {
        "+" => a.op(BinaryOp::Add, b),
        "-" => a.op(BinaryOp::Sub, b),
        "*" => a.op(BinaryOp::Mul, b),
        "/" => a.op(pick(BinaryOp::Div, BinaryOp::DivUnsigned), b),
        "%" => a.op(pick(BinaryOp::Rem, BinaryOp::RemUnsigned), b),
        "&" => a.op(BinaryOp::And, b),
        "|" => a.op(BinaryOp::Or, b),
        "^" => a.op(BinaryOp::Xor, b),
        "<<" => a.op(BinaryOp::ShiftLeft, b),
        ">>" => a.op(pick(BinaryOp::ShiftRightSigned, BinaryOp::ShiftRight), b),
        "==" => a.equals(b),
        "!=" => a.differs(b),
        "<" => a.op(less, b),
        ">" => b.op(less, a),
        "<=" => b.op(less, a).equals_zero(),
        ">=" => a.op(less, b).equals_zero(),
        "&&" => a.differs(0).op(BinaryOp::And, b.differs(0)),
        _ => a.differs(0).op(BinaryOp::Or, b.differs(0)),
    }
}

/// What a dialect with `if` and `while` has to supply.
pub trait Structured {
    fn builder(&mut self) -> &mut Builder;
    fn condition(&mut self, test: &Tree<Expr>) -> Result<program::Expr>;
    /// Lowers a statement that holds no other.
    fn simple(&mut self, statement: &Statement) -> Result<()>;

    /// Runs `lower` in a scope of its own, for a dialect that declares its variables.
    fn scoped(&mut self, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        lower(self)
    }

    /// Runs `lower` for a statement that branches, in a dialect where its control dependencies
    /// end with it.
    fn branching<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        lower(self)
    }

    /// Comes before a `continue`, which leaves such statements.
    fn leave_turn(&mut self) {}

    fn block(&mut self, body: &[Tree<Statement>]) -> Result<()> {
        self.scoped(|this| body.iter().try_for_each(|statement| deep(|| this.statement(statement))))
    }

    fn statement(&mut self, statement: &Tree<Statement>) -> Result<()> {
        let start = statement.span.start;
        match &*statement.node {
            Statement::Block(body) => self.block(body)?,
            Statement::Label(name) => self.builder().label(name, statement.span)?,
            Statement::If(test, then, otherwise) => {
                self.builder().statement(Span::new(start, test.span.end))?;
                self.branching(|this| this.choose(test, then, otherwise))?;
            }
            Statement::While(test, body) => {
                self.builder().statement(Span::new(start, test.span.end))?;
                self.branching(|this| this.repeat_while(body, None, test))?;
            }
            Statement::DoWhile(body, test) => {
                self.builder().statement(Span::new(start, start))?;
                self.branching(|this| this.repeat(body, None, Some(test)))?;
            }
            Statement::For(header, body) => {
                self.builder().statement(header.span)?;
                self.scoped(|this| {
                    match header.first.as_ref().map(|first| &*first.node) {
                        Some(Statement::Evaluate(first)) => drop(this.condition(first)?),
                        Some(declaration) => this.simple(declaration)?,
                        None => {}
                    }
                    this.branching(|this| match &header.test {
                        Some(test) => this.repeat_while(body, header.step.as_ref(), test),
                        None => this.repeat(body, header.step.as_ref(), None).map(drop),
                    })
                })?;
            }
            Statement::Break | Statement::Continue => {
                self.builder().statement(statement.span)?;
                let is_break = matches!(*statement.node, Statement::Break);
                if !is_break {
                    self.leave_turn();
                }
                let b = self.builder();
                let jump = b.branch(program::Expr::TRUE);
                let Some(exits) = b.open_loops.last_mut() else {
                    return Err(b.error("expected a loop around this statement"));
                };
                if is_break { &mut exits.breaks } else { &mut exits.continues }.push(jump);
            }
            Statement::Return(value) => {
                self.builder().statement(statement.span)?;
                value.as_ref().map(|value| self.condition(value)).transpose()?;
                self.builder().end_thread();
            }
            simple => {
                self.builder().statement(statement.span)?;
                self.simple(simple)?;
            }
        }
        Ok(())
    }

    fn choose(&mut self, test: &Tree<Expr>, then: &Block, otherwise: &Block) -> Result<()> {
        let mut skip = self.branch_unless(test)?;
        self.block(then)?;
        if !otherwise.is_empty() {
            let over = self.builder().branch(program::Expr::TRUE);
            self.builder().land(std::mem::replace(&mut skip, over));
            self.block(otherwise)?;
        }
        self.builder().land(skip);
        Ok(())
    }

    fn branch_unless(&mut self, test: &Tree<Expr>) -> Result<usize> {
        let test = self.condition(test)?;
        Ok(self.builder().branch(test.equals_zero()))
    }

    /// As [`Self::repeat`], if `test` holds to begin with. Testing at the foot leaves a spin loop's
    /// registers dead at its head.
    fn repeat_while(
        &mut self,
        body: &[Tree<Statement>],
        step: Option<&Tree<Expr>>,
        test: &Tree<Expr>,
    ) -> Result<()> {
        let first = self.builder().here();
        let skip = self.branch_unless(test)?;
        let again = self.repeat(body, step, Some(test))?;
        let b = self.builder();
        b.note_retest(program::Retest { first, again, jump: b.here() - 1 });
        b.land(skip);
        Ok(())
    }

    /// Lowers `body` and then `step`, again for as long as `test` holds after them. Gives the place
    /// at which that test starts.
    fn repeat(
        &mut self,
        body: &[Tree<Statement>],
        step: Option<&Tree<Expr>>,
        test: Option<&Tree<Expr>>,
    ) -> Result<usize> {
        let b = self.builder();
        let (head, header) = (b.here(), b.span);
        b.open_loops.push(Default::default());
        self.block(body)?;
        let exits = self.builder().open_loops.pop().unwrap_or_default();
        exits.continues.into_iter().for_each(|jump| self.builder().land(jump));
        step.map(|step| self.condition(step)).transpose()?;
        let foot = self.builder().here();
        let again = test.map_or(Ok(program::Expr::TRUE), |test| self.condition(test))?;
        let b = self.builder();
        b.span = test.map_or(header, |test| test.span);
        let back = b.branch(again);
        b.aim(back, head);
        exits.breaks.into_iter().for_each(|jump| b.land(jump));
        Ok(foot)
    }
}

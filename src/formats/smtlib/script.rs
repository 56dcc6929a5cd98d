//! Assertions over a formula as the commands of an SMT-LIB script.

use super::formula::{Expr, Formula, Shape, Sort};
use crate::support::error::Result;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use std::fmt::Write;

/// A term that is short, or used once, stands where it is used, up to this depth.
const DEEPEST: u8 = 4;

pub enum Heading {
    /// What holds whichever rules are on. It has no name, so a core lists rules alone.
    Given(String),
    Rule(String),
}

pub struct Assertion {
    pub heading: Heading,
    pub conjuncts: Vec<Expr>,
}

impl Assertion {
    pub fn given(meaning: impl Into<String>, conjuncts: Vec<Expr>) -> Self {
        Assertion { heading: Heading::Given(meaning.into()), conjuncts }
    }

    pub fn rule(name: &str, conjuncts: Vec<Expr>) -> Self {
        Assertion { heading: Heading::Rule(name.into()), conjuncts }
    }
}

/// One line of comment, which no character of `text` can end.
pub fn comment(text: &str) -> String {
    format!("; {}\n", text.replace(|c: char| !c.is_ascii_graphic(), " "))
}

/// A user's name, cut short for symbols that repeat it many times.
pub fn abridged(name: &str) -> String {
    name.chars().take(24).collect()
}

/// Makes simple symbols, each unlike the others. All names start with a word of ours and a `/`, so
/// none is a theory's.
#[derive(Default)]
struct Symbols(FxHashMap<String, usize>);

impl Symbols {
    fn fresh(&mut self, name: &str) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "/.-+@".contains(c);
        let symbol = name.replace(|c| !is_plain(c), "_");
        match *self.0.entry(symbol.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => symbol,
            count => format!("{symbol}~{count}"),
        }
    }
}

struct Printer<'a> {
    formula: &'a Formula,
    symbols: FxHashMap<Expr, String>,
    text: String,
}

impl Printer<'_> {
    fn term(&mut self, expr: Expr) {
        match (self.symbols.get(&expr), self.formula.shape(expr)) {
            (Some(symbol), _) => self.text += symbol,
            (None, Shape::Truth(truth)) => self.text += &truth.to_string(),
            (None, Shape::Word(value)) => self.text += &format!("(_ bv{value} 64)"),
            (None, Shape::Apply(_, function, operands)) => {
                self.text += &format!("({function}");
                for &operand in operands.iter() {
                    self.text.push(' ');
                    self.term(operand);
                }
                self.text.push(')');
            }
            (None, Shape::Variable(_)) => unreachable!("a variable is declared before its use"),
        }
    }

    fn introduce(&mut self, expr: Expr, symbol: String) {
        let spelt = |sort: &Sort| match sort {
            Sort::Bool => "Bool",
            Sort::Int => "Int",
            Sort::Word => "(_ BitVec 64)",
        };
        match self.formula.shape(expr) {
            Shape::Variable(sort) => {
                let _ = writeln!(self.text, "(declare-const {symbol} {})", spelt(sort));
            }
            Shape::Apply(sort, ..) => {
                let _ = write!(self.text, "(define-fun {symbol} () {} ", spelt(sort));
                self.term(expr);
                self.text += ")\n";
            }
            Shape::Truth(_) | Shape::Word(_) => return,
        }
        self.symbols.insert(expr, symbol);
    }

    fn conjunction(&mut self, conjuncts: &[Expr]) {
        match conjuncts {
            [] => self.term(Expr::TRUE),
            &[only] => self.term(only),
            _ => {
                self.text += "(and";
                for &conjunct in conjuncts {
                    self.text += "\n  ";
                    self.term(conjunct);
                }
                self.text.push(')');
            }
        }
    }
}

/// How often the assertions use each term, counting up to 255.
fn uses(formula: &Formula, assertions: &[Assertion]) -> Vec<u8> {
    let mut uses = vec![0_u8; formula.exprs().len()];
    let add = |uses: &mut [u8], used: &[Expr]| {
        used.iter().for_each(|expr| uses[expr.index()] = uses[expr.index()].saturating_add(1));
    };
    assertions.iter().for_each(|assertion| add(&mut uses, &assertion.conjuncts));
    for expr in formula.exprs().rev() {
        if uses[expr.index()] > 0 {
            add(&mut uses, formula.shape(expr).operands());
        }
    }
    uses
}

/// Appends the variables, the shared terms and the assertions to `text`.
pub fn write(text: String, formula: &Formula, assertions: &[Assertion]) -> Result<String> {
    let uses = uses(formula, assertions);
    let used = formula.exprs().filter(|expr| uses[expr.index()] > 0);
    let (variables, others): (Vec<_>, Vec<_>) =
        used.partition(|&expr| matches!(formula.shape(expr), Shape::Variable(_)));
    let mut symbols = Symbols::default();
    let mut printer = Printer { formula, symbols: FxHashMap::default(), text };
    let mut depths = vec![0; uses.len()];
    for expr in variables.into_iter().chain(others) {
        formula.check()?;
        let operands = formula.shape(expr).operands();
        let depth = operands.iter().map(|operand| 1 + depths[operand.index()]).max().unwrap_or(0);
        let is_short = depth <= 1 && operands.len() <= 2;
        match formula.name(expr) {
            Some(name) => printer.introduce(expr, symbols.fresh(name)),
            None if depth > DEEPEST || (uses[expr.index()] > 1 && !is_short) => {
                printer.introduce(expr, format!("t{}", expr.index()));
            }
            None => depths[expr.index()] = depth,
        }
    }
    for Assertion { heading, conjuncts } in assertions {
        formula.check()?;
        let conjuncts = conjuncts.iter().copied().filter(|&part| part != Expr::TRUE);
        let conjuncts = conjuncts.unique().collect_vec();
        match heading {
            Heading::Given(_) if conjuncts.is_empty() => {}
            Heading::Given(meaning) => {
                let _ = write!(printer.text, "\n{}(assert ", comment(meaning));
                printer.conjunction(&conjuncts);
                printer.text += ")\n";
            }
            Heading::Rule(name) => {
                let _ = write!(printer.text, "\n{}(assert (! ", comment(&format!("Rule {name}.")));
                printer.conjunction(&conjuncts);
                let symbol = symbols.fresh(&format!("rule/{name}"));
                let _ = writeln!(printer.text, "\n  :named {symbol}))");
            }
        }
    }
    Ok(printer.text)
}

//! Formulas in one context, with the quantifiers written out and the constants folded away.

use super::ast::{Action, Development, Formula, Machine, Signature};
use super::instance::{Context, Member};
use super::misuse;
use crate::support::error::Result;
use itertools::Itertools;
use rustc_hash::FxHashMap;

/// A variable at some arguments: an index into a state.
pub type Cell = usize;

#[derive(Clone, Debug, PartialEq)]
pub enum Ground {
    Known(Member),
    Read(Cell),
    Not(Box<Ground>),
    All(Vec<Ground>),
    Equal(Box<[Ground; 2]>),
    Choose(Box<[Ground; 3]>),
}

pub const FALSE: Ground = Ground::Known(0);
pub const TRUE: Ground = Ground::Known(1);

impl std::ops::Not for Ground {
    type Output = Ground;

    fn not(self) -> Ground {
        match self {
            Ground::Known(truth) => Ground::Known(truth ^ 1),
            Ground::Not(inner) => *inner,
            other => Ground::Not(Box::new(other)),
        }
    }
}

impl Ground {
    /// Takes no more of `parts` once one is false.
    pub fn all(parts: impl IntoIterator<Item = Ground>) -> Ground {
        let mut all = Vec::new();
        for part in parts {
            match part {
                FALSE => return FALSE,
                TRUE => {}
                Ground::All(more) => all.extend(more),
                other => all.push(other),
            }
        }
        if all.len() > 1 { Ground::All(all) } else { all.pop().unwrap_or(TRUE) }
    }

    fn equal(sides: [Ground; 2]) -> Ground {
        match sides {
            [Ground::Known(a), Ground::Known(b)] => Ground::Known((a == b).into()),
            sides => Ground::Equal(Box::new(sides)),
        }
    }

    fn choose(parts: [Ground; 3]) -> Ground {
        match parts {
            [TRUE, chosen, _] | [FALSE, _, chosen] => chosen,
            parts => Ground::Choose(Box::new(parts)),
        }
    }

    /// The same, with `meaning` in place of each cell.
    pub fn replaced(&self, meaning: &mut impl FnMut(Cell) -> Ground) -> Ground {
        let mut part = |part: &Ground| part.replaced(meaning);
        match self {
            Ground::Known(_) => self.clone(),
            Ground::Read(cell) => meaning(*cell),
            Ground::Not(inner) => !part(inner),
            Ground::All(parts) => Ground::all(parts.iter().map(part)),
            Ground::Equal(sides) => Ground::equal(sides.each_ref().map(part)),
            Ground::Choose(parts) => Ground::choose(parts.each_ref().map(part)),
        }
    }

    pub fn value(&self, state: &[Member]) -> Member {
        match self {
            Ground::Known(member) => *member,
            Ground::Read(cell) => state[*cell],
            Ground::Not(inner) => inner.value(state) ^ 1,
            Ground::All(parts) => parts.iter().all(|part| part.holds(state)).into(),
            Ground::Equal(sides) => (sides[0].value(state) == sides[1].value(state)).into(),
            Ground::Choose(parts) => parts[if parts[0].holds(state) { 1 } else { 2 }].value(state),
        }
    }

    pub fn holds(&self, state: &[Member]) -> bool {
        self.value(state) == 1
    }
}

/// The members that names stand for, the innermost last.
pub type Bound<'d> = Vec<(&'d str, Member)>;

pub struct Grounder<'d> {
    development: &'d Development,
    context: &'d Context<'d>,
    /// Each variable's first cell, and the sizes of the sets of its arguments.
    variables: FxHashMap<&'d str, (Cell, Vec<usize>)>,
    pub cells: usize,
}

impl<'d> Grounder<'d> {
    pub fn new(
        development: &'d Development,
        machine: &'d Machine,
        context: &'d Context,
    ) -> Result<Self> {
        let mut variables = FxHashMap::default();
        let mut cells = 0;
        for Signature { name, arguments, .. } in development.variables(machine) {
            let sizes = arguments.iter().map(|set| context.size(set).ok_or_else(|| misuse(set)));
            let sizes: Vec<usize> = sizes.try_collect()?;
            let first = cells;
            cells += sizes.iter().product::<usize>();
            variables.insert(name.as_str(), (first, sizes));
        }
        Ok(Grounder { development, context, variables, cells })
    }

    fn cell(&self, variable: &str, arguments: &[Member]) -> Option<Cell> {
        let (first, sizes) = self.variables.get(variable)?;
        let steps = sizes.iter().zip(arguments);
        Some(first + steps.fold(0, |at, (size, &member)| at * size + usize::from(member)))
    }

    /// A variable or a constant, at these arguments.
    pub fn apply(&self, name: &str, arguments: &[Member]) -> Result<Ground> {
        let constant = || self.context.constant(name, arguments).map(Ground::Known);
        self.cell(name, arguments).map(Ground::Read).or_else(constant).ok_or_else(|| misuse(name))
    }

    /// Each way to extend `bound` to `names`.
    pub fn bindings(&self, names: &'d [String], bound: &Bound<'d>) -> Result<Vec<Bound<'d>>> {
        let mut all = vec![bound.clone()];
        for name in names {
            let size = self.development.sort_of(name).and_then(|set| self.context.size(set));
            let members = 0..size.ok_or_else(|| misuse(name))?;
            let extended = |(bound, member): (&Bound<'d>, usize)| {
                [&bound[..], &[(name.as_str(), member as Member)]].concat()
            };
            all = all.iter().cartesian_product(members).map(extended).collect();
        }
        Ok(all)
    }

    /// `formula` has no macros.
    pub fn formula(&self, formula: &'d Formula, bound: &Bound<'d>) -> Result<Ground> {
        let part = |part| self.formula(part, bound);
        let instances = |names, body| -> Result<_> {
            let all = self.bindings(names, bound)?.into_iter();
            Ok(all.map(move |inner| self.formula(body, &inner)))
        };
        Ok(match formula {
            Formula::Name(name) => {
                let found = bound.iter().rfind(|(known, _)| known == name);
                Ground::Known(found.ok_or_else(|| misuse(name))?.1)
            }
            Formula::Apply(name, arguments) => {
                let member = |argument| match part(argument)? {
                    Ground::Known(member) => Ok(member),
                    _ => Err(misuse(name)),
                };
                self.apply(name, &arguments.iter().map(member).collect::<Result<Vec<_>>>()?)?
            }
            Formula::Equal(sides) | Formula::Iff(sides) => {
                Ground::equal([part(&sides[0])?, part(&sides[1])?])
            }
            Formula::Implies(sides) => match part(&sides[0])? {
                FALSE => TRUE,
                premise => !Ground::all([premise, !part(&sides[1])?]),
            },
            Formula::Choose(parts) => {
                Ground::choose([part(&parts[0])?, part(&parts[1])?, part(&parts[2])?])
            }
            Formula::Not(inner) => !part(inner)?,
            Formula::All(parts) => all(parts.iter().map(part))?,
            Formula::Any(parts) => any(parts.iter().map(part))?,
            Formula::Forall(names, body) => all(instances(names, body)?)?,
            Formula::Exists(names, body) => any(instances(names, body)?)?,
        })
    }

    /// The new value of each cell that `actions` may change.
    pub fn writes(&self, actions: &'d [Action], bound: &Bound<'d>) -> Result<Vec<(Cell, Ground)>> {
        let mut writes = Vec::new();
        for Action { variable, arguments, value, .. } in actions {
            for inner in self.bindings(arguments, bound)? {
                let at = inner[bound.len()..].iter().map(|binding| binding.1).collect_vec();
                let cell = self.cell(variable, &at).ok_or_else(|| misuse(variable))?;
                let value = self.formula(value, &inner)?;
                writes.extend((value != Ground::Read(cell)).then_some((cell, value)));
            }
        }
        Ok(writes)
    }
}

pub fn all(parts: impl Iterator<Item = Result<Ground>>) -> Result<Ground> {
    parts.process_results(|parts| Ground::all(parts))
}

fn any(parts: impl Iterator<Item = Result<Ground>>) -> Result<Ground> {
    Ok(!all(parts.map_ok(|part| !part))?)
}

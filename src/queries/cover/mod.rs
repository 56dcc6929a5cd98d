//! `cover` on a test: which points of a coverage model it can reach.

mod clause_coverage;
pub mod suite_coverage;

use super::check::{self, Extent};
use super::explain::{self, Reason};
use super::problem::Problem;
use crate::dialects;
use crate::program::{Observable, Operand, Program, Prop};
use crate::support::error::{Error, Result};
use crate::support::limits;
use itertools::Itertools;

/// What the user wants covered.
pub enum CoverageModel {
    Combinations(Vec<Observable>),
    Predicates(Vec<(String, Prop)>),
}

pub struct Point {
    /// Its place in a grid. Together they are its name.
    pub row: String,
    pub column: String,
    pub outcome: Prop,
}

impl Point {
    pub fn name(&self) -> String {
        format!("{} {}", self.row, self.column).trim().to_owned()
    }
}

impl CoverageModel {
    /// Reads `--observe` and `--point`, and makes `program` show what they name.
    pub fn new(
        program: &mut Program,
        observe: &[String],
        points: &[String],
    ) -> Result<CoverageModel> {
        if !points.is_empty() {
            let read = |point: &String| {
                let named = point
                    .split_once('=')
                    .filter(|(name, _)| !name.trim().is_empty() && !name.contains(':'));
                let (name, text) = named.ok_or_else(|| {
                    Error::new(format!("expected --point NAME=EXPR, found `{point}`"))
                })?;
                Ok((
                    crate::support::source::printable(name.trim()),
                    dialects::proposition(program, "--point", text)?,
                ))
            };
            return Ok(CoverageModel::Predicates(points.iter().map(read).collect::<Result<_>>()?));
        }
        if !observe.is_empty() {
            program.shown.clear();
            for name in observe {
                dialects::proposition(program, "--observe", &format!("{name} = 0"))?;
            }
            program.condition.prop = Prop::TRUE;
        }
        let distinct = program.shown.iter().copied().unique_by(|shown| shown.in_its_array());
        Ok(CoverageModel::Combinations(distinct.collect()))
    }
}

/// Every point, whether it can be reached or not.
pub fn points(problem: &Problem, model: &CoverageModel) -> Result<Vec<Point>> {
    let observables = match model {
        CoverageModel::Combinations(observables) => observables,
        CoverageModel::Predicates(named) => {
            return Ok(named
                .iter()
                .map(|(name, prop)| Point {
                    row: name.clone(),
                    column: String::new(),
                    outcome: prop.clone(),
                })
                .collect());
        }
    };
    let program = &*problem.program;
    let findings = check::find(problem, Extent::States)?;
    // A value counts if the test could produce it with no rule in force, or asks about it.
    let values = |&observable: &Observable| {
        let at = program.shown.iter().position(|&shown| shown == observable);
        let domain = &problem.events.domains[problem.events.finals[&observable].index()];
        let asked = program.condition.prop.atoms().into_iter().filter_map(|atom| {
            match (atom.left, atom.right) {
                (Operand::Final(named), Operand::Constant(value)) if named == observable => {
                    Some(value)
                }
                _ => None,
            }
        });
        let all = findings
            .states
            .keys()
            .filter_map(|state| Some(state[at?]))
            .chain(domain.values.iter().copied().filter(|_| !domain.open))
            .chain(asked);
        all.unique()
            .sorted_by_key(|&bits| program.value(program.type_of(observable), bits))
            .collect_vec()
    };
    let values = observables.iter().map(values).collect_vec();
    if values
        .iter()
        .try_fold(1usize, |count, values| count.checked_mul(values.len()))
        .is_none_or(|count| count > limits::COVERAGE_POINTS)
    {
        return Err(Error::new(format!(
            "past the limit of {} coverage points; choose fewer names with --observe",
            limits::COVERAGE_POINTS
        )));
    }
    let words = |observables: &[Observable], values: &[u64]| {
        observables
            .iter()
            .zip(values)
            .map(|(&o, &bits)| {
                format!("{}={}", program.name_of(o), program.value(program.type_of(o), bits))
            })
            .join(" ")
    };
    let half = observables.len().div_ceil(2);
    let point = |state: Vec<u64>| Point {
        row: words(&observables[..half], &state[..half]),
        column: words(&observables[half..], &state[half..]),
        outcome: Prop::state(observables, &state),
    };
    Ok(values.into_iter().multi_cartesian_product().map(point).collect())
}

pub fn cover(
    problem: &Problem,
    model: &CoverageModel,
    progress: &dyn Fn(String),
) -> Result<Vec<(Point, Reason)>> {
    let points = points(problem, model)?;
    let mut solver = problem.solver()?;
    let count = points.len();
    check::require_sound(problem, &mut solver)?;
    let decide = |(at, point): (usize, Point)| {
        progress(format!("{}: point {} of {count}", problem.program.name, at + 1));
        let reason = explain::reason_for(problem, &mut solver, &point.outcome)?;
        Ok((point, reason))
    };
    points.into_iter().enumerate().map(decide).collect()
}

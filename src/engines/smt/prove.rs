//! Discharges the machines' obligations. Carrier sets are uninterpreted sorts, so a proof holds
//! for any number of masters, accesses, addresses and values.

use super::circuit::{Logic, milliseconds, new_solver};
use crate::proof::ast::{Action, Development, Formula};
use crate::proof::misuse;
use crate::proof::obligations::{Claim, Obligation};
use crate::support::error::Result;
use itertools::Itertools;
use std::collections::HashMap;
use std::time::Duration;
use z3::ast::{Ast, Bool, Dynamic, exists_const, forall_const};
use z3::{FuncDecl, SatResult, Sort};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Proof {
    Proved,
    Refuted,
    Unknown,
}

/// Models are sought among carrier sets of this size. Proofs never are.
const MODEL_SIZE: usize = 4;

struct Translator<'d> {
    development: &'d Development,
    functions: HashMap<&'d str, FuncDecl>,
}

type Bound<'d> = HashMap<&'d str, Dynamic>;

fn sort(name: &str) -> Sort {
    Sort::uninterpreted(name.into())
}

fn forall(names: &[Dynamic], body: &Bool) -> Bool {
    forall_const(&names.iter().map(|name| name as &dyn Ast).collect_vec(), &[], body)
}

impl<'d> Translator<'d> {
    fn bind(&self, names: &'d [String], bound: &Bound<'d>) -> Result<(Vec<Dynamic>, Bound<'d>)> {
        let fresh = |name: &String| {
            Ok(Dynamic::fresh_const(
                name,
                &sort(self.development.sort_of(name).ok_or_else(|| misuse(name))?),
            ))
        };
        let constants: Vec<Dynamic> = names.iter().map(fresh).collect::<Result<_>>()?;
        Ok((
            constants.clone(),
            bound
                .clone()
                .into_iter()
                .chain(names.iter().map(String::as_str).zip(constants))
                .collect(),
        ))
    }

    fn condition(
        &self,
        formula: &'d Formula,
        bound: &Bound<'d>,
        after: Option<(&'d [Action], &Bound<'d>)>,
    ) -> Result<Bool> {
        self.term(formula, bound, after)?.as_bool().ok_or_else(|| misuse("a value as a condition"))
    }

    /// With `after`, variables have the values that these actions give them under these parameters.
    fn term(
        &self,
        formula: &'d Formula,
        bound: &Bound<'d>,
        after: Option<(&'d [Action], &Bound<'d>)>,
    ) -> Result<Dynamic> {
        let term = |part| self.term(part, bound, after);
        let condition = |part| self.condition(part, bound, after);
        let conditions =
            |parts: &'d [Formula]| parts.iter().map(condition).collect::<Result<Vec<_>>>();
        Ok(match formula {
            Formula::Name(name) => bound.get(name.as_str()).ok_or_else(|| misuse(name))?.clone(),
            Formula::Apply(name, arguments) => {
                self.apply(name, arguments.iter().map(term).try_collect()?, after)?
            }
            Formula::Equal(sides) | Formula::Iff(sides) => {
                term(&sides[0])?.eq(term(&sides[1])?).into()
            }
            Formula::Implies(sides) => condition(&sides[0])?.implies(condition(&sides[1])?).into(),
            Formula::Not(inner) => condition(inner)?.not().into(),
            Formula::All(parts) => Bool::and(&conditions(parts)?).into(),
            Formula::Any(parts) => Bool::or(&conditions(parts)?).into(),
            Formula::Choose(parts) => {
                condition(&parts[0])?.ite(&term(&parts[1])?, &term(&parts[2])?)
            }
            Formula::Forall(names, body) => {
                let (constants, inner) = self.bind(names, bound)?;
                forall(&constants, &self.condition(body, &inner, after)?).into()
            }
            Formula::Exists(names, body) => {
                let (constants, inner) = self.bind(names, bound)?;
                let constants = constants.iter().map(|name| name as &dyn Ast).collect_vec();
                exists_const(&constants, &[], &self.condition(body, &inner, after)?).into()
            }
        })
    }

    fn apply(
        &self,
        name: &str,
        arguments: Vec<Dynamic>,
        after: Option<(&'d [Action], &Bound<'d>)>,
    ) -> Result<Dynamic> {
        if let Some((parameters, body)) = self.development.definition(name) {
            return self.term(
                body,
                &parameters.iter().map(String::as_str).zip(arguments).collect(),
                after,
            );
        }
        if let Some((action, parameters)) = after.and_then(|(actions, parameters)| {
            Some((actions.iter().find(|action| action.variable == name)?, parameters))
        }) {
            return self.term(
                &action.value,
                &parameters
                    .clone()
                    .into_iter()
                    .chain(action.arguments.iter().map(String::as_str).zip(arguments))
                    .collect(),
                None,
            );
        }
        let function = self
            .functions
            .get(name)
            .filter(|function| function.arity() == arguments.len())
            .ok_or_else(|| misuse(name))?;
        Ok(function.apply(&arguments.iter().map(|argument| argument as &dyn Ast).collect_vec()))
    }
}

/// What holds if the obligation does not; or, for [`Claim::Possible`], if it does.
fn query(
    development: &Development,
    Obligation { machine, parameters, hypotheses, actions, claim, .. }: &Obligation,
) -> Result<Vec<Bool>> {
    let signatures = development.constants().chain(development.variables(machine)).collect_vec();
    let functions = signatures.iter().map(|signature| {
        let arguments = signature.arguments.iter().map(|name| sort(name)).collect_vec();
        (
            signature.name.as_str(),
            FuncDecl::new(
                signature.name.as_str(),
                &arguments.iter().collect_vec(),
                &signature.result.as_deref().map_or_else(Sort::bool, sort),
            ),
        )
    });
    let translator = Translator { development, functions: functions.collect() };
    let (_, parameters) = translator.bind(parameters, &Bound::new())?;
    let mut facts: Vec<Bool> = hypotheses
        .iter()
        .map(|fact| translator.condition(&fact.formula, &parameters, None))
        .try_collect()?;
    let after = Some((*actions, &parameters));
    facts.push(match *claim {
        Claim::Possible => return Ok(facts),
        Claim::After(invariant) => translator.condition(invariant, &Bound::new(), after)?.not(),
        Claim::Before(guard) => translator.condition(guard, &parameters, None)?.not(),
        Claim::Follows(ref step) => translator.condition(step, &parameters, None)?.not(),
        Claim::Simulates(variable, action) => {
            let signature = signatures
                .iter()
                .find(|signature| signature.name == variable)
                .ok_or_else(|| misuse(variable))?;
            let anywhere = signature
                .arguments
                .iter()
                .map(|name| Dynamic::fresh_const("at", &sort(name)))
                .collect_vec();
            let old = translator.apply(
                variable,
                anywhere.clone(),
                action.map(|action| (std::slice::from_ref(action), &parameters)),
            )?;
            old.eq(translator.apply(variable, anywhere, after)?).not()
        }
    });
    Ok(facts)
}

/// Says that each carrier set has at most [`MODEL_SIZE`] members.
fn small_sets(development: &Development) -> Vec<Bool> {
    let bound = |set: Sort| {
        let any = Dynamic::fresh_const("any", &set);
        forall(
            std::slice::from_ref(&any),
            &Bool::or(
                &(0..MODEL_SIZE)
                    .map(|_| any.eq(Dynamic::fresh_const("member", &set)))
                    .collect_vec(),
            ),
        )
    };
    development.sets().map(sort).map(bound).collect()
}

pub fn discharge(
    development: &Development,
    obligation: &Obligation,
    timeout: Duration,
) -> Result<Proof> {
    if obligation.by_construction {
        return Ok(Proof::Proved);
    }
    let facts = query(development, obligation)?;
    let check = |more: &[Bool], timeout: Duration| {
        let solver =
            new_solver(Logic::All, |params| params.set_u32("timeout", milliseconds(timeout)));
        facts.iter().chain(more).for_each(|fact| solver.assert(fact));
        solver.check()
    };
    let has_small_model = || check(&small_sets(development), timeout) == SatResult::Sat;
    // Z3 may seek a counterexample for ever among infinite sets, so a small one is tried in between.
    let satisfiable = match obligation.claim {
        Claim::Possible if has_small_model() => SatResult::Sat,
        _ => match check(&[], timeout.min(Duration::from_secs(1))) {
            SatResult::Unknown if has_small_model() => SatResult::Sat,
            SatResult::Unknown => check(&[], timeout),
            settled => settled,
        },
    };
    Ok(match satisfiable {
        SatResult::Unknown => Proof::Unknown,
        _ if (satisfiable == SatResult::Sat) == matches!(obligation.claim, Claim::Possible) => {
            Proof::Proved
        }
        _ => Proof::Refuted,
    })
}

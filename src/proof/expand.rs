//! Replaces each macro in a formula by its body.

use super::ast::{Development, Formula};

impl Development {
    /// `formula` without macros. No quantifier in it binds one of `taken`, or a name already bound.
    pub fn expanded(&self, formula: &Formula, taken: &[String]) -> Formula {
        self.substituted(formula, &[], taken)
    }

    /// The same, with these `meanings` in place of its free names.
    pub(super) fn substituted(
        &self,
        formula: &Formula,
        meanings: &[(&String, Formula)],
        taken: &[String],
    ) -> Formula {
        let part = |part: &Formula| self.substituted(part, meanings, taken);
        let quantified = |names: &[String], body: &Formula| {
            let (mut meanings, mut inner) = (meanings.to_vec(), taken.to_vec());
            for name in names {
                let mut fresh = name.clone();
                let mut number = 0;
                while inner.contains(&fresh) {
                    number += 1;
                    fresh = format!("{name}{number}");
                }
                meanings.push((name, Formula::Name(fresh.clone())));
                inner.push(fresh);
            }
            (inner[taken.len()..].to_vec(), Box::new(self.substituted(body, &meanings, &inner)))
        };
        match formula {
            Formula::Name(name) => {
                let meaning = meanings.iter().rfind(|(known, _)| *known == name);
                meaning.map_or(formula, |(_, meaning)| meaning).clone()
            }
            Formula::Apply(name, arguments) => match self.definition(name) {
                Some((parameters, body)) => {
                    let meanings = parameters.iter().zip(arguments.iter().map(part));
                    self.substituted(body, &meanings.collect::<Vec<_>>(), taken)
                }
                None => Formula::Apply(name.clone(), arguments.iter().map(part).collect()),
            },
            Formula::Equal(sides) => Formula::Equal(Box::new(sides.each_ref().map(part))),
            Formula::Iff(sides) => Formula::Iff(Box::new(sides.each_ref().map(part))),
            Formula::Implies(sides) => Formula::Implies(Box::new(sides.each_ref().map(part))),
            Formula::Choose(parts) => Formula::Choose(Box::new(parts.each_ref().map(part))),
            Formula::Not(inner) => !part(inner),
            Formula::All(parts) => Formula::All(parts.iter().map(part).collect()),
            Formula::Any(parts) => Formula::Any(parts.iter().map(part).collect()),
            Formula::Forall(names, body) => {
                let (names, body) = quantified(names, body);
                Formula::Forall(names, body)
            }
            Formula::Exists(names, body) => {
                let (names, body) = quantified(names, body);
                Formula::Exists(names, body)
            }
        }
    }
}

//! The rules of the observation-order model, as `docs/models.md` states them.

use super::Observation;
use crate::engines::events::Kind;
use crate::formats::smtlib::candidates::Candidates;
use crate::formats::smtlib::formula::{Expr, Formula};
use crate::formats::smtlib::script::Assertion;
use crate::model::RuleSet;
use crate::model::observation::Rule;
use crate::program::LinkKind;
use crate::support::error::Result;
use itertools::{Itertools, iproduct};

type Statement<'a> = fn(&mut Observation<'a>) -> Result<()>;

pub fn assertions<'a>(
    formula: &'a mut Formula,
    candidates: &'a Candidates<'a>,
    active: RuleSet,
) -> Result<Vec<Assertion>> {
    let mut model = Observation::new(formula, candidates)?;
    let given: [(&str, Statement); 3] = [
        (
            "A load reads the last store to its address that its master has observed.",
            Observation::lov,
        ),
        ("The last store is the last that the first master observes.", Observation::final_stores),
        ("The halves of a read-modify-write are kept in order.", Observation::halves),
    ];
    let rules: [(Rule, Statement); 10] = [
        (Rule::Co, Observation::co),
        (Rule::PoLoc, |it| it.keep_pairs(|it, a, b| it.candidates.same_location(it.formula, a, b))),
        (Rule::PoDep, Observation::po_dep),
        (Rule::PoAcquire, |it| it.keep_pairs(|it, a, _| Ok(it.is_sl(a)))),
        (Rule::PoRelease, |it| it.keep_pairs(|it, _, b| Ok(it.is_ss(b)))),
        (Rule::PoSc, Observation::po_sc),
        (Rule::Fence, |it| it.keep_pairs(|it, a, b| Ok(it.fenced(Some(a), b)))),
        (Rule::Cumul, Observation::cumul),
        (Rule::Hb, Observation::hb),
        (Rule::Rmw, Observation::rmw),
    ];
    let mut conjuncts = |statement: Statement<'a>| {
        statement(&mut model).map(|()| std::mem::take(&mut model.demands))
    };
    let mut assertions = Vec::new();
    for (meaning, statement) in given {
        assertions.push(Assertion::given(meaning, conjuncts(statement)?));
    }
    for (rule, statement) in rules.into_iter().filter(|(rule, _)| rule.is_in(active)) {
        assertions.push(Assertion::rule(rule.name(), conjuncts(statement)?));
    }
    Ok(assertions)
}

impl Observation<'_> {
    fn lov(&mut self) -> Result<()> {
        for load in self.of_kind(Kind::Load) {
            let rivals = self.rivals(load)?;
            for &(source, reads) in &self.candidates.sources[&load] {
                let is_initial = self.events.is_initial(source);
                if !is_initial {
                    let sees = self.sees(load, source);
                    self.demand(&[reads], sees)?;
                }
                for &(rival, together) in rivals.iter().filter(|rival| rival.0 != source) {
                    let sees = self.sees(load, rival);
                    let is_older = match is_initial {
                        true => Expr::FALSE,
                        false => self.before(self.master(load), rival, source),
                    };
                    self.demand(&[reads, together, sees], is_older)?;
                }
            }
        }
        Ok(())
    }

    fn final_stores(&mut self) -> Result<()> {
        for &(store, is_last) in self.candidates.last.values().flatten() {
            if !self.events.is_initial(store) {
                for (rival, together) in self.rivals(store)? {
                    let is_older = self.before(0, rival, store);
                    self.demand(&[is_last, together], is_older)?;
                }
            }
        }
        Ok(())
    }

    fn halves(&mut self) -> Result<()> {
        for link in self.events.links.iter().filter(|link| link.kind.is_rmw()) {
            let when = self.candidates.links(self.formula, link);
            self.keep(link.from, link.to, when)?;
        }
        Ok(())
    }

    fn co(&mut self) -> Result<()> {
        for store in self.of_kind(Kind::Store) {
            for (rival, together) in self.rivals(store)? {
                let is_first = self.before(0, store, rival);
                let everywhere = self.in_order(store, rival);
                self.demand(&[together, is_first], everywhere)?;
            }
        }
        Ok(())
    }

    /// A branch has a link to every later access. An address has one only to its own.
    fn po_dep(&mut self) -> Result<()> {
        use LinkKind::*;
        let events = self.events;
        for link in events.links.iter().filter(|link| events[link.from].reads()) {
            let reached = match link.kind {
                Address | PickAddress => link.to..events.count(),
                Data | PickData | Control | PickControl => link.to..link.to + 1,
                Own(_) | Amo | Exclusive | SameAccess | Barrier => continue,
            };
            let when = self.candidates.links(self.formula, link);
            for b in reached.filter(|&b| b == link.to || events.in_program_order(link.to, b)) {
                self.keep(link.from, b, when)?;
            }
        }
        Ok(())
    }

    fn po_sc(&mut self) -> Result<()> {
        for (a, b) in self.program_pairs() {
            let kinds = [self.is_sl(b), self.is_ss(b)];
            let happen = [a, b].map(|access| self.candidates.accesses[access]);
            let premises = [self.is_ss(a), self.formula.any(kinds), happen[0], happen[1]];
            if !premises.contains(&Expr::FALSE) {
                let pairs = iproduct!(self.points[&a].values(), self.points[&b].values());
                let each = pairs.map(|(&from, &to)| self.formula.precedes(from, to)).collect_vec();
                let everywhere = self.formula.all(each);
                self.demand(&premises, everywhere)?;
            }
        }
        Ok(())
    }

    fn cumul(&mut self) -> Result<()> {
        let (events, stores) = (self.events, self.of_kind(Kind::Store));
        let pairs = self.program_pairs().into_iter();
        for (a, b) in pairs.filter(|&(a, b)| events[a].reads() && events[b].writes()) {
            let ways = [self.fenced(Some(a), b), self.is_ss(b)];
            let passes_on = self.formula.any(ways);
            self.formula.check()?;
            if passes_on == Expr::FALSE {
                continue;
            }
            for &store in stores.iter().filter(|&&store| store != b) {
                let premises = [passes_on, self.candidates.accesses[a], self.sees(a, store)];
                let when = self.formula.all(premises);
                self.keep(store, b, when)?;
            }
        }
        Ok(())
    }

    fn hb(&mut self) -> Result<()> {
        let loads = self.of_kind(Kind::Load);
        for &load in &loads {
            let ways = [self.is_sl(load), self.fenced(None, load)];
            let applies = self.formula.any(ways);
            if applies == Expr::FALSE {
                continue;
            }
            let rivals = self.rivals(load)?;
            for &other in loads.iter().filter(|&&other| other != load) {
                let alike = self.candidates.same_location(self.formula, load, other)?;
                if alike == Expr::FALSE {
                    continue;
                }
                for &(store, together) in &rivals {
                    let misses = self.before(self.master(load), load, store);
                    let premises = [applies, alike, together, misses, self.sees(other, store)];
                    let is_earlier = self.in_order(load, other);
                    self.demand(&premises, is_earlier)?;
                }
            }
        }
        Ok(())
    }

    fn rmw(&mut self) -> Result<()> {
        for link in self.events.links.iter().filter(|link| link.kind.is_rmw()) {
            let (load, store, master) = (link.from, link.to, self.master(link.from));
            let paired = self.candidates.links(self.formula, link);
            for (rival, together) in self.rivals(load)?.into_iter().filter(|it| it.0 != store) {
                let misses = self.before(master, load, rival);
                let is_later = self.before(master, store, rival);
                self.demand(
                    &[paired, self.candidates.accesses[store], together, misses],
                    is_later,
                )?;
            }
        }
        Ok(())
    }
}

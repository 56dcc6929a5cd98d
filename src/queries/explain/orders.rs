//! Why a program is right: for each order that is written in it, what goes wrong with a weaker one.

use crate::engines::events::Goal;
use crate::engines::smt::Solver;
use crate::model::RuleSet;
use crate::program::SwitchId;
use crate::queries::edits::costs::Costs;
use crate::queries::edits::edit_sites::Direction;
use crate::queries::edits::order_sites::{OrderSite, OrderSites};
use crate::queries::problem::{Budget, Problem};
use crate::queries::termination::Stall;
use crate::support::error::Result;
use crate::support::source::{LineNumber, Span};
use itertools::Itertools;

#[derive(Clone, Debug)]
pub enum Need {
    /// Every weaker order lets something go wrong. This is what the strongest of them does.
    Needed { weaker: String, harm: String },
    /// Nothing went wrong within the loop bound with this order, while the others stayed.
    Spare { enough: String },
    /// Time ran out.
    Open,
}

#[derive(Clone, Debug)]
pub struct WrittenOrder {
    pub span: Span,
    pub line: LineNumber,
    pub call: String,
    pub order: String,
    pub need: Need,
}

/// One kind of harm, in a test that has every choice of orders.
struct Harm<'a> {
    all: &'a Problem,
    /// An index into the solvers.
    solver: usize,
    goal: Goal,
    rules: RuleSet,
    /// None for a failure, which says what it is.
    words: Option<String>,
}

struct Trial<'a> {
    sites: &'a OrderSites<'a>,
    solvers: Vec<Solver<'a>>,
    harms: Vec<Harm<'a>>,
}

impl Trial<'_> {
    fn harm(&mut self, site: &OrderSite, switch: SwitchId) -> Result<Option<String>> {
        let own = |old: SwitchId| if site.options.contains(&old) { switch } else { old };
        let selection = self.sites.unchanged().into_iter().map(own).collect_vec();
        for Harm { all, solver, goal, rules, words } in &self.harms {
            let goal = goal.clone().and(self.sites.switches.goal(all, &selection));
            if let Some(found) = self.solvers[*solver].find(&goal, *rules)? {
                let mut failures = all.events.failures.iter().enumerate();
                let failure =
                    failures.find_map(|(id, &code)| all.program.failure(id, found.value(code)));
                return Ok(Some(words.clone().or(failure).unwrap_or_else(|| "it can fail".into())));
            }
        }
        Ok(None)
    }

    fn need(&mut self, site: &OrderSite) -> Result<Need> {
        let mut need = Need::Open;
        for switch in site.options.clone().skip(1) {
            let weaker = self.sites.orders[switch].words(site.class);
            let weaker = if weaker.is_empty() { "no fence".into() } else { weaker };
            match self.harm(site, switch)? {
                Some(harm) => need = Need::Needed { weaker, harm },
                None => return Ok(Need::Spare { enough: weaker }),
            }
        }
        Ok(need)
    }
}

/// For a program that neither fails nor races. `ends` says that it cannot hang either.
pub fn of(problem: &Problem, ends: bool) -> Result<Vec<WrittenOrder>> {
    let sites = OrderSites::new(&problem.program, Direction::Weaker, &Costs::default());
    let ordered = sites.sites.iter().filter(|site| site.options.len() > 1).collect_vec();
    let mut budget = Budget { deadline: problem.patience_for(ordered.len()), ..problem.budget };
    // An order may matter only after a turn that fails.
    budget.options.unroll = budget.options.unroll.max(1);
    let mut needs = Vec::new();
    let mut search = || {
        let all = &sites.switches.problem(sites.switched(), problem.rules.clone(), budget)?;
        let mut lapped = all.lapping().filter(|_| ends && !all.events.overruns.is_empty());
        lapped.iter_mut().for_each(|each| sites.switches.declare(&mut each.problem));
        let (rules, outcome) =
            (all.rules.active, all.events.reaches(&all.program.condition.outcome()));
        let mut harms = vec![Harm { all, solver: 0, goal: outcome, rules, words: None }];
        for (flag, goal) in all.flag_goals().into_iter().filter(|each| all.rules.is_race(each.0)) {
            let words = Some("there is a data race".into());
            harms.push(Harm { all, solver: 0, goal, rules: all.rules.raising(flag), words });
        }
        let mut solvers = vec![all.solver()?];
        if let Some(lapped) = &lapped {
            let (goal, words) =
                (lapped.hangs(lapped.ways(Stall::Wait), |_| true), Some("a run can hang".into()));
            harms.push(Harm { all: &lapped.problem, solver: 1, goal, rules, words });
            solvers.push(lapped.problem.solver()?);
        }
        solvers.iter_mut().for_each(|solver| sites.switches.constrain(solver));
        let mut trial = Trial { sites: &sites, solvers, harms };
        ordered.iter().try_for_each(|site| trial.need(site).map(|need| needs.push(need)))
    };
    // The verdict stands even if time runs out here.
    if !ordered.is_empty() {
        search().or_else(|error| if error.is_undecided() { Ok(()) } else { Err(error) })?;
    }
    let written = |(site, need): (&&OrderSite, Need)| WrittenOrder {
        span: site.span,
        line: problem.program.line(site.span),
        call: problem.program.text(site.span),
        order: sites.orders[site.options.start].words(site.class),
        need,
    };
    Ok(ordered
        .iter()
        .zip(needs.into_iter().chain(std::iter::repeat(Need::Open)))
        .map(written)
        .collect())
}

//! The memory orders that are written in a program, and one test that stands for every choice of
//! them. A place in the source has one order, however many threads and calls come to it.

use super::costs::Costs;
use super::edit_sites::Direction;
use super::switches::Switches;
use crate::dialects::litmus::layout::Patch;
use crate::dialects::llvm::orders::{Order, Orders};
use crate::dialects::llvm::spelling;
use crate::program::compiled::Purpose;
use crate::program::hsa::Class;
use crate::program::{Expr, Mark, Op, Program, SwitchId, ThreadId};
use crate::support::source::Span;
use itertools::Itertools;
use std::collections::BTreeMap;
use std::ops::Range;

pub struct OrderSite {
    pub span: Span,
    pub class: Class,
    /// The first leaves it as it is.
    pub options: Range<SwitchId>,
    instances: Vec<(ThreadId, usize)>,
}

pub struct OrderSites<'p> {
    program: &'p Program,
    /// In the order of the text.
    pub sites: Vec<OrderSite>,
    /// By switch.
    pub orders: Vec<Orders>,
    pub switches: Switches,
}

impl<'p> OrderSites<'p> {
    pub fn new(program: &'p Program, direction: Direction, costs: &Costs) -> Self {
        let mut written: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (id, thread) in program.threads.iter().enumerate() {
            for (at, each) in thread.code.iter().enumerate() {
                let is_written = program
                    .statement(id, each.number)
                    .is_some_and(|it| it.purpose == Purpose::Written);
                if let Some((class, own)) =
                    Class::of(&each.op).zip(Orders::of(&each.op)).filter(|_| is_written)
                {
                    written.entry((each.span, class, own)).or_default().push((id, at));
                }
            }
        }
        let (mut sites, mut orders, mut prices) = (Vec::new(), Vec::new(), Vec::new());
        for ((span, class, own), instances) in written {
            let (first, old) = (orders.len(), own.form(class));
            let is_sought = |other: &Orders| match direction {
                Direction::Weaker => old.is_at_least(&other.form(class)),
                _ => other.form(class).is_at_least(&old),
            };
            let others = own.alternatives(class).filter(is_sought);
            orders.extend(
                [own].into_iter().chain(others.sorted_by_key(|it| costs.of(&it.form(class)))),
            );
            prices.extend(orders[first..].iter().map(|each| {
                match (direction, costs.of(&each.form(class))) {
                    (Direction::Weaker, price) => price,
                    _ if *each == own => 0,
                    (_, price) => price.saturating_sub(costs.of(&old)).max(1),
                }
            }));
            sites.push(OrderSite { span, class, options: first..orders.len(), instances });
        }
        let features =
            |it: &Orders| 1 << it.success as u8 | it.failure.map_or(0, |own| 32 << own as u8);
        let groups = sites.iter().map(|site| site.options.clone()).collect();
        let switches = Switches::new(groups, prices, orders.iter().map(features).collect());
        OrderSites { program, sites, orders, switches }
    }

    pub fn unchanged(&self) -> Vec<SwitchId> {
        self.sites.iter().map(|site| site.options.start).collect()
    }

    /// The program in which each option is in force when `is_on` says so.
    fn with(&self, is_on: impl Fn(SwitchId) -> Option<Expr>) -> Program {
        let mut program = self.program.clone();
        for site in self.sites.iter().filter(|site| site.options.len() > 1) {
            let having = |part: fn(&Orders) -> Order| {
                let options = site
                    .options
                    .clone()
                    .filter_map(|it| Some((part(&self.orders[it]), is_on(it)?)));
                let by_order = options.into_group_map().into_iter().sorted_by_key(|each| each.0);
                by_order
                    .filter(|each| site.class != Class::Fence || each.0 != Order::Relaxed)
                    .map(|(order, ways)| Mark::when(order.tag(), Expr::any(ways)))
                    .collect_vec()
            };
            let atomic =
                |part| [having(part), vec![Mark::when(Order::ATOMIC, Expr::TRUE)]].concat();
            for &(thread, at) in &site.instances {
                match &mut program.threads[thread].code[at].op {
                    Op::Fence { marks, when } => {
                        *marks = having(|it| it.success);
                        *when = Expr::any(marks.iter().map(|mark| mark.when.clone()));
                    }
                    Op::Rmw(rmw) => {
                        rmw.store_marks = atomic(|it| it.success);
                        rmw.access.marks = atomic(|it| it.failure.unwrap_or(it.success));
                    }
                    op => op.marks_mut().into_iter().for_each(|own| *own = atomic(|it| it.success)),
                }
            }
        }
        program
    }

    /// The program with every option in it.
    pub fn switched(&self) -> Program {
        self.with(|switch| Some(Expr::Switch(switch)))
    }

    pub fn chosen(&self, selection: &[SwitchId]) -> Program {
        self.with(|switch| selection.contains(&switch).then_some(Expr::TRUE))
    }

    /// None if the order is not written at the site itself.
    pub fn patches(&self, site: &OrderSite, switch: SwitchId) -> Option<Vec<Patch>> {
        self.sites.iter().filter(|other| other.span == site.span).exactly_one().ok()?;
        let (language, text) =
            (self.program.compiled.as_ref()?.language, self.program.source.text());
        let [old, new] = [site.options.start, switch].map(|it| self.orders[it]);
        match (site.class, new.success) {
            (Class::Fence, Order::Relaxed) => spelling::removal(text, site.span).map(|it| vec![it]),
            _ => spelling::reordered(language, text, site.span, [old, new]),
        }
    }
}

//! The context and the invariant that the paper generates from a test.

use super::CONTEXT;
use super::components::{self, clause, numbered};
use super::names::{self, Names};
use crate::engines::events::{Event, EventId, Events, Kind};
use crate::program::hsa::{ACQUIRE, RELEASE, WORD_BYTES};
use crate::program::{
    BinaryOp, Expr, Observable, Op, Operand, Program, Prop, Quantifier, RegisterId, ThreadId,
};
use crate::proof::ast::{self, Development, Machine};
use crate::support::error::{Error, Result};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

const PROGRAM: &str = "PROGRAM";

fn set(items: impl IntoIterator<Item = impl Display>) -> String {
    Some(items.into_iter().join(", "))
        .filter(|items| !items.is_empty())
        .map_or("∅".into(), |items| format!("{{{items}}}"))
}

fn maplet(from: impl Display, to: impl Display) -> String {
    format!("{from} ↦ {to}")
}

/// An instruction, under the names that the context gives its parts.
struct Instruction<'a> {
    name: String,
    event: &'a Event,
    thread: ThreadId,
    /// The register that a load writes.
    target: Option<String>,
}

/// A test under the names that the context gives its parts.
struct Context<'a> {
    program: &'a Program,
    events: &'a Events,
    instructions: Vec<Instruction<'a>>,
    masters: Vec<String>,
    listings: Vec<String>,
    /// By object.
    addresses: Vec<String>,
    values: BTreeMap<u64, String>,
    /// By the test's name for each.
    registers: BTreeMap<&'a str, String>,
}

/// The register that `event` writes.
fn result(program: &Program, event: &Event) -> Option<RegisterId> {
    let code = program.threads[event.thread?].code.iter();
    code.filter(|each| each.span == event.span).flat_map(|each| each.op.results()).next()
}

/// Every value that is stored, asked about, or somewhere at the start.
fn values(program: &Program, events: &Events) -> BTreeSet<u64> {
    let mut values = BTreeSet::from([0]);
    values.extend(events.all.iter().filter_map(|event| events.terms.as_constant(event.stored)));
    values.extend(program.objects.iter().map(|object| object.initial_bytes(0..WORD_BYTES)));
    values.extend(program.threads.iter().flat_map(|own| &own.registers).map(|cell| cell.initial));
    let props = program.filter.iter().chain([&program.condition.prop]);
    for operand in props.flat_map(Prop::atoms).flat_map(|atom| [atom.left, atom.right]) {
        if let Operand::Constant(bits) = operand {
            values.insert(bits);
        }
    }
    values
}

impl<'a> Context<'a> {
    /// The names that the user chose are taken last, so that those of the paper stay as they are.
    fn new(program: &'a Program, events: &'a Events, mut names: Names) -> Self {
        names.take(PROGRAM);
        let threads = 1..=program.threads.len();
        let masters = threads.clone().map(|at| names.take(&format!("M{at}"))).collect();
        let listings = threads.map(|at| names.take(&format!("P{at}"))).collect();
        let value = |bits| (bits, names.take(&format!("V{}", bits as i64)));
        let values = values(program, events).into_iter().map(value).collect();
        let cells = program.threads.iter().flat_map(|thread| &thread.registers);
        let register = |name: &'a str| (name, names.take(&name.to_uppercase().replace('%', "R%")));
        let registers: BTreeMap<_, _> =
            cells.map(|cell| &*cell.name).unique().map(register).collect();
        let instruction = |id: EventId| {
            let event = &events[id];
            let thread = event.thread?;
            let separator = if program.threads.len() > 9 || event.number > 9 { "_" } else { "" };
            let name = names.take(&format!("I{}{separator}{}", thread + 1, event.number));
            let target = result(program, event).map(|register| {
                let own = &registers[&*program.threads[thread].registers[register].name];
                // Loads may be observed out of order, so all but a register's last write elsewhere.
                let mut later = events.ids().filter(|&other| events.in_program_order(id, other));
                match later.any(|other| result(program, &events[other]) == Some(register)) {
                    true => names.take(&format!("{own}_{name}")),
                    false => own.clone(),
                }
            });
            Some(Instruction { name, event, thread, target })
        };
        let instructions = events.ids().filter_map(instruction).collect();
        let addresses = program.objects.iter().map(|object| names.take(&object.name)).collect();
        Context { program, events, instructions, masters, listings, addresses, values, registers }
    }

    fn those(&self, wanted: impl Fn(&Event) -> bool) -> String {
        set(self.instructions.iter().filter(|each| wanted(each.event)).map(|each| &each.name))
    }

    fn all_registers(&self) -> Vec<String> {
        let targets = self.instructions.iter().flat_map(|each| &each.target);
        self.registers.values().chain(targets).unique().cloned().collect()
    }

    /// The functions are total, so an instruction with no address, value or register gets any.
    fn functions(&self) -> Vec<String> {
        let Context { events, addresses, values, .. } = self;
        let registers = self.all_registers();
        let function = |name: &str, image: &dyn Fn(&Instruction) -> Option<String>| {
            let pairs = self.instructions.iter().map(|each| Some(maplet(&each.name, image(each)?)));
            Some(format!("{name} = {}", set(pairs.collect::<Option<Vec<_>>>()?)))
        };
        let object =
            |event: &Event| event.locations.first().map(|at| events.locations[at.0].object);
        let stored = |event: &Event| events.terms.as_constant(event.stored).unwrap_or(0);
        let memory = addresses.iter().zip(&self.program.objects);
        let memory =
            memory.map(|(name, at)| maplet(name, &values[&at.initial_bytes(0..WORD_BYTES)]));
        let files = self.masters.iter().zip(&self.program.threads).map(|(master, thread)| {
            let initial = |name: &String| {
                let cell =
                    thread.registers.iter().find(|cell| self.registers[&*cell.name] == *name);
                maplet(name, &values[&cell.map_or(0, |cell| cell.initial)])
            };
            maplet(master, set(registers.iter().map(initial)))
        });
        let functions = [
            function("issuer", &|each| Some(self.masters[each.thread].clone())),
            function("addr", &|each| addresses.get(object(each.event).unwrap_or(0)).cloned()),
            function("val", &|each| Some(values[&stored(each.event)].clone())),
            function("r", &|each| each.target.as_ref().or(registers.first()).cloned()),
            (!addresses.is_empty()).then(|| format!("init = {}", set(memory))),
            (!registers.is_empty()).then(|| format!("regInit = {}", set(files))),
        ];
        functions.into_iter().flatten().collect()
    }

    /// The sets of instructions, each master's sequence of them, and the order that follows.
    fn programs(&self) -> Vec<String> {
        let has = |event: &Event, tags: &[&str]| event.tagged(tags).next().is_some();
        let mut axioms = vec![
            format!("LOAD = {}", self.those(Event::reads)),
            format!("STORE = {}", self.those(Event::writes)),
            format!("FENCE = {}", self.those(|event| event.kind == Kind::Fence)),
            "MEMACCESS = LOAD ∪ STORE".into(),
            format!("SCACQLOAD = {}", self.those(|event| event.reads() && has(event, &ACQUIRE))),
            format!("SCRELSTORE = {}", self.those(|event| event.writes() && has(event, &RELEASE))),
            "steers = ∅ ∧ feeds = ∅ ∧ pair = ∅ ∧ MFENCE = ∅ ∧ LOCKED = ∅".into(),
        ];
        let mut po = Vec::new();
        for (thread, listing) in self.listings.iter().enumerate() {
            let own = self.instructions.iter().filter(|each| each.thread == thread);
            let own = own.map(|each| &each.name);
            po.extend(own.clone().array_combinations().map(|[a, b]| maplet(a, b)));
            let sequence = set((1..).zip(own).map(|(at, name)| maplet(at, name)));
            axioms.push(format!("{listing} ∈ ℕ ⇸ TRN ∧ {listing} = {sequence}"));
        }
        let owners = self.masters.iter().zip(&self.listings).map(|(a, b)| maplet(a, b));
        axioms.extend([format!("{PROGRAM} = {}", set(owners)), format!("po = {}", set(po))]);
        axioms
    }

    fn text(&self, name: &str) -> String {
        let carriers = [
            ("TRN", self.instructions.iter().map(|each| each.name.clone()).collect()),
            ("MASTER", self.masters.clone()),
            ("ADDR", self.addresses.clone()),
            ("VALUE", self.values.values().cloned().collect()),
            ("REG", self.all_registers()),
        ];
        let carriers = carriers.iter().filter(|(_, members)| !members.is_empty());
        let constants = carriers.clone().map(|(_, members)| members.join(" "));
        let partitions = carriers.map(|(whole, members)| {
            format!("partition({whole}, {})", members.iter().map(|one| set([one])).join(", "))
        });
        let axioms = partitions.chain(self.programs()).chain(self.functions());
        format!(
            "context {name}\nextends {CONTEXT}\n{}{}end\n",
            clause(0, "constants", constants.chain([self.listings.join(" "), PROGRAM.into()])),
            clause(0, "axioms", numbered("axm", axioms))
        )
    }

    fn predicate(&self, prop: &Prop) -> Option<String> {
        let operand = |operand| match operand {
            Operand::Constant(bits) => self.values[&bits].clone(),
            Operand::Final(Observable::Register(thread, register)) => {
                let name = &*self.program.threads[thread].registers[register].name;
                format!("(rf({}))({})", self.masters[thread], self.registers[name])
            }
            Operand::Final(Observable::Memory(at)) => {
                format!("(lov({}))({})", self.masters[0], self.addresses[at.object])
            }
        };
        let list = |parts: &[Prop], empty: &str, between| {
            let parts: Vec<String> =
                parts.iter().map(|part| self.predicate(part)).collect::<Option<_>>()?;
            Some(if parts.is_empty() {
                empty.to_owned()
            } else {
                format!("({})", parts.join(between))
            })
        };
        match prop {
            Prop::Atom(atom) => (atom.op == BinaryOp::Equal)
                .then(|| format!("{} = {}", operand(atom.left), operand(atom.right))),
            Prop::Not(inner) if matches!(**inner, Prop::Atom(_) | Prop::Not(_)) => {
                Some(format!("¬({})", self.predicate(inner)?))
            }
            Prop::Not(inner) => Some(format!("¬{}", self.predicate(inner)?)),
            Prop::All(parts) => list(parts, "⊤", " ∧ "),
            Prop::Any(parts) => list(parts, "⊥", " ∨ "),
        }
    }

    /// Once all that the outcome depends on is observed, it does not hold.
    fn invariant(&self) -> Result<String> {
        let Program { filter, condition, .. } = self.program;
        let outcome = condition.outcome();
        let outcome = Prop::All(filter.iter().chain(outcome.conjuncts()).cloned().collect());
        let mut finished = format!("{} ⊆ observed", self.those(Event::reads));
        if outcome.observables().iter().any(|each| matches!(each, Observable::Memory(_))) {
            finished += " ∧ STORE × MASTER ⊆ observers";
        }
        let Some(never) = self.predicate(&outcome.negated()) else {
            let message = "Event-B's VALUE has no order, so a condition may only use = and !=";
            return Err(self.program.error(condition.span, message));
        };
        Ok(format!("{finished} ⇒ {never}"))
    }
}

fn require_fixed_instructions(program: &Program, events: &Events) -> Result<()> {
    let is_fixed = |op: &Op| {
        !matches!(op, Op::Assign { .. } | Op::Branch { .. } | Op::Rmw(_))
            && op.operands().iter().all(|operand| matches!(operand, Expr::Constant(_)))
    };
    // Here constants such as `-1` have been folded.
    if let Some(instruction) = events.program.instructions().find(|each| !is_fixed(&each.op)) {
        let message = "the paper's Event-B context has only fences, and loads and stores of fixed addresses and values; it has no branch, arithmetic or read-modify-write";
        return Err(program.error(instruction.span, message));
    }
    if let Some(fault) = events.faults.first() {
        return Err(program.error(events[fault.access].span, "this address is no location's"));
    }
    if events.ids().all(|event| events.is_initial(event)) {
        return Err(Error::new("Event-B's TRN cannot be empty, so the test needs an instruction"));
    }
    Ok(())
}

/// The test's context, and its refinement of `parent`.
pub fn components(
    development: &Development,
    parent: &Machine,
    program: &Program,
    events: &Events,
) -> Result<[String; 2]> {
    require_fixed_instructions(program, events)?;
    let context = Context::new(program, events, Names::beside(development, parent));
    let remark = match program.condition.quantifier {
        Quantifier::Exists | Quantifier::Allowed => {
            "// A violation of this invariant is a run that reaches the outcome."
        }
        _ => "// The test claims that this invariant holds.",
    };
    let invariant = [remark.into(), format!("@inv1 {}", context.invariant()?)];
    let title = names::title(program);
    let machine = Machine {
        name: format!("HSAM6_{title}"),
        refines: Some(parent.name.clone()),
        events: parent.events.iter().map(ast::Event::kept).collect(),
        ..Default::default()
    };
    let seen = format!("C6_{title}");
    Ok([context.text(&seen), components::machine(development, &machine, &seen, &invariant)?])
}

//! The Event-B context and invariant that the paper generates from a test, in Rodin's text syntax.

use crate::engines::events::{EventId, Events, Kind};
use crate::program::hsa::{ACQUIRE, RELEASE};
use crate::program::{
    BinaryOp, Expr, Observable, Op, Operand, Program, Prop, Quantifier, ThreadId,
};
use crate::support::error::Result;
use itertools::Itertools;
use std::collections::BTreeSet;
use std::fmt::Display;

fn identifier(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() {
                c.to_string()
            } else if c.is_ascii() {
                "_".into()
            } else {
                format!("u{:x}", c as u32)
            }
        })
        .collect()
}

fn set(items: impl IntoIterator<Item = String>) -> String {
    Some(items.into_iter().join(", "))
        .filter(|items| !items.is_empty())
        .map_or("∅".into(), |items| format!("{{{items}}}"))
}

fn partition(whole: &str, members: &[String]) -> String {
    format!(
        "partition({})",
        [whole.to_owned()]
            .into_iter()
            .chain(members.iter().map(|member| format!("{{{member}}}")))
            .join(", ")
    )
}

fn value(bits: u64) -> String {
    format!("V{}", bits as i64).replace('-', "_")
}

/// A test under the names that the context gives its parts.
struct Context<'a> {
    program: &'a Program,
    events: &'a Events,
}

fn maplet(from: impl Display, to: impl Display) -> String {
    format!("{from} ↦ {to}")
}

fn master(thread: ThreadId) -> String {
    format!("M{}", thread + 1)
}

impl Context<'_> {
    /// The events of the threads' instructions.
    fn instructions(&self) -> impl Iterator<Item = EventId> {
        self.events.ids().filter(|&event| !self.events.is_initial(event))
    }

    fn of_kind(&self, kind: Kind) -> impl Iterator<Item = EventId> {
        self.instructions().filter(move |&event| self.events[event].kind == kind)
    }

    fn thread(&self, event: EventId) -> ThreadId {
        self.events[event].thread.unwrap_or(0)
    }

    fn instruction(&self, event: EventId) -> String {
        let number = self.events[event].number;
        let separator = if self.program.threads.len() > 9 || number > 9 { "_" } else { "" };
        format!("I{}{separator}{number}", self.thread(event) + 1)
    }

    fn stored(&self, store: EventId) -> u64 {
        self.events.terms.as_constant(self.events[store].stored).unwrap_or(0)
    }

    /// The register that `load` writes.
    fn target(&self, load: EventId) -> Option<String> {
        let thread = self.thread(load);
        let code = self.program.threads[thread].code.iter();
        let mut results = code
            .filter(|each| each.span == self.events[load].span)
            .flat_map(|each| each.op.results());
        Some(self.register(thread, results.next()?))
    }

    /// Each register's thread, name and initial value.
    fn registers(&self) -> impl Iterator<Item = (ThreadId, String, u64)> {
        self.program.threads.iter().enumerate().flat_map(move |(id, thread)| {
            let cells = thread.registers.iter().enumerate();
            cells.map(move |(at, cell)| (id, self.register(id, at), cell.initial))
        })
    }

    /// Every value that is stored, asked about or in a register at the start.
    fn values(&self) -> Vec<String> {
        let mut values = BTreeSet::from([0]);
        values.extend(self.events.ids().map(|event| self.stored(event)));
        values.extend(self.registers().map(|(_, _, initial)| initial));
        let props = self.program.filter.iter().chain([&self.program.condition.prop]);
        for operand in props.flat_map(Prop::atoms).flat_map(|atom| [atom.left, atom.right]) {
            if let Operand::Constant(bits) = operand {
                values.insert(bits);
            }
        }
        values.into_iter().map(value).collect()
    }

    fn address(&self, location: usize) -> String {
        let name = &self.program.objects[location].name;
        // Short lower-case names clash with nothing in the machines.
        let safe = name.len() <= 2
            && name != "r"
            && name != "rf"
            && name != "po"
            && name != "co"
            && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit());
        if safe { name.clone() } else { format!("a{location}_{}", identifier(name)) }
    }

    fn register(&self, thread: usize, register: usize) -> String {
        identifier(
            &self.program.threads[thread].registers[register]
                .name
                .to_uppercase()
                .replace('%', "R%"),
        )
    }

    fn predicate(&self, prop: &Prop) -> Option<String> {
        let operand = |operand| match operand {
            Operand::Constant(bits) => value(bits),
            Operand::Final(Observable::Register(thread, register)) => {
                format!("(rf(M{}))({})", thread + 1, self.register(thread, register))
            }
            Operand::Final(Observable::Memory(at)) => {
                format!("(lov(M1))({})", self.address(at.object))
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
            Prop::Not(inner) if matches!(**inner, Prop::Atom(_)) => {
                Some(format!("¬({})", self.predicate(inner)?))
            }
            Prop::Not(inner) => Some(format!("¬{}", self.predicate(inner)?)),
            Prop::All(parts) => list(parts, "⊤", " ∧ "),
            Prop::Any(parts) => list(parts, "⊥", " ∨ "),
        }
    }

    /// The function that takes each of `events` to its `image`, if it has one.
    fn function(
        &self,
        events: impl Iterator<Item = EventId>,
        image: impl Fn(EventId) -> Option<String>,
    ) -> String {
        set(events.filter_map(|event| Some(maplet(self.instruction(event), image(event)?))))
    }

    /// The axioms that say what each instruction does, and what memory and registers start with.
    fn instruction_axioms(&self) -> Vec<String> {
        let all = |kind| set(self.of_kind(kind).map(|event| self.instruction(event)));
        let tagged = |kind, tags: &[&str]| {
            let having = self
                .of_kind(kind)
                .filter(|&event| self.events[event].tagged(tags).next().is_some());
            set(having.map(|event| self.instruction(event)))
        };
        let address = |event: EventId| Some(self.address(self.events[event].locations.first()?.0));
        let stored = |store| Some(value(self.stored(store)));
        let memory = (0..self.program.objects.len())
            .map(|at| maplet(self.address(at), value(self.stored(at))));
        let registers = self.registers().map(|(thread, name, initial)| {
            maplet(format!("({})", maplet(master(thread), name)), value(initial))
        });
        vec![
            format!("LOAD = {}", all(Kind::Load)),
            format!("STORE = {}", all(Kind::Store)),
            format!("FENCE = {}", all(Kind::Fence)),
            format!("SCACQLOAD = {}", tagged(Kind::Load, &ACQUIRE)),
            format!("SCRELSTORE = {}", tagged(Kind::Store, &RELEASE)),
            format!("addr = {}", self.function(self.instructions(), address)),
            format!("val = {}", self.function(self.of_kind(Kind::Store), stored)),
            format!("r = {}", self.function(self.of_kind(Kind::Load), |load| self.target(load))),
            format!("init = {}", set(memory)),
            format!("{} ⊆ regInit", set(registers)),
        ]
    }

    /// A thread's instructions, as a sequence.
    fn listing(&self, thread: ThreadId) -> String {
        let own = self.instructions().filter(|&event| self.thread(event) == thread);
        set(own.zip(1..).map(|(event, at)| maplet(at, self.instruction(event))))
    }

    /// The lines of the context's constants, and its axioms.
    fn constants_and_axioms(&self) -> (Vec<String>, Vec<String>) {
        let threads = 0..self.program.threads.len();
        let instructions = self.instructions().map(|event| self.instruction(event)).collect_vec();
        let masters = threads.clone().map(master).collect_vec();
        let programs = threads.map(|thread| format!("P{}", thread + 1)).collect_vec();
        let addresses = (0..self.program.objects.len()).map(|at| self.address(at)).collect_vec();
        let values = self.values();
        let registers = self.registers().map(|(_, name, _)| name).sorted().dedup().collect_vec();

        let mut axioms = Vec::new();
        let carriers = [
            ("TRN", &instructions),
            ("MASTER", &masters),
            ("ADDR", &addresses),
            ("VALUE", &values),
            ("REG", &registers),
        ];
        for (whole, members) in carriers {
            if !members.is_empty() {
                axioms.push(partition(whole, members));
            }
        }
        axioms.extend(self.instruction_axioms());
        for (thread, program) in programs.iter().enumerate() {
            axioms.push(format!("{program} = {}", self.listing(thread)));
        }
        let owners = masters.iter().zip(&programs).map(|(master, program)| maplet(master, program));
        axioms.push(format!("PROGRAM = {}", set(owners)));

        let groups = [instructions, masters, programs, addresses, values, registers];
        let lines = groups.iter().filter(|names| !names.is_empty()).map(|names| names.join(" "));
        (lines.chain(["PROGRAM".into()]).collect(), axioms)
    }

    /// Once all that the outcome depends on is observed, it does not hold.
    fn invariant(&self) -> Result<String> {
        let Program { filter, condition, .. } = self.program;
        let outcome = condition.outcome();
        let outcome = Prop::All(filter.iter().chain(outcome.conjuncts()).cloned().collect());
        let loads = set(self.of_kind(Kind::Load).map(|load| self.instruction(load)));
        let mut finished = format!("{loads} ⊆ observed");
        if outcome.observables().iter().any(|each| matches!(each, Observable::Memory(_))) {
            finished += " ∧ (∀s·s ∈ STORE ⇒ s ∈ dom(observers) ∧ observers(s) = MASTER)";
        }
        let Some(never) = self.predicate(&outcome.negated()) else {
            let message = "Event-B's VALUE has no order, so a condition may only use = and !=";
            return Err(self.program.error(condition.span, message));
        };
        Ok(format!("{finished} ⇒ {never}"))
    }
}

fn refuse_computation(program: &Program) -> Result<()> {
    let is_fixed = |op: &Op| {
        !matches!(op, Op::Assign { .. } | Op::Branch { .. } | Op::Rmw(_))
            && op.operands().iter().all(|operand| matches!(operand, Expr::Constant(_)))
    };
    let Some(instruction) = program.instructions().find(|each| !is_fixed(&each.op)) else {
        return Ok(());
    };
    let message = "the paper's Event-B context has only fences, and loads and stores of fixed addresses and values; it has no branch, arithmetic or read-modify-write";
    Err(program.error(instruction.span, message))
}

pub fn text(program: &Program, events: &Events) -> Result<String> {
    refuse_computation(program)?;
    let context = Context { program, events };
    let (constants, axioms) = context.constants_and_axioms();
    let constants = constants.iter().map(|line| format!("  {line}\n")).join("");
    let axioms = axioms.iter().zip(1..).map(|(axiom, at)| format!("  @axm{at} {axiom}\n")).join("");
    let invariant = context.invariant()?;
    let remark = match program.condition.quantifier {
        Quantifier::Exists | Quantifier::Allowed => {
            "A violation of this invariant is a run that reaches the outcome."
        }
        _ => "The test claims that this invariant holds.",
    };
    let title = identifier(&program.name);
    Ok(format!(
        "context C6_{title}\nextends C5\nconstants\n{constants}axioms\n{axioms}end\n\n\
         machine HSAM6_{title}\nrefines HSAM5\nsees C6_{title}\ninvariants\n  // {remark}\n  @inv1 {invariant}\nend\n"
    ))
}

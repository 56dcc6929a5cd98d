//! Prints an HSA test in the native notation or in LISA.

use crate::dialects::litmus::text;
use crate::program::hsa::{self, Annotation, Class};
use crate::program::*;
use crate::support::error::Result;
use itertools::Itertools;
use rustc_hash::FxHashSet;

struct Printer<'p> {
    program: &'p Program,
    dialect: &'static Vocabulary,
    thread: ThreadId,
    /// The number of each register in each thread, and the next that is free in this one.
    numbers: Vec<Vec<u64>>,
    fresh: u64,
    lines: Vec<String>,
}

pub fn print(program: &Program, dialect: &'static Vocabulary) -> Result<String> {
    // Names that either notation reserves get a suffix.
    const RESERVED: &str = "init global group if else while repeat until and or not true false scopes show allowed forbidden exists forall filter locations final regions levels add xor eq ne neq mov rmw";
    let mut program = program.clone();
    for at in 0..program.objects.len() {
        let clashes = |program: &Program, name: &String| {
            program
                .objects
                .iter()
                .enumerate()
                .any(|(other, cell)| other != at && cell.name == *name)
        };
        while RESERVED.split(' ').any(|word| word.eq_ignore_ascii_case(&program.objects[at].name))
            || clashes(&program, &program.objects[at].name)
        {
            program.objects[at].name.push('_');
        }
    }
    let number_registers = |thread: &Thread| {
        let own = |cell: &Cell| {
            cell.name.get(1..)?.parse::<u64>().ok().filter(|_| !cell.name.starts_with('%'))
        };
        let mut spare = thread.registers.iter().filter_map(own).max().map_or(0, |last| last + 1)..;
        thread
            .registers
            .iter()
            .map(|cell| own(cell).or_else(|| spare.next()).unwrap_or(0))
            .collect()
    };
    let numbers = program.threads.iter().map(number_registers).collect();
    Printer { program: &program, dialect, thread: 0, numbers, fresh: 0, lines: Vec::new() }.test()
}

impl Printer<'_> {
    fn is_native(&self) -> bool {
        self.dialect.notation == Notation::Words
    }

    fn numbered(&self, number: u64) -> String {
        format!("{}{number}", if self.is_native() { 'R' } else { 'r' })
    }

    fn register(&self, register: RegisterId) -> String {
        self.numbered(self.numbers[self.thread][register])
    }

    fn master(&self, thread: ThreadId) -> String {
        if self.is_native() {
            self.program.threads[thread].name.clone()
        } else {
            thread.to_string()
        }
    }

    fn name(&self, observable: Observable) -> String {
        match observable {
            Observable::Register(thread, register) => {
                format!("{}:{}", self.master(thread), self.numbered(self.numbers[thread][register]))
            }
            Observable::Memory(_) => self.program.name_of(observable),
        }
    }

    fn constant(&self, bits: u64) -> String {
        match self.program.value(Type::LONG, bits) {
            Value::Address(name) if self.is_native() => format!("&{name}"),
            value => value.to_string(),
        }
    }

    fn test(mut self) -> Result<String> {
        let program = self.program;
        let mut columns = Vec::new();
        for thread in 0..program.threads.len() {
            (self.thread, self.fresh) =
                (thread, self.numbers[thread].iter().max().map_or(0, |last| last + 1));
            self.code()?;
            columns.push(std::mem::take(&mut self.lines));
        }
        let asked = [
            &program.shown[..],
            &program.filter.as_ref().map(Prop::observables).unwrap_or_default(),
        ]
        .concat();
        let registers = program.threads.iter().enumerate().flat_map(|(id, thread)| {
            (0..thread.registers.len()).map(move |register| Observable::Register(id, register))
        });
        // The native notation wants everything in a condition to be mentioned before.
        let needed = |&observable: &Observable| {
            program.initial_of(observable) != 0
                || (self.is_native() && asked.contains(&observable) && !self.is_written(observable))
        };
        let (arrays, scalars): (Vec<_>, Vec<_>) =
            (0..program.objects.len()).partition(|&id| program.objects[id].length.is_some());
        let elements = arrays.iter().flat_map(|&object| {
            let indices = program.objects[object].initial.keys();
            indices.map(move |&index| Observable::Memory(Element { object, index, alone: true }))
        });
        let cells = scalars.into_iter().map(Observable::scalar).chain(elements);
        let initial = cells
            .chain(registers.filter(needed))
            .map(|cell| {
                format!("{} = {}", self.name(cell), self.constant(program.initial_of(cell)))
            })
            .collect_vec();
        let arrays = arrays.iter().map(|&id| &program.objects[id]);
        let arrays = arrays.map(|array| format!("{}[{}]", array.name, array.length.unwrap_or(1)));
        let mut text = format!("{} {}\n", self.dialect.keyword, program.name);
        if self.is_native() {
            text.extend(arrays.map(|array| format!("global {array}\n")));
            text += &if initial.is_empty() {
                String::new()
            } else {
                format!("init {}\n", initial.join(", "))
            };
            text.extend(
                program
                    .group
                    .iter()
                    .map(|&location| format!("group {}\n", program.objects[location].name)),
            );
            text.extend(
                columns
                    .iter()
                    .enumerate()
                    .map(|(thread, lines)| text::block(&self.master(thread), lines)),
            );
        } else {
            text += &format!(
                "{{ {}{}}}\n{}",
                arrays.map(|array| format!("int64_t {array}; ")).join(""),
                initial.iter().map(|cell| format!("{cell}; ")).join(""),
                text::table(&columns)
            );
        }
        if !program.scopes.is_empty() {
            text +=
                &format!("scopes: {}\n", text::scope_tree(program, &|thread| self.master(thread)));
        }
        let in_condition: FxHashSet<_> = program.condition.prop.observables().into_iter().collect();
        let listed = |&shown: &Observable| match program.array_of(shown) {
            Some(array) => program.objects[array].name.clone(),
            None => self.name(shown),
        };
        let extra = program.shown.iter().filter(|shown| !in_condition.contains(shown));
        let extra = extra.map(listed).dedup().collect_vec();
        text += &text::listing(self.dialect.notation, &extra);
        let spell = |prop: &Prop| {
            prop.spell(program, self.dialect.notation, &|observable| self.name(observable))
        };
        text.extend(program.filter.iter().map(|filter| format!("filter ({})\n", spell(filter))));
        Ok(text
            + &text::clause(
                self.dialect.notation,
                program.condition.quantifier,
                &spell(&program.condition.prop),
            )
            + "\n")
    }

    fn is_written(&self, observable: Observable) -> bool {
        matches!(observable, Observable::Register(thread, register) if self.program.threads[thread].code.iter().any(|i| i.op.results().contains(&register)))
    }

    fn code(&mut self) -> Result<()> {
        let code = &self.program.threads[self.thread].code;
        let jumps = code.iter().enumerate().filter_map(|(at, instruction)| match &instruction.op {
            Op::Branch { target, condition } => Some((at, *target, *condition == Expr::TRUE)),
            _ => None,
        });
        let jumps = jumps.collect_vec();
        let nested = |&(at, target, always): &(usize, usize, bool)| {
            !always
                && at < target
                && jumps.iter().all(|other| !(at < other.0 && other.0 < target && target < other.1))
        };
        let as_blocks = self.is_native() && jumps.iter().all(nested);
        let mut open = Vec::new();
        let mut skip = false;
        for at in 0..=code.len() {
            while open.pop_if(|end| *end == at).is_some() {
                self.lines.push("  ".repeat(open.len()) + "}");
            }
            if !as_blocks && jumps.iter().any(|jump| jump.1 == at) {
                self.lines.push(format!("{}:", self.label(at)));
            }
            let Some(instruction) = code.get(at).filter(|_| !std::mem::take(&mut skip)) else {
                continue;
            };
            let first = self.lines.len();
            let depth = open.len();
            // A read-modify-write's value goes straight to the register that it is copied to.
            let copy = match (&instruction.op, code.get(at + 1).map(|next| &next.op)) {
                (Op::Rmw(rmw), Some(Op::Assign { to, value }))
                    if *value == Expr::Register(rmw.old)
                        && code[at + 1].span == instruction.span =>
                {
                    Some(*to)
                }
                _ => None,
            };
            skip = copy.is_some();
            let printed = match &instruction.op {
                Op::Branch { condition, target } if as_blocks => {
                    open.push(*target);
                    self.lines.push(format!(
                        "if {} {{",
                        self.infix(&condition.clone().equals_zero(), false)
                    ));
                    Ok(())
                }
                op if self.is_native() => self.native(op, copy),
                op => self.lisa(op, copy),
            };
            printed.map_err(|fault| self.program.error(instruction.span, fault))?;
            self.lines[first..].iter_mut().for_each(|line| line.insert_str(0, &"  ".repeat(depth)));
        }
        Ok(())
    }

    fn label(&self, at: usize) -> String {
        format!("L{}_{at}", self.thread)
    }

    fn infix(&self, expr: &Expr, inner: bool) -> String {
        let text = match expr {
            Expr::Constant(bits) => return self.constant(*bits),
            Expr::Register(register) => return self.register(*register),
            Expr::Binary(BinaryOp::Equal, a, b)
                if **b == Expr::ZERO && matches!(**a, Expr::Binary(BinaryOp::Equal, ..)) =>
            {
                let Expr::Binary(_, x, y) = &**a else { return String::new() };
                format!("{} != {}", self.infix(x, true), self.infix(y, true))
            }
            Expr::Binary(op, a, b) => {
                format!("{} {} {}", self.infix(a, true), op.symbol(), self.infix(b, true))
            }
            // Neither HSA notation lowers to the others.
            Expr::Extend(..)
            | Expr::Select(_)
            | Expr::Pick(_)
            | Expr::Detached(_)
            | Expr::Arbitrary
            | Expr::Switch(_) => "?".into(),
        };
        if inner { format!("({text})") } else { text }
    }

    /// The operand for `address` in the native notation.
    fn place(&self, address: &Expr) -> String {
        let objects = &self.program.objects;
        let named = |start: &Expr, is_array: bool| {
            let Expr::Constant(start) = *start else { return None };
            let object = &objects[object_at(start, objects)?];
            (object.length.is_some() == is_array).then_some(&object.name)
        };
        if let Expr::Binary(BinaryOp::Add, start, offset) = address
            && let Expr::Binary(BinaryOp::Mul, index, stride) = &**offset
            && **stride == hsa::WORD_BYTES.into()
            && let Some(array) = named(start, true)
        {
            return format!("{array}[{}]", self.infix(index, false));
        }
        named(address, false)
            .cloned()
            .unwrap_or_else(|| format!("[{}]", self.infix(address, false)))
    }

    fn annotation(&self, op: &Op) -> Result<Annotation, String> {
        Annotation::of(op).unwrap_or(Ok(Annotation::Ordinary))
    }

    fn native(&mut self, op: &Op, copy: Option<RegisterId>) -> Result<(), String> {
        let place = |access: &Access| self.place(&access.address);
        let annotation = self.annotation(op)?;
        let value = |expr| self.infix(expr, false);
        let mnemonic = |rmw| annotation.native(Class::of(op).unwrap_or(Class::Fence), rmw);
        let line = match op {
            Op::Gap
            | Op::Divisor(_)
            | Op::Barrier(_)
            | Op::Halt(_)
            | Op::Unsequenced(_)
            | Op::StoreConditional { .. }
            | Op::Lock(_)
            | Op::NoteControl(_)
            | Op::ResumeControl(_)
            | Op::Own { .. } => {
                return Ok(());
            }
            Op::Assign { to, value: from } => format!("{} = {}", self.register(*to), value(from)),
            Op::Load { to, access, .. } => {
                format!("{} {}, {}", mnemonic(""), self.register(*to), place(access))
            }
            Op::Store { access, value: from } => {
                format!("{} {}, {}", mnemonic(""), place(access), value(from))
            }
            Op::Fence { .. } => mnemonic(""),
            Op::Branch { condition: Expr::Constant(1), target } => {
                format!("goto {}", self.label(*target))
            }
            Op::Branch { condition, target } => {
                format!("if {} {{ goto {} }}", value(condition), self.label(*target))
            }
            Op::Rmw(rmw) => {
                let (name, to, operands) = match (&rmw.value, &rmw.condition) {
                    (new, Some((Expr::Binary(_, _, expected), _))) => {
                        ("CAS", copy, format!("{}, {}", value(expected), value(new)))
                    }
                    (Expr::Binary(BinaryOp::Add, a, b), _)
                        if **a == Expr::Register(rmw.old) && !b.reads(rmw.old) =>
                    {
                        ("FADD", copy, value(b))
                    }
                    (new, _) if !new.reads(rmw.old) => ("XCHG", copy, value(new)),
                    (new, _) => ("RMW", None, value(new)),
                };
                let line = format!(
                    "{} {}, {}, {operands}",
                    mnemonic(name),
                    self.register(to.unwrap_or(rmw.old)),
                    place(&rmw.access)
                );
                line + &copy.filter(|_| to.is_none()).map_or(String::new(), |to| {
                    format!("; {} = {}", self.register(to), self.register(rmw.old))
                })
            }
        };
        self.lines.push(line);
        Ok(())
    }

    /// A register or a constant that holds `expr`.
    fn operand(&mut self, expr: &Expr) -> Result<String, String> {
        let operation = self.operation(expr)?;
        Ok(if operation.starts_with('(') { self.spill(&operation) } else { operation })
    }

    fn spill(&mut self, operation: &str) -> String {
        let register = self.numbered(self.fresh);
        self.fresh += 1;
        self.lines.push(format!("mov {register} {operation}"));
        register
    }

    /// `expr` in a register, or as a number if `or_number`.
    fn in_register(&mut self, expr: &Expr, or_number: bool) -> Result<String, String> {
        let operand = self.operand(expr)?;
        Ok(if matches!(expr, Expr::Constant(_)) && !(or_number && operand.parse::<i64>().is_ok()) {
            self.spill(&operand)
        } else {
            operand
        })
    }

    /// LISA has add, and, xor, eq and neq. Much of the rest can be made of them.
    fn operation(&mut self, expr: &Expr) -> Result<String, String> {
        use BinaryOp::*;
        let Expr::Binary(op, a, b) = expr else { return Ok(self.infix(expr, false)) };
        if let (Equal, Expr::Binary(Equal, x, y), Expr::Constant(0)) = (op, &**a, &**b) {
            return Ok(format!("(neq {} {})", self.operand(x)?, self.operand(y)?));
        }
        let (x, y) = (self.operand(a)?, self.operand(b)?);
        let mut apply = |name: &str, x: &str, y: &str| self.spill(&format!("({name} {x} {y})"));
        let negated = matches!(op, Sub | Less).then(|| {
            let inverted = apply("xor", &y, "-1");
            apply("add", &inverted, "1")
        });
        let negated = negated.unwrap_or_default();
        Ok(match (op, &**b) {
            (Add | And | Xor, _) => format!("({} {x} {y})", format!("{op:?}").to_lowercase()),
            (Equal, _) => format!("(eq {x} {y})"),
            (Or, _) => format!("(xor {} {})", apply("xor", &x, &y), apply("and", &x, &y)),
            (Sub, _) => format!("(add {x} {negated})"),
            // The sign of the difference, corrected for overflow.
            (Less, _) => {
                let difference = apply("add", &x, &negated);
                let (signs, changed) = (apply("xor", &x, &y), apply("xor", &difference, &x));
                let overflow = apply("and", &signs, &changed);
                let sign = apply("xor", &difference, &overflow);
                format!("(neq {} 0)", apply("and", &sign, &i64::MIN.to_string()))
            }
            (Mul, &Expr::Constant(factor @ ..0x10000))
            | (ShiftLeft, &Expr::Constant(factor @ ..16)) => {
                let factor = if *op == Mul { factor } else { 1 << factor };
                let mut product = apply("and", &x, "0");
                for bit in (0..=factor.max(1).ilog2()).rev() {
                    product = apply("add", &product, &product);
                    product =
                        if factor >> bit & 1 == 1 { apply("add", &product, &x) } else { product };
                }
                format!("(add {product} 0)")
            }
            _ => return Err(format!("LISA cannot express this `{}`", op.symbol())),
        })
    }

    fn lisa(&mut self, op: &Op, copy: Option<RegisterId>) -> Result<(), String> {
        let mut annotation = self.annotation(op)?;
        let mut place = String::new();
        if let Some(Access { address, .. }) = op.access() {
            let location = if let Expr::Constant(bits) = address {
                object_at(*bits, &self.program.objects)
            } else {
                None
            };
            // LISA has no segments. What a group location changes is the scope of its accesses.
            match (&mut annotation, location) {
                (Annotation::Ordered { scope, .. }, Some(location))
                    if self.program.group.contains(&location) =>
                {
                    *scope = hsa::WORK_GROUP.min(*scope)
                }
                (Annotation::Ordered { .. }, None) if !self.program.group.is_empty() => {
                    return Err(
                        "LISA cannot express a computed address beside group locations".into()
                    );
                }
                _ => {}
            }
            place = if location.is_some() {
                self.operand(address)?
            } else {
                self.in_register(address, false)?
            };
        }
        let words = annotation.lisa(Class::of(op).unwrap_or(Class::Load));
        let line = match op {
            Op::Gap
            | Op::Divisor(_)
            | Op::Barrier(_)
            | Op::Halt(_)
            | Op::Unsequenced(_)
            | Op::StoreConditional { .. }
            | Op::Lock(_)
            | Op::NoteControl(_)
            | Op::ResumeControl(_)
            | Op::Own { .. } => {
                return Ok(());
            }
            Op::Assign { to, value } => {
                format!("mov {} {}", self.register(*to), self.operation(value)?)
            }
            Op::Load { to, .. } => format!("r[{words}] {} {place}", self.register(*to)),
            Op::Store { value, .. } => {
                format!("w[{words}] {place} {}", self.in_register(value, true)?)
            }
            Op::Fence { .. } => format!("f[{words}]"),
            Op::Branch { condition: Expr::Constant(1), target } => {
                format!("b[] {}", self.label(*target))
            }
            Op::Branch { condition, target } => {
                format!("b[] {} {}", self.in_register(condition, false)?, self.label(*target))
            }
            Op::Rmw(rmw) if rmw.condition.is_some() => {
                return Err("LISA has no compare-and-swap".into());
            }
            Op::Rmw(rmw) => {
                let flat = |side: &Expr| *side == Expr::Register(rmw.old) || !side.reads(rmw.old);
                let simple = matches!(&rmw.value, Expr::Binary(BinaryOp::Add | BinaryOp::And | BinaryOp::Xor | BinaryOp::Equal, a, b) if flat(a) && flat(b));
                if !simple && !flat(&rmw.value) {
                    return Err(
                        "LISA's rmw takes one add, and, xor or eq of the value loaded".into()
                    );
                }
                let to = copy.filter(|&to| !rmw.value.reads(to));
                if let Some(to) = to {
                    self.numbers[self.thread][rmw.old] = self.numbers[self.thread][to];
                }
                let line = format!(
                    "rmw[{words}] {} {} {place}",
                    self.register(rmw.old),
                    self.operation(&rmw.value)?
                );
                self.lines.push(line);
                let Some(later) = copy.filter(|_| to.is_none()) else { return Ok(()) };
                format!("mov {} {}", self.register(later), self.register(rmw.old))
            }
        };
        self.lines.push(line);
        Ok(())
    }
}

//! A test as a C11 program that runs it on real threads and prints a litmus7 log.

use crate::program::{
    BinaryOp, Expr, Observable, Op, Operand, Program, Prop, Thread, scalar_address,
};
use itertools::Itertools;

const HARNESS: &str = include_str!("harness.c");

/// A string literal. Octal escapes leave no room for a quote, a trigraph or the end of a comment.
fn literal(text: &str) -> String {
    let escaped = text.bytes().map(|byte| {
        if byte.is_ascii_alphanumeric() || b" +-_.,:".contains(&byte) {
            (byte as char).to_string()
        } else {
            format!("\\{byte:03o}")
        }
    });
    format!("\"{}\"", escaped.collect::<String>())
}

fn binary(op: BinaryOp, a: &str, b: &str) -> String {
    match op {
        BinaryOp::Div => format!("divide({a}, {b})"),
        BinaryOp::Rem => format!("remain({a}, {b})"),
        BinaryOp::ShiftLeft => format!("shift_left({a}, {b})"),
        BinaryOp::ShiftRightSigned => format!("shift_right({a}, {b})"),
        BinaryOp::Less => format!("less({a}, {b})"),
        BinaryOp::Equal => format!("equal({a}, {b})"),
        _ => format!("({a} {} {b})", op.symbol()),
    }
}

fn number(value: u64) -> String {
    format!("UINT64_C({value})")
}

/// HSA tests have no widths and no selections.
fn expression(expr: &Expr) -> String {
    match expr {
        Expr::Constant(value) => number(*value),
        Expr::Register(register) => format!("r[{register}]"),
        Expr::Binary(op, a, b) => binary(*op, &expression(a), &expression(b)),
        Expr::Extend(..)
        | Expr::Select(_)
        | Expr::Pick(_)
        | Expr::Detached(_)
        | Expr::Arbitrary
        | Expr::Switch(_) => "not_an_HSA_expression".into(),
    }
}

fn statement(op: &Op, at: usize) -> Option<String> {
    let relaxed = op.marks().iter().any(|marks| marks.iter().any(|mark| &*mark.tag == "RLX"));
    let order = if relaxed { "memory_order_relaxed" } else { "memory_order_seq_cst" };
    let cell = op
        .access()
        .map(|access| format!("cell(run, {})", expression(&access.address)))
        .unwrap_or_default();
    Some(match op {
        Op::Gap
        | Op::Divisor(_)
        | Op::Unsequenced(_)
        | Op::StoreConditional { .. }
        | Op::Lock(_)
        | Op::Barrier(_)
        | Op::Halt(_)
        | Op::NoteControl(_)
        | Op::ResumeControl(_)
        | Op::Own { .. } => return None,
        Op::Assign { to, value } => format!("r[{to}] = {};", expression(value)),
        Op::Load { to, .. } => format!("r[{to}] = atomic_load_explicit({cell}, {order});"),
        Op::Store { value, .. } => {
            format!("atomic_store_explicit({cell}, {}, {order});", expression(value))
        }
        Op::Fence { .. } => format!("atomic_thread_fence({order});"),
        Op::Branch { condition, target } if *target <= at => {
            format!(
                "if ({}) {{ if (gives_up(run, &spins)) return; goto L{target}; }}",
                expression(condition)
            )
        }
        Op::Branch { condition, target } => {
            format!("if ({}) goto L{target};", expression(condition))
        }
        Op::Rmw(rmw) => {
            let old = rmw.old;
            let stores = rmw
                .condition
                .as_ref()
                .map_or(String::new(), |(condition, _)| format!("{} && ", expression(condition)));
            format!(
                "{{ _Atomic word *at = {cell}; r[{old}] = atomic_load_explicit(at, {order});\n      \
                 while ({stores}!atomic_compare_exchange_weak_explicit(at, &r[{old}], {}, {order}, {order})) {{ }} }}",
                expression(&rmw.value)
            )
        }
    })
}

fn thread(id: usize, Thread { registers, code, .. }: &Thread) -> String {
    let initial =
        registers.iter().map(|cell| number(cell.initial)).chain(["0".to_owned()]).join(", ");
    let mut text = format!(
        "static void thread{id}(struct run *run) {{\n    word r[] = {{ {initial} }};\n    unsigned spins = 0;\n"
    );
    for at in 0..=code.len() {
        if code
            .iter()
            .any(|instruction| matches!(instruction.op, Op::Branch { target, .. } if target == at))
        {
            text += &format!("L{at}:;\n");
        }
        text.extend(
            code.get(at)
                .and_then(|instruction| statement(&instruction.op, at))
                .map(|line| format!("    {line}\n")),
        );
    }
    text + &format!("    (void)spins;\n    memcpy(run->registers[{id}], r, sizeof r);\n}}\n")
}

fn final_value(observable: Observable) -> String {
    match observable {
        Observable::Register(thread, register) => format!("run->registers[{thread}][{register}]"),
        Observable::Memory(at) => format!("atomic_load(&run->memory[{}].value)", at.object),
    }
}

fn proposition(prop: &Prop) -> String {
    let operand = |operand| match operand {
        Operand::Final(observable) => final_value(observable),
        Operand::Constant(value) => number(value),
    };
    match prop {
        Prop::Atom(atom) => binary(atom.op, &operand(atom.left), &operand(atom.right)),
        Prop::Not(inner) => format!("!{}", proposition(inner)),
        Prop::All(parts) => {
            format!("({})", parts.iter().map(proposition).chain(["1".into()]).join(" && "))
        }
        Prop::Any(parts) => {
            format!("({})", parts.iter().map(proposition).chain(["0".into()]).join(" || "))
        }
    }
}

/// `original` gives the names, and `mapped` the code. `remark` says how it was mapped.
pub fn program(original: &Program, mapped: &Program, remark: &str) -> String {
    let Program { threads, objects, shown, filter, condition, .. } = mapped;
    // Each list ends with a spare entry, since C has no empty arrays.
    let strings = |items: &mut dyn Iterator<Item = String>| {
        items.map(|item| literal(&item)).chain(["0".into()]).join(", ")
    };
    let constants = format!(
        "#define THREADS {}\n#define REGISTERS {}\n#define LOCATIONS {}\n#define SHOWN {}\n#define FIRST_ADDRESS {}\n#define ADDRESS_STEP {}\n\
         static const char *const test_name = {};\nstatic const char *const mapping = {};\n\
         static const char *const location_names[] = {{ {} }};\nstatic const char *const shown_names[] = {{ {} }};\n\
         static const word initial_memory[] = {{ {} }};\n",
        threads.len(),
        threads.iter().map(|thread| thread.registers.len() + 1).max().unwrap_or(1),
        objects.len(),
        shown.len(),
        number(scalar_address(0)),
        number(scalar_address(1) - scalar_address(0)),
        literal(&original.name),
        literal(remark),
        strings(&mut objects.iter().map(|cell| cell.name.clone())),
        strings(&mut shown.iter().map(|&observable| original.name_of(observable))),
        objects.iter().map(|object| number(object.initial_of(0))).chain(["0".into()]).join(", "),
    );
    let code = format!(
        "{}\nstatic void (*const bodies[])(struct run *) = {{ {} }};\n\n\
         /* Fills in the final state. Gives 0 if the filter drops it, 1 if the condition fails, else 2. */\n\
         static int judge(struct run *run, word *state) {{\n    (void)run, (void)state;\n{}    return !{} ? 0 : {} ? 2 : 1;\n}}\n",
        threads.iter().enumerate().map(|(id, each)| thread(id, each)).join("\n"),
        (0..threads.len()).map(|id| format!("thread{id}")).join(", "),
        shown
            .iter()
            .enumerate()
            .map(|(at, &observable)| format!("    state[{at}] = {};\n", final_value(observable)))
            .join(""),
        proposition(filter.as_ref().unwrap_or(&Prop::TRUE)),
        proposition(&condition.prop),
    );
    HARNESS.replace("/* THE THREADS */\n", &code).replace("/* THE TEST */\n", &constants)
}

//! Random programs with loops, in three dialects, and random cat models.

use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::select;

/// A thread has one register that loads fill, and a counter.
#[derive(Clone, Copy, Debug)]
pub enum Statement {
    Load,
    Store,
    Fence,
    /// Stores if the register is not 0.
    Echo,
    /// Waits until the location is not 0.
    Wait,
    /// Counts the turns of such a wait.
    CountedWait,
    /// Counts up to the register.
    CountUp,
    /// The same, and stores in one of the turns.
    CountUpStoring,
    /// Adds 1 until it has read the value or more.
    AddUntil,
    /// Stores 0.
    Clear,
    /// Exchanges until it has read 0.
    Swap,
    /// The same, and waits for 0 before each try.
    TestAndSwap,
    /// Sets the value's bits until it has found them clear.
    SetBits,
    /// Adds 1 with a store that may fail, and keeps what it read in the register.
    Retry,
    /// The same, and each turn first copies the register to the other location.
    Push,
}

#[derive(Clone, Copy, Debug)]
pub struct LoopStatement {
    statement: Statement,
    location: usize,
    value: u8,
    is_ordered: bool,
}

#[derive(Clone, Debug)]
pub struct Looping(Vec<Vec<LoopStatement>>);

fn step(statements: &'static [Statement]) -> impl Strategy<Value = LoopStatement> {
    (select(statements), 0..2usize, 1..=3u8, prop::bool::weighted(0.25)).prop_map(
        |(statement, location, value, is_ordered)| LoopStatement {
            statement,
            location,
            value,
            is_ordered,
        },
    )
}

/// The first thread has a loop between two accesses, and the second may have one too.
pub fn program() -> impl Strategy<Value = Looping> {
    use Statement::*;
    let looping = (
        step(&[Load, Load, Load, Store]),
        step(&[Wait, CountedWait, CountUp, CountUp, CountUpStoring, AddUntil]),
        step(&[Store, Store, Store, Load, Fence]),
    );
    let other = (
        step(&[Load, Load, Load, Store, Wait, CountedWait]),
        step(&[Echo, Echo, Store, Load, Fence]),
        prop::option::of(step(&[Store, Echo])),
    );
    (looping, other).prop_map(|((a, b, c), (d, e, f))| {
        Looping(vec![vec![a, b, c], [d, e].into_iter().chain(f).collect()])
    })
}

/// Two threads that contend in the loops of locks and lock-free code.
pub fn contending() -> impl Strategy<Value = Looping> {
    use Statement::*;
    let first = (
        prop::option::of(step(&[Load, Store])),
        step(&[Swap, Swap, TestAndSwap, SetBits, Retry, Push]),
        step(&[Clear, Clear, Load, Store]),
    );
    let second = (
        step(&[Store, Store, Load, Swap, SetBits, Retry]),
        step(&[Clear, Clear, Store, Load, Echo, Wait]),
    );
    (first, second, prop::bool::weighted(0.7)).prop_map(|((a, b, c), (d, e), is_met)| {
        let d = LoopStatement { location: if is_met { b.location } else { d.location }, ..d };
        Looping(vec![a.into_iter().chain([b, c]).collect(), vec![d, e]])
    })
}

impl LoopStatement {
    fn c(self) -> String {
        let at = ["x", "y"][self.location];
        let value = self.value;
        let order =
            |strong| format!("memory_order_{}", if self.is_ordered { strong } else { "relaxed" });
        let load = format!("atomic_load_explicit({at}, {})", order("acquire"));
        // Plain stores give races.
        let store = match value {
            3 if !self.is_ordered => format!("*{at} = 3;"),
            _ => format!("atomic_store_explicit({at}, {value}, {});", order("release")),
        };
        let swap = format!("atomic_exchange_explicit({at}, {value}, {})", order("acquire"));
        let retry = |first: &str| {
            let orders = format!("{}, memory_order_relaxed", order("release"));
            format!(
                "do {{ {first} }} while (!atomic_compare_exchange_weak_explicit({at}, &r, r + 1, {orders}));"
            )
        };
        match self.statement {
            Statement::Clear => format!("atomic_store_explicit({at}, 0, {});", order("release")),
            Statement::Swap => format!("do ; while ({swap});"),
            Statement::TestAndSwap => format!("do {{ do ; while ({load}); }} while ({swap});"),
            Statement::SetBits => format!(
                "do ; while (atomic_fetch_or_explicit({at}, {value}, {}) & {value});",
                order("acquire")
            ),
            Statement::Retry => retry(""),
            Statement::Push => retry(&format!("*{} = r;", ["y", "x"][self.location])),
            Statement::Load => format!("r = {load};"),
            Statement::Store => store,
            Statement::Fence => "atomic_thread_fence(memory_order_seq_cst);".into(),
            Statement::Echo => format!("if (r) {store}"),
            Statement::Wait => format!("while (!{load}) {{}}"),
            Statement::CountedWait => format!("while (!{load}) n++;"),
            Statement::CountUp => "while (n != r) n++;".into(),
            Statement::CountUpStoring => format!("while (n != r) if (++n == 2) {store}"),
            Statement::AddUntil => format!(
                "while (atomic_fetch_add_explicit({at}, 1, {}) < {value}) {{}}",
                order("acq_rel")
            ),
        }
    }

    fn hsa(self) -> String {
        let at = ["x", "y"][self.location];
        let value = self.value;
        let (load, store, add) =
            if self.is_ordered { ("SL", "SS", "FADD") } else { ("LOAD", "STORE", "FADD.rlx") };
        let clear = format!("{store} {at}, 0");
        let store = format!("{store} {at}, {value}");
        let order = if self.is_ordered { "scar" } else { "rlx" };
        let swap = format!("XCHG.{order} R3, {at}, {value}");
        let retry = |first: &str| {
            format!("repeat {{ {first}R4 = R1; CAS.{order} R1, {at}, R4, R4 + 1 }} until R1 = R4")
        };
        match self.statement {
            Statement::Clear => clear,
            Statement::Swap => format!("repeat {{ {swap} }} until R3 = 0"),
            Statement::TestAndSwap => format!(
                "repeat {{ repeat {{ {load} R3, {at} }} until R3 = 0; {swap} }} until R3 = 0"
            ),
            Statement::SetBits => {
                format!("repeat {{ RMW.{order} R3, {at}, R3 | {value} }} until R3 & {value} = 0")
            }
            Statement::Retry => retry(""),
            Statement::Push => retry(&format!("STORE {}, R1; ", ["y", "x"][self.location])),
            Statement::Load => format!("{load} R1, {at}"),
            Statement::Store => store,
            Statement::Fence => "FENCE".into(),
            Statement::Echo => format!("if R1 != 0 {{ {store} }}"),
            Statement::Wait => format!("repeat {{ {load} R3, {at} }} until R3 != 0"),
            Statement::CountedWait => {
                format!("repeat {{ {load} R3, {at}; R2 = R2 + 1 }} until R3 != 0")
            }
            Statement::CountUp => "while R2 != R1 { R2 = R2 + 1 }".into(),
            Statement::CountUpStoring => {
                format!("while R2 != R1 {{ R2 = R2 + 1; if R2 = 2 {{ {store} }} }}")
            }
            Statement::AddUntil => format!("repeat {{ {add} R3, {at}, 1 }} until R3 >= {value}"),
        }
    }

    /// Labels end in `nth`, to be the thread's own.
    fn riscv(self, nth: usize) -> String {
        let at = ["a0", "a1"][self.location];
        let value = self.value;
        let (acquire, release) = if self.is_ordered { (".aq", ".rl") } else { ("", "") };
        let load = |to| format!("lw{acquire} {to},0({at})");
        let store = format!("li t3,{value}; sw{release} t3,0({at})");
        let count = |body: &str| {
            format!("top{nth}: beq t1,t0,end{nth}; addi t1,t1,1; {body}j top{nth}; end{nth}:")
        };
        let update = |op| format!("li t3,{value}; amo{op}.w{acquire} t2,t3,({at})");
        let retry = |between: &str| {
            format!(
                "top{nth}: lr.w{acquire} t0,({at}); {between}addi t3,t0,1; sc.w{release} t2,t3,({at}); bnez t2,top{nth}"
            )
        };
        match self.statement {
            Statement::Clear => format!("sw{release} x0,0({at})"),
            Statement::Swap => format!("top{nth}: {}; bnez t2,top{nth}", update("swap")),
            Statement::TestAndSwap => format!(
                "top{nth}: nop; end{nth}: {}; bnez t2,end{nth}; {}; bnez t2,top{nth}",
                load("t2"),
                update("swap")
            ),
            Statement::SetBits => {
                format!("top{nth}: {}; and t2,t2,t3; bnez t2,top{nth}", update("or"))
            }
            Statement::Retry => retry(""),
            Statement::Push => retry(&format!("sw t0,0({}); ", ["a1", "a0"][self.location])),
            Statement::Load => load("t0"),
            Statement::Store => store,
            Statement::Fence => "fence rw,rw".into(),
            Statement::Echo => format!("beqz t0,end{nth}; {store}; end{nth}:"),
            Statement::Wait => format!("top{nth}: {}; beqz t2,top{nth}", load("t2")),
            Statement::CountedWait => {
                format!("top{nth}: {}; addi t1,t1,1; beqz t2,top{nth}", load("t2"))
            }
            Statement::CountUp => count(""),
            Statement::CountUpStoring => count(&format!("li t2,2; bne t1,t2,top{nth}; {store}; ")),
            Statement::AddUntil => format!(
                "top{nth}: li t3,1; amoadd.w{acquire} t2,t3,({at}); li t3,{value}; blt t2,t3,top{nth}"
            ),
        }
    }
}

impl Looping {
    /// The test in C, in RISC-V and in the native notation, each with the models that suit it.
    pub fn texts(&self) -> [(String, &'static [&'static str]); 3] {
        let threads = || self.0.iter().enumerate();
        let c = threads().map(|(at, steps)| {
            format!(
                "P{at}(int* x, int* y) {{\n  int r = 0, n = 0;\n  {}\n}}\n",
                steps.iter().map(|step| step.c()).join("\n  ")
            )
        });
        let hsa = threads().map(|(at, steps)| {
            format!(
                "P{at} {{\n  R1 = 0\n  {}\n}}\n",
                steps.iter().map(|step| step.hsa()).join("\n  ")
            )
        });
        let column = |steps: &Vec<LoopStatement>| {
            let code = steps.iter().enumerate().map(|(nth, step)| step.riscv(nth)).join("; ");
            code.split("; ").map(String::from).collect_vec()
        };
        let table = crate::dialects::litmus::text::table(&self.0.iter().map(column).collect_vec());
        [
            (
                format!("C loops\n{{}}\n{}locations [0:r; 1:r; x; y]\n", c.collect::<String>()),
                &["rc11", "c20"],
            ),
            (
                format!(
                    "RISCV loops\n{{ 0:a0=x; 0:a1=y; 1:a0=x; 1:a1=y; }}\n{table}locations [0:t0; 1:t0; x; y]\n"
                ),
                &["rvwmo", "armv8", "power", "tso"],
            ),
            (
                format!(
                    "HSA loops\ninit x = 0, y = 0\n{}show P0:R1, P1:R1, x, y\nforall true\n",
                    hsa.collect::<String>()
                ),
                &["hsa-obs", "hsa", "gm3", "sc"],
            ),
        ]
    }
}

fn relation() -> impl Strategy<Value = String> {
    let leaves = [
        "po",
        "po",
        "po-loc",
        "rf",
        "rfe",
        "co",
        "fr",
        "ctrl",
        "loc",
        "ext",
        "[R]",
        "[W]",
        "[F]",
        "[IW]",
        "[FW]",
        "[range amo]",
        "([R] ; po ; [R])",
    ];
    select(leaves.to_vec()).prop_map(String::from).prop_recursive(3, 8, 2, |inner| {
        prop_oneof![
            4 => (inner.clone(), select(&["|", ";", ";", "&", "\\"][..]), inner.clone()).prop_map(|(a, op, b)| format!("({a} {op} {b})")),
            1 => (inner.clone(), inner.clone()).prop_map(|(a, b)| format!("({a} \\ ({a} & {b}))")),
            1 => (inner.clone(), select(&["+", "^-1", "?"][..])).prop_map(|(a, op)| format!("({a}{op})")),
            1 => (select(&["domain", "range"][..]), inner).prop_map(|(end, a)| format!("[{end} ({a})]")),
        ]
    })
}

/// A usual rule or two, so that some executions pass and some fail, then a rule and a flag that
/// may be anything.
pub fn model() -> impl Strategy<Value = String> {
    let usual = [
        "acyclic po-loc | rf | co | fr",
        "acyclic po | rf",
        "acyclic ctrl | rfe",
        "empty rmw & (fre ; coe)",
        "~empty [R] ; po ; [R] ; po ; [R] ; po ; [R]",
    ];
    let check = || {
        (select(&["acyclic", "irreflexive", "empty", "~empty", "~empty"][..]), relation())
            .prop_map(|(test, relation)| format!("{test} {relation}"))
    };
    (prop::sample::subsequence(usual.to_vec(), 1..=3), prop::option::of(check()), check()).prop_map(
        |(usual, rule, flag)| {
            format!(
                "include \"cos.cat\"\n{}\n{}\nflag {flag} as odd\n",
                usual.join("\n"),
                rule.unwrap_or_default()
            )
        },
    )
}

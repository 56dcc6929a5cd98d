//! The hardware dialects and C. Verdicts are the well-known ones of each architecture's model, and
//! values follow from its manual.

mod common;
use common::*;
use serde_json::json;

fn arm(first: &str, second: &str, outcome: &str) -> String {
    table(
        "AArch64",
        "0:X8=x; 0:X9=y; 1:X8=x; 1:X9=y; 0:X7=1; 1:X7=1",
        &[first, second],
        &format!("exists ({outcome})"),
    )
}

fn riscv(first: &str, second: &str, outcome: &str) -> String {
    table(
        "RISCV",
        "0:s0=x; 0:s1=y; 1:s0=x; 1:s1=y; 0:t0=1; 1:t0=1",
        &[first, second],
        &format!("exists ({outcome})"),
    )
}

fn power(threads: &[&str], outcome: &str) -> String {
    let initial: String =
        (0..threads.len()).map(|at| format!("{at}:r8=x; {at}:r9=y; {at}:r7=1; ")).collect();
    table("PPC", &initial, threads, &format!("exists ({outcome})"))
}

fn c(first: &str, second: &str, outcome: &str) -> String {
    let thread = |at, body: &str| {
        format!(
            "P{at} (atomic_int* x, atomic_int* y) {{\n  {}\n}}\n",
            body.replace("MO_", "memory_order_")
        )
    };
    format!("C test\n{{ }}\n{}{}exists ({outcome})\n", thread(0, first), thread(1, second))
}

#[test]
fn x86_buffers_stores_until_a_fence_or_lock() {
    for (between, expected) in [
        ("", "allowed"),
        ("MFENCE", "forbidden"),
        ("SFENCE", "allowed"),
        ("LOCK INC [z]", "forbidden"),
        ("INC [z]", "allowed"),
        ("XCHG [z],ECX", "forbidden"),
    ] {
        let threads = [
            format!("MOV [x],$1; {between}; MOV EAX,[y]"),
            format!("MOV [y],$1; {between}; MOV EAX,[x]"),
        ];
        assert_verdict(
            &table("X86", "", &[&threads[0], &threads[1]], "exists (0:EAX=0 /\\ 1:EAX=0)"),
            expected,
        );
    }
    assert_verdict(
        &table(
            "X86_64",
            "",
            &["movq $1,(x); movq $1,(y)", "movq (y),%rax; movq (x),%rbx"],
            "exists (1:rax=1 /\\ 1:rbx=0)",
        ),
        "forbidden",
    );
}

/// Intel SDM 3A, 9.1.2: XCHG is atomic. If it reads a store, its own store comes after that one.
#[test]
fn x86_locked_instructions_are_atomic() {
    assert_verdict(
        &table("X86", "1:EAX=1", &["MOV [x],$2", "XCHG [x],EAX"], "exists (1:EAX=2 /\\ x=2)"),
        "forbidden",
    );
    assert_verdict(&table("X86_64", "", &["lock addl $1,(x)"; 2], "exists (x=1)"), "forbidden");
    assert_verdict(&table("X86_64", "", &["addl $1,(x)"; 2], "exists (x=1)"), "allowed");
    assert_verdict(
        &table(
            "X86_64",
            "0:rbx=1; 1:rbx=2",
            &["lock cmpxchgl %ebx,(x); jne L; movl $1,%ecx; L:"; 2],
            "exists (0:rcx=1 /\\ 1:rcx=1)",
        ),
        "forbidden",
    );
}

#[test]
fn x86_widths_and_flags() {
    let code = "movq $-1,%rax; movl $5,%eax; movq $-1,%rbx; movb $0,%bl; cmpq $1,%rbx; setl %cl; seta %dl; mov rsi, 7; sub rsi, 2";
    let test = table(
        "X86_64",
        "int64_t 0:rax; int64_t 0:rbx",
        &[code],
        "locations [0:rax; 0:rbx; 0:rcx; 0:rdx; 0:rsi]",
    );
    assert_eq!(
        states(&test, ""),
        json!([{ "0:rax": 5, "0:rbx": -256, "0:rcx": 1, "0:rdx": 1, "0:rsi": 5 }])
    );
}

#[test]
fn arm_message_passing() {
    let readers = [
        ("LDR W0,[X9]; LDR W1,[X8]", "allowed"),
        ("LDR W0,[X9]; DMB LD; LDR W1,[X8]", "forbidden"),
        ("LDR W0,[X9]; DMB ST; LDR W1,[X8]", "allowed"),
        ("LDAR W0,[X9]; LDR W1,[X8]", "forbidden"),
        ("LDAPR W0,[X9]; LDR W1,[X8]", "forbidden"),
        ("LDR W0,[X9]; EOR W2,W0,W0; LDR W1,[X8,W2,SXTW]", "forbidden"),
        ("LDR W0,[X9]; CBNZ W0,L; L:; LDR W1,[X8]", "allowed"),
        ("LDR W0,[X9]; CBNZ W0,L; L:; ISB; LDR W1,[X8]", "forbidden"),
        ("LDR W0,[X9]; CMP W0,#1; CSEL W2,WZR,WZR,EQ; LDR W1,[X8,W2,SXTW]", "allowed"),
        ("SWPA WZR,W0,[X9]; LDR W1,[X8]", "forbidden"),
        ("LDADD WZR,W0,[X9]; LDR W1,[X8]", "allowed"),
    ];
    for (reader, expected) in readers {
        assert_verdict(&arm("STR W7,[X8]; STLR W7,[X9]", reader, "1:X0=1 /\\ 1:X1=0"), expected);
    }
}

#[test]
fn arm_release_and_acquire_pairs() {
    for (load, expected) in [("LDAR", "forbidden"), ("LDAPR", "allowed")] {
        assert_verdict(
            &arm(
                &format!("STLR W7,[X8]; {load} W0,[X9]"),
                &format!("STLR W7,[X9]; {load} W0,[X8]"),
                "0:X0=0 /\\ 1:X0=0",
            ),
            expected,
        );
    }
    let picks = "LDR W0,[X9]; CMP W0,#1; CSEL W2,W7,W7,EQ; STR W2,[X8]";
    assert_verdict(&arm("LDAR W0,[X8]; STR W7,[X9]", picks, "0:X0=1 /\\ 1:X0=1"), "forbidden");
}

#[test]
fn exclusives_may_fail_and_never_both_succeed() {
    let once = "LDXR W0,[X8]; ADD W0,W0,#1; STXR W1,W0,[X8]";
    assert_verdict(&arm(once, "", "0:X1=1"), "allowed");
    assert_verdict(&arm(once, once, "0:X1=0 /\\ 1:X1=0 /\\ x=1"), "forbidden");
    assert_verdict(&arm("STXR W1,W7,[X8]", "", "0:X1=0"), "forbidden");
    assert_verdict(&arm("LDXR W0,[X8]; CLREX; STXR W1,W7,[X8]", "", "0:X1=0"), "forbidden");
    let retried = format!("L:; {once}; CBNZ W1,L");
    assert_verdict(&arm(&retried, &retried, "x=1"), "forbidden");
    assert_verdict(&arm("CAS W0,W7,[X8]", "CAS W0,W7,[X8]", "0:X0=0 /\\ 1:X0=0"), "forbidden");
    assert_verdict(&riscv("lr.w a0,0(s0); sc.w a1,t0,0(s1)", "", "0:a1=0"), "forbidden");
    let reserved = "lwarx r1,r0,r8; addi r1,r1,1; stwcx. r1,r0,r8; bne L; li r2,1; L:";
    assert_verdict(&power(&[reserved, reserved], "0:r2=1 /\\ 1:r2=1 /\\ x=1"), "forbidden");
}

#[test]
fn arm_widths_and_flags() {
    let code = "MOV W0,#-1; SXTW X1,W0; STRB W0,[X8]; LDRSB X2,[X8]; LDRB W3,[X8]; CMP W0,#1; CSET W4,LT; CSET W5,HI; ADD WZR,W0,#5; MOV X6,XZR; LSR W7,W0,#28";
    let test = table(
        "AArch64",
        "0:X8=x; uint64_t 0:X0; int64_t 0:X1; int64_t 0:X2",
        &[code],
        "locations [0:X0; 0:X1; 0:X2; 0:X3; 0:X4; 0:X5; 0:X6; 0:X7]",
    );
    assert_eq!(
        states(&test, ""),
        json!([{ "0:X0": 4294967295u64, "0:X1": -1, "0:X2": -1, "0:X3": 255, "0:X4": 1, "0:X5": 1, "0:X6": 0, "0:X7": 15 }])
    );
}

#[test]
fn riscv_fences_and_annotations() {
    let store_buffering = |between: &str| {
        riscv(
            &format!("sw t0,0(s0); {between}; lw a0,0(s1)"),
            &format!("sw t0,0(s1); {between}; lw a0,0(s0)"),
            "0:a0=0 /\\ 1:a0=0",
        )
    };
    for (fence, expected) in [
        ("fence rw,rw", "forbidden"),
        ("fence w,r", "forbidden"),
        ("fence", "forbidden"),
        ("fence.tso", "allowed"),
        ("fence r,rw", "allowed"),
        ("fence.i", "allowed"),
    ] {
        assert_verdict(&store_buffering(fence), expected);
    }
    let writers = [
        ("amoswap.w.rl x0,t0,(s1)", "forbidden"),
        ("amoswap.w.aq x0,t0,(s1)", "allowed"),
        ("lr.w a0,(s1); sc.w.rl a1,t0,(s1)", "forbidden"),
        ("lr.w.rl a0,(s1); sc.w a1,t0,(s1)", "allowed"),
    ];
    for (writer, expected) in writers {
        assert_verdict(
            &riscv(
                &format!("sw t0,0(s0); {writer}"),
                "lw a0,0(s1); xor t1,a0,a0; add t1,t1,s0; lw a1,0(t1)",
                "1:x10=1 /\\ 1:x11=0",
            ),
            expected,
        );
    }
}

#[test]
fn riscv_widths_and_the_zero_register() {
    let code = "li t0,-2; sw t0,0(s0); lw t1,0(s0); lwu t2,0(s0); addi zero,t0,1; slt a0,t0,zero; sltu a1,t0,zero; amomaxu.w a2,a0,(s0); srai a3,t0,1";
    let test = table(
        "RISCV",
        "0:s0=x; int64_t 0:t1; int64_t 0:t2",
        &[code],
        "locations [0:zero; 0:t1; 0:t2; 0:a0; 0:a1; 0:a3; x]",
    );
    assert_eq!(
        states(&test, ""),
        json!([{ "0:x0": 0, "0:x6": -2, "0:x7": 4294967294u64, "0:x10": 1, "0:x11": 0, "0:x13": -1, "x": -2 }])
    );
}

#[test]
fn power_is_not_multi_copy_atomic() {
    for (fence, expected) in [("lwsync", "allowed"), ("sync", "forbidden")] {
        let readers = [
            format!("lwz r1,0(r8); {fence}; lwz r2,0(r9)"),
            format!("lwz r1,0(r9); {fence}; lwzx r2,r0,r8"),
        ];
        assert_verdict(
            &power(
                &["stw r7,0(r8)", "stw r7,0(r9)", &readers[0], &readers[1]],
                "2:r1=1 /\\ 2:r2=0 /\\ 3:r1=1 /\\ 3:r2=0",
            ),
            expected,
        );
    }
    for (after, expected) in [("", "allowed"), ("isync", "forbidden")] {
        let reader = format!("lwz r1,0(r9); cmpw r1,r1; beq L; L:; {after}; lwz r2,0(r8)");
        assert_verdict(
            &power(&["stw r7,0(r8); eieio; stw r7,0(r9)", &reader], "1:r1=1 /\\ 1:r2=0"),
            expected,
        );
    }
    assert_verdict(
        &power(
            &["li r1,-1; cmpwi r1,0; bge A; li r2,1; A:; cmplwi r1,0; ble B; li r3,1; B:"],
            "0:r2=0 \\/ 0:r3=0",
        ),
        "forbidden",
    );
}

#[test]
fn c11_orders_and_races() {
    let passing = |store: &str, load: &str| {
        c(
            &format!("*x = 1; atomic_store_explicit(y, 1, MO_{store});"),
            &format!("int r1 = -1; if (atomic_load_explicit(y, MO_{load})) r1 = *x;"),
            "1:r1=0",
        )
    };
    assert_verdict(&passing("release", "acquire"), "forbidden");
    assert_eq!(on(passing("release", "acquire"), "check --format json").json()["flags"], json!([]));
    on(passing("relaxed", "acquire"), "explain").says("flag undefined").says("is not a release");
    assert_verdict(
        &c(
            "atomic_store(x, 1); int r0 = atomic_load(y);",
            "atomic_store(y, 1); int r0 = atomic_load(x);",
            "0:r0=0 /\\ 1:r0=0",
        ),
        "forbidden",
    );
    let add = "int r0 = 0; while (!atomic_compare_exchange_strong_explicit(x, &r0, r0 + 1, MO_relaxed, MO_relaxed)) { }";
    assert_verdict(&c(add, "atomic_fetch_add_explicit(x, 1, MO_relaxed);", "x=1"), "forbidden");
    let spurious = |kind: &str| {
        c(
            &format!("int r0 = 0; int r1 = atomic_compare_exchange_{kind}(x, &r0, 1);"),
            ";",
            "0:r1=0",
        )
    };
    assert_eq!(
        [verdict(&spurious("weak"), ""), verdict(&spurious("strong"), "")],
        ["allowed", "forbidden"]
    );
    let sums = c(
        "int a = -7 / 2; unsigned b = 0; int c = b - 1 > 0 && (a < 0 || *x); int d = c ? 2147483647 + 1L > 0 : 9;",
        ";",
        "0:a=-3 /\\ 0:c=1 /\\ 0:d=1",
    );
    assert_eq!(states(&sums, ""), json!([{ "0:a": -3, "0:c": 1, "0:d": 1 }]));
}

#[test]
fn what_lies_outside_is_refused_by_name() {
    let refused = [
        (arm("LDR Q0,[X8]", "", "x=1"), "vectors"),
        (arm("TLBI VMALLE1", "", "x=1"), "virtual memory"),
        (arm("IC IVAU,X8", "", "x=1"), "instruction fetch"),
        (arm("FROB W0,W1", "", "x=1"), "`FROB` is not supported"),
        (table("AArch64", "[PTE(x)]=(valid:0)", &["NOP"], ""), "virtual memory"),
        (arm("NOP", "", "x=1").replace("test\n", "test\nVariant=memtag\n"), "variant `memtag`"),
        (c("smp_memb();", ";", "x=1"), "unknown primitive `smp_memb`"),
    ];
    for (test, words) in refused {
        on(test, "check").exits(2).says(words);
    }
}

#[test]
fn the_other_commands_work_on_hardware_tests() {
    let test =
        arm("STR W7,[X8]; dmb sy; STR W7,[X9]", "LDAR W0,[X9]; LDR W1,[X8]", "1:X0=1 /\\ 1:X1=0");
    on(&test, "explain").says("by external").says("P0.1  STR W7,[X8]").says("| bob");
    on(&test, "cover").says("3 of 4 points reachable");
    on(&test, "convert --to c").exits(2).says("HSA tests alone");
    on(&test, "cover --events IssueLoad").exits(2).says("HSA machine");
    for test in [
        test,
        power(&["stw r7,0(r8)", "lwz r1,0(r8)"], "1:r1=1"),
        riscv("amoadd.w a0,t0,(s0)", "lw a0,0(s0)", "1:a0=1"),
        c("*x = 1;", "int r0 = *x;", "1:r0=1"),
    ] {
        let folder = Folder::new();
        on(&test, &format!("generate --out {}", folder.path("out"))).exits(0);
        on(&test, &format!("generate --sample 8 --out {}", folder.path("out"))).exits(0);
        let lines = with("check --format json", &[&folder.path("out")]).exits(0).lines();
        assert!(
            lines.len() >= 5
                && lines
                    .iter()
                    .all(|line| line["verdict"] == "allowed" || line["claim_holds"] == true)
        );
    }
}

#[test]
fn c_pointers_and_constants_have_their_types() {
    let test = |initial: &str, parameters: &str, body: &str| {
        format!("C test\n{{ {initial} }}\nP0 ({parameters}) {{ {body} }}\nlocations [0:r;]\n")
    };
    let ones = [
        ("x=-1; y=x", "unsigned* x, unsigned** y", "unsigned* p = *y; *p += 1; int r = *p == 0;"),
        ("x=-1; y=x", "unsigned* x, unsigned** y", "int r = **y / 2 == 2147483647;"),
        ("x=-1", "int* x", "int r = *(unsigned*)x > 0;"),
        (
            "x=-1",
            "unsigned* x",
            "unsigned *p = x, q = *p, *s = p + 0; int r = q + 1 == 0 && *s > 0;",
        ),
        ("", "atomic_bool* x", "atomic_store(x, 256); _Bool b = 2; int r = atomic_load(x) * b;"),
        ("", "int* x", "int r = 0xFFFFFFFF == -1 && 4294967295 != -1 && -1 > 0u && 1L << 32 > 0;"),
        (
            "x=-2",
            "atomic_char* x",
            "int e = 0; atomic_compare_exchange_strong(x, &e, 1); atomic_fetch_sub(x, 127); int r = e == -2 && *x == 127;",
        ),
        ("", "int* x", "if (*x) { int r = 2; } else { int r = 1; }"),
    ];
    for (initial, parameters, body) in ones {
        assert_eq!(states(&test(initial, parameters, body), ""), json!([{ "0:r": 1 }]), "{body}");
    }
    for (body, words) in [
        ("int r = 1; { int r = 2; }", "hides a variable"),
        ("{ char r = 1; } { int r = 2; }", "another type"),
        ("int r0 = 1; int R0 = 2;", "letter case"),
        ("char* p = (char*)(void*)x; *p = 1; int r = *x;", "mixed-size"),
    ] {
        on(test("", "int* x", body), "check").exits(2).says(words);
    }
    let two_widths = "C test\n{ }\nP0 (int* x) { *x = 256; }\nP1 (char* x) { *x = 1; }\n";
    on(two_widths, "check").exits(2).says("mixed-size");
}

#[test]
fn a_semicolon_may_follow_lock() {
    let test =
        "X86_64 test\n{ }\n P0 | P1 ;\n lock; addl $1,(x) | LOCK ; addl $2,(x) ;\nexists (x=3)\n";
    assert_eq!(states(test, ""), json!([{ "x": 3 }]));
    let buffering = "X86 test\n{ }\n P0         | P1            ;\n MOV [x],$1 | MOV [y],$1    ;\n MOV EAX,[y]| LOCK; INC [z] ;\n            | MOV EAX,[x]   ;\nexists (0:EAX=0 /\\ 1:EAX=0)\n";
    on(buffering, "repair").exits(0).says("MFENCE");
}

#[test]
fn extending_moves_bit_fields_and_update_forms() {
    let holds = |dialect, initial, code, claim: &str| {
        assert_verdict(
            &table(dialect, initial, &[code], &format!("exists (not ({claim}))")),
            "forbidden",
        );
    };
    holds(
        "X86_64",
        "uint8_t x=200; int64_t 0:rbx",
        "movzbl (x),%eax; movsbq (x),%rbx; movsx ecx,al",
        "0:rax=200 /\\ 0:rbx=-56 /\\ 0:rcx=-56",
    );
    holds(
        "AArch64",
        "0:X0=0xF4; 0:X8=x",
        "UBFM W1,W0,#2,#7; SBFM W2,W0,#2,#7; UBFM W3,W0,#28,#3; SBFM X4,X0,#63,#2; STLUR W1,[X8]",
        "x=61 /\\ 0:X2=-3 /\\ 0:X3=64 /\\ 0:X4=-8",
    );
    holds(
        "PPC",
        "0:r1=0x12345678; 0:r8=x; uint64_t 0:r3",
        "rlwinm r2,r1,8,24,31; rlwinm r3,r1,4,28,3; addi r9,r8,-4; stwu r2,4(r9); lwz r4,0(r9); \
         addi r9,r9,8; li r5,-8; lwzux r6,r9,r5; cmpw r9,r8; beq+ L; li r6,0; L:",
        "0:r4=0x12 /\\ 0:r6=0x12 /\\ 0:r3=0x2345678120000001",
    );
    on(power(&["lwzu r8,0(r8)"], "x=0"), "check").exits(2).says("update form");
    on(power(&["stmw r1,0(r8)"], "x=0"), "check").exits(2).says("`stmw` is not supported");
}

#[test]
fn arms_flags_start_clear() {
    let holding = ["NE", "CC", "LO", "PL", "VC", "LS", "GE", "GT"];
    let failing = ["EQ", "CS", "HS", "MI", "VS", "HI", "LT", "LE"];
    for (codes, value) in [(holding, 1), (failing, 0)] {
        for code in codes {
            let test = table("AArch64", "", &[&format!("CSET W0,{code}")], "exists (0:X0=1)");
            assert_eq!(states(&test, ""), serde_json::json!([{ "0:X0": value }]), "{code}");
        }
    }
}

#[test]
fn a_narrow_store_never_wipes_a_wider_initial_value() {
    let store = |dialect, initial: &str, code| table(dialect, initial, &[code], "exists (x=1)");
    let wiping = [
        store("AArch64", "int x=256; 0:X1=x; 0:X0=1;", "STRB W0,[X1]"),
        store("AArch64", "int64_t x=-1; 0:X1=x; 0:X0=1;", "SWP W0,W2,[X1]"),
        store("RISCV", "x=65536; 0:a0=x; 0:t0=1;", "sh t0,0(a0)"),
        store("X86_64", "x=256;", "movb $1,(x)"),
        c_test("char* x", &["*x = 1;"], "exists (x=1)").replace("{}", "{ x=256; }"),
        c_test("int* x", &["*x = 1;"], "exists (x=1)").replace("{}", "{ int64_t x=-1; }"),
    ];
    for test in wiping {
        assert_verdict(&test, "forbidden");
    }
    let fitting = [
        store("AArch64", "int x=255; 0:X1=x; 0:X0=1;", "STRB W0,[X1]"),
        store("AArch64", "x=-1; 0:X1=x; 0:X0=1;", "STR W0,[X1]"),
        c_test("char* x", &["*x = 1;"], "exists (x=1)").replace("{}", "{ x=-1; }"),
    ];
    fitting.iter().for_each(|test| assert_eq!(verdict(test, ""), "allowed"));
}

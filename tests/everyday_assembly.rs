//! The instructions around a lock or a flag in real code, against their architectures' manuals.

mod common;
use common::*;
use serde_json::json;

#[track_caller]
fn assert_results(dialect: &str, initial: &str, register: &str, cases: &[(&str, i64)]) {
    let name = format!("0:{register}");
    for (code, expected) in cases {
        let initial = format!("int64_t {name}; {initial}");
        let test = table(dialect, &initial, &[code], &format!("locations [{name}]"));
        assert_eq!(states(&test, ""), json!([{ &name: expected }]), "{code}");
    }
}

#[test]
fn aarch64() {
    let initial = "0:X1=0x12345678; 0:X2=-7; 0:X3=2; 0:X4=x;";
    assert_results(
        "AArch64",
        initial,
        "X0",
        &[
            ("REV W0,W1", 0x7856_3412),
            ("REV16 W0,W1", 0x3412_7856),
            ("UBFX W0,W1,#8,#12", 0x456),
            ("SBFX X0,X1,#3,#4", -1),
            ("UBFIZ W0,W1,#4,#8", 0x780),
            ("MOV W0,#0xffff; BFI W0,W1,#4,#8", 0xf78f),
            ("SDIV X0,X2,X3", -3),
            ("UDIV W0,W2,W3", 0x7fff_fffc),
            ("UDIV W0,W1,WZR", 0),
            ("CMP W3,#2; CCMP W3,#2,#0,EQ; CSET W0,EQ", 1),
            ("CMP W3,#1; CCMP W3,#2,#0,EQ; CSET W0,EQ", 0),
            ("CMP W3,#1; CCMP W3,#9,#4,EQ; CSET W0,EQ", 1),
            ("CMP W3,#2; CCMN W2,#7,#0,EQ; CSET W0,EQ", 1),
            ("CMP W3,#1; BNE out; MOV W0,#1; out:", 0),
            ("PRFM PSTL1STRM,[X4]; SEV; YIELD; MOV W0,#1; RET; MOV W0,#2", 1),
        ],
    );
}

#[test]
fn riscv() {
    assert_results(
        "RISCV",
        "x=5; 0:a0=x; 0:t1=9;",
        "x5",
        &[
            ("li t0,4; amocas.w t0,t1,(a0)", 5),
            ("li t0,4; amocas.w t0,t1,(a0); lw t0,0(a0)", 5),
            ("li t0,5; amocas.w.aqrl t0,t1,(a0); lw t0,0(a0)", 9),
            ("pause; li t0,1; ret; li t0,2", 1),
        ],
    );
}

#[test]
fn x86() {
    assert_results(
        "X86_64",
        "x=5;",
        "rax",
        &[
            ("lock btsl $1,x(%rip); movl x(%rip),%eax", 7),
            ("lock btrl $2,(x); setc %al", 1),
            ("btcl $0,(x); movl (x),%eax", 4),
            ("movl $33,%ecx; movl $3,%eax; shll %cl,%eax", 6),
            ("movq $-8,%rax; sarq $2,%rax", -2),
            ("movl $-8,%eax; shrl $28,%eax", 15),
            ("movl $1,%eax; ret; movl $2,%eax", 1),
        ],
    );
}

#[test]
fn a_locked_update_of_the_stack_is_a_fence() {
    let buffering = |fence: &str| {
        let thread = |own, other| format!("movl $1,({own}); {fence}; movl ({other}),%eax");
        table("X86_64", "", &[&thread("x", "y"), &thread("y", "x")], "exists (0:rax=0 /\\ 1:rax=0)")
    };
    for fence in ["lock addl $0,(%rsp)", "lock orq $0,-8(%rsp)"] {
        assert_verdict(&buffering(fence), "forbidden");
    }
    assert_verdict(&buffering("pause"), "allowed");
}

#[test]
fn a_barrier_for_one_core_orders_nothing_and_says_so() {
    let thread = "MOV W2,#1; STR W2,[X0]; DMB NSH; LDR W3,[X1]";
    let initial = "0:X0=x; 0:X1=y; 1:X0=y; 1:X1=x;";
    let test = table("AArch64", initial, &[thread, thread], "exists (0:X3=0 /\\ 1:X3=0)");
    on(test, "check").exits(0).says("allowed").says("orders nothing between threads");
}

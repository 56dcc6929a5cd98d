//! 32-bit Arm. Verdicts are those of "Herding cats", and values follow from the Arm manual.

mod common;
use common::*;
use serde_json::json;

fn test(threads: &[&str], outcome: &str) -> String {
    let initial: String =
        (0..threads.len()).map(|at| format!("{at}:R8=x; {at}:R9=y; {at}:R7=1; ")).collect();
    table("ARM", &initial, threads, &format!("exists ({outcome})"))
}

fn message_passing(between: &str, reader: &str) -> String {
    test(&[&format!("STR R7,[R8]; {between}; STR R7,[R9]"), reader], "1:R0=1 /\\ 1:R1=0")
}

/// The second thread is ordered by a barrier, so the first decides.
fn load_buffering(first: &str) -> String {
    test(&[first, "LDR R0,[R9]; DMB; STR R7,[R8]"], "0:R0=1 /\\ 1:R0=1")
}

#[test]
fn barriers_and_dependencies_publish_data() {
    let by_address = "LDR R0,[R9]; EOR R2,R0,R0; LDR R1,[R8,R2,LSL #2]";
    for (between, reader, expected) in [
        ("", by_address, "allowed"),
        ("ISB", by_address, "allowed"),
        ("DMB", by_address, "forbidden"),
        ("dmb ishst", by_address, "forbidden"),
        ("DSB SY", "LDR R0,[R9]; DMB ST; LDR R1,[R8]", "allowed"),
        ("DMB", "LDR R0,[R9]; CBZ R0,L; L:; LDR R1,[R8]", "allowed"),
        ("DMB", "LDR R0,[R9]; CBZ R0,L; L:; ISB; LDR R1,[R8]", "forbidden"),
        ("DMB", "LDR R0,[R9]; CMP R0,#1; LDREQ R1,[R8]", "allowed"),
    ] {
        assert_verdict(&message_passing(between, reader), expected);
    }
}

#[test]
fn a_condition_controls_its_own_access_alone() {
    for (rest, expected) in [
        ("STREQ R7,[R9]", "forbidden"),
        ("BNE L; L:; STR R7,[R9]", "forbidden"),
        ("CMPEQ R7,#1; BNE L; STR R7,[R9]; L:", "forbidden"),
        ("STRNE R7,[R8]; STR R7,[R9]", "allowed"),
        ("MOVNE R7,#2; STR R7,[R9]", "allowed"),
    ] {
        assert_verdict(&load_buffering(&format!("LDR R0,[R8]; CMP R0,#1; {rest}")), expected);
    }
    for picks in ["MOVNE R7,#2", "LDRNE R7,[R8]"] {
        let test = load_buffering(&format!("LDR R0,[R8]; CMP R0,#1; {picks}; STR R7,[R9]"));
        assert_eq!(verdict(&test, "-m armv8"), "forbidden", "{picks}");
    }
    let skipping = load_buffering("LDR R0,[R8]; CMP R0,#1; STRNE R7,[R8]; STR R7,[R9]");
    assert_eq!(verdict(&skipping, "-m hsa-obs --engine explicit"), "allowed");
}

#[test]
fn exclusives_may_fail_and_never_both_succeed() {
    let once = "LDREX R0,[R8]; ADD R0,#1; STREX R1,R0,[R8]";
    assert_verdict(&test(&[once], "0:R1=1"), "allowed");
    assert_verdict(&test(&[once, once], "0:R1=0 /\\ 1:R1=0 /\\ x=1"), "forbidden");
    assert_verdict(&test(&["LDREX R0,[R8]; CLREX; STREX R1,R7,[R8]"], "0:R1=0"), "forbidden");
}

#[test]
fn a_spinlock_needs_its_barriers() {
    let locked = |barrier: &str| {
        let thread = format!(
            "pldw [r8]; L: ldrex r0,[r8]; teq r0,#0; strexeq r0,r7,[r8]; teqeq r0,#0; bne L; {barrier}; \
             ldr r1,[r9]; add r1,r1,#1; str r1,[r9]; {barrier}; str r0,[r8]"
        );
        test(&[&thread, &thread], "y=1")
    };
    assert_verdict(&locked("dmb ish"), "forbidden");
    assert_verdict(&locked(""), "allowed");
}

#[test]
fn what_came_with_armv8_needs_its_model() {
    let acquiring =
        test(&["STR R7,[R8]; STL R7,[R9]", "LDA R0,[R9]; LDR R1,[R8]"], "1:R0=1 /\\ 1:R1=0");
    let loads_only = message_passing("DMB", "LDR R0,[R9]; DMB ISHLD; LDR R1,[R8]");
    for (test, words) in
        [(acquiring, "the acquire of LDA"), (loads_only, "DMB ISHLD; try -m armv8")]
    {
        on(&test, "check").says("allowed under arm\n").says(words);
        let newer = on(&test, "check -m armv8").says("forbidden");
        assert!(!newer.err.contains("warning"), "{}", newer.err);
    }
    let by_status = load_buffering("LDREX R0,[R8]; STREX R1,R0,[R8]; CBNZ R1,L; L:; STR R7,[R9]");
    assert_eq!(
        [verdict(&by_status, ""), verdict(&by_status, "-m armv8")],
        ["forbidden", "allowed"]
    );
    run("check -m arm litmus/aarch64/MP.litmus")
        .says("arm does not know the fences and orders of AArch64");
}

#[test]
fn values_have_32_bits_and_flags_follow_the_manual() {
    let result = |code: &str| states(&table("ARM", "0:R8=x", &[code], "locations [0:R0]"), "");
    for (code, expected) in [
        ("MVN R0,#0; LSR R0,R0,#28", 15),
        ("MOV R1,#1; MOV R2,#32; LSL R0,R1,R2", 0),
        ("MOV R1,#3; MOV R0,R1,ROR #1", -0x7fff_ffff),
        ("MOVW R0,#0x5678; MOVT R0,#0x1234", 0x1234_5678),
        ("MOV R1,#5; RSB R0,R1,#2", -3),
        ("MVN R1,#0; ADDS R1,#1; ADDCS R0,#1; ADDEQ R0,#2; ADDVS R0,#4", 3),
        // A logical operation keeps the carry, unless its operand is shifted.
        ("CMP R1,#0; ANDS R1,R1,#1; ADDCS R0,#1; MOVS R2,R1,LSR #1; ADDCC R0,#2", 3),
        ("CMP R0,#0; SUBEQS R1,R0,#1; MOVMI R0,#9", 9),
        ("LDR R1,=-2; STRB R1,[R8]; LDRSB R0,[R8]", -2),
        ("LDR R1,=x; MOV FP,#6; STR R11,[R1],#4; LDR.W R0,[R1,#-4]!", 6),
    ] {
        assert_eq!(result(code), json!([{ "0:R0": expected }]), "{code}");
    }
}

#[test]
fn what_is_not_read_is_refused_by_name() {
    for (code, words) in [
        ("LDM R8,{R2,R1}", "in ascending order"),
        ("POP {R4,PC}", "found `PC`"),
        ("IT EQ; STR R7,[R8]", "`IT` is not supported; leave it out"),
        ("BX R3", "`BX` is not supported"),
        ("ADC R0,R0,#1", "`ADC` is not supported"),
        ("LDREX R0,[R8],#4", "`LDREX` is not supported, or not with these operands"),
        ("DMB NSH", "option `NSH` is not supported"),
        ("MOV R0,PC", "found `PC`"),
        ("MOV R0,#0x100000000", "at most 32 bits"),
    ] {
        on(test(&[code], "x=1"), "check").exits(2).says(words);
    }
}

#[test]
fn explain_repair_and_compare_work() {
    run("explain litmus/arm/SB+dmbs.litmus").exits(0).says("forbidden under arm, by propagation");
    run("repair litmus/arm/MP+dmb.st+ctrl.litmus").exits(0).says("at cost 4").says("insert ISB");
    let strong = message_passing("DSB", "LDR R0,[R9]; DMB ISH; LDR R1,[R8]");
    on(strong, "repair --weaken").exits(0).says("from DSB to DMB ST");
    run("compare -m arm -m armv8 litmus/arm/IRIW+addrs.litmus")
        .says("1 state only under arm, 0 only");
    run("compare -m arm -m sc").exits(0).says("ARM difference").says("with 4 accesses");
}

//! Accesses of different sizes, misaligned ones, and the instructions for pairs of registers.
//! Verdicts are from the manuals, and from Flur et al., "Mixed-size concurrency", POPL 2017.

mod common;

use common::*;
use serde_json::json;

const HALVES: &str = include_str!("../docs/halves.litmus");

/// `X0` points to `x`, `X9` to `y`, and `X7` has a 1 in every byte.
fn aarch64(x: &str, threads: &[&str], question: &str) -> String {
    let registers = |at| {
        format!(
            "{at}:X0=x; {at}:X9=y; uint64_t {at}:X7=0x0101010101010101; uint64_t {at}:X2; uint64_t {at}:X3;"
        )
    };
    let initial = format!("{x}; {}", (0..threads.len()).map(registers).collect::<String>());
    table("AArch64", &initial, threads, question)
}

#[test]
fn a_load_takes_its_bytes_from_several_stores_in_little_endian_order() {
    let tests = [
        table(
            "AArch64",
            "uint32_t x=0x44332211; 0:X0=x; 0:X1=0xaa;",
            &["STRB W1,[X0,#1]; LDR W2,[X0]"],
            "forall (0:X2=0x4433aa11 /\\ x=0x4433aa11)",
        ),
        table(
            "RISCV",
            "uint64_t x=-1; 0:a0=x; uint64_t 0:t1;",
            &["sh zero,2(a0); sw zero,4(a0); ld t1,0(a0); lb t2,1(a0)"],
            "forall (0:t1=0xffff /\\ 0:t2=-1)",
        ),
        table(
            "X86_64",
            "uint64_t x; 0:rax=0x1234;",
            &["movb %ah,(x); movb %al,1(x); movw (x),%bx; movb $7,%bh"],
            "forall (x=0x3412 /\\ 0:rbx=0x0712)",
        ),
    ];
    tests.iter().for_each(|test| assert_verdict(test, "forbidden"));
}

#[test]
fn an_aligned_access_is_single_copy_atomic_and_a_misaligned_one_is_not() {
    let torn = |at: usize| {
        let store = format!("STRH W7,[X0,#{at}]");
        let loads = format!("LDRB W2,[X0,#{at}]; DMB SY; LDRB W3,[X0,#{}]", at + 1);
        aarch64("uint8_t x[8]", &[&store, &loads], "exists (1:X2=1 /\\ 1:X3=0)")
    };
    assert_verdict(&torn(2), "forbidden");
    assert_verdict(&torn(1), "allowed");
}

#[test]
fn x86_tears_only_across_a_cache_line_and_never_under_a_lock() {
    let torn = |store: &str, at: usize| {
        let threads = [
            format!("{store} $0x101,{at}(%rsi)"),
            format!("movb {at}(%rsi),%al; movb {}(%rsi),%bl", at + 1),
        ];
        let initial = "uint8_t x[128]; 0:rsi=x; 1:rsi=x;";
        table("X86_64", initial, &[&threads[0], &threads[1]], "exists (1:rax=1 /\\ 1:rbx=0)")
    };
    assert_verdict(&torn("movw", 1), "forbidden");
    assert_verdict(&torn("movw", 63), "allowed");
    assert_verdict(&torn("lock orw", 63), "forbidden");
}

#[test]
fn rvwmo_warns_where_the_manual_forbids_more() {
    let threads = ["sh t0,0(a0)", "lb t1,0(a0); fence r,r; lb t2,1(a0)"];
    let test = table(
        "RISCV",
        "uint16_t x; 0:a0=x; 1:a0=x; 0:t0=0x101;",
        &threads,
        "exists (1:t1=1 /\\ 1:t2=0)",
    );
    on(&test, "check").says("allowed").says("try --variant single-copy");
    assert_eq!(verdict(&test, "--variant single-copy"), "forbidden");
}

#[test]
fn only_ldiapp_and_stilp_order_their_halves() {
    let passing =
        |store, load| aarch64("uint64_t x[2]", &[store, load], "exists (1:X2!=0 /\\ 1:X3=0)");
    let (writer, reader) =
        ("STR X7,[X0,#8]; DMB SY; STR X7,[X0]", "LDR X2,[X0,#8]; DMB SY; LDR X3,[X0]");
    for (store, load, expected) in [
        (writer, "LDP X2,X3,[X0]", "allowed"),
        (writer, "LDNP X2,X3,[X0]", "allowed"),
        (writer, "LDIAPP X2,X3,[X0]", "forbidden"),
        ("STP X7,X7,[X0]", reader, "allowed"),
        ("STILP X7,X7,[X0]", reader, "forbidden"),
        ("ADD X0,X0,#16; STILP X7,X7,[X0,#-16]!", reader, "allowed"),
    ] {
        assert_verdict(&passing(store, load), expected);
    }
}

#[test]
fn a_pair_is_atomic_under_casp_or_once_its_store_exclusive_succeeds() {
    let torn = |load: &str, besides: &str| {
        let threads = ["MOV X6,X7; CASP X2,X3,X6,X7,[X0]", load];
        aarch64("uint64_t x[2]", &threads, &format!("exists (1:X2=0 /\\ 1:X3!=0{besides})"))
    };
    assert_verdict(&torn("CASP X2,X3,X4,X5,[X0]", ""), "forbidden");
    assert_verdict(&torn("LDXP X2,X3,[X0]", ""), "allowed");
    assert_verdict(&torn("LDXP X2,X3,[X0]; STXP W5,X2,X3,[X0]", " /\\ 1:X5=0"), "forbidden");
}

#[test]
fn pairs_move_their_registers_and_their_base() {
    let code = "LDPSW X2,X3,[X0],#8; STP W3,W2,[X0]; MOV W4,#9; MOV W5,#-1; CASP W4,W5,W6,W7,[X0]";
    let ends = "forall (x={-1,2,2,-1} /\\ 0:X2=-1 /\\ 0:X0=x+8 /\\ 0:X4=2)";
    assert_verdict(&aarch64("int x[4]={-1,2}", &[code], ends), "forbidden");
    let code = "LDM R0!,{R1-R2}; PUSH {R1,R2}; LDRD R4,R5,[SP]; STRD R5,R4,[R0,#-8]; POP {R6}";
    let ends = "forall (t={2,1} /\\ s={0,1,2} /\\ 0:R6=1 /\\ 0:SP=s+8)";
    assert_verdict(
        &table("ARM", "int t[2]={1,2}; int s[3]; 0:R0=t; 0:SP=s+12;", &[code], ends),
        "forbidden",
    );
    let code = "LDREXD R2,R3,[R0]; STREXD R4,R3,R2,[R0]";
    let ends = "forall (0:R4=1 \\/ x=0x200000001)";
    assert_verdict(&table("ARM", "uint64_t x=0x100000002; 0:R0=x;", &[code], ends), "forbidden");
    let code = "lock cmpxchg16b (t); lock cmpxchg16b (t)";
    let ends = "forall (t={3,4} /\\ 0:rax=1 /\\ 0:rdx=2)";
    assert_verdict(
        &table("X86_64", "uint64_t t[2]={1,2}; 0:rbx=3; 0:rcx=4;", &[code], ends),
        "forbidden",
    );
}

#[test]
fn a_store_exclusive_of_another_size_fails_with_a_warning() {
    let test = aarch64("uint64_t x", &["LDXR W2,[X0]; STXRH W5,W7,[X0]"], "exists (0:X5=0)");
    on(&test, "check").says("forbidden").says("with a size other than the one reserved");
    assert_eq!(verdict(&test, "--variant lrscdiffok"), "allowed");
}

#[test]
fn a_model_without_rules_for_mixed_sizes_refuses_only_an_overlap() {
    let test = HALVES.to_owned();
    for model in ["hsa", "hsa-obs", "gm3", "rc11", "c20", "power", "arm", "bpf"] {
        on(&test, &format!("check -m {model}"))
            .exits(2)
            .says(&format!("{model} has no rules for mixed-size"));
    }
    assert_eq!(verdict(&test.replace("LDR W1", "LDRH W1"), "-m power"), "forbidden");
    assert_eq!(verdict(&test.replacen("\n{", "\nVariant=mixed\n{", 1), ""), "forbidden");
}

#[test]
fn an_explanation_shows_an_access_once_and_names_the_bytes() {
    let test = HALVES.to_owned();
    let edges = on(&test, "explain --format json").json()["cycles"][0]["edges"].clone();
    let steps =
        edges.as_array().unwrap().iter().map(|edge| json!([edge["from"]["event"], edge["bytes"]]));
    let expected =
        json!([["P0.2", null], ["P0.4", "bytes 2-3 of word"], ["P1.1", "bytes 0-1 of word"]]);
    assert_eq!(json!(steps.collect::<Vec<_>>()), expected);
    let picture = on(&test, "explain --format svg").says("(bytes 2-3 of word)");
    assert_eq!(picture.out.matches("LDR W1").count(), 1);
    let weak = test.replace("DMB ST", "NOP").replace("~exists", "exists");
    on(&weak, "explain")
        .says("(reads word = 0x10000); bytes 0-1 of word initial; bytes 2-3 of word from P0.4");
}

#[test]
fn repair_orders_parts_and_never_misaligns_an_acquire() {
    let weak = HALVES.replace("DMB ST", "NOP");
    on(&weak, "repair").exits(0).says("DMB ST");
    let threads =
        ["STR W7,[X9]; DMB SY; STRB W7,[X0,#1]", "ADD X1,X0,#1; LDRH W2,[X1]; LDR W3,[X9]"];
    let repaired = on(aarch64("uint8_t x[4]", &threads, "exists (1:X2=1 /\\ 1:X3=0)"), "repair");
    assert!(!repaired.exits(0).says("DMB LD").out.contains("LDAPRH"));
    let threads = ["STR W7,[X9]; DMB SY; STR X7,[X0]", "LDXP X2,X4,[X0]; LDR W3,[X9]"];
    on(aarch64("uint64_t x[2]", &threads, "exists (1:X2!=0 /\\ 1:X3=0)"), "repair").says("LDAXP");
}

#[test]
fn pairs_that_no_assembler_takes_are_refused() {
    for (code, words) in [
        ("LDP X2,X2,[X0]", "one register twice"),
        ("LDP W2,X3,[X0]", "registers of one width"),
        ("LDP X0,X2,[X0],#16", "written back"),
        ("LDPSW W2,W3,[X0]", "expected X registers"),
        ("LDXP X2,X3,[X0,#16]", "a base register alone"),
        ("CASP X3,X4,X6,X7,[X0]", "an even register and the next"),
    ] {
        on(aarch64("uint64_t x[4]", &[code], ""), "check").exits(2).says(words);
    }
}

//! The widths and signs of PTX's registers. The ISA converts a constant to the type at which it is
//! used, and lets a bit-size type stand for any other of its size.

use super::*;

/// Whether `code`, which ends in a branch to `E`, takes that branch.
#[track_caller]
fn jumps(code: &str) -> bool {
    let test = test("x=-1", &ONE_CTA, &[&format!("{code}, E; st.weak y, 1; E:")], "exists (y=0)");
    answer(&test)[0] == "allowed"
}

#[test]
fn a_branch_compares_at_the_width_of_its_registers() {
    for code in [
        "ld.b32 r0, x; beq r0, -1",
        "ld.s32 r0, x; beq r0, 0xffffffff",
        "ld.s32 r0, x; atom.cas.b32 r1, x, r0, 5; beq r0, r1",
        "ld.u32 r0, x; mov r1, r0; ld r2, r1; add r3, r2, 1; beq r3, 0",
        "mov r1, -1; ld.u32 r0, x; beq r1, r0",
        "st.b32 x, -1; ld r0, x; beq r0, -1",
    ] {
        assert!(jumps(code), "{code}");
    }
    assert!(!jumps("ld.b64 r0, x; beq r0, 0xffffffff"));
    assert!(!jumps("ld r0, x; beq r0, 0xffffffff"));
}

#[test]
fn order_and_division_follow_the_sign() {
    for (code, expected) in [
        ("ld.s32 r0, x; blt r0, 0", true),
        ("ld.u32 r0, x; blt r0, 5", false),
        ("ld.u64 r0, x; bgt r0, 5", true),
        ("ld.b32 r0, x; blt.s32 r0, 0", true),
        ("ld.b32 r0, x; bge.u32 r0, 5", true),
        ("ld.u64 r0, x; div r1, r0, 2; beq r1, 0", false),
        ("ld.b32 r0, x; div.s32 r1, r0, 2; beq r1, 0", true),
    ] {
        assert_eq!(jumps(code), expected, "{code}");
    }
}

#[test]
fn a_loop_may_test_a_register_before_the_text_gives_it_a_type() {
    let code = "L: beq r1, -1, E; mov r1, r0; ld.relaxed.gpu.b32 r0, x; goto L; E:";
    let test = test("x=-1", &ONE_CTA, &[code], "exists (0:r0=-1 /\\ 0:r1=4294967295)");
    assert_eq!(answer(&test), json!(["allowed", [], true]));
}

#[test]
fn an_open_sign_or_a_second_width_is_refused() {
    refuses(&ONE_CTA, "ld.b32 r0, x; blt r0, 0, E; E:", "write `blt.s32` or `blt.u32`");
    refuses(&ONE_CTA, "ld.u32 r0, x; ld.s32 r1, x; div r2, r0, r1", "write `div.s32` or");
    refuses(&ONE_CTA, "ld.u32 r0, x; ld.u64 r0, y", "`r0` has 32 bits elsewhere, and 64 here");
    refuses(&ONE_CTA, "ld.u32 r0, x; ld.u64 r1, y; beq r0, r1, E; E:", "different widths");
}

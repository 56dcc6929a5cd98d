//! Compilers, kinds of file, and what is refused.

use super::*;

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let globals =
        "atomic_int x; double shared; int outside(void); int deep(void) { return x ? deep() : 0; }";
    for (code, cause) in [
        ("asm volatile(\"nop\");", "inline assembly is not supported"),
        ("shared = 1.5;", "floating point in shared memory"),
        ("outside();", "`outside` has no body"),
        ("deep();", "the recursion of `deep`"),
        ("STORE(x, 1, acq_rel);", "memory order argument to atomic operation is invalid"),
        ("pthread_detach(x);", "joined or detached must not depend on shared memory"),
        ("aligned_alloc(3, 9);", "must be a power of two"),
    ] {
        let text = in_c(globals, "", &[code; 2], "");
        let place = if code == "deep();" { globals } else { code };
        let line = text.lines().position(|line| line == place).unwrap() + 1;
        let Some(run) = on_file("own.c", &text, "check") else { return };
        run.exits(2).says(cause).says(&format!("own.c:{line}:"));
    }
    let fine = in_c("", "double d = 3; assert((int)(d / 2 * 4) == 6);", &[], "");
    finds(&fine, "right");
    for (arguments, cause) in [
        ("outcomes", "`outcomes` takes litmus tests"),
        ("cover", "`cover` takes litmus tests"),
        ("compare -m sc -m rc11", "`compare` takes litmus tests"),
        ("check --outcome x=1", "--outcome takes litmus tests"),
        ("check --progress obe", "--progress takes litmus tests"),
        ("check -m ptx", "no standard mapping to ptx"),
    ] {
        on_file("own.c", &fine, arguments).unwrap().exits(2).says(cause);
    }
    let unordered = on_file("own.c", &in_c("", "", &[""], ""), "check --without coherence");
    unordered.unwrap().exits(2).says("as creating and joining threads need");
}

#[test]
fn a_compiler_that_is_missing_or_objects_is_quoted() {
    let folder = Folder::new();
    let path = folder.write("own.c", "int main(void) { return missing; }\n");
    let absent = finish(command(&["check", &path]).env("CLANG", folder.path("none")));
    absent.exits(2).says("install clang 14 or later");
    let Some(_) = tool("clang") else { return };
    let batch = with("check", &[&path, "litmus/paper.litmus"]);
    batch.exits(2).says("undeclared identifier 'missing'").says("forbidden under hsa-obs");
    on_file("own.rs", "fn main() { missing }", "check")
        .unwrap()
        .exits(2)
        .says("cannot find value `missing`");
}

#[test]
fn ir_needs_no_compiler_and_is_cited_by_its_own_lines() {
    let ir = "declare void @abort()\ndefine i32 @main() {\n  br label %loop\nloop:
        %a = phi i32 [ 0, %0 ], [ %b, %loop ]\n  %b = phi i32 [ 1, %0 ], [ %c, %loop ]
        %c = add i32 %a, %b\n  %more = icmp ult i32 %c, 20\n  br i1 %more, label %loop, label %done\ndone:
        switch i32 %c, label %fine [\n    i32 WANTED, label %bad\n  ]\nbad:\n  call void @abort()\n  unreachable\nfine:\n  ret i32 0\n}\n";
    let folder = Folder::new();
    let check = |text: &str| {
        finish(command(&["check", &folder.write("own.ll", text)]).env("CLANG", folder.path("none")))
    };
    check(&ir.replace("WANTED", "21")).exits(1).says("main aborts at line 15 of own.ll");
    check(&ir.replace("WANTED", "20")).exits(0).says("nothing fails");
    check(&ir.replace("add i32", "shufflevector i32"))
        .exits(2)
        .says("`shufflevector` is not supported");
    check("int main() {}").exits(2).says("expected LLVM's text IR");
}

#[test]
fn a_litmus_test_is_one_whatever_its_name() {
    let text = "C own\n{ x = 0; }\nP0(atomic_int *x) { atomic_store(x, 1); }\nexists (x = 1)\n";
    for name in ["own.c", "own.rs", "own.ll"] {
        let folder = Folder::new();
        let path = folder.write(name, text);
        with("outcomes", &[&path]).says("x=1");
        assert_eq!(fencepost::Test::open(&path).unwrap().name(), "own");
        assert_eq!(fencepost::Test::parse(name, text).unwrap().name(), "own");
    }
    finds_in("OWN.CPP", "namespace own {} int main() {}", "right");
}

#[test]
fn a_label_may_be_named_as_a_word_of_the_ir() {
    for label in ["cleanup", "cleanup_all", "switch_off", "to", "catch", "filter"] {
        let code = format!("if (x) goto {label}; x = 1; return 0; {label}: abort();");
        finds(&in_c("atomic_int x;", "", &[&code, &code], ""), "aborts");
    }
    // Clang makes such labels for a way out that passes a destructor.
    let early = "#include <mutex>\n#include <thread>\nstd::mutex m; int n;
        void once() { std::lock_guard guard(m); if (n) return; n = 1; }
        int main() { std::thread other(once); once(); other.join(); }";
    finds_in("own.cpp", early, "right");
}

//! The standard libraries of C++ and Rust.

use super::*;

#[test]
fn the_standard_libraries_of_cpp_and_rust_work() {
    let cpp = "#include <cassert>\n#include <iostream>\n#include <memory>\n#include <mutex>\n#include <thread>
        std::mutex m;
        void add(std::shared_ptr<int> to, int by) { GUARD *to += by; }
        int main() {
            auto sum = std::make_shared<int>(0);
            std::thread a(add, sum, 1), b(add, sum, 2);
            a.join(); b.join();
            std::cout << \"sum \" << *sum << std::endl;
            assert(*sum == 3);
        }";
    finds_in("own.cpp", &cpp.replace("GUARD", "std::lock_guard<std::mutex> guard(m);"), "right");
    finds_in("own.cc", &cpp.replace("GUARD", ""), "fails the assertion");
    let rust = "use std::sync::{Arc, Mutex};
        fn main() {
            let sum = Arc::new(Mutex::new(0u8));
            let spawn = |by: u8| { let sum = sum.clone(); std::thread::spawn(move || { *sum.lock().unwrap() += by; by }) };
            let threads: Vec<_> = [1, BY].into_iter().map(spawn).collect();
            let given: u8 = threads.into_iter().map(|it| it.join().unwrap()).fold(0, u8::wrapping_add);
            println!(\"{given}\");
            debug_assert_eq!(*sum.lock().unwrap(), TOTAL);
        }";
    for (by, total, expected) in [
        ("2", "given", "right"),
        ("2", "2", "fails the assertion at line 8"),
        ("255", "0", "panics at line 4"),
    ] {
        finds_in("own.rs", &rust.replace("BY", by).replace("TOTAL", total), expected);
    }
}

#[test]
fn a_function_is_not_taken_for_one_of_a_library_with_a_like_name() {
    for (module, function) in [("thread", "sleep"), ("rt", "lang_start")] {
        let text = format!(
            "mod {module} {{ pub fn {function}() {{ panic!() }} }}
             fn main() {{ std::thread::sleep(std::time::Duration::ZERO); {module}::{function}() }}"
        );
        finds_in("own.rs", &text, "panics at line 1");
    }
    for call in ["unsafe { may_fail() }", "std::panic::set_hook(Box::new(|_| {}))"] {
        let text = format!("extern \"C\" {{ fn may_fail(); }} fn main() {{ {call} }}");
        let Some(run) = on_file("own.rs", &text, "check") else { return };
        run.exits(2).says("has no body here");
    }
    for code in [
        "calls = int(std::byte{1} << 1) - 1;",
        "std::cout << std::hex << 1 << count << std::flush << std::endl;",
        "std::move(std::cout) << Own{};",
    ] {
        let text = format!(
            "#include <cassert>\n#include <cstddef>\n#include <iostream>
             int calls; struct Own {{}};
             std::ostream &count(std::ostream &to) {{ calls++; return to; }}
             std::ostream &operator<<(std::ostream &to, Own) {{ return count(to); }}
             int main() {{ {code} assert(calls != 1); }}"
        );
        finds_in("own.cpp", &text, "fails the assertion");
    }
}

#[test]
fn everyday_uses_of_those_libraries_are_answered_or_advised() {
    let rust = "use std::sync::{Arc, Mutex};
        #[derive(Debug)] struct Own(Mutex<u8>);
        fn main() {
            let own = Arc::new(Own(Mutex::new(1)));
            { let guard = own.0.lock().unwrap(); println!(\"{guard} {guard:?}\"); }
            assert_eq!(Arc::try_unwrap(own).unwrap().0.into_inner().unwrap(), 1);
        }";
    finds_in("own.rs", rust, "right");
    let bytes = "#include <vector>\nint main() { std::vector<char> bytes(2); bytes[2] = 1; }";
    finds_in("own.cpp", bytes, "out of bounds");
    let wide = "#include <atomic>\nstruct Wide { long a, b, c; };
        std::atomic<Wide> wide; int main() { wide.load(); }";
    let Some(run) = on_file("own.cpp", wide, "check") else { return };
    run.exits(2).says("an atomic of more than 8 bytes");
}

#[test]
fn a_virtual_call_goes_through_a_pointer_that_is_shared() {
    let text = "#include <atomic>\n#include <cassert>\n#include <thread>
        struct Named { virtual int name() { return 0; } };
        struct Shape { virtual ~Shape() = default; virtual int sides() = 0; };
        struct Square : Named, Shape { int sides() override { return 4; } };
        struct Line : Shape { int sides() override { return 1; } };
        std::atomic<Shape *> latest;
        int main() {
            std::thread maker([] { latest = new Line; latest.store(new Square, std::memory_order_ORDER); });
            if (Shape *seen = latest) { assert(CLAIM); delete seen; }
            maker.join();
        }";
    for (order, claim, expected) in [
        ("release", "seen->sides() % 3 == 1", "right"),
        ("release", "seen->sides() == 1", "fails the assertion"),
        ("release", "seen->sides() == 4", "fails the assertion"),
        // It may find no table, or that of the abstract class.
        ("relaxed", "true", "main "),
    ] {
        finds_in("own.cpp", &text.replace("ORDER", order).replace("CLAIM", claim), expected);
    }
}

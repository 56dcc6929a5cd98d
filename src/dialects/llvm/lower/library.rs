//! The functions of the C, C++ and Rust libraries that a program may call, and those of verifiers.

use super::mangling::{self, RustEffect};
use super::steps::Mode;
use super::value::{self, Scalar, Value, fold};
use super::{Machine, Run, mutexes, refuse};
use crate::program::compiled::ABANDONED;
use crate::program::{BinaryOp, Expr};

/// These have no bearing on the program's own memory.
#[rustfmt::skip]
const IDLE: [&str; 17] = [
    "printf", "fprintf", "vprintf", "vfprintf", "puts", "fputs", "fflush", "perror", "sched_yield",
    "pthread_yield", "thrd_yield", "sleep", "usleep", "nanosleep", "thrd_sleep", "pthread_attr_init",
    "pthread_attr_destroy",
];
/// The starts of the names of more such, by which C++ keeps its books.
const IDLE_STARTS: [&str; 4] =
    ["_ZNSt8ios_base4Init", "_ZNSt6thread6_StateD", "_ZNSaIcEC", "_ZNSaIcED"];
/// Other verifiers' marks on loops, which every loop here does without.
const LOOP_MARKS: [&str; 4] = ["loop_begin", "loop_bound", "spin_start", "spin_end"];

#[derive(Clone, Copy)]
pub struct Arguments<'a>(&'a [Value]);

impl Arguments<'_> {
    pub(super) fn get(self, nth: usize) -> Run<Scalar> {
        match self.0.get(nth) {
            Some(Value::Scalar(scalar)) => Ok(scalar.clone()),
            _ => refuse(format!("expected a number or a pointer as argument {}", nth + 1)),
        }
    }
}

impl Machine<'_, '_> {
    /// Goes on if `test` holds, and else does as `otherwise` does.
    fn unless(&mut self, test: Scalar, otherwise: fn(&mut Self) -> Run<()>) -> Run<()> {
        let holds = self.defined(test)?.value;
        // No compiled code has this branch.
        let holds = if value::constant(&holds).is_some() { holds } else { holds.detached() };
        let run = |this: &mut Self, holds| {
            if holds { Ok(()) } else { otherwise(this) }.map(|()| Value::NOTHING)
        };
        self.either([(value::not(holds), false)], true, run).map(drop)
    }

    /// The functions that have a meaning of their own, even if the program gives them a body.
    pub(super) fn overriding(&mut self, name: &str, arguments: &[Value]) -> Run<Option<Value>> {
        let first = Arguments(arguments).get(0);
        match name.strip_prefix("__VERIFIER_") {
            Some("assume") => self.unless(first?, |this| this.exit(ABANDONED))?,
            Some("assert") => self.unless(first?, |this| this.fail("fails the assertion"))?,
            Some("error") => return self.fail("fails the assertion"),
            Some("nondet_bool") => {
                self.end_set_up();
                return Ok(Some(Value::of(self.save(Expr::Arbitrary))));
            }
            Some(mark) if LOOP_MARKS.contains(&mark) => {}
            _ if name.contains("__gthread_recursive_mutex") => return refuse(mutexes::RECURSIVE),
            _ if mangling::starts_rust(name) => self.run_rust_main(first?)?,
            _ if mangling::applies_manipulator(name) => {
                let (stream, manipulator) = (first?, Arguments(arguments).get(1)?);
                self.call_pointer(manipulator, vec![stream.clone().into()])?;
                return Ok(Some(stream.into()));
            }
            _ if mangling::prints(name) => return Ok(Some(first?.into())),
            _ => return Ok(None),
        }
        Ok(Some(Value::of(0)))
    }

    fn allocating(&mut self, name: &str, arguments: Arguments) -> Run<Option<Scalar>> {
        let [a, b, c] = [0, 1, 2].map(|nth| arguments.get(nth));
        let is_any = |starts: [&str; 2]| starts.iter().any(|start| name.starts_with(start));
        Ok(Some(match name {
            "calloc" => {
                self.allocate_on_heap(a?.with(b?, |a, b| fold(a, BinaryOp::Mul, b)), true)?
            }
            "aligned_alloc" | "memalign" => self.allocate_aligned(a?, b?)?,
            "posix_memalign" => {
                let block = self.allocate_aligned(b?, c?)?;
                self.store(a?, block, 8, Mode::Plain).map(|()| Scalar::of(0))?
            }
            _ if name.ends_with("__rust_alloc_zeroed") => self.allocate_on_heap(a?, true)?,
            _ if name == "malloc"
                || name.ends_with("__rust_alloc")
                || is_any(["_Znwm", "_Znam"]) =>
            {
                self.allocate_on_heap(a?, false)?
            }
            _ if name == "free"
                || name.ends_with("__rust_dealloc")
                || is_any(["_ZdlPv", "_ZdaPv"]) =>
            {
                self.free(a?).map(|()| Scalar::of(0))?
            }
            _ => return Ok(None),
        }))
    }

    fn panic<T>(&mut self) -> Run<T> {
        let stack = self.stack();
        let is_assertion =
            self.sites.text(&stack).trim_start_matches("debug_").starts_with("assert");
        self.fail(if is_assertion { "fails the assertion" } else { "panics" })
    }

    /// A function with no body.
    pub(super) fn library(&mut self, name: &str, arguments: &[Value]) -> Run<Value> {
        let arguments = Arguments(arguments);
        if let Some(intrinsic) = name.strip_prefix("llvm.") {
            return self.intrinsic(intrinsic, arguments);
        }
        if let Some(result) = self.allocating(name, arguments)? {
            return Ok(result.into());
        }
        if let Some(result) = self.locking(name, arguments)? {
            return Ok(Value::of(result));
        }
        if let Some(result) = self.threading(name, arguments)? {
            return Ok(Value::of(result));
        }
        let [a, b, c] = [0, 1, 2].map(|nth| arguments.get(nth));
        match name {
            "memcpy" | "memmove" => self.copy(a?, b?, c?).and(arguments.get(0)).map(Value::from),
            "memset" => self.fill(a?, b?, c?).and(arguments.get(0)).map(Value::from),
            "putchar" | "fputc" | "putc" => Ok(a?.slice(0, 1).into()),
            "fwrite" => Ok(c?.into()),
            "__assert_fail" | "__assert_rtn" | "__assert" | "reach_error" => {
                self.fail("fails the assertion")
            }
            "__cxa_pure_virtual" => self.fail("calls a pure virtual function"),
            "abort" => self.fail("aborts"),
            "_ZSt9terminatev" => self.fail("calls `std::terminate`"),
            "atexit" | "__cxa_atexit" if self.is_setting_up => {
                self.at_exit.push((a?, b.ok()));
                Ok(Value::of(0))
            }
            "atexit" | "__cxa_atexit" => {
                refuse("a destructor that is registered once threads run is not supported")
            }
            "exit" => self.run_destructors().and_then(|()| self.exit_with(a?)),
            "_exit" | "_Exit" => self.exit_with(a?),
            _ if IDLE.contains(&name) || IDLE_STARTS.iter().any(|it| name.starts_with(it)) => {
                Ok(Value::of(0))
            }
            _ if name.starts_with("__atomic_") => refuse(
                "an atomic of more than 8 bytes, or of a type that is less aligned than it is wide, is not supported; a struct of 8 bytes needs `alignas(8)`",
            ),
            _ if name.starts_with("_ZSt") && name.contains("__throw_") => {
                self.fail("makes the library throw")
            }
            _ => match mangling::rust_effect(name) {
                Some(RustEffect::Nothing) => Ok(Value::of(0)),
                Some(RustEffect::Exits) => self.exit_with(a?),
                Some(RustEffect::Aborts) => self.fail("aborts"),
                Some(RustEffect::Panics) => self.panic(),
                None => refuse(format!(
                    "`{}` has no body here, and is not a function that Fencepost knows",
                    mangling::demangled(name)
                )),
            },
        }
    }
}

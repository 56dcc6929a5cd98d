//! Tells the functions of C++'s and Rust's libraries by their mangled names. A program's own function
//! must never pass for one, however it is named.

/// What a function of Rust's library, whose body is compiled already, comes to.
pub enum RustEffect {
    Nothing,
    Exits,
    Aborts,
    Panics,
}

pub fn demangled(name: &str) -> String {
    if let Ok(rust) = rustc_demangle::try_demangle(name) {
        return format!("{rust:#}");
    }
    let symbol = cpp_demangle::Symbol::new(name).ok().filter(|_| name.starts_with("_Z"));
    symbol.and_then(|symbol| symbol.demangle().ok()).unwrap_or_else(|| name.to_owned())
}

/// Such as `core::panicking::assert_failed`, without the arguments of a generic function.
fn rust_path(name: &str) -> Option<String> {
    let path = format!("{:#}", rustc_demangle::try_demangle(name).ok()?);
    Some(path.split("::<").next()?.to_owned())
}

/// Whether this is the function that runs Rust's `main`.
pub fn starts_rust(name: &str) -> bool {
    name.contains("lang_start") && rust_path(name).is_some_and(|it| it == "std::rt::lang_start")
}

pub fn rust_effect(name: &str) -> Option<RustEffect> {
    if name.contains("__rust_no_alloc_shim") {
        return Some(RustEffect::Nothing);
    }
    let path = rust_path(name)?;
    let has_any = |parts: &[&str]| parts.iter().any(|part| path.contains(part));
    Some(match path.split("::").collect::<Vec<_>>()[..] {
        ["std", "io", "stdio", "_print" | "_eprint"]
        | ["std", "thread", .., "sleep" | "yield_now"] => RustEffect::Nothing,
        ["std", "process", "exit"] => RustEffect::Exits,
        ["std", "process", "abort"] => RustEffect::Aborts,
        // The rest of `std::panic` and `std::panicking` is about hooks and counts.
        ["std", .., last] if last.starts_with("panic_") || last.ends_with("_panic") => {
            RustEffect::Panics
        }
        ["std", "panicking", "rust_panic_with_hook"] => RustEffect::Panics,
        ["core" | "alloc", ..] if has_any(&["panic", "_fail", "_error", "capacity_overflow"]) => {
            RustEffect::Panics
        }
        _ => return None,
    })
}

/// Whether this is C++'s `<<` on a stream and a function, which it calls on the stream.
pub fn applies_manipulator(name: &str) -> bool {
    name.starts_with("_ZNSolsEPF")
}

/// Whether this is a function of C++'s library that only prints to the stream that it takes and gives.
/// Its other `<<` are on `std::byte` and the like, or pass a temporary stream to the program's own.
pub fn prints(name: &str) -> bool {
    let is_manipulator = name.starts_with("_ZSt") && name.ends_with("RSt8ios_base");
    is_manipulator
        || (name.starts_with("_ZStlsI") && name.contains("ERSt13basic_ostreamI"))
        || ["_ZNSolsE", "_ZNSo5flushEv", "_ZSt4endlI", "_ZSt4endsI", "_ZSt5flushI"]
            .iter()
            .any(|start| name.starts_with(start))
}

/// Whether this variable lists the virtual functions of a C++ class, or does so while it is being built.
pub fn is_virtual_table(name: &str) -> bool {
    name.starts_with("_ZTV") || name.starts_with("_ZTC")
}

/// Whether this is the virtual table of C++'s descriptions of types, which only `dynamic_cast` and `catch` use.
pub fn describes_type(name: &str) -> bool {
    name.starts_with("_ZTVN10__cxxabiv1")
}

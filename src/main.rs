//! The `fencepost` command.

/// A fifth of the time on small tests went to the C library's allocator.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    fencepost::main()
}

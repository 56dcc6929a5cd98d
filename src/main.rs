//! The `fencepost` command.

fn main() {
    fencepost::main()
}

fn main() {
    fencepost::main()
}

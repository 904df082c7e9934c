//! The `spikestab` program. Everything is in the library; `lib.rs` lists its modules from the bottom up.

fn main() -> std::process::ExitCode {
    spikestab::main()
}

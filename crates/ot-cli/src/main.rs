//! The `ot` executable.

fn main() -> std::process::ExitCode {
    ot_cli::main(std::env::args_os()).into()
}

//! The `ot` executable.

#[cfg(target_os = "linux")]
mod huge_pages;

fn main() -> std::process::ExitCode {
    ot_cli::main(std::env::args_os()).into()
}

//! `cargo xtask test-cross`: other systems and processors, from Linux on x86-64.

use std::ffi::OsString;
use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::toolchain::{ARM_LINUX, ARM_MACOS, OLDEST, RECENT, Toolchain, WINDOWS, is_installed};
use crate::workspace::{self, prepare};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Only this part
    part: Option<Part>,
    /// Passed on to `cargo test`, such as the name of a test
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    test: Vec<OsString>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Part {
    /// Check the libraries and the command for Windows and for macOS on ARM
    Check,
    /// Run the libraries' tests for Linux on ARM, under QEMU
    Arm,
    /// Run the command's tests for Windows, under Wine
    Windows,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let parts = options.part.map_or(vec![Part::Check, Part::Arm, Part::Windows], |part| vec![part]);
    parts.into_iter().try_for_each(|part| match part {
        Part::Check => check(),
        Part::Arm => prepare(arm_tests()?.args(&options.test)),
        Part::Windows => prepare(windows_tests()?.args(&options.test)),
    })
}

fn check() -> Result<()> {
    for target in [WINDOWS, ARM_MACOS] {
        prepare(&mut Toolchain::new(target, RECENT)?.cargo("check"))?;
    }
    Ok(())
}

fn arm_tests() -> Result<Command> {
    let (linker, emulator) = ("aarch64-linux-gnu-gcc", "qemu-aarch64");
    require(&[linker, emulator], "gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user")?;
    // QEMU's default processor authenticates pointers, which is slow to emulate.
    let runner = format!("{emulator} -cpu neoverse-n1 -L /usr/aarch64-linux-gnu");
    let mut toolchain = Toolchain::new(ARM_LINUX, OLDEST)?;
    let mut test = toolchain.set_tool("LINKER", linker).set_tool("RUNNER", runner).cargo("test");
    test.args(["--no-fail-fast", "--workspace"]);
    test.args(["benches", "ot-cli", "ot-python", "xtask"].map(|name| format!("--exclude={name}")));
    Ok(test)
}

/// MSVC's libraries may not be copied to other systems, so these tests are linked by MinGW.
fn windows_tests() -> Result<Command> {
    let linker = "x86_64-w64-mingw32-gcc";
    require(&[linker, "wine"], "gcc-mingw-w64-x86-64-win32 wine wine64")?;
    let wine = workspace::folder(workspace::target()?.join("cross/wine"))?;
    // Rust draws its hash keys from a library that Wine 8 lacks. This one forwards to an older call.
    let exports = wine.join("bcryptprimitives.def");
    fs::write(&exports, "EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")?;
    let library = exports.with_extension("dll");
    prepare(Command::new(linker).arg("-shared").arg(&exports).arg("-o").arg(library))?;

    let mut toolchain = Toolchain::new("x86_64-pc-windows-gnu", RECENT)?;
    toolchain.set("WINEPREFIX", wine.join("prefix")).set("WINEPATH", wine).set("WINEDEBUG", "-all");
    // Wine reads the names of files in the encoding of the locale.
    toolchain.set("LC_ALL", "C.UTF-8").set_tool("RUNNER", "wine");
    // The tests cannot run cargo to find their snapshots.
    toolchain.set("INSTA_WORKSPACE_ROOT", workspace::root());
    let mut test = toolchain.cargo("test");
    test.args(["--package", "ot-cli"]);
    Ok(test)
}

fn require(programs: &[&str], packages: &str) -> Result<()> {
    for program in programs {
        ensure!(is_installed(program), "{program} is missing. On Debian: apt install {packages}");
    }
    Ok(())
}

//! A Rust that can compile for a given target: the installed one if it has that target, and
//! otherwise one from conda-forge, below `target/cross`.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, iter};

use anyhow::{Result, ensure};

use crate::workspace::{self, output, prepare};

pub(crate) const ARM_LINUX: &str = "aarch64-unknown-linux-gnu";
pub(crate) const ARM_MACOS: &str = "aarch64-apple-darwin";
pub(crate) const WINDOWS: &str = "x86_64-pc-windows-msvc";

/// A version of Rust on conda-forge, with the parts that are installed beside it.
#[derive(Clone, Copy)]
pub(crate) struct Fallback {
    version: &'static str,
    parts: &'static [&'static str],
}

/// The libraries' `rust-version`, and the last for which conda-forge has Linux on ARM.
pub(crate) const OLDEST: Fallback =
    Fallback { version: "1.94.0", parts: &["rust-std-aarch64-unknown-linux-gnu"] };

/// For the command and the wheel. Other targets than these two get `std` from its source.
pub(crate) const RECENT: Fallback = Fallback {
    version: "1.96.0",
    parts: &["rust-std-aarch64-apple-darwin", "rust-std-x86_64-pc-windows-msvc", "rust-src"],
};

pub(crate) struct Toolchain {
    pub(crate) target: String,
    /// Cargo's target directory.
    pub(crate) build: PathBuf,
    variables: Vec<(String, OsString)>,
}

impl Toolchain {
    pub(crate) fn new(target: &str, fallback: Fallback) -> Result<Self> {
        let mut toolchain =
            Self { target: target.into(), build: workspace::target()?, variables: Vec::new() };
        let sysroot = output(Command::new("rustc").args(["--print", "sysroot"]))?;
        if has_std(sysroot.trim().as_ref(), target) {
            return Ok(toolchain);
        }
        toolchain.build.extend(["cross", fallback.version]);
        let rust = toolchain.build.join("rust");
        if !rust.join("bin/cargo").exists() {
            ensure!(
                cfg!(target_os = "linux") && is_installed("micromamba"),
                "Rust lacks this target: run `rustup target add {target}`, or on Linux install \
                 micromamba, which can fetch it"
            );
            let packages = iter::once(&"rust").chain(fallback.parts);
            let mut create = Command::new("micromamba");
            create.args(["create", "--quiet", "--yes", "--channel", "conda-forge", "--prefix"]);
            prepare(create.arg(&rust).args(packages.map(|p| format!("{p}={}", fallback.version))))?;
        }
        let path = env::var_os("PATH").unwrap_or_default();
        let path = iter::once(rust.join("bin")).chain(env::split_paths(&path));
        toolchain.set("PATH", env::join_paths(path)?).set("CARGO", rust.join("bin/cargo"));
        if !has_std(&rust, target) {
            toolchain.set("RUSTC_BOOTSTRAP", "1").set("CARGO_UNSTABLE_BUILD_STD", "std");
        }
        Ok(toolchain)
    }

    /// Sets a variable in the environment of every command.
    pub(crate) fn set(&mut self, name: &str, value: impl Into<OsString>) -> &mut Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    /// Sets cargo's `LINKER` or `RUNNER` for the target.
    pub(crate) fn set_tool(&mut self, tool: &str, value: impl Into<OsString>) -> &mut Self {
        let target = self.target.to_uppercase().replace('-', "_");
        self.set(&format!("CARGO_TARGET_{target}_{tool}"), value)
    }

    /// A program that finds this Rust, and runs in the root of the workspace.
    pub(crate) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(workspace::root()).env("CARGO_TARGET_DIR", &self.build);
        command.envs(self.variables.iter().cloned());
        command
    }

    pub(crate) fn cargo(&self, subcommand: &str) -> Command {
        let mut cargo = self.command("cargo");
        cargo.args([subcommand, "--locked", "--target", &self.target]);
        cargo
    }
}

fn has_std(sysroot: &Path, target: &str) -> bool {
    sysroot.join("lib/rustlib").join(target).join("lib").exists()
}

pub(crate) fn is_installed(program: &str) -> bool {
    Command::new(program).arg("--version").output().is_ok()
}

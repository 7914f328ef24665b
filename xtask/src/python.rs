//! The wheel, installed as a user would: `cargo xtask test-python` and `bench-pot`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};

use crate::workspace::{self, prepare};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Passed on to pytest, such as `-k dask`
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    pytest: Vec<OsString>,
}

#[derive(clap::Args)]
pub(crate) struct PatchOptions {
    /// Only these programs, such as `gudhi`
    programs: Vec<OsString>,
}

/// Runs the package's tests.
pub(crate) fn run(options: &Options) -> Result<()> {
    let environment = Environment::with_wheel()?;
    prepare(environment.module("pytest").current_dir(package()).args(&options.pytest))
}

/// Runs programs from PyPI that call POT, with and without `patch_pot`.
pub(crate) fn run_patched(options: &PatchOptions) -> Result<()> {
    let (environment, benches) = (Environment::with_wheel()?, package().join("benches"));
    let programs = benches.join("programs.txt");
    prepare(environment.install().args(["--no-deps", "--requirement"]).arg(programs))?;
    let status =
        environment.python().arg(benches.join("programs.py")).args(&options.programs).status()?;
    ensure!(status.success(), "the programs ended with {status}");
    Ok(())
}

fn package() -> PathBuf {
    workspace::root().join("crates/ot-python")
}

/// The virtual environment `target/python`.
struct Environment {
    target: PathBuf,
    folder: PathBuf,
}

impl Environment {
    /// A fresh one, with a new build of the wheel and all that its tests need.
    fn with_wheel() -> Result<Self> {
        let target = workspace::target()?;
        let fresh = Self { folder: target.join("python"), target };
        prepare(Command::new("python3").args(["-m", "venv", "--clear"]).arg(&fresh.folder))?;

        // Downloading torch takes about as long as compiling, so they overlap.
        let (wheels, requirements) =
            (fresh.folder.join("wheels"), package().join("tests/requirements.txt"));
        thread::scope(|scope| {
            let tools =
                scope.spawn(|| prepare(fresh.install().arg("--requirement").arg(requirements)));
            fresh.build_wheel(&wheels)?;
            tools.join().expect("running a command does not panic")
        })?;
        let wheel = fs::read_dir(&wheels)?.next().context("no wheel was built")??;
        prepare(fresh.install().arg(wheel.path()))?;
        Ok(fresh)
    }

    fn build_wheel(&self, into: &Path) -> Result<()> {
        let mut pip = self.module("pip");
        prepare(pip.args(["wheel", "--no-deps", "--wheel-dir"]).arg(into).arg(package()))
    }

    fn python(&self) -> Command {
        let mut python = Command::new(workspace::python_in(&self.folder));
        python.env_remove("PYTHONPATH").env("CARGO_TARGET_DIR", &self.target);
        python
    }

    fn module(&self, name: &str) -> Command {
        let mut python = self.python();
        python.args(["-m", name]);
        python
    }

    fn install(&self) -> Command {
        let mut pip = self.module("pip");
        pip.args(["install", "--quiet", "--no-compile"]);
        pip
    }
}

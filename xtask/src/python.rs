//! `cargo xtask test-python`: the wheel, tested as a user would install it.

use std::ffi::OsString;
use std::process::Command;
use std::{fs, thread};

use anyhow::{Context, Result};

use crate::workspace::{self, prepare};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Passed on to pytest, such as `-k dask`
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    pytest: Vec<OsString>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (target, package) = (workspace::target()?, workspace::root().join("crates/ot-python"));
    let environment = target.join("python");
    prepare(Command::new("python3").args(["-m", "venv", "--clear"]).arg(&environment))?;
    let module = |name: &str| {
        let mut python = Command::new(workspace::python_in(&environment));
        python.args(["-m", name]).env_remove("PYTHONPATH").env("CARGO_TARGET_DIR", &target);
        python
    };
    let install = || {
        let mut pip = module("pip");
        pip.args(["install", "--quiet", "--no-compile"]);
        pip
    };

    // Downloading torch takes about as long as compiling, so they overlap.
    let (wheels, requirements) =
        (environment.join("wheels"), package.join("tests/requirements.txt"));
    thread::scope(|scope| {
        let tools = scope.spawn(|| prepare(install().arg("--requirement").arg(requirements)));
        prepare(
            module("pip").args(["wheel", "--no-deps", "--wheel-dir"]).args([&wheels, &package]),
        )?;
        tools.join().expect("running a command does not panic")
    })?;
    let wheel = fs::read_dir(&wheels)?.next().context("no wheel was built")??;
    prepare(install().arg(wheel.path()))?;

    prepare(module("pytest").current_dir(&package).args(&options.pytest))
}

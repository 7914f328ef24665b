//! The wheel, installed as a user would: `cargo xtask test-python`, `test-wheel` and `bench-pot`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, thread};

use anyhow::{Result, ensure};

use crate::workspace::{self, prepare};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Passed on to pytest, such as `-k dask`
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    pytest: Vec<OsString>,
}

#[derive(clap::Args)]
pub(crate) struct WheelOptions {
    /// The interpreter
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// The oldest NumPy and extras that the wheel allows, not the newest. They need CPython 3.10
    #[arg(long)]
    oldest: bool,
    #[command(flatten)]
    tests: Options,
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

/// Runs the package's tests on the wheel in `dist` that pip picks, without Rust.
pub(crate) fn run_released(options: &WheelOptions, dist: &Path) -> Result<()> {
    ensure!(dist.exists(), "there is no wheel to test: run `cargo xtask dist` first");
    let environment = Environment::fresh("wheel", &options.python)?;
    let install = || {
        let mut pip = environment.install();
        // The packages that it is compared with may have no wheel yet for a new CPython.
        pip.args(["--only-binary=sinkhorn", "--prefer-binary"]);
        pip
    };
    prepare(install().args(["sinkhorn", "--no-deps", "--no-index", "--find-links"]).arg(dist))?;
    let tests = package().join("tests");
    if options.oldest {
        prepare(install().arg("--requirement").arg(tests.join("requirements-oldest.txt")))?;
    } else {
        let pinned = fs::read_to_string(tests.join("requirements.txt"))?;
        let names = pinned.lines().filter_map(|line| Some(line.split_once("==")?.0));
        prepare(install().args(names))?;
    }
    prepare(environment.module("pytest").current_dir(package()).args(&options.tests.pytest))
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

pub(crate) fn package() -> PathBuf {
    workspace::root().join("crates/ot-python")
}

pub(crate) fn wheels_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.flatten().map(|entry| entry.path());
    Ok(paths.filter(|path| path.extension() == Some("whl".as_ref())).collect())
}

/// A virtual environment in the target directory.
pub(crate) struct Environment {
    target: PathBuf,
    folder: PathBuf,
}

impl Environment {
    pub(crate) fn fresh(name: &str, interpreter: &Path) -> Result<Self> {
        let target = workspace::target()?;
        let fresh = Self { folder: target.join(name), target };
        prepare(Command::new(interpreter).args(["-m", "venv", "--clear"]).arg(&fresh.folder))?;
        Ok(fresh)
    }

    /// `target/python`, with a new build of the wheel and all that its tests need.
    fn with_wheel() -> Result<Self> {
        let fresh = Self::fresh("python", "python3".as_ref())?;

        // Downloading torch takes about as long as compiling, so they overlap.
        let (wheels, requirements) =
            (fresh.folder.join("wheels"), package().join("tests/requirements.txt"));
        thread::scope(|scope| {
            let tools =
                scope.spawn(|| prepare(fresh.install().arg("--requirement").arg(requirements)));
            fresh.build_wheel(&wheels)?;
            tools.join().expect("running a command does not panic")
        })?;
        prepare(fresh.install().args(wheels_in(&wheels)?))?;
        Ok(fresh)
    }

    fn build_wheel(&self, into: &Path) -> Result<()> {
        let mut pip = self.module("pip");
        prepare(pip.args(["wheel", "--no-deps", "--wheel-dir"]).arg(into).arg(package()))
    }

    pub(crate) fn program(&self, name: &str) -> PathBuf {
        workspace::python_in(&self.folder).with_file_name(name)
    }

    fn python(&self) -> Command {
        let mut python = Command::new(self.program("python"));
        python.env_remove("PYTHONPATH").env("CARGO_TARGET_DIR", &self.target);
        python
    }

    pub(crate) fn module(&self, name: &str) -> Command {
        let mut python = self.python();
        python.args(["-m", name]);
        python
    }

    pub(crate) fn install(&self) -> Command {
        let mut pip = self.module("pip");
        pip.args(["install", "--quiet", "--no-compile"]);
        pip
    }
}

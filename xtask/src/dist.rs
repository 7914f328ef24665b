//! `cargo xtask dist`: the files of a release, in `target/dist`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::python::{self, Environment};
use crate::toolchain::{ARM_LINUX, RECENT, Toolchain};
use crate::workspace::{self, output, prepare};
use crate::{notices, packages};

const TOOLS: [&str; 2] = ["maturin==1.16.0", "abi3audit==0.0.26"];
const LINUX_TOOLS: [&str; 2] = ["auditwheel==6.8.2", "ziglang==0.17.1"];

/// The oldest glibc that Rust supports, and the platform of the wheels that need no later one.
const GLIBC: &str = "2.17";
const MANYLINUX: &str = "manylinux_2_17";

const NOTICES: &str = "LICENSE-THIRD-PARTY";

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Rust's names of the targets [default: on Linux x86-64 and ARM, elsewhere this machine]
    targets: Vec<String>,
}

pub(crate) fn folder() -> Result<PathBuf> {
    Ok(workspace::target()?.join("dist"))
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let is_linux = cfg!(target_os = "linux");
    let targets = match &options.targets[..] {
        [] if is_linux => vec!["x86_64-unknown-linux-gnu".into(), ARM_LINUX.into()],
        [] => vec![output(Command::new("rustc").args(["--print", "host-tuple"]))?.trim().into()],
        given => given.to_vec(),
    };
    let dist = workspace::empty_folder(folder()?)?;
    let tools = Environment::fresh("dist-tools", "python3".as_ref())?;
    prepare(tools.install().args(TOOLS).args(LINUX_TOOLS.iter().filter(|_| is_linux)))?;

    sources(&tools, &dist)?;
    for target in targets {
        let mut toolchain = Toolchain::new(&target, RECENT)?;
        if is_linux {
            link_with_zig(&mut toolchain, &tools)?;
        }
        let notices = notices::text(&target)?;
        wheel(&toolchain, &tools, &notices, &dist)?;
        command(&toolchain, &notices, &dist)?;
    }
    for wheel in python::wheels_in(&dist)? {
        prepare(tools.module("abi3audit").args(["--strict", "--summary"]).arg(&wheel))?;
        if is_linux {
            prepare(tools.module("auditwheel").arg("show").arg(&wheel))?;
        }
    }
    eprintln!("The release is in {}", dist.display());
    Ok(())
}

/// The sdist, and the crates, numbered in the order in which they can be published.
fn sources(tools: &Environment, dist: &Path) -> Result<()> {
    let mut maturin = Command::new(tools.program("maturin"));
    prepare(maturin.current_dir(python::package()).args(["sdist", "--out"]).arg(dist))?;
    let crates = workspace::folder(dist.join("crates"))?;
    for (number, package) in (1..).zip(packages::build()?) {
        fs::copy(&package.archive, crates.join(format!("{number}-{}.crate", package.stem)))?;
    }
    Ok(())
}

/// Zig links for any processor and against an old glibc. `maturin --zig` would do the same for the
/// wheel alone, and the command would then be compiled a second time.
fn link_with_zig(toolchain: &mut Toolchain, tools: &Environment) -> Result<()> {
    let target = toolchain.target.replace("-unknown", "");
    let (linker, maturin) = (tools.program(&format!("{target}-cc")), tools.program("maturin"));
    let script = format!("#!/bin/sh\nexec {maturin:?} zig cc -- -target {target}.{GLIBC} \"$@\"\n");
    fs::write(&linker, script)?;
    prepare(Command::new("chmod").arg("+x").arg(&linker))?;
    toolchain.set_tool("LINKER", linker).set("CARGO_ZIGBUILD_PYTHON_PATH", tools.program("python"));
    Ok(())
}

fn wheel(toolchain: &Toolchain, tools: &Environment, notices: &str, dist: &Path) -> Result<()> {
    let mut maturin = toolchain.command(tools.program("maturin"));
    maturin.current_dir(python::package()).args(["build", "--release", "--locked", "--out"]);
    maturin.arg(dist).args(["--target", &toolchain.target]);
    if cfg!(target_os = "linux") {
        maturin.args(["--compatibility", MANYLINUX]);
    }
    // `license-files` in `pyproject.toml` takes it from there.
    let file = python::package().join(NOTICES);
    fs::write(&file, notices)?;
    let built = prepare(&mut maturin);
    fs::remove_file(file)?;
    built
}

/// An archive of `ot` and its licences.
fn command(toolchain: &Toolchain, notices: &str, dist: &Path) -> Result<()> {
    // With the wheel's package selected, the dependencies have the features they were built with.
    let mut build = toolchain.cargo("build");
    build.args(["--release", "--bin=ot", "--package=ot-cli", "--package=ot-python"]);
    prepare(build.arg("--features=ot-python/extension"))?;

    let name = format!("ot-{}-{}", workspace::version()?, toolchain.target);
    let folder = workspace::folder(dist.join(&name))?;
    let ot = format!("ot{}", std::env::consts::EXE_SUFFIX);
    fs::copy(toolchain.build.join(&toolchain.target).join("release").join(&ot), folder.join(ot))?;
    for licence in packages::LICENCES {
        fs::copy(workspace::root().join(licence), folder.join(licence))?;
    }
    fs::write(folder.join(NOTICES), notices)?;
    prepare(Command::new("tar").current_dir(dist).args([
        "-czf",
        &format!("{name}.tar.gz"),
        &name,
    ]))?;
    Ok(fs::remove_dir_all(folder)?)
}

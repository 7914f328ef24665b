//! `cargo xtask test-packages`: the crates as they would be published, outside the workspace.
//!
//! `cargo-semver-checks` does not see through a re-export from another crate, nor into behaviour. So
//! the tests and the examples of each release are also built against these packages, and run.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::releases::{self, Release};
use crate::workspace::{self, cargo, prepare};

pub(crate) const LICENCES: [&str; 2] = ["LICENSE-APACHE", "LICENSE-MIT"];

/// The command's tests compare its wording, which is not promised. `tests/command/release.rs` pins
/// what is.
const COMMAND: &str = "ot-cli";

pub(crate) struct Package {
    name: String,
    /// The name with the version.
    pub(crate) stem: String,
    pub(crate) archive: PathBuf,
}

pub(crate) fn run() -> Result<()> {
    let outside = workspace::empty_folder(env::temp_dir().join("ot-test-packages"))?;
    let packages = unpack(&outside)?;
    // The workspace's own builds of the dependencies serve here too.
    let build = workspace::target()?;
    let cargo = |arguments: &[&str]| {
        let mut cargo = cargo();
        cargo.current_dir(&outside).env("CARGO_TARGET_DIR", &build).args(arguments);
        cargo
    };

    // Alone, a crate gets no feature of a dependency from the others.
    for (name, _) in &packages {
        prepare(&mut cargo(&["check", "--quiet", "--all-targets", "--package", name]))?;
    }
    // The unit tests would compile each library a second time, and open no file.
    prepare(&mut cargo(&["test", "--quiet", "--test", "*"]))?;
    prepare(&mut cargo(&["test", "--quiet", "--doc"]))?;

    for release in Release::all() {
        let (tests, examples) = adopt(&release, &outside, &packages)?;
        if !tests.is_empty() {
            let mut test = cargo(&["test", "--quiet"]);
            test.args(tests.iter().flat_map(|test| ["--test", test])).arg("--");
            prepare(test.args(release.unpromised.iter().flat_map(|test| ["--skip", test])))?;
        }
        prepare(&mut cargo(&["build", "--quiet", "--examples"]))?;
        // Those that only time something are built, but not run.
        for example in examples.iter().filter(|example| !example.contains("_time_")) {
            let program = build.join("debug/examples").join(example);
            prepare(Command::new(program).current_dir(&outside))?;
        }
    }
    Ok(fs::remove_dir_all(outside)?)
}

/// Packages the crates, and returns them with each after those that it depends on.
pub(crate) fn build() -> Result<Vec<Package>> {
    let (mut waiting, target) = (workspace::packages(&["--no-deps"])?, workspace::target()?);
    // `publish = false` is an empty list of registries.
    waiting.retain(|package| package["publish"].is_null());
    let mut packages = Vec::new();
    while !waiting.is_empty() {
        let is_waiting = |used: &Value| waiting.iter().any(|other| other["name"] == used["name"]);
        let is_ready = |package: &Value| {
            !package["dependencies"].as_array().into_iter().flatten().any(is_waiting)
        };
        let next = waiting.iter().position(is_ready).context("the crates depend in a cycle")?;
        let name: String = serde_json::from_value(waiting.remove(next)["name"].take())?;
        let stem = format!("{name}-{}", workspace::version()?);
        packages.push(Package {
            archive: target.join(format!("package/{stem}.crate")),
            name,
            stem,
        });
    }
    let mut cargo = cargo();
    cargo.current_dir(workspace::root()).args(["package", "--quiet", "--no-verify"]);
    cargo.arg("--allow-dirty").args(packages.iter().flat_map(|p| ["--package", &p.name]));
    prepare(cargo.arg("--target-dir").arg(&target))?;
    Ok(packages)
}

/// Unpacks the crates side by side. Returns the name and the folder of each.
fn unpack(outside: &Path) -> Result<Vec<(String, PathBuf)>> {
    let root = workspace::root();
    let own = fs::read_to_string(root.join("Cargo.toml"))?;
    let profiles = &own[own.find("[profile.").context("the workspace has no profile")?..];
    let (mut packages, mut members, mut patches) = (Vec::new(), Vec::new(), String::new());
    for Package { name, stem, archive } in build()? {
        // Without -m the files would carry one fixed date, and cargo would see no change.
        prepare(Command::new("tar").arg("-xmzf").arg(archive).current_dir(outside))?;
        writeln!(patches, "{name} = {{ path = {stem:?} }}")?;
        packages.push((name, outside.join(&stem)));
        members.push(stem);
    }
    let manifest = format!(
        "[workspace]\nresolver = \"3\"\nmembers = {members:?}\n[patch.crates-io]\n{patches}{}",
        profiles.replace("xtask.opt-level", "# ")
    );
    fs::write(outside.join("Cargo.toml"), manifest)?;
    fs::copy(root.join("Cargo.lock"), outside.join("Cargo.lock"))?;
    Ok(packages)
}

/// Adds a release's tests and examples to the manifests of the libraries, and returns their names.
fn adopt(
    release: &Release,
    outside: &Path,
    packages: &[(String, PathBuf)],
) -> Result<(Vec<String>, Vec<String>)> {
    let (tree, mut tests, mut examples) = (release.check_out(outside)?, Vec::new(), Vec::new());
    for (package, folder) in packages.iter().filter(|(name, _)| name != COMMAND) {
        let mut manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
        for (kind, names) in [("test", &mut tests), ("example", &mut examples)] {
            let targets = format!("crates/{package}/{kind}s");
            // Tests that have not changed have just run as the package's own.
            if kind == "test" && release.has_same(&targets)? {
                continue;
            }
            for (name, path) in releases::targets(&tree.join(targets)) {
                let name = format!("{}_{package}_{name}", release.name());
                writeln!(manifest, "[[{kind}]]\nname = {name:?}\npath = {path:?}")?;
                names.push(name);
            }
        }
        fs::write(folder.join("Cargo.toml"), manifest)?;
    }
    Ok((tests, examples))
}

/// They are copies, because a checkout without symbolic links would package the links' text.
#[test]
fn each_crate_has_the_licences() {
    for folder in fs::read_dir(workspace::root().join("crates")).unwrap() {
        for name in LICENCES {
            let (own, copy) =
                (workspace::root().join(name), folder.as_ref().unwrap().path().join(name));
            let is_same = fs::read(&copy).unwrap() == fs::read(own).unwrap();
            assert!(is_same && !copy.is_symlink(), "{} is not a copy", copy.display());
        }
    }
}

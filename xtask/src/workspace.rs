//! Where things are, and how they are built.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies inside the workspace")
}

/// Cargo's target directory, which holds this program in the folder of its profile.
pub(crate) fn target() -> Result<PathBuf> {
    Ok(env::current_exe()?.ancestors().nth(2).context("no target directory")?.to_owned())
}

pub(crate) fn folder(path: PathBuf) -> Result<PathBuf> {
    fs::create_dir_all(&path).with_context(|| format!("cannot create {}", path.display()))?;
    Ok(path)
}

pub(crate) fn empty_folder(path: PathBuf) -> Result<PathBuf> {
    if path.exists() {
        fs::remove_dir_all(&path)?;
    }
    folder(path)
}

/// The interpreter of a virtual environment.
pub(crate) fn python_in(environment: &Path) -> PathBuf {
    environment.join(if cfg!(windows) { "Scripts" } else { "bin" }).join("python")
}

/// Runs a command that must succeed. Its output goes to standard error, clear of the report.
pub(crate) fn prepare(command: &mut Command) -> Result<()> {
    let status = command.stdout(io::stderr()).status();
    let status = status.with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}

/// The standard output of a command that must succeed.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let output = command.stderr(io::stderr()).output();
    let output = output.with_context(|| format!("cannot start {command:?}"))?;
    ensure!(output.status.success(), "{command:?} ended with {}", output.status);
    Ok(String::from_utf8(output.stdout)?)
}

pub(crate) fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// The packages that `cargo metadata` describes with these arguments.
pub(crate) fn packages(arguments: &[&str]) -> Result<Vec<Value>> {
    let mut cargo = cargo();
    cargo.current_dir(root()).args(["metadata", "--format-version=1"]).args(arguments);
    let mut metadata: Value = serde_json::from_str(&output(&mut cargo)?)?;
    Ok(serde_json::from_value(metadata["packages"].take())?)
}

pub(crate) fn version() -> Result<&'static str> {
    let mut lines = include_str!("../../Cargo.toml").lines();
    let version = lines.find_map(|line| line.strip_prefix("version = "));
    Ok(version.context("the workspace has no version")?.trim_matches('"'))
}

fn build(arguments: &[&str], product: &str) -> Result<PathBuf> {
    let mut cargo = cargo();
    cargo.current_dir(root()).args(["build", "--release", "--target-dir"]).arg(target()?);
    prepare(cargo.args(arguments))?;
    Ok(target()?.join("release").join(product).with_extension(env::consts::EXE_EXTENSION))
}

pub(crate) fn build_example(package: &str, example: &str) -> Result<PathBuf> {
    build(&["--package", package, "--example", example], &format!("examples/{example}"))
}

/// The given `ot`, or else a fresh build: with HiGHS if that is wanted and can be built here.
pub(crate) fn ot(given: Option<&Path>, wants_highs: bool) -> Result<PathBuf> {
    if let Some(path) = given {
        return path.canonicalize().with_context(|| format!("cannot find {}", path.display()));
    }
    if wants_highs && Command::new("cmake").arg("--version").output().is_ok() {
        match build(&["--package", "ot-cli", "--features", "highs"], "ot") {
            Ok(path) => return Ok(path),
            Err(error) => eprintln!("{error}; going on without HiGHS"),
        }
    }
    build(&["--package", "ot-cli"], "ot")
}

/// The processor and the memory, as far as the system tells.
pub(crate) fn hardware() -> String {
    let field = |file: &str, key: &str| {
        let text = fs::read_to_string(file).ok()?;
        let line = text.lines().find(|line| line.starts_with(key))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    };
    let mut parts = vec![field("/proc/cpuinfo", "model name").unwrap_or(env::consts::ARCH.into())];
    let flags = field("/proc/cpuinfo", "flags").unwrap_or_default();
    let sets = [("avx512f", "AVX-512"), ("avx2", "AVX2")];
    parts.extend(sets.iter().find(|set| flags.contains(set.0)).map(|set| set.1.to_owned()));
    parts.extend(std::thread::available_parallelism().map(|cores| format!("{cores} cores")));
    let kibibytes = field("/proc/meminfo", "MemTotal");
    let kibibytes = kibibytes.and_then(|text| text.trim_end_matches(" kB").parse::<f64>().ok());
    parts.extend(kibibytes.map(|kibibytes| format!("{:.0} GB", kibibytes * 1024.0 / 1e9)));
    parts.join(", ")
}

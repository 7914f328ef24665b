//! The releases whose programs must keep working, and their own tests as the proof of that.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::workspace::{self, prepare};

/// Each release's commit, and below it, indented, those of its tests that pin what is not
/// promised.
const LIST: &str = include_str!("../releases.txt");

pub(crate) struct Release {
    commit: &'static str,
    /// The names of the tests that are left out.
    pub(crate) unpromised: Vec<&'static str>,
}

impl Release {
    pub(crate) fn all() -> Vec<Self> {
        let mut releases = Vec::new();
        for line in LIST.lines().filter(|line| !line.starts_with('#')) {
            match (line.split_whitespace().next(), releases.last_mut()) {
                (Some(test), Some(Self { unpromised, .. })) if line.starts_with(' ') => {
                    unpromised.push(test);
                }
                (Some(commit), _) => releases.push(Self { commit, unpromised: Vec::new() }),
                (None, _) => {}
            }
        }
        releases
    }

    pub(crate) fn name(&self) -> String {
        format!("release_{}", &self.commit[..7])
    }

    /// Whether a folder of the repository is still as the release had it.
    pub(crate) fn has_same(&self, folder: &str) -> Result<bool> {
        let mut git = Command::new("git");
        git.current_dir(workspace::root()).args(["diff", "--quiet", self.commit, "--", folder]);
        Ok(git.status()?.success())
    }

    /// Writes the release's tree into a folder below `parent`, and returns that folder.
    pub(crate) fn check_out(&self, parent: &Path) -> Result<PathBuf> {
        let folder = workspace::folder(parent.join(self.name()))?;
        let archive = folder.with_extension("tar");
        let mut git = Command::new("git");
        prepare(
            git.current_dir(workspace::root()).args(["archive", self.commit, "-o"]).arg(&archive),
        )?;
        prepare(Command::new("tar").arg("-xf").arg(&archive).current_dir(&folder))?;
        Ok(folder)
    }
}

/// `cargo xtask test-released-python`: each release's tests and tutorial, on today's wheel.
pub(crate) fn test_python() -> Result<()> {
    let target = workspace::target()?;
    let python = workspace::python_in(&target.join("python"));
    ensure!(python.exists(), "there is no wheel to test: run `cargo xtask test-python` first");
    for release in Release::all() {
        let package = release.check_out(&target.join("releases"))?.join("crates/ot-python");
        if package.exists() {
            let others = release.unpromised.iter().map(|test| format!("not {test}"));
            let mut pytest = Command::new(&python);
            pytest.current_dir(package).env_remove("PYTHONPATH").args(["-m", "pytest", "-q", "-k"]);
            prepare(pytest.arg(others.collect::<Vec<_>>().join(" and ")))?;
        }
    }
    Ok(())
}

/// The name and the main file of each test or example in a folder, as cargo finds them.
pub(crate) fn targets(folder: &Path) -> Vec<(String, PathBuf)> {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let target = |path: PathBuf| {
        let name = path.file_stem()?.to_string_lossy().into_owned();
        let main = if path.is_dir() { path.join("main.rs") } else { path };
        (main.is_file() && main.extension() == Some(OsStr::new("rs"))).then_some((name, main))
    };
    paths.filter_map(target).collect()
}

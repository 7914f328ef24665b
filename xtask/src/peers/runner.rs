//! Runs each job once. Programs are built, and the peers installed, when a job first needs them.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, anyhow, ensure};

use super::Options;
use super::cases::{Job, Program};
use crate::inputs::{Inputs, Pair};
use crate::process::{self, Caps, Outcome};
use crate::workspace;

pub(super) struct Runner<'a> {
    options: &'a Options,
    inputs: Inputs,
    programs: HashMap<Program, PathBuf>,
    done: HashMap<Job, Outcome>,
    /// The last input and its files, which the next job may share.
    written: Option<(Pair, [PathBuf; 2])>,
    /// What `transforms.py` printed.
    pub(super) transforms: Option<String>,
}

impl<'a> Runner<'a> {
    pub(super) fn new(options: &'a Options, home: &Path) -> Result<Self> {
        if let Some(data) = &options.data {
            ensure!(data.is_dir(), "{} is not a folder", data.display());
        }
        let [dotmark, clouds] =
            ["dotmark", "clouds"].map(|part| Some(options.data.as_ref()?.join(part)));
        let scratch = workspace::folder(home.join(format!("scratch-{}", std::process::id())))?;
        let (inputs, programs, done) =
            (Inputs { dotmark, clouds, scratch }, HashMap::new(), HashMap::new());
        Ok(Self { options, inputs, programs, done, written: None, transforms: None })
    }

    pub(super) fn time_cap(&self) -> f64 {
        self.options.time_cap.into()
    }

    /// Whether the inputs of these jobs can be had.
    pub(super) fn has_inputs(&self, jobs: &[Job]) -> Result<bool> {
        for &Job(.., pair) in jobs {
            let is_there = match pair {
                Pair::Synthetic(..)
                | Pair::Costs(..)
                | Pair::WholeCosts(..)
                | Pair::Scripted(_, None) => true,
                Pair::Scripted(_, Some(file)) => {
                    self.options.data.as_ref().is_some_and(|data| data.join(file).is_file())
                }
                _ => self.inputs.files(pair)?.is_some(),
            };
            if !is_there {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn measure(&mut self, job: Job) -> Result<Outcome> {
        if let Some(outcome) = self.done.get(&job) {
            return Ok(outcome.clone());
        }
        let program = self.program(job.0)?;
        let [outcome] = self.time(job, [&program], None)?;
        self.done.insert(job, outcome.clone());
        Ok(outcome)
    }

    /// The job by the build that has the `other` `ot`, and by this one.
    pub(super) fn measure_in_turns(
        &mut self,
        job: Job,
        other: &Path,
        repeat_for: Option<f64>,
    ) -> Result<[Outcome; 2]> {
        let other = if job.0 == Program::Library { library_beside(other) } else { other.into() };
        let program = self.program(job.0)?;
        self.time(job, [&other, &program], repeat_for)
    }

    fn time<const N: usize>(
        &mut self,
        job: Job,
        paths: [&Path; N],
        repeat_for: Option<f64>,
    ) -> Result<[Outcome; N]> {
        let threads = if job.0 == Program::OtOnOneThread { 1 } else { self.options.threads };
        let repeat_seconds = repeat_for.unwrap_or(self.options.repeat_for);
        // The peers reserve far more addresses than they use, so nobody's memory is capped.
        let caps = Caps { seconds: self.time_cap(), repeat_seconds, gigabytes: None };
        let arguments = self.arguments(job)?;
        let mut commands = paths.map(|path| {
            let mut command = process::command(path, threads, caps);
            command.args(&arguments);
            command
        });
        let mut outcomes =
            process::measure_in_turns(commands.each_mut(), caps, &self.inputs.scratch)?;
        if job.0 == Program::OtWithFiles {
            outcomes.iter_mut().flatten().for_each(|run| run.seconds = run.wall_seconds);
        }
        Ok(outcomes)
    }

    /// Also writes the input, if it is a generated one.
    fn arguments(&mut self, Job(program, words, pair): Job) -> Result<Vec<OsString>> {
        let out = self.inputs.scratch.to_string_lossy();
        let mut arguments: Vec<OsString> =
            words.split_whitespace().map(|word| word.replace("{out}", &out).into()).collect();
        match (program, pair) {
            (Program::Package | Program::PeerOfPackage, _) => {
                arguments[0] = peer_file(&arguments[0]).into();
                arguments.extend(program.is_peer().then(|| "--peer".into()));
                let data = self.options.data.iter();
                arguments.extend(data.flat_map(|data| ["--data".into(), data.into()]));
            }
            (Program::Library, Pair::Synthetic(clouds, dimension, [count, _])) => {
                let sizes = [clouds.to_string(), dimension.to_string(), count.to_string()];
                arguments.extend(sizes.map(OsString::from));
            }
            _ => {
                arguments.extend(self.files(pair)?.map(OsString::from));
                match program {
                    Program::Peer => arguments.insert(0, peer_file("peers.py").into()),
                    _ => arguments.push("--json".into()),
                }
            }
        }
        Ok(arguments)
    }

    fn files(&mut self, pair: Pair) -> Result<[PathBuf; 2]> {
        let files = match self.written.take() {
            Some((last, files)) if last == pair => files,
            _ => self.inputs.files(pair)?.with_context(|| format!("{pair} is missing"))?,
        };
        self.written = Some((pair, files.clone()));
        Ok(files)
    }

    /// The geometric mean of FINUFFT's time over ours, for one kind of transform.
    pub(super) fn transform_ratio(&mut self, kind: &str) -> Result<Option<f64>> {
        if self.transforms.is_none() {
            let example = workspace::build_example("nfft-core", "time_transforms")?;
            let mut command = Command::new(self.program(Program::Peer)?);
            command.arg(peer_file("transforms.py")).arg(example).stderr(Stdio::inherit());
            self.transforms = Some(String::from_utf8_lossy(&command.output()?.stdout).into_owned());
        }
        let lead_in = format!("Geometric mean, {kind}: ");
        let rest = self.transforms.as_ref().and_then(|text| text.split_once(&lead_in));
        Ok(rest.and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok()))
    }

    fn program(&mut self, program: Program) -> Result<PathBuf> {
        let program = match program {
            Program::OtOnOneThread | Program::OtWithFiles => Program::Ot,
            Program::PeerOfPackage => Program::Peer,
            other => other,
        };
        if !self.programs.contains_key(&program) {
            let path = match program {
                Program::Peer => self.options.python.clone().map_or_else(install_peers, Ok),
                Program::Package => self.options.python.clone().map_or_else(install_package, Ok),
                Program::Library => match self.options.ot.as_deref().map(library_beside) {
                    Some(built) if built.is_file() => Ok(built),
                    Some(missing) => Err(anyhow!("{} is missing", missing.display())),
                    None => workspace::build_example("benches", "time_library"),
                },
                _ => workspace::ot(self.options.ot.as_deref(), false),
            };
            self.programs.insert(program, path?);
        }
        Ok(self.programs[&program].clone())
    }
}

/// Where Cargo puts `time_library` in the build that has this `ot`.
pub(super) fn library_beside(ot: &Path) -> PathBuf {
    ot.with_file_name("examples").join("time_library").with_extension(env::consts::EXE_EXTENSION)
}

fn peer_file(name: impl AsRef<Path>) -> PathBuf {
    workspace::root().join("benches/peers").join(name)
}

/// Brings the virtual environment under `target/` up to the requirements, and returns its Python.
fn install_peers() -> Result<PathBuf> {
    let environment = workspace::target()?.join("peers-venv");
    let python = workspace::python_in(&environment);
    let (wanted, installed) = (peer_file("requirements.txt"), environment.join("requirements.txt"));
    if fs::read(&installed).ok() != Some(fs::read(&wanted)?) {
        workspace::prepare(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
        workspace::prepare(Command::new(&python).args(["-m", "pip", "install", "-r"]).arg(&wanted))
            .with_context(|| format!("{} says what the peers need to build", wanted.display()))?;
        fs::copy(wanted, installed)?;
    }
    Ok(python)
}

/// Builds our own package into the peers' environment.
fn install_package() -> Result<PathBuf> {
    let (python, package) = (install_peers()?, workspace::root().join("crates/ot-python"));
    let pip = ["-m", "pip", "install", "--force-reinstall", "--no-deps"];
    workspace::prepare(Command::new(&python).args(pip).arg(package))?;
    Ok(python)
}

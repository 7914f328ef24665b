//! Runs each job once. Programs are built, and the peers installed, when a job first needs them.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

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
        Ok(Self { options, inputs, programs, done, transforms: None })
    }

    pub(super) fn time_cap(&self) -> f64 {
        self.options.time_cap.into()
    }

    /// Whether the inputs of these jobs can be had.
    pub(super) fn has_inputs(&self, jobs: &[Job]) -> Result<bool> {
        for &Job(.., pair) in jobs {
            if !matches!(pair, Pair::Synthetic(..) | Pair::Costs(..))
                && self.inputs.files(pair)?.is_none()
            {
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
        let [outcome] = self.time(job, [&program])?;
        self.done.insert(job, outcome.clone());
        Ok(outcome)
    }

    /// The job by another build of `ot`, and by this one.
    pub(super) fn measure_in_turns(&mut self, job: Job, other: &Path) -> Result<[Outcome; 2]> {
        let program = self.program(job.0)?;
        self.time(job, [other, &program])
    }

    fn time<const N: usize>(&self, job: Job, paths: [&Path; N]) -> Result<[Outcome; N]> {
        let threads = if job.0 == Program::OtOnOneThread { 1 } else { self.options.threads };
        // The peers reserve far more addresses than they use, so nobody's memory is capped.
        let caps = Caps { seconds: self.time_cap(), repeat_seconds: 10.0, gigabytes: None };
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
    fn arguments(&self, Job(program, words, pair): Job) -> Result<Vec<OsString>> {
        let mut arguments =
            Vec::from_iter((program == Program::Peer).then(|| peer_file("peers.py").into()));
        let out = self.inputs.scratch.to_string_lossy();
        arguments.extend(words.split_whitespace().map(|word| word.replace("{out}", &out).into()));
        if let (Program::Library, Pair::Synthetic(clouds, dimension, [count, _])) = (program, pair)
        {
            arguments.extend(
                [clouds.to_string(), dimension.to_string(), count.to_string()].map(OsString::from),
            );
        } else {
            let files = self.inputs.files(pair)?.with_context(|| format!("{pair} is missing"))?;
            arguments.extend(files.map(OsString::from));
            arguments.extend((program != Program::Peer).then(|| "--json".into()));
        }
        Ok(arguments)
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
            other => other,
        };
        if !self.programs.contains_key(&program) {
            let path = match program {
                Program::Peer => self.options.python.clone().map_or_else(install_peers, Ok),
                Program::Library => workspace::build_example("benches", "time_library"),
                _ => workspace::ot(self.options.ot.as_deref(), false),
            };
            self.programs.insert(program, path?);
        }
        Ok(self.programs[&program].clone())
    }
}

fn peer_file(name: &str) -> PathBuf {
    workspace::root().join("benches/peers").join(name)
}

/// Brings the virtual environment under `target/` up to the requirements, and returns its Python.
fn install_peers() -> Result<PathBuf> {
    let environment = workspace::target()?.join("peers-venv");
    let python = environment
        .join(if env::consts::OS == "windows" { "Scripts" } else { "bin" })
        .join("python");
    let (wanted, installed) = (peer_file("requirements.txt"), environment.join("requirements.txt"));
    if fs::read(&installed).ok() != Some(fs::read(&wanted)?) {
        workspace::prepare(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
        workspace::prepare(Command::new(&python).args(["-m", "pip", "install", "-r"]).arg(&wanted))
            .with_context(|| format!("{} says what the peers need to build", wanted.display()))?;
        fs::copy(wanted, installed)?;
    }
    Ok(python)
}

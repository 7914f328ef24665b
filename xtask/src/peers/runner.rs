//! Runs each job once. Programs are built, and the peers installed, when a job first needs them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::Options;
use super::cases::{Job, Program};
use crate::inputs::{Inputs, Pair};
use crate::process::{self, Caps, Outcome, Run};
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

    /// Whether the input of a job can be had.
    pub(super) fn has_input(&self, Job(.., pair): Job) -> Result<bool> {
        Ok(matches!(pair, Pair::Synthetic(..)) || self.inputs.files(pair)?.is_some())
    }

    pub(super) fn measure(&mut self, job: Job) -> Result<Outcome> {
        if let Some(outcome) = self.done.get(&job) {
            return Ok(outcome.clone());
        }
        let Job(program, words, pair) = job;
        let threads = if program == Program::OtOnOneThread { 1 } else { self.options.threads };
        // The peers reserve far more addresses than they use, so nobody's memory is capped.
        let seconds = self.options.time_cap.into();
        let caps = Caps { seconds, repeat_seconds: 10.0, gigabytes: None };
        let mut command = process::command(&self.program(program)?, threads, caps);
        if program == Program::Peer {
            command.arg(peer_file("peers.py"));
        }
        let out = self.inputs.scratch.to_string_lossy();
        command.args(words.split_whitespace().map(|word| word.replace("{out}", &out)));
        if let (Program::Gradient, Pair::Synthetic(clouds, dimension, [count, _])) = (program, pair)
        {
            command.args([clouds.to_string(), dimension.to_string(), count.to_string()]);
        } else {
            command.args(self.inputs.files(pair)?.with_context(|| format!("{pair} is missing"))?);
            command.args((program != Program::Peer).then_some("--json"));
        }
        let mut outcome = process::measure(&mut command, caps, &self.inputs.scratch)?;
        if let (Program::OtWithFiles, Ok(Run { seconds, wall_seconds, .. })) =
            (program, &mut outcome)
        {
            *seconds = *wall_seconds;
        }
        self.done.insert(job, outcome.clone());
        Ok(outcome)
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
                Program::Gradient => workspace::build_example("benches", "time_gradient"),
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

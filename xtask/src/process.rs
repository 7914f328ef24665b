//! One measured run, in a process of its own, under caps on time and memory.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use anyhow::{Context, Result};
use serde_json::Value;
use wait4::Wait4;

/// Runs are noisy, and in a virtual machine the first also pays for memory that the host has yet
/// to back.
const MOST_REPEATS: usize = 5;

/// How often a running process is looked at: too seldom to disturb it.
const POLL: Duration = Duration::from_millis(5);

/// `ot` ends with this code when the input is sound but the result cannot be reached.
const UNREACHED: i32 = 3;

#[derive(Clone, Copy)]
pub(crate) struct Caps {
    pub(crate) seconds: f64,
    /// A run is repeated while all its repeats took fewer seconds than this together.
    pub(crate) repeat_seconds: f64,
    /// On the address space. Only Linux enforces it.
    pub(crate) gigabytes: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Run {
    /// What the program reports for solving, without reading its input.
    pub(crate) seconds: f64,
    /// From the start of the process to its end.
    pub(crate) wall_seconds: f64,
    /// Peak resident memory. The system counts from the parent's, so this program stays small.
    pub(crate) megabytes: f64,
    report: Value,
}

impl Run {
    pub(crate) fn value(&self, key: &str) -> Option<f64> {
        self.report[key].as_f64()
    }
}

/// Why there is no measurement.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stop {
    TimeCap,
    MemoryCap,
    /// A smaller size has hit a cap.
    Skipped,
    /// The solver is an optional feature that this build lacks.
    NotBuilt,
    /// The program says that it cannot reach the result.
    Refused(String),
    Failed(String),
}

impl fmt::Display for Stop {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::TimeCap => "time cap",
            Self::MemoryCap => "memory cap",
            Self::Skipped => "skipped",
            Self::NotBuilt => "not built",
            Self::Refused(_) => "refused",
            Self::Failed(_) => "failed",
        })
    }
}

pub(crate) type Outcome = Result<Run, Stop>;

/// A command that uses this many threads, whichever library it is built on, and is held to `caps`.
pub(crate) fn command(program: &Path, threads: u16, caps: Caps) -> Command {
    let mut command = match caps.gigabytes {
        Some(gigabytes) if cfg!(target_os = "linux") => {
            let script = format!("ulimit -v {:.0} && exec \"$@\"", gigabytes * 1e9 / 1024.0);
            let mut shell = Command::new("sh");
            shell.args(["-c", &script, "sh"]).arg(program);
            shell
        }
        _ => Command::new(program),
    };
    for library in ["RAYON", "OMP", "OPENBLAS", "MKL"] {
        command.env(format!("{library}_NUM_THREADS"), threads.to_string());
    }
    // These would keep OpenBLAS from choosing its best kernels.
    command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
    command
}

/// Runs a program that prints a JSON report, and keeps the quickest of its repeats.
pub(crate) fn measure(command: &mut Command, caps: Caps, scratch: &Path) -> Result<Outcome> {
    let [outcome] = measure_in_turns([command], caps, scratch)?;
    Ok(outcome)
}

/// [`measure`] for programs that take turns, so that they meet the same noise.
pub(crate) fn measure_in_turns<const N: usize>(
    mut commands: [&mut Command; N],
    caps: Caps,
    scratch: &Path,
) -> Result<[Outcome; N]> {
    let (mut quickest, mut spent) = ([const { None::<Outcome> }; N], 0.0);
    for _ in 0..MOST_REPEATS {
        for (command, best) in commands.iter_mut().zip(&mut quickest) {
            if matches!(best, Some(Err(_))) {
                continue;
            }
            let outcome = measure_once(command, caps, scratch)?;
            if let Err(stop @ (Stop::Refused(message) | Stop::Failed(message))) = &outcome {
                eprintln!("  {stop}: {message}");
            }
            spent += outcome.as_ref().map_or(0.0, |run| run.seconds) / N as f64;
            if !matches!((&*best, &outcome), (Some(Ok(best)), Ok(run)) if best.seconds <= run.seconds)
            {
                *best = Some(outcome);
            }
        }
        if spent >= caps.repeat_seconds {
            break;
        }
    }
    Ok(quickest.map(|outcome| outcome.expect("each has run")))
}

fn measure_once(command: &mut Command, caps: Caps, scratch: &Path) -> Result<Outcome> {
    // Files, unlike pipes, never fill up and stall the program.
    let [stdout, stderr] = ["stdout", "stderr"].map(|name| scratch.join(name));
    command.stdin(Stdio::null()).stdout(File::create(&stdout)?).stderr(File::create(&stderr)?);
    let start = Instant::now();
    let mut child = command.spawn().with_context(|| format!("cannot start {command:?}"))?;
    let end = loop {
        if let Some(end) = child.try_wait4()? {
            break end;
        }
        if start.elapsed().as_secs_f64() > caps.seconds {
            child.kill()?;
            child.wait()?;
            return Ok(Err(Stop::TimeCap));
        }
        thread::sleep(POLL);
    };
    let (wall_seconds, megabytes) = (start.elapsed().as_secs_f64(), end.rusage.maxrss as f64 / 1e6);
    let text = |path| fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let found = interpret(end.status, &text(stdout)?, &text(stderr)?);
    Ok(found.map(|(seconds, report)| Run { seconds, wall_seconds, megabytes, report }))
}

/// The seconds and the report of a program that has ended.
fn interpret(status: ExitStatus, stdout: &str, stderr: &str) -> Result<(f64, Value), Stop> {
    if !status.success() {
        let last_line = stderr.lines().rfind(|line| !line.trim().is_empty());
        let message = last_line.map_or_else(|| status.to_string(), str::to_owned);
        return Err(if ["memory", "bad_alloc"].iter().any(|sign| stderr.contains(sign)) {
            Stop::MemoryCap
        } else if stderr.contains("--features") {
            Stop::NotBuilt
        } else if status.code() == Some(UNREACHED) {
            Stop::Refused(message)
        } else {
            Stop::Failed(message)
        });
    }
    // Some peers print notes before their report.
    let start = stdout.rfind("\n{").unwrap_or(0);
    let report: Value = serde_json::from_str(&stdout[start..])
        .map_err(|error| Stop::Failed(format!("the report is not JSON: {error}")))?;
    let seconds = report["seconds"].as_f64().or(report["seconds"]["solve"].as_f64());
    Ok((seconds.ok_or_else(|| Stop::Failed("the report has no seconds".into()))?, report))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::workspace;

    fn shell(name: &str, script: &str, caps: Caps) -> Outcome {
        let scratch = workspace::folder(workspace::target().unwrap().join(name)).unwrap();
        measure(command(Path::new("sh"), 1, caps).args(["-c", script]), caps, &scratch).unwrap()
    }

    const ROOMY: Caps = Caps { seconds: 600.0, repeat_seconds: 0.5, gigabytes: Some(1.024) };

    #[test]
    #[cfg(target_os = "linux")]
    fn reads_the_report_of_a_capped_process() {
        let script = r#"echo note; echo "{\"seconds\": {\"solve\": 2}, \"cap\": $(ulimit -v)}""#;
        let run = shell("report", script, ROOMY).unwrap();
        assert_eq!((run.seconds, run.value("cap")), (2.0, Some(1e6)));
        assert!(run.megabytes > 0.1);
    }

    #[test]
    fn tells_why_there_is_no_measurement() {
        let tight = Caps { seconds: 0.0, ..ROOMY };
        for (script, caps, expected) in [
            ("exec sleep 600", tight, Stop::TimeCap),
            ("echo needs 80 GB of memory >&2; exit 3", ROOMY, Stop::MemoryCap),
            ("echo noise floor >&2; exit 3", ROOMY, Stop::Refused("noise floor".into())),
            ("echo no such file >&2; exit 2", ROOMY, Stop::Failed("no such file".into())),
            ("echo {}", ROOMY, Stop::Failed("the report has no seconds".into())),
        ] {
            assert_eq!(shell("stops", script, caps).unwrap_err(), expected);
        }
    }
}

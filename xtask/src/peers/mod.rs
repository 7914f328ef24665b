//! `cargo xtask bench-peers`: ratios against other libraries, and the targets for growth and memory.

mod atlases;
mod cases;
mod judge;
mod runner;
mod scripted;
mod values;

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{Result, ensure};
use clap::Args;

use self::cases::{Case, Check, Job, Program};
use self::judge::{Question, Verdict, judge};
use self::runner::Runner;
use crate::markdown::Markdown;
use crate::process::Outcome;
use crate::workspace;

const REPEAT_SECONDS: f64 = 10.0;

#[derive(Args)]
pub(crate) struct Options {
    /// Only these cases, or groups of them such as `pot` or `bracket`
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    only: Vec<String>,
    /// Print the names of the cases, and run nothing
    #[arg(long)]
    list: bool,
    /// A Python that has the peers and our package [default: they are installed under target/]
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    /// Real data, in the folders dotmark/, clouds/ and spaces/ [default: their cases are skipped]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The `ot` to measure, with examples/time_library beside it [default: a release build]
    #[arg(long, value_name = "PATH")]
    ot: Option<PathBuf>,
    /// Leave out these cases or groups
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    skip: Vec<String>,
    /// Time `ot` and examples/time_library against this other build, in turns, and run no peer
    #[arg(long, value_name = "PATH")]
    against: Option<PathBuf>,
    /// The seconds after which a run is ended
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    time_cap: u32,
    /// A job runs again, up to five times, until it has taken so many seconds; 0 runs it once
    #[arg(long, value_name = "SECONDS", default_value_t = REPEAT_SECONDS)]
    repeat_for: f64,
    /// The threads of each side
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    threads: u16,
}

static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let named = scripted::cases().into_iter().chain(atlases::cases());
    cases::cases().chain(named.map(|(name, check)| (&*name.leak(), check))).collect()
});

pub(crate) fn run(options: &Options) -> Result<()> {
    let selected = select(&options.only, &options.skip)?;
    if options.list {
        selected.iter().for_each(|(name, _)| println!("{name}"));
        return Ok(());
    }
    let home = workspace::folder(workspace::target()?.join("bench-peers"))?;
    let mut runner = Runner::new(options, &home)?;
    let mut cases = Vec::new();
    for (name, check) in selected {
        match runner.has_inputs(&check.jobs())? {
            true => cases.push((name, check)),
            false => eprintln!("{name} needs --data, and is skipped"),
        }
    }
    let mut report = Markdown::create(&home.join("report.md"))?;
    report.line(format_args!(
        "Machine: {}; {} threads.",
        workspace::hardware(),
        options.threads
    ))?;
    let shortfalls = match &options.against {
        Some(other) => compare_builds(&cases, other, &mut runner, &mut report)?,
        None => answer_questions(&cases, &mut runner, &mut report)?,
    };
    eprintln!("\nThe report is in {}", home.display());
    ensure!(shortfalls.is_empty(), "targets not met:\n{}", shortfalls.join("\n"));
    Ok(())
}

/// Writes a table for each question, and returns the targets that were missed.
fn answer_questions(
    cases: &[Case],
    runner: &mut Runner,
    report: &mut Markdown,
) -> Result<Vec<String>> {
    // A run's peak counts from this program's, which rises once it has generated a cost matrix.
    for &(_, check) in cases {
        if let Check::Megabytes(_, job) = check {
            _ = runner.measure(job)?;
        }
    }
    let mut shortfalls = Vec::new();
    for question in Question::ALL {
        let asked = cases.iter().filter(|(_, check)| Question::of(*check) == question);
        for (index, &(name, check)) in asked.enumerate() {
            if index == 0 {
                report.paragraph(format_args!("## {}", question.title()))?;
                report.header(question.columns())?;
            }
            let Verdict { rows, shortfall } = judge(check, runner)?;
            rows.iter().try_for_each(|row| report.row(row))?;
            shortfalls.extend(shortfall.map(|shortfall| format!("  {name}: {shortfall}")));
        }
    }
    if let Some(tables) = &runner.transforms {
        report.paragraph(tables.trim_end())?;
    }
    Ok(shortfalls)
}

/// Returns the jobs that have become slower than noise explains, or whose value has changed.
fn compare_builds(
    cases: &[Case],
    other: &Path,
    runner: &mut Runner,
    report: &mut Markdown,
) -> Result<Vec<String>> {
    const NOISE: f64 = 1.1;
    report.header(["Input", "Command", "The other build", "This build", "Ratio"])?;
    let mut jobs = Vec::new();
    for job in cases.iter().flat_map(|(_, check)| check.jobs()) {
        if !(job.0.is_peer() || job.0 == Program::Package || jobs.contains(&job)) {
            jobs.push(job);
        }
    }
    // Jobs on one input follow each other, so that it is written once. The order is stable.
    let inputs: Vec<_> = jobs.iter().map(|job| job.2).collect();
    jobs.sort_by_key(|job| inputs.iter().position(|&input| input == job.2));
    let needs_library = jobs.iter().any(|job| job.0 == Program::Library);
    ensure!(
        !needs_library || runner::library_beside(other).is_file(),
        "{} is missing: build it with `cargo build --release -p benches --example time_library`",
        runner::library_beside(other).display()
    );

    let mut shortfalls = Vec::new();
    for job @ Job(.., input) in jobs {
        let ratio = |outcomes: &[Outcome; 2]| match outcomes {
            [Ok(theirs), Ok(ours)] => ours.seconds / theirs.seconds,
            _ => f64::NAN,
        };
        let mut outcomes = runner.measure_in_turns(job, other, None)?;
        if ratio(&outcomes) > NOISE {
            // Few repeats may have met noise.
            outcomes = runner.measure_in_turns(job, other, Some(REPEAT_SECONDS))?;
        }
        let (command, figure) = (judge::command(job), judge::figure(ratio(&outcomes)));
        let slower = (ratio(&outcomes) > NOISE).then(|| format!("{figure} times as long"));
        let faults = match &outcomes {
            [Ok(theirs), Ok(ours)] => [slower, values::disagreement(job, theirs, ours)],
            [Ok(_), Err(stop)] => [Some(stop.to_string()), None],
            [Err(_), _] => [None, None],
        };
        shortfalls.extend(faults.iter().flatten().map(|f| format!("  {input}, {command}: {f}")));
        let [theirs, ours] = outcomes.each_ref().map(judge::seconds);
        report.row([input.to_string(), command, theirs, ours, figure])?;
    }
    Ok(shortfalls)
}

fn select(only: &[String], skip: &[String]) -> Result<Vec<Case>> {
    let covers =
        |wanted: &String, name: &str| format!("{name}-").starts_with(&format!("{wanted}-"));
    for wanted in only.iter().chain(skip) {
        let known = CASES.iter().any(|(name, _)| covers(wanted, name));
        ensure!(known, "there is no case `{wanted}`; --list prints the names");
    }
    let is_in = |list: &[String], name| list.iter().any(|wanted| covers(wanted, name));
    let chosen = |name| (only.is_empty() || is_in(only, name)) && !is_in(skip, name);
    Ok(CASES.iter().filter(|(name, _)| chosen(name)).copied().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_selects_its_case_alone_and_a_group_its_members() {
        let names = |wanted: &str| select(&[wanted.into()], &[]).map(|cases| cases.len());
        assert!(CASES.iter().all(|(name, _)| names(name).unwrap() == 1));
        assert_eq!(names("transforms").unwrap(), 2);
        assert_eq!(select(&[], &["transforms".into()]).unwrap().len(), CASES.len() - 2);
        assert!(names("po").is_err());
    }
}

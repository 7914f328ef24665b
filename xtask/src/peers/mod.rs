//! `cargo xtask bench-peers`: ratios against other libraries, and the targets for growth and memory.

mod cases;
mod judge;
mod runner;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;

use self::cases::{CASES, Check, Job, Program};
use self::judge::{Question, Verdict, judge};
use self::runner::Runner;
use crate::markdown::Markdown;
use crate::workspace;

#[derive(Args)]
pub(crate) struct Options {
    /// Only these cases, or groups of them such as `pot` or `bracket`
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    only: Vec<String>,
    /// Print the names of the cases, and run nothing
    #[arg(long)]
    list: bool,
    /// A Python that has the peers [default: they are installed under target/]
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    /// Real data, in the folders dotmark/ and clouds/ [default: their cases are skipped]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The `ot` to measure [default: a release build]
    #[arg(long, value_name = "PATH")]
    ot: Option<PathBuf>,
    /// Leave out these cases or groups
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    skip: Vec<String>,
    /// Time `ot` against this other build of it, in turns, and run no peer
    #[arg(long, value_name = "PATH")]
    against: Option<PathBuf>,
    /// The seconds after which a run is ended
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    time_cap: u32,
    /// The threads of each side
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    threads: u16,
}

type Case = (&'static str, Check);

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

/// Returns the jobs that have become slower than noise explains.
fn compare_builds(
    cases: &[Case],
    other: &Path,
    runner: &mut Runner,
    report: &mut Markdown,
) -> Result<Vec<String>> {
    const NOISE: f64 = 1.1;
    report.header(["Input", "Command", "The other build", "This build", "Ratio"])?;
    let (mut seen, mut shortfalls) = (Vec::new(), Vec::new());
    for job @ Job(program, _, input) in cases.iter().flat_map(|(_, check)| check.jobs()) {
        if matches!(program, Program::Peer | Program::Library) || seen.contains(&job) {
            continue;
        }
        seen.push(job);
        let [theirs, ours] = runner.measure_in_turns(job, other)?;
        let ratio = match (&theirs, &ours) {
            (Ok(theirs), Ok(ours)) => ours.seconds / theirs.seconds,
            _ => f64::NAN,
        };
        let (command, figure) = (judge::command(job), judge::figure(ratio));
        if ratio > NOISE || (theirs.is_ok() && ours.is_err()) {
            shortfalls.push(format!("  {input}, {command}: {figure} times as long"));
        }
        report.row([
            input.to_string(),
            command,
            judge::seconds(&theirs),
            judge::seconds(&ours),
            figure,
        ])?;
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

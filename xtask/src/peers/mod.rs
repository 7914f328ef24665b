//! `cargo xtask bench-peers`: ratios against other libraries, and the targets for growth and memory.

mod cases;
mod runner;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;

use self::cases::{CASES, Check, Job, Program};
use self::runner::Runner;
use crate::markdown::{Markdown, significant};
use crate::process::{Outcome, Stop};
use crate::workspace;

#[derive(Args)]
pub(crate) struct Options {
    /// Only these cases, or groups of them such as `pot` or `bracket-512`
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
    /// The seconds after which a run is ended
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    time_cap: u32,
    /// The threads of each side
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    threads: u16,
}

/// A row of the report, after the name of its case.
struct Row {
    input: String,
    sides: [String; 2],
    result: String,
    target: String,
    /// Nothing if the case was skipped.
    met: Option<bool>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let cases = select(&options.only)?;
    if options.list {
        cases.iter().for_each(|(name, _)| println!("{name}"));
        return Ok(());
    }
    let home = workspace::folder(workspace::target()?.join("bench-peers"))?;
    let mut runner = Runner::new(options, &home)?;
    let mut report = Markdown::create(&home.join("report.md"))?;
    report.line("## Peers, growth and memory")?;
    report.paragraph(format_args!(
        "Machine: {}. Each side runs in a process of its own on {} threads, on the same input and \
         to an L1 marginal error of 1e-6; `geomloss` follows a fixed schedule instead. Seconds \
         leave out reading, importing and compiling, and are the least of five runs, or of as many \
         as start within ten seconds. A value is `kl_cost`, the exact cost, or the bracket \
         around that. The result is the first time over the second, or the peak memory.",
        workspace::hardware(),
        options.threads,
    ))?;
    report.header(["Case", "Input", "First", "Second", "Result", "Target", "Met"])?;

    let mut missed = Vec::new();
    for (name, check) in cases {
        let Row { input, sides: [first, second], result, target, met } =
            judge(check, &mut runner, options)?;
        let verdict = met.map_or("skipped", |met| if met { "yes" } else { "**no**" });
        report.row([name, &input, &first, &second, &result, &target, verdict])?;
        missed.extend((met == Some(false)).then_some(name));
    }
    if let Some(tables) = &runner.transforms {
        report.paragraph("### Transforms against FINUFFT")?;
        report.paragraph(tables.trim_end())?;
    }
    eprintln!("\nThe report is in {}", home.display());
    ensure!(missed.is_empty(), "targets not met: {}", missed.join(", "));
    Ok(())
}

fn select(only: &[String]) -> Result<Vec<(&'static str, Check)>> {
    let covers =
        |wanted: &String, name: &str| format!("{name}-").starts_with(&format!("{wanted}-"));
    for wanted in only {
        let known = CASES.iter().any(|(name, _)| covers(wanted, name));
        ensure!(known, "there is no case `{wanted}`; --list prints the names");
    }
    let chosen = |name| only.is_empty() || only.iter().any(|wanted| covers(wanted, name));
    Ok(CASES.iter().filter(|(name, _)| chosen(name)).copied().collect())
}

fn judge(check: Check, runner: &mut Runner, options: &Options) -> Result<Row> {
    let (jobs, target) = match check {
        Check::AtLeast(times, first, second) => (vec![first, second], format!("≥ {times}")),
        Check::AtMost(times, first, second) => (vec![first, second], format!("≤ {times}")),
        Check::Megabytes(limit, job) => (vec![job], format!("≤ {limit} MB")),
        Check::Time(job) => (vec![job], "finishes".into()),
        Check::Transforms(times, kind) => {
            let ratio = runner.transform_ratio(kind)?;
            return Ok(Row {
                input: "1e6 points, see below".into(),
                sides: ["FINUFFT".into(), format!("`nfft-core`, {kind}")],
                result: ratio.map_or("failed".into(), |ratio| significant(ratio, 3)),
                target: format!("≥ {times}"),
                met: Some(ratio.is_some_and(|ratio| ratio >= times)),
            });
        }
    };
    let mut inputs: Vec<_> = jobs.iter().map(|Job(.., pair)| pair.to_string()).collect();
    inputs.dedup();
    let (input, sides) = (inputs.join("; "), Default::default());
    let mut row = Row { input, sides, result: String::new(), target, met: None };
    for &job in &jobs {
        if !runner.has_input(job)? {
            return Ok(Row { result: "needs `--data`".into(), ..row });
        }
    }

    let mut outcomes = Vec::new();
    for (side, &job) in row.sides.iter_mut().zip(&jobs) {
        let outcome = runner.measure(job)?;
        *side = describe(job, &outcome);
        outcomes.push(outcome);
    }
    let (result, met) = match (check, &outcomes[..]) {
        (Check::AtLeast(times, ..), [Ok(first), Ok(second)]) => {
            let ratio = first.seconds / second.seconds;
            (significant(ratio, 3), ratio >= times)
        }
        (Check::AtLeast(times, ..), [Err(Stop::TimeCap), Ok(second)]) => {
            let ratio = f64::from(options.time_cap) / second.seconds;
            (format!("over {}", significant(ratio, 3)), ratio >= times)
        }
        (Check::AtMost(times, ..), [Ok(first), Ok(second)]) => {
            let ratio = first.seconds / second.seconds;
            (significant(ratio, 3), ratio <= times)
        }
        (Check::Megabytes(limit, _), [Ok(run)]) => {
            (format!("{:.0} MB", run.megabytes), run.megabytes <= limit)
        }
        _ => (String::new(), outcomes.iter().all(Result::is_ok)),
    };
    Ok(Row { result, met: Some(met), ..row })
}

/// Who ran, for how long, and what value came out.
fn describe(Job(program, words, _): Job, outcome: &Outcome) -> String {
    let words = words.split(" -o ").next().unwrap_or(words);
    let who = match program {
        Program::Ot => format!("`ot {words}`"),
        Program::OtOnOneThread => format!("`ot {words} --threads 1`"),
        Program::OtWithFiles => format!("`ot {words}` with its files"),
        Program::Gradient => format!("`time_gradient {words}`"),
        Program::Peer => format!("`{words}`"),
    };
    let run = match outcome {
        Ok(run) => run,
        Err(stop) => return format!("{who}: {stop}"),
    };
    let values = ["kl_cost", "cost", "lower", "upper"].iter().filter_map(|key| run.value(key));
    let values: Vec<_> = values.map(|value| significant(value, 6)).collect();
    let comma = if values.is_empty() { "" } else { ", " };
    format!("{who}: {} s{comma}{}", significant(run.seconds, 3), values.join(" to "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_selects_its_case_alone_and_a_group_its_members() {
        let names = |wanted: &str| select(&[wanted.into()]).map(|cases| cases.len());
        assert!(CASES.iter().all(|(name, _)| names(name).unwrap() == 1));
        assert_eq!(names("bracket-512").unwrap(), 10);
        assert!(names("po").is_err());
    }
}

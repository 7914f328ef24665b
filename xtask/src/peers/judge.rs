//! From a case to its rows in the report, and whether it met its target.

use anyhow::Result;

use super::cases::{Check, Job, Program, UNIT};
use super::runner::Runner;
use super::values::{self, are_comparable, disagreement};
use crate::markdown::significant;
use crate::process::{Outcome, Stop};

/// What a reader wants to know. Each has a table of its own.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Question {
    Lead,
    Time,
    Growth,
    Memory,
    Transforms,
}

impl Question {
    pub(super) const ALL: [Self; 5] =
        [Self::Lead, Self::Time, Self::Growth, Self::Memory, Self::Transforms];

    pub(super) fn of(check: Check) -> Self {
        match check {
            Check::AtLeast(_, Job(program, ..), _) if program.is_peer() => Self::Lead,
            Check::LowerInTheMean(_) => Self::Lead,
            Check::MeanRatio { .. } => Self::Growth,
            Check::Units(..) | Check::Classes { .. } => Self::Time,
            Check::AtLeast(..) | Check::AtMost(..) | Check::ClassGrowth { .. } => Self::Growth,
            Check::Megabytes(..) => Self::Memory,
            Check::Transforms(..) => Self::Transforms,
        }
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Lead => "How fast, against whom",
            Self::Time => "How long it takes",
            Self::Growth => "How the time grows",
            Self::Memory => "How much memory",
            Self::Transforms => "Transforms against FINUFFT",
        }
    }

    pub(super) fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Lead => {
                &["Input", "Peer", "Seconds", "Value", "Ours", "Seconds", "Value", "Ratio"]
            }
            Self::Time => &["Input", "Command", "Seconds", "Value", "U"],
            Self::Growth => &["This", "Seconds", "Against this", "Seconds", "Ratio"],
            Self::Memory => &["Input", "Command", "Seconds", "MB"],
            Self::Transforms => &["Transform", "Times as fast, geometric mean"],
        }
    }
}

pub(super) struct Verdict {
    pub(super) rows: Vec<Vec<String>>,
    /// The figure and its target, if it falls short.
    pub(super) shortfall: Option<String>,
}

pub(super) fn judge(check: Check, runner: &mut Runner) -> Result<Verdict> {
    let jobs = check.jobs();
    let outcomes = jobs.iter().map(|&job| runner.measure(job)).collect::<Result<Vec<_>>>()?;
    let time_cap = runner.time_cap();
    // A peer that was ended counts as the cap, which understates the lead.
    let times: Vec<f64> = (jobs.iter().zip(&outcomes))
        .map(|(job, outcome)| match outcome {
            Ok(run) => run.seconds,
            Err(Stop::TimeCap) if job.0.is_peer() => time_cap,
            Err(Stop::TimeCap) => f64::INFINITY,
            Err(_) => f64::NAN,
        })
        .collect();
    let cells = |k: usize| [command(jobs[k]), seconds(&outcomes[k]), value(&outcomes[k])];
    let row = |k: usize, last: String| [&[jobs[k].2.to_string()], &cells(k)[..], &[last]].concat();
    // Job `k` against job `k + 1`.
    let ratio_row = |k: usize| {
        let side =
            |k: usize| [format!("{}, {}", jobs[k].2, command(jobs[k])), seconds(&outcomes[k])];
        [&side(k)[..], &side(k + 1), &[figure(times[k] / times[k + 1])]].concat()
    };
    let differs = |reference: usize, ours: usize| match (&outcomes[reference], &outcomes[ours]) {
        (Ok(theirs), Ok(ours)) => disagreement(jobs[reference], theirs, ours),
        _ => None,
    };

    Ok(match check {
        Check::AtLeast(target, ..) | Check::AtMost(target, ..) => {
            let ratio = times[0] / times[1];
            let row = if Question::of(check) == Question::Lead {
                [&[jobs[0].2.to_string()], &cells(0)[..], &cells(1), &[figure(ratio)]].concat()
            } else {
                ratio_row(0)
            };
            let is_least = matches!(check, Check::AtLeast(..));
            let shortfall =
                if is_least { at_least(ratio, target) } else { at_most(ratio, target, "") };
            let wrong = differs(0, 1).filter(|_| are_comparable(jobs[0], jobs[1]));
            Verdict { rows: vec![row], shortfall: all([wrong, shortfall]) }
        }
        Check::MeanRatio { mean: target, worst, pairs } => {
            let ratios = || times.chunks(2).map(|pair| pair[0] / pair[1]);
            let mean = ratios().product::<f64>().powf((pairs.len() as f64).recip());
            let firsts = || (0..jobs.len()).step_by(2);
            let mut rows: Vec<_> = firsts().map(ratio_row).collect();
            rows.push(["**Geometric mean**", "", "", "", &figure(mean)].map(String::from).into());
            let slow = [
                at_most(mean, target, " in the mean"),
                at_most(ratios().fold(0.0, f64::max), worst, " at worst"),
            ];
            Verdict { rows, shortfall: all(firsts().map(|k| differs(k + 1, k)).chain(slow)) }
        }
        Check::LowerInTheMean(pairs) => {
            let value = |outcome: &Outcome| values::interval(outcome.as_ref().ok()?);
            let [theirs, ours] = [0, 1].map(|side| {
                let own = outcomes.iter().skip(side).step_by(2);
                own.map(|run| value(run).map_or(f64::NAN, |v| v[1])).sum::<f64>()
                    / pairs.len() as f64
            });
            let name = format!("**Mean over {} seeds**", pairs.len());
            let side = |k, mean| [command(jobs[k]), String::new(), significant(mean, 6)];
            let row = [&[name], &side(0, theirs)[..], &side(1, ours), &[String::new()]].concat();
            let is_lower = ours < theirs;
            let shortfall = (!is_lower).then(|| format!("{ours} in the mean, not below {theirs}"));
            Verdict { rows: vec![row], shortfall }
        }
        Check::Units(target, _) => {
            let units = times[0] / unit(runner)?;
            Verdict { rows: vec![row(0, figure(units))], shortfall: at_most(units, target, " U") }
        }
        Check::Classes { side, median: median_target, worst, .. } => {
            let (unit, middle) = (unit(runner)?, median(&times));
            let mut rows: Vec<_> =
                (0..jobs.len()).map(|k| row(k, figure(times[k] / unit))).collect();
            let name = format!("**Median of DOTmark {side}**");
            rows.push(vec![
                name,
                command(jobs[0]),
                figure(middle),
                String::new(),
                figure(middle / unit),
            ]);
            let longest = times.iter().copied().max_by(f64::total_cmp).unwrap_or(f64::NAN);
            let shortfall = at_most(middle / unit, median_target, " U in the median").or(at_most(
                longest / unit,
                worst,
                " U at worst",
            ));
            Verdict { rows, shortfall }
        }
        Check::ClassGrowth { times: target, large, small, .. } => {
            let (first, second) = times.split_at(times.len() / 2);
            let side = |side, times| {
                [format!("Median of DOTmark {side}, {}", command(jobs[0])), figure(median(times))]
            };
            let ratio = median(first) / median(second);
            let row = [&side(large, first)[..], &side(small, second), &[figure(ratio)]].concat();
            Verdict { rows: vec![row], shortfall: at_most(ratio, target, "") }
        }
        Check::Megabytes(limit, job) => {
            let megabytes = outcomes[0].as_ref().map_or(f64::NAN, |run| run.megabytes);
            let row = vec![
                job.2.to_string(),
                command(job),
                seconds(&outcomes[0]),
                format!("{megabytes:.0}"),
            ];
            Verdict { rows: vec![row], shortfall: at_most(megabytes, limit, " MB") }
        }
        Check::Transforms(target, kind) => {
            let ratio = runner.transform_ratio(kind)?.unwrap_or(f64::NAN);
            Verdict {
                rows: vec![vec![kind.into(), figure(ratio)]],
                shortfall: at_least(ratio, target),
            }
        }
    })
}

/// The seconds of one U.
fn unit(runner: &mut Runner) -> Result<f64> {
    Ok(runner.measure(UNIT)?.map_or(f64::NAN, |run| run.seconds))
}

/// The shortfalls that there are, as one.
fn all(shortfalls: impl IntoIterator<Item = Option<String>>) -> Option<String> {
    shortfalls.into_iter().flatten().reduce(|first, next| format!("{first}; {next}"))
}

fn median(times: &[f64]) -> f64 {
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

fn at_least(found: f64, target: f64) -> Option<String> {
    let is_met = found >= target;
    (!is_met).then(|| format!("{}, not at least {target}", figure(found)))
}

/// Even an infinite target is missed by a run that did not end.
fn at_most(found: f64, target: f64, unit: &str) -> Option<String> {
    let is_met = found <= target && found.is_finite();
    (!is_met).then(|| format!("{}{unit}, not at most {target}", figure(found)))
}

pub(super) fn figure(value: f64) -> String {
    if value.is_finite() { significant(value, 3) } else { "none".into() }
}

pub(super) fn command(Job(program, words, _): Job) -> String {
    let words = words.split(" -o ").next().unwrap_or(words).replace("{out}/", "");
    match program {
        Program::Ot => format!("`ot {words}`"),
        Program::OtOnOneThread => format!("`ot {words} --threads 1`"),
        Program::OtWithFiles => format!("`ot {words}` with its files"),
        Program::Library => format!("`time_library {words}`"),
        Program::Peer | Program::Package => format!("`{words}`"),
        Program::PeerOfPackage => format!("`{words} --peer`"),
    }
}

pub(super) fn seconds(outcome: &Outcome) -> String {
    outcome.as_ref().map_or_else(Stop::to_string, |run| significant(run.seconds, 3))
}

fn value(outcome: &Outcome) -> String {
    let interval = outcome.as_ref().ok().and_then(values::interval);
    interval.map_or_else(String::new, |interval| values::text(interval, 6))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_that_failed_meets_no_target() {
        assert_eq!((at_least(3.0, 2.0), at_most(3.0, f64::INFINITY, "")), (None, None));
        assert_eq!(at_most(3.0, 2.0, " U").unwrap(), "3.00 U, not at most 2");
        assert!(
            at_least(f64::NAN, 1.0).is_some()
                && at_most(f64::INFINITY, f64::INFINITY, "").is_some()
        );
        assert_eq!(median(&[4.0, f64::INFINITY, 1.0, 2.0]), 3.0);
    }
}

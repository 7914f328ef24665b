//! The parts of a report that several commands share.

use sinkhorn::{Solution, StopReason};

use crate::failure::{Result, counted};
use crate::flags::{Balance, Cost};
use crate::report::{Report, significant};

/// Totals that differ by less than this share are equal but for the rounding of single precision.
const EQUAL_MASSES: f64 = 1e-6;

pub(super) fn cost(report: &mut Report, cost: &Cost) -> Result<()> {
    report.number("order", cost.order(), "")?;
    if let Some(metric) = cost.metric {
        report.word("metric", metric);
    }
    if !cost.periods.is_empty() {
        list(report, "periods", &cost.periods, "");
    }
    Ok(())
}

pub(super) fn penalties(report: &mut Report, balance: &Balance) -> Result<()> {
    match balance.penalties() {
        _ if balance.is_balanced() => {}
        [source, target] if source == target => report.number("marginal_penalty", source, "")?,
        both => list(report, "penalties", &both, ""),
    }
    Ok(())
}

/// Says so if balanced transport has normalised totals that differ.
pub(super) fn normalised(report: &mut Report, masses: [f64; 2]) {
    let [source, target] = masses;
    if (source - target).abs() > EQUAL_MASSES * source.max(target) {
        list(report, "normalised_from", &masses, "the totals differ, and each now counts as 1");
    }
}

/// Reports by which product a problem was solved, and how the iteration ended.
pub(super) fn solve(report: &mut Report, solution: &Solution) {
    report.word("method", solution.product());
    convergence(report, solution.stop_reason(), solution.iterations(), solution.marginal_error());
}

pub(super) fn convergence(report: &mut Report, reason: StopReason, iterations: usize, error: f64) {
    let ending = format!("{}, marginal error {error:.1e}", counted(iterations, "iteration"));
    let remedy = match reason {
        StopReason::Stalled => {
            "the error has stopped falling: raise --tol above it, or lower lambda"
        }
        _ => "raise --max-iter or --tol, or lower lambda",
    };
    report.outcome(reason == StopReason::Converged, &ending, remedy);
    report.field("iterations", iterations);
    report.field("marginal_error", error);
}

/// Numbers that may be infinite, which the JSON has as `null`.
fn list(report: &mut Report, key: &str, values: &[f64], meaning: &str) {
    report.field(key, values);
    let values: Vec<String> = values.iter().copied().map(significant).collect();
    report.line(&key.replace('_', " "), format!("{:<16} {meaning}", values.join(", ")));
}

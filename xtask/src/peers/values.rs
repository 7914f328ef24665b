//! Whether two runs found the same value. A time says nothing about a wrong one.

use super::cases::{Job, Program};
use crate::markdown::significant;
use crate::process::Run;

/// A peer whose marginals are further off than this has not solved the problem.
const UNSOLVED: f64 = 1e-3;

/// A run's value as an interval: a bracket, or twice the same number.
pub(super) fn interval(run: &Run) -> Option<[f64; 2]> {
    let bracket = || Some([run.value("lower")?, run.value("upper")?]);
    let keys = ["kl_cost", "cost", "value", "transport_cost"];
    bracket().or_else(|| keys.iter().find_map(|key| run.value(key)).map(|value| [value; 2]))
}

/// The shares of the reference's value by which ours may lie below and above it.
fn tolerance(Job(program, words, _): Job) -> [f64; 2] {
    let words: Vec<&str> = words.split_whitespace().collect();
    match words[..] {
        // It follows a fixed schedule in single precision, and does not converge.
        ["geomloss", ..] => [0.05; 2],
        // It estimates the exact cost by an entropic one.
        ["multiscale", ..] => [0.01; 2],
        // These are local minima, of which a lower one is better.
        ["spaces.py", ..] => [1.0, 1e-3],
        [_, "free", ..] => [1.0, 1e-9],
        [_, "mmd", ..] => [1e-6; 2],
        ["emd" | "assignment" | "exact" | "exact-batch", ..] => [1e-8; 2],
        [_, "sliced" | "permutations", ..] | [_, "resolve", "exact", ..] => [1e-8; 2],
        // The transport cost is off in the first order of the marginal error, `kl_cost` in the second.
        ["map" | "recolor", ..] if !program.is_peer() => [1e-4; 2],
        _ => [1e-5; 2],
    }
}

/// How our value departs from that of the reference job, if it does.
pub(super) fn disagreement(job: Job, reference: &Run, ours: &Run) -> Option<String> {
    if job.0.is_peer() && reference.value("marginal_error").is_some_and(|error| error > UNSOLVED) {
        return None;
    }
    let theirs = interval(reference)?;
    match interval(ours) {
        Some(ours) if agree(theirs, ours, tolerance(job)) => None,
        Some(ours) => Some(format!("the value is {}, not {}", text(ours, 9), text(theirs, 9))),
        None => Some("there is no value to compare".into()),
    }
}

/// Whether the second job of a ratio should find the value of the first.
pub(super) fn are_comparable(first: Job, second: Job) -> bool {
    // `ot recolor` reports another objective than its peer.
    let is_rival = first.0.is_peer() && second.0 != Program::OtWithFiles;
    is_rival || (first.0, second.0) == (Program::OtOnOneThread, Program::Ot)
}

fn agree(theirs: [f64; 2], ours: [f64; 2], [below, above]: [f64; 2]) -> bool {
    let size = theirs[1].abs();
    ours[1] >= theirs[0] - below * size && ours[0] <= theirs[1] + above * size
}

pub(super) fn text([lower, upper]: [f64; 2], digits: i32) -> String {
    let [first, last] = [lower, upper].map(|value| significant(value, digits));
    if lower == upper { first } else { format!("{first} to {last}") }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inputs::Pair;

    #[test]
    fn values_agree_within_the_tolerance_of_their_kind() {
        let accepts = |words, ours| {
            agree([1.0; 2], ours, tolerance(Job(Program::Peer, words, Pair::Cytometry)))
        };
        assert!(accepts("pot --lambda 2", [1.000_001; 2]) && !accepts("emd", [1.000_001; 2]));
        assert!(accepts("emd", [0.9, 1.1]) && !accepts("emd", [0.9, 0.99]));
        assert!(accepts("spaces.py twins", [0.5; 2]) && !accepts("spaces.py twins", [1.002; 2]));
        assert!(!accepts("geomloss", [f64::NAN; 2]));
    }
}

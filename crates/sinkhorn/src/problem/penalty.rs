//! The marginal penalties of unbalanced transport (Chizat, Peyré, Schmitzer and Vialard, 2018).

use super::Instance;
use crate::support::{Pair, Side, blocks};

/// A point whose every pair is forbidden has no finite potential. It gets the one at which its
/// marginal is `exp(−STRANDED)` of its weight, which no sum can tell from nothing.
const STRANDED: f64 = 600.0;

/// The penalties at one lambda. In balanced transport both leaks are 0, and both masses 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Penalty {
    /// `1/(λρ)`: under the potential `u = λf`, a point's marginal is `exp(−leak × u)` of its weight.
    pub(crate) leaks: Pair<f64>,
    /// The logarithms of the total masses.
    pub(crate) log_masses: Pair<f64>,
}

impl Penalty {
    pub(crate) const BALANCED: Self =
        Self { leaks: Pair::new(0.0, 0.0), log_masses: Pair::new(0.0, 0.0) };

    pub(crate) fn of(problem: &Instance, lambda: f64) -> Self {
        let leaks = problem.penalties.map(|rho| (lambda * rho).recip());
        Self { leaks, log_masses: problem.masses().map(f64::ln) }
    }

    pub(crate) fn is_balanced(&self) -> bool {
        self.leaks == Self::BALANCED.leaks
    }

    /// The same penalties at `factor` times the lambda.
    pub(crate) fn rescaled(self, factor: f64) -> Self {
        Self { leaks: self.leaks.map(|leak| leak / factor), ..self }
    }

    /// An update on `side` is the balanced one times this.
    pub(crate) fn damping(&self, side: Side) -> f64 {
        (1.0 + self.leaks[side]).recip()
    }

    /// The potential of a point on `side` whose every pair is forbidden.
    pub(crate) fn stranded(&self, side: Side) -> f64 {
        if self.leaks[side] > 0.0 { STRANDED / self.leaks[side] } else { 0.0 }
    }

    /// Turns the log-sums at points of `side`, over normalised weights, into their potential.
    pub(crate) fn to_potential(self, side: Side, sums: &mut [f64]) {
        let (damping, log_mass) = (self.damping(side), self.log_masses[side.other()]);
        let stranded = self.stranded(side);
        blocks::map(sums, |sum| match sum == f64::NEG_INFINITY {
            true => stranded,
            false => -damping * (sum + log_mass),
        });
    }

    /// The inverse of [`to_potential`](Self::to_potential).
    pub(crate) fn to_log_sums(self, side: Side, potential: &mut [f64]) {
        let (growth, log_mass) = (1.0 + self.leaks[side], self.log_masses[side.other()]);
        blocks::map(potential, |u| -growth * u - log_mass);
    }
}

//! Sinkhorn's two updates, as a map on the target's potential.
//!
//! Potentials here are dimensionless: `u = λf` and `v = λg`. Each evaluation makes `u` optimal
//! for `v`, so the plan's rows are right and its error is in the columns.

use std::ops::Range;

use super::{Evaluation, FixedPoint};
use crate::blocks::{self, BLOCK};
use crate::correction::Correction;
use crate::kernel::Kernel;
use crate::weights::Weights;
use crate::{Error, Problem, Side};

/// The marginal penalty of unbalanced transport.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Penalty {
    /// `τ = λρ`.
    pub(crate) strength: f64,
    /// The logarithms of the source's and the target's total mass.
    pub(crate) log_masses: [f64; 2],
}

impl Penalty {
    pub(crate) fn of(problem: &Problem, lambda: f64) -> Option<Self> {
        let log_masses = [problem.source.mass().ln(), problem.target.mass().ln()];
        problem.marginal_penalty.map(|rho| Self { strength: lambda * rho, log_masses })
    }

    /// `τ/(1 + τ)`: an unbalanced update is the balanced one times this.
    pub(crate) fn damping(&self) -> f64 {
        self.strength / (1.0 + self.strength)
    }

    /// Turns the log-sums at points of `side`, over normalised weights, into their potential.
    pub(crate) fn potential(penalty: Option<Self>, side: Side, sums: &mut [f64]) {
        let (damping, log_mass) =
            penalty.map_or((1.0, 0.0), |p| (p.damping(), side.other().of(p.log_masses)));
        blocks::update(sums, |_, sums| {
            sums.iter_mut().for_each(|s| *s = -damping * (*s + log_mass))
        });
    }

    /// The inverse of [`potential`](Self::potential).
    pub(crate) fn log_sums(penalty: Option<Self>, side: Side, potential: &mut [f64]) {
        let (damping, log_mass) =
            penalty.map_or((1.0, 0.0), |p| (p.damping(), side.other().of(p.log_masses)));
        blocks::update(potential, |_, u| u.iter_mut().for_each(|u| *u = -*u / damping - log_mass));
    }
}

pub(crate) struct Updates<'k> {
    kernel: &'k mut dyn Kernel,
    weights: [&'k Weights; 2],
    penalty: Option<Penalty>,
    /// Whether source and target are the same measure.
    symmetric: bool,
    correction: Option<Correction<'k>>,
    /// The source's potential at the last evaluation.
    u: Vec<f64>,
    exponents: Vec<f64>,
    /// Under a penalty: the column marginal that is optimal for `v`, normalised.
    columns: Weights,
}

impl<'k> Updates<'k> {
    pub(crate) fn new(
        kernel: &'k mut dyn Kernel,
        weights: [&'k Weights; 2],
        penalty: Option<Penalty>,
        symmetric: bool,
        correction: Option<Correction<'k>>,
    ) -> Self {
        let [rows, columns] = weights.map(Weights::len);
        let (u, exponents) = (vec![0.0; rows], vec![0.0; rows.max(columns)]);
        let columns = Weights::uniform(1);
        Self { kernel, weights, penalty, symmetric, correction, u, exponents, columns }
    }

    /// The source's potential that belongs to the point last evaluated.
    pub(crate) fn into_source_potential(self) -> Vec<f64> {
        self.u
    }

    /// Writes the potential on `side` that is optimal for the `other` one. Returns its error.
    fn update(
        kernel: &mut dyn Kernel,
        weights: [&Weights; 2],
        penalty: Option<Penalty>,
        side: Side,
        [exponents, potential]: [&mut [f64]; 2],
        other: &[f64],
    ) -> Result<f64, Error> {
        let exponents = &mut exponents[..other.len()];
        side.other().of(weights).tilt(1.0, other, exponents);
        let error = kernel.log_sums(side, exponents, potential)?;
        Penalty::potential(penalty, side, potential);
        Ok(error)
    }

    /// Adds the best constant to `v`, and follows with `u`. Without this, the plan's total mass
    /// would converge at the rate `1 − 2/τ`. Returns the dual, up to a monotone map.
    fn translate(&mut self, penalty: Penalty, v: &mut [f64]) -> f64 {
        let (tau, [log_p, log_q]) = (penalty.strength, penalty.log_masses);
        let rows =
            self.weights[0].log_mean_exp(-1.0 / tau, &self.u, &mut self.exponents[..self.u.len()]);
        let columns = self.weights[1].log_mean_exp(-1.0 / tau, v, &mut self.exponents[..v.len()]);
        let shift = ((log_q - log_p) + (columns - rows)) / (1.0 / tau + 1.0 / (1.0 + tau));
        v.iter_mut().for_each(|v| *v += shift);
        self.u.iter_mut().for_each(|u| *u -= penalty.damping() * shift);
        self.columns.set_reweighted(self.weights[1], -1.0 / tau, v);
        -(1.0 + 2.0 * tau) * (rows + shift / (1.0 + tau))
    }
}

impl FixedPoint for Updates<'_> {
    fn evaluate(&mut self, v: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error> {
        let Self { weights, penalty, symmetric, .. } = *self;
        let buffers = [&mut self.exponents[..], &mut self.u];
        let row_noise = Self::update(self.kernel, weights, penalty, Side::Source, buffers, v)?;
        let merit = match penalty {
            Some(penalty) => self.translate(penalty, v),
            None => weights[0].mean(&self.u) + weights[1].mean(v),
        };
        let column_noise = if symmetric {
            step.copy_from_slice(&self.u);
            row_noise
        } else {
            let buffers = [&mut self.exponents[..], &mut *step];
            Self::update(self.kernel, weights, penalty, Side::Target, buffers, &self.u)?
        };

        // Column j has exp(−step_j/damping) times the mass that it should have.
        let metric = self.metric();
        let scale = penalty.map_or(1.0, |penalty| penalty.damping().recip());
        let share = if symmetric { 0.5 } else { 1.0 };
        let block = |range: Range<usize>, step: &mut [f64]| {
            step.iter_mut().zip(&v[range.clone()]).for_each(|(step, v)| *step -= v);
            let logs =
                metric.logs(range.clone()).iter().zip(&*step).map(|(log, s)| log - scale * s);
            let mut buffer = [0.0; BLOCK];
            let masses = blocks::exponentials(&mut buffer, logs);
            // The symmetric update swaps u and v, so half of it is the step.
            step.iter_mut().for_each(|step| *step *= share);
            [blocks::sum_of(masses, metric.values(range), |mass, due| (mass - due.abs()).abs())]
        };
        // The symmetric plan has that error on both sides; righting its rows moves theirs over.
        let error = blocks::fold(step, block, blocks::add)[0] / share;
        let size = weights[0].mean_size(&self.u) + weights[1].mean_size(v);
        let rounding = ROUNDINGS * f64::EPSILON * (size + LOG_WEIGHT_SIZE);
        let noise = row_noise + column_noise + rounding;
        Ok(Evaluation { error, noise, merit, slack: noise })
    }

    fn metric(&self) -> &Weights {
        if self.penalty.is_some() { &self.columns } else { self.weights[1] }
    }

    fn keep(&mut self, v: &[f64], step: &[f64], error: f64) -> Result<(), Error> {
        let columns = if self.penalty.is_some() { &self.columns } else { self.weights[1] };
        match &mut self.correction {
            Some(correction) => correction.keep([&self.u, v], columns, step, error),
            None => Ok(()),
        }
    }

    fn reject(&mut self) {
        self.correction.iter_mut().for_each(Correction::reject);
    }

    fn correct(&mut self, step: &[f64], v: &mut [f64]) {
        let columns = if self.penalty.is_some() { &self.columns } else { self.weights[1] };
        if let Some(correction) = &mut self.correction {
            correction.apply(columns, step, v);
        }
    }
}

/// An exponent `u + v − λc + ln p + ln q` is rounded about this many times on its way.
const ROUNDINGS: f64 = 4.0;

/// A bound on the mean size of `ln p + ln q`, which is their entropy: `2 ln 2^31`.
const LOG_WEIGHT_SIZE: f64 = 43.0;

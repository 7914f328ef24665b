//! Sinkhorn's map on a sketch, with marginals that make its first step the true one.

use super::sketch::Sketch;
use crate::engine::{Evaluation, FixedPoint, anderson};
use crate::measure::Weights;
use crate::problem::Penalty;
use crate::support::{Error, Pair, Side, blocks};

/// A weight stays this near to the largest in its logarithm, so that no product is subnormal.
const DEPTH: f64 = 300.0;

/// Its variable is the change of `v`.
pub(super) struct Model<'m> {
    sketch: &'m Sketch,
    leaks: Pair<f64>,
    /// The marginals that are due if nothing changes.
    marginals: Pair<Weights>,
    /// The logarithm of the columns' total, where that of the rows is 1.
    log_mass: f64,
    /// `v` less the potential at which the sketch was drawn.
    drift: Vec<f64>,
    /// The logarithms of the rows' sums if nothing changes.
    first_sums: Vec<f64>,
    row_sums: Vec<f64>,
}

impl<'m> Model<'m> {
    /// The `restraint` is a further leak of the columns. It bounds the change where the sketch has no
    /// plan with these marginals.
    pub(super) fn new(
        sketch: &'m Sketch,
        Penalty { leaks, .. }: Penalty,
        rows: Weights,
        drift: Vec<f64>,
        step: &[f64],
        restraint: f64,
    ) -> Self {
        let (mut first_sums, (exponents, weights, shift)) =
            (vec![0.0; rows.len()], scaled(&drift, None));
        let mut columns = sketch.sweep(&weights, &mut first_sums, |i, sum| rows.value(i) / sum);
        first_sums.iter_mut().for_each(|sum| *sum = sum.max(f64::MIN_POSITIVE).ln() + shift);
        for ((column, exponent), step) in columns.iter_mut().zip(exponents).zip(step) {
            *column = column.max(f64::MIN_POSITIVE).ln() + exponent + (1.0 + leaks.target) * step;
        }
        let log_mass = blocks::log_sum_exp(&columns);
        let columns = Weights::uniform(step.len()).reweighted(1.0, &columns);
        let leaks = Pair::new(leaks.source, leaks.target + restraint);
        let (marginals, row_sums) = (Pair::new(rows, columns), first_sums.clone());
        Self { sketch, leaks, marginals, log_mass, drift, first_sums, row_sums }
    }
}

/// `drift + change` less its largest, the exponentials of that, and the largest.
fn scaled(drift: &[f64], change: Option<&[f64]>) -> (Vec<f64>, Vec<f64>, f64) {
    let mut exponents = drift.to_vec();
    exponents.iter_mut().zip(change.unwrap_or_default()).for_each(|(x, change)| *x += change);
    let shift = blocks::largest(&exponents);
    exponents.iter_mut().for_each(|x| *x -= shift);
    let mut weights = Vec::from_iter(exponents.iter().map(|x| x.max(-DEPTH)));
    fastsum::elementwise::exp(&mut weights);
    (exponents, weights, shift)
}

impl FixedPoint for Model<'_> {
    fn evaluate(&mut self, change: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error> {
        let Self { sketch, leaks, ref marginals, log_mass, ref first_sums, .. } = *self;
        let (exponents, weights, shift) = scaled(&self.drift, Some(change));
        // The change of `u` in a row, from its sum.
        let gain = |i: usize, sum: f64| (first_sums[i] - shift - sum.ln()) / (1.0 + leaks.source);
        let scale = |i: usize, sum: f64| {
            let kept = if leaks.source > 0.0 { (-leaks.source * gain(i, sum)).exp() } else { 1.0 };
            marginals.source.value(i) * kept / sum
        };
        let columns = sketch.sweep(&weights, &mut self.row_sums, scale);
        // What a marginal that leaks adds to the dual, for a change `x` of its potential.
        let worth = |leak: f64, x: f64| if leak > 0.0 { -(-leak * x).exp_m1() / leak } else { x };
        let row = |i: usize| match self.row_sums[i] {
            0.0 => 0.0,
            sum => marginals.source.value(i) * worth(leaks.source, gain(i, sum)),
        };
        let rows =
            blocks::reduce(first_sums.len(), |range| range.map(row).sum::<f64>(), |a, b| a + b);
        let block = |range: std::ops::Range<usize>, step: &mut [f64]| {
            let (mut error, mut merit) = (0.0, 0.0);
            for (j, step) in range.zip(step) {
                let due = marginals.target.log(j) + log_mass - leaks.target * change[j];
                let held = columns[j].max(f64::MIN_POSITIVE).ln() + exponents[j];
                *step = if due > f64::MIN { (due - held) / (1.0 + leaks.target) } else { 0.0 };
                error += (due.exp() - columns[j] * weights[j]).abs();
                merit += marginals.target.value(j) * worth(leaks.target, change[j]);
            }
            [error, merit]
        };
        let [error, merit] = blocks::fold(step, block, blocks::add);
        let merit = (1.0 + leaks.source) * rows + log_mass.exp() * merit;
        let slack = 64.0 * f64::EPSILON * (1.0 + shift.abs());
        Ok(Evaluation { error, noise: 0.0, merit, slack })
    }

    fn metric(&self) -> &Weights {
        &self.marginals[Side::Target]
    }

    fn depth(&self) -> usize {
        anderson::DEEPEST
    }
}

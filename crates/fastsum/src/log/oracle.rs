//! The slow, obvious twin of the log-domain sums.

use fastrand::Rng;
use ndarray::{Array2, ArrayView1};

use super::LogSum;
pub(crate) use crate::support::cases::{Case, DIRECTIONS, cloud_pair, clouds, on_each_machine};
use crate::support::check;
use crate::{Direction, Error};

impl Case {
    /// The right results in both directions for weights that are steep like a potential, also with
    /// holes, wildly rough, at the ends of the number range, and all zero.
    pub(crate) fn answers(&self) -> Vec<Answer<'_>> {
        let mut random = Rng::with_seed(self.lambda.to_bits());
        let mut answers = Vec::new();
        for direction in DIRECTIONS {
            let costs = self.costs(direction);
            let nearest = costs.fold_axis(ndarray::Axis(0), 1e30, |least, &c| c.min(*least));
            for kind in 0..5 {
                let weight = |&nearest: &f64| match (kind, random.f64()) {
                    (0, noise) => self.lambda * nearest + 5.0 * noise,
                    (1, noise) if noise < 0.3 => self.lambda * nearest + noise,
                    (2, noise) => 3000.0 * noise * noise,
                    (3, noise) if noise < 0.5 => -1.7e308 * 2.0 * noise,
                    (3, noise) if direction == Direction::Forward => 1.7e308 * noise,
                    (3, noise) => noise,
                    _ => f64::NEG_INFINITY,
                };
                answers.push(self.answer(direction, &costs, nearest.iter().map(weight).collect()));
            }
        }
        answers
    }

    fn answer(&self, direction: Direction, costs: &Array2<f64>, weights: Vec<f64>) -> Answer<'_> {
        let (x, y) = check::orient(direction, &self.targets, &self.sources);
        let row = |(i, costs): (usize, ArrayView1<f64>)| {
            let exponent = |j: usize| weights[j] - self.lambda * costs[j];
            let maximum = (0..costs.len()).map(exponent).fold(f64::NEG_INFINITY, f64::max);
            let mut row = Row { maximum, gradient: vec![0.0; x.ncols()], ..Row::default() };
            let mut sum = 0.0_f64;
            for j in (0..costs.len()).filter(|&j| exponent(j) - maximum >= -100.0) {
                let (term, cost) = ((exponent(j) - maximum).exp(), costs[j]);
                sum += term;
                row.cost += term * cost;
                row.rounding = row.rounding.max(1e-14 * (weights[j].abs() + self.lambda * cost));
                if cost > 0.0 {
                    let factor = term * self.order * cost.powf(1.0 - 2.0 / self.order);
                    for (axis, total) in row.gradient.iter_mut().enumerate() {
                        *total += factor * (x[[i, axis]] - y[[j, axis]]);
                    }
                }
            }
            row.log_sum = maximum + sum.ln();
            row.rounding += 1e-13;
            row.gradient.iter_mut().chain([&mut row.cost]).for_each(|total| *total /= sum.max(1.0));
            row
        };
        let rows = costs.outer_iter().enumerate().map(row).collect();
        Answer { case: self, direction, log_weights: weights, rows }
    }
}

#[derive(Default)]
struct Row {
    maximum: f64,
    log_sum: f64,
    cost: f64,
    gradient: Vec<f64>,
    /// How far rounding may move the exponents that matter.
    rounding: f64,
}

pub(crate) struct Answer<'a> {
    case: &'a Case,
    direction: Direction,
    log_weights: Vec<f64>,
    rows: Vec<Row>,
}

impl Answer<'_> {
    fn unwritten(&self, columns: usize) -> Vec<f64> {
        vec![f64::NAN; self.rows.len() * columns]
    }

    #[track_caller]
    fn assert_close(&self, found: f64, expected: f64, allowed: f64) {
        let close = found == expected || (found - expected).abs() <= allowed;
        assert!(
            close,
            "{}, {:?}: {found}, not {expected} ± {allowed:e}",
            self.case, self.direction
        );
    }

    #[track_caller]
    fn check_log_sums(&self, log_sums: &[f64], tolerance: f64) {
        for (row, &found) in self.rows.iter().zip(log_sums) {
            self.assert_close(found, row.log_sum, tolerance + row.rounding);
        }
    }

    pub(crate) fn check_sums(&self, sum: &mut impl LogSum, tolerance: f64) {
        let mut log_sums = self.unwritten(1);
        sum.apply(self.direction, &self.log_weights, &mut log_sums).unwrap();
        self.check_log_sums(&log_sums, tolerance);

        let (mut log_sums, mut means) = (self.unwritten(1), self.unwritten(1));
        sum.apply_with_costs(self.direction, &self.log_weights, &mut log_sums, &mut means).unwrap();
        self.check_log_sums(&log_sums, tolerance);
        for (row, found) in self.rows.iter().zip(means) {
            let scale = row.cost + 1.0 / self.case.lambda;
            self.assert_close(found, row.cost, 4.0 * (tolerance + row.rounding) * scale);
        }
    }

    pub(crate) fn check_maxima(
        &self,
        apply: impl FnOnce(Direction, &[f64], &mut [f64]) -> Result<(), Error>,
    ) {
        let mut maxima = self.unwritten(1);
        apply(self.direction, &self.log_weights, &mut maxima).unwrap();
        for (row, found) in self.rows.iter().zip(maxima) {
            self.assert_close(found, row.maximum, row.rounding);
        }
    }

    pub(crate) fn check_gradients(
        &self,
        tolerance: f64,
        apply: impl FnOnce(Direction, &[f64], &mut [f64], &mut [f64]) -> Result<(), Error>,
    ) {
        let Case { order, lambda, ref targets, .. } = *self.case;
        let (mut log_sums, mut gradients) = (self.unwritten(1), self.unwritten(targets.ncols()));
        apply(self.direction, &self.log_weights, &mut log_sums, &mut gradients).unwrap();
        self.check_log_sums(&log_sums, tolerance);
        for (row, gradient) in self.rows.iter().zip(gradients.chunks(targets.ncols())) {
            let scale = order * (row.cost + 1.0 / lambda).powf(1.0 - 1.0 / order);
            for (&found, &expected) in gradient.iter().zip(&row.gradient) {
                self.assert_close(found, expected, 4.0 * (tolerance + row.rounding) * scale);
            }
        }
    }
}

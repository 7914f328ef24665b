//! Means of signed values over the rows of the plan, from sums of positive terms.
//!
//! With `t` the standardised values and `m > |t|` a smooth majorant, the mean of `t` is that of
//! `m + t` less that of `m`. Both are positive, so every product keeps its relative accuracy.

use std::ops::Range;

use fastsum::elementwise;
use ndarray::{Array2, ArrayView2};

use super::{LogSums, Operator};
use crate::measure::Weights;
use crate::support::{Error, Side, blocks};

/// Values within this many mean deviations take a constant majorant, which saves a product.
/// Outliers would make it large and cost the other points their digits.
const NARROW: f64 = 8.0;

impl Operator<'_> {
    /// Writes the mean of each column of `values` at each point of `side`, whose log-sum is in `sums`.
    pub(super) fn means_by_majorants(
        &mut self,
        side: Side,
        exponents: &[f64],
        sums: &[f64],
        values: ArrayView2<f64>,
        means: &mut Array2<f64>,
    ) -> Result<(), Error> {
        let weights = &self.geometry.clouds[side.other()].weights;
        let [mut t, mut tilted] = [(); 2].map(|()| vec![0.0; exponents.len()]);
        let (mut upper, mut lower) = (vec![0.0; sums.len()], Vec::new());
        let mut mean_of = |t: &[f64], positive: &(dyn Fn(&mut [f64]) + Sync), means: &mut [f64]| {
            blocks::update(&mut tilted, |range, tilted| {
                tilted.copy_from_slice(&t[range.clone()]);
                positive(tilted);
                elementwise::ln(tilted);
                tilted.iter_mut().zip(&exponents[range]).for_each(|(x, exponent)| *x += exponent);
            });
            self.log_sums(side, &tilted, means)?;
            blocks::update(means, |range, means| {
                means.iter_mut().zip(&sums[range]).for_each(|(mean, sum)| *mean -= sum);
                elementwise::exp(means);
            });
            Ok::<_, Error>(())
        };
        for (k, column) in values.columns().into_iter().enumerate() {
            blocks::update(&mut t, |range, t| {
                for ((t, index), &weight) in
                    t.iter_mut().zip(range.clone()).zip(weights.values(range))
                {
                    *t = if weight > 0.0 { column[index] } else { 0.0 };
                }
            });
            let Standard { centre, spread, widest } = standardise(weights, &mut t);
            if spread == 0.0 {
                means.column_mut(k).fill(centre);
            } else if widest <= NARROW {
                let majorant = 1.5 * widest;
                mean_of(&t, &|t| t.iter_mut().for_each(|t| *t += majorant), &mut upper)?;
                blocks::update_rows(means, |i, row| {
                    row[k] = centre + spread * (upper[i] - majorant)
                });
            } else {
                let majorant = |t: f64| 2.0 * (1.0 + t * t).sqrt();
                lower.resize(sums.len(), 0.0);
                mean_of(&t, &|t| t.iter_mut().for_each(|t| *t += majorant(*t)), &mut upper)?;
                mean_of(&t, &|t| t.iter_mut().for_each(|t| *t = majorant(*t)), &mut lower)?;
                blocks::update_rows(means, |i, row| {
                    row[k] = centre + spread * (upper[i] - lower[i])
                });
            }
        }
        Ok(())
    }
}

/// Values as `centre + spread × t`.
struct Standard {
    centre: f64,
    /// The mean absolute deviation.
    spread: f64,
    /// The largest `|t|`.
    widest: f64,
}

/// Replaces each value by its `t`, which is 0 where there is no mass.
fn standardise(weights: &Weights, values: &mut [f64]) -> Standard {
    let centre = weights.mean(values);
    // Halved, so that the difference of two finite values is finite.
    let deviate = |range: Range<usize>, values: &mut [f64]| {
        for (value, &weight) in values.iter_mut().zip(weights.values(range)) {
            *value = if weight > 0.0 { *value / 2.0 - centre / 2.0 } else { 0.0 };
        }
        values.iter().fold(0.0, |widest, x| if x.abs() > widest { x.abs() } else { widest })
    };
    let widest = blocks::fold(values, deviate, f64::max);
    let spread = weights.mean_size(values).max(1e-100 * widest);
    if spread > 0.0 {
        blocks::map(values, |value| value / spread);
    }
    Standard { centre, spread: 2.0 * spread, widest: widest / spread }
}

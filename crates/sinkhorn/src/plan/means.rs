//! Means of signed values over the rows of the plan, from sums of positive terms.
//!
//! With `t` the standardised values and `m > |t|` a smooth majorant, the mean of `t` is that of
//! `m + t` less that of `m`. Both are positive, so every product keeps its relative accuracy.

use std::ops::Range;

use fastsum::elementwise;
use ndarray::{Array2, ArrayView2};

use crate::kernel::Kernel;
use crate::weights::Weights;
use crate::{Error, Side, blocks};

/// Values within this many mean deviations take a constant majorant, which saves a product.
/// Outliers would make it large and cost the other points their digits.
const NARROW: f64 = 8.0;

/// For each point of `side`, whose log-sum is in `sums`, the mean of each column of `values`.
/// `weights`, `exponents` and `values` belong to the other side.
pub(super) fn of(
    kernel: &mut dyn Kernel,
    side: Side,
    weights: &Weights,
    exponents: &[f64],
    sums: &[f64],
    values: ArrayView2<f64>,
) -> Result<Array2<f64>, Error> {
    let mut means = Array2::zeros((sums.len(), values.ncols()));
    let [mut t, mut tilted] = [(); 2].map(|()| vec![0.0; exponents.len()]);
    let (mut upper, mut lower) = (vec![0.0; sums.len()], Vec::new());
    let mut mean_of = |t: &[f64], positive: &(dyn Fn(&mut [f64]) + Sync), means: &mut [f64]| {
        blocks::update(&mut tilted, |range, tilted| {
            tilted.copy_from_slice(&t[range.clone()]);
            positive(tilted);
            elementwise::ln(tilted);
            tilted.iter_mut().zip(&exponents[range]).for_each(|(x, exponent)| *x += exponent);
        });
        kernel.log_sums(side, &tilted, means)?;
        blocks::update(means, |range, means| {
            means.iter_mut().zip(&sums[range]).for_each(|(mean, sum)| *mean -= sum);
            elementwise::exp(means);
        });
        Ok::<_, Error>(())
    };
    for (k, column) in values.columns().into_iter().enumerate() {
        blocks::update(&mut t, |range, t| {
            for ((t, index), &weight) in t.iter_mut().zip(range.clone()).zip(weights.values(range))
            {
                *t = if weight > 0.0 { column[index] } else { 0.0 };
            }
        });
        let (centre, spread, widest) = standardise(weights, &mut t);
        if spread == 0.0 {
            means.column_mut(k).fill(centre);
        } else if widest <= NARROW {
            let majorant = 1.5 * widest;
            mean_of(&t, &|t| t.iter_mut().for_each(|t| *t += majorant), &mut upper)?;
            blocks::update_rows(&mut means, |i, row| {
                row[k] = centre + spread * (upper[i] - majorant)
            });
        } else {
            let majorant = |t: f64| 2.0 * (1.0 + t * t).sqrt();
            lower.resize(sums.len(), 0.0);
            mean_of(&t, &|t| t.iter_mut().for_each(|t| *t += majorant(*t)), &mut upper)?;
            mean_of(&t, &|t| t.iter_mut().for_each(|t| *t = majorant(*t)), &mut lower)?;
            blocks::update_rows(&mut means, |i, row| {
                row[k] = centre + spread * (upper[i] - lower[i])
            });
        }
    }
    Ok(means)
}

/// Rewrites `values` as `centre + spread × t`, with `t = 0` where there is no mass. Returns the
/// centre, the spread, and the largest `|t|`. The spread is the mean absolute deviation.
fn standardise(weights: &Weights, values: &mut [f64]) -> (f64, f64, f64) {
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
        blocks::update(values, |_, values| values.iter_mut().for_each(|value| *value /= spread));
    }
    (centre, 2.0 * spread, widest / spread)
}

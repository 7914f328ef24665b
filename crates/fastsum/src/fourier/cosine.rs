//! The cosine transform that takes an even periodic function to its Fourier coefficients and back.

use ndarray::Array3;
use rayon::prelude::*;
use rustfft::FftPlannerScalar;
use rustfft::num_complex::Complex;

/// Values in one parallel task: enough to hide the cost of starting it.
pub(super) const TASK: usize = 1 << 14;

/// The smallest number of the form `2ᵃ 3ᵇ` or `2ᵃ 3ᵇ 5` that is at least `least`.
pub(super) fn fast_length(least: usize) -> usize {
    let with_factor = |odd: usize| odd * least.div_ceil(odd).next_power_of_two();
    [1, 3, 5, 9, 15, 27, 45].map(with_factor).into_iter().fold(usize::MAX, usize::min)
}

/// `y_k = x_0 + (−1)ᵏ x_n + 2 Σ_{0<j<n} x_j cos(π j k / n)` along each axis of length `n + 1 > 1`.
///
/// Applied twice, it multiplies by `2n` for each such axis.
pub(super) fn transform(values: Array3<f64>) -> Array3<f64> {
    let shape = values.dim();
    let (mut values, _) = values.into_raw_vec_and_offset();
    let mut spare = vec![0.0; values.len()];
    // Only planning waits for this, and the vector planner is far slower to compile.
    let mut planner = FftPlannerScalar::new();
    for length in [shape.0, shape.1, shape.2].into_iter().filter(|&length| length > 1) {
        transform_and_transpose(&values, &mut spare, length, &mut planner);
        std::mem::swap(&mut values, &mut spare);
    }
    Array3::from_shape_vec(shape, values).expect("the axes have come full circle")
}

/// Transforms each column of `input`, which has `length` rows, into a row of `output`.
fn transform_and_transpose(
    input: &[f64],
    output: &mut [f64],
    length: usize,
    planner: &mut FftPlannerScalar<f64>,
) {
    let (columns, period) = (input.len() / length, 2 * (length - 1));
    let fft = planner.plan_fft_forward(period);
    let buffers = || [period, fft.get_inplace_scratch_len()].map(|n| vec![Complex::ZERO; n]);
    // The spectrum of an even real sequence is real, so one complex FFT takes two columns.
    let pairs = output.par_chunks_mut(2 * length).enumerate().with_min_len(TASK.div_ceil(period));
    pairs.for_each_init(buffers, |[line, scratch], (pair, rows)| {
        let (first, second) = (2 * pair, (2 * pair + 1).min(columns - 1));
        for (j, row) in input.chunks_exact(columns).enumerate() {
            line[j] = Complex::new(row[first], row[second]);
        }
        for j in length..period {
            line[j] = line[period - j];
        }
        fft.process_with_scratch(line, scratch);
        let (real, imaginary) = rows.split_at_mut(length);
        real.iter_mut().zip(line.iter()).for_each(|(y, z)| *y = z.re);
        imaginary.iter_mut().zip(line.iter()).for_each(|(y, z)| *y = z.im);
    });
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn agrees_with_the_definition() {
        let mut random = fastrand::Rng::with_seed(1);
        for shape in [(1, 1, 1), (2, 1, 1), (1, 8, 1), (5, 1, 4), (3, 6, 7)] {
            let values = Array3::from_shape_simple_fn(shape, || random.f64());
            let factor = |j: usize, k: usize, length: usize| {
                let count = if j == 0 || j == length - 1 { 1.0 } else { 2.0 };
                count * (PI * (j * k) as f64 / (length - 1).max(1) as f64).cos()
            };
            for (k, found) in transform(values.clone()).indexed_iter() {
                let terms = values.indexed_iter().map(|(j, x)| {
                    x * factor(j.0, k.0, shape.0)
                        * factor(j.1, k.1, shape.1)
                        * factor(j.2, k.2, shape.2)
                });
                assert!((terms.sum::<f64>() - found).abs() < 1e-12, "{shape:?} at {k:?}");
            }
        }
    }
}

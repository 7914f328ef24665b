//! The cosine transform, which takes an even periodic function to its Fourier coefficients.

use ndarray::Array3;
use num_complex::Complex;
use realfft::{RealToComplex, RealToComplexEven};
use rustfft::FftPlanner;

use crate::memory::share;

/// The columns that are read together: a cache line of each row.
const STRIP: usize = 8;

/// The fewest values that repay waking another thread.
const THREAD_VALUES: usize = 1 << 14;

/// The type-1 discrete cosine transform along each axis of length `n + 1 > 1`:
/// `y_k = x_0 + (−1)ᵏ x_n + 2 Σ_{0<j<n} x_j cos(π j k / n)`.
///
/// From samples of an even kernel over half a period, it gives the multipliers of a
/// [`Convolution`](crate::Convolution), times `2n` for each such axis. Applied twice, it multiplies
/// by that factor.
///
/// ```
/// // 1 + cos(2π x) at x = 0, 1/4 and 1/2.
/// let samples = ndarray::array![[[2.0, 1.0, 0.0]]];
/// assert_eq!(nfft_core::cosine_transform(samples) / 4.0, ndarray::array![[[1.0, 0.5, 0.0]]]);
/// ```
pub fn cosine_transform(values: Array3<f64>) -> Array3<f64> {
    let shape = values.dim();
    if values.is_empty() {
        return values;
    }
    let mut values = if values.is_standard_layout() {
        let len = values.len();
        let (mut values, offset) = values.into_raw_vec_and_offset();
        values.drain(..offset.unwrap_or(0));
        values.truncate(len);
        values
    } else {
        values.iter().copied().collect()
    };
    let (mut spare, mut planner) = (vec![0.0; values.len()], FftPlanner::new());
    for length in [shape.0, shape.1, shape.2].into_iter().filter(|&length| length > 1) {
        let fft = RealToComplexEven::new(2 * (length - 1), &mut planner);
        transform_and_transpose(&values, &mut spare, &fft);
        std::mem::swap(&mut values, &mut spare);
    }
    Array3::from_shape_vec(shape, values).expect("the axes have come full circle")
}

/// Transforms each column of `input` into a row of `output`, as half of an even sequence.
fn transform_and_transpose(input: &[f64], output: &mut [f64], fft: &RealToComplexEven<f64>) {
    let (period, length) = (fft.len(), fft.complex_len());
    let columns = input.len() / length;
    let threads = (input.len() / THREAD_VALUES).min(columns.div_ceil(STRIP));
    let room = || (vec![0.0; period], vec![Complex::ZERO; length], fft.make_scratch_vec());
    let mut workers: Vec<_> =
        (0..threads.clamp(1, rayon::current_num_threads())).map(|_| room()).collect();
    let strips = output.chunks_mut(STRIP * length).enumerate();
    share(&mut workers, strips, |(line, spectrum, scratch), (strip, rows)| {
        for (j, entries) in input.chunks_exact(columns).enumerate() {
            for (row, &entry) in rows.chunks_exact_mut(length).zip(&entries[strip * STRIP..]) {
                row[j] = entry;
            }
        }
        for row in rows.chunks_exact_mut(length) {
            let (half, mirror) = line.split_at_mut(length);
            half.copy_from_slice(row);
            mirror.iter_mut().zip(row.iter().rev().skip(1)).for_each(|(x, &entry)| *x = entry);
            fft.process_with_scratch(line, spectrum, scratch).expect("the lengths are the plan's");
            row.iter_mut().zip(&*spectrum).for_each(|(y, z)| *y = z.re);
        }
    });
}

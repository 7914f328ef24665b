//! Passes over long vectors in cache-sized blocks.
//!
//! The work is halved by length alone, so sums do not depend on the number of threads.

use std::ops::{Add, Mul, Range};

use ndarray::Array2;
use rayon::prelude::*;

/// Entries in a block: a few temporaries of this length stay in the first-level cache.
pub(crate) const BLOCK: usize = 512;

/// Below this length, waking a second thread costs more than it saves.
const THREADED: usize = 64 * BLOCK;

/// Calls `work` on each block of `values`, with its range, and merges the results pairwise.
pub(crate) fn fold<T: Send, R: Send>(
    values: &mut [T],
    work: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    fn halve<T: Send, R: Send>(
        start: usize,
        values: &mut [T],
        work: &(dyn Fn(Range<usize>, &mut [T]) -> R + Sync),
        merge: &(dyn Fn(R, R) -> R + Sync),
    ) -> R {
        let len = values.len();
        if len <= BLOCK {
            return work(start..start + len, values);
        }
        let middle = len.div_ceil(BLOCK) / 2 * BLOCK;
        let (left, right) = values.split_at_mut(middle);
        let mut left = || halve(start, left, work, merge);
        let mut right = || halve(start + middle, right, work, merge);
        let (left, right) =
            if len < THREADED { (left(), right()) } else { rayon::join(left, right) };
        merge(left, right)
    }
    halve(0, values, &work, &merge)
}

/// [`fold`] for work that writes nothing.
pub(crate) fn reduce<R: Send>(
    len: usize,
    work: impl Fn(Range<usize>) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    fold(&mut vec![(); len], |range, _| work(range), merge)
}

/// [`fold`] for work that returns nothing.
pub(crate) fn update<T: Send>(values: &mut [T], work: impl Fn(Range<usize>, &mut [T]) + Sync) {
    fold(values, work, |(), ()| ());
}

/// Calls `work` on each row of a row-major matrix, with its index.
pub(crate) fn update_rows(matrix: &mut Array2<f64>, work: impl Fn(usize, &mut [f64]) + Sync) {
    let width = matrix.ncols().max(1);
    let rows = matrix.as_slice_mut().expect("it is row-major").par_chunks_mut(width);
    rows.enumerate().with_min_len(THREADED / 2).for_each(|(index, row)| work(index, row));
}

/// A copy whose pages are first touched by all threads.
pub(crate) fn copy(values: &[f64]) -> Vec<f64> {
    let mut copy = vec![0.0; values.len()];
    update(&mut copy, |range, copy| copy.copy_from_slice(&values[range]));
    copy
}

/// Replaces each value by `change` of it.
pub(crate) fn map(values: &mut [f64], change: impl Fn(f64) -> f64 + Sync) {
    update(values, |_, values| values.iter_mut().for_each(|value| *value = change(*value)));
}

/// The merge that adds arrays entry by entry.
pub(crate) fn add<const N: usize>(left: [f64; N], right: [f64; N]) -> [f64; N] {
    std::array::from_fn(|k| left[k] + right[k])
}

/// `Σ term(a_i, b_i)`, in independent lanes so that it vectorises.
#[inline(always)]
pub(crate) fn sum_of<T: Copy + Default + Add<Output = T>>(
    a: &[T],
    b: &[T],
    term: impl Fn(T, T) -> T,
) -> T {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b[..a.len()].as_chunks::<16>());
    let mut lanes = [T::default(); 16];
    for (a, b) in a.iter().zip(b) {
        for k in 0..16 {
            lanes[k] = lanes[k] + term(a[k], b[k]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b));
    lanes.into_iter().chain(rest).fold(T::default(), Add::add)
}

pub(crate) fn dot<T: Copy + Default + Add<Output = T> + Mul<Output = T>>(a: &[T], b: &[T]) -> T {
    sum_of(a, b, Mul::mul)
}

/// The largest value, or `−∞`. NaNs are passed over.
pub(crate) fn largest(values: &[f64]) -> f64 {
    let block = |range: Range<usize>| {
        let (chunks, rest) = values[range].as_chunks::<8>();
        let mut lanes = [f64::NEG_INFINITY; 8];
        for chunk in chunks {
            for (lane, &value) in lanes.iter_mut().zip(chunk) {
                *lane = if value > *lane { value } else { *lane };
            }
        }
        lanes.iter().chain(rest).copied().fold(f64::NEG_INFINITY, f64::max)
    };
    reduce(values.len(), block, f64::max)
}

pub(crate) fn all_finite<T: Copy + Into<f64> + Sync>(values: &[T]) -> bool {
    // Without an early exit the scan is vectorised.
    let block =
        |range: Range<usize>| values[range].iter().fold(true, |all, &x| all & x.into().is_finite());
    reduce(values.len(), block, |a, b| a & b)
}

/// Fills the start of `buffer` with the exponentials of `exponents`, and returns that part.
#[inline(always)]
pub(crate) fn exponentials(
    buffer: &mut [f64; BLOCK],
    exponents: impl ExactSizeIterator<Item = f64>,
) -> &mut [f64] {
    let values = &mut buffer[..exponents.len()];
    for (value, exponent) in values.iter_mut().zip(exponents) {
        *value = exponent;
    }
    fastsum::elementwise::exp(values);
    values
}

/// `ln Σ exp(e_i)`.
pub(crate) fn log_sum_exp(exponents: &[f64]) -> f64 {
    let shift = largest(exponents);
    let block = |range: Range<usize>| {
        let shifted = exponents[range].iter().map(|exponent| exponent - shift);
        [exponentials(&mut [0.0; BLOCK], shifted).iter().sum()]
    };
    shift + reduce(exponents.len(), block, add)[0].ln()
}

//! One solve for each pair of files, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::Array2;
use rayon::prelude::*;

use crate::failure::Result;
use crate::memory;
use crate::progress::Meter;
use crate::read::Input;

/// The pairs above the diagonal, row by row.
fn above_diagonal(files: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..files).flat_map(move |a| (a + 1..files).map(move |b| [a, b]))
}

/// What `solve` finds for each pair, given the bytes that it may use.
pub(super) fn each<T: Send>(
    inputs: &[Input],
    meter: &Meter,
    solve: impl Fn([usize; 2], u64) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let pairs: Vec<[usize; 2]> = above_diagonal(inputs.len()).collect();
    // A fixed number of workers bounds the memory. As plain rayon tasks, a thread that waits inside
    // one solve would begin another.
    let workers = rayon::current_num_threads().min(pairs.len());
    let memory_limit = memory::available() / workers as u64;
    let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = |_| {
        let mut results = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(&pair) = pairs.get(index) else { return results };
            let result = solve(pair, memory_limit).map_err(|failure| {
                next.store(pairs.len(), Ordering::Relaxed);
                failure.at(format!("{} against {}", inputs[pair[0]].name, inputs[pair[1]].name))
            });
            results.push((index, result));
            meter.count_pairs(done.fetch_add(1, Ordering::Relaxed) + 1, pairs.len());
        }
    };
    let mut results: Vec<_> = (0..workers).into_par_iter().flat_map_iter(work).collect();
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// The matrix with zeros on its diagonal and a value for each pair, in the order of [`each`].
pub(super) fn symmetric(files: usize, values: impl IntoIterator<Item = f64>) -> Array2<f64> {
    let mut matrix = Array2::zeros((files, files));
    for ([a, b], value) in above_diagonal(files).zip(values) {
        (matrix[[a, b]], matrix[[b, a]]) = (value, value);
    }
    matrix
}

//! One solve for each pair of files, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::Array2;
use ot_core::Batch;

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
    let (batch, done) = (Batch::new(pairs.len()), AtomicUsize::new(0));
    let memory_limit = batch.share(memory::available());
    let job = |index: usize| {
        let result = solve(pairs[index], memory_limit);
        meter.count(done.fetch_add(1, Ordering::Relaxed) + 1, pairs.len(), "pairs");
        result
    };
    batch.run(job).map_err(|(index, failure)| {
        let [a, b] = pairs[index].map(|file| &inputs[file].name);
        failure.at(format!("{a} against {b}"))
    })
}

/// The matrix with zeros on its diagonal and a value for each pair, in the order of [`each`].
pub(super) fn symmetric(files: usize, values: impl IntoIterator<Item = f64>) -> Array2<f64> {
    let mut matrix = Array2::zeros((files, files));
    for ([a, b], value) in above_diagonal(files).zip(values) {
        (matrix[[a, b]], matrix[[b, a]]) = (value, value);
    }
    matrix
}

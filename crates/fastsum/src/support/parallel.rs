//! Runs vector code over the pieces of an output, on several threads when that pays.

use std::cmp::Ordering;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::support::simd::Arch;

/// Work below this many nanoseconds stays on the calling thread: waking another takes up to half.
pub(crate) const PARALLEL_NANOSECONDS: f64 = 1e5;

/// The time that an item takes in a short sort.
const SORT_NANOSECONDS: f64 = 20.0;

/// Whether work that takes about this long on one thread is worth sharing.
pub(crate) fn worth_sharing(nanoseconds: f64) -> bool {
    nanoseconds >= PARALLEL_NANOSECONDS && rayon::current_num_threads() > 1
}

/// Work that fills each piece of an output independently of the others.
pub(crate) trait Job: Sync {
    type Item: Send;

    /// Fills the piece that begins at `start`. Implementations must be `#[inline(always)]`.
    fn fill<S: Simd>(&self, simd: S, start: usize, piece: &mut [Self::Item]);
}

/// Fills `output` in pieces of `length` items, which takes about `nanoseconds` on one thread.
pub(crate) fn run<J: Job>(
    arch: Arch,
    job: &J,
    output: &mut [J::Item],
    length: usize,
    nanoseconds: f64,
) {
    let length = length.max(1);
    let fill = |(index, piece)| arch.dispatch(Piece { job, start: index * length, piece });
    if output.len() > length && worth_sharing(nanoseconds) {
        output.par_chunks_mut(length).enumerate().for_each(fill);
    } else {
        output.chunks_mut(length).enumerate().for_each(fill);
    }
}

/// Runs both closures, which together take about `nanoseconds` on one thread.
pub(crate) fn join<A: Send, B: Send>(
    nanoseconds: f64,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if worth_sharing(nanoseconds) { rayon::join(first, second) } else { (first(), second()) }
}

/// Sorts in place. The order of equal items does not depend on the timing of threads.
pub(crate) fn sort<T: Send>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering + Sync) {
    if worth_sharing(SORT_NANOSECONDS * items.len() as f64) {
        items.par_sort_unstable_by(compare);
    } else {
        items.sort_unstable_by(compare);
    }
}

struct Piece<'a, J: Job> {
    job: &'a J,
    start: usize,
    piece: &'a mut [J::Item],
}

impl<J: Job> WithSimd for Piece<'_, J> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.job.fill(simd, self.start, self.piece);
    }
}

//! The crate's parallel loops, on the caller's pool.
//!
//! Rayon is reached through functions that are not generic over the work, as its machinery would
//! otherwise be compiled again for each caller.

use std::cmp::Ordering;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use ot_core::Cancellation;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::error::Error;
use super::simd::Arch;

/// Work below this many nanoseconds stays on the calling thread: waking another takes up to half.
pub(crate) const PARALLEL_NANOSECONDS: f64 = 1e5;

/// A thread comes back for more pieces about this often: seldom enough for the lock to cost
/// nothing, and often enough to even out pieces of unequal work.
const TURNS: usize = 64;

/// Whether work that takes about this long on one thread is worth sharing.
pub(crate) fn worth_sharing(nanoseconds: f64) -> bool {
    nanoseconds >= PARALLEL_NANOSECONDS && threads() > 1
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
    for_pieces(output, length, nanoseconds, &|start, piece| {
        arch.dispatch(Piece { job, start, piece })
    });
}

/// As [`run`], for a job that may take minutes. It leaves `output` unfinished, and says so, if a
/// thread's [`Cancellation`] is requested.
pub(crate) fn run_unless_cancelled<J: Job>(
    arch: Arch,
    job: &J,
    output: &mut [J::Item],
    length: usize,
    nanoseconds: f64,
) -> Result<(), Error> {
    let is_cut_short = AtomicBool::new(false);
    for_pieces(output, length, nanoseconds, &|start, piece| match Cancellation::is_requested() {
        true => is_cut_short.store(true, Relaxed),
        false => arch.dispatch(Piece { job, start, piece }),
    });
    if is_cut_short.into_inner() { Err(Error::Interrupted) } else { Ok(()) }
}

/// As [`run`], for work without vector code: `fill` gets the start of each piece, and the piece.
pub(crate) fn for_pieces<T: Send>(
    output: &mut [T],
    length: usize,
    nanoseconds: f64,
    fill: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    let length = length.max(1);
    let fill_all = |start: usize, pieces: &mut [T]| {
        pieces
            .chunks_mut(length)
            .enumerate()
            .for_each(|(k, piece)| fill(start + k * length, piece));
    };
    if output.len() <= length || !worth_sharing(nanoseconds) {
        return fill_all(0, output);
    }
    let turn = length * output.len().div_ceil(length * threads() * TURNS);
    let turns = Mutex::new(output.chunks_mut(turn).enumerate());
    let next = || lock(&turns).next();
    for_each_index(threads(), &|_| {
        while let Some((index, pieces)) = next() {
            fill_all(index * turn, pieces);
        }
    });
}

/// Sets each item of `output` from its index, in about `nanoseconds` for each.
pub(crate) fn fill<T: Send>(output: &mut [T], nanoseconds: f64, item: impl Fn(usize) -> T + Sync) {
    let length = (PARALLEL_NANOSECONDS / nanoseconds) as usize;
    for_pieces(output, length, nanoseconds * output.len() as f64, &|start, piece| {
        piece.iter_mut().zip(start..).for_each(|(place, index)| *place = item(index));
    });
}

/// The results of `work` on each item, in order. Each item is a task of its own.
pub(crate) fn map<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    let mut slots = Vec::new();
    for item in items {
        slots.push(Mutex::new((Some(item), None)));
    }
    for_each_index(slots.len(), &|index| {
        let (item, result) = &mut *lock(&slots[index]);
        *result = item.take().map(&work);
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in &slots {
        results.extend(lock(slot).1.take());
    }
    results
}

/// Runs both closures, which together take about `nanoseconds` on one thread.
pub(crate) fn join<A: Send, B: Send>(
    nanoseconds: f64,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut first, mut second, mut a, mut b) = (Some(first), Some(second), None, None);
    run_both(nanoseconds, &mut || a = first.take().map(|work| work()), &mut || {
        b = second.take().map(|work| work())
    });
    a.zip(b).expect("both have run")
}

/// Sorts in place. The order of equal items does not depend on the timing of threads.
pub(crate) fn sort<T: Send>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering + Sync) {
    items.par_sort_unstable_by(compare);
}

/// The number of threads in the pool.
pub(crate) fn threads() -> usize {
    rayon::current_num_threads()
}

fn run_both(nanoseconds: f64, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    if worth_sharing(nanoseconds) {
        rayon::join(first, second);
    } else {
        first();
        second();
    }
}

fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len(1).for_each(work);
}

/// A panic in one task reaches the caller anyway, so a poisoned lock is of no interest.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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

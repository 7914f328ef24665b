//! Independent problems, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::runtime::Caller;

/// Problems with more pairs than this keep all threads busy, and may each need much of the memory.
const LARGE: usize = 1 << 24;

/// The shape of a batch. A single problem is a batch of one.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    pub(crate) len: usize,
    /// The work of all problems, in pairs of points.
    pub(crate) size: usize,
    largest: usize,
}

impl Batch {
    pub(crate) fn of(sizes: impl Iterator<Item = usize>) -> Self {
        sizes.fold(Self { len: 0, size: 0, largest: 0 }, |batch, size| Self {
            len: batch.len + 1,
            size: batch.size.saturating_add(size),
            largest: batch.largest.max(size),
        })
    }

    fn is_parallel(self) -> bool {
        self.len > 1 && self.largest <= LARGE
    }

    /// The part of a memory limit that each problem may use.
    pub(crate) fn share(self, bytes: u64) -> u64 {
        let at_once = if self.is_parallel() { rayon::current_num_threads() } else { 1 };
        bytes / at_once.min(self.len).max(1) as u64
    }

    /// Works on each problem, and names the first that fails.
    pub(crate) fn map<T: Send>(
        self,
        caller: &Caller,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        if self.len == 1 {
            return Ok(vec![work(0)?]);
        }
        let (done, first_failed) = (AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
        let attempt = |index: usize| {
            if index > first_failed.load(Ordering::Relaxed) || caller.has_left() {
                return Err(Failure::unreached("the batch was cancelled"));
            }
            let result = work(index).map_err(|failure| {
                first_failed.fetch_min(index, Ordering::Relaxed);
                failure.at(format_args!("problem {index}"))
            });
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            caller.show(|| {
                (done as f64 / self.len as f64, format!("{done} of {} problems", self.len))
            });
            result
        };
        if self.is_parallel() {
            (0..self.len).into_par_iter().map(attempt).collect::<Vec<_>>().into_iter().collect()
        } else {
            (0..self.len).map(attempt).collect()
        }
    }
}

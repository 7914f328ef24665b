//! Independent problems, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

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

    fn schedule(self) -> ot_core::Batch {
        ot_core::Batch::new(self.len).at_most(if self.largest > LARGE { 1 } else { usize::MAX })
    }

    /// The bytes that each problem may take.
    pub(crate) fn memory_limit(self, caller: &Caller) -> u64 {
        self.schedule().share(caller.memory_limit())
    }

    /// A watcher for each problem. One that is not alone leaves the progress bar to its batch.
    pub(crate) fn watcher(self, caller: &Caller) -> Watcher<'_> {
        Watcher { caller, is_alone: self.len == 1, tolerance: 0.0 }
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
        let done = AtomicUsize::new(0);
        let attempt = |index: usize| {
            if caller.has_left() {
                return Err(Failure::cancelled());
            }
            let result = work(index);
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            caller.show(|| {
                (done as f64 / self.len as f64, format!("{done} of {} problems", self.len))
            });
            result
        };
        let results = self.schedule().run(attempt);
        results.map_err(|(index, failure)| failure.at(format_args!("problem {index}")))
    }
}

/// What each library's observer is made of.
#[derive(Clone, Copy)]
pub(crate) struct Watcher<'a> {
    pub(crate) caller: &'a Caller,
    is_alone: bool,
    tolerance: f64,
}

impl<'a> Watcher<'a> {
    pub(crate) fn alone(caller: &'a Caller) -> Self {
        Self { caller, is_alone: true, tolerance: 0.0 }
    }

    /// For a solve that ends when its error is within `tolerance`.
    pub(crate) fn towards(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The share that is done, if the error falls geometrically from 1 to the tolerance.
    pub(crate) fn share_at(&self, error: f64) -> f64 {
        error.ln() / self.tolerance.ln()
    }

    /// Shows the share that is done and a few words, if the bar is this problem's.
    pub(crate) fn show(&self, status: impl FnOnce() -> (f64, String)) {
        if self.is_alone {
            self.caller.show(status);
        }
    }
}

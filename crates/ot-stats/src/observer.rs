//! Progress and cancellation.

use crate::error::Error;

/// Follows a computation, and may stop it. Any of its threads may call it. `()` does neither.
pub trait Observer: Sync {
    /// So many steps are done: projections, permutations, bands of a sum over all pairs, or
    /// iterations of a barycentre, whose `total` is the cap.
    fn observe(&self, _done: usize, _total: usize) {}

    /// Polled between steps and within solves. Once it is true, the call ends in
    /// [`Error::CANCELLED`].
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// Reports a step, and ends the computation if it was cancelled.
pub(crate) fn report(observer: &dyn Observer, done: usize, total: usize) -> Result<(), Error> {
    observer.observe(done, total);
    poll(observer)
}

pub(crate) fn poll(observer: &dyn Observer) -> Result<(), Error> {
    if observer.is_cancelled() { Err(Error::CANCELLED) } else { Ok(()) }
}

/// Passes cancellation on to the work within a step, and drops that work's own progress.
#[derive(Clone, Copy)]
pub(crate) struct Quiet<'a>(pub(crate) &'a dyn Observer);

impl Observer for Quiet<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

impl ot_exact::Observer for Quiet<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

impl sinkhorn::Observer for Quiet<'_> {
    fn observe(&self, _: &sinkhorn::Progress) {}

    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

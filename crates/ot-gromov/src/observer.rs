//! Progress and cancellation.

use ot_core::Cancellation;

use crate::error::Error;

/// Follows a solve, and may stop it. Any of the solve's threads may call it. `()` does neither.
pub trait Observer: Sync {
    /// Called after each step of each descent.
    fn observe(&self, _progress: &Progress) {}

    /// Polled many times a second. Once it is true, the solve ends in [`Error::Cancelled`].
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// Where a descent stands. A solve works through ever finer levels, with ever fewer starts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The points or cells of both spaces at this level.
    pub points: usize,
    /// The points of both spaces.
    pub total_points: usize,
    /// The starts that descend at this level.
    pub starts: usize,
    /// The steps of this descent so far, from 1.
    pub iteration: usize,
    /// The objective at this level. Only that of the last level is the problem's own.
    pub objective: f64,
}

/// An observer, which the linear solvers can poll too.
#[derive(Clone, Copy)]
pub(crate) struct Watch<'o>(pub(crate) &'o dyn Observer);

impl Watch<'_> {
    pub(crate) const NONE: Self = Self(&());

    pub(crate) fn check(self) -> Result<(), Error> {
        let is_cancelled = self.0.is_cancelled() || Cancellation::is_requested();
        if is_cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }
}

impl ot_exact::Observer for Watch<'_> {
    fn is_cancelled(&self) -> bool {
        self.check().is_err()
    }
}

impl sinkhorn::Observer for Watch<'_> {
    fn observe(&self, _: &sinkhorn::Progress) {}

    fn is_cancelled(&self) -> bool {
        self.check().is_err()
    }
}

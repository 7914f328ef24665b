//! Progress and cancellation.

use ot_core::Cancellation;

use crate::error::Error;

/// Follows a solve, and may stop it. Any of the solve's threads may call it. `()` does neither.
///
/// ```
/// # use ndarray::array;
/// # use ot_exact::{Error, Exact, Observer, Problem};
/// use std::time::Instant;
///
/// struct Deadline(Instant);
///
/// impl Observer for Deadline {
///     fn is_cancelled(&self) -> bool {
///         Instant::now() >= self.0
///     }
/// }
///
/// let costs = array![[4.0, 1.0], [2.0, 9.0]];
/// let problem = Problem::from_costs(costs.view())?;
/// let result = Exact::new().solve_with(&problem, None, &Deadline(Instant::now()));
/// assert_eq!(result, Err(Error::Cancelled));
/// # Ok::<(), Error>(())
/// ```
pub trait Observer: Sync {
    /// Called before each round of a solve, which takes about one search of all pairs and
    /// the pivots that follow from it.
    fn observe(&self, _progress: &Progress) {}

    /// Polled many times a second. Once it is true, the solve ends in [`Error::Cancelled`].
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// Where a solve stands. It works through ever finer versions of the problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The sources and targets of the version that is being solved.
    pub points: usize,
    /// Those of the finest version: the distinct points that have mass to move.
    pub total_points: usize,
    /// The rounds that this version has had so far.
    pub rounds: usize,
}

/// An observer, as the solvers use it.
#[derive(Clone, Copy)]
pub(crate) struct Watch<'a> {
    pub(crate) observer: &'a dyn Observer,
    pub(crate) total_points: usize,
}

impl<'a> Watch<'a> {
    pub(crate) fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, total_points: 0 }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let is_cancelled = self.observer.is_cancelled() || Cancellation::is_requested();
        if is_cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub(crate) fn report(&self, points: usize, rounds: usize) -> Result<(), Error> {
        self.observer.observe(&Progress { points, total_points: self.total_points, rounds });
        self.check()
    }
}

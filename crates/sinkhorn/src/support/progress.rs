/// Is told of each iteration. Any `Fn(&Progress) + Sync` is an observer.
///
/// ```
/// # use ndarray::array;
/// # use sinkhorn::{Lambda, Measure, Problem, Progress, Sinkhorn};
/// # let (x, y) = (array![[0.0], [1.0]], array![[0.5], [2.0]]);
/// # let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
/// let report = |progress: &Progress| eprintln!("{:.1e}", progress.marginal_error);
/// Sinkhorn::new(Lambda(5.0)).observer(&report).solve(&problem)?;
/// # Ok::<(), sinkhorn::Error>(())
/// ```
pub trait Observer: Sync {
    /// Called after each iteration.
    fn observe(&self, progress: &Progress);

    /// Asked before each iteration. If so, the solve ends with [`Error::Cancelled`](crate::Error).
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl<F: Fn(&Progress) + Sync> Observer for F {
    fn observe(&self, progress: &Progress) {
        self(progress);
    }
}

/// The state after an iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being solved.
    pub stage: Stage,
    /// The lambda of this stage.
    pub lambda: f64,
    /// Iterations of this stage so far, from 1.
    pub iteration: usize,
    /// The L1 error of this stage's marginals.
    pub marginal_error: f64,
}

/// A part of a solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// A smaller or smoother problem whose solution starts the next one.
    WarmStart,
    /// The problem itself.
    Main,
    /// The transport of a measure to itself, for the divergence.
    SelfTransport,
}

/// Why the iteration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The marginal error is within the tolerance.
    Converged,
    /// The iteration cap was reached first.
    IterationCap,
    /// The error stopped falling: rounding, or the accuracy of the kernel sums, allows no less.
    Stalled,
}

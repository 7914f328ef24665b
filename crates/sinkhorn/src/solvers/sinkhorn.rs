//! The solver's settings.

use ndarray::{ArrayView1, Ix1};

use crate::engine::Control;
use crate::output::WarmStart;
use crate::problem::Lambda;
use crate::support::{Error, Method, Observer, Stage, View, check};

/// The most that `auto` spends on stored kernels: 32,000 points against as many.
const MOST_ROOM: u64 = 4 << 30;

/// The solver for entropic transport, with its settings.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Lambda, Measure, Problem, Sinkhorn};
///
/// let (x, y) = (array![[0.0], [1.0]], array![[3.0], [4.0]]);
/// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
/// let solution = Sinkhorn::new(Lambda(2.0)).tolerance(1e-9).divergence(true).solve(&problem)?;
/// assert!(solution.converged());
/// assert!((solution.divergence().unwrap() - 9.0).abs() < 1e-8);
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Sinkhorn<'s> {
    pub(super) lambda: f64,
    /// If so, `lambda` is in units of one over the mean cost, until [`Self::in_units_of`] is called.
    pub(super) is_relative: bool,
    pub(super) tolerance: f64,
    pub(super) max_iterations: usize,
    pub(super) method: Method,
    pub(super) plain: bool,
    pub(super) divergence: bool,
    pub(super) memory_limit: Option<u64>,
    /// The solves that run side by side, and share the memory.
    pub(super) sharers: u64,
    pub(super) starts: Starts<'s>,
    pub(super) observer: Option<&'s dyn Observer>,
}

/// The starts that the caller has given.
#[derive(Clone, Copy)]
pub(super) enum Starts<'s> {
    None,
    Potential(View<'s, Ix1>),
    Same(&'s WarmStart),
    Each(&'s [WarmStart]),
}

impl<'s> Sinkhorn<'s> {
    /// A solver that chooses its own method and iterates to a marginal error of 1e-6.
    pub fn new(lambda: Lambda) -> Self {
        Self {
            lambda: lambda.0,
            is_relative: false,
            tolerance: 1e-6,
            max_iterations: 100_000,
            method: Method::Auto,
            plain: false,
            divergence: false,
            memory_limit: None,
            sharers: 1,
            starts: Starts::None,
            observer: None,
        }
    }

    /// A solver whose epsilon, `1/λ`, is `share` times the [mean cost](crate::Problem::mean_cost) of the
    /// problem that it is given. So it suits data of any scale: 0.05 is smooth, and 0.001 sharp.
    ///
    /// Each problem of a batch gets a lambda of its own. A [barycentre](Self::barycenter) and a
    /// [matrix of distances](Self::pairwise) have one, from the mean cost between different measures.
    /// Solves whose values are to be compared should share a lambda: take it from the first.
    ///
    /// ```
    /// use ndarray::array;
    /// use sinkhorn::{Measure, Problem, Sinkhorn};
    ///
    /// let (x, y) = (array![[0.0]], array![[1000.0], [3000.0]]);
    /// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
    /// let solution = Sinkhorn::with_relative_epsilon(0.01).solve(&problem)?;
    /// assert!((1.0 / solution.lambda().0 - 0.01 * 5e6).abs() < 1e-6);
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    pub fn with_relative_epsilon(share: f64) -> Self {
        Self { is_relative: true, ..Self::new(Lambda::from_epsilon(share)) }
    }

    /// The L1 error of both marginals, added, at which to stop. Under a marginal penalty it is
    /// the distance from the marginals that the potentials call for, over the plan's total mass.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most iterations on the problem itself, and on each problem that starts it.
    /// The default is 100,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// How to compute the kernel products.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Runs Sinkhorn's iteration as it stands, with no acceleration and no start of its own.
    pub fn plain(self, plain: bool) -> Self {
        Self { plain, ..self }
    }

    /// Also transports each measure to itself, for [`Solution::divergence`](crate::Solution::divergence).
    pub fn divergence(self, divergence: bool) -> Self {
        Self { divergence, ..self }
    }

    /// The bytes that a solve may take beside its input; one that is expected to need more is
    /// refused before it starts. Without a limit, only an `n × m` matrix above 8 GiB is.
    /// [`Product::Tiled`](crate::Product) stores its kernel if that fits the limit and 4 GiB.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Starts from the [solution of a similar problem](crate::Solution::warm_start), if that proves better
    /// than no start. In a batch, every problem does.
    pub fn starting_from(self, start: &'s WarmStart) -> Self {
        Self { starts: Starts::Same(start), ..self }
    }

    /// [`starting_from`](Self::starting_from) with one start for each problem of a
    /// [batch](Self::solve_batch).
    pub fn starting_from_each(self, starts: &'s [WarmStart]) -> Self {
        Self { starts: Starts::Each(starts), ..self }
    }

    /// Starts a single solve from the potential [`g`](crate::Solution::g), which must have the target's
    /// length. [`starting_from`](Self::starting_from) also serves the divergence and batches.
    pub fn warm_start(self, g: ArrayView1<'s, f64>) -> Self {
        Self { starts: Starts::Potential(g), ..self }
    }

    /// Reports each iteration.
    pub fn observer(self, observer: &'s dyn Observer) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// The solver with an absolute lambda, for a problem of this mean cost.
    pub(super) fn in_units_of(&self, mean_cost: impl FnOnce() -> f64) -> Result<Self, Error> {
        if !self.is_relative {
            return Ok(*self);
        }
        let mean = mean_cost();
        check::parameter("the mean cost", mean, mean.is_finite(), "finite")?;
        // Between equal points every lambda gives the same plan.
        let lambda = if mean > 0.0 { self.lambda / mean } else { self.lambda };
        check::positive("lambda", lambda)?;
        Ok(Self { lambda, is_relative: false, ..*self })
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        match self.is_relative {
            true => check::positive("the relative epsilon", self.lambda.recip())?,
            false => check::positive("lambda", self.lambda)?,
        }
        check::positive("the tolerance", self.tolerance)?;
        let cap = self.max_iterations;
        check::parameter("the iteration cap", cap as f64, cap > 0, "at least 1")
    }

    /// The bytes for a stored kernel, when so many are `taken` already. A quarter of what the limit
    /// leaves is kept for the coarse correction and for tiles.
    pub(super) fn room(&self, taken: u64) -> u64 {
        let left = |limit: u64| (limit / self.sharers).saturating_sub(taken) / 4 * 3;
        self.memory_limit.map_or(u64::MAX, left).min(MOST_ROOM / self.sharers)
    }

    pub(super) fn control(&self, stage: Stage) -> Control<'s> {
        let Self { tolerance, max_iterations, observer, lambda, .. } = *self;
        let (accelerate, is_on_trial) = (!self.plain, false);
        Control { tolerance, max_iterations, accelerate, is_on_trial, observer, stage, lambda }
    }
}

impl std::fmt::Debug for Sinkhorn<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .debug_struct("Sinkhorn")
            .field("lambda", &self.lambda)
            .field("tolerance", &self.tolerance)
            .field("method", &self.method)
            .finish_non_exhaustive()
    }
}

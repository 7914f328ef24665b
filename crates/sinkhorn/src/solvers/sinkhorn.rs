use ndarray::{ArrayView1, Ix1};

use super::stages;
use crate::engine::Control;
use crate::output::{Solution, Transport};
use crate::problem::{Instance, Lambda, MatrixProblem, Problem};
use crate::support::{Error, Method, Observer, Pair, Side, Stage, View, check};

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
    pub(super) tolerance: f64,
    pub(super) max_iterations: usize,
    pub(super) method: Method,
    pub(super) plain: bool,
    pub(super) divergence: bool,
    pub(super) memory_limit: Option<u64>,
    /// The solves that run side by side, and share the memory.
    pub(super) sharers: u64,
    pub(super) warm_start: Option<View<'s, Ix1>>,
    pub(super) observer: Option<&'s dyn Observer>,
}

impl<'s> Sinkhorn<'s> {
    /// A solver that chooses its own method and iterates to a marginal error of 1e-6.
    pub fn new(lambda: Lambda) -> Self {
        Self {
            lambda: lambda.0,
            tolerance: 1e-6,
            max_iterations: 100_000,
            method: Method::Auto,
            plain: false,
            divergence: false,
            memory_limit: None,
            sharers: 1,
            warm_start: None,
            observer: None,
        }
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

    /// Also transports each measure to itself, for [`Solution::divergence`].
    pub fn divergence(self, divergence: bool) -> Self {
        Self { divergence, ..self }
    }

    /// The bytes that a solve may take beside its input; one that is expected to need more is
    /// refused before it starts. Without a limit, only an `n × m` matrix above 8 GiB is.
    /// [`Product::Tiled`](crate::Product) stores its kernel if that fits the limit and 4 GiB.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Starts from the potential [`g`](Solution::g) of a similar problem; `f` follows from it.
    pub fn warm_start(self, g: ArrayView1<'s, f64>) -> Self {
        Self { warm_start: Some(g), ..self }
    }

    /// Reports each iteration.
    pub fn observer(self, observer: &'s dyn Observer) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Solves the problem. Check [`Solution::converged`] before using the values.
    ///
    /// # Errors
    /// A setting is out of range; the costs are beyond double precision; a method other than
    /// [`Method::Auto`] cannot handle the problem.
    pub fn solve<'a>(&self, problem: &Problem<'a>) -> Result<Solution<'a>, Error> {
        self.solve_instance(&problem.0)
    }

    /// Solves a problem whose costs are a matrix, by the same iteration and to the same tolerance.
    ///
    /// # Errors
    /// The forbidden pairs leave no plan; the divergence was asked for, which needs the costs
    /// within each measure; or as [`solve`](Self::solve).
    pub fn solve_matrix<'a>(&self, problem: &MatrixProblem<'a>) -> Result<Solution<'a>, Error> {
        if self.divergence {
            let reason = "a cost matrix does not give the costs within each measure";
            return Err(Error::Unsupported { what: "the divergence", reason });
        }
        self.solve_instance(&problem.0)
    }

    pub(super) fn solve_instance<'a>(&self, problem: &Instance<'a>) -> Result<Solution<'a>, Error> {
        self.check()?;
        if let Some(g) = self.warm_start {
            check::length("starting potentials", problem.measures.target.len(), g.len())?;
            check::finite("starting potentials", g)?;
        }
        let cross = stages::solve(self, problem, Stage::Main)?;
        let selves = match self.divergence {
            false => None,
            true if problem.is_symmetric() => Some(Pair::both(cross.clone())),
            true => Some(Pair::new(
                self.solve_onto_itself(problem, Side::Source)?,
                self.solve_onto_itself(problem, Side::Target)?,
            )),
        };
        Ok(Solution { problem: problem.clone(), lambda: self.lambda, cross, selves })
    }

    fn solve_onto_itself(&self, problem: &Instance, side: Side) -> Result<Transport, Error> {
        let cold = Self { warm_start: None, ..*self };
        stages::solve(&cold, &problem.onto_itself(side), Stage::SelfTransport)
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        check::positive("lambda", self.lambda)?;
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
        Control { tolerance, max_iterations, accelerate: !self.plain, observer, stage, lambda }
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

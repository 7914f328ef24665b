use std::borrow::Borrow;

use ndarray::{Array2, ArrayView2};
use ot_core::Batch;

use crate::descent::Descent;
use crate::error::{BatchError, Error, check_parameter, check_positive};
use crate::footprint::Footprint;
use crate::linear::{MARGINAL_ERROR, Solver};
use crate::observer::{Observer, Progress, Watch};
use crate::output::Solution;
use crate::problem::Problem;
use crate::search::Search;
use crate::space::Space;

const DEFAULT_STARTS: usize = 32;

/// More starts than this are a mistake, and their plans alone would fill the memory.
const MOST_STARTS: usize = 1 << 16;

/// The default tolerances. An entropic descent leaves the product plan, a near saddle, by tiny steps.
const EXACT_TOLERANCE: f64 = 1e-5;
const ENTROPIC_TOLERANCE: f64 = 1e-8;

/// The marginal error that Sinkhorn's iteration aims at is ten times the tolerance, but no less than
/// this. It may take so many iterations.
const LEAST_MARGINAL_ERROR: f64 = 1e-11;
const SINKHORN_ITERATIONS: usize = 100_000;

/// The memory limit if the caller sets none: half a laptop's memory, as in `sinkhorn`.
const DEFAULT_MEMORY_LIMIT: u64 = 8 << 30;

/// The magnitudes of distances whose squares, and the squares of those, `f64` holds.
const RANGE: std::ops::Range<f64> = 1e-70..1e70;

/// The solver, with its settings.
///
/// ```
/// use ot_gromov::ndarray::array;
/// use ot_gromov::{Gromov, Problem, Space};
///
/// let pair = |gap: f64| Space::distances(array![[0.0, gap], [gap, 0.0]].view());
/// let problem = Problem::new(pair(1.0)?, pair(3.0)?)?;
/// assert_eq!(Gromov::new().solve(&problem)?.cost(), 2.0);
/// assert!(Gromov::new().epsilon(1.0).solve(&problem)?.cost() > 2.0);
/// # Ok::<(), ot_gromov::Error>(())
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Gromov<'o> {
    epsilon: Option<f64>,
    starts: Option<usize>,
    seed: u64,
    tolerance: Option<f64>,
    max_iterations: usize,
    memory_limit: u64,
    watch: Watch<'o>,
}

impl<'o> Gromov<'o> {
    /// An exact solver with 32 starts.
    pub fn new() -> Self {
        Self {
            epsilon: None,
            starts: None,
            seed: 0,
            tolerance: None,
            max_iterations: 1000,
            memory_limit: DEFAULT_MEMORY_LIMIT,
            watch: Watch::NONE,
        }
    }

    /// Adds `epsilon KL(π | p × q)` to the objective. Its unit is that of the cost.
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon: Some(epsilon), ..self }
    }

    /// The number of starts. The first is the product plan, or [the problem's own](Problem::starting_from).
    pub fn starts(self, starts: usize) -> Self {
        Self { starts: Some(starts), ..self }
    }

    /// Chooses the random starts. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The last descent stops when a step lowers the objective by no more than this share of it.
    /// The default is 1e-5, and with an epsilon 1e-8. A smaller one also sharpens the marginals.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The most steps of a descent. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Refuses, before any work, a problem that would need more bytes than this beside its spaces.
    /// The default is 8 GiB.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }

    /// Reports each step, and asks whether to go on.
    pub fn observer(self, observer: &'o dyn Observer) -> Self {
        Self { watch: Watch(observer), ..self }
    }

    /// The best local minimum that the starts lead to.
    pub fn solve(&self, problem: &Problem) -> Result<Solution, Error> {
        let Self { epsilon, seed, max_iterations, watch, .. } = *self;
        let default_starts = if problem.start.is_some() { 1 } else { DEFAULT_STARTS };
        let default_tolerance =
            if epsilon.is_some() { ENTROPIC_TOLERANCE } else { EXACT_TOLERANCE };
        let starts = self.starts.unwrap_or(default_starts);
        let tolerance = self.tolerance.unwrap_or(default_tolerance);
        self.check(problem)?;

        let footprint = Footprint::of(problem);
        let room = self.memory_limit.saturating_sub(footprint.shared);
        let workers = Batch::new(starts).fitting(footprint.descent, room).workers();
        let fits = |workers| ot_core::memory::can_reserve(footprint.total(workers));
        if room < footprint.descent || !fits(1) {
            return Err(Error::Memory { bytes: footprint.total(1) });
        }
        let workers = if fits(workers) { workers } else { 1 };

        let total_points = problem.lens().iter().sum();
        let descent = Descent {
            solver: Solver {
                epsilon,
                tolerance: (10.0 * tolerance).clamp(LEAST_MARGINAL_ERROR, MARGINAL_ERROR),
                max_iterations: SINKHORN_ITERATIONS,
                memory_limit: room,
                watch,
            },
            alpha: problem.alpha,
            tolerance,
            max_iterations,
            has_momentum: false,
            has_exchanges: false,
            progress: Progress { points: 0, total_points, starts, iteration: 0, objective: 0.0 },
        };
        let found = Search { problem, starts, seed, workers, descent }.run()?;
        Solution::new(problem, epsilon, starts, found)
    }

    /// Solves independent problems side by side, within one memory limit.
    pub fn solve_batch(&self, problems: &[Problem]) -> Result<Vec<Solution>, BatchError> {
        let (batch, each) = self.schedule(problems.len(), problems.iter());
        batch
            .run(|index| each.solve(&problems[index]))
            .map_err(|(index, error)| BatchError { index, error })
    }

    /// The costs between all pairs of a collection. `adjust` completes the problem of each pair,
    /// and may simply be `Ok`. Each pair is solved once, with the earlier space as the source.
    ///
    /// ```
    /// use ot_gromov::ndarray::array;
    /// use ot_gromov::{Gromov, Space};
    ///
    /// let rod = |length: f64| Space::points(array![[0.0], [length]].view())?.with_order(1.0);
    /// let pairwise = Gromov::new().pairwise(&[rod(1.0)?, rod(3.0)?, rod(5.0)?], Ok)?;
    /// assert_eq!(pairwise.costs().row(0), array![0.0, 2.0, 8.0]);
    /// # Ok::<(), ot_gromov::Error>(())
    /// ```
    pub fn pairwise(
        &self,
        spaces: &[Space],
        adjust: impl Fn(Problem) -> Result<Problem, Error> + Sync,
    ) -> Result<Pairwise, Error> {
        // Without entropy the identity is optimal between a space and itself, and costs nothing.
        let gap = usize::from(self.epsilon.is_none());
        let pairs = (0..spaces.len()).flat_map(|i| (i + gap..spaces.len()).map(move |j| (i, j)));
        let pairs: Vec<(usize, usize)> = pairs.collect();
        let problem =
            |(i, j): (usize, usize)| adjust(Problem::new(spaces[i].clone(), spaces[j].clone())?);
        let (batch, each) =
            self.schedule(pairs.len(), pairs.iter().flat_map(|&pair| problem(pair)));
        let values = batch.run(|index| {
            let solution = each.solve(&problem(pairs[index])?)?;
            Ok((
                solution.cost(),
                solution.kl_cost().unwrap_or(solution.cost()),
                solution.converged(),
            ))
        });
        let values = values.map_err(|(index, error)| match (pairs[index], error) {
            (_, Error::Cancelled) => Error::Cancelled,
            ((first, second), error) => Error::Pair { first, second, error: Box::new(error) },
        })?;
        let [mut costs, mut kl_costs] = [(); 2].map(|()| Array2::zeros([spaces.len(); 2]));
        for (&(i, j), &(cost, kl_cost, _)) in pairs.iter().zip(&values) {
            (costs[[i, j]], costs[[j, i]], kl_costs[[i, j]], kl_costs[[j, i]]) =
                (cost, cost, kl_cost, kl_cost);
        }
        Ok(Pairwise { costs, kl_costs, converged: values.iter().all(|value| value.2) })
    }

    /// A schedule in which the largest problem fits, and the solver for each job of it.
    fn schedule(
        &self,
        jobs: usize,
        problems: impl Iterator<Item: Borrow<Problem>>,
    ) -> (Batch, Self) {
        let largest = problems.map(|problem| Footprint::of(problem.borrow()).total(1)).max();
        let batch = Batch::new(jobs).fitting(largest.unwrap_or(0), self.memory_limit);
        (batch, self.memory_limit(batch.share(self.memory_limit)))
    }

    fn check(&self, problem: &Problem) -> Result<(), Error> {
        let (starts, tolerance) = (self.starts.unwrap_or(1), self.tolerance.unwrap_or(0.0));
        let (is_valid, cap) = ((1..=MOST_STARTS).contains(&starts), self.max_iterations);
        check_parameter("the number of starts", starts as f64, is_valid, "from 1 to 65,536")?;
        check_parameter(
            "the tolerance",
            tolerance,
            (0.0..1.0).contains(&tolerance),
            "at least 0 and below 1",
        )?;
        check_parameter("the iteration cap", cap as f64, cap > 0, "at least 1")?;
        match self.epsilon {
            Some(epsilon) => check_positive("epsilon", epsilon)?,
            None if problem.is_balanced() => {}
            None => {
                let reason = "it needs an epsilon";
                return Err(Error::Unsupported { what: "a marginal penalty", reason });
            }
        }
        let largest = problem.largest();
        if largest == 0.0 || RANGE.contains(&largest) { Ok(()) } else { Err(Error::Range) }
    }
}

impl Default for Gromov<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for Gromov<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (formatter.debug_struct("Gromov"))
            .field("epsilon", &self.epsilon)
            .field("starts", &self.starts)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}

/// The values between all pairs of a collection, as symmetric matrices.
#[derive(Clone, Debug)]
pub struct Pairwise {
    costs: Array2<f64>,
    kl_costs: Array2<f64>,
    converged: bool,
}

impl Pairwise {
    /// The [`cost`](Solution::cost) of each pair.
    pub fn costs(&self) -> ArrayView2<'_, f64> {
        self.costs.view()
    }

    /// The [`kl_cost`](Solution::kl_cost) of each pair, which without an epsilon is its cost.
    pub fn kl_costs(&self) -> ArrayView2<'_, f64> {
        self.kl_costs.view()
    }

    /// Whether every solve converged.
    pub fn converged(&self) -> bool {
        self.converged
    }
}

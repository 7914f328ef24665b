use ot_core::{Batch, memory};

use crate::algorithms::Method;
use crate::error::{BatchError, Error};
use crate::observer::{Observer, Watch};
use crate::problem::Problem;
use crate::reduction::{self, Task};
use crate::solution::Solution;
use crate::solver::Solver;
use crate::start::{Start, WarmStart};

/// Peak memory for each coordinate: the scaled cloud, its coarser versions and the search tree.
const COORDINATE_BYTES: u64 = 32;

/// The most that is spent on keeping the costs of points in many dimensions between searches.
/// It holds 11,000 against 11,000 points.
const MAX_TABLE_BYTES: u64 = 1 << 29;

/// The settings of an exact solve.
///
/// ```
/// # use ndarray::array;
/// # use ot_exact::{Exact, Problem, Solver};
/// let (x, y) = (array![[0.0], [1.0]], array![[2.0], [3.0]]);
/// let exact = Exact::new().solver(Solver::Simplex).memory_limit(1 << 30);
/// assert_eq!(exact.solve(&Problem::from_points(x.view(), y.view())?)?.cost(), 4.0);
/// # Ok::<(), ot_exact::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Exact {
    solver: Solver,
    memory_limit: Option<u64>,
    gap: f64,
    warm: WarmStart,
}

impl Exact {
    /// [`Solver::Auto`], with as much memory as the system will reserve.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the method.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Refuses, before any work, a problem that would need more bytes than this.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Stops as soon as the plan's cost is proven to exceed the least by no more than this share
    /// of it, or of `Σ π |c|` if costs are negative. The default is 0.
    ///
    /// ```
    /// # use ndarray::Array2;
    /// # use ot_exact::{Exact, Problem};
    /// let x = Array2::from_shape_fn((900, 2), |(i, axis)| (i * (i + axis) % 101) as f64);
    /// let y = Array2::from_shape_fn((700, 2), |(i, axis)| (i * (i + axis) % 103) as f64);
    /// let solution = Exact::new().gap(0.01).solve(&Problem::from_points(x.view(), y.view())?)?;
    /// assert!(solution.lower_bound() >= 0.989 * solution.cost());
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn gap(self, share: f64) -> Self {
        Self { gap: share, ..self }
    }

    /// The same settings, for solves that start from an earlier solution. See [`WarmStart`].
    pub fn starting_from(&self, warm: &WarmStart) -> Self {
        Self { warm: warm.clone(), ..*self }
    }

    /// Finds an optimal plan and its potentials.
    pub fn solve(&self, problem: &Problem) -> Result<Solution, Error> {
        self.solve_with(problem, None, &())
    }

    /// [`solve`](Self::solve), from the solution of a coarser problem if there is one, and under an observer.
    pub fn solve_with(
        &self,
        problem: &Problem,
        start: Option<Start>,
        observer: &dyn Observer,
    ) -> Result<Solution, Error> {
        self.solve_within(problem, start, observer, self.memory_limit.unwrap_or(u64::MAX))
    }

    /// Solves independent problems of any sizes and kinds, side by side. As many run at once as
    /// fit the memory limit together.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let costs = [array![[4.0, 1.0], [2.0, 9.0]], array![[1.0, 3.0]]];
    /// let problems = costs.iter().map(|costs| Problem::from_costs(costs.view()));
    /// let solutions = Exact::new().solve_batch(&problems.collect::<Result<Vec<_>, _>>()?, &())?;
    /// assert_eq!([solutions[0].cost(), solutions[1].cost()], [1.5, 2.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn solve_batch(
        &self,
        problems: &[Problem],
        observer: &dyn Observer,
    ) -> Result<Vec<Solution>, BatchError> {
        self.solve_batch_from(problems, &[], observer)
    }

    /// [`solve_batch`](Self::solve_batch), with each problem starting from the start at its place.
    /// Problems beyond the last start begin as in `solve_batch`.
    pub fn solve_batch_from(
        &self,
        problems: &[Problem],
        starts: &[WarmStart],
        observer: &dyn Observer,
    ) -> Result<Vec<Solution>, BatchError> {
        let needs = problems.iter().filter_map(|problem| self.method(problem).ok());
        let largest = needs.map(|(_, bytes)| bytes).max().unwrap_or(0);
        let limit = self.memory_limit.unwrap_or(u64::MAX);
        let batch = Batch::new(problems.len()).fitting(largest, limit);
        let solutions = batch.run(|index| {
            let exact = self.starting_from(starts.get(index).unwrap_or(&self.warm));
            exact.solve_within(&problems[index], None, observer, batch.share(limit))
        });
        solutions.map_err(|(index, error)| BatchError { index, error })
    }

    /// The method for a problem, and the memory that it needs.
    fn method(&self, problem: &Problem) -> Result<(Method, u64), Error> {
        let (points, (sources, targets)) =
            (problem.geometry().points(), problem.geometry().shape());
        let sorting_solves =
            points.is_some_and(|points| points.lie_on_line()) && problem.mass.is_none();
        let method = Method::new(self.solver, sorting_solves)?;
        let dimension = points.map_or(0, |points| points.embedded_dimension()) as u64;
        let point_bytes = method.point_bytes + COORDINATE_BYTES * dimension;
        Ok((method, point_bytes.saturating_mul((sources + targets) as u64)))
    }

    fn solve_within(
        &self,
        problem: &Problem,
        start: Option<Start>,
        observer: &dyn Observer,
        memory_limit: u64,
    ) -> Result<Solution, Error> {
        if !(self.gap >= 0.0 && self.gap.is_finite()) {
            return Err(Error::Gap { value: self.gap });
        }
        let geometry = problem.geometry();
        if let Some(start) = start {
            start.check(geometry.shape())?;
        }
        let (method, bytes) = self.method(problem)?;
        let fits = |bytes| bytes <= memory_limit && memory::can_reserve(bytes);
        if !fits(bytes) {
            return Err(Error::Memory { bytes });
        }
        let (p, q) = problem.weights();
        problem.check_pairs(&p, &q)?;
        let table_bytes = (4 * p.len() as u64 * q.len() as u64).min(MAX_TABLE_BYTES);
        let task = Task {
            method: &method,
            geometry,
            p: &p,
            q: &q,
            mass: problem.mass,
            weight_rounding: problem.weight_rounding(),
            is_transposed: false,
            start,
            warm: &self.warm,
            gap: self.gap,
            table_bytes: if fits(bytes + table_bytes) { table_bytes } else { 0 },
            watch: Watch::new(observer),
        };
        task.watch.check()?;
        // Candidate arcs are kept by source, so the larger measure takes that role, and among
        // equals the one whose costs lie side by side.
        if p.len() < q.len() || p.len() == q.len() && geometry.is_column_major() {
            reduction::solve(&task.transposed()).map_err(Error::transposed)
        } else {
            reduction::solve(&task)
        }
    }
}

use rayon::prelude::*;

use crate::error::{BatchError, Error};
use crate::observer::{Observer, Watch};
use crate::problem::Problem;
use crate::reduction::{Method, Task};
use crate::solution::Solution;
use crate::solver::Solver;
use crate::start::{Start, WarmStart};

/// Peak memory for each coordinate: the scaled cloud, its coarser versions and the search tree.
const COORDINATE_BYTES: u64 = 32;

/// The most that is spent on keeping the costs of points in many dimensions between searches.
/// It holds 11,000 against 11,000 points.
const MAX_TABLE_BYTES: u64 = 1 << 29;

/// So little memory is not tried for beforehand: the trial would cost more than a small solve.
const UNTRIED_BYTES: u64 = 1 << 24;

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
        self.solve_sharing(problem, start, observer, 1)
    }

    /// Solves independent problems of any sizes and kinds, side by side. The memory limit is shared
    /// among the threads.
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
        let threads = rayon::current_num_threads().min(problems.len()) as u64;
        let results: Vec<_> = (problems.par_iter().enumerate())
            .map(|(index, problem)| {
                let exact = self.starting_from(starts.get(index).unwrap_or(&self.warm));
                let result = exact.solve_sharing(problem, None, observer, threads);
                result.map_err(|error| BatchError { index, error })
            })
            .collect();
        results.into_iter().collect()
    }

    /// Solves one of `shares` problems that run at once.
    fn solve_sharing(
        &self,
        problem: &Problem,
        start: Option<Start>,
        observer: &dyn Observer,
        shares: u64,
    ) -> Result<Solution, Error> {
        if !(self.gap >= 0.0 && self.gap.is_finite()) {
            return Err(Error::Gap { value: self.gap });
        }
        let (geometry, (p, q)) = (problem.geometry(), problem.weights());
        if let Some(start) = start {
            start.check(geometry.shape())?;
        }
        let points = geometry.points();
        let sorting_solves =
            points.is_some_and(|points| points.lie_on_line()) && problem.mass.is_none();
        let method = Method::new(self.solver, sorting_solves)?;
        let dimension = points.map_or(0, |points| points.embedded_dimension()) as u64;
        let point_bytes = method.point_bytes + COORDINATE_BYTES * dimension;
        let bytes = point_bytes.saturating_mul((p.len() + q.len()) as u64);
        if !self.has_room(bytes, shares) {
            return Err(Error::Memory { bytes: bytes.saturating_mul(shares) });
        }
        let table_bytes = (4 * p.len() as u64 * q.len() as u64).min(MAX_TABLE_BYTES);
        let table_bytes = if self.has_room(bytes + table_bytes, shares) { table_bytes } else { 0 };

        let watch = Watch::new(observer);
        watch.check()?;
        let (mass, gap, warm) = (problem.mass, self.gap, &self.warm);
        let (p, q, is_transposed) = (&p[..], &q[..], false);
        let task =
            Task { geometry, p, q, mass, is_transposed, start, warm, gap, table_bytes, watch };
        // Candidate arcs are kept by source, so the larger measure takes that role, and among
        // equals the one whose costs lie side by side.
        if p.len() < q.len() || p.len() == q.len() && geometry.is_column_major() {
            method.solve(&task.transposed()).map_err(Error::transposed)
        } else {
            method.solve(&task)
        }
    }

    fn has_room(&self, bytes: u64, shares: u64) -> bool {
        // The trial allocation touches no page; it meets a limit on the address space.
        let available =
            |bytes| std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_ok();
        self.memory_limit.is_none_or(|limit| bytes <= limit / shares)
            && (bytes <= UNTRIED_BYTES || usize::try_from(bytes).is_ok_and(available))
    }
}

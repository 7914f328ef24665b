//! Independent problems, side by side.

use ot_core::Batch;

use super::Sinkhorn;
use super::sinkhorn::Starts;
use crate::output::Solution;
use crate::problem::{Instance, MatrixProblem, Problem};
use crate::support::{BatchError, Error, check};

/// Problems with fewer points than this keep one thread busy each, rather than all together.
const SMALL: usize = 1 << 14;

impl Sinkhorn<'_> {
    /// Solves independent problems of any sizes, side by side. They share the memory limit and the
    /// observer. [`starting_from_each`](Self::starting_from_each) gives each a start.
    ///
    /// ```
    /// use ndarray::array;
    /// use sinkhorn::{Lambda, Measure, Problem, Sinkhorn};
    ///
    /// let (origin, targets) = (array![[0.0]], [array![[2.0]], array![[1.0], [3.0]]]);
    /// let to = |y| Problem::new(Measure::uniform(origin.view())?, Measure::uniform(y)?);
    /// let problems = [to(targets[0].view())?, to(targets[1].view())?];
    /// let solutions = Sinkhorn::new(Lambda(1.0)).solve_batch(&problems)?;
    /// assert!((solutions[1].transport_cost() - 5.0).abs() < 1e-6);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// That of [`solve`](Self::solve) for the first problem that has one, with its index.
    pub fn solve_batch<'a>(
        &self,
        problems: &[Problem<'a>],
    ) -> Result<Vec<Solution<'a>>, BatchError> {
        let largest = most_points(problems.iter().map(|problem| &problem.0));
        self.side_by_side(problems, largest, |solver, problem| solver.solve(problem))
    }

    /// [`solve_batch`](Self::solve_batch) for cost matrices.
    ///
    /// # Errors
    /// That of [`solve_matrix`](Self::solve_matrix) for the first problem that has one, with its index.
    pub fn solve_matrix_batch<'a>(
        &self,
        problems: &[MatrixProblem<'a>],
    ) -> Result<Vec<Solution<'a>>, BatchError> {
        let largest = most_points(problems.iter().map(|problem| &problem.0));
        self.side_by_side(problems, largest, |solver, problem| solver.solve_matrix(problem))
    }

    /// Solves each item, whose measures have up to `largest` points, with a solver that has its start.
    pub(super) fn side_by_side<T: Sync, R: Send>(
        &self,
        items: &[T],
        largest: usize,
        solve: impl Fn(&Sinkhorn, &T) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, BatchError> {
        let batch = Batch::new(items.len()).at_most(if largest < SMALL { usize::MAX } else { 1 });
        if let Starts::Each(starts) = self.starts {
            let index = starts.len().min(items.len());
            check::length("warm starts", items.len(), starts.len())
                .map_err(|error| BatchError { index, error })?;
        }
        let solver = |index: usize| {
            let starts = match self.starts {
                Starts::Each(starts) => Starts::Same(&starts[index]),
                Starts::Same(start) => Starts::Same(start),
                Starts::None | Starts::Potential(_) => Starts::None,
            };
            Self { starts, sharers: batch.workers().max(1) as u64, ..*self }
        };
        let results = batch.run(|index| solve(&solver(index), &items[index]));
        results.map_err(|(index, error)| BatchError { index, error })
    }
}

fn most_points<'p>(problems: impl Iterator<Item = &'p Instance<'p>>) -> usize {
    problems
        .flat_map(|problem| problem.measures.as_ref())
        .map(|measure| measure.len())
        .max()
        .unwrap_or(0)
}

//! Independent problems, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Sinkhorn;
use crate::output::Solution;
use crate::problem::{Instance, MatrixProblem, Problem};
use crate::support::{BatchError, Error};

/// Problems with fewer points than this keep one thread busy each, rather than all together.
const SMALL: usize = 1 << 14;

impl Sinkhorn<'_> {
    /// Solves independent problems of any sizes, side by side. They share the memory limit and the
    /// observer. A warm start is not used.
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

    /// Solves each item, whose measures have up to `largest` points, from a cold start.
    ///
    /// A few workers draw items in order. Were each item a task, a thread that waits within one
    /// solve could begin another, and nothing would bound their memory.
    pub(super) fn side_by_side<T: Sync, R: Send>(
        &self,
        items: &[T],
        largest: usize,
        solve: impl Fn(&Sinkhorn, &T) -> Result<R, Error> + Sync,
    ) -> Result<Vec<R>, BatchError> {
        let workers =
            if largest < SMALL { rayon::current_num_threads().min(items.len()) } else { 1 };
        let solver = Self { warm_start: None, sharers: workers.max(1) as u64, ..*self };
        let next = AtomicUsize::new(0);
        let work = |_| {
            let mut results = Vec::new();
            while let index = next.fetch_add(1, Ordering::Relaxed)
                && index < items.len()
            {
                let result = solve(&solver, &items[index]);
                if result.is_err() {
                    // Every earlier item has been drawn, so the first error is still found.
                    next.store(items.len(), Ordering::Relaxed);
                }
                results.push((index, result));
            }
            results
        };
        let mut results: Vec<_> = (0..workers).into_par_iter().flat_map_iter(work).collect();
        results.sort_by_cached_key(|&(index, _)| index);
        results
            .into_iter()
            .map(|(index, result)| result.map_err(|error| BatchError { index, error }))
            .collect()
    }
}

fn most_points<'p>(problems: impl Iterator<Item = &'p Instance<'p>>) -> usize {
    problems
        .flat_map(|problem| problem.measures.as_ref())
        .map(|measure| measure.len())
        .max()
        .unwrap_or(0)
}

//! Tasks as linear programs.

use numpy::ndarray::{Array1, Array2, ArrayView1};
use ot_core::Floats;
use ot_exact::Problem;

use crate::arrays::{Held, Matrix, Vector};
use crate::failure::Result;
use crate::inputs::{Cost, Costs, Measure, Task};

/// States a task as a problem, which borrows the lists of any pixels, and hands it to `work`.
pub(super) fn with_problem<T>(
    task: &Task,
    cost: &Cost,
    work: impl FnOnce(Problem) -> Result<T>,
) -> Result<T> {
    let clouds;
    let (problem, [p, q]) = match task {
        Task::Costs(costs, weights) => {
            let weights = weights.each_ref().map(|weights| weights.as_ref().map(Held::view));
            let problem = match costs {
                Costs::Dense(all) => Problem::from_float_costs(all.floats()),
                Costs::Sparse(stored) => {
                    Problem::from_sparse_costs(stored.shape(), stored.entries())
                }
            };
            (problem?, weights)
        }
        Task::Measures(source, target) => {
            clouds = [
                Cloud::of(source).map_err(|e| e.at("x"))?,
                Cloud::of(target).map_err(|e| e.at("y"))?,
            ];
            let mut problem = Problem::from_float_points(clouds[0].points(), clouds[1].points())?
                .with_order(cost.order)?
                .with_metric(cost.metric()?)?;
            if !cost.periods.is_empty() {
                problem = problem.with_periods(&cost.periods)?;
            }
            (problem, clouds.each_ref().map(Cloud::weights))
        }
    };
    let problem = p.into_iter().try_fold(problem, Problem::with_source_weights)?;
    work(q.into_iter().try_fold(problem, Problem::with_target_weights)?)
}

/// A measure as a list of points.
enum Cloud<'a> {
    Given(&'a Matrix, Option<&'a Vector>),
    Pixels(Array2<f64>, Array1<f64>),
}

impl<'a> Cloud<'a> {
    fn of(measure: &'a Measure) -> Result<Self> {
        if let Measure::Points(points, weights) = measure {
            return Ok(Self::Given(points, weights.as_ref()));
        }
        let grid = measure.for_sinkhorn()?;
        Ok(Self::Pixels(grid.points().into_owned(), grid.weights()))
    }

    fn points(&self) -> Floats<'_> {
        match self {
            Self::Given(points, _) => points.floats(),
            Self::Pixels(points, _) => points.view().into(),
        }
    }

    fn weights(&self) -> Option<ArrayView1<'_, f64>> {
        match self {
            Self::Given(_, weights) => weights.map(Held::view),
            Self::Pixels(_, weights) => Some(weights.view()),
        }
    }
}

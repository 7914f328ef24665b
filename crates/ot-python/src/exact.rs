//! Exact transport.

use numpy::ToPyArray;
use numpy::ndarray::{Array1, Array2, ArrayView1};
use ot_exact::{Exact, Floats, Observer, Problem, Progress, Shipment, Solution};
use pyo3::prelude::*;

use crate::arrays::{Entries, Held, Matrix, PyVector, Vector, entries};
use crate::batch::Batch;
use crate::failure::Result;
use crate::inputs::{Cost, Measure, Task};
use crate::runtime::{Caller, Run};

/// The cost, its lower bound, the potentials and the plan.
type Output<'py> = (f64, f64, PyVector<'py>, PyVector<'py>, Entries<'py>);

/// Solves each task. `mass` makes the transport partial.
#[pyfunction]
pub(crate) fn exact(
    py: Python<'_>,
    tasks: Vec<Task>,
    cost: Cost,
    mass: Option<f64>,
    run: Run,
) -> PyResult<Vec<Output<'_>>> {
    let (batch, memory_limit) = (Batch::of(tasks.iter().map(Task::size)), run.memory_limit);
    let solutions = run.job(py, batch.size, move |caller| {
        let solver = Exact::new().memory_limit(batch.share(memory_limit.unwrap_or(u64::MAX)));
        let watcher = Watcher { caller, is_alone: batch.len == 1 };
        batch.map(caller, |index| {
            solve(&tasks[index], &cost, |problem| {
                let problem = mass.into_iter().try_fold(problem, Problem::with_mass)?;
                Ok(solver.solve_with(&problem, None, &watcher)?)
            })
        })
    })?;
    let output = |solution: Solution| {
        let plan = entries(py, solution.plan(), |&Shipment { source, target, mass, .. }| {
            (source, target, mass)
        });
        let (f, g) = (solution.f().to_pyarray(py), solution.g().to_pyarray(py));
        (solution.cost(), solution.lower_bound(), f, g, plan)
    };
    Ok(solutions.into_iter().map(output).collect())
}

/// States a task as a problem, which borrows the lists of any pixels, and hands it to `solver`.
fn solve(
    task: &Task,
    cost: &Cost,
    solver: impl Fn(Problem) -> Result<Solution>,
) -> Result<Solution> {
    let clouds;
    let (problem, [p, q]) = match task {
        Task::Costs(costs, weights) => {
            let weights = weights.each_ref().map(|weights| weights.as_ref().map(Held::view));
            (Problem::from_float_costs(costs.floats::<Floats>())?, weights)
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
    solver(q.into_iter().try_fold(problem, Problem::with_target_weights)?)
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

struct Watcher<'a> {
    caller: &'a Caller,
    is_alone: bool,
}

impl Observer for Watcher<'_> {
    fn observe(&self, &Progress { points, total_points, rounds, .. }: &Progress) {
        if self.is_alone {
            // The finest version takes about as long as all the coarser ones.
            let share = points as f64 / total_points as f64 / 2.0;
            self.caller
                .show(|| (share, format!("{points} of {total_points} points, round {rounds}")));
        }
    }

    fn is_cancelled(&self) -> bool {
        self.caller.has_left()
    }
}

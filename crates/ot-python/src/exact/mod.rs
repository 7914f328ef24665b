//! Exact transport.

mod plan;
mod problem;

use numpy::ToPyArray;
use ot_exact::{Error, Exact, Observer, Problem, Progress, Shipment, Solution, WarmStart};
use pyo3::prelude::*;

use self::plan::plan_of;
pub(crate) use self::plan::sparse_coupling;
use self::problem::with_problem;
use crate::arrays::{Entries, PyVector, Sparse, Vector, entries};
use crate::batch::{Batch, Watcher};
use crate::failure::Failure;
use crate::inputs::{Cost, Costs, Task};
use crate::runtime::Run;

/// What a solve leaves for the next one.
#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct ExactStart(WarmStart);

#[pymethods]
impl ExactStart {
    /// A start from potentials alone, or with their plan.
    #[new]
    fn new(f: Vector, g: Vector, shipments: Option<Sparse>) -> PyResult<Self> {
        let plan = shipments.as_ref().map(plan_of).transpose()?;
        let start = WarmStart::from_potentials(f.view(), g.view());
        Ok(Self(plan.iter().fold(start, WarmStart::with_plan)))
    }
}

/// The cost, its lower bound, the potentials, the plan and the start.
type Output<'py> = (f64, f64, PyVector<'py>, PyVector<'py>, Entries<'py>, ExactStart);

/// Solves each task, from its start if there is one. `mass` makes the transport partial, and
/// `rounding` is that of the type that the weights had.
#[pyfunction]
pub(crate) fn exact(
    py: Python<'_>,
    tasks: Vec<Task>,
    cost: Cost,
    mass: Option<f64>,
    starts: Vec<Py<ExactStart>>,
    rounding: f64,
    run: Run,
) -> PyResult<Vec<Output<'_>>> {
    let batch = Batch::of(tasks.iter().map(Task::size));
    let solutions = run.job(py, batch.size, |caller| {
        let (cold, watcher) =
            (Exact::new().memory_limit(batch.memory_limit(caller)), batch.watcher(caller));
        batch.map(caller, |index| {
            let warm = starts.get(index).map(|start| cold.starting_from(&start.get().0));
            with_problem(&tasks[index], &cost, |problem| {
                let problem = problem.with_weight_rounding(rounding)?;
                let problem = mass.into_iter().try_fold(problem, Problem::with_mass)?;
                let solved = warm.as_ref().unwrap_or(&cold).solve_with(&problem, None, &watcher);
                solved.map_err(|error| explained(error, &tasks[index], mass))
            })
        })
    })?;
    let output = |solution: Solution| {
        let plan = entries(py, solution.plan(), |&Shipment { source, target, mass, .. }| {
            (source, target, mass)
        })?;
        let (f, g) = (solution.f().to_pyarray(py), solution.g().to_pyarray(py));
        Ok((solution.cost(), solution.lower_bound(), f, g, plan, ExactStart(solution.warm_start())))
    };
    solutions.into_iter().map(output).collect()
}

/// The error of a solve. If a sparse matrix cannot carry all the mass, it names the rows at fault.
fn explained(error: Error, task: &Task, mass: Option<f64>) -> Failure {
    if let (Error::Infeasible | Error::NoPair { .. }, None) = (&error, mass)
        && let Task::Costs(costs @ Costs::Sparse(_), weights) = task
        && let Ok(problem) = costs.for_sinkhorn(weights)
        && let Err(unserved) = problem.check_feasible()
    {
        return unserved.into();
    }
    error.into()
}

impl Observer for Watcher<'_> {
    fn observe(&self, &Progress { points, total_points, rounds, .. }: &Progress) {
        // The finest version takes about as long as all the coarser ones.
        let share = points as f64 / total_points as f64 / 2.0;
        self.show(|| (share, format!("{points} of {total_points} points, round {rounds}")));
    }

    fn is_cancelled(&self) -> bool {
        self.caller.has_left()
    }
}

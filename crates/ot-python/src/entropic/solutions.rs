//! Solving, and keeping the solutions beside the arrays that they borrow.

use std::sync::Arc;

use numpy::ToPyArray;
use pyo3::prelude::*;
use self_cell::self_cell;
use sinkhorn::{Floats, MatrixProblem, Problem, Sinkhorn, Solution, StopReason};

use super::settings::{Settings, side};
use crate::arrays::{Held, PyMatrix, PyVector, Vector};
use crate::batch::Batch;
use crate::failure::{Failure, Result};
use crate::inputs::{Cost, Task};
use crate::runtime::Run;

type List<'a> = Vec<Solution<'a>>;

self_cell! {
    pub(super) struct Solved {
        // Each task with its fingerprint at the time of the solve.
        owner: Vec<(Task, u64)>,
        #[covariant]
        dependent: List,
    }
}

impl Solved {
    /// A solution whose arrays are about to be read again.
    pub(super) fn reopen(&self, index: usize) -> Result<&Solution<'_>> {
        let (task, fingerprint) = &self.borrow_owner()[index];
        if task.fingerprint() != *fingerprint {
            let cause = "the arrays were changed after the solve, and its plan still needs them";
            return Err(Failure::bad_input(format!("{cause}; solve on a copy")));
        }
        Ok(&self.borrow_dependent()[index])
    }

    pub(super) fn size(&self, index: usize) -> usize {
        self.borrow_owner().get(index).map_or(0, |(task, _)| task.size())
    }
}

/// The solutions of a batch.
#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct Solutions(pub(super) Arc<Solved>);

/// Solves each task, from its potential `g` in `starts` if there is one.
#[pyfunction]
pub(crate) fn solve(
    py: Python,
    tasks: Vec<Task>,
    cost: Cost,
    settings: Settings,
    starts: Vec<Vector>,
    run: Run,
) -> PyResult<Solutions> {
    let (batch, memory_limit) = (Batch::of(tasks.iter().map(Task::size)), run.memory_limit);
    run.job(py, batch.size, move |caller| {
        let (cost, watcher) = (cost.for_sinkhorn()?, settings.watcher(caller, batch.len == 1));
        let memory_limit = memory_limit.map(|bytes| batch.share(bytes));
        let solver = |index: usize, lambda| {
            let solver = settings.solver(lambda, memory_limit, &watcher)?;
            Ok(starts.get(index).map(Held::view).into_iter().fold(solver, Sinkhorn::warm_start))
        };
        let stamp = |task: Task| {
            let fingerprint = task.fingerprint();
            (task, fingerprint)
        };
        let solved = Solved::try_new(tasks.into_iter().map(stamp).collect(), |tasks| {
            batch.map(caller, |index| {
                solve_one(&tasks[index].0, &cost, &settings, |lambda| solver(index, lambda))
            })
        })?;
        Ok(Solutions(Arc::new(solved)))
    })
}

fn solve_one<'a, 's>(
    task: &'a Task,
    cost: &sinkhorn::Cost,
    settings: &Settings,
    solver: impl Fn(sinkhorn::Lambda) -> Result<Sinkhorn<'s>>,
) -> Result<Solution<'a>> {
    let (source_penalty, target_penalty) = settings.penalties;
    match task {
        Task::Measures(source, target) => {
            let source = source.for_sinkhorn().map_err(|failure| failure.at("x"))?;
            let target = target.for_sinkhorn().map_err(|failure| failure.at("y"))?;
            let problem = Problem::new(source, target)?
                .with_cost(cost.clone())?
                .with_marginal_penalties(source_penalty, target_penalty)?;
            Ok(solver(settings.lambda(|| Ok(problem.default_lambda()))?)?.solve(&problem)?)
        }
        Task::Costs(costs, weights) => {
            let [p, q] = weights.each_ref().map(|weights| weights.as_ref().map(Held::view));
            let problem = MatrixProblem::new(costs.floats::<Floats>(), p, q)?
                .with_marginal_penalties(source_penalty, target_penalty)?;
            Ok(solver(settings.lambda(|| Ok(problem.default_lambda()))?)?.solve_matrix(&problem)?)
        }
    }
}

/// The costs, in the order of the fields of `Values` in the Python package.
type Costs = (f64, f64, f64, Option<f64>);

/// The marginal error, the iterations and the stop reason.
pub(super) type Outcome = (f64, usize, &'static str);

pub(super) fn stop_reason(reason: StopReason) -> &'static str {
    match reason {
        StopReason::Converged => "converged",
        StopReason::IterationCap => "iteration-cap",
        _ => "stalled",
    }
}

#[pymethods]
impl Solutions {
    /// For each problem: its costs, outcome, lambda, product and potentials.
    fn values<'py>(
        &self,
        py: Python<'py>,
    ) -> Vec<(Costs, Outcome, f64, String, PyVector<'py>, PyVector<'py>)> {
        let values = |found: &Solution| {
            (
                (found.transport_cost(), found.entropic(), found.kl_cost(), found.divergence()),
                (found.marginal_error(), found.iterations(), stop_reason(found.stop_reason())),
                found.lambda().0,
                found.product().to_string(),
                found.f().to_pyarray(py),
                found.g().to_pyarray(py),
            )
        };
        self.0.borrow_dependent().iter().map(values).collect()
    }

    /// For the chosen problems, the gradient with respect to one side's positions and weights.
    fn gradients<'py>(
        &self,
        py: Python<'py>,
        indices: Vec<usize>,
        is_target: bool,
        of_divergence: bool,
        run: Run,
    ) -> PyResult<Vec<(PyMatrix<'py>, PyVector<'py>)>> {
        let solved = self.0.clone();
        let batch = Batch::of(indices.iter().map(|&index| solved.size(index)));
        let gradient = match of_divergence {
            true => |solution: &Solution, side| solution.divergence_gradient(side),
            false => |solution: &Solution, side| solution.kl_cost_gradient(side),
        };
        let gradients = run.job(py, batch.size, move |caller| {
            batch.map(caller, |k| Ok(gradient(solved.reopen(indices[k])?, side(is_target))?))
        })?;
        let arrays = |found: sinkhorn::Gradient| {
            (found.positions().to_pyarray(py), found.weights().to_pyarray(py))
        };
        Ok(gradients.into_iter().map(arrays).collect())
    }
}

//! Solving, and what is read from the solutions.

use std::sync::Arc;

use numpy::ndarray::Ix2;
use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use sinkhorn::{Lambda, Problem, Side, Sinkhorn, Solution, StopReason, WarmStart};

use super::operator::Opened;
use super::settings::Settings;
use super::solved::Solved;
use crate::arrays::{Held, PyMatrix, PyVector, Vector};
use crate::batch::Batch;
use crate::failure::{Failure, Result};
use crate::inputs::{Cost, Task, lend_pair};
use crate::plans::Plan;
use crate::runtime::Run;

/// The solutions of a batch.
#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct Solutions(Arc<Solved>);

/// What a solve leaves for the next one. It is dropped if it does not fit.
#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct EntropicStart(WarmStart);

#[pymethods]
impl EntropicStart {
    #[new]
    fn new(g: Vector) -> PyResult<Self> {
        Ok(Self(WarmStart::from_potential(g.view()).map_err(Failure::from)?))
    }
}

#[derive(FromPyObject)]
pub(crate) enum Start {
    Left(Py<EntropicStart>),
    /// The target's potential, which must fit.
    Potential(Vector),
}

/// Solves each task, from its start if there is one.
#[pyfunction]
pub(crate) fn solve(
    py: Python,
    tasks: Vec<Task>,
    cost: Cost,
    settings: Settings,
    starts: Vec<Start>,
    run: Run,
) -> PyResult<Solutions> {
    let batch = Batch::of(tasks.iter().map(Task::size));
    run.job(py, batch.size, |caller| {
        let (cost, watcher) = (cost.for_sinkhorn()?, batch.watcher(caller).towards(settings.tol));
        let memory_limit = batch.memory_limit(caller);
        let solver = |index: usize, default: &dyn Fn() -> Lambda| {
            let solver = settings.solver(|| Ok(default()), memory_limit, &watcher)?;
            Ok(match starts.get(index) {
                Some(Start::Left(start)) => solver.starting_from(&start.get().0),
                Some(Start::Potential(g)) => solver.warm_start(g.view()),
                None => solver,
            })
        };
        let solved = Solved::try_new(tasks, |tasks| {
            batch.map(caller, |index| {
                let (task, fingerprint) = (&tasks[index], tasks[index].fingerprint());
                let found = solve_one(task, &cost, &settings, |default| solver(index, default))?;
                Ok((found, fingerprint))
            })
        })?;
        Ok(Solutions(Arc::new(solved)))
    })
}

/// `solver` is given the problem's default lambda.
fn solve_one<'a, 's>(
    task: &'a Task,
    cost: &sinkhorn::Cost,
    settings: &Settings,
    solver: impl Fn(&dyn Fn() -> Lambda) -> Result<Sinkhorn<'s>>,
) -> Result<Solution<'a>> {
    let (source_penalty, target_penalty) = settings.penalties;
    match task {
        Task::Measures(source, target) => {
            let [source, target] = lend_pair(source, target)?;
            let problem = Problem::new(source, target)?
                .with_cost(cost.clone())?
                .with_marginal_penalties(source_penalty, target_penalty)?;
            Ok(solver(&|| problem.default_lambda())?.solve(&problem)?)
        }
        Task::Costs(costs, weights) => {
            let problem = costs
                .for_sinkhorn(weights)?
                .with_marginal_penalties(source_penalty, target_penalty)?;
            Ok(solver(&|| problem.default_lambda())?.solve_matrix(&problem)?)
        }
    }
}

fn side(is_target: bool) -> Side {
    if is_target { Side::Target } else { Side::Source }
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
        let values = |(found, _): &(Solution, u64)| {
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

    fn start(&self, index: usize) -> EntropicStart {
        EntropicStart(self.0.borrow_dependent()[index].0.warm_start())
    }

    fn plan(&self, py: Python, index: usize, run: Run) -> PyResult<Plan> {
        let opened = run.job(py, self.0.size(index), |_| Opened::new(self.0.clone(), index))?;
        Ok(Plan(Arc::new(opened)))
    }

    /// For the chosen problems, epsilon as a share of the mean cost.
    fn relative_epsilons(
        &self,
        py: Python,
        indices: Vec<usize>,
        run: Run,
    ) -> PyResult<Vec<Option<f64>>> {
        self.each(py, &indices, run, |solution| Ok(solution.relative_epsilon()))
    }

    fn potential<'py>(
        &self,
        py: Python<'py>,
        index: usize,
        is_target: bool,
        points: Held<f64, Ix2>,
        run: Run,
    ) -> PyResult<PyVector<'py>> {
        let values = run.job(py, self.0.size(index).max(points.view().len()), |_| {
            Ok(self.0.reopen(index)?.plan().potential_at(side(is_target), points.view())?)
        })?;
        Ok(values.into_pyarray(py))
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
        let gradients = self.each(py, &indices, run, |solution| {
            Ok(match of_divergence {
                true => solution.divergence_gradient(side(is_target)),
                false => solution.kl_cost_gradient(side(is_target)),
            }?)
        })?;
        let arrays = |found: sinkhorn::Gradient| {
            (found.positions().to_pyarray(py), found.weights().to_pyarray(py))
        };
        Ok(gradients.into_iter().map(arrays).collect())
    }
}

impl Solutions {
    fn each<T: Send>(
        &self,
        py: Python,
        indices: &[usize],
        run: Run,
        work: impl Fn(&Solution) -> Result<T> + Sync,
    ) -> PyResult<Vec<T>> {
        let batch = Batch::of(indices.iter().map(|&index| self.0.size(index)));
        run.job(py, batch.size, |caller| batch.map(caller, |k| work(self.0.reopen(indices[k])?)))
    }
}

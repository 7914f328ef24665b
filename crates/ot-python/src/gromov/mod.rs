//! Gromov-Wasserstein.

mod problem;
mod solution;

use numpy::ToPyArray;
use ot_gromov::{Gromov, Observer, Problem, Progress};
use pyo3::prelude::*;

use self::problem::{Comparison, Space};
pub(crate) use self::solution::GromovSolution;
use crate::arrays::PyMatrix;
use crate::batch::{Batch, Watcher};
use crate::failure::Result;
use crate::inputs::Cost;
use crate::runtime::Run;

/// `None` leaves a choice to the library.
#[derive(FromPyObject)]
pub(crate) struct Settings {
    epsilon: Option<f64>,
    alpha: Option<f64>,
    penalties: (f64, f64),
    starts: Option<usize>,
    seed: u64,
    tol: Option<f64>,
    max_iter: Option<usize>,
}

impl Settings {
    fn solver<'o>(&self, memory_limit: u64, watcher: &'o Watcher) -> Gromov<'o> {
        let solver = Gromov::new().seed(self.seed).memory_limit(memory_limit).observer(watcher);
        let solver = self.epsilon.into_iter().fold(solver, Gromov::epsilon);
        let solver = self.starts.into_iter().fold(solver, Gromov::starts);
        let solver = self.tol.into_iter().fold(solver, Gromov::tolerance);
        self.max_iter.into_iter().fold(solver, Gromov::max_iterations)
    }

    fn finish(&self, problem: Problem) -> Result<Problem, ot_gromov::Error> {
        let problem = self.alpha.into_iter().try_fold(problem, Problem::with_alpha)?;
        problem.with_marginal_penalties(self.penalties.0, self.penalties.1)
    }
}

#[pyfunction]
pub(crate) fn gromov(
    py: Python,
    tasks: Vec<Comparison>,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> PyResult<Vec<GromovSolution>> {
    let batch = Batch::of(tasks.iter().map(Comparison::size));
    run.job(py, batch.size, |caller| {
        let watcher = batch.watcher(caller);
        let solver = settings.solver(batch.memory_limit(caller), &watcher);
        batch.map(caller, |index| {
            let problem = settings.finish(tasks[index].problem(&cost)?)?;
            Ok(GromovSolution::new(solver.solve(&problem)?))
        })
    })
}

/// The cost between every two spaces, and whether all converged.
#[pyfunction]
pub(crate) fn gromov_pairwise(
    py: Python<'_>,
    spaces: Vec<Space>,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> PyResult<(PyMatrix<'_>, bool)> {
    let found = run.job(py, usize::MAX, |caller| {
        let copy = |(index, space): (usize, &Space)| {
            space.copy(&cost).map_err(|failure| failure.at(format_args!("measure {index}")))
        };
        let spaces = spaces.iter().enumerate().map(copy).collect::<Result<Vec<_>>>()?;
        let watcher = Watcher::alone(caller);
        let solver = settings.solver(caller.memory_limit(), &watcher);
        Ok(solver.pairwise(&spaces, |problem| settings.finish(problem))?)
    })?;
    Ok((found.costs().to_pyarray(py), found.converged()))
}

impl Observer for Watcher<'_> {
    fn observe(&self, &Progress { points, total_points, iteration, objective, .. }: &Progress) {
        // The finest version takes about as long as all the coarser ones.
        let share = points as f64 / total_points as f64 / 2.0;
        self.show(|| {
            let level = format!("{points} of {total_points} points");
            (share, format!("{level}, step {iteration}, objective {objective:.4e}"))
        });
    }

    fn is_cancelled(&self) -> bool {
        self.caller.has_left()
    }
}

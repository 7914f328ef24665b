//! The barycentre whose points move.

use numpy::IntoPyArray;
use ot_stats::FreeSupport;
use pyo3::prelude::*;

use super::Strength;
use crate::arrays::{PyMatrix, PyVector};
use crate::batch::Watcher;
use crate::inputs::{Cost, Measure, lend};
use crate::runtime::Run;

#[derive(FromPyObject)]
enum Start {
    Count(usize),
    Given(Measure),
}

/// `None` leaves a choice to the library.
#[derive(FromPyObject)]
pub(crate) struct Settings {
    start: Start,
    seed: u64,
    strength: Strength,
    tol: Option<f64>,
    max_iter: Option<usize>,
    plain: bool,
}

/// The iterations, whether it converged, lambda, the cost and the relative epsilon.
type Outcome = (usize, bool, Option<f64>, f64, Option<f64>);

/// The weights, the points, the outcome, and the sum of the squared moves in each step.
#[pyfunction]
pub(crate) fn free_barycenter(
    py: Python<'_>,
    measures: Vec<Measure>,
    shares: Vec<f64>,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> PyResult<(PyVector<'_>, PyMatrix<'_>, Outcome, Vec<f64>)> {
    let found = run.job(py, usize::MAX, |caller| {
        let solver = match &settings.start {
            Start::Count(points) => FreeSupport::count(*points),
            Start::Given(start) => {
                FreeSupport::starting_from(&start.for_sinkhorn().map_err(|e| e.at("free"))?)
            }
        };
        let solver = solver.seed(settings.seed).plain(settings.plain).cost(cost.for_sinkhorn()?);
        let regularisation = settings.strength.regularisation();
        let solver = regularisation.into_iter().fold(solver, FreeSupport::regularisation);
        let solver = settings.tol.into_iter().fold(solver, FreeSupport::tolerance);
        let solver = settings.max_iter.into_iter().fold(solver, FreeSupport::max_iterations);
        let solver = solver.memory_limit(caller.memory_limit());
        Ok(solver.solve(&lend(&measures)?, Some(&shares), &Watcher::alone(caller))?)
    })?;
    let lambda = found.lambda.map(|lambda| lambda.0);
    let outcome = (found.iterations, found.converged, lambda, found.cost, found.relative_epsilon);
    Ok((
        found.weights.into_pyarray(py),
        found.points.into_pyarray(py),
        outcome,
        found.displacements,
    ))
}

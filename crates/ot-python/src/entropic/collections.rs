//! What is computed from several measures: their barycentre, and the values between every two.

use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use sinkhorn::Lambda;

use super::settings::Settings;
use super::solutions::{Outcome, stop_reason};
use crate::arrays::{PyMatrix, PyVector};
use crate::batch::Watcher;
use crate::inputs::{Cost, Measure, lend};
use crate::runtime::Run;

/// Lambda, and its inverse as a share of the mean cost.
type Strength = (f64, Option<f64>);

/// The barycentre's weights, the points of its support, the outcome and the strength.
#[pyfunction]
pub(crate) fn barycenter(
    py: Python<'_>,
    measures: Vec<Measure>,
    shares: Vec<f64>,
    support: Measure,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> PyResult<(PyVector<'_>, PyMatrix<'_>, Outcome, Strength)> {
    let (found, points) = run.job(py, usize::MAX, |caller| {
        let (measures, cost) = (lend(&measures)?, cost.for_sinkhorn()?);
        let support = support.for_sinkhorn().map_err(|failure| failure.at("support"))?;
        let default = || Ok(Lambda::for_support(&support, &cost)?);
        let watcher = Watcher::alone(caller).towards(settings.tol);
        let solver = settings.solver(default, caller.memory_limit(), &watcher)?;
        let found = solver.barycenter_with_cost(&measures, &shares, &support, &cost)?;
        Ok((found, support.points().into_owned()))
    })?;
    let strength = (found.lambda().0, found.relative_epsilon());
    let outcome = (found.marginal_error(), found.iterations(), stop_reason(found.stop_reason()));
    Ok((found.weights().to_pyarray(py), points.into_pyarray(py), outcome, strength))
}

/// The divergences, transport costs and KL costs, whether all converged, and the relative epsilon.
#[pyfunction]
pub(crate) fn pairwise(
    py: Python<'_>,
    measures: Vec<Measure>,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> PyResult<([PyMatrix<'_>; 3], bool, Option<f64>)> {
    let found = run.job(py, usize::MAX, |caller| {
        let (measures, cost) = (lend(&measures)?, cost.for_sinkhorn()?);
        let default = || Ok(Lambda::default_for_cost(&measures, &cost)?);
        let watcher = Watcher::alone(caller).towards(settings.tol);
        let penalty = Some(settings.penalties.0).filter(|&penalty| penalty != f64::INFINITY);
        Ok(settings
            .solver(default, caller.memory_limit(), &watcher)?
            .pairwise_with_cost(&measures, &cost, penalty)?)
    })?;
    let matrices = [found.divergences(), found.transport_costs(), found.kl_costs()];
    Ok((matrices.map(|matrix| matrix.to_pyarray(py)), found.converged(), found.relative_epsilon()))
}

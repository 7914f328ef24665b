//! What is computed from several measures: their barycentre, and the values between every two.

use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use sinkhorn::Lambda;

use super::settings::Settings;
use super::solutions::{Outcome, stop_reason};
use crate::arrays::{PyMatrix, PyVector};
use crate::failure::Result;
use crate::inputs::{Cost, Measure};
use crate::runtime::Run;

fn lend(measures: &[Measure]) -> Result<Vec<sinkhorn::Measure<'_>>> {
    let lent = measures.iter().map(Measure::for_sinkhorn).enumerate();
    lent.map(|(index, lent)| lent.map_err(|failure| failure.at(format_args!("measure {index}"))))
        .collect()
}

/// The barycentre's weights, the points of its support, the outcome and lambda.
#[pyfunction]
pub(crate) fn barycenter(
    py: Python<'_>,
    measures: Vec<Measure>,
    shares: Vec<f64>,
    support: Measure,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> PyResult<(PyVector<'_>, PyMatrix<'_>, Outcome, f64)> {
    let memory_limit = run.memory_limit;
    let (found, points, lambda) = run.job(py, usize::MAX, move |caller| {
        let (measures, cost) = (lend(&measures)?, cost.for_sinkhorn()?);
        let support = support.for_sinkhorn().map_err(|failure| failure.at("support"))?;
        let lambda = settings.lambda(|| Ok(Lambda::for_support(&support, &cost)?))?;
        let watcher = settings.watcher(caller, true);
        let solver = settings.solver(lambda, memory_limit, &watcher)?;
        let found = solver.barycenter_with_cost(&measures, &shares, &support, &cost)?;
        Ok((found, support.points().into_owned(), lambda.0))
    })?;
    let outcome = (found.marginal_error(), found.iterations(), stop_reason(found.stop_reason()));
    Ok((found.weights().to_pyarray(py), points.into_pyarray(py), outcome, lambda))
}

/// The divergences, transport costs and KL costs, and whether all converged.
#[pyfunction]
pub(crate) fn pairwise(
    py: Python<'_>,
    measures: Vec<Measure>,
    cost: Cost,
    settings: Settings,
    run: Run,
) -> PyResult<([PyMatrix<'_>; 3], bool)> {
    let memory_limit = run.memory_limit;
    let found = run.job(py, usize::MAX, move |caller| {
        let (measures, cost) = (lend(&measures)?, cost.for_sinkhorn()?);
        let lambda = settings.lambda(|| Ok(Lambda::default_for_cost(&measures, &cost)?))?;
        let watcher = settings.watcher(caller, true);
        let penalty = Some(settings.penalties.0).filter(|&penalty| penalty != f64::INFINITY);
        Ok(settings
            .solver(lambda, memory_limit, &watcher)?
            .pairwise_with_cost(&measures, &cost, penalty)?)
    })?;
    let matrices = [found.divergences(), found.transport_costs(), found.kl_costs()];
    Ok((matrices.map(|matrix| matrix.to_pyarray(py)), found.converged()))
}

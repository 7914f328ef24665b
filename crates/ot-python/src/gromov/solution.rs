//! What is read from a solution. It has its own copy of the spaces.

use std::sync::Arc;

use numpy::ToPyArray;
use numpy::ndarray::{Array1, Array2, ArrayView2};
use ot_gromov::{Side, Solution};
use pyo3::prelude::*;

use crate::arrays::{Entries, PyMatrix, PyVector, entries};
use crate::failure::Result;
use crate::plans::{Operator, Plan, Uses};
use crate::runtime::Run;

/// Rows of a plan that one product with unit vectors gives.
const ROWS_AT_A_TIME: usize = 16;

#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct GromovSolution(Arc<Solution>);

/// The cost, the KL cost, the distortion, the features' cost and alpha.
type Costs = (f64, Option<f64>, f64, f64, f64);

/// Whether it converged, its steps, its starts, and those that reached the best cost.
type Outcome = (bool, usize, usize, usize);

impl GromovSolution {
    pub(super) fn new(solution: Solution) -> Self {
        Self(Arc::new(solution))
    }

    pub(super) fn plan(&self) -> &ot_gromov::Plan {
        self.0.plan()
    }
}

#[pymethods]
impl GromovSolution {
    /// The costs, the outcome, the two potentials and the history, and the entries if it is exact.
    fn values<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Costs, Outcome, [PyVector<'py>; 3], Option<Entries<'py>>)> {
        let found = &self.0;
        let [f, g] = [Side::Source, Side::Target].map(|side| found.potential(side).to_pyarray(py));
        Ok((
            (
                found.cost(),
                found.kl_cost(),
                found.distortion(),
                found.feature_cost(),
                found.alpha(),
            ),
            (found.converged(), found.iterations(), found.starts(), found.starts_at_best()),
            [f, g, found.history().to_pyarray(py)],
            found.plan().entries().map(|plan| entries(py, plan, |&entry| entry)).transpose()?,
        ))
    }

    fn operator(&self) -> Plan {
        Plan(self.0.clone())
    }

    fn lower(&self, py: Python, run: Run) -> PyResult<f64> {
        run.job(py, self.0.size(), |_| Ok(self.0.lower()?))
    }

    /// The rotation and the translation.
    fn rigid_motion<'py>(
        &self,
        py: Python<'py>,
        run: Run,
    ) -> PyResult<(PyMatrix<'py>, PyVector<'py>)> {
        let motion = run.job(py, self.0.size(), |_| Ok(self.0.rigid_motion()?))?;
        Ok((motion.rotation().to_pyarray(py), motion.translation().to_pyarray(py)))
    }

    /// With respect to one side's points or distances, its weights, and any features.
    fn gradient<'py>(
        &self,
        py: Python<'py>,
        is_target: bool,
        run: Run,
    ) -> PyResult<(PyMatrix<'py>, PyVector<'py>, Option<PyMatrix<'py>>)> {
        let side = if is_target { Side::Target } else { Side::Source };
        let found = run.job(py, self.0.size(), |_| Ok(self.0.gradient(side)?))?;
        let features = found.features().map(|features| features.to_pyarray(py));
        Ok((found.space().to_pyarray(py), found.weights().to_pyarray(py), features))
    }
}

impl Uses for Solution {
    fn size(&self) -> usize {
        let (rows, columns) = self.plan().shape();
        rows.max(columns).saturating_pow(2)
    }

    fn barycentric_map(&self) -> Result<Array2<f64>> {
        Ok(Solution::barycentric_map(self)?)
    }

    fn transfer(&self, values: ArrayView2<f64>) -> Result<Array2<f64>> {
        Ok(self.plan().transfer(values)?)
    }

    fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>> {
        Ok(self.plan().transfer_labels(labels)?)
    }

    fn partners(&self) -> Result<Vec<Option<usize>>> {
        Ok(self.plan().partners()?)
    }

    fn interpolate(&self, time: f64) -> Result<(Array2<f64>, Array1<f64>)> {
        Ok(Solution::interpolate(self, time)?)
    }
}

impl Operator for Solution {
    fn apply(&self, values: ArrayView2<f64>, transposed: bool) -> Result<Array2<f64>> {
        let plan = self.plan();
        Ok(if transposed { plan.apply_transposed(values) } else { plan.apply(values) }?)
    }

    fn to_dense(&self) -> Result<Array2<f64>> {
        Ok(self.plan().to_dense()?)
    }

    fn to_sparse(&self, threshold: f64) -> Result<Vec<(usize, usize, f64)>> {
        Ok(self.plan().to_sparse(threshold)?)
    }

    fn rows(&self, rows: &[usize], transposed: bool, entries: &mut Vec<f64>) -> Result<()> {
        let (sources, targets) = self.plan().shape();
        for chosen in rows.chunks(ROWS_AT_A_TIME) {
            let shape = (if transposed { targets } else { sources }, chosen.len());
            let units = Array2::from_shape_fn(shape, |(row, k)| f64::from(row == chosen[k]));
            // A product's rounding can take a tiny entry below zero.
            let products = Operator::apply(self, units.view(), !transposed)?;
            entries.extend(products.t().iter().map(|mass| mass.max(0.0)));
        }
        Ok(())
    }
}

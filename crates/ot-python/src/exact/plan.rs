//! An exact plan, rebuilt from its entries so that it also serves a pickled solution.

use std::sync::Arc;

use numpy::ndarray::{Array1, Array2, ArrayView2, Ix1};
use ot_exact::SparsePlan;
use pyo3::prelude::*;

use super::problem::with_problem;
use crate::arrays::{Held, Vector};
use crate::failure::{Failure, Result};
use crate::inputs::{Cost, Task};
use crate::plans::{Coupling, Uses};

/// From the shape, and the arrays of rows, columns and masses.
#[derive(FromPyObject)]
pub(crate) struct Shipments((usize, usize), (Held<isize, Ix1>, Held<isize, Ix1>, Vector));

impl Shipments {
    pub(crate) fn shape(&self) -> (usize, usize) {
        self.0
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let (rows, columns, masses) = &self.1;
        let entries = rows.view().into_iter().zip(columns.view()).zip(masses.view());
        entries.map(|((row, column), &mass)| (row.cast_unsigned(), column.cast_unsigned(), mass))
    }

    pub(super) fn plan(&self) -> Result<SparsePlan> {
        Ok(SparsePlan::new(self.shape(), self.entries())?)
    }
}

struct Stored {
    plan: SparsePlan,
    /// The measures and the cost between them.
    space: Option<(Task, Cost)>,
}

#[pyfunction]
pub(crate) fn sparse_coupling(
    shipments: Shipments,
    space: Option<(Task, Cost)>,
) -> PyResult<Coupling> {
    Ok(Coupling(Arc::new(Stored { plan: shipments.plan()?, space })))
}

impl Stored {
    fn space(&self) -> Result<&(Task, Cost)> {
        let cause = "this solution has no points: it is of a matrix, or was pickled without them";
        self.space.as_ref().ok_or_else(|| Failure::bad_input(format!("{cause}; use transfer")))
    }
}

impl Uses for Stored {
    fn size(&self) -> usize {
        self.plan.shipments().len()
    }

    fn barycentric_map(&self) -> Result<Array2<f64>> {
        let (task, cost) = self.space()?;
        with_problem(task, cost, |problem| Ok(self.plan.barycentric_map(&problem)?))
    }

    fn transfer(&self, values: ArrayView2<f64>) -> Result<Array2<f64>> {
        Ok(self.plan.transfer(values)?)
    }

    fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>> {
        Ok(self.plan.transfer_labels(labels)?)
    }

    fn partners(&self) -> Result<Vec<Option<usize>>> {
        Ok(self.plan.partners())
    }

    fn interpolate(&self, time: f64) -> Result<(Array2<f64>, Array1<f64>)> {
        let (task, cost) = self.space()?;
        with_problem(task, cost, |problem| Ok(self.plan.interpolate(&problem, time)?))
    }
}

//! An exact plan, rebuilt from its entries so that it also serves a pickled solution.

use std::sync::Arc;

use numpy::ndarray::{Array1, Array2, ArrayView2};
use ot_exact::SparsePlan;
use pyo3::prelude::*;

use super::problem::with_problem;
use crate::arrays::Sparse;
use crate::failure::{Failure, Result};
use crate::inputs::{Cost, Task};
use crate::plans::{Coupling, Uses};

struct Stored {
    plan: SparsePlan,
    /// The measures and the cost between them.
    space: Option<(Task, Cost)>,
}

#[pyfunction]
pub(crate) fn sparse_coupling(
    shipments: Sparse,
    space: Option<(Task, Cost)>,
) -> PyResult<Coupling> {
    Ok(Coupling(Arc::new(Stored { plan: plan_of(&shipments)?, space })))
}

pub(super) fn plan_of(shipments: &Sparse) -> Result<SparsePlan> {
    Ok(SparsePlan::new(shipments.shape(), shipments.entries())?)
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

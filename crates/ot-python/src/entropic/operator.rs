//! An entropic plan, which keeps its kernel product between calls.

use std::sync::Arc;

use numpy::ndarray::{Array1, Array2, ArrayView2};
use ot_core::Cancellation;
use self_cell::self_cell;
use sinkhorn::{Plan, Side};

use super::solved::Solved;
use crate::failure::{Failure, Result};
use crate::plans::{Operator, Uses};

self_cell! {
    struct Cell {
        owner: Arc<Solved>,
        #[covariant]
        dependent: Plan,
    }
}

/// The plan of one problem of a batch.
pub(super) struct Opened {
    cell: Cell,
    index: usize,
}

impl Opened {
    pub(super) fn new(solved: Arc<Solved>, index: usize) -> Result<Self> {
        let cell = Cell::try_new(solved, |solved| solved.reopen(index).map(|found| found.plan()))?;
        Ok(Self { cell, index })
    }

    fn plan(&self) -> Result<&Plan<'_>> {
        self.cell.borrow_owner().reopen(self.index)?;
        Ok(self.cell.borrow_dependent())
    }
}

impl Uses for Opened {
    fn size(&self) -> usize {
        self.cell.borrow_owner().size(self.index)
    }

    fn barycentric_map(&self) -> Result<Array2<f64>> {
        Ok(self.plan()?.barycentric_map()?)
    }

    fn transfer(&self, values: ArrayView2<f64>) -> Result<Array2<f64>> {
        Ok(self.plan()?.transfer(values)?)
    }

    fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>> {
        Ok(self.plan()?.transfer_labels(labels)?)
    }

    fn partners(&self) -> Result<Vec<Option<usize>>> {
        Ok(self.plan()?.partners()?)
    }

    fn interpolate(&self, time: f64) -> Result<(Array2<f64>, Array1<f64>)> {
        Ok(self.plan()?.interpolate(time)?)
    }
}

impl Operator for Opened {
    fn apply(&self, values: ArrayView2<f64>, transposed: bool) -> Result<Array2<f64>> {
        let plan = self.plan()?;
        Ok(if transposed { plan.apply_transposed(values) } else { plan.apply(values) }?)
    }

    fn to_dense(&self) -> Result<Array2<f64>> {
        Ok(self.plan()?.to_dense()?)
    }

    fn to_sparse(&self, threshold: f64) -> Result<Vec<(usize, usize, f64)>> {
        Ok(self.plan()?.to_sparse(threshold)?)
    }

    fn rows(&self, rows: &[usize], transposed: bool, entries: &mut Vec<f64>) -> Result<()> {
        let plan = self.plan()?;
        for &row in rows {
            if Cancellation::is_requested() {
                return Err(Failure::cancelled());
            }
            let masses = if transposed { plan.column(row) } else { plan.row(row) };
            entries.extend(masses.ok_or_else(|| Failure::bad_input("there is no such row"))?);
        }
        Ok(())
    }

    fn target_partners(&self) -> Result<Option<Vec<Option<usize>>>> {
        Ok(Some(self.plan()?.partners_of(Side::Target)?))
    }

    fn map_at(&self, points: ArrayView2<f64>) -> Result<Array2<f64>> {
        Ok(self.plan()?.map_at(points)?)
    }
}

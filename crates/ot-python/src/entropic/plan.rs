//! An entropic plan, which keeps its kernel product between calls.

use std::sync::Arc;

use numpy::IntoPyArray;
use numpy::ndarray::Ix2;
use pyo3::prelude::*;
use self_cell::self_cell;

use super::settings::side;
use super::solutions::{Solutions, Solved};
use crate::arrays::{Entries, Held, PyMatrix, PyVector, entries};
use crate::failure::Failure;
use crate::runtime::Run;

type Borrowed<'a> = sinkhorn::Plan<'a>;

self_cell! {
    struct Opened {
        owner: Arc<Solved>,
        #[covariant]
        dependent: Borrowed,
    }
}

#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct Plan {
    opened: Arc<Opened>,
    index: usize,
}

impl Plan {
    fn work<T: Send + 'static>(
        &self,
        py: Python,
        run: Run,
        rows: usize,
        work: impl FnOnce(&Borrowed) -> Result<T, sinkhorn::Error> + Send + 'static,
    ) -> PyResult<T> {
        let (opened, index) = (self.opened.clone(), self.index);
        let size = opened.borrow_owner().size(index).max(rows);
        run.job(py, size, move |_| {
            opened.borrow_owner().reopen(index)?;
            Ok(work(opened.borrow_dependent())?)
        })
    }
}

#[pymethods]
impl Plan {
    #[new]
    fn new(py: Python, solutions: &Solutions, index: usize, run: Run) -> PyResult<Self> {
        let solved = solutions.0.clone();
        run.job(py, solved.size(index), move |_| {
            let opened =
                Opened::try_new(solved, |solved| Ok::<_, Failure>(solved.reopen(index)?.plan()))?;
            Ok(Self { opened: Arc::new(opened), index })
        })
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        values: Held<f64, Ix2>,
        transposed: bool,
        run: Run,
    ) -> PyResult<PyMatrix<'py>> {
        let products = self.work(py, run, values.view().len(), move |plan| match transposed {
            false => plan.apply(values.view()),
            true => plan.apply_transposed(values.view()),
        })?;
        Ok(products.into_pyarray(py))
    }

    fn to_dense<'py>(&self, py: Python<'py>, run: Run) -> PyResult<PyMatrix<'py>> {
        Ok(self.work(py, run, 0, |plan| plan.to_dense())?.into_pyarray(py))
    }

    fn to_sparse<'py>(&self, py: Python<'py>, threshold: f64, run: Run) -> PyResult<Entries<'py>> {
        let sparse = self.work(py, run, 0, move |plan| plan.to_sparse(threshold))?;
        Ok(entries(py, &sparse, |&entry| entry))
    }

    fn row<'py>(&self, py: Python<'py>, row: usize, run: Run) -> PyResult<Option<PyVector<'py>>> {
        Ok(self.work(py, run, 0, move |plan| Ok(plan.row(row)))?.map(|row| row.into_pyarray(py)))
    }

    /// The barycentric map, at the source's points or at new ones.
    fn map<'py>(
        &self,
        py: Python<'py>,
        points: Option<Held<f64, Ix2>>,
        run: Run,
    ) -> PyResult<PyMatrix<'py>> {
        let rows = points.as_ref().map_or(0, |points| points.view().len());
        let images = self.work(py, run, rows, move |plan| match points {
            Some(points) => plan.map_at(points.view()),
            None => plan.barycentric_map(),
        })?;
        Ok(images.into_pyarray(py))
    }

    fn potential<'py>(
        &self,
        py: Python<'py>,
        is_target: bool,
        points: Held<f64, Ix2>,
        run: Run,
    ) -> PyResult<PyVector<'py>> {
        let rows = points.view().len();
        let values = self
            .work(py, run, rows, move |plan| plan.potential_at(side(is_target), points.view()))?;
        Ok(values.into_pyarray(py))
    }
}

//! The uses of a plan, whichever solver it came from.

use std::sync::Arc;

use numpy::IntoPyArray;
use numpy::ndarray::{Array1, Array2, ArrayView2, Ix1, Ix2};
use pyo3::prelude::*;

use crate::arrays::{Entries, Held, PyMatrix, PyVector, entries, indices, reserved};
use crate::failure::{Failure, Result};
use crate::runtime::Run;

/// What every plan offers. A source that ships nothing gets NaN, or `None`.
pub(crate) trait Uses: Send + Sync {
    /// The work of one use, in pairs of points.
    fn size(&self) -> usize;
    fn barycentric_map(&self) -> Result<Array2<f64>>;
    fn transfer(&self, values: ArrayView2<f64>) -> Result<Array2<f64>>;
    fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>>;
    fn partners(&self) -> Result<Vec<Option<usize>>>;
    fn interpolate(&self, time: f64) -> Result<(Array2<f64>, Array1<f64>)>;
}

/// What a plan offers that is not stored. Each `transposed` exchanges sources and targets.
pub(crate) trait Operator: Uses {
    fn apply(&self, values: ArrayView2<f64>, transposed: bool) -> Result<Array2<f64>>;
    fn to_dense(&self) -> Result<Array2<f64>>;
    fn to_sparse(&self, threshold: f64) -> Result<Vec<(usize, usize, f64)>>;
    /// Appends the chosen rows to `entries`.
    fn rows(&self, rows: &[usize], transposed: bool, entries: &mut Vec<f64>) -> Result<()>;

    /// For each target, the source that gives it most; or `None` if only its columns can tell.
    fn target_partners(&self) -> Result<Option<Vec<Option<usize>>>> {
        Ok(None)
    }

    fn map_at(&self, _points: ArrayView2<f64>) -> Result<Array2<f64>> {
        Err(Failure::bad_input("this plan has no map at new points"))
    }
}

#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct Coupling(pub(crate) Arc<dyn Uses>);

#[pymethods]
impl Coupling {
    fn barycentric_map<'py>(&self, py: Python<'py>, run: Run) -> PyResult<PyMatrix<'py>> {
        Ok(run.job(py, self.0.size(), |_| self.0.barycentric_map())?.into_pyarray(py))
    }

    fn transfer<'py>(
        &self,
        py: Python<'py>,
        values: Held<f64, Ix2>,
        run: Run,
    ) -> PyResult<PyMatrix<'py>> {
        let size = self.0.size().max(values.view().len());
        Ok(run.job(py, size, |_| self.0.transfer(values.view()))?.into_pyarray(py))
    }

    fn transfer_labels<'py>(
        &self,
        py: Python<'py>,
        labels: Held<usize, Ix1>,
        run: Run,
    ) -> PyResult<PyVector<'py, isize>> {
        let labels = labels.view().to_vec();
        Ok(indices(py, run.job(py, self.0.size(), |_| self.0.transfer_labels(&labels))?)?)
    }

    fn partners<'py>(&self, py: Python<'py>, run: Run) -> PyResult<PyVector<'py, isize>> {
        Ok(indices(py, run.job(py, self.0.size(), |_| self.0.partners())?)?)
    }

    fn interpolate<'py>(
        &self,
        py: Python<'py>,
        time: f64,
        run: Run,
    ) -> PyResult<(PyMatrix<'py>, PyVector<'py>)> {
        let (points, weights) = run.job(py, self.0.size(), |_| self.0.interpolate(time))?;
        Ok((points.into_pyarray(py), weights.into_pyarray(py)))
    }
}

#[pyclass(frozen, module = "sinkhorn._native")]
pub(crate) struct Plan(pub(crate) Arc<dyn Operator>);

#[pymethods]
impl Plan {
    fn coupling(&self) -> Coupling {
        Coupling(self.0.clone())
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        values: Held<f64, Ix2>,
        transposed: bool,
        run: Run,
    ) -> PyResult<PyMatrix<'py>> {
        let size = self.0.size().max(values.view().len());
        Ok(run.job(py, size, |_| self.0.apply(values.view(), transposed))?.into_pyarray(py))
    }

    fn to_dense<'py>(&self, py: Python<'py>, run: Run) -> PyResult<PyMatrix<'py>> {
        Ok(run.job(py, self.0.size(), |_| self.0.to_dense())?.into_pyarray(py))
    }

    fn to_sparse<'py>(&self, py: Python<'py>, threshold: f64, run: Run) -> PyResult<Entries<'py>> {
        let sparse = run.job(py, self.0.size(), |_| self.0.to_sparse(threshold))?;
        Ok(entries(py, &sparse, |&entry| entry)?)
    }

    /// The chosen rows one after another, each of `len` entries.
    fn rows<'py>(
        &self,
        py: Python<'py>,
        rows: Vec<usize>,
        len: usize,
        transposed: bool,
        run: Run,
    ) -> PyResult<PyVector<'py>> {
        let mut entries = reserved(rows.len().saturating_mul(len))?;
        run.job(py, self.0.size(), |_| self.0.rows(&rows, transposed, &mut entries))?;
        Ok(entries.into_pyarray(py))
    }

    fn target_partners<'py>(
        &self,
        py: Python<'py>,
        run: Run,
    ) -> PyResult<Option<PyVector<'py, isize>>> {
        let found = run.job(py, self.0.size(), |_| self.0.target_partners())?;
        Ok(found.map(|partners| indices(py, partners)).transpose()?)
    }

    fn map_at<'py>(
        &self,
        py: Python<'py>,
        points: Held<f64, Ix2>,
        run: Run,
    ) -> PyResult<PyMatrix<'py>> {
        let size = self.0.size().max(points.view().len());
        Ok(run.job(py, size, |_| self.0.map_at(points.view()))?.into_pyarray(py))
    }
}

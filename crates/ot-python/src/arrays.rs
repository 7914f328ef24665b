//! NumPy's arrays, read in place from any thread.

use std::hash::{BuildHasher, Hasher};

use foldhash::quality::FixedState;
use numpy::ndarray::{ArrayView, Axis, Dimension, Ix1, Ix2, RawArrayView};
use numpy::{Element, IntoPyArray, PyArray, PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use ot_core::Floats;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::failure::{Failure, Result};

/// The entries that one task hashes: about a tenth of a millisecond's work.
const HASHED_AT_A_TIME: usize = 1 << 17;

pub(crate) type Vector = Held<f64, Ix1>;

pub(crate) type PyVector<'py, T = f64> = Bound<'py, PyArray1<T>>;

pub(crate) type PyMatrix<'py> = Bound<'py, PyArray<f64, Ix2>>;

/// The rows, columns and masses of a sparse plan.
pub(crate) type Entries<'py> = (PyVector<'py, isize>, PyVector<'py, isize>, PyVector<'py>);

/// An array that a job reads in place.
///
/// As with every extension that releases the GIL, Python code must leave the array alone during
/// the call. An array that is held beyond its call has passed through `_memory.kept`, so that its
/// memory lasts as long as the reference to it.
pub(crate) struct Held<T, D> {
    view: RawArrayView<T, D>,
    _owner: Py<PyAny>,
}

// SAFETY: the elements are only ever read, and the owner is a handle that any thread may hold.
unsafe impl<T: Sync, D: Dimension> Send for Held<T, D> {}

// SAFETY: as for `Send`.
unsafe impl<T: Sync, D: Dimension> Sync for Held<T, D> {}

impl<T: Element, D: Dimension> Held<T, D> {
    fn new(array: &Bound<PyArray<T, D>>) -> PyResult<Self> {
        let splits_elements = |(&len, &stride): (&usize, &isize)| {
            len > 1 && !stride.unsigned_abs().is_multiple_of(size_of::<T>())
        };
        if !array.data().is_aligned()
            || array.shape().iter().zip(array.strides()).any(splits_elements)
        {
            return Err(PyValueError::new_err("an array is not aligned"));
        }
        Ok(Self { view: array.as_raw_array(), _owner: array.clone().into_any().unbind() })
    }

    pub(crate) fn view(&self) -> ArrayView<'_, T, D> {
        // SAFETY: the elements are aligned. They stay in place during the call, which no job
        // outlasts, and after it by the rule above.
        unsafe { self.view.clone().deref_into_view() }
    }
}

impl<T: Element + Copy + Into<f64>, D: Dimension> Held<T, D> {
    /// A hash of every entry.
    pub(crate) fn fingerprint(&self) -> u64 {
        let view = self.view();
        let hash = |block: ArrayView<T, D>| {
            let mut hasher = FixedState::default().build_hasher();
            block.for_each(|&entry| hasher.write_u64(entry.into().to_bits()));
            hasher.finish()
        };
        if view.len() <= HASHED_AT_A_TIME {
            return hash(view);
        }
        let outer: Axis = view.max_stride_axis();
        let rows = HASHED_AT_A_TIME.div_ceil(view.len() / view.len_of(outer));
        let blocks: Vec<_> = view.axis_chunks_iter(outer, rows).collect();
        combined(blocks.into_par_iter().map(hash).collect::<Vec<_>>())
    }
}

/// One hash of several, which depends on their order.
pub(crate) fn combined(hashes: impl IntoIterator<Item = u64>) -> u64 {
    let mut hasher = FixedState::default().build_hasher();
    hashes.into_iter().for_each(|hash| hasher.write_u64(hash));
    hasher.finish()
}

impl<'py, T: Element, D: Dimension> FromPyObject<'_, 'py> for Held<T, D> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Self::new(&*object.cast::<PyArray<T, D>>()?)
    }
}

/// Points or costs, in either precision.
pub(crate) enum Matrix {
    F32(Held<f32, Ix2>),
    F64(Held<f64, Ix2>),
}

impl Matrix {
    pub(crate) fn floats(&self) -> Floats<'_> {
        match self {
            Self::F32(held) => held.view().into(),
            Self::F64(held) => held.view().into(),
        }
    }

    pub(crate) fn fingerprint(&self) -> u64 {
        match self {
            Self::F32(held) => held.fingerprint(),
            Self::F64(held) => held.fingerprint(),
        }
    }
}

impl<'py> FromPyObject<'_, 'py> for Matrix {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.cast::<PyArray<f64, Ix2>>() {
            Ok(array) => Held::new(&array).map(Self::F64),
            Err(_) => object.extract().map(Self::F32),
        }
    }
}

/// A sparse plan or cost matrix: from the shape, and the arrays of rows, columns and values.
#[derive(FromPyObject)]
pub(crate) struct Sparse((usize, usize), (Held<isize, Ix1>, Held<isize, Ix1>, Vector));

impl Sparse {
    pub(crate) fn shape(&self) -> (usize, usize) {
        self.0
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let (rows, columns, values) = &self.1;
        let entries = rows.view().into_iter().zip(columns.view()).zip(values.view());
        entries.map(|((row, column), &value)| (row.cast_unsigned(), column.cast_unsigned(), value))
    }
}

/// Splits a plan into columns, given the `(row, column, mass)` of each of its items.
pub(crate) fn entries<'py, T>(
    py: Python<'py>,
    plan: &[T],
    entry: impl Fn(&T) -> (usize, usize, f64),
) -> Result<Entries<'py>> {
    Ok((
        listed(py, plan.iter().map(|item| entry(item).0.cast_signed()))?,
        listed(py, plan.iter().map(|item| entry(item).1.cast_signed()))?,
        listed(py, plan.iter().map(|item| entry(item).2))?,
    ))
}

/// Indices, with -1 for none.
pub(crate) fn indices(py: Python<'_>, found: Vec<Option<usize>>) -> Result<PyVector<'_, isize>> {
    listed(py, found.into_iter().map(|index| index.map_or(-1, usize::cast_signed)))
}

fn listed<T: Element>(
    py: Python<'_>,
    items: impl ExactSizeIterator<Item = T>,
) -> Result<PyVector<'_, T>> {
    let mut list = reserved(items.len())?;
    list.extend(items);
    Ok(list.into_pyarray(py))
}

/// Room for a result. Where the address space is limited, a plain allocation would abort.
pub(crate) fn reserved<T>(len: usize) -> Result<Vec<T>> {
    let mut list = Vec::new();
    let failure = |_| Failure::memory(format!("there is no memory for a result of {len} numbers"));
    list.try_reserve_exact(len).map_err(failure)?;
    Ok(list)
}

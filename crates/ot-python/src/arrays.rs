//! NumPy's arrays, read in place from any thread.

use numpy::ndarray::{ArrayView, Dimension, Ix1, Ix2, RawArrayView};
use numpy::{Element, PyArray, PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub(crate) type Vector = Held<f64, Ix1>;

pub(crate) type PyVector<'py, T = f64> = Bound<'py, PyArray1<T>>;

pub(crate) type PyMatrix<'py> = Bound<'py, PyArray<f64, Ix2>>;

/// The rows, columns and masses of a sparse plan.
pub(crate) type Entries<'py> = (PyVector<'py, isize>, PyVector<'py, isize>, PyVector<'py>);

/// An array that is kept alive, so that a job may outlast the call that started it.
///
/// As with every extension that releases the GIL, Python code must not write to the array while a
/// job reads it.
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
        // SAFETY: the elements are aligned, and NumPy neither frees nor moves them while the owner
        // is referenced.
        unsafe { self.view.clone().deref_into_view() }
    }
}

impl<T: Element + Copy + Into<f64>, D: Dimension> Held<T, D> {
    /// A hash of a few entries along the diagonal: enough to notice `x -= step`.
    pub(crate) fn fingerprint(&self) -> u64 {
        const SAMPLES: usize = 16;
        let view = self.view();
        let entry = |sample: usize| {
            let mut index = view.raw_dim();
            index.slice_mut().iter_mut().for_each(|len| *len = *len * sample / SAMPLES);
            view.get(index).map_or(0, |&value| value.into().to_bits())
        };
        (0..SAMPLES).map(entry).fold(0, mix)
    }
}

/// One step of Fibonacci hashing.
pub(crate) fn mix(hash: u64, word: u64) -> u64 {
    (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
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
    /// The view that each library calls `Floats`.
    pub(crate) fn floats<'a, F>(&'a self) -> F
    where
        F: From<ArrayView<'a, f32, Ix2>> + From<ArrayView<'a, f64, Ix2>>,
    {
        match self {
            Self::F32(held) => held.view().into(),
            Self::F64(held) => held.view().into(),
        }
    }

    pub(crate) fn dim(&self) -> (usize, usize) {
        match self {
            Self::F32(held) => held.view().dim(),
            Self::F64(held) => held.view().dim(),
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

/// Splits a plan into columns, given the `(row, column, mass)` of each of its items.
pub(crate) fn entries<'py, T>(
    py: Python<'py>,
    plan: &[T],
    entry: impl Fn(&T) -> (usize, usize, f64),
) -> Entries<'py> {
    (
        PyArray1::from_iter(py, plan.iter().map(|item| entry(item).0.cast_signed())),
        PyArray1::from_iter(py, plan.iter().map(|item| entry(item).1.cast_signed())),
        PyArray1::from_iter(py, plan.iter().map(|item| entry(item).2)),
    )
}

//! The places of a measure, however they are stored.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, Axis, CowArray, Ix2, s};

use super::Grid;
use crate::support::{Error, Floats, blocks, check};

/// Cloning copies no coordinate.
#[derive(Clone, Debug)]
pub(crate) enum Points<'a> {
    Borrowed(Floats<'a>),
    Owned(Arc<Array2<f64>>),
    Grid(Grid),
    /// So many rows or columns of a cost matrix, which have no coordinates.
    Indices(usize),
}

impl<'a> Points<'a> {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Borrowed(points) => points.dim().0,
            Self::Owned(points) => points.nrows(),
            Self::Grid(grid) => grid.len(),
            Self::Indices(len) => *len,
        }
    }

    /// The points as they are stored, if they are.
    pub(crate) fn listed(&self) -> Option<Floats<'_>> {
        match self {
            Self::Borrowed(points) => Some(*points),
            Self::Owned(points) => Some(points.view().into()),
            Self::Grid(_) | Self::Indices(_) => None,
        }
    }

    /// `read` of the points as they are stored, or of a grid's pixels once they are listed.
    pub(crate) fn with_listed<T>(&self, read: impl FnOnce(Floats) -> T) -> T {
        match self.listed() {
            Some(points) => read(points),
            None => read(self.to_array().view().into()),
        }
    }

    /// One point in each row. Only borrowed points in double precision are not copied.
    pub(crate) fn to_array(&self) -> CowArray<'a, f64, Ix2> {
        match self {
            Self::Borrowed(points) => points.to_f64(),
            Self::Owned(points) => Array2::clone(points).into(),
            Self::Grid(grid) => grid.points(0..grid.len()).into(),
            Self::Indices(len) => Array2::zeros((*len, 0)).into(),
        }
    }

    pub(crate) fn select(&self, indices: &[usize]) -> Array2<f64> {
        match self.listed() {
            Some(Floats::F32(points)) => points.select(Axis(0), indices).mapv(f64::from),
            Some(Floats::F64(points)) => points.select(Axis(0), indices),
            None => {
                let axes = if let Self::Grid(grid) = self { grid.shape.len() } else { 0 };
                Array2::from_shape_fn((indices.len(), axes), |(k, axis)| {
                    self.coordinate(indices[k], axis)
                })
            }
        }
    }

    /// The points in a range, which are not copied if they are listed in double precision.
    pub(crate) fn rows(&self, range: Range<usize>) -> CowArray<'_, f64, Ix2> {
        match (self, self.listed()) {
            (_, Some(Floats::F32(all))) => all.slice(s![range, ..]).mapv(f64::from).into(),
            (_, Some(Floats::F64(all))) => all.slice_move(s![range, ..]).into(),
            (Self::Grid(grid), None) => grid.points(range).into(),
            (_, None) => Array2::zeros((range.len(), 0)).into(),
        }
    }

    /// Whether both are stored in the same way, and equal.
    pub(super) fn is_listed_like(&self, other: &Points) -> bool {
        match (self.listed(), other.listed()) {
            (Some(Floats::F32(a)), Some(Floats::F32(b))) => a == b,
            (Some(Floats::F64(a)), Some(Floats::F64(b))) => a == b,
            _ => matches!((self, other), (Self::Grid(a), Points::Grid(b)) if a == b),
        }
    }

    pub(crate) fn coordinate(&self, index: usize, axis: usize) -> f64 {
        match self {
            Self::Borrowed(points) => points.get(index, axis),
            Self::Owned(points) => points[[index, axis]],
            Self::Grid(grid) => grid.coordinates(axis, index).next().expect("it never ends"),
            Self::Indices(_) => unreachable!("indices have no axis"),
        }
    }
}

pub(super) fn check_len(len: usize) -> Result<(), Error> {
    if len == 0 {
        return Err(Error::Empty);
    }
    check::parameter("the number of points", len as f64, len < 1 << 31, "below 2^31")
}

pub(super) fn check_points(points: Floats) -> Result<(), Error> {
    let (len, dimension) = points.dim();
    check_len(if dimension == 0 { 0 } else { len })?;
    let is_finite = match points {
        Floats::F32(points) => points.as_slice_memory_order().is_some_and(blocks::all_finite),
        Floats::F64(points) => points.as_slice_memory_order().is_some_and(blocks::all_finite),
    };
    if is_finite {
        return Ok(());
    }
    let places = ndarray::indices((len, dimension)).into_iter();
    let mut coordinates = places.map(|(index, axis)| (index, points.get(index, axis)));
    match coordinates.find(|(_, value)| !value.is_finite()) {
        Some((index, value)) => Err(Error::Coordinate { index, value }),
        None => Ok(()),
    }
}

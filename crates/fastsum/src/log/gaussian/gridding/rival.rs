//! What the boxes would take for the same sum, by the density around each point.
//!
//! The times are nanoseconds on one AVX2 core at a tolerance of 1e-7, fitted within a factor of two to
//! uniform clouds and to blobs against a shell, of 4e3 to 2e5 points.

use std::array;

use ndarray::ArrayView2;

use crate::log::gaussian::frame::Frame;

/// The side of the cells in which points are counted: about that of a box.
const CELL: f64 = 2.0;

/// The most points that are counted. The cells that matter then hold tens of them.
const SAMPLE: usize = 1 << 15;

/// A point among few is summed term by term: a fixed time, and one for each point in a unit cube.
const SPARSE_POINT: f64 = 3000.0;
const SPARSE_DENSITY: f64 = 1400.0;

/// One term, if the whole cloud is within reach.
const TERM: f64 = 1.4;

/// A point among many goes through nodes: a fixed time, and its share of that for a unit cube.
const DENSE_POINT: f64 = 100.0;
const DENSE_CUBE: f64 = 4e5;

/// A cloud of less than this half-width is flat, and its boxes need as few nodes as in the plane.
const FLAT: f64 = 0.25;

/// The time for the points of one cloud.
pub(super) fn nanoseconds(points: ArrayView2<f64>, frame: Frame<3>) -> f64 {
    let total = points.nrows() as f64;
    if frame.half.iter().any(|&half| half < FLAT) {
        return DENSE_POINT * total;
    }
    let shape = frame.half.map(|half| (2.0 * half / CELL).ceil() as usize);
    let sides: [f64; 3] = array::from_fn(|a| 2.0 * frame.half[a] / shape[a] as f64);
    let (mut counts, stride) = (vec![0.0; shape.iter().product()], points.nrows().div_ceil(SAMPLE));
    for row in (0..points.nrows()).step_by(stride) {
        let point = frame.local(&array::from_fn(|a| points[[row, a]]));
        let place = |a: usize| (((point[a] + frame.half[a]) / sides[a]) as usize).min(shape[a] - 1);
        counts[(0..3).fold(0, |cell, a| cell * shape[a] + place(a))] += stride as f64;
    }
    let in_cell = |count: f64| {
        let density = count / sides.iter().product::<f64>();
        let sparse = (SPARSE_POINT + SPARSE_DENSITY * density).min(TERM * total);
        count * sparse.min(DENSE_POINT + DENSE_CUBE / density)
    };
    counts.into_iter().map(in_cell).sum()
}

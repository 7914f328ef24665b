use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewD, CowArray, Ix1, Ix2};
use ndarray::{ArrayBase, IxDyn, ViewRepr};
use rayon::prelude::*;

use crate::blocks;
use crate::error::{Error, check_length, check_parameter};
use crate::extent::{Extent, Span};

/// An `ArrayView` with its element type spelt out. The usual alias derives that type, which would
/// make a struct that holds it invariant in `'a`.
pub(crate) type View<'a, D> = ArrayBase<ViewRepr<&'a f64>, D, f64>;

/// Weighted points, or the pixels of an image or volume. It borrows its data.
///
/// Weights may be zero, and may have any positive sum: balanced transport normalises them.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::Measure;
///
/// let (points, counts) = (array![[0.0, 0.0], [3.0, 4.0]], array![2.0, 6.0]);
/// let measure = Measure::weighted(points.view(), counts.view())?;
/// assert_eq!((measure.len(), measure.dimension(), measure.mass()), (2, 2, 8.0));
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Measure<'a> {
    pub(crate) support: Support<'a>,
    /// In row-major order. `None` if uniform.
    given: Option<View<'a, IxDyn>>,
    mass: f64,
    /// The number of positive weights.
    pub(crate) occupied: usize,
    /// Of the points with a positive weight; on a grid the box is the frame.
    pub(crate) extent: Extent,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Support<'a> {
    Points(View<'a, Ix2>),
    Grid(Grid),
}

/// The shape of an image or volume.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid(pub(crate) Vec<usize>);

impl Grid {
    pub(crate) fn len(&self) -> usize {
        self.0.iter().product()
    }

    /// The side of a pixel.
    pub(crate) fn step(&self) -> f64 {
        1.0 / self.0.iter().copied().fold(1, usize::max) as f64
    }

    /// The coordinates on `axis` of the pixels in row-major order, from index `start` on.
    pub(crate) fn coordinates(&self, axis: usize, start: usize) -> impl Iterator<Item = f64> {
        let stride: usize = self.0[axis + 1..].iter().product();
        let (len, step) = (self.0[axis], self.step());
        let (mut place, mut repeats) = (start / stride % len, start % stride);
        std::iter::repeat_with(move || {
            if repeats == stride {
                (place, repeats) = (if place + 1 == len { 0 } else { place + 1 }, 0);
            }
            repeats += 1;
            (place as f64 + 0.5) * step
        })
    }

    pub(crate) fn points(&self) -> Array2<f64> {
        const CHUNK: usize = 1 << 14;
        let mut points = Array2::zeros((self.len(), self.0.len()));
        let flat = points.as_slice_mut().expect("it is new");
        flat.par_chunks_mut(CHUNK * self.0.len()).enumerate().for_each(|(chunk, flat)| {
            for axis in 0..self.0.len() {
                let column =
                    flat.chunks_exact_mut(self.0.len()).zip(self.coordinates(axis, chunk * CHUNK));
                column.for_each(|(point, coordinate)| point[axis] = coordinate);
            }
        });
        points
    }
}

impl<'a> Measure<'a> {
    /// Points of equal weight, one in each row, with a total mass of 1.
    ///
    /// # Errors
    /// There is no point, or a coordinate is not finite.
    pub fn uniform(points: ArrayView2<'a, f64>) -> Result<Self, Error> {
        check_points(points)?;
        let weight = 1.0 / points.nrows() as f64;
        let extent = Extent::of(points, 0, |_| weight);
        let occupied = points.nrows();
        Ok(Self { support: Support::Points(points), given: None, mass: 1.0, occupied, extent })
    }

    /// Points, one in each row, with a weight for each.
    ///
    /// # Errors
    /// Those of [`uniform`](Self::uniform); the lengths differ; a weight is negative or not
    /// finite; the total is zero.
    pub fn weighted(
        points: ArrayView2<'a, f64>,
        weights: ArrayView1<'a, f64>,
    ) -> Result<Self, Error> {
        check_points(points)?;
        check_length("weights", points.nrows(), weights.len())?;
        let (mass, occupied, first) = weigh(weights)?;
        let extent = Extent::of(points, first, |index| weights[index] / mass);
        let given = Some(weights.into_dyn());
        Ok(Self { support: Support::Points(points), given, mass, occupied, extent })
    }

    /// An image or volume whose values are masses.
    ///
    /// Pixel `(i, j)` lies at `((i + ½)/s, (j + ½)/s)`, where `s` is the length of the longest
    /// axis. Wherever pixels are listed, they are in row-major order.
    ///
    /// # Errors
    /// There are not 1 to 3 axes; a value is negative or not finite; the total is zero.
    pub fn grid(masses: ArrayViewD<'a, f64>) -> Result<Self, Error> {
        let axes = masses.ndim();
        check_parameter("the number of grid axes", axes as f64, matches!(axes, 1..=3), "1 to 3")?;
        check_len(masses.len())?;
        let grid = Grid(masses.shape().to_vec());
        let flat = masses.flatten();
        let (mass, occupied, _) = weigh(flat.view())?;
        let span = |axis| {
            let moments = Span::of(flat.len(), 0.0, |range| {
                grid.coordinates(axis, range.start).zip(range.map(|index| flat[index] / mass))
            });
            Span { low: 0.0, high: grid.0[axis] as f64 * grid.step(), ..moments }
        };
        let extent = Extent((0..axes).map(span).collect());
        drop(flat);
        Ok(Self { support: Support::Grid(grid), given: Some(masses), mass, occupied, extent })
    }

    /// The number of points or pixels, including those of weight zero.
    #[expect(clippy::len_without_is_empty, reason = "a measure is never empty")]
    pub fn len(&self) -> usize {
        match &self.support {
            Support::Points(points) => points.nrows(),
            Support::Grid(grid) => grid.len(),
        }
    }

    /// The number of coordinates of a point.
    pub fn dimension(&self) -> usize {
        self.extent.0.len()
    }

    /// The sum of the weights.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The points, or the centres of the pixels, one in each row.
    pub fn points(&self) -> CowArray<'a, f64, Ix2> {
        match &self.support {
            Support::Points(points) => (*points).into(),
            Support::Grid(grid) => grid.points().into(),
        }
    }

    /// The weights as they were given, or `1/n` for each point of a uniform measure.
    pub fn weights(&self) -> Array1<f64> {
        let uniform = || Array1::from_elem(self.len(), 1.0 / self.len() as f64);
        self.given_weights().map_or_else(uniform, CowArray::into_owned)
    }

    pub(crate) fn is_uniform(&self) -> bool {
        self.given.is_none()
    }

    pub(crate) fn given_weights(&self) -> Option<CowArray<'_, f64, Ix1>> {
        self.given.as_ref().map(|given| given.flatten())
    }

    /// Whether both list the same points with the same weights, in the same order.
    pub(crate) fn is_listed_like(&self, other: &Self) -> bool {
        self.extent == other.extent && self.support == other.support && self.given == other.given
    }
}

fn check_len(len: usize) -> Result<(), Error> {
    if len == 0 {
        return Err(Error::Empty);
    }
    check_parameter("the number of points", len as f64, len < 1 << 31, "below 2^31")
}

pub(crate) fn check_points(points: ArrayView2<f64>) -> Result<(), Error> {
    check_len(if points.is_empty() { 0 } else { points.nrows() })?;
    if points.as_slice_memory_order().is_some_and(blocks::all_finite) {
        return Ok(());
    }
    match points.indexed_iter().find(|(_, value)| !value.is_finite()) {
        Some(((index, _), &value)) => Err(Error::Coordinate { index, value }),
        None => Ok(()),
    }
}

/// The total of the weights, how many are positive, and the first of those.
pub(crate) fn weigh(weights: ArrayView1<f64>) -> Result<(f64, usize, usize), Error> {
    let block = |range: Range<usize>| {
        let terms = range.map(|index| weights[index]);
        terms.fold((0.0, true), |(sum, valid), weight| (sum + weight, valid & (weight >= 0.0)))
    };
    let (total, valid) = blocks::reduce(weights.len(), block, |a, b| (a.0 + b.0, a.1 & b.1));
    if !(valid && total > 0.0 && total.is_finite()) {
        let bad = weights.iter().enumerate().find(|(_, w)| !(**w >= 0.0 && w.is_finite()));
        return Err(
            bad.map_or(Error::Mass { total }, |(index, &value)| Error::Weight { index, value })
        );
    }
    let is_occupied = |&index: &usize| weights[index] / total > 0.0;
    let occupied =
        blocks::reduce(weights.len(), |range| range.filter(is_occupied).count(), |a, b| a + b);
    Ok((total, occupied, (0..weights.len()).find(is_occupied).unwrap_or(0)))
}

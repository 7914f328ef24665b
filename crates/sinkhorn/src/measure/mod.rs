//! Measures: points or grids with their weights and extents, and their coarsening into cells.

mod cells;
mod cloud;
mod extent;
mod grid;
mod points;
mod weights;

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewD, CowArray, Ix1, Ix2, IxDyn};

pub(crate) use self::cells::Cells;
pub(crate) use self::cloud::Cloud;
pub(crate) use self::extent::{Extent, Span};
pub(crate) use self::grid::Grid;
pub(crate) use self::points::Points;
use self::points::{check_len, check_points};
pub(crate) use self::weights::Weights;
use crate::support::{Error, Floats, View, blocks, check};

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
    pub(crate) stored: Points<'a>,
    /// In row-major order. `None` if uniform.
    given: Option<View<'a, IxDyn>>,
    mass: f64,
    /// The number of positive weights.
    pub(crate) occupied: usize,
    /// Of the points with a positive weight; on a grid the box is the frame.
    pub(crate) extent: Extent,
}

impl<'a> Measure<'a> {
    /// Points of equal weight, one in each row, with a total mass of 1.
    ///
    /// # Errors
    /// There is no point, or a coordinate is not finite.
    pub fn uniform(points: ArrayView2<'a, f64>) -> Result<Self, Error> {
        Self::new(points, None)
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
        Self::new(points, Some(weights))
    }

    /// Points in single or double precision, as [`weighted`](Self::weighted) or, without weights,
    /// as [`uniform`](Self::uniform). Results are in double precision either way.
    ///
    /// ```
    /// let embeddings = ndarray::Array2::<f32>::ones((10, 768));
    /// assert_eq!(sinkhorn::Measure::new(embeddings.view(), None)?.dimension(), 768);
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`weighted`](Self::weighted).
    pub fn new(
        points: impl Into<Floats<'a>>,
        weights: Option<ArrayView1<'a, f64>>,
    ) -> Result<Self, Error> {
        let points = points.into();
        check_points(points)?;
        Ok(Self::without_points(points.dim().0, weights)?.placed(Points::Borrowed(points)))
    }

    /// The weights of the `len` rows or columns of a cost matrix.
    pub(crate) fn without_points(
        len: usize,
        weights: Option<ArrayView1<'a, f64>>,
    ) -> Result<Self, Error> {
        check_len(len)?;
        let Total { mass, occupied } = match weights {
            Some(weights) => {
                check::length("weights", len, weights.len())?;
                Total::of(weights)?
            }
            None => Total { mass: 1.0, occupied: len },
        };
        let given = weights.map(ArrayView1::into_dyn);
        Ok(Self { stored: Points::Indices(len), given, mass, occupied, extent: Extent::default() })
    }

    /// The same weights on other points.
    pub(crate) fn moved_to(&self, points: Array2<f64>) -> Self {
        self.clone().placed(Points::Owned(Arc::new(points)))
    }

    fn placed(self, stored: Points<'a>) -> Self {
        let points = stored.listed().expect("a grid has an extent of its own");
        let (mass, uniform) = (self.mass, 1.0 / points.dim().0 as f64);
        let extent = match self.given_weights() {
            Some(weights) => Extent::of(points, |index| weights[index] / mass),
            None => Extent::of(points, |_| uniform),
        };
        Self { stored, extent, ..self }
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
        check::parameter("the number of grid axes", axes as f64, matches!(axes, 1..=3), "1 to 3")?;
        check_len(masses.len())?;
        let grid = Grid::unit(masses.shape());
        let Total { mass, occupied } = Total::of(masses.flatten().view())?;
        let span = |axis| grid.span(axis, masses.view(), mass);
        let extent = Extent { spans: (0..axes).map(span).collect() };
        Ok(Self { stored: Points::Grid(grid), given: Some(masses), mass, occupied, extent })
    }

    /// Sets the size of a grid's pixels: one length, or one for each axis. Along an axis, pixel
    /// `i` then lies at `(i + ½) × spacing`.
    ///
    /// ```
    /// let histogram = ndarray::array![3.0, 1.0].into_dyn();
    /// let measure = sinkhorn::Measure::grid(histogram.view())?.with_spacing(&[10.0])?;
    /// assert_eq!(measure.points(), ndarray::array![[5.0], [15.0]]);
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    ///
    /// # Errors
    /// The measure is not a grid; the number of lengths is wrong; one is not positive and finite.
    pub fn with_spacing(mut self, spacing: &[f64]) -> Result<Self, Error> {
        let Points::Grid(grid) = &mut self.stored else {
            return Err(Error::Unsupported { what: "a spacing", reason: "only a grid has one" });
        };
        if spacing.len() != 1 {
            check::length("spacings", grid.shape.len(), spacing.len())?;
        }
        let axes = grid.steps.iter_mut().zip(&mut self.extent.spans);
        for ((step, span), &spacing) in axes.zip(spacing.iter().cycle()) {
            check::positive("the spacing", spacing)?;
            *span = span.scaled(spacing / std::mem::replace(step, spacing));
            check::positive("the length of the grid", span.high)?;
        }
        Ok(self)
    }

    /// The number of points or pixels, including those of weight zero.
    #[expect(clippy::len_without_is_empty, reason = "a measure is never empty")]
    pub fn len(&self) -> usize {
        self.stored.len()
    }

    /// The number of coordinates of a point.
    pub fn dimension(&self) -> usize {
        self.extent.spans.len()
    }

    /// The sum of the weights.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The points, or the centres of the pixels, one in each row.
    pub fn points(&self) -> CowArray<'a, f64, Ix2> {
        self.stored.to_array()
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
        self.extent == other.extent
            && self.stored.is_listed_like(&other.stored)
            && self.given == other.given
    }
}

/// What a list of weights adds up to.
pub(crate) struct Total {
    pub(crate) mass: f64,
    /// The number of weights whose share of the mass is positive.
    occupied: usize,
}

impl Total {
    /// Checks the weights.
    pub(crate) fn of(weights: ArrayView1<f64>) -> Result<Self, Error> {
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
        Ok(Self { mass: total, occupied })
    }
}

//! Points in memory, and how a pass reads them.

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, ArrayViewD, CowArray, Ix1, s};
use ot_exact::Floats;

use crate::ShardError;
use crate::pixels::PixelRounding;
use crate::space::Space;

/// Weighted points in memory: a whole measure, or one part of it. It borrows its arrays.
///
/// The numbers are checked when a pass reads them. The weights of all the shards of a measure are
/// in one unit, and a point without a weight weighs 1.
///
/// ```
/// # use ndarray::array;
/// # use ot_bracket::{Problem, Shard, Wasserstein};
/// let (points, counts) = (array![[0.5_f32], [2.5]], array![3.0, 1.0]);
/// let cloud = Shard::new(points.view()).with_weights(counts.view())?;
/// let bins = array![1.0, 0.0].into_dyn();
/// let histogram = Shard::grid(bins.view(), &[1.0])?;
/// let bracket = Wasserstein::new(0.01).solve(&Problem::new(&cloud, &histogram))?;
/// assert!(bracket.lower() <= 1.0 && 1.0 <= bracket.upper());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Shard<'a> {
    coordinates: Coordinates<'a>,
    weights: Option<CowArray<'a, f64, Ix1>>,
    first_row: usize,
}

#[derive(Clone, Debug)]
enum Coordinates<'a> {
    Listed(Floats<'a>),
    Grid {
        /// The number of pixels along each axis, and their spacing.
        axes: Vec<(usize, f64)>,
        /// Whether the spacing is the rounded reciprocal of a side.
        is_rounded: bool,
    },
}

/// Some rows of a shard, as row-major doubles.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub(crate) columns: usize,
    pub(crate) coordinates: &'a [f64],
    pub(crate) weights: &'a [f64],
    /// The row of the first point in its measure.
    pub(crate) first_row: usize,
}

/// Room for the blocks that cannot be borrowed.
#[derive(Default)]
pub(crate) struct Buffers {
    coordinates: Vec<f64>,
    weights: Vec<f64>,
}

impl<'a> Shard<'a> {
    /// Points of equal weight, one in each row, in single or double precision.
    pub fn new(points: impl Into<Floats<'a>>) -> Self {
        Self { coordinates: Coordinates::Listed(points.into()), weights: None, first_row: 0 }
    }

    /// A histogram, image or volume. Pixel `i` of an axis lies at `(i + ½) × spacing`, with one
    /// spacing for all axes or one for each. Without any, the longest axis has the length 1.
    pub fn grid(masses: ArrayViewD<'a, f64>, spacing: &[f64]) -> Result<Self, ShardError> {
        let shape = masses.shape();
        let is_length = |step: &f64| step.is_finite() && *step > 0.0;
        if !(spacing.iter().all(is_length) && [0, 1, shape.len()].contains(&spacing.len())) {
            return Err(ShardError::Spacing);
        }
        let longest = shape.iter().copied().max().unwrap_or(1);
        let unit = (longest as f64).recip();
        let steps = spacing.iter().copied().cycle().chain(std::iter::repeat(unit));
        let axes = shape.iter().copied().zip(steps).collect();
        let is_rounded = spacing.is_empty() && !longest.is_power_of_two();
        let coordinates = Coordinates::Grid { axes, is_rounded };
        let weights = match masses.to_slice() {
            Some(masses) => ArrayView1::from(masses).into(),
            None => ndarray::Array1::from_iter(masses.iter().copied()).into(),
        };
        Ok(Self { coordinates, weights: Some(weights), first_row: 0 })
    }

    /// Gives each point a weight. Some may be zero.
    pub fn with_weights(self, weights: ArrayView1<'a, f64>) -> Result<Self, ShardError> {
        if weights.len() != self.rows() {
            return Err(ShardError::WeightCount { points: self.rows(), weights: weights.len() });
        }
        Ok(Self { weights: Some(weights.into()), ..self })
    }

    /// Says in which row of the measure the shard begins, for the index in an error.
    #[must_use]
    pub fn starting_at(self, first_row: usize) -> Self {
        Self { first_row, ..self }
    }

    pub(crate) fn rows(&self) -> usize {
        self.shape().0
    }

    pub(crate) fn columns(&self) -> usize {
        self.shape().1
    }

    pub(crate) fn rounding(&self, space: &Space) -> PixelRounding {
        match &self.coordinates {
            Coordinates::Listed(_) => PixelRounding::NONE,
            Coordinates::Grid { axes, is_rounded } => {
                PixelRounding::of_grid(space, axes, *is_rounded)
            }
        }
    }

    fn shape(&self) -> (usize, usize) {
        match &self.coordinates {
            Coordinates::Listed(points) => points.dim(),
            Coordinates::Grid { axes, .. } => {
                (axes.iter().map(|(side, _)| side).product(), axes.len())
            }
        }
    }

    pub(crate) fn block<'b>(&'b self, rows: Range<usize>, buffers: &'b mut Buffers) -> Block<'b> {
        let Buffers { coordinates, weights } = buffers;
        coordinates.clear();
        let coordinates = match &self.coordinates {
            Coordinates::Listed(Floats::F64(points)) => {
                let points = points.slice(s![rows.clone(), ..]);
                points.to_slice().unwrap_or_else(|| widened(points, coordinates))
            }
            Coordinates::Listed(Floats::F32(points)) => {
                widened(points.slice(s![rows.clone(), ..]), coordinates)
            }
            Coordinates::Grid { axes, .. } => pixels(axes, rows.clone(), coordinates),
        };
        match &self.weights {
            Some(given) => {
                weights.resize(rows.len(), 0.0);
                ndarray::aview_mut1(weights).assign(&given.slice(s![rows.clone()]));
            }
            None => weights.resize(rows.len(), 1.0),
        }
        let first_row = self.first_row.saturating_add(rows.start);
        Block { columns: self.columns(), coordinates, weights, first_row }
    }
}

fn widened<'b, T: Copy + Into<f64>>(points: ArrayView2<T>, buffer: &'b mut Vec<f64>) -> &'b [f64] {
    match points.as_slice() {
        Some(values) => buffer.extend(values.iter().map(|&x| x.into())),
        None => points.iter().for_each(|&x| buffer.push(x.into())),
    }
    buffer
}

fn pixels<'b>(axes: &[(usize, f64)], rows: Range<usize>, buffer: &'b mut Vec<f64>) -> &'b [f64] {
    buffer.resize(rows.len() * axes.len(), 0.0);
    for (point, mut rest) in buffer.chunks_exact_mut(axes.len()).zip(rows) {
        for (x, (side, spacing)) in point.iter_mut().zip(axes).rev() {
            *x = ((rest % side) as f64 + 0.5) * spacing;
            rest /= side;
        }
    }
    buffer
}

impl Block<'_> {
    /// Finds the first number that no measure may hold.
    pub(crate) fn check(&self) -> Result<(), ShardError> {
        let is_weight = |weight: f64| (0.0..f64::INFINITY).contains(&weight);
        if let Some((offset, value)) = first_refused(self.coordinates, f64::is_finite) {
            let index = self.first_row.saturating_add(offset / self.columns);
            return Err(ShardError::Coordinate { index, value });
        }
        match first_refused(self.weights, is_weight) {
            Some((row, value)) => {
                Err(ShardError::Weight { index: self.first_row.saturating_add(row), value })
            }
            None => Ok(()),
        }
    }
}

fn first_refused(values: &[f64], accept: impl Fn(f64) -> bool) -> Option<(usize, f64)> {
    // The fold has no early exit, so it runs in vector lanes.
    if values.iter().fold(true, |all, &value| all & accept(value)) {
        return None;
    }
    values.iter().copied().enumerate().find(|&(_, value)| !accept(value))
}

//! A measure as the solver works on it.

use ndarray::{Array2, ArrayBase, ArrayView2, Axis, CowArray, CowRepr, Ix2};

use crate::Measure;
use crate::extent::Extent;
use crate::measure::{Grid, Support};
use crate::weights::Weights;

/// Points with normalised weights.
pub(crate) struct Cloud<'a> {
    points: Points<'a>,
    pub(crate) weights: Weights,
    /// Its box holds at least the points that carry mass.
    pub(crate) extent: Extent,
}

enum Points<'a> {
    Listed(ArrayBase<CowRepr<'a, f64>, Ix2, f64>),
    Grid(Grid),
}

impl<'a> Cloud<'a> {
    /// Every point of the measure.
    pub(crate) fn of(measure: &Measure<'a>) -> Self {
        let points = match &measure.support {
            Support::Points(points) => Points::Listed((*points).into()),
            Support::Grid(grid) => Points::Grid(grid.clone()),
        };
        Self { points, weights: Weights::of(measure), extent: measure.extent.clone() }
    }

    /// Every point of the measure, with equal weights.
    pub(crate) fn support_of(measure: &Measure<'a>) -> Self {
        match &measure.support {
            Support::Points(points) => Self::at(*points),
            Support::Grid(_) => {
                Self { weights: Weights::uniform(measure.len()), ..Self::of(measure) }
            }
        }
    }

    /// Points of equal weight.
    pub(crate) fn at(points: ArrayView2<'a, f64>) -> Self {
        Self::listed(points.into(), Weights::uniform(points.nrows()))
    }

    pub(crate) fn weighted(points: Array2<f64>, weights: Vec<f64>) -> Self {
        Self::listed(points.into(), Weights::listed(weights))
    }

    fn listed(points: CowArray<'a, f64, Ix2>, weights: Weights) -> Self {
        let extent = Extent::of(points.view(), 0, |index| weights.value(index));
        Self { points: Points::Listed(points), weights, extent }
    }

    /// The indices of the points that carry mass, and those of the others.
    pub(crate) fn partition(&self) -> (Vec<usize>, Vec<usize>) {
        (0..self.len()).partition(|&index| self.weights.value(index) > 0.0)
    }

    /// The cloud reduced to `kept`, which are all the points that carry mass.
    pub(crate) fn select(&self, kept: &[usize]) -> Self {
        Self {
            points: Points::Listed(self.points().select(Axis(0), kept).into()),
            weights: Weights::listed(kept.iter().map(|&index| self.weights.value(index)).collect()),
            extent: self.extent.clone(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.weights.len()
    }

    pub(crate) fn dimension(&self) -> usize {
        self.extent.0.len()
    }

    pub(crate) fn grid(&self) -> Option<&Grid> {
        match &self.points {
            Points::Listed(_) => None,
            Points::Grid(grid) => Some(grid),
        }
    }

    pub(crate) fn coordinate(&self, index: usize, axis: usize) -> f64 {
        match &self.points {
            Points::Listed(points) => points[[index, axis]],
            Points::Grid(grid) => grid.coordinates(axis, index).next().expect("it never ends"),
        }
    }

    /// The points; a grid lists its pixels anew each time.
    pub(crate) fn points(&self) -> CowArray<'_, f64, Ix2> {
        match &self.points {
            Points::Listed(points) => points.view().into(),
            Points::Grid(grid) => grid.points().into(),
        }
    }
}

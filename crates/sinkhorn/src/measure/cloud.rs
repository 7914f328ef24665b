//! A measure as the solver works on it.

use std::sync::Arc;

use fastsum::Sites;
use ndarray::{Array2, CowArray, Ix2};

use super::{Extent, Grid, Measure, Points, Weights};

/// Points with normalised weights.
pub(crate) struct Cloud<'a> {
    pub(crate) stored: Points<'a>,
    pub(crate) weights: Weights,
    /// Its box holds at least the points that carry mass.
    pub(crate) extent: Extent,
}

impl<'a> Cloud<'a> {
    /// Every point of the measure.
    pub(crate) fn of(measure: &Measure<'a>) -> Self {
        let (stored, extent) = (measure.stored.clone(), measure.extent.clone());
        Self { stored, weights: Weights::of(measure), extent }
    }

    /// Every point of the measure, with equal weights.
    pub(crate) fn support_of(measure: &Measure<'a>) -> Self {
        let (stored, weights) = (measure.stored.clone(), Weights::uniform(measure.len()));
        let extent = match stored.listed() {
            Some(points) => Extent::of(points, |index| weights.value(index)),
            None => measure.extent.clone(),
        };
        Self { stored, weights, extent }
    }

    pub(crate) fn listed(points: Array2<f64>, weights: Weights) -> Self {
        let extent = Extent::of(points.view().into(), |index| weights.value(index));
        Self { stored: Points::Owned(Arc::new(points)), weights, extent }
    }

    /// The cloud reduced to `kept`, which are all the points that carry mass.
    pub(crate) fn select(&self, kept: &[usize]) -> Self {
        Self {
            stored: Points::Owned(Arc::new(self.stored.select(kept))),
            weights: Weights::listed(kept.iter().map(|&index| self.weights.value(index)).collect()),
            extent: self.extent.clone(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.weights.len()
    }

    pub(crate) fn dimension(&self) -> usize {
        self.extent.spans.len()
    }

    pub(crate) fn grid(&self) -> Option<&Grid> {
        match &self.stored {
            Points::Grid(grid) => Some(grid),
            _ => None,
        }
    }

    /// The points or pixels as they are stored, for a sum on a lattice.
    pub(crate) fn sites(&self) -> Sites<'_> {
        match self.grid() {
            Some(Grid { shape, steps }) => Sites::Pixels { shape, steps },
            None => Sites::Points(self.stored.listed().expect("a matrix has no lattice")),
        }
    }

    /// The points. A grid lists its pixels anew each time, and single precision is widened.
    pub(crate) fn points(&self) -> CowArray<'_, f64, Ix2> {
        self.stored.listed().map_or_else(|| self.stored.to_array(), |points| points.to_f64())
    }
}

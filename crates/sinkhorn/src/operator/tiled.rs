//! The product over all pairs: a cost matrix, or points in many dimensions.

use fastsum::Direction;
use fastsum::log::{LogSum, Tiled};
use ndarray::ArrayView2;

use super::Geometry;
use super::traits::{Pairs, Sums, Term, direction};
use crate::cost::{CostMatrix, Entries, Ground};
use crate::measure::Cloud;
use crate::support::{Error, Pair, Side};

/// The tiled sum of a geometry, whose points or costs it borrows.
pub(super) struct Tiles<'c> {
    pub(super) sum: Tiled<'c>,
    /// The logarithms of the source's weights, once they are needed.
    log_weights: Vec<f64>,
}

impl<'c> Tiles<'c> {
    pub(super) fn new(geometry: &Geometry<'c>) -> Result<Self, Error> {
        let Geometry { clouds, cost, lambda, tolerance, .. } = *geometry;
        let listed = clouds.map(|cloud| cloud.stored.listed());
        let mut sum = match (cost, cost.euclidean_power(), listed) {
            (Ground::Matrix(CostMatrix { entries: Entries::Dense(all), .. }), ..) => {
                Tiled::from_costs(*all, lambda, tolerance)?
            }
            (_, Some(order), Pair { source: Some(x), target: Some(y) }) => {
                Tiled::new(x, y, order, lambda, tolerance)?
            }
            _ => {
                let Pair { source: x, target: y } = clouds.map(Cloud::points);
                Tiled::with_cost(x.view(), y.view(), &geometry.cost_for_sums(), lambda, tolerance)?
            }
        };
        sum.set_memory_limit(geometry.room);
        if let Some(observer) = geometry.observer {
            sum.set_interrupt(|| observer.is_cancelled());
        }
        Ok(Self { sum, log_weights: Vec::new() })
    }

    /// As [`LogSums::both_log_sums`](super::LogSums::both_log_sums).
    pub(super) fn both_log_sums(
        &mut self,
        geometry: &Geometry,
        exponents: &[f64],
        damping: f64,
        sums: Pair<&mut [f64]>,
    ) -> Result<f64, Error> {
        if self.log_weights.is_empty() {
            let weights = &geometry.clouds.source.weights;
            self.log_weights.extend((0..weights.len()).map(|index| weights.log(index)));
        }
        self.sum.apply_both(exponents, &self.log_weights, damping, sums.source, sums.target)?;
        Ok(self.sum.error())
    }

    pub(super) fn is_stored(&self) -> bool {
        self.sum.is_stored()
    }
}

impl Sums for Tiles<'_> {
    fn log_sums(
        &mut self,
        _: &Geometry,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<f64, Error> {
        self.sum.apply(direction(side), exponents, sums)?;
        Ok(self.sum.error())
    }

    fn mean_costs(
        &mut self,
        _: &Geometry,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        Ok(self.sum.apply_with_costs(Direction::Forward, exponents, sums, means)?)
    }

    fn means(
        &mut self,
        side: Side,
        exponents: &[f64],
        values: ArrayView2<f64>,
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<bool, Error> {
        self.sum.apply_with_means(direction(side), exponents, values, sums, means)?;
        Ok(true)
    }
}

impl Pairs for Tiles<'_> {
    fn maxima(&mut self, side: Side, exponents: &[f64], maxima: &mut [f64]) -> Result<(), Error> {
        Ok(self.sum.apply_max(direction(side), exponents, maxima)?)
    }

    fn mean_gradients(
        &mut self,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<(), Error> {
        Ok(self.sum.apply_with_gradients(direction(side), exponents, sums, gradients)?)
    }

    fn for_each_row(
        &mut self,
        exponents: &[f64],
        thresholds: &[f64],
        visit: &mut dyn FnMut(usize, &[Term]),
    ) -> Result<(), Error> {
        Ok(self.sum.for_each_row(Direction::Forward, exponents, thresholds, visit)?)
    }
}

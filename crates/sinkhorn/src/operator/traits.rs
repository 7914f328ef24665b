//! What the iteration asks of an operator, and what an operator asks of its back ends.

use fastsum::Direction;
use fastsum::log::Sample;
use ndarray::ArrayView2;

use super::Geometry;
use crate::support::{Error, Pair, Side};

/// A target's index, and the exponent of its term.
pub(crate) type Term = (usize, f64);

/// What Sinkhorn's iteration asks.
pub(crate) trait LogSums {
    /// Writes the log-sum at each point of `side`. Returns a bound on its error.
    fn log_sums(&mut self, side: Side, exponents: &[f64], sums: &mut [f64]) -> Result<f64, Error>;

    /// Writes the source's log-sums `L`, and the target's of the exponents `ln p − damping × L`, if
    /// one pass can give both. Returns a bound on the error of each.
    fn both_log_sums(
        &mut self,
        _exponents: &[f64],
        _damping: f64,
        _sums: Pair<&mut [f64]>,
    ) -> Result<Option<f64>, Error> {
        Ok(None)
    }

    /// Draws up to `count` terms of each sum at `side`, if the product can.
    fn samples(
        &mut self,
        _side: Side,
        _exponents: &[f64],
        _count: usize,
    ) -> Result<Option<Vec<Sample>>, Error> {
        Ok(None)
    }
}

/// What every product can do. It is handed its geometry at each call, and so borrows nothing.
pub(super) trait Sums: Send {
    /// As [`LogSums::log_sums`].
    fn log_sums(
        &mut self,
        geometry: &Geometry,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<f64, Error>;

    /// Writes the mean cost at each source point, given that its log-sum is in `sums`, which may
    /// be overwritten.
    fn mean_costs(
        &mut self,
        geometry: &Geometry,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error>;

    /// As [`Operator::last_cost`](super::Operator::last_cost).
    fn last_cost(&self) -> Option<f64> {
        None
    }

    /// Writes the log-sums and the means of all columns at once. Returns whether it can.
    fn means(
        &mut self,
        _side: Side,
        _exponents: &[f64],
        _values: ArrayView2<f64>,
        _sums: &mut [f64],
        _means: &mut [f64],
    ) -> Result<bool, Error> {
        Ok(false)
    }
}

/// What a product can do that meets the pairs one by one.
pub(super) trait Pairs: Sums {
    fn maxima(&mut self, side: Side, exponents: &[f64], maxima: &mut [f64]) -> Result<(), Error>;

    fn mean_gradients(
        &mut self,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<(), Error>;

    fn for_each_row(
        &mut self,
        exponents: &[f64],
        thresholds: &[f64],
        visit: &mut dyn FnMut(usize, &[Term]),
    ) -> Result<(), Error>;
}

/// `fastsum` calls the points that receive the sums its targets: forward, they are our source.
pub(super) fn direction(side: Side) -> Direction {
    match side {
        Side::Source => Direction::Forward,
        Side::Target => Direction::Transposed,
    }
}

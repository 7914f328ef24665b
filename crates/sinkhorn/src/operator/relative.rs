//! The sums of `fastsum` that have relative accuracy.

use fastsum::Direction;
use fastsum::log::{self, LogSum};

use super::Geometry;
use super::traits::{Pairs, Sums, Term, direction};
use crate::measure::Cloud;
use crate::support::{Error, Side};

/// Over the stored matrix of the costs.
pub(super) fn dense(geometry: &Geometry) -> Result<Box<dyn Sums>, Error> {
    geometry.check_matrix_fits()?;
    let (x, y) = (geometry.clouds.source.points(), geometry.clouds.target.points());
    let sum =
        log::Dense::with_cost(x.view(), y.view(), &geometry.cost_for_sums(), geometry.lambda)?;
    Ok(Box::new(Relative { sum, error: 0.0 }))
}

/// Over the pairs that k-d trees cannot rule out.
pub(super) fn trees(geometry: &Geometry) -> Result<Box<dyn Pairs>, Error> {
    let Geometry { clouds, lambda, tolerance, .. } = *geometry;
    let cost = geometry.cost_for_sums();
    let (x, y) = (clouds.source.points(), clouds.target.points());
    let sum = log::Truncated::with_cost(x.view(), y.view(), &cost, lambda, tolerance)?;
    Ok(Box::new(Relative { sum, error: tolerance }))
}

/// At order 2: the separable sum between two grids, and the adaptive boxes otherwise.
pub(super) fn gaussian(geometry: &Geometry) -> Result<Box<dyn Sums>, Error> {
    let Geometry { clouds, lambda, tolerance, .. } = *geometry;
    if geometry.shape().is_separable() {
        return Ok(Box::new(Relative { sum: separable(geometry)?, error: tolerance }));
    }
    let (x, y) = (clouds.source.points(), clouds.target.points());
    let sum = log::Gaussian::new(x.view(), y.view(), lambda, tolerance)?;
    Ok(Box::new(Relative { sum, error: tolerance }))
}

/// Between two grids, at order 2.
pub(super) fn separable(geometry: &Geometry) -> Result<log::Separable, Error> {
    let axes = geometry.clouds.map(|cloud: &Cloud| {
        let grid = cloud.grid().expect("the separable product is chosen for grids only");
        let axis = |(&len, &step)| log::Axis::new(step / 2.0, step, len);
        grid.shape.iter().zip(&grid.steps).map(axis).collect::<Vec<_>>()
    });
    Ok(log::Separable::new(&axes.source, &axes.target, geometry.lambda, geometry.tolerance)?)
}

/// In one dimension, at order 1.
pub(super) fn recursion(geometry: &Geometry) -> Result<log::Exponential, Error> {
    let points = geometry.clouds.map(Cloud::points);
    Ok(log::Exponential::new(points.source.column(0), points.target.column(0), geometry.lambda)?)
}

/// A sum with relative accuracy.
pub(super) struct Relative<S> {
    pub(super) sum: S,
    /// A bound on the error of a log-sum, beside rounding.
    pub(super) error: f64,
}

impl<S: LogSum> Sums for Relative<S> {
    fn log_sums(
        &mut self,
        _: &Geometry,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<f64, Error> {
        self.sum.apply(direction(side), exponents, sums)?;
        Ok(self.error)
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
}

impl Pairs for Relative<log::Truncated> {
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

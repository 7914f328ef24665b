//! The sums of `fastsum` that have relative accuracy, behind two traits.

use fastsum::Direction;
use fastsum::log::{self, LogSum};
use ndarray::ArrayView2;

use super::absolute::Absolute;
use super::lattice::LatticeSums;
use super::{Geometry, Term};
use crate::measure::Cloud;
use crate::support::{Error, Product, Side};

/// What every product can do. It is handed its geometry at each call, and so borrows nothing.
pub(super) trait Sums: Send {
    /// As [`LogSums::log_sums`](super::LogSums::log_sums).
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

pub(super) fn plan_sums(geometry: &Geometry, product: Product) -> Result<Box<dyn Sums>, Error> {
    let lambda = geometry.lambda;
    let points = || (geometry.clouds.source.points(), geometry.clouds.target.points());
    Ok(match product {
        Product::Dense | Product::Nfft | Product::NfftLog => {
            Box::new(Absolute::new(geometry, product)?)
        }
        Product::DenseLog => {
            geometry.check_matrix_fits()?;
            let (x, y) = points();
            let sum = log::Dense::with_cost(x.view(), y.view(), &geometry.cost_for_sums(), lambda)?;
            Box::new(Relative { sum, error: 0.0 })
        }
        Product::Boxes | Product::Separable => match LatticeSums::new(geometry) {
            Some(sums) => Box::new(sums),
            None => gaussian(geometry)?,
        },
        Product::Recursion => Box::new(Relative { sum: recursion(geometry)?, error: 0.0 }),
        Product::Truncated | Product::Tiled => unreachable!("the operator plans them as pairs"),
    })
}

pub(super) fn plan_trees(geometry: &Geometry) -> Result<Box<dyn Pairs>, Error> {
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
struct Relative<S> {
    sum: S,
    /// A bound on the error of a log-sum, beside rounding.
    error: f64,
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

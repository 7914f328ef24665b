//! The product over all pairs: a cost matrix, or points in many dimensions.

use fastsum::Direction;
use fastsum::log::{LogSum, Tiled};
use ndarray::ArrayView2;

use super::backend::{Pairs, Sums, direction};
use super::{Geometry, Term};
use crate::cost::CostMatrix;
use crate::support::{Error, Side};

pub(super) fn of_points(geometry: &Geometry) -> Result<Box<dyn Pairs>, Error> {
    let Geometry { clouds, lambda, tolerance, .. } = *geometry;
    let (x, y) = (clouds.source.points(), clouds.target.points());
    let sum =
        Tiled::new(x.view().into(), y.view().into(), geometry.metric().power(), lambda, tolerance)?;
    Ok(Box::new(sum.into_owned()))
}

pub(super) fn of_matrix<'c>(
    geometry: &Geometry,
    matrix: &CostMatrix<'c>,
) -> Result<Box<dyn Pairs + 'c>, Error> {
    Ok(Box::new(Tiled::from_costs(matrix.entries, geometry.lambda, geometry.tolerance)?))
}

impl Sums for Tiled<'_> {
    fn log_sums(
        &mut self,
        _: &Geometry,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<f64, Error> {
        self.apply(direction(side), exponents, sums)?;
        Ok(self.error())
    }

    fn mean_costs(
        &mut self,
        _: &Geometry,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        Ok(self.apply_with_costs(Direction::Forward, exponents, sums, means)?)
    }

    fn means(
        &mut self,
        side: Side,
        exponents: &[f64],
        values: ArrayView2<f64>,
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<bool, Error> {
        self.apply_with_means(direction(side), exponents, values, sums, means)?;
        Ok(true)
    }
}

impl Pairs for Tiled<'_> {
    fn maxima(&mut self, side: Side, exponents: &[f64], maxima: &mut [f64]) -> Result<(), Error> {
        Ok(self.apply_max(direction(side), exponents, maxima)?)
    }

    fn mean_gradients(
        &mut self,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<(), Error> {
        Ok(self.apply_with_gradients(direction(side), exponents, sums, gradients)?)
    }

    fn for_each_row(
        &mut self,
        exponents: &[f64],
        thresholds: &[f64],
        visit: &mut dyn FnMut(usize, &[Term]),
    ) -> Result<(), Error> {
        Ok(Tiled::for_each_row(self, Direction::Forward, exponents, thresholds, visit)?)
    }
}

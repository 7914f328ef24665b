//! Argument checks that the sums share.

use ndarray::ArrayView2;

use crate::{Direction, Error};

/// The limit on costs and on `λ × cost`. It leaves room to add up any number of them.
pub(crate) const LARGEST_COST: f64 = 1e280;

/// The square of a distance below 1e-154 underflows. Up to this `λ^(1/r)`, that changes no term.
const LARGEST_RESOLUTION: f64 = 1e140;

/// An [`Error::Parameter`] unless `holds`.
pub(crate) fn parameter(
    holds: bool,
    name: &'static str,
    value: f64,
    expected: &'static str,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Parameter { name, value, expected }) }
}

pub(crate) fn tolerance(tolerance: f64) -> Result<(), Error> {
    parameter(tolerance > 0.0 && tolerance < 1.0, "the tolerance", tolerance, "between 0 and 1")
}

/// Checks `order` and `lambda`, and that `λ c` is representable for points within `diameter`.
pub(crate) fn kernel(diameter: f64, order: f64, lambda: f64) -> Result<(), Error> {
    parameter(order >= 1.0 && order.is_finite(), "the order", order, "finite and at least 1")?;
    parameter(lambda > 0.0 && lambda.is_finite(), "lambda", lambda, "positive and finite")?;
    parameter(
        diameter.powf(order.max(2.0)) <= LARGEST_COST,
        "the diameter of the points",
        diameter,
        "small enough for costs and squared distances to stay below 1e280",
    )?;
    parameter(
        lambda * diameter.powf(order) <= LARGEST_COST
            && lambda <= LARGEST_RESOLUTION.powf(order.min(2.0)),
        "lambda",
        lambda,
        "small enough for lambda times a cost to be computed",
    )
}

/// Checks both clouds, and returns the diagonal of the box around them.
pub(crate) fn clouds(targets: ArrayView2<f64>, sources: ArrayView2<f64>) -> Result<f64, Error> {
    let dimension = targets.ncols();
    if dimension != sources.ncols() {
        return Err(Error::DimensionMismatch { targets: dimension, sources: sources.ncols() });
    }
    parameter(dimension > 0, "the dimension", 0.0, "at least 1")?;
    let mut diameter = 0.0_f64;
    for axis in 0..dimension {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for (cloud, points) in [("target", targets.column(axis)), ("source", sources.column(axis))]
        {
            for (index, &value) in points.iter().enumerate() {
                if !value.is_finite() {
                    return Err(Error::Coordinate { cloud, index, value });
                }
                (low, high) = (low.min(value), high.max(value));
            }
        }
        diameter = diameter.hypot((high - low).max(0.0));
    }
    Ok(diameter)
}

pub(crate) fn length(name: &'static str, slice: &[f64], expected: usize) -> Result<(), Error> {
    let found = slice.len();
    if found == expected { Ok(()) } else { Err(Error::Length { name, expected, found }) }
}

/// A plan's targets and sources in the roles that `direction` gives them.
pub(crate) fn orient<T>(direction: Direction, targets: T, sources: T) -> (T, T) {
    match direction {
        Direction::Forward => (targets, sources),
        Direction::Transposed => (sources, targets),
    }
}

/// Checks the arguments of `apply`, given the numbers of targets and sources after [`orient`].
pub(crate) fn arguments(
    (targets, sources): (usize, usize),
    log_weights: &[f64],
    log_sums: &[f64],
) -> Result<(), Error> {
    length("log_weights", log_weights, sources)?;
    length("log_sums", log_sums, targets)?;
    // Without an early exit the scan is vectorised.
    let usable = |value: f64| value < f64::INFINITY;
    if log_weights.iter().fold(true, |all, &value| all & usable(value)) {
        return Ok(());
    }
    let index = log_weights.iter().take_while(|&&value| usable(value)).count();
    Err(Error::Weight { index, value: log_weights[index] })
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn names_the_offending_entry() {
        let (good, bad) = (array![[0.0, 0.0]], array![[3.0, 4.0], [0.0, f64::INFINITY]]);
        let error = Error::Coordinate { cloud: "source", index: 1, value: f64::INFINITY };
        assert_eq!(clouds(good.view(), bad.view()), Err(error));
        assert_eq!(clouds(good.view(), bad.slice(ndarray::s![..1, ..])), Ok(5.0));
        let error = Error::DimensionMismatch { targets: 2, sources: 1 };
        assert_eq!(clouds(good.view(), good.t()), Err(error));

        for value in [f64::NAN, f64::INFINITY] {
            let result = arguments((0, 2), &[f64::NEG_INFINITY, value], &[]);
            assert!(matches!(result, Err(Error::Weight { index: 1, .. })));
        }
        let error = Error::Length { name: "log_sums", expected: 2, found: 1 };
        assert_eq!(arguments((2, 0), &[], &[0.0]), Err(error));
    }

    #[test]
    fn refuses_kernels_that_would_overflow_or_underflow() {
        for [diameter, order, lambda] in [
            [1.0, 0.5, 1.0],
            [1.0, f64::NAN, 1.0],
            [1.0, 2.0, 0.0],
            [1e300, 1.0, 1e-300],
            [1e100, 2.0, 1e100],
            [1e-300, 1.0, 1e300],
        ] {
            assert!(kernel(diameter, order, lambda).is_err(), "{diameter}, {order}, {lambda}");
        }
        assert_eq!(kernel(0.0, 1.0, 1e-300), Ok(()));
    }
}

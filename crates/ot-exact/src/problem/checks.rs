//! What the input of a problem must satisfy.

use ndarray::ArrayView1;
use ot_core::{Floats, SpaceError};

use crate::error::{Error, Side};

/// The most points in a measure: a sum of costs along a path through both must fit an `i128`.
const MAX_POINTS: usize = 1 << 25;

pub(super) fn check_sizes((sources, targets): (usize, usize)) -> Result<(), Error> {
    for (side, points) in [(Side::Source, sources), (Side::Target, targets)] {
        if points == 0 {
            return Err(Error::NoMass { side });
        }
        if points > MAX_POINTS {
            return Err(Error::TooManyPoints { side, points, limit: MAX_POINTS });
        }
    }
    Ok(())
}

pub(super) fn check_points(sources: Floats, targets: Floats) -> Result<(), Error> {
    let ((rows, dimension), (columns, target_dimension)) = (sources.dim(), targets.dim());
    check_sizes((rows, columns))?;
    if dimension != target_dimension || dimension == 0 {
        return Err(Error::Dimension { sources: dimension, targets: target_dimension });
    }
    for (side, points) in [(Side::Source, sources), (Side::Target, targets)] {
        if let Some((index, _, value)) = points.find(|x| !x.is_finite()) {
            return Err(Error::Coordinate { side, index, value });
        }
    }
    Ok(())
}

/// For the errors of a space that concern no point.
pub(super) fn in_space(error: SpaceError) -> Error {
    Error::in_space(error, Side::Source)
}

pub(super) fn check_weights(
    side: Side,
    weights: ArrayView1<f64>,
    points: usize,
) -> Result<(), Error> {
    if weights.len() != points {
        return Err(Error::WeightCount { side, points, weights: weights.len() });
    }
    if let Some(index) = weights.iter().position(|&weight| weight < 0.0 || !weight.is_finite()) {
        return Err(Error::Weight { side, index, value: weights[index] });
    }
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(Error::NoMass { side });
    }
    Ok(())
}

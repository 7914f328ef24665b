//! Refusing what will not fit, before it is allocated.

use crate::start::COMPRESSIBLE;
use crate::{Error, Measure};

/// The largest matrix that is stored when the caller has set no limit.
pub(crate) const MATRIX_LIMIT: u64 = 8 << 30;

/// Peak bytes for each point and for each of its coordinates, measured on a million points and
/// rounded up: when compression leaves an iteration or two, and otherwise.
const COMPRESSED_BYTES: (u64, u64) = (42, 8);
const ITERATED_BYTES: (u64, u64) = (120, 24);

/// A weight that is not uniform is stored with its logarithm.
const WEIGHT_BYTES: u64 = 16;

pub(crate) fn check_matrix(
    rows: u64,
    columns: u64,
    limit: Option<u64>,
    remedy: &'static str,
) -> Result<(), Error> {
    let bytes = rows.saturating_mul(columns).saturating_mul(size_of::<f64>() as u64);
    check("the matrix", bytes, limit.unwrap_or(MATRIX_LIMIT), remedy)
}

/// Checks the memory that grows with the number of points.
pub(crate) fn check_points<'m>(
    measures: impl IntoIterator<Item = &'m Measure<'m>>,
    order: f64,
    stiffness: f64,
    limit: Option<u64>,
) -> Result<(), Error> {
    let compressible = order == 2.0 && stiffness <= COMPRESSIBLE;
    let (point, coordinate) = if compressible { COMPRESSED_BYTES } else { ITERATED_BYTES };
    let bytes = measures.into_iter().map(|measure| {
        let weight = if measure.is_uniform() { 0 } else { WEIGHT_BYTES };
        measure.len() as u64 * (point + weight + coordinate * measure.dimension() as u64)
    });
    check("the solve", bytes.sum(), limit.unwrap_or(u64::MAX), "use fewer points")
}

fn check(what: &'static str, bytes: u64, limit: u64, remedy: &'static str) -> Result<(), Error> {
    if bytes <= limit { Ok(()) } else { Err(Error::Memory { what, bytes, remedy }) }
}

//! Refusing what will not fit, before it is allocated.

use super::{Error, Pair};

/// The largest matrix that is stored when the caller has set no limit: half a laptop's memory.
pub(crate) const MATRIX_LIMIT: u64 = 8 << 30;

/// Checks a matrix of `f64` with a row for each source and a column for each target.
pub(crate) fn check_matrix(
    lens: Pair<usize>,
    limit: Option<u64>,
    remedy: &'static str,
) -> Result<(), Error> {
    let entries = (lens.source as u64).saturating_mul(lens.target as u64);
    let bytes = entries.saturating_mul(size_of::<f64>() as u64);
    check("the matrix", bytes, limit.unwrap_or(MATRIX_LIMIT), remedy)
}

pub(crate) fn check(
    what: &'static str,
    bytes: u64,
    limit: u64,
    remedy: &'static str,
) -> Result<(), Error> {
    if bytes <= limit { Ok(()) } else { Err(Error::Memory { what, bytes, remedy }) }
}

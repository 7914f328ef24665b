//! The memory of a solve that grows with the number of points.

use crate::cost::Ground;
use crate::measure::Measure;
use crate::operator::COMPRESSIBLE_STIFFNESS;
use crate::support::{Error, memory};

/// Peak bytes, measured on a million points and rounded up.
struct Footprint {
    point: u64,
    coordinate: u64,
}

/// When compression leaves an iteration or two.
const COMPRESSED: Footprint = Footprint { point: 42, coordinate: 8 };
const ITERATED: Footprint = Footprint { point: 120, coordinate: 24 };

/// A weight that is not uniform is stored with its logarithm.
const WEIGHT_BYTES: u64 = 16;

/// Refuses a solve on these measures that would exceed the limit. Returns its bytes.
pub(super) fn check<'m>(
    measures: impl IntoIterator<Item = &'m Measure<'m>>,
    cost: Ground,
    stiffness: f64,
    limit: Option<u64>,
) -> Result<u64, Error> {
    let compresses = cost.is_squared_euclidean() && stiffness <= COMPRESSIBLE_STIFFNESS;
    let Footprint { point, coordinate } = if compresses { COMPRESSED } else { ITERATED };
    let bytes = measures.into_iter().map(|measure| {
        let weight = if measure.is_uniform() { 0 } else { WEIGHT_BYTES };
        measure.len() as u64 * (point + weight + coordinate * measure.dimension() as u64)
    });
    let bytes = bytes.sum();
    memory::check("the solve", bytes, limit.unwrap_or(u64::MAX), "use fewer points").map(|()| bytes)
}

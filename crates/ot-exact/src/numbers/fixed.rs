//! Costs and potentials in fixed point. Their sums are exact, so potentials never drift.

use super::floats::approximate;

/// A cost or potential, in units of `2^-BITS`.
pub(crate) type Fixed = i128;

/// This leaves room for a sum of costs along a path through `2^26` nodes.
pub(crate) const BITS: i32 = 100;

const ONE: f64 = (1_i128 << BITS) as f64;

/// Rounds down and cuts off at 1, so that potentials feasible for the result are so for the cost.
pub(crate) fn from_cost(cost: f64) -> Fixed {
    from_float(cost.min(1.0))
}

/// Rounds down.
#[inline]
pub(crate) fn from_float(value: f64) -> Fixed {
    // Taking the float apart is several times faster than a cast.
    let bits = value.to_bits();
    let digits = (bits & ((1 << 52) - 1) | 1 << 52) as i64;
    let digits = Fixed::from(if value < 0.0 { -digits } else { digits });
    let shift = (bits >> 52 & 0x7ff) as i32 - 1075 + BITS;
    if shift >= 0 { digits << shift } else { digits >> (-shift).min(64) }
}

pub(crate) fn to_float(value: Fixed) -> f64 {
    approximate(value) / ONE
}

/// Potentials as floats, shifted so that the median of `g` is 0: an outlier then costs the other
/// points no digits.
pub(crate) fn to_potentials(f: &[Fixed], g: &[Fixed]) -> (Vec<f64>, Vec<f64>) {
    let median = *g.to_vec().select_nth_unstable(g.len() / 2).1;
    let f = f.iter().map(|f| to_float(f + median)).collect();
    (f, g.iter().map(|g| to_float(g - median)).collect())
}

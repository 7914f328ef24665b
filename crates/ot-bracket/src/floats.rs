//! Small tools for floating-point work. `PROOF.md` derives the allowances that use them.

pub(crate) use ot_core::scalar::{greater, lesser, sum};

/// The spacing of floats at 1. One operation errs by at most half of it, relatively.
pub(crate) const EPSILON: f64 = f64::EPSILON;

/// A length whose square covers every underflow in a sum of squares, even one that is then
/// divided by [`LIGHTEST`].
pub(crate) const TINY: f64 = 1e-80;

/// Positive weights count for at least this share of the heaviest, so that no mass underflows.
pub(crate) const LIGHTEST: f64 = 1e-150;

/// The Euclidean length of a vector.
#[inline(always)]
pub(crate) fn length(vector: impl IntoIterator<Item = f64>) -> f64 {
    vector.into_iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// `base^exponent`, quickly for the exponents of the usual orders.
#[inline(always)]
pub(crate) fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        0.0 => 1.0,
        0.5 => base.sqrt(),
        1.0 => base,
        2.0 => base * base,
        _ => base.powf(exponent),
    }
}

/// Mixes a point into a seed. Folding the two halves of each product lets every bit change all
/// others, so that sums of hashes do not cancel. Zero and minus zero are one coordinate.
#[inline(always)]
pub(crate) fn hash(seed: u64, point: &[f64]) -> u64 {
    /// The first bits of the golden ratio and of π.
    const FACTOR: u128 = 0x9e37_79b9_7f4a_7c15;
    const OFFSET: u64 = 0x243f_6a88_85a3_08d3;
    point.iter().fold(seed, |hash, x| {
        let product = u128::from(hash ^ OFFSET ^ (x + 0.0).to_bits()) * FACTOR;
        product as u64 ^ (product >> u64::BITS) as u64
    })
}

/// Evaluates `body` with `dimension` as a constant where it is small, which unrolls inlined loops.
macro_rules! unrolled {
    ($dimension:ident => $body:expr) => {
        match $dimension {
            2 => {
                let $dimension = 2;
                $body
            }
            3 => {
                let $dimension = 3;
                $body
            }
            _ => $body,
        }
    };
}
pub(crate) use unrolled;

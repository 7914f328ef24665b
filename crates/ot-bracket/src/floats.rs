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

/// Mixes a point into a seed, two coordinates to a product. Folding the halves of each product lets
/// every bit change all others. Zero and minus zero are one coordinate.
#[inline(always)]
pub(crate) fn hash(seed: u64, point: &[f64]) -> u64 {
    /// Bits of the golden ratio and of π, as NaNs: no finite coordinate makes a factor 0.
    const MASKS: [u64; 2] = [0xfff9_e377_9b97_f4a7, 0xfff2_43f6_a888_5a31];
    point.chunks(2).fold(seed, |hash, pair| {
        let bits = |k: usize| MASKS[k] ^ pair.get(k).map_or(0, |x| (x + 0.0).to_bits());
        let product = u128::from(hash ^ bits(0)) * u128::from(bits(1));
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

//! Small tools for floating-point work. `docs/bracket.md` derives the allowances that use them.

/// The spacing of floats at 1. One operation errs by at most half of it, relatively.
pub(crate) const EPSILON: f64 = f64::EPSILON;

/// A length whose square covers every underflow in a sum of squares, even one that is then
/// divided by [`LIGHTEST`].
pub(crate) const TINY: f64 = 1e-80;

/// Positive weights count for at least this share of the heaviest, so that no mass underflows.
pub(crate) const LIGHTEST: f64 = 1e-150;

/// Neumaier's compensated sum. Of up to 2^26 terms it errs by less than `EPSILON × Σ|term|`
/// (Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26, 2005).
pub(crate) fn sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let (mut total, mut lost) = (0.0_f64, 0.0);
    for term in terms {
        let next = total + term;
        lost += if total.abs() >= term.abs() { total - next + term } else { term - next + total };
        total = next;
    }
    total + lost
}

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

/// The minimum in one instruction. It is `b` if either is NaN.
#[inline(always)]
pub(crate) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The maximum in one instruction. It is `b` if either is NaN.
#[inline(always)]
pub(crate) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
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

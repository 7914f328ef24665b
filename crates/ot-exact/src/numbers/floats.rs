//! Small operations on floats.

/// The least and the greatest value.
pub(crate) fn span(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let empty = (f64::INFINITY, f64::NEG_INFINITY);
    values.fold(empty, |(low, high), x| (lesser(x, low), greater(x, high)))
}

/// The minimum in one instruction: `b` if either is NaN.
#[inline(always)]
pub(crate) fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// The maximum in one instruction: `b` if either is NaN.
#[inline(always)]
pub(crate) fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// Kahan's sum, whose error does not grow with the number of terms.
pub(crate) fn sum(terms: impl Iterator<Item = f64>) -> f64 {
    let add = |(sum, excess): (f64, f64), term: f64| {
        let next = sum + (term - excess);
        (next, (next - sum) - (term - excess))
    };
    terms.fold((0.0, 0.0), add).0
}

/// `value × 2^exponent`, also where the power alone would leave the range of floats.
#[inline]
pub(crate) fn times_power_of_two(value: f64, exponent: i32) -> f64 {
    let power = |exponent: i32| f64::from_bits(((exponent + f64::MAX_EXP - 1) as u64) << 52);
    value * power(exponent / 2) * power(exponent - exponent / 2)
}

/// The power of two that a positive, finite value lies at or just above.
pub(crate) fn exponent(value: f64) -> i32 {
    value.log2().floor() as i32
}

/// `Σ term(x_k, y_k)`. Long sums run in independent lanes, which the compiler vectorises.
#[inline(always)]
pub(crate) fn sum_over_axes(x: &[f64], y: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    const LANES: usize = 8;
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let rest: f64 = x_rest.iter().zip(y_rest).map(|(&x, &y)| term(x, y)).sum();
    if x.is_empty() {
        return rest;
    }
    let mut sums = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..LANES {
            sums[lane] += term(x[lane], y[lane]);
        }
    }
    sums.iter().sum::<f64>() + rest
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    sum_over_axes(x, y, |x, y| x * y)
}

/// The nearest float, or one next to it. This is several times faster than a cast.
#[inline]
pub(crate) fn approximate(value: i128) -> f64 {
    let size = value.unsigned_abs();
    let shift = (u128::BITS + 1 - size.leading_zeros()).saturating_sub(u64::BITS);
    let size = (size >> shift) as i64 as f64 * f64::from_bits(u64::from(shift + 1023) << 52);
    if value < 0 { -size } else { size }
}

/// The middle one of some values, which are reordered.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
}

//! Small operations on floats.

/// The minimum in one instruction: `b` if either is NaN.
#[inline(always)]
pub fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// The maximum in one instruction: `b` if either is NaN.
#[inline(always)]
pub fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// The least and the greatest value. NaNs are passed over.
#[inline]
pub fn span(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let empty = (f64::INFINITY, f64::NEG_INFINITY);
    values.fold(empty, |(low, high), x| (lesser(x, low), greater(x, high)))
}

/// Neumaier's compensated sum. Of up to 2^26 terms it errs by less than `f64::EPSILON × Σ|term|`
/// (Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26, 2005).
pub fn sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let (mut total, mut lost) = (0.0_f64, 0.0);
    for term in terms {
        let next = total + term;
        lost += if total.abs() >= term.abs() { total - next + term } else { term - next + total };
        total = next;
    }
    if total.is_finite() { total + lost } else { total }
}

/// `Σ term(x_k, y_k)`. Long sums run in independent lanes, which the compiler vectorises.
#[inline(always)]
pub fn sum_over_axes(x: &[f64], y: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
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

/// The inner product.
#[inline]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    sum_over_axes(x, y, |x, y| x * y)
}

/// The Euclidean length, also where the squares overflow or underflow.
#[inline]
pub fn length(vector: &[f64]) -> f64 {
    let square = dot(vector, vector);
    let is_safe = (f64::MIN_POSITIVE / f64::EPSILON..f64::INFINITY).contains(&square);
    if is_safe { square.sqrt() } else { vector.iter().copied().fold(0.0, f64::hypot) }
}

/// `value × 2^exponent`, also where the power alone would leave the range of floats.
#[inline]
pub fn times_power_of_two(value: f64, exponent: i32) -> f64 {
    let power = |exponent: i32| f64::from_bits(((exponent + f64::MAX_EXP - 1) as u64) << 52);
    value * power(exponent / 2) * power(exponent - exponent / 2)
}

/// The power of two that a positive, finite value lies at or just above.
#[inline]
pub fn exponent(value: f64) -> i32 {
    value.log2().floor() as i32
}

/// The shorter way between two coordinates that lie within half a period of 0. The way across the
/// seam is the sum of the two distances to it, which does not cancel.
#[inline(always)]
pub fn gap(x: f64, y: f64, half_period: f64) -> f64 {
    lesser((x - y).abs(), (half_period - x.abs()) + (half_period - y.abs()))
}

/// The image of `x` within half a period of 0, without rounding. An infinite period leaves it.
#[inline]
pub fn wrapped(x: f64, period: f64) -> f64 {
    let x = x % period;
    if x.abs() > period / 2.0 { x - period.copysign(x) } else { x }
}

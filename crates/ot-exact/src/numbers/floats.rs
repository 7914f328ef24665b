//! Small operations on floats.

pub(crate) use ot_core::scan::vectorised;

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

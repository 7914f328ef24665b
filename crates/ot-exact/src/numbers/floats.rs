//! Small operations on floats.

use pulp::Arch;

/// Runs `work`, a closure marked `#[inline(always)]`, with the vector instructions of `arch`.
///
/// The bound makes the closure an `FnOnce`. Any other would be called through a shim that is not
/// inlined, and so be compiled for the baseline instruction set.
#[inline(always)]
pub(crate) fn vectorised<R>(arch: Arch, work: impl FnOnce() -> R) -> R {
    arch.dispatch(work)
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

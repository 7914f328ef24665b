//! Limits on sizes, and allocations that fail with a message.

pub(crate) use ot_core::memory::available;

use crate::failure::{Failure, Result, refuse};

/// The most points, pixels or cells of one measure: their indices fit in 31 bits.
pub(crate) const MAX_POINTS: usize = i32::MAX as usize;

/// Requests below this many bytes are not worth the millisecond that asking the system takes.
const NEGLIGIBLE: f64 = 16e6;

/// What a solve among so many points may take. For a few, even a matrix is negligible.
pub(crate) fn limit_for(points: usize) -> u64 {
    if 8.0 * (points as f64).powi(2) > NEGLIGIBLE { available() } else { u64::MAX }
}

/// Refuses `what` unless `bytes` are available. Sizes from headers overflow integers, not floats.
pub(crate) fn ensure(bytes: f64, what: &str) -> Result<()> {
    if bytes > NEGLIGIBLE && bytes > available() as f64 {
        return Err(shortage(bytes, what));
    }
    Ok(())
}

/// Refuses more than [`MAX_POINTS`] points, pixels or cells.
pub(crate) fn ensure_count(count: f64, what: &str) -> Result<()> {
    if count > MAX_POINTS as f64 {
        refuse!("{count} {what} are more than the limit of {MAX_POINTS}");
    }
    Ok(())
}

/// One zero for each cell of `shape`, in pages that are not touched yet.
pub(crate) fn zeros(shape: &[usize], what: &str) -> Result<Vec<f64>> {
    zeroed(shape, what)
}

/// [`zeros`] of any type.
pub(crate) fn zeroed<T: bytemuck::Zeroable>(shape: &[usize], what: &str) -> Result<Vec<T>> {
    let bytes = shape.iter().fold(size_of::<T>() as f64, |bytes, &length| bytes * length as f64);
    ensure(bytes, what)?;
    let length = shape.iter().fold(1_usize, |product, &length| product.saturating_mul(length));
    bytemuck::try_zeroed_vec(length).map_err(|()| shortage(bytes, what))
}

/// Makes room for `count` more values. Growing by a quarter, not double, wastes few addresses.
pub(crate) fn reserve<T>(values: &mut Vec<T>, count: usize) -> Result<()> {
    if values.capacity() - values.len() < count {
        let more = count.max(values.len() / 4).max(1024);
        let (bytes, what) = (size_of::<T>() as f64 * more as f64, "reading on");
        ensure(bytes, what)?;
        values.try_reserve_exact(more).map_err(|_| shortage(bytes, what))?;
    }
    Ok(())
}

fn shortage(bytes: f64, what: &str) -> Failure {
    let (needed, available) = (size(bytes), size(available() as f64));
    Failure::bad_input(format!("{what} needs {needed} of memory, and {available} is available"))
}

fn size(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", bytes / 1e6) } else { format!("{:.1} GB", bytes / 1e9) }
}

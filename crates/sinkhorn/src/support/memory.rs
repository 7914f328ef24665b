//! Refusing what will not fit, before it is allocated.

use super::{Error, Pair};

/// The largest matrix that is stored when the caller has set no limit: half a laptop's memory.
pub(crate) const MATRIX_LIMIT: u64 = 8 << 30;

/// Checks a matrix of `f64` with a row for each source and a column for each target.
pub(crate) fn check_matrix(
    lens: Pair<usize>,
    limit: Option<u64>,
    remedy: &'static str,
) -> Result<(), Error> {
    let entries = (lens.source as u64).saturating_mul(lens.target as u64);
    let bytes = entries.saturating_mul(size_of::<f64>() as u64);
    check("the matrix", bytes, limit.unwrap_or(MATRIX_LIMIT), remedy)
}

pub(crate) fn check(
    what: &'static str,
    bytes: u64,
    limit: u64,
    remedy: &'static str,
) -> Result<(), Error> {
    if bytes <= limit { Ok(()) } else { Err(Error::Memory { what, bytes, remedy }) }
}

/// Zeros on huge pages, where the system gives those on request. On small pages, touching a dense
/// plan for the first time takes twice as long as computing it.
pub(crate) fn zeros(len: usize) -> Vec<f64> {
    let zeros = vec![0.0; len];
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let skipped = zeros.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        let pages = size_of_val(&zeros[..]).saturating_sub(skipped) / HUGE_PAGE;
        if pages > 0 {
            let start = zeros.as_ptr().wrapping_byte_add(skipped).cast_mut().cast();
            // SAFETY: the pages lie within the vector, and this advice changes no contents.
            unsafe { libc::madvise(start, pages * HUGE_PAGE, libc::MADV_HUGEPAGE) };
        }
    }
    zeros
}

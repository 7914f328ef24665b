//! In what precision, and how much of it at a time, the absorbed kernel is held.

use super::{GROUP, PADDING, Pairs};
use crate::Direction;

/// The least tolerances that leave room for rounding to single precision, and for the drift of the weights.
const SINGLE_TOLERANCE: f64 = 1e-7;
const DOUBLE_TOLERANCE: f64 = 5e-13;

/// A kernel of up to so many pairs stays in the cache. Single precision would then gain nothing,
/// nor would reading it once for two sums.
pub(super) const CACHED_PAIRS: usize = 1 << 17;

/// Without room for the kernel, a thread holds a band of at most these bytes. With fewer rows
/// than this, the multiplication would lose more than a second stream costs.
const BAND_BYTES: u64 = 96 << 20;
const LEAST_HEIGHT: usize = 48;

/// How the kernel is held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub(super) is_single: bool,
    /// Whether all bands are kept, and not only the one that each thread is reading.
    pub(crate) is_kept: bool,
    /// The rows of a band and of a part.
    pub(super) height: usize,
    pub(super) part: usize,
}

impl Layout {
    /// The best layout within `limit` bytes, if any is of use.
    pub(crate) fn within(pairs: &Pairs, limit: u64) -> Option<Self> {
        let (rows, columns) = pairs.counts(Direction::Forward);
        if rows == 0 || columns == 0 || pairs.tolerance < DOUBLE_TOLERANCE {
            return None;
        }
        let is_single =
            pairs.tolerance >= SINGLE_TOLERANCE && rows.saturating_mul(columns) > CACHED_PAIRS;
        // The entries, and a sixteenth for scales and sums.
        let row_bytes =
            columns.next_multiple_of(PADDING) as u64 * if is_single { 68 } else { 136 } / 16;
        let height = pairs.band_height(rows, columns);
        let bytes = row_bytes.saturating_mul(rows.next_multiple_of(GROUP) as u64);
        if bytes <= limit && ot_core::memory::can_reserve(bytes) {
            return Some(Self { is_single, is_kept: true, height, part: height });
        }
        // Two surveyed streams visit fewer pairs than one reading of every band does.
        if pairs.is_surveyed() {
            return None;
        }
        let threads = rayon::current_num_threads();
        let room = (BAND_BYTES.min(limit / threads as u64) / row_bytes) as usize;
        let (height, part) = (height.min(room - room % GROUP), rows.div_ceil(threads));
        (height >= LEAST_HEIGHT).then_some(Self { is_single, is_kept: false, height, part })
    }
}

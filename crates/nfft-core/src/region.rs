//! The part of the grid that a set of nodes touches.

use std::ops::Range;

use crate::Parameters;
use crate::memory::CACHE_LINE;
use crate::parameters::Axis;

/// Adding 1.5 × 2^52 rounds to an integer, which then stands in the low bits.
pub(crate) const ROUNDER: f64 = (3_u64 << 51) as f64;

/// Finds the cells of a node along one axis.
#[derive(Clone, Copy)]
pub(crate) struct Locator {
    cells: f64,
    half_span: f64,
}

impl Locator {
    pub(crate) fn new(axis: &Axis) -> Self {
        Self { cells: axis.cells as f64, half_span: (axis.width - 1) as f64 / 2.0 }
    }

    /// The first cell of the window, which never decreases with `x`, and the argument `t` of its
    /// panels. The fused product keeps all the digits of `t`, however long the grid is.
    #[inline(always)]
    pub(crate) fn locate(self, x: f64) -> (i32, f64) {
        let rounded = (x * self.cells - self.half_span) + ROUNDER;
        (rounded.to_bits() as i32, x.mul_add(self.cells, (ROUNDER - rounded) - self.half_span))
    }
}

/// Consecutive cells or modes of one axis. They may pass the ends of the period, even many times.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub(crate) first: i32,
    pub(crate) len: usize,
}

impl Span {
    /// Where the entry at `index` lies in a period of `period` entries.
    pub(crate) fn wrap(self, index: usize, period: usize) -> usize {
        (i64::from(self.first) + index as i64).rem_euclid(period as i64) as usize
    }
}

/// A row-major box of cells that holds every window whole, so that no kernel has to wrap around.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub(crate) spans: Vec<Span>,
    /// The real numbers from a cell to the next along each axis.
    pub(crate) strides: Vec<usize>,
    /// The real numbers from one row to the next.
    pub(crate) row_len: usize,
    /// The real numbers in all.
    pub(crate) len: usize,
}

impl Region {
    /// The box around nodes whose coordinates lie within `bounds`.
    pub(crate) fn new(parameters: &Parameters, bounds: &[[f64; 2]], number_bytes: usize) -> Self {
        let span = |(axis, bounds): (&Axis, &[f64; 2])| {
            let [first, last] = bounds.map(|x| Locator::new(axis).locate(x).0);
            Span { first, len: last.abs_diff(first) as usize + axis.width }
        };
        let mut spans: Vec<_> = parameters.axes.iter().zip(bounds).map(span).collect();
        // Rows and planes of an odd number of cache lines fall evenly on the sets of the cache.
        if let [_, middle, _] = spans.as_mut_slice() {
            middle.len |= 1;
        }
        let (leading, last) = parameters.split_axes();
        let channels = parameters.values.channels();
        let last_start = (spans[leading.len()].len - last.width) * channels;
        let line = CACHE_LINE / number_bytes;
        let lines = Self::row_window(parameters, last_start).end.div_ceil(line);
        let row_len = (lines | 1) * line;

        let mut strides = vec![channels; spans.len()];
        let mut len = row_len;
        for axis in (0..leading.len()).rev() {
            strides[axis] = len;
            len *= spans[axis].len;
        }
        Self { spans, strides, row_len, len }
    }

    /// The numbers of a row that the kernels touch for a window that starts at `start`.
    fn row_window(parameters: &Parameters, start: usize) -> Range<usize> {
        let start = start - start % parameters.lanes;
        let (strips, vectors) = parameters.strips();
        start..start + strips * vectors * parameters.lanes
    }

    /// The numbers that are touched by nodes whose first coordinate lies within `bounds`.
    pub(crate) fn slab(&self, parameters: &Parameters, bounds: [f64; 2]) -> Range<usize> {
        let axis = &parameters.axes[0];
        let [low, high] = bounds.map(|x| {
            Locator::new(axis).locate(x).0.abs_diff(self.spans[0].first) as usize * self.strides[0]
        });
        if self.spans.len() == 1 {
            Self::row_window(parameters, low).start..Self::row_window(parameters, high).end
        } else {
            low..high + axis.width * self.strides[0]
        }
    }
}

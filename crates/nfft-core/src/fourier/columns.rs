//! FFTs down the columns of a stack of row-major matrices.

use ndarray::{ArrayViewMut2, Axis};
use num_complex::Complex;
use num_traits::Zero;
use rustfft::Fft;

use super::Workers;
use crate::Error;
use crate::memory::{CACHE_LINE, prefetch_run};
use crate::number::Lanes;
use crate::region::Span;

/// The columns that are carried to contiguous lines together: a few cache lines of each row.
pub(super) const STRIP: usize = 16;

/// Starts to fetch a strip some rows below `row`: the hardware does not follow such long strides.
#[inline(always)]
pub(super) fn prefetch_strip<T>(row: &[T], columns: usize) {
    const ROWS_AHEAD: usize = 6;
    prefetch_run(row.as_ptr().wrapping_add(ROWS_AHEAD * columns), STRIP);
}

/// The rows of the input or of the output, as entries of the periodic line that is transformed.
#[derive(Clone, Copy)]
pub(super) struct Side<'a, T> {
    pub(super) span: Span,
    /// For modes, the factor of each `|k|`.
    pub(super) corrections: Option<&'a [T]>,
}

impl<T: Lanes> Side<'_, T> {
    pub(super) fn cells(span: Span) -> Self {
        Self { span, corrections: None }
    }

    /// The place of each row in a line of `period` entries, and its factor.
    fn places(self, period: usize) -> impl Iterator<Item = (usize, T)> {
        let places = (self.span.wrap(0, period)..period).chain((0..period).cycle());
        (self.span.first..).zip(places).take(self.span.len).map(move |(index, place)| {
            (place, self.corrections.map_or(T::one(), |all| all[index.unsigned_abs() as usize]))
        })
    }
}

/// Transforms each of the `columns` of each matrix of `input`, into the same column of `output`.
pub(super) fn transform<T: Lanes>(
    fft: &dyn Fft<T>,
    [from, to]: [Side<T>; 2],
    columns: usize,
    input: &[Complex<T>],
    output: &mut [Complex<T>],
    workers: &mut Workers<T>,
) -> Result<(), Error> {
    let period = fft.len();
    // An odd number of cache lines keeps the lines of a strip out of each other's cache sets.
    let cache_line = CACHE_LINE / size_of::<Complex<T>>();
    let pitch = (period.div_ceil(cache_line) | 1) * cache_line;
    let lines_len = STRIP.min(columns) * pitch;
    let entries = output.len() / to.span.len * period;

    let matrices =
        input.chunks(from.span.len * columns).zip(output.chunks_mut(to.span.len * columns));
    let strips = matrices.flat_map(|(input, output)| {
        let mut rest = ArrayViewMut2::from_shape((to.span.len, columns), output).ok();
        (0..columns).step_by(STRIP).map(move |first| {
            let matrix = rest.take().expect("the output is a stack of whole matrices");
            let (strip, others) = matrix.split_at(Axis(1), STRIP.min(columns - first));
            rest = Some(others);
            (&input[first..], strip)
        })
    });
    let room = lines_len + fft.get_inplace_scratch_len();
    workers.share(entries, room, strips, |room, (input, mut output)| {
        let (lines, scratch) = room.split_at_mut(lines_len);
        let width = output.ncols();
        let lines = &mut lines[..width * pitch];
        lines.fill(Complex::zero());
        for (row, (place, factor)) in input.chunks(columns).zip(from.places(period)) {
            prefetch_strip(row, columns);
            for (column, entry) in row[..width].iter().enumerate() {
                lines[column * pitch + place] += entry.scale(factor);
            }
        }
        for line in lines.chunks_exact_mut(pitch) {
            fft.process_with_scratch(&mut line[..period], scratch);
        }
        for (row, (place, factor)) in output.outer_iter_mut().zip(to.places(period)) {
            let row = row.into_slice().expect("rows are contiguous");
            prefetch_strip(row, columns);
            for (column, entry) in row.iter_mut().enumerate() {
                *entry = lines[column * pitch + place].scale(factor);
            }
        }
    })
}

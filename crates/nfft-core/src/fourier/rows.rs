//! The pass along the last axis, between rows of the region and their modes.
//!
//! Real rows go through `realfft`, unless they are very long. Then a row `g` of `n` cells is
//! transformed as the `h = n/2` complex numbers `g_{2l} + i g_{2l+1}`.
//! With their FFT `Z` and `τ_k = −i exp(−2πi k/n)`, its own is
//! `((1 + τ_k) Z_k + (1 − τ_k) conj Z_{h−k})/2`, which is only formed for the modes that are kept.

use std::sync::Arc;

use num_complex::Complex;
use num_traits::Zero;
use realfft::{ComplexToReal, ComplexToRealEven, RealToComplex, RealToComplexEven};
use rustfft::Fft;

use super::long::LongFft;
use super::{FftPlanner, Pair, Workers, corrections, root_of_unity};
use crate::Error;
use crate::memory::{Buffer, for_chunks, zeros};
use crate::nodes::Part;
use crate::number::Lanes;
use crate::parameters::{Axis, Values};
use crate::region::Region;
use crate::window::Window;

/// The shortest line that is quicker in two passes: with its scratch it leaves the second-level
/// cache far behind.
const LONG: usize = 1 << 16;

/// The same for a real row, against `realfft`, which takes one thread and a table as long as the row.
/// On two threads, a whole transform with `realfft` takes about as long up to a million modes, and 1.5
/// times as long at four million (`examples/time_transforms.rs`).
const LONG_REAL: usize = 1 << 20;

/// About the entries that one job transforms, so that handing it out costs little.
const JOB_ENTRIES: usize = 1 << 12;

/// What spreading leaves: the region is the sum of the parts' slabs.
#[derive(Clone, Copy)]
pub(crate) struct Slabs<'a, T> {
    pub(crate) region: &'a Region,
    pub(crate) parts: &'a [Part],
    pub(crate) numbers: &'a [T],
}

impl<T: Lanes> Slabs<'_, T> {
    /// Adds the numbers of the region from `start` on to `sums`.
    fn add(self, start: usize, sums: &mut [T]) {
        let mut offset = 0;
        for Part { slab, .. } in self.parts {
            let (low, high) = (start.max(slab.start), (start + sums.len()).min(slab.end));
            if low < high {
                let numbers = &self.numbers[offset + (low - slab.start)..][..high - low];
                sums[low - start..].iter_mut().zip(numbers).for_each(|(sum, &x)| *sum += x);
            }
            offset += slab.len();
        }
    }
}

enum LineFft<T> {
    Complex(Arc<dyn Fft<T>>),
    FromReal(RealToComplexEven<T>),
    ToReal(ComplexToRealEven<T>),
    Long(LongFft<T>),
}

/// How the modes of a row lie in its transformed line.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// Mode `k` at `k` modulo the length.
    Complex,
    /// The modes from 0 to half the cells.
    Half,
    /// The `Z_k` of a long real row.
    Packed,
}

pub(super) struct Rows<T> {
    axis: Axis,
    values: Values,
    layout: Layout,
    /// The complex entries of a line.
    line_len: usize,
    corrections: Vec<T>,
    /// `τ_k`, for the packed layout.
    twiddles: Vec<Complex<T>>,
    fft: Pair<LineFft<T>>,
}

impl<T: Lanes> Rows<T> {
    pub(super) fn new(
        axis: &Axis,
        values: Values,
        window: &Window,
        planner: &mut FftPlanner<T>,
    ) -> Result<Self, Error> {
        let line_len = axis.cells * values.channels() / 2;
        // Refuses at once, and not after filling the tables, if a transform could never run.
        zeros::<Complex<T>>(2 * line_len)?;
        let layout = match values {
            Values::Complex => Layout::Complex,
            Values::Real if line_len < LONG_REAL => Layout::Half,
            Values::Real => Layout::Packed,
        };
        let mut twiddles = zeros(if layout == Layout::Packed { axis.modes / 2 + 1 } else { 0 })?;
        for_chunks(&mut twiddles, &|first, chunk| {
            for (mode, twiddle) in (first..).zip(chunk) {
                *twiddle = root_of_unity(mode + axis.cells / 4, axis.cells);
            }
        });
        let fft = match layout {
            Layout::Half => Pair {
                to_modes: LineFft::FromReal(RealToComplexEven::new(axis.cells, planner)),
                to_grid: LineFft::ToReal(ComplexToRealEven::new(axis.cells, planner)),
            },
            Layout::Complex | Layout::Packed => Pair::new(|direction| match line_len {
                ..LONG => Ok(LineFft::Complex(planner.plan_fft(line_len, direction))),
                _ => LongFft::new(line_len, direction, planner).map(LineFft::Long),
            })?,
        };
        let corrections = corrections(axis, window)?;
        Ok(Self { axis: *axis, values, layout, line_len, corrections, twiddles, fft })
    }

    /// The modes that are stored for each row.
    pub(super) fn modes(&self) -> usize {
        self.values.stored_modes(self.axis.modes)
    }

    pub(super) fn to_modes(
        &self,
        slabs: Slabs<T>,
        output: &mut [Complex<T>],
        long_row: &mut Buffer<T>,
        workers: &mut Workers<T>,
    ) -> Result<(), Error> {
        let steps = Steps {
            load: &|row, line| self.wrap_row(slabs, row, bytemuck::cast_slice_mut(line)),
            fft: &self.fft.to_modes,
            store: &|line, modes| self.extract_modes(line, bytemuck::cast_slice_mut(modes)),
        };
        self.run(steps, bytemuck::cast_slice_mut(output), 2 * self.modes(), long_row, workers)
    }

    pub(super) fn to_grid(
        &self,
        input: &[Complex<T>],
        region: &Region,
        grid: &mut [T],
        long_row: &mut Buffer<T>,
        workers: &mut Workers<T>,
    ) -> Result<(), Error> {
        let steps = Steps {
            load: &|row, line| {
                self.insert_modes(&input[row * self.modes()..][..self.modes()], line)
            },
            fft: &self.fft.to_grid,
            store: &|line, row| self.unwrap_row(bytemuck::cast_slice(line), region, row),
        };
        self.run(steps, grid, region.row_len, long_row, workers)
    }

    /// Fills each row of `output`. Threads share the rows if they are short, and each row if not.
    fn run(
        &self,
        Steps { load, fft, store }: Steps<T>,
        output: &mut [T],
        row_len: usize,
        long_row: &mut Buffer<T>,
        workers: &mut Workers<T>,
    ) -> Result<(), Error> {
        let len = self.line_len;
        let (entries, rows) = (output.len() / row_len * len, JOB_ENTRIES.div_ceil(len));
        let mut for_each_row = |room: usize, transform: &RowTask<T>| {
            let jobs = output.chunks_mut(rows * row_len).enumerate();
            workers.share(entries, room, jobs, |room, (job, output)| {
                for (row, output) in (job * rows..).zip(output.chunks_exact_mut(row_len)) {
                    transform(room, row, output);
                }
            })
        };
        match fft {
            LineFft::Complex(fft) => {
                for_each_row(len + fft.get_inplace_scratch_len(), &|room, row, output| {
                    let (line, scratch) = room.split_at_mut(len);
                    load(row, line);
                    fft.process_with_scratch(line, scratch);
                    store(line, output);
                })
            }
            LineFft::FromReal(fft) => {
                for_each_row(2 * len + 1 + fft.get_scratch_len(), &|room, row, output| {
                    let (line, room) = room.split_at_mut(len);
                    let (spectrum, scratch) = room.split_at_mut(len + 1);
                    load(row, line);
                    fft.process_with_scratch(bytemuck::cast_slice_mut(line), spectrum, scratch)
                        .expect("the lengths are the plan's");
                    store(spectrum, output);
                })
            }
            LineFft::ToReal(fft) => {
                for_each_row(2 * len + 1 + fft.get_scratch_len(), &|room, row, output| {
                    let (line, room) = room.split_at_mut(len);
                    let (spectrum, scratch) = room.split_at_mut(len + 1);
                    load(row, spectrum);
                    fft.process_with_scratch(spectrum, bytemuck::cast_slice_mut(line), scratch)
                        .expect("the lengths are the plan's, and both ends are real");
                    store(line, output);
                })
            }
            LineFft::Long(fft) => {
                let (line, transposed) = long_row.take(2 * len)?.split_at_mut(len);
                for (row, output) in output.chunks_exact_mut(row_len).enumerate() {
                    load(row, line);
                    fft.process(line, transposed, workers)?;
                    store(line, output);
                }
                Ok(())
            }
        }
    }

    /// The place in the period of a row's first number, and how many numbers the row has.
    fn row_span(&self, region: &Region) -> (usize, usize) {
        let (span, channels) = (region.spans[region.spans.len() - 1], self.values.channels());
        (span.wrap(0, self.axis.cells) * channels, span.len * channels)
    }

    /// Winds a row of the region around one period.
    fn wrap_row(&self, slabs: Slabs<T>, row: usize, line: &mut [T]) {
        let ((start, len), period) = (self.row_span(slabs.region), line.len());
        for_chunks(line, &|first, chunk| {
            chunk.fill(T::zero());
            for turn in (first..start + len).step_by(period) {
                let (low, high) = (turn.max(start), (turn + chunk.len()).min(start + len));
                if low < high {
                    let sums = &mut chunk[low - turn..high - turn];
                    slabs.add(row * slabs.region.row_len + (low - start), sums);
                }
            }
        });
    }

    /// Repeats one period along a row of the region, and along its padding, which has to be finite.
    fn unwrap_row(&self, line: &[T], region: &Region, row: &mut [T]) {
        let start = self.row_span(region).0;
        for_chunks(row, &|first, mut chunk| {
            let mut source = &line[(start + first) % line.len()..];
            while chunk.len() > source.len() {
                let (filled, rest) = chunk.split_at_mut(source.len());
                filled.copy_from_slice(source);
                (chunk, source) = (rest, line);
            }
            chunk.copy_from_slice(&source[..chunk.len()]);
        });
    }

    fn extract_modes(&self, line: &[Complex<T>], modes: &mut [Complex<T>]) {
        let (len, corrections) = (line.len(), &self.corrections[..]);
        match self.layout {
            Layout::Complex => {
                let (negative, others) = modes.split_at_mut(self.axis.modes / 2);
                let lowest = negative.len();
                fill(negative, |i| line[len - lowest + i].scale(corrections[lowest - i]));
                fill(others, |k| line[k].scale(corrections[k]));
            }
            Layout::Half => fill(modes, |k| line[k].scale(corrections[k])),
            Layout::Packed => {
                let half = T::from_double(0.5);
                modes[0] = Complex::from((line[0].re + line[0].im) * corrections[0]);
                fill(&mut modes[1..], |i| {
                    let (own, mirror) = (line[i + 1], line[len - 1 - i].conj());
                    (own + mirror + self.twiddles[i + 1] * (own - mirror))
                        .scale(half * corrections[i + 1])
                });
            }
        }
    }

    /// For real values each mode `k > 0` also stands for its conjugate at `−k`.
    fn insert_modes(&self, modes: &[Complex<T>], line: &mut [Complex<T>]) {
        let (len, corrections) = (line.len(), &self.corrections[..]);
        // A product with zero, so that a NaN in the imaginary part is not lost.
        let mean = || (modes[0].re + modes[0].im * T::zero()) * corrections[0];
        match self.layout {
            Layout::Complex => {
                let (negative, others) = modes.split_at(self.axis.modes / 2);
                let lowest = negative.len();
                fill(&mut line[..others.len()], |k| others[k].scale(corrections[k]));
                fill(&mut line[others.len()..len - lowest], |_| Complex::zero());
                fill(&mut line[len - lowest..], |i| negative[i].scale(corrections[lowest - i]));
            }
            Layout::Half => {
                fill(&mut line[..modes.len()], |k| modes[k].scale(corrections[k]));
                line[modes.len()..].fill(Complex::zero());
                line[0] = Complex::from(mean());
            }
            Layout::Packed => {
                let own = |k: usize| {
                    (modes[k] + modes[k] * self.twiddles[k].conj()).scale(corrections[k])
                };
                let mirror = |k: usize| {
                    (modes[k].conj() - modes[k].conj() * self.twiddles[k]).scale(corrections[k])
                };
                // The modes reach up to `own_end`, and their mirror images down to `mirror_start`.
                let (own_end, mirror_start) = (modes.len(), len + 1 - modes.len());
                let (low, high) = (own_end.min(mirror_start), own_end.max(mirror_start));
                line[0] = Complex::new(mean(), mean());
                fill(&mut line[1..low], |i| own(i + 1));
                if own_end <= mirror_start {
                    fill(&mut line[low..high], |_| Complex::zero());
                } else {
                    fill(&mut line[low..high], |i| own(low + i) + mirror(len - low - i));
                }
                fill(&mut line[high..], |i| mirror(len - high - i));
            }
        }
    }
}

/// Fills a row of the output, given a thread's room and the number of the row.
type RowTask<'a, T> = dyn Fn(&mut [Complex<T>], usize, &mut [T]) + Sync + 'a;

type Store<'a, T> = dyn Fn(&[Complex<T>], &mut [T]) + Sync + 'a;

/// What happens to each row.
struct Steps<'a, T> {
    /// Fills the line, given the number of the row.
    load: &'a (dyn Fn(usize, &mut [Complex<T>]) + Sync),
    fft: &'a LineFft<T>,
    /// Fills the output's row from the transformed line.
    store: &'a Store<'a, T>,
}

fn fill<T: Send>(entries: &mut [T], entry: impl Fn(usize) -> T + Sync) {
    for_chunks(entries, &|first, chunk| {
        for (index, place) in chunk.iter_mut().enumerate() {
            *place = entry(first + index);
        }
    });
}

//! The pruned FFT between a region of the grid and the modes, with the windows divided out.
//!
//! The axes are transformed one at a time. Towards the modes the last axis comes first, and each
//! pass keeps only its modes; so a pass has a line for each cell of the region on the axes before
//! it and for each mode on those after it, and the whole grid never exists.

mod columns;
mod long;
mod rows;

use std::sync::Arc;

use num_complex::Complex;
use rustfft::{Fft, FftDirection, FftPlanner};

use crate::memory::{Buffer, for_chunks, zeros};
use crate::number::Lanes;
use crate::parameters::Axis;
use crate::region::{Region, Span};
use crate::window::Window;
use crate::{Error, Parameters};
use columns::Side;
use rows::Rows;
pub(crate) use rows::Slabs;

/// The fewest entries of a pass that repay waking another thread.
const THREAD_ENTRIES: usize = 1 << 13;

/// An FFT of one length in both directions.
struct Pair<F> {
    /// With the minus sign.
    to_modes: F,
    to_grid: F,
}

impl<F> Pair<F> {
    fn new(mut plan: impl FnMut(FftDirection) -> Result<F, Error>) -> Result<Self, Error> {
        Ok(Self { to_modes: plan(FftDirection::Forward)?, to_grid: plan(FftDirection::Inverse)? })
    }
}

/// The lines that each thread transforms.
#[derive(Debug)]
struct Workers<T>(Vec<Buffer<T>>);

impl<T: Lanes> Workers<T> {
    /// Runs `jobs` that have `entries` entries in all, and lends each `room` entries.
    fn share<Job>(
        &mut self,
        entries: usize,
        room: usize,
        jobs: impl Iterator<Item = Job> + Send,
        task: impl Fn(&mut [Complex<T>], Job) + Sync,
    ) -> Result<(), Error> {
        let threads = (entries / THREAD_ENTRIES).clamp(1, rayon::current_num_threads());
        self.0.resize_with(threads.max(self.0.len()), Buffer::default);
        let workers = &mut self.0[..threads];
        workers.iter_mut().try_for_each(|worker| worker.take::<Complex<T>>(room).map(drop))?;
        crate::memory::share(workers, jobs, |worker, job| {
            task(worker.take(room).expect("the room was reserved"), job);
        });
        Ok(())
    }
}

/// The memory that the FFT borrows.
#[derive(Debug)]
pub(crate) struct Workspace<T> {
    /// `stages[i]` has cells on the axes up to `i` and modes on the others.
    stages: [Buffer<T>; 2],
    /// A long row and its transpose.
    long_row: Buffer<T>,
    workers: Workers<T>,
}

impl<T> Default for Workspace<T> {
    fn default() -> Self {
        Self {
            stages: Default::default(),
            long_row: Buffer::default(),
            workers: Workers(Vec::new()),
        }
    }
}

/// `1/φ̂(k)` for `k` from 0 to the highest mode.
fn corrections<T: Lanes>(axis: &Axis, window: &Window) -> Result<Vec<T>, Error> {
    let mut corrections = zeros(axis.modes / 2 + 1)?;
    for_chunks(&mut corrections, &|first, chunk| {
        for (entry, correction) in chunk.iter_mut().zip(window.corrections(first)) {
            *entry = T::from_double(correction);
        }
    });
    Ok(corrections)
}

/// `exp(−2πi numerator/denominator)`.
fn root_of_unity<T: Lanes>(numerator: usize, denominator: usize) -> Complex<T> {
    let turns = crate::nodes::fold((numerator % denominator) as f64 / denominator as f64);
    let (im, re) = (-std::f64::consts::TAU * turns).sin_cos();
    Complex::new(T::from_double(re), T::from_double(im))
}

/// A leading axis.
struct Leading<T> {
    modes: usize,
    corrections: Vec<T>,
    fft: Pair<Arc<dyn Fft<T>>>,
}

impl<T> Leading<T> {
    fn modes(&self) -> Side<'_, T> {
        let span = Span { first: -((self.modes / 2) as i32), len: self.modes };
        Side { span, corrections: Some(&self.corrections) }
    }
}

pub(crate) struct Fourier<T> {
    leading: Vec<Leading<T>>,
    rows: Rows<T>,
}

impl<T: Lanes> Fourier<T> {
    pub(crate) fn new(parameters: &Parameters, windows: &[Window]) -> Result<Self, Error> {
        let mut planner = FftPlanner::new();
        let (axes, last) = parameters.split_axes();
        let mut leading = Vec::new();
        for (axis, window) in axes.iter().zip(windows) {
            // The FFT's tables are about a line in each direction, and it aborts without them.
            zeros::<Complex<T>>(4 * axis.cells)?;
            let fft = Pair::new(|direction| Ok(planner.plan_fft(axis.cells, direction)))?;
            leading.push(Leading {
                modes: axis.modes,
                corrections: corrections(axis, window)?,
                fft,
            });
        }
        let rows = Rows::new(last, parameters.values, &windows[axes.len()], &mut planner)?;
        Ok(Self { leading, rows })
    }

    /// The modes of all the axes after a leading one.
    fn modes_after(&self, axis: usize) -> usize {
        self.leading[axis + 1..].iter().map(|axis| axis.modes).product::<usize>()
            * self.rows.modes()
    }

    /// The arrays from the modes to the transformed rows, with nothing in the place of the first.
    fn stages<'a>(
        &self,
        region: &Region,
        buffers: &'a mut [Buffer<T>; 2],
    ) -> Result<[&'a mut [Complex<T>]; 3], Error> {
        let mut stages: [&mut [Complex<T>]; 3] = Default::default();
        for (axis, buffer) in buffers.iter_mut().enumerate().take(self.leading.len()) {
            let cells: usize = region.spans[..=axis].iter().map(|span| span.len).product();
            stages[axis + 1] = buffer.take(cells * self.modes_after(axis))?;
        }
        Ok(stages)
    }

    /// `c_k = Σ_l g_l exp(−2πi k·l/n) / φ̂(k)`, where `g` is the sum of the slabs.
    pub(crate) fn to_modes(
        &self,
        slabs: Slabs<T>,
        coefficients: &mut [Complex<T>],
        workspace: &mut Workspace<T>,
    ) -> Result<(), Error> {
        let Workspace { stages, long_row, workers } = workspace;
        let mut stages = self.stages(slabs.region, stages)?;
        stages[0] = coefficients;
        self.rows.to_modes(slabs, stages[self.leading.len()], long_row, workers)?;
        for (axis, leading) in self.leading.iter().enumerate().rev() {
            let (before, after) = stages.split_at_mut(axis + 1);
            let sides = [Side::cells(slabs.region.spans[axis]), leading.modes()];
            let (fft, columns) = (&*leading.fft.to_modes, self.modes_after(axis));
            columns::transform(fft, sides, columns, after[0], before[axis], workers)?;
        }
        Ok(())
    }

    /// `g_l = Σ_k c_k exp(2πi k·l/n) / φ̂(k)` on the region.
    pub(crate) fn to_grid(
        &self,
        coefficients: &[Complex<T>],
        region: &Region,
        grid: &mut [T],
        workspace: &mut Workspace<T>,
    ) -> Result<(), Error> {
        let Workspace { stages, long_row, workers } = workspace;
        let [_, stages @ ..] = self.stages(region, stages)?;
        let mut input = coefficients;
        for ((axis, leading), output) in self.leading.iter().enumerate().zip(stages) {
            let sides = [leading.modes(), Side::cells(region.spans[axis])];
            let (fft, columns) = (&*leading.fft.to_grid, self.modes_after(axis));
            columns::transform(fft, sides, columns, input, output, workers)?;
            input = output;
        }
        self.rows.to_grid(input, region, grid, long_row, workers)
    }
}

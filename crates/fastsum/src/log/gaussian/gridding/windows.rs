//! Between the points and their grid. The points of a tile share the cells of their windows, so
//! each plane of those takes one small matrix product.

use std::array;
use std::ops::Range;

use ndarray::ArrayView2;
use pulp::Simd;

use super::design::{Layout, TILE, WIDEST_WINDOW};
use crate::log::gaussian::matrix::{Left, Rows, multiply};
use crate::log::gaussian::tree::take_front;
use crate::support::parallel;
use crate::support::simd::{Arch, exp_bounded, vectorised, vectors, vectors_mut};

/// The most points in one product. Their windows and a plane of cells fit the first-level cache.
const BATCH: usize = 24;

/// The batches in one task of gathering: up to a millisecond.
const TASK_BATCHES: usize = 64;

/// One axis of the window of each point of a batch.
type Windows = [[f64; WIDEST_WINDOW]; BATCH];

/// Points of one tile.
struct Batch {
    /// The first cell of their windows.
    corner: [usize; 3],
    points: Range<usize>,
}

/// A cloud in the order of its tiles, which is row-major.
pub(super) struct Tiled {
    pub(super) layout: Layout,
    pub(super) points: Vec<[f64; 3]>,
    /// Where the caller has each point.
    pub(super) origins: Vec<u32>,
    batches: Vec<Batch>,
}

impl Tiled {
    pub(super) fn new(cloud: ArrayView2<f64>, layout: Layout) -> Self {
        let position = |row: usize| {
            layout.frame.local(&array::from_fn(|a| cloud[[row, a]])).map(|x| x * layout.resolution)
        };
        let tiles = layout.shape.map(|cells| cells / TILE);
        let tile =
            |point: [f64; 3]| (0..3).fold(0, |tile, a| tile * tiles[a] + layout.tile(a, point[a]));

        // A counting sort, whose counts turn into the next free place of each tile.
        let mut places = vec![0; tiles.iter().product()];
        (0..cloud.nrows()).for_each(|row| places[tile(position(row))] += 1);
        let (mut batches, mut start) = (Vec::new(), 0);
        for (tile, place) in places.iter_mut().enumerate() {
            let corner = [tile / tiles[2] / tiles[1], tile / tiles[2] % tiles[1], tile % tiles[2]];
            let end = start + std::mem::replace(place, start);
            for first in (start..end).step_by(BATCH) {
                batches.push(Batch {
                    corner: corner.map(|k| k * TILE),
                    points: first..end.min(first + BATCH),
                });
            }
            start = end;
        }
        let (mut points, mut origins) = (vec![[0.0; 3]; start], vec![0; start]);
        for row in 0..cloud.nrows() {
            let point = position(row);
            let place = &mut places[tile(point)];
            (points[*place], origins[*place]) = (point, row as u32);
            *place += 1;
        }
        Self { layout, points, origins, batches }
    }

    /// Makes `grid` the sum of the weighted windows. Each thread takes a slab of planes.
    pub(super) fn spread(&self, arch: Arch, rate: f64, weights: &[f64], grid: &mut Vec<f64>) {
        let Layout { shape, window, .. } = self.layout;
        grid.resize(shape.iter().product(), 0.0);
        let (mut rest, mut start, slabs) = (&mut grid[..], 0, parallel::threads());
        let slabs = (1..=slabs).map(|slab| {
            // Cut through the middle of the window of a quantile, for equal work.
            let quantile = self.batches.get(slab * self.batches.len() / slabs);
            let end = quantile.map_or(shape[0], |batch| batch.corner[0] + window[0] / 2);
            let planes = std::mem::replace(&mut start, end)..end;
            (take_front(&mut rest, planes.len() * shape[1] * shape[2]), planes)
        });
        parallel::map(slabs, |(slab, planes)| {
            spread_slab(arch, arch, self, rate, weights, planes, slab)
        });
    }

    /// Writes the sum of each window times `grid`.
    pub(super) fn gather(&self, arch: Arch, rate: f64, grid: &[f64], mut sums: &mut [f64]) {
        let tasks = self.batches.chunks(TASK_BATCHES).map(|batches| {
            (batches, take_front(&mut sums, batches.iter().map(|batch| batch.points.len()).sum()))
        });
        parallel::map(tasks, |(batches, sums)| {
            gather_batches(arch, arch, self, rate, grid, batches, sums)
        });
    }
}

/// The windows of one batch.
#[repr(C, align(64))]
struct Work {
    axes: [Windows; 3],
    /// Those on the second axis, each times its point's factor for one plane.
    scaled: Windows,
}

impl Work {
    const ZERO: Self =
        Self { axes: [[[0.0; WIDEST_WINDOW]; BATCH]; 3], scaled: [[0.0; WIDEST_WINDOW]; BATCH] };

    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, cloud: &Tiled, rate: f64, batch: &Batch) {
        let (counting, rate): ([f64; WIDEST_WINDOW], _) =
            (array::from_fn(|k| k as f64), simd.splat_f64s(-rate));
        for (axis, windows) in self.axes.iter_mut().enumerate() {
            let first = cloud.layout.first_node[axis] + batch.corner[axis] as f64;
            let cells =
                &vectors::<S>(&counting)[..cloud.layout.window[axis].div_ceil(S::F64_LANES)];
            for (window, point) in windows.iter_mut().zip(&cloud.points[batch.points.clone()]) {
                for (weight, &cell) in vectors_mut::<S>(window).iter_mut().zip(cells) {
                    let gap = simd.add_f64s(cell, simd.splat_f64s(first - point[axis]));
                    *weight = exp_bounded(simd, simd.mul_f64s(rate, simd.mul_f64s(gap, gap)));
                }
            }
        }
    }

    #[inline(always)]
    fn scale<S: Simd>(&mut self, simd: S, plane: usize, points: usize, rows: usize) {
        for (point, scaled) in self.scaled[..points].iter_mut().enumerate() {
            let factor = simd.splat_f64s(self.axes[0][point][plane]);
            let window = &vectors::<S>(&self.axes[1][point])[..rows.div_ceil(S::F64_LANES)];
            for (scaled, &weight) in vectors_mut::<S>(scaled).iter_mut().zip(window) {
                *scaled = simd.mul_f64s(factor, weight);
            }
        }
    }
}

vectorised!(
    fn spread_slab<S: Simd>(
        simd: S,
        products: Arch,
        cloud: &Tiled,
        rate: f64,
        weights: &[f64],
        planes: Range<usize>,
        slab: &mut [f64],
    ) {
        let (Layout { shape, window, .. }, mut work) = (cloud.layout, Work::ZERO);
        slab.fill(0.0);
        for batch in &cloud.batches {
            let ([first, row, column], count) = (batch.corner, batch.points.len());
            let touched = first.max(planes.start)..(first + window[0]).min(planes.end);
            if touched.is_empty() {
                continue;
            }
            work.load(simd, cloud, rate, batch);
            for (window, weight) in work.axes[0].iter_mut().zip(&weights[batch.points.clone()]) {
                window.iter_mut().for_each(|factor| *factor *= weight);
            }
            for plane in touched {
                work.scale(simd, plane - first, count, window[1]);
                let left = Left::columns(work.scaled.as_flattened(), WIDEST_WINDOW);
                let right = Rows(work.axes[2].as_flattened(), WIDEST_WINDOW);
                let cells =
                    &mut slab[((plane - planes.start) * shape[1] + row) * shape[2] + column..];
                multiply(
                    products,
                    [window[1], count, window[2]],
                    left,
                    right,
                    Rows(cells, shape[2]),
                    true,
                );
            }
        }
    }
);

vectorised!(
    fn gather_batches<S: Simd>(
        simd: S,
        products: Arch,
        cloud: &Tiled,
        rate: f64,
        grid: &[f64],
        batches: &[Batch],
        sums: &mut [f64],
    ) {
        let (Layout { shape, window, .. }, mut work) = (cloud.layout, Work::ZERO);
        let (mut lines, mut sums) = (work.scaled, sums.iter_mut());
        for batch in batches {
            let ([first, row, column], count) = (batch.corner, batch.points.len());
            work.load(simd, cloud, rate, batch);
            for plane in 0..window[0] {
                work.scale(simd, plane, count, window[1]);
                let left = Left::rows(work.scaled.as_flattened(), WIDEST_WINDOW);
                let cells = &grid[((first + plane) * shape[1] + row) * shape[2] + column..];
                let output = Rows(lines.as_flattened_mut(), WIDEST_WINDOW);
                multiply(
                    products,
                    [count, window[1], window[2]],
                    left,
                    Rows(cells, shape[2]),
                    output,
                    plane > 0,
                );
            }
            for ((line, last), sum) in lines[..count].iter().zip(&work.axes[2]).zip(&mut sums) {
                let mut total = simd.splat_f64s(0.0);
                for (&a, &b) in vectors::<S>(&line[..window[2]]).iter().zip(vectors::<S>(last)) {
                    total = simd.mul_add_e_f64s(a, b, total);
                }
                *sum = simd.reduce_sum_f64s(total);
            }
        }
    }
);

//! The passes between points and the monomials of a lattice's cells, in vector lanes.

use std::ops::Range;

use ndarray::{ArrayView2, s};
use pulp::{Simd, WithSimd};

use crate::Floats;

/// The points of a block, whose places and weights stay in the first-level cache.
pub(super) const BLOCK: usize = 512;

/// Nodes of a cell along an axis: one AVX-512 vector, or two of AVX2.
pub(super) const NODES: usize = 8;

/// In space a cell takes 4 kB, so the points of such a batch are visited cell by cell. Each cell
/// then serves tens of them from the first-level cache.
pub(super) const SORTED_BATCH: usize = 1 << 15;

/// The cells along one axis.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    pub(super) low: f64,
    pub(super) cells: usize,
    /// Cells in a unit of length.
    pub(super) density: f64,
}

impl Axis {
    /// The cell of a coordinate, and its place there from −1 to 1.
    #[inline(always)]
    pub(super) fn locate(&self, coordinate: f64) -> (f64, f64) {
        let along = (coordinate - self.low) * self.density;
        // A point without mass may lie outside the lattice.
        let cell = along.floor().max(0.0).min(self.cells as f64 - 1.0);
        (cell, 2.0 * (along - cell) - 1.0)
    }
}

/// A cell's entries along the last axis, in one line of the cache.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Line(pub(super) [f64; NODES]);

/// A line in registers. Only the first `NODES / S::F64_LANES` are used.
type Row<S> = [<S as Simd>::f64s; NODES];

/// Writes the weights of at most one block of points.
pub(super) type WeightsOf<'a> = dyn Fn(Range<usize>, &mut [f64]) + Sync + 'a;

/// What a pass does. A table holds the lines of one cell after those of another.
pub(super) enum Work<'a> {
    /// Adds the weighted monomials of a range of points to the table.
    Moments(Range<usize>, &'a WeightsOf<'a>, &'a mut [Line]),
    /// Evaluates the table's polynomials at a range of points.
    Values(Range<usize>, &'a [Line], &'a mut [f64]),
}

pub(super) struct Pass<'a> {
    pub(super) axes: &'a [Axis],
    pub(super) points: Floats<'a>,
    pub(super) work: Work<'a>,
}

impl WithSimd for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match *self.axes {
            [a] => self.run(simd, [a]),
            [a, b] => self.run(simd, [a, b]),
            [a, b, c] => self.run(simd, [a, b, c]),
            _ => unreachable!("a lattice has 1 to 3 axes"),
        }
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn run<S: Simd, const D: usize>(self, simd: S, axes: [Axis; D]) {
        let (lines, len) = (NODES.pow(D as u32 - 1), if D == 3 { SORTED_BATCH } else { BLOCK });
        let mut batch = Batch::<D>::default();
        match self.work {
            Work::Moments(range, weigh, table) => {
                let mut weights = Vec::new();
                for start in range.clone().step_by(len) {
                    let end = range.end.min(start + len);
                    batch.locate(&axes, &self.points, start..end);
                    weights.resize(end - start, 0.0);
                    read_weights(weigh, start, &mut weights);
                    batch.arrange(&mut weights);
                    for (k, &weight) in weights.iter().enumerate() {
                        let (cell, t) = batch.get(simd, k);
                        add_monomials(simd, &mut table[cell * lines..][..lines], t, weight);
                    }
                }
            }
            Work::Values(range, table, values) => {
                for (start, values) in range.step_by(len).zip(values.chunks_mut(len)) {
                    batch.locate(&axes, &self.points, start..start + values.len());
                    for k in 0..values.len() {
                        let (cell, t) = batch.get(simd, k);
                        values[batch.origin(k)] =
                            evaluate(simd, &table[cell * lines..][..lines], t);
                    }
                }
            }
        }
    }
}

/// Fills `weights` with those of the points from `start` on.
pub(super) fn read_weights(weigh: &WeightsOf, start: usize, weights: &mut [f64]) {
    for (start, block) in (start..).step_by(BLOCK).zip(weights.chunks_mut(BLOCK)) {
        weigh(start..start + block.len(), block);
    }
}

/// The cells of some points, and their places in them, from −1 to 1. Finding them all first
/// vectorises, and keeps their long latency out of the loops over the table.
#[derive(Default)]
struct Batch<const D: usize> {
    cells: Vec<f64>,
    places: [Vec<f64>; 3],
    /// In space: where each point stood before the sort.
    origins: Vec<u32>,
}

impl<const D: usize> Batch<D> {
    #[inline(always)]
    fn locate(&mut self, axes: &[Axis; D], points: &Floats, rows: Range<usize>) {
        self.cells.clear();
        self.cells.resize(rows.len(), 0.0);
        for (k, (axis, places)) in axes.iter().zip(&mut self.places).enumerate() {
            places.resize(rows.len(), 0.0);
            match points {
                Floats::F32(points) => read::<_, D>(points.slice(s![rows.clone(), ..]), k, places),
                Floats::F64(points) => read::<_, D>(points.slice(s![rows.clone(), ..]), k, places),
            }
            for (place, cell) in places.iter_mut().zip(&mut self.cells) {
                let (step, within) = axis.locate(*place);
                (*place, *cell) = (within, *cell * axis.cells as f64 + step);
            }
        }
        if D == 3 {
            self.sort(axes.iter().map(|axis| axis.cells).product());
        }
    }

    /// A counting sort by cell.
    fn sort(&mut self, cells: usize) {
        let mut ends = vec![0; cells + 1];
        self.cells.iter().for_each(|&cell| ends[whole(cell) + 1] += 1);
        (0..cells).for_each(|cell| ends[cell + 1] += ends[cell]);
        self.origins.resize(self.cells.len(), 0);
        for (origin, &cell) in (0..).zip(&self.cells) {
            self.origins[ends[whole(cell)]] = origin;
            ends[whole(cell)] += 1;
        }
        for values in self.places.iter_mut().chain([&mut self.cells]) {
            gather(&self.origins, values);
        }
    }

    /// Brings values of the points into the order of the batch.
    #[inline(always)]
    fn arrange(&self, values: &mut Vec<f64>) {
        if D == 3 {
            gather(&self.origins, values);
        }
    }

    #[inline(always)]
    fn origin(&self, k: usize) -> usize {
        if D == 3 { self.origins[k] as usize } else { k }
    }

    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, k: usize) -> (usize, [S::f64s; D]) {
        let mut t = [simd.splat_f64s(0.0); D];
        for (t, places) in t.iter_mut().zip(&self.places) {
            *t = simd.splat_f64s(places[k]);
        }
        (whole(self.cells[k]), t)
    }
}

fn gather(origins: &[u32], values: &mut Vec<f64>) {
    *values = origins.iter().map(|&origin| values[origin as usize]).collect();
}

/// A whole number below 2^32, without the checks of a cast: added to 2^52, it stands in the low bits.
#[inline(always)]
fn whole(number: f64) -> usize {
    (number + (1_u64 << 52) as f64).to_bits() as u32 as usize
}

/// Copies one coordinate of the points. Rows that follow each other have a stride that is known.
#[inline(always)]
fn read<T: Copy + Into<f64>, const D: usize>(points: ArrayView2<T>, axis: usize, to: &mut [f64]) {
    match points.as_slice().map(<[T]>::as_chunks::<D>) {
        Some((rows, _)) => to.iter_mut().zip(rows).for_each(|(x, row)| *x = row[axis].into()),
        None => to.iter_mut().zip(points.column(axis)).for_each(|(x, &from)| *x = from.into()),
    }
}

#[inline(always)]
fn add_monomials<S: Simd, const D: usize>(
    simd: S,
    cell: &mut [Line],
    t: [S::f64s; D],
    weight: f64,
) {
    let mut plane = powers(simd, t[D - 1], weight);
    for lines in cell.chunks_mut(NODES) {
        let mut row = plane;
        for line in lines {
            for (sum, entry) in S::as_mut_simd_f64s(&mut line.0).0.iter_mut().zip(&mut row) {
                *sum = simd.add_f64s(*sum, *entry);
                *entry = simd.mul_f64s(*entry, t[D.saturating_sub(2)]);
            }
        }
        for entry in &mut plane[..NODES / S::F64_LANES] {
            *entry = simd.mul_f64s(*entry, t[0]);
        }
    }
}

/// Horner's rule along the outer axes, and one inner product along the last.
#[inline(always)]
fn evaluate<S: Simd, const D: usize>(simd: S, cell: &[Line], t: [S::f64s; D]) -> f64 {
    let (vectors, zero) = (NODES / S::F64_LANES, simd.splat_f64s(0.0));
    let mut total: Row<S> = [zero; NODES];
    for lines in cell.chunks(NODES).rev() {
        let mut plane: Row<S> = [zero; NODES];
        for line in lines.iter().rev() {
            for (sum, &entry) in plane.iter_mut().zip(S::as_simd_f64s(&line.0).0) {
                *sum = simd.mul_add_e_f64s(*sum, t[D.saturating_sub(2)], entry);
            }
        }
        for k in 0..vectors {
            total[k] = simd.mul_add_e_f64s(total[k], t[0], plane[k]);
        }
    }
    let (last, mut sum) = (powers(simd, t[D - 1], 1.0), zero);
    for k in 0..vectors {
        sum = simd.mul_add_e_f64s(total[k], last[k], sum);
    }
    simd.reduce_sum_f64s(sum)
}

/// For each bit of a power, whether that power has it.
const BITS: [[f64; NODES]; 3] = [
    [0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0],
    [0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0],
    [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0],
];

/// `factor × t^k` for each `k`, as products of `t`, `t²` and `t⁴`, without leaving the registers.
#[inline(always)]
fn powers<S: Simd>(simd: S, mut t: S::f64s, factor: f64) -> Row<S> {
    let (mut row, one) = ([simd.splat_f64s(factor); NODES], simd.splat_f64s(1.0));
    for bits in &BITS {
        for (entry, &bit) in row.iter_mut().zip(S::as_simd_f64s(bits).0) {
            *entry = simd.mul_f64s(*entry, simd.select_f64s(simd.equal_f64s(bit, one), t, one));
        }
        t = simd.mul_f64s(t, t);
    }
    row
}

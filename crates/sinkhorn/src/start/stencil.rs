//! The passes between points and the monomials of a lattice's cells, in vector lanes.

use std::ops::Range;

use ndarray::{ArrayView2, Ix2};
use pulp::{Simd, WithSimd};

use crate::measure::View;
use crate::weights::Weights;

/// Nodes of a cell along an axis: one AVX-512 vector, or two of AVX2.
pub(super) const NODES: usize = 8;

/// The cells along one axis.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) low: f64,
    pub(super) cells: usize,
    /// Cells in a unit of length.
    pub(super) density: f64,
}

/// A cell's entries along the last axis. Only the first `NODES / S::F64_LANES` are used.
type Row<S> = [<S as Simd>::f64s; NODES];

/// What a pass does. A table is row-major, with [`NODES`] entries for each cell on each axis.
pub(super) enum Work<'a> {
    /// Adds the weighted monomials of a range of points to the table.
    Moments(Range<usize>, &'a Weights, &'a mut [f64]),
    /// Evaluates the table's polynomials at the points from this index on.
    Values(usize, &'a [f64], &'a mut [f64]),
}

pub(super) struct Pass<'a> {
    pub(super) axes: &'a [Axis],
    pub(super) points: View<'a, Ix2>,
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
        let vectors = NODES / S::F64_LANES;
        // The numbers of rows along the two outer axes, and the steps between them in vectors.
        let (planes, lines) = (if D == 3 { NODES } else { 1 }, if D >= 2 { NODES } else { 1 });
        let line_step = axes[D - 1].cells * vectors;
        let plane_step = line_step * NODES * axes[D.saturating_sub(2)].cells;
        match self.work {
            Work::Moments(range, weights, table) => {
                let table = S::as_mut_simd_f64s(table).0;
                for index in range {
                    let (first, t) = locate(simd, &axes, &self.points, index);
                    let mut plane = powers(simd, t[D - 1], weights.value(index));
                    for i in 0..planes {
                        let mut line = plane;
                        for j in 0..lines {
                            let row =
                                &mut table[first + i * plane_step + j * line_step..][..vectors];
                            for k in 0..vectors {
                                row[k] = simd.add_f64s(row[k], line[k]);
                                line[k] = simd.mul_f64s(line[k], t[D.saturating_sub(2)]);
                            }
                        }
                        for entry in &mut plane[..vectors] {
                            *entry = simd.mul_f64s(*entry, t[0]);
                        }
                    }
                }
            }
            Work::Values(start, table, values) => {
                let (table, zero) = (S::as_simd_f64s(table).0, simd.splat_f64s(0.0));
                for (index, value) in (start..).zip(values) {
                    let (first, t) = locate(simd, &axes, &self.points, index);
                    let mut cell: Row<S> = [zero; NODES];
                    for i in (0..planes).rev() {
                        let mut plane: Row<S> = [zero; NODES];
                        for j in (0..lines).rev() {
                            let row = &table[first + i * plane_step + j * line_step..][..vectors];
                            for k in 0..vectors {
                                plane[k] =
                                    simd.mul_add_e_f64s(plane[k], t[D.saturating_sub(2)], row[k]);
                            }
                        }
                        for k in 0..vectors {
                            cell[k] = simd.mul_add_e_f64s(cell[k], t[0], plane[k]);
                        }
                    }
                    let (last, mut sum) = (powers(simd, t[D - 1], 1.0), zero);
                    for k in 0..vectors {
                        sum = simd.mul_add_e_f64s(cell[k], last[k], sum);
                    }
                    *value = simd.reduce_sum_f64s(sum);
                }
            }
        }
    }
}

/// The first vector of a point's cell in the table, and its place in the cell, from −1 to 1.
#[inline(always)]
fn locate<S: Simd, const D: usize>(
    simd: S,
    axes: &[Axis; D],
    points: &ArrayView2<f64>,
    index: usize,
) -> (usize, [S::f64s; D]) {
    let (mut first, mut places) = (0, [simd.splat_f64s(0.0); D]);
    for k in 0..D {
        let place = (points[[index, k]] - axes[k].low) * axes[k].density;
        let cell = (place as i32).min(axes[k].cells as i32 - 1);
        places[k] = simd.splat_f64s(2.0 * (place - f64::from(cell)) - 1.0);
        first = (first * axes[k].cells + cell as usize) * NODES;
    }
    (first / S::F64_LANES, places)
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

//! Piecewise polynomials on a lattice of cells, with Chebyshev nodes in each.
//!
//! Points meet the lattice in the monomial basis, which is cheapest to evaluate; a small matrix
//! for each axis then converts between monomials and nodes. Tables fit the cache, so the points
//! are read where they lie.

mod pixels;
mod stencil;
mod sums;

use std::array::from_fn;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use pulp::Arch;
use rayon::prelude::*;

use self::stencil::{Axis, Line, NODES, Pass, SORTED_BATCH, WeightsOf, Work};
pub(super) use self::sums::LatticeSums;
use crate::measure::{Cloud, Extent};
use crate::support::Floats;

/// The most threads that take moments, each into a table of its own.
const PARTS: usize = 16;

/// A matrix product of this many terms takes 0.1 ms, and is shared out in so many bands.
const THREADED_TERMS: usize = 1 << 20;
const BANDS: usize = 4;

pub(crate) struct Lattice {
    axes: Vec<Axis>,
    arch: Arch,
}

impl Lattice {
    /// Covers the box of `extent`, in 1 to 3 dimensions, with cells no wider than `side`.
    pub(crate) fn new(extent: &Extent, side: f64) -> Self {
        let axes = extent.spans.iter().map(|span| {
            let width = span.width().max(1e-3 * side);
            let cells = (width / side).ceil();
            Axis { low: span.low, cells: cells as usize, density: cells / width }
        });
        Self { axes: axes.collect(), arch: Arch::new() }
    }

    /// The number of nodes.
    pub(crate) fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.cells * NODES).product()
    }

    /// For each axis, `kernel` of the difference between any two nodes.
    pub(crate) fn matrices(&self, kernel: impl Fn(f64) -> f64) -> Vec<Array2<f64>> {
        let matrix = |axis: &Axis| {
            let place = |k: usize| ((k / NODES) as f64 + node(k % NODES) / 2.0) / axis.density;
            let places: Vec<f64> = (0..axis.cells * NODES).map(place).collect();
            Array2::from_shape_fn((places.len(), places.len()), |(i, j)| {
                kernel(places[i] - places[j])
            })
        };
        self.axes.iter().map(matrix).collect()
    }

    /// Signed weights on the nodes that integrate the lattice's polynomials as the cloud does.
    pub(crate) fn compress(&self, cloud: &Cloud) -> Vec<f64> {
        self.compress_with(cloud, &|range, part| part.copy_from_slice(cloud.weights.values(range)))
    }

    fn compress_with(&self, cloud: &Cloud, weights: &WeightsOf) -> Vec<f64> {
        let mut table = match cloud.grid() {
            Some(grid) => pixels::moments(&self.axes, grid, weights),
            None => self.moments(listed(cloud), weights),
        };
        self.in_each_cell(from_fn(lagrange), &mut table);
        table
    }

    /// The weighted monomials of the points, as a row-major table.
    fn moments(&self, points: Floats, weights: &WeightsOf) -> Vec<f64> {
        let len = points.dim().0;
        let parts = (len / (8 * self.len()).max(1 << 14)).clamp(2, PARTS);
        let take = |part: usize| {
            let mut table = vec![Line::default(); self.len() / NODES];
            let range = len * part / parts..len * (part + 1) / parts;
            self.pass(points, Work::Moments(range, weights, &mut table));
            table
        };
        let tables: Vec<Vec<Line>> = (0..parts).into_par_iter().map(take).collect();
        let mut moments = vec![0.0; self.len()];
        for (line, sums) in moments.chunks_mut(NODES).enumerate() {
            let line = self.line_by_cell(line);
            for table in &tables {
                sums.iter_mut().zip(table[line].0).for_each(|(sum, moment)| *sum += moment);
            }
        }
        moments
    }

    /// Writes the polynomials that take these values at the nodes, at the cloud's points.
    pub(crate) fn interpolate(&self, mut table: Vec<f64>, cloud: &Cloud, values: &mut [f64]) {
        self.in_each_cell(transpose(from_fn(lagrange)), &mut table);
        if let Some(grid) = cloud.grid() {
            return pixels::evaluate(&self.axes, grid, table, values);
        }
        let mut lines = vec![Line::default(); self.len() / NODES];
        for (line, &entries) in table.as_chunks().0.iter().enumerate() {
            lines[self.line_by_cell(line)] = Line(entries);
        }
        values.par_chunks_mut(SORTED_BATCH).enumerate().for_each(|(batch, values)| {
            let range = batch * SORTED_BATCH..batch * SORTED_BATCH + values.len();
            self.pass(listed(cloud), Work::Values(range, &lines, values));
        });
    }

    /// Where a line of a row-major table stands in one that is ordered by cell.
    fn line_by_cell(&self, line: usize) -> usize {
        let (last, outer) = self.axes.split_last().expect("a lattice has an axis");
        let (mut rest, mut cell, mut cells) = (line / last.cells, line % last.cells, last.cells);
        let (mut within, mut lines) = (0, 1);
        for axis in outer.iter().rev() {
            within += rest % NODES * lines;
            cell += rest / NODES % axis.cells * cells;
            (rest, cells, lines) = (rest / NODES / axis.cells, cells * axis.cells, lines * NODES);
        }
        cell * lines + within
    }

    fn pass(&self, points: Floats, work: Work) {
        self.arch.dispatch(Pass { axes: &self.axes, points, work });
    }

    /// Applies a matrix along every axis of every cell of a row-major table.
    fn in_each_cell(&self, matrix: Square, table: &mut [f64]) {
        let (mut stride, transposed) = (table.len(), transpose(matrix));
        for axis in &self.axes {
            stride /= axis.cells * NODES;
            let least = THREADED_TERMS.div_ceil(NODES.pow(3) * stride);
            let slabs = table.par_chunks_mut(NODES * stride).with_min_len(least);
            slabs.for_each(|slab| match slab.as_chunks_mut().0 {
                // The last axis runs along the lines of the table, and the others across them.
                [line] => *line = combine(line, &transposed),
                lines => combine_across(&matrix, lines),
            });
        }
    }
}

type Square = [[f64; NODES]; NODES];

/// The sum of `rows`, each times its factor.
fn combine(factors: &[f64; NODES], rows: &Square) -> [f64; NODES] {
    let terms = factors.iter().zip(rows);
    terms.fold([0.0; NODES], |sum, (factor, row)| from_fn(|k| sum[k] + factor * row[k]))
}

/// Multiplies `matrix` with `lines`, read as a matrix of as many rows.
fn combine_across(matrix: &Square, lines: &mut [[f64; NODES]]) {
    let apart = lines.len() / NODES;
    for first in 0..apart {
        let old = from_fn(|k| lines[first + k * apart]);
        for (k, factors) in matrix.iter().enumerate() {
            lines[first + k * apart] = combine(factors, &old);
        }
    }
}

fn transpose(matrix: Square) -> Square {
    from_fn(|k| matrix.map(|row| row[k]))
}

fn listed<'c>(cloud: &'c Cloud) -> Floats<'c> {
    cloud.stored.listed().expect("a cloud with axes is a grid or a list")
}

/// Applies one square matrix along each axis of a row-major table.
pub(crate) fn along_axes(matrices: &[Array2<f64>], table: &mut Vec<f64>, scratch: &mut Vec<f64>) {
    // Each product moves the first axis to the end, so the last one restores the order.
    for matrix in matrices {
        let (len, rest) = (matrix.nrows(), table.len() / matrix.nrows());
        let from = ArrayView2::from_shape((len, rest), table).expect("the axes make up the table");
        let mut to = ArrayViewMut2::from_shape((rest, len), scratch).expect("of the same size");
        let rows = if table.len() * len < THREADED_TERMS { rest } else { rest.div_ceil(BANDS) };
        let bands = to
            .axis_chunks_iter_mut(ndarray::Axis(0), rows)
            .zip(from.axis_chunks_iter(ndarray::Axis(1), rows));
        bands.collect::<Vec<_>>().into_par_iter().for_each(|(mut to, from)| {
            general_mat_mul(1.0, &from.t(), &matrix.t(), 0.0, &mut to);
        });
        std::mem::swap(table, scratch);
    }
}

/// Chebyshev node `k` in [−1, 1], in ascending order.
fn node(k: usize) -> f64 {
    -fastsum::chebyshev_node(k, NODES)
}

/// The monomial coefficients of the polynomial that is 1 at node `k` and 0 at the others.
fn lagrange(k: usize) -> [f64; NODES] {
    let one = from_fn(|power| if power == 0 { 1.0 } else { 0.0 });
    (0..NODES).filter(|&j| j != k).fold(one, |product: [f64; NODES], j| {
        from_fn(|power| {
            let raised = if power == 0 { 0.0 } else { product[power - 1] };
            (raised - node(j) * product[power]) / (node(k) - node(j))
        })
    })
}

#[cfg(test)]
mod tests {
    use ndarray::{ArrayD, ArrayView1};

    use super::*;
    use crate::measure::Measure;

    #[test]
    fn a_gaussian_sum_through_the_lattice_is_the_direct_one() {
        let mut random = fastrand::Rng::with_seed(2);
        for (dimension, arch) in (1..=3).flat_map(|d| [(d, Arch::Scalar), (d, Arch::new())]) {
            let stretched = |(_, axis)| random.f64() * (1.0 + axis as f64 / 3.0);
            let points = Array2::from_shape_fn((101, dimension), stretched);
            let singles = points.mapv(|x| x as f32);
            // A line longer than a block, and an axis with fewer pixels than cells.
            let shape: &[usize] = [&[521][..], &[13, 9], &[7, 2, 11]][dimension - 1];
            let masses = ArrayD::from_shape_simple_fn(shape, || random.f64());
            let spacing = &[1.0 / shape[0] as f64, 0.6, 0.1][..dimension];
            for measure in [
                Measure::uniform(points.view()),
                Measure::new(singles.view(), None),
                Measure::grid(masses.view()).and_then(|grid| grid.with_spacing(spacing)),
            ] {
                let cloud = Cloud::of(&measure.unwrap());
                check(&Lattice { arch, ..Lattice::new(&cloud.extent, 0.4) }, &cloud);
            }
        }
    }

    fn check(lattice: &Lattice, cloud: &Cloud) {
        let (mut table, points) = (lattice.compress(cloud), cloud.points());
        let mut scratch = table.clone();
        along_axes(&lattice.matrices(|t| (-t * t).exp()), &mut table, &mut scratch);
        let mut sums = vec![0.0; cloud.len()];
        lattice.interpolate(table, cloud, &mut sums);
        for (x, found) in points.outer_iter().zip(sums) {
            let term = |(j, y): (usize, ArrayView1<f64>)| {
                let cost: f64 = x.iter().zip(y).map(|(x, y)| (x - y).powi(2)).sum();
                cloud.weights.value(j) * (-cost).exp()
            };
            let direct: f64 = points.outer_iter().enumerate().map(term).sum();
            assert!((found - direct).abs() < 1e-8, "{x}: {found}, not {direct}");
        }
    }
}

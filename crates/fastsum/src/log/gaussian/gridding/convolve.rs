//! The Gaussian between the grids, as a dense matrix along each axis.

use super::design::{Design, Layout};
use crate::log::gaussian::matrix::{Left, Rows, multiply};
use crate::support::sides::Sides;
use crate::support::simd::Arch;
use crate::support::{elementwise, parallel};

/// The sum over the sources' grid at the nodes of the targets', in two stages.
pub(super) struct Convolution {
    arch: Arch,
    from: [usize; 3],
    to: [usize; 3],
    /// One for each axis. The last has a row for each source node, the others for each target node.
    matrices: [Vec<f64>; 3],
    nanoseconds: f64,
}

impl Convolution {
    /// With `(axis, shift)`, each entry is multiplied by the square of `s − t + shift` on that axis.
    pub(super) fn new(
        arch: Arch,
        design: &Design,
        layouts: Sides<Layout>,
        squared: Option<(usize, f64)>,
    ) -> Self {
        let Sides { targets, sources } = layouts;
        let (from, to) = (sources.shape, targets.shape);
        let matrices = [0, 1, 2].map(|axis| {
            let gap = |index: usize| {
                let (s, t) = match axis {
                    2 => (index % to[axis], index / to[axis]),
                    _ => (index / from[axis], index % from[axis]),
                };
                (targets.first_node[axis] - sources.first_node[axis]) + (s as f64 - t as f64)
            };
            let exponent = |index| -design.grid_rate() * gap(index).powi(2);
            let mut entries: Vec<f64> = (0..from[axis] * to[axis]).map(exponent).collect();
            elementwise::exp(&mut entries);
            if let Some((_, shift)) = squared.filter(|squared| squared.0 == axis) {
                for (index, entry) in entries.iter_mut().enumerate() {
                    *entry *= (design.spacing * gap(index) + shift).powi(2);
                }
            }
            entries
        });
        Self { arch, from, to, matrices, nanoseconds: design.nanoseconds }
    }

    /// Sums along the first and the last axis. The second leads in the result.
    pub(super) fn begin(&self, grid: &[f64], halfway: &mut Vec<f64>) {
        let Self { arch, from, to, matrices: [ref first, _, ref last], nanoseconds } = *self;
        halfway.resize(from[1] * to[0] * to[2], 0.0);
        parallel::for_pieces(halfway, to[0] * to[2], nanoseconds, &|start, output| {
            let input = slice(grid, [from[1], from[2]], start / output.len());
            let mut lines = vec![0.0; to[0] * from[2]];
            let (left, right) = (Left::rows(first, from[0]), Rows(&input[..], from[2]));
            multiply(
                arch,
                [to[0], from[0], from[2]],
                left,
                right,
                Rows(&mut lines, from[2]),
                false,
            );
            let (left, right) = (Left::rows(&lines, from[2]), Rows(&last[..], to[2]));
            multiply(arch, [to[0], from[2], to[2]], left, right, Rows(output, to[2]), false);
        });
    }

    /// Sums along the second axis, and writes the result to `grid` or adds it.
    pub(super) fn finish(&self, halfway: &[f64], grid: &mut Vec<f64>, adds: bool) {
        let Self { arch, from, to, matrices: [_, ref second, _], nanoseconds } = *self;
        grid.resize(to.iter().product(), 0.0);
        parallel::for_pieces(grid, to[1] * to[2], nanoseconds, &|start, output| {
            let input = slice(halfway, [to[0], to[2]], start / output.len());
            let (left, right) = (Left::rows(second, from[1]), Rows(&input[..], to[2]));
            multiply(arch, [to[1], from[1], to[2]], left, right, Rows(output, to[2]), adds);
        });
    }
}

/// One row of each plane of a grid, side by side: a plane apart, they would evict each other.
fn slice(grid: &[f64], [rows, columns]: [usize; 2], row: usize) -> Vec<f64> {
    let mut slice = Vec::with_capacity(grid.len() / rows);
    for plane in grid.chunks_exact(rows * columns) {
        slice.extend_from_slice(&plane[row * columns..][..columns]);
    }
    slice
}

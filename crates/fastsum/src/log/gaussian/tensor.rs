//! Values on a tensor grid of nodes, and separable maps between such grids.

use pulp::{Arch, Simd};

use super::bounds::{Coupling, TARGET};
use super::chebyshev::{MOST_NODES, Rule};
use crate::simd::exp_bounded;

/// A linear map along one axis: row `l` is the image of node `l`. Its padding must be finite.
pub(super) type Factor = [[f64; MOST_NODES]];

/// Row-major, with the last axis padded to whole vectors.
pub(super) struct Tensor<const D: usize> {
    shape: [usize; D],
    stride: usize,
    values: Vec<f64>,
}

/// The partial results of a product.
#[derive(Default)]
pub(super) struct Scratch([Vec<f64>; 2]);

impl<const D: usize> Tensor<D> {
    pub(super) fn zeros(arch: Arch, shape: [usize; D]) -> Self {
        let stride = shape[D - 1].next_multiple_of(lanes(arch));
        Self { shape, stride, values: vec![0.0; shape[..D - 1].iter().product::<usize>() * stride] }
    }

    pub(super) fn shape(&self) -> [usize; D] {
        self.shape
    }

    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.values.chunks_exact(self.stride).map(|row| &row[..self.shape[D - 1]])
    }

    pub(super) fn entries_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        self.values.chunks_exact_mut(self.stride).flat_map(|row| &mut row[..self.shape[D - 1]])
    }

    /// Adds `input` with one factor applied along each axis.
    pub(super) fn add_product(
        &mut self,
        arch: Arch,
        input: &Self,
        factors: [&Factor; D],
        Scratch(scratch): &mut Scratch,
    ) {
        let mut current = input.values.as_slice();
        for (axis, next) in scratch.iter_mut().enumerate().take(D - 1) {
            let (from, to) = (input.shape[axis], self.shape[axis]);
            let slabs: usize = self.shape[..axis].iter().product();
            let width = current.len() / (slabs * from);
            if next.len() < slabs * to * width {
                next.resize(slabs * to * width, 0.0);
            }
            let next = &mut next[..slabs * to * width];
            let left = Left { values: factors[axis].as_flattened(), strides: [1, MOST_NODES] };
            for (slab, image) in current.chunks(from * width).zip(next.chunks_mut(to * width)) {
                multiply(arch, left, slab, width, image, width, false);
            }
            current = next;
        }
        let left = Left { values: current, strides: [input.stride, 1] };
        let right = factors[D - 1].as_flattened();
        multiply(arch, left, right, MOST_NODES, &mut self.values, self.stride, true);
    }
}

kernel!(
    fn lanes<S: Simd>(_simd: S) -> usize {
        S::F64_LANES
    }
);

/// The left side of a matrix product, whose entries are read one at a time.
#[derive(Clone, Copy)]
struct Left<'a> {
    values: &'a [f64],
    /// The distance to the next row, and to the next column.
    strides: [usize; 2],
}

kernel!(
    /// Writes `left × right` to `output`, or adds it. Rows of `right` are `stride` apart.
    fn multiply<S: Simd>(
        simd: S,
        left: Left<'_>,
        right: &[f64],
        stride: usize,
        output: &mut [f64],
        width: usize,
        adds: bool,
    ) {
        let (right, output) = (S::as_simd_f64s(right).0, S::as_mut_simd_f64s(output).0);
        let (stride, width) = (stride / S::F64_LANES, width / S::F64_LANES);
        let (depth, rows) = (right.len() / stride, output.len() / width);
        let mut product = Product { simd, left, right, stride, depth, output, width, adds };
        let mut column = 0;
        while column < width {
            // Twelve sums fill the registers of AVX2, and fewer than eight leave it waiting.
            column += match width - column {
                1 => product.columns::<4, 1>(rows, column),
                2 | 4 => product.columns::<4, 2>(rows, column),
                _ => product.columns::<4, 3>(rows, column),
            };
        }
    }
);

struct Product<'a, S: Simd> {
    simd: S,
    left: Left<'a>,
    right: &'a [S::f64s],
    stride: usize,
    depth: usize,
    output: &'a mut [S::f64s],
    width: usize,
    adds: bool,
}

impl<S: Simd> Product<'_, S> {
    /// Fills `COLUMNS` vectors of every row, and returns that number.
    #[inline(always)]
    fn columns<const ROWS: usize, const COLUMNS: usize>(
        &mut self,
        rows: usize,
        column: usize,
    ) -> usize {
        let mut row = 0;
        while row < rows {
            row += match rows - row {
                1 => self.tile::<1, COLUMNS>(row, column),
                2 => self.tile::<2, COLUMNS>(row, column),
                3 | 5 | 6 | 9 => self.tile::<3, COLUMNS>(row, column),
                _ => self.tile::<ROWS, COLUMNS>(row, column),
            };
        }
        COLUMNS
    }

    /// Fills one block of the output from registers, and returns its number of rows.
    #[inline(always)]
    fn tile<const ROWS: usize, const COLUMNS: usize>(
        &mut self,
        row: usize,
        column: usize,
    ) -> usize {
        let Self { simd, left: Left { values, strides: [down, across] }, .. } = *self;
        let mut sums = [[simd.splat_f64s(0.0); COLUMNS]; ROWS];
        assert!((row + ROWS - 1) * down + (self.depth - 1) * across < values.len());
        assert!((self.depth - 1) * self.stride + column + COLUMNS <= self.right.len());
        for k in 0..self.depth {
            for (i, sums) in sums.iter_mut().enumerate() {
                // SAFETY: the first assertion covers the largest `i` and `k`.
                let left = unsafe { *values.get_unchecked((row + i) * down + k * across) };
                for (j, sum) in sums.iter_mut().enumerate() {
                    // SAFETY: the second assertion covers the largest `j` and `k`.
                    let right = unsafe { *self.right.get_unchecked(k * self.stride + column + j) };
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(left), right, *sum);
                }
            }
        }
        for (i, sums) in sums.into_iter().enumerate() {
            let output = &mut self.output[(row + i) * self.width + column..][..COLUMNS];
            for (output, sum) in output.iter_mut().zip(sums) {
                *output = if self.adds { simd.add_f64s(*output, sum) } else { sum };
            }
        }
        ROWS
    }
}

kernel!(
    /// The exponential of a coupling from each source node to `targets` nodes, scaled so that its
    /// peak is `exp(peak)`.
    pub(super) fn couple<S: Simd>(
        simd: S,
        coupling: &Coupling,
        peak: f64,
        targets: usize,
        factor: &mut Factor,
    ) {
        let Coupling { slopes: [p, q], halves: [alpha, beta] } = *coupling;
        let shift = peak - coupling.peak(TARGET, 1.0);
        let nodes = &S::as_simd_f64s(&Rule::of(targets).nodes).0[..targets.div_ceil(S::F64_LANES)];
        let sources = &Rule::of(factor.len()).nodes;
        for (row, node) in factor.iter_mut().zip(sources) {
            let v = beta * node;
            let slope = simd.splat_f64s(2.0 * alpha * (p + v));
            let level = simd.splat_f64s(2.0 * q * v + shift);
            for (entry, &node) in S::as_mut_simd_f64s(row).0.iter_mut().zip(nodes) {
                *entry = exp_bounded(simd, simd.mul_add_e_f64s(slope, node, level));
            }
        }
    }
);

kernel!(
    /// `Σ weights × Π exp(rate t − |rate|)` over the nodes `t`. With `(axis, offset, half)`, each
    /// term is also multiplied by `(offset − half t)²` on that axis.
    pub(super) fn contract<S: Simd, const D: usize>(
        simd: S,
        weights: &Tensor<D>,
        rates: [f64; D],
        squared: Option<(usize, f64, f64)>,
    ) -> f64 {
        let mut factors = [[0.0; MOST_NODES]; D];
        for (axis, factor) in factors.iter_mut().enumerate() {
            let count = weights.shape[axis];
            let nodes = &S::as_simd_f64s(&Rule::of(count).nodes).0[..count.div_ceil(S::F64_LANES)];
            let (rate, level) = (simd.splat_f64s(rates[axis]), simd.splat_f64s(-rates[axis].abs()));
            for (entry, &node) in S::as_mut_simd_f64s(factor).0.iter_mut().zip(nodes) {
                *entry = exp_bounded(simd, simd.mul_add_e_f64s(rate, node, level));
            }
        }
        if let Some((axis, offset, half)) = squared {
            for (entry, node) in factors[axis].iter_mut().zip(&Rule::of(weights.shape[axis]).nodes)
            {
                *entry *= (offset - half * node).powi(2);
            }
        }
        let leading = |back: usize| match D.checked_sub(back) {
            Some(axis) => &factors[axis][..weights.shape[axis]],
            None => &[1.0],
        };
        let (outer, middle, last) = (leading(3), leading(2), S::as_simd_f64s(&factors[D - 1]).0);
        let zero = simd.splat_f64s(0.0);
        let mut rows =
            S::as_simd_f64s(&weights.values).0.chunks_exact(weights.stride / S::F64_LANES);
        let mut total = zero;
        for &outer in outer {
            let mut slab = zero;
            for (&middle, row) in middle.iter().zip(&mut rows) {
                let mut line = zero;
                for (&weight, &last) in row.iter().zip(last) {
                    line = simd.mul_add_e_f64s(weight, last, line);
                }
                slab = simd.mul_add_e_f64s(simd.splat_f64s(middle), line, slab);
            }
            total = simd.mul_add_e_f64s(simd.splat_f64s(outer), slab, total);
        }
        simd.reduce_sum_f64s(total)
    }
);

//! Tensors of Chebyshev moments and coefficients, and separable maps between them.

use pulp::Simd;

use super::bounds::{Coupling, SOURCE, TARGET};
use super::matrix::{Left, Rows, multiply};
use crate::support::chebyshev::{Factor, MOST_NODES, Rule};
use crate::support::simd::{Arch, exp_bounded, lanes, vectorised};

/// Row-major, with the last axis padded with zeros to whole vectors.
pub(super) struct Tensor<const D: usize> {
    shape: [usize; D],
    stride: usize,
    values: Vec<f64>,
}

/// The partial results of a product.
#[derive(Default)]
pub(super) struct Scratch([Vec<f64>; 2]);

impl Scratch {
    fn take(&mut self, lengths: [usize; 2]) -> [&mut [f64]; 2] {
        /// Vectors that straddle cache lines take twice as long to load.
        const LINE: usize = 64;
        let [first, second] = &mut self.0;
        [(first, lengths[0]), (second, lengths[1])].map(|(buffer, length)| {
            buffer.resize(buffer.len().max(length + LINE / 8), 0.0);
            let start = buffer.as_ptr().align_offset(LINE).min(LINE / 8);
            &mut buffer[start..start + length]
        })
    }
}

/// The lengths of the last three axes, with 1 for those that do not exist.
#[inline(always)]
pub(super) fn in_space<const D: usize>(shape: [usize; D]) -> [usize; 3] {
    let mut lengths = [1; 3];
    lengths[3 - D..].copy_from_slice(&shape);
    lengths
}

impl<const D: usize> Tensor<D> {
    pub(super) fn zeros(arch: Arch, shape: [usize; D]) -> Self {
        let [slabs, rows, columns] = in_space(shape);
        let stride = columns.next_multiple_of(lanes(arch));
        Self { shape, stride, values: vec![0.0; slabs * rows * stride] }
    }

    pub(super) fn shape(&self) -> [usize; D] {
        self.shape
    }

    fn slab_stride(&self) -> usize {
        in_space(self.shape)[1] * self.stride
    }

    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.values.chunks_exact(self.stride).map(|row| &row[..self.shape[D - 1]])
    }

    pub(super) fn rows_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.values.chunks_exact_mut(self.stride).map(|row| &mut row[..self.shape[D - 1]])
    }

    /// Applies a factor along each axis of the corner `shapes[SOURCE]` of `input`, and adds the
    /// result to the corner `shapes[TARGET]` of this tensor.
    pub(super) fn add_product(
        &mut self,
        arch: Arch,
        input: &Self,
        factors: [&Factor; D],
        shapes: [[usize; D]; 2],
        scratch: &mut Scratch,
    ) {
        let (to, from) = (in_space(shapes[TARGET]), in_space(shapes[SOURCE]));
        let width = to[2].next_multiple_of(lanes(arch));
        let last = Rows(factors[D - 1].as_flattened(), MOST_NODES);
        let rows_of =
            |slab: usize| Left::rows(&input.values[slab * input.slab_stride()..], input.stride);
        let map = |axis: usize| Left::columns(factors[axis].as_flattened(), MOST_NODES);
        let (stride, slab_stride, slab) = (self.stride, self.slab_stride(), to[1] * width);
        let output = self.values.as_mut_slice();
        if D == 1 {
            return multiply(
                arch,
                [1, from[2], width],
                rows_of(0),
                last,
                Rows(output, stride),
                true,
            );
        }

        let [lines, slabs] = scratch.take([from[1] * width, from[0] * slab]);
        for (index, image) in slabs.chunks_exact_mut(slab).enumerate() {
            multiply(
                arch,
                [from[1], from[2], width],
                rows_of(index),
                last,
                Rows(lines, width),
                false,
            );
            let image = if D == 2 { Rows(&mut *output, stride) } else { Rows(image, width) };
            multiply(arch, [to[1], from[1], width], map(D - 2), Rows(lines, width), image, D == 2);
        }
        if D == 3 {
            for row in 0..to[1] {
                let right = Rows(&slabs[row * width..], slab);
                let output = Rows(&mut output[row * stride..], slab_stride);
                multiply(arch, [to[0], from[0], width], map(0), right, output, true);
            }
        }
    }
}

/// The map from Chebyshev moments in `v` to coefficients in `u` for the exponential of a coupling,
/// interpolated on `counts` nodes and scaled so that its peak is `exp(peak)`. With an offset, the
/// exponential is multiplied by `(offset + u − v)²`.
pub(super) fn couple(
    arch: Arch,
    coupling: &Coupling,
    peak: f64,
    offset: Option<f64>,
    counts: [usize; 2],
    factor: &mut Factor,
    scratch: &mut Scratch,
) {
    let [targets, sources] = counts;
    let width = targets.next_multiple_of(lanes(arch));
    let [values, halfway] = scratch.take([sources * width; 2]);
    sample(arch, coupling, peak, offset, counts, values);
    let [right, left] = counts.map(|count| Rule::of(count).to_coefficients.as_flattened());
    let (right, left) = (Rows(right, MOST_NODES), Left::columns(left, MOST_NODES));
    multiply(
        arch,
        [sources, targets, width],
        Left::rows(values, width),
        right,
        Rows(halfway, width),
        false,
    );
    let factor = Rows(factor.as_flattened_mut(), MOST_NODES);
    multiply(arch, [sources, sources, width], left, Rows(halfway, width), factor, false);
}

vectorised!(
    /// The values that [`couple`] interpolates, one padded row for each source node.
    fn sample<S: Simd>(
        simd: S,
        coupling: &Coupling,
        peak: f64,
        offset: Option<f64>,
        counts: [usize; 2],
        values: &mut [f64],
    ) {
        let Coupling { slopes: [p, q], halves: [alpha, beta] } = *coupling;
        let shift = peak - coupling.peak(TARGET, 1.0);
        let nodes = S::as_simd_f64s(&Rule::of(counts[TARGET]).nodes).0;
        let rows =
            S::as_mut_simd_f64s(values).0.chunks_exact_mut(counts[TARGET].div_ceil(S::F64_LANES));
        for (row, node) in rows.zip(&Rule::of(counts[SOURCE]).nodes) {
            let v = beta * node;
            let slope = simd.splat_f64s(2.0 * alpha * (p + v));
            let level = simd.splat_f64s(2.0 * q * v + shift);
            for (entry, &node) in row.iter_mut().zip(nodes) {
                *entry = exp_bounded(simd, simd.mul_add_e_f64s(slope, node, level));
                if let Some(offset) = offset {
                    let distance = simd.mul_add_e_f64s(
                        simd.splat_f64s(alpha),
                        node,
                        simd.splat_f64s(offset - v),
                    );
                    *entry = simd.mul_f64s(*entry, simd.mul_f64s(distance, distance));
                }
            }
        }
    }
);

vectorised!(
    /// The Chebyshev coefficients of `exp(rate t − |rate|)` from `count` nodes. With
    /// `(offset, half)`, the function is multiplied by `(offset − half t)²`.
    pub(super) fn exponential<S: Simd>(
        simd: S,
        rate: f64,
        squared: Option<(f64, f64)>,
        count: usize,
    ) -> [f64; MOST_NODES] {
        let (rule, vectors) = (Rule::of(count), count.div_ceil(S::F64_LANES));
        let (mut values, mut coefficients) = ([0.0; MOST_NODES], [0.0; MOST_NODES]);
        let (slope, level) = (simd.splat_f64s(rate), simd.splat_f64s(-rate.abs()));
        let nodes = &S::as_simd_f64s(&rule.nodes).0[..vectors];
        for (value, &node) in S::as_mut_simd_f64s(&mut values).0.iter_mut().zip(nodes) {
            *value = exp_bounded(simd, simd.mul_add_e_f64s(slope, node, level));
        }
        if let Some((offset, half)) = squared {
            for (value, node) in values[..count].iter_mut().zip(&rule.nodes) {
                *value *= (offset - half * node).powi(2);
            }
        }
        for (k, output) in
            S::as_mut_simd_f64s(&mut coefficients).0[..vectors].iter_mut().enumerate()
        {
            let mut sum = simd.splat_f64s(0.0);
            for (&value, row) in values[..count].iter().zip(&rule.to_coefficients) {
                sum = simd.mul_add_e_f64s(simd.splat_f64s(value), S::as_simd_f64s(row).0[k], sum);
            }
            *output = sum;
        }
        coefficients
    }
);

vectorised!(
    /// `Σ moments × Π coefficients` over the corner `shape`, beyond which the coefficients are zero.
    pub(super) fn contract<S: Simd, const D: usize>(
        simd: S,
        moments: &Tensor<D>,
        shape: [usize; D],
        coefficients: [&[f64; MOST_NODES]; D],
    ) -> f64 {
        let leading = |back: usize| match D.checked_sub(back) {
            Some(axis) => &coefficients[axis][..shape[axis]],
            None => &[1.0],
        };
        let last = &S::as_simd_f64s(coefficients[D - 1]).0[..shape[D - 1].div_ceil(S::F64_LANES)];
        let zero = simd.splat_f64s(0.0);
        let (values, stride) = (S::as_simd_f64s(&moments.values).0, moments.stride / S::F64_LANES);
        let mut total = zero;
        for (i, &outer) in leading(3).iter().enumerate() {
            let mut slab = zero;
            for (j, &middle) in leading(2).iter().enumerate() {
                let row = &values[(i * in_space(moments.shape)[1] + j) * stride..][..last.len()];
                let mut line = zero;
                for (&moment, &last) in row.iter().zip(last) {
                    line = simd.mul_add_e_f64s(moment, last, line);
                }
                slab = simd.mul_add_e_f64s(simd.splat_f64s(middle), line, slab);
            }
            total = simd.mul_add_e_f64s(simd.splat_f64s(outer), slab, total);
        }
        simd.reduce_sum_f64s(total)
    }
);

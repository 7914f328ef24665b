//! The exponentials of one band, stored, and the loops that read them.
//!
//! Each strip of each row has a scale of its own, so that it can be stored before the row's largest
//! term is known, and skipped when it is negligible. All arithmetic is in double precision.

use std::ops::Range;

use bytemuck::Pod;
use pulp::Simd;

use super::tile::{Exponents, Tile};
use super::{GROUP, Pairs, STRIP, batch};
use crate::Direction;
use crate::support::simd::{vectors, vectors_mut};

/// The largest entry of a strip. It stands at the top of single precision's range.
const TOP: f64 = (1_u128 << 126) as f64;

/// Entries reach this far below [`TOP`] in their logarithm, and are still normal numbers.
/// What is further below the largest of its kind is wrong by up to `exp(−DEPTH)` of that.
pub(super) const DEPTH: f64 = 170.0;

/// A precision in which entries are stored.
pub(super) trait Entry: Pod + Into<f64> {
    fn round(value: f64) -> Self;
}

impl Entry for f32 {
    #[inline(always)]
    fn round(value: f64) -> Self {
        value as f32
    }
}

impl Entry for f64 {
    #[inline(always)]
    fn round(value: f64) -> Self {
        value
    }
}

/// The `j`-th vector of some entries.
#[inline(always)]
fn widen<S: Simd, T: Entry>(simd: S, entries: &[T], j: usize) -> S::f64s {
    let mut vector = [simd.splat_f64s(0.0)];
    let entries = &entries[j * S::F64_LANES..][..S::F64_LANES];
    for (lane, &entry) in bytemuck::cast_slice_mut::<_, f64>(&mut vector).iter_mut().zip(entries) {
        *lane = entry.into();
    }
    vector[0]
}

/// `exp(b_j − λ c_ij − peak_i)` for some targets `i` and absorbed log-weights `b`, as entry × scale.
#[derive(Default)]
pub(super) struct Band {
    /// The number of sources, padded.
    stride: usize,
    /// Whole groups of rows, in either precision.
    entries: Vec<f64>,
    /// For each group, strip by strip.
    scales: Vec<[f64; GROUP]>,
    /// The largest exponent of each row.
    pub(super) peaks: Vec<f64>,
}

impl Band {
    /// Computes the targets `rows` for padded `log_weights`. Returns a bound on the error of `λc`.
    #[inline(always)]
    pub(super) fn absorb<S: Simd, T: Entry>(
        &mut self,
        simd: S,
        pairs: &Pairs,
        rows: Range<usize>,
        log_weights: &[f64],
    ) -> f64 {
        let rows: Vec<usize> = rows.collect();
        self.reset(rows.len(), log_weights.len(), size_of::<T>());
        let strips = self.strips();
        let entries: &mut [T] = bytemuck::cast_slice_mut(&mut self.entries);
        let mut tile = Tile::new(pairs, Direction::Forward, &rows);
        let (mut terms, least) = ([0.0; STRIP], (-DEPTH).exp());
        while tile.advance() {
            let (exponents, start) = (Exponents::new(simd, &tile, log_weights), tile.columns.start);
            for (k, row_peak) in self.peaks.iter_mut().enumerate() {
                let costs = tile.row(k);
                let peak = exponents.largest(costs);
                if peak > f64::NEG_INFINITY && peak - *row_peak >= -DEPTH {
                    *row_peak = row_peak.max(peak);
                    self.scales[k / GROUP * strips + start / STRIP][k % GROUP] = peak;
                    let terms = &mut terms[..costs.len()];
                    exponents.write_terms(costs, peak, terms);
                    for (entry, &term) in entries[k * self.stride + start..].iter_mut().zip(&*terms)
                    {
                        *entry = T::round(if term > least { term * TOP } else { least * TOP });
                    }
                }
            }
        }
        self.scale_to_rows();
        tile.error
    }

    fn reset(&mut self, rows: usize, stride: usize, entry_bytes: usize) {
        let groups = rows.div_ceil(GROUP);
        let words = groups * GROUP * stride * entry_bytes / size_of::<f64>();
        if self.entries.len() < words {
            self.entries = vec![0.0; words];
        }
        self.stride = stride;
        self.scales = vec![[f64::NEG_INFINITY; GROUP]; groups * self.strips()];
        self.peaks = vec![f64::NEG_INFINITY; rows];
    }

    /// Turns the peak of each strip into its scale.
    fn scale_to_rows(&mut self) {
        let strips = self.strips();
        for (index, scales) in self.scales.iter_mut().enumerate() {
            for (k, scale) in (index / strips * GROUP..).zip(scales) {
                let below = *scale - self.peaks.get(k).unwrap_or(&0.0);
                *scale = if below >= -DEPTH { below.exp() / TOP } else { 0.0 };
            }
        }
    }

    #[inline(always)]
    fn strips(&self) -> usize {
        self.stride.div_ceil(STRIP)
    }

    /// The scales of a group, strip by strip.
    #[inline(always)]
    fn scales(&self, group: usize) -> &[[f64; GROUP]] {
        &self.scales[group * self.strips()..][..self.strips()]
    }

    /// The first `count` vectors of a strip in each row of a group.
    #[inline(always)]
    fn rows<S: Simd, T: Entry>(&self, group: usize, strip: usize, count: usize) -> [&[T]; GROUP] {
        let entries: &[T] = bytemuck::cast_slice(&self.entries);
        let mut rows: [&[T]; GROUP] = [&[]; GROUP];
        for (k, row) in rows.iter_mut().enumerate() {
            *row = &entries[(group * GROUP + k) * self.stride + strip * STRIP..]
                [..count * S::F64_LANES];
        }
        rows
    }

    /// The product of each row of a group with the padded `weights` of the sources.
    #[inline(always)]
    pub(super) fn row_sums<S: Simd, T: Entry>(
        &self,
        simd: S,
        group: usize,
        weights: &[f64],
    ) -> [f64; GROUP] {
        let mut totals = [simd.splat_f64s(0.0); GROUP];
        for (strip, (scales, weights)) in
            self.scales(group).iter().zip(weights.chunks(STRIP)).enumerate()
        {
            if *scales == [0.0; GROUP] {
                continue;
            }
            let weights = vectors::<S>(weights);
            let rows = self.rows::<S, T>(group, strip, weights.len());
            let mut sums = [simd.splat_f64s(0.0); GROUP];
            for (j, &weight) in weights.iter().enumerate() {
                for k in 0..GROUP {
                    sums[k] = simd.mul_add_e_f64s(widen(simd, rows[k], j), weight, sums[k]);
                }
            }
            for k in 0..GROUP {
                totals[k] = simd.mul_add_e_f64s(sums[k], simd.splat_f64s(scales[k]), totals[k]);
            }
        }
        let mut sums = [0.0; GROUP];
        for k in 0..GROUP {
            sums[k] = simd.reduce_sum_f64s(totals[k]);
        }
        sums
    }

    /// Adds the rows of a group, times their `weights`, to the padded `sums` at the sources.
    #[inline(always)]
    pub(super) fn add_rows<S: Simd, T: Entry>(
        &self,
        simd: S,
        group: usize,
        weights: [f64; GROUP],
        sums: &mut [f64],
    ) {
        for (strip, (scales, sums)) in
            self.scales(group).iter().zip(sums.chunks_mut(STRIP)).enumerate()
        {
            if *scales == [0.0; GROUP] {
                continue;
            }
            let sums = vectors_mut::<S>(sums);
            let rows = self.rows::<S, T>(group, strip, sums.len());
            let mut factors = [simd.splat_f64s(0.0); GROUP];
            for k in 0..GROUP {
                factors[k] = simd.splat_f64s(weights[k] * scales[k]);
            }
            for (j, sum) in sums.iter_mut().enumerate() {
                let mut total = *sum;
                for k in 0..GROUP {
                    total = simd.mul_add_e_f64s(widen(simd, rows[k], j), factors[k], total);
                }
                *sum = total;
            }
        }
    }

    /// `Σ_j term × λc` in the `k`-th row. The logarithm of an entry gives its cost back.
    #[inline(always)]
    pub(super) fn weighted_cost<S: Simd, T: Entry>(
        &self,
        simd: S,
        k: usize,
        weights: &[f64],
        absorbed: &[f64],
    ) -> f64 {
        let (mut total, len) = (0.0, batch::len::<S>());
        let (zero, deep) = (simd.splat_f64s(0.0), simd.splat_f64s(2.0 * (-DEPTH).exp()));
        for (strip, scales) in self.scales(k / GROUP).iter().enumerate() {
            let scale = scales[k % GROUP] * TOP;
            if scale == 0.0 {
                continue;
            }
            let columns = strip * STRIP..self.stride.min((strip + 1) * STRIP);
            let (weights, absorbed) =
                (vectors::<S>(&weights[columns.clone()]), vectors::<S>(&absorbed[columns]));
            let row = self.rows::<S, T>(k / GROUP, strip, weights.len())[k % GROUP];
            let (peak, mut sum) = (simd.splat_f64s(self.peaks[k] + scale.ln()), zero);
            let inputs = weights.chunks_exact(len).zip(absorbed.chunks_exact(len));
            for (row, (weights, absorbed)) in row.chunks_exact(len * S::F64_LANES).zip(inputs) {
                let mut entries = [zero; 4];
                for (j, entry) in entries[..len].iter_mut().enumerate() {
                    *entry = simd.mul_f64s(widen(simd, row, j), simd.splat_f64s(TOP.recip()));
                }
                let logs = batch::ln(simd, size_of::<T>() == size_of::<f32>(), &entries);
                for j in 0..len {
                    let cost = simd.sub_f64s(simd.sub_f64s(absorbed[j], peak), logs[j]);
                    // At its depth, an entry says nothing of its cost.
                    let cost = simd.select_f64s(simd.less_than_f64s(entries[j], deep), zero, cost);
                    sum = simd
                        .add_f64s(sum, simd.mul_f64s(simd.mul_f64s(entries[j], weights[j]), cost));
                }
            }
            total += scale * simd.reduce_sum_f64s(sum);
        }
        total
    }
}

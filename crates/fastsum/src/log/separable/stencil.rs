//! What a pass along one axis knows before it sees any weights.
//!
//! For targets `x = centre + z × radius` of a block, with `|z| ≤ 1`, and any pivot `p`,
//!
//! `h_j − λ (x − y_j)² = [h_j − λ (centre − y_j)²] + 2 λ z radius (y_j − p) + (terms without j)`.
//!
//! The bracket takes one `exp` for each source and block, and absorbs the slope of the weights.
//! The exponential of the second term is one table for all blocks of a size, wherever they lie.

use std::f64::consts::PI;

use super::Axis;
use crate::elementwise;

/// The points at which a block is evaluated: the targets of the smallest, else Chebyshev nodes.
pub(super) const NODES: usize = 16;

/// One number for each node.
pub(super) type Nodes = [f64; NODES];

/// The limit `R` on exponents in a table. With the largest weight scaled to 1, a product is at
/// least `exp(−R)`, and a weight that underflows would have added less than `exp(R − 708)`.
const TABLE_RANGE: f64 = 330.0;

/// A table of this many rows fills half of the smallest first-level cache.
const MOST_ROWS: usize = 128;

/// With fewer rows, one `exp` for each term is faster.
const FEWEST_ROWS: usize = 4;

/// The limit on `λ radius²`. Terms of that size cancel, and leave an error of 1e-13.
const LARGEST_CANCELLATION: f64 = 1e3;

/// Interpolation cannot be trusted below this tolerance, because of its own rounding.
const FINEST_INTERPOLATION: f64 = 1e-14;

/// `2^14 × 16!`. See [`Stencil::interpolates`].
const REMAINDER_DIVISOR: f64 = 16_384.0 * 20_922_789_888_000.0;

/// Bell-shaped weights are just certified when their window is this much wider than two equal
/// spikes may lie apart.
const BELL_TO_SPIKES: f64 = 2.5;

/// The cap on [`Stencil::reach`], which keeps the remainder series convergent.
const LARGEST_REACH: f64 = 12.0;

/// The table for blocks of one size.
#[derive(Debug)]
pub(super) struct Level {
    /// Half the distance from the first target of a block to the last.
    pub(super) radius: f64,
    /// `2 λ radius × source step`: the exponent at `z = 1` for each source from the pivot.
    pub(super) rate: f64,
    /// The values of `z`.
    pub(super) nodes: Nodes,
    /// `exp(rate × z × (row − middle row))`.
    table: Vec<Nodes>,
}

impl Level {
    fn new(level: usize, targets: Axis, sources: Axis, lambda: f64) -> Option<Self> {
        let radius = ((NODES << level) - 1) as f64 / 2.0 * targets.step;
        let rate = 2.0 * lambda * radius * sources.step;
        let rows = ((1.0 + 2.0 * TABLE_RANGE / rate) as usize).min(MOST_ROWS);
        if rows < FEWEST_ROWS || lambda * radius * radius > LARGEST_CANCELLATION {
            return None;
        }
        let rows = rows.min(sources.len);
        let nodes: Nodes = std::array::from_fn(|p| match level {
            0 => 2.0 * p as f64 / (NODES - 1) as f64 - 1.0,
            _ => chebyshev(1, p),
        });
        let row = |k| nodes.map(|z| rate * z * (k as f64 - (rows - 1) as f64 / 2.0));
        let mut table: Vec<Nodes> = (0..rows).map(row).collect();
        elementwise::exp(table.as_flattened_mut());
        Some(Self { radius, rate, nodes, table })
    }

    /// The most sources that one product can take.
    #[inline(always)]
    pub(super) fn capacity(&self) -> usize {
        self.table.len()
    }

    /// The rows for `count` sources from `first` on, and the index that they take for the pivot.
    #[inline(always)]
    pub(super) fn rows(&self, first: usize, count: usize) -> (&[Nodes], f64) {
        let skipped = (self.table.len() - count) / 2;
        let pivot = first as f64 + (self.table.len() - 1) as f64 / 2.0 - skipped as f64;
        (&self.table[skipped..][..count], pivot)
    }
}

/// `T_degree` at a Chebyshev node.
fn chebyshev(degree: usize, node: usize) -> f64 {
    // Reducing the angle in integers keeps its rounding small.
    (PI * (degree * (2 * node + 1) % (4 * NODES)) as f64 / (2 * NODES) as f64).cos()
}

/// Row `p` is what the value at node `p` adds to each Chebyshev coefficient.
pub(super) fn coefficient_table() -> [Nodes; NODES] {
    let entry = |p, k| chebyshev(k, p) * if k == 0 { 1.0 } else { 2.0 } / NODES as f64;
    std::array::from_fn(|p| std::array::from_fn(|k| entry(p, k)))
}

#[derive(Debug)]
pub(super) struct Stencil {
    pub(super) targets: Axis,
    pub(super) sources: Axis,
    pub(super) lambda: f64,
    /// Level `l` has blocks of `NODES × 2^l` targets. Levels that would not help are missing.
    pub(super) levels: Vec<Level>,
}

impl Stencil {
    pub(super) fn new(targets: Axis, sources: Axis, lambda: f64) -> Self {
        let mut stencil = Self { targets, sources, lambda, levels: Vec::new() };
        let level = |level| Level::new(level, targets, sources, lambda);
        stencil.levels.extend((0..=stencil.top_level()).map_while(level));
        stencil
    }

    /// The level at which one block holds all the targets.
    #[inline(always)]
    pub(super) fn top_level(&self) -> usize {
        self.targets.len.div_ceil(NODES).next_power_of_two().ilog2() as usize
    }

    /// The position of a target, or of a point between two, relative to the first source.
    #[inline(always)]
    pub(super) fn position(&self, target: f64) -> f64 {
        (self.targets.start - self.sources.start) + target * self.targets.step
    }

    /// The largest `rate × window / 2` at which interpolation is worth a try.
    pub(super) fn reach(tolerance: f64) -> f64 {
        if tolerance < FINEST_INTERPOLATION {
            return f64::NEG_INFINITY;
        }
        let spikes = (tolerance * REMAINDER_DIVISOR).powf(1.0 / NODES as f64);
        (BELL_TO_SPIKES * spikes).min(LARGEST_REACH)
    }

    /// Whether `t(z) = Σ w_j exp(a_j z)` is interpolated within the relative `tolerance`, given the
    /// weighted mean of `a_j^16` and the largest `|a_j|`. The weighted mean of `a_j` must be 0.
    ///
    /// Then `t ≥ Σ w_j` by Jensen's inequality. The interpolant of `exp(a z)` is off by at most
    /// `4 Σ_{k ≥ 16} I_k(|a|) ≤ 4 (a/2)^16 / 16! × exp(a²/68) / (1 − |a|/34)`.
    #[inline(always)]
    pub(super) fn interpolates(moment: f64, largest: f64, tolerance: f64) -> bool {
        moment * (largest * largest / 68.0).exp()
            <= tolerance * REMAINDER_DIVISOR * (1.0 - largest / 34.0)
    }
}

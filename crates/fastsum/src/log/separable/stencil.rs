//! What a pass along one axis knows before it sees any weights.
//!
//! For targets `x = centre + z × radius` of a block, with `|z| ≤ 1`, and any pivot `p`,
//!
//! `h_j − λ (x − y_j)² = [h_j − λ (centre − y_j)²] + 2 λ z radius (y_j − p) + (terms without j)`.
//!
//! The bracket takes one `exp` for each source and block, and absorbs the slope of the weights.
//! The exponential of the second term is one table for all blocks of a size, wherever they lie.

use std::array::from_fn;
use std::sync::LazyLock;

use super::Axis;
use crate::support::chebyshev::{chebyshev_node, coefficient_weight};
use crate::support::elementwise;

/// The points at which one product evaluates a block. They are the targets of the smallest block.
pub(super) const NODES: usize = 16;

/// One number for each node.
pub(super) type Nodes = [f64; NODES];

/// The products that evaluate a larger block, at Chebyshev nodes. Twice the nodes of one allow
/// blocks almost three times as large.
pub(super) const PANELS: usize = 2;

/// The number of Chebyshev nodes and coefficients.
pub(super) const DEGREE: usize = PANELS * NODES;

/// The limit `R` on exponents in a table. With the largest weight scaled to 1, a product is at
/// least `exp(−R)`, and a weight that underflows would have added less than `exp(R − 708)`.
const TABLE_RANGE: f64 = 330.0;

/// Two tables of this many rows fit in the smallest first-level cache, with room to spare.
const MOST_ROWS: usize = 96;

/// With fewer rows, one `exp` for each term is faster.
const FEWEST_ROWS: usize = 4;

/// The limit on `λ radius²`. Terms of that size cancel, and leave an error of 1e-13.
const LARGEST_CANCELLATION: f64 = 1e3;

/// `exp(rate × z × (row − middle row))` for some values of `z`.
#[derive(Debug)]
pub(super) struct Table {
    /// The values of `z`.
    pub(super) nodes: Nodes,
    rows: Vec<Nodes>,
}

impl Table {
    fn new(nodes: Nodes, rate: f64, count: usize) -> Self {
        let row = |k| nodes.map(|z| rate * z * (k as f64 - (count - 1) as f64 / 2.0));
        let mut rows: Vec<Nodes> = (0..count).map(row).collect();
        elementwise::exp(rows.as_flattened_mut());
        Self { nodes, rows }
    }

    /// The most sources that one product can take.
    #[inline(always)]
    pub(super) fn capacity(&self) -> usize {
        self.rows.len()
    }

    /// The rows for `count` sources from `first` on, and the index that they take for the pivot.
    #[inline(always)]
    pub(super) fn rows(&self, first: usize, count: usize) -> (&[Nodes], f64) {
        let skipped = (self.rows.len() - count) / 2;
        let pivot = first as f64 + (self.rows.len() - 1) as f64 / 2.0 - skipped as f64;
        (&self.rows[skipped..][..count], pivot)
    }
}

/// What serves the blocks of one size.
#[derive(Debug)]
pub(super) struct Level {
    /// Half the distance from the first target of a block to the last.
    pub(super) radius: f64,
    /// `2 λ radius × source step`: the exponent at `z = 1` for each source from the pivot.
    pub(super) rate: f64,
    /// One for the smallest blocks, [`PANELS`] for those of more than [`DEGREE`] targets, else none.
    pub(super) tables: Vec<Table>,
}

impl Level {
    fn new(level: usize, targets: Axis, sources: Axis, lambda: f64) -> Option<Self> {
        let span = NODES << level;
        let radius = (span - 1) as f64 / 2.0 * targets.step;
        let rate = 2.0 * lambda * radius * sources.step;
        let rows = ((1.0 + 2.0 * TABLE_RANGE / rate) as usize).min(MOST_ROWS);
        if rows < FEWEST_ROWS || lambda * radius * radius > LARGEST_CANCELLATION {
            return None;
        }
        let table = |nodes| Table::new(nodes, rate, rows.min(sources.len));
        let tables = match span {
            NODES => vec![table(from_fn(|p| 2.0 * p as f64 / (NODES - 1) as f64 - 1.0))],
            ..=DEGREE => Vec::new(),
            _ => (0..PANELS)
                .map(|k| table(from_fn(|p| chebyshev_node(k * NODES + p, DEGREE))))
                .collect(),
        };
        Some(Self { radius, rate, tables })
    }
}

/// For each panel of Chebyshev coefficients, what the value at each node adds to them.
pub(super) static COEFFICIENT_TABLE: LazyLock<[[Nodes; DEGREE]; PANELS]> = LazyLock::new(|| {
    from_fn(|panel| from_fn(|p| from_fn(|k| coefficient_weight(panel * NODES + k, p, DEGREE))))
});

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
}

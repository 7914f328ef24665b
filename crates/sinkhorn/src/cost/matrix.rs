//! Costs that are given as a matrix.

use std::sync::Arc;

use ndarray::{ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use super::{CostRange, SparseCosts};
use crate::support::{Error, Floats, Pair, Side};

/// Entries in one piece of work: enough to pay for a thread.
const PIECE: usize = 1 << 16;

/// To use a pair whose `λc` is this far above the least, the potentials would have to grow until
/// their rounding exceeds the usual tolerance.
const PROHIBITIVE_EXPONENT: f64 = 1e9;

/// The entries of a matrix with a row for each source. `+∞` forbids a pair.
#[derive(Clone, Debug)]
pub(crate) enum Entries<'a> {
    Dense(Floats<'a>),
    Sparse(Arc<SparseCosts>),
}

impl Entries<'_> {
    pub(super) fn get(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::Dense(all) => all.get(row, column),
            Self::Sparse(stored) => stored.lines.source.cost(row, column),
        }
    }

    /// The partner and the cost of the pair at a `place` in a row or column, unless that is past its end.
    pub(super) fn at(&self, side: Side, line: usize, place: usize) -> Option<(usize, f64)> {
        match self {
            Self::Dense(all) => {
                let (pair, (rows, columns)) = (Pair::oriented(side, line, place), all.dim());
                (pair.source < rows && pair.target < columns)
                    .then(|| (place, all.get(pair.source, pair.target)))
            }
            Self::Sparse(stored) => {
                let lines = &stored.lines[side];
                let place = lines.places(line..line + 1).nth(place)?;
                Some((lines.partners[place] as usize, lines.costs[place]))
            }
        }
    }

    /// The partner and the cost of each pair that a row or column stores.
    pub(super) fn line(&self, side: Side, line: usize) -> impl Iterator<Item = (usize, f64)> {
        (0..).map_while(move |place| self.at(side, line, place))
    }
}

/// A matrix, and what is known of its costs.
#[derive(Clone, Debug)]
pub(crate) struct CostMatrix<'a> {
    pub(crate) entries: Entries<'a>,
    /// Of the entries that are allowed.
    pub(super) range: CostRange,
    pub(super) forbids_pairs: bool,
}

impl<'a> CostMatrix<'a> {
    pub(crate) fn new(costs: Floats<'a>) -> Result<Self, Error> {
        let entries = Entries::Dense(costs);
        let summary = Summary::of(&entries, f64::MAX);
        let Summary { finite, forbidden, .. } = summary;
        let (rows, columns) = costs.dim();
        if finite + forbidden < (rows * columns) as f64 {
            for (row, column) in ndarray::indices((rows, columns)) {
                let value = entries.get(row, column);
                if value.is_nan() || value == f64::NEG_INFINITY {
                    return Err(Error::Cost { row, column, value });
                }
            }
        }
        Ok(Self { entries, range: summary.range(), forbids_pairs: forbidden > 0.0 })
    }

    pub(crate) fn sparse(costs: SparseCosts) -> Self {
        let pairs = costs.lines.source.len() as f64 * costs.lines.target.len() as f64;
        let entries = Entries::Sparse(Arc::new(costs));
        let summary = Summary::of(&entries, f64::MAX);
        Self { entries, range: summary.range(), forbids_pairs: summary.finite < pairs }
    }

    /// The matrix whose range leaves out the costs that are prohibitive at this lambda, if it has
    /// any. People write a huge number for a forbidden pair, and it must set no scale. The kernel
    /// still takes each entry as it is.
    pub(crate) fn without_prohibitive_costs(&self, lambda: f64) -> Option<Self> {
        let ceiling = self.range.least + PROHIBITIVE_EXPONENT / lambda;
        (self.range.largest > ceiling).then(|| Self {
            range: Summary::of(&self.entries, ceiling).range(),
            forbids_pairs: true,
            entries: self.entries.clone(),
        })
    }
}

/// The extremes, sum and number of the entries up to a ceiling, and the number above it.
#[derive(Clone, Copy)]
struct Summary {
    least: f64,
    largest: f64,
    sum: f64,
    finite: f64,
    forbidden: f64,
}

impl Summary {
    const EMPTY: Self =
        Self { least: f64::MAX, largest: f64::MIN, sum: 0.0, finite: 0.0, forbidden: 0.0 };

    fn of(entries: &Entries, ceiling: f64) -> Self {
        match entries {
            Entries::Dense(Floats::F32(view)) => Self::of_view(*view, ceiling),
            Entries::Dense(Floats::F64(view)) => Self::of_view(*view, ceiling),
            Entries::Sparse(stored) => Self::of_row((&stored.lines.source.costs).into(), ceiling),
        }
    }

    fn range(self) -> CostRange {
        let Self { least, largest, sum, finite, .. } = self;
        if finite == 0.0 {
            return CostRange { least: 0.0, largest: 0.0, typical: 0.0 };
        }
        CostRange { least, largest, typical: (sum / finite - least).clamp(0.0, largest - least) }
    }

    fn of_view<T: Copy + Into<f64> + Sync>(mut view: ArrayView2<T>, ceiling: f64) -> Self {
        if view.stride_of(Axis(0)).abs() < view.stride_of(Axis(1)).abs() {
            view.swap_axes(0, 1);
        }
        let rows = (0..view.nrows()).into_par_iter().with_min_len(PIECE / view.ncols().max(1));
        // Merged in order, so that the sum does not depend on the number of threads.
        let rows: Vec<_> = rows.map(|row| Self::of_row(view.row(row), ceiling)).collect();
        rows.into_iter().fold(Self::EMPTY, Self::merge)
    }

    /// Most rows are finite, which a sum in independent lanes shows at the speed of memory.
    fn of_row<T: Copy + Into<f64>>(row: ArrayView1<T>, ceiling: f64) -> Self {
        const LANES: usize = 8;
        let careful =
            |summary: Self, &entry: &T| summary.merge(Self::of_entry(entry.into(), ceiling));
        if let Some((chunks, rest)) = row.as_slice().map(<[T]>::as_chunks::<LANES>) {
            let [mut least, mut largest, mut sum] = [f64::MAX, f64::MIN, 0.0].map(|x| [x; LANES]);
            for chunk in chunks {
                for (k, x) in chunk.map(T::into).into_iter().enumerate() {
                    least[k] = if x < least[k] { x } else { least[k] };
                    largest[k] = if x > largest[k] { x } else { largest[k] };
                    sum[k] += x;
                }
            }
            if sum.iter().all(|sum| sum.is_finite()) && largest.iter().all(|&x| x <= ceiling) {
                let finite = chunks.len() as f64;
                let lane = |k| Self {
                    least: least[k],
                    largest: largest[k],
                    sum: sum[k],
                    finite,
                    forbidden: 0.0,
                };
                return (0..LANES)
                    .map(lane)
                    .fold(rest.iter().fold(Self::EMPTY, careful), Self::merge);
            }
        }
        row.fold(Self::EMPTY, careful)
    }

    fn of_entry(x: f64, ceiling: f64) -> Self {
        match x.is_finite() && x <= ceiling {
            true => Self { least: x, largest: x, sum: x, finite: 1.0, forbidden: 0.0 },
            false => Self { forbidden: f64::from(x > ceiling), ..Self::EMPTY },
        }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            largest: self.largest.max(other.largest),
            sum: self.sum + other.sum,
            finite: self.finite + other.finite,
            forbidden: self.forbidden + other.forbidden,
        }
    }
}

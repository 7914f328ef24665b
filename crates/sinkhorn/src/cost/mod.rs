//! What it costs to move mass: a power of a metric, or a matrix.
//!
//! The solver never sees a metric's own coordinates. `embedding` carries points to where the cost
//! depends on their differences alone, which is what trees, cells and fast sums need.

mod embedding;
mod feasibility;
mod matrix;
mod mean;
mod metric;
mod sparse;
mod table;

pub use ot_core::Metric;

pub(crate) use self::matrix::{CostMatrix, Entries};
pub use self::metric::Cost;
pub(crate) use self::sparse::{Lines, SparseCosts};
pub(crate) use self::table::{MULTIPLIED_AXES, Panel, Table};
use crate::measure::{Cloud, Extent, Weights};
use crate::support::{Error, Pair, Side};

/// The ground cost of a problem.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ground<'c> {
    Metric(&'c Cost),
    Matrix(&'c CostMatrix<'c>),
}

/// What is known of the finite costs between the points that carry mass.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CostRange {
    /// No cost is below this.
    pub(crate) least: f64,
    /// No cost is above this.
    pub(crate) largest: f64,
    /// About the mean of the costs' excess over `least`.
    pub(crate) typical: f64,
}

impl CostRange {
    pub(crate) fn spread(self) -> f64 {
        self.largest - self.least
    }

    /// The largest absolute value, which sets the rounding.
    pub(crate) fn magnitude(self) -> f64 {
        self.largest.max(-self.least)
    }

    pub(crate) fn clamp(self, cost: f64) -> f64 {
        cost.clamp(self.least, self.largest)
    }
}

impl<'c> Ground<'c> {
    /// The range between embedded points with these extents.
    pub(crate) fn range(self, extents: Pair<&Extent>) -> CostRange {
        match self {
            Self::Metric(cost) => cost.range(&extents.source.join(extents.target)),
            Self::Matrix(matrix) => matrix.range,
        }
    }

    /// The cost from a source point to a target point.
    pub(crate) fn between(self, clouds: Pair<&Cloud>, row: usize, column: usize) -> f64 {
        match self {
            Self::Metric(cost) => {
                let Pair { source, target } = clouds.map(|cloud| &cloud.stored);
                let difference = |k| source.coordinate(row, k) - target.coordinate(column, k);
                cost.of_differences((0..clouds.source.dimension()).map(difference))
            }
            Self::Matrix(matrix) => matrix.entries.get(row, column),
        }
    }

    /// The metric's cost, unless this is a matrix.
    pub(crate) fn metric(self) -> Option<&'c Cost> {
        match self {
            Self::Metric(cost) => Some(cost),
            Self::Matrix(_) => None,
        }
    }

    /// The stored pairs, if this is a sparse matrix.
    pub(crate) fn sparse(self) -> Option<&'c SparseCosts> {
        match self {
            Self::Matrix(CostMatrix { entries: Entries::Sparse(costs), .. }) => Some(costs),
            _ => None,
        }
    }

    /// The metric's cost, without which `what` is not defined.
    pub(crate) fn metric_for(self, what: &'static str) -> Result<&'c Cost, Error> {
        self.metric().ok_or(Error::Unsupported { what, reason: "a cost matrix has no points" })
    }

    /// `r`, if the cost is `|x − y|^r` between the embedded points.
    pub(crate) fn euclidean_power(self) -> Option<f64> {
        self.metric()?.euclidean_power()
    }

    /// Whether the kernel `exp(−λc)` is a Gaussian of the embedded points.
    pub(crate) fn is_squared_euclidean(self) -> bool {
        self.euclidean_power() == Some(2.0)
    }

    pub(crate) fn forbids_pairs(self) -> bool {
        matches!(self, Self::Matrix(matrix) if matrix.forbids_pairs)
    }

    /// Whether a source point has a finite cost to no target point with mass.
    pub(crate) fn is_stranded(self, row: usize, targets: &Weights) -> bool {
        let is_open =
            |(column, cost): (usize, f64)| cost.is_finite() && targets.value(column) > 0.0;
        matches!(self, Self::Matrix(matrix) if !matrix.entries.line(Side::Source, row).any(is_open))
    }
}

//! The result: two bounds, and what proves each.

use std::fmt;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use ot_exact::{Side, Solution};

use crate::cells::Cells;
use crate::cost::Cost;
use crate::floats::sum;
use crate::lower::Potentials;
use crate::pair::Pair;
use crate::pass::Points;
use crate::space::Space;
use crate::transport::shipments;
use crate::{Shard, ShardError, Shipment};

/// Bounds on the exact cost, which is the Wasserstein distance to the power of the order.
/// They hold whether or not the accuracy was reached.
///
/// ```
/// # use ndarray::array;
/// # use ot_bracket::{Problem, Shard, Side, Wasserstein};
/// let (x, y) = (array![[0.0], [1.0]], array![[2.0], [5.0]]);
/// let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
/// let bracket = Wasserstein::new(1e-3).solve(&Problem::new(&x, &y))?;
///
/// let (f, g) = (bracket.potential(Side::Source, &x)?, bracket.potential(Side::Target, &y)?);
/// assert!((f.sum() + g.sum()) / 2.0 >= bracket.lower());
/// assert_eq!(bracket.plan().unwrap().shipments().len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Bracket {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    pub(crate) stop_reason: StopReason,
    pub(crate) rounds: usize,
    pub(crate) passes: usize,
    pub(crate) plan: Option<Plan>,
    pub(crate) potentials: Potentials,
    pub(crate) cost: Cost,
    /// The coordinates of a point as the caller gives it.
    pub(crate) columns: usize,
    pub(crate) totals: Pair<f64>,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The accuracy was reached.
    Converged,
    /// The rounds ran out.
    MaxRounds,
    /// Finer cells would not fit in the memory limit.
    Memory,
    /// What is left of the gap is the allowance for rounding.
    Rounding,
    /// The observer cancelled the run.
    Cancelled,
}

impl fmt::Display for StopReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Converged => "converged",
            Self::MaxRounds => "max-rounds",
            Self::Memory => "memory",
            Self::Rounding => "rounding",
            Self::Cancelled => "cancelled",
        })
    }
}

impl Bracket {
    /// At most the exact cost.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// At least the exact cost.
    pub fn upper(&self) -> f64 {
        self.upper
    }

    /// At most the Wasserstein distance.
    pub fn distance_lower(&self) -> f64 {
        self.root(self.lower, -1.0)
    }

    /// At least the Wasserstein distance.
    pub fn distance_upper(&self) -> f64 {
        self.root(self.upper, 1.0)
    }

    fn root(&self, cost: f64, outwards: f64) -> f64 {
        if cost == 0.0 || self.cost.order == 1.0 {
            return cost;
        }
        // The rounding of the exponent is magnified by the logarithm of the result.
        let root = cost.powf(self.cost.order.recip());
        root * (1.0 + outwards * (4.0 + root.ln().abs()) * f64::EPSILON)
    }

    /// Whether `upper − lower ≤ accuracy × upper`.
    pub fn converged(&self) -> bool {
        self.stop_reason == StopReason::Converged
    }

    /// Why the run ended.
    pub fn stop_reason(&self) -> StopReason {
        self.stop_reason
    }

    /// The problems that were solved: between ever finer cells, and perhaps between the points.
    pub fn rounds(&self) -> usize {
        self.rounds
    }

    /// The passes over the points, of both measures together.
    pub fn passes(&self) -> usize {
        self.passes
    }

    /// The sum of a measure's weights, by which they were divided.
    pub fn total_weight(&self, side: Side) -> f64 {
        self.totals[side]
    }

    /// The plan that proves the upper bound. There is none if the measures are equal, or if the
    /// bound is still the cost across the box around them.
    pub fn plan(&self) -> Option<&Plan> {
        self.plan.as_ref()
    }

    /// The potential of one side, which proves the lower bound, at any points. Weights are ignored.
    ///
    /// Up to rounding, `f(x) + g(y) ≤ c(x, y)` whenever `x` is a source or `y` a target, and the
    /// means of `f` and `g` over their measures add up to at least [`lower`](Self::lower).
    /// Each call builds a search tree, so pass many points at a time.
    pub fn potential(&self, side: Side, points: &Shard) -> Result<Array1<f64>, ShardError> {
        if points.columns() != self.columns {
            return Err(ShardError::Dimension { found: points.columns(), needed: self.columns });
        }
        self.potentials.at(&self.cost, side, points).map(Array1::from)
    }
}

impl fmt::Debug for Bracket {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("Bracket"))
            .field("lower", &self.lower)
            .field("upper", &self.upper)
            .field("stop_reason", &self.stop_reason)
            .field("rounds", &self.rounds)
            .finish_non_exhaustive()
    }
}

/// A plan between cells. Each point of a cell takes part in each of its shipments, in proportion.
///
/// Where cells would have saved nothing, they are the points that have mass. At order 1, mass that
/// both measures have at one place may stay there, and is then in no cell.
#[derive(Clone, Debug)]
pub struct Plan {
    centres: Pair<Array2<f64>>,
    masses: Pair<Vec<f64>>,
    variances: Pair<Vec<f64>>,
    shipments: Vec<Shipment>,
}

impl Plan {
    /// `share` is the part of each measure that its cells hold.
    pub(crate) fn between_cells(
        space: &Space,
        cells: Pair<&Cells>,
        mut shipments: Vec<Shipment>,
        share: f64,
    ) -> Self {
        shipments.iter_mut().for_each(|shipment| shipment.mass *= share);
        let centres = cells.map(|cells| space.points(cells.iter().map(|cell| cell.mean)));
        let masses = cells.map(|cells| cells.iter().map(|cell| cell.mass * share).collect());
        let variances = cells.map(|cells| cells.iter().map(|cell| cell.variance).collect());
        Self { centres, masses, variances, shipments }
    }

    pub(crate) fn between_points(points: Pair<&Points>, solution: &Solution) -> Self {
        let masses = points.map(|Points { weights, .. }| {
            let heaviest = weights.iter().fold(0.0, |heaviest, weight| weight.max(heaviest));
            let total = sum(weights.iter().map(|weight| weight / heaviest));
            weights.iter().map(|weight| weight / heaviest / total).collect()
        });
        Self {
            centres: points.map(|points| points.view().to_owned()),
            masses,
            variances: points.map(|points| vec![0.0; points.weights.len()]),
            shipments: shipments(solution).collect(),
        }
    }

    /// The positive entries.
    pub fn shipments(&self) -> &[Shipment] {
        &self.shipments
    }

    /// The centre of mass of each cell, one in a row. For the cosine metric it is the mean of unit
    /// vectors, and on the globe the place above that mean.
    pub fn centres(&self, side: Side) -> ArrayView2<'_, f64> {
        self.centres[side].view()
    }

    /// The share of its measure that each cell holds.
    pub fn masses(&self, side: Side) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.masses[side])
    }

    /// The mean square distance of each cell's points from their mean; of unit vectors for the
    /// cosine and great-circle metrics.
    pub fn variances(&self, side: Side) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.variances[side])
    }
}

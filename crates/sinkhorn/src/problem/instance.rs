//! A problem as the solver sees it, whether of points or of a cost matrix.

use crate::cost::{Cost, CostMatrix, CostRange, Ground};
use crate::measure::{Measure, Weights};
use crate::support::{Error, Pair, Side, check};

/// Weights often come from single precision, and then blocks of a matrix balance no better.
const WEIGHT_ROUNDING: f64 = f32::EPSILON as f64;

/// Normalised weights add up to 1 within this.
const TOTAL_ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(crate) struct Instance<'a> {
    /// The measures in their own coordinates.
    pub(crate) given: Pair<Measure<'a>>,
    /// The measures as the cost embeds them.
    pub(crate) measures: Pair<Measure<'a>>,
    costs: Costs<'a>,
    /// `ρ` on each side; infinite where the marginal is exact.
    pub(crate) penalties: Pair<f64>,
}

#[derive(Clone, Debug)]
enum Costs<'a> {
    Metric(Cost),
    Matrix(CostMatrix<'a>),
}

impl<'a> Instance<'a> {
    pub(super) fn of_points(measures: Pair<Measure<'a>>) -> Self {
        Self::balanced(measures, Costs::Metric(Cost::default()))
    }

    pub(super) fn of_matrix(measures: Pair<Measure<'a>>, matrix: CostMatrix<'a>) -> Self {
        Self::balanced(measures, Costs::Matrix(matrix))
    }

    fn balanced(measures: Pair<Measure<'a>>, costs: Costs<'a>) -> Self {
        Self { given: measures.clone(), measures, costs, penalties: Pair::both(f64::INFINITY) }
    }

    pub(super) fn with_cost(self, cost: Cost) -> Result<Self, Error> {
        let measures = self.given.as_ref().map(|measure| cost.embed(measure)).transpose()?;
        let cost = cost.in_dimension(self.given.source.dimension());
        Ok(Self { measures, costs: Costs::Metric(cost), ..self })
    }

    pub(super) fn with_penalties(self, penalties: Pair<f64>) -> Result<Self, Error> {
        for rho in penalties {
            check::parameter("the marginal penalty", rho, rho > 0.0, "positive")?;
        }
        Ok(Self { penalties, ..self })
    }

    pub(crate) fn ground(&self) -> Ground<'_> {
        match &self.costs {
            Costs::Metric(cost) => Ground::Metric(cost),
            Costs::Matrix(matrix) => Ground::Matrix(matrix),
        }
    }

    pub(crate) fn cost_range(&self) -> CostRange {
        self.ground().range(self.measures.as_ref().map(|measure| &measure.extent))
    }

    pub(crate) fn mean_cost(&self) -> f64 {
        self.ground().mean(self.measures.as_ref())
    }

    pub(crate) fn is_balanced(&self) -> bool {
        self.penalties == Pair::both(f64::INFINITY)
    }

    /// Whether swapping the sides gives the same problem, listed in the same order.
    pub(crate) fn is_symmetric(&self) -> bool {
        self.penalties.source == self.penalties.target
            && self.measures.source.is_listed_like(&self.measures.target)
    }

    /// The total weight that the solver gives to each side.
    pub(crate) fn masses(&self) -> Pair<f64> {
        if self.is_balanced() { Pair::both(1.0) } else { self.measures.as_ref().map(Measure::mass) }
    }

    /// The transport of one of the measures to itself.
    pub(crate) fn onto_itself(&self, side: Side) -> Self {
        Self {
            given: Pair::both(self.given[side].clone()),
            measures: Pair::both(self.measures[side].clone()),
            costs: self.costs.clone(),
            penalties: self.penalties,
        }
    }

    /// Checks that the forbidden pairs, if there are any, leave a plan for all but a share of the
    /// mass of at most `slack`, or of the weights' rounding. Returns the share that cannot be placed.
    pub(crate) fn check_feasible(&self, slack: f64) -> Result<f64, Error> {
        match &self.costs {
            Costs::Matrix(matrix) if self.ground().forbids_pairs() => {
                let weights = self.measures.as_ref().map(Weights::of);
                matrix.check_feasible(
                    weights.as_ref(),
                    self.penalties.map(f64::is_infinite),
                    slack.max(WEIGHT_ROUNDING),
                )
            }
            _ => Ok(0.0),
        }
    }

    /// The problem in which the costs that are prohibitive at this lambda count as forbidden, if
    /// there are any and a plan can do without them.
    pub(crate) fn without_prohibitive_costs(&self, lambda: f64) -> Option<Self> {
        let Costs::Matrix(matrix) = &self.costs else { return None };
        let costs = Costs::Matrix(matrix.without_prohibitive_costs(lambda)?);
        Some(Self { costs, ..self.clone() })
            .filter(|rest| rest.check_feasible(0.0).is_ok_and(|share| share <= TOTAL_ROUNDING))
    }

    pub(crate) fn out_of_range(&self, lambda: f64) -> Error {
        Error::Scale { lambda, largest_cost: self.cost_range().magnitude() }
    }
}

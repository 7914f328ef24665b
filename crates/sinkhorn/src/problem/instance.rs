//! A problem as the solver sees it, whether of points or of a cost matrix.

use crate::cost::{Cost, CostMatrix, CostRange, Ground};
use crate::measure::{Measure, Weights};
use crate::support::{Error, Pair, Side, check};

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

    /// Checks that the forbidden pairs, if there are any, leave a plan.
    pub(crate) fn check_feasible(&self, weights: Pair<&Weights>) -> Result<(), Error> {
        match &self.costs {
            Costs::Matrix(matrix) if self.ground().forbids_pairs() => {
                matrix.check_feasible(weights, self.penalties.map(f64::is_infinite))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn out_of_range(&self, lambda: f64) -> Error {
        Error::Scale { lambda, largest_cost: self.cost_range().magnitude() }
    }
}

//! Spaces and problems, as the package's Python code states them.

use ot_gromov::{Plan, Problem};
use pyo3::prelude::*;

use super::solution::GromovSolution;
use crate::arrays::{Held, Matrix, Sparse, Vector};
use crate::failure::Result;
use crate::inputs::Cost;

/// A solve takes about as long as this many linear problems of its size.
const STEPS: usize = 16;

#[derive(FromPyObject)]
pub(crate) struct Space {
    /// Points, or the distances between them.
    values: Matrix,
    is_matrix: bool,
    weights: Option<Vector>,
    features: Option<Matrix>,
}

impl Space {
    pub(super) fn copy(&self, cost: &Cost) -> Result<ot_gromov::Space> {
        use ot_gromov::Space;
        let space = if self.is_matrix {
            Space::distances(self.values.floats())?
        } else {
            let points = Space::points(self.values.floats())?.with_order(cost.order)?;
            let points = points.with_metric(cost.metric()?)?;
            if cost.periods.is_empty() { points } else { points.with_periods(&cost.periods)? }
        };
        let space = self.weights.iter().map(Held::view).try_fold(space, Space::with_weights)?;
        Ok(self.features.iter().map(Matrix::floats).try_fold(space, Space::with_features)?)
    }
}

#[derive(FromPyObject)]
enum Start {
    Solution(Py<GromovSolution>),
    Dense(Matrix),
    Sparse(Sparse),
}

impl Start {
    fn plan(&self) -> Result<Plan> {
        Ok(match self {
            Self::Solution(solution) => solution.get().plan().clone(),
            Self::Dense(masses) => Plan::from_dense(masses.floats())?,
            Self::Sparse(shipments) => Plan::from_entries(shipments.shape(), shipments.entries())?,
        })
    }
}

/// From the source, the target, any costs between their features, and any start.
#[derive(FromPyObject)]
pub(crate) struct Comparison(Space, Space, Option<Matrix>, Option<Start>);

impl Comparison {
    /// The work, in pairs of points.
    pub(super) fn size(&self) -> usize {
        let longer = self.0.values.floats().dim().0.max(self.1.values.floats().dim().0);
        longer.saturating_mul(longer).saturating_mul(STEPS)
    }

    pub(super) fn problem(&self, cost: &Cost) -> Result<Problem> {
        let Self(source, target, costs, start) = self;
        let source = source.copy(cost).map_err(|failure| failure.at("x"))?;
        let target = target.copy(cost).map_err(|failure| failure.at("y"))?;
        let problem = Problem::new(source, target)?;
        let problem = costs.iter().map(Matrix::floats).try_fold(problem, Problem::with_costs)?;
        let start = start.as_ref().map(Start::plan).transpose()?;
        Ok(start.iter().try_fold(problem, Problem::starting_from)?)
    }
}

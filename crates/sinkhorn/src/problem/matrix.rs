use ndarray::ArrayView1;

use super::{Instance, Lambda};
use crate::cost::CostMatrix;
use crate::measure::Measure;
use crate::support::{Error, Floats, Pair};

/// Transport at costs that are given as a matrix, which it borrows.
///
/// There is a row for each source and a column for each target. Costs may be negative, and `+∞`
/// forbids a pair.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Lambda, MatrixProblem, Sinkhorn};
///
/// let (costs, supply) = (array![[1.0, f64::INFINITY], [-2.0, 4.0]], array![1.0, 3.0]);
/// let problem = MatrixProblem::new(costs.view(), Some(supply.view()), None)?;
/// let solution = Sinkhorn::new(Lambda(10.0)).tolerance(1e-9).solve_matrix(&problem)?;
/// assert!((solution.transport_cost() - (1.0 - 2.0 + 2.0 * 4.0) / 4.0).abs() < 1e-8);
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MatrixProblem<'a>(pub(crate) Instance<'a>);

impl<'a> MatrixProblem<'a> {
    /// Balanced transport at `costs` in single or double precision. A side without weights has
    /// equal ones, with a total mass of 1.
    ///
    /// # Errors
    /// The matrix is empty; a cost is NaN or `−∞`; there is not one weight for each row or column;
    /// a weight is negative or not finite; a total is zero.
    pub fn new(
        costs: impl Into<Floats<'a>>,
        source_weights: Option<ArrayView1<'a, f64>>,
        target_weights: Option<ArrayView1<'a, f64>>,
    ) -> Result<Self, Error> {
        let costs = costs.into();
        let (rows, columns) = costs.dim();
        let measure = |len, weights, name| match Measure::without_points(len, weights) {
            Err(Error::Length { expected, found, .. }) => {
                Err(Error::Length { name, expected, found })
            }
            measure => measure,
        };
        let measures = Pair::new(
            measure(rows, source_weights, "weights for the rows of the cost matrix")?,
            measure(columns, target_weights, "weights for the columns of the cost matrix")?,
        );
        Ok(Self(Instance::of_matrix(measures, CostMatrix::new(costs)?)))
    }

    /// As [`Problem::with_marginal_penalties`](crate::Problem::with_marginal_penalties).
    ///
    /// # Errors
    /// A penalty is not positive.
    pub fn with_marginal_penalties(self, source: f64, target: f64) -> Result<Self, Error> {
        self.0.with_penalties(Pair::new(source, target)).map(Self)
    }

    /// The mean of the finite costs under the product of the weights: the unit of a
    /// [relative epsilon](crate::Sinkhorn::with_relative_epsilon).
    pub fn mean_cost(&self) -> f64 {
        self.0.mean_cost()
    }

    /// 20 over the difference between the largest and the least finite cost.
    pub fn default_lambda(&self) -> Lambda {
        let range = self.0.cost_range();
        // Equal costs give the same plan at any lambda, but it must still resolve them.
        Lambda::for_scale([range.spread(), range.magnitude()].into_iter().find(|&cost| cost > 0.0))
    }
}

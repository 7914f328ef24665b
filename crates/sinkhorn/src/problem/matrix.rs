use ndarray::ArrayView1;

use super::{Instance, Lambda};
use crate::cost::{CostMatrix, SparseCosts};
use crate::measure::Measure;
use crate::support::{Error, Floats, Pair};

/// Transport at costs that are given as a matrix: a dense one, which it borrows, or a sparse one.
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
        let measures = measures(costs.dim(), Pair::new(source_weights, target_weights))?;
        Ok(Self(Instance::of_matrix(measures, CostMatrix::new(costs)?)))
    }

    /// Transport along the listed pairs `(row, column, cost)` only, in time and memory that grow
    /// with their number. They may come in any order, and the costs of a repeated pair add up.
    /// If they leave no plan, solving ends in [`Error::Unserved`].
    ///
    /// ```
    /// use sinkhorn::{Lambda, MatrixProblem, Sinkhorn};
    ///
    /// let pairs = [(0, 1, 4.0), (1, 0, 0.0)];
    /// let problem = MatrixProblem::from_sparse_costs((2, 2), pairs, None, None)?;
    /// let solution = Sinkhorn::new(Lambda(10.0)).solve_matrix(&problem)?;
    /// assert!((solution.transport_cost() - 2.0).abs() < 1e-9);
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    ///
    /// # Errors
    /// A pair lies outside the shape, or as [`new`](Self::new).
    pub fn from_sparse_costs(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
        source_weights: Option<ArrayView1<'a, f64>>,
        target_weights: Option<ArrayView1<'a, f64>>,
    ) -> Result<Self, Error> {
        let measures = measures(shape, Pair::new(source_weights, target_weights))?;
        let costs = SparseCosts::new(Pair::new(shape.0, shape.1), entries)?;
        Ok(Self(Instance::of_matrix(measures, CostMatrix::sparse(costs))))
    }

    /// The error that a solve would end in if the allowed pairs leave no plan.
    #[doc(hidden)]
    pub fn check_feasible(&self) -> Result<(), Error> {
        self.0.check_feasible(0.0).map(drop)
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

fn measures(
    (rows, columns): (usize, usize),
    weights: Pair<Option<ArrayView1<f64>>>,
) -> Result<Pair<Measure>, Error> {
    let measure = |len, weights, name| match Measure::without_points(len, weights) {
        Err(Error::Length { expected, found, .. }) => Err(Error::Length { name, expected, found }),
        measure => measure,
    };
    Ok(Pair::new(
        measure(rows, weights.source, "weights for the rows of the cost matrix")?,
        measure(columns, weights.target, "weights for the columns of the cost matrix")?,
    ))
}

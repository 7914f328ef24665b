//! The result of a solve.

mod plan;

use ndarray::{Array1, Array2, ArrayView1};
use ot_core::Floats;

pub use self::plan::{Shipment, SparsePlan};
use crate::error::Error;
use crate::problem::Problem;
use crate::program::hint::Links;
use crate::solver::Solver;

/// An optimal plan, with the potentials that prove it optimal.
///
/// Up to rounding, `f_i + g_j ≤ c_ij` for every pair, also where a weight is zero, with equality
/// on the plan. So `p·f + q·g` is the cost. When only the mass `M` moves, the cost is
/// `p·f + q·g − (Σp − M) max f − (Σq − M) max g`.
///
/// A solve that may leave a [gap](crate::Exact::gap) gives a feasible plan and feasible potentials,
/// whose objectives differ by no more than that gap.
///
/// ```
/// # use ndarray::array;
/// # use ot_exact::{Exact, Problem};
/// let costs = array![[4.0, 1.0], [2.0, 9.0]];
/// let solution = Exact::new().solve(&Problem::from_costs(costs.view())?)?;
/// let dual = (solution.f().sum() + solution.g().sum()) / 2.0;
/// assert!((dual - solution.cost()).abs() < 1e-12);
/// # Ok::<(), ot_exact::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Solution {
    pub(crate) cost: f64,
    pub(crate) lower_bound: f64,
    pub(crate) plan: SparsePlan,
    pub(crate) f: Vec<f64>,
    pub(crate) g: Vec<f64>,
    pub(crate) solver: Solver,
    /// For a warm start, between rows and in the caller's costs.
    pub(crate) links: Links,
}

impl Solution {
    /// The cost of the plan. For points, its `order`-th root is the Wasserstein distance.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// A number that the cost of no plan is below. It allows for rounding.
    pub fn lower_bound(&self) -> f64 {
        self.lower_bound
    }

    /// The positive entries of the plan, fewer than `n + m`, sorted by source and then target.
    pub fn plan(&self) -> &[Shipment] {
        self.plan.shipments()
    }

    /// The plan as a value of its own.
    pub fn sparse_plan(&self) -> &SparsePlan {
        &self.plan
    }

    /// The potential of each source.
    pub fn f(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.f)
    }

    /// The potential of each target.
    pub fn g(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.g)
    }

    /// The solver that ran: never [`Solver::Auto`].
    pub fn solver(&self) -> Solver {
        self.solver
    }

    /// Each source's mean of its targets: [`SparsePlan::barycentric_map`].
    pub fn barycentric_map(&self, problem: &Problem) -> Result<Array2<f64>, Error> {
        self.plan.barycentric_map(problem)
    }

    /// The measure at a time between the sources and the targets: [`SparsePlan::interpolate`].
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let (x, y) = (array![[0.0]], array![[-4.0], [8.0]]);
    /// let problem = Problem::from_points(x.view(), y.view())?;
    /// let solution = Exact::new().solve(&problem)?;
    /// assert_eq!(solution.interpolate(&problem, 0.25)?, (array![[-1.0], [2.0]], array![0.5, 0.5]));
    /// assert_eq!(solution.barycentric_map(&problem)?, array![[2.0]]);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn interpolate(
        &self,
        problem: &Problem,
        time: f64,
    ) -> Result<(Array2<f64>, Array1<f64>), Error> {
        self.plan.interpolate(problem, time)
    }

    /// Each source's mean of the targets' values: [`SparsePlan::transfer`].
    pub fn transfer<'v>(&self, values: impl Into<Floats<'v>>) -> Result<Array2<f64>, Error> {
        self.plan.transfer(values)
    }

    /// Each source's likeliest label: [`SparsePlan::transfer_labels`].
    pub fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>, Error> {
        self.plan.transfer_labels(labels)
    }

    /// The target that gets most of each source's mass: [`SparsePlan::partners`].
    pub fn partners(&self) -> Vec<Option<usize>> {
        self.plan.partners()
    }
}

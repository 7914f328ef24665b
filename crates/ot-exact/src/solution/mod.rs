use ndarray::ArrayView1;

use crate::solver::Solver;

/// One positive entry of a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shipment {
    /// The row of the source.
    pub source: usize,
    /// The row of the target, or its column in a cost matrix.
    pub target: usize,
    /// The share of the total mass that moves; in partial transport, the weight.
    pub mass: f64,
}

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
    pub(crate) plan: Vec<Shipment>,
    pub(crate) f: Vec<f64>,
    pub(crate) g: Vec<f64>,
    pub(crate) solver: Solver,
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

    /// Exchanges sources and targets.
    pub(crate) fn transpose(&mut self) {
        std::mem::swap(&mut self.f, &mut self.g);
        for shipment in &mut self.plan {
            std::mem::swap(&mut shipment.source, &mut shipment.target);
        }
    }
}

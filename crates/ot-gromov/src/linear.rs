//! The ordinary transport problem of one step, and the two solvers that take it.

use ndarray::{Array1, Array2};
use sinkhorn::{Lambda, MatrixProblem, Measure, Sinkhorn};

use crate::error::Error;
use crate::observer::Watch;

/// An entropic plan with this marginal error counts as converged, even if less was aimed at.
pub(crate) const MARGINAL_ERROR: f64 = 1e-7;

/// Up to so many points, a warm start saves an exact solve nothing.
const COLD_POINTS: usize = 64;

/// The weights that a plan's marginals must match, or pay a finite penalty for missing.
#[derive(Clone, Debug)]
pub(crate) struct Marginals {
    pub(crate) weights: [Array1<f64>; 2],
    pub(crate) penalties: [f64; 2],
}

impl Marginals {
    pub(crate) fn is_balanced(&self) -> bool {
        self.penalties == [f64::INFINITY; 2]
    }

    /// `r` and `c` of the product plan `r cᵀ`, whose mass is the geometric mean of the two.
    pub(crate) fn product_factors(&self) -> [Array1<f64>; 2] {
        self.weights.each_ref().map(|weights| weights / weights.sum().sqrt())
    }
}

#[derive(Debug)]
pub(crate) enum Costs {
    /// The squared distances between two clouds.
    Points([Array2<f64>; 2]),
    Matrix(Array2<f64>),
}

#[derive(Debug)]
pub(crate) struct Linear {
    pub(crate) costs: Costs,
    /// A further cost for each row and each column. It does not change a balanced plan, and is 0 in
    /// an unbalanced problem.
    pub(crate) offsets: [Array1<f64>; 2],
    pub(crate) marginals: Marginals,
}

self_cell::self_cell! {
    /// An entropic solution, with the costs from which it computes its plan.
    pub(crate) struct Entropic {
        owner: Linear,
        #[covariant]
        dependent: EntropicSolution,
    }
    impl {Debug}
}

type EntropicSolution<'a> = sinkhorn::Solution<'a>;

/// A plan as its solver gave it.
#[derive(Debug)]
pub(crate) enum Coupling {
    Sparse(ot_exact::SparsePlan),
    Entropic(Entropic),
}

/// What the solution of a linear problem holds beside its plan.
#[derive(Clone, Debug, Default)]
pub(crate) struct Optimum {
    /// The least objective, with the offsets and the regulariser.
    pub(crate) value: f64,
    /// `ε KL(π | p × q)` and the marginal penalties.
    pub(crate) regulariser: f64,
    pub(crate) potentials: [Array1<f64>; 2],
    pub(crate) converged: bool,
    exact_start: ot_exact::WarmStart,
    entropic_start: sinkhorn::WarmStart,
}

/// The settings for linear problems.
#[derive(Clone, Copy)]
pub(crate) struct Solver<'o> {
    pub(crate) epsilon: Option<f64>,
    /// The marginal error and the iterations at which an entropic solve stops.
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    pub(crate) memory_limit: u64,
    pub(crate) watch: Watch<'o>,
}

impl Solver<'_> {
    /// Solves a problem, starting from the optimum of one like it.
    pub(crate) fn solve(
        &self,
        linear: Linear,
        last: &Optimum,
    ) -> Result<(Coupling, Optimum), Error> {
        let (offsets, weights) = (linear.offsets.clone(), &linear.marginals.weights);
        let offset = offsets[0].dot(&weights[0]) + offsets[1].dot(&weights[1]);
        let (coupling, mut optimum) = match self.epsilon {
            None => self.exact(&linear, last)?,
            Some(epsilon) => self.entropic(linear, epsilon, last)?,
        };
        optimum.value += offset;
        optimum.potentials.iter_mut().zip(&offsets).for_each(|(potential, own)| *potential += own);
        Ok((coupling, optimum))
    }

    fn exact(&self, linear: &Linear, last: &Optimum) -> Result<(Coupling, Optimum), Error> {
        let [p, q] = &linear.marginals.weights;
        let problem = match &linear.costs {
            Costs::Points([x, y]) => ot_exact::Problem::from_points(x.view(), y.view())?,
            Costs::Matrix(costs) => ot_exact::Problem::from_costs(costs.view())?,
        };
        let problem = problem.with_source_weights(p.view())?.with_target_weights(q.view())?;
        let mut exact = ot_exact::Exact::new().memory_limit(self.memory_limit);
        if p.len().max(q.len()) > COLD_POINTS {
            exact = exact.starting_from(&last.exact_start);
        }
        let solution = exact.solve_with(&problem, None, &self.watch)?;
        let optimum = Optimum {
            value: solution.cost(),
            potentials: [solution.f().to_owned(), solution.g().to_owned()],
            converged: true,
            exact_start: solution.warm_start(),
            ..Optimum::default()
        };
        Ok((Coupling::Sparse(solution.sparse_plan().clone()), optimum))
    }

    fn entropic(
        &self,
        linear: Linear,
        epsilon: f64,
        last: &Optimum,
    ) -> Result<(Coupling, Optimum), Error> {
        let sinkhorn = Sinkhorn::new(Lambda::from_epsilon(epsilon))
            .tolerance(self.tolerance)
            .max_iterations(self.max_iterations)
            .observer(&self.watch)
            .memory_limit(self.memory_limit)
            .starting_from(&last.entropic_start);
        let entropic = Entropic::try_new(linear, |linear| {
            let Marginals { weights: [p, q], penalties: [source, target] } = &linear.marginals;
            match &linear.costs {
                Costs::Points([x, y]) => {
                    let x = Measure::weighted(x.view(), p.view())?;
                    let problem =
                        sinkhorn::Problem::new(x, Measure::weighted(y.view(), q.view())?)?;
                    sinkhorn.solve(&problem.with_marginal_penalties(*source, *target)?)
                }
                Costs::Matrix(costs) => {
                    let problem = MatrixProblem::new(costs.view(), Some(p.view()), Some(q.view()))?;
                    sinkhorn.solve_matrix(&problem.with_marginal_penalties(*source, *target)?)
                }
            }
        })?;
        let solution = entropic.borrow_dependent();
        let optimum = Optimum {
            value: solution.kl_cost(),
            regulariser: (solution.kl_cost() - solution.transport_cost()).max(0.0),
            potentials: [solution.f().to_owned(), solution.g().to_owned()],
            converged: solution.marginal_error() <= self.tolerance.max(MARGINAL_ERROR),
            entropic_start: solution.warm_start(),
            ..Optimum::default()
        };
        Ok((Coupling::Entropic(entropic), optimum))
    }
}

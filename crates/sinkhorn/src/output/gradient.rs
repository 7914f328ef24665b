//! Gradients, by the envelope theorem: at the optimum the plan may be held fixed.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use super::{Plan, Solution};
use crate::operator::Means;
use crate::support::{Error, Side, blocks};

/// The derivatives of a value with respect to one measure.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Lambda, Measure, Problem, Side, Sinkhorn};
///
/// let (x, y) = (array![[0.0, 0.0]], array![[3.0, 4.0]]);
/// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
/// let solution = Sinkhorn::new(Lambda(1.0)).divergence(true).solve(&problem)?;
/// let gradient = solution.divergence_gradient(Side::Source)?;
/// assert!((gradient.positions()[[0, 1]] + 8.0).abs() < 1e-9);
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gradient {
    positions: Array2<f64>,
    weights: Array1<f64>,
}

impl Gradient {
    /// With respect to each coordinate of each point. A pair at distance 0 contributes 0.
    ///
    /// A cost matrix has no points, and this then has no columns. The gradient with respect to the
    /// matrix is the [plan](Solution::plan).
    pub fn positions(&self) -> ArrayView2<'_, f64> {
        self.positions.view()
    }

    /// With respect to each weight as it was given; for balanced transport, through their
    /// normalisation.
    pub fn weights(&self) -> ArrayView1<'_, f64> {
        self.weights.view()
    }
}

impl Solution<'_> {
    /// The gradient of [`kl_cost`](Self::kl_cost) with respect to the measure on `side`.
    ///
    /// # Errors
    /// A kernel sum needs more memory than there is.
    pub fn kl_cost_gradient(&self, side: Side) -> Result<Gradient, Error> {
        let plan = self.plan();
        let Gradient { positions, mut weights } = plan.gradient(side)?;
        if !self.problem.is_balanced() {
            weights += self.problem.masses()[side.other()] / self.lambda;
        }
        Ok(Gradient { positions, weights: plan.finite(weights)? })
    }

    /// The gradient of the [`divergence`](Self::divergence) with respect to the measure on `side`.
    ///
    /// # Errors
    /// The divergence was not computed, or as [`kl_cost_gradient`](Self::kl_cost_gradient).
    pub fn divergence_gradient(&self, side: Side) -> Result<Gradient, Error> {
        let own = self.self_transport_gradient(side)?;
        let plan = self.plan();
        let cross = plan.gradient(side)?;
        Ok(Gradient {
            positions: plan.finite(cross.positions - own.positions)?,
            weights: plan.finite(cross.weights - own.weights)?,
        })
    }

    /// The gradient of half the self term, in which the measure stands on both sides.
    fn self_transport_gradient(&self, side: Side) -> Result<Gradient, Error> {
        let transport = &self.selves.as_ref().ok_or(Error::NoDivergence)?[side].transport;
        let problem = self.problem.onto_itself(side);
        let plan = Plan::new(&problem, transport);
        let as_source = plan.gradient(Side::Source)?;
        if problem.is_symmetric() {
            return Ok(as_source);
        }
        let as_target = plan.gradient(Side::Target)?;
        Ok(Gradient {
            positions: (as_source.positions + as_target.positions) / 2.0,
            weights: (as_source.weights + as_target.weights) / 2.0,
        })
    }
}

impl Plan<'_> {
    /// Of `kl_cost` without the `m₁m₂/λ` of unbalanced transport, which cancels in the divergence.
    fn gradient(&self, side: Side) -> Result<Gradient, Error> {
        let positions = self.finite(self.position_gradient(side)?)?;
        Ok(Gradient { positions, weights: self.finite(self.weight_gradient(side))? })
    }

    fn position_gradient(&self, side: Side) -> Result<Array2<f64>, Error> {
        let Some(cost) = self.problem.ground().metric() else {
            return Ok(Array2::zeros((self.clouds[side].len(), 0)));
        };
        let (exponents, known) = (self.exponents(side.other()), self.known_log_sums(side));
        let Means { log_sums, rows: mut slopes } =
            self.with_operator(|operator| operator.mean_gradients(side, &exponents, known))?;
        let masses = self.marginal(side, &log_sums);
        blocks::update_rows(&mut slopes, |index, row| {
            let mass = masses[index];
            row.iter_mut().for_each(|slope| *slope = if mass > 0.0 { mass * *slope } else { 0.0 });
        });
        cost.pull_back(&self.problem.given[side], slopes)
    }

    fn weight_gradient(&self, side: Side) -> Array1<f64> {
        let (potential, lambda) = (&self.transport.potentials[side], self.transport.lambda);
        if self.problem.is_balanced() {
            let mean = self.clouds[side].weights.mean(self.potential(side));
            let mass = self.problem.given[side].mass();
            return potential.mapv(|f| (f - mean) / mass);
        }
        let epsilon = lambda.recip();
        match self.problem.penalties[side] {
            f64::INFINITY => potential - epsilon,
            rho => potential.mapv(|f| -epsilon - (rho + epsilon) * (-f / rho).exp_m1()),
        }
    }
}

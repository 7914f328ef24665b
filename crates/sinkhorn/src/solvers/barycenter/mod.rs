//! Debiased barycentres (Janati, Cuturi and Gramfort, 2020).

mod interior;
mod preconditioner;
mod projections;
mod solve;

use ndarray::{Array1, ArrayView1};

use self::solve::Job;
use super::{Sinkhorn, footprint};
use crate::cost::{Cost, Ground, Metric};
use crate::engine::Outcome;
use crate::measure::{Cloud, Measure, Total};
use crate::problem::Lambda;
use crate::support::{Error, Pair, StopReason, blocks, check};

/// The measure on a fixed support that minimises a weighted sum of Sinkhorn divergences.
#[derive(Clone, Debug)]
pub struct Barycenter {
    weights: Array1<f64>,
    outcome: Outcome,
    lambda: Lambda,
    mean_cost: f64,
}

impl Barycenter {
    /// The weight of each point or pixel of the support. They add up to 1.
    pub fn weights(&self) -> ArrayView1<'_, f64> {
        self.weights.view()
    }

    /// The L1 distance from the barycentre of the plans' marginals, averaged by share, plus that
    /// of its self-transport.
    pub fn marginal_error(&self) -> f64 {
        self.outcome.marginal_error
    }

    /// The iterations on the plans at the final lambda.
    pub fn iterations(&self) -> usize {
        self.outcome.iterations
    }

    /// Why the iteration ended.
    pub fn stop_reason(&self) -> StopReason {
        self.outcome.stop_reason
    }

    /// Whether the marginal error is within the tolerance.
    pub fn converged(&self) -> bool {
        self.stop_reason() == StopReason::Converged
    }

    /// The lambda of the solve.
    pub fn lambda(&self) -> Lambda {
        self.lambda
    }

    /// Epsilon as a share of the mean cost between two different measures, if that is positive.
    pub fn relative_epsilon(&self) -> Option<f64> {
        self.lambda.relative_to(self.mean_cost)
    }
}

impl Sinkhorn<'_> {
    /// The debiased barycentre of `measures` under the cost `|x − y|^order`.
    ///
    /// `shares` weighs the measures, and is normalised. The barycentre lives on the points or
    /// pixels of `support`, whose own weights play no part.
    ///
    /// Debiasing is a deconvolution. At a blur well above the spacing of the support, very different
    /// weights have nearly the same marginal error, so convergence no longer bounds theirs. Take
    /// lambda from [`Lambda::for_support`](crate::Lambda::for_support), or at least a third of that.
    ///
    /// ```
    /// use ndarray::{Array1, array};
    /// use sinkhorn::{Lambda, Measure, Sinkhorn};
    ///
    /// let (left, right) = (array![[1.0]], array![[5.0]]);
    /// let measures = [Measure::uniform(left.view())?, Measure::uniform(right.view())?];
    /// let line = Array1::range(0.0, 7.0, 1.0).insert_axis(ndarray::Axis(1));
    /// let support = Measure::uniform(line.view())?;
    /// let middle = Sinkhorn::new(Lambda(4.0)).barycenter(&measures, &[1.0, 1.0], &support, 2.0)?;
    /// assert!(middle.weights()[3] > 0.99);
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    ///
    /// # Errors
    /// There is not one share for each measure; a share is negative, or all are zero; the
    /// dimensions differ; or as [`solve`](Self::solve).
    pub fn barycenter(
        &self,
        measures: &[Measure],
        shares: &[f64],
        support: &Measure,
        order: f64,
    ) -> Result<Barycenter, Error> {
        self.barycenter_with_cost(measures, shares, support, &Cost::new(Metric::Euclidean, order)?)
    }

    /// [`barycenter`](Self::barycenter) under any cost. It averages no points, so every metric serves.
    ///
    /// # Errors
    /// Those of [`barycenter`](Self::barycenter) and of [`Problem::with_cost`](crate::Problem::with_cost).
    pub fn barycenter_with_cost(
        &self,
        measures: &[Measure],
        shares: &[f64],
        support: &Measure,
        cost: &Cost,
    ) -> Result<Barycenter, Error> {
        self.check()?;
        check::length("shares", measures.len(), shares.len())?;
        let total = Total::of(ArrayView1::from(shares))?.mass;
        measures.iter().try_for_each(|m| check::dimensions(m.dimension(), support.dimension()))?;
        let cost = &cost.clone().in_dimension(support.dimension());
        // Each measure has a product of its own with the support.
        let all = measures.iter().flat_map(|measure| [measure, support]).chain([support; 2]);
        let taken = footprint::check(all, Ground::Metric(cost), f64::INFINITY, self.memory_limit)?;
        let (measures, shares): (Vec<_>, Vec<_>) = (measures.iter().zip(shares))
            .filter(|(_, share)| **share > 0.0)
            .map(|(measure, share)| Ok((cost.embed(measure)?, share / total)))
            .collect::<Result<_, Error>>()?;
        let support = Cloud::support_of(&cost.embed(support)?);
        let mean_cost = Ground::Metric(cost).mean_among(&measures, &shares);
        let solver = self.in_units_of(|| mean_cost)?;
        let clouds: Vec<Cloud> = measures.iter().map(Cloud::of).collect();
        let room = solver.room(taken) / (clouds.len() + 1) as u64;
        let job = Job { solver, clouds: &clouds, shares: &shares, support: &support, cost, room };
        let (logs, outcome) = job.solve()?;
        let total = blocks::log_sum_exp(&logs);
        if !(total.is_finite() && outcome.marginal_error.is_finite()) {
            let largest_cost = |cloud: &Cloud| {
                Ground::Metric(cost).range(Pair::new(&cloud.extent, &support.extent)).largest
            };
            let largest_cost = clouds.iter().map(largest_cost).fold(0.0, f64::max);
            return Err(Error::Scale { lambda: solver.lambda, largest_cost });
        }
        let weights = logs.iter().map(|log| (log - total).exp()).collect();
        Ok(Barycenter { weights, outcome, lambda: Lambda(solver.lambda), mean_cost })
    }
}

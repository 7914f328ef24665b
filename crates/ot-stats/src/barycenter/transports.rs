//! The transports from a barycentre's points to each measure, each solved from its last solution.

use ndarray::{Array1, Array2};
use ot_core::Batch;
use ot_exact::Exact;
use sinkhorn::{Lambda, Measure, Problem, Sinkhorn};

use crate::cloud::Cloud;
use crate::error::{Error, check_converged};
use crate::observer::{Observer, Quiet};

/// The start of the next solve, for either solver.
#[derive(Default)]
struct Warm {
    exact: ot_exact::WarmStart,
    entropic: sinkhorn::WarmStart,
}

/// A plan's transport cost and barycentric map, and the start that it leaves.
type Solved = (f64, Array2<f64>, Warm);

pub(super) struct Transports<'a, 'm> {
    clouds: &'a [Cloud<'m>],
    shares: &'a [f64],
    /// Without it the plans are exact.
    lambda: Option<Lambda>,
    batch: Batch,
    /// For each solve.
    memory_limit: Option<u64>,
    observer: Quiet<'a>,
    starts: Vec<Warm>,
}

impl<'a, 'm> Transports<'a, 'm> {
    pub(super) fn new(
        clouds: &'a [Cloud<'m>],
        shares: &'a [f64],
        lambda: Option<Lambda>,
        memory_limit: Option<u64>,
        observer: &'a dyn Observer,
    ) -> Self {
        let batch = Batch::new(clouds.len());
        let memory_limit = memory_limit.map(|limit| batch.share(limit));
        let starts = clouds.iter().map(|_| Warm::default()).collect();
        Self { clouds, shares, lambda, batch, memory_limit, observer: Quiet(observer), starts }
    }

    /// The least gain that the plans resolve, as a share of the cost. An entropic map is off by
    /// about the marginal error, 1e-6, and the gain is a squared length.
    pub(super) fn resolution(&self) -> f64 {
        if self.lambda.is_some() { 1e-11 } else { 0.0 }
    }

    /// The mean cost, and the mean way from each point to its barycentric images. A point without
    /// weight stays.
    pub(super) fn solve(
        &mut self,
        points: &Array2<f64>,
        weights: &Array1<f64>,
    ) -> Result<(f64, Array2<f64>), Error> {
        let solved = self.batch.run(|k| match self.lambda {
            None => self.exact(k, points, weights),
            Some(lambda) => self.entropic(k, points, weights, lambda),
        });
        let (mut cost, mut steps) = (0.0, Array2::zeros(points.dim()));
        for (k, (own_cost, map, start)) in
            solved.map_err(|(_, error)| error)?.into_iter().enumerate()
        {
            cost += self.shares[k] * own_cost;
            steps.scaled_add(self.shares[k], &(map - points));
            self.starts[k] = start;
        }
        for (mut step, &weight) in steps.outer_iter_mut().zip(weights) {
            // An exact plan gives no image to a point that is too light for it to hold.
            if weight == 0.0 || step[0].is_nan() {
                step.fill(0.0);
            }
        }
        Ok((cost, steps))
    }

    fn exact(
        &self,
        k: usize,
        points: &Array2<f64>,
        weights: &Array1<f64>,
    ) -> Result<Solved, Error> {
        let cloud = &self.clouds[k];
        let problem = ot_exact::Problem::from_points(points.view(), cloud.points.view())?
            .with_source_weights(weights.view())?
            .with_target_weights(cloud.weights.view())?;
        let exact = self.memory_limit.map_or_else(Exact::new, |b| Exact::new().memory_limit(b));
        let exact = exact.starting_from(&self.starts[k].exact);
        let solution = exact.solve_with(&problem, None, &self.observer)?;
        let start = Warm { exact: solution.warm_start(), ..Warm::default() };
        Ok((solution.cost(), solution.barycentric_map(&problem)?, start))
    }

    fn entropic(
        &self,
        k: usize,
        points: &Array2<f64>,
        weights: &Array1<f64>,
        lambda: Lambda,
    ) -> Result<Solved, Error> {
        let cloud = &self.clouds[k];
        let problem = Problem::new(
            Measure::weighted(points.view(), weights.view())?,
            Measure::weighted(cloud.points.view(), cloud.weights.view())?,
        )?;
        let solver = Sinkhorn::new(lambda).observer(&self.observer);
        let solver = self.memory_limit.map_or(solver, |bytes| solver.memory_limit(bytes));
        let solution = solver.starting_from(&self.starts[k].entropic).solve(&problem)?;
        check_converged(&solution)?;
        let start = Warm { entropic: solution.warm_start(), ..Warm::default() };
        Ok((solution.transport_cost(), solution.plan().barycentric_map()?, start))
    }
}

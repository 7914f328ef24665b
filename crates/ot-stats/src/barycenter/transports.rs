//! The transports from a barycentre's points to each measure, each solved from its last solution.

use ndarray::{Array1, Array2};
use ot_core::Batch;
use ot_exact::Exact;
use sinkhorn::{Lambda, Measure, Problem, Sinkhorn};

use crate::cloud::{Cloud, squared_distance};
use crate::error::{Error, check_converged};
use crate::observer::{Observer, Quiet};

/// The start of the next solve, for either solver.
#[derive(Default)]
struct Warm {
    exact: ot_exact::WarmStart,
    entropic: sinkhorn::WarmStart,
}

/// What a barycentre needs of a plan, or the mean of that over its plans.
pub(super) struct Plans {
    /// `Σ π c`.
    pub(super) cost: f64,
    /// What the plan minimises: the same, plus the regularisation.
    pub(super) objective: f64,
    /// The barycentric image of each point.
    pub(super) images: Array2<f64>,
}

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

    /// The least change of the objective that the plans resolve, as a share of their cost.
    pub(super) fn resolution(&self) -> f64 {
        if self.lambda.is_some() { 1e-10 } else { 1e-13 }
    }

    /// The mean of the plans from these points, by share. A point without weight is its own image.
    pub(super) fn solve(
        &mut self,
        points: &Array2<f64>,
        weights: &Array1<f64>,
    ) -> Result<Plans, Error> {
        let solved = self.batch.run(|k| match self.lambda {
            None => self.exact(k, points, weights),
            Some(lambda) => self.entropic(k, points, weights, lambda),
        });
        let mut mean = Plans { cost: 0.0, objective: 0.0, images: Array2::zeros(points.dim()) };
        for (k, (plan, start)) in solved.map_err(|(_, error)| error)?.into_iter().enumerate() {
            mean.cost += self.shares[k] * plan.cost;
            mean.objective += self.shares[k] * plan.objective;
            mean.images.scaled_add(self.shares[k], &plan.images);
            self.starts[k] = start;
        }
        for (row, mut image) in mean.images.outer_iter_mut().enumerate() {
            // An exact plan gives no image to a point that is too light for it to hold.
            if weights[row] == 0.0 || image[0].is_nan() {
                image.assign(&points.row(row));
            }
        }
        Ok(mean)
    }

    /// An optimal plan maximises `Σ π x·y`, so it stays the same if an axis of `x` is stretched and
    /// that of `y` shrunk. The solver is quickest when their spreads are then equal.
    fn exact(
        &self,
        k: usize,
        points: &Array2<f64>,
        weights: &Array1<f64>,
    ) -> Result<(Plans, Warm), Error> {
        let cloud = &self.clouds[k];
        let ratios = weights.dot(&points.pow2()) / cloud.weights.dot(&cloud.points.pow2());
        let factors = ratios.mapv(|ratio| if ratio.is_normal() { ratio.powf(0.25) } else { 1.0 });
        let (x, y) = (points / &factors, &cloud.points * &factors);
        let problem = ot_exact::Problem::from_points(x.view(), y.view())?
            .with_source_weights(weights.view())?
            .with_target_weights(cloud.weights.view())?;
        let exact = self.memory_limit.map_or_else(Exact::new, |b| Exact::new().memory_limit(b));
        let exact = exact.starting_from(&self.starts[k].exact);
        let solution = exact.solve_with(&problem, None, &self.observer)?;

        let length = |i, j| squared_distance(points.row(i), cloud.points.row(j));
        let cost = solution.plan().iter().map(|s| s.mass * length(s.source, s.target)).sum();
        let images = solution.transfer(cloud.points.view())?;
        let start = Warm { exact: solution.warm_start(), ..Warm::default() };
        Ok((Plans { cost, objective: cost, images }, start))
    }

    fn entropic(
        &self,
        k: usize,
        points: &Array2<f64>,
        weights: &Array1<f64>,
        lambda: Lambda,
    ) -> Result<(Plans, Warm), Error> {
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
        let (cost, images) = (solution.transport_cost(), solution.plan().barycentric_map()?);
        Ok((Plans { cost, objective: solution.kl_cost(), images }, start))
    }
}

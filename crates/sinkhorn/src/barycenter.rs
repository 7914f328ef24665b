//! Debiased barycentres (Janati, Cuturi and Gramfort, 2020), in the log domain.
//!
//! The unknowns are a scaling `b_k` on the support for each measure, and the scaling `d` of the
//! barycentre's transport to itself. With `a_k = p_k / K b_k`, the barycentre is
//! `α = d Π (Kᵀ a_k)^(share_k)`, and at the solution `b_k Kᵀ a_k = α = d K d`.

use ndarray::{Array1, ArrayView1};

use crate::cloud::Cloud;
use crate::error::{check_dimensions, check_length};
use crate::iterate::{Control, Evaluation, FixedPoint, Outcome, iterate};
use crate::kernel::{Chosen, Geometry, Kernel};
use crate::problem::check_order;
use crate::weights::Weights;
use crate::{Error, Measure, Side, Sinkhorn, Stage, StopReason, blocks, start};

/// The marginal error at which a step of the rising lambda ends, and its iteration cap.
const STEP_TOLERANCE: f64 = 1e-3;
const STEP_ITERATIONS: usize = 300;

/// The measure on a fixed support that minimises a weighted sum of Sinkhorn divergences.
#[derive(Clone, Debug)]
pub struct Barycenter {
    weights: Array1<f64>,
    outcome: Outcome,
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

    /// The iterations at the final lambda.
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
}

impl Sinkhorn<'_> {
    /// The debiased barycentre of `measures` under the cost `|x − y|^order`.
    ///
    /// `shares` weighs the measures, and is normalised. The barycentre lives on the points or
    /// pixels of `support`, whose own weights play no part.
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
        self.check()?;
        check_order(order)?;
        check_length("shares", measures.len(), shares.len())?;
        let (total, ..) = crate::measure::weigh(ArrayView1::from(shares))?;
        measures.iter().try_for_each(|m| check_dimensions(m.dimension(), support.dimension()))?;
        // Each measure has a product of its own with the support.
        let all = measures.iter().flat_map(|measure| [measure, support]).chain([support; 2]);
        crate::memory::check_points(all, order, f64::INFINITY, self.memory_limit)?;
        let (clouds, shares): (Vec<_>, Vec<_>) = (measures.iter().zip(shares))
            .filter(|(_, share)| **share > 0.0)
            .map(|(measure, share)| (Cloud::of(measure), share / total))
            .unzip();
        let support = Cloud::support_of(support);
        let geometries = |lambda: f64, tolerance: f64| {
            let (support, memory_limit) = (&support, self.memory_limit);
            clouds.iter().chain([support]).map(move |cloud| Geometry {
                memory_limit,
                ..Geometry::new([cloud, support], order, lambda, tolerance.min(1e-2) / 32.0)
            })
        };
        geometries(self.lambda, 1.0).try_for_each(|geometry| geometry.check_scale())?;
        let stiffness =
            geometries(self.lambda, 1.0).map(|g| g.shape().stiffness).fold(0.0, f64::max);

        let len = support.len();
        let mut point = vec![0.0; (clouds.len() + 1) * len];
        let mut solve = |control: Control, growth: f64| {
            // `b_k / d` is a potential, and grows with lambda.
            let (scalings, own) = point.split_at_mut(clouds.len() * len);
            scalings
                .iter_mut()
                .zip(own.iter().cycle())
                .for_each(|(b, d)| *b = d + growth * (*b - d));
            let kernels =
                geometries(control.lambda, control.tolerance).map(|g| Chosen::new(g, self.method));
            let mut map =
                Projections::new(&clouds, &shares, kernels.collect::<Result<_, _>>()?, len);
            let outcome = iterate(&mut map, &mut point, &control)?;
            Ok::<_, Error>((outcome, map.log_barycenter))
        };
        let lambdas: Vec<f64> =
            start::lambdas(self.lambda, if self.plain { 0.0 } else { stiffness }).collect();
        let growth = lambdas.get(1).map_or(1.0, |next| self.lambda / next);
        for &lambda in lambdas[1..].iter().rev() {
            let (tolerance, max_iterations) =
                (STEP_TOLERANCE, self.max_iterations.min(STEP_ITERATIONS));
            solve(
                Control { lambda, tolerance, max_iterations, ..self.control(Stage::WarmStart) },
                growth,
            )?;
        }
        let (outcome, logs) = solve(self.control(Stage::Main), growth)?;
        let total = blocks::log_sum_exp(&logs);
        if !(total.is_finite() && outcome.marginal_error.is_finite()) {
            return Err(Error::Scale {
                lambda: self.lambda,
                largest_cost: stiffness / self.lambda,
            });
        }
        Ok(Barycenter { weights: logs.iter().map(|log| (log - total).exp()).collect(), outcome })
    }
}

/// One round of projections, as a map on `ln b_1, …, ln b_k, ln d`.
struct Projections<'c> {
    clouds: &'c [Cloud<'c>],
    shares: &'c [f64],
    /// From each cloud to the support, and last from the support to itself.
    kernels: Vec<Chosen<'c>>,
    log_barycenter: Vec<f64>,
    metric: Weights,
    /// Two vectors as long as any cloud or the point.
    buffers: [Vec<f64>; 2],
}

impl<'c> Projections<'c> {
    fn new(
        clouds: &'c [Cloud<'c>],
        shares: &'c [f64],
        kernels: Vec<Chosen<'c>>,
        len: usize,
    ) -> Self {
        let longest = clouds.iter().map(Cloud::len).fold(kernels.len() * len, usize::max);
        let (log_barycenter, buffers) = (vec![0.0; len], [(); 2].map(|()| vec![0.0; longest]));
        Self { clouds, shares, kernels, log_barycenter, metric: Weights::uniform(1), buffers }
    }
}

impl FixedPoint for Projections<'_> {
    fn evaluate(&mut self, point: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error> {
        let (len, count) = (self.log_barycenter.len(), self.clouds.len());
        let [first, second] = &mut self.buffers;
        let mut noise: f64 = 0.0;
        self.log_barycenter.copy_from_slice(&point[count * len..]);
        let parts = self.kernels.iter_mut().zip(point.chunks(len)).zip(step.chunks_mut(len));
        for (k, ((kernel, scaling), sums)) in parts.enumerate() {
            let Some(cloud) = self.clouds.get(k) else {
                noise += kernel.log_sums(Side::Source, scaling, sums)?;
                break;
            };
            let (rows, exponents) = (&mut first[..cloud.len()], &mut second[..cloud.len()]);
            let row_noise = kernel.log_sums(Side::Source, scaling, rows)?;
            cloud.weights.tilt(-1.0, rows, exponents);
            let rounding = 8.0 * f64::EPSILON * cloud.weights.mean_size(rows);
            noise += self.shares[k]
                * (row_noise + rounding + kernel.log_sums(Side::Target, exponents, sums)?);
            self.log_barycenter
                .iter_mut()
                .zip(&*sums)
                .for_each(|(log, sum)| *log += self.shares[k] * sum);
        }

        let (barycenter, logs) = (&mut first[..len], &self.log_barycenter);
        barycenter.copy_from_slice(logs);
        fastsum::elementwise::exp(barycenter);
        let mut error = 0.0;
        for (k, (scaling, step)) in point.chunks(len).zip(step.chunks_mut(len)).enumerate() {
            let (share, length) = self.shares.get(k).map_or((1.0, 0.5), |&share| (share, 1.0));
            let block = |range: std::ops::Range<usize>, step: &mut [f64]| {
                step.iter_mut()
                    .zip(&scaling[range.clone()])
                    .for_each(|(sum, scaling)| *sum += scaling);
                let mut buffer = [0.0; blocks::BLOCK];
                let marginal = blocks::exponentials(&mut buffer, step.iter().copied());
                step.iter_mut()
                    .zip(&logs[range.clone()])
                    .for_each(|(step, log)| *step = length * (log - *step));
                [blocks::sum_of(marginal, &barycenter[range], |a, b| (a - b).abs())]
            };
            error += share * blocks::fold(step, block, blocks::add)[0];
        }
        // There is no objective to raise, since the self term is subtracted: the error stands in.
        Ok(Evaluation { error, noise, merit: -error, slack: error })
    }

    fn metric(&self) -> &Weights {
        &self.metric
    }

    fn keep(&mut self, point: &[f64], _: &[f64], _: f64) -> Result<(), Error> {
        let logs = &mut self.buffers[0][..point.len()];
        logs.chunks_mut(self.log_barycenter.len())
            .for_each(|part| part.copy_from_slice(&self.log_barycenter));
        self.metric.set_reweighted(&Weights::uniform(point.len()), 1.0, logs);
        Ok(())
    }
}

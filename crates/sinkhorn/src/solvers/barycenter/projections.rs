//! Iterative Bregman projections (Benamou and others, 2015) with debiasing, in the log domain.
//!
//! The unknowns are a scaling `b_k` on the support for each measure, and the scaling `d` of the
//! barycentre's transport to itself. With `a_k = p_k / K b_k`, the barycentre is
//! `α = d Π (Kᵀ a_k)^(share_k)`, and at the solution `b_k Kᵀ a_k = α = d K d`.
//!
//! That is a saddle point of `Σ share_k p_k·ln(a_k/p_k) + d·Kd/2` under `Π b_k^(share_k) = d`: a
//! maximum in the `b_k`, and a minimum in `d`.

use std::ops::Range;

use crate::engine::{Evaluation, FixedPoint, JointCorrection, SharedPlan};
use crate::measure::{Cloud, Weights};
use crate::operator::{Geometry, LogSums, Operator};
use crate::support::{Error, Pair, Side, blocks};

/// An exponent is rounded about this many times on its way through a measure's two products.
const ROUNDINGS: f64 = 8.0;

/// A step that raises the error by more than this factor is rejected whatever the objective says,
/// since a step in `d` can raise that by going astray.
const LARGEST_RISE: f64 = 4.0;

/// Without a Newton step, a cluster's potential can drift for thousands of steps at one error.
const PATIENCE: usize = 20_000;

/// How a marginal on the support compares with the barycentre.
#[derive(Default)]
struct Mismatch {
    /// Their L1 distance.
    error: f64,
    /// The marginal's total.
    mass: f64,
    /// `Σ |difference × step|`, which bounds what the step changes the objective by.
    work: f64,
}

/// One measure's transport to the barycentre.
pub(super) struct Leg<'c> {
    operator: Operator<'c>,
    /// `ln(a/p)` and `ln Kᵀa` at the last evaluation.
    potential: Vec<f64>,
    sums: Vec<f64>,
}

impl<'c> Leg<'c> {
    pub(super) fn new(operator: Operator<'c>) -> Self {
        Self { potential: vec![0.0; operator.geometry().lens().source], sums: Vec::new(), operator }
    }

    /// Writes `ln Kᵀa` for the scaling `ln b`. Returns a bound on its error.
    fn project(
        &mut self,
        scaling: &[f64],
        exponents: &mut Vec<f64>,
        sums: &mut [f64],
    ) -> Result<f64, Error> {
        let weights = &self.operator.geometry().clouds.source.weights;
        let row_noise = self.operator.log_sums(Side::Source, scaling, &mut self.potential)?;
        blocks::map(&mut self.potential, |sum| -sum);
        exponents.resize(weights.len(), 0.0);
        weights.tilt(1.0, &self.potential, exponents);
        let rounding = ROUNDINGS * f64::EPSILON * weights.mean_size(&self.potential);
        let column_noise = self.operator.log_sums(Side::Target, exponents, sums)?;
        sums[..].clone_into(&mut self.sums);
        Ok(row_noise + rounding + column_noise)
    }

    /// Changes `scaling` so that the plan would keep its columns if `ln a` fell by `moves`.
    fn follow(&mut self, mut moves: Vec<f64>, scaling: &mut [f64]) -> Result<(), Error> {
        moves.iter_mut().zip(&self.potential).for_each(|(x, potential)| *x = potential - *x);
        let exponents = self.operator.geometry().clouds.source.weights.tilted(1.0, &moves);
        let moved = self.operator.new_log_sums(Side::Target, &exponents)?;
        for ((log, before), after) in scaling.iter_mut().zip(&self.sums).zip(moved) {
            *log += before - after;
        }
        Ok(())
    }
}

/// What a round of projections does to `d`.
pub(super) enum Debiasing<'c> {
    /// Nothing: the caller moves it.
    Fixed,
    /// The step towards `d d = α`. That undoes about half of the blur and, unlike a deconvolution,
    /// cannot ring.
    Half,
    /// The step towards `d Kd = α`, with the kernel from the support to itself.
    Multiplicative(Box<Operator<'c>>),
}

/// One round of projections, as a map on `ln b_1, …, ln b_k, ln d`.
pub(super) struct Projections<'c> {
    legs: Vec<Leg<'c>>,
    shares: &'c [f64],
    pub(super) debiasing: Debiasing<'c>,
    pub(super) log_barycenter: Vec<f64>,
    /// The support with the barycentre's weights, and those once for each scaling.
    barycenter: Cloud<'c>,
    metric: Weights,
    correction: Option<JointCorrection>,
    scratch: Vec<f64>,
}

impl<'c> Projections<'c> {
    pub(super) fn new(
        legs: Vec<Leg<'c>>,
        shares: &'c [f64],
        support: &Cloud<'c>,
        debiasing: Debiasing<'c>,
    ) -> Self {
        let (stored, extent) = (support.stored.clone(), support.extent.clone());
        Self {
            correction: JointCorrection::new(legs[0].operator.geometry())
                .filter(|_| legs.len() > 1),
            legs,
            shares,
            debiasing,
            log_barycenter: vec![0.0; support.len()],
            barycenter: Cloud { stored, weights: Weights::uniform(support.len()), extent },
            metric: Weights::uniform(1),
            scratch: Vec::new(),
        }
    }

    /// Turns the log-sums in `step` into `length` times the step that makes the marginal of
    /// `scaling` the barycentre, whose weights are in `scratch`.
    fn step_towards_barycenter(&self, scaling: &[f64], length: f64, step: &mut [f64]) -> Mismatch {
        let (logs, weights) = (&self.log_barycenter, &self.scratch);
        let block = |range: Range<usize>, step: &mut [f64]| {
            step.iter_mut().zip(&scaling[range.clone()]).for_each(|(sum, scaling)| *sum += scaling);
            let mut buffer = [0.0; blocks::BLOCK];
            let marginal = blocks::exponentials(&mut buffer, step.iter().copied());
            let logs = &logs[range.clone()];
            step.iter_mut().zip(logs).for_each(|(step, log)| *step = length * (log - *step));
            let mass = marginal.iter().sum();
            marginal
                .iter_mut()
                .zip(&weights[range])
                .for_each(|(x, weight)| *x = (*x - weight).abs());
            [marginal.iter().sum(), mass, blocks::sum_of(marginal, step, |x, step| x * step.abs())]
        };
        let [error, mass, work] = blocks::fold(step, block, blocks::add);
        Mismatch { error, mass, work }
    }

    /// Multiplies all `b_k` by what restores `Π b_k^(share_k) = d`.
    fn constrain(&mut self, scalings: &mut [f64], own: &[f64]) {
        self.scratch.clear();
        self.scratch.extend(own);
        for (share, scaling) in self.shares.iter().zip(scalings.chunks(own.len())) {
            self.scratch.iter_mut().zip(scaling).for_each(|(rest, log)| *rest -= share * log);
        }
        for scaling in scalings.chunks_mut(own.len()) {
            scaling.iter_mut().zip(&self.scratch).for_each(|(log, rest)| *log += rest);
        }
    }

    fn renew_hessian(&mut self, step: &[f64], error: f64) -> Result<(), Error> {
        let mut residual = vec![0.0; self.barycenter.len()];
        for (share, step) in self.shares.iter().zip(step.chunks(self.barycenter.len())) {
            residual.iter_mut().zip(step).for_each(|(size, step)| *size += share * step.abs());
        }
        let plans: Vec<SharedPlan> = (self.legs.iter().zip(self.shares))
            .map(|(leg, &share)| {
                let own = leg.operator.geometry();
                let geometry =
                    Geometry { clouds: Pair::new(own.clouds.source, &self.barycenter), ..own };
                SharedPlan { geometry, source_potential: &leg.potential, share }
            })
            .collect();
        self.correction.iter_mut().try_for_each(|joint| joint.renew(&plans, &residual, error))
    }
}

impl FixedPoint for Projections<'_> {
    fn evaluate(&mut self, point: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error> {
        let (len, count) = (self.log_barycenter.len(), self.legs.len());
        let (scalings, own) = point.split_at_mut(count * len);
        let (steps, own_step) = step.split_at_mut(count * len);
        self.constrain(scalings, own);
        own_step.copy_from_slice(own);
        let mut noise = match &mut self.debiasing {
            Debiasing::Multiplicative(operator) => {
                operator.log_sums(Side::Source, own, own_step)?
            }
            Debiasing::Fixed | Debiasing::Half => 0.0,
        };
        self.log_barycenter.copy_from_slice(own);
        let mut merit = 0.0;
        let parts = scalings.chunks(len).zip(steps.chunks_mut(len));
        for ((leg, share), (scaling, sums)) in self.legs.iter_mut().zip(self.shares).zip(parts) {
            noise += share * leg.project(scaling, &mut self.scratch, sums)?;
            merit += share * leg.operator.geometry().clouds.source.weights.mean(&leg.potential);
            self.log_barycenter.iter_mut().zip(&*sums).for_each(|(log, sum)| *log += share * sum);
        }

        self.scratch.clone_from(&self.log_barycenter);
        fastsum::elementwise::exp(&mut self.scratch);
        let Mismatch { mut error, mass, work } = if matches!(self.debiasing, Debiasing::Fixed) {
            own_step.fill(0.0);
            Mismatch::default()
        } else {
            // `d` stands on both sides of its transport, so half of the step is its own.
            self.step_towards_barycenter(own, 0.5, own_step)
        };
        for (share, (scaling, step)) in
            self.shares.iter().zip(scalings.chunks(len).zip(steps.chunks_mut(len)))
        {
            error += share * self.step_towards_barycenter(scaling, 1.0, step).error;
        }
        Ok(Evaluation { error, noise, merit: merit + mass / 2.0, slack: noise + work })
    }

    /// A good step in `d` lowers the objective, and shows in the error instead.
    fn improves(&self, kept: &Evaluation, found: &Evaluation) -> bool {
        let is_contained = found.error <= LARGEST_RISE * kept.error;
        found.error < kept.error || (is_contained && found.merit >= kept.merit - kept.slack)
    }

    fn patience(&self) -> usize {
        PATIENCE
    }

    fn metric(&self) -> &Weights {
        &self.metric
    }

    fn keep(&mut self, point: &[f64], step: &[f64], error: f64) -> Result<(), Error> {
        let (logs, len) = (&self.log_barycenter, self.log_barycenter.len());
        self.barycenter.weights.set_reweighted(&Weights::uniform(len), 1.0, logs);
        self.scratch.clear();
        (0..=self.legs.len()).for_each(|_| self.scratch.extend(logs));
        self.metric.set_reweighted(&Weights::uniform(point.len()), 1.0, &self.scratch);
        if self.correction.as_mut().is_some_and(|joint| joint.is_due(error)) {
            self.renew_hessian(step, error)?;
        }
        Ok(())
    }

    fn reject(&mut self) {
        self.correction.iter_mut().for_each(JointCorrection::reject);
    }

    fn correct(&mut self, step: &[f64], point: &mut [f64]) -> Result<(), Error> {
        let Some(correction) = &mut self.correction else { return Ok(()) };
        let moves = correction.moves(&self.barycenter.weights, self.shares, step);
        let scalings = point.chunks_mut(self.barycenter.len());
        (self.legs.iter_mut().zip(moves).zip(scalings))
            .try_for_each(|((leg, moves), scaling)| leg.follow(moves, scaling))
    }
}

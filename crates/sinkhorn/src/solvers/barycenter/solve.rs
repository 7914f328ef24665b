//! The stages of a barycentre's solve: epsilon-scaling, and then the debiasing.

use super::interior::InteriorPoint;
use super::projections::{Debiasing, Leg, Projections};
use crate::cost::{Cost, Ground};
use crate::engine::{Control, JointCorrection, Outcome, iterate};
use crate::measure::Cloud;
use crate::operator::{Geometry, Operator, SignedSums};
use crate::solvers::Sinkhorn;
use crate::start::{self, STEP_TOLERANCE};
use crate::support::{Error, Observer, Pair, Progress, Stage, StopReason};

/// A step of epsilon-scaling that takes longer than this is better left to the next.
const STEP_ITERATIONS: usize = 300;

/// The share of the tolerance for each product. An iteration has three in a row, and their noise
/// must stay well below the error for the acceleration to see it fall.
const PRODUCT_SHARE: f64 = 1.0 / 32.0;

/// That for the products of Newton's method, whose directions are far longer than its residuals.
const NEWTON_PRODUCT_SHARE: f64 = 1e-4;

/// Between two Newton steps, the plans are solved to this share of the last mismatch.
const PLAN_SHARE: f64 = 0.03;

/// The shares of the tolerance that the plans and the barrier have in the end.
const LAST_PLAN_SHARE: f64 = 0.3;
const LAST_BARRIER_SHARE: f64 = 0.2;

/// Newton's method is given up when this many steps have not halved the mismatch.
const NEWTON_PATIENCE: usize = 25;

/// A barycentre's problem, with embedded points and normalised, positive shares.
pub(super) struct Job<'j> {
    pub(super) solver: Sinkhorn<'j>,
    pub(super) clouds: &'j [Cloud<'j>],
    pub(super) shares: &'j [f64],
    pub(super) support: &'j Cloud<'j>,
    pub(super) cost: &'j Cost,
    /// The bytes for each stored kernel.
    pub(super) room: u64,
}

impl<'j> Job<'j> {
    /// The logarithms of the weights, and how their iteration ended.
    pub(super) fn solve(&self) -> Result<(Vec<f64>, Outcome), Error> {
        let control = self.solver.control(Stage::Main);
        let mut point = self.start()?;
        let mut map = self.projections(&control, Debiasing::Fixed)?;
        // Above the power 2 the kernel is far from positive definite, and no model of the Hessian.
        let mut spent = 0;
        if self.cost.power() <= 2.0 && !self.solver.plain {
            let outcome = self.debias_by_newton(&mut map, &mut point, &control)?;
            if outcome.stop_reason != StopReason::Stalled {
                return Ok((map.log_barycenter, outcome));
            }
            spent = outcome.iterations;
        }
        let geometry =
            self.geometry(self.support, control.lambda, PRODUCT_SHARE * control.tolerance);
        map.debiasing =
            Debiasing::Multiplicative(Box::new(Operator::new(geometry, self.solver.method)?));
        let outcome = resume(&mut map, &mut point, &control, spent, 0.0)?;
        Ok((map.log_barycenter, outcome))
    }

    /// `ln b_1, …, ln b_k, ln d`, by epsilon-scaling.
    fn start(&self) -> Result<Vec<f64>, Error> {
        let Sinkhorn { lambda, plain, tolerance, max_iterations, .. } = self.solver;
        let mut stiffness: f64 = 0.0;
        for cloud in self.clouds.iter().chain([self.support]) {
            let geometry = self.geometry(cloud, lambda, 1.0);
            geometry.check_scale()?;
            stiffness = stiffness.max(geometry.stiffness());
        }
        let lambdas: Vec<f64> =
            start::lambdas(lambda, if plain { 0.0 } else { stiffness }).collect();
        // A light cluster that one step leaves misplaced is several times as far off at the next.
        // Only the Newton correction brings it back quickly, so without that each step is finished.
        let control = Control {
            tolerance: if JointCorrection::serves(self.cost) { STEP_TOLERANCE } else { tolerance },
            max_iterations: max_iterations.min(STEP_ITERATIONS),
            ..self.solver.control(Stage::WarmStart)
        };
        let len = self.support.len();
        let mut point = vec![0.0; (self.clouds.len() + 1) * len];
        for pair in lambdas.windows(2).rev() {
            let (control, growth) = (Control { lambda: pair[1], ..control }, pair[0] / pair[1]);
            iterate(&mut self.projections(&control, Debiasing::Half)?, &mut point, &control)?;
            // `b_k / d` is a potential, and grows with lambda.
            let (scalings, own) = point.split_at_mut(self.clouds.len() * len);
            scalings
                .iter_mut()
                .zip(own.iter().cycle())
                .for_each(|(b, d)| *b = d + growth * (*b - d));
        }
        Ok(point)
    }

    /// Alternates between the plans for a fixed `d` and a Newton step in `d`.
    fn debias_by_newton(
        &self,
        map: &mut Projections,
        point: &mut [f64],
        control: &Control,
    ) -> Result<Outcome, Error> {
        let Control { lambda, tolerance, max_iterations, .. } = *control;
        let mut kernel =
            SignedSums::new(self.geometry(self.support, lambda, NEWTON_PRODUCT_SHARE * tolerance))?;
        let own = self.clouds.len() * self.support.len();
        let mut newton = InteriorPoint::new(&mut kernel, &point[own..])?;
        let (mut mismatch, mut iterations): (f64, _) = (1.0, 0);
        let (mut milestone, mut patience) = (f64::INFINITY, 0);
        loop {
            newton.write_logs(&mut point[own..]);
            let inner = Control {
                tolerance: (PLAN_SHARE * mismatch.min(1.0)).max(LAST_PLAN_SHARE * tolerance),
                ..*control
            };
            let plans = resume(map, point, &inner, iterations, mismatch)?;
            let weights: Vec<f64> = map.log_barycenter.iter().map(|log| log.exp()).collect();
            (mismatch, iterations) = (newton.mismatch(&weights), plans.iterations);
            (milestone, patience) = match mismatch < milestone / 2.0 {
                true => (mismatch, NEWTON_PATIENCE),
                false => (milestone, patience.max(1) - 1),
            };
            let marginal_error = plans.marginal_error + mismatch;
            let stop_reason = if marginal_error <= tolerance {
                StopReason::Converged
            } else if iterations >= max_iterations {
                StopReason::IterationCap
            } else if patience == 0 || plans.stop_reason == StopReason::Stalled {
                StopReason::Stalled
            } else {
                newton.step(&weights, LAST_BARRIER_SHARE * tolerance)?;
                continue;
            };
            if let Some(observer) = control.observer {
                observer.observe(&Progress {
                    stage: Stage::Main,
                    lambda,
                    iteration: iterations,
                    marginal_error,
                });
            }
            return Ok(Outcome { marginal_error, iterations, stop_reason });
        }
    }

    fn projections(
        &self,
        control: &Control,
        debiasing: Debiasing<'j>,
    ) -> Result<Projections<'j>, Error> {
        let leg = |cloud| {
            let geometry = self.geometry(cloud, control.lambda, PRODUCT_SHARE * control.tolerance);
            Operator::new(geometry, self.solver.method).map(Leg::new)
        };
        let legs = self.clouds.iter().map(leg).collect::<Result<_, _>>()?;
        Ok(Projections::new(legs, self.shares, self.support, debiasing))
    }

    /// From `cloud` to the support.
    fn geometry(&self, cloud: &'j Cloud<'j>, lambda: f64, tolerance: f64) -> Geometry<'j> {
        let (clouds, cost) = (Pair::new(cloud, self.support), Ground::Metric(self.cost));
        let Sinkhorn { memory_limit, observer, .. } = self.solver;
        let geometry = Geometry::new(clouds, cost, lambda, tolerance.min(PRODUCT_SHARE * 1e-2));
        Geometry { memory_limit, room: self.room, observer, ..geometry }
    }
}

/// Iterates on after `spent` iterations, which count towards the cap and in what is reported. The
/// observer is shown errors that include the `mismatch` that this loop does not measure.
fn resume(
    map: &mut Projections,
    point: &mut [f64],
    control: &Control,
    spent: usize,
    mismatch: f64,
) -> Result<Outcome, Error> {
    struct Resumed<'o>(&'o dyn Observer, usize, f64);
    impl Observer for Resumed<'_> {
        fn observe(&self, progress: &Progress) {
            let (iteration, marginal_error) =
                (progress.iteration + self.1, progress.marginal_error + self.2);
            self.0.observe(&Progress { iteration, marginal_error, ..*progress });
        }

        fn is_cancelled(&self) -> bool {
            self.0.is_cancelled()
        }
    }
    let resumed = control.observer.map(|observer| Resumed(observer, spent, mismatch));
    let observer = resumed.as_ref().map(|resumed| resumed as &dyn Observer);
    let control = Control { observer, max_iterations: control.max_iterations - spent, ..*control };
    let outcome = iterate(map, point, &control)?;
    Ok(Outcome { iterations: spent + outcome.iterations, ..outcome })
}

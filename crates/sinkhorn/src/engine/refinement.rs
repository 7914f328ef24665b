//! Iterative refinement: most steps take a rough product, whose defect the fine one corrects.
//!
//! The defect of Sinkhorn's step changes little as the potential settles. So it is measured now
//! and then, and added to the rough steps between (Stetter, 1978). Only a fine step ends a solve.

use super::{Control, Evaluation};
use crate::operator::{Geometry, LogSums};
use crate::support::blocks;

/// What the rough step is off by in practice. A defect serves until the error has fallen so much.
const USUAL_DEFECT: f64 = 1e-3;

/// The marginal error at which the defect is first measured.
const FIRST_CHECK: f64 = 3e-4;

/// Refinement ends when this many steps have not lowered the error tenfold. The problem is then
/// stiff, and its safeguard needs fine products.
const PATIENCE: usize = 25;

pub(super) struct Refinement<'k> {
    pub(super) rough: &'k mut dyn LogSums,
    /// The fine step less the rough one, where they were last compared.
    pub(super) defect: Vec<f64>,
    /// What the two fine products of a step may hide of its error.
    noise: f64,
    /// The marginal error at which the iteration stops.
    tolerance: f64,
    /// That at which the defect is next measured.
    due: f64,
    /// The error when it had last fallen tenfold.
    milestone: f64,
    /// The rough steps that are left unless it does so again, and those that the cap allows.
    steps_left: usize,
    allowed: usize,
}

impl<'k> Refinement<'k> {
    pub(super) fn new(rough: &'k mut dyn LogSums, fine: Geometry, control: Control) -> Self {
        Self {
            rough,
            defect: vec![0.0; fine.lens().target],
            noise: 2.0 * fine.tolerance,
            tolerance: control.tolerance,
            due: FIRST_CHECK,
            milestone: f64::INFINITY,
            steps_left: PATIENCE,
            // The last step that is allowed must be a fine one.
            allowed: control.max_iterations.saturating_sub(1),
        }
    }

    /// Counts a step, or ends the refinement.
    pub(super) fn advanced(self) -> Option<Self> {
        let steps_left = self.steps_left.min(self.allowed).checked_sub(1)?;
        Some(Self { steps_left, allowed: self.allowed - 1, ..self })
    }

    /// Notes the error of a rough step.
    pub(super) fn note(&mut self, error: f64) {
        if error < self.milestone / 10.0 && self.steps_left > 0 {
            (self.milestone, self.steps_left) = (error, PATIENCE.min(self.allowed));
        }
    }

    /// What a rough evaluation predicts of a fine one.
    pub(super) fn forecast(&self, rough: Evaluation) -> Evaluation {
        // Rough merits agree among themselves far better than with the fine one that follows them.
        let slack = match self.steps_left {
            0 => rough.slack,
            _ => self.noise + USUAL_DEFECT * rough.error,
        };
        Evaluation { noise: self.noise, slack, ..rough }
    }

    /// Whether a forecast can stand: the defect is still good, and the loop would not stop.
    pub(super) fn suffices(&self, forecast: &Evaluation) -> bool {
        let Evaluation { error, noise, .. } = *forecast;
        error > self.due.max(noise) && error + noise > self.tolerance
    }

    /// Compares a fine step, which has this marginal error, with the corrected rough one.
    pub(super) fn renew(&mut self, rough: &[f64], fine: &[f64], error: f64) {
        blocks::update(&mut self.defect, |range, defect| {
            let steps = fine[range.clone()].iter().zip(&rough[range]);
            defect
                .iter_mut()
                .zip(steps)
                .for_each(|(defect, (fine, rough))| *defect += fine - rough);
        });
        self.due = USUAL_DEFECT * error;
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::cost::{Cost, Ground};
    use crate::engine::{Aids, Updates, iterate};
    use crate::measure::{Cloud, Weights};
    use crate::problem::Penalty;
    use crate::support::{Error, Pair, Side, Stage, StopReason};

    /// A stored kernel that counts its products.
    struct Counted(Array2<f64>, f64, usize);

    impl LogSums for Counted {
        fn log_sums(&mut self, side: Side, h: &[f64], sums: &mut [f64]) -> Result<f64, Error> {
            let Self(kernel, error, count) = self;
            let matrix = if side == Side::Source { kernel.view() } else { kernel.t() };
            let found = matrix.dot(&Array1::from_iter(h.iter().map(|h| h.exp())));
            sums.iter_mut().zip(found).for_each(|(sum, found)| *sum = found.ln());
            *count += 1;
            Ok(*error)
        }
    }

    #[test]
    fn the_reported_error_is_the_fine_one_however_the_solve_ends() {
        const LEN: usize = 60;
        let mut random = fastrand::Rng::with_seed(4);
        let cloud = |_| Array2::from_shape_simple_fn((LEN, 1), || random.f64());
        let Pair { source: x, target: y } = Pair::from_fn(cloud);
        let kernel = (-30.0 * (&x - &y.t()).pow2()).exp();
        let clouds = Pair::new(x, y).map(|points| Cloud::listed(points, Weights::uniform(LEN)));
        let cost = Cost::default();

        // The last rough product is far worse than it claims, and never gets there.
        for (roughness, tolerance, max_iterations, most_fine_products) in [
            (1e-2, 1e-6, 100, 6),
            (1e-2, 1e-10, 100, 10),
            (1e-2, 1e-6, 5, 2),
            (1e-2, 1e-6, 1, 2),
            (30.0, 1e-10, 200, 400),
        ] {
            let geometry =
                Geometry::new(clouds.as_ref(), Ground::Metric(&cost), 30.0, tolerance / 8.0);
            let (stage, lambda, observer) = (Stage::WarmStart, 30.0, None);
            let control = Control {
                tolerance,
                max_iterations,
                accelerate: true,
                is_on_trial: false,
                observer,
                stage,
                lambda,
            };
            let blurred = kernel.mapv(|entry| entry * (roughness * (random.f64() - 0.5)).exp());
            let (mut fine, mut rough) =
                (Counted(kernel.clone(), 0.0, 0), Counted(blurred, 1e-2, 0));
            let weights = geometry.clouds.map(|cloud| &cloud.weights);
            let refinement = Some(Refinement::new(&mut rough, geometry, control));
            let mut updates = Updates::new(&mut fine, weights, Penalty::BALANCED)
                .with(Aids { refinement, ..Aids::NONE });
            let mut v = vec![0.0; LEN];
            let outcome = iterate(&mut updates, &mut v, &control).unwrap();

            let [a, b] = [updates.into_source_potential(), v]
                .map(|potential| Array1::from(potential).exp() / LEN as f64);
            let marginals = [&a * kernel.dot(&b), &b * kernel.t().dot(&a)];
            let error: f64 = marginals.map(|m| (m - 1.0 / LEN as f64).abs().sum()).iter().sum();
            assert!((error - outcome.marginal_error).abs() < 1e-12, "{error}: {outcome:?}");
            assert_eq!(outcome.stop_reason == StopReason::Converged, max_iterations > 5);
            assert!(fine.2 <= most_fine_products, "{} fine products: {outcome:?}", fine.2);
        }
    }
}

//! Gradients, by the envelope theorem: at the optimum the plan may be held fixed.

use fastsum::kernels::WeightedExpPower;
use fastsum::{FastSum, elementwise};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use crate::kernel::{Chosen, Kernel, direction};
use crate::{Error, Method, Plan, Product, Side, Solution, blocks};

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
        self.plan().gradient(side)
    }

    /// The gradient of the [`divergence`](Self::divergence) with respect to the measure on `side`.
    ///
    /// # Errors
    /// The divergence was not computed, or as [`kl_cost_gradient`](Self::kl_cost_gradient).
    pub fn divergence_gradient(&self, side: Side) -> Result<Gradient, Error> {
        let own = side.of(self.selves.as_ref().ok_or(Error::NoDivergence)?.each_ref());
        // Half the self term, in which the measure stands twice.
        let own = Plan::new(&self.problem.onto_itself(side), own).gradient(Side::Source)?;
        let plan = self.plan();
        let cross = plan.gradient(side)?;
        let surplus = self.problem.mass(side) - self.problem.mass(side.other());
        Ok(Gradient {
            positions: plan.finite(cross.positions - own.positions)?,
            weights: plan.finite(cross.weights - own.weights + surplus / self.lambda)?,
        })
    }
}

impl Plan<'_> {
    fn gradient(&self, side: Side) -> Result<Gradient, Error> {
        let (sums, mut positions) = self.mean_cost_gradients(side)?;
        let masses = self.marginal(side, &sums);
        blocks::update_rows(&mut positions, |index, row| {
            let mass = masses[index];
            row.iter_mut().for_each(|slope| *slope = if mass > 0.0 { mass * *slope } else { 0.0 });
        });
        let (potential, lambda) =
            (side.of(self.transport.potentials.each_ref()), self.transport.lambda);
        let weights = match self.problem.marginal_penalty {
            None => {
                let weights = &side.of(self.clouds.each_ref()).weights;
                let mean = weights.mean(self.potential(side));
                let mass = self.problem.measure(side).mass();
                potential.mapv(|f| (f - mean) / mass)
            }
            Some(rho) => {
                let surplus = (self.problem.mass(side.other()) - 1.0) / lambda;
                potential.mapv(|f| surplus - (rho + lambda.recip()) * (-f / rho).exp_m1())
            }
        };
        Ok(Gradient { positions: self.finite(positions)?, weights: self.finite(weights)? })
    }

    /// For each point of `side`: its log-sum, and the mean over its partners of the cost's gradient.
    fn mean_cost_gradients(&self, side: Side) -> Result<(Vec<f64>, Array2<f64>), Error> {
        let [own, other] = [side, side.other()].map(|side| side.of(self.clouds.each_ref()));
        if self.problem.order == 2.0 {
            let (sums, mut slopes) = self.means(side, other.points().view())?;
            let points = own.points();
            blocks::update_rows(&mut slopes, |index, images| {
                for (axis, image) in images.iter_mut().enumerate() {
                    *image = 2.0 * (points[[index, axis]] - *image);
                }
            });
            return Ok((sums, slopes));
        }
        let exponents = self.exponents(side.other());
        let fourier = matches!(self.transport.product, Product::Nfft | Product::NfftLog);
        if let Some(found) = fourier.then(|| self.fourier_gradients(side, &exponents)).flatten() {
            return Ok(found);
        }
        let (mut sums, mut slopes) =
            (vec![0.0; own.len()], Array2::zeros((own.len(), own.dimension())));
        let (geometry, flat) = (self.geometry(), slopes.as_slice_mut().expect("it is new"));
        if geometry.shape().relative_product() == Product::Recursion {
            geometry.recursion()?.apply_with_gradients(
                direction(side),
                &exponents,
                &mut sums,
                flat,
            )?;
        } else {
            geometry.truncated()?.apply_with_gradients(
                direction(side),
                &exponents,
                &mut sums,
                flat,
            )?;
        }
        Ok((sums, slopes))
    }

    /// By fast summation of `r |x − y|^(r−2) (x − y)`, unless its noise would show.
    fn fourier_gradients(&self, side: Side, exponents: &[f64]) -> Option<(Vec<f64>, Array2<f64>)> {
        let geometry = self.geometry();
        let [own, other] = [side, side.other()].map(|side| side.of(geometry.clouds));
        let mut sums = vec![0.0; own.len()];
        Chosen::new(geometry, Method::NfftLog).ok()?.log_sums(side, exponents, &mut sums).ok()?;

        let shift = blocks::log_sum_exp(exponents);
        let mut scalings: Vec<f64> = exponents.iter().map(|exponent| exponent - shift).collect();
        let mut inverses: Vec<f64> = sums.iter().map(|sum| shift - sum).collect();
        elementwise::exp(&mut scalings);
        elementwise::exp(&mut inverses);
        let (order, x, y) = (geometry.order, own.points(), other.points());
        let extent = own.extent.join(&other.extent);
        // The error of a mean, as a share of the steepest slope, for each unit of error in a sum.
        let gain = blocks::largest(&inverses) * extent.diameter().powf(2.0 - order);
        let allowed = 50.0 * geometry.tolerance;
        let size = geometry.reach().powf(order - 2.0);
        let kernel = WeightedExpPower::new(geometry.lambda, order, order - 2.0);
        let mut sum = FastSum::new(kernel, x.view(), y.view(), allowed / gain / size / 4.0).ok()?;
        if sum.error_bound() * gain > allowed {
            return None;
        }

        let [mut totals, mut moments] = [(); 2].map(|()| vec![0.0; own.len()]);
        sum.apply(fastsum::Direction::Forward, &scalings, &mut totals).ok()?;
        let mut slopes = Array2::zeros(x.dim());
        for (axis, span) in extent.0.iter().enumerate() {
            let centre = span.low + span.width() / 2.0;
            let weighted: Vec<f64> =
                scalings.iter().zip(y.column(axis)).map(|(s, y)| s * (y - centre)).collect();
            sum.apply(fastsum::Direction::Forward, &weighted, &mut moments).ok()?;
            for (k, slope) in slopes.column_mut(axis).iter_mut().enumerate() {
                *slope = order * inverses[k] * ((x[[k, axis]] - centre) * totals[k] - moments[k]);
            }
        }
        Some((sums, slopes))
    }
}

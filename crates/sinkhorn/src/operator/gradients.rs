//! The mean over each point's partners of the cost's gradient in that point.

use fastsum::kernels::WeightedExpPower;
use fastsum::{Direction, FastSum, elementwise};
use ndarray::Array2;

use super::relative;
use super::traits::direction;
use super::{Means, Operator, absolute};
use crate::support::{Error, Method, Product, Side, blocks};

/// A slope by fast summation may be off by this many times the tolerance of a log-sum, as a share
/// of the steepest. At the default tolerance that keeps it within 1e-5.
const SLOPE_TOLERANCE: f64 = 50.0;

/// The sum is planned this much finer than it must be, since its kernel's size is an estimate.
const MARGIN: f64 = 4.0;

impl Operator<'_> {
    /// The gradients in the embedded coordinates. A pair at distance 0 contributes 0.
    pub(crate) fn mean_gradients(
        &mut self,
        side: Side,
        exponents: &[f64],
        known: Option<Vec<f64>>,
    ) -> Result<Means, Error> {
        let geometry = self.geometry;
        let own = geometry.clouds[side];
        if geometry.cost.is_squared_euclidean() {
            let partners = geometry.clouds[side.other()].points();
            let mut means = self.means(side, exponents, known, partners.view())?;
            let points = own.points();
            blocks::update_rows(&mut means.rows, |index, images| {
                for (axis, image) in images.iter_mut().enumerate() {
                    *image = 2.0 * (points[[index, axis]] - *image);
                }
            });
            return Ok(means);
        }
        if self.product().is_fourier() && !geometry.metric().wraps() {
            match self.fourier_gradients(side, exponents) {
                Err(error) if absolute::is_limit(&error) => {}
                found => return found,
            }
        }
        let mut log_sums = vec![0.0; own.len()];
        let mut rows = Array2::zeros((own.len(), own.dimension()));
        let flat = rows.as_slice_mut().expect("it is new");
        if geometry.shape().fastest_relative() == Product::Recursion {
            let mut sum = relative::recursion(&geometry)?;
            sum.apply_with_gradients(direction(side), exponents, &mut log_sums, flat)?;
        } else if geometry.cost.euclidean_power().is_none() {
            // Tiles have fast gradients for the Euclidean distance only.
            self.trees()?.mean_gradients(side, exponents, &mut log_sums, flat)?;
        } else {
            self.pairs()?.mean_gradients(side, exponents, &mut log_sums, flat)?;
        }
        Ok(Means { log_sums, rows })
    }

    /// By fast summation of `r |x − y|^(r−2) (x − y)`, unless its noise would show.
    fn fourier_gradients(&self, side: Side, exponents: &[f64]) -> Result<Means, Error> {
        let geometry = self.geometry;
        let (own, other) = (geometry.clouds[side], geometry.clouds[side.other()]);
        let log_sums = Operator::new(geometry, Method::NfftLog)?.new_log_sums(side, exponents)?;

        let shift = blocks::log_sum_exp(exponents);
        let mut scalings: Vec<f64> = exponents.iter().map(|exponent| exponent - shift).collect();
        let mut inverses: Vec<f64> = log_sums.iter().map(|sum| shift - sum).collect();
        elementwise::exp(&mut scalings);
        elementwise::exp(&mut inverses);
        let (order, lambda, x, y) =
            (geometry.metric().power(), geometry.lambda, own.points(), other.points());
        // The error of a mean, as a share of the steepest slope, for each unit of error in a sum.
        let gain =
            blocks::largest(&inverses) * geometry.cost_range().largest.powf(2.0 / order - 1.0);
        let allowed = SLOPE_TOLERANCE * geometry.tolerance;
        let size = lambda.powf(2.0 / order - 1.0);
        let tolerance = allowed / gain / size / MARGIN;
        let noise_floor = Error::NoiseFloor { product: self.product(), lambda };
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(noise_floor);
        }
        let kernel = WeightedExpPower::new(lambda, order, order - 2.0);
        let mut sum = FastSum::new(kernel, x.view(), y.view(), tolerance)?;
        if sum.error_bound() * gain > allowed {
            return Err(noise_floor);
        }

        let [mut totals, mut moments] = [(); 2].map(|()| vec![0.0; own.len()]);
        sum.apply(Direction::Forward, &scalings, &mut totals)?;
        let mut rows = Array2::zeros(x.dim());
        for (axis, span) in own.extent.join(&other.extent).spans.iter().enumerate() {
            let centre = span.low + span.width() / 2.0;
            let weighted: Vec<f64> =
                scalings.iter().zip(y.column(axis)).map(|(s, y)| s * (y - centre)).collect();
            sum.apply(Direction::Forward, &weighted, &mut moments)?;
            for (k, slope) in rows.column_mut(axis).iter_mut().enumerate() {
                *slope = order * inverses[k] * ((x[[k, axis]] - centre) * totals[k] - moments[k]);
            }
        }
        Ok(Means { log_sums, rows })
    }
}

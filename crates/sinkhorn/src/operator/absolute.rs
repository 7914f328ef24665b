//! Products that sum the scalings themselves, and so have a noise floor.
//!
//! Their error is a fraction of the sum of *all* scalings, while Sinkhorn divides by each output.
//! So each product compares the two, plans a finer sum if it must, and fails if there is none.

use fastsum::kernels::{ExpPower, WeightedExpPower};
use fastsum::{DenseSum, Direction, FastSum, elementwise};

use super::traits::{Sums, direction};
use super::{ErrorNorm, Geometry};
use crate::measure::Cloud;
use crate::support::{Error, Pair, Product, Side, blocks};

/// Under [`ErrorNorm::Mean`], the relative error that a single sum may have: little enough for the
/// mean of the relative errors to be the error of the marginal.
const WORST_ERROR: f64 = 1e-3;

/// A new plan is this much finer than it has to be, since the scalings are still spreading.
const MARGIN: f64 = 8.0;

/// The finest tolerance that a fast sum reaches with ease, and the finest that it accepts.
const FINE: f64 = 1e-13;
const FINEST: f64 = 2e-14;

/// The finest sum may exceed its tolerance by this factor. The loop counts the excess, and the two
/// products of an iteration still leave a quarter of the marginal tolerance.
const LENIENCE: f64 = 3.0;

/// What a product of a scaling and a kernel entry can lose by underflow, relative to 1.
const UNDERFLOW: f64 = 1e-300;

/// Rounding alone never keeps a fast sum from this tolerance.
const FINE_ENOUGH: f64 = 1e-10;

const TOO_WIDE: &str = "on periodic axes its kernel must die out within half a period; raise lambda, or use the method auto";

enum Sum {
    Dense(DenseSum),
    Fast(Box<FastSum>),
    /// Freed, to make room for its successor.
    None,
}

/// Whether an error says that a sum with absolute accuracy is at its limit, of accuracy, memory
/// or period.
pub(super) fn is_limit(error: &Error) -> bool {
    use fastsum::Error::{Memory, Tolerance};
    matches!(
        error,
        Error::NoiseFloor { .. }
            | Error::Memory { .. }
            | Error::Unsupported { .. }
            | Error::Sum(Memory { .. } | Tolerance { .. })
    )
}

pub(super) struct Absolute {
    product: Product,
    lambda: f64,
    /// The tolerance that the fast sum was planned for.
    planned: f64,
    sum: Sum,
    scalings: Vec<f64>,
}

impl Absolute {
    pub(super) fn new(geometry: &Geometry, product: Product) -> Result<Self, Error> {
        let Pair { source, target } = geometry.clouds;
        let lambda = geometry.lambda;
        let mut this = Self { product, lambda, planned: 1.0, sum: Sum::None, scalings: vec![] };
        if product == Product::Dense {
            geometry.check_matrix_fits()?;
            let Pair { source: x, target: y } = geometry.clouds.map(Cloud::points);
            let matrix =
                DenseSum::with_cost(x.view(), y.view(), &geometry.cost_for_sums(), lambda)?;
            this.sum = Sum::Dense(matrix);
        } else if source.dimension() > 3 {
            return Err(Error::Dimension { dimension: source.dimension() });
        } else {
            // Between even measures, a sum is about the share of the box that the kernel covers.
            let extent = source.extent.join(&target.extent);
            let reach = geometry.metric().reach(lambda);
            let shares = extent.widths().map(|width| (1.5 * reach / width).min(1.0));
            this.plan(geometry, geometry.tolerance * shares.product::<f64>() / 2.0, false)?;
        }
        this.scalings = vec![0.0; source.len().max(target.len())];
        Ok(this)
    }

    fn noise_floor(&self) -> Error {
        Error::NoiseFloor { product: self.product, lambda: self.lambda }
    }

    /// Plans the fast sum for `tolerance`, or for the nearest one that can be reached.
    fn plan(
        &mut self,
        geometry: &Geometry,
        tolerance: f64,
        cost_weighted: bool,
    ) -> Result<(), Error> {
        self.sum = Sum::None;
        let (order, lambda) = (geometry.metric().power(), geometry.lambda);
        let Pair { source: x, target: y } = geometry.clouds.map(Cloud::points);
        let periods = geometry.metric().periods_of(x.ncols());
        let builder = |tolerance| FastSum::builder(tolerance).periods(&periods);
        let plan = |tolerance| match cost_weighted {
            false => builder(tolerance).plan(ExpPower::new(lambda, order), x.view(), y.view()),
            true => {
                let kernel = WeightedExpPower::new(lambda, order, order);
                builder(tolerance).plan(kernel, x.view(), y.view())
            }
        };
        self.planned = tolerance.max(FINEST);
        let sum = match plan(self.planned) {
            Err(fastsum::Error::Tolerance { reachable, .. }) => {
                // Only the seams of periodic axes put a tolerance so far out of reach.
                if geometry.metric().wraps() && reachable > geometry.tolerance.max(FINE_ENOUGH) {
                    return Err(Error::Unsupported { what: "the NFFT", reason: TOO_WIDE });
                }
                self.planned = 0.0;
                plan(reachable)
            }
            sum => sum,
        };
        self.sum = Sum::Fast(Box::new(sum.map_err(|error| match error {
            fastsum::Error::Memory { bytes } => {
                Error::Memory { what: "the Fourier grid", bytes, remedy: "use the method auto" }
            }
            fastsum::Error::Tolerance { .. } => self.noise_floor(),
            other => other.into(),
        })?));
        Ok(())
    }

    /// Stores the scalings. Returns the logarithm of their unit, and their total.
    fn exponentiate(&mut self, exponents: &[f64]) -> (f64, f64) {
        let shift = if self.product == Product::NfftLog { blocks::largest(exponents) } else { 0.0 };
        let block = |range: std::ops::Range<usize>, scalings: &mut [f64]| {
            scalings.iter_mut().zip(&exponents[range]).for_each(|(s, e)| *s = e - shift);
            elementwise::exp(scalings);
            [blocks::sum_of(scalings, scalings, |scaling, _| scaling)]
        };
        (shift, blocks::fold(&mut self.scalings[..exponents.len()], block, blocks::add)[0])
    }
}

/// Takes the logarithms of sums whose absolute error is `noise`, and adds `shift`.
/// Returns their error in the geometry's norm, which is infinite if a sum is not positive.
pub(super) fn take_logs(
    geometry: &Geometry,
    side: Side,
    noise: f64,
    shift: f64,
    sums: &mut [f64],
) -> f64 {
    let weights = &geometry.clouds[side].weights;
    let block = |range, sums: &mut [f64]| {
        let mean = blocks::sum_of(weights.values(range), sums, |weight, sum| weight / sum);
        let least = sums.iter().fold(f64::INFINITY, |a, &b| if b < a { b } else { a });
        elementwise::ln(sums);
        sums.iter_mut().for_each(|sum| *sum += shift);
        (mean, least)
    };
    let (mean, least) = blocks::fold(sums, block, |a, b| (a.0 + b.0, a.1.min(b.1)));
    let (mean, worst) = (noise * mean, noise / least);
    match geometry.norm {
        _ if !(least > 0.0 && mean.is_finite()) => f64::INFINITY,
        ErrorNorm::Mean => mean.max(worst * (geometry.tolerance / WORST_ERROR).min(1.0)),
        ErrorNorm::Max => worst,
    }
}

impl Sums for Absolute {
    fn log_sums(
        &mut self,
        geometry: &Geometry,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<f64, Error> {
        let (shift, total) = self.exponentiate(exponents);
        if !total.is_finite() {
            return Err(self.noise_floor());
        }
        loop {
            let scalings = &self.scalings[..exponents.len()];
            let noise = match &mut self.sum {
                Sum::Dense(matrix) => {
                    matrix.apply(direction(side), scalings, sums).map(|()| 0.0)?
                }
                Sum::Fast(sum) => {
                    sum.apply(direction(side), scalings, sums)?;
                    sum.error_bound() * total
                }
                Sum::None => return Err(self.noise_floor()),
            };
            let noise = noise + UNDERFLOW * (total + scalings.len() as f64);
            let error = take_logs(geometry, side, noise, shift, sums);
            let tolerance = geometry.tolerance;
            if error <= tolerance || (self.planned <= FINEST && error <= LENIENCE * tolerance) {
                return Ok(error);
            }
            let Sum::Fast(sum) = &self.sum else { return Err(self.noise_floor()) };
            let needed = sum.error_bound().min(self.planned) * tolerance / error;
            // A sum that is mere noise does not say how much finer it has to be.
            let next = match error < 1.0 {
                true if LENIENCE * needed < FINEST => return Err(self.noise_floor()),
                true => (needed / MARGIN).max(FINE.min(needed / 1.5)).max(FINEST),
                false => FINE,
            };
            if next >= self.planned {
                return Err(self.noise_floor());
            }
            self.plan(geometry, next, false)?;
        }
    }

    fn mean_costs(
        &mut self,
        geometry: &Geometry,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        let (shift, total) = self.exponentiate(exponents);
        if let Sum::Fast(sum) = &self.sum {
            self.plan(geometry, sum.error_bound().max(self.planned), true)?;
        }
        let scalings = &self.scalings[..exponents.len()];
        let noise = match &mut self.sum {
            Sum::Dense(matrix) => {
                matrix.apply_cost_weighted(Direction::Forward, scalings, means).map(|()| 0.0)?
            }
            Sum::Fast(sum) => {
                sum.apply(Direction::Forward, scalings, means)?;
                sum.error_bound() * total
            }
            Sum::None => return Err(self.noise_floor()),
        };
        // Tiny costs underflow sooner than the kernel itself.
        let noise = noise + UNDERFLOW * (total + scalings.len() as f64);
        let weights = &geometry.clouds.source.weights;
        let block = |range: std::ops::Range<usize>, means: &mut [f64]| {
            let mut buffer = [0.0; blocks::BLOCK];
            let logs = sums[range.clone()].iter().map(|sum| shift - sum);
            let inverses = blocks::exponentials(&mut buffer, logs);
            means.iter_mut().zip(&*inverses).for_each(|(mean, i)| *mean = (*mean * i).max(0.0));
            [blocks::dot(weights.values(range), inverses)]
        };
        let [inverse] = blocks::fold(means, block, blocks::add);
        let error = noise * inverse * geometry.lambda;
        let allowed = MARGIN * geometry.tolerance;
        if error <= allowed && weights.mean(means).is_finite() {
            Ok(())
        } else {
            Err(self.noise_floor())
        }
    }
}

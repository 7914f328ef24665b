use crate::weights::Weights;
use crate::{Measure, Problem};

/// The inverse of the entropic weight, in units of 1/cost. Larger is nearer to exact transport.
///
/// ```
/// use sinkhorn::Lambda;
///
/// assert_eq!(Lambda::from_epsilon(0.125), Lambda(8.0));
/// assert_eq!(Lambda::from_blur(0.25, 2.0), Lambda(8.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Lambda(pub f64);

/// The default lambda on a unit box: the value of the NFFT paper's experiments.
const ON_A_UNIT_BOX: f64 = 20.0;

impl Lambda {
    /// `1/epsilon`. POT calls epsilon `reg`.
    pub fn from_epsilon(epsilon: f64) -> Self {
        Self(epsilon.recip())
    }

    /// `1/(order × blur^order)`, for a length that GeomLoss calls `blur`.
    pub fn from_blur(blur: f64, order: f64) -> Self {
        Self((order * blur.abs().powf(order)).recip().copysign(blur))
    }

    /// [`Problem::default_lambda`] for any number of measures.
    pub fn default_for(measures: &[Measure], order: f64) -> Self {
        let extents = measures.iter().map(|measure| measure.extent.clone());
        Self::for_side(
            extents.reduce(|a, b| a.join(&b)).map_or(0.0, |all| all.longest_side()),
            order,
        )
    }

    /// `(H(p) + H(q))/error`: at this lambda both `entropic` and `transport_cost` are within
    /// `error` of the exact cost. It is safe, and far larger than is usually needed;
    /// [`Wasserstein`](crate::Wasserstein) finds a lambda that is just large enough.
    pub fn for_error(problem: &Problem, error: f64) -> Self {
        let entropy =
            Weights::of(&problem.source).entropy() + Weights::of(&problem.target).entropy();
        // Between two single points every lambda is exact.
        Self(if entropy > 0.0 { entropy } else { 1.0 } / error)
    }

    pub(crate) fn for_side(side: f64, order: f64) -> Self {
        Self(if side > 0.0 { ON_A_UNIT_BOX / side.powf(order) } else { ON_A_UNIT_BOX })
    }
}

use rayon::prelude::*;

use super::Problem;
use crate::cost::{Cost, Ground};
use crate::measure::{Cloud, Extent, Measure};
use crate::support::{Error, Pair, check};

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

/// Lambda times the cost between neighbours of a barycentre's support: at order 2, a blur of 0.58
/// spacings. Between two discs that leaves the weights 4e-5 off, where 2 spacings leave them 4e-2
/// off. With much less, the lattice itself would show.
const BETWEEN_NEIGHBOURS: f64 = 1.5;

/// The points of a support whose nearest neighbours are looked up.
const PROBES: usize = 15;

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
        let side = around(measures.iter().map(|measure| measure.extent.clone()))
            .widths()
            .fold(0.0, f64::max);
        Self::for_scale((side > 0.0).then(|| side.powf(order)))
    }

    /// [`default_for`](Self::default_for) under any cost.
    ///
    /// # Errors
    /// Those of [`Problem::new`] and [`Problem::with_cost`].
    pub fn default_for_cost(measures: &[Measure], cost: &Cost) -> Result<Self, Error> {
        let embed = |measure: &Measure<'_>| {
            check::dimensions(measures[0].dimension(), measure.dimension())?;
            Ok(cost.embed(measure)?.extent)
        };
        let extents: Vec<Extent> = measures.iter().map(embed).collect::<Result<_, Error>>()?;
        Ok(Self::for_scale(cost.along_longest_side(&around(extents))))
    }

    /// The lambda for a [barycentre](crate::Sinkhorn::barycenter) on `support`: a blur of about half
    /// the median distance between neighbours.
    ///
    /// ```
    /// use sinkhorn::{Cost, Lambda, Measure};
    ///
    /// let line = ndarray::array![[0.0], [2.0], [4.0]];
    /// let lambda = Lambda::for_support(&Measure::uniform(line.view())?, &Cost::default())?;
    /// assert_eq!(lambda, Lambda(1.5 / 4.0));
    /// # Ok::<(), sinkhorn::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`Problem::with_cost`].
    pub fn for_support(support: &Measure, cost: &Cost) -> Result<Self, Error> {
        let (cloud, mut random) =
            (Cloud::support_of(&cost.embed(support)?), fastrand::Rng::with_seed(0));
        let to_neighbour = |probe| {
            let costs = (0..cloud.len())
                .map(|k| Ground::Metric(cost).between(Pair::both(&cloud), probe, k));
            costs.filter(|&cost| cost > 0.0).fold(f64::INFINITY, f64::min)
        };
        let probes: Vec<usize> = (0..PROBES).map(|_| random.usize(..cloud.len())).collect();
        let mut costs: Vec<f64> = probes.into_par_iter().map(to_neighbour).collect();
        let median = *costs.select_nth_unstable_by(PROBES / 2, f64::total_cmp).1;
        // On a single place, every lambda gives the same.
        Ok(if median.is_finite() {
            Self(BETWEEN_NEIGHBOURS / median)
        } else {
            Self::for_scale(None)
        })
    }

    /// `(H(p) + H(q))/error`: at this lambda both `entropic` and `transport_cost` are within
    /// `error` of the exact cost. It is safe, and far larger than is usually needed;
    /// [`Wasserstein`](crate::Wasserstein) finds a lambda that is just large enough.
    pub fn for_error(problem: &Problem, error: f64) -> Self {
        let entropy = problem.entropy();
        // Between two single points every lambda is exact.
        Self(if entropy > 0.0 { entropy } else { 1.0 } / error)
    }

    /// Epsilon as a share of a mean cost, if that is positive.
    pub(crate) fn relative_to(self, mean_cost: f64) -> Option<f64> {
        Some((self.0 * mean_cost).recip()).filter(|share| *share > 0.0 && share.is_finite())
    }

    /// The default for costs of this size, or for none at all.
    pub(crate) fn for_scale(cost: Option<f64>) -> Self {
        Self(ON_A_UNIT_BOX / cost.unwrap_or(1.0))
    }
}

fn around(extents: impl IntoIterator<Item = Extent>) -> Extent {
    extents.into_iter().reduce(|a, b| a.join(&b)).unwrap_or_default()
}

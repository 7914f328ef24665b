//! What a kernel product is built from.

use super::Shape;
use crate::cost::{Cost, CostRange, Ground};
use crate::measure::{Cloud, Span};
use crate::support::{Error, Observer, Pair, memory};

/// No product is asked for less: it is the least that all of them accept.
pub(crate) const FINEST_TOLERANCE: f64 = 1e-12;

/// Above this `λ|c|`, an exponent has no digit after the point.
pub(crate) const LARGEST_EXPONENT: f64 = 1e15;

/// Trees drop terms that are this far below the largest in their logarithm, at usual tolerances.
const NEGLIGIBLE_EXPONENT: f64 = 25.0;

/// A tree visits whole leaves of so many points, which widens a neighbourhood by so many leaves.
/// Set by timing both products on mixtures and cytometry, from 4 to 50 dimensions.
const LEAF_POINTS: f64 = 16.0;
const LEAVES_ACROSS: f64 = 2.0;

/// From this tolerance up, the tiled product stores its kernel in single precision.
const SINGLE_TOLERANCE: f64 = 1e-7;

/// Which sums must meet the tolerance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErrorNorm {
    /// Their mean under the measure's weights, which is what enters the L1 marginal error.
    Mean,
    /// Each of them.
    Max,
}

/// The kernel `exp(−λc)` between two clouds, and how well to sum it.
#[derive(Clone, Copy)]
pub(crate) struct Geometry<'c> {
    pub(crate) clouds: Pair<&'c Cloud<'c>>,
    pub(crate) cost: Ground<'c>,
    pub(crate) lambda: f64,
    /// The error allowed in a log-sum.
    pub(crate) tolerance: f64,
    pub(crate) norm: ErrorNorm,
    pub(crate) memory_limit: Option<u64>,
    /// The bytes for a stored kernel or a second plan. They are 0 where few products would follow.
    pub(crate) room: u64,
    /// Who may cancel a long product.
    pub(crate) observer: Option<&'c dyn Observer>,
}

impl<'c> Geometry<'c> {
    /// A geometry whose every sum must meet the tolerance.
    pub(crate) fn new(
        clouds: Pair<&'c Cloud<'c>>,
        cost: Ground<'c>,
        lambda: f64,
        tolerance: f64,
    ) -> Self {
        let tolerance = tolerance.max(FINEST_TOLERANCE);
        Self {
            clouds,
            cost,
            lambda,
            tolerance,
            norm: ErrorNorm::Max,
            memory_limit: None,
            room: 0,
            observer: None,
        }
    }

    /// The same kernel between other clouds, with every sum to `tolerance`.
    pub(crate) fn between(&self, clouds: Pair<&'c Cloud<'c>>, tolerance: f64) -> Self {
        let fresh = Self::new(clouds, self.cost, self.lambda, tolerance);
        Self { memory_limit: self.memory_limit, observer: self.observer, ..fresh }
    }

    pub(crate) fn lens(&self) -> Pair<usize> {
        self.clouds.map(Cloud::len)
    }

    pub(crate) fn cost_range(&self) -> CostRange {
        self.cost.range(self.clouds.map(|cloud| &cloud.extent))
    }

    /// Lambda times the spread of the costs: the kernel's entries differ by up to its exponential.
    pub(crate) fn stiffness(&self) -> f64 {
        self.lambda * self.cost_range().spread()
    }

    /// The distance at which the kernel has fallen to `1/e`. A matrix has none.
    pub(crate) fn reach(&self) -> Option<f64> {
        Some(self.cost.metric()?.reach(self.lambda))
    }

    /// The widest cell whose points the plan treats alike. A matrix has none.
    pub(crate) fn resolution(&self) -> Option<f64> {
        Some(self.cost.metric()?.resolution(self.lambda, self.stiffness()))
    }

    pub(crate) fn shape(&self) -> Shape {
        let Pair { source, target } = self.clouds;
        Shape {
            lens: self.lens(),
            dimension: source.dimension(),
            grids: source.grid().is_some() && target.grid().is_some(),
            is_matrix: self.cost.metric().is_none(),
            is_sparse: self.cost.sparse().is_some(),
            is_radial: self.cost.metric().is_some_and(Cost::is_radial),
            euclidean_power: self.cost.euclidean_power(),
            stiffness: self.stiffness(),
            near_share: self.near_share(),
            storable_pairs: self.storable_pairs(),
        }
    }

    /// An estimate of the share of the pairs that a tree cannot prune: on each axis, the width of a
    /// point's neighbourhood over that of even clouds with the same variance, and that of its leaf.
    fn near_share(&self) -> f64 {
        let Some(cost) = self.cost.metric() else { return 1.0 };
        let across = 2.0 * cost.reach(self.lambda / NEGLIGIBLE_EXPONENT);
        let Pair { source, target } = self.clouds.map(|cloud| &cloud.extent.spans);
        let width = |(a, b): (&Span, &Span)| (12.0 * a.variance.max(b.variance)).sqrt();
        let most = self.clouds.source.len().max(self.clouds.target.len()) as f64;
        let leaves = LEAVES_ACROSS * (LEAF_POINTS / most).powf((source.len() as f64).recip());
        if leaves >= 1.0 {
            return 1.0;
        }
        source.iter().zip(target).map(|spans| (across / width(spans) + leaves).min(1.0)).product()
    }

    fn storable_pairs(&self) -> f64 {
        self.room as f64 / if self.tolerance >= SINGLE_TOLERANCE { 4.25 } else { 8.5 }
    }

    pub(crate) fn check_scale(&self) -> Result<(), Error> {
        let (lambda, largest_cost) = (self.lambda, self.cost_range().magnitude());
        let is_resolved = lambda * largest_cost <= LARGEST_EXPONENT;
        if is_resolved { Ok(()) } else { Err(Error::Scale { lambda, largest_cost }) }
    }

    pub(super) fn check_matrix_fits(&self) -> Result<(), Error> {
        memory::check_matrix(self.lens(), self.memory_limit, "use the method auto")
    }

    /// The cost, for a product that is only chosen between points.
    pub(super) fn metric(&self) -> &'c Cost {
        self.cost.metric().expect("a matrix has one product of its own")
    }

    pub(super) fn cost_for_sums(&self) -> fastsum::Cost {
        self.metric().for_sums(self.clouds.source.dimension())
    }
}

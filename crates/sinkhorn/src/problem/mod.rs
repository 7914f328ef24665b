//! A problem: two measures, a cost, and the penalties on the marginals.

mod fingerprint;
mod instance;
mod lambda;
mod matrix;
mod penalty;

pub(crate) use self::fingerprint::Fingerprint;
pub(crate) use self::instance::Instance;
pub use self::lambda::Lambda;
pub use self::matrix::MatrixProblem;
pub(crate) use self::penalty::Penalty;
use crate::cost::Cost;
use crate::measure::{Measure, Weights};
use crate::support::{Error, Pair, Side, check};

/// Two measures, and what it costs to move mass between them.
///
/// The cost is `|x − y|^order` or another [`Cost`], and transport is balanced unless there is a
/// marginal penalty.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Measure, Problem};
///
/// let (x, y) = (array![[0.0], [1.0]], array![[4.0]]);
/// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
/// assert_eq!(problem.with_order(1.0)?.default_lambda().0, 20.0 / 4.0);
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Problem<'a>(pub(crate) Instance<'a>);

impl<'a> Problem<'a> {
    /// Balanced transport from `source` to `target`, at order 2.
    ///
    /// # Errors
    /// The measures have different dimensions.
    pub fn new(source: Measure<'a>, target: Measure<'a>) -> Result<Self, Error> {
        check::dimensions(source.dimension(), target.dimension())?;
        Ok(Self(Instance::of_points(Pair::new(source, target))))
    }

    /// Sets the exponent `r` of the cost `|x − y|^r`.
    ///
    /// # Errors
    /// The order is below 1 or not finite.
    pub fn with_order(self, order: f64) -> Result<Self, Error> {
        let cost = self.cost().clone().with_order(order)?;
        self.with_cost(cost)
    }

    /// Sets the metric, its periods and the order.
    ///
    /// # Errors
    /// A point has no place under the metric, or the periods do not match the axes.
    pub fn with_cost(self, cost: Cost) -> Result<Self, Error> {
        self.0.with_cost(cost).map(Self)
    }

    /// Makes the transport unbalanced: the weights are taken as they are, and each marginal of
    /// the plan pays `rho` times its generalised Kullback–Leibler divergence from them.
    ///
    /// # Errors
    /// `rho` is not positive and finite.
    pub fn with_marginal_penalty(self, rho: f64) -> Result<Self, Error> {
        check::positive("the marginal penalty", rho)?;
        self.with_marginal_penalties(rho, rho)
    }

    /// A [marginal penalty](Self::with_marginal_penalty) for each side. Infinity keeps that
    /// marginal exact; on both sides it is balanced transport, which normalises the weights.
    ///
    /// # Errors
    /// A penalty is not positive.
    pub fn with_marginal_penalties(self, source: f64, target: f64) -> Result<Self, Error> {
        self.0.with_penalties(Pair::new(source, target)).map(Self)
    }

    /// The measure on one side.
    pub fn measure(&self, side: Side) -> &Measure<'a> {
        &self.0.given[side]
    }

    /// 20 over the cost along the longest side of the box around both measures.
    pub fn default_lambda(&self) -> Lambda {
        let Pair { source, target } = &self.0.measures;
        Lambda::for_scale(self.cost().along_longest_side(&source.extent.join(&target.extent)))
    }

    /// `Σ p_i q_j c_ij` under the normalised weights: the unit of a
    /// [relative epsilon](crate::Sinkhorn::with_relative_epsilon).
    ///
    /// It is exact for the squared Euclidean distance, for the cosine at order 1, and up to 2¹⁸
    /// pairs. Otherwise it comes from a fixed sample of pairs, which is usually within 1%.
    pub fn mean_cost(&self) -> f64 {
        self.0.mean_cost()
    }

    pub(crate) fn cost(&self) -> &Cost {
        self.0.ground().metric().expect("only a matrix problem has no metric")
    }

    /// `H(p) + H(q)`.
    fn entropy(&self) -> f64 {
        self.0.measures.as_ref().map(|measure| Weights::of(measure).entropy()).sum()
    }
}

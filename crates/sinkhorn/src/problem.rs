use crate::error::{Error, check_dimensions, check_parameter, check_positive};
use crate::extent::Extent;
use crate::{Lambda, Measure};

/// Two measures, and what it costs to move mass between them.
///
/// The cost is `|x − y|^order`, and transport is balanced unless there is a marginal penalty.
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
pub struct Problem<'a> {
    pub(crate) source: Measure<'a>,
    pub(crate) target: Measure<'a>,
    pub(crate) order: f64,
    pub(crate) marginal_penalty: Option<f64>,
}

/// One of the two measures of a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The first measure: points `x`, weights `p`, potential `f`, the rows of the plan.
    Source,
    /// The second measure: points `y`, weights `q`, potential `g`, the columns of the plan.
    Target,
}

impl Side {
    pub(crate) fn other(self) -> Self {
        match self {
            Self::Source => Self::Target,
            Self::Target => Self::Source,
        }
    }

    /// The entry for this side, of one for the source and one for the target.
    pub(crate) fn of<T>(self, [source, target]: [T; 2]) -> T {
        match self {
            Self::Source => source,
            Self::Target => target,
        }
    }
}

impl<'a> Problem<'a> {
    /// Balanced transport from `source` to `target`, at order 2.
    ///
    /// # Errors
    /// The measures have different dimensions.
    pub fn new(source: Measure<'a>, target: Measure<'a>) -> Result<Self, Error> {
        check_dimensions(source.dimension(), target.dimension())?;
        Ok(Self { source, target, order: 2.0, marginal_penalty: None })
    }

    /// Sets the exponent `r` of the cost `|x − y|^r`.
    ///
    /// # Errors
    /// The order is below 1 or not finite.
    pub fn with_order(self, order: f64) -> Result<Self, Error> {
        check_order(order)?;
        Ok(Self { order, ..self })
    }

    /// Makes the transport unbalanced: the weights are taken as they are, and each marginal of
    /// the plan pays `rho` times its generalised Kullback–Leibler divergence from them.
    ///
    /// # Errors
    /// `rho` is not positive and finite.
    pub fn with_marginal_penalty(self, rho: f64) -> Result<Self, Error> {
        check_positive("the marginal penalty", rho)?;
        Ok(Self { marginal_penalty: Some(rho), ..self })
    }

    /// The measure on one side.
    pub fn measure(&self, side: Side) -> &Measure<'a> {
        side.of([&self.source, &self.target])
    }

    /// `20 / side^order`, where `side` is the longest side of the box around both measures.
    pub fn default_lambda(&self) -> Lambda {
        Lambda::for_side(self.extent().longest_side(), self.order)
    }

    pub(crate) fn extent(&self) -> Extent {
        self.source.extent.join(&self.target.extent)
    }

    /// A bound on the cost between any two points that carry mass.
    pub(crate) fn largest_cost(&self) -> f64 {
        self.extent().diameter().powf(self.order)
    }

    /// The transport of one of the measures to itself.
    pub(crate) fn onto_itself(&self, side: Side) -> Self {
        let measure = self.measure(side);
        Self { source: measure.clone(), target: measure.clone(), ..*self }
    }

    pub(crate) fn out_of_range(&self, lambda: f64) -> Error {
        Error::Scale { lambda, largest_cost: self.largest_cost() }
    }

    pub(crate) fn is_symmetric(&self) -> bool {
        self.source.is_listed_like(&self.target)
    }

    /// The total weight that the solver gives to one side.
    pub(crate) fn mass(&self, side: Side) -> f64 {
        if self.marginal_penalty.is_some() { self.measure(side).mass() } else { 1.0 }
    }
}

pub(crate) fn check_order(order: f64) -> Result<(), Error> {
    check_parameter("the order", order, order >= 1.0 && order.is_finite(), "finite and at least 1")
}

use ot_exact::Metric;

use crate::cost::Cost;
use crate::pair::Pair;
use crate::space::Space;
use crate::{Error, Shards};

/// Two measures and the cost of moving mass between them. Weights are normalised to sum to 1.
///
/// ```
/// # use ndarray::array;
/// # use ot_bracket::{Metric, Problem, Shard, Wasserstein};
/// let (x, y) = (array![[60.0, 179.0]], array![[60.0, -179.0]]);
/// let (x, y) = (Shard::new(x.view()), Shard::new(y.view()));
/// let problem = Problem::new(&x, &y).with_metric(Metric::GreatCircle)?.with_order(1.0)?;
/// let kilometres = Wasserstein::new(0.01).solve(&problem)?.upper();
/// assert!((kilometres - 111.19).abs() < 0.01);
/// # Ok::<(), ot_bracket::Error>(())
/// ```
#[derive(Clone)]
pub struct Problem<'a> {
    pub(crate) measures: Pair<&'a dyn Shards>,
    pub(crate) cost: Cost,
}

impl<'a> Problem<'a> {
    /// Transport at the cost of the squared Euclidean distance. No point is read yet.
    pub fn new(source: &'a dyn Shards, target: &'a dyn Shards) -> Self {
        let space = Space { metric: Metric::Euclidean, periods: Vec::new() };
        Self { measures: Pair { source, target }, cost: Cost { space, order: 2.0 } }
    }

    /// Makes the cost `metric^order`, for `order ≥ 1`.
    pub fn with_order(mut self, order: f64) -> Result<Self, Error> {
        if !(order >= 1.0 && order.is_finite()) {
            let range = "finite and at least 1";
            return Err(Error::Parameter { name: "the order", value: order, range });
        }
        self.cost.order = order;
        Ok(self)
    }

    /// Chooses the metric.
    pub fn with_metric(mut self, metric: Metric) -> Result<Self, Error> {
        self.cost.space.metric = metric;
        self.checked()
    }

    /// Makes the axes wrap around: one length for all, or one for each, with infinity for an axis
    /// that does not. For the Euclidean, cityblock and Chebyshev metrics.
    pub fn with_periods(mut self, periods: &[f64]) -> Result<Self, Error> {
        if let Some(&value) = periods.iter().find(|period| period.is_nan() || **period <= 0.0) {
            return Err(Error::Parameter { name: "a period", value, range: "above 0" });
        }
        self.cost.space.periods = periods.to_vec();
        self.checked()
    }

    fn checked(self) -> Result<Self, Error> {
        let space = &self.cost.space;
        if space.is_sphere() && space.periods.iter().any(|period| period.is_finite()) {
            return Err(Error::PeriodicMetric);
        }
        Ok(self)
    }
}

impl std::fmt::Debug for Problem<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Problem").field("cost", &self.cost).finish_non_exhaustive()
    }
}

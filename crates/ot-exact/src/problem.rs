use ndarray::{ArrayView1, ArrayView2};

use crate::costs::Entries;
use crate::costs::geometry::Geometry;
use crate::error::{Error, Side};
use crate::input::arrays::Floats;
use crate::input::metric::{Metric, Space};
use crate::input::points::Points;

/// The most points in a measure: a sum of costs along a path through both must fit an `i128`.
const MAX_POINTS: usize = 1 << 25;

/// Two measures and the cost of moving mass between them. It borrows its arrays.
///
/// Weights are uniform unless given, and are normalised to sum to 1 unless only a given
/// [mass](Self::with_mass) moves.
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    input: Input<'a>,
    metric: Metric,
    /// One for each axis, or none if no axis wraps.
    periods: Vec<f64>,
    order: f64,
    source_weights: Option<ArrayView1<'a, f64>>,
    target_weights: Option<ArrayView1<'a, f64>>,
    pub(crate) mass: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
enum Input<'a> {
    Points { sources: Floats<'a>, targets: Floats<'a> },
    Matrix(Entries<'a>),
}

impl<'a> Problem<'a> {
    /// Transport between two clouds, one point a row, at the cost of the squared distance.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let (x, y) = (array![[0.0, 0.0]], array![[3.0, 4.0]]);
    /// let problem = Problem::from_points(x.view(), y.view())?;
    /// assert_eq!(Exact::new().solve(&problem)?.cost(), 25.0);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn from_points(
        sources: ArrayView2<'a, f64>,
        targets: ArrayView2<'a, f64>,
    ) -> Result<Self, Error> {
        Self::from_float_points(sources, targets)
    }

    /// [`from_points`](Self::from_points) for clouds in either precision.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let (x, y) = (array![[0.0_f32, 0.0]], array![[3.0_f32, 4.0]]);
    /// let problem = Problem::from_float_points(x.view(), y.view())?;
    /// assert_eq!(Exact::new().solve(&problem)?.cost(), 25.0);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn from_float_points(
        sources: impl Into<Floats<'a>>,
        targets: impl Into<Floats<'a>>,
    ) -> Result<Self, Error> {
        let (sources, targets) = (sources.into(), targets.into());
        check_points(sources, targets)?;
        Ok(Self::new(Input::Points { sources, targets }))
    }

    /// Transport at given costs, one row a source. Costs are finite and may be negative.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let costs = array![[4.0, 1.0], [2.0, 9.0]];
    /// assert_eq!(Exact::new().solve(&Problem::from_costs(costs.view())?)?.cost(), 1.5);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn from_costs(costs: ArrayView2<'a, f64>) -> Result<Self, Error> {
        Self::from_matrix(costs.into(), false)
    }

    /// [`from_costs`](Self::from_costs) for a matrix in either precision, in which `+∞` forbids a
    /// pair. If no plan avoids those pairs, solving ends in [`Error::Infeasible`].
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let costs = array![[4.0, f32::INFINITY], [2.0, 9.0]];
    /// assert_eq!(Exact::new().solve(&Problem::from_float_costs(costs.view())?)?.cost(), 6.5);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn from_float_costs(costs: impl Into<Floats<'a>>) -> Result<Self, Error> {
        Self::from_matrix(costs.into(), true)
    }

    /// Makes the cost between points `distance^order`, for `order ≥ 1`.
    pub fn with_order(self, order: f64) -> Result<Self, Error> {
        match self.input {
            Input::Matrix(_) => Err(Error::OrderOfMatrix),
            _ if order >= 1.0 && order.is_finite() => Ok(Self { order, ..self }),
            _ => Err(Error::Order { value: order }),
        }
    }

    /// Chooses the distance between points. The order stays as it is.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Metric, Problem};
    /// let (x, y) = (array![[60.0, 179.0]], array![[60.0, -179.0]]);
    /// let problem = Problem::from_points(x.view(), y.view())?
    ///     .with_metric(Metric::GreatCircle)?
    ///     .with_order(1.0)?;
    /// assert!((Exact::new().solve(&problem)?.cost() - 111.190846).abs() < 1e-6);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn with_metric(self, metric: Metric) -> Result<Self, Error> {
        let Input::Points { sources, targets } = self.input else {
            return Err(Error::MetricOfMatrix);
        };
        if metric.is_curved() && !self.periods.is_empty() {
            return Err(Error::PeriodOfMetric);
        }
        check_domain(metric, Side::Source, sources)?;
        check_domain(metric, Side::Target, targets)?;
        Ok(Self { metric, ..self })
    }

    /// Lets axes wrap around, in the Euclidean or the cityblock metric. Give one length for all
    /// axes or one for each. An axis whose period is infinite does not wrap.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let (x, y) = (array![[350.0]], array![[5.0]]);
    /// let problem = Problem::from_points(x.view(), y.view())?.with_periods(&[360.0])?;
    /// assert_eq!(Exact::new().solve(&problem)?.cost(), 225.0);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn with_periods(self, periods: &[f64]) -> Result<Self, Error> {
        let Input::Points { sources, .. } = self.input else {
            return Err(Error::MetricOfMatrix);
        };
        let dimension = sources.shape().1;
        if periods.len() != 1 && periods.len() != dimension {
            return Err(Error::PeriodCount { periods: periods.len(), dimension });
        }
        if let Some(&value) = periods.iter().find(|period| period.is_nan() || **period <= 0.0) {
            return Err(Error::Period { value });
        }
        let wraps = periods.iter().any(|period| period.is_finite());
        if wraps && self.metric.is_curved() {
            return Err(Error::PeriodOfMetric);
        }
        let axes = if wraps { dimension } else { 0 };
        Ok(Self { periods: periods.iter().copied().cycle().take(axes).collect(), ..self })
    }

    /// Moves only this much mass, wherever that is cheapest. The weights are then not normalised,
    /// and are 1 unless given. The plan and the cost are in their units.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let (x, y) = (array![[0.0], [50.0]], array![[1.0], [100.0]]);
    /// let problem = Problem::from_points(x.view(), y.view())?.with_mass(0.5)?;
    /// assert_eq!(Exact::new().solve(&problem)?.cost(), 0.5);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn with_mass(self, mass: f64) -> Result<Self, Error> {
        if mass > 0.0 && mass.is_finite() {
            Ok(Self { mass: Some(mass), ..self })
        } else {
            Err(Error::Mass { value: mass })
        }
    }

    /// Gives each source a weight. Some may be zero.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let (x, counts, y) = (array![[0.0], [2.0]], array![3.0, 1.0], array![[0.0]]);
    /// let problem = Problem::from_points(x.view(), y.view())?.with_source_weights(counts.view())?;
    /// assert_eq!(Exact::new().solve(&problem)?.cost(), 1.0);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn with_source_weights(mut self, weights: ArrayView1<'a, f64>) -> Result<Self, Error> {
        check_weights(Side::Source, weights, self.geometry().shape().0)?;
        self.source_weights = Some(weights);
        Ok(self)
    }

    /// Gives each target a weight. Some may be zero.
    pub fn with_target_weights(mut self, weights: ArrayView1<'a, f64>) -> Result<Self, Error> {
        check_weights(Side::Target, weights, self.geometry().shape().1)?;
        self.target_weights = Some(weights);
        Ok(self)
    }

    fn new(input: Input<'a>) -> Self {
        let (metric, periods, order) = (Metric::Euclidean, Vec::new(), 2.0);
        Self {
            input,
            metric,
            periods,
            order,
            source_weights: None,
            target_weights: None,
            mass: None,
        }
    }

    fn from_matrix(costs: Floats<'a>, may_forbid: bool) -> Result<Self, Error> {
        check_sizes(costs.shape())?;
        let entries = Entries::new(costs);
        if (entries.is_undefined() || entries.forbids() && !may_forbid)
            && let Some((row, column, value)) =
                costs.find(|cost| !(cost.is_finite() || may_forbid && cost == f64::INFINITY))
        {
            return Err(Error::Cost { row, column, value });
        }
        Ok(Self::new(Input::Matrix(entries)))
    }

    pub(crate) fn geometry(&self) -> Geometry<'_> {
        match &self.input {
            Input::Points { sources, targets } => Geometry::Points(Points {
                sources: sources.view(),
                targets: targets.view(),
                space: Space { metric: self.metric, periods: &self.periods },
                order: self.order,
            }),
            Input::Matrix(entries) => Geometry::Matrix(entries.view()),
        }
    }

    /// The weights of the sources and of the targets, as given.
    pub(crate) fn weights(&self) -> (Vec<f64>, Vec<f64>) {
        let (sources, targets) = self.geometry().shape();
        let list = |weights: Option<ArrayView1<f64>>, points| {
            weights.map_or_else(|| vec![1.0; points], |weights| weights.to_vec())
        };
        (list(self.source_weights, sources), list(self.target_weights, targets))
    }
}

fn check_sizes((sources, targets): (usize, usize)) -> Result<(), Error> {
    for (side, points) in [(Side::Source, sources), (Side::Target, targets)] {
        if points == 0 {
            return Err(Error::NoMass { side });
        }
        if points > MAX_POINTS {
            return Err(Error::TooManyPoints { side, points, limit: MAX_POINTS });
        }
    }
    Ok(())
}

fn check_points(sources: Floats, targets: Floats) -> Result<(), Error> {
    let ((rows, dimension), (columns, target_dimension)) = (sources.shape(), targets.shape());
    check_sizes((rows, columns))?;
    if dimension != target_dimension || dimension == 0 {
        return Err(Error::Dimension { sources: dimension, targets: target_dimension });
    }
    for (side, points) in [(Side::Source, sources.view()), (Side::Target, targets.view())] {
        if let Some((index, _, value)) = points.find(|x| !x.is_finite()) {
            return Err(Error::Coordinate { side, index, value });
        }
    }
    Ok(())
}

/// Checks that the metric is defined at every point.
fn check_domain(metric: Metric, side: Side, points: Floats) -> Result<(), Error> {
    let (rows, dimension) = points.shape();
    let error = match metric {
        Metric::Euclidean | Metric::Cityblock => None,
        Metric::Cosine => (0..rows)
            .find(|&row| (0..dimension).all(|axis| points.at(row, axis) == 0.0))
            .map(|index| Error::ZeroVector { side, index }),
        Metric::GreatCircle if dimension != 2 => Some(Error::NotOnSphere { dimension }),
        Metric::GreatCircle => (0..rows)
            .find(|&row| points.at(row, 0).abs() > 90.0)
            .map(|index| Error::Latitude { side, index, value: points.at(index, 0) }),
    };
    error.map_or(Ok(()), Err)
}

fn check_weights(side: Side, weights: ArrayView1<f64>, points: usize) -> Result<(), Error> {
    if weights.len() != points {
        return Err(Error::WeightCount { side, points, weights: weights.len() });
    }
    if let Some(index) = weights.iter().position(|&weight| weight < 0.0 || !weight.is_finite()) {
        return Err(Error::Weight { side, index, value: weights[index] });
    }
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(Error::NoMass { side });
    }
    Ok(())
}

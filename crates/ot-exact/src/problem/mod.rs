mod checks;

use std::sync::Arc;

use ndarray::{ArrayView1, ArrayView2};
use ot_core::{Floats, Metric, Space};

use self::checks::{check_points, check_sizes, check_weights, in_space};
use crate::costs::geometry::Geometry;
use crate::costs::input::Points;
use crate::costs::{Entries, SparseCosts};
use crate::error::{Error, Side};

/// The coarsest floats in use, `bfloat16`, are rounded by 2^-7.
const MAX_WEIGHT_ROUNDING: f64 = 0.01;

/// Two measures and the cost of moving mass between them. It borrows its arrays.
///
/// Weights are uniform unless given, and are normalised to sum to 1 unless only a given
/// [mass](Self::with_mass) moves.
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    input: Input<'a>,
    order: f64,
    source_weights: Option<ArrayView1<'a, f64>>,
    target_weights: Option<ArrayView1<'a, f64>>,
    pub(crate) mass: Option<f64>,
    weight_rounding: f64,
}

#[derive(Clone, Debug)]
enum Input<'a> {
    Points { sources: Floats<'a>, targets: Floats<'a>, space: Space },
    Matrix(Entries<'a>),
    Sparse(Arc<SparseCosts>),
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
        let space = Space::new(Metric::Euclidean, &[], sources.dim().1).map_err(in_space)?;
        Ok(Self::new(Input::Points { sources, targets, space }))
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

    /// Transport along the listed pairs `(source, target, cost)` only, in memory that grows with
    /// their number. They may come in any order, and the costs of a repeated pair add up.
    ///
    /// ```
    /// # use ot_exact::{Exact, Problem};
    /// let problem = Problem::from_sparse_costs((2, 2), [(0, 0, 4.0), (1, 0, 2.0), (1, 1, 9.0)])?;
    /// assert_eq!(Exact::new().solve(&problem)?.cost(), 6.5);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn from_sparse_costs(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        check_sizes(shape)?;
        let checked = entries.into_iter().map(|(row, column, value)| {
            match row < shape.0 && column < shape.1 {
                true => Ok((row as u32, column as u32, value)),
                false => Err(Error::PairOutside { row, column }),
            }
        });
        let costs = SparseCosts::new(shape, checked.collect::<Result<_, _>>()?);
        let is_undefined = |cost: f64| cost.is_nan() || cost == f64::NEG_INFINITY;
        if let Some((row, column, value)) =
            costs.view().entries().find(|entry| is_undefined(entry.2))
        {
            return Err(Error::Cost { row, column, value });
        }
        Ok(Self::new(Input::Sparse(Arc::new(costs))))
    }

    /// Makes the cost between points `distance^order`, for `order ≥ 1`.
    pub fn with_order(self, order: f64) -> Result<Self, Error> {
        match self.input {
            Input::Matrix(_) | Input::Sparse(_) => Err(Error::OrderOfMatrix),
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
    pub fn with_metric(mut self, metric: Metric) -> Result<Self, Error> {
        let Input::Points { sources, targets, space } = &mut self.input else {
            return Err(Error::MetricOfMatrix);
        };
        *space = Space::new(metric, space.periods(), space.dimension()).map_err(in_space)?;
        space.check(*sources).map_err(|error| Error::in_space(error, Side::Source))?;
        space.check(*targets).map_err(|error| Error::in_space(error, Side::Target))?;
        Ok(self)
    }

    /// Lets axes wrap around, in the Euclidean, cityblock or Chebyshev metric. Give one length
    /// for all axes or one for each. An axis whose period is infinite does not wrap.
    ///
    /// ```
    /// # use ndarray::array;
    /// # use ot_exact::{Exact, Problem};
    /// let (x, y) = (array![[350.0]], array![[5.0]]);
    /// let problem = Problem::from_points(x.view(), y.view())?.with_periods(&[360.0])?;
    /// assert_eq!(Exact::new().solve(&problem)?.cost(), 225.0);
    /// # Ok::<(), ot_exact::Error>(())
    /// ```
    pub fn with_periods(mut self, periods: &[f64]) -> Result<Self, Error> {
        let Input::Points { space, .. } = &mut self.input else {
            return Err(Error::MetricOfMatrix);
        };
        if periods.is_empty() {
            return Err(Error::PeriodCount { periods: 0, dimension: space.dimension() });
        }
        *space = Space::new(space.metric(), periods, space.dimension()).map_err(in_space)?;
        Ok(self)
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

    /// Says that the weights were stored with this relative error, such as `f32::EPSILON`. Forbidden
    /// pairs may then leave twice that share of the mass without a way, and the
    /// [mass](Self::with_mass) may exceed a total by it. Fractions that have only the digits of an
    /// `f32` are recognised without this.
    pub fn with_weight_rounding(self, relative: f64) -> Result<Self, Error> {
        if (0.0..=MAX_WEIGHT_ROUNDING).contains(&relative) {
            Ok(Self { weight_rounding: relative, ..self })
        } else {
            Err(Error::WeightRounding { value: relative })
        }
    }

    fn new(input: Input<'a>) -> Self {
        let (source_weights, target_weights) = (None, None);
        Self { input, order: 2.0, source_weights, target_weights, mass: None, weight_rounding: 0.0 }
    }

    fn from_matrix(costs: Floats<'a>, may_forbid: bool) -> Result<Self, Error> {
        check_sizes(costs.dim())?;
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
            &Input::Points { sources, targets, ref space } => {
                Geometry::Points(Points { sources, targets, space, order: self.order })
            }
            Input::Matrix(entries) => Geometry::Matrix(*entries),
            Input::Sparse(costs) => Geometry::Sparse(costs.view()),
        }
    }

    /// Names a point that has to move its weight, but has no stored pair with a point that has any.
    pub(crate) fn check_pairs(&self, p: &[f64], q: &[f64]) -> Result<(), Error> {
        let (Input::Sparse(costs), None) = (&self.input, self.mass) else { return Ok(()) };
        let [mut rows, mut columns] = [p.to_vec(), q.to_vec()];
        for (i, j, _) in costs.view().entries().filter(|&(i, j, _)| p[i] > 0.0 && q[j] > 0.0) {
            (rows[i], columns[j]) = (0.0, 0.0);
        }
        for (side, unpaired) in [(Side::Source, rows), (Side::Target, columns)] {
            if let Some(index) = unpaired.iter().position(|&weight| weight > 0.0) {
                return Err(Error::NoPair { side, index });
            }
        }
        Ok(())
    }

    /// The relative error of the weights: as stated, or that of single precision if they show it.
    pub(crate) fn weight_rounding(&self) -> f64 {
        // Counts and short binary fractions fit an `f32` too, but are exact.
        let is_rounded =
            |&weight: &f64| weight.fract() != 0.0 && (weight as f32).to_bits().trailing_zeros() < 8;
        let is_single = |weights: ArrayView1<f64>| {
            weights.iter().all(|&weight| f64::from(weight as f32) == weight)
                && weights.iter().any(is_rounded)
        };
        let shown = self.source_weights.is_some_and(is_single)
            || self.target_weights.is_some_and(is_single);
        self.weight_rounding.max(if shown { f32::EPSILON.into() } else { 0.0 })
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

use ndarray::{Array1, ArrayView1, ArrayView2};

use crate::geometry::Geometry;
use crate::{Error, Side};

/// The most points in a measure: a sum of costs along a path through both must fit an `i128`.
const MAX_POINTS: usize = 1 << 25;

/// Two measures and the cost of moving mass between them. It borrows its arrays.
///
/// Weights are uniform unless given, and are normalised to sum to 1.
#[derive(Clone, Debug)]
pub struct Problem<'a> {
    pub(crate) geometry: Geometry<'a>,
    source_weights: Option<ArrayView1<'a, f64>>,
    target_weights: Option<ArrayView1<'a, f64>>,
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
        let problem = Self::uniform(Geometry::Points { sources, targets, order: 2.0 })?;
        if sources.ncols() != targets.ncols() || sources.ncols() == 0 {
            return Err(Error::Dimension { sources: sources.ncols(), targets: targets.ncols() });
        }
        for (side, points) in [(Side::Source, sources), (Side::Target, targets)] {
            if let Some(((index, _), value)) = first_not_finite(points) {
                return Err(Error::Coordinate { side, index, value });
            }
        }
        Ok(problem)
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
        let problem = Self::uniform(Geometry::Matrix(costs))?;
        match first_not_finite(costs) {
            Some(((row, column), value)) => Err(Error::Cost { row, column, value }),
            None => Ok(problem),
        }
    }

    /// Makes the cost between points `distance^order`, for `order ≥ 1`.
    pub fn with_order(mut self, order: f64) -> Result<Self, Error> {
        match &mut self.geometry {
            Geometry::Matrix(_) => return Err(Error::OrderOfMatrix),
            Geometry::Points { order: slot, .. } if order >= 1.0 && order.is_finite() => {
                *slot = order;
            }
            Geometry::Points { .. } => return Err(Error::Order { value: order }),
        }
        Ok(self)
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
        check_weights(Side::Source, weights, self.geometry.shape().0)?;
        self.source_weights = Some(weights);
        Ok(self)
    }

    /// Gives each target a weight. Some may be zero.
    pub fn with_target_weights(mut self, weights: ArrayView1<'a, f64>) -> Result<Self, Error> {
        check_weights(Side::Target, weights, self.geometry.shape().1)?;
        self.target_weights = Some(weights);
        Ok(self)
    }

    fn uniform(geometry: Geometry<'a>) -> Result<Self, Error> {
        let (sources, targets) = geometry.shape();
        for (side, points) in [(Side::Source, sources), (Side::Target, targets)] {
            if points == 0 {
                return Err(Error::NoMass { side });
            }
            if points > MAX_POINTS {
                return Err(Error::TooManyPoints { side, points, limit: MAX_POINTS });
            }
        }
        Ok(Self { geometry, source_weights: None, target_weights: None })
    }

    /// The weights of the sources, as given.
    pub(crate) fn source_weights(&self) -> Array1<f64> {
        let uniform = || Array1::ones(self.geometry.shape().0);
        self.source_weights.map_or_else(uniform, |weights| weights.to_owned())
    }

    /// The same problem with sources and targets exchanged.
    pub(crate) fn transposed(&self) -> Self {
        Self {
            geometry: self.geometry.transposed(),
            source_weights: self.target_weights,
            target_weights: self.source_weights,
        }
    }
}

fn first_not_finite(values: ArrayView2<f64>) -> Option<((usize, usize), f64)> {
    values.rows().into_iter().enumerate().find_map(|(index, row)| {
        let column = row.iter().position(|value| !value.is_finite())?;
        Some(((index, column), row[column]))
    })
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

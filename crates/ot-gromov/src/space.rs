use ndarray::{ArcArray1, ArcArray2, Array1, Array2, ArrayRef2, ArrayView1, Axis};
use ot_core::{Floats, Metric};

use crate::algebra::{fill_blocks, squared_norms};
use crate::error::{Error, check_entries, check_length, check_positive};
use crate::observer::Watch;

/// Weighted points with the distances between them, and perhaps with features.
///
/// It copies its input, and clones share that copy.
///
/// ```
/// use ot_gromov::ndarray::array;
/// use ot_gromov::{Metric, Space};
///
/// let cities = array![[48.9, 2.4], [52.5, 13.4], [41.9, 12.5]];
/// let globe = Space::points(cities.view())?.with_metric(Metric::GreatCircle)?.with_order(1.0)?;
/// let graph = Space::distances(array![[0.0, 1.0], [3.0, 0.0]].view())?;
/// assert_eq!((globe.len(), graph.len()), (3, 2));
/// # Ok::<(), ot_gromov::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Space {
    pub(crate) shape: Shape,
    /// As they were given.
    pub(crate) weights: ArcArray1<f64>,
    pub(crate) features: Option<ArcArray2<f64>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Cloud(Cloud),
    Matrix(ArcArray2<f64>),
}

/// Points whose matrix is `distance^order`.
#[derive(Clone, Debug)]
pub(crate) struct Cloud {
    pub(crate) points: ArcArray2<f64>,
    pub(crate) metric: ot_core::Space,
    pub(crate) order: f64,
}

impl Space {
    /// A cloud with one point in each row, under squared Euclidean distances.
    pub fn points<'a>(points: impl Into<Floats<'a>>) -> Result<Self, Error> {
        let points = copy("points", points.into())?;
        let (len, dimension) = points.dim();
        let metric = ot_core::Space::new(Metric::Euclidean, &[], dimension)?;
        Ok(Self::uniform(Shape::Cloud(Cloud { points, metric, order: 2.0 }), len))
    }

    /// A square matrix of any finite numbers, symmetric or not. It is used as it is.
    pub fn distances<'a>(distances: impl Into<Floats<'a>>) -> Result<Self, Error> {
        let distances = distances.into();
        match (distances.dim(), copy("distances", distances)) {
            ((rows, columns), _) if rows != columns => Err(Error::NotSquare { rows, columns }),
            (_, Err(Error::Entry { row, column, value: f64::INFINITY, .. })) => {
                Err(Error::Disconnected { row, column })
            }
            ((len, _), matrix) => Ok(Self::uniform(Shape::Matrix(matrix?), len)),
        }
    }

    /// Raises the distances between points to this positive power. The default is 2.
    pub fn with_order(mut self, order: f64) -> Result<Self, Error> {
        check_positive("the order", order)?;
        self.cloud_mut("an order")?.order = order;
        Ok(self)
    }

    /// Chooses the distance between points. The order stays as it is.
    pub fn with_metric(mut self, metric: Metric) -> Result<Self, Error> {
        let cloud = self.cloud_mut("a metric")?;
        cloud.metric = ot_core::Space::new(metric, cloud.metric.periods(), cloud.points.ncols())?;
        cloud.metric.check(cloud.points.view().into())?;
        Ok(self)
    }

    /// Lets axes wrap around. Give one length for all axes, or one for each, which may be infinite.
    pub fn with_periods(mut self, periods: &[f64]) -> Result<Self, Error> {
        let cloud = self.cloud_mut("a period")?;
        cloud.metric = ot_core::Space::new(cloud.metric.metric(), periods, cloud.points.ncols())?;
        Ok(self)
    }

    /// Gives each point a weight. Some may be zero. Without a marginal penalty they are normalised
    /// to sum to 1, as the default ones do.
    pub fn with_weights(self, weights: ArrayView1<f64>) -> Result<Self, Error> {
        check_length("weights", self.len(), weights.len())?;
        if let Some(index) = weights.iter().position(|&weight| weight < 0.0 || !weight.is_finite())
        {
            return Err(Error::Weight { index, value: weights[index] });
        }
        check_positive("the total mass", weights.sum())?;
        Ok(Self { weights: weights.to_shared(), ..self })
    }

    /// Gives each point a row of features. Matching two points costs their squared distance.
    pub fn with_features<'a>(self, features: impl Into<Floats<'a>>) -> Result<Self, Error> {
        let features = copy("features", features.into())?;
        check_length("rows of features", self.len(), features.nrows())?;
        Ok(Self { features: Some(features), ..self })
    }

    /// The number of points.
    #[expect(clippy::len_without_is_empty, reason = "a space has a point")]
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    fn uniform(shape: Shape, len: usize) -> Self {
        Self { shape, weights: ArcArray1::from_elem(len, (len as f64).recip()), features: None }
    }

    fn cloud_mut(&mut self, what: &'static str) -> Result<&mut Cloud, Error> {
        match &mut self.shape {
            Shape::Cloud(cloud) => Ok(cloud),
            Shape::Matrix(_) => {
                Err(Error::Unsupported { what, reason: "a distance matrix is used as it is" })
            }
        }
    }

    pub(crate) fn cloud(&self, what: &'static str) -> Result<&Cloud, Error> {
        match &self.shape {
            Shape::Cloud(cloud) => Ok(cloud),
            Shape::Matrix(_) => {
                Err(Error::Unsupported { what, reason: "a distance matrix has no coordinates" })
            }
        }
    }

    /// The weights, normalised.
    pub(crate) fn shares(&self) -> Array1<f64> {
        &self.weights / self.weights.sum()
    }

    /// The points, if the matrix holds their squared Euclidean distances and so has a low rank.
    pub(crate) fn squared(&self) -> Option<&ArcArray2<f64>> {
        match &self.shape {
            Shape::Cloud(cloud) if cloud.order == 2.0 && cloud.is_euclidean() => {
                Some(&cloud.points)
            }
            _ => None,
        }
    }

    /// Points or features less their mean.
    pub(crate) fn centred(&self, rows: &ArrayRef2<f64>) -> Array2<f64> {
        // Differences from one of the rows lose no digit, however far the origin is.
        let first = self.weights.iter().position(|&weight| weight > 0.0).expect("there is mass");
        let nearby = &rows.view() - &rows.row(first);
        &nearby - &self.shares().dot(&nearby)
    }

    /// A bound on the magnitude of the matrix's entries, which is 0 only if they all are.
    pub(crate) fn largest(&self) -> f64 {
        match &self.shape {
            Shape::Matrix(matrix) => matrix.fold(0.0, |most, entry| entry.abs().max(most)),
            Shape::Cloud(Cloud { points, metric, order }) => {
                let points = metric.embed(points.view().into());
                let sides = points.columns().into_iter().map(|axis| {
                    axis.fold(f64::MIN, |most, x| x.max(most))
                        - axis.fold(f64::MAX, |least, x| x.min(least))
                });
                let diameter = metric.diameter(sides);
                if diameter > 0.0 { diameter.powf(*order).max(f64::MIN_POSITIVE) } else { 0.0 }
            }
        }
    }

    /// The whole matrix.
    pub(crate) fn matrix(&self, watch: Watch) -> Result<ArcArray2<f64>, Error> {
        match &self.shape {
            Shape::Matrix(matrix) => Ok(matrix.clone()),
            Shape::Cloud(cloud) => cloud.matrix(watch).map(Array2::into_shared),
        }
    }

    /// The matrix's symmetric part times some columns, in linear memory if the distances are squared.
    pub(crate) fn times(&self, columns: &ArrayRef2<f64>) -> Result<Array2<f64>, Error> {
        let Some(points) = self.squared() else {
            let matrix = self.matrix(Watch::NONE)?;
            return Ok((matrix.dot(columns) + matrix.t().dot(columns)) / 2.0);
        };
        // |x_i − x_k|² = |x_i|² + |x_k|² − 2 x_i·x_k
        let points = self.centred(points);
        let norms = squared_norms(&points);
        let own = &norms.view().insert_axis(Axis(1)) * &columns.sum_axis(Axis(0));
        Ok(own + norms.dot(columns) - 2.0 * points.dot(&points.t().dot(columns)))
    }
}

impl Cloud {
    pub(crate) fn is_euclidean(&self) -> bool {
        self.metric.metric() == Metric::Euclidean && self.metric.is_flat()
    }

    fn matrix(&self, watch: Watch) -> Result<Array2<f64>, Error> {
        let (len, dimension) = self.points.dim();
        let points = || self.points.as_slice().expect("a copy is row-major").chunks(dimension);
        let (mut matrix, is_euclidean) = (Array2::zeros((len, len)), self.is_euclidean());
        fill_blocks(&mut matrix, watch, |first, mut block| {
            let (mut a, mut b) = (vec![0.0; dimension], vec![0.0; dimension]);
            let mut distance = |x: &[f64], y: &[f64]| {
                if is_euclidean {
                    return x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt();
                }
                a.copy_from_slice(x);
                b.copy_from_slice(y);
                self.metric.distance(&mut a, &mut b)
            };
            for (mut row, x) in block.outer_iter_mut().zip(points().skip(first)) {
                row.iter_mut().zip(points()).for_each(|(entry, y)| *entry = distance(x, y));
            }
            match self.order {
                1.0 => {}
                2.0 => block.mapv_inplace(|distance| distance * distance),
                order => block.mapv_inplace(|distance| distance.powf(order)),
            }
        })?;
        Ok(matrix)
    }
}

/// A checked, row-major copy in double precision.
pub(crate) fn copy(name: &'static str, matrix: Floats) -> Result<ArcArray2<f64>, Error> {
    check_entries(name, matrix)?;
    let (rows, columns) = matrix.dim();
    let bytes = (size_of::<f64>() as u64).saturating_mul(rows as u64 * columns as u64);
    if !ot_core::memory::can_reserve(bytes) {
        return Err(Error::Memory { bytes });
    }
    let mut values = Vec::with_capacity(rows * columns);
    (0..rows).for_each(|row| matrix.append_row(row, &mut values));
    Ok(ArcArray2::from_shape_vec((rows, columns), values).expect("each row was appended"))
}

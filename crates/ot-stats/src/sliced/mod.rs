//! The sliced Wasserstein distance (Rabin, Peyré, Delon and Bernot 2011): project, sort, average.

mod line;

use std::f64::consts::TAU;

use fastrand::Rng;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rayon::prelude::*;
use sinkhorn::Measure;

pub(crate) use self::line::{Line, Transport};
use crate::cloud::{Cloud, Gradient};
use crate::error::{Error, check, check_count, check_dimensions};
use crate::observer::{Observer, poll, report};

/// The directions that share one pass over the points: enough for an efficient matrix product.
const GROUP: usize = 32;

/// Large clouds take smaller groups, so that the projections are no more numbers than this.
const MOST_PROJECTED: usize = 1 << 25;

/// The points that are moved to the origin and projected at a time, within the cache.
const BAND: usize = 512;

/// The mean over directions of the exact transport cost between the projections on each.
///
/// ```
/// use ot_stats::{Measure, Sliced, ndarray::array};
///
/// let (x, y) = (array![[0.0, 0.0]], array![[3.0, 4.0]]);
/// let (x, y) = (Measure::uniform(x.view())?, Measure::uniform(y.view())?);
/// let sliced = Sliced::new().projections(1000).value(&x, &y, &())?;
/// assert!((sliced.cost - 25.0 / 2.0).abs() < 4.0 * sliced.standard_error.unwrap());
/// # Ok::<(), ot_stats::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Sliced {
    pub(crate) order: f64,
    projections: usize,
    seed: u64,
    directions: Option<Array2<f64>>,
}

/// A sliced cost, and how far it depends on the directions that were drawn.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SlicedCost {
    /// The mean of [`costs`](Self::costs).
    pub cost: f64,
    /// Its `order`-th root.
    pub distance: f64,
    /// The standard error of `cost` as an estimate of the mean over all directions, if there are at
    /// least two. It does not include the sampling error of the points.
    pub standard_error: Option<f64>,
    /// The exact cost along each direction.
    pub costs: Vec<f64>,
}

impl Default for Sliced {
    fn default() -> Self {
        Self { order: 2.0, projections: 100, seed: 0, directions: None }
    }
}

impl Sliced {
    /// Order 2, and 100 directions from the seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// The exponent of the cost `|x − y|^order`, at least 1.
    pub fn order(self, order: f64) -> Self {
        Self { order, ..self }
    }

    /// The number of directions, which are drawn uniformly from the unit sphere.
    pub fn projections(self, projections: usize) -> Self {
        Self { projections, ..self }
    }

    /// The seed of the directions.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Projects on these directions, one in each row, instead. They are not normalised.
    pub fn directions(self, directions: Array2<f64>) -> Self {
        Self { directions: Some(directions), ..self }
    }

    /// The sliced cost between two measures, each normalised to a mass of 1.
    ///
    /// # Errors
    /// The dimensions differ; a setting is out of range; the cost is beyond double precision.
    pub fn value(
        &self,
        x: &Measure,
        y: &Measure,
        observer: &dyn Observer,
    ) -> Result<SlicedCost, Error> {
        let clouds = Cloud::pair(x, y)?.map(Cloud::occupied);
        let mut costs = Vec::new();
        self.for_each_group(&clouds, observer, |_, projected| {
            let along = |k| {
                poll(observer)?;
                let [x, y] = [0, 1].map(|side| line(&clouds[side], &projected[side], k, false));
                Transport { lines: [&x, &y], order: self.order }.cost()
            };
            let group = (0..projected[0].nrows()).into_par_iter().map(along);
            costs.extend(group.collect::<Result<Vec<_>, _>>()?);
            Ok(())
        })?;
        Ok(self.summary(costs))
    }

    /// The [value](Self::value), and the gradients of its `cost` with respect to `x` and to `y`.
    /// Where positions or cumulative weights tie there is no derivative, and this is that of one
    /// optimal plan and its potentials.
    ///
    /// # Errors
    /// Those of [`value`](Self::value).
    pub fn gradients(
        &self,
        x: &Measure,
        y: &Measure,
        observer: &dyn Observer,
    ) -> Result<(SlicedCost, [Gradient; 2]), Error> {
        let (clouds, mut costs) = (Cloud::pair(x, y)?, Vec::new());
        let mut sums = (clouds.each_ref())
            .map(|cloud| (Array2::zeros(cloud.points.dim()), Array1::zeros(cloud.len())));
        self.for_each_group(&clouds, observer, |directions, projected| {
            let zeros = || projected.each_ref().map(|side| Array2::zeros(side.dim()));
            let (mut slopes, mut potentials) = (zeros(), zeros());
            let rows: Vec<_> = paired_rows(&mut slopes).zip(paired_rows(&mut potentials)).collect();
            let group = rows.into_par_iter().enumerate().map(|(k, (slopes, potentials))| {
                poll(observer)?;
                let [x, y] = [0, 1].map(|side| line(&clouds[side], &projected[side], k, true));
                let transport = Transport { lines: [&x, &y], order: self.order };
                transport.derivatives(slopes, potentials);
                transport.cost()
            });
            costs.extend(group.collect::<Result<Vec<_>, _>>()?);
            for (side, (positions, f)) in sums.iter_mut().enumerate() {
                general_mat_mul(1.0, &slopes[side].t(), &directions, 1.0, positions);
                *f += &potentials[side].sum_axis(Axis(0));
            }
            Ok(())
        })?;
        let (count, [first, second]) = (costs.len() as f64, sums);
        let mean = |cloud: &Cloud, (positions, f): (Array2<f64>, Array1<f64>)| {
            cloud.gradient(positions / count, (f / count).view())
        };
        Ok((self.summary(costs), [mean(&clouds[0], first)?, mean(&clouds[1], second)?]))
    }

    /// Calls `work` with each group of directions, and the projections of both clouds on them: a
    /// row for each direction.
    pub(crate) fn for_each_group(
        &self,
        clouds: &[Cloud; 2],
        observer: &dyn Observer,
        mut work: impl FnMut(ArrayView2<f64>, &[Array2<f64>; 2]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (origin, mut random) = (clouds[0].centre(), Rng::with_seed(self.seed));
        let count = self.checked_count(origin.len())?;
        let fitting = MOST_PROJECTED / (clouds[0].len() + clouds[1].len());
        let group = GROUP.min(fitting.max(1)).min(count);
        let mut projected = clouds.each_ref().map(|cloud| Array2::zeros((group, cloud.len())));
        for first in (0..count).step_by(group) {
            let size = group.min(count - first);
            let directions = match &self.directions {
                Some(given) => given.slice(s![first..first + size, ..]).to_owned(),
                None => on_the_sphere(size, origin.len(), &mut random),
            };
            for (cloud, out) in clouds.iter().zip(&mut projected) {
                out.slice_collapse(s![..size, ..]);
                let bands = cloud.points.axis_chunks_iter(Axis(0), BAND);
                let bands: Vec<_> = bands.zip(out.axis_chunks_iter_mut(Axis(1), BAND)).collect();
                bands.into_par_iter().for_each(|(points, mut out)| {
                    general_mat_mul(1.0, &directions, &(&points - &origin).t(), 0.0, &mut out);
                });
            }
            work(directions.view(), &projected)?;
            report(observer, first + size, count)?;
        }
        Ok(())
    }

    /// Checks the settings, and returns the number of directions.
    fn checked_count(&self, dimension: usize) -> Result<usize, Error> {
        let order = self.order;
        check("the order", order, order >= 1.0 && order.is_finite(), "finite and at least 1")?;
        let mut count = self.projections;
        if let Some(given) = &self.directions {
            check_dimensions(dimension, given.ncols())?;
            if let Some((index, &value)) = given.iter().enumerate().find(|(_, x)| !x.is_finite()) {
                return Err(sinkhorn::Error::Entry { name: "directions", index, value }.into());
            }
            count = given.nrows();
        }
        check_count("the number of projections", count).map(|()| count)
    }

    fn summary(&self, costs: Vec<f64>) -> SlicedCost {
        let count = costs.len() as f64;
        let cost: f64 = costs.iter().map(|cost| cost / count).sum();
        let deviation = costs.iter().map(|own| own - cost).fold(0.0, f64::hypot);
        let standard_error = (count > 1.0).then(|| deviation / (count * (count - 1.0)).sqrt());
        SlicedCost { cost, distance: cost.powf(self.order.recip()), standard_error, costs }
    }
}

/// The projection of a cloud on direction `k` of a group.
fn line(cloud: &Cloud, projected: &Array2<f64>, k: usize, keeps_rows: bool) -> Line {
    Line::new(projected.row(k), (!cloud.is_uniform()).then(|| cloud.weights.view()), keeps_rows)
}

fn paired_rows(
    [x, y]: &mut [Array2<f64>; 2],
) -> impl Iterator<Item = [ndarray::ArrayViewMut1<'_, f64>; 2]> {
    x.outer_iter_mut().zip(y.outer_iter_mut()).map(Into::into)
}

/// Uniform unit vectors: normal ones, by the Box–Muller transform, over their lengths.
fn on_the_sphere(count: usize, dimension: usize, random: &mut Rng) -> Array2<f64> {
    // The radius is never 0, since the argument of the logarithm is below 1.
    let radius = |draw: f64| (-2.0 * draw.max(f64::MIN_POSITIVE).ln()).sqrt();
    let normal = || radius(random.f64()) * (TAU * random.f64()).cos();
    let mut directions = Array2::from_shape_simple_fn((count, dimension), normal);
    for mut direction in directions.outer_iter_mut() {
        direction /= direction.dot(&direction).sqrt();
    }
    directions
}

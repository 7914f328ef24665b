use std::sync::{Mutex, MutexGuard, PoisonError};

use ndarray::{Array, Array1, Array2, ArrayView, ArrayView2, Dimension};

use super::Transport;
use crate::cost::Cost;
use crate::measure::{Cloud, Measure};
use crate::operator::{Geometry, Means, Operator, Planned};
use crate::problem::{Instance, Penalty};
use crate::support::{Error, Pair, Side, blocks, check};

/// A transport plan as an operator, in linear memory.
///
/// Its products run on the kernel product of the solve, which it plans once and keeps. They are
/// accurate to about the solve's tolerance, relative to the spread of each column.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Lambda, Measure, Problem, Sinkhorn};
///
/// let (x, y) = (array![[0.0], [1.0]], array![[5.0], [3.0]]);
/// let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
/// let solution = Sinkhorn::new(Lambda(100.0)).solve(&problem)?;
/// let plan = solution.plan();
/// assert!((plan.entry(0, 1).unwrap() - 0.5).abs() < 1e-6);
/// assert!((plan.barycentric_map()?[[1, 0]] - 5.0).abs() < 1e-5);
/// assert!((plan.apply(array![-2.0, 4.0].view())?[0] - 2.0).abs() < 1e-5);
/// # Ok::<(), sinkhorn::Error>(())
/// ```
pub struct Plan<'s> {
    pub(super) problem: &'s Instance<'s>,
    pub(super) transport: &'s Transport,
    pub(super) clouds: Pair<Cloud<'s>>,
    /// Taken out for each call, so that calls from several threads do not wait for each other.
    planned: Mutex<Option<Planned>>,
}

impl<'s> Plan<'s> {
    pub(super) fn new(problem: &'s Instance<'s>, transport: &'s Transport) -> Self {
        let clouds = problem.measures.as_ref().map(Cloud::of);
        Self { problem, transport, clouds, planned: Mutex::new(None) }
    }

    /// `π values`, for a vector or matrix of any sign whose first axis runs over the target.
    ///
    /// # Errors
    /// The first axis has the wrong length, or an entry is not finite.
    pub fn apply<D: Dimension>(&self, values: ArrayView<f64, D>) -> Result<Array<f64, D>, Error> {
        self.product(Side::Source, values)
    }

    /// `πᵀ values`, for a vector or matrix whose first axis runs over the source.
    ///
    /// # Errors
    /// Those of [`apply`](Self::apply).
    pub fn apply_transposed<D: Dimension>(
        &self,
        values: ArrayView<f64, D>,
    ) -> Result<Array<f64, D>, Error> {
        self.product(Side::Target, values)
    }

    /// For each source point, the mean of the target points that its mass goes to.
    ///
    /// Directions, places on the globe and angles on a periodic axis are averaged as unit vectors.
    /// The result is then a unit vector, a latitude and longitude, or lies from 0 to the period.
    ///
    /// # Errors
    /// The costs are a matrix; a point's mass goes to opposite directions, which have no mean; a
    /// kernel sum needs more memory than there is.
    pub fn barycentric_map(&self) -> Result<Array2<f64>, Error> {
        let cost = self.problem.ground().metric_for("a map")?;
        Ok(self.images(cost, |targets| self.means(Side::Source, targets))?.rows)
    }

    /// The barycentric map at new points, one in each row.
    ///
    /// # Errors
    /// There is no point, the dimension is wrong, a coordinate is not finite or too large, or as
    /// [`barycentric_map`](Self::barycentric_map).
    pub fn map_at(&self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let cost = self.problem.ground().metric_for("a map")?;
        let new = self.embed(cost, points)?;
        let (exponents, mut operator) =
            (self.exponents(Side::Target), self.operator_at(Side::Source, &new)?);
        Ok(self
            .images(cost, |targets| operator.means(Side::Source, &exponents, None, targets))?
            .rows)
    }

    /// The potential of `side`, `f` or `g`, at new points.
    ///
    /// # Errors
    /// Those of [`map_at`](Self::map_at).
    pub fn potential_at(&self, side: Side, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        let new =
            self.embed(self.problem.ground().metric_for("a potential at new points")?, points)?;
        let mut sums =
            self.operator_at(side, &new)?.new_log_sums(side, &self.exponents(side.other()))?;
        self.penalty().to_potential(side, &mut sums);
        self.finite(Array1::from(sums) / self.transport.lambda)
    }

    fn embed<'n>(&self, cost: &Cost, points: ArrayView2<'n, f64>) -> Result<Cloud<'n>, Error> {
        let measure = Measure::uniform(points)?;
        check::dimensions(measure.dimension(), self.problem.given.source.dimension())?;
        Ok(Cloud::of(&cost.embed(&measure)?))
    }

    /// The operator with `new` points in place of those on `side`.
    fn operator_at<'n>(&'n self, side: Side, new: &'n Cloud) -> Result<Operator<'n>, Error> {
        let clouds = Pair::oriented(side, new, &self.clouds[side.other()]);
        let geometry = Geometry { clouds, ..self.geometry() };
        geometry.check_scale()?;
        Ok(Operator::auto(geometry))
    }

    /// The means of the target's points under the metric, given how to `average` coordinates.
    pub(super) fn images(
        &self,
        cost: &Cost,
        average: impl FnOnce(ArrayView2<f64>) -> Result<Means, Error>,
    ) -> Result<Means, Error> {
        let target = &self.problem.given.target;
        let space = cost.space(target.dimension())?;
        let means = target.stored.with_listed(|points| average(space.lift(points).view()))?;
        Ok(Means { rows: cost.project(self.finite(means.rows)?, target.dimension())?, ..means })
    }

    fn product<D: Dimension>(
        &self,
        side: Side,
        values: ArrayView<f64, D>,
    ) -> Result<Array<f64, D>, Error> {
        let (mut products, log_sums) = self.means_of(side, values)?;
        let masses = self.marginal(side, &log_sums);
        let entries = products.as_slice_mut().expect("it is new");
        for (row, mass) in entries.chunks_mut((entries.len() / masses.len()).max(1)).zip(masses) {
            row.iter_mut().for_each(|mean| *mean = if mass > 0.0 { mass * *mean } else { 0.0 });
        }
        self.finite(products)
    }

    /// [`means`](Self::means) of an array of any shape, and the log-sums.
    pub(super) fn means_of<D: Dimension>(
        &self,
        side: Side,
        values: ArrayView<f64, D>,
    ) -> Result<(Array<f64, D>, Vec<f64>), Error> {
        let [to, from] = [side, side.other()].map(|side| self.clouds[side].len());
        check::length("rows of values", from, values.shape().first().copied().unwrap_or(0))?;
        check::finite("values", &values)?;
        let columns = values.to_shape((from, values.len() / from)).expect("the sizes agree");
        let Means { log_sums, rows } = self.means(side, columns.view())?;
        let mut shape = values.raw_dim();
        shape[0] = to;
        Ok((rows.into_shape_with_order(shape).expect("the sizes agree"), log_sums))
    }

    /// A result, unless it overflowed.
    pub(super) fn finite<D: Dimension>(
        &self,
        values: Array<f64, D>,
    ) -> Result<Array<f64, D>, Error> {
        match values.as_slice_memory_order().is_some_and(blocks::all_finite) {
            true => Ok(values),
            false => Err(self.problem.out_of_range(self.transport.lambda)),
        }
    }

    /// For each point of `side`, the mean of `values` over its partners.
    pub(super) fn means(&self, side: Side, values: ArrayView2<f64>) -> Result<Means, Error> {
        let (exponents, known) = (self.exponents(side.other()), self.known_log_sums(side));
        self.with_operator(|operator| operator.means(side, &exponents, known, values))
    }

    /// The rows' log-sums are the potential, if the solve held each of them to its tolerance.
    pub(super) fn known_log_sums(&self, side: Side) -> Option<Vec<f64>> {
        (side == Side::Source && !self.transport.product.is_fourier()).then(|| {
            let (mut sums, lambda) = (blocks::copy(self.potential(side)), self.transport.lambda);
            blocks::map(&mut sums, |f| lambda * f);
            self.penalty().to_log_sums(side, &mut sums);
            sums
        })
    }

    pub(super) fn with_operator<T>(&self, work: impl FnOnce(&mut Operator) -> T) -> T {
        let planned = self.planned().take().unwrap_or(Planned::preferring(self.transport.product));
        let mut operator = Operator::resume(self.geometry(), planned);
        let result = work(&mut operator);
        *self.planned() = Some(operator.into_planned());
        result
    }

    fn planned(&self) -> MutexGuard<'_, Option<Planned>> {
        self.planned.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The plan's mass at each point of `side`, given their log-sums.
    pub(super) fn marginal(&self, side: Side, sums: &[f64]) -> Vec<f64> {
        let (mut masses, log_mass) = (self.exponents(side), self.log_mass());
        blocks::update(&mut masses, |range, masses| {
            masses.iter_mut().zip(&sums[range]).for_each(|(mass, sum)| *mass += sum + log_mass);
            fastsum::elementwise::exp(masses);
        });
        masses
    }

    pub(super) fn geometry(&self) -> Geometry<'_> {
        let Transport { lambda, product_tolerance, memory_limit, .. } = *self.transport;
        let (clouds, cost) = (self.clouds.as_ref(), self.problem.ground());
        Geometry { memory_limit, ..Geometry::new(clouds, cost, lambda, product_tolerance) }
    }

    /// `λ × potential + ln weight` on one side, for normalised weights.
    pub(super) fn exponents(&self, side: Side) -> Vec<f64> {
        self.clouds[side].weights.tilted(self.transport.lambda, self.potential(side))
    }

    pub(super) fn potential(&self, side: Side) -> &[f64] {
        self.transport.potentials[side].as_slice().expect("potentials are contiguous")
    }

    fn penalty(&self) -> Penalty {
        Penalty::of(self.problem, self.transport.lambda)
    }

    /// What normalising the weights took out of each entry's logarithm.
    pub(super) fn log_mass(&self) -> f64 {
        self.penalty().log_masses.sum()
    }
}

impl std::fmt::Debug for Plan<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let shape = [self.clouds.source.len(), self.clouds.target.len()];
        formatter.debug_struct("Plan").field("shape", &shape).finish_non_exhaustive()
    }
}

mod entries;
mod means;

use ndarray::{Array, Array1, Array2, ArrayView, ArrayView2, Dimension};

use crate::cloud::Cloud;
use crate::error::{check_dimensions, check_finite, check_length};
use crate::iterate::Penalty;
use crate::kernel::{Chosen, Geometry, Kernel};
use crate::measure::check_points;
use crate::transport::Transport;
use crate::{Error, Method, Problem, Product, Side, blocks};

/// A transport plan as an operator, in linear memory.
///
/// Its products run on the kernel product of the solve, at one kernel product for each column.
/// They are accurate to about the solve's tolerance, relative to the spread of the column.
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
    pub(crate) problem: &'s Problem<'s>,
    pub(crate) transport: &'s Transport,
    pub(crate) clouds: [Cloud<'s>; 2],
}

impl<'s> Plan<'s> {
    pub(crate) fn new(problem: &'s Problem<'s>, transport: &'s Transport) -> Self {
        Self {
            problem,
            transport,
            clouds: [Cloud::of(&problem.source), Cloud::of(&problem.target)],
        }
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
    /// # Errors
    /// A kernel sum needs more memory than there is.
    pub fn barycentric_map(&self) -> Result<Array2<f64>, Error> {
        self.finite(self.means(Side::Source, self.clouds[1].points().view())?.1)
    }

    /// The barycentric map at new points, one in each row.
    ///
    /// # Errors
    /// There is no point, the dimension is wrong, or a coordinate is not finite or too large.
    pub fn map_at(&self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        self.at(Side::Source, points, |kernel, exponents, sums| {
            let target = &self.clouds[1];
            means::of(
                kernel,
                Side::Source,
                &target.weights,
                exponents,
                &sums,
                target.points().view(),
            )
        })
    }

    /// The potential of `side`, `f` or `g`, at new points.
    ///
    /// # Errors
    /// Those of [`map_at`](Self::map_at).
    pub fn potential_at(&self, side: Side, points: ArrayView2<f64>) -> Result<Array1<f64>, Error> {
        self.at(side, points, |_, _, mut sums| {
            Penalty::potential(self.penalty(), side, &mut sums);
            Ok(Array1::from(sums) / self.transport.lambda)
        })
    }

    /// Calls `finish` with the kernel, exponents and log-sums for new points on `side`.
    fn at<D: Dimension>(
        &self,
        side: Side,
        points: ArrayView2<f64>,
        finish: impl FnOnce(&mut dyn Kernel, &[f64], Vec<f64>) -> Result<Array<f64, D>, Error>,
    ) -> Result<Array<f64, D>, Error> {
        check_points(points)?;
        check_dimensions(points.ncols(), self.clouds[0].dimension())?;
        let new = Cloud::at(points.view());
        let geometry =
            Geometry { clouds: [&new, side.other().of(self.clouds.each_ref())], ..self.geometry() };
        geometry.check_scale()?;
        let (exponents, mut sums) = (self.exponents(side.other()), vec![0.0; new.len()]);
        let mut kernel = Chosen::new(geometry, Method::Auto)?;
        kernel.log_sums(Side::Source, &exponents, &mut sums)?;
        self.finite(finish(&mut kernel, &exponents, sums)?)
    }

    fn product<D: Dimension>(
        &self,
        side: Side,
        values: ArrayView<f64, D>,
    ) -> Result<Array<f64, D>, Error> {
        let [to, from] = [side, side.other()].map(|side| self.problem.measure(side).len());
        check_length("rows of values", from, values.shape().first().copied().unwrap_or(0))?;
        check_finite("values", &values)?;
        let columns = values.to_shape((from, values.len() / from)).expect("the sizes agree");
        let (sums, mut products) = self.means(side, columns.view())?;
        for (mut row, mass) in products.outer_iter_mut().zip(self.marginal(side, &sums)) {
            row *= mass;
        }
        let mut shape = values.raw_dim();
        shape[0] = to;
        self.finite(products.into_shape_with_order(shape).expect("the sizes agree"))
    }

    /// A result, unless it overflowed.
    pub(crate) fn finite<D: Dimension>(
        &self,
        values: Array<f64, D>,
    ) -> Result<Array<f64, D>, Error> {
        match values.as_slice_memory_order().is_some_and(blocks::all_finite) {
            true => Ok(values),
            false => Err(self.problem.out_of_range(self.transport.lambda)),
        }
    }

    /// For each point of `side`: its log-sum, and the mean of `values` over its partners.
    pub(crate) fn means(
        &self,
        side: Side,
        values: ArrayView2<f64>,
    ) -> Result<(Vec<f64>, Array2<f64>), Error> {
        let product = self.transport.product;
        let mut kernel = Chosen::starting_with(self.geometry(), Method::Auto, product)?;
        let exponents = self.exponents(side.other());
        let potential = self.potential(side);
        let mut sums = vec![0.0; potential.len()];
        // The rows' log-sums are the potential, if the solve watched each of them.
        if side == Side::Source && !matches!(product, Product::Nfft | Product::NfftLog) {
            blocks::update(&mut sums, |range, u| {
                u.iter_mut()
                    .zip(&potential[range])
                    .for_each(|(u, f)| *u = self.transport.lambda * f);
            });
            Penalty::log_sums(self.penalty(), side, &mut sums);
        } else {
            kernel.log_sums(side, &exponents, &mut sums)?;
        }
        let weights = &side.other().of(self.clouds.each_ref()).weights;
        let means = means::of(&mut kernel, side, weights, &exponents, &sums, values)?;
        Ok((sums, means))
    }

    /// The plan's mass at each point of `side`, given their log-sums.
    pub(crate) fn marginal(&self, side: Side, sums: &[f64]) -> Vec<f64> {
        let (mut masses, log_mass) = (self.exponents(side), self.log_mass());
        blocks::update(&mut masses, |range, masses| {
            masses.iter_mut().zip(&sums[range]).for_each(|(mass, sum)| *mass += sum + log_mass);
            fastsum::elementwise::exp(masses);
        });
        masses
    }

    pub(crate) fn geometry(&self) -> Geometry<'_> {
        let Transport { lambda, product_tolerance, memory_limit, .. } = *self.transport;
        let clouds = self.clouds.each_ref();
        Geometry {
            memory_limit,
            ..Geometry::new(clouds, self.problem.order, lambda, product_tolerance)
        }
    }

    /// `λ × potential + ln weight` on one side, for normalised weights.
    pub(crate) fn exponents(&self, side: Side) -> Vec<f64> {
        side.of(self.clouds.each_ref()).weights.tilted(self.transport.lambda, self.potential(side))
    }

    pub(crate) fn potential(&self, side: Side) -> &[f64] {
        side.of(self.transport.potentials.each_ref()).as_slice().expect("potentials are contiguous")
    }

    fn penalty(&self) -> Option<Penalty> {
        Penalty::of(self.problem, self.transport.lambda)
    }

    /// What normalising the weights took out of each entry's logarithm.
    fn log_mass(&self) -> f64 {
        self.penalty().map_or(0.0, |penalty| penalty.log_masses.iter().sum())
    }
}

impl std::fmt::Debug for Plan<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let shape = self.clouds.each_ref().map(Cloud::len);
        formatter.debug_struct("Plan").field("shape", &shape).finish_non_exhaustive()
    }
}

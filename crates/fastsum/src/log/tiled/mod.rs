//! Log-sum-exp over all pairs, for many dimensions and for cost matrices.

#[cfg(test)]
mod sharp_tests;
#[cfg(test)]
mod tests;

use std::fmt;

use ndarray::ArrayView2;

use super::LogSum;
use crate::dense::tiled::Pairs;
use crate::dense::tiled::absorbed::{Absorbed, Summed};
use crate::dense::tiled::layout::Layout;
use crate::dense::tiled::sample::Sample;
use crate::dense::tiled::stream::Mean;
use crate::dense::tiled::sweep::Feedback;
use crate::support::check;
use crate::{Cost, Direction, Error, Floats};

/// A [`LogSum`] over all pairs, for points in any dimension at any `r ≥ 1`, or for a cost matrix.
///
/// The costs of points come from a matrix multiplication, in the precision that the tolerance
/// calls for. By default they are streamed, in linear memory. [With room](Self::set_memory_limit)
/// the kernel is stored, and a sum takes one reading of it for as long as the log-weights stay
/// within about 100 of those with which it was computed, up to a constant.
///
/// ```
/// use fastsum::Direction;
/// use fastsum::log::{LogSum, Tiled};
/// use ndarray::array;
///
/// let costs = array![[1.0_f32, f32::INFINITY], [-2.0, -2.0]];
/// let mut sum = Tiled::from_costs(costs.view().into(), 10.0, 1e-9)?;
/// sum.set_memory_limit(1 << 30);
/// let mut log_sums = [0.0; 2];
/// sum.apply(Direction::Forward, &[0.0, 0.0], &mut log_sums)?;
/// assert!((log_sums[0] + 10.0).abs() <= sum.error());
/// assert!((log_sums[1] - 20.0 - f64::ln(2.0)).abs() <= sum.error());
/// # Ok::<(), fastsum::Error>(())
/// ```
pub struct Tiled<'a> {
    pairs: Pairs<'a>,
    memory_limit: u64,
    kernel: Option<Absorbed>,
    error: f64,
}

impl<'a> Tiled<'a> {
    /// Borrows points given as rows, with `r = order`.
    ///
    /// # Errors
    /// A coordinate is not finite, the dimensions differ, `order` is below 1, `lambda` is not
    /// positive, the costs overflow, or `tolerance` is not between 0 and 1.
    pub fn new(
        targets: Floats<'a>,
        sources: Floats<'a>,
        order: f64,
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        Pairs::of_points([targets, sources], order, lambda, tolerance).map(Self::streaming)
    }

    /// Copies points given as rows, for any cost. Only a plain Euclidean one has a matrix
    /// multiplication; the others take a few times as long in many dimensions, and their gradients
    /// are faster from [`Truncated`](super::Truncated).
    ///
    /// # Errors
    /// Those of [`Truncated::with_cost`](super::Truncated::with_cost).
    pub fn with_cost(
        targets: ArrayView2<f64>,
        sources: ArrayView2<f64>,
        cost: &Cost,
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        Pairs::with_cost([targets.view(), sources.view()], cost, lambda, tolerance)
            .map(Self::streaming)
    }

    /// Borrows costs, with a row for each target. They may be negative, and `+∞` forbids a pair.
    ///
    /// # Errors
    /// A cost is NaN or so negative that `λc` overflows, `lambda` is not positive, or `tolerance`
    /// is not between 0 and 1.
    pub fn from_costs(costs: Floats<'a>, lambda: f64, tolerance: f64) -> Result<Self, Error> {
        Pairs::of_matrix(costs, lambda, tolerance).map(Self::streaming)
    }

    fn streaming(pairs: Pairs<'a>) -> Self {
        Self { pairs, memory_limit: 0, kernel: None, error: 0.0 }
    }

    /// The bytes that the kernel may take: 4¼ for each pair at a tolerance of 1e-7 or more, and
    /// 8½ below that. It is computed by the first forward sum. If a sharp kernel does not fit, up
    /// to a kilobyte for each point, and 270 MB in all, remembers which of its tiles matter.
    pub fn set_memory_limit(&mut self, bytes: u64) {
        (self.memory_limit, self.pairs.survey_bytes) = (bytes, bytes);
        self.lay_out();
    }

    /// Has every thread ask `is_interrupted` every few milliseconds while it computes costs. If so,
    /// the call ends with [`Error::Interrupted`].
    pub fn set_interrupt(&mut self, is_interrupted: impl Fn() -> bool + Send + Sync + 'a) {
        self.pairs.interrupt = Some(Box::new(is_interrupted));
    }

    /// Changes the tolerance of later sums. A stored kernel stays while it is accurate enough.
    ///
    /// # Errors
    /// It is not between 0 and 1.
    pub fn set_tolerance(&mut self, tolerance: f64) -> Result<(), Error> {
        check::tolerance(tolerance)?;
        let is_looser = tolerance >= std::mem::replace(&mut self.pairs.tolerance, tolerance);
        if !(is_looser && self.is_stored()) {
            self.lay_out();
        }
        Ok(())
    }

    fn lay_out(&mut self) {
        let layout = Layout::within(&self.pairs, self.memory_limit);
        if layout != self.kernel.as_ref().map(|kernel| kernel.layout) {
            self.kernel = layout.map(|layout| Absorbed::new(&self.pairs, layout));
        }
    }

    /// Whether the kernel fits the memory limit at the present tolerance.
    pub fn is_stored(&self) -> bool {
        self.kernel.as_ref().is_some_and(|kernel| kernel.layout.is_kept)
    }

    /// A bound on the error of the log-sums of the last call, beyond the rounding of `h − λc`
    /// itself. It exceeds the tolerance only by the rounding of long sums.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// Both halves of a step of Sinkhorn's iteration, in one reading of the kernel: the forward
    /// sums `L` of `log_weights`, and the transposed sums of the log-weights `offsets − damping × L`.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply), for either half.
    pub fn apply_both(
        &mut self,
        log_weights: &[f64],
        offsets: &[f64],
        damping: f64,
        target_sums: &mut [f64],
        source_sums: &mut [f64],
    ) -> Result<(), Error> {
        let (pairs, feedback) = (&self.pairs, Feedback { offsets, damping });
        check::arguments(pairs.counts(Direction::Forward), log_weights, target_sums)?;
        check::length("offsets", offsets, target_sums.len())?;
        let (error, summed) = match &mut self.kernel {
            Some(kernel) => kernel.forward_with(pairs, feedback, log_weights, target_sums),
            None => (pairs.log_sums(Direction::Forward, log_weights, target_sums), None),
        };
        self.finish(error)?;
        let log_weight = |(target, &log_sum): (usize, &f64)| feedback.log_weight(target, log_sum);
        let log_weights: Vec<f64> = target_sums.iter().enumerate().map(log_weight).collect();
        self.transposed(summed, &log_weights, source_sums)?;
        self.error = self.error.max(error);
        Ok(())
    }

    /// As [`apply`](LogSum::apply), and writes `Σ_j v_j exp(h_j − λ c_ij − L_i)` to `means`, target
    /// by target, for the rows `v_j` of `values`. Those of sources without weight are not read.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn apply_with_means(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        values: ArrayView2<f64>,
        log_sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        let (expected, found) = (log_weights.len(), values.nrows());
        if found != expected {
            return Err(Error::Length { name: "values", expected, found });
        }
        check::length("means", means, log_sums.len() * values.ncols())?;
        self.stream(direction, log_weights, Mean::Values(values.into()), [log_sums, means])
    }

    /// As [`apply`](LogSum::apply), and writes `Σ_j ∇_x c(x_i, y_j) exp(h_j − λ c_ij − L_i)` to
    /// `gradients`, target by target. A pair at distance 0 has the gradient 0, and the targets of a
    /// cost matrix have no coordinates.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn apply_with_gradients(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<(), Error> {
        check::length("gradients", gradients, log_sums.len() * self.pairs.dimension())?;
        self.stream(direction, log_weights, Mean::Gradient, [log_sums, gradients])
    }

    /// Writes `max_j (h_j − λ c_ij)` to `maxima`, exactly, whatever the tolerance.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn apply_max(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        maxima: &mut [f64],
    ) -> Result<(), Error> {
        check::arguments(self.pairs.counts(direction), log_weights, maxima)?;
        self.pairs.maxima(direction, log_weights, maxima);
        self.finish(0.0)
    }

    /// Calls `visit(i, terms)` for each target `i` in turn, with every `(j, h_j − λ c_ij)` whose
    /// exponent is above `floors[i]`, in ascending `j`. Exponents are good to the tolerance.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn for_each_row(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        floors: &[f64],
        mut visit: impl FnMut(usize, &[(usize, f64)]),
    ) -> Result<(), Error> {
        let counts = self.pairs.counts(direction);
        check::length("floors", floors, counts.0)?;
        check::arguments(counts, log_weights, floors)?;
        self.pairs.for_each_row(direction, log_weights, floors, &mut visit);
        self.finish(self.pairs.tolerance)
    }

    /// Draws up to `count` terms of each sum, the large ones for certain. The same call draws the
    /// same terms. Gives `None` unless the cost is a power of the Euclidean distance.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn samples(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        count: usize,
    ) -> Result<Option<Vec<Sample>>, Error> {
        let counts = self.pairs.counts(direction);
        check::arguments(counts, log_weights, &vec![0.0; counts.0])?;
        let samples = self.pairs.samples(direction, log_weights, count);
        self.finish(self.error).map(|()| samples)
    }

    fn stream(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        mean: Mean,
        out: [&mut [f64]; 2],
    ) -> Result<(), Error> {
        check::arguments(self.pairs.counts(direction), log_weights, out[0])?;
        self.finish(self.pairs.stream_all(direction, log_weights, mean, out))
    }

    fn transposed(
        &mut self,
        summed: Option<Summed>,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Result<(), Error> {
        check::arguments(self.pairs.counts(Direction::Transposed), log_weights, log_sums)?;
        let error = match &mut self.kernel {
            Some(kernel) => kernel.transposed(&self.pairs, summed, log_weights, log_sums),
            None => self.pairs.log_sums(Direction::Transposed, log_weights, log_sums),
        };
        self.finish(error)
    }

    /// Records the error of a call, unless it was interrupted. That may have left half a kernel.
    fn finish(&mut self, error: f64) -> Result<(), Error> {
        if std::mem::take(self.pairs.is_interrupted.get_mut()) {
            self.kernel = None;
            self.lay_out();
            return Err(Error::Interrupted);
        }
        self.error = error;
        Ok(())
    }
}

impl LogSum for Tiled<'_> {
    fn apply(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Result<(), Error> {
        if direction == Direction::Transposed {
            return self.transposed(None, log_weights, log_sums);
        }
        check::arguments(self.pairs.counts(direction), log_weights, log_sums)?;
        let error = match &mut self.kernel {
            Some(kernel) => kernel.forward(&self.pairs, log_weights, log_sums),
            None => self.pairs.log_sums(direction, log_weights, log_sums),
        };
        self.finish(error)
    }

    fn apply_with_costs(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: &mut [f64],
    ) -> Result<(), Error> {
        check::length("mean_costs", mean_costs, log_sums.len())?;
        let (Some(kernel), Direction::Forward) = (&mut self.kernel, direction) else {
            return self.stream(direction, log_weights, Mean::Cost, [log_sums, mean_costs]);
        };
        check::arguments(self.pairs.counts(direction), log_weights, log_sums)?;
        let error = kernel.costs(&self.pairs, log_weights, [log_sums, mean_costs]);
        self.finish(error)
    }
}

impl fmt::Debug for Tiled<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Tiled")
            .field("counts", &self.pairs.counts(Direction::Forward))
            .field("tolerance", &self.pairs.tolerance)
            .field("is_stored", &self.is_stored())
            .finish_non_exhaustive()
    }
}

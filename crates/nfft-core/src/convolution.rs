//! Sums of a periodic, band-limited kernel between two sets of nodes.

use ndarray::ArrayView2;
use num_complex::Complex;

use crate::engine::{Transform, explain};
use crate::memory::{for_chunks, zeros};
use crate::nodes::Frame;
use crate::number::{Number, best_arch, vector_bytes};
use crate::parameters::Values;
use crate::planner::{Request, Spectrum, check_modes, check_tolerance};
use crate::{Error, Nodes, Parameters, Real, Scratch};

/// The share of each axis that the nodes are expected to cover: fast summation leaves the rest of
/// the period empty, to keep the kernel's periodic images away.
const COVERAGE: f64 = 0.5;

/// The sums `s_i = Σ_j w_j Σ_k b_k exp(2πi k·(x_i − y_j))`, for real weights `w` and real
/// coefficients `b` that are even on each axis: the core of fast summation.
///
/// Each sum is within `tolerance × Σ|w_j| × Σ|b_k|`. The plan uses how quickly `b` decays, so it is
/// cheaper than an adjoint and a forward [`RealPlan`](crate::RealPlan) at the same tolerance.
///
/// ```
/// use ndarray::array;
/// use nfft_core::Convolution;
///
/// // The kernel 1 + cos(2π (x − y)/8).
/// let convolution = Convolution::<f64>::new(&[3], 1e-9, 2, |k| if k[0] == 0 { 1.0 } else { 0.5 })?;
/// let sources = convolution.bind(array![[10.0], [12.0]].view(), &[10.0], &[8.0])?;
/// let targets = convolution.bind(array![[14.0]].view(), &[10.0], &[8.0])?;
/// let mut sums = [0.0];
/// convolution.apply(&sources, &[5.0, 3.0], &targets, &mut sums, &mut convolution.scratch())?;
/// assert!((sums[0] - 3.0).abs() < 1e-7);
/// # Ok::<(), nfft_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Convolution<T = f64> {
    transform: Box<dyn Transform<T>>,
    multipliers: Multipliers<T>,
}

impl<T: Real> Convolution<T> {
    /// Plans for `modes[i] = 2 K_i + 1` modes on each axis, from `−K_i` to `K_i`.
    ///
    /// `multiplier(k)` is `b_k`, and is called once for each `k` without a negative entry.
    /// `node_count_hint` is about the number of sources or of targets; it only affects the speed.
    ///
    /// # Errors
    ///
    /// If a mode count is even, a multiplier is not finite, the tolerance is below twice that which
    /// a transform can reach, or a [limit](crate#limits) is passed.
    pub fn new(
        modes: &[usize],
        tolerance: f64,
        node_count_hint: usize,
        multiplier: impl Fn(&[i64]) -> f64 + Sync,
    ) -> Result<Self, Error> {
        let (parameters, table) = plan::<T>(modes, tolerance, node_count_hint, &multiplier)?;
        let multipliers = Multipliers { extents: extents(modes), table };
        Ok(Self { transform: T::transform(parameters, best_arch())?, multipliers })
    }

    /// The grid and the window that were chosen.
    pub fn parameters(&self) -> &Parameters {
        self.transform.parameters()
    }

    /// Working memory for [`Self::apply`].
    pub fn scratch(&self) -> Scratch<T> {
        Scratch::default()
    }

    /// Makes the nodes `(x − origin)/period`, rounded to `T`, from `points`, which has a row for
    /// each point.
    ///
    /// Nodes serve as sources and as targets. Only the part of the grid that they cover is stored
    /// and transformed, if they lie between −1 and 1.
    ///
    /// # Errors
    ///
    /// If a node is not finite, a period is not positive, or the dimensions differ.
    pub fn bind(
        &self,
        points: ArrayView2<T>,
        origin: &[f64],
        period: &[f64],
    ) -> Result<Nodes<T>, Error> {
        let dimension = self.parameters().axes.len();
        Error::check_length("coordinates of the origin", dimension, origin.len())?;
        Error::check_length("periods", dimension, period.len())?;
        Error::check_finite("origin", origin, 1)?;
        if let Some(&value) = period.iter().find(|&&period| !(period > 0.0 && period.is_finite())) {
            let expected = "positive and finite";
            return Err(Error::Parameter { name: "a period", value, expected });
        }
        let frames = origin.iter().zip(period).map(|(&origin, &period)| Frame { origin, period });
        self.transform.bind(points, &frames.collect::<Vec<_>>())
    }

    /// Writes the sum at each target, given a weight for each source.
    ///
    /// # Errors
    ///
    /// If a length is wrong, a weight or a sum is not finite, the nodes belong to another plan, or
    /// the scratch cannot grow. The sums are then unspecified.
    pub fn apply(
        &self,
        sources: &Nodes<T>,
        weights: &[T],
        targets: &Nodes<T>,
        sums: &mut [T],
        scratch: &mut Scratch<T>,
    ) -> Result<(), Error> {
        Error::check_length("weights", sources.len(), weights.len())?;
        Error::check_length("sums", targets.len(), sums.len())?;
        let Scratch { transform: scratch, spectrum } = scratch;
        let spectrum = spectrum.take(self.parameters().coefficient_count())?;
        (self.transform.adjoint(sources, weights, spectrum, scratch))
            .map_err(|error| explain(error, "weights", weights, 1))?;
        self.multipliers.apply(spectrum);
        self.transform.forward(targets, spectrum, sums, scratch)
    }
}

/// `K + 1` on each axis, after as many axes of one mode as make three.
fn extents(modes: &[usize]) -> [usize; 3] {
    let mut extents = [1; 3];
    for (extent, modes) in extents.iter_mut().rev().zip(modes.iter().rev()) {
        *extent = modes / 2 + 1;
    }
    extents
}

/// Tabulates the multipliers and chooses the parameters for them.
fn plan<T: Real>(
    modes: &[usize],
    tolerance: f64,
    node_count: usize,
    multiplier: &(dyn Fn(&[i64]) -> f64 + Sync),
) -> Result<(Parameters, Vec<T>), Error> {
    check_modes(modes)?;
    check_tolerance(tolerance, 2.0 * <T as Number>::REACHABLE)?;
    if let Some(&even) = modes.iter().find(|&modes| modes % 2 == 0) {
        return Err(Error::Parameter { name: "a mode count", value: even as f64, expected: "odd" });
    }
    let (extents, unused) = (extents(modes), 3 - modes.len());
    let mode_at = |index: usize| {
        [index / extents[2] / extents[1], index / extents[2] % extents[1], index % extents[2]]
    };
    let mut table = zeros(extents.iter().product())?;
    for_chunks(&mut table, &|first, chunk| {
        for (index, entry) in (first..).zip(chunk) {
            *entry = T::from_double(multiplier(&mode_at(index).map(|k| k as i64)[unused..]));
        }
    });
    Error::check_finite("multipliers", &table, 1)?;

    // Sizes are relative to the largest, so that their sums neither overflow nor vanish.
    let largest = table.iter().fold(T::min_positive_value(), |largest, b| largest.max(b.abs()));
    let mut sizes = [zeros::<f64>(extents[0])?, zeros(extents[1])?, zeros(extents[2])?];
    for (index, entry) in table.iter().enumerate() {
        let mode = mode_at(index);
        let copies = 1 << mode.iter().filter(|&&k| k > 0).count();
        let size = f64::from(copies) * (entry.abs() / largest).into();
        sizes.iter_mut().zip(mode).for_each(|(sizes, k)| sizes[k] += size);
    }
    let spectra: Vec<_> = sizes[unused..].iter().map(|sizes| Spectrum::from_sizes(sizes)).collect();
    let request = Request {
        modes,
        values: Values::Real,
        tolerance: tolerance / 2.0,
        node_count,
        coverage: COVERAGE,
        epsilon: T::epsilon().into(),
        number_bytes: size_of::<T>(),
        vector_bytes: vector_bytes(best_arch()),
    };
    Ok((request.plan(&spectra)?, table))
}

/// `b_k` for the `k` without a negative entry, row-major.
struct Multipliers<T> {
    extents: [usize; 3],
    table: Vec<T>,
}

impl<T> std::fmt::Debug for Multipliers<T> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Multipliers").finish_non_exhaustive()
    }
}

impl<T: Real> Multipliers<T> {
    /// Multiplies a half spectrum.
    fn apply(&self, spectrum: &mut [Complex<T>]) {
        let [planes, rows, row_len] = self.extents;
        for_chunks(spectrum, &|mut index, mut chunk| {
            while !chunk.is_empty() {
                let (row, column) = (index / row_len, index % row_len);
                let plane = (row / (2 * rows - 1)).abs_diff(planes - 1);
                let row = (row % (2 * rows - 1)).abs_diff(rows - 1);
                let factors = &self.table[(plane * rows + row) * row_len..][column..row_len];
                let (entries, rest) = chunk.split_at_mut(factors.len().min(chunk.len()));
                entries.iter_mut().zip(factors).for_each(|(entry, &factor)| *entry *= factor);
                (index, chunk) = (index + factors.len(), rest);
            }
        });
    }
}

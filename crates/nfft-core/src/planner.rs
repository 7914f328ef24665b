//! Chooses, for each axis, the grid and the window that meet a tolerance in the least time.

use crate::nodes::UNSORTED_BYTES;
use crate::parameters::{Axis, Shape, Values};
use crate::window::{MAX_WIDTH, ROUNDINGS, Response};
use crate::{Error, Parameters};

/// The most cells of an oversampled grid. It keeps a place on any axis within 32 bits.
const MAX_CELLS: usize = 1 << 30;

/// The least oversampling. Below it the windows widen faster than the grid shrinks.
const MIN_OVERSAMPLING: f64 = 1.2;

/// The loosest tolerance that is planned for: the windows' error formulas hold for small errors.
const LOOSEST: f64 = 0.05;

/// The bands of modes into which a [`Spectrum`] divides an axis.
const BANDS: usize = 24;

// Rough nanoseconds on one core of a Zen 3 with AVX2. Only their ratios matter.
/// Updating or reading one vector of the grid.
const VECTOR_TIME: f64 = 0.3;
/// Stepping to the next row of a window.
const ROW_TIME: f64 = 0.25;
/// One step of Horner's rule on one vector.
const HORNER_TIME: f64 = 0.2;
/// Fetching a row of a window from the second-level cache, when the nodes are not sorted.
const MISS_TIME: f64 = 0.5;
/// Reaching the value of a sorted node.
const PERMUTATION_TIME: f64 = 3.0;
/// One complex entry in one of the `log₂ n` levels of an FFT.
const BUTTERFLY_TIME: f64 = 0.25;
/// Carrying one complex entry to an FFT and back.
const COPY_TIME: f64 = 4.0;
/// Clearing, filling and reading one byte of the region.
const BYTE_TIME: f64 = 0.6;

/// The bytes of the first-level data cache.
const FIRST_CACHE: f64 = 32_768.0;

/// How the size of the coefficients is shared among the modes of one axis, as pairs of the highest
/// `|k|` of a band and the band's share.
pub(crate) struct Spectrum(Vec<(f64, f64)>);

impl Spectrum {
    /// Everything in the highest mode, where the error is largest.
    pub(crate) fn worst(modes: usize) -> Self {
        Self(vec![((modes / 2) as f64, 1.0)])
    }

    /// From the total size of the coefficients at each `|k|`.
    pub(crate) fn from_sizes(sizes: &[f64]) -> Self {
        let total = sizes.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let band = sizes.len().div_ceil(BANDS);
        let bands = sizes.chunks(band).enumerate().map(|(index, sizes)| {
            ((index * band + sizes.len() - 1) as f64, sizes.iter().sum::<f64>() / total)
        });
        Self(bands.collect())
    }
}

/// What a plan is chosen for.
pub(crate) struct Request<'a> {
    pub(crate) modes: &'a [usize],
    pub(crate) values: Values,
    /// Of one transform, relative to the sum of the sizes of its input.
    pub(crate) tolerance: f64,
    pub(crate) node_count: usize,
    /// The share of each axis that the nodes are expected to cover.
    pub(crate) coverage: f64,
    pub(crate) epsilon: f64,
    pub(crate) number_bytes: usize,
    pub(crate) vector_bytes: usize,
}

/// Refuses modes that no plan can serve.
pub(crate) fn check_modes(modes: &[usize]) -> Result<(), Error> {
    if !(1..=3).contains(&modes.len()) {
        return Err(Error::Dimension { found: modes.len() });
    }
    if modes.contains(&0) {
        return Err(Error::Parameter { name: "a mode count", value: 0.0, expected: "at least 1" });
    }
    let cells = modes.iter().map(|&modes| modes as f64 * MIN_OVERSAMPLING).product();
    if cells > MAX_CELLS as f64 { Err(too_many_cells(cells)) } else { Ok(()) }
}

/// Refuses a tolerance that no plan can meet.
pub(crate) fn check_tolerance(requested: f64, reachable: f64) -> Result<(), Error> {
    if !(0.0..f64::INFINITY).contains(&requested) {
        let expected = "positive and finite";
        Err(Error::Parameter { name: "the tolerance", value: requested, expected })
    } else if requested < reachable {
        Err(Error::Tolerance { requested, reachable })
    } else {
        Ok(())
    }
}

fn too_many_cells(found: f64) -> Error {
    Error::Limit { name: "grid cells", found, limit: MAX_CELLS }
}

/// The multiples of 4 from `low` to `high` that have no prime factor above 5, ascending.
fn fast_lengths(low: f64, high: f64) -> Vec<usize> {
    let powers = |start: u64, factor: u64| {
        std::iter::successors(Some(start), move |n| Some(n * factor))
            .take_while(move |&n| n as f64 <= high)
    };
    let lengths = powers(4, 5).flat_map(|n| powers(n, 3)).flat_map(|n| powers(n, 2));
    let mut lengths: Vec<_> = lengths.filter(|&n| n as f64 >= low).map(|n| n as usize).collect();
    lengths.sort_unstable();
    lengths
}

impl Request<'_> {
    /// The quickest parameters that meet the tolerance, given one spectrum for each axis.
    pub(crate) fn plan(&self, spectra: &[Spectrum]) -> Result<Parameters, Error> {
        let options: Vec<_> = (self.modes.iter().zip(spectra))
            .map(|(&modes, spectrum)| self.options(modes, spectrum))
            .collect();
        let lanes = self.vector_bytes / self.number_bytes;
        let mut trial = Parameters { axes: Vec::new(), values: self.values, lanes };
        let (mut best, mut least_time, mut fewest_cells) = (None, f64::INFINITY, f64::INFINITY);
        for mut combination in 0..options.iter().map(Vec::len).product() {
            trial.axes.clear();
            for options in &options {
                trial.axes.push(options[combination % options.len()]);
                combination /= options.len();
            }
            let cells: f64 = trial.axes.iter().map(|axis| axis.cells as f64).product();
            fewest_cells = fewest_cells.min(cells);
            let time = self.node_count as f64 * self.node_time(&trial) + self.grid_time(&trial);
            if cells <= MAX_CELLS as f64 && time < least_time {
                (best, least_time) = (Some(trial.clone()), time);
            }
        }
        best.ok_or(too_many_cells(fewest_cells))
    }

    /// For each width that allows a smaller grid than the last, the smallest grid that will do.
    fn options(&self, modes: usize, spectrum: &Spectrum) -> Vec<Axis> {
        // Past six times the modes, only a grid that stays in the caches can pay.
        let most = (6.0 * modes as f64).max(8192.0).min(2.0 * MAX_CELLS as f64);
        let lengths = fast_lengths(modes as f64 * MIN_OVERSAMPLING, most);
        let mut lengths = lengths.as_slice();
        let mut options = Vec::new();
        for width in 2..=MAX_WIDTH {
            let mut best = None;
            for shape in [Shape::Spline, Shape::Prolate] {
                let axis = |cells| Axis { modes, cells, width, shape };
                let fails = |&cells: &usize| !self.is_accurate(&axis(cells), spectrum);
                if lengths.last().is_some_and(|longest| !fails(longest)) {
                    let shortest = lengths.partition_point(fails);
                    best = Some(axis(lengths[shortest]));
                    lengths = &lengths[..shortest];
                }
            }
            options.extend(best);
        }
        options
    }

    /// Whether the axis keeps to its share of the tolerance. The aliasing errors of the axes add
    /// up. Their gains multiply, and a product is at most the mean of its factors' `d`-th powers.
    fn is_accurate(&self, axis: &Axis, spectrum: &Spectrum) -> bool {
        let dimension = self.modes.len();
        let errors = spectrum.0.iter().map(|&(mode, share)| {
            let Response { aliasing, gain } = Response::new(axis, mode);
            let rounding = ROUNDINGS * self.epsilon * gain.powi(dimension as i32);
            share * (dimension as f64 * aliasing + rounding)
        });
        errors.sum::<f64>() <= self.tolerance.min(LOOSEST)
    }

    fn covered_cells(&self, axis: &Axis) -> f64 {
        axis.cells as f64 * self.coverage + axis.width as f64
    }

    fn region_bytes(&self, parameters: &Parameters) -> f64 {
        let cells: f64 = parameters.axes.iter().map(|axis| self.covered_cells(axis)).product();
        cells * (self.values.channels() * self.number_bytes) as f64
    }

    /// The time to spread or to interpolate one node.
    fn node_time(&self, parameters: &Parameters) -> f64 {
        let (leading, last) = parameters.split_axes();
        let vectors = parameters.row_vectors() as f64;
        let rows: f64 = leading.iter().map(|axis| axis.width as f64).product();
        let leading_steps: usize = leading.iter().map(|axis| axis.width * axis.width / 2).sum();
        let steps = vectors * last.width as f64 + leading_steps as f64 / parameters.lanes as f64;
        let bytes = self.region_bytes(parameters);
        let access = if bytes > UNSORTED_BYTES[leading.len()] as f64 {
            PERMUTATION_TIME + rows * MISS_TIME / 2.0
        } else {
            rows * MISS_TIME * (1.0 - FIRST_CACHE / bytes).max(0.0)
        };
        rows * (vectors * VECTOR_TIME + ROW_TIME) + steps * HORNER_TIME + access
    }

    /// The time of the pruned FFT: each axis has a line for each covered cell of the axes before it
    /// and each mode of those after it.
    fn grid_time(&self, parameters: &Parameters) -> f64 {
        let axes = &parameters.axes;
        let times = axes.iter().enumerate().map(|(index, axis)| {
            let before: f64 = axes[..index].iter().map(|axis| self.covered_cells(axis)).product();
            let after: f64 = axes[index + 1..].iter().map(|axis| axis.modes as f64).product();
            let levels = f64::from(axis.cells.ilog2());
            before * after * axis.cells as f64 * (levels * BUTTERFLY_TIME + COPY_TIME)
        });
        times.sum::<f64>() * (self.values.channels() * self.number_bytes) as f64 / 16.0
            + self.region_bytes(parameters) * BYTE_TIME
    }
}

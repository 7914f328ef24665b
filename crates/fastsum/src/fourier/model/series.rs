//! The Fourier series of a regularised kernel, refined until its measured error is small enough.

use std::f64::consts::{PI, SQRT_2};

use ndarray::{Array3, s};
use nfft_core::cosine_transform;

use super::design::{Axis, Boundary, Design, Goal, TRANSFORM_SHARE};
use crate::Error;
use crate::fourier::points::geometry::length;
use crate::fourier::profile::regularise::{Cap, Step};
use crate::support::parallel;

/// The smallest tolerance that the transforms are asked for.
pub(crate) const FINEST_TRANSFORM: f64 = 2e-14;

/// The truncation error is sampled four times in each wavelength of the highest mode, and can be
/// this much larger in between.
const BETWEEN_SAMPLES: f64 = 2.0;

/// Refinements before a design is given up: up to 17 times its first bandwidth.
const ATTEMPTS: usize = 8;

/// One sample of a regularised kernel, with its images.
const SAMPLE_NANOSECONDS: f64 = 30.0;

/// The loosest tolerance that the transforms are asked for; their error formulas need small errors.
const LOOSEST_TRANSFORM: f64 = 0.01;

/// A smooth kernel is first tried on a line of this many widths, which shows its central feature
/// whole, and up to this frequency over its width. A Gaussian needs 10.
const TRIAL_WIDTHS: f64 = 4.0;
const TRIAL_FREQUENCY: f64 = 12.0;

pub(crate) struct Series {
    pub(crate) design: Design,
    pub(crate) cap: Option<Cap>,
    /// The coefficients for `k ≥ 0`; the series is even in each axis.
    pub(crate) coefficients: Array3<f64>,
    /// What to ask of the transforms.
    pub(crate) transform_tolerance: f64,
    /// The largest error at any offset, with that of the transforms.
    pub(crate) error: f64,
}

impl Series {
    /// # Errors
    /// [`Error::Memory`], or [`Error::Tolerance`] with the budget and the error that was reached.
    pub(crate) fn fit(goal: &Goal, mut design: Design) -> Result<Self, Error> {
        let mut best = f64::INFINITY;
        for _ in 0..ATTEMPTS {
            if let Some(modes) = goal.overrides.modes {
                let axes = design.axes.iter_mut().filter(|axis| !axis.is_flat());
                axes.for_each(|axis| axis.highest = (modes / 2) as f64);
            }
            if design.bytes() > goal.memory_limit {
                return Err(Error::Memory { bytes: design.bytes() });
            }
            let (series, truncation) = Self::measure(goal, design.clone());
            if series.error <= goal.budget {
                return Ok(series);
            }
            let allowed = goal.budget - (series.error - truncation);
            let improves = series.error < best;
            best = best.min(series.error);
            if !(allowed > 0.0 && improves) {
                break;
            }
            design.refine((truncation / allowed).ln(), goal.overrides);
        }
        Err(Error::Tolerance { requested: goal.budget, reachable: best })
    }

    /// The series for a design, and the part of its error that comes from truncation.
    fn measure(goal: &Goal, mut design: Design) -> (Self, f64) {
        let cap = design.core.as_ref().map(|(expansion, sharpness)| expansion.cap(*sharpness));
        let mut spectrum = cosine_transform(sample(goal, &design, cap.as_ref()));
        let lengths = spectrum.shape().iter().map(|&length| (2 * length - 2).max(1) as f64);
        let scale = lengths.product::<f64>().recip();
        spectrum *= scale;

        // Rounding a node to the period moves mode k by a phase of about π k ulps.
        let profiles = profiles(&spectrum);
        let total: f64 = profiles[0].iter().sum();
        let moments = profiles.iter().flat_map(|sizes| sizes.iter().zip(0..));
        let rounding =
            PI * f64::EPSILON * moments.map(|(size, k)| size * f64::from(k)).sum::<f64>();
        let fixed = image_error(goal, &design) + rounding;
        let reserved = (TRANSFORM_SHARE * goal.budget).max(FINEST_TRANSFORM * total);

        if goal.overrides.modes.is_none() {
            let spare =
                (goal.budget - fixed - reserved) / BETWEEN_SAMPLES / design.dimension() as f64;
            design
                .axes
                .iter_mut()
                .zip(&profiles)
                .for_each(|(axis, sizes)| trim(axis, sizes, spare));
        }
        let [a, b, c] = design.axes.map(|axis| axis.highest as usize);
        let mut kept = spectrum.slice_mut(s![..=a, ..=b, ..=c]);
        let coefficients = kept.to_owned();
        kept.fill(0.0);
        let largest = cosine_transform(spectrum).fold(0.0, |largest, x| x.abs().max(largest));
        let truncation = BETWEEN_SAMPLES * largest;

        // The transforms' bound is seldom attained, so it is kept from dwarfing the measured parts.
        let transforms = (2.0 * (fixed + truncation)).clamp(0.1 * reserved, reserved);
        let transform_tolerance = (transforms / total).clamp(FINEST_TRANSFORM, LOOSEST_TRANSFORM);
        // A sample that is not finite spoils `total`, and so the error.
        let error = fixed + truncation + transform_tolerance * total;
        (Self { design, cap, coefficients, transform_tolerance, error }, truncation)
    }
}

/// The frequency above which a smooth kernel has no content, measured along one axis.
pub(crate) fn bandwidth(goal: &Goal, core_width: f64) -> Option<f64> {
    let line = Goal {
        spans: [goal.diameter().min(TRIAL_WIDTHS * core_width), 0.0, 0.0],
        memory_limit: u64::MAX,
        overrides: Default::default(),
        ..goal.clone()
    };
    let [axis, ..] =
        Series::fit(&line, Design::smooth(&line, TRIAL_FREQUENCY / core_width)).ok()?.design.axes;
    Some(2.0 * PI * (axis.highest + 1.0) / axis.period)
}

/// The regularised kernel over half a period, at twice the density that its modes need.
fn sample(goal: &Goal, design: &Design, cap: Option<&Cap>) -> Array3<f64> {
    let [first, second, third] = [0, 1, 2].map(|a| images(&design.axes[a], goal.spans[a]));
    let mut samples = Array3::zeros((first.len(), second.len(), third.len()));
    let values = samples.as_slice_mut().expect("a new array is contiguous");
    parallel::fill(values, SAMPLE_NANOSECONDS, |index| {
        let mut value = 0.0;
        let (index, k) = (index / third.len(), index % third.len());
        let (i, j) = (index / second.len(), index % second.len());
        for x in first[i].iter().flatten() {
            for y in second[j].iter().flatten() {
                for z in third[k].iter().flatten() {
                    let distance = length([x.offset, y.offset, z.offset]);
                    value += x.share * y.share * z.share * goal.remainder.capped_at(cap, distance);
                }
            }
        }
        value
    });
    samples
}

/// The smallest number of the form `2ᵃ 3ᵇ` or `2ᵃ 3ᵇ 5` that is at least `least`.
fn fast_length(least: usize) -> usize {
    let with_factor = |odd: usize| odd * least.div_ceil(odd).next_power_of_two();
    [1, 3, 5, 9, 15, 27, 45].map(with_factor).into_iter().fold(usize::MAX, usize::min)
}

/// One copy of the kernel, as seen from a sample on one axis.
struct Image {
    offset: f64,
    share: f64,
}

/// For each sample on an axis, the kernel at the origin and the one a period further on.
fn images(axis: &Axis, span: f64) -> Vec<[Option<Image>; 2]> {
    let intervals = fast_length(2 * axis.highest as usize);
    let offsets = (0..=intervals).map(|j| 0.5 * axis.period * (j as f64 / intervals as f64));
    let image = |offset, share| (share > 0.0).then_some(Image { offset, share });
    match axis.boundary {
        Boundary::Flat => vec![[image(0.0, 1.0), None]],
        Boundary::Decay(reach) => {
            let within = |offset| image(offset, 1.0).filter(|_| offset < 2.0 * reach);
            offsets.map(|offset| [within(offset), within(axis.period - offset)]).collect()
        }
        Boundary::Blend { width, sharpness } => {
            let step = Step::new(sharpness);
            let shares =
                offsets.map(|offset| (offset, step.at(2.0 * (offset - span) / width - 1.0)));
            shares
                .map(|(x, share)| [image(x, 1.0 - share), image(axis.period - x, share)])
                .collect()
        }
    }
}

/// What the images on decaying axes add: one for each axis at the reach, and the diagonal ones.
fn image_error(goal: &Goal, design: &Design) -> f64 {
    let axes = design.axes.iter().filter(|axis| matches!(axis.boundary, Boundary::Decay(_)));
    let straight = axes.count() as u32;
    let diagonal = (1 << straight) - 1 - straight;
    goal.reach.map_or(0.0, |reach| {
        let corner = goal.remainder.at(SQRT_2 * reach.distance).abs();
        f64::from(straight) * reach.tail + f64::from(diagonal) * corner
    })
}

/// For each axis and each `k`, the sum of `|b|` over all modes with `±k` on that axis.
fn profiles(spectrum: &Array3<f64>) -> [Vec<f64>; 3] {
    let mut profiles = [0, 1, 2].map(|axis| vec![0.0; spectrum.shape()[axis]]);
    let signs = |k: usize| if k == 0 { 1.0 } else { 2.0 };
    spectrum.indexed_iter().for_each(|((i, j, k), b)| {
        let size = b.abs() * signs(i) * signs(j) * signs(k);
        profiles[0][i] += size;
        profiles[1][j] += size;
        profiles[2][k] += size;
    });
    profiles
}

/// Drops the highest modes of an axis while their sizes add up to no more than `spare`.
fn trim(axis: &mut Axis, sizes: &[f64], spare: f64) {
    let mut dropped = 0.0;
    let needed = sizes.iter().rposition(|size| {
        dropped += size;
        dropped > spare
    });
    axis.highest = axis.highest.min(needed.unwrap_or(0).max(1) as f64);
}

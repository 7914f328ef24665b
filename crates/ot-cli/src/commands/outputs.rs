//! The files that one transport between two measures can write, whether it is exact or entropic.

use std::path::Path;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate};

use crate::failure::{Failure, Result, counted};
use crate::flags::Cost;
use crate::read::Input;
use crate::report::Report;
use crate::write::{Kind, Output, Writer, formats};

pub(super) struct Outputs {
    pub(super) potentials: Option<Output>,
    pub(super) plan: Option<Output>,
    pub(super) plot: Option<Output>,
    pub(super) map: Option<MapOutput>,
}

impl Outputs {
    pub(super) fn prepare(
        potentials: Option<&Path>,
        plan: Option<&Path>,
        plot: Option<&Path>,
    ) -> Result<Self> {
        Ok(Self {
            potentials: Output::optional(potentials, &[Kind::Npz])?,
            plan: Output::optional(plan, &[Kind::Npz, Kind::Csv])?,
            plot: Output::optional(plot, &[Kind::Svg, Kind::Png])?,
            map: None,
        })
    }
}

pub(super) fn write_potentials<'a>(
    file: &mut Writer,
    f: ArrayView1<'a, f64>,
    g: ArrayView1<'a, f64>,
) -> Result<()> {
    formats::npz(file, &[("f", f.into_dyn()), ("g", g.into_dyn())])
}

/// The output of `ot map`.
pub(super) struct MapOutput {
    pub(super) output: Output,
    /// The share of the way, if it is not the whole.
    pub(super) time: Option<f64>,
}

/// Points, and their masses if they are a measure of their own.
pub(super) struct Moved(Array2<f64>, Option<Array1<f64>>);

impl MapOutput {
    /// What the file is to hold: the plan's `interpolation` for an archive, and else each point of
    /// the `source` on the way to its row of the `images`.
    pub(super) fn compute(
        &self,
        report: &mut Report,
        (source, cost): (&Input, &Cost),
        images: impl FnOnce() -> Result<Array2<f64>>,
        interpolation: impl FnOnce(f64) -> Result<(Array2<f64>, Array1<f64>)>,
    ) -> Result<Moved> {
        if let Some(time) = self.time {
            report.number("time", time, "")?;
        }
        if self.output.kind == Kind::Npz {
            let (points, masses) = interpolation(self.time.unwrap_or(1.0))?;
            return Ok(Moved(points, Some(masses)));
        }
        let (mut images, mut unmoved) = (images()?, 0);
        if self.time.is_some() || images.iter().any(|value| value.is_nan()) {
            let (space, measure) = (cost.space_of(source)?, source.measure()?);
            let (starts, mut moved) = (measure.points(), vec![0.0; source.dimension()]);
            for (index, (start, mut image)) in
                starts.outer_iter().zip(images.rows_mut()).enumerate()
            {
                if image[0].is_nan() {
                    image.assign(&start);
                    unmoved += 1;
                } else if let Some(time) = self.time {
                    space.interpolate(&start.to_vec(), &image.to_vec(), time, &mut moved).map_err(
                        |error| {
                            Failure::bad_input(error).at(format!(
                                "{}: point {}",
                                source.name,
                                index + 1
                            ))
                        },
                    )?;
                    image.assign(&ArrayView1::from(&moved));
                }
            }
        }
        if unmoved > 0 {
            let points = counted(unmoved, "point");
            report.note(format!("{}: left {points} without mass in place", source.name));
        }
        Ok(Moved(images, None))
    }

    pub(super) fn write(
        &self,
        file: &mut Writer,
        source: &Input,
        Moved(points, masses): &Moved,
    ) -> Result<()> {
        match (masses, self.output.kind) {
            (Some(masses), kind) => write_points(file, kind, None, points.view(), masses.view()),
            (_, Kind::Csv) => {
                formats::csv(file, source.axes.as_deref().unwrap_or_default(), &[], points.view())
            }
            _ => formats::npy(file, points.view().into_dyn()),
        }
    }
}

/// Writes a measure. Outside an archive, the weights are the last column.
pub(super) fn write_points(
    file: &mut Writer,
    kind: Kind,
    axes: Option<Vec<String>>,
    points: ArrayView2<f64>,
    weights: ArrayView1<f64>,
) -> Result<()> {
    if kind == Kind::Npz {
        let arrays = [("points", points.view().into_dyn()), ("weights", weights.view().into_dyn())];
        return formats::npz(file, &arrays);
    }
    let rows = concatenate![Axis(1), points.view(), weights.view().insert_axis(Axis(1))];
    if kind == Kind::Npy {
        return formats::npy(file, rows.view().into_dyn());
    }
    let mut header =
        axes.unwrap_or_else(|| (1..=points.ncols()).map(|n| format!("x{n}")).collect());
    header.push("weight".into());
    formats::csv(file, &header, &[], rows.view())
}

/// The mass below which the file of an entropic plan leaves out an entry.
pub(super) struct Threshold {
    pub(super) value: f64,
    /// Of the whole plan.
    mass: f64,
}

impl Threshold {
    /// The one that is `given`, or else one that leaves out at most a `share` of the plan's `mass`.
    pub(super) fn new(
        given: Option<f64>,
        share: f64,
        mass: f64,
        (rows, columns): (usize, usize),
    ) -> Self {
        let negligible = share * mass / rows as f64 / columns as f64;
        Self { value: given.unwrap_or(negligible.max(f64::MIN_POSITIVE)), mass }
    }

    pub(super) fn too_low(&self, bytes: u64) -> Failure {
        Failure::unreached(format!(
            "above a threshold of {:.1e} the plan takes about {:.1} GB, which is too large to \
             write; raise --plan-threshold, or sharpen the plan with a smaller epsilon",
            self.value,
            bytes as f64 / 1e9
        ))
    }

    /// Reports the threshold, and the mass that the `entries` above it lack.
    pub(super) fn describe(
        &self,
        report: &mut Report,
        entries: &[(usize, usize, f64)],
    ) -> Result<()> {
        let kept: f64 = entries.iter().map(|&(.., mass)| mass).sum();
        report.number(
            "plan_threshold",
            self.value,
            &format!("{} entries are above it", entries.len()),
        )?;
        report.number("plan_left_out", (self.mass - kept).max(0.0), "the mass of the others")
    }
}

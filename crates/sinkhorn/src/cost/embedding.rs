//! Between a metric's own coordinates and those that the solver works in.
//!
//! | Metric | A point becomes | The cost is then |
//! |---|---|---|
//! | Euclidean, cityblock | itself, folded into one period | as given |
//! | Cosine | its direction, of length `1/√2` | the squared distance, to the order |
//! | Great circle | its place on the sphere in 3-D | the arc over the chord, to the order |

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use ndarray::{Array2, ArrayView2, CowArray, Ix2, aview1};

use super::metric::{Cost, EARTH_RADIUS, Metric, norm};
use crate::measure::{Cloud, Measure};
use crate::support::{Error, blocks, check};

/// A mean of unit vectors that is shorter than this has no direction: the kernel sums' error at
/// the default tolerance would decide it.
const LEAST_RESULTANT: f64 = 1e-6;

impl Cost {
    /// The measure in the solver's coordinates.
    pub(crate) fn embed<'a>(&self, measure: &Measure<'a>) -> Result<Measure<'a>, Error> {
        if self.periods.len() > 1 {
            check::length("periods", measure.dimension(), self.periods.len())?;
        }
        let spans_periods = || measure.extent.widths().zip(self.periods()).any(|(w, p)| w > p);
        Ok(measure.moved_to(match self.metric {
            Metric::Cosine => directions(measure.points().view())?,
            Metric::GreatCircle => places(measure.points().view())?,
            _ if spans_periods() => self.folded(measure.points().into_owned()),
            _ => return Ok(measure.clone()),
        }))
    }

    fn folded(&self, mut points: Array2<f64>) -> Array2<f64> {
        for (mut axis, period) in points.columns_mut().into_iter().zip(self.periods()) {
            if period.is_finite() {
                axis.mapv_inplace(|x| x.rem_euclid(period));
            }
        }
        points
    }

    /// The chain rule: gradients in the embedded points, as gradients in the measure's own.
    pub(crate) fn pull_back(&self, measure: &Measure, mut gradients: Array2<f64>) -> Array2<f64> {
        match self.metric {
            Metric::Euclidean | Metric::Cityblock => gradients,
            Metric::Cosine => {
                let points = measure.points();
                blocks::update_rows(&mut gradients, |index, gradient| {
                    let length = norm(points.row(index).iter().copied());
                    let direction = &points.row(index) / length;
                    let along = direction.dot(&aview1(gradient));
                    for (slope, unit) in gradient.iter_mut().zip(direction) {
                        *slope = FRAC_1_SQRT_2 * (*slope - along * unit) / length;
                    }
                });
                gradients
            }
            Metric::GreatCircle => {
                let (points, degree) = (measure.points(), EARTH_RADIUS.to_radians());
                let mut slopes = Array2::zeros((points.nrows(), 2));
                blocks::update_rows(&mut slopes, |index, slopes| {
                    let ((sin_lat, cos_lat), (sin_lon, cos_lon)) =
                        (sin_cos(points[[index, 0]]), sin_cos(points[[index, 1]]));
                    let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
                    let east = [-cos_lat * sin_lon, cos_lat * cos_lon, 0.0];
                    for (slope, tangent) in slopes.iter_mut().zip([north, east]) {
                        *slope = degree * gradients.row(index).dot(&aview1(&tangent));
                    }
                });
                slopes
            }
        }
    }

    /// The coordinates in which embedded points are averaged: a periodic axis becomes a circle.
    pub(crate) fn for_averaging<'c>(&self, cloud: &'c Cloud) -> CowArray<'c, f64, Ix2> {
        let points = cloud.points();
        if !self.wraps() {
            return points;
        }
        let mut columns = Vec::new();
        for (axis, period) in points.columns().into_iter().zip(self.periods()) {
            if period.is_finite() {
                let angles = axis.mapv(|x| TAU * (x.rem_euclid(period) / period));
                columns.extend([angles.cos(), angles.sin()]);
            } else {
                columns.push(axis.to_owned());
            }
        }
        Array2::from_shape_fn((cloud.len(), columns.len()), |(index, k)| columns[k][index]).into()
    }

    /// Points in the metric's own `dimension` coordinates, from means of those
    /// [for averaging](Self::for_averaging): the extrinsic mean of directional statistics
    /// (Mardia and Jupp, 2000). Cosine gives unit vectors, and a periodic axis `0 ≤ x ≤ period`.
    pub(crate) fn project(
        &self,
        means: Array2<f64>,
        dimension: usize,
    ) -> Result<Array2<f64>, Error> {
        if !self.wraps() && matches!(self.metric, Metric::Euclidean | Metric::Cityblock) {
            return Ok(means);
        }
        let mut points = Array2::zeros((means.nrows(), dimension));
        for (index, (mut point, mean)) in
            points.outer_iter_mut().zip(means.outer_iter()).enumerate()
        {
            let has_direction = |resultant: f64| {
                let reason = "goes to opposite places, whose mean is not defined under this metric";
                (resultant >= LEAST_RESULTANT)
                    .then_some(())
                    .ok_or(Error::OutsideMetric { index, reason })
            };
            let length = norm(mean.iter().copied());
            match self.metric {
                Metric::Cosine => {
                    has_direction(length / FRAC_1_SQRT_2)?;
                    point.assign(&(&mean / length));
                }
                Metric::GreatCircle => {
                    has_direction(length / EARTH_RADIUS)?;
                    point[0] = mean[2].atan2(mean[0].hypot(mean[1])).to_degrees();
                    point[1] = mean[1].atan2(mean[0]).to_degrees();
                }
                Metric::Euclidean | Metric::Cityblock => {
                    let mut column = 0;
                    for (x, period) in point.iter_mut().zip(self.periods()) {
                        *x = mean[column];
                        if period.is_finite() {
                            column += 1;
                            has_direction(x.hypot(mean[column]))?;
                            *x = (mean[column].atan2(*x) / TAU).rem_euclid(1.0) * period;
                        }
                        column += 1;
                    }
                }
            }
        }
        Ok(points)
    }
}

/// Vectors of length `1/√2`, whose squared distance is one less the cosine.
fn directions(points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
    let mut directions = points.as_standard_layout().into_owned();
    for (index, mut point) in directions.outer_iter_mut().enumerate() {
        let largest = point.fold(0.0, |largest: f64, x| largest.max(x.abs()));
        if largest == 0.0 {
            let reason = "is the zero vector, which has no direction for the cosine";
            return Err(Error::OutsideMetric { index, reason });
        }
        point /= largest;
        point /= (2.0 * point.dot(&point)).sqrt();
    }
    Ok(directions)
}

/// Latitudes and longitudes as points of the sphere.
fn places(points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
    let (dimension, expected) = (points.ncols(), "2 on the globe: latitude, then longitude");
    check::parameter("the number of coordinates", dimension as f64, dimension == 2, expected)?;
    if let Some(index) = points.column(0).iter().position(|latitude| latitude.abs() > 90.0) {
        let reason = "has a latitude beyond 90 degrees; latitude comes first, then longitude";
        return Err(Error::OutsideMetric { index, reason });
    }
    let mut places = Array2::zeros((points.nrows(), 3));
    blocks::update_rows(&mut places, |index, place| {
        let ((sin_lat, cos_lat), (sin_lon, cos_lon)) =
            (sin_cos(points[[index, 0]]), sin_cos(points[[index, 1]]));
        let unit = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
        place.copy_from_slice(&unit.map(|x| EARTH_RADIUS * x));
    });
    Ok(places)
}

/// The sine and cosine of degrees. Whole quarter turns are taken out exactly, so that each name
/// of a pole, or of a place on the date line, gives the same point.
fn sin_cos(degrees: f64) -> (f64, f64) {
    let degrees = degrees % 360.0;
    let quarters = (degrees / 90.0 + 0.5).floor();
    let (sin, cos) = (degrees - 90.0 * quarters).to_radians().sin_cos();
    match (quarters as i32).rem_euclid(4) {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

//! Between a metric's own coordinates and those that the solver works in, in which the cost
//! depends on the difference of two points alone. `ot-core` has the formulas.

use ndarray::{Array2, ArrayView2};
use ot_core::{Space, SpaceError};

use super::Cost;
use crate::measure::Measure;
use crate::support::{Error, Floats, check};

impl Cost {
    /// The metric on points with so many coordinates.
    pub(crate) fn space(&self, dimension: usize) -> Result<Space, Error> {
        if self.periods.len() > 1 {
            check::length("periods", dimension, self.periods.len())?;
        }
        Space::new(self.metric, &self.periods, dimension).map_err(refusal)
    }

    /// The measure in the solver's coordinates.
    pub(crate) fn embed<'a>(&self, measure: &Measure<'a>) -> Result<Measure<'a>, Error> {
        let space = self.space(measure.dimension())?;
        let spans_periods = measure.extent.widths().zip(self.each_period()).any(|(w, p)| w > p);
        if self.metric.radius().is_none() && !spans_periods {
            return Ok(measure.clone());
        }
        let embed = |points: Floats| space.check(points).map(|()| space.embed(points));
        Ok(measure.moved_to(measure.stored.with_listed(embed).map_err(refusal)?))
    }

    /// The chain rule: gradients in the embedded points, as gradients in the measure's own.
    pub(crate) fn pull_back(
        &self,
        measure: &Measure,
        gradients: Array2<f64>,
    ) -> Result<Array2<f64>, Error> {
        let space = self.space(measure.dimension())?;
        Ok(match self.metric.radius() {
            Some(_) => measure.stored.with_listed(|points| space.pull_back(points, gradients)),
            None => gradients,
        })
    }

    /// Points with so many coordinates, from means of [lifted](Space::lift) ones.
    pub(crate) fn project(
        &self,
        means: Array2<f64>,
        dimension: usize,
    ) -> Result<Array2<f64>, Error> {
        self.space(dimension)?.project(means).map_err(refusal)
    }

    /// The points at `time` on the shortest ways from `starts` to `ends`.
    pub(crate) fn interpolate(
        &self,
        starts: ArrayView2<f64>,
        ends: ArrayView2<f64>,
        time: f64,
    ) -> Result<Array2<f64>, Error> {
        let (space, dimension) = (self.space(starts.ncols())?, starts.ncols());
        let [starts, ends] = [starts.flatten(), ends.flatten()].map(|all| all.to_vec());
        let mut points = vec![0.0; starts.len()];
        let ways = starts.chunks(dimension).zip(ends.chunks(dimension));
        for (index, (point, (x, y))) in points.chunks_mut(dimension).zip(ways).enumerate() {
            let reason = "goes to its antipode, to which there is no one shortest way";
            space.interpolate(x, y, time, point).or(Err(Error::OutsideMetric { index, reason }))?;
        }
        let shape = (points.len() / dimension, dimension);
        Ok(Array2::from_shape_vec(shape, points).expect("one point for each start"))
    }
}

fn refusal(error: SpaceError) -> Error {
    let (index, reason) = match error {
        SpaceError::ZeroVector { index } => {
            (index, "is the zero vector, which has no direction for the cosine")
        }
        SpaceError::Latitude { index, .. } => {
            (index, "has a latitude beyond 90 degrees; latitude comes first, then longitude")
        }
        SpaceError::NoMean { index } => {
            (index, "goes to opposite places, whose mean is not defined under this metric")
        }
        SpaceError::NotOnSphere { dimension } => {
            let expected = "2 on the globe: latitude, then longitude";
            return Error::Parameter {
                name: "the number of coordinates",
                value: dimension as f64,
                expected,
            };
        }
        _ => return Error::Unsupported { what: "a period", reason: "it does not suit the metric" },
    };
    Error::OutsideMetric { index, reason }
}

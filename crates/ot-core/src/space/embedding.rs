//! Coordinates in which the distance depends on the difference of two points alone.
//!
//! | Metric | A point becomes | The distance is then |
//! |---|---|---|
//! | Euclidean, cityblock, Chebyshev | itself, within half a period of 0 | as given |
//! | Cosine | its direction, of length `1/√2` | the squared chord |
//! | Great circle | its place on the Earth in 3-D | the arc over the chord |

use ndarray::{Array2, Zip};

use super::{Metric, Space, sphere};
use crate::Floats;
use crate::scalar::{dot, length, wrapped};

impl Space {
    /// The coordinates of an embedded point.
    #[inline]
    pub fn embedded_dimension(&self) -> usize {
        match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev | Metric::Cosine => {
                self.dimension
            }
            Metric::GreatCircle => 3,
        }
    }

    /// The points in coordinates in which the distance depends on their differences alone: a
    /// direction of length `1/√2` for the cosine, a place in kilometres from the centre of the
    /// Earth for the great circle, and else the point itself, within half a period of 0.
    pub fn embed(&self, points: Floats) -> Array2<f64> {
        self.embed_rows(points, 0..points.dim().0, self.metric.radius().unwrap_or(1.0))
    }

    /// [`embed`](Self::embed) for some rows, and on a sphere of any radius.
    pub fn embed_rows(
        &self,
        points: Floats,
        rows: impl ExactSizeIterator<Item = usize>,
        radius: f64,
    ) -> Array2<f64> {
        let shape = (rows.len(), self.embedded_dimension());
        let mut values = Vec::with_capacity(shape.0 * shape.1);
        for row in rows {
            points.append_row(row, &mut values);
            self.embed_last(&mut values, radius);
        }
        Array2::from_shape_vec(shape, values).expect("each point gives a row")
    }

    /// Embeds the point at the end of `values`, on a sphere of this radius if the metric has one.
    #[inline]
    pub fn embed_last(&self, values: &mut Vec<f64>, radius: f64) {
        let start = values.len() - self.dimension;
        let point = &mut values[start..];
        match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => {
                for (x, &period) in point.iter_mut().zip(&self.periods) {
                    *x = wrapped(*x, period);
                }
            }
            Metric::Cosine => sphere::normalise(point, radius),
            Metric::GreatCircle => {
                let place = sphere::unit_vector(point[0], point[1]).map(|x| radius * x);
                values.truncate(start);
                values.extend(place);
            }
        }
    }

    /// The chain rule: gradients in the [embedded](Self::embed) points, as gradients in `points`.
    pub fn pull_back(&self, points: Floats, mut gradients: Array2<f64>) -> Array2<f64> {
        let radius = self.metric.radius().unwrap_or(1.0);
        match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => gradients,
            Metric::Cosine => {
                let mut direction = vec![0.0; self.dimension];
                for (row, mut gradient) in gradients.outer_iter_mut().enumerate() {
                    points.read(row, 0, &mut direction);
                    let length = length(&direction);
                    sphere::normalise(&mut direction, 1.0);
                    let along: f64 = gradient.iter().zip(&direction).map(|(g, x)| g * x).sum();
                    Zip::from(&mut gradient)
                        .and(&direction)
                        .for_each(|slope, x| *slope = radius * (*slope - along * x) / length);
                }
                gradients
            }
            Metric::GreatCircle => {
                let slopes = gradients.outer_iter().enumerate().map(|(row, g)| {
                    sphere::tangents(points.get(row, 0), points.get(row, 1))
                        .map(|tangent| radius.to_radians() * dot(&[g[0], g[1], g[2]], &tangent))
                });
                slopes.collect::<Vec<_>>().into()
            }
        }
    }
}

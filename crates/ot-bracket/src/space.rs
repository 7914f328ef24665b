//! Where cells are laid out: a space in which the cost is a convex function of `x − y`.
//!
//! Directions and places on the globe become unit vectors, and a periodic axis is cut open at 0.

use ndarray::Array2;
use ot_exact::Metric;

use crate::ShardError;
use crate::floats::{EPSILON, length};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Space {
    pub(crate) metric: Metric,
    /// None, one for all axes, or one for each.
    pub(crate) periods: Vec<f64>,
}

impl Space {
    /// The period of an axis, if it wraps around.
    #[inline(always)]
    pub(crate) fn period(&self, axis: usize) -> Option<f64> {
        self.periods.get(axis).or(self.periods.first()).copied().filter(|period| period.is_finite())
    }

    pub(crate) fn is_sphere(&self) -> bool {
        matches!(self.metric, Metric::Cosine | Metric::GreatCircle)
    }

    /// Whether [`place`](Self::place) leaves every point as it is.
    pub(crate) fn is_flat(&self) -> bool {
        !self.is_sphere() && self.periods.iter().all(|period| period.is_infinite())
    }

    /// The dimension here of points that are given by so many columns.
    pub(crate) fn dimension(&self, columns: usize) -> Result<usize, ShardError> {
        let (needed, dimension) = match (self.metric, self.periods.len()) {
            (Metric::GreatCircle, _) => (2, 3),
            (_, periods @ 2..) => (periods, periods),
            _ => (columns.max(1), columns),
        };
        if columns == needed {
            Ok(dimension)
        } else {
            Err(ShardError::Dimension { found: columns, needed })
        }
    }

    /// Appends the place of the point in row `index`.
    pub(crate) fn place(
        &self,
        point: &[f64],
        index: usize,
        places: &mut Vec<f64>,
    ) -> Result<(), ShardError> {
        match self.metric {
            Metric::GreatCircle => {
                if point[0].abs() > 90.0 {
                    return Err(ShardError::Latitude { index, value: point[0] });
                }
                let (height, radius) = point[0].to_radians().sin_cos();
                let (sine, cosine) = (point[1] % 360.0).to_radians().sin_cos();
                places.extend([radius * cosine, radius * sine, height]);
            }
            Metric::Cosine => {
                let largest = point.iter().fold(0.0, |largest, x| x.abs().max(largest));
                if largest == 0.0 {
                    return Err(ShardError::ZeroVector { index });
                }
                let scaled = point.iter().map(|x| x / largest);
                let norm = length(scaled.clone());
                places.extend(scaled.map(|x| x / norm));
            }
            _ => {
                places.extend(point.iter().enumerate().map(|(axis, &x)| match self.period(axis) {
                    Some(period) if !(0.0..period).contains(&x) => x.rem_euclid(period),
                    _ => x,
                }))
            }
        }
        Ok(())
    }

    /// For each of some places, a point in the caller's coordinates whose own place is the nearest.
    pub(crate) fn points<'a>(&self, places: impl Iterator<Item = &'a [f64]>) -> Array2<f64> {
        let (mut rows, mut coordinates) = (0, Vec::new());
        for place in places {
            match (self.metric, place) {
                (Metric::GreatCircle, &[x, y, z]) => {
                    let latitude = z.atan2(x.hypot(y)).to_degrees().clamp(-90.0, 90.0);
                    coordinates.extend([latitude, y.atan2(x).to_degrees()]);
                }
                _ => coordinates.extend(place),
            }
            rows += 1;
        }
        let shape = (rows, coordinates.len() / rows.max(1));
        Array2::from_shape_vec(shape, coordinates).expect("each place gives a row")
    }

    /// A bound on the distance between a computed place and the true one.
    pub(crate) fn placement_error(&self, dimension: usize) -> f64 {
        match self.metric {
            Metric::GreatCircle => 32.0 * EPSILON,
            Metric::Cosine => (dimension + 4) as f64 * EPSILON,
            _ => EPSILON * (0..dimension).filter_map(|axis| self.period(axis)).sum::<f64>(),
        }
    }

    /// The whole periods to take from a difference along an axis, so that it is the shortest.
    #[inline(always)]
    pub(crate) fn wrap(&self, axis: usize, difference: f64) -> f64 {
        match self.period(axis) {
            Some(period) if difference.abs() > period / 2.0 => period.copysign(difference),
            _ => 0.0,
        }
    }
}

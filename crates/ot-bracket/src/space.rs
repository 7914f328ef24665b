//! Where cells are laid out: a space in which the cost is a convex function of `x − y`.
//!
//! Directions and places on the globe become unit vectors, and a periodic axis is cut open at 0.

use ndarray::{Array2, ArrayView2};
use ot_core::{Metric, Norm, SpaceError};

use crate::ShardError;
use crate::floats::EPSILON;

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
        self.metric.radius().is_some()
    }

    /// Whether points are latitudes and longitudes.
    #[inline(always)]
    pub(crate) fn is_globe(&self) -> bool {
        matches!(self.metric.norm(), Norm::Arc { .. })
    }

    /// Whether [`place`](Self::place) leaves every point as it is.
    pub(crate) fn is_flat(&self) -> bool {
        !self.is_sphere() && self.periods.iter().all(|period| period.is_infinite())
    }

    /// The dimension here of points that are given by so many columns.
    pub(crate) fn dimension(&self, columns: usize) -> Result<usize, ShardError> {
        let (needed, dimension) = match self.periods.len() {
            _ if self.is_globe() => (2, 3),
            periods @ 2.. => (periods, periods),
            _ => (columns.max(1), columns),
        };
        if columns == needed {
            Ok(dimension)
        } else {
            Err(ShardError::Dimension { found: columns, needed })
        }
    }

    /// Appends the places of row-major `points`, the first of which is in row `first_row`.
    pub(crate) fn place(
        &self,
        points: &[f64],
        columns: usize,
        first_row: usize,
        places: &mut Vec<f64>,
    ) -> Result<(), ShardError> {
        let rows = points.chunks_exact(columns);
        if !self.is_sphere() {
            let axes = rows.flat_map(|point| point.iter().enumerate());
            places.extend(axes.map(|(axis, &x)| match self.period(axis) {
                Some(period) if !(0.0..period).contains(&x) => x.rem_euclid(period),
                _ => x,
            }));
            return Ok(());
        }
        let refusal = |error| match error {
            SpaceError::ZeroVector { index } => {
                ShardError::ZeroVector { index: first_row.saturating_add(index) }
            }
            SpaceError::Latitude { index, value } => {
                ShardError::Latitude { index: first_row.saturating_add(index), value }
            }
            error => ShardError::Other(error.to_string()),
        };
        let sphere = ot_core::Space::new(self.metric, &[], columns).map_err(refusal)?;
        let view = ArrayView2::from_shape((rows.len(), columns), points).expect("rows are whole");
        sphere.check(view.into()).map_err(refusal)?;
        for point in rows {
            places.extend(point);
            sphere.embed_last(places, 1.0);
        }
        Ok(())
    }

    /// For each of some places, a point in the caller's coordinates whose own place is the nearest.
    pub(crate) fn points<'a>(&self, places: impl Iterator<Item = &'a [f64]>) -> Array2<f64> {
        let (mut rows, mut coordinates) = (0, Vec::new());
        for place in places {
            match place {
                &[x, y, z] if self.is_globe() => {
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
        if self.is_globe() {
            32.0 * EPSILON
        } else if self.is_sphere() {
            (dimension + 4) as f64 * EPSILON
        } else {
            EPSILON * (0..dimension).filter_map(|axis| self.period(axis)).sum::<f64>()
        }
    }

    /// A bound on how far a place moves if each coordinate errs by [`EPSILON`] of itself, and the
    /// sizes of those coordinates sum to at most `size`.
    pub(crate) fn coordinate_error(&self, size: f64) -> f64 {
        if size == 0.0 {
            0.0
        } else if self.is_globe() {
            2.0 * EPSILON * size.to_radians()
        } else if self.is_sphere() {
            4.0 * EPSILON
        } else {
            2.0 * EPSILON * size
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

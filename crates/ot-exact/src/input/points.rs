//! Two clouds in one space, as they were given.

use super::arrays::Floats;
use super::metric::{EARTH_RADIUS, Metric, Space};
use crate::numbers::floats::{greater, lesser};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Points<'a> {
    pub(crate) sources: Floats<'a>,
    pub(crate) targets: Floats<'a>,
    pub(crate) space: Space<'a>,
    pub(crate) order: f64,
}

impl Points<'_> {
    pub(crate) fn dimension(&self) -> usize {
        self.sources.shape().1
    }

    pub(crate) fn embedded_dimension(&self) -> usize {
        self.space.embedded_dimension(self.dimension())
    }

    pub(crate) fn transposed(self) -> Self {
        Self { sources: self.targets, targets: self.sources, ..self }
    }

    /// The same points, borrowed for a shorter time.
    pub(crate) fn view(&self) -> Points<'_> {
        let Self { space, order, .. } = *self;
        Points { sources: self.sources.view(), targets: self.targets.view(), space, order }
    }

    /// Whether the cost is a convex function of the difference of two numbers.
    pub(crate) fn lie_on_line(&self) -> bool {
        self.dimension() == 1 && !self.space.metric.is_curved() && self.space.periods.is_empty()
    }

    /// Whether the cost obeys the triangle inequality.
    pub(crate) fn cost_is_metric(&self) -> bool {
        self.order == 1.0 && self.space.metric != Metric::Cosine
    }

    pub(crate) fn distance(&self, source: usize, target: usize, scratch: &mut Vec<f64>) -> f64 {
        scratch.clear();
        self.sources.append_row(source, scratch);
        self.targets.append_row(target, scratch);
        let (x, y) = scratch.split_at_mut(self.dimension());
        self.space.distance(x, y)
    }

    /// The embedded coordinates of some sources, row by row.
    pub(crate) fn embedded_sources(&self, rows: impl ExactSizeIterator<Item = usize>) -> Vec<f64> {
        let mut values = Vec::with_capacity(rows.len() * self.embedded_dimension());
        for row in rows {
            let start = values.len();
            self.sources.append_row(row, &mut values);
            self.space.embed(&mut values, start);
        }
        values
    }

    /// A bound on the distances between the given sources and targets.
    pub(crate) fn diameter(&self, rows: &[usize], columns: &[usize]) -> f64 {
        let add: fn(f64, f64) -> f64 = match self.space.metric {
            Metric::Euclidean => f64::hypot,
            Metric::Cityblock => |a, b| a + b,
            Metric::Cosine => return 2.0,
            Metric::GreatCircle => return std::f64::consts::PI * EARTH_RADIUS,
        };
        let mut extents = vec![(f64::INFINITY, f64::NEG_INFINITY); self.dimension()];
        let mut point = Vec::new();
        for (cloud, rows) in [(self.sources, rows), (self.targets, columns)] {
            for &row in rows {
                point.clear();
                cloud.append_row(row, &mut point);
                for ((low, high), &x) in extents.iter_mut().zip(&point) {
                    (*low, *high) = (lesser(x, *low), greater(x, *high));
                }
            }
        }
        let half_period = |axis| self.space.periods.get(axis).map_or(f64::INFINITY, |p| p / 2.0);
        let sides = extents.iter().enumerate();
        sides.map(|(axis, (low, high))| lesser(high - low, half_period(axis))).fold(0.0, add)
    }
}

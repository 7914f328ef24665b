//! Two clouds in one space, as they were given.

use std::cmp::Ordering;
use std::ops::Range;

use ot_core::scalar::{greater, lesser};
use ot_core::{Floats, Space};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Points<'a> {
    pub(crate) sources: Floats<'a>,
    pub(crate) targets: Floats<'a>,
    pub(crate) space: &'a Space,
    pub(crate) order: f64,
}

impl Points<'_> {
    pub(crate) fn embedded_dimension(&self) -> usize {
        self.space.embedded_dimension()
    }

    pub(crate) fn transposed(self) -> Self {
        Self { sources: self.targets, targets: self.sources, ..self }
    }

    /// Whether the cost is a convex function of the difference of two numbers.
    pub(crate) fn lie_on_line(&self) -> bool {
        self.space.dimension() == 1 && self.space.is_flat()
    }

    /// Whether the cost obeys the triangle inequality.
    pub(crate) fn cost_is_metric(&self) -> bool {
        self.order * self.space.metric().exponent() == 1.0
    }

    pub(crate) fn distance(&self, source: usize, target: usize, scratch: &mut Vec<f64>) -> f64 {
        scratch.clear();
        self.sources.append_row(source, scratch);
        self.targets.append_row(target, scratch);
        let (x, y) = scratch.split_at_mut(self.space.dimension());
        self.space.distance(x, y)
    }

    /// The embedded coordinates of some sources, row by row. A sphere has the radius 1.
    pub(crate) fn embedded_sources(&self, rows: impl ExactSizeIterator<Item = usize>) -> Vec<f64> {
        self.space.embed_rows(self.sources, rows, 1.0).into_raw_vec_and_offset().0
    }

    /// A bound on the distances between the given sources and targets.
    pub(crate) fn diameter(&self, rows: &[usize], columns: &[usize]) -> f64 {
        if let Some(radius) = self.space.metric().radius() {
            return self.space.diameter([2.0 * radius].into_iter());
        }
        let [mut lows, mut highs] =
            [f64::INFINITY, f64::NEG_INFINITY].map(|end| vec![end; self.space.dimension()]);
        let mut point = Vec::new();
        for (cloud, rows) in [(self.sources, rows), (self.targets, columns)] {
            for &row in rows {
                point.clear();
                cloud.append_row(row, &mut point);
                for ((low, high), &x) in lows.iter_mut().zip(&mut highs).zip(&point) {
                    (*low, *high) = (lesser(x, *low), greater(x, *high));
                }
            }
        }
        self.space.diameter(lows.iter().zip(&highs).map(|(low, high)| high - low))
    }
}

/// The lexicographic order of two points, each given as a cloud and a row.
pub(crate) fn compare((x, i): (Floats, usize), (y, j): (Floats, usize)) -> Ordering {
    let mut orders = (0..x.dim().1).filter_map(|axis| x.get(i, axis).partial_cmp(&y.get(j, axis)));
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// Sorts `rows` lexicographically by their points, and returns the runs of equal ones.
pub(crate) fn sort(points: Floats, rows: &mut [usize]) -> Vec<Range<usize>> {
    // The first coordinate is kept beside its row: it settles most comparisons without a look-up.
    // Adding 0 makes the two zeros one.
    let mut keyed: Vec<(f64, usize)> =
        rows.iter().map(|&row| (points.get(row, 0) + 0.0, row)).collect();
    let order = |a: &(f64, usize), b: &(f64, usize)| {
        a.0.total_cmp(&b.0).then_with(|| compare((points, a.1), (points, b.1)))
    };
    keyed.sort_unstable_by(|a, b| order(a, b).then(a.1.cmp(&b.1)));
    rows.iter_mut().zip(&keyed).for_each(|(row, key)| *row = key.1);
    let mut end = 0;
    let run = |run: &[_]| {
        end += run.len();
        end - run.len()..end
    };
    keyed.chunk_by(|a, b| order(a, b).is_eq()).map(run).collect()
}

//! Costs between points, computed when asked for.

use std::cmp::Ordering;
use std::ops::Range;

use ndarray::{ArrayView2, Axis};

use crate::boxes::Boxes;
use crate::floats::{span, times_power_of_two};
use crate::masses::Mass;
use crate::program::{Costs, Search};

/// Scaled coordinates are cut off here, so that no square overflows. Costs can only fall by it.
const FARTHEST: f64 = 1e140;

/// Sorts `rows` so that coincident points are adjacent, and returns their runs in the order of a
/// k-d tree: each aligned block of `2^k` runs is one of its cells. On a line, that is ascending.
pub(crate) fn group(points: ArrayView2<f64>, rows: &mut [usize]) -> Vec<Range<usize>> {
    // The first coordinate is kept beside its row: it settles most comparisons without a look-up.
    let compare = |a: &(f64, usize), b: &(f64, usize)| {
        let others = (1..points.ncols()).map(|k| points[[a.1, k]].partial_cmp(&points[[b.1, k]]));
        let mut axes = std::iter::once(a.0.partial_cmp(&b.0)).chain(others).flatten();
        axes.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    };
    let mut keyed: Vec<(f64, usize)> = rows.iter().map(|&row| (points[[row, 0]], row)).collect();
    keyed.sort_unstable_by(|a, b| compare(a, b).then(a.1.cmp(&b.1)));
    rows.iter_mut().zip(&keyed).for_each(|(row, key)| *row = key.1);
    let mut end = 0;
    let mut runs: Vec<Range<usize>> = (keyed.chunk_by(|a, b| compare(a, b).is_eq()))
        .map(|run| {
            end += run.len();
            end - run.len()..end
        })
        .collect();
    if points.ncols() > 1 {
        bisect(&mut runs, points.ncols(), &|run, axis| points[[rows[run.start], axis]]);
    }
    runs
}

fn bisect(
    runs: &mut [Range<usize>],
    dimension: usize,
    coordinate: &impl Fn(&Range<usize>, usize) -> f64,
) {
    if runs.len() <= 2 {
        return;
    }
    let widths = (0..dimension).map(|axis| {
        let (low, high) = span(runs.iter().map(|run| coordinate(run, axis)));
        (axis, high - low)
    });
    let (axis, _) = widths.max_by(|a, b| a.1.total_cmp(&b.1)).expect("points have a coordinate");
    let middle = runs.len().next_power_of_two() / 2;
    runs.select_nth_unstable_by(middle, |a, b| {
        coordinate(a, axis).total_cmp(&coordinate(b, axis)).then(a.start.cmp(&b.start))
    });
    let (lower, upper) = runs.split_at_mut(middle);
    bisect(lower, dimension, coordinate);
    bisect(upper, dimension, coordinate);
}

/// The cost `(factor × distance²)^(order/2)`.
#[derive(Clone, Copy)]
pub(crate) struct Power {
    pub(crate) order: f64,
    pub(crate) factor: f64,
}

impl Power {
    #[inline(always)]
    pub(crate) fn of(self, squared_distance: f64) -> f64 {
        let mut value = [squared_distance];
        self.apply(&mut value);
        value[0]
    }

    /// Turns squared distances into costs.
    #[inline(always)]
    pub(crate) fn apply<const N: usize>(self, values: &mut [f64; N]) {
        let values = values.iter_mut();
        match self.order {
            2.0 => values.for_each(|x| *x *= self.factor),
            1.0 => values.for_each(|x| *x = (self.factor * *x).sqrt()),
            order => values.for_each(|x| *x = (self.factor * *x).powf(order / 2.0)),
        }
    }
}

/// Two clouds, as row-major coordinates.
pub(crate) struct Clouds {
    pub(crate) dimension: usize,
    pub(crate) power: Power,
    sources: Vec<f64>,
    pub(crate) targets: Vec<f64>,
}

impl Clouds {
    /// The chosen rows of two clouds, with the cost `(distance / unit)^order`.
    pub(crate) fn new(clouds: [(ArrayView2<f64>, &[usize]); 2], order: f64, unit: f64) -> Self {
        // Scaling by a power of two loses no digit of a difference, wherever the origin is.
        let exponent = -(unit.log2().round() as i32);
        let [sources, targets] = clouds.map(|(points, rows)| {
            let coordinates = rows.iter().flat_map(|&row| points.index_axis_move(Axis(0), row));
            coordinates
                .map(|&x| times_power_of_two(x, exponent).clamp(-FARTHEST, FARTHEST))
                .collect()
        });
        let power = Power { order, factor: times_power_of_two(unit, exponent).powi(-2) };
        Self { dimension: clouds[0].0.ncols(), power, sources, targets }
    }

    fn source(&self, index: usize) -> &[f64] {
        &self.sources[index * self.dimension..][..self.dimension]
    }

    /// The centre of mass of each run of points.
    fn centres(&self, points: &[f64], masses: &[Mass], run: usize) -> Vec<f64> {
        let mut centres = Vec::with_capacity(points.len().div_ceil(run) + self.dimension);
        for (points, masses) in points.chunks(run * self.dimension).zip(masses.chunks(run)) {
            let (first, last) =
                (&points[..self.dimension], &points[points.len() - self.dimension..]);
            let pull = 1.0 - masses[0] as f64 / masses.iter().sum::<Mass>() as f64;
            centres.extend(first.iter().zip(last).map(|(a, b)| a + pull * (b - a)));
        }
        centres
    }
}

impl Costs for Clouds {
    fn cost(&self, source: usize, target: usize) -> f64 {
        let pairs = self.source(source).iter().zip(&self.targets[target * self.dimension..]);
        self.power.of(pairs.map(|(x, y)| (y - x) * (y - x)).sum())
    }

    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a> {
        let boxes = Boxes::new(self, g);
        Box::new(move |source, shortlist| boxes.search(self.source(source), shortlist))
    }

    fn coarsened(
        &self,
        merged: (usize, usize),
        supply: &[Mass],
        demand: &[Mass],
    ) -> Option<Box<dyn Costs>> {
        Some(Box::new(Self {
            sources: self.centres(&self.sources, supply, merged.0),
            targets: self.centres(&self.targets, demand, merged.1),
            ..*self
        }))
    }
}

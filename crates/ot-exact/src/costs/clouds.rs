//! Two clouds in a flat space, scaled, and the cost of a pair of their points.
//!
//! The sphere lies in three dimensions, where an arc is a function of its chord. One less the
//! cosine is half the squared chord between unit vectors.

use ot_core::Norm;
use ot_core::scalar::{gap, greater, lesser, sum_over_axes, times_power_of_two};
use pulp::Arch;

use super::families::Merge;
use super::input::Points;
use crate::numbers::floats::vectorised;

/// Scaled coordinates are cut off here, so that no square overflows. Costs can only fall by it.
const FARTHEST: f64 = 1e140;

/// Rounded unit vectors give a chord of this length, times the order, a cost that is right to
/// `1e-12`. Nearer pairs, and arcs that are nearly antipodal, are measured on the input.
const SHORTEST_CHORD: f64 = 1e-3;
const LONGEST_SQUARED_CHORD: f64 = 3.99;

/// From this dimension up, one distance repays choosing the instruction set.
const WIDE_DIMENSION: usize = 64;

/// A cloud with so many coordinates is worth a thread of its own.
const PARALLEL_COORDINATES: usize = 1 << 16;

/// The cost `(factor × length²)^(order/2)`.
#[derive(Clone, Copy)]
pub(super) struct Power {
    pub(super) order: f64,
    pub(super) factor: f64,
}

impl Power {
    #[inline(always)]
    pub(super) fn of(self, squared_length: f64) -> f64 {
        let mut value = [squared_length];
        self.apply(&mut value);
        value[0]
    }

    /// Turns squared lengths into costs.
    #[inline(always)]
    pub(super) fn apply(self, values: &mut [f64]) {
        values.iter_mut().for_each(|x| *x *= self.factor);
        let values = values.iter_mut();
        match self.order {
            2.0 => {}
            1.0 => values.for_each(|x| *x = x.sqrt()),
            1.5 => values.for_each(|x| *x = (*x * x.sqrt()).sqrt()),
            3.0 => values.for_each(|x| *x *= x.sqrt()),
            4.0 => values.for_each(|x| *x *= *x),
            order => values.for_each(|x| *x = x.powf(order / 2.0)),
        }
    }
}

/// The points of the input that the nodes stand for.
#[derive(Clone, Copy)]
struct Input<'a> {
    points: Points<'a>,
    rows: &'a [usize],
    columns: &'a [usize],
    unit: f64,
}

/// Two clouds, as row-major coordinates.
pub(super) struct Clouds<'a> {
    pub(super) dimension: usize,
    pub(super) norm: Norm,
    pub(super) power: Power,
    /// Half the period of each axis, or none if no axis wraps.
    pub(super) half_periods: Vec<f64>,
    /// The radius of the sphere that holds the points, or 0 in a flat metric.
    radius: f64,
    pub(super) sources: Vec<f64>,
    pub(super) targets: Vec<f64>,
    /// Where the coordinates are rounded: in a curved metric, before any coarsening.
    input: Option<Input<'a>>,
}

impl<'a> Clouds<'a> {
    /// The chosen points, with the cost `(distance / unit)^order`.
    pub(super) fn new(
        points: Points<'a>,
        rows: &'a [usize],
        columns: &'a [usize],
        unit: f64,
    ) -> Self {
        let Points { space, order, .. } = points;
        let (metric, norm) = (space.metric(), space.metric().norm());
        // The unit as a length between embedded points, which lie on a sphere of radius 1 if on any.
        let length = unit.powf(metric.exponent().recip()) / metric.radius().unwrap_or(1.0);
        // Scaling by a power of two loses no digit of a difference, wherever the origin is.
        let (length, exponent) = match norm {
            Norm::Arc { .. } => (length.max(FARTHEST.recip()), 0),
            Norm::Euclidean | Norm::Cityblock | Norm::Chebyshev => {
                (length, -(length.log2().round() as i32))
            }
        };
        let order = order * metric.exponent();
        let scaled = |x| times_power_of_two(x, exponent).clamp(-FARTHEST, FARTHEST);
        let embedded = |points: Points, rows: &[usize]| {
            let mut values = points.embedded_sources(rows.iter().copied());
            values.iter_mut().for_each(|x| *x = scaled(*x));
            values
        };
        let sides = (|| embedded(points, rows), || embedded(points.transposed(), columns));
        let (sources, targets) = match columns.len() * space.dimension() < PARALLEL_COORDINATES {
            true => (sides.0(), sides.1()),
            false => rayon::join(sides.0, sides.1),
        };
        let half = |&period: &f64| if period.is_finite() { scaled(period / 2.0) } else { period };
        let curved = metric.radius().is_some();
        Self {
            dimension: points.embedded_dimension(),
            norm,
            power: Power { order, factor: times_power_of_two(length, exponent).powi(-2) },
            half_periods: space.periods().iter().map(half).collect(),
            radius: if curved { times_power_of_two(1.0, exponent) } else { 0.0 },
            sources,
            targets,
            input: curved.then_some(Input { points, rows, columns, unit }),
        }
    }

    /// Whether the cost is a power of the Euclidean distance between the coordinates, exactly.
    pub(super) fn is_plain(&self) -> bool {
        self.norm == Norm::Euclidean && !self.is_curved() && self.half_periods.is_empty()
    }

    /// Whether the points lie on a sphere.
    #[inline(always)]
    pub(super) fn is_curved(&self) -> bool {
        self.radius > 0.0
    }

    /// Whether lengths are measured along that sphere.
    #[inline(always)]
    pub(super) fn is_arc(&self) -> bool {
        matches!(self.norm, Norm::Arc { .. })
    }

    #[inline(always)]
    pub(super) fn half_period(&self, axis: usize) -> f64 {
        self.half_periods.get(axis).copied().unwrap_or(f64::INFINITY)
    }

    /// The relative rounding error of a bound on a box.
    #[inline(always)]
    pub(super) fn rounding(&self) -> f64 {
        (self.dimension + 4) as f64 * self.power.order * f64::EPSILON
    }

    /// The most that rounding the unit vectors has added to a chord.
    pub(super) fn blur(&self) -> f64 {
        (self.dimension + 8) as f64 * f64::EPSILON * self.radius
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.sources.len() / self.dimension, self.targets.len() / self.dimension)
    }

    #[inline(always)]
    pub(super) fn source(&self, index: usize) -> &[f64] {
        &self.sources[index * self.dimension..][..self.dimension]
    }

    #[inline(always)]
    pub(super) fn target(&self, index: usize) -> &[f64] {
        &self.targets[index * self.dimension..][..self.dimension]
    }

    #[inline(always)]
    pub(super) fn cost(&self, source: usize, target: usize) -> f64 {
        let (x, y) = (self.source(source), self.target(target));
        if self.is_plain() {
            self.power.of(squared_distance(x, y))
        } else {
            self.other_cost(source, target)
        }
    }

    /// The costs from a source to all targets.
    pub(super) fn fill_row(&self, source: usize, row: &mut [f64]) {
        if !self.is_plain() {
            return (0..)
                .zip(row)
                .for_each(|(target, cost)| *cost = self.other_cost(source, target));
        }
        vectorised(
            Arch::new(),
            #[inline(always)]
            || {
                // A known length unrolls the loop over the axes.
                match self.source(source) {
                    &[a, b] => squared_distances(&[a, b], &self.targets, row),
                    &[a, b, c] => squared_distances(&[a, b, c], &self.targets, row),
                    x => squared_distances(x, &self.targets, row),
                }
                self.power.apply(row);
            },
        );
    }

    fn other_cost(&self, source: usize, target: usize) -> f64 {
        let (x, y) = (self.source(source), self.target(target));
        let gaps = (0..x.len()).map(|axis| gap(x[axis], y[axis], self.half_period(axis)));
        let square = match (self.norm, self.half_periods.is_empty()) {
            (Norm::Cityblock, true) => widely(
                x,
                #[inline(always)]
                || sum_over_axes(x, y, |x, y| (y - x).abs()),
            )
            .powi(2),
            (Norm::Cityblock, false) => gaps.sum::<f64>().powi(2),
            (Norm::Chebyshev, true) => widely(
                x,
                #[inline(always)]
                || largest_gap(x, y),
            )
            .powi(2),
            (Norm::Chebyshev, false) => gaps.fold(0.0, greater).powi(2),
            (Norm::Euclidean | Norm::Arc { .. }, true) => squared_distance(x, y),
            (Norm::Euclidean | Norm::Arc { .. }, false) => gaps.map(|gap| gap * gap).sum(),
        };
        let is_arc = self.is_arc();
        if let Some(Input { points, rows, columns, unit }) = self.input
            && (square < (SHORTEST_CHORD * points.order * self.radius).powi(2)
                || is_arc && square > LONGEST_SQUARED_CHORD)
        {
            let distance = points.distance(rows[source], columns[target], &mut Vec::new());
            return (distance / unit).powf(points.order);
        }
        self.power.of(if is_arc { arc(square.sqrt()).powi(2) } else { square })
    }

    /// Turns squared chords into lower bounds on the squared lengths, in vector instructions.
    #[inline(always)]
    pub(super) fn bound_lengths(&self, squares: &mut [f64]) {
        let (blur, is_arc) = (self.blur(), self.is_arc());
        for square in squares {
            let chord = greater(square.sqrt() - blur, 0.0);
            let length = if is_arc { arc_from_below(chord) } else { chord };
            *square = length * length;
        }
    }

    /// Each family becomes one point, at its centre of mass.
    pub(super) fn coarsened(&self, sources: Merge, targets: Merge) -> Self {
        Self {
            sources: self.centres(&self.sources, sources),
            targets: self.centres(&self.targets, targets),
            half_periods: self.half_periods.clone(),
            input: None,
            ..*self
        }
    }

    /// Every `steps.1`-th target as a source, and every `steps.0`-th source as a target.
    pub(super) fn reversed_sample(&self, steps: (usize, usize)) -> Self {
        let sample = |points: &[f64], step: usize| {
            points.chunks_exact(self.dimension).step_by(step).collect::<Vec<_>>().concat()
        };
        Self {
            sources: sample(&self.targets, steps.1),
            targets: sample(&self.sources, steps.0),
            half_periods: self.half_periods.clone(),
            input: None,
            ..*self
        }
    }

    fn centres(&self, points: &[f64], merge: Merge) -> Vec<f64> {
        let point = |node: u32| &points[node as usize * self.dimension..][..self.dimension];
        let mut centres = Vec::with_capacity(merge.families.len() * self.dimension);
        for members in merge.iter() {
            let start = centres.len();
            centres.extend(point(members[0]));
            let mut mass = merge.masses[members[0] as usize] as f64;
            for &member in &members[1..] {
                let added = merge.masses[member as usize] as f64;
                mass += added;
                let share = added / mass;
                centres[start..]
                    .iter_mut()
                    .zip(point(member))
                    .for_each(|(a, b)| *a += share * (b - *a));
            }
        }
        centres
    }
}

#[inline(always)]
fn squared_distance(x: &[f64], y: &[f64]) -> f64 {
    widely(
        x,
        #[inline(always)]
        || sum_over_axes(x, y, |x, y| (y - x) * (y - x)),
    )
}

#[inline(always)]
fn largest_gap(x: &[f64], y: &[f64]) -> f64 {
    const LANES: usize = 16;
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| (y - x).abs()).fold(0.0, greater);
    if x.is_empty() {
        return rest;
    }
    let mut gaps = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        (0..LANES).for_each(|lane| gaps[lane] = greater((y[lane] - x[lane]).abs(), gaps[lane]));
    }
    gaps.into_iter().fold(rest, greater)
}

/// Runs `work` on a point, with the widest vectors if it has enough axes for them.
#[inline(always)]
fn widely(point: &[f64], work: impl FnOnce() -> f64) -> f64 {
    if point.len() < WIDE_DIMENSION { work() } else { vectorised(Arch::new(), work) }
}

#[inline(always)]
fn squared_distances(x: &[f64], points: &[f64], squares: &mut [f64]) {
    for (square, y) in squares.iter_mut().zip(points.chunks_exact(x.len())) {
        *square = squared_distance(x, y);
    }
}

/// The angle that a chord of the unit sphere spans.
#[inline(always)]
pub(super) fn arc(chord: f64) -> f64 {
    2.0 * lesser(chord / 2.0, 1.0).asin()
}

/// At most [`arc`], and within `1e-4` of it: the arcsine's series, whose terms are positive, at a
/// quarter of the angle.
#[inline(always)]
fn arc_from_below(chord: f64) -> f64 {
    const SERIES: [f64; 8] =
        [143. / 10240., 231. / 13312., 63. / 2816., 35. / 1152., 5. / 112., 3. / 40., 1. / 6., 1.];
    let half_sine = chord / 2.0;
    let half_cosine = greater(1.0 - half_sine * half_sine, 0.0).sqrt();
    let sine = half_sine / (2.0 + 2.0 * half_cosine).sqrt();
    4.0 * sine * SERIES.iter().fold(0.0, |sum, term| sum * (sine * sine) + term)
}

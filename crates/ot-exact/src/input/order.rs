//! Two orders of points: one that finds equal ones, and one that keeps near ones together.

use std::ops::Range;

use super::arrays::Floats;
use crate::numbers::floats::{greater, lesser};

/// Below this many points, handing a half to another thread costs more than it saves.
pub(crate) const PARALLEL_POINTS: usize = 1 << 12;

/// Sorts `rows` lexicographically by their points, and returns the runs of equal ones.
pub(crate) fn sort(points: Floats, rows: &mut [usize]) -> Vec<Range<usize>> {
    // The first coordinate is kept beside its row: it settles most comparisons without a look-up.
    // Adding 0 makes the two zeros one.
    let mut keyed: Vec<(f64, usize)> =
        rows.iter().map(|&row| (points.at(row, 0) + 0.0, row)).collect();
    let compare = |a: &(f64, usize), b: &(f64, usize)| {
        a.0.total_cmp(&b.0).then_with(|| points.compare(a.1, &points, b.1))
    };
    keyed.sort_unstable_by(|a, b| compare(a, b).then(a.1.cmp(&b.1)));
    rows.iter_mut().zip(&keyed).for_each(|(row, key)| *row = key.1);
    let mut end = 0;
    let run = |run: &[_]| {
        end += run.len();
        end - run.len()..end
    };
    keyed.chunk_by(|a, b| compare(a, b).is_eq()).map(run).collect()
}

/// The row-major `points` in the order of a k-d tree: each aligned block of `2^k` is one of its cells.
pub(crate) fn k_d_order(mut points: Vec<f64>, dimension: usize) -> Vec<usize> {
    let mut keyed: Vec<Keyed> = (0..points.len() / dimension)
        .map(|point| Keyed { key: 0.0, point: point as u32, place: 0 })
        .collect();
    let mut spare = vec![0.0; points.len()];
    bisect(&mut keyed, &mut points, &mut spare);
    keyed.iter().map(|keyed| keyed.point as usize).collect()
}

struct Keyed {
    /// The coordinate on the axis that is being cut.
    key: f64,
    point: u32,
    /// Where the point's coordinates are.
    place: u32,
}

/// Cuts across the widest axis. The coordinates move along, so that a cell is compact in memory.
fn bisect(keyed: &mut [Keyed], points: &mut [f64], spare: &mut [f64]) {
    if keyed.len() <= 2 {
        return;
    }
    let dimension = points.len() / keyed.len();
    let column = |axis| points.chunks_exact(dimension).map(move |point: &[f64]| point[axis]);
    let axis = widest_axis(points, dimension);
    for (place, (keyed, key)) in keyed.iter_mut().zip(column(axis)).enumerate() {
        (keyed.key, keyed.place) = (key, place as u32);
    }
    let middle = keyed.len().next_power_of_two() / 2;
    keyed
        .select_nth_unstable_by(middle, |a, b| a.key.total_cmp(&b.key).then(a.point.cmp(&b.point)));
    for (keyed, moved) in keyed.iter().zip(spare.chunks_exact_mut(dimension)) {
        let point = &points[keyed.place as usize * dimension..];
        moved.iter_mut().zip(point).for_each(|(moved, &x)| *moved = x);
    }
    let keyed = keyed.split_at_mut(middle);
    let (points, spare) =
        (spare.split_at_mut(middle * dimension), points.split_at_mut(middle * dimension));
    join_if(
        middle >= PARALLEL_POINTS,
        || bisect(keyed.0, points.0, spare.0),
        || bisect(keyed.1, points.1, spare.1),
    );
}

fn widest_axis(points: &[f64], dimension: usize) -> usize {
    // The axes that one pass measures: a line of the cache.
    const AXES: usize = 8;
    let mut widest = (0, 0.0);
    for first in (0..dimension).step_by(AXES) {
        let (mut lows, mut highs) = ([f64::INFINITY; AXES], [f64::NEG_INFINITY; AXES]);
        for point in points.chunks_exact(dimension) {
            for ((low, high), &x) in lows.iter_mut().zip(&mut highs).zip(&point[first..]) {
                (*low, *high) = (lesser(x, *low), greater(x, *high));
            }
        }
        for (axis, (low, high)) in (first..dimension).zip(lows.iter().zip(highs)) {
            if high - low >= widest.1 {
                widest = (axis, high - low);
            }
        }
    }
    widest.0
}

/// Runs two jobs, side by side if they are `large`.
pub(crate) fn join_if<A: Send, B: Send>(
    large: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if large { rayon::join(a, b) } else { (a(), b()) }
}

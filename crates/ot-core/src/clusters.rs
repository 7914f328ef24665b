//! An order of points in many dimensions that keeps their clusters together.
//!
//! A k-d tree has too few levels to cut along every axis there. This is bisecting k-means (Steinbach,
//! Karypis and Kumar, KDD Workshop on Text Mining, 2000), with each cut found on a sample.

use crate::scalar::{dot, sum_over_axes};

/// The points that decide a cut, and the steps of Lloyd's iteration on them.
const SAMPLE: usize = 256;
const STEPS: usize = 4;

/// Each child gets at least one point in so many, which bounds the depth.
const LEAST_SHARE: usize = 8;

/// Below this many points, handing a child to another thread costs more than it saves.
const PARALLEL_POINTS: usize = 1 << 11;

/// The rows of the row-major `points`, cluster by cluster down to runs of `leaf` points. Large
/// clusters end at multiples of a power of two. It does not depend on the number of threads.
///
/// ```
/// let mut order = ot_core::clusters::order(&[9.0, 0.0, 8.0, 1.0], 1, 2);
/// order[..2].sort();
/// assert!(order[..2] == [1, 3] || order[..2] == [0, 2]);
/// ```
pub fn order(points: &[f64], dimension: usize, leaf: usize) -> Vec<usize> {
    let mut keyed: Vec<_> = (0..points.len() / dimension).map(|row| (0.0, row)).collect();
    bisect(&mut keyed, &|row| &points[row * dimension..][..dimension], leaf);
    keyed.into_iter().map(|(_, row)| row).collect()
}

type Points<'f, 'p> = &'f (dyn Fn(usize) -> &'p [f64] + Sync);

fn bisect(keyed: &mut [(f64, usize)], point: Points, leaf: usize) {
    let count = keyed.len();
    if count <= leaf.max(1) {
        return;
    }
    let sample = keyed.iter().step_by(count.div_ceil(SAMPLE)).map(|&(_, row)| point(row));
    let (normal, level) = separating_plane(&sample.collect::<Vec<_>>());
    keyed.iter_mut().for_each(|(key, row)| *key = dot(&normal, point(*row)));
    let below = keyed.iter().filter(|(key, _)| *key < level).count();

    let grain = (count / LEAST_SHARE).next_power_of_two();
    let grain = grain.min(crate::scan::STRIP);
    let least = (count / LEAST_SHARE).max(1).next_multiple_of(grain);
    let most = (count - count / LEAST_SHARE - 1) / grain * grain;
    let middle = ((below + grain / 2) / grain * grain).min(most).max(least);
    keyed.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let (first, second) = keyed.split_at_mut(middle);
    if count >= PARALLEL_POINTS {
        rayon::join(|| bisect(first, point, leaf), || bisect(second, point, leaf));
    } else {
        bisect(first, point, leaf);
        bisect(second, point, leaf);
    }
}

/// The plane `normal·x = level` halfway between two means, which start far apart.
fn separating_plane(points: &[&[f64]]) -> (Vec<f64>, f64) {
    let farthest = |from: &[f64]| {
        let squares = points.iter().map(|&x| (sum_over_axes(x, from, |x, y| (x - y) * (x - y)), x));
        squares.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a point").1
    };
    let between = |[a, b]: [&[f64]; 2]| {
        let normal: Vec<f64> = a.iter().zip(b).map(|(a, b)| b - a).collect();
        let level = (dot(&normal, a) + dot(&normal, b)) / 2.0;
        (normal, level)
    };
    let first = farthest(points[0]);
    let (mut normal, mut level) = between([first, farthest(first)]);
    for _ in 0..STEPS {
        let (mut sums, mut counts) = ([(); 2].map(|()| vec![0.0; first.len()]), [0.0; 2]);
        for &point in points {
            let side = usize::from(dot(&normal, point) >= level);
            sums[side].iter_mut().zip(point).for_each(|(sum, x)| *sum += x);
            counts[side] += 1.0;
        }
        if counts.contains(&0.0) {
            break;
        }
        for (sums, count) in sums.iter_mut().zip(counts) {
            sums.iter_mut().for_each(|sum| *sum /= count);
        }
        (normal, level) = between([&sums[0], &sums[1]]);
    }
    (normal, level)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_has_one_place_whatever_the_points() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in (0..70).chain([1000, 2049]) {
            let values = [0.0, 1.0, 1e300, -1e300, random.f64()];
            let points = Vec::from_iter((0..3 * count).map(|_| values[random.usize(..5)]));
            let mut rows = order(&points, 3, 1);
            rows.sort_unstable();
            assert!(rows.into_iter().eq(0..count));
        }
    }

    #[test]
    fn distant_clusters_lie_side_by_side() {
        let mut random = fastrand::Rng::with_seed(2);
        let centres = Vec::from_iter((0..4 * 30).map(|_| 10.0 * random.f64()));
        let points = Vec::from_iter((0..4096 * 30).map(|k| centres[k % 120] + random.f64()));
        let rows = order(&points, 30, 16);
        assert!(rows.chunk_by(|a, b| a % 4 == b % 4).count() <= 6);
    }
}

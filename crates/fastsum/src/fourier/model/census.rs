//! Estimates the time of a near field from samples of the points.

use std::ops::RangeInclusive;

use super::design::Goal;
use super::timing::{self, PAIR_COST, VISITS_PER_PAIR};
use crate::fourier::points::geometry::{Bounds, Site, distance, sort_along, window};
use crate::support::sides::Sides;

/// One target in so many is sampled, within limits that keep the noise to a few percent and the
/// census to milliseconds.
const TARGET_STRIDE: usize = 64;
const SAMPLED_TARGETS: RangeInclusive<usize> = 32..=512;

/// One source in so many is sampled, and at least this many. A near field that is worth weighing
/// then has several of them around each target.
const SOURCE_STRIDE: usize = 32;
const FEWEST_SAMPLED_SOURCES: usize = 2048;

/// One or two hits are too noisy to call a target crowded.
const FEWEST_HITS: usize = 3;

/// A finer level on tiles wastes about half on their rims, and its sources pay too.
const TILE_WASTE: f64 = 2.5;

/// A level is cheaper by this much for each octave between the diameter and its radius, down to a
/// limit. That makes each level gain several octaves when modes are cheap.
const DISCOUNT_PER_OCTAVE: f64 = 0.03;
const DEEPEST_DISCOUNT: f64 = 0.6;

/// Further levels add this share for each doubling of a crowded target's pairs.
const GROWTH_PER_DOUBLING: f64 = 0.1;

/// Samples of both clouds, for estimating how many sources lie near each target.
pub(crate) struct Census {
    targets: Vec<Site>,
    /// Sorted along `axis`.
    sources: Vec<Site>,
    axis: usize,
    pub(crate) counts: Sides<usize>,
    dimension: usize,
    diameter: f64,
}

/// Up to `most` of `sites`, at the golden-ratio sequence, which no lattice resonates with.
fn spread_over(sites: &[Site], most: usize) -> impl ExactSizeIterator<Item = &Site> {
    const GOLDEN: u64 = 0x9E37_79B9;
    let scattered = |k: usize| ((k as u64 + 1) * GOLDEN % (1 << 32) * sites.len() as u64) >> 32;
    let pick = move |k| if sites.len() <= most { k } else { scattered(k) as usize };
    (0..sites.len().min(most)).map(move |k| &sites[pick(k)])
}

impl Census {
    /// Sources tested for one target and one radius.
    const TESTS: usize = 128;

    pub(crate) fn new(goal: &Goal, clouds: &Sides<Vec<Site>>) -> Self {
        let (Sides { targets, sources }, counts) = (clouds, clouds.each_ref().map(Vec::len));
        let sampled = (counts.targets / TARGET_STRIDE)
            .clamp(*SAMPLED_TARGETS.start(), *SAMPLED_TARGETS.end());
        let targets = spread_over(targets, sampled).copied().collect();
        let mut sources: Vec<_> =
            spread_over(sources, (counts.sources / SOURCE_STRIDE).max(FEWEST_SAMPLED_SOURCES))
                .copied()
                .collect();
        let axis = (0..3).max_by(|&a, &b| goal.spans[a].total_cmp(&goal.spans[b])).unwrap_or(0);
        sort_along(&mut sources, axis);
        let (dimension, diameter) = (goal.dimension(), goal.diameter());
        Self { targets, sources, axis, counts, dimension, diameter }
    }

    /// The cost of all pairs within `radius`. With `levels`, crowded targets go to finer ones.
    pub(crate) fn cost(&self, radius: f64, levels: bool) -> f64 {
        if radius == 0.0 {
            return 0.0;
        }
        if radius >= self.diameter {
            return self.counts.pairs() * PAIR_COST;
        }
        let share = self.counts.sources as f64 / self.sources.len() as f64;
        let pair_cost = share * VISITS_PER_PAIR[self.dimension] * PAIR_COST;
        let imbalance = (self.counts.sources as f64 / self.counts.targets as f64).sqrt().max(1.0);
        let discount =
            (1.0 - DISCOUNT_PER_OCTAVE * (self.diameter / radius).log2()).max(DEEPEST_DISCOUNT);
        let level = TILE_WASTE * discount * imbalance * timing::level(self.dimension);

        let cost_of = |target: &Site| {
            let bounds = Bounds { low: target.point, high: target.point };
            let candidates = &self.sources[window(&self.sources, self.axis, bounds, radius)];
            let tests = spread_over(candidates, Self::TESTS);
            let each = candidates.len() as f64 / tests.len().max(1) as f64;
            let hits = tests.filter(|site| distance(site.point, target.point) < radius).count();
            let direct = hits as f64 * each * pair_cost;
            if levels && hits >= FEWEST_HITS && direct > level {
                level * (1.0 + GROWTH_PER_DOUBLING * (direct / level).log2())
            } else {
                direct
            }
        };
        let total: f64 = self.targets.iter().map(cost_of).sum();
        total * self.counts.targets as f64 / self.targets.len() as f64
    }
}

//! The cost model that trades Fourier modes against near-field pairs.

use std::f64::consts::PI;

use super::design::{Design, Goal};
use super::geometry::{Bounds, Site, distance, sort_along, window};
use super::radial::SHORTEST;
use super::series::{self, TRANSFORM_FLOOR};
use crate::Error;

// Nanoseconds in one product, with a thirtieth of the planning, as measured on two AVX2 cores.
// The arrays go by the number of axes.
pub(super) const PAIR_COST: f64 = 1.2;
const MODE_COST: [f64; 4] = [0.0, 20.0, 25.0, 60.0];
const NODE_COST: [f64; 4] = [0.0, 10.0, 25.0, 120.0];
pub(super) const CONVOLUTION_COST: f64 = 30_000.0;

/// Pairs that the near field visits, for each one within the radius.
const VISITS_PER_PAIR: [f64; 4] = [1.0, 1.1, 1.7, 2.5];

/// The volume of the unit ball.
const BALL: [f64; 4] = [1.0, 2.0, PI, 4.0 * PI / 3.0];

/// From one near radius on trial to the next. The cost is flat enough for this to lose under 10%.
const RADIUS_STEP: f64 = 0.84;

/// What a target pays for one more level, if the clouds are uniform on that scale.
pub(super) fn level_cost(dimension: usize) -> f64 {
    // A typical cap needs this many modes on each axis for each near radius.
    const MODES_PER_RADIUS: f64 = 10.0;
    let modes = MODES_PER_RADIUS.powi(dimension as i32) * MODE_COST[dimension];
    let pairs = BALL[dimension] * VISITS_PER_PAIR[dimension] * PAIR_COST;
    2.0 * (NODE_COST[dimension] + (modes * pairs).sqrt())
}

fn mode_cost(design: &Design) -> f64 {
    design.modes() * MODE_COST[design.dimension()]
}

fn convolution_cost(design: &Design, points: usize) -> f64 {
    CONVOLUTION_COST + mode_cost(design) + points as f64 * NODE_COST[design.dimension()]
}

/// The design without a near field, if the kernel is smooth.
pub(super) fn smooth_design(goal: &Goal) -> Option<Design> {
    let width = goal.survey.core_width?;
    Some(Design::smooth(goal, series::bandwidth(goal, width)?))
}

/// Whether a design is so cheap that counting pairs could not find a much better one.
pub(super) fn is_clearly_best(design: &Design, [targets, sources]: [usize; 2]) -> bool {
    let nodes = (targets + sources) as f64 * NODE_COST[design.dimension()];
    let direct = targets as f64 * sources as f64 * PAIR_COST;
    mode_cost(design) <= nodes && convolution_cost(design, targets + sources) < direct
}

/// The designs worth trying for some clouds.
pub(super) struct Ranking {
    /// Those that beat summing without a convolution, the cheapest first.
    pub(super) designs: Vec<Design>,
    /// Why the cheapest design of all cannot be used, if it cannot.
    pub(super) obstacle: Option<Error>,
}

impl Ranking {
    pub(super) fn new(goal: &Goal, clouds: [&[Site]; 2]) -> Self {
        let census = Census::new(goal, clouds);
        let points = clouds[0].len() + clouds[1].len();
        let reach = goal.reach.map_or(f64::INFINITY, |reach| reach.distance);
        let plain = if goal.overrides.is_any() {
            f64::INFINITY
        } else {
            // Tiles can be planned on their own only if they are smaller than the whole.
            census.cost(reach, goal.remainder.summed.is_none() && is_tiled(goal))
        };

        let all_pairs = census.cost(f64::INFINITY, false);
        let mut best = plain;
        let mut usable = Vec::new();
        let mut blocked = (plain, None);
        let mut consider = |design: Design| {
            let near = census.cost(design.near_radius(), !goal.overrides.is_any());
            let far = match goal.overrides.modes {
                None => convolution_cost(&design, points),
                Some(modes) if design.widest_modes() <= modes as f64 => 0.0,
                // A design that needs more than the fixed bandwidth is the last resort.
                Some(_) => all_pairs * design.widest_modes(),
            };
            let cost = near + far;
            // Far past the cheapest design that is blocked, no usable one will follow.
            let finer_may_win = far <= best.min(1e3 * blocked.0);
            match obstacle(goal, &design) {
                Some(error) if cost < blocked.0 => blocked = (cost, Some(error)),
                None if cost < plain => {
                    best = best.min(cost);
                    usable.push((cost, design));
                }
                _ => {}
            }
            finer_may_win
        };

        if goal.overrides.near_radius.is_none_or(|radius| radius == 0.0) {
            smooth_design(goal).map(&mut consider);
        }
        for radius in radii(goal) {
            if Design::capped(goal, radius).is_some_and(|design| !consider(design)) {
                break;
            }
        }
        usable.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { designs: usable.into_iter().map(|entry| entry.1).collect(), obstacle: blocked.1 }
    }
}

/// The side of a tile over the radius of what is left to sum. Its sources lie in a box that is
/// wider by twice that radius.
pub(super) const TILE_WIDTH: f64 = 4.0;

/// Whether the kernel's reach is so short that tiles are smaller than the clouds.
pub(super) fn is_tiled(goal: &Goal) -> bool {
    let widest = goal.spans.into_iter().fold(0.0, f64::max);
    goal.reach.is_some_and(|reach| (TILE_WIDTH + 2.0) * reach.distance < widest)
}

/// The near radii on trial, from the largest down.
fn radii(goal: &Goal) -> Vec<f64> {
    if let Some(radius) = goal.overrides.near_radius {
        return if radius > 0.0 { vec![radius] } else { Vec::new() };
    }
    let reach = goal.reach.map_or(f64::INFINITY, |reach| reach.distance);
    // A cap within a smooth kernel's central feature would smooth nothing.
    let smallest = goal.survey.core_width.map_or(SHORTEST, |width| 4.0 * width);
    let largest = 0.5 * reach.min(goal.diameter());
    let radii = std::iter::successors(Some(largest), |radius| Some(radius * RADIUS_STEP));
    radii.take_while(|&radius| radius >= smallest.max(1e-10 * largest)).collect()
}

/// What can be told, without sampling, to stand in a design's way.
fn obstacle(goal: &Goal, design: &Design) -> Option<Error> {
    if design.bytes() > goal.memory_limit {
        return Some(Error::Memory { bytes: design.bytes() });
    }

    let cap = design.core.as_ref().map(|(expansion, sharpness)| expansion.cap(*sharpness));
    let centre = goal.remainder.capped_at(cap.as_ref(), 0.0).abs();
    // A singular kernel's peak is all in the high modes, whose phases round the most.
    let phase = if goal.survey.singular { 0.5 * design.widest_modes() * f64::EPSILON } else { 0.0 };
    let reachable = 1.5 * centre * (TRANSFORM_FLOOR + phase);
    (reachable > goal.budget).then_some(Error::Tolerance { requested: goal.budget, reachable })
}

/// Samples of both clouds, for estimating how many sources lie near each target.
struct Census {
    targets: Vec<Site>,
    /// Sorted along `axis`.
    sources: Vec<Site>,
    axis: usize,
    counts: [usize; 2],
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

    fn new(goal: &Goal, [targets, sources]: [&[Site]; 2]) -> Self {
        let counts = [targets.len(), sources.len()];
        let targets = spread_over(targets, (counts[0] / 64).clamp(32, 512)).copied().collect();
        let mut sources: Vec<_> =
            spread_over(sources, (counts[1] / 32).max(2048)).copied().collect();
        let axis = (0..3).max_by(|&a, &b| goal.spans[a].total_cmp(&goal.spans[b])).unwrap_or(0);
        sort_along(&mut sources, axis);
        let (dimension, diameter) = (goal.dimension(), goal.diameter());
        Self { targets, sources, axis, counts, dimension, diameter }
    }

    /// The cost of all pairs within `radius`. With `levels`, crowded targets go to finer ones.
    fn cost(&self, radius: f64, levels: bool) -> f64 {
        if radius == 0.0 {
            return 0.0;
        }
        if radius >= self.diameter {
            return self.counts[0] as f64 * self.counts[1] as f64 * PAIR_COST;
        }
        let share = self.counts[1] as f64 / self.sources.len() as f64;
        let pair_cost = share * VISITS_PER_PAIR[self.dimension] * PAIR_COST;
        // A finer level wastes about half on the rims of its tiles, and its sources pay too. The
        // discount for a small radius makes each level gain several octaves when modes are cheap.
        let imbalance = (self.counts[1] as f64 / self.counts[0] as f64).sqrt().max(1.0);
        let discount = (1.0 - 0.03 * (self.diameter / radius).log2()).max(0.6);
        let level = 2.5 * discount * imbalance * level_cost(self.dimension);

        let cost_of = |target: &Site| {
            let bounds = Bounds { low: target.point, high: target.point };
            let candidates = &self.sources[window(&self.sources, self.axis, bounds, radius)];
            let tests = spread_over(candidates, Self::TESTS);
            let each = candidates.len() as f64 / tests.len().max(1) as f64;
            let hits = tests.filter(|site| distance(site.point, target.point) < radius).count();
            // One or two hits are too noisy to call a target crowded.
            let direct = hits as f64 * each * pair_cost;
            if levels && hits > 2 && direct > level {
                level * (1.0 + 0.1 * (direct / level).log2())
            } else {
                direct
            }
        };
        let total: f64 = self.targets.iter().map(cost_of).sum();
        total * self.counts[0] as f64 / self.targets.len() as f64
    }
}

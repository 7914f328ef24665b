//! The cost model that trades Fourier modes against near-field pairs.

use super::census::Census;
use super::design::{Design, Goal};
use super::series::{self, FINEST_TRANSFORM};
use super::timing::{self, NODE_COST, PAIR_COST};
use crate::Error;
use crate::fourier::profile::radial::SHORTEST;
use crate::support::sides::Sides;

/// From one near radius on trial to the next. The cost is flat enough for this to lose under 10%.
const RADIUS_STEP: f64 = 0.84;

/// The smallest near radius on trial, over the largest: no memory holds the modes for less.
const RADIUS_RANGE: f64 = 1e-10;

/// A cap within this many widths of a smooth kernel's central feature would smooth nothing.
const NARROWEST_CAP: f64 = 4.0;

/// Past this many times the cost of a design that is blocked, no usable one will follow.
const HOPELESS: f64 = 1e3;

/// Rounding is predicted with this margin, so that a design that passes mostly verifies.
const ROUNDING_MARGIN: f64 = 1.5;

/// A coarse level has this many times fewer modes than a single one would, which makes them cheap.
const COARSE_MODES: f64 = 30.0;

/// The radius for a coarse level before `design`.
///
/// A single convolution needs a period of twice the clouds' width, or of that width and the kernel's
/// reach. What a coarse level leaves reaches only to its radius, so the period of the next is hardly
/// more than the width: up to `2^d` times fewer modes at the same resolution.
pub(crate) fn coarse_radius(design: &Design) -> f64 {
    design.near_radius() * COARSE_MODES.powf(1.0 / design.dimension() as f64)
}

/// The design without a near field, if the kernel is smooth.
pub(crate) fn smooth_design(goal: &Goal) -> Option<Design> {
    let width = goal.survey.core_width?;
    Some(Design::smooth(goal, series::bandwidth(goal, width)?))
}

/// Whether a design is so cheap that counting pairs could not find a much better one.
pub(crate) fn is_clearly_best(design: &Design, counts: Sides<usize>) -> bool {
    let nodes = counts.points() as f64 * NODE_COST[design.dimension()];
    let direct = counts.pairs() * PAIR_COST;
    timing::modes(design) <= nodes && timing::convolution(design, counts.points()) < direct
}

/// The designs worth trying for some clouds.
pub(crate) struct Ranking {
    /// Those that beat summing without a convolution, the cheapest first.
    pub(crate) designs: Vec<Design>,
    /// The time of the cheapest, or of summing without one.
    pub(crate) cost: f64,
    /// Why the cheapest design of all cannot be used, if it cannot.
    pub(crate) obstacle: Option<Error>,
}

impl Ranking {
    pub(crate) fn new(goal: &Goal, census: &Census) -> Self {
        let points = census.counts.points();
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
        let (mut cheapest_blocked, mut obstacle) = (plain, None);
        let mut consider = |design: Design| {
            let near = census.cost(design.near_radius(), !goal.overrides.is_any());
            let far = match goal.overrides.modes {
                None => timing::convolution(&design, points),
                Some(modes) if design.widest_modes() <= modes as f64 => 0.0,
                // A design that needs more than the fixed bandwidth is the last resort.
                Some(_) => all_pairs * design.widest_modes(),
            };
            let cost = near + far;
            let finer_may_win = far <= best.min(HOPELESS * cheapest_blocked);
            match find_obstacle(goal, &design) {
                Some(error) if cost < cheapest_blocked => {
                    (cheapest_blocked, obstacle) = (cost, Some(error))
                }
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
        Self { designs: usable.into_iter().map(|entry| entry.1).collect(), cost: best, obstacle }
    }
}

/// The side of a tile over the radius of what is left to sum. Its sources lie in a box that is
/// wider by twice that radius.
pub(crate) const TILE_WIDTH: f64 = 4.0;

/// Whether the kernel's reach is so short that tiles are smaller than the clouds.
pub(crate) fn is_tiled(goal: &Goal) -> bool {
    let widest = goal.spans.into_iter().fold(0.0, f64::max);
    goal.reach.is_some_and(|reach| (TILE_WIDTH + 2.0) * reach.distance < widest)
}

/// The near radii on trial, from the largest down.
fn radii(goal: &Goal) -> Vec<f64> {
    if let Some(radius) = goal.overrides.near_radius {
        return if radius > 0.0 { vec![radius] } else { Vec::new() };
    }
    let reach = goal.reach.map_or(f64::INFINITY, |reach| reach.distance);
    let smallest = goal.survey.core_width.map_or(SHORTEST, |width| NARROWEST_CAP * width);
    let largest = 0.5 * reach.min(goal.diameter());
    let radii = std::iter::successors(Some(largest), |radius| Some(radius * RADIUS_STEP));
    radii.take_while(|&radius| radius >= smallest.max(RADIUS_RANGE * largest)).collect()
}

/// What can be told, without sampling, to stand in a design's way.
pub(crate) fn find_obstacle(goal: &Goal, design: &Design) -> Option<Error> {
    if design.bytes() > goal.memory_limit {
        return Some(Error::Memory { bytes: design.bytes() });
    }

    let cap = design.core.as_ref().map(|(expansion, sharpness)| expansion.cap(*sharpness));
    let centre = goal.remainder.capped_at(cap.as_ref(), 0.0).abs();
    // A singular kernel's peak is all in the high modes, whose phases round the most.
    let phase = if goal.survey.singular { 0.5 * design.widest_modes() * f64::EPSILON } else { 0.0 };
    let reachable = ROUNDING_MARGIN * centre * (FINEST_TRANSFORM + phase);
    (reachable > goal.budget).then_some(Error::Tolerance { requested: goal.budget, reachable })
}

//! Assignments: as many sources as targets, all of one mass. Every basis of such a program is half
//! degenerate, so shortest augmenting paths (Jonker and Volgenant 1987) beat the simplex.
//!
//! They work in floats. A c-transform then proves the result, and what it cannot prove is left to
//! the simplex.

mod auction;
mod dense;
mod offers;
mod paths;
mod sparse;

use ot_core::scalar::sum;

use self::sparse::Effort;
use crate::costs::{Costs, c_transform, share_a_floor};
use crate::error::Error;
use crate::numbers::masses::share;
use crate::program::coarse::Coarse;
use crate::program::hint::{Hint, Link};
use crate::program::{Flow, Optimum, Program, Stop};

/// Up to this size, searching all costs at every step is fastest.
const DENSE_SIZE: usize = 64;

/// After an auction the simplex has no better start, so the paths hardly ever give way to it.
const AFTER_AUCTION: Effort = Effort { new_arcs: 8, rounds: 12, scans: usize::MAX };

/// Where costs have many ties, or the potentials much freedom, the simplex is faster. Two samples
/// under a smooth map take two rounds and 40 scans; translates, or a square against a Gaussian, 150.
const AFTER_COARSE: Effort = Effort { new_arcs: 8, rounds: 2, scans: 80 };

/// Potentials of zero are given up for an auction if they do not settle most sources soon.
const AT_FLOOR: Effort = Effort { new_arcs: 8, rounds: 4, scans: 80 };

/// A hint that needs more scans than a cold start would have was misjudged. A good one takes 10.
const AFTER_HINT: Effort = Effort { new_arcs: 5, rounds: 4, scans: 150 };

/// The scans grow with the size, so they are counted only up to this one, where little is lost.
const TRIAL_SIZE: usize = 1 << 15;

/// Nor are they counted if splitting the families raises the cost by more than this factor. Points
/// then move about as far as they lie apart, as between two samples of one law (1.1 to 1.9). There
/// the paths win, though a coarse level may take 130 scans if the two trees' cells interleave.
const FAR_MOVES: f64 = 1.05;

/// The share of `Σ π |c|` that rounding may add to the gap.
const ROUNDING_GAP: f64 = 2e-11;

/// No source or target.
const NONE: u32 = u32::MAX;

/// A target for each source, and feasible potentials that are nearly tight on those pairs.
struct Matching {
    targets: Vec<u32>,
    f: Vec<f64>,
    g: Vec<f64>,
    near: Vec<Link>,
}

/// Whether the solver gains from having neighbours numbered side by side.
pub(crate) fn needs_order(size: usize, has_rough_rows: bool) -> bool {
    size > DENSE_SIZE && !has_rough_rows
}

/// The optimum of an assignment, if floats can prove it.
pub(crate) fn solve(
    program: &Program,
    hint: Option<&Hint>,
    stop: Stop,
) -> Result<Option<Optimum>, Error> {
    let Some(matching) = matching(program, hint, stop)? else { return Ok(None) };
    let targets = matching.targets.clone();
    if let Some(optimum) = proven(program, matching, stop.gap) {
        return Ok(Some(optimum));
    }
    // Between nearly equal clouds the cost is lost in the rounding of any potentials but the least.
    let g = vec![0.0; targets.len()];
    let f = c_transform(&*program.costs, g.len(), &g, stop.watch)?;
    Ok(proven(program, Matching { targets, f, g, near: Vec::new() }, stop.gap))
}

/// The matching as a plan, if its potentials show that it is within the gap.
fn proven(
    program: &Program,
    Matching { targets, f, g, near }: Matching,
    gap: f64,
) -> Option<Optimum> {
    let pairs = || targets.iter().map(|&target| target as usize).enumerate();
    let costs: Vec<f64> = pairs().map(|(i, j)| program.costs.cost(i, j)).collect();
    let magnitude = |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>();
    let dual =
        sum(pairs().map(|(i, j)| f[i] + g[j])) - f64::EPSILON * (magnitude(&f) + magnitude(&g));
    let excess = sum(costs.iter().copied()) - dual;
    let flow = |(source, target)| Flow { source, target, mass: program.supply[source] };
    (excess.is_finite() && excess <= (gap + ROUNDING_GAP) * magnitude(&costs)).then(|| Optimum {
        flows: pairs().map(flow).collect(),
        lower_bound: share(program.supply[0]) * dual,
        f,
        g,
        near,
    })
}

/// Matches a program from the potentials of a hint, and from as much of its plan as is a matching.
fn rematched(program: &Program, hint: &Hint, stop: Stop) -> Result<Option<Matching>, Error> {
    let size = program.supply.len();
    let (mut targets, mut is_taken) = (vec![NONE; size], vec![false; size]);
    for (source, target) in hint.links.basic.iter().map(Link::ends) {
        if targets[source] == NONE && !is_taken[target] {
            (targets[source], is_taken[target]) = (target as u32, true);
        }
    }
    let spare = (0..size as u32).filter(|&target| !is_taken[target as usize]);
    let unmatched = targets.iter_mut().filter(|target| **target == NONE);
    unmatched.zip(spare).for_each(|(target, spare)| *target = spare);
    sparse::solve(&*program.costs, &targets, hint.g.clone(), AFTER_HINT, stop)
}

/// Matches a program, taking its masses as equal. Without a hint it starts from zero or from an
/// auction where searches visit all pairs, and else from its coarser version.
fn matching(program: &Program, hint: Option<&Hint>, stop: Stop) -> Result<Option<Matching>, Error> {
    let (costs, size) = (&*program.costs, program.supply.len());
    if size <= DENSE_SIZE {
        stop.watch.report(program.nodes(), 0)?;
        return Ok(dense::solve(costs, size, hint.map(|hint| &hint.g[..])));
    }
    if let Some(hint) = hint
        && let Some(matching) = rematched(program, hint, stop)?
    {
        return Ok(Some(matching));
    }
    if costs.searches_all_pairs() {
        if share_a_floor(costs, program.shape())
            && let targets = Vec::from_iter(0..size as u32)
            && let Some(matching) = sparse::solve(costs, &targets, vec![0.0; size], AT_FLOOR, stop)?
        {
            return Ok(Some(matching));
        }
        let (targets, g) = auction::solve(costs, size, stop.watch)?;
        return sparse::solve(costs, &targets, g, AFTER_AUCTION, stop);
    }
    let Some(coarse) = Coarse::halved(program) else { return Ok(None) };
    let Some(matching) = matching(&coarse.program, None, stop.coarse())? else { return Ok(None) };
    let (targets, g) =
        (refined_targets(&coarse, &matching), refined_potentials(program, &coarse, &matching));
    let is_on_trial = size <= TRIAL_SIZE
        && mean_cost(costs, &targets)
            <= FAR_MOVES * mean_cost(&*coarse.program.costs, &matching.targets);
    drop((coarse, matching));
    let scans = if is_on_trial { AFTER_COARSE.scans } else { usize::MAX };
    sparse::solve(costs, &targets, g, Effort { scans, ..AFTER_COARSE }, stop)
}

fn mean_cost(costs: &dyn Costs, targets: &[u32]) -> f64 {
    let each = targets.iter().enumerate().map(|(i, &j)| costs.cost(i, j as usize));
    each.sum::<f64>() / targets.len() as f64
}

/// Matches the members of matched families in order. Those that the last families leave
/// over are matched with each other.
fn refined_targets(coarse: &Coarse, matching: &Matching) -> Vec<u32> {
    let (mut targets, mut spare) = (Vec::new(), Vec::new());
    for (sources, &family) in coarse.sources.iter().zip(&matching.targets) {
        let members = coarse.targets.members(family as usize);
        targets.extend((0..sources.len()).map(|k| members.get(k).copied()));
        spare.extend(members.iter().skip(sources.len()));
    }
    targets.into_iter().filter_map(|target| target.or_else(|| spare.pop())).collect()
}

/// Each target takes its family's potential, plus what it costs more than its siblings from the
/// sources that serve the family.
fn refined_potentials(program: &Program, coarse: &Coarse, matching: &Matching) -> Vec<f64> {
    let mut g = vec![0.0; program.demand.len()];
    for (sources, &family) in coarse.sources.iter().zip(&matching.targets) {
        let targets = coarse.targets.members(family as usize);
        let mut mean = 0.0;
        for &target in targets {
            let costs = sources.iter().map(|&i| program.costs.cost(i as usize, target as usize));
            g[target as usize] = costs.sum::<f64>() / sources.len() as f64;
            mean += g[target as usize] / targets.len() as f64;
        }
        targets.iter().for_each(|&target| g[target as usize] += matching.g[family as usize] - mean);
    }
    g
}

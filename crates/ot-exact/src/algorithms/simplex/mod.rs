//! The network simplex: pivots among a few candidate arcs, and pricing over all pairs to renew them.

mod annealing;
mod basis;
mod candidates;
mod degenerate;
mod descent;

use self::basis::Basis;
use self::candidates::{Candidates, Violations};
use self::descent::Descent;
use crate::costs::{Shortlist, fill_table, price, share_a_floor};
use crate::error::Error;
use crate::numbers::fixed::{self, Fixed};
use crate::numbers::masses::{MAX_NOISE, share};
use crate::program::coarse::Coarse;
use crate::program::hint::{Hint, Link};
use crate::program::{Flow, Optimum, Prior, Program, Stop};

/// The first arcs of each source when there is no coarser version.
const FIRST_ARCS: usize = 8;

/// Up to this many pairs, annealing gives a better start than a coarser version does in that time,
/// unless there are more than this many sources for each target.
const ANNEALED_PAIRS: usize = 1 << 22;
const ANNEALED_RATIO: usize = 16;

/// A coarser version with at most so many sources spends more on rounds than on pivots, and is done
/// when only one source in this many has a better arc.
const FEW_SOURCES: usize = 512;
const SMALL_SETTLED_SHARE: usize = 4;

/// Potentials without a plan are of no use if their best arcs leave more than this share of the mass.
const LARGEST_MISFIT: f64 = 0.3;

/// Whether the solver gains from having neighbours numbered side by side, for a coarser version.
pub(crate) fn needs_order((sources, targets): (usize, usize), has_rough_rows: bool) -> bool {
    let is_small =
        sources.saturating_mul(targets) <= ANNEALED_PAIRS && sources <= ANNEALED_RATIO * targets;
    !(has_rough_rows && is_small)
}

/// Solves a program from a hint that fits its masses. Else it starts from the optimum of a coarser
/// version if it has one: the one that the guide leads to, or its own.
pub(crate) fn solve(program: &Program, prior: Prior, stop: Stop) -> Result<Optimum, Error> {
    let Prior { guide, hint } = prior;
    if let Some(Hint { g, links, .. }) = hint
        && let basis = program.leaves_first(&links.basic.iter().map(Link::ends).collect::<Vec<_>>())
        && (basis.is_empty() || program.fitting_plan(&basis).is_some())
        && let Greedy { flows, targets, misfit } = greedy_start(program, &g, &basis, stop)?
        && misfit <= LARGEST_MISFIT
    {
        return optimise(program, flows, targets, stop);
    }
    let (coarse, optimum) =
        if let Some((coarse, flows)) = guide.and_then(|guide| Coarse::guided(program, guide)) {
            let targets = vec![Vec::new(); coarse.program.supply.len()];
            let optimum = optimise(&coarse.program, flows, targets, stop.coarse())?;
            (coarse, optimum)
        } else if needs_order(program.shape(), program.costs.has_rough_rows())
            && let Some(coarse) = Coarse::halved(program)
        {
            let optimum = solve(&coarse.program, Prior::default(), stop.coarse())?;
            (coarse, optimum)
        } else {
            return solve_from_nothing(program, stop);
        };
    let targets = coarse.likely_targets(&optimum, stop.watch)?;
    let flows = coarse.refined_plan(program, optimum.flows);
    drop(coarse);
    optimise(program, flows, targets, stop)
}

/// Starts from a greedy plan on the arcs whose reduced costs are least at rough potentials.
fn solve_from_nothing(program: &Program, stop: Stop) -> Result<Optimum, Error> {
    let (costs, shape) = (&*program.costs, program.shape());
    let g = if costs.has_rough_rows() && shape.1 > 2 * FIRST_ARCS && !share_a_floor(costs, shape) {
        annealing::potentials(program, stop.watch)?
    } else {
        vec![0.0; shape.1]
    };
    let Greedy { mut flows, targets, .. } = greedy_start(program, &g, &[], stop)?;
    if !costs.searches_all_pairs() {
        flows = degenerate::rejoined(program, &flows, &targets);
    }
    optimise(program, flows, targets, stop)
}

struct Greedy {
    flows: Vec<Flow>,
    /// The best targets of each source.
    targets: Vec<Vec<usize>>,
    /// The share of the mass that had to go along other arcs.
    misfit: f64,
}

/// A basic plan along the arcs `basis`, and then along the arcs that are best at the potentials `g`.
fn greedy_start(
    program: &Program,
    g: &[f64],
    basis: &[(usize, usize)],
    stop: Stop,
) -> Result<Greedy, Error> {
    let (costs, sources) = (&*program.costs, program.supply.len());
    fill_table(costs, program.shape(), stop.watch)?;
    let (open, mut arcs) =
        (|source| Shortlist::best(source, FIRST_ARCS), vec![Vec::new(); sources]);
    let close = |arcs: &mut Vec<_>, shortlist: &Shortlist| {
        let (source, least) = (shortlist.source(), shortlist.least().unwrap_or(0.0));
        arcs.extend(shortlist.entries().map(|(target, value)| (value - least, source, target)));
    };
    price(costs, g, stop.watch, &mut arcs, open, close)?;
    let targets =
        arcs.iter().map(|arcs| arcs.iter().map(|&(_, _, target)| target).collect()).collect();
    // A basis that still fits the masses needs no other arc.
    let (mut flows, mut rest) = program.plan_along(basis.iter().copied());
    if rest > 0 {
        let mut arcs = arcs.concat();
        arcs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let others = arcs.into_iter().map(|(_, source, target)| (source, target));
        (flows, rest) = program.plan_along(basis.iter().copied().chain(others));
    }
    Ok(Greedy { flows, targets, misfit: share(rest) / share(program.supply.iter().sum()) })
}

/// Improves a basic plan, at first by arcs to the given targets of each source.
fn optimise(
    program: &Program,
    mut flows: Vec<Flow>,
    targets: Vec<Vec<usize>>,
    stop: Stop,
) -> Result<Optimum, Error> {
    let cost = |flow: Flow| fixed::from_cost(program.costs.cost(flow.source, flow.target));
    let mut candidates = candidates::seed(program, targets);
    fill_table(&*program.costs, program.shape(), stop.watch)?;
    let mut rounds = 0;
    loop {
        stop.watch.report(program.nodes(), rounds)?;
        let (mut basis, potentials) = Basis::new(program.supply.len(), &flows, cost);
        let (f, g) = potentials.split_at(program.supply.len());
        // The first potentials are too wild to be worth a pricing.
        let mut violations = if rounds == 0 { Violations::new(&candidates, (f, g)) } else { None };
        if violations.is_none() {
            candidates::renew(program, &mut candidates, (f, g), stop.watch)?;
            if is_done(program, &candidates, || size(&flows, f, g), stop) {
                let feasible = f
                    .iter()
                    .zip(&candidates)
                    .map(|(f, own)| f - own.excess.map_or(0, fixed::from_float));
                let near = if stop.is_coarse {
                    Vec::new()
                } else {
                    candidates::nearly_tight(&candidates, (f, g))
                };
                let optimum = Optimum::from_fixed(flows, &feasible.collect::<Vec<_>>(), g);
                return Ok(Optimum { near, ..optimum });
            }
            violations = Violations::new(&candidates, (f, g));
        }
        let violations = violations.expect("pricing has added an arc that improves the plan");
        Descent::new(&candidates, (f, g), violations).run(&mut basis, stop.watch)?;
        flows = basis.flows();
        rounds += 1;
    }
}

/// Whether the last pricing found so little that the solve may stop.
fn is_done(
    program: &Program,
    candidates: &[Candidates],
    size: impl Fn() -> f64,
    stop: Stop,
) -> bool {
    let sources = candidates.iter().zip(&program.supply);
    let losses = sources.filter_map(|(own, &mass)| Some(own.excess? * share(mass)));
    let (improvable, sources) = (losses.clone().count(), candidates.len());
    stop.accepts(improvable, sources)
        || stop.is_coarse && sources <= FEW_SOURCES && improvable * SMALL_SETTLED_SHARE <= sources
        || stop.gap > 0.0 && losses.sum::<f64>() < stop.gap * size()
}

/// `Σ π |c|`, or 0 if an arc whose cost is cut off carries more than rounding.
fn size(flows: &[Flow], f: &[Fixed], g: &[Fixed]) -> f64 {
    let term = |&Flow { source, target, mass }: &Flow| {
        let cost = fixed::to_float(f[source] + g[target]);
        (cost < 1.0 || mass <= MAX_NOISE).then(|| share(mass) * cost.abs())
    };
    flows.iter().map(term).sum::<Option<f64>>().unwrap_or(0.0)
}

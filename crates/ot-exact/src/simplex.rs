//! The network simplex: pivots among a few candidate arcs, and pricing over all pairs to renew them.

use rayon::prelude::*;

use crate::basis::Basis;
use crate::coarse::{Coarse, Guide};
use crate::costs::{self, BLOCK, Costs, Shortlist};
use crate::error::Error;
use crate::fixed::{self, Fixed};
use crate::floats::sum;
use crate::masses::share;
use crate::observer::Watch;
use crate::program::{Flow, Optimum, Program, Stop};

/// An arc enters only if its reduced cost is below `−2^-SLACK_BITS` times its cost. That bounds the
/// relative error of the optimum, and keeps ties that rounding has broken from causing pivots.
const SLACK_BITS: u32 = 40;

/// Covers the rounding of `c − g < f` in floats.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// An arc that improves by this share of its potentials, and of the finest cost that the integers
/// resolve well, needs no confirming in integers.
const DOUBT: f64 = 1e-10;
const FINEST: f64 = 1e-15;

/// A sweep enters one arc for each this many candidates of a source. Only a reservoir has more.
const GROUP_ARCS: usize = 64;

/// The chains of pivots between two polls of the observer.
const POLL_CHAINS: usize = 64;

/// The arcs that a source may gain in one pricing, and the older ones that it keeps.
/// These and the next two were set by timing DOTmark and uniform clouds, at orders 1 and 2.
const NEW_ARCS: usize = 8;
const KEPT_ARCS: usize = 24;

/// The most sources that a chain of pivots searches for its next arc.
const MAX_REACH: usize = 256;

/// The searches that end the chains of one sweep visit at most one source in this many.
const SWEEP_SHARE: usize = 8;

/// An arc that may enter the basis.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Candidate {
    /// The cost plus its slack: the arc improves the plan if the potentials exceed this.
    price: Fixed,
    target: u32,
}

impl Candidate {
    fn new(costs: &dyn Costs, source: usize, target: usize) -> Self {
        let cost = fixed::from_cost(costs.cost(source, target));
        Self { price: cost + (cost.abs() >> SLACK_BITS), target: target as u32 }
    }
}

/// The candidate that improves the plan most, if any does.
#[inline(always)]
fn steepest(
    candidates: &[Candidate],
    f: Fixed,
    mut g: impl FnMut(usize) -> Fixed,
) -> Option<Candidate> {
    let mut best = (f, None);
    for &arc in candidates {
        let value = arc.price - g(arc.target as usize);
        if value < best.0 {
            best = (value, Some(arc));
        }
    }
    best.1
}

/// The arcs that one source may enter.
struct Arcs {
    candidates: Vec<Candidate>,
    /// By how much the last pricing found the source's potential too high.
    excess: f64,
    gained: bool,
}

struct Simplex<'a> {
    program: &'a Program<'a>,
    watch: Watch<'a>,
    basis: Basis,
    /// For each source.
    arcs: Vec<Arcs>,
}

/// Solves a program, starting from the optimum of a coarser version if it has one: the one that
/// the guide leads to, or else its own.
pub(crate) fn solve(program: &Program, guide: Option<Guide>, stop: Stop) -> Result<Optimum, Error> {
    let coarse_optimum = match guide.and_then(|guide| Coarse::guided(program, guide)) {
        Some((coarse, flows)) => {
            let targets = vec![Vec::new(); coarse.program.supply.len()];
            Some((optimise(&coarse.program, flows, targets, stop)?, coarse))
        }
        None => match Coarse::halved(program) {
            Some(coarse) => Some((solve(&coarse.program, None, stop)?, coarse)),
            None => None,
        },
    };
    let (flows, targets) = match coarse_optimum {
        Some((optimum, coarse)) => {
            let targets = coarse.likely_targets(&optimum, stop.watch)?;
            (coarse.refined_plan(program, optimum.flows), targets)
        }
        None => {
            let g = vec![0.0; program.demand.len()];
            let targets =
                costs::best_targets(&*program.costs, program.supply.len(), &g, 16, stop.watch)?;
            let arcs = targets
                .iter()
                .enumerate()
                .flat_map(|(i, targets)| targets.iter().map(move |&j| (i, j)));
            (program.plan_along(arcs).0, targets)
        }
    };
    optimise(program, flows, targets, stop)
}

/// Improves a basic plan, at first by arcs to the given targets of each source.
fn optimise(
    program: &Program,
    flows: Vec<Flow>,
    mut targets: Vec<Vec<usize>>,
    Stop { gap, watch }: Stop,
) -> Result<Optimum, Error> {
    let costs = &*program.costs;
    if let Some(reservoir) = program.source_reservoir() {
        targets[reservoir] = (0..program.demand.len()).collect();
    }
    let arcs = (targets.into_par_iter().with_min_len(BLOCK).enumerate())
        .map(|(i, targets)| targets.iter().map(|&j| Candidate::new(costs, i, j)).collect())
        .map(|candidates| Arcs { candidates, excess: 0.0, gained: false })
        .collect();
    let basis = Basis::new(program.supply.len(), &flows, |i, j| fixed::from_cost(costs.cost(i, j)));
    drop(flows);
    let mut simplex = Simplex { program, watch, basis, arcs };
    for rounds in 0.. {
        watch.report(program.nodes(), rounds)?;
        simplex.exhaust_candidates()?;
        if !simplex.renew_candidates()? || gap > 0.0 && simplex.gap_is_within(gap) {
            break;
        }
    }
    Ok(simplex.finish())
}

impl Simplex<'_> {
    /// Pivots until no candidate improves the plan. Each sweep lists the steepest arc of each
    /// source, then enters those that still improve the plan when their turn comes.
    fn exhaust_candidates(&mut self) -> Result<(), Error> {
        let mut entering = Vec::new();
        let mut reach = 0;
        loop {
            let (f, g) = self.basis.potentials();
            for (i, (arcs, &f)) in self.arcs.iter().zip(f).enumerate() {
                let groups = arcs.candidates.chunks(GROUP_ARCS);
                entering.extend(groups.filter_map(|arcs| Some((i, steepest(arcs, f, |j| g[j])?))));
            }
            let mut chains = 0;
            for (source, arc) in entering.drain(..) {
                if arc.price < self.basis.f(source) + self.basis.g(arc.target as usize) {
                    if chains % POLL_CHAINS == 0 {
                        self.watch.check()?;
                    }
                    self.pivot_chain(source, arc, reach);
                    chains += 1;
                }
            }
            if chains == 0 {
                return Ok(());
            }
            reach = MAX_REACH.min(self.arcs.len() / (SWEEP_SHARE * chains));
        }
    }

    /// Enters an arc, and goes on while the next is found among the `reach` sources around the arc
    /// that left. Late in a solve most pivots only move the bottleneck of a longer augmentation,
    /// and each would otherwise wait for a sweep of its own.
    fn pivot_chain(&mut self, source: usize, arc: Candidate, reach: usize) {
        let mut next = Some((source, arc));
        while let Some((source, arc)) = next {
            let target = arc.target as usize;
            let cost = fixed::from_cost(self.program.costs.cost(source, target));
            let freed = self.basis.pivot(source, target, cost);
            // XOR walks through ever larger cells of the k-d order.
            next = (0..reach).map(|step| freed ^ step).find_map(|i| {
                let arcs = self.arcs.get(i)?.candidates.chunks(GROUP_ARCS).next()?;
                Some((i, steepest(arcs, self.basis.f(i), |j| self.basis.g(j))?))
            });
        }
    }

    /// Adds the best arcs of each source that improve the plan. If none does, the plan is optimal.
    fn renew_candidates(&mut self) -> Result<bool, Error> {
        let (costs, reservoir) = (&*self.program.costs, self.program.source_reservoir());
        let (f, g) = self.basis.potentials();
        // Floats pick out the pairs that might improve, erring towards too many; integers decide.
        let (mut ceilings, mut raised_g) = fixed::to_potentials(f, g);
        for potential in ceilings.iter_mut().chain(&mut raised_g) {
            *potential /= 1.0 + 0.5_f64.powi(SLACK_BITS as i32);
            *potential += ROUNDING * potential.abs();
        }
        let improves = |i: usize, j: usize, value: f64| {
            value < ceilings[i] - DOUBT * (ceilings[i].abs() + raised_g[j].abs() + FINEST)
                || Candidate::new(costs, i, j).price < f[i] + g[j]
        };
        let open = |i| Shortlist::best(i, NEW_ARCS).below(ceilings[i]).admitting(&improves);
        let renew = |Arcs { candidates, excess, gained }: &mut Arcs, shortlist: &Shortlist| {
            let i = shortlist.source();
            if candidates.len() > KEPT_ARCS && Some(i) != reservoir {
                candidates.select_nth_unstable_by_key(KEPT_ARCS, |arc| {
                    arc.price - g[arc.target as usize]
                });
                candidates.truncate(KEPT_ARCS);
            }
            candidates.extend(shortlist.targets().map(|j| Candidate::new(costs, i, j)));
            *excess = shortlist.least().map_or(0.0, |least| ceilings[i] - least);
            *gained = shortlist.least().is_some();
        };
        costs::price(costs, &raised_g, self.watch, &mut self.arcs, open, renew)?;
        Ok(self.arcs.iter().any(|arcs| arcs.gained))
    }

    /// Whether making the potentials feasible lowers their objective by at most this share of `Σ π |c|`.
    fn gap_is_within(&self, gap: f64) -> bool {
        let sources = self.arcs.iter().zip(&self.program.supply);
        let lost = sum(sources.map(|(arcs, &mass)| arcs.excess * share(mass)));
        self.basis.size().is_some_and(|size| lost <= gap * size)
    }

    /// The plan, and its potentials made feasible.
    fn finish(mut self) -> Optimum {
        let flows = self.basis.flows();
        let (f, g) = self.basis.potentials();
        let lowered = f.iter().zip(&self.arcs).map(|(f, arcs)| f - fixed::from_float(arcs.excess));
        fixed::optimum(flows, &lowered.collect::<Vec<_>>(), g)
    }
}

//! The network simplex: pivots among a few candidate arcs, and pricing over all pairs to renew them.

use rayon::prelude::*;

use crate::basis::Basis;
use crate::fixed::{self, Fixed};
use crate::program::{Costs, Optimum, Program, TASK_SOURCES};
use crate::shortlist::Shortlist;

/// An arc enters only if its reduced cost is below `−2^-SLACK_BITS` times its cost. That bounds the
/// relative error of the optimum, and keeps ties that rounding has broken from causing pivots.
const SLACK_BITS: u32 = 40;

/// Covers the rounding of `c − g < f` in floats.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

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

struct Simplex<'a> {
    costs: &'a dyn Costs,
    basis: Basis,
    /// For each source.
    candidates: Vec<Vec<Candidate>>,
}

/// Solves a program, starting from the optimum of its coarser version if it has one.
pub(crate) fn solve(program: &Program) -> Optimum {
    let (flows, targets) = match program.coarsened() {
        Some(coarse) => {
            let optimum = solve(&coarse.program);
            let targets = program.likely_targets(&coarse, &optimum);
            (program.refined_plan(&coarse, optimum.flows), targets)
        }
        None => (program.greedy_plan(), vec![Vec::new(); program.supply.len()]),
    };
    let costs = &*program.costs;
    let candidates = (targets.into_par_iter().with_min_len(TASK_SOURCES).enumerate())
        .map(|(i, targets)| targets.iter().map(|&j| Candidate::new(costs, i, j)).collect())
        .collect();
    let basis = Basis::new(program.supply.len(), &flows, |i, j| fixed::from_cost(costs.cost(i, j)));
    drop(flows);
    let mut simplex = Simplex { costs, basis, candidates };
    simplex.exhaust_candidates();
    while simplex.renew_candidates() {
        simplex.exhaust_candidates();
    }
    let flows = simplex.basis.flows();
    let (f, g) = simplex.basis.potentials();
    fixed::optimum(flows, f, g)
}

impl Simplex<'_> {
    /// Pivots until no candidate improves the plan. Each sweep lists the steepest arc of each
    /// source, then enters those that still improve the plan when their turn comes.
    fn exhaust_candidates(&mut self) {
        let mut entering = Vec::new();
        let mut reach = 0;
        loop {
            let (f, g) = self.basis.potentials();
            let sources = self.candidates.iter().zip(f).enumerate();
            entering.extend(
                sources.filter_map(|(i, (arcs, &f))| Some((i, steepest(arcs, f, |j| g[j])?))),
            );
            let mut chains = 0;
            for (source, arc) in entering.drain(..) {
                if arc.price < self.basis.f(source) + self.basis.g(arc.target as usize) {
                    self.pivot_chain(source, arc, reach);
                    chains += 1;
                }
            }
            if chains == 0 {
                return;
            }
            reach = MAX_REACH.min(self.candidates.len() / (SWEEP_SHARE * chains));
        }
    }

    /// Enters an arc, and goes on while the next is found among the `reach` sources around the arc
    /// that left. Late in a solve most pivots only move the bottleneck of a longer augmentation,
    /// and each would otherwise wait for a sweep of its own.
    fn pivot_chain(&mut self, source: usize, arc: Candidate, reach: usize) {
        let mut next = Some((source, arc));
        while let Some((source, arc)) = next {
            let target = arc.target as usize;
            let cost = fixed::from_cost(self.costs.cost(source, target));
            let freed = self.basis.pivot(source, target, cost);
            // XOR walks through ever larger cells of the k-d order.
            next = (0..reach).map(|step| freed ^ step).find_map(|i| {
                let arcs = self.candidates.get(i)?;
                Some((i, steepest(arcs, self.basis.f(i), |j| self.basis.g(j))?))
            });
        }
    }

    /// Adds the best arcs of each source that improve the plan. If none does, the plan is optimal.
    fn renew_candidates(&mut self) -> bool {
        let costs = self.costs;
        let (f, g) = self.basis.potentials();
        // Floats pick out the pairs that might improve, erring towards too many; integers decide.
        let (mut ceilings, mut raised_g) = fixed::to_potentials(f, g);
        for potential in ceilings.iter_mut().chain(&mut raised_g) {
            *potential /= 1.0 + 0.5_f64.powi(SLACK_BITS as i32);
            *potential += ROUNDING * potential.abs();
        }
        let search = costs.search(&raised_g);
        let renew = |(i, arcs): (usize, &mut Vec<Candidate>)| {
            let improves = |j| Candidate::new(costs, i, j).price < f[i] + g[j];
            let mut shortlist = Shortlist::new(NEW_ARCS, ceilings[i], &improves);
            search(i, &mut shortlist);
            if arcs.len() > KEPT_ARCS {
                arcs.select_nth_unstable_by_key(KEPT_ARCS, |arc| {
                    arc.price - g[arc.target as usize]
                });
                arcs.truncate(KEPT_ARCS);
            }
            let kept = arcs.len();
            arcs.extend(shortlist.targets().map(|j| Candidate::new(costs, i, j)));
            arcs.len() - kept
        };
        let sources = self.candidates.par_iter_mut().with_min_len(TASK_SOURCES).enumerate();
        sources.map(renew).sum::<usize>() > 0
    }
}

//! The arcs that may enter the basis, and the pricing over all pairs that renews them.

use rayon::prelude::*;

use crate::costs::{self, BLOCK, Costs, Shortlist};
use crate::error::Error;
use crate::numbers::fixed::{self, Fixed};
use crate::observer::Watch;
use crate::program::Program;
use crate::program::hint::{Link, NEAR_ARCS};

/// An arc enters only if its reduced cost is below `−2^-SLACK_BITS` times its cost. That bounds the
/// relative error of the optimum, and keeps ties that rounding has broken from causing pivots.
const SLACK_BITS: u32 = 40;
const SLACK: f64 = 1.0 / (1_u64 << SLACK_BITS) as f64;

/// Covers the rounding of `c − g < f` in floats.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// An arc that improves by this share of its potentials, and of the finest cost that the integers
/// resolve well, needs no confirming in integers.
const DOUBT: f64 = 1e-10;
const FINEST: f64 = 1e-15;

/// The arcs that a source may gain in one pricing, and the older ones that it keeps.
/// Set by timing DOTmark and uniform clouds, at orders 1 and 2.
const NEW_ARCS: usize = 8;
const KEPT_ARCS: usize = 20;

#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
pub(super) struct Candidate {
    /// The cost plus its slack: the arc improves the plan if the potentials exceed this.
    price: Fixed,
    pub(super) target: u32,
}

impl Candidate {
    fn new(costs: &dyn Costs, source: usize, target: usize) -> Self {
        let cost = fixed::from_cost(costs.cost(source, target));
        Self { price: cost + (cost.abs() >> SLACK_BITS), target: target as u32 }
    }

    #[inline(always)]
    pub(super) fn reduced_cost(self, f: Fixed, g: &[Fixed]) -> Fixed {
        self.price - g[self.target as usize] - f
    }
}

/// The sources of one parallel task that only reads their arcs.
pub(super) const TASK_SOURCES: usize = 1 << 10;

/// The arcs of one source.
pub(super) struct Candidates {
    pub(super) arcs: Vec<Candidate>,
    /// By how much the last pricing found the source's potential too high, if it did.
    pub(super) excess: Option<f64>,
}

/// The arcs to the given targets of each source, and from a reservoir to all.
pub(super) fn seed(program: &Program, mut targets: Vec<Vec<usize>>) -> Vec<Candidates> {
    if let Some(reservoir) = program.source_reservoir() {
        targets[reservoir] = (0..program.demand.len()).collect();
    }
    (targets.into_par_iter().with_min_len(BLOCK).enumerate())
        .map(|(i, targets)| {
            targets.iter().map(|&j| Candidate::new(&*program.costs, i, j)).collect()
        })
        .map(|arcs| Candidates { arcs, excess: None })
        .collect()
}

/// Gives each source the best arcs of all that improve the plan.
pub(super) fn renew(
    program: &Program,
    candidates: &mut [Candidates],
    (f, g): (&[Fixed], &[Fixed]),
    watch: Watch,
) -> Result<(), Error> {
    let (costs, reservoir) = (&*program.costs, program.source_reservoir());
    // Floats pick out the pairs that might improve, erring towards too many; integers decide.
    let (mut ceilings, mut raised_g) = fixed::to_potentials(f, g);
    for potential in ceilings.iter_mut().chain(&mut raised_g) {
        *potential /= 1.0 + SLACK;
        *potential += ROUNDING * potential.abs();
    }
    let improves = |i: usize, j: usize, value: f64| {
        value < ceilings[i] - DOUBT * (ceilings[i].abs() + raised_g[j].abs() + FINEST)
            || Candidate::new(costs, i, j).reduced_cost(f[i], g) < 0
    };
    let open = |i| Shortlist::best(i, NEW_ARCS).below(ceilings[i]).admitting(&improves);
    let close = |Candidates { arcs, excess }: &mut Candidates, shortlist: &Shortlist| {
        let i = shortlist.source();
        *excess = shortlist.least().map(|least| (ceilings[i] - least) * (1.0 + 2.0 * SLACK));
        if excess.is_some() && arcs.len() > KEPT_ARCS && Some(i) != reservoir {
            arcs.select_nth_unstable_by_key(KEPT_ARCS, |arc| arc.reduced_cost(f[i], g));
            arcs.truncate(KEPT_ARCS);
        }
        for j in shortlist.targets() {
            if arcs.iter().all(|arc| arc.target as usize != j) {
                arcs.push(Candidate::new(costs, i, j));
            }
        }
    };
    costs::price(costs, &raised_g, watch, candidates, open, close)
}

/// The candidates of each source that have the least reduced costs.
pub(super) fn nearly_tight(candidates: &[Candidates], (f, g): (&[Fixed], &[Fixed])) -> Vec<Link> {
    let mut links = Vec::with_capacity((NEAR_ARCS + 1) * f.len());
    for (i, own) in candidates.iter().enumerate() {
        // One of them is in the plan.
        let mut best = Shortlist::best(i, NEAR_ARCS + 1);
        for arc in &own.arcs {
            best.offer(arc.target as usize, fixed::to_float(arc.reduced_cost(f[i], g)));
        }
        links.extend(best.entries().map(|(j, slack)| Link::new(i, j, slack)));
    }
    links
}

/// By how much the potentials of the sources are too high for their candidates.
#[derive(Clone, Copy, Default)]
pub(super) struct Violations {
    count: usize,
    pub(super) worst: Fixed,
    sum: f64,
}

impl Violations {
    /// Nothing, if no candidate improves the plan.
    pub(super) fn new(candidates: &[Candidates], (f, g): (&[Fixed], &[Fixed])) -> Option<Self> {
        let of_source = |source: usize| {
            let costs = candidates[source].arcs.iter().map(|arc| arc.reduced_cost(f[source], g));
            let worst = -costs.min().filter(|&cost| cost < 0)?;
            Some(Self { count: 1, worst, sum: worst as f64 })
        };
        let of_task = |task: usize| {
            let sources = (task * TASK_SOURCES..f.len()).take(TASK_SOURCES);
            sources.filter_map(of_source).fold(Self::default(), Self::and)
        };
        // Summing in order keeps the result the same on any number of threads.
        let tasks: Vec<_> =
            (0..f.len().div_ceil(TASK_SOURCES)).into_par_iter().map(of_task).collect();
        Some(tasks.into_iter().fold(Self::default(), Self::and)).filter(|all| all.count > 0)
    }

    pub(super) fn mean(&self) -> Fixed {
        (self.sum / self.count as f64) as Fixed
    }

    fn and(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            worst: self.worst.max(other.worst),
            sum: self.sum + other.sum,
        }
    }
}

//! The transport program as the solvers see it, and its coarser versions.

use rayon::prelude::*;

use crate::masses::Mass;
use crate::shortlist::Shortlist;

/// Sources that one task prices: enough to outweigh the cost of handing it to a thread.
pub(crate) const TASK_SOURCES: usize = 64;

/// Coarse targets that seed the arcs of a source. With fewer, the pricings multiply.
const LIKELY_TARGETS: usize = 8;

/// Offers a shortlist `c_ij − g_j` for the given source `i` and every target `j` that could enter.
pub(crate) type Search<'a> = Box<dyn Fn(usize, &mut Shortlist) + Sync + 'a>;

/// Costs between nodes, in a unit that puts those of an optimal plan between −1 and 1.
pub(crate) trait Costs: Sync {
    fn cost(&self, source: usize, target: usize) -> f64;

    /// Prepares searches against the target potentials `g`.
    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a>;

    /// The costs after each run of `merged.0` sources and of `merged.1` targets has become one
    /// node, if neighbours in the numbering are alike.
    fn coarsened(
        &self,
        merged: (usize, usize),
        supply: &[Mass],
        demand: &[Mass],
    ) -> Option<Box<dyn Costs>>;
}

/// `min_j (c_ij − g_j)` for each source, and no more than the largest float.
pub(crate) fn c_transform(costs: &dyn Costs, sources: usize, g: &[f64]) -> Vec<f64> {
    let search = costs.search(g);
    let minimum = |source| {
        let mut shortlist = Shortlist::best(1);
        search(source, &mut shortlist);
        shortlist.ceiling().min(f64::MAX)
    };
    (0..sources).into_par_iter().with_min_len(TASK_SOURCES).map(minimum).collect()
}

/// Mass on the arc between two nodes.
#[derive(Clone, Copy)]
pub(crate) struct Flow {
    pub(crate) source: usize,
    pub(crate) target: usize,
    pub(crate) mass: Mass,
}

/// What a solver returns: a plan between nodes, and their potentials.
pub(crate) struct Optimum {
    pub(crate) flows: Vec<Flow>,
    pub(crate) f: Vec<f64>,
    pub(crate) g: Vec<f64>,
    /// The objective of the potentials, which no plan can undercut.
    pub(crate) lower_bound: f64,
}

/// Positive masses with equal sums, and the costs between them.
pub(crate) struct Program<'a> {
    pub(crate) costs: Box<dyn Costs + 'a>,
    pub(crate) supply: Vec<Mass>,
    pub(crate) demand: Vec<Mass>,
}

/// A program in which each run of `merged.0` sources and of `merged.1` targets is one node.
pub(crate) struct Coarse {
    pub(crate) program: Program<'static>,
    merged: (usize, usize),
}

impl Program<'_> {
    /// Halves the larger measure, and the other too if it is of like size.
    pub(crate) fn coarsened(&self) -> Option<Coarse> {
        let (sources, targets) = (self.supply.len(), self.demand.len());
        if sources == 1 || targets == 1 {
            return None;
        }
        let run = |own: usize, other: usize| if 2 * own > other { 2 } else { 1 };
        let merged = (run(sources, targets), run(targets, sources));
        let merge = |masses: &[Mass], run| masses.chunks(run).map(|run| run.iter().sum()).collect();
        let program = Program {
            costs: self.costs.coarsened(merged, &self.supply, &self.demand)?,
            supply: merge(&self.supply, merged.0),
            demand: merge(&self.demand, merged.1),
        };
        Some(Coarse { program, merged })
    }

    /// A basic plan: each source in turn fills the cheapest targets that have room.
    pub(crate) fn greedy_plan(&self) -> Vec<Flow> {
        let mut flows = Vec::with_capacity(self.supply.len() + self.demand.len());
        let mut open: Vec<(usize, Mass)> = self.demand.iter().copied().enumerate().collect();
        for (source, mut left) in self.supply.iter().copied().enumerate() {
            let prices = open.iter().map(|&(target, _)| self.costs.cost(source, target));
            let mut prices: Vec<f64> = prices.collect();
            while left > 0 {
                let cheapest = (0..open.len()).min_by(|&a, &b| prices[a].total_cmp(&prices[b]));
                let cheapest = cheapest.expect("demand equals supply");
                let (target, room) = &mut open[cheapest];
                let mass = left.min(*room);
                flows.push(Flow { source, target: *target, mass });
                left -= mass;
                *room -= mass;
                if *room == 0 {
                    open.swap_remove(cheapest);
                    prices.swap_remove(cheapest);
                }
            }
        }
        flows
    }

    /// Turns a basic plan of the coarse program into one of this program.
    pub(crate) fn refined_plan(&self, coarse: &Coarse, mut flows: Vec<Flow>) -> Vec<Flow> {
        let reverse = |flows: &mut [Flow]| {
            flows.iter_mut().for_each(|flow| std::mem::swap(&mut flow.source, &mut flow.target));
        };
        if coarse.merged.0 == 2 {
            let last = self.demand.len() - 1;
            flows = split_sources(flows, &self.supply, |source, run| {
                let first = run * coarse.merged.1;
                self.costs.cost(source, first)
                    + self.costs.cost(source, last.min(first + coarse.merged.1 - 1))
            });
        }
        if coarse.merged.1 == 2 {
            reverse(&mut flows);
            flows = split_sources(flows, &self.demand, |target, source| {
                self.costs.cost(source, target)
            });
            reverse(&mut flows);
        }
        flows
    }

    /// For each source, the targets that it is likely to serve: the parts of those that its coarse
    /// node serves, or nearly does.
    pub(crate) fn likely_targets(&self, coarse: &Coarse, optimum: &Optimum) -> Vec<Vec<usize>> {
        let search = coarse.program.costs.search(&optimum.g);
        let mut runs: Vec<Vec<usize>> = (0..coarse.program.supply.len())
            .into_par_iter()
            .with_min_len(TASK_SOURCES)
            .map(|source| {
                let mut shortlist = Shortlist::best(LIKELY_TARGETS);
                search(source, &mut shortlist);
                shortlist.targets().collect()
            })
            .collect();
        for flow in &optimum.flows {
            runs[flow.source].push(flow.target);
        }
        for runs in &mut runs {
            runs.sort_unstable();
            runs.dedup();
        }
        let parts = |&run: &usize| {
            run * coarse.merged.1..self.demand.len().min((run + 1) * coarse.merged.1)
        };
        (0..self.supply.len())
            .map(|source| runs[source / coarse.merged.0].iter().flat_map(parts).collect())
            .collect()
    }
}

/// Shares the flows of each source `k` between its halves `2k` and `2k + 1` at the least cost.
/// One flow is cut in two for each new node, so a spanning tree stays one.
fn split_sources(
    mut flows: Vec<Flow>,
    masses: &[Mass],
    cost: impl Fn(usize, usize) -> f64,
) -> Vec<Flow> {
    flows.sort_unstable_by_key(|flow| flow.source);
    let mut split = Vec::with_capacity(flows.len() + masses.len() / 2);
    let mut ranked = Vec::new();
    for flows in flows.chunk_by(|a, b| a.source == b.source) {
        let first = 2 * flows[0].source;
        let second = (first + 1).min(masses.len() - 1);
        ranked.clear();
        ranked.extend(
            flows.iter().map(|flow| (cost(first, flow.target) - cost(second, flow.target), flow)),
        );
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut room = masses[first];
        for &(_, flow) in &ranked {
            let taken = flow.mass.min(room);
            room -= taken;
            for (source, mass) in [(first, taken), (second, flow.mass - taken)] {
                if mass > 0 {
                    split.push(Flow { source, target: flow.target, mass });
                }
            }
        }
    }
    split
}

//! Coarser versions of a program, whose optimum is a start for it (Mérigot 2011; Schmitzer 2016).

use crate::costs::best_targets;
use crate::costs::families::{Families, Merge};
use crate::error::Error;
use crate::observer::Watch;
use crate::program::{Flow, Optimum, Program};

/// Coarse targets that seed the arcs of a source. With fewer the pricings multiply, and with more
/// the pivots do.
const LIKELY_TARGETS: usize = 8;

/// Families of nodes, and the arcs between them that an earlier plan used. The arcs form a forest.
pub(crate) struct Guide {
    pub(crate) sources: Families,
    pub(crate) targets: Families,
    pub(crate) arcs: Vec<(usize, usize)>,
}

/// A program in which each family of another's nodes is one node.
pub(crate) struct Coarse<'a> {
    pub(crate) program: Program<'a>,
    pub(crate) sources: Families,
    pub(crate) targets: Families,
}

impl<'a> Coarse<'a> {
    fn new(fine: &'a Program, sources: Families, targets: Families) -> Self {
        let source_merge = Merge { families: &sources, masses: &fine.supply };
        let target_merge = Merge { families: &targets, masses: &fine.demand };
        let program = Program {
            costs: fine.costs.coarsened(source_merge, target_merge),
            supply: source_merge.merged_masses(),
            demand: target_merge.merged_masses(),
            reservoirs: fine.reservoirs,
            is_assignment: false,
        };
        Self { program, sources, targets }
    }

    /// Merges neighbours in the larger measure, and in the other too if it is of like size.
    pub(crate) fn halved(fine: &'a Program) -> Option<Self> {
        let singles = (usize::from(fine.reservoirs.source), usize::from(fine.reservoirs.target));
        let (sources, targets) = (fine.supply.len() - singles.0, fine.demand.len() - singles.1);
        if fine.supply.len().min(fine.demand.len()) == 1
            || sources.max(targets) == 1
            || !fine.costs.is_ordered()
        {
            return None;
        }
        let run = |own: usize, other: usize| if 2 * own > other { 2 } else { 1 };
        Some(Self::new(
            fine,
            Families::runs(fine.supply.len(), run(sources, targets), singles.0),
            Families::runs(fine.demand.len(), run(targets, sources), singles.1),
        ))
    }

    /// The program between the guide's families, and a basic plan of it along the guide's arcs.
    pub(crate) fn guided(fine: &'a Program, guide: Guide) -> Option<(Self, Vec<Flow>)> {
        let coarse = Self::new(fine, guide.sources, guide.targets);
        let arcs = coarse.program.leaves_first(&guide.arcs);
        let flows = coarse.program.fitting_plan(&arcs)?;
        Some((coarse, flows))
    }

    /// Turns a basic plan of this program into one of the fine program.
    pub(crate) fn refined_plan(&self, fine: &Program, flows: Vec<Flow>) -> Vec<Flow> {
        let reversed = |mut flows: Vec<Flow>| {
            flows.iter_mut().for_each(|flow| std::mem::swap(&mut flow.source, &mut flow.target));
            flows
        };
        let sources = Merge { families: &self.sources, masses: &fine.supply };
        let flows = split_sources(flows, sources, &|source, family| {
            let members = self.targets.members(family);
            let cost = |target: u32| fine.costs.cost(source, target as usize).min(1.0);
            cost(members[0]) + cost(members[members.len() - 1])
        });
        let targets = Merge { families: &self.targets, masses: &fine.demand };
        let cost = |target, source| fine.costs.cost(source, target).min(1.0);
        reversed(split_sources(reversed(flows), targets, &cost))
    }

    /// For each fine source, the targets that it is likely to serve: the members of those that its
    /// family serves, or nearly does.
    pub(crate) fn likely_targets(
        &self,
        optimum: &Optimum,
        watch: Watch,
    ) -> Result<Vec<Vec<usize>>, Error> {
        let costs = &*self.program.costs;
        let mut families =
            best_targets(costs, self.sources.len(), &optimum.g, LIKELY_TARGETS, watch)?;
        for flow in &optimum.flows {
            families[flow.source].push(flow.target);
        }
        for families in &mut families {
            families.sort_unstable();
            families.dedup();
        }
        let members = |&family: &usize| self.targets.members(family).iter().map(|&j| j as usize);
        let targets = |parent: usize| families[parent].iter().flat_map(members).collect();
        Ok(self.sources.parents().map(targets).collect())
    }
}

/// Shares the flows of each family of sources among its members.
fn split_sources(
    mut flows: Vec<Flow>,
    merge: Merge,
    cost: &dyn Fn(usize, usize) -> f64,
) -> Vec<Flow> {
    flows.sort_unstable_by_key(|flow| flow.source);
    let mut split = Vec::with_capacity(flows.len() + merge.masses.len() - merge.families.len());
    let mut ranked = Vec::new();
    for flows in flows.chunk_by(|a, b| a.source == b.source) {
        ranked.clear();
        ranked.extend(flows.iter().map(|&flow| (0.0, flow)));
        share_out(&mut ranked, merge.families.members(flows[0].source), merge, cost, &mut split);
    }
    split
}

/// Gives the first half of the members the flows on which it has the greatest advantage, and so on
/// in each half. One flow is cut in two for each new node, so a spanning tree stays one.
fn share_out(
    flows: &mut [(f64, Flow)],
    members: &[u32],
    merge: Merge,
    cost: &dyn Fn(usize, usize) -> f64,
    split: &mut Vec<Flow>,
) {
    let (first, last) = (members[0] as usize, members[members.len() - 1] as usize);
    if first == last {
        return split.extend(flows.iter().map(|&(_, flow)| Flow { source: first, ..flow }));
    }
    if flows.len() > 1 {
        for (rank, flow) in &mut *flows {
            *rank = cost(first, flow.target) - cost(last, flow.target);
        }
        flows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    }
    let (front, back) = members.split_at(members.len() / 2);
    let (mut room, mut cut) = (merge.mass(front), 0);
    while flows[cut].1.mass < room {
        room -= flows[cut].1.mass;
        cut += 1;
    }
    let whole = flows[cut].1;
    let mut front_flows = flows[..=cut].to_vec();
    front_flows[cut].1.mass = room;
    share_out(&mut front_flows, front, merge, cost, split);
    flows[cut].1.mass = whole.mass - room;
    share_out(&mut flows[cut..], back, merge, cost, split);
}

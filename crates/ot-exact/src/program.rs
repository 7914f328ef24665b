//! The transport program as the solvers see it.

use crate::costs::{Costs, Reservoirs};
use crate::masses::Mass;
use crate::observer::Watch;

/// Mass on the arc between two nodes.
#[derive(Clone, Copy)]
pub(crate) struct Flow {
    pub(crate) source: usize,
    pub(crate) target: usize,
    pub(crate) mass: Mass,
}

/// What a solver returns: a plan between nodes, and feasible potentials for them.
pub(crate) struct Optimum {
    pub(crate) flows: Vec<Flow>,
    pub(crate) f: Vec<f64>,
    pub(crate) g: Vec<f64>,
    /// The objective of the potentials, which no plan can undercut.
    pub(crate) lower_bound: f64,
}

/// What may end a solve before the optimum.
#[derive(Clone, Copy)]
pub(crate) struct Stop<'a> {
    /// The share of `Σ π |c|` by which the plan's cost may exceed the lower bound.
    pub(crate) gap: f64,
    pub(crate) watch: Watch<'a>,
}

/// Positive, perturbed masses with equal sums, and the costs between them.
pub(crate) struct Program<'a> {
    pub(crate) costs: Box<dyn Costs + 'a>,
    pub(crate) supply: Vec<Mass>,
    pub(crate) demand: Vec<Mass>,
    pub(crate) reservoirs: Reservoirs,
}

impl Program<'_> {
    pub(crate) fn nodes(&self) -> usize {
        self.supply.len() + self.demand.len()
    }

    /// The source that may serve any number of targets, if there is one.
    pub(crate) fn source_reservoir(&self) -> Option<usize> {
        self.reservoirs.source.then(|| self.supply.len() - 1)
    }

    /// A basic plan: each of the arcs in turn carries all that it can, and the north-west corner rule
    /// places the rest. Also returns the mass of that rest.
    pub(crate) fn plan_along(
        &self,
        arcs: impl Iterator<Item = (usize, usize)>,
    ) -> (Vec<Flow>, Mass) {
        let mut flows = Vec::with_capacity(self.nodes());
        let (mut left, mut room) = (self.supply.clone(), self.demand.clone());
        let mut ship = |source: usize, target: usize, left: &mut [Mass], room: &mut [Mass]| {
            let mass = left[source].min(room[target]);
            if mass > 0 {
                left[source] -= mass;
                room[target] -= mass;
                flows.push(Flow { source, target, mass });
            }
        };
        arcs.for_each(|(source, target)| ship(source, target, &mut left, &mut room));
        let rest = left.iter().sum();
        let mut target = 0;
        for source in 0..left.len() {
            while left[source] > 0 {
                ship(source, target, &mut left, &mut room);
                target += usize::from(room[target] == 0);
            }
        }
        (flows, rest)
    }
}

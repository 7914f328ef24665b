//! The transport program as the solvers see it.

pub(crate) mod coarse;
pub(crate) mod hint;

use ot_core::scalar::sum;

use self::coarse::Guide;
use self::hint::{Hint, Link};
use crate::costs::{Costs, Reservoirs};
use crate::numbers::fixed::{self, Fixed};
use crate::numbers::forest::strip_leaves;
use crate::numbers::masses::{Mass, share};
use crate::observer::Watch;

/// A coarser version is done when only one source in this many has a better arc. With one
/// in 30, mass that travels far through thin regions takes the finer version twice as long.
const SETTLED_SHARE: usize = 1000;

/// An earlier plan is of no use if its arcs cannot carry all but one part in this many of the mass.
const MISFIT_PARTS: Mass = 16;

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
    /// A few nearly tight arcs of each source, for a later warm start.
    pub(crate) near: Vec<Link>,
}

impl Optimum {
    /// A plan with feasible potentials that are tight on it.
    pub(crate) fn from_fixed(flows: Vec<Flow>, f: &[Fixed], g: &[Fixed]) -> Self {
        // Summed arc by arc, p·f + q·g suffers no cancellation.
        let term =
            |flow: &Flow| share(flow.mass) * fixed::to_float(f[flow.source] + g[flow.target]);
        let lower_bound = sum(flows.iter().map(term));
        let (f, g) = fixed::to_potentials(f, g);
        Self { flows, f, g, lower_bound, near: Vec::new() }
    }
}

/// What is known of the optimum in advance.
#[derive(Default)]
pub(crate) struct Prior {
    pub(crate) guide: Option<Guide>,
    pub(crate) hint: Option<Hint>,
}

/// What may end a solve before the optimum.
#[derive(Clone, Copy)]
pub(crate) struct Stop<'a> {
    /// The share of `Σ π |c|` by which the plan's cost may exceed the lower bound.
    pub(crate) gap: f64,
    /// Whether the result is only a start, whose last details would not survive the refining.
    pub(crate) is_coarse: bool,
    pub(crate) watch: Watch<'a>,
}

impl Stop<'_> {
    /// For a coarser version. It leaves part of the gap to the finer one.
    pub(crate) fn coarse(self) -> Self {
        Self { gap: self.gap / 2.0, is_coarse: true, ..self }
    }

    /// Whether to end when that many of the `sources` have a better arc.
    pub(crate) fn accepts(self, improvable: usize, sources: usize) -> bool {
        improvable == 0 || self.is_coarse && improvable * SETTLED_SHARE <= sources
    }
}

/// Positive, perturbed masses with equal sums, and the costs between them.
pub(crate) struct Program<'a> {
    pub(crate) costs: Box<dyn Costs + 'a>,
    pub(crate) supply: Vec<Mass>,
    pub(crate) demand: Vec<Mass>,
    pub(crate) reservoirs: Reservoirs,
    /// Whether the masses are all equal but for rounding, and no pair is forbidden.
    pub(crate) is_assignment: bool,
}

impl Program<'_> {
    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.supply.len(), self.demand.len())
    }

    pub(crate) fn nodes(&self) -> usize {
        self.supply.len() + self.demand.len()
    }

    /// The source that may serve any number of targets, if there is one.
    pub(crate) fn source_reservoir(&self) -> Option<usize> {
        self.reservoirs.source.then(|| self.supply.len() - 1)
    }

    /// Orders the arcs of a forest so that each is the last one at one of its ends.
    pub(crate) fn leaves_first(&self, arcs: &[(usize, usize)]) -> Vec<(usize, usize)> {
        let ends = |arc: usize| [arcs[arc].0, self.supply.len() + arcs[arc].1];
        let mut ordered = Vec::with_capacity(arcs.len());
        strip_leaves(self.nodes(), arcs.len(), ends, |arc, _, _| ordered.push(arcs[arc]));
        ordered
    }

    /// The plan along the arcs of an earlier one, if they carry nearly all the mass.
    pub(crate) fn fitting_plan(&self, arcs: &[(usize, usize)]) -> Option<Vec<Flow>> {
        let (flows, rest) = self.plan_along(arcs.iter().copied());
        (rest <= self.supply.iter().sum::<Mass>() / MISFIT_PARTS).then_some(flows)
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

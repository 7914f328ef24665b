//! The coarse Newton correction for several plans that share their target, as a barycentre's do.
//!
//! Each plan has a potential on the target, and their weighted mean is fixed. So what one plan
//! gains at a point the others lose, and the Hessian of that exchange is a sum of their Laplacians.
//! For two plans it is exact with each weighted by the other's share; for more it preconditions.

use super::graph::Graph;
use super::laplacian::Edge;
use super::system::System;
use super::{Hessian, Mark, Trust};
use crate::cost::Cost;
use crate::measure::Weights;
use crate::operator::Geometry;
use crate::problem::Penalty;
use crate::support::{Error, blocks};

/// One of the plans. Its geometry's target carries the weights that all plans should have there.
pub(crate) struct SharedPlan<'p> {
    pub(crate) geometry: Geometry<'p>,
    pub(crate) source_potential: &'p [f64],
    pub(crate) share: f64,
}

/// The side of the cells in units of the kernel's reach. It is the same for all plans, so that their
/// graphs have the same cells on the target.
const SIDE: f64 = 1.0;

/// The steps that take about as long as a Hessian, which is not renewed sooner. Measured on clouds
/// of a few hundred points against a lattice, and on DOTmark, whose separable product is quicker.
const PRICE: usize = 8;
const SEPARABLE_PRICE: usize = 40;

/// The correction is switched off, or on again, when this many steps have not lowered the error
/// tenfold: its Hessians cost time, and the slow part may be one that they leave out.
const PATIENCE: usize = 150;

pub(crate) struct JointCorrection {
    price: usize,
    steps: usize,
    /// The last step at which the error had fallen tenfold, or patience had run out.
    milestone: Mark,
    is_resting: bool,
    /// With one plan's graph, whose target side is that of all.
    hessian: Option<(Graph, Hessian)>,
    /// For each plan, the vertex of each source point.
    vertices: Vec<Vec<usize>>,
    /// Whether a step on this Hessian has been rejected.
    has_misled: bool,
    trust: Trust,
}

impl JointCorrection {
    /// A cost that is steeper than a square leaves the barycentre in spikes, whose weights change
    /// faster than a Hessian can follow.
    pub(crate) fn serves(cost: &Cost) -> bool {
        cost.power() <= 2.0
    }

    /// For plans with geometries like this one, if it serves them.
    pub(crate) fn new(geometry: Geometry) -> Option<Self> {
        Self::serves(geometry.cost.metric()?).then(|| Self {
            price: if geometry.shape().is_separable() { SEPARABLE_PRICE } else { PRICE },
            steps: 0,
            milestone: Mark { step: 0, error: f64::INFINITY },
            is_resting: false,
            hessian: None,
            vertices: Vec::new(),
            has_misled: false,
            trust: Trust::default(),
        })
    }

    /// Counts a step, and tells whether the Hessian is due to be [renewed](Self::renew).
    pub(crate) fn is_due(&mut self, error: f64) -> bool {
        self.steps += 1;
        let now = Mark { step: self.steps, error };
        if now.has_progressed_from(self.milestone) {
            self.milestone = now;
        } else if now.step >= self.milestone.step + PATIENCE {
            (self.milestone, self.is_resting) = (now, !self.is_resting);
            (self.hessian, self.trust) = (None, Trust::default());
        }
        match &self.hessian {
            Some((_, hessian)) => {
                now.step >= hessian.taken.step + self.price
                    && (self.has_misled || hessian.is_stale(now))
            }
            None => now.step >= self.price && !self.is_resting,
        }
    }

    /// Takes the Hessian of two or more `plans`. `residual` is the size of their steps.
    pub(crate) fn renew(
        &mut self,
        plans: &[SharedPlan],
        residual: &[f64],
        error: f64,
    ) -> Result<(), Error> {
        if self.hessian.take().is_some() && !self.has_misled {
            self.trust.widen();
        }
        self.has_misled = false;
        self.vertices.clear();
        let mut random = fastrand::Rng::with_seed(self.steps as u64);
        let (mut edges, mut rows, mut last) = (Vec::new(), 0, None);
        for &SharedPlan { geometry, source_potential, share } in plans {
            let graph = Graph::new(geometry, SIDE);
            let factor = (1.0 - share) / (plans.len() - 1) as f64;
            let own =
                graph.edges(geometry, Penalty::BALANCED, source_potential, error, &mut random)?;
            edges.extend(own.into_iter().map(|Edge { ends: [column, row], weight }| Edge {
                ends: [column, row + rows as u32],
                weight: factor * weight,
            }));
            self.vertices.push(graph.rows().map(|row| graph.columns() + rows + row).collect());
            rows += graph.len() - graph.columns();
            last = Some(graph);
        }
        let (Some(graph), [first, ..]) = (last, plans) else { return Ok(()) };
        let mut right = vec![0.0; graph.columns() + rows];
        graph.restrict(&first.geometry.clouds.target.weights, residual, &mut right);
        let (leaks, radius) = (Penalty::BALANCED.leaks, self.trust.radius);
        let system = System::new(edges, right, graph.columns(), leaks, radius, error, &mut random);
        self.hessian = Some((graph, Hessian { system, taken: Mark { step: self.steps, error } }));
        Ok(())
    }

    pub(crate) fn reject(&mut self) {
        self.steps += 1;
        if self.hessian.is_some() {
            self.has_misled = true;
            self.trust.narrow();
        }
    }

    /// For each plan, given its step on the target: by how much to lower its source's potential.
    ///
    /// The target's should follow by a product, and not along the graph. Most of its points carry no
    /// mass and have no edge, and those that stayed behind would suddenly draw much.
    pub(crate) fn moves(
        &mut self,
        target: &Weights,
        shares: &[f64],
        steps: &[f64],
    ) -> Vec<Vec<f64>> {
        let Some((graph, hessian)) = &mut self.hessian else { return Vec::new() };
        let mean_step = weighted_mean(shares, steps, target.len());
        let of_plan = |(vertices, step): (&Vec<usize>, &[f64])| {
            let own: Vec<f64> =
                step.iter().zip(&mean_step).map(|(step, mean)| step - mean).collect();
            let found = hessian.system.solve_rows(|right| graph.restrict(target, &own, right));
            vertices.iter().map(|&vertex| self.trust.limit(found[vertex])).collect()
        };
        let moves = self.vertices.iter().zip(steps.chunks(target.len())).map(of_plan).collect();
        self.trust.recover();
        moves
    }
}

/// The mean of the first vectors of `len` entries in `all`, one for each share.
fn weighted_mean(shares: &[f64], all: &[f64], len: usize) -> Vec<f64> {
    let mut mean = vec![0.0; len];
    blocks::update(&mut mean, |range, mean| {
        for (share, values) in shares.iter().zip(all.chunks(len)) {
            mean.iter_mut()
                .zip(&values[range.clone()])
                .for_each(|(mean, value)| *mean += share * value);
        }
    });
    mean
}

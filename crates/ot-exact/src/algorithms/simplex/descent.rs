//! Pivots among the candidates that are nearly tight, on their reduced costs in short integers.
//!
//! This is iterative refinement (Gleixner, Steffy and Wolter 2016). Reduced costs are scaled to the
//! worst violation and rounded up, while the arcs of the first tree cost exactly nothing. So what
//! lowers the rounded cost of the plan below the first one's has lowered its true cost as well.

use rayon::prelude::*;

use super::basis::Basis;
use super::candidates::{Candidates, TASK_SOURCES, Violations};
use crate::error::Error;
use crate::numbers::fixed::Fixed;
use crate::observer::Watch;

/// The bits of the worst violation, once scaled.
const SCALE_BITS: i32 = 28;

/// An arc enters only below this, so that ties which rounding has broken cause no pivots.
const TOLERANCE: i64 = -(1 << 10);

/// An arc takes part if its reduced cost is at most this many mean violations. This and the next
/// five were set by timing DOTmark and uniform clouds, at orders 1 and 2.
const NEARLY_TIGHT: Fixed = 3;

/// The sweeps after which all pairs are priced, and the arcs chosen anew.
const MAX_SWEEPS: usize = 24;

/// The sources whose steepest arcs are listed before any enters, since a pivot makes offsets stale.
const SWEEP_SOURCES: usize = 64;

/// The sources that a chain of pivots searches for its next arc: in the first sweep, and at most.
const FIRST_REACH: usize = 4;
const MAX_REACH: usize = 256;

/// The searches that end the chains of one sweep visit at most one source in this many.
const SWEEP_SHARE: usize = 4;

/// A sweep enters one arc for each this many of a source. Few but a reservoir have more.
const GROUP_ARCS: usize = 64;

#[derive(Clone, Copy)]
struct Arc {
    target: u32,
    cost: i32,
}

/// The nearly tight arcs, source by source.
pub(super) struct Descent {
    arcs: Vec<Arc>,
    /// Where each source's begin, and where the last one's end.
    starts: Vec<usize>,
}

impl Descent {
    pub(super) fn new(
        candidates: &[Candidates],
        (f, g): (&[Fixed], &[Fixed]),
        violations: Violations,
    ) -> Self {
        let shift = violations.worst.ilog2() as i32 - SCALE_BITS;
        let scaled = |cost: Fixed| if shift > 0 { -(-cost >> shift) } else { cost << -shift };
        let ceiling = violations.mean().min(violations.worst).saturating_mul(NEARLY_TIGHT);
        let select = |(candidates, f): (&[Candidates], &[Fixed])| {
            let (mut arcs, mut ends) =
                (Vec::with_capacity(8 * f.len()), Vec::with_capacity(f.len()));
            for (candidates, &f) in candidates.iter().zip(f) {
                for arc in &candidates.arcs {
                    let cost = arc.reduced_cost(f, g);
                    if cost <= ceiling {
                        arcs.push(Arc { target: arc.target, cost: scaled(cost) as i32 });
                    }
                }
                ends.push(arcs.len());
            }
            (arcs, ends)
        };
        let tasks: Vec<_> = candidates
            .par_chunks(TASK_SOURCES)
            .zip(f.par_chunks(TASK_SOURCES))
            .map(select)
            .collect();
        let mut descent = Self {
            arcs: Vec::with_capacity(tasks.iter().map(|task| task.0.len()).sum()),
            starts: vec![0],
        };
        for (arcs, ends) in tasks {
            descent.starts.extend(ends.iter().map(|end| descent.arcs.len() + end));
            descent.arcs.extend(arcs);
        }
        descent
    }

    /// Sweeps over the sources until no arc improves the plan, or the choice of arcs is stale.
    pub(super) fn run(&self, basis: &mut Basis, watch: Watch) -> Result<(), Error> {
        let sources = self.starts.len() - 1;
        let (mut entering, mut reach) = (Vec::new(), FIRST_REACH);
        for _ in 0..MAX_SWEEPS {
            let mut chains = 0;
            for first in (0..sources).step_by(SWEEP_SOURCES) {
                for source in (first..sources).take(SWEEP_SOURCES) {
                    for arcs in self.of(source).chunks(GROUP_ARCS) {
                        entering.extend(steepest(basis, source, arcs).map(|arc| (source, arc)));
                    }
                }
                if !entering.is_empty() {
                    watch.check()?;
                }
                for (source, arc) in entering.drain(..) {
                    if steepest(basis, source, &[arc]).is_some() {
                        self.pivot_chain(basis, source, arc, reach);
                        chains += 1;
                    }
                }
            }
            if chains == 0 {
                break;
            }
            reach = MAX_REACH.min(sources / (SWEEP_SHARE * chains));
        }
        Ok(())
    }

    fn of(&self, source: usize) -> &[Arc] {
        &self.arcs[self.starts[source]..self.starts[source + 1]]
    }

    /// Enters an arc, and goes on while the next is found among the `reach` sources around the arc
    /// that left. Late in a solve most pivots only move the bottleneck of a longer augmentation,
    /// and each would otherwise wait for a sweep of its own.
    fn pivot_chain(&self, basis: &mut Basis, source: usize, arc: Arc, reach: usize) {
        let mut next = Some((source, arc));
        while let Some((source, arc)) = next {
            let freed = basis.pivot(source, arc.target as usize, arc.cost.into());
            // XOR walks through ever larger cells of the k-d order.
            let mut around =
                (0..reach).map(|step| freed ^ step).filter(|&i| i < self.starts.len() - 1);
            next = around.find_map(|i| {
                Some((i, steepest(basis, i, self.of(i).chunks(GROUP_ARCS).next()?)?))
            });
        }
    }
}

/// The arc that improves the plan most, if any does.
#[inline(always)]
fn steepest(basis: &mut Basis, source: usize, arcs: &[Arc]) -> Option<Arc> {
    let mut best = (basis.f(source) + TOLERANCE, None);
    for &arc in arcs {
        let value = i64::from(arc.cost) - basis.g(arc.target as usize);
        if value < best.0 {
            best = (value, Some(arc));
        }
    }
    best.1
}

//! The same walk, listing the large terms instead of adding them.

use pulp::{Simd, WithSimd};

use super::{Output, Packet, WIDTH, Walk};
use crate::log::truncated::bounds::Fit;
use crate::log::truncated::tree::{LEAF, Tree};
use crate::log::truncated::{Truncated, largest_in_each_slot};
use crate::support::check;
use crate::support::simd::vectors;
use crate::{Direction, Error};

/// A source's index and the exponent of its term.
type Term = (usize, f64);

impl Truncated {
    /// Calls `visit(i, terms)` for each target `i`, in no set order, with every `(j, h_j − λ c_ij)`
    /// whose exponent is above `thresholds[i]`. This is the sparse matrix that truncation leaves.
    ///
    /// # Errors
    /// Those of [`apply`](crate::log::LogSum::apply).
    pub fn for_each_row(
        &self,
        direction: Direction,
        log_weights: &[f64],
        thresholds: &[f64],
        mut visit: impl FnMut(usize, &[Term]),
    ) -> Result<(), Error> {
        let Self { arch, ref cost, lambda, .. } = *self;
        let (targets, sources) = check::orient(direction, &self.targets, &self.sources);
        check::length("thresholds", thresholds, targets.slots.len())?;
        check::arguments((thresholds.len(), sources.slots.len()), log_weights, thresholds)?;
        if log_weights.is_empty() {
            (0..thresholds.len()).for_each(|target| visit(target, &[]));
            return Ok(());
        }
        let (mut largest, mut bounds) = (Vec::new(), Vec::new());
        largest_in_each_slot(sources, log_weights, &mut largest);
        let curvature = lambda * cost.curvature();
        Fit { arch, tree: sources, log_weights: &largest, curvature }.write(&mut bounds);
        let (cutoff, output) = (0.0, Output::Maximum);
        let walk = Walk {
            targets,
            sources,
            log_weights: &largest,
            bounds: &bounds,
            starts: &[],
            metric: cost.metric(),
            order: cost.order,
            lambda,
            cutoff,
            output,
            #[cfg(test)]
            visited_pairs: &self.visited_pairs,
        };
        arch.dispatch(Listing { walk: &walk, log_weights, thresholds, visit: &mut visit });
        Ok(())
    }
}

/// The given points at each position of a tree; coincident ones share a position.
struct Members {
    starts: Vec<usize>,
    points: Vec<usize>,
}

impl Members {
    fn new(tree: &Tree) -> Self {
        let mut starts = vec![0; tree.root().leaves().len() * LEAF + 1];
        tree.slots.iter().for_each(|&slot| starts[slot] += 1);
        (1..starts.len()).for_each(|slot| starts[slot] += starts[slot - 1]);
        let mut points = vec![0; tree.slots.len()];
        for (point, &slot) in tree.slots.iter().enumerate().rev() {
            starts[slot] -= 1;
            points[starts[slot]] = point;
        }
        Self { starts, points }
    }

    fn at(&self, slot: usize) -> &[usize] {
        &self.points[self.starts[slot]..self.starts[slot + 1]]
    }
}

struct Listing<'a> {
    walk: &'a Walk<'a>,
    log_weights: &'a [f64],
    thresholds: &'a [f64],
    visit: &'a mut dyn FnMut(usize, &[Term]),
}

impl WithSimd for Listing<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { walk, log_weights, thresholds, visit } = self;
        let (targets, sources) = (Members::new(walk.targets), Members::new(walk.sources));
        let (mut packet, lanes) = (Packet::new(simd, walk), WIDTH * S::F64_LANES);
        let (mut rows, mut row) = (vec![Vec::new(); lanes], Vec::new());
        for first in (0..walk.targets.distinct).step_by(lanes) {
            for (points, axis) in packet.points.iter_mut().zip(walk.targets.leaf(first / LEAF)) {
                points.copy_from_slice(&vectors::<S>(axis)[first % LEAF / S::F64_LANES..][..WIDTH]);
            }
            for (slot, threshold) in (first..).zip(bytemuck::cast_slice_mut(&mut packet.threshold))
            {
                *threshold =
                    targets.at(slot).iter().map(|&i| thresholds[i]).fold(f64::INFINITY, f64::min);
            }
            packet.pending.push((walk.sources.root(), [simd.splat_f64s(f64::INFINITY); WIDTH]));
            while let Some(leaf) = packet.next_leaf(None) {
                packet.measure(leaf);
                packet.weigh(leaf, walk.order);
                let lowest: &[f64] = bytemuck::cast_slice(&packet.threshold);
                for (k, exponents) in packet.exponents.iter().enumerate() {
                    let exponents: &[f64] = bytemuck::cast_slice(exponents);
                    for lane in (0..lanes).filter(|&lane| exponents[lane] > lowest[lane]) {
                        let term = |&j: &usize| {
                            (j, exponents[lane] + (log_weights[j] - walk.log_weights[leaf][k]))
                        };
                        rows[lane].extend(sources.at(leaf * LEAF + k).iter().map(term));
                    }
                }
            }
            for (slot, terms) in (first..).zip(&mut rows) {
                for &target in targets.at(slot) {
                    row.clear();
                    row.extend(terms.iter().filter(|term: &&Term| term.1 > thresholds[target]));
                    visit(target, &row);
                }
                terms.clear();
            }
        }
    }
}

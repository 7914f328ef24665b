//! Each measure compressed once, to signed weights on a small lattice.
//!
//! At order 2 and moderate lambda, Sinkhorn only integrates smooth functions against the measures.
//! Iterating on the lattice then gives the potential to about the tolerance, in three passes over
//! the points however many iterations it takes.

use fastsum::LatticeSum;

use crate::engine::{Control, Task, Updates, iterate};
use crate::measure::Weights;
use crate::operator::{COMPRESSIBLE_STIFFNESS, LogSums};
use crate::problem::Penalty;
use crate::support::{Error, Pair, Side, Stage, blocks};

/// Sides of a cell in units of the kernel's reach, best first. On the benchmark clouds they leave
/// marginal errors from 1e-11 to 1e-5.
const CELL_SIDES: [f64; 5] = [0.28, 0.4, 0.58, 0.8, 1.15];

/// A lattice pays if the two measures have this many points for each of its nodes.
const POINTS_PER_NODE: usize = 6;

/// A lattice that has not converged by now is too coarse for its signed weights.
const MAX_ITERATIONS: usize = 150;

/// A potential with a larger marginal error than this is no better than a cold start.
const USEFUL_ERROR: f64 = 1e-2;

/// The finest lattice that the tolerance needs and that pays, if there is one.
fn lattice(task: &Task) -> Option<LatticeSum> {
    let (geometry, shape) = (task.geometry, task.geometry.shape());
    let is_smooth =
        geometry.cost.is_squared_euclidean() && shape.stiffness <= COMPRESSIBLE_STIFFNESS;
    if !is_smooth || shape.dimension > 3 || !task.penalty.is_balanced() {
        return None;
    }
    let bounds = geometry.clouds.source.extent.join(&geometry.clouds.target.extent).bounds();
    // The error goes with the eighth power of the side. On a line, fine cells cost next to nothing.
    let needed =
        if shape.dimension == 1 { 0.0 } else { 0.5 * (task.control.tolerance / 1e-6).powf(0.125) };
    let sides = CELL_SIDES.iter().filter(|&&side| side >= needed.min(1.0));
    let mut lattices =
        sides.flat_map(|&side| LatticeSum::with_side(&bounds, geometry.lambda, side));
    let Pair { source: rows, target: columns } = shape.lens;
    // Against very few points, summing the pairs directly is cheaper than any lattice.
    let points = (rows + columns).min(rows.saturating_mul(columns) / 100);
    lattices.find(|lattice| POINTS_PER_NODE * lattice.nodes() <= points)
}

/// Whether the task's own start is that by compression.
pub(crate) fn compresses(task: &Task) -> bool {
    lattice(task).is_some()
}

/// The potential, or `None` if the problem does not compress.
pub(super) fn potential(task: &Task) -> Result<Option<Vec<f64>>, Error> {
    let Some(lattice) = lattice(task) else { return Ok(None) };
    let (geometry, target) = (task.geometry, task.geometry.clouds.target);
    let weights = geometry.clouds.map(|cloud| {
        let weigh = |range, part: &mut [f64]| part.copy_from_slice(cloud.weights.values(range));
        Weights::listed(lattice.compress(cloud.sites(), &weigh))
    });
    let mut kernel = Nodal {
        lattice: &lattice,
        weights: weights.as_ref(),
        table: vec![0.0; lattice.nodes()],
        scratch: vec![0.0; lattice.nodes()],
    };
    let control = Control {
        tolerance: task.control.tolerance / 2.0,
        max_iterations: task.control.max_iterations.min(MAX_ITERATIONS),
        stage: Stage::WarmStart,
        ..task.control
    };
    let mut updates = Updates::new(&mut kernel, weights.as_ref(), Penalty::BALANCED);
    let outcome = iterate(&mut updates, &mut vec![0.0; lattice.nodes()], &control)?;
    let u = updates.into_source_potential();

    let shift = kernel.sum(Side::Target, &weights.source.tilted(1.0, &u));
    let mut v = vec![0.0; target.len()];
    lattice.interpolate(kernel.table, target.sites(), &mut v);
    let finish = |_, v: &mut [f64]| {
        fastsum::elementwise::ln(v);
        v.iter_mut().for_each(|v| *v = -*v - shift);
        v.iter().fold(true, |all, v| all & v.is_finite())
    };
    if !(blocks::fold(&mut v, finish, |a, b| a & b) && outcome.marginal_error < USEFUL_ERROR) {
        return Ok(None);
    }
    if task.symmetric {
        // The symmetric iteration needs u = v, not just equal up to a constant.
        let gap = (weights.source.mean(&u) - target.weights.mean(&v)) / 2.0;
        v.iter_mut().for_each(|v| *v += gap);
    }
    Ok(Some(v))
}

/// The Gaussian kernel between the nodes, with the signs of their weights.
struct Nodal<'w> {
    lattice: &'w LatticeSum,
    weights: Pair<&'w Weights>,
    table: Vec<f64>,
    scratch: Vec<f64>,
}

impl Nodal<'_> {
    /// Leaves the sums in `table`, and returns the logarithm of their unit.
    fn sum(&mut self, side: Side, exponents: &[f64]) -> f64 {
        let (shift, weights) = (blocks::largest(exponents), self.weights[side.other()]);
        blocks::update(&mut self.table, |range, table| {
            table.iter_mut().zip(&exponents[range.clone()]).for_each(|(x, e)| *x = e - shift);
            fastsum::elementwise::exp(table);
            table.iter_mut().zip(weights.values(range)).for_each(|(x, w)| *x = x.copysign(*w));
        });
        self.lattice.convolve(&mut self.table, &mut self.scratch);
        shift
    }
}

impl LogSums for Nodal<'_> {
    fn log_sums(&mut self, side: Side, exponents: &[f64], sums: &mut [f64]) -> Result<f64, Error> {
        let shift = self.sum(side, exponents);
        blocks::update(sums, |range, sums| {
            sums.iter_mut().zip(&self.table[range]).for_each(|(sum, x)| *sum = x.abs());
            fastsum::elementwise::ln(sums);
            sums.iter_mut().for_each(|sum| *sum += shift);
        });
        Ok(0.0)
    }
}

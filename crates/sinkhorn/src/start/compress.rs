//! Each measure compressed once, to signed weights on a small lattice.
//!
//! At order 2 and moderate lambda, Sinkhorn only integrates smooth functions against the measures.
//! Iterating on the lattice then gives the potential to about the tolerance, in three passes over
//! the points however many iterations it takes.

use ndarray::{Array2, ArrayView2};

use super::lattice::{Lattice, along_axes};
use crate::cloud::Cloud;
use crate::iterate::{Control, Updates, iterate};
use crate::kernel::Kernel;
use crate::transport::Task;
use crate::weights::Weights;
use crate::{Error, Side, Stage, blocks};

/// Sides of a cell in units of the kernel's reach, best first. On the benchmark clouds they leave
/// marginal errors from 1e-11 to 1e-5.
const CELL_SIDES: [f64; 5] = [0.28, 0.4, 0.58, 0.8, 1.15];

/// A lattice pays if the two measures have this many points for each of its nodes.
const POINTS_PER_NODE: usize = 6;

/// Beyond this lambda times the largest cost, the scalings could overflow.
pub(crate) const MOST_STIFFNESS: f64 = 500.0;

const MAX_ITERATIONS: usize = 150;

/// The potential, or `None` if the problem does not compress.
pub(super) fn potential(task: &Task) -> Option<Vec<f64>> {
    let geometry = task.geometry;
    let (shape, [source, target]) = (geometry.shape(), geometry.clouds);
    let smooth = shape.order == 2.0 && shape.stiffness <= MOST_STIFFNESS;
    if !smooth || shape.dimension > 3 || task.penalty.is_some() {
        return None;
    }
    let extent = source.extent.join(&target.extent);
    // The error goes with the eighth power of the side. On a line, fine cells cost next to nothing.
    let needed =
        if shape.dimension == 1 { 0.0 } else { 0.5 * (task.control.tolerance / 1e-6).powf(0.125) };
    let sides = CELL_SIDES.iter().filter(|&&side| side >= needed.min(1.0));
    let mut lattices = sides.map(|side| Lattice::new(&extent, side * geometry.reach()));
    let points =
        (source.len() + target.len()).min(shape.lens[0].saturating_mul(shape.lens[1]) / 100);
    let lattice = lattices.find(|lattice| POINTS_PER_NODE * lattice.len() <= points)?;

    let compress = |points: ArrayView2<f64>, cloud: &Cloud| {
        Weights::listed(lattice.compress(points, &cloud.weights))
    };
    let of_source = compress(source.points().view(), source);
    let target_points = target.points();
    let weights = [of_source, compress(target_points.view(), target)];
    let mut kernel = Nodal {
        matrices: lattice.matrices(|t| (-geometry.lambda * t * t).exp()),
        weights: weights.each_ref(),
        table: vec![0.0; lattice.len()],
        scratch: vec![0.0; lattice.len()],
    };
    let control = Control {
        tolerance: task.control.tolerance / 2.0,
        max_iterations: task.control.max_iterations.min(MAX_ITERATIONS),
        stage: Stage::WarmStart,
        ..task.control
    };
    let mut updates = Updates::new(&mut kernel, weights.each_ref(), None, false, None);
    let outcome = iterate(&mut updates, &mut vec![0.0; lattice.len()], &control).ok()?;
    let u = updates.into_source_potential();

    let shift = kernel.sum(Side::Target, &weights[0].tilted(1.0, &u));
    let mut v = lattice.interpolate(kernel.table, target_points.view());
    let finish = |_, v: &mut [f64]| {
        fastsum::elementwise::ln(v);
        v.iter_mut().for_each(|v| *v = -*v - shift);
        v.iter().fold(true, |all, v| all & v.is_finite())
    };
    if !(blocks::fold(&mut v, finish, |a, b| a & b) && outcome.marginal_error < 1e-2) {
        return None;
    }
    if task.symmetric {
        // The symmetric iteration needs u = v, not just equal up to a constant.
        let gap = (weights[0].mean(&u) - target.weights.mean(&v)) / 2.0;
        v.iter_mut().for_each(|v| *v += gap);
    }
    Some(v)
}

/// The Gaussian kernel between the nodes, with the signs of their weights.
struct Nodal<'w> {
    matrices: Vec<Array2<f64>>,
    weights: [&'w Weights; 2],
    table: Vec<f64>,
    scratch: Vec<f64>,
}

impl Nodal<'_> {
    /// Leaves the sums in `table`, and returns the logarithm of their unit.
    fn sum(&mut self, side: Side, exponents: &[f64]) -> f64 {
        let (shift, weights) = (blocks::largest(exponents), side.other().of(self.weights));
        blocks::update(&mut self.table, |range, table| {
            table.iter_mut().zip(&exponents[range.clone()]).for_each(|(x, e)| *x = e - shift);
            fastsum::elementwise::exp(table);
            table.iter_mut().zip(weights.values(range)).for_each(|(x, w)| *x = x.copysign(*w));
        });
        along_axes(&self.matrices, &mut self.table, &mut self.scratch);
        shift
    }
}

impl Kernel for Nodal<'_> {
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

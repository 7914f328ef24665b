//! The product for a wide Gaussian kernel, on one regular lattice.
//!
//! It reads the points where they lie, so it needs neither a sorted copy nor a permutation. Its error
//! is a fraction of the sum of all scalings. Once that is too much, a sum with relative accuracy
//! takes over.

use ndarray::Array2;

use super::stencil::NODES;
use super::{Lattice, along_axes};
use crate::operator::absolute::take_logs;
use crate::operator::backend::{self, Sums};
use crate::operator::{ErrorNorm, Geometry};
use crate::support::blocks::{self, BLOCK};
use crate::support::{Error, Pair, Side};

/// The side of a cell, in units of the kernel's reach. It leaves an error of 2e-11 in the plane, so
/// that the scalings may spread over three or four digits at the usual tolerance.
const CELL_SIDE: f64 = 0.2;

/// The error of `exp(−t²)` between the nodes of a cell, by Lagrange's remainder: its eighth
/// derivative is at most `8!/4!`.
const CELL_ERROR: f64 = {
    assert!(NODES == 8);
    let square = CELL_SIDE * CELL_SIDE / 16.0;
    2.0 * square * square * square * square / 24.0
};

/// Interpolating on the other side too amplifies that by the Lebesgue constant of eight nodes.
const LEBESGUE: f64 = 2.3;

/// What the monomial basis adds by rounding: its coefficients reach some thousands in the plane.
const ROUNDING: f64 = 4e-12;

/// A sum is seldom above this share of all scalings, so a finer tolerance is not worth a try.
const USUAL_SHARE: f64 = 0.02;

/// The most nodes, which take 1 MB: a table has to stay near the second-level cache.
const MOST_NODES: f64 = (1 << 17) as f64;

/// With fewer points for each node, the matrices between the nodes take longer than a sort.
const POINTS_PER_NODE: f64 = 8.0;

pub(in crate::operator) struct LatticeSums {
    lattice: Lattice,
    /// The error of a sum of scalings that add up to 1.
    error: f64,
    /// The kernel between the nodes, for each axis.
    kernel: Vec<Array2<f64>>,
    /// Those of the last sums over the target, and of any sums over the source that followed them.
    last: Pair<Option<Scalings>>,
    successor: Option<Box<dyn Sums>>,
}

/// The scalings of one side as weights on the nodes.
struct Scalings {
    table: Vec<f64>,
    /// The logarithm of their unit.
    shift: f64,
}

impl LatticeSums {
    /// For a squared distance. `None` unless the points have one or two axes and the lattice pays.
    pub(in crate::operator) fn new(geometry: &Geometry) -> Option<Self> {
        let Pair { source, target } = geometry.clouds;
        let (extent, side) = (source.extent.join(&target.extent), CELL_SIDE * geometry.reach()?);
        let nodes: f64 = extent.widths().map(|width| (width / side + 1.0) * NODES as f64).product();
        let longest = extent.widths().fold(0.0, f64::max) / side * NODES as f64;
        let points = (source.len() + target.len()) as f64;
        let error = source.dimension() as f64 * (1.0 + LEBESGUE) * CELL_ERROR + ROUNDING;
        // Only under the mean are all points known to have mass, and so to lie within the extent.
        let applies = geometry.norm == ErrorNorm::Mean && source.dimension() <= 2;
        // A matrix along one axis is as large as the table of a square.
        let pays = nodes.max(longest * longest) <= MOST_NODES.min(points / POINTS_PER_NODE);
        (applies && pays && error <= USUAL_SHARE * geometry.tolerance).then(|| {
            let lattice = Lattice::new(&extent, side);
            let kernel = lattice.matrices(|t| (-geometry.lambda * t * t).exp());
            Self { lattice, error, kernel, last: Pair::new(None, None), successor: None }
        })
    }

    fn compress(&self, geometry: &Geometry, side: Side, exponents: &[f64]) -> Scalings {
        let shift = blocks::largest(exponents);
        let table = self.lattice.compress_with(geometry.clouds[side], &|range, part| {
            part.iter_mut().zip(&exponents[range]).for_each(|(x, exponent)| *x = exponent - shift);
            fastsum::elementwise::exp(part);
        });
        Scalings { table, shift }
    }

    /// At each node, the sum of the kernel times the cost.
    fn costs(&self, geometry: &Geometry, Scalings { table, .. }: &Scalings) -> Vec<f64> {
        let weighted = self.lattice.matrices(|t| t * t * (-geometry.lambda * t * t).exp());
        let (mut costs, mut scratch) = (vec![0.0; table.len()], vec![0.0; table.len()]);
        for (axis, weighted) in weighted.into_iter().enumerate() {
            let (mut matrices, mut part) = (self.kernel.clone(), table.clone());
            matrices[axis] = weighted;
            along_axes(&matrices, &mut part, &mut scratch);
            costs.iter_mut().zip(part).for_each(|(cost, part)| *cost += part);
        }
        costs
    }

    fn successor(&mut self, geometry: &Geometry) -> Result<&mut dyn Sums, Error> {
        self.last = Pair::new(None, None);
        let successor = self.successor.take().map_or_else(|| backend::gaussian(geometry), Ok)?;
        Ok(&mut **self.successor.insert(successor))
    }
}

impl Sums for LatticeSums {
    fn log_sums(
        &mut self,
        geometry: &Geometry,
        side: Side,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<f64, Error> {
        if self.successor.is_none() {
            let scalings = self.compress(geometry, side.other(), exponents);
            let mut table = scalings.table.clone();
            let noise = self.error * table.iter().sum::<f64>();
            along_axes(&self.kernel, &mut table, &mut vec![0.0; self.lattice.len()]);
            self.lattice.interpolate(table, geometry.clouds[side], sums);
            let error = take_logs(geometry, side, noise, scalings.shift, sums);
            self.last.source = None;
            self.last[side.other()] = Some(scalings);
            if error <= geometry.tolerance {
                return Ok(error);
            }
        }
        self.successor(geometry)?.log_sums(geometry, side, exponents, sums)
    }

    /// The eighth derivative of `t² exp(−t²)` is at most four times that of the kernel. So `λ` times
    /// these means errs by a few times what the log-sums did, which have passed their check.
    fn mean_costs(
        &mut self,
        geometry: &Geometry,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        if let Some(successor) = &mut self.successor {
            return successor.mean_costs(geometry, exponents, sums, means);
        }
        let scalings = self.compress(geometry, Side::Target, exponents);
        self.lattice.interpolate(self.costs(geometry, &scalings), geometry.clouds.source, means);
        let shift = scalings.shift;
        blocks::update(means, |range, means| {
            let mut buffer = [0.0; BLOCK];
            let inverses =
                blocks::exponentials(&mut buffer, sums[range].iter().map(|sum| shift - sum));
            means
                .iter_mut()
                .zip(inverses)
                .for_each(|(mean, inverse)| *mean = (*mean * *inverse).max(0.0));
        });
        Ok(())
    }

    fn last_cost(&self, geometry: &Geometry) -> Option<f64> {
        let (source, target) = (self.last.source.as_ref()?, self.last.target.as_ref()?);
        let cost = blocks::dot(&source.table, &self.costs(geometry, target));
        Some(cost * (source.shift + target.shift).exp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cost::{Cost, Ground};
    use crate::measure::{Cloud, Weights};

    #[test]
    fn agrees_with_the_boxes_and_hands_over_to_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for dimension in 1..=2 {
            let clouds = Pair::new(30_000, 25_001).map(|count| {
                let points = Array2::from_shape_fn((count, dimension), |(_, a)| {
                    7.0 + random.f64() / (1 + a) as f64
                });
                Cloud::listed(points, Weights::uniform(count))
            });
            let cost = Cost::default();
            let strict = Geometry::new(clouds.as_ref(), Ground::Metric(&cost), 3.9, 1e-12);
            let geometry = Geometry { norm: ErrorNorm::Mean, tolerance: 1e-8, ..strict };
            let (mut lattice, mut boxes) =
                (LatticeSums::new(&geometry).unwrap(), backend::gaussian(&strict).unwrap());
            let exponents: Vec<_> =
                clouds.target.points().column(0).iter().map(|y| 900.0 - y).collect();
            let [mut found, mut expected, mut means, mut right_means] =
                [(); 4].map(|()| vec![0.0; 30_000]);
            let error = lattice.log_sums(&geometry, Side::Source, &exponents, &mut found).unwrap();
            lattice.mean_costs(&geometry, &exponents, &mut found, &mut means).unwrap();
            boxes.mean_costs(&strict, &exponents, &mut expected, &mut right_means).unwrap();
            let gap = |a: &[f64], b: &[f64]| {
                a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / 30_000.0
            };
            assert!(lattice.successor.is_none() && gap(&found, &expected) <= error);
            assert!(gap(&means, &right_means) <= 6.0 * error / 3.9);

            assert_eq!(lattice.last_cost(&geometry), None);
            let rows = clouds.source.weights.tilted(-1.0, &expected);
            lattice.log_sums(&geometry, Side::Target, &rows, &mut vec![0.0; 25_001]).unwrap();
            let cost = lattice.last_cost(&geometry).unwrap();
            assert!((cost - clouds.source.weights.mean(&right_means)).abs() <= 6.0 * error / 3.9);

            let finer = Geometry { tolerance: error / 2.0, ..geometry };
            lattice.log_sums(&finer, Side::Source, &exponents, &mut found).unwrap();
            assert!(lattice.successor.is_some() && gap(&found, &expected) <= error / 2.0);
            assert_eq!(lattice.last_cost(&geometry), None);
        }
    }
}

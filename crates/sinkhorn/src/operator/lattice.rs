//! The product for a wide Gaussian kernel, on one regular lattice.
//!
//! It reads the points where they lie, so it needs neither a sorted copy nor a permutation. Its error
//! is a fraction of the sum of all scalings. Once that is too much, a finer lattice takes over, or
//! a sum with relative accuracy.

use fastsum::LatticeSum;

use super::absolute::take_logs;
use super::relative;
use super::traits::Sums;
use super::{ErrorNorm, Geometry};
use crate::support::blocks::{self, BLOCK};
use crate::support::{Error, Pair, Side};

/// A sum is seldom above this share of all scalings, so a coarser lattice is not worth a try.
const USUAL_SHARE: f64 = 0.02;

/// A lattice that has failed is followed by one that is this much better than it would have had to be.
const MARGIN: f64 = 2.0;

/// What depends on the number of axes.
#[derive(Clone, Copy)]
struct Limits {
    /// The share of all scalings that the first lattice expects of a sum. In the plane it serves
    /// DOTmark and blobs at the default lambda; in space, where nodes are dear, uniform clouds.
    first_share: f64,
    /// The least error to ask of the first lattice: a little above its rounding.
    least_error: f64,
    /// A table has to stay near the second-level cache; in space, with sorted batches, the third.
    most_nodes: f64,
    /// With fewer points for each node, the matrices between the nodes take longer than the boxes.
    points_per_node: f64,
}

impl Limits {
    fn of(dimension: usize) -> Self {
        match dimension {
            3 => Self {
                first_share: 0.02,
                least_error: 1.5e-10,
                most_nodes: 3e6,
                points_per_node: 1.0,
            },
            _ => Self {
                first_share: 1e-3,
                least_error: 3e-11,
                most_nodes: 13e4,
                points_per_node: 8.0,
            },
        }
    }
}

pub(super) struct LatticeSums {
    lattice: LatticeSum,
    /// The error of a sum of scalings that add up to 1.
    error: f64,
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
    /// For a squared distance in up to three dimensions. `None` unless a lattice pays.
    pub(super) fn new(geometry: &Geometry) -> Option<Self> {
        let limits = Limits::of(geometry.clouds.source.dimension());
        let error = (limits.first_share * geometry.tolerance).max(limits.least_error);
        // Only under the mean are all points known to have mass, and so to lie within the extent.
        let applies = geometry.norm == ErrorNorm::Mean && error <= USUAL_SHARE * geometry.tolerance;
        applies.then(|| Self::with_error(geometry, error))?
    }

    fn with_error(geometry: &Geometry, error: f64) -> Option<Self> {
        let Pair { source, target } = geometry.clouds;
        let limits = Limits::of(source.dimension());
        let bounds = source.extent.join(&target.extent).bounds();
        let lattice = LatticeSum::new(&bounds, geometry.lambda, error).ok()?;
        let points = (source.len() + target.len()) as f64;
        // The separable sum is as quick for a volume as for an image.
        let is_volume = source.dimension() == 3 && geometry.shape().grids;
        let each = if is_volume { Limits::of(2) } else { limits }.points_per_node;
        let pays = lattice.entries() <= limits.most_nodes.min(points / each);
        pays.then(|| Self { lattice, error, last: Pair::new(None, None), successor: None })
    }

    fn compress(&self, geometry: &Geometry, side: Side, exponents: &[f64]) -> Scalings {
        let shift = blocks::largest(exponents);
        let table = self.lattice.compress(geometry.clouds[side].sites(), &|range, part| {
            part.iter_mut().zip(&exponents[range]).for_each(|(x, exponent)| *x = exponent - shift);
            fastsum::elementwise::exp(part);
        });
        Scalings { table, shift }
    }

    fn successor(&mut self, geometry: &Geometry) -> Result<&mut dyn Sums, Error> {
        self.last = Pair::new(None, None);
        let successor = self.successor.take().map_or_else(|| relative::gaussian(geometry), Ok)?;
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
        while self.successor.is_none() {
            let scalings = self.compress(geometry, side.other(), exponents);
            let mut table = scalings.table.clone();
            let noise = self.error * table.iter().sum::<f64>();
            self.lattice.convolve(&mut table, &mut Vec::new());
            self.lattice.interpolate(table, geometry.clouds[side].sites(), sums);
            let error = take_logs(geometry, side, noise, scalings.shift, sums);
            self.last.source = None;
            self.last[side.other()] = Some(scalings);
            if error <= geometry.tolerance {
                return Ok(error);
            }
            match Self::with_error(geometry, self.error * geometry.tolerance / error / MARGIN) {
                Some(finer) => *self = finer,
                None => break,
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
        let costs = self.lattice.convolve_with_costs(&scalings.table);
        self.lattice.interpolate(costs, geometry.clouds.source.sites(), means);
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

    fn last_cost(&self) -> Option<f64> {
        let (source, target) = (self.last.source.as_ref()?, self.last.target.as_ref()?);
        let cost = blocks::dot(&source.table, &self.lattice.convolve_with_costs(&target.table));
        Some(cost * (source.shift + target.shift).exp())
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::cost::{Cost, Ground};
    use crate::measure::{Cloud, Weights};

    #[test]
    fn agrees_with_the_boxes_and_hands_over_to_them() {
        const LENS: Pair<usize> = Pair { source: 60_000, target: 25_001 };
        let mut random = fastrand::Rng::with_seed(1);
        for (dimension, tolerance) in [(1, 1e-8), (2, 1e-7), (3, 1e-6)] {
            let clouds = LENS.map(|count| {
                let points = Array2::from_shape_fn((count, dimension), |(_, a)| {
                    7.0 + random.f64() / (1 + a) as f64
                });
                Cloud::listed(points, Weights::uniform(count))
            });
            let cost = Cost::default();
            let strict = Geometry::new(clouds.as_ref(), Ground::Metric(&cost), 3.9, 1e-12);
            let geometry = Geometry { norm: ErrorNorm::Mean, tolerance, ..strict };
            let mut lattice = LatticeSums::new(&geometry).unwrap();
            let exponents: Vec<_> =
                clouds.target.points().column(0).iter().map(|y| 900.0 - y).collect();
            let [mut found, mut expected, mut means, mut right_means] =
                [(); 4].map(|()| vec![0.0; LENS.source]);
            let error = lattice.log_sums(&geometry, Side::Source, &exponents, &mut found).unwrap();
            lattice.mean_costs(&geometry, &exponents, &mut found, &mut means).unwrap();
            let mut boxes =
                relative::gaussian(&Geometry { tolerance: (error / 99.0).max(1e-12), ..strict })
                    .unwrap();
            boxes.mean_costs(&strict, &exponents, &mut expected, &mut right_means).unwrap();
            let gap = |a: &[f64], b: &[f64]| {
                a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / LENS.source as f64
            };
            assert!(lattice.successor.is_none() && gap(&found, &expected) <= error);
            assert!(gap(&means, &right_means) <= 6.0 * error / 3.9);

            assert_eq!(lattice.last_cost(), None);
            let rows = clouds.source.weights.tilted(-1.0, &expected);
            lattice.log_sums(&geometry, Side::Target, &rows, &mut vec![0.0; LENS.target]).unwrap();
            let cost = lattice.last_cost().unwrap();
            assert!((cost - clouds.source.weights.mean(&right_means)).abs() <= 6.0 * error / 3.9);

            // First a finer lattice, and then the boxes, once rounding rules a lattice out.
            for (tolerance, hands_over) in [(error / 1.1, false), (2e-12, true)] {
                let finer = Geometry { tolerance, ..geometry };
                lattice.log_sums(&finer, Side::Source, &exponents, &mut found).unwrap();
                assert_eq!(lattice.successor.is_some(), hands_over);
                assert!(gap(&found, &expected) <= tolerance + 1e-12 + error / 99.0);
                assert_eq!(lattice.last_cost(), None);
            }
        }
    }
}

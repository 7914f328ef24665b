//! Searches all pairs in many dimensions, where boxes prune nothing.
//!
//! A matrix product in single precision gives each pair a lower bound on its cost. Only the few
//! pairs whose bound could enter a shortlist are then measured exactly.

use std::sync::OnceLock;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayViewMut2, s};
use pulp::Arch;

use super::BLOCK;
use super::clouds::Clouds;
use super::shortlist::{Shortlist, scan};
use crate::floats::{exponent, greater, lesser, span, times_power_of_two};
use crate::metric::Metric;

/// The targets of a tile. With [`BLOCK`] sources it fills half of a second-level cache.
const TILE_COLUMNS: usize = 512;

/// Lowering a bound by this share, and by the least normal float, outweighs its rounding to `f32`.
const STORING: f64 = f32::EPSILON as f64;

pub(super) struct Table {
    arch: Arch,
    /// For the metrics that are functions of the Euclidean distance.
    products: Option<Products>,
    /// The tiles of each block of sources, from its first search on. Empty if they are not kept.
    stored: Vec<OnceLock<Vec<f32>>>,
}

/// With `x = a + u` and `y = b + v` about the clouds' own means, and `δ = a − b`,
/// `|x − y|² = |u + δ|² + (|v|² − 2 δ·v) − 2 u·v`. Only `u·v` is rounded to single precision.
struct Products {
    sources: Centred,
    targets: Centred,
    /// Turns a product of two rows into `2 u·v`.
    scale: f64,
}

struct Centred {
    /// `u` or `v`, scaled into the range of `f32`.
    rows: Array2<f32>,
    /// The point's own term of the squared distance, less its share of all rounding errors.
    terms: Vec<f64>,
}

impl Products {
    fn new(clouds: &Clouds) -> Self {
        let dimension = clouds.dimension;
        let [a, b] = [&clouds.sources, &clouds.targets].map(|points| {
            let (mut mean, share) = (vec![0.0; dimension], dimension as f64 / points.len() as f64);
            for point in points.chunks_exact(dimension) {
                mean.iter_mut().zip(point).for_each(|(mean, x)| *mean += share * x);
            }
            mean
        });
        let shift: Vec<f64> = a.iter().zip(&b).map(|(a, b)| a - b).collect();
        let shift_square: f64 = shift.iter().map(|x| x * x).sum();
        let (low, high) = span(clouds.sources.iter().chain(&clouds.targets).copied());
        let power = -exponent(greater(high - low, 1e-140));
        let scale = times_power_of_two(1.0, power);

        // A sum of d products errs by at most d roundings of Σ|u_k v_k| ≤ (|u|² + |v|²) / 2
        // (Higham 2002, section 3.1), and the factors by one each. Underflow adds a least float a term.
        let roundings = (dimension + 8) as f64;
        let single = (roundings * f64::from(f32::EPSILON) / 2.0).exp_m1();
        let underflow = 16.0 * roundings * f64::from(f32::MIN_POSITIVE) / (scale * scale);
        let shared_error = 4.0 * roundings * f64::EPSILON * shift_square + underflow;
        let centre = |points: &[f64], mean: &[f64], sign: f64, constant: f64| {
            let mut rows = Vec::with_capacity(points.len());
            let term = |point: &[f64]| {
                let offsets = || point.iter().zip(mean).map(|(x, mean)| x - mean);
                rows.extend(offsets().map(|u| (scale * u) as f32));
                let (square, along) = (offsets().zip(&shift))
                    .fold((0.0, 0.0), |(square, along), (u, shift)| {
                        (square + u * u, along + u * shift)
                    });
                (1.0 - single) * square + 2.0 * sign * along + constant - shared_error
            };
            let terms: Vec<f64> = points.chunks_exact(dimension).map(term).collect();
            let rows = Array2::from_shape_vec((terms.len(), dimension), rows);
            Centred { rows: rows.expect("a row for each point"), terms }
        };
        Self {
            sources: centre(&clouds.sources, &a, 1.0, shift_square),
            targets: centre(&clouds.targets, &b, -1.0, 0.0),
            scale: 2.0 / (scale * scale),
        }
    }
}

impl Table {
    /// Whether all pairs are searched faster than a tree of boxes is. Set by timing uniform clouds.
    pub(super) fn suits(clouds: &Clouds) -> bool {
        let targets = clouds.shape().1;
        clouds.dimension > 3 && clouds.dimension + 5 > targets.ilog2() as usize
    }

    /// The bounds are kept if they take no more than `bytes`, and are else computed for each search.
    pub(super) fn new(clouds: &Clouds, bytes: u64) -> Self {
        let (sources, targets) = clouds.shape();
        let fits = sources as u64 * targets as u64 * size_of::<f32>() as u64 <= bytes;
        let euclidean = clouds.metric != Metric::Cityblock && clouds.half_periods.is_empty();
        Self {
            arch: Arch::new(),
            products: euclidean.then(|| Products::new(clouds)),
            stored: vec![OnceLock::new(); if fits { sources.div_ceil(BLOCK) } else { 0 }],
        }
    }

    pub(super) fn search(&self, clouds: &Clouds, g: &[f64], shortlists: &mut [Shortlist]) {
        let (first, rows) = (shortlists[0].source(), shortlists.len());
        let stored = self.stored.get(first / BLOCK).map(|stored| {
            stored.get_or_init(|| {
                let mut tiles = vec![0.0; rows * g.len()];
                for (number, tile) in tiles.chunks_mut(rows * TILE_COLUMNS).enumerate() {
                    self.fill(clouds, first, rows, number * TILE_COLUMNS, tile);
                }
                tiles
            })
        });
        let mut streamed = Vec::new();
        for (number, g) in g.chunks(TILE_COLUMNS).enumerate() {
            let start = number * TILE_COLUMNS;
            let tile = if let Some(stored) = stored {
                &stored[rows * start..][..rows * g.len()]
            } else {
                streamed.resize(rows * g.len(), 0.0);
                self.fill(clouds, first, rows, start, &mut streamed);
                &streamed
            };
            self.arch.dispatch(
                #[inline(always)]
                || {
                    for (shortlist, bounds) in shortlists.iter_mut().zip(tile.chunks(g.len())) {
                        scan(
                            bounds,
                            g,
                            shortlist,
                            |bound| bound,
                            #[inline(always)]
                            |shortlist, place, _| {
                                let cost = clouds.cost(shortlist.source(), start + place);
                                shortlist.offer(start + place, cost - g[place]);
                            },
                        );
                    }
                },
            );
        }
    }

    /// Lower bounds on the costs of `rows` sources from `first` on, to the targets from `start` on.
    fn fill(&self, clouds: &Clouds, first: usize, rows: usize, start: usize, tile: &mut [f32]) {
        let columns = tile.len() / rows;
        if let Some(Products { sources, targets, .. }) = &self.products {
            let u = sources.rows.slice(s![first..first + rows, ..]);
            let v = targets.rows.slice(s![start..start + columns, ..]);
            let mut tile =
                ArrayViewMut2::from_shape((rows, columns), &mut *tile).expect("a whole tile");
            general_mat_mul(1.0, &u, &v.t(), 0.0, &mut tile);
        }
        let mut costs = [0.0; TILE_COLUMNS];
        let costs = &mut costs[..columns];
        self.arch.dispatch(
            #[inline(always)]
            || {
                for (source, row) in (first..).zip(tile.chunks_exact_mut(columns)) {
                    if let Some(Products { sources, targets, scale }) = &self.products {
                        let own = sources.terms[source];
                        for ((square, &product), term) in
                            costs.iter_mut().zip(&*row).zip(&targets.terms[start..])
                        {
                            *square = greater(own + term - scale * f64::from(product), 0.0);
                        }
                        if clouds.metric.is_curved() {
                            clouds.bound_lengths(costs);
                        }
                        clouds.power.apply(costs);
                    } else {
                        for (cost, target) in costs.iter_mut().zip(start..) {
                            *cost = clouds.cost(source, target);
                        }
                    }
                    for (bound, &cost) in row.iter_mut().zip(&*costs) {
                        let lowered = (1.0 - STORING) * cost - f64::from(f32::MIN_POSITIVE);
                        *bound = lesser(lowered, f64::from(f32::MAX)) as f32;
                    }
                }
            },
        );
    }
}

//! Searches all pairs in many dimensions, where boxes prune nothing.
//!
//! A matrix product in single precision gives each pair a lower bound on its cost. Only the few
//! pairs whose bound could enter a shortlist are then measured exactly.

use std::sync::OnceLock;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayViewMut2, Axis, s};
use ot_core::Norm;
use ot_core::scalar::{dot, exponent, greater, lesser, times_power_of_two};
use pulp::Arch;

use super::BLOCK;
use super::clouds::Clouds;
use super::shortlist::{Shortlist, scan};
use crate::numbers::floats::vectorised;

/// Below this many targets, a table beats boxes in any dimension.
const FEW_TARGETS: usize = 160;

/// The targets of a tile. With [`BLOCK`] sources it fills half of a second-level cache.
const TILE_COLUMNS: usize = 512;

/// The targets whose bounds are held at once when the table is not kept.
const STREAMED_COLUMNS: usize = 4 * TILE_COLUMNS;

/// Lowering a bound by this share, and by the least normal float, outweighs its rounding to `f32`.
const STORING: f64 = f32::EPSILON as f64;

pub(super) struct Table {
    arch: Arch,
    /// For the metrics that are functions of the Euclidean distance, from the first search on.
    products: Option<OnceLock<Products>>,
    /// The rows of each block of sources, from its first search on. Empty if they are not kept.
    stored: Vec<OnceLock<Array2<f32>>>,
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
        let width = |points: &[f64], mean: &[f64]| {
            let mut widths = vec![0.0; dimension];
            for point in points.chunks_exact(dimension) {
                let offsets = point.iter().zip(mean).map(|(x, mean)| (x - mean).abs());
                widths
                    .iter_mut()
                    .zip(offsets)
                    .for_each(|(width, offset)| *width = greater(offset, *width));
            }
            widths.into_iter().fold(1e-140, greater)
        };
        let power = -1 - exponent(greater(width(&clouds.sources, &a), width(&clouds.targets, &b)));
        let scale = times_power_of_two(1.0, power);

        // A sum of d products errs by at most d roundings of Σ|u_k v_k| ≤ (|u|² + |v|²) / 2
        // (Higham 2002, section 3.1), and the factors by one each. Underflow adds a least float a term.
        let roundings = (dimension + 8) as f64;
        let single = (roundings * f64::from(f32::EPSILON) / 2.0).exp_m1();
        let underflow = 16.0 * roundings * f64::from(f32::MIN_POSITIVE) / (scale * scale);
        let shared_error = 4.0 * roundings * f64::EPSILON * shift_square + underflow;
        let centre = |points: &[f64], mean: &[f64], sign: f64, constant: f64| {
            let mut rows = Vec::with_capacity(points.len());
            let mut offsets = vec![0.0; dimension];
            let term = |point: &[f64]| {
                offsets.iter_mut().zip(point).zip(mean).for_each(|((u, x), mean)| *u = x - mean);
                rows.extend(offsets.iter().map(|u| (scale * u) as f32));
                let (square, along) = (dot(&offsets, &offsets), dot(&offsets, &shift));
                (1.0 - single) * square + 2.0 * sign * along + constant - shared_error
            };
            let terms: Vec<f64> = points.chunks_exact(dimension).map(term).collect();
            let rows = Array2::from_shape_vec((terms.len(), dimension), rows);
            // A matrix product packs its factors fastest if each axis is contiguous.
            let columns = rows.expect("a row for each point").reversed_axes();
            Centred { rows: columns.as_standard_layout().into_owned().reversed_axes(), terms }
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
    pub(super) fn suits(dimension: usize, targets: usize) -> bool {
        targets < FEW_TARGETS || dimension > 3 && (targets.ilog2() as usize) < dimension + 7
    }

    /// Whether the bounds of all pairs take no more than `bytes`.
    pub(super) fn fits((sources, targets): (usize, usize), bytes: u64) -> bool {
        sources as u64 * targets as u64 * size_of::<f32>() as u64 <= bytes
    }

    /// The bounds are kept if they take no more than `bytes`, and are else computed for each search.
    pub(super) fn new(clouds: &Clouds, bytes: u64) -> Self {
        let (sources, fits) = (clouds.shape().0, Self::fits(clouds.shape(), bytes));
        let euclidean = match clouds.norm {
            Norm::Euclidean | Norm::Arc { .. } => clouds.half_periods.is_empty(),
            Norm::Cityblock | Norm::Chebyshev => false,
        };
        Self {
            arch: Arch::new(),
            products: euclidean.then(OnceLock::new),
            stored: vec![OnceLock::new(); if fits { sources.div_ceil(BLOCK) } else { 0 }],
        }
    }

    #[inline]
    fn products(&self, clouds: &Clouds) -> Option<&Products> {
        Some(self.products.as_ref()?.get_or_init(|| Products::new(clouds)))
    }

    pub(super) fn is_kept(&self) -> bool {
        !self.stored.is_empty()
    }

    /// The bounds of a source, if they are kept.
    pub(super) fn row(&self, clouds: &Clouds, source: usize) -> Option<&[f32]> {
        let ((sources, targets), first) = (clouds.shape(), source / BLOCK * BLOCK);
        let block = self.stored.get(source / BLOCK)?.get_or_init(|| {
            let mut block = Array2::zeros((BLOCK.min(sources - first), targets));
            self.fill(clouds, first, 0, block.view_mut());
            block
        });
        block.row(source - first).to_slice()
    }

    pub(super) fn search(&self, clouds: &Clouds, g: &[f64], shortlists: &mut [Shortlist]) {
        if self.is_kept() {
            for shortlist in shortlists {
                let bounds = self.row(clouds, shortlist.source()).expect("the table is kept");
                self.search_row(clouds, bounds, 0, g, shortlist);
            }
            return;
        }
        let mut block = Array2::zeros((shortlists.len(), STREAMED_COLUMNS.min(g.len())));
        for (start, g) in (0..).step_by(STREAMED_COLUMNS).zip(g.chunks(STREAMED_COLUMNS)) {
            let mut block = block.slice_mut(s![.., ..g.len()]);
            self.fill(clouds, shortlists[0].source(), start, block.view_mut());
            for (shortlist, bounds) in shortlists.iter_mut().zip(block.rows()) {
                self.search_row(
                    clouds,
                    bounds.to_slice().expect("rows are contiguous"),
                    start,
                    g,
                    shortlist,
                );
            }
        }
    }

    /// Searches the targets from `start` on, and measures those whose bounds are below the ceiling.
    fn search_row(
        &self,
        clouds: &Clouds,
        bounds: &[f32],
        start: usize,
        g: &[f64],
        shortlist: &mut Shortlist,
    ) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                let measure = |shortlist: &mut Shortlist, place: usize, bound: f64| {
                    if bound < shortlist.ceiling() {
                        let cost = clouds.cost(shortlist.source(), start + place);
                        shortlist.offer(start + place, cost - g[place]);
                    }
                };
                scan(bounds, g, shortlist, |bound| bound, measure);
            },
        );
    }

    /// Lower bounds on the costs of the sources from `first` on, to the targets from `start` on.
    fn fill(&self, clouds: &Clouds, first: usize, start: usize, mut block: ArrayViewMut2<f32>) {
        let mut costs = [0.0; TILE_COLUMNS];
        let tiles = block.axis_chunks_iter_mut(Axis(1), TILE_COLUMNS);
        for (start, mut tile) in (start..).step_by(TILE_COLUMNS).zip(tiles) {
            let (rows, columns) = tile.dim();
            if let Some(Products { sources, targets, .. }) = self.products(clouds) {
                let u = sources.rows.slice(s![first..first + rows, ..]);
                let v = targets.rows.slice(s![start..start + columns, ..]);
                general_mat_mul(1.0, &u, &v.t(), 0.0, &mut tile);
            }
            for (source, row) in (first..).zip(tile.rows_mut()) {
                let row = row.into_slice().expect("rows are contiguous");
                vectorised(
                    self.arch,
                    #[inline(always)]
                    || self.bound_row(clouds, source, start, row, &mut costs[..columns]),
                );
            }
        }
    }

    /// Turns the products in `row`, if there are any, into bounds.
    #[inline(always)]
    fn bound_row(
        &self,
        clouds: &Clouds,
        source: usize,
        start: usize,
        row: &mut [f32],
        costs: &mut [f64],
    ) {
        if let Some(Products { sources, targets, scale }) = self.products(clouds) {
            let own = sources.terms[source];
            for ((square, &product), term) in
                costs.iter_mut().zip(&*row).zip(&targets.terms[start..])
            {
                *square = greater(own + term - scale * f64::from(product), 0.0);
            }
            if clouds.is_curved() {
                clouds.bound_lengths(costs);
            }
            clouds.power.apply(costs);
        } else {
            (start..)
                .zip(&mut *costs)
                .for_each(|(target, cost)| *cost = clouds.cost(source, target));
        }
        for (bound, &cost) in row.iter_mut().zip(&*costs) {
            let lowered = (1.0 - STORING) * cost - f64::from(f32::MIN_POSITIVE);
            *bound = lesser(lowered, f64::from(f32::MAX)) as f32;
        }
    }
}

//! Searches all pairs in many dimensions, where boxes prune nothing.
//!
//! A matrix product in single precision gives each pair a lower bound on its cost. Only the few
//! pairs whose bound could enter a shortlist are then measured exactly.

use std::ops::Range;
use std::sync::OnceLock;

use ot_core::Norm;
use ot_core::scalar::{greater, lesser};
use ot_core::tiles::{Precision, Rows};
use pulp::Arch;

use super::clouds::Clouds;
use super::products::Products;
use super::shortlist::{Shortlist, scan};
use super::{BLOCK, Search};
use crate::numbers::floats::vectorised;

/// Below this many targets, a table beats boxes in any dimension.
const FEW_TARGETS: usize = 160;

/// The targets of a tile. With [`BLOCK`] sources it fills half of a second-level cache.
const TILE_COLUMNS: usize = 1024;

/// Lowering a bound by this share, and by the least normal float, outweighs its rounding to `f32`.
const STORING: f64 = f32::EPSILON as f64;

pub(super) struct Table {
    arch: Arch,
    /// For the metrics that are functions of the Euclidean distance, from the first search on.
    products: Option<OnceLock<Products>>,
    /// The rows of each block of sources, once one of them was asked for. Empty if they are not kept.
    stored: Vec<OnceLock<Vec<f32>>>,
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

    /// The bounds of a source, if they are kept. From then on searches read those of its block.
    pub(super) fn row(&self, clouds: &Clouds, source: usize) -> Option<&[f32]> {
        let ((sources, targets), first) = (clouds.shape(), source / BLOCK * BLOCK);
        let stride = targets.next_multiple_of(f32::GROUP);
        let block = self.stored.get(source / BLOCK)?.get_or_init(|| {
            let sources: Vec<usize> = (first..sources).take(BLOCK).collect();
            let rows = self.products(clouds).map(|products| products.rows(clouds, &sources));
            let mut block = vec![0.0; sources.len() * stride];
            self.multiply(clouds, rows.as_ref(), 0..targets, &mut block, stride);
            self.bound(clouds, &sources, 0..targets, &mut block, stride);
            block
        });
        Some(&block[(source - first) * stride..][..targets])
    }

    pub(super) fn search<'a>(&'a self, clouds: &'a Clouds, g: &'a [f64]) -> Search<'a> {
        // At order 2 a bound is affine in the product, so the targets' terms can join `g`.
        let is_affine = clouds.is_plain() && clouds.power.order == 2.0;
        let affine = self.products(clouds).filter(|_| is_affine).map(|products| {
            let raised = |(&g, term): (&f64, &f64)| {
                g + 4.0 * f64::EPSILON * g.abs() - clouds.power.factor * term
            };
            (products, g.iter().zip(&products.target_terms).map(raised).collect::<Vec<f64>>())
        });
        Box::new(move |shortlists| {
            let block = self.stored.get(shortlists[0].source() / BLOCK).and_then(OnceLock::get);
            let mut open: Vec<_> = shortlists.iter_mut().filter(|list| !list.is_closed()).collect();
            if block.is_some() {
                for shortlist in open {
                    let bounds = self.row(clouds, shortlist.source()).expect("the table is kept");
                    self.search_row(clouds, (bounds, 1.0, 0.0), g, (0, g), shortlist);
                }
                return;
            }
            let sources: Vec<usize> = open.iter().map(|shortlist| shortlist.source()).collect();
            let rows = self.products(clouds).map(|products| products.rows(clouds, &sources));
            // The padding keeps the rows of a tile from sharing a set of the cache.
            let stride = TILE_COLUMNS.min(g.len()).next_multiple_of(f32::GROUP) + f32::GROUP;
            let mut entries = vec![0.0; sources.len() * stride];
            for start in (0..g.len()).step_by(TILE_COLUMNS) {
                let tile = start..g.len().min(start + TILE_COLUMNS);
                self.multiply(clouds, rows.as_ref(), tile.clone(), &mut entries, stride);
                if affine.is_none() {
                    self.bound(clouds, &sources, tile.clone(), &mut entries, stride);
                }
                for (shortlist, row) in open.iter_mut().zip(entries.chunks(stride)) {
                    let (factor, source) = (clouds.power.factor, shortlist.source());
                    let (slope, offset, columns) = match &affine {
                        Some((products, raised)) => (
                            -factor * products.scale,
                            factor * products.source_terms[source],
                            &raised[..],
                        ),
                        None => (1.0, 0.0, g),
                    };
                    let row = (&row[..tile.len()], slope, offset);
                    self.search_row(clouds, row, &columns[tile.clone()], (start, g), shortlist);
                }
            }
        })
    }

    /// Measures the targets from `start` on whose bound on `c − g`, which is
    /// `slope × entry + offset − column`, is below the ceiling.
    fn search_row(
        &self,
        clouds: &Clouds,
        (entries, slope, offset): (&[f32], f64, f64),
        columns: &[f64],
        (start, g): (usize, &[f64]),
        shortlist: &mut Shortlist,
    ) {
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                scan(
                    entries,
                    columns,
                    shortlist,
                    |entry| slope * entry + offset,
                    #[inline(always)]
                    |shortlist, place, bound| {
                        if bound < shortlist.ceiling() {
                            let cost = clouds.cost(shortlist.source(), start + place);
                            shortlist.offer(start + place, cost - g[start + place]);
                        }
                    },
                );
            },
        );
    }

    /// Writes the products of some sources and targets to a tile, if the metric has any.
    fn multiply(
        &self,
        clouds: &Clouds,
        rows: Option<&Rows<f32>>,
        targets: Range<usize>,
        tile: &mut [f32],
        stride: usize,
    ) {
        if let (Some(products), Some(rows)) = (self.products(clouds), rows) {
            products.multiply(rows, targets, tile, stride);
        }
    }

    /// Turns the products in a tile, if there are any, into lower bounds on the costs.
    fn bound(
        &self,
        clouds: &Clouds,
        sources: &[usize],
        targets: Range<usize>,
        tile: &mut [f32],
        stride: usize,
    ) {
        let (products, costs) = (self.products(clouds), &mut vec![0.0; targets.len()][..]);
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                for (&source, row) in sources.iter().zip(tile.chunks_mut(stride)) {
                    if let Some(&Products { ref source_terms, ref target_terms, scale, .. }) =
                        products
                    {
                        let (own, terms) = (source_terms[source], &target_terms[targets.clone()]);
                        for ((square, &product), term) in costs.iter_mut().zip(&*row).zip(terms) {
                            *square = greater(own + term - scale * f64::from(product), 0.0);
                        }
                        if clouds.is_curved() {
                            clouds.bound_lengths(costs);
                        }
                        clouds.power.apply(costs);
                    } else {
                        for (target, cost) in targets.clone().zip(&mut *costs) {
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

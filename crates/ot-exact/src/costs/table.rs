//! Searches all pairs in many dimensions, where boxes prune nothing.
//!
//! The scan of `ot-core` gives each pair a lower bound on its cost, and a small problem keeps those
//! in a table. Only the few pairs whose bound could enter a shortlist are then measured exactly.

use std::sync::OnceLock;

use ot_core::Norm;
use ot_core::scan::{Convert, Law, Reader, STRIP, Scan};
use ot_core::tiles::Precision;
use pulp::Arch;

use super::clouds::Clouds;
use super::shortlist::{Float, Shortlist, scan};
use super::{BLOCK, Search};
use crate::numbers::floats::vectorised;

/// Below this many targets, a table beats boxes in any dimension.
const FEW_TARGETS: usize = 160;

/// Beyond so many pairs a scan is faster than a table, up to this dimension. Set on mixtures, patches
/// and uniform clouds.
const KEPT_PAIRS: u64 = 1 << 23;
const CHEAP_AXES: u64 = 48;

pub(super) struct Table {
    arch: Arch,
    /// From the first search on.
    scan: OnceLock<Scan>,
    /// What the scan may keep between searches.
    scan_bytes: u64,
    /// The rows of each block of sources, once one of them was asked for. Empty if they are not kept.
    stored: Vec<OnceLock<Vec<f32>>>,
}

impl Table {
    /// Whether all pairs are searched faster than a tree of boxes is. Set by timing uniform clouds.
    pub(super) fn suits(dimension: usize, targets: usize) -> bool {
        targets < FEW_TARGETS || dimension > 3 && (targets.ilog2() as usize) < dimension + 7
    }

    /// Whether the bounds of all pairs take no more than `bytes`, and reading them beats a scan.
    pub(super) fn pays(
        (sources, targets): (usize, usize),
        dimension: usize,
        products: bool,
        bytes: u64,
    ) -> bool {
        let pairs = sources as u64 * targets as u64;
        let dearness = (dimension as u64 / CHEAP_AXES).max(1).saturating_pow(2);
        pairs * size_of::<f32>() as u64 <= bytes && (!products || pairs / dearness <= KEPT_PAIRS)
    }

    /// The bounds are kept if that [pays](Self::pays), and are else computed for each search.
    pub(super) fn new(clouds: &Clouds, bytes: u64) -> Self {
        let (shape, products) = (clouds.shape(), has_products(clouds.norm, &clouds.half_periods));
        let (sources, fits) = (shape.0, Self::pays(shape, clouds.dimension, products, bytes));
        Self {
            arch: Arch::new(),
            scan: OnceLock::new(),
            scan_bytes: if fits { 0 } else { bytes },
            stored: vec![OnceLock::new(); if fits { sources.div_ceil(BLOCK) } else { 0 }],
        }
    }

    fn scan(&self, clouds: &Clouds) -> &Scan {
        let Clouds { sources, targets, dimension, .. } = clouds;
        self.scan.get_or_init(|| match has_products(clouds.norm, &clouds.half_periods) {
            true => Scan::new([sources, targets], *dimension, self.scan_bytes),
            false => Scan::without_points(clouds.shape(), self.scan_bytes),
        })
    }

    pub(super) fn is_kept(&self) -> bool {
        !self.stored.is_empty()
    }

    /// The bounds of a source, if they are kept. From then on searches read those of its block.
    pub(super) fn row(&self, clouds: &Clouds, source: usize) -> Option<&[f32]> {
        let ((sources, targets), first) = (clouds.shape(), source / BLOCK * BLOCK);
        let block = self.stored.get(source / BLOCK)?.get_or_init(|| {
            self.scan(clouds).table(first..sources.min(first + BLOCK), targets, clouds)
        });
        Some(&block[(source - first) * targets.next_multiple_of(f32::GROUP)..][..targets])
    }

    pub(super) fn search<'a>(&'a self, clouds: &'a Clouds, g: &'a [f64]) -> Search<'a> {
        let is_square = clouds.is_plain() && clouds.power.order == 2.0;
        let law = if is_square { Law::Multiple(clouds.power.factor) } else { Law::Other(clouds) };
        let is_stored = |block: &OnceLock<_>| block.get().is_some();
        let is_whole = self.is_kept() && self.stored.iter().all(is_stored);
        let pass = (!is_whole).then(|| self.scan(clouds).against(g, law));
        Box::new(move |shortlists| {
            let shortlists = shortlists.iter_mut().filter(|list| !list.is_closed()).collect();
            let mut offers = Offers { arch: self.arch, clouds, g, shortlists };
            let sources: Vec<usize> = offers.shortlists.iter().map(|list| list.source()).collect();
            if let Some(pass) = &pass {
                return pass.run(&sources, &mut offers);
            }
            for (place, &source) in sources.iter().enumerate() {
                offers.measure(place, 0, self.row(clouds, source).expect("the table is kept"), g);
            }
        })
    }
}

/// Whether the metric is a function of the Euclidean distance.
pub(super) fn has_products(norm: Norm, periods: &[f64]) -> bool {
    matches!(norm, Norm::Euclidean | Norm::Arc { .. }) && periods.is_empty()
}

impl Convert for Clouds<'_> {
    fn convert(&self, source: usize, first: usize, values: &mut [f64]) {
        if !has_products(self.norm, &self.half_periods) {
            return (first..).zip(values).for_each(|(j, cost)| *cost = self.cost(source, j));
        }
        vectorised(
            Arch::new(),
            #[inline(always)]
            || {
                if self.is_curved() {
                    self.bound_lengths(values);
                }
                self.power.apply(values);
            },
        );
    }
}

/// The open shortlists of a search.
struct Offers<'o, 's> {
    arch: Arch,
    clouds: &'o Clouds<'o>,
    g: &'o [f64],
    shortlists: Vec<&'o mut Shortlist<'s>>,
}

impl Offers<'_, '_> {
    /// Measures the targets from `first` on whose bound on `c − g`, which is `entry − column`, is
    /// below the ceiling.
    fn measure<T: Float>(&mut self, place: usize, first: usize, entries: &[T], columns: &[f64]) {
        let Self { arch, clouds, g, ref mut shortlists } = *self;
        vectorised(
            arch,
            #[inline(always)]
            || {
                scan(
                    entries,
                    columns,
                    shortlists[place],
                    |entry| entry,
                    #[inline(always)]
                    |shortlist, place, bound| {
                        if bound < shortlist.ceiling() {
                            let cost = clouds.cost(shortlist.source(), first + place);
                            shortlist.offer(first + place, cost - g[first + place]);
                        }
                    },
                );
            },
        );
    }
}

impl Reader for Offers<'_, '_> {
    fn ceiling(&self, place: usize) -> f64 {
        self.shortlists[place].ceiling()
    }

    fn read(&mut self, place: usize, first: usize, bounds: &[f64], _: f64) {
        self.measure(place, first, bounds, &[0.0; STRIP][..bounds.len()]);
    }
}

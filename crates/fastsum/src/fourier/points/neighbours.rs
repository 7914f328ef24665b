//! The runs of giving points that each vector of receiving points has to visit.

use std::ops::Range;

use super::geometry::{Bounds, Rows, Site, distance};
use crate::support::parallel;
use crate::support::sides::Sides;
use crate::support::simd::{self, Arch};

/// Receiving points in one piece of work. A byte numbers them.
pub(crate) const BLOCK: usize = 64;

/// The height of a row over the radius. Thinner rows fit a ball better, but make shorter runs.
const ROW_WIDTH: f64 = 0.5;

/// The time to find the strips of a block.
const SEARCH_NANOSECONDS: f64 = 1e4;

/// One vector of receiving points in a block, against a run of giving points.
pub(crate) struct Strip {
    pub(crate) receivers: Range<u8>,
    pub(crate) givers: Range<u32>,
}

/// The strips of each block of `receivers`.
pub(crate) fn strips(
    arch: Arch,
    receivers: &Rows,
    givers: &Rows,
    radius: f64,
) -> Vec<Box<[Strip]>> {
    let lanes = simd::lanes(arch);
    let of_block = |block: &[Site]| {
        let mut strips = Vec::new();
        let mut start = 0;
        while let Some(first) = block.get(start) {
            let is_close = |site: &&Site| distance(site.point, first.point) <= 2.0 * radius;
            let end = start + block[start..].iter().take(lanes).take_while(is_close).count();
            givers.around(Bounds::around(&block[start..end]), radius, |run| {
                let givers = run.start as u32..run.end as u32;
                strips.push(Strip { receivers: start as u8..end as u8, givers });
            });
            start = end;
        }
        strips.into_boxed_slice()
    };
    let blocks: Vec<_> = receivers.sites.chunks(BLOCK).collect();
    let mut strips = Vec::new();
    strips.resize_with(blocks.len(), Box::default);
    parallel::fill(&mut strips, SEARCH_NANOSECONDS, |block| of_block(blocks[block]));
    strips
}

/// Targets and sources in cell lists, and the sources that each target has to visit.
pub(crate) struct Neighbours {
    pub(crate) clouds: Sides<Rows>,
    pub(crate) forward: Vec<Box<[Strip]>>,
    pub(crate) radius: f64,
    pub(crate) arch: Arch,
}

impl Neighbours {
    pub(crate) fn new(clouds: Sides<Vec<Site>>, radius: f64, arch: Arch) -> Self {
        let clouds = clouds.map(|sites| Rows::new(sites, ROW_WIDTH * radius));
        let forward = strips(arch, &clouds.targets, &clouds.sources, radius);
        Self { clouds, forward, radius, arch }
    }

    /// How many sources each target visits.
    pub(crate) fn visits(&self) -> impl Iterator<Item = u32> {
        let blocks = self.forward.iter().flat_map(|strips| {
            let mut visits = [0; BLOCK];
            for strip in strips {
                for receiver in strip.receivers.clone() {
                    visits[usize::from(receiver)] += strip.givers.end - strip.givers.start;
                }
            }
            visits
        });
        blocks.take(self.clouds.targets.sites.len())
    }

    pub(crate) fn pairs(&self) -> u64 {
        self.visits().map(u64::from).sum()
    }
}

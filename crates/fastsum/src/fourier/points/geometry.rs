//! Points padded to three coordinates, their boxes, and the sorting that finds neighbours.

use std::ops::Range;

use ndarray::{ArrayView2, Axis};

use crate::Error;
use crate::support::parallel;
use crate::support::sides::Sides;

/// The rows in one task of a scan. They stay in the second-level cache from one column to the next.
const SCANNED_ROWS: usize = 1 << 14;

/// Coordinates that a cloud lacks are 0.
pub(crate) type Point = [f64; 3];

/// The Euclidean length, at any scale.
pub(crate) fn length(vector: Point) -> f64 {
    let square: f64 = vector.iter().map(|x| x * x).sum();
    if (1e-280..1e280).contains(&square) {
        square.sqrt()
    } else {
        vector[0].hypot(vector[1]).hypot(vector[2])
    }
}

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    length(std::array::from_fn(|axis| a[axis] - b[axis]))
}

/// A point, and where its weight and its sum are kept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub(crate) point: Point,
    pub(crate) index: u32,
}

/// The smallest box around some points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) low: Point,
    pub(crate) high: Point,
}

impl Bounds {
    const EMPTY: Self = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    pub(crate) fn around(sites: &[Site]) -> Self {
        let points = sites.iter().map(|site| Self { low: site.point, high: site.point });
        points.fold(Self::EMPTY, Self::union)
    }

    /// The box around a caller's cloud, whose coordinates are checked on the way.
    pub(crate) fn of_cloud(cloud: &'static str, points: ArrayView2<f64>) -> Result<Self, Error> {
        let measure = |block: ArrayView2<f64>| {
            let (mut bounds, mut finite) = (Self { low: [0.0; 3], high: [0.0; 3] }, true);
            for (axis, column) in block.columns().into_iter().enumerate() {
                (bounds.low[axis], bounds.high[axis]) =
                    column.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| {
                        finite &= x.is_finite();
                        (if x < low { x } else { low }, if x > high { x } else { high })
                    });
            }
            finite.then_some(bounds)
        };
        let blocks = parallel::map(points.axis_chunks_iter(Axis(0), SCANNED_ROWS), measure);
        blocks.into_iter().try_fold(Self::EMPTY, |all, block| Some(all.union(block?))).ok_or_else(
            || {
                let bad = points.indexed_iter().find(|(_, x)| !x.is_finite());
                let ((index, _), &value) = bad.expect("a block held one");
                Error::Coordinate { cloud, index, value }
            },
        )
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            low: std::array::from_fn(|axis| self.low[axis].min(other.low[axis])),
            high: std::array::from_fn(|axis| self.high[axis].max(other.high[axis])),
        }
    }
}

impl Sides<Bounds> {
    /// The largest offset on each axis between a target and a source.
    pub(crate) fn spans(self) -> Point {
        let Self { targets: x, sources: y } = self;
        std::array::from_fn(|axis| (x.high[axis] - y.low[axis]).max(y.high[axis] - x.low[axis]))
    }

    /// The box around both clouds.
    pub(crate) fn whole(self) -> Bounds {
        self.targets.union(self.sources)
    }
}

/// Sites whose coordinate on one axis lies in `low..=high`.
struct Band {
    low: f64,
    high: f64,
    members: Range<usize>,
}

pub(crate) fn sort_along(sites: &mut [Site], axis: usize) {
    parallel::sort(sites, |a, b| a.point[axis].total_cmp(&b.point[axis]));
}

/// Cuts the `part` of `sites`, sorted along `axis`, into bands no wider than `width`.
///
/// Bands start at a point, not on a lattice, so empty space costs nothing however large it is.
fn cut(sites: &[Site], part: Range<usize>, axis: usize, width: f64) -> Vec<Band> {
    let mut bands = Vec::new();
    let mut start = part.start;
    while start < part.end {
        let low = sites[start].point[axis];
        let rest = sites[start..part.end].iter();
        let end = start + rest.take_while(|site| site.point[axis] - low <= width).count();
        bands.push(Band { low, high: sites[end - 1].point[axis], members: start..end });
        start = end;
    }
    bands
}

/// Sorts each band along `axis`. The bands cover `sites`, in order.
fn sort_bands<'a>(mut sites: &mut [Site], bands: impl Iterator<Item = &'a Band>, axis: usize) {
    let parts: Vec<_> =
        bands.filter_map(|band| sites.split_off_mut(..band.members.len())).collect();
    parallel::map(parts, |part| sort_along(part, axis));
}

/// A cell list: slabs across the third axis, cut into rows across the second, each row sorted
/// along the first. The neighbours of a small box are then a few runs of consecutive sites.
pub(crate) struct Rows {
    pub(crate) sites: Vec<Site>,
    slabs: Vec<Band>,
    /// The rows of each slab.
    rows: Vec<Vec<Band>>,
}

impl Rows {
    pub(crate) fn new(mut sites: Vec<Site>, width: f64) -> Self {
        sort_along(&mut sites, 2);
        let slabs = cut(&sites, 0..sites.len(), 2, width);
        sort_bands(&mut sites, slabs.iter(), 1);
        let rows: Vec<_> =
            slabs.iter().map(|slab| cut(&sites, slab.members.clone(), 1, width)).collect();
        sort_bands(&mut sites, rows.iter().flatten(), 0);
        Self { sites, slabs, rows }
    }

    /// The rows, cut into pieces no longer than `width`.
    pub(crate) fn tiles(&self, width: f64) -> impl Iterator<Item = &[Site]> {
        let rows = self.rows.iter().flatten();
        let tiles = rows.flat_map(move |row| cut(&self.sites, row.members.clone(), 0, width));
        tiles.map(|tile| &self.sites[tile.members])
    }

    /// Visits runs of sites that together hold every one within `radius` of `bounds`.
    pub(crate) fn around(&self, bounds: Bounds, radius: f64, mut visit: impl FnMut(Range<usize>)) {
        let nearby = |bands: &[Band], axis: usize| {
            let start = bands.partition_point(|band| bounds.low[axis] - band.high > radius);
            start..bands.partition_point(|band| band.low - bounds.high[axis] <= radius)
        };
        let gap = |band: &Band, axis: usize| {
            (bounds.low[axis] - band.high).max(band.low - bounds.high[axis]).max(0.0) / radius
        };
        for slab in nearby(&self.slabs, 2) {
            let rows = &self.rows[slab];
            for row in &rows[nearby(rows, 1)] {
                let left = 1.0 - gap(&self.slabs[slab], 2).powi(2) - gap(row, 1).powi(2);
                if left < 0.0 {
                    continue;
                }
                let run = window(&self.sites[row.members.clone()], 0, bounds, radius * left.sqrt());
                if !run.is_empty() {
                    visit(row.members.start + run.start..row.members.start + run.end);
                }
            }
        }
    }
}

/// The sites, sorted along `axis`, that are within `radius` of `bounds` on that axis.
pub(crate) fn window(sites: &[Site], axis: usize, bounds: Bounds, radius: f64) -> Range<usize> {
    let start = sites.partition_point(|site| bounds.low[axis] - site.point[axis] > radius);
    start..sites.partition_point(|site| site.point[axis] - bounds.high[axis] <= radius)
}

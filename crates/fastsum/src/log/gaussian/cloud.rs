//! Points sorted into boxes, and the way between that order and the caller's.

use std::array;
use std::ops::Range;

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::policy::Policy;
use super::tree::{Block, Extent, Node, take_front};
use crate::Error;

/// The first sort has at most `2^10` cells, so that the cache holds a line of each.
const MOST_CUTS: usize = 10;

/// The number of points in one task, and in one window of a permutation: 256 kB of values.
const WINDOW: usize = 1 << 15;

/// A window is widened until it has this many points of an average leaf.
const SHORTEST_RUN: usize = 128;

pub(super) struct Cloud<const D: usize> {
    root: Node<D>,
    coordinates: [Vec<f64>; D],
    origins: Vec<u32>,
    values: Vec<f64>,
}

/// The box around the rows of `points`, or the first coordinate that is not finite.
pub(super) fn extent<const D: usize>(
    cloud: &'static str,
    points: ArrayView2<f64>,
) -> Result<Extent<D>, Error> {
    let scan = |start: usize| {
        let (mut extent, mut finite) = (Extent::EMPTY, true);
        for index in start..points.nrows().min(start + WINDOW) {
            let point: [f64; D] = array::from_fn(|axis| points[[index, axis]]);
            finite &= point.iter().fold(true, |all, x| all & x.is_finite());
            extent = extent.union(Extent::point(point));
        }
        finite.then_some(extent)
    };
    let parts = (0..points.nrows()).into_par_iter().step_by(WINDOW).map(scan);
    parts.try_reduce(|| Extent::EMPTY, |first, second| Some(first.union(second))).ok_or_else(|| {
        let fault = points.indexed_iter().find(|(_, value)| !value.is_finite());
        let (index, value) = fault.map_or((0, f64::NAN), |((index, _), &value)| (index, value));
        Error::Coordinate { cloud, index, value }
    })
}

/// The regular cells that the tree would reach if the points filled their extent evenly.
struct Cells<const D: usize> {
    low: [f64; D],
    per_length: [f64; D],
    /// For each axis and each interval on it, its bits of the cell's position in the tree.
    bits: [Vec<u16>; D],
    count: usize,
}

impl<const D: usize> Cells<D> {
    fn new(extent: Extent<D>, total: usize, policy: &Policy) -> Self {
        let mut cell = extent;
        let mut bits: [Vec<u16>; D] = array::from_fn(|_| vec![0]);
        let mut cuts = 0;
        while cuts < MOST_CUTS && policy.is_too_big(&cell.frame(policy.scale), total >> cuts, total)
        {
            let axis = cell.longest_axis();
            cell.high[axis] = cell.middle(axis);
            bits.iter_mut().flatten().for_each(|bits| *bits *= 2);
            bits[axis] = bits[axis].iter().flat_map(|&bits| [bits, bits + 1]).collect();
            cuts += 1;
        }
        let per_length = array::from_fn(|axis| bits[axis].len() as f64 / extent.width(axis));
        Self { low: extent.low, per_length, bits, count: 1 << cuts }
    }

    #[inline]
    fn of(&self, points: &ArrayView2<f64>, index: usize) -> u16 {
        (0..D).fold(0, |cell, axis| {
            let interval =
                ((points[[index, axis]] - self.low[axis]) * self.per_length[axis]) as u16;
            cell | self.bits[axis][usize::from(interval).min(self.bits[axis].len() - 1)]
        })
    }

    /// A stable counting sort: the rows in the order of their cells, and the range of each cell.
    fn sort(&self, points: ArrayView2<f64>) -> (Vec<u32>, Vec<Range<usize>>) {
        let share = WINDOW.max(points.nrows() / 256);
        let classify = |start: usize| {
            let rows = start..points.nrows().min(start + share);
            let cells: Vec<u16> = rows.map(|index| self.of(&points, index)).collect();
            let mut counts = vec![0; self.count];
            cells.iter().for_each(|&cell| counts[usize::from(cell)] += 1);
            (cells, counts)
        };
        let shares: Vec<_> =
            (0..points.nrows()).into_par_iter().step_by(share).map(classify).collect();

        let mut origins = vec![0; points.nrows()];
        let mut rest = origins.as_mut_slice();
        let mut places: Vec<Vec<_>> = shares.iter().map(|_| Vec::new()).collect();
        let mut ranges = Vec::new();
        for cell in 0..self.count {
            let start = points.nrows() - rest.len();
            for (places, (_, counts)) in places.iter_mut().zip(&shares) {
                places.push(take_front(&mut rest, counts[cell]).iter_mut());
            }
            ranges.push(start..points.nrows() - rest.len());
        }
        places.into_par_iter().zip(shares).enumerate().for_each(|(k, (mut places, (cells, _)))| {
            for (index, cell) in (k * share..).zip(cells) {
                if let Some(place) = places[usize::from(cell)].next() {
                    *place = index as u32;
                }
            }
        });
        (origins, ranges)
    }
}

impl<const D: usize> Cloud<D> {
    pub(super) fn new(points: ArrayView2<f64>, extent: Extent<D>, policy: &Policy) -> Self {
        let total = points.nrows();
        let (origins, cells) = Cells::new(extent, total, policy).sort(points);
        let permutation = Permutation::new(&origins, cells);
        let coordinates: [Vec<f64>; D] = array::from_fn(|axis| {
            let (column, mut sorted) = (points.column(axis), vec![0.0; total]);
            permutation.gather(|index| column[index], &mut sorted);
            sorted
        });
        let root = Self::grow(policy, &coordinates, &permutation.leaves);
        Self { root, coordinates, origins, values: vec![0.0; total] }
    }

    fn grow(policy: &Policy, coordinates: &[Vec<f64>; D], cells: &[Range<usize>]) -> Node<D> {
        if let [cell] = cells {
            let coordinates = array::from_fn(|axis| &coordinates[axis][cell.clone()]);
            return Node::leaf(Extent::around(policy, coordinates), cell.len());
        }
        let (first, second) = cells.split_at(cells.len() / 2);
        let grow = |cells| Self::grow(policy, coordinates, cells);
        let (first, second) = rayon::join(|| grow(first), || grow(second));
        Node::join(first, second)
    }

    pub(super) fn len(&self) -> usize {
        self.origins.len()
    }

    pub(super) fn extent(&self) -> Extent<D> {
        self.root.extent
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.values
    }

    pub(super) fn block<'a>(&'a mut self, costs: &'a mut [f64]) -> Block<'a, D> {
        Block {
            node: &mut self.root,
            depth: 0,
            total: self.origins.len(),
            coordinates: self.coordinates.each_mut().map(Vec::as_mut_slice),
            origins: &mut self.origins,
            values: &mut self.values,
            costs,
        }
    }

    /// Sets the values from a slice in the caller's order.
    pub(super) fn load(&mut self, values: &[f64]) {
        Permutation::of(&self.root, &self.origins).gather(|index| values[index], &mut self.values);
    }

    /// Copies `sorted` into the caller's order.
    pub(super) fn unsort(&self, sorted: &[f64], values: &mut [f64]) {
        Permutation::of(&self.root, &self.origins).scatter(sorted, values);
    }
}

/// Moves values through one cache-sized window of the caller's order at a time. That takes no
/// index beyond `origins`, because they ascend within each leaf.
struct Permutation<'a> {
    origins: &'a [u32],
    leaves: Vec<Range<usize>>,
    window: usize,
    /// The stretch of the caller's order that one task takes.
    band: usize,
}

impl<'a> Permutation<'a> {
    fn new(origins: &'a [u32], leaves: Vec<Range<usize>>) -> Self {
        let window = WINDOW.max(SHORTEST_RUN * leaves.len());
        let bands = (origins.len() / window).clamp(1, 4 * rayon::current_num_threads());
        Self { origins, leaves, window, band: origins.len().div_ceil(bands).max(1) }
    }

    fn of<const D: usize>(root: &Node<D>, origins: &'a [u32]) -> Self {
        let mut leaves = Vec::new();
        root.list_leaves(&mut leaves);
        Self::new(origins, leaves)
    }

    /// The sorted positions of the points of a leaf that lie in a band.
    fn run(&self, leaf: &Range<usize>, band: usize) -> Range<usize> {
        let origins = &self.origins[leaf.clone()];
        let find =
            |limit| leaf.start + origins.partition_point(|&origin| (origin as usize) < limit);
        find(band * self.band)..find((band + 1) * self.band)
    }

    /// The end of each window of a band.
    fn windows(&self, band: usize) -> impl Iterator<Item = usize> {
        let starts = (band * self.band..(band + 1) * self.band).step_by(self.window);
        starts.map(|start| start + self.window)
    }

    fn gather(&self, read: impl Fn(usize) -> f64 + Sync, mut sorted: &mut [f64]) {
        let mut bands: Vec<Vec<_>> = self.origins.chunks(self.band).map(|_| Vec::new()).collect();
        for leaf in &self.leaves {
            for (band, runs) in bands.iter_mut().enumerate() {
                let origins = &self.origins[self.run(leaf, band)];
                runs.push((origins, take_front(&mut sorted, origins.len())));
            }
        }
        bands.into_par_iter().enumerate().for_each(|(band, mut runs)| {
            for end in self.windows(band) {
                for (origins, sorted) in &mut runs {
                    let done = (within(origins, end).zip(sorted.iter_mut()))
                        .map(|(origin, value)| *value = read(origin))
                        .count();
                    *origins = &origins[done..];
                    take_front(sorted, done);
                }
            }
        });
    }

    fn scatter(&self, sorted: &[f64], values: &mut [f64]) {
        values.par_chunks_mut(self.band).enumerate().for_each(|(band, values)| {
            let start = band * self.band;
            let mut runs: Vec<_> = self.leaves.iter().map(|leaf| self.run(leaf, band)).collect();
            for end in self.windows(band) {
                for run in &mut runs {
                    run.start += (within(&self.origins[run.clone()], end)
                        .zip(&sorted[run.clone()]))
                    .map(|(origin, &value)| values[origin - start] = value)
                    .count();
                }
            }
        });
    }
}

fn within(origins: &[u32], end: usize) -> impl Iterator<Item = usize> {
    origins.iter().map(|&origin| origin as usize).take_while(move |&origin| origin < end)
}

//! Points sorted into boxes, and the way between that order and the caller's.

use std::array;
use std::hint::black_box;
use std::ops::Range;

use ndarray::ArrayView2;

use super::frame::Extent;
use super::policy::Policy;
use super::tree::{Block, Node, take_front};
use crate::Error;
use crate::support::parallel;

/// The first sort has at most `2^10` cells, so that the cache holds a line of each.
const MOST_CUTS: usize = 10;

/// The number of points in one window of a permutation: 128 kB of values.
const WINDOW: usize = 1 << 14;

/// A window is widened until it has this many points of an average leaf.
const SHORTEST_RUN: usize = 128;

pub(super) struct Cloud<const D: usize> {
    root: Node<D>,
    coordinates: [Vec<f64>; D],
    origins: Vec<u32>,
    values: Vec<f64>,
}

/// The number of points in one task of the first sort.
fn share(points: ArrayView2<f64>) -> usize {
    (4 * WINDOW).max(points.nrows() / 256)
}

/// The box around the rows of `points`, or the first coordinate that is not finite.
pub(super) fn extent<const D: usize>(
    cloud: &'static str,
    points: ArrayView2<f64>,
) -> Result<Extent<D>, Error> {
    let scan = |start: usize| {
        let (mut extent, mut finite) = (Extent::EMPTY, true);
        for index in start..points.nrows().min(start + share(points)) {
            let point: [f64; D] = array::from_fn(|axis| points[[index, axis]]);
            finite &= point.iter().fold(true, |all, x| all & x.is_finite());
            extent = extent.union(Extent::point(point));
        }
        finite.then_some(extent)
    };
    let mut parts = parallel::map((0..points.nrows()).step_by(share(points)), scan).into_iter();
    parts.try_fold(Extent::EMPTY, |all, part| Some(all.union(part?))).ok_or_else(|| {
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

    /// A stable counting sort into `coordinates` and `origins`. Returns the range of each cell.
    fn sort(
        &self,
        points: ArrayView2<f64>,
        mut coordinates: [&mut [f64]; D],
        mut origins: &mut [u32],
    ) -> Vec<Range<usize>> {
        let (total, share) = (points.nrows(), share(points));
        let shares = parallel::map((0..total).step_by(share), |start| {
            let rows = start..total.min(start + share);
            let cells: Vec<u16> = rows.clone().map(|index| self.of(&points, index)).collect();
            let mut counts = vec![0; self.count];
            cells.iter().for_each(|&cell| counts[usize::from(cell)] += 1);
            (rows.zip(cells), counts)
        });

        // For each share and each cell, how many points are in place, and the room for them.
        let mut places: Vec<Vec<_>> = shares.iter().map(|_| Vec::new()).collect();
        let mut ranges = Vec::new();
        for cell in 0..self.count {
            let start = total - origins.len();
            for (places, (_, counts)) in places.iter_mut().zip(&shares) {
                let room = coordinates.each_mut().map(|axis| take_front(axis, counts[cell]));
                places.push((0, room, take_front(&mut origins, counts[cell])));
            }
            ranges.push(start..total - origins.len());
        }
        parallel::map(places.into_iter().zip(shares), |(mut places, (rows, _))| {
            for (index, cell) in rows {
                let (filled, coordinates, origins) = &mut places[usize::from(cell)];
                let place = std::mem::replace(filled, *filled + 1);
                (0..D).for_each(|axis| coordinates[axis][place] = points[[index, axis]]);
                origins[place] = index as u32;
            }
        });
        ranges
    }
}

impl<const D: usize> Cloud<D> {
    pub(super) fn new(points: ArrayView2<f64>, extent: Extent<D>, policy: &Policy) -> Self {
        let total = points.nrows();
        let mut coordinates: [Vec<f64>; D] = array::from_fn(|_| vec![0.0; total]);
        let mut origins = vec![0; total];
        let room = coordinates.each_mut().map(Vec::as_mut_slice);
        let cells = Cells::new(extent, total, policy).sort(points, room, &mut origins);
        let nodes = parallel::map(cells, |cell| {
            let coordinates = array::from_fn(|axis| &coordinates[axis][cell.clone()]);
            Node::leaf(Extent::around(policy, coordinates), cell.len())
        });
        let root = Node::over(nodes);
        Self { root, coordinates, origins, values: vec![0.0; total] }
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
            has_sums: false,
        }
    }

    /// Sets the values from a slice in the caller's order.
    pub(super) fn load(&mut self, values: &[f64]) {
        Permutation::of(&self.root, &self.origins).gather(values, &mut self.values);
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
    fn of<const D: usize>(root: &Node<D>, origins: &'a [u32]) -> Self {
        let mut leaves = Vec::new();
        root.list_leaves(&mut leaves);
        let window = WINDOW.max(SHORTEST_RUN * leaves.len());
        let bands = (origins.len() / window).clamp(1, 4 * parallel::threads());
        Self { origins, leaves, window, band: origins.len().div_ceil(bands).max(1) }
    }

    /// The sorted positions of the points of a leaf that lie in a band.
    fn run(&self, leaf: &Range<usize>, band: usize) -> Range<usize> {
        let origins = &self.origins[leaf.clone()];
        let find =
            |limit| leaf.start + origins.partition_point(|&origin| (origin as usize) < limit);
        find(band * self.band)..find((band + 1) * self.band)
    }

    fn gather(&self, values: &[f64], mut sorted: &mut [f64]) {
        let mut bands: Vec<Vec<_>> = values.chunks(self.band).map(|_| Vec::new()).collect();
        for leaf in &self.leaves {
            for (band, runs) in bands.iter_mut().enumerate() {
                let origins = &self.origins[self.run(leaf, band)];
                runs.push((origins, take_front(&mut sorted, origins.len())));
            }
        }
        parallel::map(
            values.chunks(self.band).zip(bands).enumerate(),
            |(band, (values, mut runs))| {
                for (k, window) in values.chunks(self.window).enumerate() {
                    // Read in order, the window comes into the cache far sooner than read at random.
                    black_box(window.iter().step_by(8).fold(0, |all, value| all ^ value.to_bits()));
                    let start = band * self.band + k * self.window;
                    for (origins, sorted) in &mut runs {
                        let done = (origins.iter().zip(sorted.iter_mut()))
                            .map_while(|(&origin, value)| {
                                window.get(origin as usize - start).map(|&read| *value = read)
                            })
                            .count();
                        *origins = &origins[done..];
                        take_front(sorted, done);
                    }
                }
            },
        );
    }

    fn scatter(&self, sorted: &[f64], values: &mut [f64]) {
        parallel::map(values.chunks_mut(self.band).enumerate(), |(band, values)| {
            let mut runs: Vec<_> = self.leaves.iter().map(|leaf| self.run(leaf, band)).collect();
            for (k, window) in values.chunks_mut(self.window).enumerate() {
                // As above, this brings the window into the cache.
                window.iter_mut().step_by(8).for_each(|value| *value = 0.0);
                let start = band * self.band + k * self.window;
                for run in &mut runs {
                    run.start += (self.origins[run.clone()].iter().zip(&sorted[run.clone()]))
                        .map_while(|(&origin, &value)| {
                            window.get_mut(origin as usize - start).map(|slot| *slot = value)
                        })
                        .count();
                }
            }
        });
    }
}

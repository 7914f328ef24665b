//! Binding: points become nodes, in the order and the layout that the kernels want.

mod points;
mod sort;

use std::fmt;
use std::ops::Range;

use pulp::Arch;

use crate::memory::{run, zeros};
use crate::number::{Number, vectorised};
use crate::region::Region;
use crate::{Error, Parameters};
pub(crate) use points::{Frame, Points, fold};

/// The nodes that the kernels handle together.
pub(crate) const BATCH: usize = 32;

/// The most nodes, and the most vectors of a region: both are indexed with 32 bits.
const MAX_INDEX: usize = u32::MAX as usize;

/// In 1, 2 and 3 dimensions, the largest region that unsorted nodes cross faster than sorted ones
/// reach their values. Set for 512 KiB of second-level cache.
pub(crate) const UNSORTED_BYTES: [usize; 3] = [1 << 20, 400 << 10, 64 << 10];

/// The fewest grid updates, in vectors, that repay waking another thread.
const THREAD_WORK: usize = 1 << 16;

/// Points bound to a plan: folded into the period, and sorted if that makes transforms quicker.
///
/// Nodes take one number for each coordinate, and at most four more bytes for each point. Values
/// always go in and come out in the order of the points. The work is divided among as many threads
/// as the rayon pool had when the points were bound.
#[derive(Clone)]
pub struct Nodes<T = f64> {
    pub(crate) parameters: Parameters,
    pub(crate) region: Region,
    len: usize,
    /// For each batch and each axis, one coordinate of each node. The last node fills the last
    /// batch.
    pub(crate) coordinates: Vec<[T; BATCH]>,
    /// The point that each node came from: a permutation, or nothing if they kept their order.
    pub(crate) order: Option<Vec<u32>>,
    pub(crate) parts: Vec<Part>,
}

/// One thread's share of the nodes.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub(crate) batches: Range<usize>,
    /// The numbers of the region that these nodes touch. The thread spreads into its own copy.
    pub(crate) slab: Range<usize>,
}

impl<T> Nodes<T> {
    /// The number of nodes.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

impl<T> Nodes<T> {
    pub(crate) fn new(
        parameters: &Parameters,
        points: &Points<T>,
        arch: Arch,
    ) -> Result<Self, Error>
    where
        T: Number,
    {
        let (len, dimension) = (points.len(), parameters.axes.len());
        let region = Region::new(parameters, points.bounds(), size_of::<T>());
        let vectors = region.len / parameters.lanes;
        if vectors > MAX_INDEX {
            return Err(Error::Limit {
                name: "vectors of grid",
                found: vectors as f64,
                limit: MAX_INDEX,
            });
        }
        let batches = len.div_ceil(BATCH);
        let mut coordinates = zeros::<[T; BATCH]>(batches * dimension)?;

        let rows: usize = parameters.split_axes().0.iter().map(|axis| axis.width).product();
        let work = len.saturating_mul((rows + 4) * parameters.row_vectors());
        // A thread must do more than clear and add up a copy of the region, unless sorting gives it
        // only a slab.
        let unsorted = region.len * size_of::<T>() <= UNSORTED_BYTES[dimension - 1];
        let least_work = if unsorted { THREAD_WORK.max(region.len) } else { THREAD_WORK };
        let threads = (work / least_work).clamp(1, rayon::current_num_threads());
        let order = if unsorted {
            None
        } else {
            // The coordinates are not yet written, so their room holds the sort keys.
            let keys = &mut bytemuck::cast_slice_mut(&mut coordinates)[..len];
            Some(sort::order(parameters, &region, points, threads, keys, arch)?)
        };

        let share = batches.div_ceil(threads).max(1);
        let mut parts: Vec<_> = (0..batches)
            .step_by(share)
            .map(|first| Part { batches: first..batches.min(first + share), slab: 0..0 })
            .collect();
        let jobs = parts.iter_mut().zip(coordinates.chunks_mut(share * dimension));
        run(threads, jobs, |(part, coordinates)| {
            let first = part.batches.start * BATCH;
            let bounds = vectorised(
                arch,
                #[inline(always)]
                || points.copy(first, order.as_deref(), coordinates),
            );
            part.slab = region.slab(parameters, bounds);
        });
        Ok(Self { parameters: parameters.clone(), region, len, coordinates, order, parts })
    }
}

impl<T> fmt::Debug for Nodes<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("Nodes"))
            .field("len", &self.len)
            .field("sorted", &self.order.is_some())
            .finish_non_exhaustive()
    }
}

//! A stable counting sort of the points by tile, so that neighbouring nodes share cached cells.

use pulp::Arch;

use super::{BATCH, Points};
use crate::memory::{Scatter, run, zeros};
use crate::number::{Number, vectorised};
use crate::region::{Locator, Region};
use crate::{Error, Parameters};

/// In 1, 2 and 3 dimensions, `log₂` of the cells of a tile on each axis. With a window around it,
/// a tile (in three dimensions, a few planes of it) fits the first-level cache.
const TILE_SHIFTS: [&[u32]; 3] = [&[10], &[4, 5], &[1, 3, 3]];

/// The fewest points that are sorted among themselves. Where the points far outnumber the cells,
/// such blocks fill every tile well, and their values stay cached however many points there are.
const MIN_BLOCK: usize = 1 << 16;

/// The tiles of a region, numbered row by row.
struct Tiles {
    shifts: Vec<u32>,
    counts: Vec<usize>,
}

impl Tiles {
    /// Tiles grow where they would outnumber the points.
    fn new(region: &Region, points: usize) -> Self {
        let mut shifts = TILE_SHIFTS[region.spans.len() - 1].to_vec();
        loop {
            let counts: Vec<_> = region
                .spans
                .iter()
                .zip(&shifts)
                .map(|(span, shift)| (span.len >> shift) + 1)
                .collect();
            if counts.iter().product::<usize>() <= points.max(1) {
                return Self { shifts, counts };
            }
            shifts.iter_mut().for_each(|shift| *shift = (*shift + 1).min(31));
        }
    }

    /// The tiles of a batch of points from `first` on.
    #[inline(always)]
    fn find<T: Number>(
        &self,
        parameters: &Parameters,
        region: &Region,
        points: &Points<T>,
        first: usize,
    ) -> [u32; BATCH] {
        let (indices, mut tiles) = (points.batch(first), [0; BATCH]);
        for (index, axis) in parameters.axes.iter().enumerate() {
            let (locator, first) = (Locator::new(axis), region.spans[index].first);
            let (shift, count) = (self.shifts[index], self.counts[index] as u32);
            for (tile, &x) in tiles.iter_mut().zip(&points.read(index, &indices)) {
                let cell = locator.locate(x).0.wrapping_sub(first) as u32;
                *tile = u32::wrapping_mul(*tile, count).wrapping_add(cell >> shift);
            }
        }
        tiles
    }
}

/// The point that each sorted node comes from. `keys` is room for one number a point.
pub(super) fn order<T: Number>(
    parameters: &Parameters,
    region: &Region,
    points: &Points<T>,
    threads: usize,
    keys: &mut [u32],
    arch: Arch,
) -> Result<Vec<u32>, Error> {
    let len = keys.len();
    let tiles = Tiles::new(region, len / (4 * threads));
    let tile_count = tiles.counts.iter().product();
    // Each thread has a block or more to itself, or all threads share the only one.
    let block = MIN_BLOCK.max(region.len / 2);
    let shared = len < block * threads;
    let chunk_count = if shared { threads } else { len / block / threads * threads };
    let chunk = len.div_ceil(chunk_count).max(1);

    let mut order = zeros::<u32>(len)?;
    let mut places = zeros::<u32>(chunk_count * tile_count)?;
    let jobs = keys.chunks_mut(chunk).zip(places.chunks_mut(tile_count)).enumerate();
    run(threads, jobs, |(index, (keys, counts))| {
        vectorised(
            arch,
            #[inline(always)]
            || {
                for (batch, keys) in keys.chunks_mut(BATCH).enumerate() {
                    let tile =
                        tiles.find(parameters, region, points, index * chunk + batch * BATCH);
                    for (key, tile) in keys.iter_mut().zip(tile) {
                        *key = tile;
                        counts[tile as usize] += 1;
                    }
                }
            },
        );
    });

    // Counts become the first place of each chunk in each tile.
    let mut next = 0;
    for block in places.chunks_mut(if shared { threads * tile_count } else { tile_count }) {
        for tile in 0..tile_count {
            for place in block[tile..].iter_mut().step_by(tile_count) {
                next += std::mem::replace(place, next);
            }
        }
    }

    let scatter = Scatter::new(&mut order);
    let jobs = keys.chunks(chunk).zip(places.chunks_mut(tile_count)).enumerate();
    run(threads, jobs, |(index, (keys, places))| {
        for (point, &key) in (index * chunk..).zip(keys) {
            let place = &mut places[key as usize];
            // SAFETY: each chunk has its own places in each tile, as many as it has such keys.
            unsafe { scatter.write(*place as usize, &[point as u32]) };
            *place += 1;
        }
    });
    Ok(order)
}

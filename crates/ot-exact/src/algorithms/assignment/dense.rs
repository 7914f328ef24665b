//! Shortest augmenting paths over a table of all costs, for small assignments.

use ot_core::scalar::lesser;
use pulp::Arch;

use super::{Matching, NONE};
use crate::costs::Costs;
use crate::numbers::floats::vectorised;

/// Rows are padded to a multiple of this many entries, which are handled in vector lanes.
const LANES: usize = 8;

type Lanes = [f64; LANES];

/// Starts from the potentials `g`, if there are any. Gives nothing if some costs have overflowed
/// and the others allow no matching.
pub(super) fn solve(costs: &dyn Costs, size: usize, g: Option<&[f64]>) -> Option<Matching> {
    let width = size.div_ceil(LANES);
    let mut table = vec![[f64::INFINITY; LANES]; size * width];
    for (source, row) in table.chunks_exact_mut(width).enumerate() {
        costs.fill_row(source, &mut row.as_flattened_mut()[..size]);
    }
    vectorised(
        Arch::new(),
        #[inline(always)]
        || augment_all(&table, size, width, g),
    )
}

#[inline(always)]
fn augment_all(
    table: &[Lanes],
    size: usize,
    width: usize,
    first: Option<&[f64]>,
) -> Option<Matching> {
    let row = |source: usize| &table[source * width..][..width];
    let mut g = vec![0.0; width * LANES];
    match first {
        Some(first) => g[..size].copy_from_slice(first),
        None => reduce(table, width, &mut g[..size]),
    }
    let (mut targets, mut owners) = (vec![NONE; size], vec![NONE; size]);
    let mut search = Search::new(width);
    let mut settled = Vec::with_capacity(size);
    for start in 0..size {
        search.restart(&g);
        let (mut source, mut offset) = (start, 0.0);
        let (mut target, length) = loop {
            let (target, distance) = search.step(row(source), source, offset)?;
            if owners[target] == NONE {
                break (target, distance);
            }
            settled.push((target, distance));
            source = owners[target] as usize;
            offset = distance - (row(source).as_flattened()[target] - g[target]);
        };
        settled.drain(..).for_each(|(target, distance)| g[target] -= length - distance);
        while target != NONE as usize {
            let source = search.previous.as_flattened()[target] as usize;
            owners[target] = source as u32;
            target = std::mem::replace(&mut targets[source], target as u32) as usize;
        }
    }
    let f = (0..size).map(|source| least_difference(row(source), g.as_chunks().0)).collect();
    g.truncate(size);
    Some(Matching { targets, f, g, near: Vec::new() })
}

/// The first potentials: each column's mean, which at order 2 undoes a shift between the clouds,
/// and then as high as the rows' least entries allow.
#[inline(always)]
fn reduce(table: &[Lanes], width: usize, g: &mut [f64]) {
    let (mut means, share) = (vec![[0.0; LANES]; width], (g.len() as f64).recip());
    for row in table.chunks_exact(width) {
        let entries = means.as_flattened_mut().iter_mut().zip(row.as_flattened());
        entries.for_each(|(mean, &cost)| *mean += share * lesser(cost, 1.0));
    }
    g.fill(f64::MAX);
    for row in table.chunks_exact(width) {
        let f = least_difference(row, &means);
        g.iter_mut().zip(row.as_flattened()).for_each(|(g, cost)| *g = lesser(cost - f, *g));
    }
}

#[inline(always)]
fn least_difference(row: &[Lanes], g: &[Lanes]) -> f64 {
    let mut least = [f64::INFINITY; LANES];
    for (costs, g) in row.iter().zip(g) {
        for lane in 0..LANES {
            least[lane] = lesser(costs[lane] - g[lane], least[lane]);
        }
    }
    least.into_iter().fold(f64::INFINITY, lesser)
}

/// Dijkstra's search over the targets, in reduced costs.
struct Search {
    /// The potentials, and `−∞` at a settled target, which no step can then reach.
    g: Vec<Lanes>,
    /// Infinite at a settled target.
    distances: Vec<Lanes>,
    /// The source from which each target is reached, as wide as a float so that it shares its lanes.
    previous: Vec<[u64; LANES]>,
}

impl Search {
    fn new(width: usize) -> Self {
        let zeros = vec![[0.0; LANES]; width];
        Self { g: zeros.clone(), distances: zeros, previous: vec![[0; LANES]; width] }
    }

    #[inline(always)]
    fn restart(&mut self, g: &[f64]) {
        self.g.as_flattened_mut().copy_from_slice(g);
        self.distances.fill([f64::INFINITY; LANES]);
    }

    /// Follows the arcs of a source, and settles the nearest target.
    #[inline(always)]
    fn step(&mut self, row: &[Lanes], source: usize, offset: f64) -> Option<(usize, f64)> {
        let mut least = [f64::INFINITY; LANES];
        let states = self.distances.iter_mut().zip(&mut self.previous);
        for ((costs, g), (distances, previous)) in row.iter().zip(&self.g).zip(states) {
            let (mut new_distances, mut new_previous) = (*distances, *previous);
            for lane in 0..LANES {
                let distance = costs[lane] - g[lane] + offset;
                let is_nearer = u64::from(distance < distances[lane]).wrapping_neg();
                new_previous[lane] ^= (previous[lane] ^ source as u64) & is_nearer;
                new_distances[lane] = lesser(distance, distances[lane]);
                least[lane] = lesser(new_distances[lane], least[lane]);
            }
            (*distances, *previous) = (new_distances, new_previous);
        }
        let distance = least.into_iter().fold(f64::INFINITY, lesser);
        let lane = least.iter().position(|&least| least == distance && least.is_finite())?;
        let chunk = self.distances.iter().position(|distances| distances[lane] == distance)?;
        (self.g[chunk][lane], self.distances[chunk][lane]) = (f64::NEG_INFINITY, f64::INFINITY);
        Some((chunk * LANES + lane, distance))
    }
}
